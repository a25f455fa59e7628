"""The judged variants of each cell, counted: by window, by length, and in and out of repeats."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from alignbench_core.measures.calls import windows
from alignbench_core.measures.calls.windows import KINDS, OUTCOMES, Windows, numbers_of
from alignbench_core.measures.definitions.reference_bias import NAMES
from alignbench_core.results.layout import BIAS, JUDGED_CALLS, RESULTS
from reports.analysis.results import (
    Dataset,
    Results,
    damaged,
    read_table,
    reading,
    require_columns,
)

_LONGEST = (1, 5, 15, 49)
"""Of the indels in each class of length."""
_SPANS = [f"{a + 1}–{b}" if a + 1 < b else str(b) for a, b in pairwise((0, *_LONGEST))]
LENGTHS = [
    *(f"{span} deleted" for span in _SPANS[::-1]),
    "SNV",
    *(f"{span} inserted" for span in _SPANS),
]
_COLUMNS = [*windows.COLUMNS, "length", "in_repeat"]


def length_class(lengths: np.ndarray) -> np.ndarray:
    """Indices into `LENGTHS`. A deletion's length is negative."""
    return len(_LONGEST) + np.sign(lengths) * (1 + np.searchsorted(_LONGEST, np.abs(lengths)))


class CellCalls(NamedTuple):
    """One cell's counts. The last axis of the two arrays is the outcome."""

    setting: int
    point: int
    windows: Windows
    by_length: np.ndarray
    by_repeat: np.ndarray
    """By kind, and by whether in a repeat."""


def cell_calls(results: Results, dataset: Dataset) -> Iterator[CellCalls]:
    """Those of each cell that has calls, checked against the counts in results.parquet."""
    path, stated = results.folder / JUDGED_CALLS, [dataset.matrix(f"call_{o}") for o in OUTCOMES]
    for setting, point in np.argwhere(np.isfinite(stated[0])).tolist():
        cell = int(dataset.matrix("cell")[setting, point])
        with reading(path):
            require_columns(path, pq.read_schema(path).names, ["cell", *_COLUMNS])
            rows = pq.read_table(path, columns=_COLUMNS, filters=[("cell", "==", cell)])
        try:
            counts = CellCalls(setting, point, Windows.of(rows), *_breakdowns(rows))
        except (TypeError, ValueError, IndexError):
            raise damaged(path, f"cell {cell} has values that cannot be") from None
        if counts.by_length.sum(axis=0).tolist() != [own[setting, point] for own in stated]:
            raise damaged(path, f"cell {cell} has other calls than {RESULTS} counts")
        yield counts


def _breakdowns(rows: pa.Table) -> tuple[np.ndarray, np.ndarray]:
    own = numbers_of(rows, ("kind", "outcome", "length", "in_repeat"))
    by_length = np.zeros((len(LENGTHS), len(OUTCOMES)), np.int64)
    by_repeat = np.zeros((len(KINDS), 2, len(OUTCOMES)), np.int64)
    np.add.at(by_length, (length_class(own["length"]), own["outcome"]), 1)
    np.add.at(by_repeat, (own["kind"], own["in_repeat"].astype(int), own["outcome"]), 1)
    return by_length, by_repeat


def rates(counts: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The numerator and denominator of each rate, from counts whose last axis is the outcome."""
    tp, fp, fn = (counts[..., OUTCOMES.index(name)] for name in ("tp", "fp", "fn"))
    return {"F1": (2 * tp, 2 * tp + fp + fn), "recall": (tp, tp + fn), "precision": (tp, tp + fp)}


def alleles_by_length(results: Results, dataset: Dataset) -> np.ndarray:
    """By setting, class of length and `NAMES`: the counts at the data set's common points."""
    counts = np.zeros((len(dataset.settings), len(LENGTHS), len(NAMES)), np.int64)
    if not (dataset.matrix("alleles") > 0).any():
        return counts
    table = read_table(path := results.folder / BIAS)
    require_columns(path, table.column_names, ["cell", "length", *NAMES])
    rows, cells = table.to_pandas(), dataset.matrix("cell")[:, dataset.common_points]
    for setting, own_cells in enumerate(cells):
        own = rows[rows["cell"].isin(own_cells)]
        np.add.at(counts[setting], length_class(own["length"].to_numpy()), own[list(NAMES)])
    return counts
