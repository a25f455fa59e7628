"""Confidence intervals of rates."""

from statistics import NormalDist
from typing import Any

import numpy as np

LEVEL = 0.05
_ONE_VARIANT = 2
"""The most that a variant adds to a count."""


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


def call_interval(
    share: Any, total: Any, squared_totals: Any, squared_residuals: Any
) -> tuple[Any, Any]:
    """The same for variant calls, whose clusters are windows of the genome.

    All windows are assessed, so none can be missing, and one more error is all that is imagined.
    """
    variance = np.maximum(share * (1 - share), _ONE_VARIANT / total)
    trials = variance * total**2 / (np.maximum(squared_residuals, 0) + _ONE_VARIANT**2)
    return wilson(share, np.clip(trials, total**2 / squared_totals, total))


def rate_interval(
    hits: np.ndarray, reads: np.ndarray, clusters: int = 1, of_calls: bool = False
) -> tuple[float, float]:
    """Either one, from the successes and trials of units that each hold so many `clusters`."""
    hits, reads = hits.astype(float), reads.astype(float)
    if not (total := reads.sum()):
        return 0.0, 1.0
    rate = hits.sum() / total
    residuals, interval = hits - rate * reads, call_interval if of_calls else share_interval
    low, high = interval(rate, total, reads @ reads / clusters, residuals @ residuals)
    return float(low), float(high)
