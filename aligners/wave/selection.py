"""From pieces to rows: which are reported as what, and how sure each one is.

Going down by score, a piece is *chosen* unless it competes with a chosen one for the same part of
the read. Then it is that one's *rival*. The first chosen piece is the primary alignment, the other
chosen ones are supplementary, and rivals are secondary.
"""

import math

from alignbench_core.compiled.jit import Array, Ints, Record, helper, inline
from alignbench_core.compiled.sort import item_of
from alignbench_core.sequences.alignments import PRIMARY, SECONDARY, SUPPLEMENTARY, Sink, emit
from alignbench_core.sequences.reference import Genome
from alignbench_core.sequences.split_reads import competes, span_of
from aligners.dp.waves import DIFFERENCE_COST
from aligners.mapq import MAX_MAPQ
from aligners.wave.bridges import covers
from aligners.wave.finishing import Finishing, finish
from aligners.wave.parameters import Settings
from aligners.wave.pieces import CHOSEN, REMOVED, RIVAL, Workspace, merit, script_of


@helper
def report(
    sink: Sink,
    space: Workspace,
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
            done = finish(piece, script, oriented, genome, settings, finishing)
            emit(
                sink,
                genome,
                read,
                oriented,
                piece.reverse,
                done.position,
                done.read_start,
                finishing.cigar[: done.elements],
                float(done.score),
                mapq,
                kind,
            )
            count += 1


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
            if (
                beaten_by < 0
                and better.state == CHOSEN
                and competes(span_of(piece, length), span_of(better, length), True)
            ):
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
    error_rate = ((bases - piece.score) / DIFFERENCE_COST + 1) / (bases / 2 + 1)
    lead = piece.lead / DIFFERENCE_COST
    phred = -10 * (lead * math.log10(error_rate) + math.log10(piece.rivals))
    return int(min(max(phred * used_share, 0), MAX_MAPQ))
