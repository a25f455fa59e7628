"""Every measure that has a place, in every stratum: for each cell, and pooled for each setting.

Verdicts are against one setting, so this pass over the reads comes after the ranking.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from alignbench_core.measures import table
from alignbench_core.measures.counts import BY_REGION, STRATUM_COLUMNS
from alignbench_core.measures.declarations import ORIGIN, WITHIN, Measure
from alignbench_core.measures.statistics.paired import Difference, Spread
from alignbench_core.measures.strata.membership import COLUMN
from alignbench_core.measures.strata.sums import Layout, Scope
from alignbench_core.measures.verdicts import VERDICTS, Comparison, pairs_among
from reports.analysis import pooling
from reports.analysis.findings import Findings
from reports.analysis.per_read import CellReads, columns_for, countable, pieces, stored_columns

_NAMES = pa.dictionary(pa.int32(), pa.string())
_SCHEMA = pa.schema(
    [
        ("cell", pa.int32()),
        *((name, _NAMES) for name in ("stratum", "measure")),
        *((name, pa.float64()) for name in ("value", "low", "high")),
        *((name, pa.int64()) for name in ("numerator", "denominator")),
        ("verdict", _NAMES),
        ("against_cell", pa.int32()),
    ]
)
_ROWS_AT_ONCE = 200_000
_Sums = dict[int, dict[int, np.ndarray]]
"""By setting, and by the tier of reads up to which each part goes."""


class Values(NamedTuple):
    """A setting's, by measure and stratum."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    numerator: np.ndarray
    denominator: np.ndarray


class _Cell(NamedTuple):
    number: int
    values: Values
    against: int | None
    difference: Difference


class StrataTally:
    """Those of one data set."""

    def __init__(self, findings: Findings, stored: set[str], writer: pq.ParquetWriter) -> None:
        self.findings, self._dataset, self._writer = findings, findings.dataset, writer
        dataset, self.names = findings.dataset, list(findings.results.about["strata"])
        self.has_reads = dataset.has_truth and COLUMN in stored
        placed = (one for one in table.measures() if one.has_place and dataset.has(one.name))
        self.measures = [
            m for m in countable(placed, stored) if self.has_reads or m.by is not ORIGIN
        ]
        wholes = (table.share(one.name.partition(WITHIN)[0]) for one in findings.ranking.deciding)
        self.deciding = [one for one in dict.fromkeys(wholes) if one in self.measures]
        self._tiers, self._reach = findings.tally.sums.tiers, findings.tally.sums.reach
        self._standards = [findings.reference, findings.order[0]] if findings.order else []
        self._pooled: _Sums = defaultdict(dict)
        self._cells: list[_Cell] = []
        self.values: dict[int, Values] = {}
        """Those of each ranked setting, over the common points."""
        self._differences: dict[tuple[int, int], Difference] = {}
        if self.measures:
            self._layout = Layout(self.measures, len(self.names))
            self._later = self._later_counts()

    def _later_counts(self) -> np.ndarray:
        """Rows of the cell, the count, the column, the stratum and the value, by rising cell."""
        rows = self.findings.results.counts.filter(pc.field("by") == BY_REGION)
        numbers = pc.index_in(rows["count"], pa.array(list(self._layout.rows)))
        strata = pc.index_in(rows["stratum"], pa.array(self.names))
        own = pa.table([rows["cell"], numbers, rows["unit"], strata, rows["value"]], list("cnusv"))
        found = np.array([one.to_numpy() for one in own.drop_null().columns], np.int64)
        found[1] = np.array(list(self._layout.rows.values()))[found[1]]
        return found[:, found[0].argsort(kind="stable")]

    def add_point(self, point: int, reads: Iterable[CellReads]) -> None:
        """All reads of all its cells."""
        dataset, sums = self._dataset, defaultdict[int, dict[int, np.ndarray]](dict)
        numbers, replicate = dataset.matrix("cell")[:, point], dataset.replicate_of[point]
        for setting in np.flatnonzero(dataset.ok[:, point]).tolist():
            first, end = np.searchsorted(self._later[0], numbers[setting] + np.arange(2))
            _, count, column, stratum, value = self._later[:, first:end]
            column = (column + replicate * STRATUM_COLUMNS // dataset.replicates) % STRATUM_COLUMNS
            self._part(sums, setting, 0)[count, column, stratum] = value
        for piece in reads:
            self._add_reads(sums, piece)
        self._add_cells(sums, point)
        for setting in self.findings.order if dataset.common_points[point] else ():
            for tier, own in sums[setting].items():
                if self._pooled[setting].setdefault(tier, own) is not own:
                    self._pooled[setting][tier] += own

    def _part(self, sums: _Sums, setting: int, tier: int) -> np.ndarray:
        """A setting's reads are parted only where it will be compared with one that has fewer."""
        if setting not in self._standards:
            ends = self._reach[[setting, *self._standards]]
            tier = int(ends[ends >= tier].min(initial=max(tier, self._reach[setting])))
        if tier not in sums[setting]:
            sums[setting][tier] = np.zeros(self._layout.shape, np.int32)
        return sums[setting][tier]

    def _add_reads(self, sums: _Sums, piece: CellReads) -> None:
        dataset, edges = self._dataset, np.searchsorted(piece["read"], [0, *self._tiers]).tolist()
        for tier, (first, end) in enumerate(pairwise(edges)):
            if first < end:
                reads = piece.part(first, end).scored(self.findings.results.min_mapq)
                units = reads.units(1 + dataset.paired) * dataset.replicates + piece.replicate
                own = self._part(sums, piece.setting, tier)
                self._layout.add(own, reads, piece.strata()[first:end], units)

    def _compared(
        self, sums: _Sums, scope_of: Any, has: Mapping[int, np.ndarray], others: Sequence[int]
    ) -> tuple[dict[int, Values], dict[tuple[int, int], Difference]]:
        """Each setting's values, and its difference from some `others` on the reads they share."""
        layout, kept = self._layout, dict[tuple[int, int], Spread]()

        def summed(setting: int, tier: int) -> np.ndarray:
            first, *more = (own for end, own in sums[setting].items() if end <= tier)
            return sum(more, first)

        def spread(setting: int, tier: int) -> Spread:
            if (own := kept.get((setting, tier))) is None:
                own = layout.spread(summed(setting, tier), scope_of(tier))
                own = own._replace(share=np.where(has[setting][:, None], own.share, np.nan))
                if setting in others:
                    kept[setting, tier] = own
            return own

        values, differences = {}, {}
        for setting in has:
            whole = spread(setting, reach := self._reach[setting])
            ends, totals = (
                layout.intervals(whole, scope_of(reach)),
                layout.totals(summed(setting, reach)),
            )
            known = (np.where(has[setting][:, None], one, -1) for one in totals)
            values[setting] = Values(whole.share, *ends, *known)
            for other in (one for one in others if one != setting and one in has):
                tier = min(reach, self._reach[other])
                own = whole if tier == reach else spread(setting, tier)
                differences[setting, other] = Difference.between(own, spread(other, tier))
        return values, differences

    def _add_cells(self, sums: _Sums, point: int) -> None:
        dataset, mates = self._dataset, 1 + self._dataset.paired
        numbers, most = dataset.matrix("cell")[:, point], dataset.rows[:, point].max()
        is_known = np.isfinite(
            [dataset.matrix(one.counts[1].name)[:, point] for one in self.measures]
        )
        for row, measure in enumerate(self.measures):
            is_void = dataset.matrix(measure.counts[1].name)[:, point] == 0
            is_known[row] &= np.isfinite(dataset.matrix(measure.name)[:, point]) | is_void

        def scope_of(tier: int) -> Scope:
            origins = min(most, self._tiers[tier]) // mates
            return Scope(origins, mates, 1, self.findings.tally.sums.by_gene)

        has, reference = {one: is_known[:, one] for one in sums}, next(iter(self._standards), -1)
        values, differences = self._compared(sums, scope_of, has, [reference])
        blank = Difference(*[np.full((len(self.measures), len(self.names)), np.nan)] * 4)
        for setting, own in values.items():
            seen = differences.get((setting, reference)) if dataset.may_compete[setting] else None
            against = int(numbers[reference]) if seen else None
            self._cells.append(_Cell(int(numbers[setting]), own, against, seen or blank))
        if len(self._cells) * blank.estimate.size > _ROWS_AT_ONCE:
            self._write()

    def finish(self) -> None:
        """All points have been added."""
        self._write()
        dataset, mates = self._dataset, 1 + self._dataset.paired
        spots = len(np.unique(dataset.spot_of[dataset.common_points]))

        def scope_of(tier: int) -> Scope:
            origins = self._tiers[tier] // mates * dataset.replicates
            return Scope(origins, mates, spots, self.findings.tally.sums.by_gene)

        known = np.array([pooling.settings_with(dataset, one) for one in self.measures])
        has = {setting: known[:, setting] for setting in self.findings.order}
        self.values, self._differences = self._compared(
            self._pooled, scope_of, has, self._standards
        )
        self._pooled.clear()

    def _family(self, measure: Measure) -> int:
        """The measures that decide nothing are a family apart, as they are in the ranking."""
        measures = len(self.deciding if measure in self.deciding else self.measures)
        return pairs_among(len(self.findings.order)) * measures * len(self.names)

    def test(self, measure: Measure, setting: int, other: int) -> Comparison:
        """By stratum. The other is the best setting, or the one that verdicts are against."""
        seen = self._differences[setting, other].at(self.measures.index(measure))
        return self._dataset.terms.compare(measure, seen, self._family(measure))

    def _write(self) -> None:
        """The rows of the cells that have been added since the last time."""
        if not self._cells:
            return
        (numbers, values, against, differences), self._cells = zip(*self._cells), []
        seen, dataset = Difference(*np.stack(differences, axis=1)), self._dataset
        verdicts = np.full(seen.estimate.shape, -1)
        for row, measure in enumerate(self.measures):
            judged = pooling.fair(dataset, measure)
            if (
                measure.direction
                and judged in self.measures
                and pooling.may_decide(dataset, measure)
            ):
                own = seen.at(slice(None), self.measures.index(judged))
                test = dataset.terms.compare(judged, own, self._family(judged) * dataset.spots)
                cases = [np.isnan(test.difference), test.worse, test.as_good]
                verdicts[:, row] = np.select(cases, [-1, 1, 0], 2)
        cell, rows, stratum = (one.ravel() for one in np.indices(verdicts.shape, np.int32))
        *shares, parts, wholes = (np.stack(one).ravel() for one in zip(*values))
        codes = verdicts.ravel().astype(np.int32)

        def named(own: np.ndarray, names: Sequence[str]) -> pa.Array:
            return pa.DictionaryArray.from_arrays(pa.array(own, mask=own < 0), pa.array(names))

        columns = [
            pa.array(numbers, pa.int32()).take(cell),
            named(stratum, self.names),
            named(rows, [one.name for one in self.measures]),
            *(pa.array(own, mask=np.isnan(shares[0])) for own in shares),
            *(pa.array(own, mask=wholes < 0) for own in (parts, wholes)),
            named(codes, VERDICTS),
            pa.array(against, pa.int32()).take(pa.array(cell, mask=codes < 0)),
        ]
        self._writer.write_table(pa.table(columns, schema=_SCHEMA))


class Stratified(NamedTuple):
    """A sweep's strata."""

    tallies: Mapping[str, StrataTally]
    """By data set, for those that have a measure with a place."""
    parquet: bytes | None


def stratified(found: Sequence[Findings]) -> Stratified:
    """It is worked out once."""
    if not (found and found[0].results.about["strata"]):
        return Stratified({}, None)
    if COLUMN not in found[0].derived:
        found[0].derived[COLUMN] = _counted(found)
    return found[0].derived[COLUMN]


def tally_of(findings: Findings) -> StrataTally | None:
    """That of one data set, if it has ranked settings and a deciding measure with a place."""
    tally = stratified(findings.sweep).tallies.get(findings.dataset.name)
    return tally if tally and tally.deciding and tally.values else None


def _counted(found: Sequence[Findings]) -> Stratified:
    results, content = found[0].results, pa.BufferOutputStream()
    stored = stored_columns(results)
    with pq.ParquetWriter(content, _SCHEMA, compression="zstd", store_schema=False) as writer:
        every = (StrataTally(findings, stored, writer) for findings in found)
        tallies = {one.findings.dataset.name: one for one in every if one.measures}
        of_reads = {name: one for name, one in tallies.items() if one.has_reads}
        columns = [COLUMN, *(c for one in of_reads.values() for c in _columns(one))]
        read = pieces(results, columns) if of_reads else ()
        for (name, point), own in groupby(read, lambda piece: (piece.dataset.name, piece.point)):
            if name in of_reads:
                of_reads[name].add_point(point, own)
        for tally in tallies.values():
            is_finished = tally.findings.dataset.ok.any(axis=0)
            for point in () if tally.has_reads else np.flatnonzero(is_finished).tolist():
                tally.add_point(point, ())
            tally.finish()
    return Stratified(tallies, content.getvalue().to_pybytes() if tallies else None)


def _columns(tally: StrataTally) -> list[str]:
    own = (column for measure in tally.measures for column in columns_for(measure))
    return [*own, *tally.findings.tally.optional]
