"""The gate's test of whether anything has changed: the paired sign-flip test.

If nothing has, each unit's difference is as likely to be negative as positive. The p-value is the
chance that random signs give a total at least as far from zero as the one seen. For a rate of reads
with one read a unit, that is McNemar's exact test.
"""

import math

import numpy as np
from scipy import special

from alignbench_core.measures.statistics.paired import Ratio

# Below this, rounding error swamps the exact calculation, and Hoeffding's bound stands in.
_SMALLEST_EXACT_P = 1e-12
_MOST_ENUMERATED = 16
_MOST_FOURIER_TERMS = 200_000
_NEWTON_STEPS = 50


def p_value_of(first: Ratio, second: Ratio) -> float:
    """A unit's difference is that of its numerators, less that of its denominators times the share
    of both sides together. Swapping a unit's sides leaves that share alone, so the test is exact.
    """
    a, d, b, e = (counts.astype(float) for counts in (*first, *second))
    shared = (a.sum() + b.sum()) / max(1, d.sum() + e.sum())
    return sign_flip_p_value((a - b) - shared * (d - e))


def sign_flip_p_value(differences: np.ndarray) -> float:
    """It is two-sided, and exact unless there are many numbers of many sizes."""
    differences = differences[differences != 0].astype(float)
    total, variance = abs(differences.sum()), differences @ differences
    if total <= 1e-9 * math.sqrt(variance):
        return 1.0
    sizes, counts = np.unique(np.abs(differences), return_counts=True)
    if len(sizes) == 1 or (differences > 0).all() or (differences < 0).all():
        return float(_sign_test((differences > 0).sum(), (differences < 0).sum()))
    if (bound := _hoeffding(total, variance)) < _SMALLEST_EXACT_P:
        return float(bound)
    if len(differences) <= _MOST_ENUMERATED:
        return _by_enumeration(np.abs(differences), total)
    reach = int(min(counts @ sizes, 10 * math.sqrt(variance)))  # nothing lies further out
    if (sizes == sizes.round()).all() and reach * len(sizes) <= _MOST_FOURIER_TERMS:
        return _by_fourier(sizes, counts, int(total), reach)
    return _by_saddlepoint(sizes, counts, total)


def _sign_test(ahead: np.ndarray, behind: np.ndarray) -> np.ndarray:
    """The exact p-value for numbers of one size."""
    return np.minimum(1, 2 * special.bdtr(np.minimum(ahead, behind), ahead + behind, 0.5))


def _hoeffding(total: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """An upper bound on the p-value, from the numbers' sum and the sum of their squares."""
    return 2 * np.exp(-(total**2) / squares / 2)


def _by_enumeration(sizes: np.ndarray, total: float) -> float:
    sums = np.zeros(1)
    for size in sizes:
        sums = np.concatenate([sums - size, sums + size])
    return float(np.mean(np.abs(sums) >= total * (1 - 1e-9)))


def _by_fourier(sizes: np.ndarray, counts: np.ndarray, total: int, reach: int) -> float:
    """The distribution of a sum of whole numbers, from its characteristic function."""
    length = 1 << (2 * reach + 1).bit_length()
    angles = np.linspace(0, np.pi, length // 2 + 1)
    characteristic = np.ones_like(angles)
    for size, count in zip(sizes, counts):
        characteristic *= np.cos(size * angles) ** count
    chances = np.fft.irfft(characteristic, length)
    return float(np.clip(2 * chances[total : length // 2].sum(), _SMALLEST_EXACT_P / 100, 1))


def _by_saddlepoint(sizes: np.ndarray, counts: np.ndarray, total: float) -> float:
    """Barndorff-Nielsen's approximation of the tail, which Chernoff's bound caps.

    Half of the smallest step that the sum can take is the correction for continuity.
    """
    scale = math.sqrt(counts @ sizes**2)
    sizes, total = sizes / scale, (total - sizes[0]) / scale
    if total < 1e-3:
        return 1.0
    tilt = 0.0
    for _ in range(_NEWTON_STEPS):  # the mean is concave in the tilt, so no step overshoots
        signs = np.tanh(tilt * sizes)
        shortfall, variance = total - counts @ (sizes * signs), counts @ (sizes**2 * (1 - signs**2))
        if shortfall < 1e-9:
            break
        tilt += shortfall / variance
    log_cosh = np.logaddexp(tilt * sizes, -tilt * sizes) - math.log(2)
    rate = tilt * total - counts @ log_cosh
    root = math.sqrt(2 * rate)
    tail = special.ndtr(-root - math.log(tilt * math.sqrt(variance) / root) / root)
    return float(min(1, 2 * tail, 2 * math.exp(-rate)))
