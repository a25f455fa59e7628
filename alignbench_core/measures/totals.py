"""From the counts of each unit to the totals and measures of each cell."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Floats, Ints
from alignbench_core.measures import table
from alignbench_core.measures.counts import Counts
from alignbench_core.measures.declarations import (
    COPY,
    ORIGIN,
    AlignmentCount,
    AnyCount,
    Measure,
    Need,
    ScoredReads,
)
from alignbench_core.measures.placement.outcomes import Scoring, outcomes
from alignbench_core.measures.placement.records import NONE
from alignbench_core.measures.statistics.intervals import census_interval, share_interval

_READS = "reads"
"""What every count needs."""


class Stretch(NamedTuple):
    """Consecutive reads of one cell, and which needs they are known to meet."""

    cell: int
    reads: int
    has: Collection[str]


class Result(NamedTuple):
    """One column of the results."""

    values: Floats
    """One for each cell, and NaN where it does not apply."""
    whole: bool
    needs: tuple[str, ...]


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

    def __init__(self, cells: int, asked: Sequence[str] = ()) -> None:
        """`asked` names the measures that are wanted in a stratum."""
        self._columns, self._counts = table.columns(asked), table.counts(asked)
        self._sums = {count.name: np.zeros(cells, np.int64) for count in self._counts}
        # Over a cell's units, each with numerator a and denominator d: a², ad, d², and its genes.
        self._moments = {one: np.zeros((4, cells)) for one in table.measures(asked) if one.interval}
        self._by_gene: dict[str, Floats] = {}
        self._cell_by_gene = NONE
        """The cell whose reads are being summed by gene. Each cell's reads come together."""
        self._mapped, self._rated = np.zeros((2, cells), np.int64)
        self._has: list[set[str]] = [set() for _ in range(cells)]

    def add(self, reads: ScoredReads, stretches: Sequence[Stretch]) -> None:
        """Count the reads of these stretches."""
        filled = [one for one in stretches if one.reads]
        cells, sizes = np.array([one[:2] for one in filled], np.int64).reshape(-1, 2).T
        starts = np.cumsum(sizes) - sizes

        def add_to(totals: Array, values: Array) -> None:
            np.add.at(totals, cells, np.add.reduceat(values, starts, dtype=totals.dtype))

        add_to(self._mapped, reads.mapped)
        add_to(self._rated, reads.rated)
        values: dict[str, Array] = {}
        signs = {Need.CONTAMINANTS: reads.contaminant, Need.CIGARS: reads["has_cigar"]}
        for count in (count for count in self._counts if count.by is ORIGIN):
            try:
                own = reads.count(count).astype(np.int64, casting="safe", copy=False)
                add_to(self._sums[count.name], values.setdefault(count.name, own))
            except KeyError:  # these reads, or earlier ones, were measured before it existed
                self._sums.pop(count.name, None)
                continue
            if isinstance(count, AlignmentCount) and count.shows:
                signs[count.shows] = reads[count.column]
        values = {name: own for name, own in values.items() if name in self._sums}
        for stretch in filled:
            self._has[stretch.cell].update(stretch.has, [_READS])
        for need, sign in signs.items():
            for cell in cells[np.logical_or.reduceat(sign, starts)]:
                self._has[cell].add(need)

        has_gene = reads.gene >= 0
        for cell, start, size in zip(cells, starts, sizes) if has_gene.any() else ():
            rows = start + np.flatnonzero(has_gene[start : start + size])
            self._add_genes(
                cell, reads.gene[rows], {name: own[rows] for name, own in values.items()}
            )

        firsts = firsts_of_origins(reads)

        @cache
        def by_origin(name: str) -> Array:
            """Each origin's sum, at its first read."""
            own = np.where(has_gene, 0.0, values[name])
            return own if firsts is None else np.bincount(firsts, own, len(own))

        for measure, moments in self._moments.items():
            if all(count.name in values for count in measure.counts):
                a, d = (by_origin(count.name) for count in measure.counts)
                for totals, product in zip(moments, (a * a, a * d, d * d)):
                    add_to(totals, product)

    def _add_genes(self, cell: int, genes: Array, values: Mapping[str, Array]) -> None:
        if cell != self._cell_by_gene:
            self._close_genes()
        self._cell_by_gene = cell
        for name, own in values.items():
            before = self._by_gene.get(name, np.zeros(0))
            self._by_gene[name] = sums = np.bincount(genes, own, len(before)).astype(float)
            sums[: len(before)] += before

    def _close_genes(self) -> None:
        for measure, moments in self._moments.items():
            if all(count.name in self._by_gene for count in measure.counts):
                a, d = (self._by_gene[count.name] for count in measure.counts)
                moments[:, self._cell_by_gene] += a @ a, a @ d, d @ d, np.count_nonzero(d)
        self._by_gene = {}

    def add_units(self, cell: int, counts: Counts) -> None:
        """Take in what the evaluator of a later step has counted in the whole of a cell."""
        values = counts.by_unit(self._counts)
        for count, own in values.items():
            self._has[cell].update(count.needs)
            self._sums[count.name][cell] = own.sum()
        for measure, moments in self._moments.items():
            if measure.denominator in values:
                a, d = (values[count].astype(float) for count in measure.counts)
                moments[:3, cell] = a @ a, a @ d, d @ d

    def has(self, cell: int) -> set[str]:
        """The needs that a cell meets."""
        mapped = self._mapped[cell]
        # Where no read is mapped, none lacks a CIGAR.
        met = {Need.MAPQ: 2 * self._rated[cell] >= mapped, Need.CIGARS: not mapped}
        return self._has[cell] | {need for need, is_met in met.items() if is_met}

    def results(self) -> dict[str, Result]:
        """Every column that the counts can give. A cell without reads has NaN in all of them."""
        self._close_genes()
        meets: dict[str, Array] = defaultdict(lambda: np.zeros(len(self._has), bool))
        for cell in range(len(self._has)):
            for need in self.has(cell):
                meets[need][cell] = True

        def total(count: AnyCount) -> Floats:
            applies = np.all([meets[need] for need in (_READS, *count.needs)], axis=0)
            return np.where(applies, self._sums[count.name], np.nan)

        results = {}
        for column in self._columns:
            if not isinstance(column, Measure):
                if column.name in self._sums:
                    results[column.name] = Result(total(column), True, column.needs)
            elif column.numerator and all(count.name in self._sums for count in column.counts):
                for suffix, values in self._ratio(column, *map(total, column.counts)).items():
                    results[column.name + suffix] = Result(values, False, column.needs)
        return results

    def _ratio(self, measure: Measure, numerator: Floats, denominator: Floats) -> dict[str, Floats]:
        """The measure and the ends of its interval, by the suffix of their columns."""
        denominator[denominator == 0] = np.nan
        ratio = numerator / denominator
        if not measure.interval:
            return {"": ratio}
        aa, ad, dd, genes = self._moments[measure]
        sums = ratio, denominator, dd, aa - 2 * ratio * ad + ratio**2 * dd
        is_census = (genes > 0) | (not measure.by.is_sampled)
        low, high = np.where(is_census, census_interval(*sums, genes), share_interval(*sums))
        return {"": ratio, "_low": low, "_high": high}


def firsts_of_origins(reads: ScoredReads) -> Ints | None:
    """For each read, the first of these that has its origin. None if each has its own."""
    follows = reads.paired & (reads["read"] & 1 == 1) | (reads.optional(COPY, 0) > 0)
    return np.maximum.accumulate(np.arange(len(follows)) * ~follows) if follows.any() else None
