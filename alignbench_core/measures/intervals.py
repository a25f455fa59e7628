"""Confidence intervals of rates."""

from statistics import NormalDist
from typing import Any

import numpy as np

LEVEL = 0.05


def wilson(rate: Any, reads: Any, level: float = LEVEL) -> tuple[Any, Any]:
    """The score interval (Wilson 1927) of a share of independent reads: numbers, or arrays."""
    weight = NormalDist().inv_cdf(level / 2) ** 2 / reads
    centre = rate + weight / 2
    margin = np.sqrt(weight * rate * (1 - rate) + weight**2 / 4)
    low, high = (centre - margin) / (1 + weight), (centre + margin) / (1 + weight)
    # Rounding must not leave a rate of 0 or 1 outside its own interval.
    return np.clip(low, 0, rate), np.clip(high, rate, 1)


def rate_interval(hits: np.ndarray, reads: np.ndarray, level: float = LEVEL) -> tuple[float, float]:
    """The interval of a rate pooled over cells, from the hits and the reads of each origin.

    It is Wilson's, for the number of independent reads that would vary as much as these origins do.
    """
    total, origins = int(reads.sum(dtype=np.int64)), int(np.count_nonzero(reads))
    if not total:
        return 0.0, 1.0
    rate = int(hits.sum(dtype=np.int64)) / total
    residuals = hits - rate * reads
    # An origin that fails everywhere (a repeat) may be missing from a small sample: imagine one.
    unseen = (max(rate, 1 - rate) * total / origins) ** 2
    variance = (float(residuals @ residuals) + unseen) / total**2
    low, high = wilson(rate, min(max(rate * (1 - rate) / variance, origins), total), level)
    return float(low), float(high)
