"""From a score and the place where it ends to a CIGAR, in linear memory (Myers and Miller 1988).

Sweep down to the middle row from the top, and up to it from the bottom. The best path crosses
that row where the two scores sum highest, which leaves two smaller problems. Once a problem is
small, the scalar core solves it.

A known score also limits how many gaps the path can hold, and so how far it strays from the
diagonal. Every sweep keeps to that band: the more alike the sequences, the less there is to do.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, flag, helper, inline, wide
from alignbench_core.sequences.cigar import INSERTION, MATCH, Cigar
from aligners.dp import scalar
from aligners.dp.rows import (
    ANYWHERE,
    CORNER,
    NO_GOAL,
    OPEN_INSERTION,
    Rows,
    Traversal,
    best_row,
    columns_of,
    first_reaching,
    insertion_row,
    sweep,
    without_goal,
)
from aligners.dp.scalar import GLOBAL, IMPOSSIBLE, LOCAL, Band, DpTable
from aligners.dp.scoring import ScoreScheme

UNKNOWN_SCORE = -(1 << 50)
_SMALL = 1 << 13
"""Cells that the scalar core fills sooner than they could be halved."""
_STACK = 128
"""Each halving of the query leaves at most two parts waiting."""

_PART = np.dtype(
    [
        ("query_start", np.int64),
        ("query_end", np.int64),
        ("target_start", np.int64),
        ("target_end", np.int64),
        ("score", np.int64),  # at most the part's best score
        ("open_before", np.bool_),  # an insertion at this end goes on outside, and is paid for
        ("open_after", np.bool_),
    ],
    align=True,
)


class Traceback(NamedTuple):
    """The scores, and scratch that is linear in the lengths of the sequences."""

    scoring: ScoreScheme
    rows: Rows
    table: DpTable
    middle: Ints
    """The best and the insertion scores of the middle row, as seen from the top."""
    parts: Array
    cigar: Cigar

    @classmethod
    def sized(cls, query: int, target: int, scoring: ScoreScheme) -> "Traceback":
        """For sequences up to these lengths."""
        return cls(
            scoring,
            Rows.sized(query, target, scoring, GLOBAL),
            DpTable.sized(query, target, max(_SMALL, 2 * (target + 1))),
            np.empty((2, target + 1), np.int64),
            np.empty(_STACK, _PART),
            np.empty(query + target + 1, np.uint32),
        )


@inline
def longest_span(query: int, score: int, scoring: ScoreScheme) -> int:
    """The most target bases that an alignment with at least this score can cover."""
    return query + max(0, query * scoring.match - score) // scoring.gap_extend


@helper
def locate(
    query: Bytes, target: Bytes, score: int, mode: int, band: Band, space: Traceback
) -> tuple[int, int, int]:
    """The rest of the bounds of a local or fit alignment that ends with `target` and has `score`.

    Returns where it starts and ends in the query, and where it starts in the target. Of several,
    this is the shortest. No alignment that ends with `target` may score more.
    """
    scoring, rows = space.scoring, space.rows
    query_end, offset = len(query), max(0, len(target) - longest_span(len(query), score, scoring))
    target, band = target[offset:], _moved(band, offset)
    if mode == LOCAL:
        near = _turned(_strays(query_end, score, scoring), len(target) - query_end)
        how = Traversal(wide(ANYWHERE), _within(band, near), flag(False), score, len(target))
        query_end = sweep(query, target, scoring, how, rows)

    band = _within(_turned(band, len(target) - query_end), _strays(query_end, score, scoring))
    how = Traversal(wide(CORNER), band, flag(True), score if mode == LOCAL else NO_GOAL, wide(0))
    i = sweep(query[:query_end], target, scoring, how, rows)
    first, end = columns_of(band, i, len(target))
    j = first_reaching(best_row(rows, i), first, end, score)
    return query_end - i, query_end, offset + len(target) - j


@helper
def global_cigar(query: Bytes, target: Bytes, score: int, band: Band, space: Traceback) -> int:
    """Write the best global alignment to `space.cigar`, and return the number of elements.

    `score` is that alignment's score, or `UNKNOWN_SCORE`.
    """
    parts, count = space.parts, wide(0)
    waiting = _push(parts, wide(0), (0, len(query)), (0, len(target)), score, False, False)
    while waiting:
        waiting -= 1
        part = parts[waiting]
        top, bottom = part.query_start, part.query_end
        left, right = part.target_start, part.target_end
        before, after = part.open_before, part.open_after
        ours, theirs = query[top:bottom], target[left:right]
        detours = _detours(len(ours), len(theirs), part.score, space.scoring)
        near = _within(_moved(band, left - top), detours)
        if len(ours) < 2 or scalar.cells_needed(len(ours), len(theirs), near) <= _SMALL:
            count = _solve(ours, theirs, near, part, space, count)
            continue

        column, upper, lower, gap = _crossing(ours, theirs, near, part, space)
        row, column = top + len(ours) // 2, left + column
        waiting = _push(parts, waiting, (row + gap, bottom), (column, right), lower, gap, after)
        if gap:
            rows = (row - 1, row + 1)
            waiting = _push(parts, waiting, rows, (column, column), UNKNOWN_SCORE, gap, gap)
        waiting = _push(parts, waiting, (top, row - gap), (left, column), upper, before, gap)
    return count


@inline
def _crossing(
    query: Bytes, target: Bytes, band: Band, part: Record, space: Traceback
) -> tuple[int, int, int, bool]:
    """Where the best path crosses the middle row.

    Returns the column, the scores of the parts above and below, and whether it crosses within an
    insertion. If so, the parts leave out the inserted base on either side of the row.
    """
    scoring, rows = space.scoring, space.rows
    middle, length = len(query) // 2, len(target)
    first, end = columns_of(band, middle, length)
    start = OPEN_INSERTION if part.open_before else CORNER
    sweep(query[:middle], target, scoring, without_goal(start, band, False), rows)
    best, insertion = best_row(rows, middle), insertion_row(rows)
    for j in range(first, end):
        space.middle[0, j], space.middle[1, j] = best[j], insertion[j]

    start = OPEN_INSERTION if part.open_after else CORNER
    band = _turned(band, length - len(query))
    i = sweep(query[middle:], target, scoring, without_goal(start, band, True), rows)
    best, first_base = best_row(rows, i), scoring.gap_open + scoring.gap_extend
    top, crossing = IMPOSSIBLE, (first, first, first, False)
    for j in range(first, end):
        upper, lower = space.middle[0, j], wide(best[length - j])
        if upper + lower > top:
            top, crossing = upper + lower, (j, upper, lower, False)
        upper, lower = space.middle[1, j], wide(insertion[length - j])
        if upper + lower + scoring.gap_open > top:  # each half has paid to open the same gap
            top = upper + lower + scoring.gap_open
            crossing = (j, upper + first_base, lower + first_base, True)
    return crossing


@inline
def _solve(
    query: Bytes, target: Bytes, band: Band, part: Record, space: Traceback, count: int
) -> int:
    """Append a small part's alignment to the CIGAR."""
    scoring, table = space.scoring, space.table
    score, i, j = scalar.fill(query, target, scoring, wide(GLOBAL), band, part.open_before, table)
    in_gap = part.open_after and table.insertion[j] + scoring.gap_open > score
    _, _, elements = scalar.trace(table, i, j, INSERTION if in_gap else MATCH)
    return scalar.append_all(space.cigar, count, table.cigar[:elements], True)


@inline
def _push(
    parts: Array,
    waiting: int,
    query: tuple[int, int],
    target: tuple[int, int],
    score: int,
    open_before: bool,
    open_after: bool,
) -> int:
    part = parts[waiting]
    part.query_start, part.query_end = query
    part.target_start, part.target_end = target
    part.score, part.open_before, part.open_after = score, open_before, open_after
    return waiting + 1


@inline
def _strays(query: int, score: int, scoring: ScoreScheme) -> Band:
    """The diagonals that an alignment with this score can reach, from a corner of the query."""
    lost = query * scoring.match - score
    return Band(-(lost // scoring.match), lost // scoring.gap_extend)


@inline
def _detours(query: int, target: int, score: int, scoring: ScoreScheme) -> Band:
    """The diagonals that a global alignment with at least this score can reach."""
    # Each base in a gap costs its extension, and half of the match that it might have been in.
    lost = scoring.match * (query + target) - 2 * score
    gapped = max(lost // (scoring.match + 2 * scoring.gap_extend), abs(target - query))
    return Band(-((gapped + query - target) // 2), (gapped + target - query) // 2)


@inline
def _moved(band: Band, diagonal: int) -> Band:
    """The same cells, seen from a corner on `diagonal`."""
    return Band(band.low - diagonal, band.high - diagonal)


@inline
def _turned(band: Band, diagonal: int) -> Band:
    """The same cells, seen backward from a corner on `diagonal`."""
    return Band(diagonal - band.high, diagonal - band.low)


@inline
def _within(band: Band, other: Band) -> Band:
    return Band(max(band.low, other.low), min(band.high, other.high))
