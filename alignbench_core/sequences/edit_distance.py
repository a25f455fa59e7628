"""How many edits fit a whole read somewhere in a window: Myers's bit-vector algorithm (1999).

The harness computes this itself, so that no aligner's score decides what counts as a repeat.
A column of the dynamic-programming table is held as two bit vectors: the rows where its value
rises by one from the row above, and those where it falls. Time is O(window × read / 64).
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.intrinsics import shift_right
from alignbench_core.compiled.jit import Bytes, Ints, helper, wide
from alignbench_core.sequences.alphabet import N

_WORD = 64


class BitColumns(NamedTuple):
    """Scratch for reads up to some length."""

    matches: Ints
    """`matches[base]` has a bit for each place in the read that holds this base."""
    rises: Ints
    falls: Ints

    @classmethod
    def for_length(cls, length: int) -> "BitColumns":
        """Scratch for reads of at most `length` bases."""
        words = length // _WORD + 1
        return cls(np.zeros((N + 1, words), np.int64), *np.zeros((2, words), np.int64))


@helper
def fit_distance(read: Bytes, window: Bytes, scratch: BitColumns) -> int:
    """The least edit distance between the read and any substring of the window."""
    return best_fit(read, window, scratch)[0]


@helper
def best_fit(read: Bytes, window: Bytes, scratch: BitColumns) -> tuple[int, int]:
    """That distance, and where the first substring with it ends."""
    matches, rises, falls = scratch
    words = (len(read) + _WORD - 1) // _WORD
    for word in range(words):
        rises[word], falls[word] = -1, 0
        for base in range(N + 1):
            matches[base, word] = 0
    for i in range(len(read)):
        if read[i] != N:
            matches[read[i], i // _WORD] |= 1 << i % _WORD

    best = distance = len(read)
    best_end = 0
    for at, base in enumerate(window):
        step_up = step_down = 0  # the top row is all zeros: the fit may start anywhere
        for word in range(words):
            rise, fall, match = rises[word], falls[word], matches[base, word]
            vertical = match | fall
            match |= step_down
            horizontal = (_wrapping_sum(match & rise, rise) ^ rise) | match
            up, down = fall | ~(horizontal | rise), rise & horizontal
            shifted_up, shifted_down = up << 1 | step_up, down << 1 | step_down
            rises[word] = shifted_down | ~(vertical | shifted_up)
            falls[word] = shifted_up & vertical
            last = _WORD - 1 if word < words - 1 else (len(read) - 1) % _WORD
            step_up, step_down = shift_right(up, last) & 1, shift_right(down, last) & 1
        distance += step_up - step_down
        if distance < best:
            best, best_end = distance, at + 1
    return best, best_end


@helper
def _wrapping_sum(first: int, second: int) -> int:
    # Numba tells LLVM that a signed sum never overflows, and this one does.
    return wide(np.uint64(first) + np.uint64(second))
