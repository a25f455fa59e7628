"""SAM, parsed a block at a time in compiled code.

A record whose MAPQ, CIGAR, position or qualities are malformed is noted and read past, as long as
such records are few. Mate fields, the place of an unmapped record and tags are kept if they can be
read, and are otherwise left out.
"""

from collections.abc import Iterator

import numpy as np

from alignbench_core.compiled.jit import Bytes, Record, helper, inline, kernel
from alignbench_core.formats.entries import NOWHERE, UNKNOWN
from alignbench_core.formats.genome.contig_names import ContigTable, find_contig
from alignbench_core.formats.record_warnings import (
    BAD_CIGAR,
    BAD_MAPQ,
    BAD_QUALITIES,
    NO_PLACE,
    Patience,
)
from alignbench_core.formats.sam import tags
from alignbench_core.formats.sam.bases import (
    EQUAL,
    SEQ_CODES,
    copy_qualities,
    finish_bases,
    spelled_out,
)
from alignbench_core.formats.sam.block import SamBlock, adopt_long_cigar, read_past, unmap
from alignbench_core.formats.sam.header import SamHeader
from alignbench_core.formats.sam.records import REVERSE_FLAG, UNMAPPED_FLAG, kind_of
from alignbench_core.formats.sam.tags import parse_signed, parse_tag
from alignbench_core.formats.text import columns
from alignbench_core.formats.text.ascii import PHRED_ZERO, put_text
from alignbench_core.formats.text.columns import OK, Fields, count_in, field, is_absent, parse_cigar
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import SECONDARY, SUPPLEMENTARY, UNKNOWN_MAPQ
from alignbench_core.sequences.cigar import summarize
from alignbench_core.sequences.reads import MAX_READ_LENGTH

(
    _FLAG, _CONTIG, _POSITION, _MAPQ, _CIGAR, _NEXT_CONTIG, _NEXT_POSITION, _TEMPLATE_LENGTH,
    _BASES, _QUALITIES, _TAGS,
) = range(1, 12)  # fmt: skip
_HEADER_MARK, _SAME = b"@="
_LARGEST_FLAG = 0xFFFF


def read_sam(
    blocks: Iterator[bytes], header: SamHeader, with_bases: bool, all_tags: bool
) -> Iterator[SamBlock]:
    """The records. Without `all_tags` they keep only the tags that bear on a placement."""
    patience, contigs = Patience(), header.contigs
    numbers = np.arange(len(contigs.names))

    def parse(text: bytes, fields: Fields) -> tuple[SamBlock, int, int]:
        out = SamBlock.room(len(fields.lines), len(text))
        count, problem, at, header_end = _parse(fields, contigs.table, with_bases, all_tags, out)
        header.add_text(text[:header_end])
        if count:
            header.finish()
        held = out.held[:count]
        if problem == OK and (odd := patience.first_too_many(held["problem"])) is not None:
            problem, at = held["problem"][odd], held["field"][odd]
        return spelled_out(out.first(count), contigs.reference, numbers), problem, at

    return columns.parse_blocks(header.path, blocks, parse, contigs.absent)


@kernel
def _parse(
    fields: Fields, contigs: ContigTable, with_bases: bool, all_tags: bool, out: SamBlock
) -> tuple[int, int, int, int]:
    """Returns the records made, the problem met, its field, and where the last header line ends."""
    count = header_end = 0
    for line in range(len(fields.lines) - 1):
        first, end = fields.lines[line], fields.lines[line + 1]
        if fields.text[fields.edges[first] + 1] == _HEADER_MARK:
            header_end = fields.edges[end]
        elif not columns.is_blank(fields, line):
            if end - first < _TAGS:
                return count, columns.TOO_FEW, end - 1, header_end
            problem, column = _parse_columns(fields, first, contigs, out, count)
            if problem == OK:
                _parse_tags(fields, first + _TAGS, end, all_tags, out, count)
                problem, column = _parse_read(fields, first, end, with_bases, out, count)
            if problem != OK:
                return count, problem, first + column, header_end
            count += 1
    return count, OK, 0, header_end


@inline
def _parse_columns(
    fields: Fields, first: int, contigs: ContigTable, out: SamBlock, number: int
) -> tuple[int, int]:
    """QNAME to TLEN. Returns the problem met, and its column."""
    name, record, held = field(fields, first), out.records.rows[number], out.held[number]
    if len(name) == 0:
        return columns.NO_NAME, 0
    out.names.offsets[number + 1] = put_text(out.names.text, out.names.offsets[number], name)
    flag = count_in(fields, first + _FLAG)
    if not 0 <= flag <= _LARGEST_FLAG:
        return columns.NOT_A_NUMBER, _FLAG
    contig_name = field(fields, first + _CONTIG)
    contig, mapq = find_contig(contigs, contig_name), count_in(fields, first + _MAPQ)
    is_number, position = parse_signed(field(fields, first + _POSITION))
    text, (elements, offsets) = field(fields, first + _CIGAR), out.records.cigars
    count = 0 if is_absent(text) else parse_cigar(text, elements[offsets[number] :])
    record.flag, record.contig, record.position = flag, contig, max(position, 0) - 1
    record.mapq = mapq if 0 <= mapq <= UNKNOWN_MAPQ else 0
    if not flag & UNMAPPED_FLAG:
        if contig == NOWHERE and not is_absent(contig_name):
            return columns.NO_CONTIG, _CONTIG
        if not is_number:
            return columns.NOT_A_NUMBER, _POSITION
        if record.mapq != mapq:
            read_past(held, BAD_MAPQ, columns.NOT_A_NUMBER, first + _MAPQ)
            record.mapq = UNKNOWN_MAPQ
        if count < 0:
            read_past(held, BAD_CIGAR, columns.NOT_A_CIGAR, first + _CIGAR)
        if contig == NOWHERE or not 0 < position <= contigs.lengths[contig]:
            read_past(held, NO_PLACE, columns.OUTSIDE, first + _POSITION)
            unmap(record)
    offsets[number + 1] = offsets[number] + max(count, 0)
    _parse_mate(fields, first, contigs, record)
    return OK, 0


@inline
def _parse_mate(fields: Fields, first: int, contigs: ContigTable, record: Record) -> None:
    name = field(fields, first + _NEXT_CONTIG)
    if len(name) == 1 and name[0] == _SAME:
        record.next_contig = record.contig
    else:
        record.next_contig = NOWHERE if is_absent(name) else find_contig(contigs, name)
    record.next_position = max(count_in(fields, first + _NEXT_POSITION), 0) - 1
    record.template_length = parse_signed(field(fields, first + _TEMPLATE_LENGTH))[1]


@inline
def _parse_tags(
    fields: Fields, first: int, end: int, all_tags: bool, out: SamBlock, number: int
) -> None:
    kept, offsets = out.records.tags
    at = offsets[number]
    for column in range(first, end):
        text = field(fields, column)
        if len(text) > 1 and (all_tags or tags.load(text, 0, 2) in tags.PLACEMENT_KEYS):
            start, at = at, parse_tag(text, kept, at)
            out.held[number].malformed_tags += at == start
    offsets[number + 1] = at
    adopt_long_cigar(out.records, number)


@inline
def _parse_read(
    fields: Fields, first: int, end: int, with_bases: bool, out: SamBlock, number: int
) -> tuple[int, int]:
    """SEQ and QUAL, and the CIGAR that they belong to. Returns a problem and its column."""
    record, held, reads = out.records.rows[number], out.held[number], out.reads
    letters, qualities = field(fields, first + _BASES), field(fields, first + _QUALITIES)
    length = UNKNOWN if is_absent(letters) else len(letters)
    if length > MAX_READ_LENGTH:
        return columns.TOO_LONG, _BASES
    if not is_absent(qualities) and len(qualities) != length:
        if end - first == _TAGS:  # no tag follows, so the line may be cut off
            return columns.NOT_QUALITIES, _QUALITIES
        read_past(held, BAD_QUALITIES, columns.NOT_QUALITIES, first + _QUALITIES)
        qualities = qualities[:0]
    held.bases, held.qualities = length, len(qualities) > 0 and not is_absent(qualities)
    record.omits_bases = length == UNKNOWN and kind_of(record.flag) == SECONDARY
    cigar = summarize(ragged.item(out.records.cigars, number))
    if not record.flag & UNMAPPED_FLAG:
        if not cigar.valid:
            read_past(held, BAD_CIGAR, columns.NOT_A_CIGAR, first + _CIGAR)
            out.records.cigars[1][number + 1] = out.records.cigars[1][number]
        elif cigar.read_length > MAX_READ_LENGTH:
            return columns.TOO_LONG, _CIGAR
    start = reads.offsets[number + 1] = reads.offsets[number]
    is_whole = length > 0 and not cigar.hard_clipped and kind_of(record.flag) != SUPPLEMENTARY
    if with_bases and is_whole:
        reverse = record.flag & REVERSE_FLAG != 0
        worst = _parse_bases(letters, reverse, reads.bases[start:])
        if worst > EQUAL:
            return columns.NOT_BASES, _BASES
        reads.offsets[number + 1], held.has_equals = start + length, worst == EQUAL
        own = reads.qualities[start : start + length]
        if not copy_qualities(qualities, PHRED_ZERO, held.qualities, reverse, own):
            return columns.NOT_QUALITIES, _QUALITIES
    return OK, 0


@helper
def _parse_bases(letters: Bytes, reverse: bool, out: Bytes) -> int:
    """Write the bases as sequenced. Returns their highest code."""
    last = len(letters) - 1
    for i in range(len(letters)):
        out[i] = SEQ_CODES[letters[np.uint64(last - i if reverse else i)]]
    return finish_bases(out[: len(letters)], reverse)
