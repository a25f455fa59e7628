"""From the numbers of each read to the counts and measures of each cell."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from alignbench_core.measures import table
from alignbench_core.measures.declarations import (
    AlignmentCount,
    AnyCount,
    Measure,
    Need,
    ScoredReads,
)
from alignbench_core.measures.intervals import wilson
from alignbench_core.measures.outcomes import Scoring, outcomes
from alignbench_core.measures.placements import NONE
from alignbench_core.runtime.jit import Array, Floats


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


class Totals:
    """The sums of every count for so many cells."""

    def __init__(self, cells: int, rule: Scoring) -> None:
        self._rule, self._counts = rule, table.counts()
        self._sums = {count.name: np.zeros(cells, np.int64) for count in self._counts}
        self._has = np.zeros(cells, np.int64)
        self._seen, self._maps = np.zeros((2, cells), bool)

    def add(
        self,
        columns: Mapping[str, Array],
        stretches: Sequence[Stretch],
        optimum: Array | None = None,
    ) -> ScoredReads:
        """Score and count the measurements of these stretches, which lie end to end."""
        filled = [(one.cell, one.reads, one.has.value) for one in stretches if one.reads]
        cells, sizes, has = np.array(filled, np.int64).reshape(-1, 3).T
        has_truth, paired = (
            np.repeat(has & need.value > 0, sizes) for need in (Need.TRUTH, Need.PAIRS)
        )
        optimum = np.full(len(paired), NONE) if optimum is None else optimum
        reads = ScoredReads(columns, outcomes(columns, self._rule), has_truth, paired, optimum)
        starts, own = np.cumsum(sizes) - sizes, ~reads.contaminant
        has |= Need.CONTAMINANTS.value * np.logical_or.reduceat(reads.contaminant, starts)
        with_cigar = reads.mapped & (reads["mismatches"] >= 0)
        has |= Need.CIGARS.value * np.logical_or.reduceat(with_cigar, starts)
        np.bitwise_or.at(self._has, cells, has)
        np.logical_or.at(self._maps, cells, np.logical_or.reduceat(reads.mapped, starts))
        self._seen[cells] = True
        for count in self._counts:
            if isinstance(count, AlignmentCount) and count.column not in columns:
                self._sums.pop(count.name, None)  # these reads were measured before it existed
            elif count.name in self._sums:
                values = (
                    reads[count.column] if isinstance(count, AlignmentCount) else count.of(reads)
                )
                values = values if count.with_contaminants else values * own
                sums = np.add.reduceat(values.astype(np.int64, casting="safe"), starts)
                np.add.at(self._sums[count.name], cells, sums)
        return reads

    def results(self) -> dict[str, Result]:
        """Every column that the counts can give. A cell without reads has NaN in all of them."""
        results = {}
        for column in table.columns():
            if not isinstance(column, Measure):
                if column.name in self._sums:
                    results[column.name] = Result(self._sum(column), True, column.needs)
            elif column.numerator and {column.numerator.name, column.denominator.name} <= set(
                self._sums
            ):
                units = self._sum(column.denominator)
                units[units == 0] = np.nan
                ratio = self._sum(column.numerator) / units
                ends = zip(("_low", "_high"), wilson(ratio, units)) if column.interval else ()
                for suffix, values in [("", ratio), *ends]:
                    results[column.name + suffix] = Result(values, False, column.needs)
        return results

    def _sum(self, count: AnyCount) -> Floats:
        has = self._has | Need.CIGARS.value * ~self._maps  # nothing mapped, so no CIGAR is lacking
        applies = self._seen & (has & count.needs.value == count.needs.value)
        return np.where(applies, self._sums[count.name], np.nan)
