"""Reading and writing ASCII in compiled code. Each function returns the position after its work."""

import numpy as np

from alignbench_core.compiled.jit import Bytes, Ints, helper, inline, kernel, wide
from alignbench_core.compiled.simd import (
    Vector,
    equal,
    load_lanes,
    reversed_lanes,
    select,
    splat,
    store,
)
from alignbench_core.sequences.alphabet import LETTERS, N, complement
from alignbench_core.sequences.reads import Names

TAB, NEWLINE, SPACE, MINUS, ZERO = b"\t\n -0"
PHRED_ZERO = ord("!")
_NAME_PREFIX = ord("r")
MAX_DIGITS = 20
LANES = 16
"""Bases and qualities are converted so many at a time."""


def ascii_array(text: str) -> Bytes:
    """A string as an array that kernels can use as a constant."""
    return np.frombuffer(text.encode(), np.uint8)


@inline
def put_byte(out: Bytes, at: int, byte: int) -> int:
    """Write one character."""
    out[at] = byte
    return at + 1


@inline
def put_text(out: Bytes, at: int, text: Bytes) -> int:
    """Write characters."""
    target = out[at:]
    for i in range(len(text)):
        target[i] = text[i]
    return at + len(text)


@inline
def put_int(out: Bytes, at: int, value: int) -> int:
    """Write an integer in decimal."""
    if value < 0:
        at, value = put_byte(out, at, MINUS), -value
    end, rest = at + 1, value // 10
    while rest:
        end, rest = end + 1, rest // 10
    for place in range(end - 1, at - 1, -1):
        out[place] = ZERO + value % 10
        value //= 10
    return end


@helper
def put_bases(out: Bytes, at: int, bases: Bytes, reverse: bool) -> int:
    """Write bases as letters, reverse-complemented if `reverse`."""
    size = len(bases)
    for i in range(size if size < LANES else 0):
        out[at + i] = LETTERS[complement(bases[size - 1 - i]) if reverse else bases[i]]
    for i in range(0, size if size >= LANES else 0, LANES):
        first = min(i, size - LANES)
        codes = _lanes_from(bases, first, reverse)
        letters = splat(codes, LETTERS[N])
        for code in range(N):
            letter = splat(codes, LETTERS[3 - code if reverse else code])
            letters = select(equal(codes, splat(codes, code)), letter, letters)
        store(out, at + first, letters)
    return at + size


@helper
def put_qualities(out: Bytes, at: int, qualities: Bytes, reverse: bool) -> int:
    """Write qualities as Phred+33, backwards if `reverse`."""
    size = len(qualities)
    for i in range(size if size < LANES else 0):
        out[at + i] = qualities[size - 1 - i if reverse else i] + PHRED_ZERO
    for i in range(0, size if size >= LANES else 0, LANES):
        first = min(i, size - LANES)
        values = _lanes_from(qualities, first, reverse)
        store(out, at + first, values + splat(values, PHRED_ZERO))
    return at + size


@inline
def _lanes_from(values: Bytes, first: int, reverse: bool) -> Vector:
    if reverse:
        return reversed_lanes(load_lanes(values, len(values) - LANES - first, LANES))
    return load_lanes(values, first, LANES)


@inline
def find(text: Bytes, at: int, end: int, byte: int) -> int:
    """The first place of `byte` in `text[at:end]`, or `end`."""
    rest = text[at:end]
    for i in range(len(rest)):
        if rest[i] == byte:
            return at + i
    return end


@inline
def parse_count(text: Bytes, start: int, end: int) -> int:
    """The number that `text[start:end]` spells, or -1 unless it is 1 to 18 digits."""
    if not 0 < end - start <= 18:
        return -1
    value = 0
    for at in range(start, end):
        digit = wide(text[at]) - ZERO
        if not 0 <= digit <= 9:
            return -1
        value = 10 * value + digit
    return value


def numbered_names(first: int, count: int, paired: bool = False) -> Names:
    """The names of simulated reads: `r0`, `r1` and so on, each twice if `paired`."""
    text, offsets = np.empty(count * (MAX_DIGITS + 1), np.uint8), np.zeros(count + 1, np.int64)
    _number_names(first, 1 + paired, text, offsets)
    return Names(text[: offsets[-1]], offsets)


@kernel
def _number_names(first: int, mates: int, text: Bytes, offsets: Ints) -> None:
    for i in range(len(offsets) - 1):
        at = put_byte(text, offsets[i], _NAME_PREFIX)
        offsets[i + 1] = put_int(text, at, (first + i) // mates)
