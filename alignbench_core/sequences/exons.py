"""The exons of an alignment, which are its stretches between skips, and the introns between them.

An alignment without a skip or without a CIGAR is one exon. A deletion stays within its exon.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, inline, kernel, wide
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.cigar import DELETION, SKIP, Cigar, on_read, on_reference, unpack
from alignbench_core.sequences.reference import Genome

_SHORTEST_INTRON = 20
_EXON = np.dtype([(name, np.int64) for name in ("start", "end", "read_start", "read_end")])


def has_skips(alignments: Alignments) -> bool:
    """False if no row is spliced, which spares DNA all further work."""
    return bool((alignments.cigars & 15 == SKIP).any())


def room_for_exons(rows: Array) -> Array:
    """Enough for any one of these rows."""
    return np.empty(1 + int((rows["cigar_end"] - rows["cigar_start"]).max(initial=0)), _EXON)


@helper
def find_exons(row: Record, cigars: Cigar, out: Array, at_deletions: bool) -> int:
    """Write a row's exons in the order of its contig, and return their number.

    Skips with no base of the read between them are one intron, and one at an end is none. With
    `at_deletions`, one that is as long as an intron can be ends an exon too.
    """
    count, i, j = wide(0), wide(row.read_start), wide(row.start)
    out[0].read_start, out[0].start = i, j
    for element in cigars[row.cigar_start : row.cigar_end]:
        operation, length = unpack(element)
        is_like_skip = at_deletions & (operation == DELETION) & (length >= _SHORTEST_INTRON)
        if (operation == SKIP and length) or is_like_skip:
            out[count].read_end, out[count].end = i, j
            count += i > out[count].read_start
            out[count].read_start, out[count].start = i, j + length
        i, j = i + length * on_read(operation), j + length * on_reference(operation)
    out[count].read_end, out[count].end = row.read_end, row.end
    return count + (count == 0 or row.read_end > out[count].read_start)


@inline
def exonic_bases(exons: Array) -> int:
    """How many bases of the contig the exons cover."""
    bases = 0
    for exon in exons:
        bases += exon.end - exon.start
    return bases


@helper
def shared_bases(ours: Array, theirs: Array) -> int:
    """How many bases of one contig two alignments both cover."""
    i = j = shared = 0
    while i < len(ours) and j < len(theirs):
        one, other = ours[i], theirs[j]
        shared += max(0, min(one.end, other.end) - max(one.start, other.start))
        i, j = i + (one.end <= other.end), j + (other.end <= one.end)
    return shared


@helper
def shift_between(ours: Array, theirs: Array) -> int:
    """How far apart two alignments put a read, by the two exons that share most of its bases."""
    i = j = best_i = best_j = 0
    most = -(1 << 62)
    while i < len(ours) and j < len(theirs):
        one, other = ours[i], theirs[j]
        shared = min(one.read_end, other.read_end) - max(one.read_start, other.read_start)
        if shared > most:
            most, best_i, best_j = shared, i, j
        i, j = i + (one.read_end <= other.read_end), j + (other.read_end <= one.read_end)
    one, other = ours[best_i], theirs[best_j]
    return (one.start - one.read_start) - (other.start - other.read_start)


@helper
def splice(contig: Bytes, exons: Array, before: int, after: int, out: Bytes) -> int:
    """Join the exons' bases, with so many more on either side, as far as `out` has room."""
    size = 0
    for number in range(len(exons)):
        start = exons[number].start - before * (number == 0)
        end = exons[number].end + after * (number == len(exons) - 1)
        source, target = contig[max(0, start) : max(0, end)], out[size:]
        for k in range(min(len(source), len(target))):
            target[k] = source[k]
        size += min(len(source), len(target))
    return size


class Introns(NamedTuple):
    """Those of some alignments, in read order. Positions are global."""

    read: Ints
    start: Ints
    end: Ints
    overhang: Ints
    """The read's bases in the shorter of the two exons beside it."""

    def take(self, chosen: Array) -> "Introns":
        """A copy of the chosen ones."""
        return Introns(*(column[chosen] for column in self))


def introns_of(genome: Genome, alignments: Alignments, rows: Array) -> Introns:
    """Those of some rows of the alignments."""
    rows = rows if has_skips(alignments) else rows[:0]
    room = Introns(*np.empty((4, (rows["cigar_end"] - rows["cigar_start"]).sum()), np.int64))
    count = _list_introns(genome, rows, alignments.cigars, room_for_exons(rows), room)
    return Introns(*(column[:count] for column in room))


@kernel
def _list_introns(genome: Genome, rows: Array, cigars: Cigar, exons: Array, out: Introns) -> int:
    count = 0
    for row in rows:
        first = genome.starts[row.contig]
        for number in range(1, find_exons(row, cigars, exons, False)):
            left, right = exons[number - 1], exons[number]
            out.read[count] = row.read
            out.start[count], out.end[count] = first + left.end, first + right.start
            out.overhang[count] = min(
                left.read_end - left.read_start, right.read_end - right.read_start
            )
            count += 1
    return count
