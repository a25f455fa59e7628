"""What the chance of an error depends on, as numbers into the model's tables.

The instrument takes a *step* at each base of the molecule: it reads the base rightly or wrongly,
inserts bases before it, or deletes bases from it on. Counting and simulating share these states.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.runtime.intrinsics import popcount
from alignbench_core.runtime.jit import Bytes, Floats, Ints, inline, wide
from alignbench_core.runtime.words import LOWEST_BITS, load_word

SUBSTITUTION, INSERTION, DELETION, CORRECT = range(4)
"""The outcomes of a step. The first three are the kinds of error."""
NO_CALL = 4
"""A base of a read is of one of the outcomes, with `DELETION` for the base after one, or an N."""
KINDS, OUTCOMES, CALLS = 3, 4, 5
LONGEST_INDEL = 127

LONGEST_RUN, LONGEST_FLANK = 12, 8
"""A longer homopolymer counts as this long: one that lies ahead, and one beside a step."""
WORDS, _TRIPLETS, _SEEN_AHEAD, _SEEN_BEHIND, _SEEN_NEXT = 4**5, 4**3, 3, 3, 2
"""A word of five bases shows runs up to these lengths."""
_FIRST_FLANKED = WORDS + (LONGEST_RUN - _SEEN_AHEAD) * _TRIPLETS
CONTEXTS = _FIRST_FLANKED + LONGEST_FLANK**2 * _TRIPLETS
"""A context is the word of five bases around a step's own. Where a homopolymer reaches beyond that,
it is three bases and the lengths of the runs: of the one ahead, or at the end of a run, of that
and the next."""


def _described() -> Ints:
    """Of each context: its triplet, the run ahead, the run that ends, and the next one."""
    second, before, base, after, last = (np.arange(WORDS) >> shift & 3 for shift in (8, 6, 4, 2, 0))
    words = (
        16 * before + 4 * base + after,
        1 + (after == base) * (1 + (last == base)),
        1 + (before == base) * (1 + (second == base)),
        1 + (last == after),
    )
    beyond, three = np.divmod(np.arange(_FIRST_FLANKED - WORDS), _TRIPLETS)
    long_runs = three % 16 * 4 + three % 4, _SEEN_AHEAD + 1 + beyond, *np.ones((2, len(three)), int)
    flanks, triplets = np.divmod(np.arange(CONTEXTS - _FIRST_FLANKED), _TRIPLETS)
    flanked = (
        triplets,
        np.ones_like(flanks),
        flanks // LONGEST_FLANK + 1,
        flanks % LONGEST_FLANK + 1,
    )
    return np.concatenate([words, long_runs, flanked], axis=1)


TRIPLETS, RUNS_AHEAD, _ENDED, _NEXT = _described()
BASES, IS_INSIDE = TRIPLETS >> 2 & 3, TRIPLETS >> 4 == TRIPLETS >> 2 & 3
HOMOPOLYMERS = np.where(
    RUNS_AHEAD > 1,
    (LONGEST_RUN - 1) * IS_INSIDE + RUNS_AHEAD - 2,
    2 * (LONGEST_RUN - 1) + LONGEST_FLANK * (_ENDED - 1) + _NEXT - 1,
)
"""Contexts by their runs alone: those that start, those that go on, and those that end."""
SHORTER = np.arange(HOMOPOLYMERS.max() + 1) - 1
"""For each of these, the one with a run that is one base shorter, or -1."""
SHORTER[2 * (LONGEST_RUN - 1) :: LONGEST_FLANK] -= LONGEST_FLANK - 1
SHORTER[[LONGEST_RUN - 1, 2 * (LONGEST_RUN - 1)]] = -1
_MAY_REACH_OUT = np.where(
    RUNS_AHEAD > 1, RUNS_AHEAD == _SEEN_AHEAD, (_ENDED == _SEEN_BEHIND) | (_NEXT == _SEEN_NEXT)
)[:WORDS]
GAPS = 2 * len(SHORTER)
GAP_CLASSES = 2 * HOMOPOLYMERS + (TRIPLETS >> 4 == TRIPLETS & 3)
"""What an indel's length depends on. Between two equal bases, a gap of two would slide away."""

DISTANCES = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 63])
"""The classes of `Past.distance` start here."""
QUIET = int(DISTANCES[-1])
HISTORIES, _IDLE_STEPS = 2 * KINDS * len(DISTANCES), 8
_DISTANCE_CLASSES = np.searchsorted(DISTANCES, np.arange(QUIET + 1), "right") - 1

CROWDS = np.array([0, 1, 2, 3, 5, 7, 9, 11, 14, 17, 21, 26])
"""The classes of how many of the last 64 steps were errors start here."""
_CROWD_CLASSES = np.searchsorted(CROWDS, np.arange(65), "right") - 1


@inline
def next_word(word: int, bases: Bytes, at: int) -> int:
    """The word around a base, from that around the one before. The ends are repeated."""
    return word << 2 & WORDS - 1 | bases[np.uint64(min(at + 2, len(bases) - 1))] & 3


@inline
def word_at(bases: Bytes, at: int) -> int:
    """The five bases around one, with the first in the highest bits. An N counts as A."""
    word = wide(0)
    for near in range(at - 2, at + 3):
        word = word << 2 | bases[np.uint64(min(max(near, 0), len(bases) - 1))] & 3
    return word


@inline
def context_at(bases: Bytes, at: int, word: int) -> int:
    """That of a base of a molecule, whose word is known."""
    if not _MAY_REACH_OUT[np.uint64(word)]:
        return word
    ahead = _run(bases, at, 1, LONGEST_RUN)
    if ahead > _SEEN_AHEAD:
        return WORDS + (ahead - _SEEN_AHEAD - 1) * _TRIPLETS + (word >> 4)
    if ahead > 1 or at + 1 == len(bases):
        return word
    ended, following = _run(bases, at, -1, LONGEST_FLANK), _run(bases, at + 1, 1, LONGEST_FLANK)
    if ended <= _SEEN_BEHIND and following <= _SEEN_NEXT:
        return word
    flanks = (ended - 1) * LONGEST_FLANK + following - 1
    return _FIRST_FLANKED + flanks * _TRIPLETS + (word >> 2 & _TRIPLETS - 1)


@inline
def _run(bases: Bytes, at: int, step: int, most: int) -> int:
    run, most = wide(1), min(most, len(bases) - at if step > 0 else at + 1)
    while run < most and (bases[np.uint64(at + step * run)] ^ bases[np.uint64(at)]) & 3 == 0:
        run += 1
    return run


def greatest_by_word(values: Floats) -> Floats:
    """From a column for each context to one for each word: the greatest of those that it may be."""
    # What a word shows of each context: its triplet, and its runs as far as they reach.
    ended, following = (np.where(RUNS_AHEAD == 1, own, 1) for own in (_ENDED, _NEXT))
    seen = (
        RUNS_AHEAD.clip(max=_SEEN_AHEAD),
        ended.clip(max=_SEEN_BEHIND),
        following.clip(max=_SEEN_NEXT),
    )
    shown = np.ravel_multi_index((TRIPLETS, *seen), (_TRIPLETS, 4, 4, 4))
    beyond = np.zeros((shown.max() + 1, len(values)))
    np.maximum.at(beyond, shown[WORDS:], values[:, WORDS:].T)
    return np.maximum(values[:, :WORDS], beyond[shown[:WORDS]].T)


class Past(NamedTuple):
    """What a read has been through."""

    last_kind: int
    distance: int
    """The correct steps since the last error. After an indel, a step that would be correct without
    it too is *idle* and does not count: an aligner would merge errors that only such steps part."""
    idle: int
    """A byte for this step and for each of the next seven."""
    recent: int
    """A bit for each of the last 64 steps, which is set for an error."""


@inline
def no_past() -> Past:
    """That of a read's first step."""
    return Past(wide(SUBSTITUTION), wide(QUIET), wide(0), wide(0))


@inline
def after_correct(past: Past, steps: int) -> Past:
    """So many steps on."""
    idle = past.idle >> 8 * steps if steps < _IDLE_STEPS else 0
    distance = past.distance + steps - popcount(past.idle) + popcount(idle)
    return Past(past.last_kind, distance, idle, past.recent << steps if steps < 64 else 0)


@inline
def after_error(past: Past, kind: int, gap: Bytes, ahead: Bytes) -> Past:
    """`gap` has an indel's bases, and `ahead` those of the molecule after it."""
    idle = wide(0)
    if len(gap) and len(ahead) >= _IDLE_STEPS:
        without = coming = load_word(ahead, wide(0))
        for i in range(min(len(gap), _IDLE_STEPS) - 1, -1, -1):
            without = without << 8 | gap[i]
        differing = without ^ coming
        idle = ~(differing | differing >> 1 | differing >> 2) & LOWEST_BITS
    return Past(wide(kind), wide(0), idle, past.recent << 1 | 1)


@inline
def history_of(past: Past) -> int:
    """The kind of the last error, how long ago it was, and whether this step is idle."""
    distance = _DISTANCE_CLASSES[np.uint64(min(past.distance, QUIET))]
    return 2 * (past.last_kind * len(DISTANCES) + distance) + (past.idle & 1)


@inline
def crowd_of(past: Past) -> int:
    """How many errors there were of late."""
    return _CROWD_CLASSES[np.uint64(popcount(past.recent))]
