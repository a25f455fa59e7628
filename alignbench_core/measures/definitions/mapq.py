"""What a filter on MAPQ lets through: the reads that a variant caller would use."""

from alignbench_core.measures.declarations import Count, Headline, Measure, Need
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

COLUMNS = [CONFIDENT_ERRORS, CONFIDENT_HITS, CONFIDENT_ERROR_RATE, CONFIDENT_HIT_RATE]
