"""The covered-seed grid: the diagonals on which finished pieces cross each stretch of the read.

A seed that lies on a piece would only find it again. A seed elsewhere in the same stretch may be
another copy of a repeat, and is worth extending only if it is nearly as strong as the piece's own.
Strength misleads in a tandem array, where all copies weigh on one band and a read's error makes a
rare k-mer. So a piece rules out no seed elsewhere that is longer than all its runs of matches.
Nor does it rule out one that lies close by on the other strand, which may be of a short inversion.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints, Record, helper, inline
from alignbench_core.sequences.cigar import MATCH, Cigar, unpack
from alignbench_core.sequences.reference import Genome
from aligners.dp.waves import bases_in
from aligners.wave.seeds import strength

_MARK = np.dtype(
    [(name, np.int64) for name in ("low", "high", "next")]
    + [(name, np.int32) for name in ("band", "weight", "strength", "longest", "contig")]
    + [("reverse", np.bool_)],
    align=True,
)
_NONE = -1
_WEAK = 3
"""A band this many times lighter than another is no rival to it."""
_SHORT_INVERSION = 4
"""In cells. A longer one has cells that its flanks do not cross."""


@inline
def max_marks(read_length: int, cell: int) -> int:
    """The search ends when the grid holds this many."""
    return min(64 * (read_length // cell) + 1024, 1 << 22)


class Grid(NamedTuple):
    """For each cell of the read as sequenced, a linked list of the pieces that cross it."""

    cell: int
    heads: Ints
    marks: Array

    @classmethod
    def for_reads(cls, longest: int, cell: int) -> "Grid":
        """Room for a read of this length."""
        cells = longest // cell + 1
        marks = np.empty(max_marks(longest, cell) + cells, _MARK)
        return cls(cell, np.empty(cells, np.int64), marks)


@inline
def clear(grid: Grid, length: int) -> None:
    """Start on a read."""
    for cell in range(length // grid.cell + 1):
        grid.heads[cell] = _NONE


@inline
def _cell_of(grid: Grid, length: int, reverse: bool, at: int) -> int:
    return (length - 1 - at if reverse else at) // grid.cell


@helper
def cover(grid: Grid, count: int, length: int, piece: Record, script: Cigar, seed: Record) -> int:
    """Add to the `count` marks those of a piece that grew from `seed`. Returns the new count."""
    at = piece.read_start
    low = high = diagonal = piece.start - at
    cell = _cell_of(grid, length, piece.reverse, at)
    cell_end = length - cell * grid.cell if piece.reverse else (cell + 1) * grid.cell
    cell_start, longest = at, 0
    for element in script:
        operation, size = unpack(element)
        longest = max(longest, size * (operation == MATCH))
    for element in script:
        read_bases, reference_bases, _ = bases_in(*unpack(element))
        at, diagonal = at + read_bases, diagonal + reference_bases - read_bases
        low, high = min(low, diagonal), max(high, diagonal)
        while at >= min(cell_end, piece.read_end) > cell_start:
            mark = grid.marks[count]
            mark.low, mark.high, mark.reverse, mark.contig = low, high, piece.reverse, piece.contig
            mark.band, mark.weight, mark.strength = seed.band, seed.weight, strength(seed)
            mark.longest, mark.next, grid.heads[cell] = longest, grid.heads[cell], count
            low = high = diagonal
            cell, count = cell + (-1 if piece.reverse else 1), count + 1
            cell_start, cell_end = cell_end, cell_end + grid.cell
    return count


@inline
def keep_uncovered(grid: Grid, words: Array) -> int:
    """Move the words in cells that no piece crosses to the front, and return their number."""
    count = cell = 0
    for word in words:
        while word.start >= (cell + 1) * grid.cell:
            cell += 1
        if grid.heads[cell] == _NONE:
            words[count] = word
            count += 1
    return count


@inline
def is_covered(grid: Grid, genome: Genome, length: int, seed: Record, anchor: int) -> bool:
    """Whether a seed can be skipped. A long one may begin in a cell that a piece ends in."""
    return _is_covered_at(grid, genome, length, seed, anchor) and (
        seed.length <= grid.cell
        or _is_covered_at(grid, genome, length, seed, seed.start + seed.length // 2)
    )


@inline
def _is_covered_at(grid: Grid, genome: Genome, length: int, seed: Record, anchor: int) -> bool:
    number = grid.heads[_cell_of(grid, length, seed.reverse, anchor)]
    position = seed.diagonal + anchor
    while number != _NONE:
        mark = grid.marks[number]
        # Diagonals and bands run on from the end of one contig into the next.
        near = genome.starts[mark.contig] <= position < genome.starts[mark.contig + 1]
        if near and mark.reverse == seed.reverse and mark.low <= seed.diagonal <= mark.high:
            return True
        aside = abs(mark.low + length - anchor - position)
        if near and mark.reverse != seed.reverse and aside < _SHORT_INVERSION * grid.cell:
            is_weak = False
        elif near and mark.band == seed.band:  # a tandem repeat, where weight tells nothing
            is_weak = strength(seed) < mark.strength
        else:
            is_weak = _WEAK * seed.weight < mark.weight
        if is_weak and seed.length <= mark.longest:
            return True
        number = mark.next
    return False
