"""Confidence intervals of rates."""

from statistics import NormalDist
from typing import Any

import numpy as np

LEVEL = 0.05
_ONE_ERROR = 2
"""The most that one error adds to a count, as to that of an F1."""


def wilson(rate: Any, reads: Any, level: float = LEVEL) -> tuple[Any, Any]:
    """The score interval (Wilson 1927) of a share of independent reads: numbers, or arrays."""
    weight = NormalDist().inv_cdf(level / 2) ** 2 / reads
    centre = rate + weight / 2
    margin = np.sqrt(weight * rate * (1 - rate) + weight**2 / 4)
    low, high = (centre - margin) / (1 + weight), (centre + margin) / (1 + weight)
    # Rounding must not leave a rate of 0 or 1 outside its own interval.
    return np.clip(low, 0, rate), np.clip(high, rate, 1)


def share_interval(
    share: Any, total: Any, squared_totals: Any, squared_residuals: Any, level: float = LEVEL
) -> tuple[Any, Any]:
    """The interval of a share whose trials come in clusters, as the bases of a read do.

    It is Wilson's, for the number of independent trials that would vary as much as these clusters
    do. A cluster has `a` successes in `d` trials; the arguments are the sums of `d`, of its square,
    and of the square of `a - share * d`.
    """
    typical = squared_totals / total
    # A cluster that fails wholly (a repeat) may be missing from a small sample: imagine one.
    unseen = (np.maximum(share, 1 - share) * typical) ** 2
    trials = share * (1 - share) * total**2 / (np.maximum(squared_residuals, 0) + unseen)
    return wilson(share, np.clip(trials, total / typical, total), level)


def census_interval(
    share: Any, total: Any, squared_totals: Any, squared_residuals: Any, genes: Any = 0
) -> tuple[Any, Any]:
    """The same where all clusters are assessed, as the windows of a genome are, or so many `genes`.

    None can be missing then, and one more error is all that is imagined. But a gene that fails may
    have had few reads by chance, so for genes it is one of the usual size that fails.
    """
    unseen = np.where(genes, np.sqrt(squared_totals / np.maximum(genes, 1)), _ONE_ERROR)
    variance = np.maximum(share * (1 - share), unseen / total)
    trials = variance * total**2 / (np.maximum(squared_residuals, 0) + unseen**2)
    return wilson(share, np.clip(trials, total**2 / squared_totals, total))


def rate_interval(hits: np.ndarray, reads: np.ndarray, clusters: float = 1) -> tuple[float, float]:
    """`share_interval`, from the successes and trials of units that each hold so many clusters."""
    hits, reads = hits.astype(float), reads.astype(float)
    rate = hits.sum() / reads.sum()
    residuals = hits - rate * reads
    low, high = share_interval(rate, reads.sum(), reads @ reads / clusters, residuals @ residuals)
    return float(low), float(high)
