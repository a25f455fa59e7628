"""How many reads a data set with `reads: auto` gets in each round."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby

from alignbench_core.sequences.reference import Reference
from harness.experiment.points import Point

FIRST_READS = 1000
CALLING_COVERAGE = 30
_USUAL_BASES, _SHORTEST = 60_000_000, 100
"""By default, the last round gives a setting at most so many bases of one data set."""


def sizes_up_to(most: int) -> list[int]:
    """The reads of a cell in each round."""
    doublings = max(0, math.ceil(math.log2(most / FIRST_READS)))
    return [min(most, FIRST_READS << number) for number in range(doublings + 1)]


def most_reads(references: Mapping[Point, Reference]) -> dict[Point, int]:
    """For each point that grows. Those of one data set share the default limit."""
    found: dict[Point, int] = {}
    for _, group in groupby(references, key=lambda point: point.dataset):
        if amount := (points := list(group))[0].amount:
            lengths = (one.simulator.shape(references[one], one.params)[1] for one in points)
            reads = _USUAL_BASES / sum(max(length, _SHORTEST) for length in lengths)
            usual = FIRST_READS << max(0, math.floor(math.log2(reads / FIRST_READS)))
            found |= dict.fromkeys(points, (amount.most_reads or usual) // 2 * 2)
    return found


def fixed(references: Mapping[Point, Reference], grows: bool, calls: bool) -> Sequence[Point]:
    """The points, with a fixed count for those that must not grow.

    More reads would change the question itself: the depth that variants are called at, or that
    from which tools learn junctions. Spliced reads therefore start at their limit.
    """
    limits = most_reads(references)

    def with_count(point: Point) -> Point:
        if not point.amount:
            return point
        most, given = point.amount.most_reads or math.inf, (references[point], point.params)
        if grows and calls and (sampling := point.simulator.sampling(*given)):
            reads = CALLING_COVERAGE * point.simulator.shape(*given).reads / sampling.depth
            length = point.simulator.shape(*given).mean_length
            most = point.amount.most_reads or 5 * _USUAL_BASES / length
            return point.with_reads(2 * max(1, int(min(reads, most) / 2)))
        if grows and point.annotation(references[point]):
            return point.with_reads(limits[point])
        return point if grows else point.with_reads(int(min(FIRST_READS, most)) // 2 * 2)

    return list(map(with_count, references))
