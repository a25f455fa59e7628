"""The one table of measures that drives every plot, and how they are pooled and written."""

from typing import Literal, NamedTuple

import numpy as np

from alignbench_core.measures.outcomes import COVERAGE_PERCENTS
from reports.analysis.results import Axis, Dataset
from reports.text import duration, number, percent


class Metric(NamedTuple):
    column: str
    label: str
    kind: Literal["share", "time", "count"]
    weight: str  # the column that counts what it is a mean over; "rows" for all of a cell's reads
    direction: int  # +1 if more is better, -1 if less is, 0 if it describes the reads

    def text(self, value: float) -> str:
        if self.kind == "share":
            return percent(value)
        return duration(value) if self.kind == "time" else number(value)

    @property
    def scale(self) -> float:
        """The factor from the stored value to the unit in `axis_label`."""
        return {"share": 100, "time": 1e6, "count": 1}[self.kind]

    @property
    def axis_label(self) -> str:
        return self.label + {"share": " (%)", "time": " (µs)", "count": ""}[self.kind]


HIT_RATE = Metric("hit_rate", "Hit rate", "share", "reads", 1)
FAIR_HIT_RATE = Metric("fair_hit_rate", "Fair hit rate", "share", "reads", 1)
PRECISION = Metric("precision", "Precision", "share", "mapped", 1)
MAPPED = Metric("mapped_rate", "Mapped", "share", "reads", 1)
IDENTITY = Metric("identity", "Identity", "share", "mapped", 1)
PAIR_HIT_RATE = Metric("pair_hit_rate", "Pair hit rate", "share", "pairs", 1)
FALSE_MAPPING = Metric("false_mapping_rate", "False-mapping rate", "share", "contaminant_reads", -1)
SEEDED = Metric("seeded_rate", "Seeded", "share", "reads", 1)
OPTIMAL = Metric("optimal_rate", "Reaches the optimum", "share", "reads", 1)
TIME = Metric("cpu_seconds_per_read", "CPU time per read", "time", "rows", -1)
COVERED = {
    step: Metric(f"covered_{step}", f"Reads covered to {step}%", "share", "reads", 1)
    for step in COVERAGE_PERCENTS
}
ERRORS = tuple(
    Metric(f"mean_{kind}", f"{kind.capitalize()} per read", "count", "reads", 0)
    for kind in ("mismatches", "insertions", "deletions")
)


def headline(dataset: Dataset) -> Metric:
    return HIT_RATE if dataset.has_truth else MAPPED


def available(dataset: Dataset) -> list[Metric]:
    """The measures that this data set has, the headline first."""
    metrics = [HIT_RATE, FAIR_HIT_RATE, PRECISION, MAPPED, PAIR_HIT_RATE, FALSE_MAPPING]
    metrics += [COVERED[95]] if dataset.long_reads else []
    metrics += [IDENTITY, SEEDED, OPTIMAL, TIME, *ERRORS]
    return [metric for metric in metrics if dataset.has(metric.column)]


def pooled(dataset: Dataset, metric: Metric, chosen: np.ndarray | None = None) -> np.ndarray:
    """Each setting's mean over the chosen points (by default the common ones), read for read.

    It is NaN for a setting that lacks a point which another finished: its mean over easier points
    would flatter it.
    """
    chosen = dataset.common_points if chosen is None else chosen & dataset.ok.any(axis=0)
    values = dataset.matrix(metric.column)[:, chosen]
    weights = dataset.rows if metric.weight == "rows" else dataset.matrix(metric.weight)
    weights = np.where(np.isfinite(values), weights[:, chosen], 0)
    with np.errstate(invalid="ignore"):
        means = np.nansum(values * weights, axis=1) / np.nansum(weights, axis=1)
    return np.where(dataset.ok[:, chosen].all(axis=1), means, np.nan)


def along(dataset: Dataset, metric: Metric, axis: Axis) -> np.ndarray:
    """Settings × the axis's values, pooled over the other axes."""
    means = [pooled(dataset, metric, axis.codes == code) for code in range(len(axis.values))]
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
    for amount in (dataset.rows, np.nan_to_num(dataset.matrix(TIME.column)) * dataset.rows):
        rough |= (amount[:, chosen] * short).sum(axis=1) > 0.1 * amount[:, chosen].sum(axis=1)
    return rough


def rough_along(dataset: Dataset, axis: Axis) -> np.ndarray:
    rough = [rough_timing(dataset, axis.codes == code) for code in range(len(axis.values))]
    return np.stack(rough, axis=1)


def of_the_reads(values: np.ndarray) -> np.ndarray:
    """Collapse the settings of a measure that describes the reads, and so is the same for all."""
    return np.fmax.reduce(values, axis=0)
