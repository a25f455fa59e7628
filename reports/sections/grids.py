"""Results over a data set's axes: the winner map, heatmaps, and trends along one axis."""

import base64
from collections.abc import Iterator
from typing import Any

import numpy as np

from alignbench_core.measures.declarations import Measure, Shown
from alignbench_core.measures.definitions.read_errors import ERRORS
from alignbench_core.measures.definitions.search import OPTIMAL_RATE, SEEDED_RATE, TIME
from reports import units
from reports.analysis import curves, pooling
from reports.analysis.findings import Findings
from reports.analysis.results import Dataset
from reports.figures import heatmaps, trends
from reports.output import Drawing, slug
from reports.page.blocks import Block, Text, Widget
from reports.page.charts import curves_charts
from reports.page.common import by_dataset
from reports.text import ROUGH, counted, listed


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


@by_dataset(
    "Winner map",
    "The answer at each point. A point has a winner only if every other setting is worse on a "
    "headline measure there, allowing for every comparison on the map. "
    "Otherwise it is a tie, and shows how many settings share it. Point at it or tap it to "
    "see which.",
)
def winner_map(findings: Findings) -> list[Block]:
    dataset, tests = findings.dataset, findings.tally.point_tests
    if not (tests and findings.standings and dataset.ok.sum(axis=0).max() > 1):
        return []
    tied = tests.winners
    data = {
        "axes": _axes(dataset),
        "settings": dataset.settings,
        "colours": [findings.looks[label].colour for label in dataset.settings],
        "tied": tied,
        "rates": dataset.matrix(findings.objective.name),
        "seconds": dataset.matrix(TIME.name),
    }
    ties = sum(len(settings) > 1 for settings in tied)
    note = f"Ties: {ties:,} of {counted(sum(map(bool, tied)), 'point')}."
    if ties:
        note += f" More reads than {dataset.rows.max():,} a cell would settle any that are close."
    if (dataset.matrix("timing_reliable") == 0).any():
        note += f" Some cells were {ROUGH}, so the fastest of a tie is only a guide."
    if dataset.uneven_clocks:
        note += " A built-in's time here leaves out reading and writing, and a tool's does not."
    return [Widget("winners", data), Text(note, "note")]


@by_dataset(
    "Heatmaps",
    "Any measure at every point, on one colour scale for all settings. A × marks a cell "
    f"without a value, and a * one that was {ROUGH}.",
)
def heatmap_menus(findings: Findings) -> list[Block]:
    dataset = findings.dataset
    if not dataset.axes:
        return []
    shown = dict.fromkeys([findings.objective, *pooling.available(dataset, Shown.HEATMAPS)])
    first, second, *_ = dict.fromkeys([*findings.order, *range(len(dataset.settings)), -1])
    data = {
        "axes": _axes(dataset),
        "settings": [dataset.full_label(setting) for setting in range(len(dataset.settings))],
        "measures": [_drawn(findings, one) for one in shown if dataset.has(one.name)],
        "limits": dataset.limits,
        "least": 1 / dataset.rows.max(),
        "first": first,
        "second": max(second, 0),
        "rough": (dataset.matrix("timing_reliable") == 0).astype(int),
        "states": np.where(dataset.ok, "", dataset.status),
    }
    return [Widget("heatmaps", data)] * bool(data["measures"])


def _drawn(findings: Findings, measure: Measure) -> dict[str, Any]:
    dataset, tests = findings.dataset, findings.tally.point_tests
    drawn: dict[str, Any] = {
        "column": measure.name,
        "label": measure.label,
        "kind": measure.unit,
        "direction": measure.direction,
        "scale": units.scale(measure),
        "axis_label": units.axis_label(measure),
        "logarithmic": measure.logarithmic,
        "values": dataset.matrix(measure.name),
    }
    if dataset.has(f"{measure.name}_low"):
        drawn |= {end: dataset.matrix(f"{measure.name}_{end}").round(6) for end in ("low", "high")}
    if tests and measure in tests.differs:
        drawn["differs"] = base64.b64encode(np.packbits(tests.differs[measure]).tobytes()).decode()
    drawn["on_first_reads"] = tests.on_first_reads.get(measure, {}) if tests else {}
    return drawn


@by_dataset(
    "Trends",
    "How each property of the reads changes the result, pooled over any other axes. "
    f"Bars are 95% intervals, and hollow marks were {ROUGH}. Click a name to hide its line.",
)
def trend_charts(findings: Findings) -> list[Block]:
    dataset = findings.dataset
    chosen = [*findings.ranking.deciding, pooling.clock(dataset), SEEDED_RATE, OPTIMAL_RATE]
    measures = [one for one in dict.fromkeys(chosen) if dataset.has(one.name)]
    shown = (curves.along(findings, one, axis) for one in measures for axis in dataset.axes)
    return curves_charts(findings, shown)


def figures(findings: Findings) -> Iterator[Drawing]:
    dataset, deciding = findings.dataset, list(findings.ranking.deciding)
    has_errors = all(dataset.has(measure.name) for measure in ERRORS)
    for part in heatmaps.slices(dataset) if len(dataset.axes) > 1 else ():
        for measure in dict.fromkeys([*deciding, *pooling.available(dataset, Shown.FIGURES)]):
            yield from heatmaps.setting_heatmaps(dataset, measure, part)
        if has_errors:
            yield heatmaps.error_heatmaps(dataset, part)
    if len(dataset.axes) == 1 and has_errors:
        yield trends.errors_along(dataset, dataset.axes[0])
    shown = [one for one in (*deciding, pooling.clock(dataset)) if dataset.has(one.name)]
    for axis in dataset.axes if shown else ():
        others = listed([other.column for other in dataset.axes if other is not axis])
        title = f"results against {axis.column}, with 95% intervals"
        title += f", pooled over {others}" * bool(others)
        along = [curves.along(findings, measure, axis) for measure in shown]
        if np.isfinite([one.values for one in along]).any():
            yield trends.trends(findings, f"by-{slug(axis.column)}", title, along)
