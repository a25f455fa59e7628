"""A library's fragment lengths: learned from its first pairs, and what each of them costs."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Record, inline
from alignbench_core.sequences.alignments import UNKNOWN_MAPQ

SAMPLE_PAIRS = 500
"""The pairs to learn from. They give the spread to within about 5%."""
_FEWEST_PAIRS = 20
_SURE = 20
_LEAST_SD = 5
_PHRED_PER_SQUARED_DEVIATION = 2.17  # 10·log10(e) / 2
_MAX_COST = 20
"""Real libraries have longer tails than the normal distribution."""
_USUAL_DEVIATIONS = 4


class Fragments(NamedTuple):
    """What kernels take. With an `sd` of 0, all lengths up to the longest are as likely."""

    longest: int
    mean: float
    sd: float


def estimate(primary: Array, longest: int) -> tuple[float, float] | None:
    """The mean and SD from the primary rows of mates aligned alone, if enough pairs are sure.

    They come from the quartiles, which stray pairs do not move.
    """
    sure = primary[(primary["mapq"] >= _SURE) & (primary["mapq"] != UNKNOWN_MAPQ)]
    firsts = np.flatnonzero(sure["read"][:-1] ^ sure["read"][1:] == 1)
    first, second = sure[firsts], sure[firsts + 1]
    facing = (first["contig"] == second["contig"]) & (first["reverse"] != second["reverse"])
    lengths = np.where(
        first["reverse"], first["end"] - second["start"], second["end"] - first["start"]
    )
    lengths = np.sort(lengths[facing & (lengths > 0) & (lengths <= longest)])
    if len(lengths) < _FEWEST_PAIRS:
        return None
    low, middle, high = (float(lengths[quarter * len(lengths) // 4]) for quarter in (1, 2, 3))
    return middle, max(round((high - low) / (2 * NormalDist().inv_cdf(0.75)), 1), _LEAST_SD)


@inline
def fragment_of(first: Record, second: Record) -> int:
    """The length of the fragment that two placements end, or 0 unless they face each other."""
    if first.contig != second.contig or first.reverse == second.reverse:
        return 0
    return max(first.end - second.start if first.reverse else second.end - first.start, 0)


@inline
def concordant(first: Record, second: Record, longest: int) -> bool:
    """Whether two placements face each other closely enough to be the ends of one fragment."""
    return 0 < fragment_of(first, second) <= longest


@inline
def length_cost(fragments: Fragments, length: int) -> int:
    """How much less likely a length is than the mean, on the Phred scale."""
    deviation = (length - fragments.mean) / fragments.sd if fragments.sd else 0.0
    return int(min(_PHRED_PER_SQUARED_DEVIATION * deviation * deviation, _MAX_COST))


@inline
def usual_lengths(fragments: Fragments) -> tuple[int, int]:
    """The shortest and the longest of nearly all fragments."""
    spread = _USUAL_DEVIATIONS * fragments.sd if fragments.sd else float(fragments.longest)
    return int(fragments.mean - spread), min(int(fragments.mean + spread), fragments.longest)
