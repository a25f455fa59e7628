"""A read's seeds: found, merged along their diagonals, and ranked.

A seed's `start` counts along the read as it lies on the forward strand, and its `diagonal` is its
global position less that. Seeds on nearby diagonals form a *band*, whose *weight* is their total
length. Chance hits stand alone, so the true place is nearly always the heaviest band.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.runtime.jit import Array, Bytes, Ints, Record, helper, inline, wide
from alignbench_core.runtime.random_streams import draw
from alignbench_core.runtime.sort import DIGITS, item_of, key_of, rank_key, sort_keys
from alignbench_core.sequences.reference import Genome, contig_at
from aligners.indexes.kmers import WORD, KmerIndex, read_insertion_words, read_words
from aligners.indexes.seed_indexes import look_up, occurrence
from aligners.wave.parameters import Settings

SEED = np.dtype(
    [
        ("diagonal", np.int64),
        ("start", np.int32),
        ("length", np.int32),
        ("band", np.int32),
        ("weight", np.int32),
        ("reverse", np.bool_),
        ("skipped", np.uint8),  # read bases that the k-mers leave out: 0 or 1
    ],
    align=True,
)

BAND_GAP = 100
"""A band ends where this many diagonals in a row have no seed."""
_SAMPLE = 32
"""About how many occurrences stand for a k-mer that has too many."""
_SAMPLE_ROOM = 8 * _SAMPLE
_STRAND_BIT = 36
_LENGTH_BITS = 8
_MAX_WEIGHT = (1 << 16) - 1


@inline
def max_hits(read_length: int) -> int:
    """The most occurrences that one round of seeding takes."""
    return min(4 * read_length + (1 << 14), 1 << 24)


class Seeding(NamedTuple):
    """Scratch."""

    words: Array
    hits: Array
    seeds: Array
    """The exact seeds, then the insertion seeds."""
    keys: Ints
    spare: Ints

    @classmethod
    def for_reads(cls, longest: int) -> "Seeding":
        """Room for a read of this length."""
        room = max_hits(longest) + _SAMPLE_ROOM
        return cls(
            np.empty(longest, WORD),
            np.empty(room, SEED),
            np.empty(2 * room, SEED),
            np.empty(room, np.int64),
            np.empty(room + DIGITS, np.int64),
        )


@helper
def find_seeds(
    index: KmerIndex,
    bases: Bytes,
    skipped: int,
    settings: Settings,
    tie: int,
    scratch: Seeding,
    seeds: Array,
) -> tuple[int, float]:
    """Write the seeds, and leave their order in `scratch.keys`.

    Returns their number, and the share of the k-mers found that were not too frequent.
    """
    if skipped:
        words = scratch.words[: read_insertion_words(bases, index.k, scratch.words)]
    else:
        words = scratch.words[: read_words(bases, index.k, wide(1), scratch.words)]
    look_up(index, words)
    count, used_share = _gather(index, words, len(bases), skipped, settings, tie, scratch.hits)

    keys = scratch.keys[:count]
    for number in range(count):
        hit = scratch.hits[number]
        keys[number] = key_of(wide(hit.reverse) << _STRAND_BIT | hit.diagonal + len(bases), number)
    sort_keys(keys, scratch.spare)
    count = 0
    for key in keys:
        hit = scratch.hits[item_of(key)]
        if not (settings.merge_seeds and count and _absorb(index.genome, seeds[count - 1], hit)):
            seeds[count] = hit
            count += 1

    _weigh_bands(seeds[:count])
    for number in range(count):
        weight = min(seeds[number].weight, _MAX_WEIGHT)
        length = min(seeds[number].length, (1 << _LENGTH_BITS) - 1)
        keys[number] = rank_key(weight << _LENGTH_BITS | length, tie, number)
    sort_keys(keys[:count], scratch.spare)
    return count, used_share


@inline
def _gather(
    index: KmerIndex,
    words: Array,
    length: int,
    skipped: int,
    settings: Settings,
    tie: int,
    hits: Array,
) -> tuple[int, float]:
    """Write the words' occurrences, in the order of the words."""
    found, total = _keep_found(words)
    words, limit = words[:found], settings.max_occurrences
    while total > max_hits(length):
        total = 0
        for word in words:
            total += word.count * (word.count <= limit)
        limit = limit // 2 if total > max_hits(length) else limit

    # A read that is mostly repeat would be left with the chance hits of its errors. So it also
    # gets a sample from the least frequent of the words that are left out.
    used, sampled = 0, -1
    for number in range(found):
        if words[number].count <= limit:
            used += 1
        elif sampled < 0 or words[number].count < words[sampled].count:
            sampled = number
    sampled = sampled if 2 * used < found else -1

    count, room = 0, max_hits(length) + _SAMPLE_ROOM
    for number in range(found):
        word = words[number]
        for nth in range(word.count if word.count <= limit or number == sampled else 0):
            position, reverse = occurrence(index, word, nth)
            if count == room or (number == sampled and draw(tie, position) % word.count >= _SAMPLE):
                continue
            hit = hits[count]
            hit.start = length - index.k - skipped - word.start if reverse else word.start
            hit.diagonal, hit.length = position - hit.start, index.k
            hit.reverse, hit.skipped = reverse, skipped
            # Merging at once where it can be done spares an accurate read a long sort.
            mergeable = settings.merge_seeds and count > 0
            count += not (mergeable and _absorb(index.genome, hits[count - 1], hit))
    return count, used / max(found, 1)


@inline
def _keep_found(words: Array) -> tuple[int, int]:
    """Move the words that occur to the front. Returns their number, and their occurrences."""
    found = total = 0
    for word in words:
        total += word.count
        if word.count:
            words[found] = word
            found += 1
    return found, total


@inline
def _absorb(genome: Genome, seed: Record, other: Record) -> bool:
    """Widen a seed to include another, if they touch on one diagonal of one contig."""
    start = min(seed.start, other.start)
    length = max(seed.start + seed.length, other.start + other.length) - start
    same_line = seed.diagonal == other.diagonal and seed.reverse == other.reverse
    if not same_line or length > seed.length + other.length:
        return False
    if length == seed.length + other.length:  # seeds that overlap share their contig anyway
        first = seed.diagonal + start
        if contig_at(genome, first) != contig_at(genome, first + length - 1):
            return False
    seed.start, seed.length = start, length
    return True


@inline
def _weigh_bands(seeds: Array) -> None:
    first = weight = 0
    for end in range(1, len(seeds) + 1):
        last = seeds[end - 1]
        weight += last.length
        if (
            end == len(seeds)
            or seeds[end].reverse != last.reverse
            or seeds[end].diagonal > last.diagonal + BAND_GAP
        ):
            for seed in seeds[first:end]:
                seed.band, seed.weight = 2 * first + last.skipped, weight
            first, weight = end, 0
