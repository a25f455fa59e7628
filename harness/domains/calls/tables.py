"""What a folder shows of a sample's variants: `calls/` and `calls.parquet`."""

from collections.abc import Mapping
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
    """Those of each cell whose caller ran, a cell at a time."""
    with ExitStack() as stack:
        writer = None
        for cell, stage in stages.items():
            (judged,) = store.evaluations(stage)
            if "outcome" not in judged.column_names:
                continue
            rows = assessed(judged)
            rows = rows.add_column(0, "cell", pa.array(np.full(len(rows), cell, np.int32)))
            writer = writer or stack.enter_context(
                pq.ParquetWriter(folder / JUDGED_FILE, rows.schema, compression="zstd")
            )
            writer.write_table(rows)
            (folder / FOLDER).mkdir(exist_ok=True)
            vcf = store[stage.product].location(*stage.pieces()).rows()["vcf"][0].as_py()
            (folder / FOLDER / f"cell-{cell}.vcf.gz").write_bytes(vcf)
            for name, outcome in (("false", "fp"), ("missed", "fn"), (STRAY, STRAY)):
                if not len(own := judged.filter(pc.field("outcome") == outcome)) and name == STRAY:
                    continue
                lines = vcf_text(manifest.reference_of(cell)["contigs"], own, "sample", _FLAGS)
                with (folder / FOLDER / f"cell-{cell}.{name}.vcf").open("wb") as file:
                    file.writelines(lines)
