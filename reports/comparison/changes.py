"""Two result folders or two settings: which cells correspond, and how those differ read by read."""

import json
from collections import Counter
from typing import NamedTuple

import numpy as np

from alignbench_core.errors import InputError
from alignbench_core.measures import table
from alignbench_core.measures.declarations import GENE, Measure, Shown
from alignbench_core.measures.definitions.search import TIME
from alignbench_core.measures.placement.outcomes import EQUIVALENT
from alignbench_core.measures.sums import UnitSums
from alignbench_core.measures.verdicts import AS_GOOD, UNDECIDED, WORSE, Comparison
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
    gained: int  # reads that only the new side has at their origin or in an equally good copy
    lost: int
    lacking: list[Measure]  # the deciding measures that only one side has
    by_gene: bool

    @property
    def verdict(self) -> str:
        """Of the new side, on all deciding measures."""
        each = {self.tests[one].verdict for one in self.deciding}
        is_as_good = each == {AS_GOOD} and not self.lacking
        return WORSE if WORSE in each else AS_GOOD if is_as_good else UNDECIDED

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
            pairs *= labels[0] not in first.barred and labels[1] not in second.barred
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
    return list(zip(dataset.replicate_of, *values))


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

        def fair(measure: Measure) -> Measure:
            forms = (pooling.fair(side.dataset, measure.plain) for side in sides)
            return next((one for one in forms if one.fair_form_of and shared(one)), measure.plain)

        plain = table.deciding(
            dataset.objective,
            lambda one: any(s.has(one) and pooling.may_decide(s.dataset, one) for s in sides),
            lambda one: any(pooling.is_seen(side.dataset, one) for side in sides),
        )
        self.deciding = [fair(one) for one in plain if shared(one)]
        is_old = bool(sides[0].dataset.lacks_measures or dataset.lacks_measures)
        self.lacking = [one for one in plain if not (shared(one) or is_old)]
        shown = map(fair, pooling.available(dataset, Shown.RANKING) if in_full else [])
        others = (one for one in shown if shared(one) and pooling.may_decide(dataset, one.plain))
        self.measures = list(dict.fromkeys([*self.deciding, *others]))
        self.terms = dataset.terms._replace(looks=max(side.dataset.terms.looks for side in sides))
        self.sizes = np.minimum(*(side.dataset.rows[side.setting, side.points] for side in sides))
        self.sums = UnitSums(
            self.measures, np.stack([self.sizes] * 2), dataset.paired, dataset.replicates
        )
        self.details = detail_columns(dataset, stored)
        self.signatures = [np.zeros((2, size), np.int64) for size in self.sizes]

    def add(self, side: int, point: int, piece: CellReads, min_mapq: int) -> None:
        if len((piece := piece.before(self.sizes[point]))["read"]):
            self.sums.add(side, scored := piece.scored(min_mapq), piece.replicate)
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
    columns |= {GENE} & stored | {"mapq", *(name for one in counters for name in one.details)}
    for side, results in enumerate((old, new)):
        owners = {
            (own.sides[side].dataset, own.sides[side].setting, point): (own, number)
            for own in counters
            for number, point in enumerate(own.sides[side].points.tolist())
        }
        for dataset in results.datasets:
            for setting, point, counts in dataset.unit_counts():
                if owner := owners.get((dataset, setting, point)):
                    owner[0].sums.add_units(side, counts, dataset.replicate_of[point])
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
        was, now = both & OUTCOME_BITS <= EQUIVALENT
        gained, lost = gained + int((now & ~was).sum()), lost + int((was & ~now).sum())
    values = {measure: sums.shared(measure, 0, 1) for measure in counter.measures}
    tests = {
        one: counter.terms.compare(
            one, sums.between(one, [1], [0]), deciding if one in counter.deciding else others
        )
        for one in counter.measures
    }
    old, new = counter.sides
    found = counter.deciding, values, tests, differing, gained, lost
    return Change(new, old, *found, counter.lacking, sums.by_gene)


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
