"""`reads/`: a row per read and cell, scored from the measurements in batches of bounded size."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import chain
from operator import or_
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from alignbench_core.measures.declarations import Need, ScoredReads
from alignbench_core.measures.outcomes import OUTCOMES, Scoring
from alignbench_core.measures.placements import NONE
from alignbench_core.measures.schema import references_of
from alignbench_core.measures.totals import Result, Stretch, Totals
from alignbench_core.runtime.jit import Array
from alignbench_core.sequences.alignments import UNKNOWN_MAPQ
from alignbench_core.sequences.reads import offsets_of
from harness.experiment.plan import Piece
from harness.store.contents import Facts, Store
from harness.store.measurements import numbers_of
from harness.store.outline import Outline

_BATCH_ROWS = 250_000
_FILE_ROWS = 4_000_000
_ERRORS = ("mismatches", "insertions", "deletions")


def score_reads(
    outline: Outline, store: Store, finished: Sequence[int], folder: Path | None
) -> dict[str, Result]:
    """Each cell's measures. The finished cells' reads are written into `folder`, if given."""
    totals = Totals(len(outline.cells), Scoring(**outline.about["scoring"]))
    optima, contigs = _Optima(outline, store, finished), _Contigs(outline)
    files = _Files(folder) if folder else None
    try:
        for numbers, pieces in _batches(outline, finished):
            raw = pa.concat_tables(store.measurements(pieces)).combine_chunks()
            stretches = [
                Stretch(
                    number,
                    piece.reads,
                    _has(outline, number, store.facts(piece)) | optima.need_met(number),
                )
                for number, piece in zip(numbers, pieces, strict=True)
            ]
            reads = totals.add(numbers_of(raw), stretches, optima.scores(numbers, pieces))
            if files:
                cell = np.repeat(np.array(numbers, np.int32), [piece.reads for piece in pieces])
                files.write(_public(raw, reads, cell, contigs))
    finally:
        if files:
            files.close()
    return totals.results()


def _has(outline: Outline, number: int, facts: Facts) -> Need:
    setting = outline.settings[outline.cells[number].setting]
    known = {
        Need.TRUTH: facts["has_truth"],
        Need.OUTSIDE_TRUTH: not outline.points[outline.cells[number].point].get("exact_truth"),
        Need.PAIRS: facts["paired"],
        Need.SEEDS: setting["seeds"],
        Need.STEPS: setting["builtin"],
    }
    return reduce(or_, (need for need, met in known.items() if met), Need.BASES)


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
            cell.point: np.concatenate(
                [t["yardstick_score"] for t in store.measurements(cell.pieces())]
            )
            for cell in (outline.cells[number] for number in finished)
            if outline.settings[cell.setting]["optimum"]
        }

    def need_met(self, number: int) -> Need:
        return Need.OPTIMUM if self._cells[number].point in self._scores else Need.NOTHING

    def scores(self, numbers: list[int], pieces: list[Piece]) -> Array | None:
        if not self._scores:
            return None
        return np.concatenate(
            [
                self._scores[point][first : first + reads]
                if (point := self._cells[number].point) in self._scores
                else np.full(reads, NONE)
                for number, (_, first, reads) in zip(numbers, pieces, strict=True)
            ]
        )


class _Contigs:
    """One list of names for the contigs of all references."""

    def __init__(self, outline: Outline) -> None:
        every = [[name for name, _ in one["contigs"]] for one in references_of(outline.about)]
        codes = {name: code for code, name in enumerate(dict.fromkeys(chain(*every)))}
        starts = offsets_of([len(names) for names in every])
        self.names = pa.array(list(codes))
        self._codes = np.array([codes[name] for name in chain(*every)], np.int32)
        self._starts = starts[[outline.reference_of(cell) for cell in range(len(outline.cells))]]

    def codes(self, cell: Array, contig: Array) -> Array:
        """Each contig of a cell's reference as an index into `names`. `NONE` gives any index."""
        return self._codes[self._starts[cell] + contig]


def _public(raw: pa.Table, reads: ScoredReads, cell: Array, contigs: _Contigs) -> pa.Table:
    """The stored rows with names for numbers, and nulls for what is unknown."""
    unmapped, no_origin = ~reads.mapped, reads["true_contig"] == NONE

    def masked(names: Sequence[str], mask: Array) -> dict[str, pa.Array]:
        return {name: pa.array(reads[name], mask=mask) for name in names}

    def named(codes: Array, mask: Array, names: pa.Array) -> pa.Array:
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=mask), names)

    true_errors = [f"true_{kind}" for kind in _ERRORS]
    return pa.table(
        {
            "cell": cell,
            **{name: raw[name] for name in ("read", "name", "read_length")},
            "contaminant": reads.contaminant,
            "true_contig": named(
                contigs.codes(cell, reads["true_contig"]), no_origin, contigs.names
            ),
            **masked(["true_start", "true_end", "true_reverse"], no_origin),
            **masked(true_errors, no_origin | (reads["true_mismatches"] < 0)),
            "contig": named(contigs.codes(cell, reads["contig"]), unmapped, contigs.names),
            **masked(["start", "end", "reverse", "read_start", "read_end"], unmapped),
            **masked(["mapq"], unmapped | (reads["mapq"] == UNKNOWN_MAPQ)),
            **masked(["score"], unmapped | np.isnan(reads["score"])),
            **masked(_ERRORS, unmapped | (reads["mismatches"] < 0)),
            "longest": raw["longest"],
            **masked(["coverage"], no_origin),
            "breaks": raw["breaks"],
            "outcome": named(reads.outcome, ~reads.has_truth, pa.array(OUTCOMES)),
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
