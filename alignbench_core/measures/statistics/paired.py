"""Paired comparison of two settings on one measure, for reads that are not all independent.

Within a data set, read number i has one origin at every point of the grid, two mates share a
fragment, and a read's bases are right or wrong together. So the independent unit is the *origin*,
and a measure's numerator and denominator are summed by origin.

Two equally good settings are exchangeable: each origin's difference is as likely to be negative as
positive. The p-value is the chance that random signs give a total at least as far from zero as the
one seen. For a rate of reads with one read an origin, that is McNemar's exact test.

Where the denominators differ too, as for a precision, an origin's difference is that of the
numerators less that of the denominators times the share that both settings have together. Swapping
an origin's two sides leaves that share as it is, so the test stays exact.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from alignbench_core.measures.statistics.intervals import LEVEL
from alignbench_core.measures.statistics.sign_flip import hoeffding, sign_flip_p_value

POWER = 0.8


class Ratio(NamedTuple):
    """A measure's two counts, with the units along their last axis."""

    numerator: np.ndarray
    denominator: np.ndarray

    @property
    def value(self) -> float:
        """The measure, or NaN."""
        total = int(self.denominator.sum(dtype=np.int64))
        return int(self.numerator.sum(dtype=np.int64)) / total if total else math.nan


class Comparison(NamedTuple):
    """The first setting against the second. All of it allows for the number of comparisons."""

    difference: float  # first minus second
    low: float
    high: float
    p_value: float
    significant: bool
    reads_needed: int | None  # reads a cell to detect a difference of this size; None if it is 0


def compare_ratios(
    first: Ratio,
    second: Ratio,
    *,
    reads_a_unit: float = 1,
    comparisons: int = 1,
    level: float = LEVEL,
) -> Comparison:
    """Compare two shares over the same units.

    `comparisons` is the size of the family that this one belongs to. If either side was picked
    from k settings by its result, that is at least `pairs_among(k)`.
    """
    if len(first.numerator) != len(second.numerator):
        raise ValueError("both sides must hold the same reads")
    difference = first.value - second.value
    if math.isnan(difference):
        return Comparison(math.nan, -1.0, 1.0, 1.0, False, None)
    a, d, b, e = (counts.astype(float) for counts in (*first, *second))
    shared = (a.sum() + b.sum()) / (d.sum() + e.sum())
    differences = (a - b) - shared * (d - e)
    p_value = min(1.0, sign_flip_p_value(differences) * comparisons)

    # The differences sum to the difference of the shares times this.
    scale = 2 * d.sum() * e.sum() / (d.sum() + e.sum())
    residuals = scale * ((a - first.value * d) / d.sum() - (b - second.value * e) / e.sum())
    squares, differing = float(differences @ differences), np.count_nonzero(differences)
    # One imagined disagreement each way keeps the interval honest when few or none were seen.
    typical = math.sqrt(squares / differing) if differing else _imagined(a, d, scale)
    typical = max(typical, 1)  # where only denominators differ, those seen are mere fractions
    z = -special.ndtri(level / comparisons / 2)
    margin = z * math.sqrt(residuals @ residuals + 2 * typical**2) / scale

    needed = None
    if difference:
        mean, mean_square = abs(difference) * scale / len(a), squares / len(a)
        spread = math.sqrt(max(mean_square - mean**2, 0))
        normal = ((z * math.sqrt(mean_square) + special.ndtri(POWER) * spread) / mean) ** 2
        needed = math.ceil(math.ceil(normal + 2 * typical / mean) * reads_a_unit)
    low, high = max(-1.0, difference - margin), min(1.0, difference + margin)
    if significant := p_value <= level:  # the test is exact, and the interval an approximation
        low, high = (max(0.0, low), high) if difference > 0 else (low, min(0.0, high))
    return Comparison(difference, float(low), float(high), p_value, significant, needed)


def _imagined(numerators: np.ndarray, denominators: np.ndarray, scale: float) -> float:
    """Where two sides never disagree: as much as a unit that falls short does, or a whole unit."""
    whole, shortfalls = scale / np.count_nonzero(denominators), denominators - numerators
    short = np.count_nonzero(shortfalls)
    return float(min(math.sqrt(shortfalls @ shortfalls / short), whole) if short else whole)


def pairs_among(settings: int) -> int:
    """The number of comparisons to allow for when the best of so many settings meets the rest.

    Any of them might have come first, so every pair counts, not only the pairs with the winner.
    """
    return max(1, math.comb(settings, 2))


def clear_leads(ratios: Ratio, comparisons: int, level: float = LEVEL) -> np.ndarray:
    """From a row of counts a setting: by how much setting i exceeds j, or 0 if not significantly.

    To be quick on a large grid, it passes over a lead of so few standard deviations that only very
    uneven differences could make it significant.
    """
    a, d = (counts.astype(float) for counts in ratios)
    numerators, denominators = a.sum(axis=1), d.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        leads = np.subtract.outer(*[numerators / denominators] * 2)
        shared = np.add.outer(numerators, numerators) / np.add.outer(denominators, denominators)
        totals = np.subtract.outer(*[numerators] * 2) - shared * np.subtract.outer(
            *[denominators] * 2
        )
        squares = _products(a, a)
        if (d != d[0]).any():
            squares += shared**2 * _products(d, d) - 2 * shared * _products(a, d)
        needed = level / comparisons
        candidates = (leads > 0) & (totals**2 >= -0.75 * math.log(needed) * squares)
        clear = candidates & (squares > 0) & (hoeffding(totals, squares) <= needed)
    for i, j in np.argwhere(candidates & ~clear):
        clear[i, j] = sign_flip_p_value((a[i] - a[j]) - shared[i, j] * (d[i] - d[j])) <= needed
    return np.where(clear, leads, 0)


def _products(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """For each two rows i and j, the sum of (x[i] - x[j]) * (y[i] - y[j])."""
    gram = x @ y.T
    return np.add.outer(gram.diagonal(), gram.diagonal()) - gram - gram.T
