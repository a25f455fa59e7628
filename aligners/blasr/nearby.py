"""Hits of a mate in the window where its partner says it must lie.

So small a window needs no index, and its words can be shorter than the index's. All the mate's
words go into a small table, and every fourth word of the window is looked up there. That finds
nearly each exact match of 11 bases or more.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.intrinsics import CACHE_LINE, prefetch, shift_right
from alignbench_core.compiled.jit import Array, Bytes, Record, inline, wide
from alignbench_core.compiled.words import load_word

WORD_LENGTH = 8
_STEP = 4
_TABLE_BITS = 12
_MULTIPLIER = 0x5851F42D4C957F2D
_MOST_COPIES = 4
"""A word with more copies in the mate is of low complexity, and gives only so many hits."""


class WordTable(NamedTuple):
    """Scratch: for each hash, a linked list of the places in the mate that have it."""

    heads: Array
    earlier: Array

    @classmethod
    def for_reads(cls, longest: int) -> "WordTable":
        """For reads up to this long."""
        return cls(np.zeros(1 << _TABLE_BITS, np.int32), np.empty(longest, np.int32))


@inline
def fetch_window(bases: Bytes, window: Record) -> None:
    """Start loading a window into the cache."""
    for position in range(window.start, window.end, CACHE_LINE):
        prefetch(bases, position)


@inline
def hits_in_window(bases: Bytes, window: Record, mate: Bytes, table: WordTable, hits: Array) -> int:
    """Write the hits of `mate`, as it lies on the forward strand, and return their number."""
    starts = len(mate) - WORD_LENGTH + 1
    for start in range(starts):
        slot = _slot(load_word(mate, start))
        table.earlier[start], table.heads[slot] = table.heads[slot], start
    count = 0
    for position in range(window.start, window.end - WORD_LENGTH + 1, _STEP):
        word = load_word(bases, position)
        start, later = wide(table.heads[_slot(word)]), starts
        # What earlier reads left in the table does no harm, as each place is held against the word.
        for _ in range(min(_MOST_COPIES, len(hits) - count)):
            if start >= later or load_word(mate, start) != word:
                break
            hit = hits[count]
            hit.position, hit.start, hit.reverse = position, start, window.reverse
            count, start, later = count + 1, wide(table.earlier[start]), start
    return count


@inline
def _slot(word: int) -> np.uint64:
    return np.uint64(shift_right(word * _MULTIPLIER, 64 - _TABLE_BITS))
