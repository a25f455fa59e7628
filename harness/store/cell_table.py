"""`results.parquet`: a row per cell."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.totals import Result
from alignbench_core.results.layout import METADATA_KEY, references_of
from harness.experiment.validation import shown
from harness.store.contents import CallFacts, Facts
from harness.store.costs import COST_COLUMNS, cost_of
from harness.store.outline import Outline
from harness.store.remarks import Remarks

_SETTING_COLUMNS = ("aligner", "builtin", "method", "setting", "params", "varied")


def cell_table(
    outline: Outline,
    statuses: Sequence[tuple[str, str | None]],
    facts: Mapping[int, Sequence[Facts]],
    measured: Mapping[str, Result],
    calls: Mapping[int, CallFacts],
) -> pa.Table:
    """The table, from each cell's status and reason, and the finished cells' facts and measures."""
    point, setting = np.array([(cell.point, cell.setting) for cell in outline.cells]).T
    remarks = Remarks(outline, facts, measured, calls)
    datasets = _datasets(outline, facts, remarks)
    of_point = [datasets[one["dataset"]] for one in outline.points]
    commands = [
        outline.settings[cell.setting]["commands"][of_point[cell.point]["paired"]]
        for cell in outline.cells
    ]
    costs = [
        cost_of(facts[number], cell.reads) if number in facts else {}
        for number, cell in enumerate(outline.cells)
    ]
    digests = [reference["digest"] for reference in references_of(outline.about)]
    results = {
        **{
            c: pa.array([one[c] for one in outline.settings]).take(setting)
            for c in _SETTING_COLUMNS
        },
        "technology": pa.array([one.get("technology") for one in outline.points], "str").take(
            point
        ),
        "given_annotation": pa.array(_given_annotation(outline), pa.bool_()),
        "status": pa.array([status for status, _ in statuses]),
        "reason": pa.array([reason for _, reason in statuses], pa.string()),
        "remarks": pa.array(
            ["\n".join(remarks.by_cell[n]) or None for n in range(len(point))], pa.string()
        ),
        **_measures(outline, measured),
        **{c: pa.array([cost.get(c) for cost in costs], kind) for c, kind in COST_COLUMNS.items()},
        **_of_calling(outline, calls),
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
    early = [text for text, _ in outline.remarks]
    about = json.dumps({**outline.about, "remarks": early, "datasets": list(datasets.values())})
    return pa.table(columns | results, metadata={METADATA_KEY: about})


def _datasets(
    outline: Outline, facts: Mapping[int, Sequence[Facts]], remarks: Remarks
) -> dict[str, dict[str, Any]]:
    """The data sets, with what only their reads could tell."""
    datasets: dict[str, dict[str, Any]] = {
        one["name"]: {**one, "axes": [dict(axis) for axis in one["axes"]]}
        | {"paired": False, "has_truth": True, "remarks": remarks.by_dataset[one["name"]]}
        for one in outline.datasets
    }
    for number, (first, *_) in facts.items():
        dataset = datasets[outline.points[outline.cells[number].point]["dataset"]]
        dataset["paired"] |= first["paired"]
        dataset["has_truth"] &= first["has_truth"]
    return datasets


def _given_annotation(outline: Outline) -> list[bool | None]:
    return [
        outline.settings[cell.setting]["has_annotation"]
        if outline.points[cell.point].get("is_rna")
        else None
        for cell in outline.cells
    ]


def _measures(outline: Outline, measured: Mapping[str, Result]) -> dict[str, pa.Array]:
    columns = {name: _nullable(result.values, result.whole) for name, result in measured.items()}
    planned = pa.array([cell.reads for cell in outline.cells])
    return columns | {name: columns[name].fill_null(planned) for name in ("reads", "total_reads")}


def _of_calling(outline: Outline, calls: Mapping[int, CallFacts]) -> dict[str, pa.Array]:
    every = [calls.get(number) for number in range(len(outline.cells))]
    seconds = [own and own["cpu_seconds"] for own in every]
    label = outline.about.get("calling", {}).get("caller")
    return {
        "caller": pa.array([None if one is None else label for one in seconds], pa.string()),
        "caller_seconds": pa.array(seconds, pa.float64()),
        "calls_unassessed": pa.array([own and own["unassessed"] for own in every], pa.int64()),
    }


def _nullable(values: Array, whole: bool) -> pa.Array:
    column = pa.array(values, mask=np.isnan(values))
    return column.cast(pa.int64()) if whole else column


def _column(values: Sequence[Any]) -> pa.Array:
    try:
        return pa.array(values)
    except (pa.ArrowException, OverflowError):  # a mix of kinds, such as numbers and words
        return pa.array([None if value is None else shown(value) for value in values])
