"""From pieces to rows: which are reported as what, and how sure each one is.

Going down by score, a piece is *chosen* unless it competes with a chosen one for the same part of
the read. Then it is that one's *rival*. The first chosen piece is the primary alignment, the other
chosen ones are supplementary, and rivals are secondary. Each row is *finished* before it is
reported: its indels are made whole, and left-aligned.
"""

import math
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, inline, wide
from alignbench_core.compiled.sort import item_of
from alignbench_core.sequences.alignments import PRIMARY, SECONDARY, SUPPLEMENTARY, Sink, emit
from alignbench_core.sequences.cigar import Cigar, aligned_part, measure
from alignbench_core.sequences.reference import Genome, contig_of
from alignbench_core.sequences.split_reads import competes, span_of
from aligners.dp.gaps import (
    SOLID,
    Realigning,
    left_align,
    may_have_slipped,
    realign_clusters,
    realign_slips,
)
from aligners.dp.long_gaps import gather_gaps
from aligners.dp.scoring import ScoreScheme
from aligners.dp.waves import DIFFERENCE_COST, score_of
from aligners.grading import MAX_MAPQ
from aligners.wave.bridges import covers
from aligners.wave.parameters import END_BONUS, Settings
from aligners.wave.pieces import CHOSEN, REMOVED, RIVAL, PieceSet, merit, script_of


class Finishing(NamedTuple):
    """Scratch for `_finish`."""

    realigning: Realigning
    cigar: Cigar

    @classmethod
    def for_reads(cls, longest: int, settings: Settings, scoring: ScoreScheme) -> "Finishing":
        """Room for a read of this length, with these affine costs."""
        bonus, toll = END_BONUS * scoring.scale, settings.end_gap_cost
        realigning = Realigning.for_reads(longest, scoring, bonus, toll)
        return cls(realigning, np.empty(3 * longest + 2, np.uint32))


@helper
def report(
    sink: Sink,
    space: PieceSet,
    genome: Genome,
    read: int,
    length: int,
    ranking: Ints,
    used_share: float,
    settings: Settings,
    finishing: Finishing,
) -> None:
    """Emit a read's rows. `ranking` has the best piece first."""
    _choose(space.pieces, ranking, length, settings.min_score)
    for state, most in ((CHOSEN, len(ranking)), (RIVAL, settings.alignments - 1)):
        count = 0
        for key in ranking:
            piece = space.pieces[item_of(key)]
            if piece.state != state or count == most:
                continue
            kind = SECONDARY if state == RIVAL else SUPPLEMENTARY if count else PRIMARY
            mapq = _mapq(piece, used_share) if state == CHOSEN else 0
            script = script_of(space.scripts, piece)
            oriented = space.strands[piece.reverse * length :][:length]
            start, clip, size, score = _finish(piece, script, oriented, genome, settings, finishing)
            cigar = finishing.cigar[:size]
            emit(sink, genome, read, oriented, piece.reverse, start, clip, cigar, score, mapq, kind)
            count += 1


@helper
def _finish(
    piece: Record, script: Cigar, read: Bytes, genome: Genome, settings: Settings, work: Finishing
) -> tuple[int, int, int, float]:
    """Write a piece's CIGAR. `read` is as it lies on the forward strand.

    Returns where it starts in the genome and the read, its elements, and its score as waves count.
    """
    realigning, cigar = work
    contig, offset = contig_of(genome, piece.contig), genome.starts[piece.contig]
    i, j = piece.read_start, piece.start - offset
    if settings.realign:
        i, j, count = realign_clusters(script, read, i, contig, j, wide(SOLID), realigning, cigar)
        if may_have_slipped(cigar[:count], _differences(piece)):
            i, j, count = realign_slips(cigar, count, read, i, contig, j, realigning)
        count = gather_gaps(cigar, count, read[i:], contig[j:], realigning)
    else:
        count = aligned_part(script, cigar)
    if settings.left_align:
        count = left_align(cigar[:count], read[i:], contig[j:])
    bases, span, mismatches, insertions, deletions = measure(cigar[:count], read[i:], contig[j:])
    return offset + j, i, count, float(score_of(bases, span, mismatches + insertions + deletions))


@inline
def _differences(piece: Record) -> int:
    bases = piece.read_end - piece.read_start + piece.end - piece.start
    return wide(bases - piece.score) // DIFFERENCE_COST


@helper
def _choose(pieces: Array, ranking: Ints, length: int, min_score: int) -> None:
    for rank in range(len(ranking)):
        piece = pieces[item_of(ranking[rank])]
        if piece.state == REMOVED:
            continue
        # A rival that just missed `min_score` would not have been kept.
        piece.state, piece.lead, piece.rivals = CHOSEN, merit(piece) - min_score + 1, 1
        beaten_by = -1
        for key in ranking[:rank]:
            better = pieces[item_of(key)]
            if better.state != REMOVED and covers(better, piece):
                piece.state = REMOVED
                break
            could_beat = beaten_by < 0 and better.state == CHOSEN
            if could_beat and competes(span_of(piece, length), span_of(better, length), True):
                piece.state, beaten_by = RIVAL, item_of(key)
        if piece.state == RIVAL:
            better = pieces[beaten_by]
            lead = min(merit(better) - merit(piece), better.score - piece.score)
            if lead < better.lead:
                better.lead, better.rivals = lead, 0
            better.rivals += lead == better.lead


@inline
def _mapq(piece: Record, used_share: float) -> int:
    """The Phred-scaled chance that errors at the piece's own rate made its lead over its rivals.

    K-mers that were too frequent to use may hide more rivals, so their share is taken off.
    """
    bases = piece.read_end - piece.read_start + piece.end - piece.start
    error_rate = (_differences(piece) + 1) / (bases / 2 + 1)
    lead = piece.lead / DIFFERENCE_COST
    phred = -10 * (lead * math.log10(error_rate) + math.log10(piece.rivals))
    return int(min(max(phred * used_share, 0), MAX_MAPQ))
