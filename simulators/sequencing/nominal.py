"""The errors that a simulator's parameters promise, against those that its reads have."""

import math
from typing import NamedTuple

_FAR_RATIO, _FAR_DEVIATIONS = 1.25, 5


class Nominal(NamedTuple):
    """Differences from the reference, per base of a read. None promises nothing."""

    mismatches: float | None
    indels: float | None
    """Inserted and deleted bases."""
    indel_length: float = 1
    of_sample: bool = False
    """Whether some are a sample's variants, which more reads do not make more of."""
    at_least: bool = False
    """Whether the reads have other differences besides."""


class Measured(NamedTuple):
    """The sums over the reads whose truth gives their errors."""

    reads: int
    bases: float
    mismatches: float
    indels: float


def departures(nominal: Nominal, measured: Measured, genome_bases: int) -> list[str]:
    """Words for each kind of error that is over a quarter off, and further than chance takes it."""
    if not measured.bases:
        return []
    tried = min(measured.bases, genome_bases) if nominal.of_sample else measured.bases
    found = []
    for kind, promised, count, clump in [
        ("mismatches", nominal.mismatches, measured.mismatches, 1.0),
        ("indels", nominal.indels, measured.indels, 2 * nominal.indel_length),
    ]:
        rate = count / measured.bases
        if promised is None or (nominal.at_least and rate > promised):
            continue
        low, high = sorted([promised, rate])
        # Errors fall like Poisson events, and a read's own rate may be off by as much as the mean.
        deviation = math.sqrt(clump * (promised + clump / tried) / tried + low**2 / measured.reads)
        if high > _FAR_RATIO * low and high - low > _FAR_DEVIATIONS * deviation:
            found.append(f"{rate:.3g} {kind} a base where its parameters promise {promised:.3g}")
    return found
