"""Counts summed over the independent units of a data set, from which every test works."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.measures import table
from alignbench_core.measures.counts import Counts
from alignbench_core.measures.declarations import ORIGIN, Measure, ScoredReads
from alignbench_core.measures.statistics.intervals import LEVEL, rate_interval
from alignbench_core.measures.statistics.paired import (
    Comparison,
    Ratio,
    clear_leads,
    compare_ratios,
)

_MOST_SUMS, _FEWEST_UNITS, _MOST_UNITS = 1 << 19, 1 << 11, 1 << 16


class UnitSums:
    """The counts of some measures, for each setting and unit.

    A unit is one origin. Where that would take much memory it is a run of origins, which are as
    independent of each other as single ones. A setting with `max_reads` has only the first units.
    A later step's measures have units of their own, and every setting has all of those.
    """

    def __init__(
        self, measures: Sequence[Measure], reads: Ints, paired: bool, coarse: bool = False
    ) -> None:
        """`reads` has a row a setting and a column a point, with 0 where there is no cell.

        `coarse` sums have few units, for when many are kept.
        """
        self._counts = table.counts_of(measures)
        most, mates = max(1, int(reads.max(initial=0))), 1 + paired
        units = int(np.clip(_MOST_SUMS // max(1, len(reads)), _FEWEST_UNITS, _MOST_UNITS))
        self._origins_a_unit = -(-most // (mates * (_FEWEST_UNITS if coarse else units)))
        self._step = mates * self._origins_a_unit
        is_short = (reads > 0) & (reads < reads.max(axis=0, initial=0))
        limits = np.where(is_short, reads, most).min(axis=1, initial=most)
        self._edges = np.union1d(np.arange(0, most, self._step), [*limits, most])
        self.reach: Ints = np.searchsorted(self._edges, limits)
        """For each setting, how many of the units it has all reads of."""
        self._sums = {
            count.name: np.zeros((len(reads), count.by.most or len(self._edges) - 1), np.int64)
            for count in self._counts
        }

    def add(self, setting: int, reads: ScoredReads, only: Array | None = None) -> None:
        """Count consecutive reads of one cell, or `only` some of them."""
        counts = [count for count in self._counts if count.by is ORIGIN]
        if not (counts and (size := len(reads.outcome))):
            return
        first = int(reads["read"][0])
        low = int(np.searchsorted(self._edges, first, "right")) - 1
        high = int(np.searchsorted(self._edges, first + size))
        values = np.array([reads.count(count) for count in counts], np.int64)
        if only is not None:
            values *= only
        if high - low < size:
            values = np.add.reduceat(values, np.maximum(self._edges[low:high] - first, 0), axis=1)
        for count, own in zip(counts, values):
            self._sums[count.name][setting, low:high] += own

    def add_units(self, setting: int, counts: Counts) -> None:
        """Take in what the evaluator of a later step has counted in the whole of one cell."""
        for count, own in counts.by_unit(self._counts).items():
            self._sums[count.name][setting] += own

    def include(self, other: "UnitSums") -> None:
        """Add the counts of another, which has the same measures, settings and units."""
        for name, sums in self._sums.items():
            sums += other._sums[name]

    def _rows(self, measure: Measure, settings: Any, units: int | None) -> Ratio:
        """Each of some settings' counts. `units` limits the origins, and no other kind."""
        units = units if measure.by is ORIGIN else None
        return Ratio(*(self._sums[one.name][settings, :units] for one in measure.counts))

    def ratio(self, measure: Measure, settings: Sequence[int], units: int | None = None) -> Ratio:
        """The measure of some settings together, over the first so many units or over all."""
        return Ratio(*(counts.sum(axis=0) for counts in self._rows(measure, settings, units)))

    def values(self, measure: Measure, units: int | None = None) -> Array:
        """Every setting's measure over the first so many units, or NaN."""
        own = [counts.sum(axis=1) for counts in self._rows(measure, slice(None), units)]
        return own[0] / np.where(own[1], own[1], np.nan)

    def interval(self, measure: Measure, setting: int) -> tuple[float, float]:
        """That of one setting's measure."""
        clusters = self._origins_a_unit if measure.by is ORIGIN else 1
        return rate_interval(*self.ratio(measure, [setting]), clusters, measure.by.most > 0)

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
        """Their paired test. `reads_needed` counts units, unless those are origins."""
        sides, step = self.shared(measure, first, second), self._step if measure.by is ORIGIN else 1
        return compare_ratios(*sides, reads_a_unit=step, comparisons=comparisons, level=level)

    def clear_leads(self, measure: Measure, settings: Ints, comparisons: int) -> np.ndarray:
        """For each two settings, the first's lead if both are given and it is significant."""
        leads = np.zeros((len(self.reach), len(self.reach)))
        for units in np.unique(self.reach[settings]):  # those with more reads are then done again
            rows = settings[self.reach[settings] >= units]
            leads[np.ix_(rows, rows)] = clear_leads(self._rows(measure, rows, units), comparisons)
        return leads
