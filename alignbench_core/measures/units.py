"""Counts summed over the independent units of a data set, from which every test works."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.measures import table
from alignbench_core.measures.calls.windows import WINDOWS, Windows
from alignbench_core.measures.declarations import Measure, ScoredReads, WindowCount
from alignbench_core.measures.intervals import LEVEL, rate_interval
from alignbench_core.measures.statistics import Comparison, Ratio, clear_leads, compare_ratios

_MOST_SUMS, _FEWEST_UNITS, _MOST_UNITS = 1 << 19, 1 << 11, 1 << 16


class UnitSums:
    """The counts of some measures, for each setting and unit.

    A unit is one origin. Where that would take much memory it is a run of origins, which are as
    independent of each other as single ones. A setting with `max_reads` has only the first units.
    For the measures of variant calls, a unit is a window of the genome.
    """

    def __init__(
        self, measures: Sequence[Measure], reads: Ints, paired: bool, coarse: bool = False
    ) -> None:
        """`reads` has a row a setting and a column a point, with 0 where there is no cell.

        `coarse` sums have few units, for when many are kept.
        """
        every = table.counts_of(measures)
        self._counts = [count for count in every if not isinstance(count, WindowCount)]
        self._of_calls = [count for count in every if isinstance(count, WindowCount)]
        self._index = {
            count.name: number
            for counts in (self._counts, self._of_calls)
            for number, count in enumerate(counts)
        }
        most, mates = max(1, int(reads.max(initial=0))), 1 + paired
        units = int(np.clip(_MOST_SUMS // max(1, len(reads)), _FEWEST_UNITS, _MOST_UNITS))
        self._origins_a_unit = -(-most // (mates * (_FEWEST_UNITS if coarse else units)))
        self._step = mates * self._origins_a_unit
        is_short = (reads > 0) & (reads < reads.max(axis=0, initial=0))
        limits = np.where(is_short, reads, most).min(axis=1, initial=most)
        self._edges = np.union1d(np.arange(0, most, self._step), [*limits, most])
        self.reach: Ints = np.searchsorted(self._edges, limits)
        """For each setting, how many of the units it has all reads of."""
        self._sums = np.zeros((len(reads), len(self._counts), len(self._edges) - 1), np.int64)
        self._windows = np.zeros((len(reads), len(self._of_calls), WINDOWS), np.int64)

    def add(self, setting: int, reads: ScoredReads, only: Array | None = None) -> None:
        """Count consecutive reads of one cell, or `only` some of them."""
        if not (self._counts and (size := len(reads.outcome))):
            return
        first = int(reads["read"][0])
        low = int(np.searchsorted(self._edges, first, "right")) - 1
        high = int(np.searchsorted(self._edges, first + size))
        values = np.array([reads.count(count) for count in self._counts], np.int64)
        if only is not None:
            values *= only
        if high - low < size:
            values = np.add.reduceat(values, np.maximum(self._edges[low:high] - first, 0), axis=1)
        self._sums[setting, :, low:high] += values

    def add_calls(self, setting: int, windows: Windows) -> None:
        """Count the variant calls of one cell."""
        for number, count in enumerate(self._of_calls):
            self._windows[setting, number] += count.of(windows)

    def include(self, other: "UnitSums") -> None:
        """Add the counts of another, which has the same measures, settings and units."""
        self._sums += other._sums
        self._windows += other._windows

    def _rows(self, measure: Measure, settings: Any, units: int | None) -> Ratio:
        """Each of some settings' counts. `units` limits the reads, and never the windows."""
        sums, units = (self._windows, None) if measure.of_calls else (self._sums, units)
        return Ratio(*(sums[settings, self._index[one.name], :units] for one in measure.counts))

    def ratio(self, measure: Measure, settings: Sequence[int], units: int | None = None) -> Ratio:
        """The measure of some settings together, over the first so many units or over all."""
        return Ratio(*(counts.sum(axis=0) for counts in self._rows(measure, settings, units)))

    def values(self, measure: Measure, units: int | None = None) -> Array:
        """Every setting's measure over the first so many units, or NaN."""
        own = [counts.sum(axis=1) for counts in self._rows(measure, slice(None), units)]
        return own[0] / np.where(own[1], own[1], np.nan)

    def interval(self, measure: Measure, setting: int) -> tuple[float, float]:
        """That of one setting's measure."""
        clusters = 1 if measure.of_calls else self._origins_a_unit
        return rate_interval(*self.ratio(measure, [setting]), clusters, measure.of_calls)

    def shared(
        self, measure: Measure, first: Sequence[int], second: Sequence[int]
    ) -> tuple[Ratio, Ratio]:
        """The measure of two sides, over the reads that all their settings have."""
        units = int(self.reach[[*first, *second]].min())
        return self.ratio(measure, first, units), self.ratio(measure, second, units)

    def compare(
        self,
        measure: Measure,
        first: Sequence[int],
        second: Sequence[int],
        comparisons: int = 1,
        level: float = LEVEL,
    ) -> Comparison:
        """The paired test of those two sides. For calls, `reads_needed` counts windows."""
        sides, step = self.shared(measure, first, second), 1 if measure.of_calls else self._step
        return compare_ratios(*sides, reads_a_unit=step, comparisons=comparisons, level=level)

    def clear_leads(self, measure: Measure, settings: Ints, comparisons: int) -> np.ndarray:
        """For each two settings, the first's lead if both are given and it is significant."""
        leads = np.zeros((len(self.reach), len(self.reach)))
        for units in np.unique(self.reach[settings]):  # those with more reads are then done again
            rows = settings[self.reach[settings] >= units]
            leads[np.ix_(rows, rows)] = clear_leads(self._rows(measure, rows, units), comparisons)
        return leads
