"""Clusters of anchors, and sparse dynamic programming within the best of them.

A *cluster* is a run of anchors that lie close together on one strand of one contig. A *chain* is
a list of one cluster's anchors that advances on both the read and the reference. It scores the
bases that its anchors cover, less a cost for each link. The table has a cell for each anchor, not
for each pair of bases, which is what makes it sparse.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints, Record, helper, inline, wide
from alignbench_core.compiled.random_streams import draw
from alignbench_core.compiled.sort import DIGITS, item_of, key_of, rank_key, score_of, sort_keys
from aligners.blasr.anchors import ANCHOR, NONE

MAX_SHIFT = 1000
"""The most diagonals that a link may cross. A longer indel splits the read."""
LOOK_BACK = 64
"""An anchor may link to so many before it, and to a few more. That keeps chaining linear."""
_BAND, _BANDS = 8, 1 << 12
"""The diagonals in a band, and the bands that are remembered."""
_SHIFT_OPENING = 2
_DIAGONALS_PER_POINT = 4
_BASES_PER_POINT = 128
_BASES_PER_DRIFT, _MOST_FOR_A_JUMP = 4, 32
"""Errors drift by a diagonal in so many bases at most. A *jump* beyond that costs more, or a chain
would hop between the copies of a tandem array. The cap spares long indels."""
_POSITION_BITS = 36

CHAIN = np.dtype(
    [("first", np.int32), ("last", np.int32), ("score", np.int64), ("voted", np.int64)]
)


class Chaining(NamedTuple):
    """Scratch for one read at a time."""

    found: Array
    """The anchors in the order they were found."""
    anchors: Array
    """Those of the best clusters. Chains refer to these."""
    chains: Array
    places: Ints
    ranking: Ints
    """After `chain_anchors`: a key for each chain, the best first."""
    spare: Ints
    latest: Ints
    """The latest anchor in each band. One that an earlier read left fails the test of its band."""

    @classmethod
    def for_anchors(cls, most: int) -> "Chaining":
        """With room for so many anchors."""
        return cls(
            np.empty(most, ANCHOR),
            np.empty(most, ANCHOR),
            np.empty(most, CHAIN),
            np.empty(most, np.int64),
            np.empty(most, np.int64),
            np.empty(most + DIGITS, np.int64),
            np.zeros(_BANDS, np.int64),
        )


@inline
def chain_anchors(
    scratch: Chaining, count: int, max_gap: int, clusters: int, tie: int
) -> tuple[int, int]:
    """Cluster the first `count` found anchors, and chain the heaviest `clusters`.

    Returns the number of chains, and the most that a chain of any other cluster could score.
    """
    found, places, anchors = scratch.found, scratch.places[:count], scratch.anchors
    for number in range(count):
        anchor = found[number]
        places[number] = key_of(wide(anchor.reverse) << _POSITION_BITS | anchor.position, number)
    sort_keys(places, scratch.spare)

    ranking = scratch.ranking[: _weigh_clusters(found, places, max_gap, tie, scratch.ranking)]
    sort_keys(ranking, scratch.spare)

    kept, passed_over = wide(0), score_of(ranking[clusters]) if clusters < len(ranking) else 0
    for key in ranking[:clusters]:
        first = kept
        for place in places[item_of(key) : _cluster_from(found, places, item_of(key), max_gap)[0]]:
            anchors[kept] = found[item_of(place)]
            kept += 1
        _link_cluster(anchors, first, kept, max_gap, scratch.latest)
    chains = _take_chains(
        anchors[:kept], scratch.chains, draw(tie, -2), scratch.ranking, scratch.spare
    )
    return chains, passed_over


@inline
def _weigh_clusters(found: Array, places: Ints, max_gap: int, tie: int, ranking: Ints) -> int:
    """Write a key for each cluster, whose item is its first place, and return their number."""
    count = first = wide(0)
    while first < len(places):
        end, weight = _cluster_from(found, places, first, max_gap)
        ranking[count] = rank_key(weight, tie, first)
        count, first = count + 1, end
    return count


@inline
def _cluster_from(found: Array, places: Ints, first: int, max_gap: int) -> tuple[int, int]:
    """Where the cluster that starts at a place ends, and how many reference bases it covers."""
    head = found[item_of(places[first])]
    end, weight, reach = first, 0, head.position
    while end < len(places):
        anchor = found[item_of(places[end])]
        elsewhere = anchor.reverse != head.reverse or anchor.contig != head.contig
        if elsewhere or anchor.position - reach > max_gap:
            break
        further = max(reach, anchor.position + anchor.length)
        end, weight, reach = end + 1, weight + further - max(reach, anchor.position), further
    return end, weight


@inline
def _link_cluster(anchors: Array, first: int, end: int, max_gap: int, latest: Ints) -> None:
    """Give each anchor of a cluster the best chain that ends in it.

    In a tandem array, hundreds of short anchors from other copies lie between a true anchor's start
    and the next's. So besides the nearest anchors and the best, the long ones further back are
    tried, and the latest on nearly the same diagonal.
    """
    longest, champion = 0, NONE
    for number in range(first, end):
        anchor = anchors[number]
        best = wide(anchor.length), wide(NONE)
        if champion != NONE:
            best = _better_link(anchors, champion, anchor, max_gap, best)
        nearest = max(first, number - LOOK_BACK)
        for before in range(number - 1, nearest - 1, -1):
            if anchor.position - anchors[np.uint64(before)].position > max_gap + longest:
                break
            best = _better_link(anchors, before, anchor, max_gap, best)
        before = nearest - 1  # beyond those, ever longer anchors
        while before >= first:
            best = _better_link(anchors, before, anchor, max_gap, best)
            before = wide(anchors[before].longer)
        for side in (-_BAND // 2, _BAND // 2):
            band = _band_of(anchor, side)
            if first <= latest[band] < nearest and _band_of(anchors[latest[band]], 0) == band:
                best = _better_link(anchors, latest[band], anchor, max_gap, best)

        latest[_band_of(anchor, 0)] = number
        anchor.score, anchor.previous, anchor.taken = best[0], best[1], False
        anchor.longer, longest = number - 1, max(longest, wide(anchor.length))
        while anchor.longer >= first and anchors[anchor.longer].length <= anchor.length:
            anchor.longer = anchors[anchor.longer].longer
        leader = anchors[max(champion, first)]
        if champion == NONE or best[0] > leader.score or gaps_between(leader, anchor)[1] > max_gap:
            champion = number


@inline
def _band_of(anchor: Record, shift: int) -> int:
    return wide(anchor.position - anchor.start + shift) // _BAND % _BANDS


@inline
def _better_link(
    anchors: Array, before: int, anchor: Record, max_gap: int, best: tuple[int, int]
) -> tuple[int, int]:
    """The better of a chain's score and last link so far, and those with a link from `before`."""
    earlier = anchors[np.uint64(before)]
    if earlier.score + anchor.length > best[0]:
        allowed, gain = _link(earlier, anchor, max_gap)
        if allowed and earlier.score + gain > best[0]:
            return earlier.score + gain, before
    return best


@inline
def gaps_between(earlier: Record, anchor: Record) -> tuple[int, int]:
    """The bases between two anchors on the read and on the reference. An overlap is negative."""
    return (
        wide(anchor.start) - earlier.start - earlier.length,
        anchor.position - earlier.position - earlier.length,
    )


@helper
def inverted_between(
    scratch: Chaining, chains: int, earlier: Record, anchor: Record, length: int, least: int
) -> bool:
    """Whether a chain of the other strand has `least` bases between two anchors, on both axes."""
    anchors = scratch.anchors
    for key in scratch.ranking[:chains]:
        if score_of(key) < least:
            break
        chain, covered = scratch.chains[item_of(key)], 0
        number, last = wide(chain.first), anchors[chain.last]
        if last.reverse == anchor.reverse or last.position < earlier.position:
            continue
        while number != NONE and anchors[number].position < anchor.position:
            other = anchors[number]
            start = length - other.start - other.length
            on_read = _within(start, other.length, earlier.start + earlier.length, anchor.start)
            after = earlier.position + earlier.length
            covered += min(on_read, _within(other.position, other.length, after, anchor.position))
            number = wide(other.following)
        if covered >= least:
            return True
    return False


@inline
def _within(start: int, bases: int, low: int, high: int) -> int:
    return max(min(start + bases, high) - max(start, low), 0)


@inline
def _link(earlier: Record, anchor: Record, max_gap: int) -> tuple[bool, int]:
    """Whether an anchor may follow another, and what it then adds to the chain's score."""
    on_read, on_reference = gaps_between(earlier, anchor)
    gap, shift = min(on_read, on_reference), abs(on_read - on_reference)
    advances = -gap < min(earlier.length, anchor.length)
    allowed = advances & (gap + shift <= max_gap) & (shift <= MAX_SHIFT)
    cost = _SHIFT_OPENING * (shift > 0) + shift // _DIAGONALS_PER_POINT
    jump = max(shift - max(gap, 0) // _BASES_PER_DRIFT, 0)
    cost += min(jump // 2, _MOST_FOR_A_JUMP)
    return allowed, anchor.length + min(gap, 0) - cost - max(gap, 0) // _BASES_PER_POINT


@inline
def _take_chains(anchors: Array, chains: Array, tie: int, ranking: Ints, spare: Ints) -> int:
    """Trace chains back, the best first, so that each anchor is in one. Then rank them."""
    for number in range(len(anchors)):
        ranking[number] = rank_key(wide(anchors[number].score), tie, number)
    sort_keys(ranking[: len(anchors)], spare)

    count = 0
    for key in ranking[: len(anchors)]:
        last = item_of(key)
        first, before, voted = NONE, last, 0
        while before != NONE and not anchors[before].taken:
            anchors[before].taken, anchors[before].following = True, first
            voted += anchors[before].voted
            first, before = before, wide(anchors[before].previous)
        if first != NONE:
            chain = chains[count]
            chain.first, chain.last, chain.voted = first, last, voted
            chain.score = anchors[last].score - anchors[first].score + anchors[first].length
            count += 1

    for number in range(count):
        ranking[number] = rank_key(chains[number].score, draw(tie, -2), number)
    sort_keys(ranking[:count], spare)
    return count
