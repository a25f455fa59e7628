"""A result folder as the report sees it: data sets, each a grid of points × settings."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from alignbench_core.errors import InputError
from alignbench_core.measures.definitions.speed import WALL_TIME
from alignbench_core.measures.outcomes import Scoring
from alignbench_core.measures.table import remark_on_missing
from alignbench_core.results.layout import (
    LONG_READ_BASES,
    METADATA_KEY,
    RESULTS,
    references_of,
    require_known_format,
)
from reports.analysis.genomes import Genome, genomes_of
from reports.text import counted, value_text

_REQUIRED = (
    *("cell", "point", "dataset", "aligner", "builtin", "method", "setting", "params", "varied"),
    *("command", "status", "reason", "reads", "correct", "hit_rate", "cpu_seconds_per_read"),
)
_STAND_INS = {
    "alignment_columns": "mapped",
    "reads_with_known_errors": "reads",
    "reads_with_optimum": "reads",
}
"""For the denominators that format 1 did not keep."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure to read `path` into an InputError."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; is this the folder of a sweep?") from None
    except PermissionError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    except (OSError, pa.ArrowException, UnicodeError) as error:
        raise damaged(path, str(error).strip().partition("\n")[0]) from None


def read_table(path: Path) -> pa.Table:
    """A whole parquet file."""
    with reading(path), path.open("rb") as file:
        return pq.ParquetFile(file, page_checksum_verification=True).read()


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: cut off or damaged ({cause}); run the sweep again to restore it")


def require_columns(path: Path, present: list[str], wanted: tuple[str, ...] | list[str]) -> None:
    if missing := [column for column in wanted if column not in present]:
        raise damaged(path, f"no column '{missing[0]}'")


@dataclass(frozen=True)
class Axis:
    """A data-set parameter that varies."""

    column: str
    label: str
    values: list[str]
    numbers: np.ndarray | None  # the values, if all of them are numbers
    codes: np.ndarray  # for each point, the index of its value
    is_binned: bool = False  # then `values` name ranges, and `numbers` lie within them

    @classmethod
    def of(cls, column: str, label: str, by_point: pd.Series) -> "Axis":
        texts = [value_text(value) for value in by_point]
        values = list(dict.fromkeys(texts))
        numbers = pd.to_numeric(pd.Series(values), errors="coerce").to_numpy(float)
        numeric = bool(np.isfinite(numbers).all())
        if numeric:
            values = [values[i] for i in np.argsort(numbers)]
        codes = pd.Index(values).get_indexer(texts)
        return cls(column, label, values, np.sort(numbers) if numeric else None, codes)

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
        self,
        description: dict[str, Any],
        cells: pd.DataFrame,
        genomes: list[Genome],
        objective: str | None = None,
    ) -> None:
        self.objective = objective
        self.name = str(description["name"])
        self.simulator = str(description["simulator"])
        self.paired = bool(description["paired"])
        self.has_truth = bool(description["has_truth"])
        self.parameters = dict(description.get("parameters") or {})
        self.remarks = list(description.get("remarks") or [])
        self.resembles = [str(name) for name in description.get("resembles") or []]
        self.unset = set(description.get("unset") or [])
        """The parameters with the values that releases without them implied."""
        self.idle = set(description.get("idle") or [])
        self.cells = cells.reset_index(drop=True)
        self.point_of_cell, points = pd.factorize(self.cells["point"], sort=True)
        self.setting_of_cell, settings = pd.factorize(self.cells["setting"])
        self.settings: list[str] = list(settings)
        self.points = len(points)
        self.about = self.cells.drop_duplicates("setting").reset_index(drop=True)
        self.genome_of = [genomes[n] for n in description.get("references", [0] * self.points)]
        self.genomes = list(dict.fromkeys(self.genome_of))
        self.axes = [self._axis(axis["column"], axis["label"]) for axis in description["axes"]]
        self.status = np.full((len(settings), self.points), "absent", object)
        self.status[self.setting_of_cell, self.point_of_cell] = self.cells["status"]
        self.ok = self.status == "ok"
        self._matrices: dict[str, np.ndarray] = {}

    def _axis(self, column: str, label: str) -> Axis:
        by_point = self.cells[column].groupby(self.point_of_cell).first()
        if list(by_point) == [genome.typed_name for genome in self.genome_of]:
            by_point = pd.Series([genome.name for genome in self.genome_of])
        return Axis.of(column, label, by_point)

    def matrix(self, column: str) -> np.ndarray:
        """A numeric column; NaN where it is null or the cell did not finish."""
        if column not in self._matrices:
            values = np.full(self.ok.shape, np.nan)
            if column in self.cells:
                numbers = pd.to_numeric(self.cells[column], errors="coerce").astype(float)
                values[self.setting_of_cell, self.point_of_cell] = numbers
            elif column == WALL_TIME.name:  # earlier releases kept a cell's whole time alone
                values = self.matrix("wall_seconds") / np.maximum(self.rows, 1)
            self._matrices[column] = np.where(self.ok, values, np.nan)
        return self._matrices[column]

    def has(self, column: str) -> bool:
        return bool(np.isfinite(self.matrix(column)).any())

    def weights(self, denominator: str) -> np.ndarray:
        """The counts by which a measure with this denominator is pooled."""
        if denominator == "total_reads":
            return self.rows
        absent = denominator not in self.cells
        return self.matrix(_STAND_INS.get(denominator, denominator) if absent else denominator)

    @cached_property
    def rows(self) -> np.ndarray:
        """The reads that each cell aligned, with contaminants and those without an origin."""
        kinds = ("reads", "contaminant_reads", "reads_without_origin")
        return np.nansum([self.matrix(kind) for kind in kinds], axis=0).astype(np.int64)

    @cached_property
    def limits(self) -> np.ndarray:
        """For each setting, the reads to which `max_reads` cuts its cells, or 0."""
        return np.where(self.rows < self.rows.max(axis=0), self.rows, 0).max(axis=1)

    def limit_text(self, setting: int | np.integer) -> str:
        """Words for that, if there is a limit."""
        limit = self.limits[setting]
        return f"first {counted(limit, 'read')} a cell" if limit else ""

    def full_label(self, setting: int | np.integer) -> str:
        """A setting's label, with its limit if it has one."""
        return ", ".join(filter(None, [self.settings[setting], self.limit_text(setting)]))

    @cached_property
    def is_timed(self) -> bool:
        """False for files given to `compare`."""
        return self.has("timing_reliable") or self.has("cpu_seconds_per_read")

    @cached_property
    def is_tool(self) -> np.ndarray:
        """For each setting, whether it is an installed program."""
        return ~(self.about["builtin"] | self.about["method"].str.endswith("(plug-in)")).to_numpy(
            bool
        )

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
        return np.flatnonzero(self.ok[:, self.common_points].all(axis=1) & self.ok.any(axis=1))

    @cached_property
    def long_reads(self) -> bool:
        return bool((self.matrix("mean_length") >= LONG_READ_BASES).any())

    @cached_property
    def is_spliced(self) -> bool:
        """Whether the reads are of RNA."""
        return self.has("true_junctions") or self.has("reported_junctions")

    @cached_property
    def hardware(self) -> list[str]:
        """The processor models that the timings come from."""
        return processors(self.cells)

    @cached_property
    def map_axes(self) -> list[Axis]:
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
        return ", ".join(f"{axis.column}={axis.values[axis.codes[point]]}" for axis in self.axes)


def processors(cells: pd.DataFrame) -> list[str]:
    """The models that timed these cells. A cell run on several has them joined by "and"."""
    entries = distinct(cells[cells["status"] == "ok"], "hardware")
    return list(dict.fromkeys(model for entry in entries for model in entry.split(" and ")))


def distinct(cells: pd.DataFrame, column: str) -> list[str]:
    return list(cells[column].dropna().unique()) if column in cells else []


class Results:
    """results.parquet and the description of the run that it carries."""

    def __init__(self, folder: Path, table: pa.Table | None = None) -> None:
        self.folder = folder
        path = folder / RESULTS
        table = read_table(path) if table is None else table
        try:
            self._load(path, table)
        except (LookupError, TypeError, ValueError) as error:
            raise damaged(path, f"its description of the run is unreadable: {error!r}") from None

    def _load(self, path: Path, table: pa.Table) -> None:
        run = json.loads((table.schema.metadata or {})[METADATA_KEY])
        require_known_format(path, run["format_version"])
        require_columns(path, table.column_names, _REQUIRED)
        self.name, self.seed = str(run["name"]), run["seed"]
        self.rule, self.tolerance = run["scoring"]["rule"], run["scoring"].get("tolerance")
        default = Scoring().min_mapq if "confident_hit_rate" in table.column_names else None
        self.min_mapq: int | None = run["scoring"].get("min_mapq", default)
        self.calling: dict[str, Any] = dict(run.get("calling") or {})
        self.versions = dict(run["versions"])
        self.genomes = genomes_of(references_of(run))
        self.remark = remark_on_missing(table.column_names, run["format_version"])
        self.early_remarks = list(run.get("remarks") or [])
        plain = [
            field.with_type(field.type.value_type) if pa.types.is_dictionary(field.type) else field
            for field in table.schema
        ]
        self.cells = table.cast(pa.schema(plain)).to_pandas(integer_object_nulls=True)
        by_name = dict(iter(self.cells.groupby("dataset")))
        self.datasets = [
            Dataset(description, by_name[description["name"]], self.genomes, run.get("objective"))
            for description in run["datasets"]
            if description["name"] in by_name
        ]

    @property
    def remarks(self) -> list[str]:
        """Those on the experiment, on each data set, and on the measures that are missing."""
        later = [f"{one.name}: {remark}" for one in self.datasets for remark in one.remarks]
        return [*self.early_remarks, *later, *filter(None, [self.remark])]

    @property
    def pending(self) -> int:
        return int((self.cells["status"] == "pending").sum())


def remarks_in(folder: Path) -> list[str]:
    """All that a folder's results have to say besides their numbers."""
    return Results(folder).remarks
