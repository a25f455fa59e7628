"""Which measures a data set has, and how they are pooled over its points."""

from dataclasses import replace

import numpy as np

from alignbench_core.measures import table
from alignbench_core.measures.declarations import Measure, Shown
from alignbench_core.measures.definitions.bases import ALIGNED_BASE_RATE, CLIPPED_RATE, SPLIT_RATE
from alignbench_core.measures.definitions.placement import HIT_RATE, MAPPED_RATE
from alignbench_core.measures.definitions.search import TIME
from alignbench_core.measures.statistics.timing import doubtful_seconds, is_reliable
from reports.analysis.results import DataAxis, Dataset


def settings_with(dataset: Dataset, measure: Measure) -> np.ndarray:
    """For each setting, whether it has the measure wherever there is something to measure."""
    known = np.isfinite(dataset.matrix(measure.name))[:, dataset.common_points]
    units = dataset.weights(measure.denominator.name)[:, dataset.common_points]
    lacking = ~known & ((units > 0) | (np.isnan(units) & known.any(axis=0)))
    return known.any(axis=1) & ~lacking.any(axis=1)


def deciding(dataset: Dataset) -> list[Measure]:
    """The measure to rank by, then those that settle ties."""
    return table.deciding(
        dataset.objective, lambda measure: settings_with(dataset, measure)[dataset.ranked].any()
    )


def headline(dataset: Dataset) -> Measure:
    """The measure to rank by."""
    return next(iter(deciding(dataset)), HIT_RATE if dataset.has_truth else MAPPED_RATE)


def summing_up(dataset: Dataset) -> list[Measure]:
    """The deciding measures. Without truth they are few, so those that explain them follow."""
    others = () if dataset.has_truth else (ALIGNED_BASE_RATE, MAPPED_RATE, CLIPPED_RATE, SPLIT_RATE)
    return list(
        dict.fromkeys([*deciding(dataset), *(one for one in others if dataset.has(one.name))])
    )


def available(dataset: Dataset, where: Shown) -> list[Measure]:
    """The measures that this data set has, and that belong in this part of the report."""
    return [
        clock(dataset, measure) if measure.unit == "time" else measure
        for measure in table.measures()
        if (where & measure.shown or measure.name == dataset.objective)
        and dataset.has(measure.name)
        and (
            dataset.long_reads
            or Shown.FOR_LONG_READS not in measure.shown
            or measure.name == dataset.objective
        )
    ]


def clock(dataset: Dataset, time: Measure = TIME) -> Measure:
    """A time, under a label that says so if the settings were not timed alike."""
    if dataset.uneven_clocks:
        return replace(time, label=f"{time.label}, built-ins without reading and writing")
    return time


def pooled(dataset: Dataset, measure: Measure, chosen: np.ndarray | None = None) -> np.ndarray:
    """Each setting's measure over the chosen points (by default the common ones) together.

    It is NaN for a setting that lacks a point which another finished: its mean over easier points
    would flatter it.
    """
    chosen = dataset.common_points if chosen is None else chosen & dataset.ok.any(axis=0)
    return np.where(dataset.ok[:, chosen].all(axis=1), _mean(dataset, measure, chosen), np.nan)


def over_own_cells(dataset: Dataset, measure: Measure) -> np.ndarray:
    """Each setting's measure over whichever points it finished."""
    return _mean(dataset, measure, np.ones(dataset.points, bool))


def _mean(dataset: Dataset, measure: Measure, chosen: np.ndarray) -> np.ndarray:
    values = dataset.matrix(measure.name)[:, chosen]
    weights = dataset.weights(measure.denominator.name)[:, chosen]
    if measure.unit != "time":  # a cell that start-up left no time of still aligned its reads
        weights = np.where(np.isfinite(values), weights, 0)
    with np.errstate(invalid="ignore"):
        means = np.nansum(values * weights, axis=1) / np.nansum(weights, axis=1)
    return np.where(np.isfinite(values).any(axis=1), means, np.nan)


def along(dataset: Dataset, measure: Measure, axis: DataAxis) -> np.ndarray:
    """Settings × the axis's values, pooled over the other axes."""
    means = [pooled(dataset, measure, axis.codes == code) for code in range(len(axis.values))]
    return np.stack(means, axis=1)


def total(dataset: Dataset, column: str) -> np.ndarray:
    """Each setting's sum of a count over the common points."""
    return dataset.matrix(column)[:, dataset.common_points].sum(axis=1)


def rough_timing(dataset: Dataset, chosen: np.ndarray | None = None) -> np.ndarray:
    """For each setting, whether its total time over these points is too short to measure."""
    chosen = dataset.common_points if chosen is None else chosen
    starts = np.nan_to_num(dataset.matrix("starts"), nan=1)
    is_watched = dataset.matrix("startup_watched") == 1
    seconds, doubtful = (
        np.nansum(amount[:, chosen], axis=1)
        for amount in (
            dataset.matrix(TIME.name) * dataset.rows,
            doubtful_seconds(dataset.matrix("startup_seconds"), starts, is_watched),
        )
    )
    has_short_cells = (dataset.matrix("timing_reliable")[:, chosen] == 0).any(axis=1)
    return has_short_cells & ~is_reliable(seconds, doubtful)


def rough_along(dataset: Dataset, axis: DataAxis) -> np.ndarray:
    rough = [rough_timing(dataset, axis.codes == code) for code in range(len(axis.values))]
    return np.stack(rough, axis=1)


def of_the_reads(dataset: Dataset, values: np.ndarray) -> np.ndarray:
    """Collapse the settings of a measure that describes the reads: those with all reads agree."""
    whole = dataset.limits == 0
    return np.fmax.reduce(values[whole] if whole.any() else values, axis=0)
