"""What the chance of an error depends on, as numbers into the model's tables.

The instrument takes a *step* at each base of the molecule: it reads the base rightly or wrongly,
inserts bases before it, or deletes bases from it on. Counting and simulating share these states.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.runtime.intrinsics import popcount
from alignbench_core.runtime.jit import Array, Bytes, Ints, helper, inline, wide

SUBSTITUTION, INSERTION, DELETION, CORRECT = range(4)
"""The outcomes of a step. The first three are the kinds of error."""
NO_CALL = 4
"""A base of a read is of one of the outcomes, with `DELETION` for the base after one, or an N."""
KINDS, OUTCOMES, CALLS = 3, 4, 5
LONGEST_INDEL = 127

LONGEST_RUN, LONGEST_FLANK = 12, 8
"""A longer homopolymer counts as this long: one that lies ahead, and one beside a step."""
_WORDS, _TRIPLETS, _SEEN_AHEAD, _SEEN_BEHIND, _SEEN_NEXT = 4**5, 4**3, 3, 3, 2
"""A word of five bases shows runs up to these lengths."""
_FIRST_FLANKED = _WORDS + (LONGEST_RUN - _SEEN_AHEAD) * _TRIPLETS
CONTEXTS = _FIRST_FLANKED + LONGEST_FLANK**2 * _TRIPLETS
"""A context is the word of five bases around a step's own. Where a homopolymer reaches beyond that,
it is three bases and the lengths of the runs: of the one ahead, or at the end of a run, of that
and the next."""


def _described() -> Ints:
    """Of each context: its triplet, the run ahead, the run that ends, and the next one."""
    second, before, base, after, last = (
        np.arange(_WORDS) >> shift & 3 for shift in (8, 6, 4, 2, 0)
    )
    words = (
        16 * before + 4 * base + after,
        1 + (after == base) * (1 + (last == base)),
        1 + (before == base) * (1 + (second == base)),
        1 + (last == after),
    )
    beyond, three = np.divmod(np.arange(_FIRST_FLANKED - _WORDS), _TRIPLETS)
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
GAPS = 2 * len(SHORTER)
GAP_CLASSES = 2 * HOMOPOLYMERS + (TRIPLETS >> 4 == TRIPLETS & 3)
"""What an indel's length depends on. Between two equal bases, a gap of two would slide away."""

DISTANCES = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 63])
"""The classes of `Past.distance` start here."""
QUIET = int(DISTANCES[-1])
HISTORIES, _IDLE_STEPS = 2 * KINDS * len(DISTANCES), 10
_DISTANCE_CLASSES = np.searchsorted(DISTANCES, np.arange(QUIET + 1), "right") - 1

CROWDS = np.array([0, 1, 2, 3, 5, 7, 9, 11, 14, 17, 21, 26])
"""The classes of how many of the last 64 steps were errors start here."""
_CROWD_CLASSES = np.searchsorted(CROWDS, np.arange(65), "right") - 1


@helper
def find_contexts(bases: Bytes, contexts: Array) -> None:
    """That of each base of a molecule. An N, and what lies beyond the end, counts as A."""
    size, run, next_run = len(bases), wide(0), wide(0)
    word = wide(bases[size - 1] & 3) << 6 | wide(bases[max(0, size - 2)] & 3) << 8
    for back in range(size):
        at = size - 1 - back
        word = word >> 2 | wide(bases[np.uint64(max(0, at - 2))] & 3) << 8
        goes_on = (word >> 4 ^ word >> 2) & 3 == 0
        next_run, run, context = run, run * goes_on + 1, word
        ends_three = (word >> 4 ^ word >> 6) & 15 == 0
        if (run > _SEEN_AHEAD) | ((not goes_on) & (ends_three | (next_run > _SEEN_NEXT))):
            context = _beyond_word(bases, at, word, run, next_run)
        contexts[np.uint64(at)] = context


@inline
def _beyond_word(bases: Bytes, at: int, word: int, run: int, next_run: int) -> int:
    if run > 1:
        return _WORDS + (min(run, LONGEST_RUN) - _SEEN_AHEAD - 1) * _TRIPLETS + (word >> 4)
    ended = wide(1)
    while ended < min(at + 1, LONGEST_FLANK) and bases[at - ended] == bases[at]:
        ended += 1
    if ended <= _SEEN_BEHIND and next_run <= _SEEN_NEXT:
        return word
    flanks = (ended - 1) * LONGEST_FLANK + min(max(next_run, 1), LONGEST_FLANK) - 1
    return _FIRST_FLANKED + flanks * _TRIPLETS + (word >> 2 & _TRIPLETS - 1)


class Past(NamedTuple):
    """What a read has been through."""

    last_kind: int
    distance: int
    """The correct steps since the last error. After an indel, a step that would be correct without
    it too is *idle* and does not count: an aligner would merge errors that only such steps part."""
    idle: int
    """A bit for this step and each that follows."""
    recent: int
    """A bit for each of the last 64 steps, which is set for an error."""


@inline
def no_past() -> Past:
    """That of a read's first step."""
    return Past(wide(SUBSTITUTION), wide(QUIET), wide(0), wide(0))


@inline
def after_correct(past: Past) -> Past:
    """One step on."""
    distance = past.distance + 1 - (past.idle & 1)
    return Past(past.last_kind, distance, past.idle >> 1, past.recent << 1)


@inline
def after_error(past: Past, kind: int, gap: Bytes, ahead: Bytes) -> Past:
    """`gap` has an indel's bases, and `ahead` those of the molecule after it."""
    idle = wide(0)
    for step in range(min(_IDLE_STEPS, len(ahead)) if len(gap) else 0):
        idle |= (ahead[step] == (gap[step] if step < len(gap) else ahead[step - len(gap)])) << step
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
