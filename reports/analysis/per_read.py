"""The per-read tables, streamed in pieces of one cell each, so that memory stays level."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from alignbench_core.measures.outcomes import CORRECT, OUTCOMES
from alignbench_core.measures.schema import READS, RESULTS
from reports.analysis.results import Dataset, Results, damaged, read_files, reading, require_columns

NULL = -1
_BATCH_ROWS = 1 << 17


class _Batch:
    """Rows whose columns become arrays when first asked for: names as indices, null as NULL."""

    def __init__(self, rows: pa.RecordBatch, contigs: pd.Index) -> None:
        self.rows = rows
        self._names = {"outcome": pd.Index(OUTCOMES), "contig": contigs, "true_contig": contigs}
        self._arrays: dict[str, np.ndarray] = {}

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self._arrays:
            self._arrays[column] = self._convert(column, self.rows[column])
        return self._arrays[column]

    def _convert(self, column: str, values: pa.Array) -> np.ndarray:
        if column not in self._names:
            return values.cast(pa.int64()).fill_null(NULL).to_numpy()
        values = values.dictionary_encode()
        codes = np.append(self._names[column].get_indexer(values.dictionary.to_pylist()), NULL)
        return codes[values.indices.cast(pa.int64()).fill_null(NULL).to_numpy()]


@dataclass(frozen=True)
class Piece:
    """Consecutive reads of one cell."""

    dataset: Dataset
    setting: int
    point: int
    _batch: _Batch
    _rows: slice

    def __getitem__(self, column: str) -> np.ndarray:
        return self._batch[column][self._rows]

    def names(self) -> pa.Array:
        return self._batch.rows["name"][self._rows].cast(pa.large_string())

    def breaks(self) -> tuple[np.ndarray, np.ndarray]:
        """The read number and the position of every break."""
        lists = self._batch.rows["breaks"][self._rows]
        return self["read"][pc.list_parent_indices(lists).to_numpy()], lists.flatten().to_numpy()


def pieces(results: Results, columns: list[str]) -> Iterator[Piece]:
    """Every read of every finished cell, checked against the counts in results.parquet."""
    columns = list(dict.fromkeys(["cell", "read", "outcome", *columns]))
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
            batch = _Batch(rows, results.genome.index)
            edges = [0, *(np.flatnonzero(np.diff(batch["cell"])) + 1).tolist(), len(rows)]
            for start, end in pairwise(edges):
                if (cell := int(batch["cell"][start])) not in finished:
                    continue
                dataset, setting, point = finished[cell]
                piece = Piece(dataset, setting, point, batch, slice(start, end))
                reads, expected = piece["read"], dataset.rows[setting, point]
                seen[cell] += len(reads)
                correct[cell] += int(np.count_nonzero(piece["outcome"] == CORRECT))
                if seen[cell] > expected or reads.min() < 0 or reads.max() >= expected:
                    raise damaged(path, f"cell {cell} has reads that {RESULTS} does not count")
                if seen[cell] == expected and dataset.has_truth:
                    _check_hits(path, cell, correct[cell], piece)
                yield piece
    for cell, (dataset, setting, point) in finished.items():
        if seen[cell] != (expected := dataset.rows[setting, point]):
            cause = f"a file is missing: cell {cell} has {seen[cell]:,} of its {expected:,} reads"
            raise damaged(results.folder / READS, cause)


def _check_hits(path: Path, cell: int, hits: int, piece: Piece) -> None:
    if hits != (stated := piece.dataset.matrix("correct")[piece.setting, piece.point]):
        raise damaged(path, f"cell {cell} has {hits} correct reads, but {stated:.0f} in {RESULTS}")


def _batches(path: Path, columns: list[str]) -> Iterator[pa.RecordBatch]:
    with reading(path), path.open("rb") as stream:
        file = pq.ParquetFile(stream, page_checksum_verification=True, pre_buffer=False)
        require_columns(path, file.schema_arrow.names, columns)
        for rows in file.iter_batches(_BATCH_ROWS, columns=columns, use_threads=False):
            if len(rows):
                yield rows
