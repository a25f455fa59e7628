"""Waiting for memory for many searches at once. It changes no result.

A search spends most of its time waiting, as each step depends on the one before. But most searches
begin alike: a word, exact steps until one row is left, `locate`, and the text there. A *fetch* goes
that way ahead of a search. Fetches take turns, so they all wait at the same time. So do the rows
that a search wants located.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.intrinsics import prefetch
from alignbench_core.compiled.jit import Array, Bytes, Record, helper, inline, wide
from alignbench_core.sequences.alphabet import N, complement
from alignbench_core.sequences.reads import ReadBatch
from aligners.indexes import fm
from aligners.indexes.fm import BRANCH, NO_WORD, FmIndex
from aligners.indexes.kmers import reverse_code

READS_AT_ONCE = 16
FETCH = np.dtype(
    BRANCH.descr
    + [(name, np.int64) for name in ("stage", "at", "direction")]
    + [("locates_mirror", np.bool_)],
    align=True,
)
"""`at` is its next base in the batch. `low` holds a word at first, and a sample at last."""
_WORD, _STEPS, _LOCATE, _TEXT, _DONE = range(5)
_TURNS = 16
UNLOCATED = np.dtype([("row", np.int64), ("sample", np.int64), ("start", np.int64)])


class Starts(NamedTuple):
    """Where a method begins its searches of a read."""

    seed_length: int
    """One goes leftwards from the end of so many bases."""
    rightwards: bool
    """Whether another goes rightwards from the read's start,"""
    locates_mirror: bool
    """and whether that locates the read rather than its reverse complement."""


@helper
def prefetch_reads(
    index: FmIndex, reads: ReadBatch, first: int, starts: Starts, fetches: Array, branches: Array
) -> None:
    """Go ahead of the searches of `READS_AT_ONCE` reads. `fetches` needs room for two each."""
    offsets, count = reads.offsets[first : first + READS_AT_ONCE + 1], 0
    for i in range(len(offsets) - 1):
        end = offsets[i] + min(starts.seed_length, offsets[i + 1] - offsets[i])
        _aim(index, reads.bases, end - 1, -1, False, fetches[count])
        if starts.rightwards:
            _aim(index, reads.bases, offsets[i], 1, starts.locates_mirror, fetches[count + 1])
        count += 1 + starts.rightwards
    for turn in range(_TURNS):
        for fetch in fetches[:count]:
            if fetch.stage <= _STEPS:
                _step(index, reads.bases, fetch, index.word_length + turn, branches)
            elif fetch.stage == _LOCATE:
                _locate(index, fetch)
            elif fetch.stage == _TEXT:
                for offset in (-64, 0, 64, 96):
                    prefetch(index.text, wide(index.samples[fetch.low]) + offset)
                fetch.stage = _DONE


@inline
def _aim(
    index: FmIndex, bases: Bytes, first: int, direction: int, locates_mirror: bool, fetch: Record
) -> None:
    """A fetch prepends the batch's bases from `first` on; rightwards, their complements."""
    word = fm.word_of(index, bases, first, direction, direction > 0) if first >= 0 else NO_WORD
    fetch.stage, fetch.low = _DONE if word == NO_WORD else _WORD, word
    fetch.at, fetch.direction = first + direction * index.word_length, direction
    fetch.locates_mirror = locates_mirror
    if word != NO_WORD:
        fetch.mirror = reverse_code(word, index.word_length)
        fm.prefetch_word(index, word)
        fm.prefetch_word(index, fetch.mirror)


@inline
def _step(index: FmIndex, bases: Bytes, fetch: Record, depth: int, branches: Array) -> None:
    if fetch.stage == _WORD:
        fetch.low, fetch.size = fm.word_rows(index, fetch.low)
        fetch.mirror = fm.word_rows(index, fetch.mirror)[0]
    elif 0 <= fetch.at < len(bases) and bases[fetch.at] != N:
        fm.branch_out(index.bwt, fetch.low, fetch.mirror, fetch.size, branches)
        base = wide(bases[fetch.at])
        branch = branches[complement(base) if fetch.direction > 0 else base]
        fetch.low, fetch.mirror, fetch.size = branch.low, branch.mirror, branch.size
        fetch.at += fetch.direction
    else:
        fetch.size = 0
    fetch.stage = _STEPS if fetch.size else _DONE
    if fetch.size == 1 and depth >= index.telling_length:
        fetch.stage, fetch.low = _LOCATE, fetch.mirror if fetch.locates_mirror else fetch.low
        fm.prefetch_sample(index, fetch.low)
    fm.prefetch_rows(index.bwt, fetch.low, fetch.size)


@inline
def _locate(index: FmIndex, fetch: Record) -> None:
    sample = fm.sample_at(index, fetch.low)
    if sample < 0:
        fetch.low = fm.last_to_first(index.bwt, fetch.low)
        fm.prefetch_rows(index.bwt, fetch.low, 0)
        fm.prefetch_sample(index, fetch.low)
    else:
        fetch.stage, fetch.low = _TEXT, sample
        prefetch(index.samples, sample)


@inline
def want_place(index: FmIndex, place: Record, row: int, offset: int) -> None:
    """Ask for the position that lies `offset` bases after the start of a row's suffix."""
    place.row, place.sample, place.start = row, -1, offset
    fm.prefetch_sample(index, row)
    fm.prefetch_rows(index.bwt, row, 0)


@helper
def locate_all(index: FmIndex, places: Array) -> None:
    """Set each one's `start`, and start loading the text there."""
    unsampled = len(places)
    while unsampled:
        for place in places:
            if place.sample < 0:
                place.sample = fm.sample_at(index, place.row)
                if place.sample < 0:
                    earlier = fm.last_to_first(index.bwt, place.row)
                    want_place(index, place, earlier, place.start + 1)
                else:
                    prefetch(index.samples, place.sample)
                    unsampled -= 1
    for place in places:
        place.start += index.samples[place.sample]
        prefetch(index.text, place.start)
        prefetch(index.text, place.start + 48)
