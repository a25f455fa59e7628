"""SAM, formatted a batch at a time in compiled code."""

import numpy as np

from sequences.alignments import GAVE_UP, Alignments
from sequences.cigar import OPERATIONS, Cigar, unpack
from sequences.errors import InputError
from sequences.jit import Bytes, Record, helper, inline, kernel, wide
from sequences.reads import Names, ReadBatch, bases_of, name_of, qualities_of
from sequences.reference import Reference
from sequences.text import (
    NEWLINE,
    TAB,
    ascii_array,
    put_bases,
    put_byte,
    put_int,
    put_qualities,
    put_text,
)

UNMAPPED_FLAG, REVERSE_FLAG, SECONDARY_FLAG, SUPPLEMENTARY_FLAG = 0x4, 0x10, 0x100, 0x800
_KIND_FLAGS = np.array([0, SECONDARY_FLAG, SUPPLEMENTARY_FLAG])
_MAX_NAME_LENGTH = 254
_FIXED_FIELD_BYTES = 160
_ELEMENT_BYTES = 10

_OPERATIONS = ascii_array(OPERATIONS)
_CLIP, _ABSENT = b"S*"
_UNMAPPED = ascii_array(f"\t{UNMAPPED_FLAG}\t*\t0\t0\t*")
_NO_MATE = ascii_array("\t*\t0\t0\t")
_EDITS_TAG, _SCORE_TAG = ascii_array("\tNM:i:"), ascii_array("\tAS:i:")
_GAVE_UP_TAG = ascii_array("\tXU:Z:gave_up")


class SamWriter:
    """Formats alignments against one reference."""

    def __init__(self, reference: Reference) -> None:
        self._reference = reference
        self._contigs = Names.from_strings(reference.names)

    def header(self, description: str, version: str) -> bytes:
        """The header, whose program line says what made the alignments."""
        contigs = zip(self._reference.names, self._reference.lengths, strict=True)
        lines = [
            "@HD\tVN:1.6\tSO:unsorted\tGO:query",
            *(f"@SQ\tSN:{name}\tLN:{length}" for name, length in contigs),
            f"@PG\tID:alignbench\tPN:alignbench\tVN:{version}\tDS:{' '.join(description.split())}",
        ]
        return "\n".join([*lines, ""]).encode()

    def records(
        self, names: Names, reads: ReadBatch, alignments: Alignments, has_qualities: bool = True
    ) -> memoryview:
        """A line for each alignment and for each unmapped read, in read order."""
        name_lengths = np.diff(names.offsets)
        if name_lengths.max(initial=0) > _MAX_NAME_LENGTH:
            name = names.at(int(name_lengths.argmax()))
            raise InputError(f"read '{name[:40]}…': SAM allows names of {_MAX_NAME_LENGTH} bytes")
        lines = np.maximum(1, np.bincount(alignments.rows["read"], minlength=reads.size))
        longest_contig = np.diff(self._contigs.offsets).max()
        line_bytes = name_lengths + 2 * reads.lengths + longest_contig + _FIXED_FIELD_BYTES
        out = np.empty(lines @ line_bytes + _ELEMENT_BYTES * len(alignments.cigars), np.uint8)
        return out[: _format(self._contigs, names, reads, alignments, has_qualities, out)].data


@kernel
def _format(
    contigs: Names,
    names: Names,
    reads: ReadBatch,
    alignments: Alignments,
    has_qualities: bool,
    out: Bytes,
) -> int:
    rows, at, number = alignments.rows, 0, 0
    for read in range(len(reads.offsets) - 1):
        first = number
        while number < len(rows) and rows[number].read == read:
            row = rows[number]
            at = put_text(out, at, name_of(names, read))
            at = _put_placement(out, at, row, contigs, alignments.cigars)
            at = _put_read(out, at, reads, read, row.reverse, has_qualities)
            edits = row.mismatches + row.insertions + row.deletions
            at = put_int(out, put_text(out, at, _EDITS_TAG), edits)
            at = put_int(out, put_text(out, at, _SCORE_TAG), round(row.score))
            at = put_byte(out, at, NEWLINE)
            number += 1
        if number == first:
            at = put_text(out, put_text(out, at, name_of(names, read)), _UNMAPPED)
            at = _put_read(out, at, reads, read, False, has_qualities)
            if alignments.notes[read] & GAVE_UP:
                at = put_text(out, at, _GAVE_UP_TAG)
            at = put_byte(out, at, NEWLINE)
    return at


@inline
def _put_placement(out: Bytes, at: int, row: Record, contigs: Names, cigars: Cigar) -> int:
    """FLAG, RNAME, POS, MAPQ and CIGAR."""
    flag = _KIND_FLAGS[row.kind] | REVERSE_FLAG * row.reverse
    at = put_int(out, put_byte(out, at, TAB), flag)
    at = put_text(out, put_byte(out, at, TAB), name_of(contigs, row.contig))
    at = put_int(out, put_byte(out, at, TAB), row.start + 1)
    at = put_int(out, put_byte(out, at, TAB), wide(row.mapq))
    at = _put_clip(out, put_byte(out, at, TAB), wide(row.read_start))
    at = put_cigar(out, at, cigars[row.cigar_start : row.cigar_end])
    return _put_clip(out, at, row.read_length - row.read_end)


@inline
def _put_clip(out: Bytes, at: int, length: int) -> int:
    return put_byte(out, put_int(out, at, length), _CLIP) if length else at


@helper
def put_cigar(out: Bytes, at: int, cigar: Cigar) -> int:
    """Write a CIGAR's elements."""
    for element in cigar:
        operation, length = unpack(element)
        at = put_byte(out, put_int(out, at, length), _OPERATIONS[operation])
    return at


@helper
def _put_read(
    out: Bytes, at: int, reads: ReadBatch, read: int, reverse: bool, has_qualities: bool
) -> int:
    """The mate fields, SEQ and QUAL."""
    bases = bases_of(reads, read)
    at = put_text(out, at, _NO_MATE)
    at = put_bases(out, at, bases, reverse) if len(bases) else put_byte(out, at, _ABSENT)
    at = put_byte(out, at, TAB)
    if has_qualities and len(bases):
        return put_qualities(out, at, qualities_of(reads, read), reverse)
    return put_byte(out, at, _ABSENT)
