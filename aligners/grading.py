"""Which of a read's local alignments are reported as what, and a MAPQ from their scores.

Alignments of the same stretch of the read are *rivals*, and the best of them is their *leader*.
The best leader is primary, other leaders are supplementary, and the primary's rivals secondary.
"""

from alignbench_core.compiled.jit import Array, Ints, inline
from alignbench_core.compiled.sort import item_of
from alignbench_core.sequences.alignments import PRIMARY, SECONDARY, SUPPLEMENTARY
from alignbench_core.sequences.split_reads import competes, span_of
from aligners.dp.scoring import ScoreScheme

UNREPORTED = -1
MAX_MAPQ = 60
_PHRED_PER_MATCH = 6  # a base matches by chance once in four times, and 10·log10(4) is 6


@inline
def classify(alignments: Array, ranking: Ints, length: int, wanted: int) -> None:
    """Set each one's `leader` and `kind`. With its secondaries, the primary makes `wanted`."""
    secondaries = 0
    for place, key in enumerate(ranking):
        alignment = alignments[item_of(key)]
        alignment.leader, alignment.kind = item_of(key), SUPPLEMENTARY if place else PRIMARY
        span = span_of(alignment, length)
        for earlier in ranking[:place]:
            better = alignments[item_of(earlier)]
            if better.leader == item_of(earlier) and competes(span, span_of(better, length), False):
                secondaries += better.kind == PRIMARY
                is_wanted = better.kind == PRIMARY and secondaries < wanted
                alignment.leader = better.leader
                alignment.kind = SECONDARY if is_wanted else UNREPORTED
                break


@inline
def mapping_quality(best: int, second: int, scoring: ScoreScheme) -> int:
    """For a method with no model of its own: 6 for each match's worth of lead over the second."""
    return max(0, min(MAX_MAPQ, _PHRED_PER_MATCH * (best - second) // scoring.match))
