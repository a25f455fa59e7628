"""PAF, formatted a batch at a time in compiled code. It has no line for an unmapped read."""

import numpy as np

from alignbench_core.compiled.jit import Bytes, Ints, Record, inline, kernel, wide
from alignbench_core.formats.sam.records import put_row_tags
from alignbench_core.formats.sam.tags import format_tags
from alignbench_core.formats.sam.writer import ELEMENT_BYTES, put_cigar, put_field, put_number
from alignbench_core.formats.text.ascii import NEWLINE, TAB, ascii_array, put_byte, put_text
from alignbench_core.sequences.alignments import SECONDARY, Alignments
from alignbench_core.sequences.reads import Names, name_of
from alignbench_core.sequences.reference import Reference

CIGAR_TAG = ascii_array("cg:Z:")
PRIMARY_TAG, SECONDARY_TAG = ascii_array("tp:A:P"), ascii_array("tp:A:S")
_FIXED_FIELD_BYTES = 240
_FORWARD, _REVERSE, _SLASH, _ONE = b"+-/1"


class PafWriter:
    """Formats alignments against one reference. PAF has no flags, so mates get /1 and /2."""

    def __init__(self, reference: Reference, paired: bool = False) -> None:
        self._contigs, self._lengths = Names.from_strings(reference.names), reference.lengths
        self._name_lengths, self._paired = np.diff(self._contigs.offsets), paired

    def records(self, names: Names, alignments: Alignments) -> memoryview:
        """A line for each alignment, in read order."""
        rows = alignments.rows
        text = np.diff(names.offsets)[rows["read"]].sum() + self._name_lengths[rows["contig"]].sum()
        numbers = _FIXED_FIELD_BYTES * len(rows) + ELEMENT_BYTES * len(alignments.cigars)
        out = np.empty(text + numbers, np.uint8)
        tags = np.empty(_FIXED_FIELD_BYTES, np.uint8)
        end = _format(self._contigs, self._lengths, names, alignments, self._paired, tags, out)
        return out[:end].data


@kernel
def _format(
    contigs: Names,
    lengths: Ints,
    names: Names,
    alignments: Alignments,
    paired: bool,
    tags: Bytes,
    out: Bytes,
) -> int:
    at = 0
    for row in alignments.rows:
        at = put_text(out, at, name_of(names, row.read))
        if paired:
            at = put_byte(out, put_byte(out, at, _SLASH), _ONE + (row.read & 1))
        # PAF counts along the read as it was sequenced.
        start = wide(row.read_length - row.read_end if row.reverse else row.read_start)
        at = put_number(out, put_number(out, at, wide(row.read_length)), start)
        at = put_number(out, at, start + row.read_end - row.read_start)
        at = put_byte(out, put_byte(out, at, TAB), _REVERSE if row.reverse else _FORWARD)
        at = put_field(out, at, name_of(contigs, row.contig))
        for number in (lengths[row.contig], row.start, row.end, *_size(row), wide(row.mapq)):
            at = put_number(out, at, number)
        at = put_field(out, at, SECONDARY_TAG if row.kind == SECONDARY else PRIMARY_TAG)
        at = format_tags(out, at, tags[: put_row_tags(tags, 0, row)])
        if row.cigar_start < row.cigar_end:
            at = put_field(out, at, CIGAR_TAG)
            at = put_cigar(out, at, alignments.cigars[row.cigar_start : row.cigar_end])
        at = put_byte(out, at, NEWLINE)
    return at


@inline
def _size(row: Record) -> tuple[int, int]:
    """The matching bases and all columns. Without edit counts, what the two spans allow."""
    span, read_span = row.end - row.start, wide(row.read_end - row.read_start)
    if row.mismatches < 0:
        return min(span, read_span), max(span, read_span)
    return read_span - row.insertions - row.mismatches, read_span + row.deletions
