"""All that the report needs from the per-read tables, counted in one pass over them."""

from collections import defaultdict
from itertools import combinations

import numpy as np
import pandas as pd

from alignbench_core.measures.counts import Counts
from alignbench_core.measures.declarations import GENE, ORIGIN, Measure, ScoredReads, Shown
from alignbench_core.measures.definitions.bases import (
    ALIGNED_BASE_RATE,
    BASE_ACCURACY,
    CLIPPED_RATE,
)
from alignbench_core.measures.definitions.contaminants import STRAY_READ_RATE
from alignbench_core.measures.definitions.coverage import COVERED
from alignbench_core.measures.placement.outcomes import OUTCOMES
from alignbench_core.measures.sums import UnitSums
from reports.analysis import agreement, pooling
from reports.analysis.differences import Differing, detail_columns, signatures
from reports.analysis.per_read import (
    NULL,
    OPTIONAL,
    CellReads,
    columns_for,
    countable,
    pieces,
    stored_columns,
)
from reports.analysis.point_tests import PointTests
from reports.analysis.regions import Region, find_regions
from reports.analysis.results import ContigMap, Dataset, Results

MAPQ_VALUES = 255
MOST_DISPUTES_LISTED = 10_000
MOST_SETTINGS_PAIRED = 20
"""With more, the reads that differ are not sought for every pair."""
LENGTH_EDGES = [
    0,
    250,
    500,
    *(round(k * 1000 * 10**n) for n in range(3) for k in (1, 1.5, 2, 3, 5, 7)),
]
_EXAMPLES = 8
_READS_A_BIN = 20
_FEWEST_BINS, _MOST_BINS = 10, 200


class _Point:
    """One point's reads, held only until every setting's have arrived."""

    def __init__(self, tally: "Tally", point: int) -> None:
        dataset = tally.dataset
        settings, reads = len(dataset.settings), int(dataset.rows[:, point].max())
        self.awaited = int(dataset.rows[:, point].sum())
        self.sums = dataset.new_sums(tally.summed)
        self.signatures = np.zeros((settings, reads if tally.differing else 0), np.int64)
        self.longest = np.zeros((settings, reads if dataset.long_reads else 0), np.int32)
        self.placements = agreement.PlacedReads(settings, 0 if dataset.has_truth else reads)
        self.breaks: dict[int, list[tuple[np.ndarray, np.ndarray]]] = defaultdict(list)


class Tally:
    """One data set's counts. Those not kept by point cover its common points."""

    def __init__(self, dataset: Dataset, stored: set[str], min_mapq: int) -> None:
        """`stored` names the columns of the per-read tables."""
        self.dataset, self._min_mapq = dataset, min_mapq
        settings, most_reads = len(dataset.settings), int(dataset.rows.max())
        self.deciding = countable(pooling.deciding(dataset), stored)
        drawn = (one for one in pooling.available(dataset, Shown.FIGURES) if one.by is not ORIGIN)
        self.with_intervals = countable([*self.deciding, *drawn], stored)
        """The measures that have them along an axis."""
        shown = [*self.deciding, *pooling.available(dataset, Shown.PAGE | Shown.OWN_SECTION)]
        shown += COVERED.values() if dataset.long_reads and dataset.has_truth else ()
        self.measures = countable(shown, stored)
        self.summed = list(dict.fromkeys([*self.measures, *(one.plain for one in self.deciding)]))
        """A figure's numbers also have the plain form of a fair measure."""
        self.sums = dataset.new_sums(self.summed)
        self.point_tests = (
            PointTests(dataset, self.deciding, self.measures) if dataset.axes else None
        )
        self._spots: dict[int, UnitSums] = {}
        self.on_first_reads: dict[str, np.ndarray] = defaultdict(
            lambda: np.full(dataset.ok.shape, np.nan)
        )
        """If some settings have fewer reads: measures and denominators on those that all have."""

        def coarse_sums(measures: list[Measure]) -> UnitSums:
            return dataset.new_sums(measures, coarse=True)

        self.along: dict[tuple[str, int], UnitSums] = defaultdict(
            lambda: coarse_sums(self.with_intervals)
        )
        """By an axis's column and the index of a value."""
        wanted = [
            *self.deciding[:1],
            pooling.fair(dataset, BASE_ACCURACY),
            ALIGNED_BASE_RATE,
            CLIPPED_RATE,
        ]
        is_wanted = dataset.long_reads and "read_length" in stored
        self.by_length_measures = [
            one for one in self.measures if is_wanted and one in wanted and one.by is ORIGIN
        ]
        self.by_length: dict[int, UnitSums] = defaultdict(
            lambda: coarse_sums(self.by_length_measures)
        )
        self.reads_by_length = np.zeros((2, settings, len(LENGTH_EDGES)), np.int64)
        self.bases_by_length = np.zeros((settings, len(LENGTH_EDGES)))

        ranked = dataset.ranked.tolist() if len(dataset.ranked) <= MOST_SETTINGS_PAIRED else []
        self.differing = {pair: Differing(_EXAMPLES) for pair in combinations(ranked, 2)}
        self._details = detail_columns(dataset, stored)

        self._counts_strays = dataset.has(STRAY_READ_RATE.name)
        self.optional = [one for one in (*OPTIONAL, *[GENE] * dataset.skips_bases) if one in stored]
        self.by_mapq = np.zeros((2, settings, MAPQ_VALUES + 1, len(OUTCOMES)), np.int64)
        """Of all reads, and of the first tier. The last row has the reads without a MAPQ."""
        self.strays = np.zeros((2, settings, MAPQ_VALUES + 1), np.int64)
        """The same for reads that truly have no origin."""
        bins = int(np.clip(most_reads // _READS_A_BIN, _FEWEST_BINS, _MOST_BINS))
        self.bin_bases = {genome: -(-genome.length // bins) for genome in dataset.genomes}
        self.by_bin = {
            genome: np.zeros((settings, bins, len(OUTCOMES)), np.int64)
            for genome in dataset.genomes
        }

        # By two settings, over the points that both finished:
        self.shared_reads = np.zeros((settings, settings), np.int64)
        self.longer = np.zeros((settings, settings), np.int64)
        self.placed_alike = np.zeros((settings, settings), np.int64)
        self.placed_by_either = np.zeros((settings, settings), np.int64)

        self._later: dict[int, dict[int, Counts]] = defaultdict(dict)  # by point and setting
        self.disputed = 0
        self.disputes: list[pd.DataFrame] = []
        self.regions: dict[tuple[int, int], list[Region]] = {}  # by setting and point
        self._open: dict[int, _Point] = {}

    @property
    def columns(self) -> list[str]:
        """Those of the per-read tables that `add` needs."""
        dataset = self.dataset
        columns = [
            "mapq",
            *self.optional,
            *self._details,
            *(c for one in self.summed for c in columns_for(one)),
        ]
        columns += ["true_start"] if dataset.has_truth else agreement.columns_for(dataset)
        columns += ["read_length"] if self.by_length_measures else []
        return columns + (["longest", "breaks"] if dataset.long_reads else [])

    def add_units(self, setting: int, point: int, counts: Counts) -> None:
        """All those of later steps come before the first read."""
        self._later[point][setting], replicate = counts, self.dataset.replicate_of[point]
        for axis in self.dataset.axes:
            self.along[axis.column, axis.codes[point]].add_units(setting, counts, replicate)

    def add(self, piece: CellReads) -> None:
        if piece.point not in self._open:
            self._open[piece.point] = _Point(self, piece.point)
        held, reads, scored = self._open[piece.point], piece["read"], piece.scored(self._min_mapq)
        held.sums.add(piece.setting, scored, piece.replicate)
        for axis in self.dataset.axes:
            self.along[axis.column, axis.codes[piece.point]].add(
                piece.setting, scored, piece.replicate
            )
        if self.dataset.common_points[piece.point]:
            if self.dataset.has_truth:
                self._add_outcomes(piece, scored)
            if self.by_length_measures:
                self._add_lengths(piece, scored)
            if self.differing:
                held.signatures[piece.setting, reads] = signatures(piece, scored, self._details)
        if not self.dataset.has_truth:
            held.placements.add(piece)
        if self.dataset.long_reads:
            held.longest[piece.setting, reads] = piece["longest"]
            held.breaks[piece.setting].append(piece.breaks())
        held.awaited -= len(reads)
        if not held.awaited:
            self._close(piece.point, self._open.pop(piece.point))

    def _add_lengths(self, piece: CellReads, scored: ScoredReads) -> None:
        lengths, own = piece["read_length"], ~scored.apart
        bins = np.searchsorted(LENGTH_EDGES, lengths, "right") - 1
        for view, most in enumerate(self.sums.tiers[[-1, 0]]):
            counted = bins[own & (piece["read"] < most)]
            self.reads_by_length[view, piece.setting] += np.bincount(
                counted, minlength=len(LENGTH_EDGES)
            )
        self.bases_by_length[piece.setting] += np.bincount(bins, lengths * own, len(LENGTH_EDGES))
        for number in np.unique(bins).tolist():
            self.by_length[number].add(piece.setting, scored, piece.replicate, bins == number)

    def _add_outcomes(self, piece: CellReads, scored: ScoredReads) -> None:
        outcome, mapq = piece["outcome"], np.where(scored.rated, scored["mapq"], MAPQ_VALUES)
        has_origin = ~scored.apart & (outcome != NULL)
        is_stray = scored.apart & ~scored.contaminant & self._counts_strays
        for view, most in enumerate(self.sums.tiers[[-1, 0]][: len(self.sums.tiers)]):
            own, strays = (flags & (piece["read"] < most) for flags in (has_origin, is_stray))
            _count(self.by_mapq[view, piece.setting], mapq[own], outcome[own])
            self.strays[view, piece.setting] += np.bincount(mapq[strays], minlength=MAPQ_VALUES + 1)
        located = has_origin & (piece["true_contig"] != NULL)
        positions = (piece.genome.offsets[piece["true_contig"]] + piece["true_start"])[located]
        by_bin = self.by_bin[piece.genome][piece.setting]
        bins = np.clip(positions // self.bin_bases[piece.genome], 0, len(by_bin) - 1)
        _count(by_bin, bins, outcome[located])

    def _close(self, point: int, held: _Point) -> None:
        finished = np.flatnonzero(self.dataset.ok[:, point])
        sizes = self.dataset.rows[:, point]
        self.shared_reads += np.minimum.outer(sizes, sizes)
        for setting, counts in self._later.pop(point, {}).items():
            held.sums.add_units(setting, counts, self.dataset.replicate_of[point])
        for measure in self.measures if len(self.sums.tiers) > 1 else ():
            for name, own in zip(
                (measure.name, measure.denominator.name), held.sums.totals(measure, 0)
            ):
                is_known = np.isfinite(self.dataset.matrix(name)[:, point])
                self.on_first_reads[name][is_known, point] = own[is_known]
        if self.dataset.common_points[point]:
            self.sums.include(held.sums)
            for pair, differing in self.differing.items():
                differing.add(point, *held.signatures[list(pair), : sizes[list(pair)].min()])
        if self.point_tests:
            self._add_to_spot(self.point_tests, point, held.sums)
        if not self.dataset.has_truth:
            self._add_agreement(point, held.placements, finished)
        if self.dataset.long_reads:
            self.longer += agreement.head_to_head(held.longest, finished, sizes)
            # Where an aligner cannot skip, alignments break wherever they should.
            for setting, parts in () if self.dataset.skips_bases else held.breaks.items():
                reads, positions = (np.concatenate(column) for column in zip(*parts))
                if regions := find_regions(reads, positions, self.dataset.genome_of[point]):
                    self.regions[setting, point] = regions

    def _add_to_spot(self, tests: PointTests, point: int, sums: UnitSums) -> None:
        """A place's replicates come one after the other."""
        dataset, spot = self.dataset, self.dataset.spot_of[point]
        if self._spots.setdefault(spot, sums) is not sums:
            self._spots[spot].include(sums)
        if point == np.flatnonzero((dataset.spot_of == spot) & dataset.ok.any(axis=0))[-1]:
            tests.add(spot, self._spots.pop(spot))

    def regions_on(self, genome: ContigMap) -> dict[tuple[int, int], list[Region]]:
        """Those of `regions` that lie on one reference."""
        genome_of = self.dataset.genome_of
        return {cell: own for cell, own in self.regions.items() if genome_of[cell[1]] is genome}

    def _add_agreement(self, point: int, held: agreement.PlacedReads, finished: np.ndarray) -> None:
        sizes = self.dataset.rows[:, point]
        alike, either, disputed = held.agreement(finished, sizes)
        self.placed_alike += alike
        self.placed_by_either += either
        chosen = disputed[: max(0, MOST_DISPUTES_LISTED - self.disputed)]
        self.disputed += len(disputed)
        if len(chosen):
            labels = {int(setting): self.dataset.settings[setting] for setting in finished}
            table = held.table(chosen, labels, sizes, self.dataset.genome_of[point])
            if self.dataset.axes:
                table.insert(0, "point", self.dataset.point_label(point), allow_duplicates=True)
            self.disputes.append(table)


def _count(table: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    flat = np.bincount(rows * table.shape[1] + columns, minlength=table.size)
    table += flat.reshape(table.shape)


def count_reads(results: Results) -> list[Tally]:
    """A tally for each data set that has a finished cell."""
    datasets = [dataset for dataset in results.datasets if dataset.ok.any()]
    stored = stored_columns(results)
    tallies = {dataset.name: Tally(dataset, stored, results.min_mapq) for dataset in datasets}
    for tally in tallies.values():
        for own in tally.dataset.unit_counts():
            tally.add_units(*own)
    for piece in pieces(results, (name for one in tallies.values() for name in one.columns)):
        tallies[piece.dataset.name].add(piece)
    return list(tallies.values())
