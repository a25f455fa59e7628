"""Pieces: local alignments that grow at one end at a time.

A piece grows at `read_end` and `end`, in the direction of its `step`. To grow the other way it is
turned round, so one routine serves both directions. A finished piece has `step` 1. Positions on
the reference are global, and those on the read count along it as it lies on the forward strand.

All scripts lie in one array, and that of the growing piece is the last.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, inline, view
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.cigar import Cigar
from alignbench_core.sequences.reference import Genome, contig_at
from aligners.dp.runs import load_strands
from aligners.dp.waves import MAX_POINTS, Ray, Rules, WaveEnd, Waves, extend, score_of, trace

PIECE = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("start", "end", "read_start", "read_end", "step", "contig", "score"),
            *("script_start", "script_end", "state", "waived", "lead", "rivals"),
            *("start_limit", "end_limit"),  # on the read: how far realigning may move the ends
        )
    ]
    + [("reverse", np.bool_)],
    align=True,
)
LOOSE, FINISHED, REMOVED, CHOSEN, RIVAL = range(5)
"""A piece's states: before and after joining, and then what becomes of it."""

PIECES, ELEMENTS, POINTS, POINT_LIMIT = range(4)
"""The places in `PieceSet.counts`."""
_SHORTEST_BUDGETED = 200


@inline
def point_budget(read_length: int, points_per_base: int) -> int:
    """The wave points that a read may use on its seeds, and again on joining."""
    return min(points_per_base * max(read_length, _SHORTEST_BUDGETED), MAX_POINTS)


@inline
def max_pieces(read_length: int) -> int:
    """The search ends when a read has this many."""
    return min(256 + read_length // 32, 4096)


class PieceSet(NamedTuple):
    """One read's pieces."""

    strands: Bytes
    """The read and then its reverse complement, with a code for N that matches nothing."""
    waves: Waves
    pieces: Array
    scripts: Cigar
    counts: Ints

    @classmethod
    def for_reads(cls, longest: int, points_per_base: int) -> "PieceSet":
        """Room for a read of this length. Little of it is ever touched."""
        points = point_budget(longest, points_per_base)
        # A wave stores five points or more and adds two elements at most. Joining copies each
        # element once, and has a budget of its own.
        return cls(
            np.empty(2 * longest, np.uint8),
            Waves.for_points(points),
            np.empty(max_pieces(longest), PIECE),
            np.empty(2 * points + 64, np.uint32),
            np.zeros(4, np.int64),
        )


@inline
def load_read(space: PieceSet, bases: Bytes) -> None:
    """Start on a read."""
    load_strands(bases, space.strands)
    space.counts[PIECES] = space.counts[ELEMENTS] = space.counts[POINTS] = 0


@inline
def points_left(space: PieceSet) -> int:
    """What remains of the budget."""
    return space.counts[POINT_LIMIT] - space.counts[POINTS]


@view
def script_of(scripts: Cigar, piece: Record) -> Cigar:
    """A piece's script, from its `start` to its `end`."""
    return scripts[piece.script_start : piece.script_end]


@inline
def begin(
    space: PieceSet, genome: Genome, length: int, piece: Record, seed: Record, anchor: int
) -> None:
    """Make an empty piece at a place on the read, on a seed's diagonal, facing left."""
    piece.read_start = piece.read_end = anchor
    piece.start_limit, piece.end_limit = length, 0
    piece.start = piece.end = anchor + seed.diagonal
    piece.script_start = piece.script_end = space.counts[ELEMENTS]
    piece.contig, piece.reverse = contig_at(genome, piece.start), seed.reverse
    piece.step, piece.score, piece.waived, piece.state = -1, 0, 0, LOOSE


@helper
def turn(scripts: Cigar, piece: Record) -> None:
    """Let a piece grow at its other end."""
    piece.read_start, piece.read_end = piece.read_end, piece.read_start
    piece.start_limit, piece.end_limit = piece.end_limit, piece.start_limit
    piece.start, piece.end, piece.step = piece.end, piece.start, -piece.step
    cigars.flip(script_of(scripts, piece))


@inline
def room_ahead(genome: Genome, length: int, piece: Record) -> tuple[int, int]:
    """The bases of the read and of the contig that lie beyond a piece's growing end."""
    if piece.step > 0:
        return length - piece.read_end, genome.starts[piece.contig + 1] - piece.end
    return piece.read_end, piece.end - genome.starts[piece.contig]


@helper
def grow(
    space: PieceSet, genome: Genome, length: int, piece: Record, room: tuple[int, int], rules: Rules
) -> WaveEnd:
    """Extend a piece into no more than `room` bases of the read and of the reference."""
    query = Ray(space.strands, piece.reverse * length + piece.read_end, room[0])
    target = Ray(genome.bases, piece.end, room[1])
    end = extend(space.waves, query, target, piece.step, rules, points_left(space))
    space.counts[POINTS] += end.points
    piece.script_end += trace(space.waves, end, space.scripts[piece.script_end :])
    move_end(piece, end.query_bases, end.target_bases, end.differences)
    return end


@inline
def move_end(piece: Record, read_bases: int, reference_bases: int, differences: int) -> None:
    """Account for what was added to a piece's script."""
    piece.read_end += piece.step * read_bases
    piece.end += piece.step * reference_bases
    piece.score += score_of(read_bases, reference_bases, differences)


@inline
def merit(piece: Record) -> int:
    """What pieces are ranked by: the score, with no more than a toll for each bridge."""
    return piece.score + piece.waived
