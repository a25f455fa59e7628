"""Read names that carry the truth, for other people's scorers.

RNF (Břinda, Boeva and Kucherov 2016) is `prefix__id__(genome,contig,F|R,left,right)__[comment]`:
1-based and inclusive, with contigs numbered from 1, a segment for each mate, and numbers padded
with zeros to one width. minimap2's mapeval reads `id!contig!start!end!+|-`, 0-based and half-open,
and for pairs `id!contig!start1_start2!end1_end2!+-`.
"""

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, helper, kernel, wide
from alignbench_core.errors import InputError, unknown
from alignbench_core.formats.text.ascii import ZERO, ascii_array, put_byte, put_int, put_text
from alignbench_core.sequences.alignments import ROW, Alignments
from alignbench_core.sequences.reads import Names, name_of
from alignbench_core.sequences.reference import Reference

STYLES = ("rnf", "mapeval")
ORDERED = ascii_array("__[mates-in-order]")
"""RNF itself does not say which segment is which mate's."""
FORMERLY_ORDERED = ascii_array("__[mates_in_order]")
"""The same in files of release 0.1, though RNF allows no `_` there."""

_RNF_PREFIX, _RNF_SEPARATOR, _NO_COMMENT = map(ascii_array, ["sim__", "__", "__[]"])
_HEX_DIGITS = ascii_array("0123456789abcdef")
_RNF_ID_DIGITS = 10
_OPEN, _CLOSE, _COMMA, _BANG, _BAR, _NO_CONTIG, _ID_MARK = b"(),!_*r"
_RNF_FORWARD, _RNF_REVERSE, _RNF_UNKNOWN, _PLUS, _MINUS = b"FRN+-"
_FIXED_BYTES = 180


def truth_names(
    style: str, first: int, reference: Reference, truth: Alignments, count: int, paired: bool
) -> Names:
    """Names for reads `first` to `first + count`. Mates share one, to be written with /1 and /2.

    A contaminant has genome 0 in RNF and contig `*` in mapeval.
    """
    if style not in STYLES:
        raise InputError(unknown("style of names", style, STYLES))
    origins, primary = np.zeros(count, ROW), truth.primary
    origins["contig"] = -1
    origins[primary["read"]] = primary
    if style == "mapeval" and paired and (origins["contig"][::2] != origins["contig"][1::2]).any():
        raise InputError("mapeval names cannot hold mates from two contigs; use rnf names")
    contigs = Names.from_strings(reference.names)
    size = count * (_FIXED_BYTES + int(np.diff(contigs.offsets).max()))
    text, offsets = np.empty(size, np.uint8), np.zeros(count + 1, np.int64)
    widths = len(str(len(reference.names))), len(str(reference.lengths.max()))
    _write_names(style == "rnf", first, 1 + paired, origins, contigs, widths, text, offsets)
    return Names(text[: offsets[-1]], offsets)


@kernel
def _write_names(
    rnf: bool,
    first: int,
    mates: int,
    origins: Array,
    contigs: Names,
    widths: tuple[int, int],
    out: Bytes,
    offsets: Ints,
) -> None:
    for read in range(len(origins)):
        number, start = (first + read) // mates, read - read % mates
        if rnf:
            end = _put_rnf(out, offsets[read], number, origins[start : start + mates], widths)
        else:
            end = _put_mapeval(out, offsets[read], number, origins[start : start + mates], contigs)
        offsets[read + 1] = end


@helper
def _put_rnf(out: Bytes, at: int, number: int, origins: Array, widths: tuple[int, int]) -> int:
    """`widths` are the digits of a contig's number, and of a coordinate."""
    at = put_text(out, at, _RNF_PREFIX)
    for digit in range(_RNF_ID_DIGITS - 1, -1, -1):
        at = put_byte(out, at, _HEX_DIGITS[(number + 1) >> 4 * digit & 15])
    at = put_text(out, at, _RNF_SEPARATOR)
    for mate, origin in enumerate(origins):
        at = put_byte(out, at, _COMMA) if mate else at
        known = origin.contig >= 0
        at = put_int(out, put_byte(out, at, _OPEN), wide(known))
        at = _put_padded(out, at, wide(origin.contig + 1), widths[0])
        direction = _RNF_REVERSE if origin.reverse else _RNF_FORWARD if known else _RNF_UNKNOWN
        at = put_byte(out, put_byte(out, at, _COMMA), direction)
        at = _put_padded(out, at, origin.start + known, widths[1])
        at = put_byte(out, _put_padded(out, at, origin.end, widths[1]), _CLOSE)
    return put_text(out, at, ORDERED if len(origins) > 1 else _NO_COMMENT)


@helper
def _put_padded(out: Bytes, at: int, value: int, width: int) -> int:
    """Write a comma and a number."""
    out[at] = _COMMA
    for place in range(at + width, at, -1):
        out[place], value = ZERO + value % 10, value // 10
    return at + 1 + width


@helper
def _put_mapeval(out: Bytes, at: int, number: int, origins: Array, contigs: Names) -> int:
    at = put_byte(out, put_int(out, put_byte(out, at, _ID_MARK), number), _BANG)
    if origins[0].contig >= 0:
        at = put_text(out, at, name_of(contigs, origins[0].contig))
    else:
        at = put_byte(out, at, _NO_CONTIG)
    for mate, origin in enumerate(origins):
        at = put_int(out, put_byte(out, at, _BAR if mate else _BANG), origin.start)
    for mate, origin in enumerate(origins):
        at = put_int(out, put_byte(out, at, _BAR if mate else _BANG), origin.end)
    at = put_byte(out, at, _BANG)
    for origin in origins:
        at = put_byte(out, at, _MINUS if origin.reverse else _PLUS)
    return at
