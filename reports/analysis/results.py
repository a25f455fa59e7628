"""A result folder as the report sees it: data sets, each a grid of points × settings."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from alignbench_core.measures import table
from alignbench_core.measures.counts import ALL, Counts
from alignbench_core.measures.declarations import Measure, Need
from alignbench_core.measures.sums import UnitSums
from alignbench_core.measures.verdicts import Terms
from alignbench_core.results.layout import COUNTS, LONG_READ_BASES, RESULTS
from alignbench_core.results.opening import describing, read_counts, read_results
from reports.text import counted, merged, value_text

_MOST_CONTIGS = 30


class ContigMap:
    """A reference's contigs, laid end to end."""

    def __init__(self, description: dict[str, Any], name: str) -> None:
        self.name, self.typed_name = name, str(description["name"])
        self.contigs = [str(name) for name, _ in description["contigs"]]
        self.offsets = np.cumsum([0, *(int(length) for _, length in description["contigs"])])
        self.length = int(self.offsets[-1])
        self.index = pd.Index(self.contigs)
        self.borders = list(self.offsets[1:-1]) if len(self.contigs) <= _MOST_CONTIGS else []
        """Those between contigs that a chart marks."""
        self.identity = description.get("digest"), self.contigs, self.offsets.tolist()

    def contig_at(self, positions: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.offsets[1:-1], positions, side="right")

    def place(self, position: int) -> str:
        contig = int(self.contig_at(np.asarray(position)))
        return f"{self.contigs[contig]}:{position - self.offsets[contig] + 1:,}"


def genomes_of(descriptions: Sequence[dict[str, Any]]) -> list[ContigMap]:
    """Each goes by its file's name alone, unless that would make two alike."""
    typed = [str(description["name"]) for description in descriptions]
    short = [PurePath(name).name for name in typed]
    names = short if len(set(short)) == len(set(typed)) else typed
    return [ContigMap(description, name) for description, name in zip(descriptions, names)]


@dataclass(frozen=True)
class DataAxis:
    """A data-set parameter that varies."""

    column: str
    label: str
    values: list[str]
    numbers: np.ndarray | None  # the values, if all of them are numbers
    codes: np.ndarray  # for each point, the index of its value
    is_binned: bool = False  # then `values` name ranges, and `numbers` lie within them

    @classmethod
    def of(cls, column: str, label: str, by_point: pd.Series) -> "DataAxis":
        texts = [value_text(value) for value in by_point]
        values = list(dict.fromkeys(texts))
        numbers = pd.to_numeric(pd.Series(values), errors="coerce").to_numpy(float)
        numeric = bool(np.isfinite(numbers).all())
        if numeric:
            values = [values[i] for i in np.argsort(numbers)]
        codes = pd.Index(values).get_indexer(texts)
        return cls(column, label, values, np.sort(numbers) if numeric else None, codes)

    @property
    def positions(self) -> np.ndarray:
        """Where the values are drawn."""
        return np.arange(len(self.values), dtype=float) if self.numbers is None else self.numbers

    @property
    def logarithmic(self) -> bool:
        """Whether the values are positive and spread more evenly on a log scale."""
        if self.numbers is None or self.numbers[0] <= 0 or self.numbers[-1] < 3 * self.numbers[0]:
            return False
        steps, ratios = np.diff(self.numbers), np.diff(np.log(self.numbers))
        return "length" in self.column or ratios.max() / ratios.min() < steps.max() / steps.min()


class Dataset:
    """One data set's cells. Its matrices have a row a setting and a column a point."""

    def __init__(
        self, description: dict[str, Any], cells: pd.DataFrame, results: "Results"
    ) -> None:
        self.objective, self._results = description["objective"], results
        self.name = str(description["name"])
        self.simulator = str(description["simulator"])
        self.paired = bool(description["paired"])
        self.has_truth = bool(description["has_truth"])
        self.parameters = dict(description["parameters"])
        self.remarks = list(description["remarks"])
        self.resembles = [str(name) for name in description["resembles"]]
        self.unset = set(description["unset"])
        """The parameters that are at their defaults."""
        self.idle = set(description["idle"])
        self.lacks_measures = bool(results.remark)
        self.is_real, self.lacks_reads = description["is_real"], description["lacks_reads"]
        self.most_reads: int | None = description["most_reads"]
        """With `reads: auto`."""
        self.barred: dict[str, str] = dict(description["barred"])
        """The settings that must not be ranked on it, each with the reason."""
        self.terms = Terms(results.about["margins"], description["looks"])
        self.cells = cells.reset_index(drop=True)
        self.point_of_cell, points = pd.factorize(self.cells["point"], sort=True)
        self.setting_of_cell, settings = pd.factorize(self.cells["setting"])
        self.settings: list[str] = list(settings)
        against = description["against"]
        self.against = None if against is None else self.settings.index(against)
        self.points = len(points)
        self.replicate_of = (
            self.cells["replicate"].groupby(self.point_of_cell).first().to_numpy(int) - 1
        )
        self.replicates = int(self.replicate_of.max()) + 1
        self.spot_of = np.arange(self.points) // self.replicates
        """For each point, its place on the grid, which its replicates share."""
        self.spots = self.points // self.replicates
        self.about = self.cells.drop_duplicates("setting").reset_index(drop=True)
        self.genome_of = [results.genomes[number] for number in description["references"]]
        self.genomes = list(dict.fromkeys(self.genome_of))
        self.axes = [self._axis(axis["column"], axis["label"]) for axis in description["axes"]]
        self.status = np.full((len(settings), self.points), "absent", object)
        self.status[self.setting_of_cell, self.point_of_cell] = self.cells["status"]
        self.ok = self.status == "ok"
        self._matrices: dict[str, np.ndarray] = {}

    def _axis(self, column: str, label: str) -> DataAxis:
        by_point = self.cells[column].groupby(self.point_of_cell).first()
        if list(by_point) == [genome.typed_name for genome in self.genome_of]:
            by_point = pd.Series([genome.name for genome in self.genome_of])
        return DataAxis.of(column, label, by_point)

    def matrix(self, column: str) -> np.ndarray:
        """A numeric column; NaN where it is null or the cell did not finish."""
        if column not in self._matrices:
            values = np.full(self.ok.shape, np.nan)
            if column in self.cells:
                numbers = pd.to_numeric(self.cells[column], errors="coerce").astype(float)
                values[self.setting_of_cell, self.point_of_cell] = numbers
            self._matrices[column] = np.where(self.ok, values, np.nan)
        return self._matrices[column]

    def new_sums(self, measures: Sequence[Measure], coarse: bool = False) -> UnitSums:
        """Empty ones for its settings."""
        return UnitSums(measures, self.rows, self.paired, self.replicates, coarse)

    def narrowed(
        self, settings: np.ndarray, most: int, matrices: dict[str, np.ndarray]
    ) -> "Dataset":
        """Some of its settings on their first so many reads, which give these `matrices`."""
        own = copy(self)
        own.ok, own.common_points = self.ok & settings[:, None], self.common_points
        own._matrices = {name: np.where(own.ok, one, np.nan) for name, one in matrices.items()}
        own.rows, own.limits = self.rows.clip(max=most), np.zeros_like(self.limits)
        return own

    def has(self, column: str) -> bool:
        return bool(np.isfinite(self.matrix(column)).any())

    def weights(self, denominator: str) -> np.ndarray:
        """The counts by which a measure with this denominator is pooled."""
        return self.matrix(self._results.about["weights"].get(denominator, denominator))

    def _counts(self, by: str) -> pd.DataFrame:
        """The finished cells' rows of the table of counts, with each one's setting and point."""
        settings, points = np.nonzero(self.ok)
        places = {"cell": self.matrix("cell")[self.ok], "setting": settings, "point": points}
        rows = self._results.counts.filter(pc.field("by") == by).to_pandas()
        return rows.merge(pd.DataFrame(places).astype(int))

    def unit_counts(self) -> Iterator[tuple[int, int, Counts]]:
        """By setting and point: what the steps after aligning counted, in their own units."""
        for (setting, point), rows in self._counts(ALL).groupby(["setting", "point"]):
            values = {
                name: np.bincount(own["unit"], own["value"]).astype(np.int64)
                for name, own in rows.groupby("count")
            }
            yield setting, point, Counts(values)

    def by_stratum(self, by: str, names: Sequence[str]) -> pd.DataFrame:
        """Some counts over the common points, with a row for each setting and stratum."""
        rows = self._counts(by)
        rows = rows[self.common_points[rows["point"]]]
        sums = rows.groupby(["setting", "stratum", "count"])["value"].sum().unstack(fill_value=0)
        return sums.reindex(columns=names, fill_value=0)

    def by_class(
        self, by: str, names: Sequence[str], classes: int, class_of: Callable[[str], int]
    ) -> np.ndarray:
        """The same by setting, class and count, where each stratum belongs to one class."""
        counts = np.zeros((len(self.settings), classes, len(names)), np.int64)
        with describing(self._results.folder / COUNTS):
            for (setting, stratum), *own in self.by_stratum(by, names).itertuples():
                counts[setting, class_of(stratum)] += own
        return counts

    @cached_property
    def rows(self) -> np.ndarray:
        """The reads that each cell aligned, with contaminants and those without an origin."""
        kinds = ("reads", "contaminant_reads", "reads_without_origin")
        return np.nansum([self.matrix(kind) for kind in kinds], axis=0).astype(np.int64)

    @cached_property
    def limits(self) -> np.ndarray:
        """For each setting, the reads of its cells if others have more, or 0."""
        return np.where(self.rows < self.rows.max(axis=0), self.rows, 0).max(axis=1)

    def limit_text(self, setting: int | np.integer) -> str:
        """Words for that, if there is a limit."""
        limit = self.limits[setting]
        return f"first {counted(limit, 'read')} a cell" if limit else ""

    def full_label(self, setting: int | np.integer) -> str:
        """A setting's label, with its limit if it has one."""
        return ", ".join(filter(None, [self.settings[setting], self.limit_text(setting)]))

    def labels(self, settings: Iterable[int], in_full: bool = False) -> list[str]:
        return [self.full_label(one) if in_full else self.settings[one] for one in settings]

    @cached_property
    def is_timed(self) -> bool:
        """False for files given to `compare`."""
        return self.has("timing_reliable") or self.has("cpu_seconds_per_read")

    @cached_property
    def parts(self) -> pd.DataFrame:
        """What each setting has at each place of its pipeline. The first is the aligner."""
        return pd.DataFrame(list(map(json.loads, self.about["parts"]))).fillna("none")

    @cached_property
    def has_pipelines(self) -> bool:
        """Whether its settings differ in more than their aligners."""
        return bool((self.parts.nunique().iloc[1:] > 1).any())

    @cached_property
    def is_tool(self) -> np.ndarray:
        """For each setting, whether it is an installed program."""
        is_plugin = self.about["method"].str.endswith("(plug-in)")
        return ~(self.about["builtin"] | is_plugin).to_numpy(bool)

    @cached_property
    def uneven_clocks(self) -> bool:
        """Whether tools stand beside built-ins that were timed without reading and writing."""
        bare = self.ok & np.isnan(self.matrix("io_seconds"))
        return bool(self.is_timed and bare[~self.is_tool].any() and self.ok[self.is_tool].any())

    @cached_property
    def common_points(self) -> np.ndarray:
        """The points over which settings are pooled and ranked.

        They are those of the setting that finished most, less any that the sweep has yet to end.
        """
        ended = self.ok & ~(self.status == "pending").any(axis=0)
        finished = ended if ended.any() else self.ok
        return finished[finished.sum(axis=1).argmax()]

    @cached_property
    def ranked(self) -> np.ndarray:
        """The indices of the settings that finished every common point."""
        is_whole = self.ok[:, self.common_points].all(axis=1) & self.ok.any(axis=1)
        return np.flatnonzero(is_whole & self.may_compete)

    @cached_property
    def may_compete(self) -> np.ndarray:
        """For each setting, whether it is not `barred`."""
        return ~np.isin(self.settings, list(self.barred))

    @cached_property
    def long_reads(self) -> bool:
        return bool((self.matrix("mean_length") >= LONG_READ_BASES).any())

    @cached_property
    def special_needs(self) -> set[str]:
        """Those of the measures for which it has something to count."""
        countable = (one for one in table.measures() if self.has(one.denominator.name))
        return {need for measure in countable for need in measure.special_needs}

    @cached_property
    def skips_bases(self) -> bool:
        """Whether its alignments are meant to skip stretches of the reference."""
        return bool(self.special_needs & {Need.INTRONS, Need.ANNOTATION})

    @cached_property
    def map_axes(self) -> list[DataAxis]:
        """The two axes with most values, which span a heatmap (x first), then the others."""
        return sorted(self.axes, key=lambda axis: -len(axis.values))

    def values_of(self, column: str) -> list[str]:
        """A parameter's value at each point, whether or not it is an axis."""
        for axis in self.axes:
            if axis.column == column:
                return [axis.values[code] for code in axis.codes]
        if column == "reference" and column not in self.parameters:
            return [genome.name for genome in self.genome_of]
        return [value_text(self.parameters.get(column.removeprefix("dataset.")))] * self.points

    def point_label(self, point: int) -> str:
        words = [f"{axis.column}={axis.values[axis.codes[point]]}" for axis in self.axes]
        words += [f"replicate={self.replicate_of[point] + 1}"] * (self.replicates > 1)
        return ", ".join(words)


def processors(cells: pd.DataFrame) -> list[str]:
    """The models that timed these cells. A cell run on several has them joined by "and"."""
    entries = cells.loc[cells["status"] == "ok", "hardware"].dropna().unique()
    return list(dict.fromkeys(model for entry in entries for model in entry.split(" and ")))


class Results:
    """results.parquet and the description of the run that it carries."""

    def __init__(self, folder: Path, cells: pa.Table | None = None) -> None:
        self.folder = folder
        self.about, cells = read_results(folder, cells)
        with describing(folder / RESULTS):
            self._load(self.about, cells)

    def _load(self, run: dict[str, Any], cells: pa.Table) -> None:
        self.name, self.seed = str(run["name"]), run["seed"]
        self.rule, self.tolerance = run["scoring"]["rule"], run["scoring"]["tolerance"]
        self.min_mapq: int = run["scoring"]["min_mapq"]
        self.versions, self.genomes = dict(run["versions"]), genomes_of(run["references"])
        self.remark, self.early_remarks = run["lacking"], list(run["remarks"])
        plain = [
            field.with_type(field.type.value_type) if pa.types.is_dictionary(field.type) else field
            for field in cells.schema
        ]
        self.cells = cells.cast(pa.schema(plain)).to_pandas(integer_object_nulls=True)
        by_name = dict(iter(self.cells.groupby("dataset")))
        self.datasets = [
            Dataset(description, by_name[description["name"]], self)
            for description in run["datasets"]
            if description["name"] in by_name
        ]

    @cached_property
    def counts(self) -> pa.Table:
        """The table of counts."""
        return read_counts(self.folder, self.about)

    @property
    def remarks(self) -> list[str]:
        """Those on the experiment, on each data set, and on the measures that are missing."""
        later = merged([(one.name, one.settings, one.remarks) for one in self.datasets])
        return [*self.early_remarks, *later, *filter(None, [self.remark])]

    @property
    def pending(self) -> int:
        return int((self.cells["status"] == "pending").sum())


def remarks_in(folder: Path) -> list[str]:
    """All that a folder's results have to say besides their numbers."""
    return Results(folder).remarks
