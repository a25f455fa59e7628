"""Affine-gap alignment within a band of diagonals, a vector of cells at a time.

Row i of the table is the first i query bases. Its cell t lies on diagonal `low + t`, that is, at
`i + low + t` target bases. A match then comes from cell t of the row above and an insertion from
cell t + 1. Deletions run along the row itself, and a running maximum finds them all at once.

Only each cell's best score is stored: the traceback finds the move that explains it. The scoring
must be `Scoring.simple`. A `margin` is a lower limit, as a band is a whole number of vectors.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignbench_core.compiled.jit import Bytes, helper, inline, wide
from alignbench_core.compiled.simd import (
    equal,
    lane_numbers,
    largest,
    load_lanes,
    maximum,
    running_maximum,
    select,
    shift_down,
    splat,
    splat_last,
    store,
)
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.alphabet import N, same_base
from alignbench_core.sequences.cigar import DELETION, INSERTION, MATCH, Cigar
from aligners.dp.scoring import Scoring, gap_cost

MAX_ROWS = 10_000
"""With no more rows than this, the highest costs allowed cannot overflow 32 bits."""
_LANES = 16
_IMPOSSIBLE = -(1 << 30)
_NO_BASE = -1


class BandTable(NamedTuple):
    """Scratch for one alignment at a time."""

    cells: NDArray[np.int32]
    insertions: NDArray[np.int32]
    """For each cell of the last row, the score of an insertion that leaves it."""
    columns: NDArray[np.int32]
    """The target, padded so that `columns[i - 1 + t]` is the last base of cell t of row i."""
    query: Bytes
    trail: Cigar
    """The traceback, last element first."""

    @classmethod
    def for_size(cls, rows: int, diagonals: int) -> "BandTable":
        """For so many query bases, and a band of so many diagonals with both its margins."""
        width = diagonals + _LANES
        return cls(
            np.empty((rows + 1) * width, np.int32),
            np.empty(width + _LANES, np.int32),
            np.empty(rows + width, np.int32),
            np.empty(rows, np.uint8),
            np.empty(2 * rows + 2, np.uint32),
        )


@helper
def align_between(
    query: Bytes,
    target: Bytes,
    margin: int,
    scoring: Scoring,
    table: BandTable,
    cigar: Cigar,
    count: int,
) -> tuple[int, int]:
    """Align two sequences end to end, and append that to the first `count` elements of `cigar`.

    The band holds the diagonals of both corners, and `margin` more on each side. Returns the score
    and the new count.
    """
    rows, shift = len(query), len(target) - len(query)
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
    _fill(query, target, False, low, width, scoring, table)
    score = table.cells[rows * width + shift - low]
    return wide(score), _trace(rows, shift - low, low, width, scoring, table, cigar, count)


@helper
def extend(
    query: Bytes,
    target: Bytes,
    backwards: bool,
    margin: int,
    end_bonus: int,
    gap_toll: int,
    scoring: Scoring,
    table: BandTable,
    cigar: Cigar,
    count: int,
) -> tuple[int, int, int, int]:
    """The best alignment from the sequences' starts, or `backwards` from their ends.

    One that uses the whole query is preferred by `end_bonus`, and one without gaps by `gap_toll`.
    Elements are appended in the order they are met. Returns the score, the bases used of the query
    and the target, and the new count.
    """
    rows = len(query)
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
    score, row = _fill(query, target, backwards, low, width, scoring, table)
    cell = 0
    while table.cells[row * width + cell] != score:
        cell += 1

    # An alignment ends in a pair of bases, not in a gap.
    merit, last = score, 0
    for t in range(max(0, 1 - rows - low), min(width, len(target) - rows - low + 1)):
        whole = table.cells[(rows - 1) * width + t] + _pair_score(rows, t, scoring, table)
        if whole + end_bonus > merit:
            score, merit, row, cell, last = whole, whole + end_bonus, rows, t, 1
    if merit <= to_beat:
        return plain, length, length, cigars.append(cigar, count, MATCH, length)
    count = _trace(row - last, cell, low, width, scoring, table, cigar, count)
    return score, row, row + low + cell, cigars.append(cigar, count, MATCH, last)


@inline
def _band(shift: int, margin: int) -> tuple[int, int]:
    """The lowest diagonal and the width of a band around diagonals 0 to `shift`."""
    width = (abs(shift) + 2 * margin + _LANES) // _LANES * _LANES
    return min(shift, 0) - (width - abs(shift) - 1) // 2, width


@inline
def _nth(bases: Bytes, number: int, backwards: bool) -> int:
    return wide(bases[np.uint64(len(bases) - 1 - number if backwards else number)])


@inline
def _ungapped(
    query: Bytes, target: Bytes, length: int, backwards: bool, scoring: Scoring
) -> tuple[int, int, int]:
    """The score of so many bases without gaps, and the score and length of their best start."""
    score = peak = peak_length = 0
    match, mismatch = scoring.match, scoring.matrix[N, N]
    for i in range(length):
        same = same_base(_nth(query, i, backwards), _nth(target, i, backwards))
        score += match if same else mismatch
        peak_length = i + 1 if score > peak else peak_length
        peak = max(peak, score)
    return score, peak, peak_length


@inline
def _pair_score(row: int, cell: int, scoring: Scoring, table: BandTable) -> int:
    same = table.query[np.uint64(row - 1)] == table.columns[np.uint64(row - 1 + cell)]
    return scoring.match if same else scoring.matrix[N, N]


@helper
def _fill(
    query: Bytes,
    target: Bytes,
    backwards: bool,
    low: int,
    width: int,
    scoring: Scoring,
    table: BandTable,
) -> tuple[int, int]:
    """Fill the table. Returns the highest score and the first row that has it."""
    _start(query, target, backwards, low, width, scoring, table)
    cells, insertions, columns = table.cells, table.insertions, table.columns
    like = load_lanes(cells, 0, _LANES)
    match, mismatch = splat(like, scoring.match), splat(like, scoring.matrix[N, N])
    opening, extension = splat(like, scoring.gap_open), splat(like, scoring.gap_extend)
    first_ramp = lane_numbers(like, scoring.gap_extend)
    ramp_step, impossible = splat(like, _LANES * scoring.gap_extend), splat(like, _IMPOSSIBLE)

    best = best_row = 0
    for i in range(len(query)):
        base, ramp = splat(like, table.query[i]), first_ramp
        carried = highest = impossible
        for t in range(0, width, _LANES):
            pairs = select(equal(load_lanes(columns, i + t, _LANES), base), match, mismatch)
            inserted = shift_down(
                load_lanes(insertions, t, _LANES), load_lanes(insertions, t + _LANES, _LANES), 1
            )
            scores = maximum(load_lanes(cells, i * width + t, _LANES) + pairs, inserted)
            highest = maximum(highest, scores)

            # With each cell raised by the cost of reaching it, the best start of a deletion is
            # simply the highest cell so far.
            raised = maximum(running_maximum(scores + ramp), carried)
            scores = maximum(scores, raised - (ramp + opening))
            carried, ramp = splat_last(raised), ramp + ramp_step

            store(cells, (i + 1) * width + t, scores)
            store(insertions, t, maximum(scores - opening, inserted) - extension)
        if largest(highest) > best:
            best, best_row = largest(highest), i + 1
    return best, best_row


@inline
def _start(
    query: Bytes,
    target: Bytes,
    backwards: bool,
    low: int,
    width: int,
    scoring: Scoring,
    table: BandTable,
) -> None:
    """Copy in the sequences, and fill row 0."""
    for i in range(len(query)):
        table.query[i] = _nth(query, i, backwards)
    columns = table.columns[: len(query) + width]
    for j in range(len(columns)):
        columns[j] = _NO_BASE
    columns = columns[-low:]
    for j in range(min(len(target), len(columns))):
        base = _nth(target, j, backwards)
        columns[j] = _NO_BASE if base == N else base
    for t in range(width):
        table.cells[t] = _IMPOSSIBLE if low + t < 0 else -gap_cost(scoring, low + t)
        table.insertions[t] = table.cells[t] - scoring.gap_open - scoring.gap_extend
    table.insertions[width] = _IMPOSSIBLE


@helper
def _trace(
    row: int,
    cell: int,
    low: int,
    width: int,
    scoring: Scoring,
    table: BandTable,
    cigar: Cigar,
    count: int,
) -> int:
    """Append the path from the corner to a cell. Gaps lie as near to the corner as they can."""
    cells, trail, steps = table.cells, table.trail, wide(0)
    while row > 0 or cell != -low:
        top, here = row, row * width + cell
        while row > 0 and cells[np.uint64(here)] == cells[np.uint64(here - width)] + _pair_score(
            row, cell, scoring, table
        ):
            row, here = row - 1, here - width
        steps = cigars.append(trail, steps, MATCH, top - row)

        for length in range(1, width if row > 0 or cell != -low else 0):
            source = cells[here] + gap_cost(scoring, length)
            if (
                length <= min(row, width - 1 - cell)
                and cells[here - length * (width - 1)] == source
            ):
                steps = cigars.append(trail, steps, INSERTION, length)
                row, cell = row - length, cell + length
                break
            if length <= cell and cells[here - length] == source:
                steps = cigars.append(trail, steps, DELETION, length)
                cell -= length
                break
    for step in range(steps - 1, -1, -1):
        operation, length = cigars.unpack(trail[step])
        count = cigars.append(cigar, count, operation, length)
    return count
