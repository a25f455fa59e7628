"""What a store gives the table of counts: scored reads, in batches, and later steps' counts."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.counts import ALL, Counts
from alignbench_core.measures.declarations import SHOWN_AMBIGUOUS, WITHIN, Need, ScoredReads
from alignbench_core.measures.measurements import IDENTICAL
from alignbench_core.measures.placement.outcomes import Scoring
from alignbench_core.measures.placement.records import NONE
from alignbench_core.measures.strata import membership
from alignbench_core.measures.sums import UnitSums
from alignbench_core.measures.totals import Stretch, score
from harness.plan.domain import DOMAINS
from harness.steps.base import Evaluator
from harness.store.contents import Stage, Store
from harness.store.manifest import Manifest
from harness.store.measurements import numbers_of
from harness.store.parts import Facts, Piece

_BATCH_ROWS = 250_000


class ScoredBatch(NamedTuple):
    """The reads of some pieces, end to end: as stored, and scored."""

    stretches: list[Stretch]
    stored: pa.Table
    reads: ScoredReads


def scored_batches(manifest: Manifest, store: Store, cells: Sequence[int]) -> Iterator[ScoredBatch]:
    """Every read of these finished cells, in order."""
    rule, optima = Scoring(**manifest.about["scoring"]), _Optima(manifest, store, cells)
    ambiguous = _Ambiguous(manifest, store, cells)
    for numbers, pieces in _batches(manifest, cells):
        stages = [manifest.cells[number].measured for number in numbers]
        evaluations = [stage.evaluation(piece) for stage, piece in zip(stages, pieces, strict=True)]
        stored = pa.concat_tables(store[stages[0].evaluator].tables(evaluations)).combine_chunks()
        stretches = [
            Stretch(n, piece.reads, _has(manifest, n, store.facts(stage, piece), optima))
            for n, stage, piece in zip(numbers, stages, pieces, strict=True)
        ]
        if IDENTICAL in (columns := numbers_of(stored)):
            columns[SHOWN_AMBIGUOUS] = np.concatenate(list(map(ambiguous.of, numbers, pieces)))
        for stratum in _asked_strata(manifest):
            words = membership.from_arrow(stored[membership.COLUMN].chunk(0))
            columns[WITHIN + stratum] = membership.holds(
                words, manifest.about["strata"].index(stratum)
            )
        reads = score(columns, stretches, rule, optima.scores(numbers, pieces))
        yield ScoredBatch(stretches, stored, reads)


def scored_pieces(
    manifest: Manifest, store: Store, cells: Sequence[int]
) -> Iterator[tuple[int, ScoredReads]]:
    """The same a piece at a time, each with the number of its cell."""
    for batch in scored_batches(manifest, store, cells):
        end = 0
        for stretch in batch.stretches:
            first, end = end, end + stretch.reads
            yield stretch.cell, batch.reads.part(first, end)


def later_counts(
    manifest: Manifest, store: Store, cells: Sequence[int]
) -> Iterator[tuple[int, Counts]]:
    """Those of the steps after aligning, each with the number of its finished cell."""
    evaluators = {one.evaluator.name: one.evaluator for one in DOMAINS.loaded if one.evaluator}
    for number in cells:
        for stage in manifest.cells[number].later:
            for rows in store.evaluations(stage):
                own = _counts_of(evaluators[stage.evaluator], rows, _asked_strata(manifest))
                yield from ((number, counts) for counts in own)


def _asked_strata(manifest: Manifest) -> list[str]:
    return list(dict.fromkeys(name.partition(WITHIN)[2] for name in manifest.about["in_strata"]))


def _counts_of(evaluator: type[Evaluator], rows: pa.Table, strata: list[str]) -> Iterator[Counts]:
    """A stratum that ranks or is gated has counts of its own, which keep all their units."""
    yield from evaluator.counts(rows)
    for stratum in strata if membership.COLUMN in rows.column_names else ():
        lists = rows[membership.COLUMN].combine_chunks()
        inside = pc.list_parent_indices(lists).filter(pc.equal(lists.flatten(), stratum))
        for values, by, _ in evaluator.counts(rows.take(inside)):
            if by == ALL:
                yield Counts({name + WITHIN + stratum: own for name, own in values.items()})


def unit_sums(
    sums: UnitSums, manifest: Manifest, store: Store, settings: Mapping[int, int]
) -> UnitSums:
    """Add some finished cells to the sums. `settings` has each one's row, by its number."""
    replicates = [manifest.points[cell.point]["replicate"] - 1 for cell in manifest.cells]
    for cell, scored in scored_pieces(manifest, store, list(settings)):
        sums.add(settings[cell], scored, replicates[cell])
    for cell, counts in later_counts(manifest, store, list(settings)):
        sums.add_units(settings[cell], counts, replicates[cell])
    return sums


def _has(manifest: Manifest, number: int, facts: Facts, optima: "_Optima") -> set[str]:
    cell = manifest.cells[number]
    met = {
        Need.BASES: True,
        Need.TRUTH: facts["has_truth"],
        Need.PAIRS: facts["paired"],
        Need.SEEDS: manifest.settings[cell.setting]["seeds"],
        Need.STEPS: manifest.settings[cell.setting]["builtin"],
        Need.OPTIMUM: cell.point in optima.by_point,
    }
    return {*manifest.points[cell.point]["has"], *(need for need in met if met[need])}


def _batches(
    manifest: Manifest, finished: Sequence[int]
) -> Iterator[tuple[list[int], list[Piece]]]:
    numbers: list[int] = []
    pieces: list[Piece] = []
    rows = 0
    for number in finished:
        for piece in manifest.cells[number].measured.pieces():
            if pieces and rows + piece.reads > _BATCH_ROWS:
                yield numbers, pieces
                numbers, pieces, rows = [], [], 0
            numbers.append(number)
            pieces.append(piece)
            rows += piece.reads
    if pieces:
        yield numbers, pieces


class _Ambiguous:
    """A point's reads that any of its cells has placed in an identical copy of their origin."""

    def __init__(self, manifest: Manifest, store: Store, finished: Sequence[int]) -> None:
        self._cells, self._store, self._point = manifest.cells, store, NONE
        self._stages: dict[int, list[Stage]] = defaultdict(list)
        for cell in (manifest.cells[number] for number in finished):
            self._stages[cell.point].append(cell.measured)

    def of(self, number: int, piece: Piece) -> Array:
        if (point := self._cells[number].point) != self._point:
            stages, self._point = self._stages[point], point
            self._flags = np.zeros(max(stage.reads for stage in stages), bool)
            for stage in stages:
                own = [rows[IDENTICAL].to_numpy() for rows in self._store.evaluations(stage)]
                self._flags[: stage.reads] |= np.concatenate(own)
        return self._flags[piece.first : piece.first + piece.reads]


class _Optima:
    """The exhaustive search's score for each read, at the points where it has run."""

    def __init__(self, manifest: Manifest, store: Store, finished: Sequence[int]) -> None:
        self._cells = manifest.cells
        self.by_point = {
            cell.point: np.concatenate(
                [t["yardstick_score"] for t in store.evaluations(cell.measured)]
            )
            for cell in (manifest.cells[number] for number in finished)
            if manifest.settings[cell.setting]["optimum"]
        }

    def scores(self, numbers: list[int], pieces: list[Piece]) -> Array | None:
        if not self.by_point:
            return None
        parts = []
        for number, (_, first, reads) in zip(numbers, pieces, strict=True):
            every = self.by_point.get(self._cells[number].point, np.zeros(0, np.int32))
            known = every[first : first + reads]  # the search may have had `max_reads`
            parts += [known, np.full(reads - len(known), NONE)]
        return np.concatenate(parts)
