"""From a piece's script to the CIGAR that is reported, with its indels whole and left-aligned."""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Bytes, Record, helper
from alignbench_core.sequences.cigar import Cigar, aligned_part, measure
from alignbench_core.sequences.reference import Genome, contig_of
from aligners.dp.banded import BandTable
from aligners.dp.gaps import cluster_table, left_align, realign_clusters
from aligners.dp.scoring import Scoring
from aligners.dp.waves import score_of
from aligners.wave.parameters import END_BONUS, Settings


class Finishing(NamedTuple):
    """The affine costs, and scratch."""

    scoring: Scoring
    table: BandTable
    cigar: Cigar

    @classmethod
    def for_reads(cls, longest: int, scoring: Scoring) -> "Finishing":
        """Room for a read of this length."""
        return cls(scoring, cluster_table(), np.empty(3 * longest + 2, np.uint32))


class Finished(NamedTuple):
    """An alignment whose CIGAR is the first `elements` of `Finishing.cigar`."""

    position: int
    read_start: int
    elements: int
    score: int
    """As the waves count."""


@helper
def finish(
    piece: Record, script: Cigar, read: Bytes, genome: Genome, settings: Settings, work: Finishing
) -> Finished:
    """`read` is as it lies on the forward strand."""
    scoring, table, cigar = work
    contig, offset = contig_of(genome, piece.contig), genome.starts[piece.contig]
    i, j = piece.read_start, piece.start - offset
    if settings.realign:
        bonus, toll = END_BONUS * scoring.scale, settings.end_gap_cost
        i, j, count = realign_clusters(
            script, read, i, contig, j, bonus, toll, scoring, table, cigar
        )
    else:
        count = aligned_part(script, cigar)
    if settings.left_align:
        count = left_align(cigar[:count], read[i:], contig[j:])
    bases, span, mismatches, insertions, deletions = measure(cigar[:count], read[i:], contig[j:])
    return Finished(
        offset + j, i, count, score_of(bases, span, mismatches + insertions + deletions)
    )
