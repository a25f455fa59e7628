"""Extension from a seed until the score falls X below its best (Altschul et al. 1997).

The gapped form is Gotoh's recurrence from a corner, in which a cell dies once it is more than X
below the best score of the rows before. The live cells make a band that follows the alignment,
and the extension ends when a row has none. Rows are computed in blocks of neighbouring cells, with
deletions as a running maximum (see `rows`).

On a tie a gap goes on. Where opening one is free, as in megablast, that alone keeps an indel whole.

Both forms know only a match and a mismatch score, not a whole matrix.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled import simd
from alignbench_core.compiled.jit import Array, Bytes, helper, inline, wide
from alignbench_core.compiled.simd import Vector
from alignbench_core.sequences.alphabet import N, same_base
from alignbench_core.sequences.cigar import DELETION, INSERTION, MATCH
from aligners.dp.runs import nth
from aligners.dp.scalar import DELETION_GOES_ON, INSERTION_GOES_ON, DpTable
from aligners.dp.scoring import ScoreScheme, gap_cost

_BLOCK = 16
_LAST_LANE = 1 << _BLOCK - 1
_AHEAD = 2 * _BLOCK
"""Columns made ready at a time."""
_USUAL_WIDTH = 128
_SPARE_COLUMNS = 1024
_NO_BASE = -1


class Strip(NamedTuple):
    """Scratch for `extend_gapped`. `scalar.trace` reads the table afterwards."""

    scoring: ScoreScheme
    table: DpTable
    bases: Array
    """By column, the target's base."""
    dead: int

    @classmethod
    def sized(cls, query: int, scoring: ScoreScheme, room: int) -> "Strip":
        """For queries up to this length, with `room` times the cells of a usual band."""
        dtype = np.int32 if query * scoring.match < 1 << 29 else np.int64
        best, insertion, bases = simd.aligned(3, _most_columns(query) + 2 * _AHEAD, dtype)
        moves = np.empty(room * _USUAL_WIDTH * (query + _USUAL_WIDTH), np.uint8)
        cigar = np.empty(2 * query + 2, np.uint32)
        table = DpTable(best, insertion, np.empty(query + 1, np.int64), moves, cigar)
        return cls(scoring, table, bases, int(np.iinfo(dtype).min) // 2)


class Extension(NamedTuple):
    """The best place to stop, and what it took to find."""

    score: int
    query: int
    target: int
    """The bases used of each sequence."""
    cells: int


@inline
def extend_ungapped(
    query: Bytes, target: Bytes, backward: bool, scoring: ScoreScheme, drop: int
) -> Extension:
    """Extend from the start of both sequences, or `backward` from their ends."""
    mismatch = scoring.matrix[0, 1]
    score = best = length = used = 0
    while used < min(len(query), len(target)) and score >= best - drop:
        same = same_base(nth(query, used, backward), nth(target, used, backward))
        score, used = score + (scoring.match if same else mismatch), used + 1
        if score > best:
            best, length = score, used
    return Extension(best, length, length, used)


@helper
def extend_gapped(
    query: Bytes, target: Bytes, backward: bool, drop: int, known: int, max_cells: int, strip: Strip
) -> Extension:
    """Extend with gaps, and stop early after `max_cells`.

    `known` is a score that the extension is known to reach: cells that could not reach it even
    with matches alone die at once. If the strip runs out of room, `cells` is −1.
    """
    row, insertions, moves = strip.table.best, strip.table.insertion, strip.table.moves
    columns = min(len(target), _most_columns(len(query)))
    scoring, like = strip.scoring, simd.load_lanes(row, 0, _BLOCK)
    dead, zero = simd.splat(like, strip.dead), simd.splat(like, 0)
    match, mismatch = simd.splat(like, scoring.match), simd.splat(like, scoring.matrix[0, 1])
    gap_open = simd.splat(like, scoring.gap_open)
    gap_extend = simd.splat(like, scoring.gap_extend)
    ramp = simd.lane_numbers(like, scoring.gap_extend)
    whole_ramp = simd.splat(like, _BLOCK * scoring.gap_extend)

    floor = max(-drop, known - len(query) * scoring.match)
    cells, ready = _top_row(target, columns, backward, floor, strip)
    first, end = 0, cells + 1
    best, best_i, best_tops, best_blocks = 0, 0, zero, zero
    for i in range(1, len(query) + 1):
        if first >= end or cells > max_cells:
            break
        base = simd.splat(like, nth(query, i - 1, backward))
        hopeless = max(known, best) - (len(query) - i) * scoring.match
        doomed = simd.splat(like, max(best - drop, hopeless) - 1)
        strip.table.origins[i] = cells - first
        at, next_first, next_end = first, columns + 1, 0
        last_above, carry, last_goes_on, tops, blocks = dead, dead, zero, dead, zero
        while at < end and at <= columns:
            if at >= ready:
                ready = _make_ready(target, columns, backward, ready, strip)
            if cells + _BLOCK > len(moves):
                return Extension(best, best, best, wide(-1))

            above = simd.load_lanes(row, at, _BLOCK)
            insertion = simd.load_lanes(insertions, at, _BLOCK)
            same = simd.equal(simd.load_lanes(strip.bases, at, _BLOCK), base)
            diagonal = simd.shift_up(above, last_above, 1) + simd.select(same, match, mismatch)
            move = _unless_greater(above - gap_open, insertion, INSERTION_GOES_ON)
            insertion = simd.maximum(insertion, above - gap_open) - gap_extend
            score = simd.maximum(diagonal, insertion)
            running = simd.maximum(simd.running_maximum(score + ramp), carry)
            deletion = running - (ramp + gap_open)

            from_left = simd.shift_up(running, carry, 1)
            goes_on = _unless_greater(score + ramp, from_left, DELETION_GOES_ON)
            source = _where_greater(insertion, diagonal, INSERTION, simd.splat(like, MATCH))
            move |= _where_greater(deletion, score, DELETION, source)
            move |= simd.shift_up(goes_on, last_goes_on, 1)
            simd.store(moves, cells, simd.convert(move, moves))

            score = simd.maximum(score, deletion)
            alive = simd.greater(score, doomed)
            simd.store(row, at, simd.select(alive, score, dead))
            simd.store(insertions, at, insertion)
            blocks = simd.select(simd.greater(score, tops), simd.splat(like, at), blocks)
            tops = simd.maximum(tops, score)
            living = simd.bitmask(alive)
            if living:
                # A live last cell can lead into the next block, in this row and the next.
                next_first, next_end = min(next_first, at), at + _BLOCK + (living >= _LAST_LANE)
                end = max(end, next_end)
            last_above, last_goes_on = above, goes_on
            carry, at, cells = simd.splat_last(running) - whole_ramp, at + _BLOCK, cells + _BLOCK

        first, end, top = next_first, next_end, simd.largest(tops)
        if top > best and first < end:
            best, best_i, best_tops, best_blocks = top, i, tops, blocks

    places = best_blocks + simd.lane_numbers(like, 1)
    places = simd.select(simd.equal(best_tops, simd.splat(like, best)), zero - places, dead)
    return Extension(best, best_i, -simd.largest(places), cells)


@inline
def _top_row(
    target: Bytes, columns: int, backward: bool, floor: int, strip: Strip
) -> tuple[int, int]:
    """Write row 0, which is one deletion. Returns its live cells, and the columns made ready."""
    scoring, table = strip.scoring, strip.table
    j = ready = wide(0)
    table.origins[0] = 0
    while j <= columns and (j == 0 or -gap_cost(scoring, j) >= floor):
        if j >= ready:
            ready = _make_ready(target, columns, backward, ready, strip)
        table.best[j], table.moves[j] = -gap_cost(scoring, j), DELETION
        j += 1
    return j, ready


@helper
def _make_ready(target: Bytes, columns: int, backward: bool, ready: int, strip: Strip) -> int:
    """Set up the next few columns. Most extensions end long before the target does."""
    for j in range(ready, ready + _AHEAD):
        base = nth(target, j - 1, backward) if 0 < j <= columns else N
        at = np.uint64(j)
        strip.bases[at] = _NO_BASE if base == N else base
        strip.table.best[at] = strip.table.insertion[at] = strip.dead
    return ready + _AHEAD


@inline
def _most_columns(query: int) -> int:
    return 2 * query + _SPARE_COLUMNS


@inline
def _where_greater(first: Vector, second: Vector, value: int, otherwise: Vector) -> Vector:
    return simd.select(simd.greater(first, second), simd.splat(first, value), otherwise)


@inline
def _unless_greater(first: Vector, second: Vector, value: int) -> Vector:
    return simd.select(simd.greater(first, second), simd.splat(first, 0), simd.splat(first, value))
