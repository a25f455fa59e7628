"""What a folder shows of a sample's variants: `calls/` and `calls.parquet`."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from alignbench_core.formats.vcf.writer import vcf_text
from alignbench_core.measures.calls.counting import JUDGED_FILE, STRAY, assessed
from harness.store.contents import Stage, Store
from harness.store.manifest import Manifest

FOLDER = "calls"
_FLAGS = {
    "in_repeat": "In a repeat",
    "genotype_error": "The allele is right, and the genotype is not",
}


def write_calls(
    folder: Path, manifest: Manifest, store: Store, stages: Mapping[int, Stage]
) -> None:
    """Those of small variants."""
    write_judged(folder / JUDGED_FILE, folder / FOLDER, manifest, store, stages, _wrong)


def _wrong(judged: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    for name, outcome in (("false", "fp"), ("missed", "fn"), (STRAY, STRAY)):
        if len(own := judged.filter(pc.field("outcome") == outcome)) or name != STRAY:
            yield name, own


def write_judged(
    table: Path,
    folder: Path,
    manifest: Manifest,
    store: Store,
    stages: Mapping[int, Stage],
    wrong: Callable[[pa.Table], Iterable[tuple[str, pa.Table]]],
) -> None:
    """For each cell whose caller ran: its rows, its VCF, and a VCF of each kind of `wrong` rows."""
    with ExitStack() as stack:
        writer = None
        for cell, stage in stages.items():
            (judged,) = store.evaluations(stage)
            if "outcome" not in judged.column_names:
                continue
            rows = assessed(judged)
            rows = rows.add_column(0, "cell", pa.array(np.full(len(rows), cell, np.int32)))
            writer = writer or stack.enter_context(
                pq.ParquetWriter(table, rows.schema, compression="zstd")
            )
            writer.write_table(rows)
            folder.mkdir(exist_ok=True)
            vcf = store[stage.product].location(*stage.pieces()).rows()["vcf"][0].as_py()
            (folder / f"cell-{cell}.vcf.gz").write_bytes(vcf)
            for name, own in wrong(judged):
                flags = {key: one for key, one in _FLAGS.items() if key in own.column_names}
                lines = vcf_text(manifest.reference_of(cell)["contigs"], own, "sample", flags)
                with (folder / f"cell-{cell}.{name}.vcf").open("wb") as file:
                    file.writelines(lines)
