"""Runs of matching bases, found eight bases at a time.

Equal codes match, so a read must spell N otherwise than the reference does: `load_strands` sees
to that.
"""

import numpy as np

from alignbench_core.compiled.jit import Bytes, inline, wide
from alignbench_core.compiled.simd import equal, load_lanes, reversed_lanes, select, splat, store
from alignbench_core.compiled.words import load_word, swap_bytes, trailing_zeros
from alignbench_core.sequences.alphabet import N

_READ_N = N + 1
_WORD = 8
_LANES = 16


@inline
def load_strands(bases: Bytes, strands: Bytes) -> None:
    """Write a read and then its reverse complement, with a code for N that matches nothing."""
    length = len(bases)
    forward, backward = strands[:length], strands[length : 2 * length]
    for i in range(length if length < _LANES else 0):
        forward[i] = _READ_N if bases[i] == N else bases[i]
        backward[length - 1 - i] = _READ_N if bases[i] == N else 3 - bases[i]
    for i in range(0, length if length >= _LANES else 0, _LANES):
        first = min(i, length - _LANES)
        codes = load_lanes(bases, first, _LANES)
        unknown, read_n = equal(codes, splat(codes, N)), splat(codes, _READ_N)
        store(forward, first, select(unknown, read_n, codes))
        complements = select(unknown, read_n, splat(codes, 3) - codes)
        store(backward, length - _LANES - first, reversed_lanes(complements))


@inline
def nth(bases: Bytes, number: int, backwards: bool) -> int:
    """A base, counted from the start or `backwards` from the end."""
    return wide(bases[np.uint64(len(bases) - 1 - number if backwards else number)])


@inline
def run_length(query: Bytes, ours: int, target: Bytes, theirs: int, step: int, room: int) -> int:
    """How many bases match, up to `room`, from the gaps before `query[ours]` and `target[theirs]`.

    It goes rightwards if `step` is 1, and leftwards if it is −1.
    """
    run = 0
    while room - run >= _WORD:
        if step > 0:
            unequal = load_word(query, ours + run) ^ load_word(target, theirs + run)
        else:
            back = run + _WORD
            unequal = swap_bytes(load_word(query, ours - back) ^ load_word(target, theirs - back))
        if unequal:
            return run + (trailing_zeros(unequal) >> 3)
        run += _WORD
    ours, theirs = ours - (step < 0), theirs - (step < 0)
    while run < room and query[ours + step * run] == target[theirs + step * run]:
        run += 1
    return run
