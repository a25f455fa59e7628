"""Paired comparison of hit rates, for reads that are not all independent.

Within a data set, read number i has one origin at every point of the grid, and two mates share a
fragment. A read from a repeat is hard in all those cells at once, so the independent unit is the
*origin*, not the read. A setting's *scores* are its hits summed by origin.

Two equally good settings are exchangeable: each origin's difference in score is as likely to be
negative as positive. The p-value is the chance that random signs give a total at least as far from
zero as the one seen. With one read an origin, that is McNemar's exact test.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from alignbench_core.measures.intervals import LEVEL

POWER = 0.8
# Below this, rounding error swamps the exact calculation, and Hoeffding's bound stands in.
_SMALLEST_EXACT_P = 1e-12
# From this many (effective) disagreeing origins on, the signed sum is as good as normal.
_ENOUGH_FOR_NORMAL = 1000
_ORIGINS_AT_ONCE = 1 << 16


class Comparison(NamedTuple):
    """The first setting against the second. All of it allows for the number of comparisons."""

    difference: float  # in hit rate, first minus second
    low: float
    high: float
    p_value: float
    significant: bool
    ahead: int  # origins on which the first scores more
    behind: int
    reads_needed: int | None  # reads a cell to detect a difference of this size; None if it is 0


def scores(hits: Iterable[np.ndarray], paired: bool = False) -> np.ndarray:
    """Sum per-read arrays, one a cell and indexed by read number, by origin."""
    total = np.zeros(0, np.int64)
    for cell in hits:
        if len(cell) > len(total):
            total = np.pad(total, (0, len(cell) - len(total)))
        total[: len(cell)] += cell
    return np.pad(total, (0, len(total) % 2)).reshape(-1, 2).sum(axis=1) if paired else total


def compare_hits(
    first: Sequence[np.ndarray],
    second: Sequence[np.ndarray],
    *,
    paired: bool = False,
    comparisons: int = 1,
    level: float = LEVEL,
) -> Comparison:
    """Compare on cells of one data set, given for each side as a boolean array a cell.

    `paired` says that reads 2i and 2i + 1 are mates. `comparisons` is the size of the family that
    this one belongs to: `pairs_among(k)` if either side was picked from k settings by its result.
    """
    if [len(cell) for cell in first] != [len(cell) for cell in second]:
        raise ValueError("both sides must hold the same reads")
    return compare_scores(
        scores(first, paired),
        scores(second, paired),
        sum(len(cell) for cell in first),
        paired=paired,
        comparisons=comparisons,
        level=level,
    )


def compare_scores(
    first: np.ndarray,
    second: np.ndarray,
    reads: int,
    *,
    paired: bool = False,
    comparisons: int = 1,
    level: float = LEVEL,
) -> Comparison:
    """`compare_hits` for hits already summed by origin; `reads` is the hit rates' denominator."""
    if not reads:
        return Comparison(0.0, -1.0, 1.0, 1.0, False, 0, 0, None)
    origins = len(first)
    differences = first.astype(np.int64) - second.astype(np.int64)
    differences = differences[differences != 0]
    total, squares = int(differences.sum()), float(differences @ differences)
    p_value = min(1.0, sign_flip_p_value(differences) * comparisons)
    z = -special.ndtri(level / comparisons / 2)

    # One imagined disagreement each way keeps the interval honest when few or none were seen.
    typical = math.sqrt(squares / len(differences)) if squares else reads / origins
    margin = z * math.sqrt(squares + 2 * typical**2 - total**2 / (origins + 2))

    needed = None
    if total:
        mean, mean_square = abs(total) / origins, squares / origins
        spread = math.sqrt(max(mean_square - mean**2, 0))
        normal = ((z * math.sqrt(mean_square) + special.ndtri(POWER) * spread) / mean) ** 2
        needed = math.ceil(normal + 2 * typical / mean) * (2 if paired else 1)

    return Comparison(
        difference=total / reads,
        low=max(-1.0, (total - margin) / reads),
        high=min(1.0, (total + margin) / reads),
        p_value=p_value,
        significant=bool(p_value <= level),
        ahead=int((differences > 0).sum()),
        behind=int((differences < 0).sum()),
        reads_needed=needed,
    )


def pairs_among(settings: int) -> int:
    """The number of comparisons to allow for when the best of so many settings meets the rest.

    Any of them might have come first, so every pair counts, not only the pairs with the winner.
    """
    return max(1, math.comb(settings, 2))


def sign_flip_p_value(differences: np.ndarray) -> float:
    """The two-sided chance that these whole numbers, given random signs, sum this far from zero."""
    total = abs(int(differences.sum()))
    if not total:
        return 1.0
    sizes, counts = np.unique(np.abs(differences[differences != 0]), return_counts=True)
    if len(sizes) == 1:
        return float(_sign_test((differences > 0).sum(), (differences < 0).sum()))

    squares = sizes.astype(float) ** 2
    variance = float(counts @ squares)
    hoeffding = 2 * math.exp(-(total**2) / variance / 2)
    if hoeffding < _SMALLEST_EXACT_P:
        return hoeffding
    if variance**2 / (counts @ squares**2) >= _ENOUGH_FOR_NORMAL:
        continuity = math.sqrt(variance / counts.sum())
        return min(1.0, 2 * float(special.ndtr((continuity - total) / math.sqrt(variance))))

    # The sum's distribution, from its characteristic function. Nothing lies beyond ten deviations.
    length = 1 << (2 * min(int(counts @ sizes), int(10 * math.sqrt(variance))) + 1).bit_length()
    angles = np.linspace(0, np.pi, length // 2 + 1)
    characteristic = np.ones_like(angles)
    for size, count in zip(sizes, counts):
        characteristic *= np.cos(size * angles) ** count
    chances = np.fft.irfft(characteristic, length)
    return float(np.clip(2 * chances[total : length // 2].sum(), _SMALLEST_EXACT_P / 100, 1))


def _sign_test(ahead: np.ndarray, behind: np.ndarray) -> np.ndarray:
    return np.minimum(1, 2 * special.bdtr(np.minimum(ahead, behind), ahead + behind, 0.5))


def who_beats_whom(scores: np.ndarray, comparisons: int, level: float = LEVEL) -> np.ndarray:
    """For a row of scores a setting: whether setting i is significantly better than setting j."""
    products = np.zeros((len(scores), len(scores)))
    for start in range(0, scores.shape[1], _ORIGINS_AT_ONCE):
        part = scores[:, start : start + _ORIGINS_AT_ONCE].astype(float)
        products += part @ part.T
    totals = scores.sum(axis=1, dtype=np.int64)
    leads = totals[:, None] - totals
    squares = (products.diagonal()[:, None] + products.diagonal() - 2 * products).astype(np.int64)
    if scores.max(initial=0) <= 1:
        p_values = _sign_test((squares + leads) // 2, (squares - leads) // 2)
    else:
        p_values = 2 * np.exp(-(leads.astype(float) ** 2) / np.maximum(squares, 1) / 2)
        # Hoeffding's bound settles the clear leads; one within a standard deviation is no lead.
        unsettled = (leads > np.sqrt(squares)) & (p_values * comparisons > level)
        for i, j in np.argwhere(unsettled):
            p_values[i, j] = sign_flip_p_value(scores[i].astype(np.int64) - scores[j])
    return (leads > 0) & (p_values * comparisons <= level)
