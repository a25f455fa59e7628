"""What a folder shows of a sample's variants: `calls/`, `calls.parquet` and the reference bias."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from alignbench_core.formats.vcf.writer import vcf_text
from alignbench_core.measures.definitions.reference_bias import NAMES
from alignbench_core.results.layout import BIAS, CALLS, JUDGED_CALLS, references_of
from harness.store.contents import CallFacts, Store, whole
from harness.store.outline import Outline

_FLAGS = {
    "in_repeat": "In a repeat",
    "genotype_error": "The allele is right, and the genotype is not",
}


def call_facts(outline: Outline, store: Store, cells: Sequence[int]) -> dict[int, CallFacts]:
    """Those of the finished cells that went to the caller."""
    keys = {number: outline.cells[number].judged for number in cells}
    return {number: store.judged.about(whole(key)) for number, key in keys.items() if key}


def judged_cells(
    outline: Outline, store: Store, cells: Sequence[int]
) -> Iterator[tuple[int, pa.Table]]:
    """The judged variants of each of these finished cells that has calls."""
    for number, facts in call_facts(outline, store, cells).items():
        if facts["cpu_seconds"] is not None:
            yield number, store.judged.location(whole(str(outline.cells[number].judged))).rows()


def write_variant_files(folder: Path, outline: Outline, store: Store, cells: Sequence[int]) -> None:
    """Write those of the three that there is anything for, a cell at a time."""
    with ExitStack() as stack:
        writer = None
        for number, judged in judged_cells(outline, store, cells):
            rows = judged.add_column(0, "cell", pa.array(np.full(len(judged), number, np.int32)))
            writer = writer or stack.enter_context(
                pq.ParquetWriter(folder / JUDGED_CALLS, rows.schema, compression="zstd")
            )
            writer.write_table(rows)
            _write_vcfs(folder / CALLS, outline, store, number, judged)
    if rows := list(_bias(outline, store, cells)):
        pq.write_table(pa.Table.from_pylist(rows), folder / BIAS)


def _write_vcfs(folder: Path, outline: Outline, store: Store, cell: int, judged: pa.Table) -> None:
    folder.mkdir(exist_ok=True)
    (folder / f"cell-{cell}.vcf.gz").write_bytes(store.vcf(whole(str(outline.cells[cell].called))))
    contigs = references_of(outline.about)[outline.reference_of(cell)]["contigs"]
    for name, outcome in (("false", "fp"), ("missed", "fn")):
        with (folder / f"cell-{cell}.{name}.vcf").open("wb") as file:
            own = judged.filter(pc.field("outcome") == outcome)
            file.writelines(vcf_text(contigs, own, "sample", _FLAGS))


def _bias(outline: Outline, store: Store, cells: Sequence[int]) -> Iterator[dict[str, int]]:
    for number in cells:
        sums: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(len(NAMES), np.int64))
        for piece in outline.cells[number].pieces():
            for length, *counts in store.measured.about(piece).get("alleles", ()):
                sums[length] += counts
        for length in sorted(sums):
            yield {"cell": number, "length": length, **dict(zip(NAMES, sums[length].tolist()))}
