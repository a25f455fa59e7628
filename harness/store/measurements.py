"""A piece's measurements as a table: a row for each read."""

import numpy as np
import pyarrow as pa

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.measurements import Measurements
from alignbench_core.measures.placement.records import NONE
from alignbench_core.measures.strata import membership
from alignbench_core.sequences.reads import Names

_NOT_NUMBERS = ("breaks", "name", membership.COLUMN)


def to_table(measured: Measurements, names: Names | None) -> pa.Table:
    """Of a read's four positions, three are stored as distances, which take far less room."""
    columns = {name: np.ascontiguousarray(values) for name, values in measured.columns.items()}
    start, true_start = columns.pop("start"), columns["true_start"]
    columns["true_span"] = columns.pop("true_end") - true_start
    columns["shift"] = start - np.where(columns["contig"] == NONE, 0, true_start)
    columns["span"] = columns.pop("end") - start
    positions, offsets = measured.breaks
    breaks = pa.ListArray.from_arrays(offsets.astype(np.int32), positions)
    name = pa.nulls(len(start), pa.string()) if names is None else _strings(names)
    return pa.table({**columns, "breaks": breaks, "name": name})


def numbers_of(table: pa.Table) -> dict[str, Array]:
    """The `columns` of the measurements in a table of `to_table`."""
    columns = {
        name: table[name].to_numpy() for name in table.column_names if name not in _NOT_NUMBERS
    }
    true_start = columns["true_start"]
    columns["true_end"] = true_start + columns.pop("true_span")
    columns["start"] = columns.pop("shift") + np.where(columns["contig"] == NONE, 0, true_start)
    columns["end"] = columns["start"] + columns.pop("span")
    return columns


def _strings(names: Names) -> pa.Array:
    size, buffers = len(names.offsets) - 1, [pa.py_buffer(names.offsets), pa.py_buffer(names.text)]
    try:
        return pa.Array.from_buffers(pa.large_binary(), size, [None, *buffers]).cast(pa.string())
    except pa.ArrowInvalid:  # not UTF-8
        return pa.array([names.at(number) for number in range(size)])
