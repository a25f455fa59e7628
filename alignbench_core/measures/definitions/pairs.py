"""Pairs. Each is counted at its second mate, unless one of the two has no origin."""

import numpy as np

from alignbench_core.measures.declarations import Count, Measure, Need, Shown

PAIRS = Count(
    "pairs",
    lambda reads: reads.paired & (reads["read"] & 1 == 1) & ~np.roll(reads.apart, 1),
    (Need.PAIRS,),
)
PAIRS_CORRECT = Count(
    "pairs_correct",
    lambda reads: PAIRS.of(reads) & reads.correct & np.roll(reads.correct, 1),
    (Need.PAIRS, Need.TRUTH),
)
PAIRS_HALF_CORRECT = Count(
    "pairs_half_correct",
    lambda reads: PAIRS.of(reads) & (reads.correct != np.roll(reads.correct, 1)),
    (Need.PAIRS, Need.TRUTH),
)
PAIR_HIT_RATE = Measure(
    "pair_hit_rate",
    "Pair hit rate",
    "The share of pairs with both mates at their origin.",
    unit="share",
    direction=1,
    numerator=PAIRS_CORRECT,
    denominator=PAIRS,
    shown=Shown.HEATMAPS,
)
_PAIRS_FITTING = Count(
    "pairs_fitting",
    lambda reads: PAIRS.of(reads) & reads.fitting & np.roll(reads.fitting, 1),
    (Need.PAIRS, Need.TRUTH, Need.BASES),
)

COLUMNS = [PAIRS, PAIRS_CORRECT, PAIRS_HALF_CORRECT, PAIR_HIT_RATE]
COLUMNS.append(PAIR_HIT_RATE.made_fair(_PAIRS_FITTING))
