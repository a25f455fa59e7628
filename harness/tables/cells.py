"""`results.parquet`: a row per cell."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.totals import Result
from alignbench_core.results.layout import METADATA_KEY
from harness.experiment.validation import shown
from harness.store.contents import Store
from harness.store.manifest import Manifest
from harness.store.parts import Facts
from harness.tables.costs import COST_COLUMNS, cost_of, pipeline_costs
from harness.tables.remarks import Remarks

_SETTING_COLUMNS = ("aligner", "builtin", "method", "setting", "params", "varied", "parts")


def cell_table(
    manifest: Manifest,
    store: Store,
    statuses: Sequence[tuple[str, str | None]],
    facts: Mapping[int, Sequence[Facts]],
    measured: Mapping[str, Result],
    of_domains: Mapping[str, pa.Array],
) -> pa.Table:
    """The table, from each cell's status and reason, and the finished cells' facts and measures."""
    point, setting = np.array([(cell.point, cell.setting) for cell in manifest.cells]).T
    remarks = Remarks(manifest, store, facts, measured)
    datasets = _datasets(manifest, facts, remarks)
    of_point = [datasets[one["dataset"]] for one in manifest.points]
    commands = [
        manifest.settings[cell.setting]["commands"][of_point[cell.point]["paired"]]
        for cell in manifest.cells
    ]
    costs = [
        cost_of(facts[number], cell.aligning.reads) if number in facts else {}
        for number, cell in enumerate(manifest.cells)
    ]
    results = {
        **{
            c: pa.array([one[c] for one in manifest.settings]).take(setting)
            for c in _SETTING_COLUMNS
        },
        "technology": pa.array([one["technology"] for one in manifest.points], "str").take(point),
        "status": pa.array([status for status, _ in statuses]),
        "reason": pa.array([reason for _, reason in statuses], pa.string()),
        "remarks": pa.array(
            ["\n".join(remarks.by_cell[n]) or None for n in range(len(point))], pa.string()
        ),
        **_measures(manifest, measured),
        **{c: pa.array([cost.get(c) for cost in costs], kind) for c, kind in COST_COLUMNS.items()},
        **pipeline_costs(manifest, store, costs),
        **of_domains,
        "command": pa.array(commands),
        "cell": np.arange(len(point)),
        "point": point,
        "replicate": pa.array([one["replicate"] for one in manifest.points]).take(point),
        "reference_digest": pa.array(
            [manifest.reference_of(n)["digest"] for n in range(len(point))]
        ),
        "alignment_key": pa.array([cell.measured.key for cell in manifest.cells]),
    }
    columns = {
        "dataset": pa.array([one["name"] for one in of_point]).take(point),
        "simulator": pa.array([one["simulator"] for one in of_point]).take(point),
    }
    axes = [axis for dataset in datasets.values() for axis in dataset["axes"]]
    for key in dict.fromkeys(key for one in manifest.points for key in one["values"]):
        values = [one["values"].get(key) for one in manifest.points]
        # A parameter named like a result, as `reads` is, needs a column only where it is an axis.
        clashes, is_axis = key in results, any(axis["column"] == key for axis in axes)
        if is_axis or not (clashes or all(value is None for value in values)):
            columns[f"dataset.{key}" if clashes else key] = _column(values).take(point)
    for axis in axes:
        axis["column"] = (
            f"dataset.{axis['column']}" if axis["column"] in results else axis["column"]
        )
    early = [text for text, _ in manifest.remarks]
    about = json.dumps({**manifest.about, "remarks": early, "datasets": list(datasets.values())})
    return pa.table(columns | results, metadata={METADATA_KEY: about})


def _datasets(
    manifest: Manifest, facts: Mapping[int, Sequence[Facts]], remarks: Remarks
) -> dict[str, dict[str, Any]]:
    """The data sets, with what only their reads could tell."""
    datasets: dict[str, dict[str, Any]] = {
        one["name"]: {**one, "axes": [dict(axis) for axis in one["axes"]]}
        | {
            "paired": False,
            "has_truth": True,
            "lacks_reads": False,
            "remarks": [*one.get("remarks", ()), *remarks.by_dataset[one["name"]]],
        }
        for one in manifest.datasets
    }
    for number, (first, *_) in facts.items():
        dataset = datasets[manifest.points[manifest.cells[number].point]["dataset"]]
        dataset["paired"] |= first["paired"]
        dataset["has_truth"] &= first["has_truth"]
        dataset["lacks_reads"] |= first.get("lacks_reads", False)
    return datasets


def _measures(manifest: Manifest, measured: Mapping[str, Result]) -> dict[str, pa.Array]:
    columns = {name: _nullable(result.values, result.whole) for name, result in measured.items()}
    planned = pa.array([cell.aligning.reads for cell in manifest.cells])
    return columns | {name: columns[name].fill_null(planned) for name in ("reads", "total_reads")}


def _nullable(values: Array, whole: bool) -> pa.Array:
    column = pa.array(values, mask=np.isnan(values))
    return column.cast(pa.int64()) if whole else column


def _column(values: Sequence[Any]) -> pa.Array:
    try:
        return pa.array(values)
    except (pa.ArrowException, OverflowError):  # a mix of kinds, such as numbers and words
        return pa.array([None if value is None else shown(value) for value in values])
