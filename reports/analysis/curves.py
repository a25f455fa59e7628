"""Charts of a measure, described once: the page and the figures each draw them in their way."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.statistics.intervals import wilson
from alignbench_core.measures.sums import UnitSums
from reports.analysis import pooling
from reports.analysis.findings import Findings, SameReads
from reports.analysis.results import DataAxis
from reports.analysis.tallies import LENGTH_EDGES
from reports.style import Look, emphasis

_FEWEST_READS = 10


class Curves(NamedTuple):
    """A line for each setting. The arrays have a row a setting and a column a value of the axis."""

    axis: DataAxis
    measure: Measure
    values: np.ndarray
    low: np.ndarray
    high: np.ndarray
    rough: np.ndarray
    reads: SameReads | None = None
    """None for counts by class, which only the settings with the most reads have."""

    @property
    def drawn(self) -> np.ndarray:
        """The settings that have a value."""
        return np.flatnonzero(np.isfinite(self.values).any(axis=1))

    def lines(self, settings: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """These settings' lines, on the scale on which they are drawn."""
        drawn = np.log(self.values) if self.measure.unit == "time" else self.values
        return [(np.arange(len(self.axis.values)), drawn[setting]) for setting in settings]

    def table(self, labels: list[str]) -> pd.DataFrame:
        """A row for each value that there is."""
        settings, columns = np.nonzero(np.isfinite(self.values))
        where = {
            "setting": np.array(labels, object)[settings],
            self.axis.column: np.array(self.axis.values, object)[columns],
            "measure": self.measure.name,
        }
        numbers = {"value": self.values, "low": self.low, "high": self.high}
        numbers["too_short_to_time"] = self.rough
        return pd.DataFrame(where | {name: own[settings, columns] for name, own in numbers.items()})


def along(findings: Findings, measure: Measure, axis: DataAxis, reads: SameReads) -> Curves:
    """Pooled over the other axes. Only some measures have intervals."""
    dataset, tally = findings.dataset, findings.tally
    values = pooling.along(reads.dataset, measure, axis)
    sums = [tally.along[axis.column, code] for code in range(len(axis.values))]
    ends = _intervals(measure, values, sums if measure in tally.with_intervals else [], reads)
    rough = pooling.rough_along(dataset, axis) & (measure.unit == "time") & np.isfinite(values)
    return Curves(axis, measure, values, *ends, rough, reads)


def by_length(findings: Findings, shown: SameReads) -> list[Curves]:
    """Long reads in bins of length, each at its reads' mean. Bins with few reads are left out."""
    tally, settings = findings.tally, range(len(findings.dataset.settings))
    reads = (
        tally.reads_by_length[int(shown.is_first)]
        * np.isin(settings, shown.among(findings.order))[:, None]
    )
    bins = np.flatnonzero(reads.max(axis=0) >= _FEWEST_READS)
    if len(bins) < 2:
        return []
    means = tally.bases_by_length.sum(axis=0)[bins] / tally.reads_by_length[0].sum(axis=0)[bins]
    ends = [*(f" to {edge - 1:,}" for edge in LENGTH_EDGES[1:]), " or more"]
    names = [f"{LENGTH_EDGES[number]:,}{ends[number]}" for number in bins]
    axis = DataAxis("read_length", "Read length (bases)", names, means, bins, is_binned=True)
    sums, found = [tally.by_length[number] for number in bins.tolist()], []
    for measure in tally.by_length_measures:
        values = np.column_stack([own.totals(measure, shown.tier)[0] for own in sums])
        values[reads[:, bins] < _FEWEST_READS] = np.nan
        values[~pooling.settings_with(findings.dataset, measure)] = np.nan
        rough = np.zeros(values.shape, bool)
        found.append(
            Curves(axis, measure, values, *_intervals(measure, values, sums, shown), rough, shown)
        )
    return found


def _intervals(
    measure: Measure, values: np.ndarray, sums: list[UnitSums], reads: SameReads
) -> tuple[np.ndarray, np.ndarray]:
    low, high = np.full((2, *values.shape), np.nan)
    for setting, column in np.argwhere(np.isfinite(values)) if sums else ():
        _, ends = sums[column].estimate(measure, setting, tier=reads.tier)
        low[setting, column], high[setting, column] = ends or (np.nan, np.nan)
    return low, high


def shares(
    findings: Findings, part: np.ndarray, whole: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The arrays of `Curves` from two counts, of things that are taken to be independent.

    The counts are of whole cells, so a setting with fewer reads cannot stand beside the others.
    """
    is_shown = np.isin(np.arange(len(whole)), findings.with_most_reads)[:, None]
    trials = np.where(is_shown & (whole > 0), whole, np.nan)
    # The places of a grid may all have the same variants or origins, so they count as one.
    places = len(np.unique(findings.dataset.spot_of[findings.dataset.common_points]))
    ends = wilson(part / trials, trials / places)
    return part / trials, *ends, np.zeros(trials.shape, bool)


class Mark(NamedTuple):
    """A setting's value of one measure against that of another."""

    label: str
    look: Look
    x: float
    y: float
    interval: tuple[float, float] | None  # of y
    rough: bool
    weight: float  # from `style.emphasis`

    @property
    def ends(self) -> tuple[float, float]:
        return self.interval or (self.y, self.y)


class Scatter(NamedTuple):
    across: Measure
    up: Measure
    marks: list[Mark]


def against(findings: Findings, up: Measure, across: Measure, settings: list[int]) -> Scatter:
    """A mark for each of these ranked settings."""
    dataset, is_time = findings.dataset, across.unit == "time"
    x = np.array([findings.estimate(across, setting)[0] for setting in settings])
    rough = pooling.rough_timing(dataset) & is_time
    estimates = [findings.estimate(up, setting) for setting in settings]
    places = zip(np.log(x) if is_time else x, estimates)
    weights = emphasis([(np.array([at]), np.array([y])) for at, (y, _) in places])
    found = [
        Mark(dataset.settings[one], findings.look(one), at, *estimate, rough[one], weight)
        for one, at, estimate, weight in zip(settings, x, estimates, weights)
    ]
    return Scatter(across, up, found)
