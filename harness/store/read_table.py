"""`reads/`: a row per read and cell, scored from the raw placements in batches of bounded size."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from alignbench_core.measures import outcomes
from alignbench_core.measures.outcomes import Scoring
from alignbench_core.measures.placements import NONE, PLACEMENT
from alignbench_core.runtime.jit import Array, Floats
from alignbench_core.sequences.alignments import UNKNOWN_MAPQ
from harness.experiment.plan import Piece
from harness.store.outline import Outline
from harness.store.parts import Store

_BATCH_ROWS = 250_000
_FILE_ROWS = 4_000_000
_ERRORS = ("mismatches", "insertions", "deletions")


def score_reads(
    outline: Outline, store: Store, finished: Sequence[int], folder: Path | None
) -> dict[str, Floats]:
    """Each cell's summed tallies. The finished cells' reads are written into `folder`, if given."""
    rule, size = Scoring(**outline.about["scoring"]), len(outline.cells)
    contigs = pa.array([name for name, _ in outline.about["reference"]["contigs"]])
    optima = _Optima(outline, store, finished)
    sums = {name: np.zeros(size) for name in _tally_names()}
    files = _Files(folder) if folder else None
    try:
        for numbers, pieces in _batches(outline, finished):
            raw = pa.concat_tables(store.tables(pieces)).combine_chunks()
            reads = {name: raw[name].to_numpy() for name in PLACEMENT.names or ()}
            counts = [piece.reads for piece in pieces]
            has_truth, paired = (
                np.repeat([store.facts(piece)[fact] for piece in pieces], counts)
                for fact in ("has_truth", "paired")
            )
            outcome = outcomes.outcomes(reads, rule)
            tallies = outcomes.tallies(reads, outcome, has_truth, paired)
            tallies |= optima.tallies(numbers, pieces, reads["yardstick_score"])
            starts = np.cumsum(counts) - counts
            for name, values in tallies.items():
                np.add.at(sums[name], numbers, np.add.reduceat(values, starts, dtype=np.int64))
            if files:
                cell = np.repeat(np.array(numbers, np.int32), counts)
                files.write(_public(raw, reads, cell, outcome, has_truth, contigs))
    finally:
        if files:
            files.close()
    return sums


def _tally_names() -> list[str]:
    nothing = np.zeros(0, PLACEMENT)
    return [*outcomes.tallies(nothing, np.zeros(0), True, False), "optimal", "optimum_known"]


def _batches(outline: Outline, finished: Sequence[int]) -> Iterator[tuple[list[int], list[Piece]]]:
    numbers: list[int] = []
    pieces: list[Piece] = []
    rows = 0
    for number in finished:
        for piece in outline.cells[number].pieces():
            if pieces and rows + piece.reads > _BATCH_ROWS:
                yield numbers, pieces
                numbers, pieces, rows = [], [], 0
            numbers.append(number)
            pieces.append(piece)
            rows += piece.reads
    if pieces:
        yield numbers, pieces


class _Optima:
    """The exhaustive search's score for each read, at the points where it has run."""

    def __init__(self, outline: Outline, store: Store, finished: Sequence[int]) -> None:
        self._cells = outline.cells
        self._scores = {
            cell.point: np.concatenate([t["yardstick_score"] for t in store.tables(cell.pieces())])
            for cell in (outline.cells[number] for number in finished)
            if outline.settings[cell.setting]["optimum"]
        }

    def tallies(self, numbers: list[int], pieces: list[Piece], found: Array) -> dict[str, Array]:
        if not self._scores:
            return {}
        best = np.concatenate(
            [
                self._scores[point][first : first + reads]
                if (point := self._cells[number].point) in self._scores
                else np.full(reads, NONE)
                for number, (_, first, reads) in zip(numbers, pieces, strict=True)
            ]
        )
        return {"optimal": (best != NONE) & (found >= best), "optimum_known": best != NONE}


def _public(
    raw: pa.Table,
    reads: Mapping[str, Array],
    cell: Array,
    outcome: Array,
    has_truth: Array,
    contigs: pa.Array,
) -> pa.Table:
    """The raw rows with names for numbers, and nulls for what is unknown."""
    unmapped, no_origin = reads["contig"] == NONE, reads["true_contig"] == NONE

    def masked(names: Sequence[str], mask: Array) -> dict[str, pa.Array]:
        return {name: pa.array(reads[name], mask=mask) for name in names}

    def named(codes: Array, mask: Array, names: pa.Array) -> pa.Array:
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=mask), names)

    true_errors = [f"true_{kind}" for kind in _ERRORS]
    return pa.table(
        {
            "cell": cell,
            **{name: raw[name] for name in ("read", "name", "read_length")},
            "contaminant": has_truth & no_origin,
            "true_contig": named(reads["true_contig"], no_origin, contigs),
            **masked(["true_start", "true_end", "true_reverse"], no_origin),
            **masked(true_errors, no_origin | (reads["true_mismatches"] < 0)),
            "contig": named(reads["contig"], unmapped, contigs),
            **masked(["start", "end", "reverse", "read_start", "read_end"], unmapped),
            **masked(["mapq"], unmapped | (reads["mapq"] == UNKNOWN_MAPQ)),
            **masked(["score"], unmapped | np.isnan(reads["score"])),
            **masked(_ERRORS, unmapped | (reads["mismatches"] < 0)),
            "longest": raw["longest"],
            **masked(["coverage"], no_origin),
            "breaks": raw["breaks"],
            "outcome": named(outcome, ~has_truth, pa.array(outcomes.OUTCOMES)),
            **{name: raw[name] for name in ("gave_up", "seeded", "steps")},
        }
    )


class _Files:
    """Parquet files of a few million rows each, in order."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._files, self._rows = folder, 0, 0
        self._writer: pq.ParquetWriter | None = None

    def write(self, table: pa.Table) -> None:
        if self._writer is None or self._rows >= _FILE_ROWS:
            self.close()
            self._writer = pq.ParquetWriter(
                self._folder / f"reads-{self._files:05}.parquet",
                table.schema,
                compression="zstd",
                use_dictionary=["true_contig", "contig", "outcome"],
                write_statistics=["cell", "read"],
            )
            self._files, self._rows = self._files + 1, 0
        self._writer.write_table(table)
        self._rows += len(table)

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()
