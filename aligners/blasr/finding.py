"""From a read to its chains: anywhere in the reference, or within a window beside its mate."""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, inline
from alignbench_core.compiled.random_streams import draw
from alignbench_core.compiled.sort import MAX_ITEMS, score_of
from aligners.blasr.anchors import DIAGONALS, SAMPLE, find_anchors, sample_hits
from aligners.blasr.chaining import Chaining, chain_anchors
from aligners.blasr.nearby import WORD_LENGTH, WordTable, hits_in_window
from aligners.blasr.parameters import Settings
from aligners.blasr.selection import Hidden
from aligners.indexes.kmer_hash import look_up
from aligners.indexes.kmers import WORD, KmerIndex, keep_minimizers, read_words
from aligners.seeding.sieve import Sieve, frequency_limit, least_weight, sift

_HITS_PER_BASE = 4
_BASES_PER_EXTRA_CHAIN = 100
_FIRST_PASS_THRIFT = 4
"""The first pass over a read gets this many times fewer occurrences to follow."""
_RARE = 2
"""In the first pass, all hits of a word with so few are followed."""
_CONVINCING_WORDS = 3
_CONVINCING_SHARE = 0.5
"""A chain with so many words, that covers so much of the read, makes a second pass needless."""


class Finding(NamedTuple):
    """Scratch for one read at a time."""

    strands: Bytes
    """The read, and then its reverse complement."""
    words: Array
    sieve: Sieve
    nearby: WordTable
    latest_anchors: Ints
    chaining: Chaining

    @classmethod
    def for_reads(cls, longest: int, k: int, settings: Settings) -> "Finding":
        """For reads up to this long."""
        hits = _hit_budget(longest, settings) + SAMPLE * (longest // k + 1)
        return cls(
            np.empty(2 * longest, np.uint8),
            np.empty(longest + 1, WORD),
            Sieve.for_hits(hits),
            WordTable.for_reads(longest),
            np.zeros(DIAGONALS, np.int64),
            Chaining.for_anchors(max(hits, chain_budget(longest, settings))),
        )


class Chains(NamedTuple):
    """What was found. The chains themselves are in `Finding.chaining`."""

    made: int
    anchors: int
    passed_over: int
    """The most that a chain could score which was not made for lack of budget."""
    hidden: Hidden


@inline
def _hit_budget(length: int, settings: Settings) -> int:
    return min(settings.max_hits + _HITS_PER_BASE * length, MAX_ITEMS // 2)


@inline
def chain_budget(length: int, settings: Settings) -> int:
    """How many clusters are chained and chains aligned. A long read may be in many pieces."""
    return settings.candidates + length // _BASES_PER_EXTRA_CHAIN


@inline
def find_chains(
    index: KmerIndex, read: Bytes, settings: Settings, tie: int, scratch: Finding
) -> Chains:
    """Words laid end to end, or its minimizers, are enough for an accurate read.

    Any other gets all its words looked up.
    """
    length, k, hits = len(read), index.k, scratch.sieve.hits
    thorough, budget = False, _hit_budget(length, settings) // _FIRST_PASS_THRIFT
    while True:
        step = 1 if thorough or index.window > 1 else k
        words = scratch.words[: read_words(read, k, step, scratch.words)]
        if index.window > 1 and not thorough:
            words = words[: keep_minimizers(words, index.window)]
        look_up(index, words)
        limit = frequency_limit(words, budget)
        rare = _RARE * (not thorough) if settings.sift_hits else limit
        sifted, weight = sift(index, words, limit, length, rare, scratch.sieve)
        placed = weight >= _CONVINCING_WORDS * k
        if placed or thorough:
            count = sifted
            if not placed:
                count += sample_hits(index, words, limit, length, draw(tie, -2), hits[sifted:])
            chains = _chain(index, hits[:count], sifted, k, length, settings, tie, scratch)
            best = score_of(scratch.chaining.ranking[0]) if chains.made else 0
            if thorough or best >= _CONVINCING_SHARE * length:
                least = max(least_weight(weight, k), 2 * k) if placed and settings.sift_hits else k
                hidden = Hidden(least, k + (k - 1) * thorough, _share_above(words, limit), k)
                return Chains(chains.made, chains.anchors, chains.passed_over, hidden)
        thorough, budget = True, _hit_budget(length, settings)


@inline
def _share_above(words: Array, limit: int) -> float:
    frequent = occurring = 0
    for word in words:
        frequent, occurring = frequent + (word.count > limit), occurring + (word.count > 0)
    return frequent / max(occurring, 1)


@inline
def find_chains_within(
    index: KmerIndex, window: Record, length: int, settings: Settings, tie: int, scratch: Finding
) -> Chains:
    """The same in a window."""
    mate, hits = scratch.strands[window.reverse * length :][:length], scratch.sieve.hits
    room = hits[: _hit_budget(length, settings)]
    count = hits_in_window(index.genome.bases, window, mate, scratch.nearby, room)
    return _chain(index, hits[:count], count, WORD_LENGTH, length, settings, tie, scratch)


@inline
def _chain(
    index: KmerIndex,
    hits: Array,
    sifted: int,
    k: int,
    length: int,
    settings: Settings,
    tie: int,
    scratch: Finding,
) -> Chains:
    strands, found = scratch.strands[: 2 * length], scratch.chaining.found
    anchors = find_anchors(index.genome, hits, sifted, k, strands, scratch.latest_anchors, found)
    max_gap, clusters = min(settings.max_gap, length), chain_budget(length, settings)
    count, passed_over = chain_anchors(scratch.chaining, anchors, max_gap, clusters, draw(tie, -3))
    return Chains(count, anchors, passed_over, Hidden(0, k, 0.0, k))
