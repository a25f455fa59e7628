"""A suffix array as a k-mer index (Manber and Myers 1993).

The forward strand's suffixes are sorted, and those that start with a k-mer are kept. A directory
of their first few bases narrows a search to a handful, and binary search against the reference
does the rest. A word takes two searches, one for each strand.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from alignbench_core.compiled.intrinsics import prefetch, shift_right
from alignbench_core.compiled.jit import Array, Bytes, Record, helper, inline, kernel, wide
from alignbench_core.sequences.reference import Reference
from aligners.indexes.kmers import (
    SUFFIX_ARRAY,
    WORD,
    KmerIndex,
    KmerIndexSpec,
    code_at,
    read_indexed_words,
    reverse_code,
)

_AHEAD = 16
"""How many items before its use a cache line is asked for."""
_WORDS_AT_ONCE = 4096


@helper
def look_up(index: KmerIndex, words: Array) -> None:
    """Set each word's `count`.

    The `bucket` entries from `first` start with its code, and the rest, from `key`, with the
    reverse complement.
    """
    for number in range(len(words)):
        ahead = words[min(number + _AHEAD, len(words) - 1)].code
        prefetch(index.directory, _bucket(index, ahead))
        prefetch(index.directory, _bucket(index, reverse_code(ahead, index.k)))
        word = words[number]
        word.first, word.bucket = _search(index, word.code)
        word.key, on_other_strand = _search(index, reverse_code(word.code, index.k))
        word.count = word.bucket + on_other_strand


@inline
def occurrence(index: KmerIndex, word: Record, nth: int) -> tuple[int, bool]:
    """The global position of a word's `nth` occurrence, and whether it is on the reverse strand."""
    flipped = nth >= word.bucket
    entry = word.key + nth - word.bucket if flipped else word.first + nth
    return index.entries[entry], flipped != word.flipped


@inline
def _bucket(index: KmerIndex, code: int) -> int:
    return shift_right(code, 2 * index.k - index.bucket_bits)


@helper
def _search(index: KmerIndex, code: int) -> tuple[int, int]:
    """The first suffix that starts with a k-mer, and how many do."""
    bucket = _bucket(index, code)
    low, end = index.directory[bucket], index.directory[bucket + 1]
    high, present = end, False
    while low < high:
        middle = (low + high) >> 1
        order = _compare(index, middle, code)
        low, high = (middle + 1, high) if order < 0 else (low, middle)
        present |= order == 0
    first, high = low, end
    while present and low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if _compare(index, middle, code) == 0 else (low, middle)
    return first, low - first


@inline
def _compare(index: KmerIndex, suffix: int, code: int) -> int:
    """Negative if a suffix of the k-mer's own bucket sorts before it, 0 if it starts with it."""
    position = index.entries[suffix]
    for i in range(index.bucket_bits // 2, index.k):
        order = wide(index.genome.bases[position + i]) - (code >> 2 * (index.k - 1 - i) & 3)
        if order:
            return order
    return 0


@kernel
def _keep_kmers(index: KmerIndex, words: Array, starts_kmer: Bytes) -> int:
    """Move the suffixes that start with an indexed k-mer to the front, and count them by bucket."""
    genome, suffixes, last = index.genome, index.entries, -1
    for contig in range(len(genome.starts) - 1):
        end = genome.starts[contig + 1]
        for start in range(genome.starts[contig], end, len(words) - index.window + 1):
            first, count = read_indexed_words(index, start, end, last, words)
            for word in words[first:count]:
                last = start + word.start
                starts_kmer[last >> 3] |= 1 << (last & 7)
                index.directory[code_at(genome.bases, last, index.bucket_bits // 2) + 1] += 1
    kept = 0
    for position in suffixes:
        suffixes[kept] = position
        kept += starts_kmer[position >> 3] >> (position & 7) & 1
    return kept


@dataclass(frozen=True)
class KmerSuffixArray(KmerIndexSpec):
    """The positions of the k-mers, in the order of the suffixes that start there."""

    kind = "suffix_array"
    layout = SUFFIX_ARRAY

    def arrays(self, reference: Reference) -> Mapping[str, Array]:
        from pydivsufsort import divsufsort

        genome = reference.genome
        # Sorting into 32 bits and widening afterwards would hold both arrays at once.
        suffixes = divsufsort(genome.bases.copy(), force64=True)
        directory = np.zeros((1 << self._bucket_bits(len(genome.bases))) + 1, np.int64)
        starts_kmer = np.zeros(len(genome.bases) // 8 + 1, np.uint8)
        words = np.empty(_WORDS_AT_ONCE, WORD)
        kept = _keep_kmers(self._index(genome, directory, suffixes), words, starts_kmer)
        return {"directory": np.cumsum(directory, out=directory), "entries": suffixes[:kept]}

    def peak_bytes(self, bases: int) -> int:
        return 9 * bases + max(bases, bases // 8 + (8 << self._bucket_bits(bases)))

    def _bucket_bits(self, bases: int) -> int:
        return 2 * min(max((self.kmers_of(bases).bit_length() - 3) // 2, 1), self.k)
