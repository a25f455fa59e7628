"""Mapping quality: what a threshold on it buys, and whether it means what it claims.

Both take a setting's counts by MAPQ and outcome. An equivalent placement counts as an error,
since MAPQ is the chance that a read came from somewhere else.
"""

import math
from typing import NamedTuple

import numpy as np

from alignbench_core.measures.placement.outcomes import CORRECT
from reports.analysis.findings import Findings, Standing

_BAND_STARTS = (0, 1, 4, 10, 20, 30, 40, 50, 60)


class Curve(NamedTuple):
    """For each MAPQ that occurs, highest first: the reads with that MAPQ or more."""

    thresholds: np.ndarray
    mapped: np.ndarray
    errors: np.ndarray


class Calibration(NamedTuple):
    """For each band of MAPQ that occurs: its reads and errors, and the error rate they claim."""

    bands: list[str]
    mapped: np.ndarray
    errors: np.ndarray
    claimed: np.ndarray


def curve(counts: np.ndarray) -> Curve:
    mapped = counts.sum(axis=1)
    thresholds = np.flatnonzero(mapped)[::-1]
    errors = mapped - counts[:, CORRECT]
    return Curve(thresholds, mapped[thresholds].cumsum(), errors[thresholds].cumsum())


def counts_by_setting(findings: Findings) -> dict[Standing, np.ndarray]:
    """Those of the ranked settings that give a MAPQ."""
    by_mapq = findings.tally.by_mapq
    return {one: by_mapq[one.setting] for one in findings.standings if by_mapq[one.setting].any()}


def corners(whole: Curve) -> Curve:
    """Thresholds that add no error trace one steep line; its top alone says as much."""
    top = np.append(np.diff(whole.errors) > 0, True)
    return Curve(*(column[top] for column in whole))


def error_decades(rated: dict[Standing, np.ndarray]) -> list[float]:
    """Powers of ten in percent, from the least error rate that so many reads can show."""
    lowest = math.floor(math.log10(100 / max(counts.sum() for counts in rated.values())))
    worst = max((one.errors / one.mapped).max() for one in map(curve, rated.values()))
    highest = math.ceil(math.log10(100 * worst)) if worst else lowest
    return [10.0**power for power in range(lowest, max(highest, min(2, lowest + 2)) + 1)]


def calibration(counts: np.ndarray) -> Calibration:
    mapped = counts.sum(axis=1)
    values = np.flatnonzero(mapped)
    band = np.searchsorted(_BAND_STARTS, values, side="right")
    bands = [values[band == number] for number in np.unique(band)]
    return Calibration(
        [f"{band[0]} to {band[-1]}" if len(band) > 1 else str(band[0]) for band in bands],
        np.array([mapped[band].sum() for band in bands]),
        np.array([(mapped - counts[:, CORRECT])[band].sum() for band in bands]),
        np.array([np.average(10 ** (-band / 10), weights=mapped[band]) for band in bands]),
    )


def phred(rate: np.ndarray) -> np.ndarray:
    return -10 * np.log10(rate)
