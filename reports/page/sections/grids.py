"""Results over a data set's axes: the winner map, heatmaps, and trends along one axis."""

import base64
from textwrap import fill
from typing import Any

import numpy as np

from alignbench_core.measures.declarations import Measure, Shown
from alignbench_core.measures.definitions.search import OPTIMAL_RATE, SEEDED_RATE
from alignbench_core.measures.definitions.speed import TIME
from reports import units
from reports.analysis import pooling
from reports.analysis.ranking import winners
from reports.analysis.results import Axis, Dataset
from reports.page.blocks import Block, Section, Text, View, Widget, chart
from reports.page.sections.common import ROUGH, Findings, by_dataset, series
from reports.style import COLOURS
from reports.text import counted

_TICK_LETTERS = 20


def _axes(dataset: Dataset) -> list[dict[str, Any]]:
    return [
        {
            "label": axis.label,
            "values": axis.values,
            "codes": axis.codes,
            "numeric": axis.numbers is not None,
        }
        for axis in dataset.map_axes
    ]


def winner_map(found: list[Findings]) -> Section:
    introduction = (
        "The most accurate setting at each point. A point has a winner only if one setting is "
        "significantly ahead of all the others there, allowing for every comparison on the map. "
        "Otherwise it is a tie, and shows how many settings share it. Point at it or tap it to "
        "see which."
    )
    return by_dataset("Winner map", introduction, found, _winner_map)


def _winner_map(findings: Findings) -> list[Block]:
    dataset = findings.dataset
    if not (dataset.axes and dataset.has("hit_rate") and dataset.ok.sum(axis=0).max() > 1):
        return []
    tied = winners(findings.tally)
    data = {
        "axes": _axes(dataset),
        "settings": dataset.settings,
        "colours": COLOURS,
        "tied": tied,
        "rates": dataset.matrix("hit_rate"),
        "seconds": dataset.matrix(TIME.name),
    }
    ties = sum(len(settings) > 1 for settings in tied)
    note = f"Ties: {ties:,} of {counted(sum(map(bool, tied)), 'point')}."
    if ties:
        note += f" More reads than {dataset.rows.max():,} a cell would settle any that are close."
    if (dataset.matrix("timing_reliable") == 0).any():
        note += f" Some cells were {ROUGH}, so the fastest of a tie is only a guide."
    return [Widget("winners", data), Text(note, "note")]


def heatmaps(found: list[Findings]) -> Section:
    introduction = (
        "Any measure at every point, on one colour scale for all settings. A × marks a cell "
        f"without a value, and a * one that was {ROUGH}."
    )
    return by_dataset("Heatmaps", introduction, found, _heatmaps)


def _heatmaps(findings: Findings) -> list[Block]:
    dataset = findings.dataset
    if not dataset.axes:
        return []
    first, second, *_ = dict.fromkeys([*findings.order, *range(len(dataset.settings)), -1])
    data = {
        "axes": _axes(dataset),
        "settings": dataset.settings,
        "measures": [_drawn(dataset, one) for one in pooling.available(dataset, Shown.HEATMAPS)],
        "first": first,
        "second": max(second, 0),
        "low": dataset.matrix("hit_rate_low"),
        "high": dataset.matrix("hit_rate_high"),
        "rough": (dataset.matrix("timing_reliable") == 0).astype(int),
        "states": np.where(dataset.ok, "", dataset.status),
        "beats": base64.b64encode(np.packbits(findings.tally.beats).tobytes()).decode(),
    }
    return [Widget("heatmaps", data)] * bool(data["measures"])


def _drawn(dataset: Dataset, measure: Measure) -> dict[str, Any]:
    return {
        "column": measure.name,
        "label": measure.label,
        "kind": measure.unit,
        "direction": measure.direction,
        "scale": units.scale(measure),
        "axis_label": units.axis_label(measure),
        "values": dataset.matrix(measure.name),
    }


def trends(found: list[Findings]) -> Section:
    introduction = (
        "How each property of the reads changes the result, pooled over any other axes. "
        f"Hollow marks were {ROUGH}. Click a name to hide its line."
    )
    return by_dataset("Trends", introduction, found, _trends)


def _trends(findings: Findings) -> list[Block]:
    dataset = findings.dataset
    chosen = (pooling.headline(dataset), TIME, SEEDED_RATE, OPTIMAL_RATE)
    views = [
        _trend(findings, measure, axis)
        for measure in chosen
        if dataset.has(measure.name)
        for axis in dataset.axes
    ]
    return [chart(views)] if views else []


def _trend(findings: Findings, measure: Measure, axis: Axis) -> View:
    dataset = findings.dataset
    values, timed = pooling.along(dataset, measure, axis), measure is TIME
    rough = pooling.rough_along(dataset, axis) & timed
    x = np.arange(len(axis.values)) if axis.numbers is None else axis.numbers
    traces = [
        series(
            label,
            findings.looks[label],
            rough[setting],
            mode="markers" if axis.numbers is None else "lines+markers",
            x=x,
            y=values[setting] * units.scale(measure),
            hovertext=[
                f"{label}\n{axis.label}: {at}\n{measure.label}: {units.written(measure, value)}"
                for at, value in zip(axis.values, values[setting])
            ],
        )
        for setting, label in enumerate(dataset.settings)
        if np.isfinite(values[setting]).any()
    ]
    across: dict[str, Any] = {"title": axis.label, "type": "log" if axis.logarithmic else "linear"}
    if axis.numbers is None or (axis.logarithmic and len(x) <= 8):
        across |= {"tickvals": x, "ticktext": [fill(one, _TICK_LETTERS) for one in axis.values]}
    up = {"title": units.axis_label(measure), "type": "log" if timed else "linear"}
    return View(traces, {"xaxis": across, "yaxis": up}, f"{measure.label} against {axis.column}")
