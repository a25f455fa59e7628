"""Results over a data set's axes: the winner map, heatmaps, and trends along one axis."""

import base64
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from alignbench_core.measures.declarations import Measure, Shown
from alignbench_core.measures.definitions.placement import MISS_RATE
from alignbench_core.measures.definitions.read_errors import ERRORS
from alignbench_core.measures.definitions.search import OPTIMAL_RATE, SEEDED_RATE
from alignbench_core.measures.verdicts import UNDECIDED, VERDICTS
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
            "codes": axis.codes[:: dataset.replicates],
            "numeric": axis.numbers is not None,
        }
        for axis in dataset.map_axes
    ]


@by_dataset(
    "Winner map",
    "The answer at each point, allowing for every comparison on the map. A point has a colour only "
    "if every other setting is shown to be worse there, or as good; a number counts those that are "
    "as good. Otherwise it is undecided. Point at it, tap it or use the arrow keys to see more.",
)
def winner_map(findings: Findings) -> list[Block]:
    dataset, tests = findings.dataset, findings.tally.point_tests
    if not (tests and findings.standings and (tests.verdicts >= 0).any()):
        return []
    data = {
        "axes": _axes(dataset),
        "settings": dataset.settings,
        "colours": [findings.looks[label].colour for label in dataset.settings],
        "objective": findings.objective.words,
        "words": VERDICTS,
        "best": tests.best,
        "verdicts": tests.verdicts,
        "leads": tests.leads,
        "seconds": pooling.by_spot(dataset, pooling.clock(dataset)),
    }
    undecided = int((tests.verdicts == VERDICTS.index(UNDECIDED)).any(axis=1).sum())
    note = f"Undecided: {undecided:,} of {counted((tests.best >= 0).sum(), 'point')}."
    note += " One point has far fewer reads than the whole data set." * bool(undecided)
    return [Widget("winners", data), Text(note, "note")]


@by_dataset(
    "Heatmaps",
    "Any measure at every point, on one colour scale for all settings. A × marks a cell "
    f"without a value, and a * one that was {ROUGH}.",
)
def heatmap_menus(findings: Findings) -> list[Block]:
    dataset, views = findings.dataset, findings.views
    if not (dataset.axes and views):
        return []
    shown = dict.fromkeys([findings.objective, *pooling.available(dataset, Shown.HEATMAPS)])
    order = views[0].among([*findings.order, *range(len(dataset.settings))])
    first, second, *_ = dict.fromkeys([*order, *findings.order, -1])
    shape = len(dataset.settings), dataset.spots, dataset.replicates
    states = np.where(dataset.ok, "", dataset.status).reshape(shape).max(axis=2)
    for setting, label in enumerate(dataset.settings):
        states[setting, states[setting] == ""] = dataset.barred.get(label, "")
    data = {
        "axes": _axes(dataset),
        "settings": dataset.settings,
        "views": [view.words.removeprefix(", on ") or "all" for view in views],
        "limits": dataset.limits,
        "measures": [_drawn(findings, one) for one in shown if dataset.has(one.name)],
        "least": [1 / (view.dataset.rows.max() * dataset.replicates) for view in views],
        "first": first,
        "second": max(second, 0),
        "rough": (dataset.matrix("timing_reliable") == 0).reshape(shape).all(axis=2).astype(int),
        "states": states,
    }
    return [Widget("heatmaps", data)] * bool(data["measures"])


def _drawn(findings: Findings, measure: Measure) -> dict[str, Any]:
    dataset, tests = findings.dataset, findings.tally.point_tests
    drawn: dict[str, Any] = {
        "label": measure.label,
        "kind": measure.unit,
        "direction": measure.direction,
        "scale": units.scale(measure),
        "axis_label": units.axis_label(measure),
        "logarithmic": measure.logarithmic,
        "values": [pooling.by_spot(view.dataset, measure) for view in findings.views],
    }
    if dataset.has(f"{measure.name}_low") and dataset.replicates == 1:
        drawn |= {end: dataset.matrix(f"{measure.name}_{end}").round(6) for end in ("low", "high")}
    if tests and measure in tests.worse:
        for name, bits in ("worse", tests.worse[measure]), ("as_good", tests.as_good[measure]):
            drawn[name] = base64.b64encode(np.packbits(bits).tobytes()).decode()
    return drawn


@by_dataset(
    "Trends",
    "How each property of the reads changes the result, pooled over any other axes. "
    f"Bars are 95% intervals, and hollow marks were {ROUGH}. Click a name to hide its line.",
)
def trend_charts(findings: Findings) -> list[Block]:
    dataset = findings.dataset
    chosen = [*findings.ranking.deciding, pooling.clock(dataset), SEEDED_RATE, OPTIMAL_RATE]
    shown = (
        curves.along(findings, measure, axis, view)
        for view in findings.views
        for measure in dict.fromkeys(chosen)
        if view.dataset.has(measure.name)
        for axis in dataset.axes
    )
    return curves_charts(findings, shown)


def figures(findings: Findings) -> Iterator[Drawing]:
    """Settings with fewer reads have figures of their own, with all settings on those reads."""
    dataset, deciding = findings.dataset, list(findings.ranking.deciding)
    has_errors = all(dataset.has(measure.name) for measure in ERRORS)
    for part in heatmaps.slices(dataset) if len(dataset.axes) > 1 else ():
        for measure in dict.fromkeys([*deciding, *pooling.available(dataset, Shown.FIGURES)]):
            is_main = measure is findings.objective or measure.plain is MISS_RATE
            for view in findings.views[: None if is_main else 1]:
                yield from heatmaps.setting_heatmaps(view, measure, part)
        if has_errors:
            yield heatmaps.error_heatmaps(dataset, part)
    if len(dataset.axes) == 1 and has_errors:
        yield trends.errors_along(dataset, dataset.axes[0])
    shown = [one for one in (*deciding, pooling.clock(dataset)) if dataset.has(one.name)]
    for axis, view in product(dataset.axes if shown else (), findings.views):
        others = listed([other.column for other in dataset.axes if other is not axis])
        title = f"results against {axis.column}, with 95% intervals"
        title += f", pooled over {others}" * bool(others)
        along = [curves.along(findings, measure, axis, view) for measure in shown]
        if np.isfinite([one.values for one in along]).any():
            yield trends.trends(findings, f"by-{slug(axis.column)}", title, along)
