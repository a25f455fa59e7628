"""Distributions of the lengths of reads and of fragments."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Floats, Ints
from alignbench_core.sequences.reads import MAX_READ_LENGTH
from simulators.distributions import (
    Purpose,
    log_normal_parameters,
    truncated_normal,
    uniforms,
    weighted_choice,
)

FragmentShape = Literal["normal", "log_normal"]
_QUANTILES = (np.arange(2000) + 0.5) / 2000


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
        mu, sigma = log_normal_parameters(self.nominal, self.cv)
        if sigma == 0 or self.shortest == self.longest:
            return self.nominal
        low, high = ((math.log(end) - mu) / sigma for end in (self.shortest, self.longest))
        cdf = NormalDist().cdf
        return self.nominal * (cdf(high - sigma) - cdf(low - sigma)) / (cdf(high) - cdf(low))

    def up_to(self, limit: int) -> "LogNormal":
        """Without the lengths above `limit`, which must not be below `nominal`."""
        return replace(self, longest=min(self.longest, limit))

    def quantiles(self, fractions: Floats) -> Ints:
        """The length below which each fraction of the reads lies."""
        low, high = math.log(self.shortest), math.log(self.longest)
        mu, sigma = log_normal_parameters(self.nominal, self.cv)
        logarithms = truncated_normal(fractions, mu, sigma, low, high)
        return np.rint(np.exp(logarithms)).astype(np.int64)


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


class FragmentLengths(NamedTuple):
    """A distribution of lengths."""

    nominal: int
    """The mean, before any limit."""
    sd: float = 0
    shape: FragmentShape = "normal"
    learned: Histogram | None = None
    """It takes the place of all the above."""
    shortest: int | None = None
    """Without it, a fragment holds its reads whole."""

    def quantiles(self, fractions: Floats, shortest: Ints | int, longest: Ints | int) -> Ints:
        """The length below which each fraction of those between two limits lies."""
        if self.learned:
            return self.learned.quantiles_between(fractions, shortest, longest)
        if self.shape == "normal":
            lengths = truncated_normal(fractions, self.nominal, self.sd, shortest, longest)
        else:
            mu, sigma = log_normal_parameters(self.nominal, self.sd / self.nominal)
            lengths = np.exp(
                truncated_normal(fractions, mu, sigma, np.log(shortest), np.log(longest))
            )
        return np.rint(lengths).astype(np.int64)

    def of_reads(self, streams: Ints, lengths: Ints, mates: int, longest: Ints | int) -> Ints:
        """The length of the fragment of each read, or of each two."""
        shortest = self.shortest or np.maximum(lengths[::mates], lengths[mates - 1 :: mates])
        fractions = uniforms(streams[::mates], Purpose.FRAGMENT)
        return self.quantiles(fractions, np.minimum(shortest, longest), longest)

    def typical(self, read_length: int) -> Ints:
        """Lengths that stand for all those of a library with such reads."""
        return self.quantiles(_QUANTILES, self.shortest or read_length, MAX_READ_LENGTH)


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
