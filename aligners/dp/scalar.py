"""Alignment with affine gaps, a cell at a time (Gotoh 1982).

Cell (i, j) stands for the first i bases of the query and the first j of the target. It holds the
best score of the alignments that end there, and of those among them that end in a gap:

    insertion[i, j] = max(insertion[i − 1, j], best[i − 1, j] − open) − extend
    deletion[i, j] = max(deletion[i, j − 1], best[i, j − 1] − open) − extend
    best[i, j] = max(best[i − 1, j − 1] + matrix[i, j], insertion[i, j], deletion[i, j])

Modes differ only in where an alignment may start and end. Scores need one row of memory; the
traceback needs a byte for each cell, which records the choices made there.

Ties: the first best end in row order; then, going back, a match before an insertion before a
deletion. So gaps lie as far left as they can.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Bytes, Ints, helper, inline, wide
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.cigar import DELETION, INSERTION, MATCH, Cigar
from aligners.dp.scoring import ScoreScheme

LOCAL, GLOBAL, FIT = 0, 1, 2
"""Any part of both sequences; all of both; all of the query in any part of the target."""
MODES = {"local": LOCAL, "global": GLOBAL, "fit": FIT}

IMPOSSIBLE = -(1 << 60)

# A move's low two bits say where `best` came from: a CIGAR operation, or START.
START, _SOURCE, INSERTION_GOES_ON, DELETION_GOES_ON = 3, 3, 4, 8


class Band(NamedTuple):
    """The cells with `low <= j − i <= high`. It must hold a whole alignment of the mode."""

    low: int
    high: int


NO_BAND = Band(-(1 << 40), 1 << 40)


class Path(NamedTuple):
    """An alignment, whose CIGAR is the first `elements` of the scratch's `cigar`."""

    score: int
    query_start: int
    query_end: int
    target_start: int
    target_end: int
    elements: int


class DpTable(NamedTuple):
    """Scratch. Cell (i, j) has its move at `moves[origins[i] + j]`."""

    best: Ints
    insertion: Ints
    origins: Ints
    moves: Bytes
    cigar: Cigar

    @classmethod
    def sized(cls, query: int, target: int, cells: int | None = None) -> "DpTable":
        """For sequences up to these lengths, and `cells` cells if not the whole rectangle."""
        best, insertion = np.empty((2, target + 2), np.int64)
        moves = np.empty((query + 1) * (target + 1) if cells is None else cells, np.uint8)
        cigar = np.empty(query + target + 1, np.uint32)
        return cls(best, insertion, np.empty(query + 1, np.int64), moves, cigar)


@inline
def cells_needed(query: int, target: int, band: Band) -> int:
    """An upper bound on the moves stored for sequences of these lengths."""
    return (query + 1) * (min(target, band.high - band.low) + 1)


@inline
def fits(table: DpTable, query: int, target: int, band: Band) -> bool:
    """Whether the scratch is large enough for sequences of these lengths."""
    rows_fit = query < len(table.origins) and target + 2 <= len(table.best)
    return rows_fit and cells_needed(query, target, band) <= len(table.moves)


@helper
def gotoh(
    query: Bytes, target: Bytes, scoring: ScoreScheme, mode: int, band: Band, table: DpTable
) -> Path:
    """The best alignment within the band. The caller makes sure that the table `fits`."""
    score, query_end, target_end = fill(query, target, scoring, mode, band, False, table)
    query_start, target_start, count = trace(table, query_end, target_end, MATCH)
    cigars.flip(table.cigar[:count])
    return Path(score, query_start, query_end, target_start, target_end, count)


@inline
def step(
    diagonal: int, above: int, insertion: int, left: int, deletion: int, scoring: ScoreScheme
) -> tuple[int, int, int, int]:
    """The recurrence: a cell's best, insertion and deletion scores, and its move.

    `diagonal` already includes the score of the cell's pair of bases.
    """
    above, left = above - scoring.gap_open, left - scoring.gap_open
    move = INSERTION_GOES_ON * (insertion > above) | DELETION_GOES_ON * (deletion > left)
    insertion = max(insertion, above) - scoring.gap_extend
    deletion = max(deletion, left) - scoring.gap_extend
    best = max(diagonal, insertion)
    source = DELETION if deletion > best else INSERTION * (insertion > diagonal)
    return max(best, deletion), insertion, deletion, move | source


@helper
def fill(
    query: Bytes,
    target: Bytes,
    scoring: ScoreScheme,
    mode: int,
    band: Band,
    in_insertion: bool,
    table: DpTable,
) -> tuple[int, int, int]:
    """Fill in the moves. Returns the best score and the cell where that alignment ends.

    `in_insertion` says that an insertion is already open at the first cell.
    """
    best, insertions, moves = table.best, table.insertion, table.moves
    floor = 0 if mode == LOCAL else IMPOSSIBLE
    top, end_i, end_j = floor, 0, 0
    for j in range(len(target) + 1):
        best[j] = insertions[j] = IMPOSSIBLE
    if in_insertion:
        insertions[0] = scoring.gap_extend  # row 0 takes it off again

    used = 0
    for i in range(len(query) + 1):
        first, last = max(0, i + band.low), min(len(target), i + band.high)
        table.origins[i] = origin = used - first
        used += max(0, last + 1 - first)
        scores = scoring.matrix[query[i - 1] if i else 0]
        may_end = mode == LOCAL or i == len(query)
        diagonal = best[first - 1] if 0 < first <= last else IMPOSSIBLE
        score = deletion = IMPOSSIBLE
        for j in range(first, last + 1):
            above = best[j]
            if j:
                diagonal += scores[target[j - 1]]
            score, insertions[j], deletion, move = step(
                diagonal, above, insertions[j], score, deletion, scoring
            )
            if score <= floor or i == 0:
                may_start = mode == LOCAL or (i == 0 and (mode == FIT or j == 0))
                if may_start:
                    score, move = 0, move | START
            best[j], moves[origin + j], diagonal = score, move, above
            if may_end and score > top and (mode != GLOBAL or j == len(target)):
                top, end_i, end_j = score, i, j
    return top, end_i, end_j


@helper
def trace(table: DpTable, i: int, j: int, state: int) -> tuple[int, int, int]:
    """Follow the moves back from a cell, writing the CIGAR last element first.

    `state` is MATCH to leave from the cell's best score, or the gap that the path ends in.
    Returns the cell where the path starts and the number of elements.
    """
    count = wide(0)
    while i or j:
        move = wide(table.moves[table.origins[i] + j])
        operation = move & _SOURCE if state == MATCH else state
        if operation == START:
            break
        count = cigars.append(table.cigar, count, operation, wide(1))
        if operation == MATCH:
            i, j = i - 1, j - 1
        elif operation == INSERTION:
            i, state = i - 1, INSERTION if move & INSERTION_GOES_ON else MATCH
        else:
            j, state = j - 1, DELETION if move & DELETION_GOES_ON else MATCH
    return i, j, count


@inline
def append_all(cigar: Cigar, count: int, elements: Cigar, backwards: bool) -> int:
    """`cigars.append` each element; `backwards` suits a traceback. Returns the new count."""
    for i in range(len(elements)):
        operation, length = cigars.unpack(elements[len(elements) - 1 - i if backwards else i])
        count = cigars.append(cigar, count, operation, length)
    return count
