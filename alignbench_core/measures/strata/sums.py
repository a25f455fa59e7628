"""The counts of many measures in every stratum at once, for their intervals and their tests.

A setting has too many units for each stratum to keep its own, so they share a few columns. Most
reads add the same to a count, and only the others take any work.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints, inline, kernel
from alignbench_core.compiled.words import trailing_zeros
from alignbench_core.measures import table
from alignbench_core.measures.counts import STRATUM_COLUMNS
from alignbench_core.measures.declarations import COPY, ORIGIN, Measure, ScoredReads
from alignbench_core.measures.statistics.intervals import census_interval, share_interval
from alignbench_core.measures.statistics.paired import Ratio, Spread

_TELLING_READS = 63
_ORIGINALS = 1
"""So many counts come before those of the measures."""


class Scope(NamedTuple):
    """What some sums are over."""

    origins: int
    mates: int
    spots: int = 1
    """The places on the grid, each of which has reads of all those origins."""
    by_gene: bool = False


class Layout:
    """Sums are an array by count, column and stratum."""

    def __init__(self, measures: Sequence[Measure], strata: int) -> None:
        self.measures, counts = measures, table.counts_of(measures)
        self._of_reads = [one for one in counts if one.by is ORIGIN]
        ordered = [*self._of_reads, *(one for one in counts if one.by is not ORIGIN)]
        self.rows = {one.name: row for row, one in enumerate(ordered, _ORIGINALS)}
        self.shape = _ORIGINALS + len(counts), STRATUM_COLUMNS, strata
        pairs = [[self.rows[count.name] for count in one.counts] for one in measures]
        self._parts, self._wholes = np.array(pairs).T
        self._is_read = np.array([[one.by is ORIGIN] for one in measures])
        self._most_lost = np.array([[one.by.most_lost] for one in measures])

    def add(self, sums: Array, reads: ScoredReads, words: Array, units: Ints) -> None:
        """Count some reads, which lie in the strata of these `words`."""
        values = np.empty((_ORIGINALS + len(self._of_reads), len(words)), np.int32)
        values[0] = reads.optional(COPY, 0) == 0
        for row, count in enumerate(self._of_reads, _ORIGINALS):
            values[row] = reads.count(count)
        usual = np.sort(values[:, :_TELLING_READS])[:, min(len(words), _TELLING_READS) // 2].copy()
        members = np.zeros(self.shape[1:], np.int64)
        _add(values, usual, np.array(words), units % STRATUM_COLUMNS, members, sums)

    def totals(self, sums: Array) -> Ratio:
        """Each measure's two counts, by measure and stratum."""
        totals = sums.sum(axis=1)
        return Ratio(totals[self._parts], totals[self._wholes])

    def spread(self, sums: Array, scope: Scope) -> Spread:
        """By measure and stratum."""
        is_pooled = self._is_read & (not scope.by_gene)
        totals, by_column = sums.sum(axis=1), sums.transpose(0, 2, 1).astype(float, order="C")
        held = np.minimum(totals[0] / scope.mates, totals[self._wholes]) / scope.spots
        return Spread.of(
            Ratio(by_column[self._parts], by_column[self._wholes]),
            np.where(is_pooled, max(1, scope.origins / STRATUM_COLUMNS), 1),
            self._most_lost,
            np.where(is_pooled, held / max(1, scope.origins), 1),
        )

    def intervals(self, spread: Spread, scope: Scope) -> tuple[Any, Any]:
        """Their two ends, or NaN."""
        squares = np.where(spread.squares > 0, spread.squares, np.nan)
        sums = spread.share, spread.total, squares, spread.squared_residuals
        genes = spread.filled * (self._is_read & scope.by_gene)
        is_sample = self._is_read & (not scope.by_gene)
        low, high = np.where(is_sample, share_interval(*sums), census_interval(*sums, genes))
        return low, high


@kernel
def _add(
    values: Array, usual: Array, words: Array, columns: Ints, members: Ints, out: Array
) -> None:
    for read in range(len(words)):
        _add_to_strata(words[read], 1, members[columns[read]])
    for count in range(len(values)):
        own, sums = values[count], out[count]
        for read in range(len(words)):
            if own[read] != usual[count]:
                _add_to_strata(words[read], own[read] - usual[count], sums[columns[read]])
        for column in range(len(members) if usual[count] else 0):
            for stratum in range(members.shape[1]):
                sums[column, stratum] += usual[count] * members[column, stratum]


@inline
def _add_to_strata(words: Ints, value: int, out: Array) -> None:
    for number in range(len(words)):
        bits = words[number]
        while bits:
            out[np.uint64(64 * number + trailing_zeros(bits))] += value
            bits &= bits - 1
