"""Short queries against long or many targets: each lane takes its own piece of the targets.

No lane waits for another, so Gotoh's recurrence runs just as it is written (Rognes 2011). In local
mode, zero is stored as the type's lowest value. Saturating arithmetic then gives the floor for
free, and 8-bit lanes count up to 254. A lane that reaches the highest value has overflowed, and
its piece is left to wider lanes.

Both kernels find, for each target position, the best score of an alignment that ends there. A
*peak* is a position with no higher score within half the query's length. That leaves out the
slopes around a good alignment, which are that same alignment cut short or dragged on.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled import simd
from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, inline, kernel, wide
from alignbench_core.compiled.random_streams import draw
from alignbench_core.compiled.simd import MAX_LANES, Vector
from alignbench_core.sequences.alphabet import N
from aligners.dp.rows import Rows, best_row, column_maxima, sweep, without_goal
from aligners.dp.scalar import LOCAL, NO_BAND
from aligners.dp.scoring import ScoreScheme, gap_cost

QUERY = np.dtype(
    [
        ("start", np.int64),
        ("end", np.int64),
        ("owner", np.int64),  # the row of the results, which a read's two strands share
        ("reverse", np.int64),
        ("stream", np.int64),  # of random numbers, for ties
    ]
)
PIECE = np.dtype(
    [
        ("start", np.int64),
        ("end", np.int64),
        ("own_start", np.int64),  # its peaks lie here; the rest overlaps its neighbours
        ("own_end", np.int64),
        ("target", np.int64),
    ]
)
PEAK = np.dtype([("score", np.int64), ("luck", np.int64), ("end", np.int64), ("reverse", np.int64)])

_PAST_THE_END = N + 1
_COLUMNS = 4
"""Columns computed in one pass over the query, which share its loads and stores."""
_BLOCK = 64
"""Columns transposed together, so that they stay in the nearest cache."""


class Scan(NamedTuple):
    """What to search, and where the results go. Either table may have no columns."""

    query_bases: Bytes
    target_bases: Bytes
    scoring: ScoreScheme
    mode: int
    best: Ints
    """`best[owner, target]`: the best score so far."""
    peaks: Array
    """`peaks[owner]`: the best `PEAK`s so far, in order."""


class Tile(NamedTuple):
    """Scratch. Each array is a run of vectors, with a lane for each piece."""

    bases: Array
    ends: Array
    column: Array
    """By query base: the best and the deletion score in the last column computed."""
    profile: Array
    lowest: int

    @classmethod
    def sized(cls, query: int, piece: int, dtype: type) -> "Tile":
        """For queries and pieces up to these lengths."""
        count = simd.REGISTER_BYTES // np.dtype(dtype).itemsize
        bases, ends = simd.aligned(2, (piece + _BLOCK) * count, dtype)
        column = simd.aligned(1, 2 * query * count, dtype)[0]
        profile = simd.aligned(1, (N + 1) * _COLUMNS * MAX_LANES, dtype)[0]
        return cls(bases, ends, column, profile, int(np.iinfo(dtype).min))


@kernel
def scan_in_lanes(scan: Scan, queries: Array, pieces: Array, tile: Tile, overflowed: Array) -> None:
    """Search a register's worth of pieces at a time, and set `overflowed[query, piece]`."""
    count, zero = simd.lane_count(tile.bases), tile.lowest if scan.mode == LOCAL else 0
    for first in range(0, len(pieces), count):
        group = pieces[first : first + count]
        columns = _transpose(scan.target_bases, group, tile.bases)
        for number, query in enumerate(queries):
            bases = scan.query_bases[query.start : query.end]
            tops = _score_tile(bases, columns, scan.scoring, zero, tile)
            for k, piece in enumerate(group):
                top = simd.lane(tops, k)
                if top == ~tile.lowest:
                    overflowed[number, first + k] = True
                else:
                    _record(scan, query, piece, top - zero, tile.ends[k:], count, zero)


@kernel
def scan_in_rows(scan: Scan, queries: Array, pieces: Array, rows: Rows) -> None:
    """Search one piece at a time: for when there are too few to fill the lanes."""
    how = without_goal(scan.mode, NO_BAND, False)
    for piece in pieces:
        target = scan.target_bases[piece.start : piece.end]
        for query in queries:
            i = sweep(scan.query_bases[query.start : query.end], target, scan.scoring, how, rows)
            row = column_maxima(rows) if scan.mode == LOCAL else best_row(rows, i)
            ends, top = row[1 : len(target) + 1], rows.impossible
            for j in range(len(ends)):
                top = max(top, ends[j])
            _record(scan, query, piece, top, ends, wide(1), wide(0))


@inline
def _transpose(bases: Bytes, pieces: Array, out: Array) -> int:
    """Put base j of piece k in lane k of vector j. Returns the longest piece's length."""
    count, columns = simd.lane_count(out), 0
    for piece in pieces:
        columns = max(columns, piece.end - piece.start)
    for first in range(0, columns, _BLOCK):
        block = out[first * count :]
        for j in range(_BLOCK):
            simd.store(block, j * count, simd.splat(out, _PAST_THE_END))
        for k, piece in enumerate(pieces):
            part, lane = bases[piece.start + first : piece.end], block[k:]
            for j in range(min(_BLOCK, len(part))):
                lane[np.uint64(j * count)] = part[j]
    return columns


@helper
def _score_tile(query: Bytes, columns: int, scoring: ScoreScheme, zero: int, tile: Tile) -> Vector:
    """Fill `tile.ends`, and return each lane's highest score."""
    column, profile, count = tile.column, tile.profile, simd.lane_count(tile.bases)
    lowest, start = simd.splat(column, tile.lowest), simd.splat(column, zero)
    first_base = simd.splat(column, scoring.gap_open + scoring.gap_extend)
    costs = (first_base, simd.splat(column, scoring.gap_extend))
    for i in range(len(query)):
        edge = simd.splat(column, max(tile.lowest, zero - gap_cost(scoring, i + 1)))
        simd.store(column, 2 * i * count, edge)
        simd.store(column, (2 * i + 1) * count, simd.subtract_saturating(edge, first_base))

    tops = lowest
    for j in range(0, columns, _COLUMNS):
        for k in range(_COLUMNS):
            _write_profile(simd.load(tile.bases, (j + k) * count), scoring, lowest, profile, k)
        # Each column carries its last best score, its insertion score, and its highest score.
        a = b = c = d = (start, simd.subtract_saturating(start, first_base), lowest)
        corner = start
        for i in range(len(query)):
            at, scores = 2 * i * count, query[i] * _COLUMNS * count
            left, deletion = simd.load(column, at), simd.load(column, at + count)
            new_a, deletion = _cell(corner, profile, scores, deletion, a, costs)
            new_b, deletion = _cell(a[0], profile, scores + count, deletion, b, costs)
            new_c, deletion = _cell(b[0], profile, scores + 2 * count, deletion, c, costs)
            new_d, deletion = _cell(c[0], profile, scores + 3 * count, deletion, d, costs)
            corner, a, b, c, d = left, new_a, new_b, new_c, new_d
            simd.store(column, at, d[0])
            simd.store(column, at + count, deletion)
        for k, end in enumerate((a[2], b[2], c[2], d[2]) if zero else (a[0], b[0], c[0], d[0])):
            simd.store(tile.ends, (j + k) * count, end)
            tops = simd.maximum(tops, end)
    return tops


@inline
def _cell(
    diagonal: Vector, profile: Array, at: int, deletion: Vector, above: Vector, costs: Vector
) -> tuple[Vector, Vector]:
    """One cell in every lane: what its column carries down, and the next column's deletion."""
    (_, insertion, top), (first_base, next_base) = above, costs
    best = simd.maximum(simd.add_saturating(diagonal, simd.load(profile, at)), deletion)
    # No gap need open right after an insertion: the other order scores the same. Leaving that
    # out keeps the chain of instructions from one row to the next short.
    opened = simd.subtract_saturating(best, first_base)
    best = simd.maximum(best, insertion)
    insertion = simd.maximum(simd.subtract_saturating(insertion, next_base), opened)
    deletion = simd.maximum(simd.subtract_saturating(deletion, next_base), opened)
    return (best, insertion, simd.maximum(top, best)), deletion


@inline
def _write_profile(
    bases: Vector, scoring: ScoreScheme, lowest: Vector, profile: Array, k: int
) -> None:
    """What each query base scores against the `k`-th column of a pass."""
    for ours in range(N + 1):
        scores = lowest
        for theirs in range(N + 1):
            here = simd.equal(bases, simd.splat(bases, theirs))
            scores = simd.select(here, simd.splat(bases, scoring.matrix[ours, theirs]), scores)
        simd.store(profile, (ours * _COLUMNS + k) * simd.lane_count(bases), scores)


@inline
def _record(
    scan: Scan, query: Record, piece: Record, top: int, ends: Array, stride: int, zero: int
) -> None:
    """Take in a piece's results. `ends[j * stride] − zero` is the score that ends with base j."""
    if scan.best.shape[1]:
        scan.best[query.owner, piece.target] = max(scan.best[query.owner, piece.target], top)
    peaks = scan.peaks[query.owner]
    if len(peaks) == 0 or top < peaks[-1].score:
        return
    radius, least = (query.end - query.start + 1) // 2, peaks[-1].score + zero
    for j in range(piece.own_start - piece.start, piece.own_end - piece.start):
        if ends[np.uint64(j * stride)] >= least:
            score, end = ends[j * stride] - zero, piece.start + j + 1
            luck = draw(query.stream, 2 * end + query.reverse)
            if (score, luck) > (peaks[-1].score, peaks[-1].luck) and _is_peak(
                ends, stride, piece.end - piece.start, j, radius
            ):
                _insert(peaks, score, luck, end, query.reverse)
                least = peaks[-1].score + zero


@inline
def _is_peak(ends: Array, stride: int, length: int, j: int, radius: int) -> bool:
    for distance in range(1, radius + 1):  # outward, as a slope shows at once
        before, after = max(j - distance, 0), min(j + distance, length - 1)
        if max(ends[before * stride], ends[after * stride]) > ends[j * stride]:
            return False
    return True


@inline
def _insert(peaks: Array, score: int, luck: int, end: int, reverse: int) -> None:
    at = len(peaks) - 1
    while at and (score, luck) > (peaks[at - 1].score, peaks[at - 1].luck):
        peaks[at] = peaks[at - 1]
        at -= 1
    peak = peaks[at]
    peak.score, peak.luck, peak.end, peak.reverse = score, luck, end, reverse
