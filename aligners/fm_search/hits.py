"""From what a search of the FM-index found to the places that are reported, and their MAPQ.

A *hit* is an interval of rows that the read fits at some cost, and each of its rows is a *place*.
Places are taken cheapest first. Among equally cheap ones the read's tie hash picks where to begin,
so that each is as likely as any other to come first.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints, Record, helper, inline
from alignbench_core.sequences.alignments import PRIMARY, SECONDARY
from aligners.indexes.fm import FmIndex, locate

UNLIMITED = 1 << 60
NONE = -1
OUT_OF_STEPS, OUT_OF_ROOM = -2, -3
"""What a search, or `choose`, returns in place of a count when it cannot finish."""

MAPQ_PER_MISMATCH = 20
UNRIVALLED_MAPQ = 2 * MAPQ_PER_MISMATCH
UNTESTED_MAPQ = 25
"""For a hit so near the search's limit that a rival with one more mismatch would be missed."""
NARROW_MAPQ = 3
_BUCKETS = 1024

HIT = np.dtype(
    [
        ("low", np.int64),
        ("size", np.int64),
        ("start", np.int64),  # in the text, if the search located its one row; else NONE
        ("span", np.int64),
        ("cost", np.int64),
        ("penalty", np.int64),  # how unlikely its differences are, on the scale of MAPQ
        ("path", np.int64),  # for the aligner, to find its way back to the alignment
    ]
)
PLACE = np.dtype([("start", np.int64), ("hit", np.int64), ("next", np.int64)])


class HitList(NamedTuple):
    """Scratch for one read's hits and the places chosen from them."""

    hits: Array
    places: Array
    buckets: Ints
    """The chosen places, hashed by position and chained by `next`. Empty between reads."""

    @classmethod
    def with_room(cls, room: int) -> "HitList":
        """Scratch that suits nearly every read at a `room` of 1."""
        hits, places = np.empty(1024 * room, HIT), np.empty(256 * room, PLACE)
        return cls(hits, places, np.full(_BUCKETS, NONE, np.int64))


@inline
def set_hit(hit: Record, low: int, size: int, span: int, cost: int, penalty: int) -> None:
    """Describe a hit that has not been located."""
    hit.low, hit.size, hit.start = low, size, NONE
    hit.span, hit.cost, hit.penalty = span, cost, penalty


@inline
def sort_hits(hits: Array, spare: Array) -> None:
    """By their rows, so that ties do not depend on the order of a search (Shell 1959)."""
    gap = len(hits)
    while gap > 1:
        gap = (gap + 1) // 3
        for i in range(gap, len(hits)):
            spare[0], at = hits[i], i
            while at >= gap and _comes_after(hits[at - gap], spare[0]):
                hits[at], at = hits[at - gap], at - gap
            hits[at] = spare[0]


@inline
def _comes_after(one: Record, other: Record) -> bool:
    return bool(one.low > other.low or (one.low == other.low and one.span > other.span))


@helper
def choose(
    index: FmIndex, found: HitList, count: int, wanted: int, horizon: int, tie: int, merge: bool
) -> int:
    """Fill `found.places` from the first `count` hits, and return how many there are.

    It stops at the cost `horizon`, or when it has the `wanted` places and a runner-up. With
    `merge`, a place is left out if it is only another way to align to a locus already chosen.
    """
    hits, places = found.hits[:count], found.places
    wanted, chosen, widest = max(wanted, 2), 0, 1
    for hit in hits:
        widest = max(widest, hit.span)
    cost, rows = _next_level(hits, -UNLIMITED)
    while rows and cost <= horizon and chosen < min(wanted, len(places)):
        number, skipped = 0, tie % rows
        while hits[number].cost != cost or skipped >= hits[number].size:
            skipped -= hits[number].size if hits[number].cost == cost else 0
            number += 1
        while rows and chosen < min(wanted, len(places)):
            hit, place = hits[number], places[chosen]
            place.start = locate(index, hit.low + skipped) if hit.start == NONE else hit.start
            place.hit, cell = number, place.start // widest
            if not (merge and _is_known(found, cell, place.start, hit)):
                place.next, found.buckets[cell % _BUCKETS] = found.buckets[cell % _BUCKETS], chosen
                chosen += 1
            rows, skipped = rows - 1, skipped + 1
            while hits[number].cost != cost or (rows and skipped == hits[number].size):
                number, skipped = (number + 1) % count, 0
        cost, rows = _next_level(hits, cost)
    for place in places[:chosen]:
        found.buckets[place.start // widest % _BUCKETS] = NONE
    return OUT_OF_ROOM if chosen == len(places) else chosen


@inline
def _next_level(hits: Array, above: int) -> tuple[int, int]:
    """The least cost above a given one, and how many rows have it."""
    cost, rows = UNLIMITED, 0
    for hit in hits:
        if above < hit.cost < cost:
            cost, rows = hit.cost, 0
        if hit.cost == cost:
            rows += hit.size
    return cost, rows


@inline
def _is_known(found: HitList, cell: int, start: int, hit: Record) -> bool:
    """Whether a place shares an end with a chosen one, or overlaps a cheaper one.

    Equally cheap places that merely overlap stay apart: they are copies in a tandem repeat.
    """
    end = start + hit.span
    for near in range(cell - 1, cell + 2):
        number = found.buckets[near % _BUCKETS]
        while number != NONE:
            place = found.places[number]
            known = found.hits[place.hit]
            known_end = place.start + known.span
            if start == place.start or end == known_end:
                return True
            if known.cost < hit.cost and start < known_end and place.start < end:
                return True
            number = place.next
    return False


@inline
def grade(found: HitList, chosen: int, rank: int, horizon: int, ceiling: int) -> tuple[int, int]:
    """The MAPQ and the kind of row for the `rank`-th of the chosen places.

    The best place's MAPQ is its lead over the runner-up: 0 on a tie, and the `ceiling` if there is
    no runner-up within the cost `horizon`.
    """
    if rank:
        return 0, SECONDARY
    if chosen > 1:
        best, second = found.hits[found.places[0].hit], found.hits[found.places[1].hit]
        if second.cost == best.cost:
            return 0, PRIMARY
        if second.cost <= horizon:
            return min(ceiling, max(second.penalty - best.penalty, NARROW_MAPQ)), PRIMARY
    return ceiling, PRIMARY
