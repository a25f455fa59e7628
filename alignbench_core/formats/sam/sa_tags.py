"""The SA tag, by which each part of a split read lists the others.

A read's *parts* are its primary and supplementary alignments, if it has any of the latter. An entry
is `contig,position,strand,CIGAR,MAPQ,NM;`. As in minimap2, its CIGAR keeps only the clips and the
two spans, which is all that a caller of structural variants reads.
"""

from collections.abc import Sequence

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, kernel, wide
from alignbench_core.formats.sam import tags
from alignbench_core.formats.text.ascii import MAX_DIGITS, put_byte, put_int, put_text
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import SECONDARY, SUPPLEMENTARY
from alignbench_core.sequences.reads import Names, name_of

_KEY = tags.key_of("SA")
_COMMA, _SEMICOLON, _FORWARD, _REVERSE = b",;+-"
_CLIP, _MATCH, _INSERTION, _DELETION = b"SMID"
_ENTRY_BYTES = 8 * (MAX_DIGITS + 1)
"""At most, besides the contig's name."""


def entries_of(rows: Array, firsts: Ints, contigs: Sequence[str]) -> tuple[ragged.Ragged, int]:
    """Each row's entry, which is empty unless it is a part, and room enough for all their tags.

    The rows of read `i` begin at `firsts[i]`.
    """
    offsets, is_supplementary = np.zeros(len(rows) + 1, np.int64), rows["kind"] == SUPPLEMENTARY
    if not is_supplementary.any():
        return (np.empty(0, np.uint8), offsets), 0
    is_split = np.bincount(rows["read"][is_supplementary], minlength=len(firsts) - 1) > 0
    is_part = is_split[rows["read"]] & (rows["kind"] != SECONDARY)
    used, numbers = np.unique(rows["contig"][is_part], return_inverse=True)
    names = Names.from_strings([contigs[contig] for contig in used])
    text = np.empty((np.diff(names.offsets)[numbers] + _ENTRY_BYTES).sum(), np.uint8)
    _format(rows, is_part, names, numbers, text, offsets)
    tag_bytes = np.diff(offsets[firsts]) + tags.VALUE + 1
    return (text, offsets), int(tag_bytes[rows["read"][is_part]].sum())


@kernel
def _format(
    rows: Array, is_part: Array, names: Names, numbers: Ints, out: Bytes, offsets: Ints
) -> None:
    at = parts = wide(0)
    for number in range(len(rows)):
        if is_part[number]:
            at = put_text(out, at, name_of(names, numbers[parts]))
            at, parts = _put_entry(out, put_byte(out, at, _COMMA), rows[number]), parts + 1
        offsets[number + 1] = at


@helper
def _put_entry(out: Bytes, at: int, row: Record) -> int:
    """From the position on. Where the edits are unknown, NM is the fewest that the spans allow."""
    span, read_span = row.end - row.start, wide(row.read_end - row.read_start)
    matched = min(span, read_span)
    at = put_byte(out, put_int(out, at, row.start + 1), _COMMA)
    at = put_byte(out, put_byte(out, at, _REVERSE if row.reverse else _FORWARD), _COMMA)
    for length, letter in (
        (wide(row.read_start), _CLIP),
        (matched, _MATCH),
        (read_span - matched, _INSERTION),
        (span - matched, _DELETION),
        (wide(row.read_length - row.read_end), _CLIP),
    ):
        if length > 0:
            at = put_byte(out, put_int(out, at, length), letter)
    known = wide(row.mismatches + row.insertions + row.deletions)
    at = put_byte(out, put_int(out, put_byte(out, at, _COMMA), wide(row.mapq)), _COMMA)
    at = put_int(out, at, known if row.mismatches >= 0 else abs(span - read_span))
    return put_byte(out, at, _SEMICOLON)


@helper
def put_other_parts(
    out: Bytes, at: int, entries: ragged.Ragged, first: int, own: int, end: int
) -> int:
    """Write the tag of row `own`, which is a part of the read with the rows `first` to `end`."""
    text, offsets = entries
    at = put_byte(out, tags.store(out, at, 2, _KEY), tags.TEXT)
    at = put_text(out, at, text[offsets[first] : offsets[own]])
    return put_byte(out, put_text(out, at, text[offsets[own + 1] : offsets[end]]), 0)
