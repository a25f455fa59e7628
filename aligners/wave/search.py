"""The steps of `wave`, put together for a batch of reads."""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, inline, kernel, wide
from alignbench_core.compiled.random_streams import tie_breaker
from alignbench_core.compiled.sort import item_of, rank_key, sort_keys
from alignbench_core.sequences.alignments import GAVE_UP, SEEDED, Sink, finish_read
from alignbench_core.sequences.reads import ReadBatch, bases_of
from aligners.dp.scoring import ScoreScheme
from aligners.indexes.kmers import KmerIndex, read_insertion_words, read_words
from aligners.wave import grid as grids
from aligners.wave.bridges import join_pieces
from aligners.wave.grid import Grid
from aligners.wave.parameters import Settings
from aligners.wave.pieces import (
    ELEMENTS,
    PIECES,
    POINT_LIMIT,
    POINTS,
    PieceSet,
    begin,
    grow,
    load_read,
    max_pieces,
    merit,
    point_budget,
    points_left,
    room_ahead,
    script_of,
    turn,
)
from aligners.wave.seeds import Seeding, find_seeds
from aligners.wave.selection import Finishing, report

SEEDS, _MARKS, _ALIGNED = range(3)
"""The places in `Scratch.counts`."""
_SPARSE, _DENSE, _INSERTION = range(3)
_CONVINCING_WORDS, _CONVINCING_SHARE = 8, 0.5


class Scratch(NamedTuple):
    """All that the search writes to. Afterwards it holds the last read's seeds."""

    seeding: Seeding
    space: PieceSet
    grid: Grid
    finishing: Finishing
    counts: Ints

    @classmethod
    def for_reads(cls, longest: int, settings: Settings, scoring: ScoreScheme) -> "Scratch":
        """Room for a read of this length."""
        return cls(
            Seeding.for_reads(longest),
            PieceSet.for_reads(longest, settings.max_points),
            Grid.for_reads(longest, settings.grid),
            Finishing.for_reads(longest, settings, scoring),
            np.zeros(3, np.int64),
        )


@kernel
def align_reads(
    index: KmerIndex, reads: ReadBatch, settings: Settings, scratch: Scratch, sink: Sink, first: int
) -> int:
    """Align from read `first` on, until the batch is done or the sink is full."""
    seeding, space, grid, finishing, counts = scratch
    for read in range(first, len(reads.offsets) - 1):
        bases = bases_of(reads, read)
        length, tie = len(bases), tie_breaker(bases, settings.tie_seed)
        load_read(space, bases)
        grids.clear(grid, length)
        counts[SEEDS] = counts[_MARKS] = counts[_ALIGNED] = 0
        space.counts[POINT_LIMIT] = budget = point_budget(length, settings.max_points)

        used_share, finished = _find_pieces(index, bases, settings, tie, scratch)
        ranking = seeding.keys[: space.counts[PIECES]]
        if settings.join:
            space.counts[POINT_LIMIT] = space.counts[POINTS] + budget
            _rank(space.pieces, tie, ranking, seeding.spare)
            join_pieces(space, index.genome, length, ranking, settings)
        _rank(space.pieces, tie, ranking, seeding.spare)
        report(sink, space, index.genome, read, length, ranking, used_share, settings, finishing)

        gave_up = not finished and len(ranking) == 0
        sink.notes[read] = SEEDED * (counts[SEEDS] > 0) | GAVE_UP * gave_up
        sink.work[read] = space.counts[POINTS]
        if not finish_read(sink):
            return read
    return len(reads.offsets) - 1


@helper
def _find_pieces(
    index: KmerIndex, bases: Bytes, settings: Settings, tie: int, scratch: Scratch
) -> tuple[float, bool]:
    """Seed and extend in up to three rounds.

    Returns the share of the k-mers found that were not too frequent, and False if a work limit
    ended it.
    """
    seeding, _, grid, _, counts = scratch
    length, words, used_share = len(bases), seeding.words, 1.0
    first_exact = _SPARSE if settings.seed_step > 1 else _DENSE
    first = first_exact if settings.exact_seeds else _INSERTION
    for kind in range(first, _INSERTION + settings.insertion_seeds):
        if kind == _INSERTION:
            if 2 * counts[_ALIGNED] > length:
                break
            size = read_insertion_words(bases, index.k, words)
        else:
            size = read_words(bases, index.k, settings.seed_step if kind == _SPARSE else 1, words)
        if kind == _DENSE:
            size = grids.keep_uncovered(grid, words[:size])
        skipped, earlier = wide(kind == _INSERTION), counts[SEEDS]
        count, share = find_seeds(
            index, words[:size], length, skipped, settings, tie, seeding, earlier
        )
        seeds, order = seeding.seeds[earlier:], seeding.keys[:count]
        if count == 0 or (
            kind == _SPARSE and not _convince(seeds[item_of(order[0])], share, index.k)
        ):
            continue
        counts[SEEDS] += count
        if counts[_ALIGNED] == 0:
            used_share = min(used_share, share)
        if not _extend_seeds(index, length, seeds, order, settings, scratch):
            return used_share, False
    return used_share, True


@inline
def _convince(best: Record, used_share: float, k: int) -> bool:
    """Whether sparse seeds are so many that a place as good as their best must have some too."""
    return best.weight >= _CONVINCING_WORDS * k and used_share >= _CONVINCING_SHARE


@helper
def _extend_seeds(
    index: KmerIndex, length: int, seeds: Array, order: Ints, settings: Settings, scratch: Scratch
) -> bool:
    """Keep the significant pieces that the seeds grow into. False if a work limit ends it."""
    _, space, grid, _, counts = scratch
    genome = index.genome
    for key in order:
        seed = seeds[item_of(key)]
        anchor = seed.start + index.k // 4  # exact in both kinds of seed
        if settings.skip_covered and grids.is_covered(grid, genome, length, seed, anchor):
            continue
        if (
            points_left(space) <= 0
            or space.counts[PIECES] == max_pieces(length)
            or counts[_MARKS] >= grids.max_marks(length, grid.cell)
        ):
            return False
        piece = space.pieces[space.counts[PIECES]]
        begin(space, genome, length, piece, seed, anchor)
        grow(space, genome, length, piece, room_ahead(genome, length, piece), settings.seed_rules)
        turn(space.scripts, piece)
        grow(space, genome, length, piece, room_ahead(genome, length, piece), settings.seed_rules)
        if piece.score >= settings.min_score:
            space.counts[PIECES] += 1
            space.counts[ELEMENTS] = piece.script_end
            script = script_of(space.scripts, piece)
            counts[_MARKS] = grids.cover(grid, counts[_MARKS], length, piece, script, seed)
            counts[_ALIGNED] += piece.read_end - piece.read_start
    return True


@helper
def _rank(pieces: Array, tie: int, ranking: Ints, spare: Ints) -> None:
    for number in range(len(ranking)):
        ranking[number] = rank_key(merit(pieces[number]), tie, number)
    sort_keys(ranking, spare)
