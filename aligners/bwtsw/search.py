"""The steps of `bwtsw` for each read of a batch: its `bounds`, the `walk`, and the traceback."""

from alignbench_core.compiled.jit import inline, kernel
from alignbench_core.compiled.random_streams import tie_breaker
from alignbench_core.sequences.alignments import Sink, emit
from alignbench_core.sequences.alphabet import orient
from alignbench_core.sequences.reads import ReadBatch, bases_of
from aligners.bwtsw.bounds import set_bounds
from aligners.bwtsw.graph import build
from aligners.bwtsw.state import Scratch, Settings
from aligners.bwtsw.walk import penalty, walk
from aligners.dp.scalar import LOCAL, Band, fits, gotoh
from aligners.dp.scoring import ScoreScheme
from aligners.fm_search.aligner import LONGEST_READ, close_read
from aligners.fm_search.hits import (
    OUT_OF_ROOM,
    OUT_OF_STEPS,
    UNRIVALLED_MAPQ,
    choose,
    grade,
    sort_hits,
)
from aligners.indexes.fm import FmIndex, to_genome


@kernel
def align_reads(
    index: FmIndex, reads: ReadBatch, settings: Settings, scratch: Scratch, sink: Sink, first: int
) -> int:
    """Align the reads from `first` on, as `collect` asks."""
    found, genome, scoring = scratch.found, index.genome, settings.scoring
    for read in range(first, len(reads.offsets) - 1):
        bases = bases_of(reads, read)
        if len(bases) > LONGEST_READ:
            close_read(sink, read, OUT_OF_STEPS, 0)
            continue
        least, bounding_steps = set_bounds(index, bases, settings, scratch)
        size = build(scratch.graph, bases, settings.dawg)
        for node in scratch.graph.nodes[:size]:
            node.reach = scratch.reach[node.position]
        is_linear = not settings.dawg
        count, steps, least = walk(
            index, settings, scratch, size, is_linear, least, settings.window
        )
        if count > 0:
            sort_hits(found.hits[:count], scratch.spare_hit)
            tie = tie_breaker(bases, settings.tie_seed)
            count = choose(index, found, count, settings.wanted, -least, tie, True)
        for rank in range(min(count, settings.wanted)):
            place = found.places[rank]
            hit = found.hits[place.hit]
            band = _band_for(-hit.cost, len(bases), hit.span, scoring)
            if not fits(scratch.table, len(bases), hit.span, band):
                count = OUT_OF_ROOM
                break
            # A runner-up just under min_score would not have been seen.
            lead = penalty(settings.min_score - 1, settings) - hit.penalty
            mapq, kind = grade(found, count, rank, -least, max(1, min(lead, UNRIVALLED_MAPQ)))
            start, reverse = to_genome(index, place.start, hit.span)
            oriented, target = scratch.oriented[: len(bases)], genome.bases[start:][: hit.span]
            orient(bases, reverse, oriented)
            path = gotoh(oriented, target, scoring, LOCAL, band, scratch.table)
            start, clip = start + path.target_start, path.query_start
            cigar, score = scratch.table.cigar[: path.elements], path.score / scoring.scale
            emit(sink, genome, read, oriented, reverse, start, clip, cigar, score, mapq, kind)
        if not close_read(sink, read, count, bounding_steps + steps):
            return read
    return len(reads.offsets) - 1


@inline
def _band_for(score: int, length: int, span: int, scoring: ScoreScheme) -> Band:
    """The diagonals that an alignment can touch if it has enough matches for this score."""
    matches = score // scoring.match
    return Band(matches - length, span - matches)
