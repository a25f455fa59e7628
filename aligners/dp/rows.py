"""Gotoh's recurrence for two sequences, a row at a time on vector instructions.

The lanes hold neighbouring cells of a row. Matches and insertions come from the row above, so
they are independent. Deletions run along the row, but they unroll:

    deletion[j] = max over k < j of (best[k] + k·extend) − j·extend − open

That is a running maximum, which a vector finds in log2(lanes) steps.
Only two rows are kept, so there are scores but no traceback.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled import simd
from alignbench_core.compiled.jit import Array, Bytes, flag, helper, inline, view, wide
from alignbench_core.compiled.simd import MAX_LANES, Vector
from alignbench_core.sequences.alphabet import N
from aligners.dp.scalar import FIT, GLOBAL, LOCAL, Band
from aligners.dp.scoring import ScoreScheme, gap_cost

ANYWHERE, CORNER, TOP_ROW = LOCAL, GLOBAL, FIT
"""Where alignments may start. A mode is also its own kind of start."""
OPEN_INSERTION = 3
"""At the corner, where an insertion is already open."""

NO_GOAL = 1 << 62

_INSERTION, _ENDS, _PROFILE = 2, 3, 4  # after the even and the odd row of best scores
_MARGIN = MAX_LANES


class Rows(NamedTuple):
    """Scratch, whose element type decides the lanes' width."""

    cells: Array
    impossible: int

    @classmethod
    def sized(
        cls, query: int, target: int, scoring: ScoreScheme, mode: int, narrowest: type = np.int32
    ) -> "Rows":
        """For sequences up to these lengths, in the narrowest type that no score can overflow."""
        gaps = {LOCAL: 0, FIT: query, GLOBAL: query + target}[mode] + MAX_LANES
        reach = scoring.match * min(query, target) + gaps * scoring.gap_extend
        reach += 3 * scoring.gap_open + abs(int(scoring.matrix.min()))
        for size in (2, 4, 8):
            half = 1 << 8 * size - 3 + (size < 8)
            if size >= np.dtype(narrowest).itemsize and reach < half:
                break
        return cls(simd.aligned(_PROFILE + N + 1, target + 3 * _MARGIN, f"i{size}"), -half)


class Traversal(NamedTuple):
    """How to go over the table."""

    start: int
    band: Band
    backward: bool
    """Whether to read both sequences from their ends."""
    goal: int
    """Stop at the first row in which a cell reaches this score,"""
    goal_column: int
    """in this column or a later one."""


@inline
def without_goal(start: int, band: Band, backward: bool) -> Traversal:
    """The way over all rows."""
    return Traversal(wide(start), band, flag(backward), wide(NO_GOAL), wide(0))


@view
def best_row(rows: Rows, i: int) -> Array:
    """By column, the best scores in the row at which `sweep` stopped. Only the band is valid."""
    return rows.cells[i & 1][_MARGIN:]


@view
def insertion_row(rows: Rows) -> Array:
    """The same for alignments that end in an insertion."""
    return rows.cells[_INSERTION][_MARGIN:]


@view
def column_maxima(rows: Rows) -> Array:
    """By column, the best score in any row but the top one."""
    return rows.cells[_ENDS][_MARGIN:]


@inline
def columns_of(band: Band, i: int, target: int) -> tuple[int, int]:
    """The half-open range of row `i`'s columns within the band."""
    return max(0, i + band.low), min(target, i + band.high) + 1


@inline
def first_reaching(row: Array, first: int, end: int, score: int) -> int:
    """The first column of a range that has at least `score`, or −1."""
    for j in range(first, end):
        if row[j] >= score:
            return j
    return -1


@helper
def sweep(query: Bytes, target: Bytes, scoring: ScoreScheme, how: Traversal, rows: Rows) -> int:
    """Compute rows until the goal is reached or the query ends. Returns the last row's number."""
    _prepare(target, scoring, how, rows)
    cells, count = rows.cells, simd.lane_count(rows.cells)
    nothing = simd.splat(cells, rows.impossible)
    costs = (
        simd.splat(cells, scoring.gap_open),
        simd.splat(cells, scoring.gap_extend),
        simd.lane_numbers(cells, scoring.gap_extend),
        simd.splat(cells, count * scoring.gap_extend),
        simd.splat(cells, 0) if how.start == ANYWHERE else nothing,
    )
    insertions, ends = cells[_INSERTION], cells[_ENDS]
    for i in range(1, len(query) + 1):
        first, end = columns_of(how.band, i, len(target))
        if first >= end:
            continue
        above, row = cells[~i & 1], cells[i & 1]
        profile = cells[_PROFILE + query[len(query) - i if how.backward else i - 1]]
        at, carry, top = _MARGIN + first, nothing, nothing
        while at + count <= _MARGIN + end:
            best, carry = _cells(above, insertions, profile, at, carry, costs)
            top, at = _keep(best, row, ends, at, top), at + count
        # The last vector overhangs the band. The next row must find nothing there.
        best, _ = _cells(above, insertions, profile, at, carry, costs)
        inside = simd.greater(simd.splat(cells, _MARGIN + end - at), simd.lane_numbers(cells, 1))
        top = _keep(simd.select(inside, best, nothing), row, ends, at, top)

        if how.goal != NO_GOAL and simd.largest(top) >= how.goal:
            first = max(first, how.goal_column)
            if first_reaching(row, _MARGIN + first, _MARGIN + end, how.goal) >= 0:
                return i
    return len(query)


@inline
def _cells(
    above: Array, insertions: Array, profile: Array, at: int, carry: Vector, costs: Vector
) -> tuple[Vector, Vector]:
    """One vector of best scores. `carry` brings the running maximum from the cells to its left."""
    gap_open, gap_extend, ramp, whole_ramp, floor = costs
    insertion = simd.maximum(simd.load(insertions, at), simd.load(above, at) - gap_open)
    insertion -= gap_extend
    simd.store(insertions, at, insertion)
    best = simd.load(above, at - 1) + simd.load(profile, at)
    best = simd.maximum(simd.maximum(best, floor), insertion)
    running = simd.running_maximum(best + ramp)
    deletion = simd.maximum(running, carry) - (ramp + gap_open)
    carry = simd.maximum(simd.splat_last(running), carry) - whole_ramp
    return simd.maximum(best, deletion), carry


@inline
def _keep(best: Vector, row: Array, ends: Array, at: int, top: Vector) -> Vector:
    simd.store(row, at, best)
    simd.store(ends, at, simd.maximum(simd.load(ends, at), best))
    return simd.maximum(top, best)


@inline
def _prepare(target: Bytes, scoring: ScoreScheme, how: Traversal, rows: Rows) -> None:
    """Write the top row, and the profile: what each query base scores in each column."""
    cells, length = rows.cells, len(target)
    for number in range(len(cells)):
        row, blank = cells[number], rows.impossible if number < _PROFILE else 0
        for j in range(length + 1 + 2 * _MARGIN):
            row[j] = blank
    for base in range(N + 1):
        profile, scores = cells[_PROFILE + base][_MARGIN + 1 :], scoring.matrix[base]
        for j in range(length):
            profile[j] = scores[target[np.uint64(length - 1 - j if how.backward else j)]]
    free = how.start == ANYWHERE or how.start == TOP_ROW
    first, end = columns_of(how.band, wide(0), length)
    for j in range(first, end):
        cells[0, _MARGIN + j] = 0 if free else -gap_cost(scoring, j)
    if how.start == OPEN_INSERTION:
        cells[_INSERTION, _MARGIN] = 0
