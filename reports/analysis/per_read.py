"""The per-read tables, streamed in pieces of one cell each, so that memory stays level."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from alignbench_core.measures.declarations import COPY, ORIGIN, TRIMMED, Measure, Need, ScoredReads
from alignbench_core.measures.placement.outcomes import CORRECT, OUTCOMES, UNMAPPED, WRONG
from alignbench_core.measures.placement.records import UNPLACEABLE
from alignbench_core.measures.strata import membership
from alignbench_core.results.layout import READS, RESULTS
from alignbench_core.results.opening import damaged, reading, require_columns
from alignbench_core.results.written import read_files
from reports.analysis.results import ContigMap, Dataset, Results

NULL = -1
OPTIONAL = COPY, TRIMMED
"""Counts use these columns where the tables have them."""
_BATCH_ROWS = 1 << 17
_COUNT = "count."
_BLANKS = {"mapq": 255, "coverage": 0, "read_start": 0, "read_end": 0}
_OUTCOMES = pd.Index(OUTCOMES)


class _ReadRows:
    """Rows whose columns become arrays when first asked for, with NULL for null."""

    def __init__(self, rows: pa.RecordBatch) -> None:
        self.rows = rows
        self._numbers: dict[str, np.ndarray] = {}
        self._measured: dict[str, np.ndarray] = {}
        self._encoded: dict[str, tuple[list[str], np.ndarray]] = {}
        self._lookups: dict[tuple[str, int], np.ndarray] = {}

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self._numbers:
            self._numbers[column] = _filled(self.rows[column])
        return self._numbers[column]

    def as_measured(self, column: str) -> np.ndarray:
        """A column as the counts expect it. Of a contig, it tells only whether there is one."""
        if column not in self._measured:
            values = self.rows[_stored_name(column)]
            if column in ("contig", "true_contig"):
                apart = pc.if_else(self.rows["contaminant"], NULL, UNPLACEABLE)
                values = pc.if_else(values.is_valid(), 0, NULL if column == "contig" else apart)
            blank = 0 if column.startswith(_COUNT) else _BLANKS.get(column, NULL)
            blank = False if pa.types.is_boolean(values.type) else blank
            if pa.types.is_integer(values.type) and values.null_count:
                values = values.cast(pa.int64())
            self._measured[column] = values.fill_null(blank).to_numpy(zero_copy_only=False)
        return self._measured[column]

    def indices(self, column: str, rows: slice, names: pd.Index) -> np.ndarray:
        """Some rows of a column of names, as indices into `names`."""
        if column not in self._encoded:
            values = self.rows[column].dictionary_encode()
            self._encoded[column] = values.dictionary.to_pylist(), _filled(values.indices)
        dictionary, codes = self._encoded[column]
        if (key := (column, id(names))) not in self._lookups:
            self._lookups[key] = np.append(names.get_indexer(dictionary), NULL)
        return self._lookups[key][codes[rows]]


def _filled(values: pa.Array) -> np.ndarray:
    return values.cast(pa.int64()).fill_null(NULL).to_numpy()


def _stored_name(column: str) -> str:
    return column.removeprefix(_COUNT)


class _LazyColumns(dict[str, np.ndarray]):
    """Columns that are fetched when first asked for."""

    def __init__(self, fetch: Callable[[str], np.ndarray]) -> None:
        self._fetch = fetch

    def __missing__(self, column: str) -> np.ndarray:
        return self.setdefault(column, self._fetch(column))


def columns_for(measure: Measure) -> set[str]:
    """Those of the per-read tables that a measure is counted from, found by counting no reads."""
    if measure.by is not ORIGIN:
        return set()
    columns = _LazyColumns(lambda _: np.zeros(0, np.int64))
    none, flags = np.zeros(0, np.int64), np.zeros(0, bool)
    for count in measure.counts:
        ScoredReads(columns, none, flags, flags, none, 0).count(count)
    optimum = {"optimum"} if Need.OPTIMUM in measure.needs else set()
    return {*map(_stored_name, columns), *optimum} - {"true_contig", *OPTIONAL}


def stored_columns(results: Results) -> set[str]:
    """Those that the folder's per-read tables have."""
    for path in read_files(results.folder):
        with reading(path):
            return set(pq.read_schema(path).names)
    return set()


def countable(measures: Iterable[Measure], stored: set[str]) -> list[Measure]:
    """Those that have a test, and that tables with these columns can give read by read."""
    return [one for one in dict.fromkeys(measures) if one.is_tested and columns_for(one) <= stored]


@dataclass(frozen=True)
class CellReads:
    """Consecutive reads of one cell."""

    dataset: Dataset
    setting: int
    point: int
    _batch: _ReadRows
    _rows: slice

    @property
    def genome(self) -> ContigMap:
        return self.dataset.genome_of[self.point]

    @property
    def replicate(self) -> int:
        return int(self.dataset.replicate_of[self.point])

    def __getitem__(self, column: str) -> np.ndarray:
        """A column as numbers: an outcome or a contig as its index."""
        if column == "outcome":
            return self._batch.indices(column, self._rows, _OUTCOMES)
        if column in ("contig", "true_contig"):
            return self._batch.indices(column, self._rows, self.genome.index)
        return self._batch[column][self._rows]

    def scored(self, min_mapq: int) -> ScoredReads:
        """The reads as the table of measures counts them."""
        columns = _LazyColumns(lambda column: self._batch.as_measured(column)[self._rows])
        outcome, size = self["outcome"], len(self["read"])
        if not self.dataset.has_truth:  # of which only mapped and unmapped can be told
            outcome = np.where(columns["contig"] == NULL, UNMAPPED, WRONG)
        has_optimum = "optimum" in self._batch.rows.schema.names
        return ScoredReads(
            columns,
            outcome,
            np.full(size, self.dataset.has_truth),
            np.full(size, self.dataset.matrix("pairs")[self.setting, self.point] > 0),
            columns["optimum"] if has_optimum else np.full(size, NULL),
            min_mapq,
        )

    def before(self, read: int) -> "CellReads":
        """Those of its reads that have a lower number."""
        return self.part(0, int(np.searchsorted(self["read"], read)))

    def part(self, first: int, end: int) -> "CellReads":
        """Some of its reads."""
        return replace(self, _rows=slice(self._rows.start + first, self._rows.start + end))

    def strata(self) -> np.ndarray:
        """Those that each lies in, as words of bits."""
        return membership.from_arrow(self._batch.rows[membership.COLUMN][self._rows])

    def names(self) -> pa.Array:
        return self._batch.rows["name"][self._rows].cast(pa.large_string())

    def breaks(self) -> tuple[np.ndarray, np.ndarray]:
        """The read number and the position of every break."""
        lists = self._batch.rows["breaks"][self._rows]
        return self["read"][pc.list_parent_indices(lists).to_numpy()], lists.flatten().to_numpy()


def pieces(results: Results, columns: Iterable[str]) -> Iterator[CellReads]:
    """Every read of every finished cell, checked against the counts in results.parquet."""
    always = ["cell", "read", "outcome", "contig", "true_contig", "contaminant"]
    columns = list(dict.fromkeys([*always, *columns]))
    finished = {
        int(cell): (dataset, int(setting), int(point))
        for dataset in results.datasets
        for cell, setting, point in zip(
            dataset.cells["cell"], dataset.setting_of_cell, dataset.point_of_cell
        )
        if dataset.ok[setting, point]
    }
    seen, correct = dict.fromkeys(finished, 0), dict.fromkeys(finished, 0)
    for path in read_files(results.folder):
        for rows in _batches(path, columns):
            batch = _ReadRows(rows)
            edges = [0, *(np.flatnonzero(np.diff(batch["cell"])) + 1).tolist(), len(rows)]
            for start, end in pairwise(edges):
                if (cell := int(batch["cell"][start])) not in finished:
                    continue
                dataset, setting, point = finished[cell]
                piece = CellReads(dataset, setting, point, batch, slice(start, end))
                reads, expected = piece["read"], dataset.rows[setting, point]
                seen[cell] += len(reads)
                correct[cell] += int(np.count_nonzero(piece["outcome"] == CORRECT))
                is_run = reads[0] >= 0 and reads[-1] < expected and (np.diff(reads) == 1).all()
                if seen[cell] > expected or not is_run:
                    raise damaged(path, f"cell {cell} has reads that {RESULTS} does not count")
                if seen[cell] == expected and dataset.has_truth:
                    _check_hits(path, cell, correct[cell], piece)
                yield piece
    for cell, (dataset, setting, point) in finished.items():
        if seen[cell] != (expected := dataset.rows[setting, point]):
            cause = f"a file is missing: cell {cell} has {seen[cell]:,} of its {expected:,} reads"
            raise damaged(results.folder / READS, cause)


def _check_hits(path: Path, cell: int, hits: int, piece: CellReads) -> None:
    if hits != (stated := piece.dataset.matrix("correct")[piece.setting, piece.point]):
        raise damaged(path, f"cell {cell} has {hits} correct reads, but {stated:.0f} in {RESULTS}")


def _batches(path: Path, columns: list[str]) -> Iterator[pa.RecordBatch]:
    with reading(path), path.open("rb") as stream:
        file = pq.ParquetFile(stream, page_checksum_verification=True, pre_buffer=False)
        require_columns(path, file.schema_arrow.names, columns)
        for rows in file.iter_batches(_BATCH_ROWS, columns=columns, use_threads=False):
            if len(rows):
                yield rows
