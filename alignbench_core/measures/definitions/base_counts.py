"""Each read's alignments against its truth, base by base and indel by indel.

Bases are counted over the primary and the supplementary alignments, each base of the read once.
Indels are those of the primary alignment, against those of the piece of the truth that it is at.
"""

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Record, helper, inline, kernel, wide
from alignbench_core.measures.declarations import Aligned
from alignbench_core.measures.placement.records import end_of_read, piece_meant
from alignbench_core.sequences.alignments import SECONDARY, Alignments
from alignbench_core.sequences.alphabet import orient
from alignbench_core.sequences.cigar import Cigar
from alignbench_core.sequences.left_alignment import Outline, left_align
from alignbench_core.sequences.reads import ReadBatch, bases_of
from alignbench_core.sequences.reference import Genome, contig_of
from alignbench_core.sequences.split_reads import as_sequenced

_COUNTS = np.dtype(
    [
        ("aligned_bases", np.int32),
        ("true_bases", np.int32),  # those that have a true position
        ("checked_bases", np.int32),  # the aligned ones, if the true CIGAR is known
        ("correct_bases", np.int32),
        ("true_indels", np.int32),
        ("checked_indels", np.int32),  # the reported ones, if the true CIGAR is known
        ("correct_indels", np.int32),
    ]
)
_ALIGNED, _HAS_TRUE_POSITION, _CORRECT = range(3)
"""The bits of a base's mark."""


def count_bases(batch: Aligned) -> Array:
    """A record of `_COUNTS` for each read."""
    genome, reads, truth, found = batch[:4]
    truth = found._replace(rows=found.rows[:0]) if truth is None else truth
    counts, (oriented, marks) = (
        np.zeros(reads.size, _COUNTS),
        np.empty((2, reads.longest), np.uint8),
    )
    outlines = Outline.room_for(truth.rows), Outline.room_for(found.rows)
    _count(genome, reads, truth, found, counts, oriented, marks, *outlines)
    return counts


@kernel
def _count(
    genome: Genome,
    reads: ReadBatch,
    truth: Alignments,
    found: Alignments,
    counts: Array,
    oriented: Bytes,
    all_marks: Bytes,
    true: Outline,
    own: Outline,
) -> None:
    truth_end = found_end = blocks = indels = wide(0)
    for read in range(len(counts)):
        truth_start, truth_end = truth_end, end_of_read(truth.rows, truth_end, read)
        found_start, found_end = found_end, end_of_read(found.rows, found_end, read)
        pieces, rows = truth.rows[truth_start:truth_end], found.rows[found_start:found_end]
        if not _all_have_cigars(pieces):
            pieces = pieces[:0]
        count, bases = counts[read], bases_of(reads, read)
        marks, meant = all_marks[: len(bases)], piece_meant(pieces, rows)
        marks[:] = 0
        for number in range(len(pieces)):
            piece = pieces[number]
            blocks, indels = _outline(genome, bases, piece, truth.cigars, oriented, true)
            _mark_blocks(marks, true.blocks[:blocks], piece.reverse, wide(_HAS_TRUE_POSITION))
            count.true_indels += indels * (number == meant)
        for at in range(len(rows)):
            row = rows[at]
            if row.kind == SECONDARY:
                continue
            own_blocks, own_indels = _outline(genome, bases, row, found.cigars, oriented, own)
            _mark_blocks(marks, own.blocks[:own_blocks], row.reverse, wide(_ALIGNED))
            count.checked_indels += own_indels * (at == 0 and len(pieces) > 0)
            for number in range(len(pieces)):
                piece = pieces[number]
                if piece.contig != row.contig or piece.reverse != row.reverse:
                    continue
                if len(pieces) > 1 or at > 0:  # or else it is still there
                    blocks, indels = _outline(genome, bases, piece, truth.cigars, oriented, true)
                _mark_shared(marks, own.blocks[:own_blocks], true.blocks[:blocks], row.reverse)
                if at == 0 and number == meant:
                    count.correct_indels = _shared(own.indels[:own_indels], true.indels[:indels])
        count.aligned_bases, count.true_bases, count.correct_bases = _totals(marks)
        count.checked_bases = count.aligned_bases * (len(pieces) > 0)


@inline
def _all_have_cigars(rows: Array) -> bool:
    for row in rows:
        if row.cigar_start == row.cigar_end:
            return False
    return True


@helper
def _outline(
    genome: Genome, bases: Bytes, row: Record, cigars: Cigar, oriented: Bytes, out: Outline
) -> tuple[int, int]:
    if row.cigar_end - row.cigar_start > 1:  # a single block needs no bases
        orient(bases, row.reverse, oriented)
    return left_align(row, cigars, oriented, contig_of(genome, row.contig), out)


@inline
def _mark(marks: Bytes, start: int, end: int, reverse: bool, bit: int) -> None:
    first, last = as_sequenced(start, end, reverse, len(marks))
    stretch, mask = marks[first:last], np.uint8(1 << bit)
    for i in range(len(stretch)):
        stretch[i] |= mask


@helper
def _mark_blocks(marks: Bytes, blocks: Array, reverse: bool, bit: int) -> None:
    for block in blocks:
        _mark(marks, block.read_start, block.read_start + block.length, reverse, bit)


@helper
def _mark_shared(marks: Bytes, ours: Array, theirs: Array, reverse: bool) -> None:
    """Two blocks give a base the same position if both hold it and they lie on one diagonal."""
    i = j = 0
    while i < len(ours) and j < len(theirs):
        one, other = ours[i], theirs[j]
        end, other_end = one.read_start + one.length, other.read_start + other.length
        first, last = max(one.read_start, other.read_start), min(end, other_end)
        if first < last and one.start - one.read_start == other.start - other.read_start:
            _mark(marks, first, last, reverse, wide(_CORRECT))
        i, j = i + (end <= other_end), j + (other_end <= end)


@helper
def _shared(ours: Array, theirs: Array) -> int:
    """How many indels both lists have. Each of `theirs` is struck out once it is matched."""
    shared = first = 0
    for indel in ours:
        while first < len(theirs) and theirs[first].position < indel.position:
            first += 1
        for other in theirs[first:]:
            if other.position > indel.position:
                break
            if other.operation == indel.operation and other.length == indel.length:
                other.length, shared = 0, shared + 1
                break
    return shared


@inline
def _totals(marks: Bytes) -> tuple[int, int, int]:
    aligned = true = correct = 0
    for i in range(len(marks)):
        aligned += marks[i] >> _ALIGNED & 1
        true += marks[i] >> _HAS_TRUE_POSITION & 1
        correct += marks[i] >> _CORRECT & 1
    return aligned, true, correct
