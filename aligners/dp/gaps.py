"""Giving an alignment's gaps the form that variant callers expect: whole, and far to the left.

An alignment with the fewest edits breaks a long indel wherever a base matches by chance. Affine
costs keep it whole, and they need only be applied to *clusters*: stretches between *solid* runs of
matches that hold a long gap, or more than one.

In a tandem array, an alignment can also *slip*: it follows the wrong copy, which matches in runs
that are no chance, but far shorter than the read's others. `realign_slips` finds such stretches as
clusters between runs that are long for this read, and gives them a band that reaches other copies.
"""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from alignbench_core.compiled.jit import Array, Bytes, flag, helper, inline, wide
from alignbench_core.compiled.words import load_word
from alignbench_core.parameters import Real
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.cigar import (
    DELETION,
    DIFFERENT,
    INSERTION,
    MATCH,
    Cigar,
    on_read,
    on_reference,
    unpack,
)
from aligners.dp.banded import MAX_ROWS, PEAK, BandTable, align_between, extend
from aligners.dp.runs import run_length
from aligners.dp.scoring import MAX_COST, ScoreScheme

SOLID = 12
"""So many matches in a row are no chance."""
_ALWAYS_SOLID = 500
"""So many are enough in the most accurate read."""
_ACCURATE_RUN = 64
"""Noisy reads seldom go so far without a gap."""
_LEAST_EDITS = _EXCESS = 6
"""A slip has so many edits, and as many again for each solid run's length. Errors make about 2."""
_DIAGONALS = 1600
"""A cluster that needs more stays as it is."""
_LARGE = MAX_ROWS * 4 // 5
"""A cluster of more bases ends at any match, so that it still fits the table."""
_LONGEST_SLIP = 256
"""In diagonals."""
_BEYOND_A_SLIP = 1000
"""A slip at an end may be why the alignment stopped, so this many more bases are tried."""
_WORD = 8
"""The bases in a machine word."""
_BASES_PER_CHANCE_WORD, _CHANCE_WORDS = 256, 2
"""In a long cluster, a word or two may come again by chance or in a homopolymer."""
_MARGIN = 4
_END_MARGIN = 24
"""At an end, so many diagonals are tried on each side, and so many more bases of the read."""


EndGapCost = Annotated[
    Real,
    Field(
        ge=0,
        le=MAX_COST,
        title="Extra cost of gaps at an end",
        description="An end of the read gets gaps only if they gain more than this. A few bases "
        "often match by chance beyond a false one.",
    ),
]
LeftAlign = Annotated[
    bool,
    Field(
        title="Gaps left-aligned",
        description="Move each gap to the left end of its repeat, as variant callers expect.",
    ),
]


class Realigning(NamedTuple):
    """Scratch, of which little is ever touched, and the costs at the read's ends."""

    table: BandTable
    script: Cigar
    peaks: Array
    """For `long_gaps`: those of a table from each end."""
    end_bonus: int
    gap_toll: int

    @classmethod
    def for_reads(
        cls, longest: int, scoring: ScoreScheme, end_bonus: int, gap_toll: int
    ) -> "Realigning":
        """For reads up to this long."""
        rows = min(longest, MAX_ROWS)
        table, peaks = BandTable.for_size(rows, _DIAGONALS, scoring), np.empty((2, rows + 1), PEAK)
        return cls(table, np.empty(2 * longest + 2, np.uint32), peaks, end_bonus, gap_toll)


class _Cluster(NamedTuple):
    """Its bases, gaps and edited bases, and how far it strays from its ends' diagonals."""

    end: int
    """The element after it: a solid run, or the script's end."""
    query_bases: int
    target_bases: int
    gaps: int
    edits: int
    longest_edit: int
    shift: int
    """The diagonals between its two ends."""
    strays: int


@helper
def realign_clusters(
    script: Cigar,
    query: Bytes,
    i: int,
    target: Bytes,
    j: int,
    solid: int,
    work: Realigning,
    out: Cigar,
) -> tuple[int, int, int]:
    """Write the CIGAR of a script that has X for mismatches and starts at `query[i]`, `target[j]`.

    Clusters lie between runs of `solid` matches. If that is above `SOLID`, only slips are sought.
    A cluster at either end is extended anew, and may so be clipped. `out` needs room for two
    elements a base of the query. Returns where the alignment now starts in the query and the
    target, and the elements of its CIGAR.
    """
    table, query_start, target_start, first, count = work.table, i, j, 0, wide(0)
    while first < len(script):
        cluster = _cluster_from(script, first, solid)
        next_i, next_j = i + cluster.query_bases, j + cluster.target_bases
        opens, closes = first == 0, cluster.end == len(script)
        at_an_end, ours, theirs = opens != closes, query[i:next_i], target[j:next_j]
        if solid > SOLID:
            margin, beyond = _slip_margin(cluster, solid, at_an_end, ours, theirs), _BEYOND_A_SLIP
        else:
            margin, beyond = _cluster_margin(cluster, at_an_end), _END_MARGIN
        reach, rows = cluster.shift + margin + _END_MARGIN, len(ours) + beyond
        if margin and at_an_end and rows <= MAX_ROWS and 2 * reach < _DIAGONALS:
            ours = query[max(next_i - rows, 0) : next_i] if opens else query[i : i + rows]
            theirs = target[:next_j] if opens else target[j:]
            bonus = work.end_bonus * (len(ours) < rows)
            _, used, spanned, count = extend(
                ours, theirs, flag(opens), reach, bonus, work.gap_toll, table, out, count
            )
            if opens:
                cigars.flip(out[:count])
                query_start, target_start = next_i - used, next_j - spanned
        elif margin and len(ours) <= MAX_ROWS and cluster.shift + 2 * margin < _DIAGONALS:
            count = align_between(ours, theirs, margin, table, out, count)[1]
        else:
            for element in script[first : cluster.end]:
                operation, length = unpack(element)
                operation = MATCH if operation == DIFFERENT else operation
                count = cigars.append(out, count, operation, length)
        run = 0 if closes else unpack(script[cluster.end])[1]
        count = cigars.append(out, count, MATCH, run)
        i, j, first = next_i + run, next_j + run, cluster.end + 1
    return query_start, target_start, count


@inline
def _cluster_margin(cluster: _Cluster, at_an_end: bool) -> int:
    """The band's margin for aligning a cluster again, or 0 if there is no reason to.

    Waves may have trimmed the best way across a long gap, even if they kept it whole.
    """
    is_doubtful = cluster.gaps + at_an_end > 1 or cluster.shift >= SOLID
    return (cluster.strays + _MARGIN) * is_doubtful


@inline
def _slip_margin(
    cluster: _Cluster, solid: int, at_an_end: bool, query: Bytes, target: Bytes
) -> int:
    """The same where only slips are sought. The sequences are the cluster's own."""
    excess = cluster.edits - _LEAST_EDITS - _EXCESS * cluster.query_bases // solid
    if excess < 0:
        return 0
    # A detour must save about an edit for each diagonal, or half that if it need not return.
    useful = (cluster.edits - cluster.shift) * (1 + at_an_end)
    margin = max(cluster.strays, min(useful, _LONGEST_SLIP)) + _MARGIN
    # It takes a repeat to slip. If one gap is all the excess, its length is the period.
    if excess < cluster.longest_edit:
        return margin * (_repeated(query, target, cluster.longest_edit) > 0)
    by_chance = min(len(query) // _BASES_PER_CHANCE_WORD, _CHANCE_WORDS)
    for period in range(1, cluster.shift + margin):
        if _repeated(query, target, period) > by_chance:
            return margin
    return 0


@inline
def _repeated(query: Bytes, target: Bytes, period: int) -> int:
    """How many words, laid end to end, come again so many bases on in the sequence with more."""
    ours = theirs = 0
    for at in range(0, len(query) - period - _WORD + 1, _WORD):
        ours += load_word(query, at) == load_word(query, at + period)
    for at in range(0, len(target) - period - _WORD + 1, _WORD):
        theirs += load_word(target, at) == load_word(target, at + period)
    return max(ours, theirs)


@inline
def _cluster_from(script: Cigar, first: int, solid: int) -> _Cluster:
    end = first
    query_bases = target_bases = gaps = edits = longest = lowest = highest = 0
    while end < len(script):
        operation, length = unpack(script[end])
        if operation == MATCH and (length >= solid or query_bases > _LARGE):
            break
        query_bases += length * on_read(operation)
        target_bases += length * on_reference(operation)
        diagonal, edited = target_bases - query_bases, length * (operation != MATCH)
        edits, longest = edits + edited, max(longest, edited)
        lowest, highest = min(lowest, diagonal), max(highest, diagonal)
        end, gaps = end + 1, gaps + (operation == INSERTION) + (operation == DELETION)
    shift = target_bases - query_bases
    strays = max(min(shift, 0) - lowest, highest - max(shift, 0))
    return _Cluster(end, query_bases, target_bases, gaps, edits, longest, abs(shift), strays)


@inline
def may_have_slipped(cigar: Cigar, differences: int) -> bool:
    """Whether an alignment has the differences for a slip, and the accuracy to show one."""
    if differences < _LEAST_EDITS:
        return False
    longest = 0
    for element in cigar:
        longest = max(longest, unpack(element)[1])
    return longest >= _ACCURATE_RUN


@helper
def realign_slips(
    cigar: Cigar, count: int, query: Bytes, i: int, target: Bytes, j: int, work: Realigning
) -> tuple[int, int, int]:
    """Mend the first `count` elements of a CIGAR in place. Returns what `realign_clusters` does."""
    script = work.script[: _write_script(cigar[:count], query, i, target, j, work.script)]
    # The run around an average match: unlike the mean run, it is hardly shortened by a slip.
    matches = squares = 0
    for element in script:
        operation, length = unpack(element)
        run = length * (operation == MATCH)
        matches, squares = matches + run, squares + run * run
    solid = min(squares // max(matches, 1), _ALWAYS_SOLID)
    if solid <= SOLID:
        return i, j, count
    return realign_clusters(script, query, i, target, j, solid, work, cigar)


@inline
def _write_script(cigar: Cigar, query: Bytes, i: int, target: Bytes, j: int, script: Cigar) -> int:
    """Write a CIGAR with X for its mismatches, and return the number of elements."""
    count = wide(0)
    for element in cigar:
        operation, length = unpack(element)
        while operation == MATCH:
            run = run_length(query, i, target, j, 1, length)
            if run == length:
                break
            count = cigars.append(script, count, MATCH, run)
            count = cigars.append(script, count, DIFFERENT, wide(1))
            i, j, length = i + run + 1, j + run + 1, length - run - 1
        count = cigars.append(script, count, operation, length)
        i, j = i + length * on_read(operation), j + length * on_reference(operation)
    return count


@helper
def left_align(cigar: Cigar, query: Bytes, target: Bytes) -> int:
    """Move each gap of a CIGAR of M, I and D as far left as it spells the same bases, in place.

    The CIGAR begins at the start of both sequences. Gaps of one kind that meet become one, and no
    other run of M is used up. Returns the new number of elements.
    """
    i = j = count = carried = wide(0)
    for number in range(len(cigar)):
        operation, length = unpack(cigar[number])
        if operation == MATCH:
            count, carried = cigars.append(cigar, count, MATCH, length + carried), 0
            i, j = i + length, j + length
            continue
        bases, at = (query, i) if operation == INSERTION else (target, j)
        i, j = i + length * on_read(operation), j + length * on_reference(operation)
        movable = number + 1 < len(cigar) and cigar[number + 1] & 15 == MATCH
        while movable and count and cigar[count - 1] & 15 == MATCH:
            run, steps = unpack(cigar[count - 1])[1], 0
            joins = count > 1 and cigar[count - 2] & 15 == operation
            while steps < run - (not joins) and _spell_alike(bases, at - steps - 1, length):
                steps += 1
            cigar[count - 1] -= steps << 4
            carried += steps
            if steps < run:
                break
            earlier = unpack(cigar[count - 2])[1]
            at, length, count = at - steps - earlier, length + earlier, count - 2
        count = cigars.append(cigar, count, operation, length)
    return count


@inline
def _spell_alike(bases: Bytes, at: int, length: int) -> bool:
    return bool(bases[np.uint64(at)] == bases[np.uint64(at + length)])
