"""Reading and writing ASCII in compiled code. Each function returns the position after its work."""

import numpy as np

from alignbench_core.runtime.jit import Bytes, Ints, inline, kernel, wide
from alignbench_core.sequences.alphabet import LETTERS, N, complement
from alignbench_core.sequences.reads import Names

TAB, NEWLINE, SPACE, MINUS, ZERO = b"\t\n -0"
PHRED_ZERO = ord("!")
MAX_DIGITS = 20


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


@inline
def put_bases(out: Bytes, at: int, bases: Bytes, reverse: bool) -> int:
    """Write bases as letters, reverse-complemented if `reverse`."""
    target, last = out[at:], len(bases) - 1
    if reverse:
        for i in range(len(bases)):
            target[i] = _letter(complement(bases[np.uint64(last - i)]))
    else:
        for i in range(len(bases)):
            target[i] = _letter(bases[i])
    return at + len(bases)


@inline
def _letter(base: int) -> int:
    """`LETTERS[base]`, as sums. Loops of those and of unsigned indexes compile to vectors."""
    letter = 0
    for code in range(N + 1):
        letter += (np.uint8(base) == code) * LETTERS[code]
    return letter


@inline
def put_qualities(out: Bytes, at: int, qualities: Bytes, reverse: bool) -> int:
    """Write qualities as Phred+33, backwards if `reverse`."""
    target, last = out[at:], len(qualities) - 1
    if reverse:
        for i in range(len(qualities)):
            target[i] = qualities[np.uint64(last - i)] + PHRED_ZERO
    else:
        for i in range(len(qualities)):
            target[i] = qualities[i] + PHRED_ZERO
    return at + len(qualities)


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


_NAME_PREFIX = ord("r")


@kernel
def _number_names(first: int, mates: int, text: Bytes, offsets: Ints) -> None:
    for i in range(len(offsets) - 1):
        offsets[i + 1] = put_int(
            text, put_byte(text, offsets[i], _NAME_PREFIX), (first + i) // mates
        )
