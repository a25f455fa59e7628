"""The sequence around each base of a molecule, as a number into the model's tables."""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, helper, inline
from alignbench_core.compiled.simd import (
    MAX_LANES,
    Vector,
    equal,
    greater,
    lane_count,
    load,
    select,
    splat,
    store,
)

LONGEST_RUN, LONGEST_FLANK = 12, 8
"""A longer homopolymer counts as this long: one that lies ahead, and one beside a step."""
WORDS, _TRIPLETS, _SEEN_AHEAD, _SEEN_BEHIND, _SEEN_NEXT = 4**5, 4**3, 3, 3, 2
"""A word of five bases shows runs up to these lengths."""
_FIRST_FLANKED = WORDS + (LONGEST_RUN - _SEEN_AHEAD) * _TRIPLETS
CONTEXTS = _FIRST_FLANKED + LONGEST_FLANK**2 * _TRIPLETS
"""A context is the word of five bases around a step's own. Where a homopolymer reaches beyond that,
it is three bases and the lengths of the runs: of the one ahead, or at the end of a run, of that
and the next."""
_OUTSIDE = 4
"""Marks the padding, which continues a word but no run."""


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
    ended, following = np.divmod(flanks, LONGEST_FLANK)
    flanked = triplets, np.ones_like(flanks), ended + 1, following + 1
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


class Contexts(NamedTuple):
    """Scratch for those of one molecule."""

    found: Array
    padded: Array

    @classmethod
    def room_for(cls, longest: int) -> "Contexts":
        """Molecules of up to so many bases."""
        return cls(*np.zeros((2, LONGEST_FLANK + longest + LONGEST_RUN + MAX_LANES), np.int16))


@helper
def find_contexts(bases: Bytes, out: Contexts) -> None:
    """That of each base of a molecule. An N counts as A, and a word repeats the molecule's ends."""
    if not len(bases):
        return
    found, padded = out
    inside = padded[LONGEST_FLANK:]
    for at in range(len(bases)):
        inside[at] = bases[at] & 3
    end = LONGEST_FLANK + len(bases)
    padded[LONGEST_FLANK - 2 : LONGEST_FLANK] = bases[0] | _OUTSIDE
    padded[end : end + 2] = bases[-1] | _OUTSIDE
    for at in range(LONGEST_FLANK, end, lane_count(padded)):
        store(found, at - LONGEST_FLANK, _contexts_from(padded, at))


@inline
def _contexts_from(padded: Array, at: int) -> Vector:
    """Those of as many bases as a vector holds. A run's length comes scaled by its place value."""
    first = _extended(_extended(_base(padded, at - 2), padded, at - 1), padded, at)
    four = _extended(first, padded, at + 1)
    word, triplet = _extended(four, padded, at + 2), four & splat(padded, _TRIPLETS - 1)
    ahead = _run_on(padded, at, 1, LONGEST_RUN, _TRIPLETS)
    ended = _run_on(padded, at, -1, LONGEST_FLANK, LONGEST_FLANK * _TRIPLETS)
    following = _run_on(padded, at + 1, 1, LONGEST_FLANK, _TRIPLETS)

    is_end = equal(ahead, splat(padded, 0)) & greater(splat(padded, _OUTSIDE), load(padded, at + 1))
    is_behind = greater(ended, splat(padded, (_SEEN_BEHIND - 1) * LONGEST_FLANK * _TRIPLETS))
    is_next = greater(following, splat(padded, (_SEEN_NEXT - 1) * _TRIPLETS))
    flanked = splat(padded, _FIRST_FLANKED) + ended + following + triplet
    is_ahead = greater(ahead, splat(padded, (_SEEN_AHEAD - 1) * _TRIPLETS))
    in_run = splat(padded, WORDS - _SEEN_AHEAD * _TRIPLETS) + ahead + first
    return select(is_ahead, in_run, select(is_end & (is_behind | is_next), flanked, word))


@inline
def _base(padded: Array, at: int) -> Vector:
    return load(padded, at) & splat(padded, 3)


@inline
def _extended(word: Vector, padded: Array, at: int) -> Vector:
    return word + word + word + word + _base(padded, at)


@inline
def _run_on(padded: Array, at: int, step: int, most: int, value: int) -> Vector:
    """`value` for each further base of the run."""
    own, nothing, each = load(padded, at), splat(padded, 0), splat(padded, value)
    differing = total = nothing
    for along in range(1, most):
        differing = differing | load(padded, at + step * along) ^ own
        total = total + select(equal(differing, nothing), each, nothing)
    return total
