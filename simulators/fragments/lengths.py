"""Distributions of read lengths."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from alignbench_core.compiled.jit import Floats, Ints
from simulators.distributions import truncated_normal, weighted_choice


@dataclass(frozen=True)
class LogNormal:
    """A log-normal distribution, cut to [shortest, longest]."""

    nominal: int
    """The mean before the cut, which must lie inside it."""
    cv: float
    """The standard deviation over the mean, before the cut."""
    shortest: int
    longest: int

    @property
    def mean(self) -> float:
        """The mean after the cut."""
        if (sigma := self._sigma) == 0 or self.shortest == self.longest:
            return self.nominal
        low, high = ((math.log(end) - self._mu) / sigma for end in (self.shortest, self.longest))
        cdf = NormalDist().cdf
        return self.nominal * (cdf(high - sigma) - cdf(low - sigma)) / (cdf(high) - cdf(low))

    def up_to(self, limit: int) -> "LogNormal":
        """Without the lengths above `limit`, which must not be below `nominal`."""
        return replace(self, longest=min(self.longest, limit))

    def quantiles(self, fractions: Floats) -> Ints:
        """The length below which each fraction of the reads lies."""
        low, high = math.log(self.shortest), math.log(self.longest)
        logarithms = truncated_normal(fractions, self._mu, self._sigma, low, high)
        return np.rint(np.exp(logarithms)).astype(np.int64)

    @property
    def _sigma(self) -> float:
        return math.sqrt(math.log(1 + self.cv**2))

    @property
    def _mu(self) -> float:
        return math.log(self.nominal) - self._sigma**2 / 2


class Histogram:
    """Ascending lengths, and how often each occurs."""

    def __init__(self, values: Ints, counts: Ints) -> None:
        self.values, self.counts = values, counts
        self.mean = float(values @ counts.astype(float) / counts.sum())
        self.nominal, self.longest = math.ceil(round(self.mean, 6)), int(values[-1])

    @classmethod
    def fixed(cls, length: int) -> "Histogram":
        """Always the same length."""
        return cls(np.array([length]), np.array([1]))

    def up_to(self, limit: int) -> "Histogram":
        """Without the lengths above `limit`, which must not be below `nominal`."""
        return self.between(1, limit) or self

    def between(self, shortest: int, longest: int) -> "Histogram | None":
        """The lengths within these limits, if there are any."""
        if shortest <= self.values[0] and self.longest <= longest:
            return self
        kept = slice(*np.searchsorted(self.values, [shortest, longest + 1]))
        return Histogram(self.values[kept], self.counts[kept]) if len(self.values[kept]) else None

    def quantiles(self, fractions: Floats) -> Ints:
        """The length below which each fraction of the reads lies."""
        return self.values[weighted_choice(self.counts, fractions)]

    def quantiles_between(
        self, fractions: Floats, shortest: Ints | int, longest: Ints | int
    ) -> Ints:
        """The same among the lengths within limits. Where there are none, the nearer limit."""
        below = np.append(0, np.cumsum(self.counts))
        first, last = (below[np.searchsorted(self.values, at)] for at in (shortest, longest + 1))
        chosen = np.searchsorted(below, first + fractions * (last - first), "right") - 1
        return np.clip(self.values.take(chosen, mode="clip"), shortest, longest)


class LengthCounts:
    """A histogram in the making. A length of 0 does not count."""

    def __init__(self) -> None:
        self._counts = np.zeros(1, np.int64)

    @property
    def total(self) -> int:
        """How many have been counted."""
        return int(self._counts[1:].sum())

    def add(self, lengths: Ints) -> None:
        """Count these too."""
        if (lacking := lengths.max(initial=0) + 1 - len(self._counts)) > 0:
            self._counts = np.pad(self._counts, (0, lacking))
        np.add.at(self._counts, lengths, 1)

    def histogram(self) -> Histogram:
        """There must be a length in it."""
        values = np.flatnonzero(self._counts[1:]) + 1
        return Histogram(values, self._counts[values])


Lengths = LogNormal | Histogram


def is_far_from(mean: float, nominal: int) -> bool:
    """Whether reads miss the length that was asked for by enough to be told."""
    return abs(mean - nominal) > max(1, 0.05 * nominal)
