"""A store's measurements under the experiment's scoring rule, in batches of bounded size."""

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.declarations import Need, ScoredReads
from alignbench_core.measures.outcomes import Scoring
from alignbench_core.measures.placements import NONE
from alignbench_core.measures.totals import Stretch, score
from harness.experiment.plan import Piece
from harness.store.contents import Facts, Store
from harness.store.measurements import numbers_of
from harness.store.outline import Outline

_BATCH_ROWS = 250_000


class ScoredBatch(NamedTuple):
    """The reads of some pieces, end to end: as stored, and scored."""

    stretches: list[Stretch]
    stored: pa.Table
    reads: ScoredReads


def scored_batches(outline: Outline, store: Store, cells: Sequence[int]) -> Iterator[ScoredBatch]:
    """Every read of these finished cells, in order."""
    rule, optima = Scoring(**outline.about["scoring"]), _Optima(outline, store, cells)
    for numbers, pieces in _batches(outline, cells):
        stored = pa.concat_tables(store.measurements(pieces)).combine_chunks()
        stretches = [
            Stretch(n, piece.reads, _has(outline, n, store.facts(piece)) | optima.need_met(n))
            for n, piece in zip(numbers, pieces, strict=True)
        ]
        reads = score(numbers_of(stored), stretches, rule, optima.scores(numbers, pieces))
        yield ScoredBatch(stretches, stored, reads)


def scored_pieces(
    outline: Outline, store: Store, cells: Sequence[int]
) -> Iterator[tuple[int, ScoredReads]]:
    """The same a piece at a time, each with the number of its cell."""
    for batch in scored_batches(outline, store, cells):
        end = 0
        for stretch in batch.stretches:
            first, end = end, end + stretch.reads
            yield stretch.cell, batch.reads.part(first, end)


def _has(outline: Outline, number: int, facts: Facts) -> Need:
    setting = outline.settings[outline.cells[number].setting]
    point = outline.points[outline.cells[number].point]
    known = {
        Need.TRUTH: facts["has_truth"],
        Need.OUTSIDE_TRUTH: not point.get("exact_truth"),
        Need.DIPLOID: point.get("ploidy") == 2,
        Need.ANNOTATION: point.get("is_rna"),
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
        parts = []
        for number, (_, first, reads) in zip(numbers, pieces, strict=True):
            every = self._scores.get(self._cells[number].point, np.zeros(0, np.int32))
            known = every[first : first + reads]  # the search may have had `max_reads`
            parts += [known, np.full(reads - len(known), NONE)]
        return np.concatenate(parts)
