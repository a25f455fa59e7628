"""The k-mer hash index, and its variant that takes a k-mer's bucket from its minimizer.

Every indexed k-mer is one 64-bit entry: a key above its position. Entries are sorted by
bucket, then by key. A bucket's word in the directory holds its first entry's number above a small
Bloom filter of its keys. So an absent k-mer usually costs one cache miss, and a present one two.

`hash`: multiplying by an odd number permutes the codes. The product's top bits are the bucket and
the rest is the key, so up to k = 29 the two name the k-mer exactly.

`minimizer` (Roberts et al. 2004): the bucket comes from the least hash of the k-mer's shorter
words, which its neighbours in a read mostly share, and they find that bucket in the cache.

Where bucket and key do not name a k-mer exactly, the reference's bases settle it.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from alignbench_core.compiled.intrinsics import prefetch, shift_right
from alignbench_core.compiled.jit import Array, Ints, Record, helper, inline, kernel
from alignbench_core.sequences.reference import Reference
from aligners.indexes.kmers import (
    HASH,
    MINIMIZER,
    WORD,
    KmerIndex,
    KmerIndexSpec,
    code_at,
    code_mask,
    place_of,
    read_indexed_words,
    reverse_code,
)

_MULTIPLIER = 0x5851F42D4C957F2D
_FILTER_BITS = 28
"""The other 35 bits of a directory word count entries."""
_SCAN = 8
"""So few entries are compared all at once. As many spare ones end the array."""
_BLOCK = 128
"""Words whose cache misses overlap."""
_MINIMIZER_WINDOW = 6
_SHORTEST_MINIMIZER = 12


@helper
def look_up(index: KmerIndex, words: Array) -> None:
    """Set each word's `first` and `count`. Pass many at once: their cache misses then overlap."""
    for start in range(0, len(words), _BLOCK):
        block = words[start : start + _BLOCK]
        for word in block:
            _address(index, word)
            prefetch(index.directory, word.bucket)
        for word in block:
            _open_bucket(index, word)
        for word in block:
            if word.count:
                _search_bucket(index, word)


@inline
def _address(index: KmerIndex, word: Record) -> None:
    """Set a word's bucket and key."""
    mixed = (word.code << 64 - 2 * index.k) * _MULTIPLIER
    if index.layout == HASH:
        spread, key = mixed, mixed << index.bucket_bits
    else:
        spread, key = _minimizer(word.code, index.k) * _MULTIPLIER, mixed
    word.bucket = shift_right(spread, 64 - index.bucket_bits)
    word.key = shift_right(key, 1) & -1 << index.place_bits


@inline
def _minimizer(code: int, k: int) -> int:
    """The least hash of a k-mer's shorter words, on either strand."""
    length = min(k, max(k - _MINIMIZER_WINDOW + 1, _SHORTEST_MINIMIZER))
    other, mask = reverse_code(code, k), code_mask(length)
    least = (1 << 63) - 1
    for offset in range(k - length + 1):
        shorter = min(code >> 2 * offset & mask, other >> 2 * (k - length - offset) & mask)
        least = min(least, shorter * _MULTIPLIER)
    return least


@inline
def _signature(key: int) -> int:
    """The two bits that a key sets in its bucket's filter."""
    return 1 << ((key >> 55) * _FILTER_BITS >> 8) | 1 << ((key >> 47 & 255) * _FILTER_BITS >> 8)


@inline
def _open_bucket(index: KmerIndex, word: Record) -> None:
    """Give a word its bucket's entries, or none if the filter rules it out."""
    head, signature = index.directory[np.uint64(word.bucket)], _signature(word.key)
    first, end = head >> _FILTER_BITS, index.directory[np.uint64(word.bucket + 1)] >> _FILTER_BITS
    possible = head & signature == signature
    word.first, word.count = first * possible, (end - first) * possible
    prefetch(index.entries, word.first)
    prefetch(index.entries, word.first + _SCAN - 1)


@inline
def _search_bucket(index: KmerIndex, word: Record) -> None:
    """Narrow a word's entries to its own."""
    last_of_key = word.key | (1 << index.place_bits) - 1
    first = _first_above(index.entries, word.first, word.count, word.key - 1)
    end = _first_above(index.entries, word.first, word.count, last_of_key)
    if not _keys_are_exact(index) and first < end:
        first, end = _confirmed(index, first, end, word.code)
    word.first, word.count = first, end - first


@inline
def _first_above(entries: Ints, first: int, count: int, value: int) -> int:
    while count > _SCAN:
        half = count >> 1
        first += half * (entries[np.uint64(first + half - 1)] <= value)
        count -= half
    below = 0
    for i in range(_SCAN):
        below += (i < count) & (entries[np.uint64(first + i)] <= value)
    return first + below


@inline
def _keys_are_exact(index: KmerIndex) -> bool:
    return (index.layout == HASH) & (2 * index.k <= index.bucket_bits + 63 - index.place_bits)


@helper
def _confirmed(index: KmerIndex, first: int, end: int, code: int) -> tuple[int, int]:
    """Those of one key's entries that have this code. Nearly always it is all or none."""
    while first < end and _code_of(index, index.entries[first]) != code:
        first += 1
    while first < end - 1 and _code_of(index, index.entries[end - 1]) != code:
        end -= 1
    return first, end


@inline
def _code_of(index: KmerIndex, entry: int) -> int:
    position, flipped = place_of(index, entry)
    code = code_at(index.genome.bases, position, index.k)
    return reverse_code(code, index.k) if flipped else code


@kernel
def _scatter(index: KmerIndex, words: Array, placing: bool) -> None:
    """A pass of counting sort: count each bucket's k-mers, or place them from its end down."""
    genome, k, directory, last = index.genome, index.k, index.directory, -1
    for contig in range(len(genome.starts) - 1):
        end = genome.starts[contig + 1]
        for start in range(genome.starts[contig], end, len(words) - index.window + 1):
            first, count = read_indexed_words(index, start, end, last, words)
            block = words[first:count]
            for word in block:
                last = start + word.start
                _address(index, word)
                prefetch(directory, word.bucket)
            for word in block:
                word.count = 1 + (word.code == reverse_code(word.code, k))
                directory[word.bucket] += (-word.count if placing else word.count) << _FILTER_BITS
                if placing:
                    directory[word.bucket] |= _signature(word.key)
                    word.first = directory[word.bucket] >> _FILTER_BITS
                    prefetch(index.entries, word.first)
            for word in block[: len(block) * placing]:
                for twin in range(word.count):
                    place = (start + word.start) << 1 | word.flipped | twin
                    index.entries[word.first + twin] = word.key | place


@kernel
def _sort_buckets(index: KmerIndex) -> None:
    """Shell sort, which needs no memory and is plain insertion sort on a usual bucket."""
    directory = index.directory
    for bucket in range(len(directory) - 1):
        first, end = directory[bucket] >> _FILTER_BITS, directory[bucket + 1] >> _FILTER_BITS
        entries, gap = index.entries[first:end], end - first
        while gap > 1:
            gap = gap // 3 | 1 if gap > 2 * _SCAN else 1
            for i in range(gap, len(entries)):
                entry, j = entries[i], i
                while j >= gap and _precedes(index, entry, entries[j - gap]):
                    entries[j] = entries[j - gap]
                    j -= gap
                entries[j] = entry


@inline
def _precedes(index: KmerIndex, entry: int, other: int) -> bool:
    if not _keys_are_exact(index) and (entry ^ other) >> index.place_bits == 0:
        return (_code_of(index, entry), entry) < (_code_of(index, other), other)
    return entry < other


@dataclass(frozen=True)
class KmerHash(KmerIndexSpec):
    """The k-mers in buckets of four to eight by their hash."""

    kind = "hash"
    layout = HASH

    def arrays(self, reference: Reference) -> Mapping[str, Array]:
        genome, words = reference.genome, np.empty(_BLOCK * self.window, WORD)
        directory = np.zeros((1 << self._bucket_bits(len(genome.bases))) + 1, np.int64)
        _scatter(self._index(genome, directory, np.empty(0, np.int64)), words, False)
        np.cumsum(directory, out=directory)
        entries = np.zeros((directory[-1] >> _FILTER_BITS) + _SCAN, np.int64)
        _scatter(self._index(genome, directory, entries), words, True)
        _sort_buckets(self._index(genome, directory, entries))
        return {"directory": directory, "entries": entries}

    def peak_bytes(self, bases: int) -> int:
        return bases + self.stored_bytes(bases)

    def _bucket_bits(self, bases: int) -> int:
        return min(max(self.kmers_of(bases).bit_length() - 3, 1), 2 * self.k)


@dataclass(frozen=True)
class MinimizerBuckets(KmerHash):
    """The k-mers in buckets by their minimizer."""

    kind = "minimizer"
    layout = MINIMIZER
