"""What a filter on MAPQ lets through: the reads that a variant caller would use."""

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.declarations import (
    SHOWN_AMBIGUOUS,
    Count,
    Headline,
    Measure,
    Need,
    ScoredReads,
)
from alignbench_core.measures.definitions.placement import READS

_NEEDS = (Need.TRUTH, Need.MAPQ)
CONFIDENT_HITS = Count("confident_hits", lambda reads: reads.confident & reads.correct, _NEEDS)
CONFIDENT_ERRORS = Count("confident_errors", lambda reads: reads.confident & ~reads.correct, _NEEDS)

CONFIDENT_ERROR_RATE = Measure(
    "confident_error_rate",
    "Confident error rate",
    "The share of reads that have a MAPQ of min_mapq or more and are not at their origin.",
    unit="share",
    direction=-1,
    numerator=CONFIDENT_ERRORS,
    denominator=READS,
    interval=True,
    margin=0.0001,
    logarithmic=True,
    headline=Headline(30),
)
CONFIDENT_HIT_RATE = Measure(
    "confident_hit_rate",
    "Confident hit rate",
    "The share of reads that have a MAPQ of min_mapq or more and are at their origin.",
    unit="share",
    direction=1,
    numerator=CONFIDENT_HITS,
    denominator=READS,
    interval=True,
    margin=0.01,
    headline=Headline(40),
)


def _earned(reads: ScoredReads) -> Array:
    """To be sure of a read that has an identical copy is an error, even if the guess is right."""
    return reads.correct & (reads[SHOWN_AMBIGUOUS] == 0)


_UNEARNED = Count("unearned_confidence", lambda reads: reads.confident & ~_earned(reads), _NEEDS)
_EARNED = Count("earned_confidence", lambda reads: reads.confident & _earned(reads), _NEEDS)

COLUMNS = [CONFIDENT_ERRORS, CONFIDENT_HITS, CONFIDENT_ERROR_RATE, CONFIDENT_HIT_RATE]
COLUMNS += [CONFIDENT_ERROR_RATE.made_fair(_UNEARNED), CONFIDENT_HIT_RATE.made_fair(_EARNED)]
