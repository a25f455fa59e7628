"""SAM, formatted a batch at a time in compiled code."""

import numpy as np

from alignbench_core.compiled.jit import Bytes, Record, helper, inline, kernel, wide
from alignbench_core.errors import InputError
from alignbench_core.formats.sam.header import SequenceDictionary
from alignbench_core.formats.sam.records import NONE, REVERSE_FLAG, SamRecords
from alignbench_core.formats.sam.tags import TEXT_BYTES, format_tags
from alignbench_core.formats.text.ascii import (
    NEWLINE,
    TAB,
    ascii_array,
    put_bases,
    put_byte,
    put_int,
    put_qualities,
    put_text,
)
from alignbench_core.sequences import ragged
from alignbench_core.sequences.cigar import HARD_CLIP, OPERATIONS, Cigar, on_read, unpack
from alignbench_core.sequences.reads import Names, ReadBatch, name_of
from alignbench_core.sequences.split_reads import as_sequenced

ELEMENT_BYTES = 10

_MAX_NAME_LENGTH = 254
_FIXED_FIELD_BYTES = 100
_OPERATIONS = ascii_array(OPERATIONS)
_ABSENT, _SAME, _HEADER_MARK = b"*=@"


class SamWriter:
    """Formats records against one reference."""

    ending = b""

    def __init__(self, contigs: SequenceDictionary) -> None:
        self._contigs = Names.from_strings(contigs.names)
        self._longest_contig = int(np.diff(self._contigs.offsets).max())

    def header(self, text: bytes) -> bytes:
        """The start of a file with this header."""
        return text

    def records(
        self, names: Names, reads: ReadBatch, records: SamRecords, has_qualities: bool
    ) -> memoryview:
        """A line for each record, with the name, bases and qualities of its read."""
        read_bytes = checked_name_lengths(names) + 2 * reads.lengths
        size = read_bytes[records.rows["read"]].sum()
        size += (2 * self._longest_contig + _FIXED_FIELD_BYTES) * len(records.rows)
        size += ELEMENT_BYTES * len(records.cigars[0]) + TEXT_BYTES * len(records.tags[0])
        out = np.empty(size, np.uint8)
        return out[: _format(self._contigs, names, reads, records, has_qualities, out)].data


def checked_name_lengths(names: Names) -> np.ndarray:
    """The names' lengths. Raises InputError if SAM and BAM cannot hold one."""
    lengths = np.diff(names.offsets)
    unfit = (lengths > _MAX_NAME_LENGTH) | (names.text[names.offsets[:-1]] == _HEADER_MARK)
    if unfit.any():
        raise InputError(
            f"read '{names.at(int(unfit.argmax()))[:60]}': a name in SAM may not begin "
            f"with '@' or be longer than {_MAX_NAME_LENGTH} bytes"
        )
    return lengths


@helper
def bases_held(record: Record, cigar: Cigar, reads: ReadBatch) -> tuple[int, int]:
    """Where in `reads` the record's SEQ begins and ends. It has none if the CIGAR does not fit."""
    first = reads.offsets[record.read]
    length = reads.offsets[record.read + 1] - first
    start, held, total = 0, 0, 0
    for element in cigar:
        operation, size = unpack(element)
        start += size * (operation == HARD_CLIP and held == 0)
        held += size * on_read(operation)
        total += size * (operation == HARD_CLIP or on_read(operation))
    if len(cigar) == 0:
        held = total = length
    if record.omits_bases or total != length:
        return first, first
    start, end = as_sequenced(start, start + held, record.flag & REVERSE_FLAG != 0, length)
    return first + start, first + end


@kernel
def _format(
    contigs: Names,
    names: Names,
    reads: ReadBatch,
    records: SamRecords,
    has_qualities: bool,
    out: Bytes,
) -> int:
    at = 0
    for number in range(len(records.rows)):
        record, cigar = records.rows[number], ragged.item(records.cigars, number)
        at = put_number(out, put_text(out, at, name_of(names, record.read)), wide(record.flag))
        at = put_number(out, _put_contig(out, at, contigs, record.contig), record.position + 1)
        at = put_byte(out, put_number(out, at, wide(record.mapq)), TAB)
        at = put_cigar(out, at, cigar) if len(cigar) else put_byte(out, at, _ABSENT)
        if record.next_contig == record.contig != NONE:
            at = _put_sign(out, at, _SAME)
        else:
            at = _put_contig(out, at, contigs, record.next_contig)
        at = put_number(out, put_number(out, at, record.next_position + 1), record.template_length)
        (start, end), reverse = bases_held(record, cigar, reads), record.flag & REVERSE_FLAG != 0
        if start < end:
            at = put_bases(out, put_byte(out, at, TAB), reads.bases[start:end], reverse)
        else:
            at = _put_sign(out, at, _ABSENT)
        if start < end and has_qualities:
            at = put_qualities(out, put_byte(out, at, TAB), reads.qualities[start:end], reverse)
        else:
            at = _put_sign(out, at, _ABSENT)
        at = put_byte(out, format_tags(out, at, ragged.item(records.tags, number)), NEWLINE)
    return at


@inline
def _put_contig(out: Bytes, at: int, contigs: Names, contig: int) -> int:
    if contig == NONE:
        return _put_sign(out, at, _ABSENT)
    return put_field(out, at, name_of(contigs, contig))


@inline
def _put_sign(out: Bytes, at: int, sign: int) -> int:
    return put_byte(out, put_byte(out, at, TAB), sign)


@helper
def put_field(out: Bytes, at: int, text: Bytes) -> int:
    """Write a tab and some text."""
    return put_text(out, put_byte(out, at, TAB), text)


@helper
def put_number(out: Bytes, at: int, value: int) -> int:
    """Write a tab and an integer."""
    return put_int(out, put_byte(out, at, TAB), value)


@helper
def put_cigar(out: Bytes, at: int, cigar: Cigar) -> int:
    """Write a CIGAR's elements."""
    for element in cigar:
        operation, length = unpack(element)
        at = put_byte(out, put_int(out, at, length), _OPERATIONS[operation])
    return at
