"""The placements that two mates have to choose from, and how well each fits.

A *cost* is on the Phred scale. It counts differences, which mean the same for every aligner,
where their scores do not.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints, Record, inline, kernel
from alignbench_core.sequences.alignments import ROW, SECONDARY, SUPPLEMENTARY, Alignments

DIFFERENCE_COST = 15
_CLIPPED_BASE_COST = 4
DISCORDANCE_COST = 3 * DIFFERENCE_COST + 5
"""What it takes to prefer mates that do not lie as a pair."""


class Found(NamedTuple):
    """The alignments of some reads of a batch."""

    alignments: Alignments
    reads: Ints
    """Their numbers in the batch. One may be there several times."""
    rescued: bool
    """Whether they were sought near a partner only, and so can say nothing of rivals elsewhere."""


class Candidates(NamedTuple):
    """Read i has `rows[firsts[i]:firsts[i + 1]]`. Its own primary, if it has one, comes first."""

    rows: Array
    firsts: Ints


def candidates_of(parts: Sequence[Found], size: int) -> Candidates:
    """All that was found for a batch of this size. CIGARs count through those of all parts."""
    firsts = np.zeros(size + 2, np.int64)
    for part in parts:
        _count(part.alignments.rows, part.reads, part.rescued, firsts)
    np.cumsum(firsts, out=firsts)
    rows, elements = np.empty(firsts[-1], ROW), np.cumsum([0, *(len(p[0].cigars) for p in parts)])
    for rescued in (False, True):
        for part, offset in zip(parts, elements.tolist()):
            if part.rescued == rescued:
                _place(part.alignments.rows, part.reads, rescued, offset, firsts, rows)
    return Candidates(rows, firsts[:-1])


@kernel
def _count(found: Array, reads: Ints, rescued: bool, firsts: Ints) -> None:
    for row in found:
        firsts[reads[row.read] + 2] += not (rescued and row.kind == SUPPLEMENTARY)


@kernel
def _place(
    found: Array, reads: Ints, rescued: bool, offset: int, firsts: Ints, rows: Array
) -> None:
    """Each read's start is one place too far up in `firsts`, and counting on brings it home."""
    for number in range(len(found)):
        if not (rescued and found[number].kind == SUPPLEMENTARY):
            read = reads[found[number].read]
            rows[firsts[read + 1]] = found[number]
            row = rows[firsts[read + 1]]
            firsts[read + 1] += 1
            row.read = read
            row.cigar_start, row.cigar_end = row.cigar_start + offset, row.cigar_end + offset
            if rescued:
                row.kind, row.mapq = SECONDARY, 0


@inline
def clipped_bases(row: Record) -> int:
    """Those at both ends."""
    return row.read_length - (row.read_end - row.read_start)


@inline
def cost_of(row: Record) -> int:
    """How badly a placement fits. A gap is one difference, and each further base a third."""
    gaps = (row.cigar_end - row.cigar_start) // 2
    differences = 3 * row.mismatches + 2 * gaps + row.insertions + row.deletions
    return DIFFERENCE_COST // 3 * differences + _CLIPPED_BASE_COST * clipped_bases(row)
