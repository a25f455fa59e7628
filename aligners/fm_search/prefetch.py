"""Fetching what the next reads' searches will need, for many reads at once. It changes no result.

A search spends most of its time waiting for memory, as each step depends on the one before. But
most searches begin alike: a word, exact steps until one row is left, `locate`, and the text there.
A *scout* goes that way ahead of a search. Scouts take turns, so they all wait at the same time.
"""

import numpy as np

from alignbench_core.compiled.intrinsics import prefetch
from alignbench_core.compiled.jit import Array, Bytes, Record, helper, inline, wide
from alignbench_core.sequences.alphabet import N, complement
from aligners.indexes.fm import (
    BRANCH,
    NO_WORD,
    FmIndex,
    branch_out,
    last_to_first,
    prefetch_rows,
    prefetch_sample,
    prefetch_word,
    sample_at,
    word_of,
    word_rows,
)
from aligners.indexes.kmers import reverse_code

READS_AT_ONCE = 16
SCOUT = np.dtype(
    BRANCH.descr
    + [(name, np.int64) for name in ("stage", "at", "direction")]
    + [("complemented", np.bool_), ("locates_mirror", np.bool_)],
    align=True,
)
"""`at` is its next base in the batch. `low` holds a word at first, and a sample at last."""
_WORD, _STEPS, _LOCATE, _TEXT, _DONE = range(5)
_TURNS = 16


@inline
def send_scout(
    index: FmIndex,
    bases: Bytes,
    first: int,
    direction: int,
    complemented: bool,
    locates_mirror: bool,
    scout: Record,
) -> None:
    """Aim a scout, which prepends the batch's bases from `first` on as `word_of` does."""
    word = word_of(index, bases, first, direction, complemented) if first >= 0 else NO_WORD
    scout.stage, scout.low = _DONE if word == NO_WORD else _WORD, word
    scout.at, scout.direction = first + direction * index.word_length, direction
    scout.complemented, scout.locates_mirror = complemented, locates_mirror
    if word != NO_WORD:
        scout.mirror = reverse_code(word, index.word_length)
        prefetch_word(index, word)
        prefetch_word(index, scout.mirror)


@helper
def run_scouts(index: FmIndex, bases: Bytes, scouts: Array, branches: Array) -> None:
    """Let the scouts go their ways."""
    for turn in range(_TURNS):
        for scout in scouts:
            if scout.stage <= _STEPS:
                _step(index, bases, scout, index.word_length + turn, branches)
            elif scout.stage == _LOCATE:
                _locate(index, scout)
            elif scout.stage == _TEXT:
                for offset in (-64, 0, 64, 96):
                    prefetch(index.text, wide(index.samples[scout.low]) + offset)
                scout.stage = _DONE


@inline
def _step(index: FmIndex, bases: Bytes, scout: Record, depth: int, branches: Array) -> None:
    if scout.stage == _WORD:
        scout.low, scout.size = word_rows(index, scout.low)
        scout.mirror = word_rows(index, scout.mirror)[0]
    elif 0 <= scout.at < len(bases) and bases[scout.at] != N:
        branch_out(index.bwt, scout.low, scout.mirror, scout.size, branches)
        base = wide(bases[scout.at])
        branch = branches[complement(base) if scout.complemented else base]
        scout.low, scout.mirror, scout.size = branch.low, branch.mirror, branch.size
        scout.at += scout.direction
    else:
        scout.size = 0
    scout.stage = _STEPS if scout.size else _DONE
    if scout.size == 1 and depth >= index.telling_length:
        scout.stage, scout.low = _LOCATE, scout.mirror if scout.locates_mirror else scout.low
        prefetch_sample(index, scout.low)
    prefetch_rows(index.bwt, scout.low, scout.size)


@inline
def _locate(index: FmIndex, scout: Record) -> None:
    sample = sample_at(index, scout.low)
    if sample < 0:
        scout.low = last_to_first(index.bwt, scout.low)
        prefetch_rows(index.bwt, scout.low, 0)
        prefetch_sample(index, scout.low)
    else:
        scout.stage, scout.low = _TEXT, sample
        prefetch(index.samples, sample)
