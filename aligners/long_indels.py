"""Joining the two parts of a read that lie on either side of a long indel.

Bridges and chains cross a limited number of diagonals, so a longer indel splits the read. Callers
find it more surely as a gap, and take an inserted copy of a repeat for two breakpoints otherwise.
The parts are joined last, when each has beaten its rivals, so the gap needs no cost. A part that
places the inserted bases elsewhere stays, as it says where they came from.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, inline, kernel, wide
from alignbench_core.parameters import Whole
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.alignments import PRIMARY, SECONDARY, SUPPLEMENTARY, Alignments
from alignbench_core.sequences.alphabet import orient
from alignbench_core.sequences.cigar import (
    DELETION,
    INSERTION,
    MATCH,
    Cigar,
    on_read,
    on_reference,
    unpack,
)
from alignbench_core.sequences.reads import ReadBatch, bases_of
from alignbench_core.sequences.reference import Genome, contig_of
from aligners.dp.gaps import left_align

_LEAST_BASES, _LEAST_MAPQ = 250, 20
"""Of each part. So short reads stay split, and no gap leads to just any copy of a repeat."""
_SHORTEST = 500
_MOST_BETWEEN = 100
"""Parts with more bases between them on both the read and the reference flank more than an indel."""
_MOST_OVERLAP = 1000
"""Parts that overlap by more show a duplication, which callers can tell from them."""
_GONE = 255
"""The kind of a row that another has taken in."""

MaxIndel = Annotated[
    Whole,
    Field(
        ge=0,
        le=10**7,
        title="Longest indel between parts (bases)",
        description="Make one alignment of a split read's parts if an indel of 500 bases up to this "
        "length is all that lies between them.",
    ),
]


def across_indels(genome: Genome, reads: ReadBatch, found: Alignments, longest: int) -> Alignments:
    """With the parts joined. A joined row has the sum of their scores, and the higher MAPQ."""
    spans = found.rows["read_end"] - found.rows["read_start"]
    is_long = spans >= _LEAST_BASES
    if longest < _SHORTEST or not (is_long & (found.rows["kind"] == SUPPLEMENTARY)).any():
        return found
    rows, used = found.rows.copy(), len(found.cigars)
    elements = np.empty(used + 3 * spans.sum(), np.uint32)
    elements[:used] = found.cigars
    firsts = np.searchsorted(rows["read"], np.arange(reads.size + 1))
    scratch = np.empty(reads.longest, np.uint8), np.empty(3 * reads.longest, np.uint32)
    used = _join_all(genome, reads, rows, firsts, elements, used, longest, *scratch)
    rows = rows[rows["kind"] != _GONE]
    order = np.lexsort((rows["kind"] != PRIMARY, rows["read"]))
    return found._replace(rows=rows[order], cigars=elements[:used])


@kernel
def _join_all(
    genome: Genome,
    reads: ReadBatch,
    all_rows: Array,
    firsts: Ints,
    elements: Cigar,
    used: int,
    longest: int,
    oriented: Bytes,
    joined: Cigar,
) -> int:
    """Each row takes in its partners, the best first. Returns the elements now in use."""
    for read in range(len(firsts) - 1):
        rows, primary = all_rows[firsts[read] : firsts[read + 1]], 0
        for number in range(len(rows)):
            row, partner = rows[number], _partner(rows, number, longest)
            if partner < 0:
                continue
            orient(bases_of(reads, read), row.reverse, oriented)
            while partner >= 0:
                count = _join(row, rows[partner], elements, joined)
                query, target = (
                    oriented[row.read_start :],
                    contig_of(genome, row.contig)[row.start :],
                )
                count = left_align(joined[:count], query, target)
                edits = cigars.measure(joined[:count], query, target)[2:]
                row.mismatches, row.insertions, row.deletions = edits
                row.cigar_start, row.cigar_end = used, used + count
                for at in range(count):
                    elements[used + at] = joined[at]
                for other in rows[number + 1 :]:
                    if _lies_within(other, row):
                        other.kind = _GONE
                partner = _partner(rows, number, longest)
            used = row.cigar_end
            if row.score > rows[primary].score:
                rows[primary].kind, row.kind, primary = SUPPLEMENTARY, PRIMARY, number
    return used


@inline
def _is_sure(row: Record) -> bool:
    is_part = row.kind != SECONDARY and row.kind != _GONE
    return is_part and row.mapq >= _LEAST_MAPQ and row.read_end - row.read_start >= _LEAST_BASES


@helper
def _partner(rows: Array, number: int, longest: int) -> int:
    """The first of the later rows that lies across an indel from this one, or −1."""
    row = rows[number]
    for later in range(number + 1, len(rows) * _is_sure(row)):
        other = rows[later]
        if _is_sure(other) and other.contig == row.contig and other.reverse == row.reverse:
            left, right = (row, other) if row.start < other.start else (other, row)
            along, across = right.read_start - left.read_end, right.start - left.end
            overlap = max(-along, -across)
            if (
                _SHORTEST <= abs(along - across) <= longest
                and -_MOST_BETWEEN <= overlap <= _MOST_OVERLAP
                and left.read_start < right.read_start
                and min(right.read_end - left.read_end, right.end - left.end) >= _LEAST_BASES // 2
            ):
                return later
    return -1


@helper
def _join(row: Record, other: Record, elements: Cigar, out: Cigar) -> int:
    """Let a row span another too, and write their CIGAR. The left one keeps what both align."""
    left, right = (row, other) if row.start < other.start else (other, row)
    count, is_across = wide(0), False
    for element in elements[left.cigar_start : left.cigar_end]:
        out[count], count = element, count + 1
    along, across = wide(right.read_start - left.read_end), right.start - left.end
    kept = wide(0)
    for element in elements[right.cigar_start : right.cigar_end]:
        operation, length = unpack(element)
        behind = max(-along, -across, 0)
        if is_across:
            count = cigars.append(out, count, operation, length)
        elif operation == MATCH and behind < length:
            count = cigars.append(out, count, INSERTION, along + behind)
            count = cigars.append(out, count, DELETION, across + behind)
            count = cigars.append(out, count, MATCH, length - behind)
            is_across, kept = True, right.read_end - left.read_end - along - behind
        else:
            along += length * on_read(operation)
            across += length * on_reference(operation)
    row.score = left.score + round(right.score * kept / (right.read_end - right.read_start))
    row.start, row.read_start, row.mapq = left.start, left.read_start, max(row.mapq, other.mapq)
    row.end, row.read_end = right.end, right.read_end
    return count


@inline
def _lies_within(other: Record, row: Record) -> bool:
    """As a part that was taken in does, and the further copies of an expanded tandem array."""
    return (
        other.contig == row.contig
        and other.reverse == row.reverse
        and row.start <= other.start
        and other.end <= row.end
        and row.read_start <= other.read_start
        and other.read_end <= row.read_end
    )
