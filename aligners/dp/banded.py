"""Affine-gap alignment within a band of diagonals, a vector of cells at a time.

Row i of the table is the first i query bases. Its cell t lies on diagonal `low + t`, that is, at
`i + low + t` target bases. A match then comes from cell t of the row above and an insertion from
cell t + 1. Deletions run along the row itself, and a running maximum finds them all at once.

Only each cell's best score is stored: the traceback finds the move that explains it. The scoring
must be `ScoreScheme.simple`. A `margin` is a lower limit, as a band is a whole number of vectors.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignbench_core.compiled import simd
from alignbench_core.compiled.jit import Array, Bytes, helper, inline, wide
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.alphabet import N, same_base
from alignbench_core.sequences.cigar import DELETION, INSERTION, MATCH, Cigar
from aligners.dp.runs import nth
from aligners.dp.scalar import append_all
from aligners.dp.scoring import ScoreScheme, gap_cost

MAX_ROWS = 10_000
"""With no more rows than this, the highest costs allowed cannot overflow 32 bits."""
_LANES = 16
_IMPOSSIBLE = -(1 << 30)
_NO_BASE = -1
PEAK = np.dtype([("score", np.int64), ("column", np.int64)], align=True)
"""A row's best cell: its score, and the bases of the target that it has used."""


class BandTable(NamedTuple):
    """The scores, and scratch for one alignment at a time."""

    scoring: ScoreScheme
    cells: NDArray[np.int32]
    insertions: NDArray[np.int32]
    """For each cell of the last row, the score of an insertion that leaves it."""
    columns: NDArray[np.int32]
    """The target, padded so that `columns[i - 1 + t]` is the last base of cell t of row i."""
    query: Bytes
    trail: Cigar
    """The traceback, last element first."""

    @classmethod
    def for_size(cls, rows: int, diagonals: int, scoring: ScoreScheme) -> "BandTable":
        """For so many query bases, and a band of so many diagonals with both its margins."""
        width = diagonals + _LANES
        return cls(
            scoring,
            np.empty((rows + 1) * width, np.int32),
            np.empty(width + _LANES, np.int32),
            np.empty(rows + width, np.int32),
            np.empty(rows, np.uint8),
            np.empty(2 * rows + 2, np.uint32),
        )


@helper
def align_between(
    query: Bytes, target: Bytes, margin: int, table: BandTable, cigar: Cigar, count: int
) -> tuple[int, int]:
    """Align two sequences end to end, and append that to the first `count` elements of `cigar`.

    The band holds the diagonals of both corners, and `margin` more on each side. Returns the score
    and the new count.
    """
    scoring, rows, shift = table.scoring, len(query), len(target) - len(query)
    if rows == 0 or len(target) == 0:
        count = cigars.append(cigar, count, DELETION if shift > 0 else INSERTION, abs(shift))
        return -gap_cost(scoring, abs(shift)), count
    if shift == 0:
        # To stray by g diagonals and come back takes two gaps, and leaves g bases unmatched.
        ungapped = _ungapped(query, target, rows, False, scoring)[0]
        to_gain = rows * scoring.match - 2 * scoring.gap_open - ungapped
        useful = (to_gain - 1) // (2 * scoring.gap_extend + scoring.match)
        if useful < 1:
            return ungapped, cigars.append(cigar, count, MATCH, rows)
        margin = min(margin, useful)
    low, width = _band(shift, min(margin, rows, len(target)))
    _fill(query, target, False, low, width, table)
    score = table.cells[rows * width + shift - low]
    return wide(score), _trace(rows, shift - low, low, width, table, cigar, count)


@helper
def extend(
    query: Bytes,
    target: Bytes,
    backwards: bool,
    margin: int,
    end_bonus: int,
    gap_toll: int,
    table: BandTable,
    cigar: Cigar,
    count: int,
) -> tuple[int, int, int, int]:
    """The best alignment from the sequences' starts, or `backwards` from their ends.

    One that uses the whole query is preferred by `end_bonus`, and one without gaps by `gap_toll`.
    Elements are appended in the order they are met. Returns the score, the bases used of the query
    and the target, and the new count.
    """
    scoring, rows = table.scoring, len(query)
    reach = min(rows, len(target))
    whole, plain, length = _ungapped(query, target, reach, backwards, scoring)
    to_beat = plain + gap_toll
    if reach == rows and whole + end_bonus > plain:
        plain, length, to_beat = whole, rows, whole + end_bonus + gap_toll
    most = rows * scoring.match + end_bonus - scoring.gap_open
    margin = min(margin, (most - to_beat - 1) // scoring.gap_extend)
    if most - scoring.gap_extend <= to_beat:
        return plain, length, length, cigars.append(cigar, count, MATCH, length)
    low, width = _band(wide(0), margin)
    score, row = _fill(query, target, backwards, low, width, table)
    cell = 0
    while table.cells[row * width + cell] != score:
        cell += 1

    # An alignment ends in a pair of bases, not in a gap.
    merit, last = score, 0
    for t in range(max(0, 1 - rows - low), min(width, len(target) - rows - low + 1)):
        whole = table.cells[(rows - 1) * width + t] + _pair_score(rows, t, table)
        if whole + end_bonus > merit:
            score, merit, row, cell, last = whole, whole + end_bonus, rows, t, 1
    if merit <= to_beat:
        return plain, length, length, cigars.append(cigar, count, MATCH, length)
    count = _trace(row - last, cell, low, width, table, cigar, count)
    return score, row, row + low + cell, cigars.append(cigar, count, MATCH, last)


@helper
def row_peaks(
    query: Bytes, target: Bytes, backwards: bool, margin: int, table: BandTable, peaks: Array
) -> None:
    """Write a `PEAK` for each row of the table from the starts, or `backwards` from the ends."""
    low, width = _band(wide(0), margin)
    _fill(query, target, backwards, low, width, table)
    for row in range(len(query) + 1):
        cells, best = table.cells[row * width :], -low
        for cell in range(width):
            best = cell if cells[cell] > cells[best] else best
        peaks[row].score, peaks[row].column = cells[best], row + low + best


@inline
def _band(shift: int, margin: int) -> tuple[int, int]:
    """The lowest diagonal and the width of a band around diagonals 0 to `shift`."""
    width = (abs(shift) + 2 * margin + _LANES) // _LANES * _LANES
    return min(shift, 0) - (width - abs(shift) - 1) // 2, width


@inline
def _ungapped(
    query: Bytes, target: Bytes, length: int, backwards: bool, scoring: ScoreScheme
) -> tuple[int, int, int]:
    """The score of so many bases without gaps, and the score and length of their best start."""
    score = peak = peak_length = 0
    match, mismatch = scoring.match, scoring.matrix[N, N]
    for i in range(length):
        same = same_base(nth(query, i, backwards), nth(target, i, backwards))
        score += match if same else mismatch
        peak_length = i + 1 if score > peak else peak_length
        peak = max(peak, score)
    return score, peak, peak_length


@inline
def _pair_score(row: int, cell: int, table: BandTable) -> int:
    same = table.query[np.uint64(row - 1)] == table.columns[np.uint64(row - 1 + cell)]
    return table.scoring.match if same else table.scoring.matrix[N, N]


@helper
def _fill(
    query: Bytes, target: Bytes, backwards: bool, low: int, width: int, table: BandTable
) -> tuple[int, int]:
    """Fill the table. Returns the highest score and the first row that has it."""
    _start(query, target, backwards, low, width, table)
    cells, insertions, columns = table.cells, table.insertions, table.columns
    scoring, like = table.scoring, simd.load_lanes(cells, 0, _LANES)
    match, mismatch = simd.splat(like, scoring.match), simd.splat(like, scoring.matrix[N, N])
    opening, extension = simd.splat(like, scoring.gap_open), simd.splat(like, scoring.gap_extend)
    first_ramp = simd.lane_numbers(like, scoring.gap_extend)
    ramp_step = simd.splat(like, _LANES * scoring.gap_extend)
    impossible = simd.splat(like, _IMPOSSIBLE)

    best = best_row = 0
    for i in range(len(query)):
        base, ramp = simd.splat(like, table.query[i]), first_ramp
        carried = highest = impossible
        for t in range(0, width, _LANES):
            same = simd.equal(simd.load_lanes(columns, i + t, _LANES), base)
            pairs = simd.select(same, match, mismatch)
            following = simd.load_lanes(insertions, t + _LANES, _LANES)
            inserted = simd.shift_down(simd.load_lanes(insertions, t, _LANES), following, 1)
            scores = simd.maximum(simd.load_lanes(cells, i * width + t, _LANES) + pairs, inserted)
            highest = simd.maximum(highest, scores)

            # With each cell raised by the cost of reaching it, the best start of a deletion is
            # simply the highest cell so far.
            raised = simd.maximum(simd.running_maximum(scores + ramp), carried)
            scores = simd.maximum(scores, raised - (ramp + opening))
            carried, ramp = simd.splat_last(raised), ramp + ramp_step

            simd.store(cells, (i + 1) * width + t, scores)
            simd.store(insertions, t, simd.maximum(scores - opening, inserted) - extension)
        if simd.largest(highest) > best:
            best, best_row = simd.largest(highest), i + 1
    return best, best_row


@inline
def _start(
    query: Bytes, target: Bytes, backwards: bool, low: int, width: int, table: BandTable
) -> None:
    """Copy in the sequences, and fill row 0."""
    scoring = table.scoring
    for i in range(len(query)):
        table.query[i] = nth(query, i, backwards)
    columns = table.columns[: len(query) + width]
    for j in range(len(columns)):
        columns[j] = _NO_BASE
    columns = columns[-low:]
    for j in range(min(len(target), len(columns))):
        base = nth(target, j, backwards)
        columns[j] = _NO_BASE if base == N else base
    for t in range(width):
        table.cells[t] = _IMPOSSIBLE if low + t < 0 else -gap_cost(scoring, low + t)
        table.insertions[t] = table.cells[t] - scoring.gap_open - scoring.gap_extend
    table.insertions[width] = _IMPOSSIBLE


@helper
def _trace(
    row: int, cell: int, low: int, width: int, table: BandTable, cigar: Cigar, count: int
) -> int:
    """Append the path from the corner to a cell. Gaps lie as near to the corner as they can."""
    cells, trail, steps = table.cells, table.trail, wide(0)
    while row > 0 or cell != -low:
        top, here = row, row * width + cell
        while row > 0:
            paired = cells[np.uint64(here - width)] + _pair_score(row, cell, table)
            if paired != cells[np.uint64(here)]:
                break
            row, here = row - 1, here - width
        steps = cigars.append(trail, steps, MATCH, top - row)

        for length in range(1, width if row > 0 or cell != -low else 0):
            source = cells[here] + gap_cost(table.scoring, length)
            can_insert = length <= min(row, width - 1 - cell)
            if can_insert and cells[here - length * (width - 1)] == source:
                steps = cigars.append(trail, steps, INSERTION, length)
                row, cell = row - length, cell + length
                break
            if length <= cell and cells[here - length] == source:
                steps = cigars.append(trail, steps, DELETION, length)
                cell -= length
                break
    return append_all(cigar, count, trail[:steps], True)
