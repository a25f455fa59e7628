"""What the SAM and PAF parsers share: tab-separated fields, CIGARs and error messages.

All tabs and line ends of a block are found first, a vector at a time,
so a parser never scans for one.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from alignbench_core.compiled import simd
from alignbench_core.compiled.jit import Bytes, Ints, helper, inline, kernel, view, wide
from alignbench_core.compiled.words import trailing_zeros
from alignbench_core.errors import InputError
from alignbench_core.formats.text.ascii import NEWLINE, SPACE, ZERO, parse_count
from alignbench_core.formats.text.messages import ANOTHER_REFERENCE, READ_TOO_LONG, shown
from alignbench_core.sequences.cigar import LONGEST_ELEMENT, OPERATIONS, Cigar

(
    OK, TOO_FEW, NO_NAME, NOT_A_NUMBER, NO_CONTIG, CONTIG_LENGTH, OUTSIDE, NOT_A_CIGAR, NOT_BASES,
    NOT_QUALITIES, NOT_A_STRAND, NOT_A_SPAN, TOO_LONG,
) = range(13)  # fmt: skip
ABSENT = ord("*")

_NO_OPERATION = 255
_OPERATIONS = np.full(256, _NO_OPERATION, np.uint8)
_OPERATIONS[list(OPERATIONS.encode())] = range(len(OPERATIONS))

_Block = TypeVar("_Block")


class Fields(NamedTuple):
    """Field `f` lies between `edges[f]` and `edges[f + 1]`. Line `i` starts at field `lines[i]`."""

    text: Bytes
    edges: Ints
    lines: Ints


def parse_blocks(
    path: Path,
    blocks: Iterator[bytes],
    parse: Callable[[bytes, Fields], tuple[_Block, int, int]],
    absent: Callable[[bytes], str],
) -> Iterator[_Block]:
    """What `parse` makes of each block. It also returns the problem met, and its field.

    `absent` says that the reference lacks a contig.
    """
    lines_done = 0
    for text in blocks:
        fields = _split(text)
        parsed, problem, at = parse(text, fields)
        if problem != OK:
            line = lines_done + int(np.searchsorted(fields.lines, at, "right"))
            raise InputError(f"{path}, line {line}: {_explain(problem, fields, at, absent)}")
        lines_done += len(fields.lines) - 1
        yield parsed


def _split(block: bytes) -> Fields:
    text = np.frombuffer(block, np.uint8)
    room = np.count_nonzero(text <= NEWLINE) + 2
    fields = Fields(text, np.empty(room, np.int64), np.empty(room, np.int64))
    lines = _find_edges(fields)
    return Fields(text, fields.edges[:-1], fields.lines[:lines])


@kernel
def _find_edges(fields: Fields) -> int:
    """Fill in the `edges` and `lines`, and return how many `lines` there are."""
    text, width = fields.text, simd.lane_count(fields.text)
    fields.edges[0], fields.lines[0] = -1, 0
    edges = lines = 1
    for start in range(0, len(text), width):
        if start + width <= len(text):
            above = simd.splat(text, NEWLINE + 1)
            found = simd.bitmask(simd.greater(above, simd.load(text, start)))
        else:
            found = 0
            for at in range(start, len(text)):
                found |= wide(text[at] <= NEWLINE) << at - start
        while found:
            at = start + trailing_zeros(found)
            fields.edges[edges], fields.lines[lines] = at, edges
            edges, lines, found = edges + 1, lines + (text[at] == NEWLINE), found & found - 1
    return lines


def _explain(problem: int, fields: Fields, at: int, absent: Callable[[bytes], str]) -> str:
    text = fields.text[fields.edges[at] + 1 : fields.edges[at + 1]].tobytes().strip()
    column = at - fields.lines[np.searchsorted(fields.lines, at, "right") - 1] + 1
    value = f"{shown(text)} in column {column}"
    return {
        TOO_FEW: f"only {column} tab-separated columns; is the file cut off?",
        NO_NAME: "the read has no name",
        NOT_A_NUMBER: f"{value} is not a number in the range that the format allows",
        NO_CONTIG: absent(text),
        CONTIG_LENGTH: f"{value} is not the contig's length in the reference; {ANOTHER_REFERENCE}",
        OUTSIDE: f"position {value} lies outside the contig; {ANOTHER_REFERENCE}",
        NOT_A_CIGAR: f"{value} is not a valid CIGAR of this alignment; is the file cut off?",
        NOT_BASES: f"{value} is not a DNA sequence",
        NOT_QUALITIES: f"{value} is not one quality for each base; is the file cut off?",
        NOT_A_STRAND: f"{value} is not a strand",
        NOT_A_SPAN: f"{value} does not end a stretch of the read",
        TOO_LONG: READ_TOO_LONG,
    }[problem]


@helper
def _bounds(text: Bytes, edges: Ints, number: int) -> tuple[int, int]:
    start, end = edges[number] + 1, edges[number + 1]
    while start < end and text[end - 1] == SPACE:
        end -= 1
    while start < end and text[start] == SPACE:
        start += 1
    return start, end


@view
def field(fields: Fields, number: int) -> Bytes:
    """One field, without spaces around it."""
    start, end = _bounds(fields.text, fields.edges, number)
    return fields.text[start:end]


@helper
def count_in(fields: Fields, number: int) -> int:
    """The number in a field, or -1."""
    start, end = _bounds(fields.text, fields.edges, number)
    return parse_count(fields.text, start, end)


@inline
def is_blank(fields: Fields, line: int) -> bool:
    """Whether a line holds nothing but white space."""
    for at in range(fields.edges[fields.lines[line]] + 1, fields.edges[fields.lines[line + 1]]):
        if fields.text[at] > SPACE:
            return False
    return True


@inline
def is_absent(text: Bytes) -> bool:
    """Whether a field is `*`."""
    return len(text) == 1 and text[0] == ABSENT


@inline
def begins(text: Bytes, prefix: Bytes) -> bool:
    """Whether `text` begins with `prefix`."""
    if len(text) < len(prefix):
        return False
    for i in range(len(prefix)):
        if text[i] != prefix[i]:
            return False
    return True


@helper
def parse_cigar(text: Bytes, out: Cigar) -> int:
    """Write a CIGAR as it stands. Returns its elements, or -1 if the text is not a CIGAR."""
    count = length = digits = 0
    for character in text:
        if ZERO <= character <= ZERO + 9 and digits < 9:
            length, digits = 10 * length + wide(character) - ZERO, digits + 1
            continue
        if _OPERATIONS[character] == _NO_OPERATION or digits == 0 or length > LONGEST_ELEMENT:
            return -1
        out[count], count = length << 4 | _OPERATIONS[character], count + 1
        length = digits = 0
    return count if count and digits == 0 else -1
