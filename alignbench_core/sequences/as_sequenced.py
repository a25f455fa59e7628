"""An alignment in the order in which its read was sequenced, which is how errors must be counted.

Introns are taken out, and each indel is moved to its earliest equivalent place. So an error in a
homopolymer lies at the run's first base, whichever strand was read and whichever aligner placed it.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, wide
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.alignments import ROW
from alignbench_core.sequences.alphabet import complement
from alignbench_core.sequences.cigar import SKIP, Cigar
from alignbench_core.sequences.left_alignment import Outline, left_align
from alignbench_core.sequences.reference import Genome


class Layout(NamedTuple):
    """Room for one alignment. The blocks of its outline lie on the read and on the template."""

    template: Bytes
    """The reference's bases, on the read's strand."""
    positions: Ints
    """The global one of each."""
    outline: Outline
    cigar: Cigar
    rows: Array

    @classmethod
    def room_for(cls, rows: Array) -> "Layout":
        """Enough for any one of these rows, whose edits must have been measured."""
        outline = Outline.room_for(rows)
        size = int((rows["read_length"] + rows["deletions"]).max(initial=0))
        template, positions = np.empty(size, np.uint8), np.empty(size, np.int64)
        cigar = np.empty(len(outline.indels), np.uint32)
        return cls(template, positions, outline, cigar, np.zeros(1, ROW))


@helper
def lay_out(
    genome: Genome, read: Bytes, row: Record, all_cigars: Cigar, out: Layout
) -> tuple[int, int]:
    """Returns the sizes of the template and of the list of blocks."""
    cigar, first = all_cigars[row.cigar_start : row.cigar_end], genome.starts[row.contig]
    at, step = (first + row.end - 1, -1) if row.reverse else (first + row.start, 1)
    size = count = wide(0)
    for number in range(len(cigar)):
        operation, length = cigars.unpack(cigar[len(cigar) - 1 - number if row.reverse else number])
        if operation == SKIP:
            at += step * length
            continue
        count = cigars.append(out.cigar, count, operation, length)
        for _ in range(length * cigars.on_reference(operation)):
            base = wide(genome.bases[at])
            out.template[size], out.positions[size] = complement(base) if row.reverse else base, at
            size, at = size + 1, at + step
    own = out.rows[0]
    own.read_start = row.read_length - row.read_end if row.reverse else row.read_start
    own.cigar_end = count
    return size, left_align(own, out.cigar, read, out.template, out.outline)[0]


@helper
def gap_before(blocks: Array, number: int) -> tuple[int, int]:
    """The inserted and the deleted bases between a block and the one before it, if there is one."""
    if number == 0:
        return wide(0), wide(0)
    last, block = blocks[number - 1], blocks[number]
    return block.read_start - last.read_start - last.length, block.start - last.start - last.length
