"""The outcomes of a read's steps, and its past, as numbers into the model's tables.

The instrument takes a *step* at each base of the molecule: it reads the base rightly or wrongly,
inserts bases before it, or deletes bases from it on. Counting and simulating share these states.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.intrinsics import popcount
from alignbench_core.compiled.jit import Bytes, inline, wide
from alignbench_core.compiled.words import LOWEST_BITS, load_word

SUBSTITUTION, INSERTION, DELETION, CORRECT = range(4)
"""The outcomes of a step. The first three are the kinds of error."""
NO_CALL = 4
"""A base of a read is of one of the outcomes, with `DELETION` for the base after one, or an N."""
KINDS, OUTCOMES, CALLS = 3, 4, 5
LONGEST_INDEL = 127

DISTANCES = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 63])
"""The classes of `Past.distance` start here."""
QUIET = int(DISTANCES[-1])
HISTORIES, _IDLE_STEPS = 2 * KINDS * len(DISTANCES), 8
_DISTANCE_CLASSES = np.searchsorted(DISTANCES, np.arange(QUIET + 1), "right") - 1

CROWDS = np.array([0, 1, 2, 3, 5, 7, 9, 11, 14, 17, 21, 26])
"""The classes of how many of the last 64 steps were errors start here."""
_CROWD_CLASSES = np.searchsorted(CROWDS, np.arange(65), "right") - 1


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
