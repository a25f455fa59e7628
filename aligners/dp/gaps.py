"""Giving an alignment's gaps the form that variant callers expect: whole, and far to the left.

An alignment with the fewest edits breaks a long indel wherever a base matches by chance. Affine
costs keep it whole, and they need only be applied to *clusters*: stretches between *solid* runs of
matches that hold a long gap, or more than one.
"""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from alignbench_core.compiled.jit import Bytes, flag, helper, inline, wide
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
from aligners.dp.banded import BandTable, align_between, extend
from aligners.dp.scoring import MAX_COST, ScoreScheme

SOLID = 12
"""So many matches in a row are no chance."""
_ROWS, _DIAGONALS = 2048, 1200
"""A cluster that is larger stays as it is."""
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


def cluster_table(scoring: ScoreScheme) -> BandTable:
    """Scratch for `realign_clusters`. Little of it is ever touched."""
    return BandTable.for_size(_ROWS, _DIAGONALS, scoring)


class _Cluster(NamedTuple):
    """Its bases, its gaps, and how far it strays from the diagonals between its two ends."""

    end: int
    """The element after it: a solid run, or the script's end."""
    query_bases: int
    target_bases: int
    gaps: int
    strays: int


@helper
def realign_clusters(
    script: Cigar,
    query: Bytes,
    i: int,
    target: Bytes,
    j: int,
    end_bonus: int,
    gap_toll: int,
    table: BandTable,
    out: Cigar,
) -> tuple[int, int, int]:
    """Write the CIGAR of a script that has X for mismatches and starts at `query[i]`, `target[j]`.

    A cluster at either end is extended anew, even if it has one gap only, and may so be clipped.
    `out` needs room for two elements a base of the query. Returns where the alignment now starts in
    the query and the target, and the elements of its CIGAR.
    """
    query_start, target_start, first, count = i, j, 0, wide(0)
    while first < len(script):
        cluster = _cluster_from(script, first)
        next_i, next_j = i + cluster.query_bases, j + cluster.target_bases
        opens, closes = first == 0, cluster.end == len(script)
        margin = cluster.strays + _MARGIN
        diagonals = abs(cluster.target_bases - cluster.query_bases) + 2 * (margin + _END_MARGIN)
        fits = cluster.query_bases + _END_MARGIN <= _ROWS and 2 * diagonals < _DIAGONALS
        if fits and cluster.gaps and opens != closes:
            rows = cluster.query_bases + _END_MARGIN
            ours = query[max(next_i - rows, 0) : next_i] if opens else query[i : i + rows]
            theirs = target[:next_j] if opens else target[j:]
            bonus = end_bonus * (len(ours) < rows)
            _, used, spanned, count = extend(
                ours, theirs, flag(opens), diagonals // 2, bonus, gap_toll, table, out, count
            )
            if opens:
                cigars.flip(out[:count])
                query_start, target_start = next_i - used, next_j - spanned
        elif _is_doubtful(cluster) and cluster.query_bases <= _ROWS and diagonals < _DIAGONALS:
            ours, theirs = query[i:next_i], target[j:next_j]
            count = align_between(ours, theirs, margin, table, out, count)[1]
        else:
            for element in script[first : cluster.end]:
                operation, length = unpack(element)
                operation = MATCH if operation == DIFFERENT else operation
                count = cigars.append(out, count, operation, length)
        solid = 0 if closes else unpack(script[cluster.end])[1]
        count = cigars.append(out, count, MATCH, solid)
        i, j, first = next_i + solid, next_j + solid, cluster.end + 1
    return query_start, target_start, count


@inline
def _is_doubtful(cluster: _Cluster) -> bool:
    """Waves may have trimmed the best way across a long gap, even if they kept it whole."""
    return cluster.gaps > 1 or abs(cluster.target_bases - cluster.query_bases) >= SOLID


@inline
def _cluster_from(script: Cigar, first: int) -> _Cluster:
    """One that has grown to half the table ends at any match."""
    end = first
    query_bases = target_bases = gaps = lowest = highest = 0
    while end < len(script):
        operation, length = unpack(script[end])
        if operation == MATCH and (length >= SOLID or 2 * query_bases > _ROWS):
            break
        query_bases += length * on_read(operation)
        target_bases += length * on_reference(operation)
        diagonal = target_bases - query_bases
        lowest, highest = min(lowest, diagonal), max(highest, diagonal)
        end, gaps = end + 1, gaps + (operation == INSERTION) + (operation == DELETION)
    shift = target_bases - query_bases
    strays = max(min(shift, 0) - lowest, highest - max(shift, 0))
    return _Cluster(end, query_bases, target_bases, gaps, strays)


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
