"""Gathering the fragments of a long indel into one gap.

Affine costs that suit a read's errors make a further gap cheap. So a long indel falls apart
wherever that spares a mismatch, above all in a tandem array, and a caller sees several short ones.

Here no gap costs more than one of `_LONG` bases, which makes each further fragment dear. Gaps that
lie close together for their lengths are held against the best alignment with one long gap. That is
found as in AGE (Abyzov and Gerstein 2011): one table is filled from each end, and the gap joins the
two cells that score most together. The work does not grow with the gap's length.
"""

from alignbench_core.compiled.jit import Bytes, flag, helper, inline, wide
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.cigar import (
    DELETION,
    INSERTION,
    MATCH,
    Cigar,
    on_read,
    on_reference,
    unpack,
)
from aligners.dp.banded import MAX_ROWS, align_between, row_peaks
from aligners.dp.gaps import SOLID, Realigning
from aligners.dp.scoring import ScoreScheme, gap_cost

_LONG = 20
_LEAST_SHIFT = 30
"""Gaps that add up to fewer bases stay as they are."""
_ERROR = 4
"""Gaps of up to so many bases abound in noisy reads, and are no sign of a long indel."""
_REACH, _FURTHEST = 32, 2000
"""Each further base of a gap reaches across so many matches, but none further than this."""
_MARGIN = 16


@helper
def gather_gaps(cigar: Cigar, count: int, query: Bytes, target: Bytes, work: Realigning) -> int:
    """Mend in place a CIGAR of M, I and D that begins at the start of both sequences.

    Returns the new number of elements.
    """
    first = i = j = wide(0)
    while first < count:
        last = _last_of_group(cigar[:count], first)
        if last > first + 2:
            size = _with_one_gap(cigar[first : last + 1], query[i:], target[j:], work)
            if size > 0:
                count = _replace(cigar, count, first, last + 1, work.script[:size])
                last = first + size - 1
        last = max(last, first + 1)
        for element in cigar[first:last]:
            operation, length = unpack(element)
            i, j = i + length * on_read(operation), j + length * on_reference(operation)
        first = last
    return count


@inline
def _last_of_group(cigar: Cigar, first: int) -> int:
    """The run of M that closes the gaps after the run `first`, or `first` if it opens no group.

    A group ends where its gaps most outweigh the matches between them.
    """
    last, weight, heaviest = first, 0, 0
    for number in range(first + 1, len(cigar) * _may_bound(cigar, first)):
        operation, length = unpack(cigar[number])
        if operation != MATCH:
            weight += _REACH * max(length - _ERROR, 0)
        elif _may_bound(cigar, number):
            if weight > heaviest:
                last, heaviest = number, weight
            weight -= length
            if weight <= max(heaviest - _FURTHEST, 0):
                break
    return last


@inline
def _may_bound(cigar: Cigar, number: int) -> bool:
    """A short run of M between two gaps may itself be out of place."""
    operation, length = unpack(cigar[number])
    return operation == MATCH and (length >= SOLID or number in (0, len(cigar) - 1))


@helper
def _with_one_gap(group: Cigar, query: Bytes, target: Bytes, work: Realigning) -> int:
    """Write a group with one long gap to `work.script`. Returns its elements, or 0 if no better.

    The first and the last pair of bases stay, so that it still begins and ends with M.
    """
    table, out, scoring = work.table, work.script, work.table.scoring
    bases, span, mismatches, inserted, _ = cigars.measure(group, query, target)
    rows = min(bases, span) - 2
    if abs(span - bases) < _LEAST_SHIFT or rows > MAX_ROWS:
        return 0
    ours, theirs = query[1 : bases - 1], target[1 : span - 1]
    if span > bases:
        score, i, j, next_i, next_j = _best_gap(ours, theirs, work)
    else:
        score, j, i, next_j, next_i = _best_gap(theirs, ours, work)
    ends = _pair_score(query[0], target[0], scoring)
    ends += _pair_score(query[bases - 1], target[span - 1], scoring)
    to_beat = (bases - inserted - mismatches) * scoring.match + mismatches * scoring.matrix[N, N]
    for element in group:
        operation, length = unpack(element)
        to_beat -= gap_cost(scoring, min(length, _LONG)) * (operation != MATCH)
    if score + ends - gap_cost(scoring, _LONG) <= to_beat:
        return 0
    count = cigars.append(out, wide(0), MATCH, wide(1))
    count = align_between(ours[:i], theirs[:j], wide(_MARGIN), table, out, count)[1]
    count = cigars.append(out, count, INSERTION, next_i - i)
    count = cigars.append(out, count, DELETION, next_j - j)
    count = align_between(ours[next_i:], theirs[next_j:], wide(_MARGIN), table, out, count)[1]
    return cigars.append(out, count, MATCH, wide(1))


@inline
def _pair_score(ours: int, theirs: int, scoring: ScoreScheme) -> int:
    return scoring.match if ours == theirs else wide(scoring.matrix[N, N])


@helper
def _best_gap(shorter: Bytes, longer: Bytes, work: Realigning) -> tuple[int, int, int, int, int]:
    """The best score with a free gap in `shorter`, and where in both that gap begins and ends."""
    rows, (ahead, behind) = len(shorter), (work.peaks[0], work.peaks[1])
    row_peaks(shorter, longer, flag(False), _MARGIN, work.table, ahead)
    row_peaks(shorter, longer, flag(True), _MARGIN, work.table, behind)
    best = -(1 << 40), wide(0), wide(0), wide(0), wide(0)
    for row in range(rows + 1):
        left, right = ahead[row], behind[rows - row]
        start, end = left.column, len(longer) - right.column
        if left.score + right.score > best[0] and start < end:
            best = left.score + right.score, row, start, row, end
    return best


@inline
def _replace(cigar: Cigar, count: int, first: int, end: int, new: Cigar) -> int:
    """Put `new` in the place of elements `first` to `end`. Returns the new count."""
    growth = len(new) - (end - first)
    for moved in range(count - end):
        number = count - 1 - moved if growth > 0 else end + moved
        cigar[number + growth] = cigar[number]
    for number in range(len(new)):
        cigar[first + number] = new[number]
    return count + growth
