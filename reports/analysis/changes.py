"""Two result folders: which of their cells correspond, and how those differ read by read."""

import json
from collections import Counter
from typing import NamedTuple

import numpy as np

from alignbench_core.measures.outcomes import CORRECT
from alignbench_core.measures.statistics import Comparison, compare_scores, scores
from reports.analysis.per_read import NULL, pieces
from reports.analysis.results import Dataset, Results

_CONTAMINANT = NULL


class Side(NamedTuple):
    dataset: Dataset
    setting: int
    points: np.ndarray  # in the same order on both sides

    @property
    def label(self) -> str:
        return self.dataset.settings[self.setting]

    @property
    def references(self) -> list[object]:
        return [self.dataset.genome_of[point].identity for point in self.points]

    def mean(self, column: str) -> float:
        """Over the shared points, read for read."""
        values = self.dataset.matrix(column)[self.setting, self.points]
        weights = self.dataset.rows[self.setting, self.points]
        return float(values @ weights / max(weights.sum(), 1))

    @property
    def rough_time(self) -> bool:
        return bool((self.dataset.matrix("timing_reliable")[self.setting, self.points] == 0).any())


class Change(NamedTuple):
    """One setting on one data set, over the cells that both folders finished."""

    new: Side
    old: Side
    rates: tuple[float, float]  # new, then old: of hits, or of mapping for reads without truth
    comparison: Comparison | None
    gained: int  # reads that are correct in the new folder alone
    lost: int


def match(new: Results, old: Results) -> list[tuple[Side, Side]]:
    others = {dataset.name: dataset for dataset in old.datasets}
    matches = []
    for first in new.datasets:
        second = others.get(first.name)
        if second is None or (first.has_truth, first.paired) != (second.has_truth, second.paired):
            continue
        ours, theirs = _unique_matches(_point_keys(first, second), _point_keys(second, first))
        for one, other in _match_settings(first, second):
            both = first.ok[one, ours] & second.ok[other, theirs]
            if both.any():
                matches.append((Side(first, one, ours[both]), Side(second, other, theirs[both])))
    return matches


def _point_keys(dataset: Dataset, other: Dataset) -> list[object]:
    """Each point's value of every parameter that is an axis on either side."""
    columns = sorted({axis.column for axis in dataset.axes + other.axes})
    values = [dataset.values_of(column) for column in columns]
    return [tuple(column[point] for column in values) for point in range(dataset.points)]


def _unique_matches(first: list[object], second: list[object]) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the keys that occur exactly once on each side."""
    ours, theirs = Counter(first), Counter(second)
    where = {key: index for index, key in enumerate(second)}
    found = [(i, where[key]) for i, key in enumerate(first) if ours[key] == theirs[key] == 1]
    indices = np.array(found, np.int64).reshape(-1, 2)
    return indices[:, 0], indices[:, 1]


def _match_settings(first: Dataset, second: Dataset) -> list[tuple[int, int]]:
    """Match on parameters, then on the label, then on the label without the tool's version."""
    matched: dict[int, int] = {}
    for keys in zip(_setting_keys(first), _setting_keys(second)):
        free = [
            [setting for setting in range(len(side)) if setting not in taken]
            for side, taken in zip(keys, (set(matched), set(matched.values())))
        ]
        ours, theirs = _unique_matches(*([side[i] for i in left] for side, left in zip(keys, free)))
        matched |= {free[0][i]: free[1][j] for i, j in zip(ours, theirs)}
    return sorted(matched.items())


def _setting_keys(dataset: Dataset) -> list[list[object]]:
    about = list(dataset.about.itertuples())
    params = [json.dumps(json.loads(one.params), sort_keys=True) for one in about]
    return [
        [(one.aligner, one.builtin, text) for one, text in zip(about, params)],
        [one.setting for one in about],
        [(one.aligner, one.builtin, one.setting.removeprefix(one.method)) for one in about],
    ]


def _outcomes(results: Results) -> dict[tuple[str, int, int], np.ndarray]:
    """For each data set, setting and point: the outcome of every read, at one byte a read."""
    cells = {}
    for piece in pieces(results, ["contaminant"]):
        if piece.dataset.has_truth:
            key = piece.dataset.name, piece.setting, piece.point
            if key not in cells:
                cells[key] = np.zeros(piece.dataset.rows[piece.setting, piece.point], np.int8)
            outcome = np.where(piece["contaminant"] == 1, _CONTAMINANT, piece["outcome"])
            cells[key][piece["read"]] = outcome
    return cells


def changes(new: Results, old: Results) -> list[Change]:
    """Compare reads of equal number, which is a valid pairing even if the seeds differ."""
    matches = match(new, old)
    comparisons = sum(ours.dataset.has_truth for ours, _ in matches)
    outcomes = _outcomes(new), _outcomes(old)
    found = []
    for ours, theirs in matches:
        if not ours.dataset.has_truth:
            rates = ours.mean("mapped_rate"), theirs.mean("mapped_rate")
            found.append(Change(ours, theirs, rates, None, 0, 0))
            continue
        first, second, reads = [], [], 0
        for points in zip(ours.points, theirs.points):
            a, b = (
                cells[side.dataset.name, side.setting, point]
                for cells, side, point in zip(outcomes, (ours, theirs), points)
            )
            a, b = a[: len(b)], b[: len(a)]
            counted = (a != _CONTAMINANT) & (b != _CONTAMINANT)
            first.append(counted & (a == CORRECT))
            second.append(counted & (b == CORRECT))
            reads += int(counted.sum())
        paired = ours.dataset.paired
        sums = scores(first, paired), scores(second, paired)
        found.append(
            Change(
                ours,
                theirs,
                (sums[0].sum() / reads, sums[1].sum() / reads) if reads else (np.nan, np.nan),
                compare_scores(*sums, reads, paired=paired, comparisons=comparisons),
                gained=sum(int((a & ~b).sum()) for a, b in zip(first, second)),
                lost=sum(int((b & ~a).sum()) for a, b in zip(first, second)),
            )
        )
    return found
