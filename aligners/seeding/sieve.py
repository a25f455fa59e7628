"""Dropping chance hits before they cost a look at the reference, or a place in a sort.

A *hit* is one occurrence of one of the read's words. In repeats and in sequence of low complexity
nearly all hits are chance, but they lie scattered, while those of a true alignment share a band of
diagonals. So each hit votes for its band, whose *weight* is the read bases that its hits cover. A
hit is kept if its band weighs not much less than that of the word's best hit.

Bands are counted in a small table, where two may share a slot. That can only keep a hit too many.
A long read is sifted a stretch at a time, so that the table stays empty enough.
"""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from alignbench_core.compiled.intrinsics import prefetch
from alignbench_core.compiled.jit import Array, Ints, Record, inline, wide
from aligners.indexes.kmers import KmerIndex
from aligners.indexes.seed_indexes import occurrence

HIT = np.dtype(
    [
        ("position", np.int64),  # global
        ("start", np.int32),  # on the read as it lies on the forward strand
        ("copies", np.int32),  # the occurrences of its word
        ("reverse", np.bool_),
    ],
    align=True,
)
_BAND_BITS = 8
"""Hits up to 256 diagonals apart always share a band, and those 512 apart never."""
_SLOTS = 1 << 15
"""For each strand."""
_MAX_WEIGHT = 255
_STRETCH_WORDS = 512
_AHEAD = 8
"""How many words ahead the index is fetched into the cache."""


SiftHits = Annotated[
    bool,
    Field(
        title="Hits sifted",
        description="Drop a word's hits on diagonals that few of the read's other words share.",
    ),
]


class Sieve(NamedTuple):
    """Scratch."""

    bands: Array
    """For each slot, its weight above the lowest 8 bits of its last word's start."""
    slots: Array
    """For each hit of the stretch."""
    hits: Array
    """Those that are kept."""

    @classmethod
    def for_hits(cls, most: int) -> "Sieve":
        """With room for so many."""
        return cls(
            np.zeros(2 * _SLOTS + 1, np.uint16), np.empty(most, np.uint16), np.empty(most, HIT)
        )


@inline
def frequency_limit(words: Array, budget: int) -> int:
    """The highest count such that all words no more frequent fit the budget together."""
    if occurrences_up_to(words, budget) <= budget:
        return budget
    low, high = 0, budget
    while low < high:
        middle = (low + high + 1) >> 1
        if occurrences_up_to(words, middle) <= budget:
            low = middle
        else:
            high = middle - 1
    return low


@inline
def occurrences_up_to(words: Array, limit: int) -> int:
    """Those of all words that have no more than `limit`."""
    total = 0
    for word in words:
        total += word.count * (word.count <= limit)
    return total


@inline
def least_weight(best: int, k: int) -> int:
    """What a band needs beside a better one. A rival with three more differences has that."""
    return min(best - 3 * k, 3 * best // 5)


@inline
def sift(
    index: KmerIndex, words: Array, limit: int, read_length: int, rare: int, sieve: Sieve
) -> tuple[int, int]:
    """Write the hits of looked-up words that are worth following, in the order of the words.

    Words with over `limit` occurrences are left out, and those with up to `rare` are not sifted.
    The sieve needs room for the hits of all the others. Returns the number of hits kept and the
    heaviest band's weight.
    """
    count = heaviest = 0
    stretches = -(-len(words) // _STRETCH_WORDS)
    for number in range(stretches):
        stretch = words[number * len(words) // stretches : (number + 1) * len(words) // stretches]
        voted, best = _vote(index, stretch, limit, sieve)
        # One word alone is evidence only where nothing has more.
        floor = min(max(best // 2, 2 * index.k), 3 * index.k) * (best >= 3 * index.k)
        first = 0
        for word in stretch:
            if 0 < word.count <= limit:
                slots = sieve.slots[first : first + word.count]
                least = _least_for(slots, sieve.bands, index.k, floor) if word.count > rare else 0
                for nth in range(word.count):
                    if _weight(sieve.bands, slots[nth]) >= least:
                        set_hit(sieve.hits[count], index, word, nth, read_length)
                        count += 1
                first += word.count
        for slot in sieve.slots[:voted]:
            sieve.bands[slot] = sieve.bands[np.uint64(slot + 1)] = 0
        heaviest = max(heaviest, best)
    return count, heaviest


@inline
def set_hit(hit: Record, index: KmerIndex, word: Record, nth: int, read_length: int) -> None:
    """Fill in a hit from a word's `nth` occurrence."""
    hit.position, hit.reverse = occurrence(index, word, nth)
    hit.start = read_length - word.start - index.k if hit.reverse else word.start
    hit.copies = word.count


@inline
def _vote(index: KmerIndex, words: Array, limit: int, sieve: Sieve) -> tuple[int, int]:
    """Note each hit's slot, and weigh the bands. Returns the hits, and the greatest weight."""
    count = best = 0
    for number in range(len(words)):
        _fetch(index.entries, words[min(number + _AHEAD, len(words) - 1)], limit)
        word = words[number]
        start = wide(word.start)
        for nth in range(word.count if word.count <= limit else 0):
            position, reverse = occurrence(index, word, nth)
            diagonal = position + (start if reverse else -start)
            slot = (diagonal >> _BAND_BITS & _SLOTS - 1) + _SLOTS * reverse
            sieve.slots[np.uint64(count)], count = slot, count + 1
            # Bands overlap by half, so that no two near hits are parted by an edge.
            lower = _add(sieve.bands, slot, start, index.k)
            best = max(best, lower, _add(sieve.bands, slot + 1, start, index.k))
    return count, best


@inline
def _fetch(entries: Ints, word: Record, limit: int) -> None:
    if word.count <= limit:
        for nth in range(0, min(word.count, 64), 8):
            prefetch(entries, word.first + nth)


@inline
def _add(bands: Array, slot: int, start: int, k: int) -> int:
    """Add the bases of a word that the band's last word did not cover. Returns the new weight."""
    band = wide(bands[np.uint64(slot)])
    new = min(start - band & 255 | 256 * (band == 0), k)
    weight = min((band >> 8) + new, _MAX_WEIGHT)
    bands[np.uint64(slot)] = weight << 8 | start & 255
    return weight


@inline
def _weight(bands: Array, slot: int) -> int:
    return wide(max(bands[np.uint64(slot)], bands[np.uint64(slot + 1)])) >> 8


@inline
def _least_for(slots: Array, bands: Array, k: int, floor: int) -> int:
    best = 0
    for slot in slots:
        best = max(best, _weight(bands, slot))
    return max(floor, least_weight(best, k))
