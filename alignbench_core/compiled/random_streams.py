"""Random numbers without state: the n-th number of a stream is a hash of (stream, n).

A read's stream derives from the seed and its number, so it is the same in any chunk, order or
process. The hash is SplitMix64's (Steele, Lea and Flood 2014).
"""

import numpy as np

from alignbench_core.compiled.jit import Bytes, helper, inline, wide
from alignbench_core.compiled.words import load_word, packed

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)


@inline
def draw(stream: int, number: int) -> int:
    """The `number`-th value of a stream: 63 random bits, which can name a stream in turn."""
    bits = np.uint64(stream) + np.uint64(number + 1) * _GOLDEN_RATIO
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MULTIPLIER
    return wide((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))


@inline
def uniform(bits: int) -> float:
    """A drawn value as a fraction in [0, 1)."""
    return (bits >> 10) * 2.0**-53


@helper
def tie_breaker(bases: Bytes, seed: int) -> int:
    """63 bits that depend on a read's bases and the seed alone: not on its name, rank or origin."""
    bits, word, whole = draw(seed, len(bases)), 0, len(bases) & -16
    for i in range(0, whole, 16):
        first, second = packed(load_word(bases, i), 3), packed(load_word(bases, i + 8), 3)
        bits = draw(bits, first << 24 | second)
    for base in bases[whole:]:
        word = word << 3 | base
    return draw(bits, word)
