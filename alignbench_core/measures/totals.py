"""From the numbers of each read to the counts and measures of each cell."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Floats
from alignbench_core.measures import table
from alignbench_core.measures.calls.windows import Windows
from alignbench_core.measures.declarations import (
    AlignmentCount,
    AnyCount,
    Measure,
    Need,
    ScoredReads,
    WindowCount,
)
from alignbench_core.measures.definitions.junctions import TRUE_JUNCTIONS
from alignbench_core.measures.intervals import call_interval, share_interval
from alignbench_core.measures.outcomes import Scoring, outcomes
from alignbench_core.measures.placements import NONE


class Stretch(NamedTuple):
    """Consecutive reads of one cell, and what is known of them."""

    cell: int
    reads: int
    has: Need


class Result(NamedTuple):
    """One column of the results."""

    values: Floats
    """One for each cell, and NaN where it does not apply."""
    whole: bool
    needs: Need


def score(
    columns: Mapping[str, Array],
    stretches: Sequence[Stretch],
    rule: Scoring,
    optimum: Array | None = None,
) -> ScoredReads:
    """Score the measurements of these stretches, which lie end to end."""
    sizes = [one.reads for one in stretches]
    has_truth, paired = (
        np.repeat([need in one.has for one in stretches], sizes)
        for need in (Need.TRUTH, Need.PAIRS)
    )
    optimum = np.full(len(paired), NONE) if optimum is None else optimum
    return ScoredReads(columns, outcomes(columns, rule), has_truth, paired, optimum, rule.min_mapq)


class Totals:
    """The sums of every count for so many cells."""

    def __init__(self, cells: int, joins_mates: bool = True) -> None:
        """Unless it `joins_mates`, an interval takes the two reads of a pair to be independent."""
        self._joins_mates = joins_mates
        self._counts = table.counts()
        self._sums = {count.name: np.zeros(cells, np.int64) for count in self._counts}
        # Over a cell's fragments, each with numerator a and denominator d: a², ad and d².
        self._moments = {one: np.zeros((3, cells)) for one in table.measures() if one.interval}
        self._has, self._mapped, self._rated = np.zeros((3, cells), np.int64)
        self._seen = np.zeros(cells, bool)

    def add(self, reads: ScoredReads, stretches: Sequence[Stretch]) -> None:
        """Count the reads of these stretches."""
        filled = [(one.cell, one.reads, one.has.value) for one in stretches if one.reads]
        cells, sizes, has = np.array(filled, np.int64).reshape(-1, 3).T
        starts = np.cumsum(sizes) - sizes

        def add_to(totals: Array, values: Array) -> None:
            np.add.at(totals, cells, np.add.reduceat(values, starts, dtype=totals.dtype))

        has |= Need.CONTAMINANTS.value * np.logical_or.reduceat(reads.contaminant, starts)
        # Measurements of earlier releases tell of a CIGAR only by its mismatches.
        with_cigar = reads.columns.get("has_cigar", reads.mapped & (reads["mismatches"] >= 0))
        has |= Need.CIGARS.value * np.logical_or.reduceat(with_cigar, starts)
        if TRUE_JUNCTIONS.column in reads.columns:
            has |= Need.INTRONS.value * np.logical_or.reduceat(reads[TRUE_JUNCTIONS.column], starts)
        has |= Need.INTRONS.value * (has & Need.ANNOTATION.value > 0)
        np.bitwise_or.at(self._has, cells, has)
        add_to(self._mapped, reads.mapped)
        add_to(self._rated, reads.rated)
        self._seen[cells] = True
        values = {}
        for count in self._counts:
            if isinstance(count, WindowCount):
                continue
            if isinstance(count, AlignmentCount) and count.column not in reads.columns:
                self._sums.pop(count.name, None)  # these reads were measured before it existed
            elif count.name in self._sums:
                values[count.name] = reads.count(count).astype(np.int64, casting="safe", copy=False)
                add_to(self._sums[count.name], values[count.name])

        @cache
        def by_fragment(name: str) -> Floats:
            own = values[name].astype(float)
            return _at_first_mates(own, reads) if self._joins_mates else own

        for measure, moments in self._moments.items():
            if all(count.name in values for count in measure.counts):
                a, d = (by_fragment(count.name) for count in measure.counts)
                for totals, product in zip(moments, (a * a, a * d, d * d)):
                    add_to(totals, product)

    def add_calls(self, cell: int, windows: Windows) -> None:
        """Count a cell's variant calls."""
        self._has[cell] |= Need.CALLS.value
        values = {one.name: one.of(windows) for one in self._counts if isinstance(one, WindowCount)}
        for name, own in values.items():
            self._sums[name][cell] = own.sum()
        for measure, moments in self._moments.items():
            if measure.of_calls:
                a, d = (values[count.name].astype(float) for count in measure.counts)
                moments[:, cell] = a @ a, a @ d, d @ d

    def results(self) -> dict[str, Result]:
        """Every column that the counts can give. A cell without reads has NaN in all of them."""
        results = {}
        for column in table.columns():
            if not isinstance(column, Measure):
                if column.name in self._sums:
                    results[column.name] = Result(self._sum(column), True, column.needs)
            elif column.numerator and all(count.name in self._sums for count in column.counts):
                for suffix, values in self._ratio(column).items():
                    results[column.name + suffix] = Result(values, False, column.needs)
        return results

    def _ratio(self, measure: Measure) -> dict[str, Floats]:
        """The measure and the ends of its interval, by the suffix of their columns."""
        numerator, denominator = map(self._sum, measure.counts)
        denominator[denominator == 0] = np.nan
        ratio = numerator / denominator
        if not measure.interval:
            return {"": ratio}
        aa, ad, dd = self._moments[measure]
        interval = call_interval if measure.of_calls else share_interval
        low, high = interval(ratio, denominator, dd, aa - 2 * ratio * ad + ratio**2 * dd)
        return {"": ratio, "_low": low, "_high": high}

    def _sum(self, count: AnyCount) -> Floats:
        has = self._has | Need.MAPQ.value * (2 * self._rated >= self._mapped)
        has |= Need.CIGARS.value * (self._mapped == 0)  # nothing mapped, so no CIGAR is lacking
        applies = self._seen & (has & count.needs.value == count.needs.value)
        return np.where(applies, self._sums[count.name], np.nan)


def _at_first_mates(values: Floats, reads: ScoredReads) -> Floats:
    """Move each second mate's value to the first, since the two are not independent."""
    if reads.paired.any():
        seconds = values * (reads.paired & (reads["read"] & 1 == 1))
        values -= seconds
        values[:-1] += seconds[1:]
    return values
