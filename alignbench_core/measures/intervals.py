"""Confidence intervals of rates."""

from statistics import NormalDist
from typing import Any

import numpy as np

LEVEL = 0.05
ONE_VARIANT = 2
"""The most that a variant adds to a count. Every window is assessed, so no cluster is missing from
the calls, and this is all that their interval imagines."""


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


def rate_interval(
    hits: np.ndarray, reads: np.ndarray, clusters: int | None = 1
) -> tuple[float, float]:
    """The same, from the successes and trials of units that each hold so many `clusters`.

    None is for windows of variant calls.
    """
    hits, reads = hits.astype(float), reads.astype(float)
    if not (total := reads.sum()):
        return 0.0, 1.0
    rate = hits.sum() / total
    residuals = hits - rate * reads
    squares = reads @ reads / clusters if clusters else ONE_VARIANT * total
    low, high = share_interval(rate, total, squares, residuals @ residuals)
    return float(low), float(high)
