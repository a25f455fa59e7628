"""Each read's alignments against its truth, base by base and indel by indel.

Bases are counted over the primary and the supplementary alignments, each base of the read once.
Indels are those of the primary alignment, against those of the piece of the truth that it is at.
A read across a structural variant is then counted again, as `breakpoints.py` tells.
"""

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, inline, kernel, wide
from alignbench_core.measures.declarations import Aligned
from alignbench_core.measures.definitions.base_marks import (
    ALIGNED,
    HAS_TRUE_POSITION,
    Read,
    Side,
    add_up,
    mark_blocks,
    mark_shared,
    outline,
    shared_indels,
)
from alignbench_core.measures.definitions.breakpoints import (
    Places,
    count_indels,
    credit_windows,
    with_breakpoints,
)
from alignbench_core.measures.placement.records import end_of_read, piece_meant
from alignbench_core.sequences.alignments import SECONDARY
from alignbench_core.sequences.left_alignment import Outline
from alignbench_core.sequences.reads import ReadBatch, bases_of
from alignbench_core.sequences.reference import Genome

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


def count_bases(batch: Aligned) -> Array:
    """A record of `_COUNTS` for each read."""
    genome, reads, truth, found = batch[:4]
    truth = found._replace(rows=found.rows[:0]) if truth is None else truth
    counts, scratch = np.zeros(reads.size, _COUNTS), np.empty((2, reads.longest), np.uint8)
    true, own = (Side(one.rows, one.cigars, Outline.room_for(one.rows)) for one in (truth, found))
    given = genome, reads, true, own, counts, scratch[0], scratch[1]
    _count(*given)
    if len(again := np.flatnonzero(with_breakpoints(truth))):
        true_starts, starts = (np.searchsorted(one.rows["read"], again) for one in (truth, found))
        places = Places(*np.empty((2, reads.longest), np.int64))
        _count_again(*given, again, true_starts, starts, places)
    return counts


@kernel
def _count(
    genome: Genome,
    reads: ReadBatch,
    truth: Side,
    found: Side,
    counts: Array,
    marks: Bytes,
    oriented: Bytes,
) -> None:
    truth_end = found_end = wide(0)
    for number in range(len(counts)):
        truth_start, truth_end = truth_end, end_of_read(truth.rows, truth_end, number)
        found_start, found_end = found_end, end_of_read(found.rows, found_end, number)
        pieces, bases = truth.rows[truth_start:truth_end], bases_of(reads, number)
        true = Side(pieces if _all_have_cigars(pieces) else pieces[:0], truth.cigars, truth.outline)
        own = Side(found.rows[found_start:found_end], found.cigars, found.outline)
        _compare(genome, Read(bases, marks[: len(bases)], oriented), true, own, counts[number])


@kernel
def _count_again(
    genome: Genome,
    reads: ReadBatch,
    truth: Side,
    found: Side,
    counts: Array,
    marks: Bytes,
    oriented: Bytes,
    numbers: Ints,
    truth_starts: Ints,
    found_starts: Ints,
    places: Places,
) -> None:
    """A kernel of its own, so that only data with breakpoints wait for it to compile."""
    for number, truth_start, found_start in zip(numbers, truth_starts, found_starts):
        pieces = truth.rows[truth_start : end_of_read(truth.rows, truth_start, number)]
        rows = found.rows[found_start : end_of_read(found.rows, found_start, number)]
        if len(rows) and _all_have_cigars(pieces):
            bases, count = bases_of(reads, number), counts[number]
            read = Read(bases, marks[: len(bases)], oriented)
            true = Side(pieces, truth.cigars, truth.outline)
            own = Side(rows, found.cigars, found.outline)
            _compare(genome, read, true, own, count)
            credit_windows(genome, read, true, own, places)
            add_up(read.marks, count, len(pieces) > 0)
            count_indels(genome, read, true, own, count)


@inline
def _all_have_cigars(rows: Array) -> bool:
    for row in rows:
        if row.cigar_start == row.cigar_end:
            return False
    return True


@inline
def _compare(genome: Genome, read: Read, truth: Side, found: Side, count: Record) -> None:
    """Mark a read's bases, and count them and its indels."""
    marks, pieces, true, own = read.marks, truth.rows, truth.outline, found.outline
    meant, blocks, indels = piece_meant(pieces, found.rows), wide(0), wide(0)
    marks[:] = 0
    for number in range(len(pieces)):
        blocks, indels = outline(genome, read, truth, number)
        mark_blocks(marks, true.blocks[:blocks], pieces[number].reverse, wide(HAS_TRUE_POSITION))
        count.true_indels += indels * (number == meant)
    for at in range(len(found.rows)):
        row = found.rows[at]
        if row.kind == SECONDARY:
            continue
        own_blocks, own_indels = outline(genome, read, found, at)
        mark_blocks(marks, own.blocks[:own_blocks], row.reverse, wide(ALIGNED))
        count.checked_indels += own_indels * (at == 0 and len(pieces) > 0)
        for number in range(len(pieces)):
            piece = pieces[number]
            if piece.contig != row.contig or piece.reverse != row.reverse:
                continue
            if len(pieces) > 1 or at > 0:  # or else it is still there
                blocks, indels = outline(genome, read, truth, number)
            mark_shared(marks, own.blocks[:own_blocks], true.blocks[:blocks], row.reverse)
            if at == 0 and number == meant:
                count.correct_indels = shared_indels(own.indels[:own_indels], true.indels[:indels])
    add_up(marks, count, len(pieces) > 0)
