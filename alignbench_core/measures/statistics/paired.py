"""The difference between two settings on one share, with score bounds for clustered counts.

Within a data set, read number i has one origin at every point of the grid, two mates share a
fragment, and a read's bases are right or wrong together. So both counts of a share are summed by
independent unit, and the variance of a difference is that of the units' paired residuals.

That variance alone is 0 where two settings never disagree, however few the units are. A score bound
(Tango 1998) takes the variance that there would be if the bound were the truth. The gap between the
estimate and the bound is then made up of whole units that one side wins or loses, whether or not
any was seen. With one read a unit, this is Tango's bound in the limit of rare disagreements.
"""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

_STEPS = 7
"""Each at least halves a bound's distance from its exact value, which starts out small."""


class Ratio(NamedTuple):
    """A measure's two counts, with the units along their last axis."""

    numerator: np.ndarray
    denominator: np.ndarray

    @property
    def value(self) -> float:
        """The measure, or NaN."""
        total = int(self.denominator.sum(dtype=np.int64))
        return int(self.numerator.sum(dtype=np.int64)) / total if total else math.nan


class Spread(NamedTuple):
    """Shares, and how their units vary. The fields are shaped as a `Ratio` without its units."""

    share: Any
    total: Any
    residuals: Any
    """Each unit's, over the total."""
    squares: Any
    """The sum of those of the units' denominators."""
    filled: Any
    """How many columns have anything to count."""
    units: Any
    """A `Difference`'s `mean_unit` and `large_unit`, along a first axis."""

    @classmethod
    def of(
        cls, rows: Ratio, pooled: Any = 1, most_lost: Any = math.inf, counting: Any = 1
    ) -> "Spread":
        """A column holds so many `pooled` units, of which at most the share `counting` counts.

        No one chance event takes more than `most_lost` from a count.
        """
        a, d = (np.asarray(counts, float) for counts in rows)
        totals, filled = d.sum(axis=-1), np.count_nonzero(d, axis=-1)
        totals, used = np.where(totals == 0, np.nan, totals), np.maximum(filled, 1)
        shares = a.sum(axis=-1) / totals
        residuals = (a - shares[..., None] * d) / totals[..., None]
        # The share of empty columns tells how many of a filled one's units have anything to count.
        share = used / d.shape[-1]
        chance = np.minimum(1 - (1 - share) ** (1 / pooled), counting)
        within = np.maximum(1, pooled * chance / share)
        squares = np.einsum("...u,...u", d, d) / (1 + (pooled - 1) * chance)
        sizes = np.array([totals / used / within, np.sqrt(squares / used / within)])
        return cls(
            shares, totals, residuals, squares, filled, np.clip(sizes, 1, most_lost) / totals
        )

    @property
    def squared_residuals(self) -> Any:
        """Their sum, in counts."""
        return np.einsum("...u,...u", self.residuals, self.residuals) * self.total**2


class Difference(NamedTuple):
    """One share less another. The fields are numbers, or else matrices with one for each pair."""

    estimate: Any
    variance: Any
    mean_unit: Any
    """By how much the loss of a whole unit would move it, on average…"""
    large_unit: Any
    """…and as a root mean square, which is more where a few units hold most of the counts."""

    @classmethod
    def among(cls, rows: Spread) -> "Difference":
        """Each row's share less each other's."""
        products = rows.residuals @ rows.residuals.T
        own = products.diagonal()
        variance = np.maximum(np.add.outer(own, own) - 2 * products, 0)
        differences = np.subtract.outer(rows.share, rows.share)
        return cls(differences, variance, *(np.maximum.outer(one, one) for one in rows.units))

    @classmethod
    def between(cls, first: Spread, second: Spread) -> "Difference":
        """Each share of one less the same share of the other."""
        gaps = first.residuals - second.residuals
        variance = np.einsum("...u,...u", gaps, gaps)
        return cls(first.share - second.share, variance, *np.maximum(first.units, second.units))

    def at(self, *index: Any) -> "Difference":
        """Some pairs of those in matrices."""
        return Difference(*(field[index] for field in self))

    def scaled(self, times: Any) -> "Difference":
        """The same difference, seen in so many times the units."""
        return Difference(self.estimate, *(field / times for field in self[1:]))

    def bound(self, side: Any, chance: float, unit: Any) -> Any:
        """The lower (-1) or upper (1) bound that the truth lies beyond with this chance."""
        z, spread = -NormalDist().inv_cdf(chance), self.variance / unit**2
        # What whole units cannot account for comes from many small differences, and stays as it is.
        seen = np.clip(self.estimate / unit, -spread, spread)
        gap = z * (z / 2 + np.sqrt(z**2 / 4 + spread))
        for _ in range(_STEPS):
            shifted = spread**2 + 4 * (seen + side * gap) * side * gap
            gap = z * np.sqrt((spread + np.sqrt(np.maximum(shifted, 0))) / 2)
        return np.clip(self.estimate + side * gap * unit, -1, 1)
