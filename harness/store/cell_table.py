"""`results.parquet`: a row per cell."""

import json
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

import numpy as np
import pyarrow as pa

from alignbench_core.measures.schema import METADATA_KEY, references_of
from alignbench_core.measures.totals import Result
from alignbench_core.runtime.jit import Array
from harness.experiment.validation import shown
from harness.store.contents import Facts
from harness.store.outline import Outline

SHORTEST_RELIABLE_SECONDS = 0.005
_SETTING_COLUMNS = ("aligner", "builtin", "method", "setting", "params", "varied")
_COST_COLUMNS = {
    **dict.fromkeys(["cpu_seconds", "wall_seconds", "cpu_seconds_per_read"], pa.float64()),
    **dict.fromkeys(["cpu_seconds_min", "cpu_seconds_max"], pa.float64()),
    "repeats": pa.int64(),
    "timing_reliable": pa.bool_(),
    "startup_seconds": pa.float64(),
    "peak_bytes": pa.int64(),
    **dict.fromkeys(["index_seconds", "index_load_seconds"], pa.float64()),
    "index_bytes": pa.int64(),
    **dict.fromkeys(["host", "hardware"], pa.string()),
}


def cell_table(
    outline: Outline,
    statuses: Sequence[tuple[str, str | None]],
    facts: Mapping[int, Sequence[Facts]],
    measured: Mapping[str, Result],
) -> pa.Table:
    """The table, from each cell's status and reason, and the finished cells' facts and measures."""
    point, setting = np.array([(cell.point, cell.setting) for cell in outline.cells]).T
    datasets = _datasets(outline, facts)
    of_point = [datasets[one["dataset"]] for one in outline.points]
    commands = [
        outline.settings[cell.setting]["commands"][of_point[cell.point]["paired"]]
        for cell in outline.cells
    ]
    costs = [
        _cost(facts[number], cell.reads) if number in facts else {}
        for number, cell in enumerate(outline.cells)
    ]
    digests = [reference["digest"] for reference in references_of(outline.about)]
    results = {
        **{
            c: pa.array([one[c] for one in outline.settings]).take(setting)
            for c in _SETTING_COLUMNS
        },
        "status": pa.array([status for status, _ in statuses]),
        "reason": pa.array([reason for _, reason in statuses], pa.string()),
        **_measures(outline, measured),
        **{c: pa.array([cost.get(c) for cost in costs], kind) for c, kind in _COST_COLUMNS.items()},
        "command": pa.array(commands),
        "cell": np.arange(len(point)),
        "point": point,
        "reference_digest": pa.array([digests[outline.reference_of(n)] for n in range(len(point))]),
        "alignment_key": pa.array([cell.key for cell in outline.cells]),
    }
    columns = {
        "dataset": pa.array([one["name"] for one in of_point]).take(point),
        "simulator": pa.array([one["simulator"] for one in of_point]).take(point),
    }
    axes = [axis for dataset in datasets.values() for axis in dataset["axes"]]
    for key in dict.fromkeys(key for one in outline.points for key in one["values"]):
        values = [one["values"].get(key) for one in outline.points]
        # A parameter named like a result, as `reads` is, needs a column only where it is an axis.
        clashes, is_axis = key in results, any(axis["column"] == key for axis in axes)
        if is_axis or not (clashes or all(value is None for value in values)):
            columns[f"dataset.{key}" if clashes else key] = _column(values).take(point)
    for axis in axes:
        axis["column"] = (
            f"dataset.{axis['column']}" if axis["column"] in results else axis["column"]
        )
    about = json.dumps({**outline.about, "datasets": list(datasets.values())})
    return pa.table(columns | results, metadata={METADATA_KEY: about})


def _datasets(outline: Outline, facts: Mapping[int, Sequence[Facts]]) -> dict[str, dict[str, Any]]:
    """The data sets, with what only their reads could tell."""
    datasets: dict[str, dict[str, Any]] = {
        one["name"]: {**one, "axes": [dict(axis) for axis in one["axes"]]}
        | {"paired": False, "has_truth": True, "remarks": []}
        for one in outline.datasets
    }
    for number, (first, *_) in facts.items():
        dataset = datasets[outline.points[outline.cells[number].point]["dataset"]]
        dataset["paired"] |= first["paired"]
        dataset["has_truth"] &= first["has_truth"]
        dataset["remarks"] += [one for one in first["remarks"] if one not in dataset["remarks"]]
    return datasets


def _measures(outline: Outline, measured: Mapping[str, Result]) -> dict[str, pa.Array]:
    columns = {name: _nullable(result.values, result.whole) for name, result in measured.items()}
    planned = pa.array([cell.reads for cell in outline.cells])
    return columns | {name: columns[name].fill_null(planned) for name in ("reads", "total_reads")}


def _nullable(values: Array, whole: bool) -> pa.Array:
    column = pa.array(values, mask=np.isnan(values))
    return column.cast(pa.int64()) if whole else column


def _column(values: Sequence[Any]) -> pa.Array:
    try:
        return pa.array(values)
    except (pa.ArrowException, OverflowError):  # a mix of kinds, such as numbers and words
        return pa.array([None if value is None else shown(value) for value in values])


def _cost(pieces: Sequence[Facts], reads: int) -> dict[str, Any]:
    """Each repeat's time is summed over the pieces, and the median repeat is reported."""
    cpu, wall = (
        [sum(repeat) for repeat in zip(*times, strict=True)]
        for times in ([p["cpu_seconds"] for p in pieces], [p["wall_seconds"] for p in pieces])
    )
    first, seconds = pieces[0], median(cpu)
    # Start-up is measured once and taken off, so a time below it is mostly that estimate's noise.
    floor = max(SHORTEST_RELIABLE_SECONDS, (first["startup_seconds"] or 0) * len(pieces))
    times = {
        "cpu_seconds": seconds,
        "wall_seconds": median(wall),
        "cpu_seconds_per_read": seconds / reads,
        "cpu_seconds_min": min(cpu),
        "cpu_seconds_max": max(cpu),
    }
    return {
        **first,
        **{name: value if value > 0 else None for name, value in times.items()},
        "repeats": len(cpu),
        "timing_reliable": seconds >= floor,
        "peak_bytes": max(piece["peak_bytes"] or 0 for piece in pieces) or None,
        "host": ", ".join(sorted({piece["host"] for piece in pieces})),
        "hardware": " and ".join(sorted({piece["hardware"] for piece in pieces})),
    }
