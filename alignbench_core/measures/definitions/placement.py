"""How many reads were placed, and how many at their origin."""

from dataclasses import replace

import numpy as np

from alignbench_core.measures.declarations import Count, Headline, Measure, Need, Shown
from alignbench_core.measures.placement import outcomes

READS = Count("reads", lambda reads: ~reads.apart)
TOTAL_READS = Count("total_reads", lambda reads: np.ones_like(reads.mapped), with_contaminants=True)
MAPPED = Count("mapped", lambda reads: reads.mapped)
UNMAPPED = Count("unmapped", lambda reads: reads.outcome == outcomes.UNMAPPED)
GAVE_UP = Count("gave_up", lambda reads: reads["gave_up"])
CORRECT = Count("correct", lambda reads: reads.correct, (Need.TRUTH,))
EQUIVALENT = Count(
    "equivalent", lambda reads: reads.outcome == outcomes.EQUIVALENT, (Need.TRUTH, Need.BASES)
)
WRONG = Count("wrong", lambda reads: reads.outcome == outcomes.WRONG, (Need.TRUTH,))
_FITTING = Count("fitting", lambda reads: reads.fitting, EQUIVALENT.needs)

HIT_RATE = Measure(
    "hit_rate",
    "Hit rate",
    "The share of reads placed at their origin.",
    unit="share",
    direction=1,
    numerator=CORRECT,
    denominator=READS,
    interval=True,
    headline=Headline(10),
    population="read",
)
MISS_RATE = Measure(
    "miss_rate",
    "Miss rate",
    "The share of reads not placed at their origin, which is one minus the hit rate.",
    unit="share",
    direction=-1,
    numerator=Count("missed", lambda reads: ~reads.correct, (Need.TRUTH,)),
    denominator=READS,
    shown=Shown.HEATMAPS | Shown.FIGURES,
    logarithmic=True,
)
FAIR_HIT_RATE = replace(
    HIT_RATE.made_fair(_FITTING),
    meaning="The share of reads placed at their origin or in an equally good copy of a repeat.",
)
PRECISION = Measure(
    "precision",
    "Precision",
    "The share of mapped reads that are at their origin.",
    unit="share",
    direction=1,
    numerator=CORRECT,
    denominator=MAPPED,
    shown=Shown.PAGE,
)
MAPPED_RATE = Measure(
    "mapped_rate",
    "Mapped",
    "The share of reads that have an alignment, right or wrong.",
    unit="share",
    direction=1,
    numerator=MAPPED,
    denominator=READS,
    shown=Shown.PAGE,
    headline=Headline(20, without_truth=True, unless="aligned_base_rate"),
)

COLUMNS = [
    *(READS, TOTAL_READS, MAPPED, UNMAPPED, GAVE_UP, CORRECT, EQUIVALENT, WRONG),
    *(HIT_RATE, MISS_RATE, FAIR_HIT_RATE, PRECISION, MAPPED_RATE),
    MISS_RATE.made_fair(Count("unfitting", lambda reads: ~reads.fitting, EQUIVALENT.needs)),
    PRECISION.made_fair(_FITTING),
]
