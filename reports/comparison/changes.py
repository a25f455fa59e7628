"""Two result folders or two settings: which cells correspond, and how those differ read by read."""

import json
from collections import Counter
from typing import NamedTuple

import numpy as np

from alignbench_core.errors import InputError
from alignbench_core.measures import table
from alignbench_core.measures.declarations import Measure, Shown
from alignbench_core.measures.definitions.search import TIME
from alignbench_core.measures.placement.outcomes import CORRECT
from alignbench_core.measures.statistics.paired import Comparison
from alignbench_core.measures.sums import UnitSums
from reports.analysis import pooling
from reports.analysis.differences import (
    OUTCOME_BITS,
    Differing,
    ReadId,
    ReadOnBoth,
    detail_columns,
    fetch,
    signatures,
)
from reports.analysis.per_read import CellReads, columns_for, countable, pieces, stored_columns
from reports.analysis.results import Dataset, Results
from reports.text import listed

MOST_IN_FULL = 20


class Compared(NamedTuple):
    dataset: Dataset
    setting: int
    points: np.ndarray  # in the same order on both sides

    @property
    def label(self) -> str:
        return self.dataset.settings[self.setting]

    @property
    def references(self) -> list[object]:
        return [self.dataset.genome_of[point].identity for point in self.points]

    @property
    def chosen(self) -> np.ndarray:
        return np.isin(np.arange(self.dataset.points), self.points)

    @property
    def rough_time(self) -> bool:
        return bool(pooling.rough_timing(self.dataset, self.chosen)[self.setting])

    @property
    def io_seconds(self) -> float:
        """The part of a built-in's time per read that is reading and writing, or NaN if none is."""
        own = self.setting, self.points
        return float(self.dataset.matrix("io_seconds")[own].sum() / self.dataset.rows[own].sum())

    @property
    def includes_io(self) -> bool:
        return bool(self.dataset.is_tool[self.setting]) or self.io_seconds > 0

    def has(self, measure: Measure) -> bool:
        return bool(pooling.settings_with(self.dataset, measure)[self.setting])


class Change(NamedTuple):
    """Two settings on one data set, over the cells that both finished and the reads they share."""

    new: Compared
    old: Compared
    deciding: list[Measure]
    values: dict[Measure, tuple[float, float]]  # old, then new
    tests: dict[Measure, Comparison]
    differing: Differing  # its points are indices into each side's
    gained: int  # reads that are correct on the new side alone
    lost: int

    def times(self) -> tuple[float, float]:
        """CPU time per read, old then new. Of two built-ins, both or neither include I/O."""
        old, new = sides = self.old, self.new
        times = [pooling.pooled(side.dataset, TIME, side.chosen)[side.setting] for side in sides]
        if old.includes_io != new.includes_io and not self.uneven_clocks:
            times = [time - np.nan_to_num(side.io_seconds) for time, side in zip(times, sides)]
        return times[0], times[1]

    @property
    def uneven_clocks(self) -> bool:
        sides = self.old, self.new
        has_tool = any(side.dataset.is_tool[side.setting] for side in sides)
        return has_tool and not all(side.includes_io for side in sides)


def match(
    new: Results, old: Results, labels: tuple[str, str] | None = None
) -> list[tuple[Compared, Compared]]:
    """The settings that correspond, or those with these `labels`, the new one first."""
    others = {dataset.name: dataset for dataset in old.datasets}
    matches = []
    for first in new.datasets:
        second = others.get(first.name)
        if second is None or (first.has_truth, first.paired) != (second.has_truth, second.paired):
            continue
        ours, theirs = _unique_matches(_point_keys(first, second), _point_keys(second, first))
        pairs = _match_settings(first, second) if labels is None else []
        if labels and labels[0] in first.settings and labels[1] in second.settings:
            pairs = [(first.settings.index(labels[0]), second.settings.index(labels[1]))]
        for one, other in pairs:
            both = first.ok[one, ours] & second.ok[other, theirs]
            if both.any():
                matches.append(
                    (Compared(first, one, ours[both]), Compared(second, other, theirs[both]))
                )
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


def setting_named(results: Results, name: str) -> str:
    """The label that is `name`, or else the only one that holds it."""
    labels = list(results.cells["setting"].unique())
    found = [name] if name in labels else [one for one in labels if name.lower() in one.lower()]
    if len(found) != 1:
        cause = (
            f"several settings have '{name}' in their name" if found else f"no setting is '{name}'"
        )
        choices = listed([f"'{label}'" for label in found or labels], 30)
        raise InputError(f"{results.folder}: {cause}; choose from {choices}")
    return found[0]


class _Counter:
    """Counts the reads of one match. Its old side is setting 0, and its new side setting 1."""

    def __init__(self, sides: tuple[Compared, Compared], stored: set[str], in_full: bool) -> None:
        self.sides, dataset = sides, sides[1].dataset

        def shared(measure: Measure) -> bool:
            return all(side.has(measure) for side in sides) and bool(countable([measure], stored))

        self.deciding = table.deciding(dataset.objective, shared)
        others = pooling.available(dataset, Shown.RANKING) if in_full else []
        self.measures = list(dict.fromkeys([*self.deciding, *filter(shared, others)]))
        self.sizes = np.minimum(*(side.dataset.rows[side.setting, side.points] for side in sides))
        self.sums = UnitSums(self.measures, np.stack([self.sizes] * 2), dataset.paired)
        self.details = detail_columns(dataset, stored)
        self.signatures = [np.zeros((2, size), np.int32) for size in self.sizes]

    def add(self, side: int, point: int, piece: CellReads, min_mapq: int) -> None:
        if len((piece := piece.before(self.sizes[point]))["read"]):
            self.sums.add(side, scored := piece.scored(min_mapq))
            self.signatures[point][side, piece["read"]] = signatures(piece, scored, self.details)


def changes(
    new: Results, old: Results, matches: list[tuple[Compared, Compared]], examples: int
) -> list[Change]:
    """Compare reads of equal number, which is a valid pairing even if the seeds differ."""
    stored = stored_columns(new) & stored_columns(old)
    counters = [_Counter(pair[::-1], stored, len(matches) <= MOST_IN_FULL) for pair in matches]
    columns = {
        name for one in counters for measure in one.measures for name in columns_for(measure)
    }
    columns |= {"mapq", *(name for one in counters for name in one.details)}
    for side, results in enumerate((old, new)):
        owners = {
            (own.sides[side].dataset, own.sides[side].setting, point): (own, number)
            for own in counters
            for number, point in enumerate(own.sides[side].points.tolist())
        }
        for dataset in results.datasets:
            for setting, point, counts in dataset.unit_counts():
                if owner := owners.get((dataset, setting, point)):
                    owner[0].sums.add_units(side, counts)
        for piece in pieces(results, columns):
            if owner := owners.get((piece.dataset, piece.setting, piece.point)):
                owner[0].add(side, owner[1], piece, results.min_mapq)
    deciding = sum(len(one.deciding) for one in counters)
    others = sum(len(one.measures) for one in counters) - deciding
    return [_change(counter, deciding, others, examples) for counter in counters]


def _change(counter: _Counter, deciding: int, others: int, examples: int) -> Change:
    """`deciding` and `others` are the sizes of the two families of tests."""
    sums, differing, gained, lost = counter.sums, Differing(examples), 0, 0
    for point, both in enumerate(counter.signatures):
        differing.add(point, *both)
        was, now = both & OUTCOME_BITS == CORRECT
        gained, lost = gained + int((now & ~was).sum()), lost + int((was & ~now).sum())
    values = {m: (sums.ratio(m, [0]).value, sums.ratio(m, [1]).value) for m in counter.measures}
    tests = {
        measure: sums.compare(
            measure, [1], [0], deciding if measure in counter.deciding else others
        )
        for measure in counter.measures
    }
    old, new = counter.sides
    return Change(new, old, counter.deciding, values, tests, differing, gained, lost)


def differing_reads(old: Results, new: Results, found: list[Change]) -> list[list[ReadOnBoth]]:
    examples = [change.differing.examples for change in found]
    rows = []
    for results, sides in ((old, [one.old for one in found]), (new, [one.new for one in found])):
        wanted = [
            ReadId(side.dataset, side.setting, side.points[point], read)
            for side, own in zip(sides, examples)
            for point, read in own
        ]
        rows.append(iter(fetch(results, wanted)))
    return [
        [(change.new.points[point], next(rows[0]), next(rows[1])) for point, _ in own]
        for change, own in zip(found, examples)
    ]
