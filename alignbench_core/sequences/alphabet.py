"""Bases as small integers: A, C, G, T are 0 to 3, and every ambiguous code is N."""

import numpy as np

from alignbench_core.compiled.jit import Bytes, helper, inline

N = 4
BLANK = 254
INVALID = 255

LETTERS = np.frombuffer(b"ACGTN", np.uint8)
COMPLEMENTS = np.array([3, 2, 1, 0, N], np.uint8)
CODES = np.full(256, INVALID, np.uint8)
for _code, _letters in [*enumerate(["A", "C", "G", "TU", "NRYSWKMBDHVX."]), (BLANK, " \t")]:
    CODES[list((_letters + _letters.lower()).encode())] = _code


def encode(text: str) -> Bytes:
    """The codes of a string of bases."""
    codes = CODES[np.frombuffer(text.encode(), np.uint8)]
    if (codes > N).any():
        raise ValueError(f"not a DNA sequence: {text[:40]!r}")
    return codes


def decode(bases: Bytes) -> str:
    """The letters of an array of codes."""
    return LETTERS[bases].tobytes().decode()


def reverse_complement(bases: Bytes) -> Bytes:
    """A new array with the other strand."""
    return COMPLEMENTS[bases[::-1]]


@inline
def complement(base: int) -> int:
    """The base on the other strand."""
    return N if base == N else 3 - base


@inline
def same_base(first: int, second: int) -> bool:
    """Whether two bases match. An N matches nothing, not even an N."""
    return (first == second) & (first != N)


@helper
def orient(bases: Bytes, reverse: bool, out: Bytes) -> None:
    """Copy `bases` to the start of `out`, reverse-complemented if `reverse`."""
    length = len(bases)
    if reverse:
        for i in range(length):
            out[i] = complement(bases[np.uint64(length - 1 - i)])  # unsigned: it vectorises
    else:
        for i in range(length):
            out[i] = bases[i]
