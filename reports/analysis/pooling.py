"""Which measures a data set has, and how they are pooled over its points."""

import numpy as np

from alignbench_core.measures import table
from alignbench_core.measures.declarations import Measure, Shown
from alignbench_core.measures.definitions.placement import HIT_RATE, MAPPED_RATE
from alignbench_core.measures.definitions.speed import TIME
from reports.analysis.results import Axis, Dataset


def headline(dataset: Dataset) -> Measure:
    return HIT_RATE if dataset.has_truth else MAPPED_RATE


def available(dataset: Dataset, where: Shown) -> list[Measure]:
    """The measures that this data set has, and that belong in this part of the report."""
    return [
        measure
        for measure in table.measures()
        if where & measure.shown
        and dataset.has(measure.name)
        and (dataset.long_reads or Shown.FOR_LONG_READS not in measure.shown)
    ]


def pooled(dataset: Dataset, measure: Measure, chosen: np.ndarray | None = None) -> np.ndarray:
    """Each setting's measure over the chosen points (by default the common ones) together.

    It is NaN for a setting that lacks a point which another finished: its mean over easier points
    would flatter it.
    """
    chosen = dataset.common_points if chosen is None else chosen & dataset.ok.any(axis=0)
    values = dataset.matrix(measure.name)[:, chosen]
    weights = dataset.weights(measure.denominator.name)
    weights = np.where(np.isfinite(values), weights[:, chosen], 0)
    with np.errstate(invalid="ignore"):
        means = np.nansum(values * weights, axis=1) / np.nansum(weights, axis=1)
    return np.where(dataset.ok[:, chosen].all(axis=1), means, np.nan)


def along(dataset: Dataset, measure: Measure, axis: Axis) -> np.ndarray:
    """Settings × the axis's values, pooled over the other axes."""
    means = [pooled(dataset, measure, axis.codes == code) for code in range(len(axis.values))]
    return np.stack(means, axis=1)


def total(dataset: Dataset, column: str) -> np.ndarray:
    """Each setting's sum of a count over the common points."""
    return dataset.matrix(column)[:, dataset.common_points].sum(axis=1)


def rough_timing(dataset: Dataset, chosen: np.ndarray | None = None) -> np.ndarray:
    """For each setting, whether cells too short to time could sway its time over these points.

    They could if they hold over a tenth of the time or of the reads: a time measured as next to
    nothing may be far too low.
    """
    chosen = dataset.common_points if chosen is None else chosen
    short = (dataset.matrix("timing_reliable") == 0)[:, chosen]
    rough = np.zeros(len(dataset.settings), bool)
    for amount in (dataset.rows, np.nan_to_num(dataset.matrix(TIME.name)) * dataset.rows):
        rough |= (amount[:, chosen] * short).sum(axis=1) > 0.1 * amount[:, chosen].sum(axis=1)
    return rough


def rough_along(dataset: Dataset, axis: Axis) -> np.ndarray:
    rough = [rough_timing(dataset, axis.codes == code) for code in range(len(axis.values))]
    return np.stack(rough, axis=1)


def of_the_reads(values: np.ndarray) -> np.ndarray:
    """Collapse the settings of a measure that describes the reads, and so is the same for all."""
    return np.fmax.reduce(values, axis=0)
