"""`reads/`: a row per read and cell, and the totals of each cell."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from alignbench_core.compiled.jit import Array
from alignbench_core.measures import table
from alignbench_core.measures.declarations import (
    COPY,
    GENE,
    SHOWN_AMBIGUOUS,
    TRIMMED,
    WITHIN,
    AlignmentCount,
    Need,
    ScoredReads,
)
from alignbench_core.measures.placement.outcomes import OUTCOMES
from alignbench_core.measures.placement.records import NONE
from alignbench_core.measures.strata import membership
from alignbench_core.measures.totals import Stretch, Totals
from alignbench_core.sequences.alignments import UNKNOWN_MAPQ
from alignbench_core.sequences.reads import offsets_of
from harness.store.contents import Store
from harness.store.manifest import Manifest
from harness.tables.scoring import scored_batches

_FILE_ROWS = 4_000_000
_ERRORS = ("mismatches", "insertions", "deletions")


def score_reads(
    manifest: Manifest, store: Store, finished: Sequence[int], folder: Path | None
) -> Totals:
    """The totals of the finished cells' reads, which are written into `folder` if it is given."""
    totals = Totals(len(manifest.cells), manifest.about["in_strata"])
    contigs = _Contigs(manifest)
    files = _Files(folder) if folder else None
    try:
        for stretches, stored, reads in scored_batches(manifest, store, finished):
            totals.add(reads, stretches)
            if files:
                numbers, sizes, _ = zip(*stretches, strict=True)
                cell = np.repeat(np.array(numbers, np.int32), sizes)
                columns = _public(stored, reads, cell, contigs) | _counts(reads, stretches)
                files.write(pa.table(columns))
    finally:
        if files:
            files.close()
    return totals


class _Contigs:
    """One list of names for the contigs of all references."""

    def __init__(self, manifest: Manifest) -> None:
        every = [[name for name, _ in one["contigs"]] for one in manifest.about["references"]]
        codes = {name: code for code, name in enumerate(dict.fromkeys(chain(*every)))}
        starts = offsets_of([len(names) for names in every])
        self.names = pa.array(list(codes))
        self._codes = np.array([codes[name] for name in chain(*every)], np.int32)
        self._starts = starts[[manifest.points[cell.point]["reference"] for cell in manifest.cells]]

    def codes(self, cell: Array, contig: Array) -> Array:
        """Each contig of a cell's reference as an index into `names`, or any for no contig."""
        return self._codes[self._starts[cell] + np.maximum(contig, 0)]


def _public(raw: pa.Table, reads: ScoredReads, cell: Array, contigs: _Contigs) -> dict[str, Any]:
    """The stored rows with names for numbers, and nulls for what is unknown."""
    unmapped, no_origin = ~reads.mapped, reads["true_contig"] < 0

    def masked(names: Sequence[str], mask: Array) -> dict[str, pa.Array]:
        return {name: pa.array(reads[name], mask=mask) for name in names}

    def named(codes: Array, mask: Array, names: pa.Array) -> pa.Array:
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=mask), names)

    unjudged = ~reads.has_truth | (reads.apart & ~reads.contaminant)
    true_errors = [f"true_{kind}" for kind in _ERRORS]
    return {
        "cell": cell,
        **{name: raw[name] for name in ("read", "name", "read_length")},
        "contaminant": reads.contaminant,
        "true_contig": named(contigs.codes(cell, reads["true_contig"]), no_origin, contigs.names),
        **masked(["true_start", "true_end", "true_reverse"], no_origin),
        **masked(true_errors, no_origin | (reads["true_mismatches"] < 0)),
        "contig": named(contigs.codes(cell, reads["contig"]), unmapped, contigs.names),
        **masked(["start", "end", "reverse", "read_start", "read_end", "skipped"], unmapped),
        **masked(["mapq"], unmapped | (reads["mapq"] == UNKNOWN_MAPQ)),
        **masked(["score"], unmapped | np.isnan(reads["score"])),
        **masked(_ERRORS, unmapped | (reads["mismatches"] < 0)),
        "longest": raw["longest"],
        **masked(["coverage"], no_origin),
        "breaks": raw["breaks"],
        "outcome": named(reads.outcome, unjudged, pa.array(OUTCOMES)),
        **{name: raw[name] for name in ("gave_up", "seeded", "steps")},
        **masked(["yardstick_score"], reads["yardstick_score"] == NONE),
        "optimum": pa.array(reads.optimum.astype(np.int32), mask=reads.optimum == NONE),
        GENE: pa.array(reads.gene.astype(np.int32), mask=reads.gene == NONE),
        SHOWN_AMBIGUOUS: reads.optional(SHOWN_AMBIGUOUS, False),
        **{name: raw[name] for name in ("dropped", TRIMMED, "duplicate", COPY)},
        **{name: raw[name] for name in raw.column_names if name == membership.COLUMN},
        **{name: own for name, own in reads.columns.items() if name.startswith(WITHIN)},
    }


def _counts(reads: ScoredReads, stretches: Sequence[Stretch]) -> dict[str, pa.Array]:
    """Those that a measure is made of, and that no other column tells."""
    columns, sizes = {}, [one.reads for one in stretches]
    for count in table.counts_of(table.shares().values()):
        if isinstance(count, AlignmentCount) and count.column in reads.columns:
            needs = {Need.DIPLOID, Need.ANNOTATION}.intersection(count.needs)
            unknown = np.repeat([not needs.issubset(one.has) for one in stretches], sizes)
            if Need.TRUTH in count.needs:
                unknown |= ~reads.has_truth
            if Need.CIGARS in count.needs:
                unknown |= reads.mapped & ~reads["has_cigar"]
            columns[count.name] = pa.array(reads[count.column], pa.int32(), mask=unknown)
    return columns


class _Files:
    """Parquet files of a few million rows each, in order."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._files, self._rows = folder, 0, 0
        self._writer: pq.ParquetWriter | None = None

    def write(self, rows: pa.Table) -> None:
        if self._writer is None or self._rows >= _FILE_ROWS:
            self.close()
            self._writer = pq.ParquetWriter(
                self._folder / f"reads-{self._files:05}.parquet",
                rows.schema,
                compression="zstd",
                use_dictionary=["true_contig", "contig", "outcome"],
                write_statistics=["cell", "read"],
            )
            self._files, self._rows = self._files + 1, 0
        self._writer.write_table(rows)
        self._rows += len(rows)

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()
