"""An alignment as gap-free blocks and indels, with each indel at its leftmost equivalent place.

In a repeat, one indel can be written at several places that give the same sequences. Aligners
choose differently among them, so alignments are left-aligned before they are compared, as variants
are (Tan, Abecasis and Kang 2015). An indel never passes another indel or a skip, and two never
merge: a gap that was written as two stays two.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Record, helper, inline, wide
from alignbench_core.sequences.cigar import (
    DELETION,
    INSERTION,
    Cigar,
    is_aligned,
    on_read,
    on_reference,
    unpack,
)

_BLOCK = np.dtype([("read_start", np.int64), ("start", np.int64), ("length", np.int64)])
_INDEL = np.dtype([(name, np.int64) for name in ("position", "read_start", "operation", "length")])


class Outline(NamedTuple):
    """Room for one alignment. Both lists are in the order of the contig."""

    blocks: Array
    indels: Array
    """An insertion's `position` is that of the contig's base after it, and likewise a deletion's
    `read_start` is that of the read's."""

    @classmethod
    def room_for(cls, rows: Array) -> "Outline":
        """Enough for any one of these rows."""
        elements = int((rows["cigar_end"] - rows["cigar_start"]).max(initial=0))
        return cls(np.empty(elements + 1, _BLOCK), np.empty(elements, _INDEL))


@helper
def left_align(
    row: Record, cigars: Cigar, oriented: Bytes, contig: Bytes, out: Outline
) -> tuple[int, int]:
    """Returns the numbers of blocks and indels. `oriented` is the read on the forward strand.

    Against GCAAAT, `4M1D1M` becomes blocks of 2 and 3 bases with a deletion at position 2.
    """
    i, j = wide(row.read_start), wide(row.start)
    blocks = indels = run = wide(0)  # the open block has `run` bases, and ends at i and j
    for element in cigars[row.cigar_start : row.cigar_end]:
        operation, length = unpack(element)
        if is_aligned(operation):
            run += length
        else:
            shift = wide(0)
            if operation == INSERTION:
                shift = _leeway(oriented, i, length, run)
            elif operation == DELETION:
                shift = _leeway(contig, j, length, run)
            if operation in (INSERTION, DELETION):
                indel = out.indels[indels]
                indel.position, indel.operation, indel.length = j - shift, operation, length
                indel.read_start, indels = i - shift, indels + 1
            blocks = _add_block(out.blocks, blocks, i - run, j - run, run - shift)
            run = shift
        i, j = i + length * on_read(operation), j + length * on_reference(operation)
    return _add_block(out.blocks, blocks, i - run, j - run, run), indels


@inline
def _leeway(bases: Bytes, start: int, length: int, most: int) -> int:
    """How far left the gap's own bases, `bases[start:start + length]`, can slide."""
    shift = 0
    while shift < most and bases[start - shift - 1] == bases[start - shift - 1 + length]:
        shift += 1
    return shift


@inline
def _add_block(blocks: Array, count: int, read_start: int, start: int, length: int) -> int:
    block = blocks[count]
    block.read_start, block.start, block.length = read_start, start, length
    return count + (length > 0)
