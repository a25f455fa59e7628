"""SAM, parsed a block at a time in compiled code. BAM arrives here as text.

Unlike htslib it goes on past a CIGAR that disagrees with its read, as many of ART's do: such a
record keeps its position and strand, and is noted as `BAD_CIGAR`. NM is never read.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from alignbench_core.formats import columns
from alignbench_core.formats.columns import (
    OK,
    Parsed,
    Table,
    begins,
    count_in,
    field,
    is_absent,
    parse_cigar,
)
from alignbench_core.formats.content import Content
from alignbench_core.formats.contig_names import (
    ANOTHER_REFERENCE,
    Contigs,
    ContigTable,
    find_contig,
)
from alignbench_core.formats.entries import BAD_CIGAR, NOWHERE, UNKNOWN, Entries
from alignbench_core.formats.sam.writer import (
    FIRST_FLAG,
    GAVE_UP_TAG,
    LAST_FLAG,
    NO_CIGAR_TAG,
    PAIRED_FLAG,
    REVERSE_FLAG,
    SCORE_TAG,
    SECONDARY_FLAG,
    SUPPLEMENTARY_FLAG,
    UNMAPPED_FLAG,
)
from alignbench_core.formats.text import PHRED_ZERO, find
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.jit import Bytes, Record, helper, inline, kernel
from alignbench_core.sequences.alignments import (
    GAVE_UP,
    PRIMARY,
    SECONDARY,
    SUPPLEMENTARY,
    UNKNOWN_MAPQ,
)
from alignbench_core.sequences.alphabet import CODES, N, complement
from alignbench_core.sequences.reads import ASSUMED_QUALITY, MAX_QUALITY, MAX_READ_LENGTH

_FLAG, _CONTIG, _POSITION, _MAPQ, _CIGAR, _BASES, _QUALITIES, _TAGS = 1, 2, 3, 4, 5, 9, 10, 11
_HEADER_MARK, _AS_REFERENCE = b"@="
_LARGEST_FLAG = 0xFFFF
_CONTIG_LINE = re.compile(rb"^@SQ(?=.*\tSN:([^\t\n]*))(?=.*\tLN:(\d{1,18}))", re.MULTILINE)
_LISTS_ONLY_HIT_CONTIGS = re.compile(rb"^@PG.*\tPN:blastn", re.MULTILINE)


def bam_as_sam(path: Path, bam: Any) -> Iterator[str]:
    """A BAM file's header and records."""
    yield str(bam.header)
    for record in bam:
        yield record.to_string() + "\n"


def read_sam(
    content: Content, contigs: Contigs, with_bases: bool, whole_reference: bool
) -> Iterator[Entries]:
    """The records. With `whole_reference`, a header that lists contigs must list them all."""
    listed: set[int] = set()

    def parse(block: bytes, table: Table, out: Parsed) -> tuple[int, int, int]:
        nonlocal whole_reference
        count, problem, at, header_end = _parse(table, contigs.table, with_bases, out)
        header = block[:header_end]
        try:
            listed.update(contigs.find(name, int(n)) for name, n in _CONTIG_LINE.findall(header))
        except ValueError as error:
            raise InputError(f"{content.path}, header: {error}") from None
        whole_reference &= not _LISTS_ONLY_HIT_CONTIGS.search(header)
        if count and whole_reference and 0 < len(listed) < len(contigs.names):
            absent = next(name for i, name in enumerate(contigs.names) if i not in listed)
            raise InputError(
                f"{content.path}: the header lacks the reference's contig '{absent}'; "
                + ANOTHER_REFERENCE
            )
        return count, problem, at

    return columns.parse_blocks(content, contigs, parse)


@kernel
def _parse(
    table: Table, contigs: ContigTable, with_bases: bool, out: Parsed
) -> tuple[int, int, int, int]:
    """Returns the entries made, the problem met, its field, and where the last header line ends."""
    count = header_end = 0
    for line in range(len(table.lines) - 1):
        first, end = table.lines[line], table.lines[line + 1]
        if table.text[table.edges[first] + 1] == _HEADER_MARK:
            header_end = table.edges[end]
        elif not columns.is_blank(table, line):
            problem, at = _parse_record(table, first, end, contigs, with_bases, out, count)
            if problem != OK:
                return count, problem, at, header_end
            count += 1
    return count, OK, 0, header_end


@inline
def _parse_record(
    table: Table,
    first: int,
    end: int,
    contigs: ContigTable,
    with_bases: bool,
    out: Parsed,
    entry: int,
) -> tuple[int, int]:
    if end - first < _TAGS:
        return columns.TOO_FEW, end - 1
    if not columns.begin_entry(table, first, out, entry):
        return columns.NO_NAME, first
    row, flag = out.rows[entry], count_in(table, first + _FLAG)
    if not 0 <= flag <= _LARGEST_FLAG:
        return columns.NOT_A_NUMBER, first + _FLAG
    _apply_flag(row, flag)
    letters, qualities = field(table, first + _BASES), field(table, first + _QUALITIES)
    length = UNKNOWN if is_absent(letters) else len(letters)
    if length > MAX_READ_LENGTH:
        return columns.TOO_LONG, first + _BASES
    if not is_absent(qualities) and len(qualities) != length:
        return columns.NOT_QUALITIES, first + _QUALITIES
    row.contig, row.read_length, row.claimed = NOWHERE, length, UNKNOWN

    if not flag & UNMAPPED_FLAG:
        problem, at = _parse_placement(table, first, contigs, out, entry)
        if problem != OK:
            return problem, at
    for number in range(first + _TAGS, end):
        tag = field(table, number)
        if begins(tag, SCORE_TAG):
            row.score = columns.tag_number(tag)
        elif begins(tag, GAVE_UP_TAG):
            row.notes |= GAVE_UP
        elif begins(tag, NO_CIGAR_TAG):
            out.cigar_offsets[entry + 1] = out.cigar_offsets[entry]

    if with_bases and length == row.read_length > 0 and row.kind == PRIMARY:
        start = out.reads.offsets[entry]
        if _parse_bases(letters, row.reverse, out.reads.bases[start:]):
            out.reads.offsets[entry + 1] = start + length
        elif find(letters, 0, length, _AS_REFERENCE) == length:
            return columns.NOT_BASES, first + _BASES
        if not _parse_qualities(
            qualities, row.reverse, out.reads.qualities[start : start + length]
        ):
            return columns.NOT_QUALITIES, first + _QUALITIES
    return OK, 0


@inline
def _apply_flag(row: Record, flag: int) -> None:
    row.reverse = flag & REVERSE_FLAG != 0
    row.kind = SUPPLEMENTARY if flag & SUPPLEMENTARY_FLAG else PRIMARY
    if flag & SECONDARY_FLAG:
        row.kind = SECONDARY
    if flag & PAIRED_FLAG and bool(flag & FIRST_FLAG) != bool(flag & LAST_FLAG):
        row.mate = 1 if flag & FIRST_FLAG else 2


@inline
def _parse_placement(
    table: Table, first: int, contigs: ContigTable, out: Parsed, entry: int
) -> tuple[int, int]:
    row = out.rows[entry]
    row.contig = find_contig(contigs, field(table, first + _CONTIG))
    if row.contig == NOWHERE:
        return columns.NO_CONTIG, first + _CONTIG
    position, mapq = count_in(table, first + _POSITION), count_in(table, first + _MAPQ)
    if position < 0:
        return columns.NOT_A_NUMBER, first + _POSITION
    if not 0 < position <= contigs.lengths[row.contig]:
        return columns.OUTSIDE, first + _POSITION
    if not 0 <= mapq <= UNKNOWN_MAPQ:
        return columns.NOT_A_NUMBER, first + _MAPQ
    row.start, row.mapq, row.end, row.read_end = position - 1, mapq, UNKNOWN, UNKNOWN

    text = field(table, first + _CIGAR)
    if is_absent(text):
        return OK, 0
    cigar = parse_cigar(text, out.cigars[out.cigar_offsets[entry] :])
    if cigar.elements < 0:
        return columns.NOT_A_CIGAR, first + _CIGAR
    if cigar.read_length > MAX_READ_LENGTH:
        return columns.TOO_LONG, first + _CIGAR
    if row.read_length not in (UNKNOWN, cigar.read_length - cigar.hard_clipped):
        row.notes |= BAD_CIGAR
        if cigar.hard_clipped:
            row.read_length = UNKNOWN
        return OK, 0
    row.read_length = cigar.read_length
    if (
        0 < cigar.span <= contigs.lengths[row.contig] - row.start
        and cigar.read_end > cigar.read_start
    ):
        row.end, row.claimed = row.start + cigar.span, cigar.claimed
        row.read_start, row.read_end = cigar.read_start, cigar.read_end
        out.cigar_offsets[entry + 1] += cigar.elements
    else:
        row.notes |= BAD_CIGAR
    return OK, 0


@helper
def _parse_bases(letters: Bytes, reverse: bool, out: Bytes) -> bool:
    """Write the bases as sequenced. Returns whether all were nucleotide codes."""
    worst, last = 0, len(letters) - 1
    for i in range(len(letters)):
        out[i] = CODES[letters[np.uint64(last - i if reverse else i)]]
    for i in range(len(letters)):
        worst = max(worst, out[i])
        out[i] = complement(out[i]) if reverse else out[i]
    return worst <= N


@helper
def _parse_qualities(text: Bytes, reverse: bool, out: Bytes) -> bool:
    """Write the qualities as sequenced. Returns whether all were in range."""
    worst, last = 0, len(out) - 1
    if is_absent(text):
        for i in range(len(out)):
            out[i] = ASSUMED_QUALITY
    elif reverse:
        for i in range(len(out)):
            out[i] = text[np.uint64(last - i)] - PHRED_ZERO
    else:
        for i in range(len(out)):
            out[i] = text[i] - PHRED_ZERO
    for i in range(len(out)):
        worst = max(worst, out[i])
    return worst <= MAX_QUALITY
