"""A read's seeds: found, merged along their diagonals, and ranked.

A seed's `start` counts along the read as it lies on the forward strand, and its `diagonal` is its
global position less that. Seeds on nearby diagonals form a *band*, whose *weight* is their total
length. Chance hits stand alone, so the true place is nearly always the heaviest band. Within a
band the *strongest* seed goes first: the one from the rarest k-mer, and then the longest.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints, Record, helper, inline, wide
from alignbench_core.compiled.random_streams import draw
from alignbench_core.compiled.sort import DIGITS, item_of, key_of, rank_key, sort_keys
from alignbench_core.sequences.reference import Genome, contig_at
from aligners.indexes.kmers import WORD, KmerIndex
from aligners.indexes.seed_indexes import look_up
from aligners.seeding.sieve import Sieve, occurrences_up_to, set_hit, sift
from aligners.wave.parameters import Settings

SEED = np.dtype(
    [
        ("diagonal", np.int64),
        ("start", np.int32),
        ("length", np.int32),
        ("copies", np.int32),  # the occurrences of its rarest k-mer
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
_ROUNDS = 3
_STRAND_BIT = 36
_LENGTH_BITS, _COPIES_BITS = 6, 2
_MAX_WEIGHT = (1 << 16) - 1


@inline
def max_hits(read_length: int) -> int:
    """The most occurrences that one round of seeding takes."""
    return min(4 * read_length + (1 << 14), 1 << 24)


class Seeding(NamedTuple):
    """Scratch."""

    words: Array
    sieve: Sieve
    seeds: Array
    """Those of each round after the last's."""
    keys: Ints
    spare: Ints

    @classmethod
    def for_reads(cls, longest: int) -> "Seeding":
        """Room for a read of this length."""
        room = max_hits(longest) + _SAMPLE_ROOM
        return cls(
            np.empty(longest + 1, WORD),
            Sieve.for_hits(room),
            np.empty(_ROUNDS * room, SEED),
            np.empty(room, np.int64),
            np.empty(room + DIGITS, np.int64),
        )


@helper
def find_seeds(
    index: KmerIndex,
    words: Array,
    length: int,
    skipped: int,
    settings: Settings,
    tie: int,
    scratch: Seeding,
    first: int,
) -> tuple[int, float]:
    """Write the words' seeds from `first` on, and leave their order in `scratch.keys`.

    Returns their number, and the share of the k-mers found that were not too frequent.
    """
    look_up(index, words)
    count, used_share = _gather(index, words, length - skipped, settings, tie, scratch.sieve)
    hits, keys, seeds = scratch.sieve.hits, scratch.keys[:count], scratch.seeds[first:]
    for number in range(count):
        hit = hits[number]
        line = wide(hit.reverse) << _STRAND_BIT | hit.position - hit.start + length
        keys[number] = key_of(line, number)
    sort_keys(keys, scratch.spare)
    count = 0
    for key in keys:
        hit, seed = hits[item_of(key)], seeds[count]
        seed.start, seed.length, seed.copies = hit.start, index.k, hit.copies
        seed.diagonal, seed.reverse, seed.skipped = hit.position - hit.start, hit.reverse, skipped
        mergeable = settings.merge_seeds and count > 0
        count += not (mergeable and _absorb(index.genome, seeds[count - 1], seed))

    _weigh_bands(seeds[:count], first)
    for number in range(count):
        weight = min(seeds[number].weight, _MAX_WEIGHT) << _COPIES_BITS + _LENGTH_BITS
        keys[number] = rank_key(weight | strength(seeds[number]), tie, number)
    sort_keys(keys[:count], scratch.spare)
    return count, used_share


@inline
def strength(seed: Record) -> int:
    """A number that orders the seeds of one band."""
    rarity = max((1 << _COPIES_BITS) - seed.copies, 0)
    return rarity << _LENGTH_BITS | min(seed.length, (1 << _LENGTH_BITS) - 1)


@inline
def _gather(
    index: KmerIndex, words: Array, length: int, settings: Settings, tie: int, sieve: Sieve
) -> tuple[int, float]:
    """Write the words' hits to the sieve's. Returns what `find_seeds` does."""
    limit = settings.max_occurrences
    while occurrences_up_to(words, limit) > max_hits(length):
        limit //= 2
    count = sift(index, words, limit, length, 1 if settings.sift_hits else limit, sieve)[0]

    # A read that is mostly repeat would be left with the chance hits of its errors. So it also
    # gets a sample from the least frequent of the words that are left out.
    found, used, sampled = 0, 0, -1
    for number in range(len(words)):
        occurrences = words[number].count
        found, used = found + (occurrences > 0), used + (0 < occurrences <= limit)
        if occurrences > limit and (sampled < 0 or occurrences < words[sampled].count):
            sampled = number
    if 2 * used < found:
        word, room = words[sampled], count + _SAMPLE_ROOM - 1
        for nth in range(word.count):
            set_hit(sieve.hits[count], index, word, nth, length)
            count += count < room and draw(tie, sieve.hits[count].position) % word.count < _SAMPLE
    return count, used / max(found, 1)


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
    seed.start, seed.length, seed.copies = start, length, min(seed.copies, other.copies)
    return True


@inline
def _weigh_bands(seeds: Array, earlier: int) -> None:
    """A band is named by its first seed's number, which counts those of `earlier` rounds too."""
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
                seed.band, seed.weight = earlier + first, weight
            first, weight = end, 0
