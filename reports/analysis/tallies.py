"""All that the report needs from the per-read tables, counted in one pass over them."""

from collections import defaultdict

import numpy as np
import pandas as pd

from alignbench_core.measures.outcomes import CORRECT, OUTCOMES, UNMAPPED
from alignbench_core.measures.statistics import pairs_among, who_beats_whom
from reports.analysis import agreement
from reports.analysis.genomes import Genome
from reports.analysis.per_read import NULL, Piece, pieces
from reports.analysis.regions import Region, find_regions
from reports.analysis.results import Dataset, Results

MAPQ_VALUES = 255
MOST_DISPUTES_LISTED = 10_000
_READS_A_BIN = 20
_FEWEST_BINS, _MOST_BINS = 10, 200


class _Point:
    """One point's reads, held only until every setting's have arrived."""

    def __init__(self, dataset: Dataset, point: int) -> None:
        settings, reads = len(dataset.settings), int(dataset.rows[:, point].max())
        self.awaited = int(dataset.rows[:, point].sum())
        even = reads + reads % 2
        self.contaminant = np.zeros(even, bool)
        self.present = np.arange(even) < reads
        # For a read with an origin, a hit; for a contaminant, a false mapping.
        self.counted = np.zeros((settings, even if dataset.has_truth else 0), bool)
        self.longest = np.zeros((settings, reads if dataset.long_reads else 0), np.int32)
        self.placements = agreement.Placements(settings, 0 if dataset.has_truth else reads)
        self.breaks: dict[int, list[tuple[np.ndarray, np.ndarray]]] = defaultdict(list)


class Tally:
    """One data set's counts. Those not kept by point cover its common points."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        settings, most_reads = len(dataset.settings), int(dataset.rows.max())
        self._mates = 2 if dataset.paired else 1
        origins = -(-most_reads // self._mates) if dataset.has_truth else 0
        count_type = np.min_scalar_type(self._mates * dataset.points)

        # By origin:
        self.hits = np.zeros((settings, origins), count_type)
        self.reads = np.zeros(origins, count_type)
        self.false_mappings = np.zeros((settings, origins), count_type)
        self.contaminants = np.zeros(origins, count_type)

        self.beats = np.zeros((dataset.points, settings, settings), bool)
        self.point_comparisons = max(1, sum(pairs_among(n) for n in dataset.ok.sum(0) if n > 1))
        self.by_mapq = np.zeros((settings, MAPQ_VALUES, len(OUTCOMES)), np.int64)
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

        self.disputed = 0
        self.disputes: list[pd.DataFrame] = []
        self.regions: dict[tuple[int, int], list[Region]] = {}  # by setting and point
        self._open: dict[int, _Point] = {}

    def add(self, piece: Piece) -> None:
        if piece.point not in self._open:
            self._open[piece.point] = _Point(self.dataset, piece.point)
        held, reads = self._open[piece.point], piece["read"]
        if self.dataset.has_truth:
            contaminant, outcome = piece["contaminant"] == 1, piece["outcome"]
            held.contaminant[reads] = contaminant
            counted = np.where(contaminant, outcome != UNMAPPED, outcome == CORRECT)
            held.counted[piece.setting, reads] = counted
            if self.dataset.common_points[piece.point]:
                self._add_outcomes(piece, ~contaminant & (outcome != NULL))
        else:
            held.placements.add(piece)
        if self.dataset.long_reads:
            held.longest[piece.setting, reads] = piece["longest"]
            held.breaks[piece.setting].append(piece.breaks())
        held.awaited -= len(reads)
        if not held.awaited:
            self._close(piece.point, self._open.pop(piece.point))

    def _add_outcomes(self, piece: Piece, has_origin: np.ndarray) -> None:
        outcome, mapq = piece["outcome"], piece["mapq"]
        rated = has_origin & (outcome != UNMAPPED) & (mapq >= 0) & (mapq < MAPQ_VALUES)
        _count(self.by_mapq[piece.setting], mapq[rated], outcome[rated])
        located = has_origin & (piece["true_contig"] != NULL)
        positions = (piece.genome.offsets[piece["true_contig"]] + piece["true_start"])[located]
        by_bin = self.by_bin[piece.genome][piece.setting]
        bins = np.clip(positions // self.bin_bases[piece.genome], 0, len(by_bin) - 1)
        _count(by_bin, bins, outcome[located])

    def _close(self, point: int, held: _Point) -> None:
        finished = np.flatnonzero(self.dataset.ok[:, point])
        both = np.ix_(finished, finished)
        self.shared_reads[both] += self.dataset.rows[:, point].max()
        if self.dataset.has_truth:
            hits = self._by_origin(held.counted & ~held.contaminant)
            self.beats[point][both] = who_beats_whom(hits[finished], self.point_comparisons)
            if self.dataset.common_points[point]:
                for totals, part in (
                    (self.hits, hits),
                    (self.reads, self._by_origin(held.present & ~held.contaminant)),
                    (self.false_mappings, self._by_origin(held.counted & held.contaminant)),
                    (self.contaminants, self._by_origin(held.contaminant)),
                ):
                    origins = min(totals.shape[-1], part.shape[-1])
                    totals[..., :origins] += part[..., :origins]
        else:
            self._add_agreement(point, held.placements, finished)
        if self.dataset.long_reads:
            self.longer += agreement.head_to_head(held.longest, finished)
            for setting, parts in held.breaks.items():
                reads, positions = (np.concatenate(column) for column in zip(*parts))
                if regions := find_regions(reads, positions, self.dataset.genome_of[point]):
                    self.regions[setting, point] = regions

    def regions_on(self, genome: Genome) -> dict[tuple[int, int], list[Region]]:
        """Those of `regions` that lie on one reference."""
        genome_of = self.dataset.genome_of
        return {cell: own for cell, own in self.regions.items() if genome_of[cell[1]] is genome}

    def _by_origin(self, flags: np.ndarray) -> np.ndarray:
        return flags.reshape(*flags.shape[:-1], -1, self._mates).sum(axis=-1, dtype=np.uint8)

    def _add_agreement(self, point: int, held: agreement.Placements, finished: np.ndarray) -> None:
        alike, either, disputed = held.agreement(finished)
        self.placed_alike += alike
        self.placed_by_either += either
        chosen = disputed[: max(0, MOST_DISPUTES_LISTED - self.disputed)]
        self.disputed += len(disputed)
        if len(chosen):
            labels = {int(setting): self.dataset.settings[setting] for setting in finished}
            table = held.table(chosen, labels, self.dataset.genome_of[point])
            if self.dataset.axes:
                table.insert(0, "point", self.dataset.point_label(point), allow_duplicates=True)
            self.disputes.append(table)


def _count(table: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    flat = np.bincount(rows * table.shape[1] + columns, minlength=table.size)
    table += flat.reshape(table.shape)


def count_reads(results: Results) -> list[Tally]:
    """A tally for each data set that has a finished cell."""
    datasets = [dataset for dataset in results.datasets if dataset.ok.any()]
    tallies = {dataset.name: Tally(dataset) for dataset in datasets}
    columns = []
    for dataset in datasets:
        with_truth = ["contaminant", "mapq", "true_contig", "true_start"]
        columns += with_truth if dataset.has_truth else agreement.COLUMNS
        columns += ["longest", "breaks"] if dataset.long_reads else []
    for piece in pieces(results, columns):
        tallies[piece.dataset.name].add(piece)
    return list(tallies.values())
