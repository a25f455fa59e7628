"""What the SAM and PAF parsers share: tab-separated fields, CIGARs, tags and error messages.

All tabs and line ends of a block are found first, a vector at a time,
so a parser never scans for one.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from alignbench_core.formats.content import Content
from alignbench_core.formats.contig_names import ANOTHER_REFERENCE, Contigs, shown
from alignbench_core.formats.entries import ENTRY, UNKNOWN, Entries
from alignbench_core.formats.text import MINUS, NEWLINE, SPACE, ZERO, parse_count
from alignbench_core.runtime import simd
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.intrinsics import popcount
from alignbench_core.runtime.jit import Array, Bytes, Ints, helper, inline, kernel, view, wide
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences import ragged
from alignbench_core.sequences.cigar import DELETION, INSERTION, MATCH, Cigar
from alignbench_core.sequences.reads import MAX_READ_LENGTH, Names, ReadBatch

(
    OK, TOO_FEW, NO_NAME, NOT_A_NUMBER, NO_CONTIG, CONTIG_LENGTH, OUTSIDE, NOT_A_CIGAR, NOT_BASES,
    NOT_QUALITIES, NOT_A_STRAND, NOT_A_SPAN, TOO_LONG,
) = range(13)  # fmt: skip
ABSENT = ord("*")

_SOFT_CLIP, _HARD_CLIP, _PADDING, _EQUAL, _DIFFERENT, _NO_OPERATION = range(3, 9)
_OPERATIONS = np.full(256, _NO_OPERATION, np.uint8)
_OPERATIONS[list(b"MIDNSHP=X")] = [
    MATCH, INSERTION, DELETION, DELETION, _SOFT_CLIP, _HARD_CLIP, _PADDING, _EQUAL, _DIFFERENT
]  # fmt: skip
_LONGEST_ELEMENT = (1 << 28) - 1


class Table(NamedTuple):
    """Field `f` lies between `edges[f]` and `edges[f + 1]`. Line `i` starts at field `lines[i]`."""

    text: Bytes
    edges: Ints
    lines: Ints


class Parsed(NamedTuple):
    """Room for a block's entries, which a parser fills."""

    rows: Array
    name_starts: Ints
    name_ends: Ints
    cigars: Cigar
    cigar_offsets: Ints
    reads: ReadBatch


Parser = Callable[[bytes, Table, Parsed], tuple[int, int, int]]
"""Returns the entries made, the problem met, and the field it lies in."""


def parse_blocks(content: Content, contigs: Contigs, parse: Parser) -> Iterator[Entries]:
    """The entries of each block."""
    lines_done = records_done = 0
    for block in content.blocks:
        table = _split(block)
        size, most = len(block), len(table.lines)
        reads = ReadBatch(
            np.empty(size, np.uint8), np.empty(size, np.uint8), np.zeros(most, np.int64)
        )
        (starts, ends), elements = np.empty((2, most), np.int64), np.empty(size // 2, np.uint32)
        out = Parsed(np.zeros(most, ENTRY), starts, ends, elements, np.zeros(most, np.int64), reads)
        count, problem, at = parse(block, table, out)
        if problem != OK:
            line = lines_done + int(np.searchsorted(table.lines, at, "right"))
            place = f"record {records_done + count + 1}" if content.is_bam else f"line {line}"
            raise InputError(f"{content.path}, {place}: {_explain(problem, table, at, contigs)}")
        lines_done, records_done = lines_done + most - 1, records_done + count
        yield Entries.named(
            out.rows[:count],
            Names(*ragged.spans(table.text, out.name_starts[:count], out.name_ends[:count])),
            ragged.part(out.cigars, out.cigar_offsets, 0, count),
            reads.part(0, count),
        )


def _split(block: bytes) -> Table:
    text = np.frombuffer(block, np.uint8)
    room = np.count_nonzero(text <= NEWLINE) + 2
    table = Table(text, np.empty(room, np.int64), np.empty(room, np.int64))
    lines = _find_edges(table)
    return Table(text, table.edges[:-1], table.lines[:lines])


@kernel
def _find_edges(table: Table) -> int:
    """Fill a table's `edges` and `lines`, and return how many `lines` it has."""
    text, width = table.text, simd.lane_count(table.text)
    table.edges[0], table.lines[0] = -1, 0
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
            at = start + popcount(~found & found - 1)
            table.edges[edges], table.lines[lines] = at, edges
            edges, lines, found = edges + 1, lines + (text[at] == NEWLINE), found & found - 1
    return lines


def _explain(problem: int, table: Table, at: int, contigs: Contigs) -> str:
    text = table.text[table.edges[at] + 1 : table.edges[at + 1]].tobytes().strip()
    column = at - table.lines[np.searchsorted(table.lines, at, "right") - 1] + 1
    value = f"{shown(text)} in column {column}"
    return {
        TOO_FEW: f"only {column} tab-separated columns; is the file cut off?",
        NO_NAME: "the read has no name",
        NOT_A_NUMBER: f"{value} is not a number in the range that the format allows",
        NO_CONTIG: contigs.absent(text),
        CONTIG_LENGTH: f"{value} is not the contig's length in the reference; {ANOTHER_REFERENCE}",
        OUTSIDE: f"position {value} lies outside the contig; {ANOTHER_REFERENCE}",
        NOT_A_CIGAR: f"{value} is not a valid CIGAR of this alignment; is the file cut off?",
        NOT_BASES: f"{value} is not a DNA sequence",
        NOT_QUALITIES: f"{value} is not one quality for each base; is the file cut off?",
        NOT_A_STRAND: f"{value} is not a strand",
        NOT_A_SPAN: f"{value} does not end a stretch of the read",
        TOO_LONG: f"the read is longer than the limit of {MAX_READ_LENGTH:,} bases",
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
def field(table: Table, number: int) -> Bytes:
    """One field, without spaces around it."""
    start, end = _bounds(table.text, table.edges, number)
    return table.text[start:end]


@helper
def count_in(table: Table, number: int) -> int:
    """The number in a field, or -1."""
    start, end = _bounds(table.text, table.edges, number)
    return parse_count(table.text, start, end)


@inline
def is_blank(table: Table, line: int) -> bool:
    """Whether a line holds nothing but white space."""
    for at in range(table.edges[table.lines[line]] + 1, table.edges[table.lines[line + 1]]):
        if table.text[at] > SPACE:
            return False
    return True


@inline
def begin_entry(table: Table, first: int, out: Parsed, entry: int) -> bool:
    """Start an entry with no CIGAR and no bases. Returns whether field `first` gave it a name."""
    out.name_starts[entry], out.name_ends[entry] = _bounds(table.text, table.edges, first)
    out.cigar_offsets[entry + 1] = out.cigar_offsets[entry]
    out.reads.offsets[entry + 1] = out.reads.offsets[entry]
    return out.name_starts[entry] < out.name_ends[entry]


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
def tag_number(tag: Bytes) -> int:
    """The value of a tag such as `AS:i:-12`, or 0 if it has none."""
    negative = len(tag) > 5 and tag[5] == MINUS
    value = max(0, parse_count(tag, 5 + negative, len(tag)))
    return -value if negative else value


class CigarSummary(NamedTuple):
    """What a CIGAR says. `elements` is -1 if the text is not a CIGAR."""

    elements: int
    span: int
    read_start: int
    read_end: int
    read_length: int
    hard_clipped: int
    claimed: int


@helper
def parse_cigar(text: Bytes, out: Cigar) -> CigarSummary:
    """Write a CIGAR with only M, I and D. A skipped stretch (N) counts as a deletion."""
    count = span = leading = aligned = trailing = hard = claimed = length = digits = 0
    valid, explicit = len(text) > 0, True
    for character in text:
        if ZERO <= character <= ZERO + 9 and digits < 9:
            length, digits = 10 * length + wide(character) - ZERO, digits + 1
            continue
        operation = wide(_OPERATIONS[character])
        valid &= operation != _NO_OPERATION and digits > 0
        if operation in (_SOFT_CLIP, _HARD_CLIP):
            hard += length * (operation == _HARD_CLIP)
            leading, trailing = (leading, trailing + length) if count else (leading + length, 0)
        elif operation != _PADDING and valid:
            explicit &= operation != MATCH
            claimed += length * (operation == _DIFFERENT)
            operation = MATCH if operation >= _EQUAL else operation
            span += length * (operation != INSERTION)
            aligned += length * (operation != DELETION)
            valid &= trailing == 0 and span <= _LONGEST_ELEMENT
            count = cigars.append(out, count, operation, length)
        length = digits = 0
    end = leading + aligned
    count, claimed = count if valid and digits == 0 else -1, claimed if explicit else UNKNOWN
    return CigarSummary(count, span, leading, end, end + trailing, hard, claimed)
