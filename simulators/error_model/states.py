"""What the chance of an error depends on, as numbers into the model's tables.

The instrument takes a *step* at each base of the molecule: it reads the base rightly or wrongly,
inserts bases before it, or deletes bases from it on. Counting and simulating share these states.
"""

import numpy as np

from alignbench_core.runtime.intrinsics import popcount
from alignbench_core.runtime.jit import Array, Bytes, helper, inline, wide

SUBSTITUTION, INSERTION, DELETION, CORRECT = range(4)
"""The outcomes of a step. The first three are the kinds of error."""
NO_CALL = 4
"""A base of a read is of one of the outcomes, with `DELETION` for the base after one, or an N."""
KINDS, OUTCOMES, CALLS = 3, 4, 5
LONGEST_INDEL = 127

LONGEST_RUN = 12
"""A longer homopolymer counts as this long."""
_WORDS, _RUN_IN_WORD, _TRIPLETS = 4**5, 3, 4**3
CONTEXTS = _WORDS + (LONGEST_RUN - _RUN_IN_WORD) * _TRIPLETS
"""A context is the five bases around a step's own, and how many equal ones lie ahead."""
WORDS = np.append(
    np.arange(_WORDS),
    np.tile(np.arange(_TRIPLETS) << 4 | np.arange(_TRIPLETS) % 4 * 5, LONGEST_RUN - _RUN_IN_WORD),
)
"""Each context's five bases, with the first in the highest bits."""
TRIPLETS = WORDS >> 2 & _TRIPLETS - 1
"""The middle three."""
BASES = WORDS >> 4 & 3
RUNS_AHEAD = np.append(
    1 + (WORDS >> 2 & 3 == BASES)[:_WORDS] * (1 + (WORDS & 3 == BASES)[:_WORDS]),
    np.repeat(np.arange(_RUN_IN_WORD, LONGEST_RUN) + 1, _TRIPLETS),
)
RUNS = RUNS_AHEAD * (WORDS >> 6 & 3 != BASES)
"""The length of the homopolymer that starts at the step, or 0 inside one."""

DISTANCES = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 63])
"""The classes of how many correct steps followed the last error start here."""
QUIET = int(DISTANCES[-1])
HISTORIES = KINDS * len(DISTANCES)
_DISTANCE_CLASSES = np.searchsorted(DISTANCES, np.arange(QUIET + 1), "right") - 1

CROWDS = np.array([0, 1, 2, 3, 5, 7, 9, 11, 14, 17, 21, 26])
"""The classes of how many of the last 64 steps were errors start here."""
_CROWD_CLASSES = np.searchsorted(CROWDS, np.arange(65), "right") - 1


@helper
def find_contexts(bases: Bytes, contexts: Array) -> None:
    """That of each base of a molecule. An N, and what lies beyond the ends, counts as A."""
    size, run, following = len(bases), wide(0), wide(-1)
    word = wide(bases[size - 1] & 3) << 6 | wide(bases[max(0, size - 2)] & 3) << 8
    for back in range(size):
        at = size - 1 - back
        word = word >> 2 | wide(bases[np.uint64(max(0, at - 2))] & 3) << 8
        base = word >> 4 & 3
        run, following = run * (base == following) + 1, base
        beyond = min(run, LONGEST_RUN) - _RUN_IN_WORD - 1
        contexts[np.uint64(at)] = word if beyond < 0 else _WORDS + beyond * _TRIPLETS + (word >> 4)


@inline
def history_of(last_kind: int, distance: int) -> int:
    """The kind of the last error, and how long ago it was."""
    return last_kind * len(DISTANCES) + _DISTANCE_CLASSES[np.uint64(min(distance, QUIET))]


@inline
def crowd_of(recent: int) -> int:
    """From a bit for each of the last 64 steps, which is set for an error."""
    return _CROWD_CLASSES[np.uint64(popcount(recent))]
