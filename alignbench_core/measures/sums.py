"""Counts summed over the independent units of a data set, from which every verdict works."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.measures import table
from alignbench_core.measures.counts import Counts
from alignbench_core.measures.declarations import COPY, ORIGIN, WITHIN, Measure, ScoredReads
from alignbench_core.measures.statistics.intervals import census_interval, rate_interval
from alignbench_core.measures.statistics.paired import Difference, Ratio, Spread
from alignbench_core.measures.verdicts import Terms

_MOST_SUMS, _FEWEST_COLUMNS, _MOST_COLUMNS = 1 << 19, 1 << 11, 1 << 16

Estimate = tuple[float, tuple[float, float] | None]
"""A value, and its interval if it has one."""


class UnitSums:
    """The counts of some measures, by tier of reads, setting and unit.

    A read's unit is its gene if it has one, and else its origin. Each replicate has its own units.
    Where they would take much memory, several share a column. A later step's measures have units of
    their own.

    Some settings may have only the first reads of each cell. The reads are therefore cut into
    tiers, of which every setting has a whole number.
    """

    def __init__(
        self,
        measures: Sequence[Measure],
        reads: Ints,
        paired: bool,
        replicates: int = 1,
        coarse: bool = False,
    ) -> None:
        """`reads` has a row a setting and a column a point, with 0 where there is no cell.

        `coarse` sums have few columns, for when many are kept.
        """
        self._counts, self._replicates = table.counts_of(measures), replicates
        most, self._mates = max(1, int(reads.max(initial=0))), 1 + paired
        is_short = (reads > 0) & (reads < reads.max(axis=0, initial=0))
        limits = np.where(is_short, reads, most).min(axis=1, initial=most)
        self.tiers: Ints = np.union1d(limits, [most])
        """The reads of a cell up to the end of each."""
        self.reach: Ints = np.searchsorted(self.tiers, limits)
        """For each setting, the last tier that it has."""
        room = _FEWEST_COLUMNS if coarse else _MOST_SUMS // (len(reads) * len(self.tiers) or 1)
        self._origins = replicates * -(-self.tiers // self._mates)
        self._columns = int(min(self._origins[-1], np.clip(room, _FEWEST_COLUMNS, _MOST_COLUMNS)))
        by_read = len(reads), len(self.tiers), self._columns
        self._sums = {
            one.name: np.zeros(
                by_read if one.by is ORIGIN else (len(reads), 1, one.by.most * replicates), np.int64
            )
            for one in self._counts
        }
        self.by_gene = False
        self._reads = Counter[str | None]()
        """How many were added: with None, all. By stratum or "", those that are no PCR copy."""
        self._strata = {one.stratum for one in measures if one.stratum and one.by is ORIGIN}

    def add(
        self, setting: int, reads: ScoredReads, replicate: int = 0, only: Array | None = None
    ) -> None:
        """Count some reads of one cell, or `only` some of those."""
        numbers, is_original = reads["read"], reads.optional(COPY, 0) == 0
        columns = (reads.units(self._mates) * self._replicates + replicate) % self._columns
        columns += self._columns * np.searchsorted(self.tiers[:-1], numbers, "right")
        self.by_gene |= bool((reads.gene >= 0).any())
        self._reads.update({None: len(numbers), "": int(is_original.sum())})
        self._reads.update(
            {one: int(is_original @ (1 * reads[WITHIN + one])) for one in self._strata}
        )
        for count in (count for count in self._counts if count.by is ORIGIN):
            values = reads.count(count).astype(np.int64)
            own = self._sums[count.name][setting].reshape(-1)
            np.add.at(own, columns, values if only is None else values * only)

    def add_units(self, setting: int, counts: Counts, replicate: int = 0) -> None:
        """Take in what the evaluator of a later step has counted in the whole of one cell."""
        for count, own in counts.by_unit(self._counts).items():
            self._sums[count.name][setting, 0, replicate :: self._replicates] += own

    def include(self, other: "UnitSums") -> None:
        """Add the counts of another, which has the same measures, settings and units."""
        self.by_gene |= other.by_gene
        self._reads += other._reads
        for name, sums in self._sums.items():
            sums += other._sums[name]

    def _rows(self, measure: Measure, settings: Any, tier: int) -> Ratio:
        own = (self._sums[one.name][settings, : tier + 1] for one in measure.counts)
        return Ratio(*(counts.sum(axis=-2) for counts in own))

    def _pooled(self, measure: Measure, tier: int) -> float:
        """How many units share a column."""
        is_origin = measure.by is ORIGIN and not self.by_gene
        return max(1, self._origins[tier] / self._columns) if is_origin else 1

    def _counting(self, measure: Measure) -> float:
        """The share of those that can have anything to count."""
        return self._reads[measure.stratum or ""] / self._reads[None] if self._reads[None] else 1

    def _among(self, measure: Measure, rows: Ratio, tier: int, settings: int = 1) -> Difference:
        """A row is the sum of so many `settings`, all of which one chance event can hit."""
        counting = self._counting(measure) if measure.by is ORIGIN else 1
        most_lost = settings * measure.by.most_lost
        return Difference.among(Spread.of(rows, self._pooled(measure, tier), most_lost, counting))

    def ratio(self, measure: Measure, setting: int, tier: int | None = None) -> Ratio:
        """A setting's counts by unit, over all its reads or up to a tier."""
        return self._rows(measure, setting, len(self.tiers) if tier is None else tier)

    def totals(self, measure: Measure, tier: int | None = None) -> tuple[Array, Array]:
        """Each setting's measure or NaN, and its denominator: on all reads, or up to a tier."""
        own = (
            self._sums[one.name][:, : None if tier is None else tier + 1] for one in measure.counts
        )
        a, d = (counts.sum(axis=(1, 2)) for counts in own)
        return a / np.where(d, d, np.nan), d

    def differences(self, measure: Measure) -> Difference:
        """Each setting less each other, on the reads that the two share."""
        found = self._among(measure, self._rows(measure, slice(None), 0), 0)
        for tier in range(1, len(self.tiers) if measure.by is ORIGIN else 0):
            rows = np.flatnonzero(self.reach >= tier)
            for whole, part in zip(
                found, self._among(measure, self._rows(measure, rows, tier), tier)
            ):
                whole[np.ix_(rows, rows)] = part
        return found

    def between(self, measure: Measure, first: Sequence[int], second: Sequence[int]) -> Difference:
        """Some settings together less some others, on the reads that all of them have."""
        tier = int(self.reach[[*first, *second]].min())
        sides = [np.sum(self._rows(measure, side, tier), axis=1) for side in (first, second)]
        return self._among(measure, Ratio(*np.stack(sides, axis=1)), tier, len(first)).at(0, 1)

    def shared(self, measure: Measure, first: int, second: int) -> tuple[float, float]:
        """Two settings' values, on the reads that they share."""
        tier = int(self.reach[[first, second]].min())
        return self.ratio(measure, first, tier).value, self.ratio(measure, second, tier).value

    def estimate(
        self, measure: Measure, setting: int, beside: int | None = None, tier: int | None = None
    ) -> Estimate:
        """A setting's value up to a `tier`, or such that it can stand `beside` that of another.

        The first reads are by chance easier or harder than all. So a setting that has fewer gets
        the other's value, plus their difference on the reads that they share (Cochran 1977).
        """
        if beside is not None and measure.by is ORIGIN and self.reach[setting] < self.reach[beside]:
            difference = self.between(measure, [setting], [beside])
            other, ends = self.estimate(measure, beside)
            if ends and math.isfinite(difference.estimate):
                test = Terms().compare(measure, difference, 1)
                gaps = np.hypot(np.subtract(ends, other), np.subtract(test[1:3], test.difference))
                ours, theirs = self.shared(measure, setting, beside)
                # One that is far behind shares little of the other's luck, and 0 stays 0.
                value = ours + (other - theirs) * (2 * ours / theirs if 2 * ours < theirs else 1)
                value, low, high = np.clip([value, value - gaps[0], value + gaps[1]], 0, 1).tolist()
                return value, (low, high)
        tier = int(self.reach[setting]) if tier is None else tier
        own = self.ratio(measure, setting, tier)
        if math.isnan(own.value):
            return own.value, None
        if measure.by is ORIGIN and not self.by_gene:
            clusters = 1 + (self._pooled(measure, tier) - 1) * self._counting(measure)
            return own.value, rate_interval(*own, clusters)
        a, d = (counts.astype(float) for counts in own)
        residuals = a - own.value * d
        genes = np.count_nonzero(d) * (measure.by is ORIGIN)
        low, high = census_interval(own.value, d.sum(), d @ d, residuals @ residuals, genes)
        return own.value, (float(low), float(high))
