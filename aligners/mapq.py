"""Mapping quality from scores, for the methods that have no model of their own."""

from alignbench_core.compiled.jit import inline
from aligners.dp.scoring import Scoring

MAX_MAPQ = 60
_PHRED_PER_MATCH = 6  # a base matches by chance once in four times, and 10·log10(4) is 6


@inline
def mapping_quality(best: int, second: int, scoring: Scoring) -> int:
    """MAPQ from the lead over the second-best placement: 6 for each match's worth of score."""
    return max(0, min(MAX_MAPQ, _PHRED_PER_MATCH * (best - second) // scoring.match))
