"""One read's alignments against its truth: a mark on each base, and the indels that both have."""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Record, helper, inline, wide
from alignbench_core.sequences.alphabet import orient
from alignbench_core.sequences.cigar import Cigar
from alignbench_core.sequences.left_alignment import Outline, left_align
from alignbench_core.sequences.reference import Genome, contig_of
from alignbench_core.sequences.split_reads import as_sequenced

ALIGNED, HAS_TRUE_POSITION, CORRECT = 1, 2, 4
"""The bits of a base's mark."""


class Side(NamedTuple):
    """A read's true pieces, or its alignments, and room for the outline of one of them."""

    rows: Array
    cigars: Cigar
    outline: Outline


class Read(NamedTuple):
    """Its bases and their marks as it was sequenced, and room for either strand."""

    bases: Bytes
    marks: Bytes
    oriented: Bytes


@helper
def outline(genome: Genome, read: Read, side: Side, number: int) -> tuple[int, int]:
    """Draw one row's. Returns the numbers of its blocks and indels."""
    row = side.rows[number]
    if row.cigar_end - row.cigar_start > 1:  # a single block needs no bases
        orient(read.bases, row.reverse, read.oriented)
    return left_align(row, side.cigars, read.oriented, contig_of(genome, row.contig), side.outline)


@inline
def _mark(marks: Bytes, start: int, end: int, reverse: bool, bit: int) -> None:
    first, last = as_sequenced(start, end, reverse, len(marks))
    stretch, mask = marks[first:last], np.uint8(bit)
    for i in range(len(stretch)):
        stretch[i] |= mask


@helper
def mark_blocks(marks: Bytes, blocks: Array, reverse: bool, bit: int) -> None:
    """Set a bit for all their bases."""
    for block in blocks:
        _mark(marks, block.read_start, block.read_start + block.length, reverse, bit)


@helper
def mark_shared(marks: Bytes, ours: Array, theirs: Array, reverse: bool) -> bool:
    """Two blocks give a base the same position if both hold it and they lie on one diagonal.

    Returns whether any do.
    """
    i = j = shared = 0
    while i < len(ours) and j < len(theirs):
        one, other = ours[i], theirs[j]
        end, other_end = one.read_start + one.length, other.read_start + other.length
        first, last = max(one.read_start, other.read_start), min(end, other_end)
        if first < last and one.start - one.read_start == other.start - other.read_start:
            _mark(marks, first, last, reverse, wide(CORRECT))
            shared += 1
        i, j = i + (end <= other_end), j + (other_end <= end)
    return shared > 0


@helper
def shared_indels(ours: Array, theirs: Array) -> int:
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
def add_up(marks: Bytes, count: Record, is_checked: bool) -> None:
    """Set the counts of bases."""
    aligned = true = correct = 0
    for i in range(len(marks)):
        aligned += marks[i] & ALIGNED > 0
        true += marks[i] & HAS_TRUE_POSITION > 0
        correct += marks[i] & CORRECT > 0
    count.aligned_bases, count.true_bases, count.correct_bases = aligned, true, correct
    count.checked_bases = aligned * is_checked
