"""The numbers by which names tell mates apart where no flag does: `/1`, or else `.1` or `_1`."""

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, inline, kernel
from alignbench_core.formats.stems import SRA_READ_ID, mate_suffix
from alignbench_core.formats.text.ascii import ZERO, put_byte, put_text
from alignbench_core.sequences import ragged
from alignbench_core.sequences.reads import Names, name_of

_SLASH, _DOT, _BAR = b"/._"


def begin_with_mates(names: list[str]) -> bool:
    """Whether a file that begins with these three names, or has only these, is interleaved."""
    if len(names) < 2:
        return False
    first, second, *later = names
    if SRA_READ_ID.search(first) and (first[-1], second) == ("1", first[:-1] + "2"):
        are_mates = True
    else:
        are_mates = first == second or first.removesuffix("/1") == second.removesuffix("/2")
    goes_on_counting = first != second and later == [second[:-1] + "3"]
    return are_mates and not goes_on_counting


def shared_names(names: Names) -> tuple[Names, int]:
    """Interleaved mates' names without their numbers, and the first pair that has none, or -1."""
    ends = names.offsets[1:].copy()
    odd = _strip_pairs(names, ends)
    return Names(*ragged.spans(names.text, names.offsets[:-1], ends)), odd


def with_mate_numbers(names: Names, mates: Array | None = None) -> Names:
    """Each name with `/` and its mate's number, unless that is 0. By default they take turns."""
    size = len(names.offsets) - 1
    mates = 1 + np.arange(size) % 2 if mates is None else mates.astype(np.int64)
    text, offsets = np.empty(len(names.text) + 2 * size, np.uint8), np.zeros(size + 1, np.int64)
    _number(names, mates, text, offsets)
    return Names(text[: offsets[-1]], offsets)


@kernel
def _number(names: Names, mates: Ints, text: Bytes, offsets: Ints) -> None:
    for read in range(len(mates)):
        at = put_text(text, offsets[read], name_of(names, read))
        if mates[read]:
            at = put_byte(text, put_byte(text, at, _SLASH), ZERO + mates[read])
        offsets[read + 1] = at


@kernel
def _strip_pairs(names: Names, ends: Ints) -> int:
    for read in range(0, len(ends), 2):
        length = _shared_length(name_of(names, read), name_of(names, read + 1))
        if length < 0:
            return read // 2
        ends[read], ends[read + 1] = names.offsets[read] + length, names.offsets[read + 1] + length
    return -1


@inline
def _shared_length(first: Bytes, second: Bytes) -> int:
    if ragged.equal(first, second):
        return len(first)
    for separator in (_SLASH, _DOT, _BAR):
        one, two = mate_suffix(first, separator) == 1, mate_suffix(second, separator) == 2
        stem, other = first[: len(first) - 2 * one], second[: len(second) - 2 * two]
        if (separator == _SLASH or (one and two)) and ragged.equal(stem, other):
            return len(stem)
    return -1
