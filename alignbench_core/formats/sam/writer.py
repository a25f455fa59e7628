"""SAM, formatted a batch at a time in compiled code."""

import numpy as np

from alignbench_core.formats.text import (
    NEWLINE,
    TAB,
    ascii_array,
    put_bases,
    put_byte,
    put_int,
    put_qualities,
    put_text,
)
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.jit import Array, Bytes, Ints, Record, helper, inline, kernel, wide
from alignbench_core.sequences.alignments import GAVE_UP, PRIMARY, Alignments
from alignbench_core.sequences.cigar import OPERATIONS, Cigar, unpack
from alignbench_core.sequences.reads import Names, ReadBatch, bases_of, name_of, qualities_of
from alignbench_core.sequences.reference import Reference

PAIRED_FLAG, PROPER_FLAG, UNMAPPED_FLAG, MATE_UNMAPPED_FLAG = 0x1, 0x2, 0x4, 0x8
REVERSE_FLAG, MATE_REVERSE_FLAG, FIRST_FLAG, LAST_FLAG = 0x10, 0x20, 0x40, 0x80
SECONDARY_FLAG, SUPPLEMENTARY_FLAG = 0x100, 0x800
GAVE_UP_TAG = ascii_array("XU:Z:gave_up")
NO_CIGAR_TAG = ascii_array("XU:Z:no_cigar")
"""SAM demands a CIGAR. Where none is known, this tag marks one that only keeps both spans."""
EDITS_TAG, SCORE_TAG = ascii_array("NM:i:"), ascii_array("AS:i:")
ELEMENT_BYTES = 10

_KIND_FLAGS = np.array([0, SECONDARY_FLAG, SUPPLEMENTARY_FLAG])
_MAX_NAME_LENGTH = 254
_FIXED_FIELD_BYTES = 200
_OPERATIONS = ascii_array(OPERATIONS)
_MATCH, _INSERTION, _DELETION, _CLIP, _ABSENT, _SAME, _HEADER_MARK = b"MIDS*=@"
_NONE = -1


class SamWriter:
    """Formats alignments against one reference.

    If `paired`, read `2 * i + 1` is the mate of read `2 * i`. A pair is proper when its mates
    face each other on one contig within `max_fragment`.
    """

    def __init__(
        self, reference: Reference, paired: bool = False, max_fragment: int = 1000
    ) -> None:
        self._reference, self._paired = reference, paired
        self._max_fragment = min(max_fragment, len(reference.genome.bases))
        self._contigs = Names.from_strings(reference.names)
        self._longest_contig = int(np.diff(self._contigs.offsets).max())

    def header(self, description: str, version: str) -> bytes:
        """The header, whose program line says what made the alignments."""
        contigs = zip(self._reference.names, self._reference.lengths, strict=True)
        lines = [
            "@HD\tVN:1.6\tSO:unsorted\tGO:query",
            *(f"@SQ\tSN:{name}\tLN:{length}" for name, length in contigs),
            f"@PG\tID:alignbench\tPN:alignbench\tVN:{version}\tDS:{' '.join(description.split())}",
        ]
        return "\n".join([*lines, ""]).encode(errors="replace")

    def records(
        self, names: Names, reads: ReadBatch, alignments: Alignments, has_qualities: bool = True
    ) -> memoryview:
        """A line for each alignment and for each unmapped read, in read order."""
        if self._paired and reads.size % 2:
            raise ValueError("a batch of pairs has an odd number of reads")
        name_lengths = np.diff(names.offsets)
        unfit = (name_lengths > _MAX_NAME_LENGTH) | (names.text[names.offsets[:-1]] == _HEADER_MARK)
        if unfit.any():
            raise InputError(
                f"read '{names.at(int(unfit.argmax()))[:60]}': a name in SAM may not begin "
                f"with '@' or be longer than {_MAX_NAME_LENGTH} bytes"
            )
        firsts = np.searchsorted(alignments.rows["read"], np.arange(reads.size + 1))
        lines = np.maximum(1, np.diff(firsts))
        line_bytes = name_lengths + 2 * (reads.lengths + self._longest_contig) + _FIXED_FIELD_BYTES
        out = np.empty(lines @ line_bytes + ELEMENT_BYTES * len(alignments.cigars), np.uint8)
        pairing = self._paired, self._max_fragment
        end = _format(self._contigs, names, reads, alignments, firsts, has_qualities, *pairing, out)
        return out[:end].data


@kernel
def _format(
    contigs: Names,
    names: Names,
    reads: ReadBatch,
    alignments: Alignments,
    firsts: Ints,
    has_qualities: bool,
    paired: bool,
    max_fragment: int,
    out: Bytes,
) -> int:
    """`own` and `mate` are the numbers of a line's row and of its mate's primary, or `_NONE`."""
    rows, at = alignments.rows, 0
    for read in range(len(firsts) - 1):
        primary = _primary(firsts, read)
        mate = _primary(firsts, read ^ 1) if paired else _NONE
        for own in range(primary, primary + max(1, firsts[read + 1] - firsts[read])):
            flag = _pair_flags(rows, read, own, mate, max_fragment) if paired else 0
            reverse = own != _NONE and rows[own].reverse
            flag |= UNMAPPED_FLAG if own == _NONE else _KIND_FLAGS[rows[own].kind]
            at = put_text(out, at, name_of(names, read))
            at = put_number(out, at, flag | REVERSE_FLAG * reverse)
            at = _put_places(out, at, rows, own, mate, paired, contigs, alignments.cigars)
            at = _put_read(out, at, reads, read, reverse, has_qualities)
            if own != _NONE:
                at = put_tags(out, at, rows[own])
                if rows[own].cigar_start == rows[own].cigar_end:
                    at = put_field(out, at, NO_CIGAR_TAG)
            elif alignments.notes[read] & GAVE_UP:
                at = put_field(out, at, GAVE_UP_TAG)
            at = put_byte(out, at, NEWLINE)
    return at


@inline
def _primary(firsts: Ints, read: int) -> int:
    return firsts[read] if firsts[read] < firsts[read + 1] else _NONE


@helper
def _pair_flags(rows: Array, read: int, own: int, mate: int, max_fragment: int) -> int:
    flag = PAIRED_FLAG | (LAST_FLAG if read & 1 else FIRST_FLAG)
    if mate == _NONE:
        return flag | MATE_UNMAPPED_FLAG
    flag |= MATE_REVERSE_FLAG * rows[mate].reverse
    if own != _NONE and rows[own].kind == PRIMARY and rows[own].reverse != rows[mate].reverse:
        length = _template_length(rows[own], rows[mate])
        flag |= PROPER_FLAG * (0 < (-length if rows[own].reverse else length) <= max_fragment)
    return flag


@inline
def _template_length(row: Record, mate: Record) -> int:
    """From one 5' end to the other, as `samtools fixmate` measures it."""
    if row.contig != mate.contig:
        return 0
    return (mate.end if mate.reverse else mate.start) - (row.end if row.reverse else row.start)


@helper
def _put_places(
    out: Bytes,
    at: int,
    rows: Array,
    own: int,
    mate: int,
    paired: bool,
    contigs: Names,
    cigars: Cigar,
) -> int:
    """RNAME to TLEN. An unmapped mate borrows the other's place, so that they sort together."""
    here = mate if own == _NONE else own
    if here == _NONE:
        at = put_number(out, _put_sign(out, at, _ABSENT), 0)
    else:
        at = put_field(out, at, name_of(contigs, rows[here].contig))
        at = put_number(out, at, rows[here].start + 1)
    if own == _NONE:
        at = _put_sign(out, put_number(out, at, 0), _ABSENT)
    else:
        at = put_byte(out, put_number(out, at, wide(rows[own].mapq)), TAB)
        at = _put_clipped_cigar(out, at, rows[own], cigars)

    there = own if mate == _NONE else mate
    if not paired or there == _NONE:
        return put_number(out, put_number(out, _put_sign(out, at, _ABSENT), 0), 0)
    if rows[there].contig == rows[here].contig:
        at = _put_sign(out, at, _SAME)
    else:
        at = put_field(out, at, name_of(contigs, rows[there].contig))
    length = 0 if own == _NONE or mate == _NONE else _template_length(rows[own], rows[mate])
    return put_number(out, put_number(out, at, rows[there].start + 1), length)


@inline
def _put_clipped_cigar(out: Bytes, at: int, row: Record, cigars: Cigar) -> int:
    at = _put_element(out, at, wide(row.read_start), _CLIP)
    if row.cigar_start < row.cigar_end:
        at = put_cigar(out, at, cigars[row.cigar_start : row.cigar_end])
    else:
        span, read_span = row.end - row.start, row.read_end - row.read_start
        matched = min(span, read_span)
        at = _put_element(out, at, matched // 2, _MATCH)
        at = _put_element(out, at, read_span - matched, _INSERTION)
        at = _put_element(out, at, span - matched, _DELETION)
        at = _put_element(out, at, matched - matched // 2, _MATCH)
    return _put_element(out, at, row.read_length - row.read_end, _CLIP)


@inline
def _put_read(
    out: Bytes, at: int, reads: ReadBatch, read: int, reverse: bool, has_qualities: bool
) -> int:
    """SEQ and QUAL."""
    bases = bases_of(reads, read)
    if len(bases) == 0:
        return _put_sign(out, _put_sign(out, at, _ABSENT), _ABSENT)
    at = put_bases(out, put_byte(out, at, TAB), bases, reverse)
    if has_qualities:
        return put_qualities(out, put_byte(out, at, TAB), qualities_of(reads, read), reverse)
    return _put_sign(out, at, _ABSENT)


@inline
def _put_sign(out: Bytes, at: int, sign: int) -> int:
    return put_byte(out, put_byte(out, at, TAB), sign)


@helper
def _put_element(out: Bytes, at: int, length: int, letter: int) -> int:
    return put_byte(out, put_int(out, at, length), letter) if length else at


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


@helper
def put_tags(out: Bytes, at: int, row: Record) -> int:
    """Write NM, if the edits are known, and AS."""
    if row.mismatches >= 0:
        edits = row.mismatches + row.insertions + row.deletions
        at = put_int(out, put_field(out, at, EDITS_TAG), edits)
    return put_int(out, put_field(out, at, SCORE_TAG), round(row.score))
