"""Every ranked setting on every measure, and figures of the headline ones."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from alignbench_core.measures.declarations import Measure, Shown
from alignbench_core.measures.definitions.processing import PIPELINE_TIME
from alignbench_core.measures.definitions.search import TIME, WALL_TIME
from reports import units
from reports.analysis import pooling
from reports.analysis.findings import Findings
from reports.figures import canvas, marks
from reports.output import Drawing
from reports.page.blocks import Block, Group, Table, Value
from reports.page.common import (
    TableColumns,
    by_dataset,
    by_setting,
    change_cell,
    estimates,
    names,
    table_note,
    times,
)
from reports.sections.costs import pareto_figure
from reports.text import MISSING, ROUGH, counted
from reports.units import named
from reports.verdicts import reason

_MOST_COLUMNS = 5
"""A table with so many measures still fits a laptop."""
_PANELS_A_ROW = 3


@by_dataset(
    "Ranking",
    "Each setting over a whole data set, best first. A setting is as good if it is shown not to be "
    "behind by more than the margin, and worse if it is shown to be behind and seems so by more "
    "than that. Otherwise it is undecided. “Methods” has each measure and its margin. Click a "
    "heading to sort by it.",
)
def ranking(findings: Findings) -> list[Block]:
    if not findings.standings:
        return []
    deciding = findings.ranking.deciding
    shown = pooling.available(findings.dataset, Shown.RANKING)
    others = [one for one in shown if one not in deciding and one.unit != "time"]
    blocks: list[Block] = [_first_table(findings), *_tables_of(findings, list(deciding[1:]))]
    blocks.append(table_note(findings))
    if len(deciding) == 1:
        return [*blocks, *_tables_of(findings, others)]
    title = f"More measures: {named(others)}"
    return blocks + [Group(_tables_of(findings, others), "folded", title)] * bool(others)


def _tables_of(findings: Findings, measures: list[Measure]) -> list[Block]:
    tables = -(-len(measures) // _MOST_COLUMNS)
    edges = [len(measures) * number // max(1, tables) for number in range(tables + 1)]
    return [
        by_setting(
            names(findings, findings.order),
            estimates(findings, measures[first:end], findings.order),
        )
        for first, end in pairwise(edges)
    ]


def _first_table(findings: Findings) -> Table:
    dataset, objective, order = findings.dataset, findings.objective, findings.order
    every = TIME, (PIPELINE_TIME if dataset.has_pipelines else WALL_TIME)
    clocks = (pooling.clock(dataset, one) for one in every if dataset.has(one.name))
    rule, reference = findings.ranking, findings.reference
    tests: TableColumns = {
        f"Against {dataset.settings[reference]} (points)": [
            Value(MISSING, 0)
            if one == reference
            else change_cell(rule.compare(objective, one, reference))
            for one in order
        ],
        "On all headline measures": [
            "" if one == reference else f"It {reason(rule, one, reference)}." for one in order
        ],
    }
    return by_setting(
        names(findings, order),
        estimates(findings, [objective], order),
        *(times(findings, clock, order) for clock in clocks),
        tests if len(order) > 1 else {},
    )


def figures(findings: Findings) -> Iterator[Drawing]:
    if not findings.standings:
        return
    table = _numbers(findings)
    yield Drawing("ranking", _ranking(findings), table)
    if len(pooling.summing_up(findings.dataset)) > 1:
        yield Drawing("headline", _headline(findings), table)
    if len(findings.timed) > 1:
        yield Drawing("pareto", pareto_figure(findings), table)


def _numbers(findings: Findings) -> pd.DataFrame:
    """A row for each ranked setting, with all that these figures show."""
    rows, measures = [], pooling.summing_up(findings.dataset)
    for standing, name in zip(findings.standings, names(findings, findings.order)):
        row: dict[str, Any] = {"setting": standing.label, "verdict": name.remark.lstrip("★ ")}
        for measure in dict.fromkeys([*measures, *(one.plain for one in measures)]):
            value, ends = findings.estimate(measure, standing.setting)
            columns = (measure.name + suffix for suffix in ("", "_low", "_high"))
            row |= dict(zip(columns, (value, *(ends or (math.nan, math.nan)))))
        clock = pooling.clock(findings.dataset)
        time = {clock.name: standing.seconds, "too_short_to_time": standing.rough_time}
        rows.append(row | time if findings.dataset.is_timed else row)
    return pd.DataFrame(rows)


def _ranking(findings: Findings) -> Figure:
    """The objective of each setting beside its time."""
    dataset, standings, lead = findings.dataset, findings.standings, findings.objective
    timed = [(row, standing) for row, standing in enumerate(standings) if standing.seconds > 0]
    title = f"{dataset.name}: {lead.words}{' and time' * bool(timed)} of each setting"
    figure = canvas.new_figure(title + _over(findings), 1.3 + marks.rows_height(_labels(findings)))
    first, *others = figure.subplots(1, 1 + bool(timed), sharey=True, squeeze=False)[0]
    _estimates(first, findings, lead)
    first.set_xlabel(f"{units.axis_label(lead)}, with 95% interval")
    marks.label_rows(first, _labels(findings))
    for panel in others:
        clock = pooling.clock(dataset)
        for row, standing in timed:
            x = standing.seconds * units.scale(clock)
            marks.marks(panel, x, row, findings.looks[standing.label], standing.rough_time)
        rough = f"\nhollow: {ROUGH}" * any(standing.rough_time for standing in standings)
        panel.set(xscale="log", xlabel=canvas.wrapped(units.axis_label(clock), 40) + rough)
        canvas.plain_log_ticks(panel.xaxis, most=7)
        panel.grid(True)
        panel.tick_params(axis="y", length=0)
    return figure


def _headline(findings: Findings) -> Figure:
    """A panel for each measure that the answer goes by."""
    measures = pooling.summing_up(findings.dataset)
    columns = 2 if len(measures) == 4 else min(_PANELS_A_ROW, len(measures))
    rows = math.ceil(len(measures) / columns)
    title = f"{findings.dataset.name}: headline measures with 95% intervals{_over(findings)}"
    figure = canvas.new_figure(title, 0.5 + rows * (0.7 + marks.rows_height(_labels(findings))))
    panels = canvas.panels(figure, len(measures), columns, sharey=True)
    for panel, measure in zip(panels, measures):
        _estimates(panel, findings, measure)
        panel.set_xlabel(canvas.wrapped(units.axis_label(measure), 22))
        panel.xaxis.set_major_locator(MaxNLocator(3, min_n_ticks=3))
        panel.tick_params(axis="y", length=0)
    marks.label_rows(panels[0], _labels(findings))
    return figure


def _labels(findings: Findings) -> list[str]:
    return [f"{name}: {name.remark}" for name in names(findings, findings.order)]


def _over(findings: Findings) -> str:
    dataset = findings.dataset
    places = len(np.unique(dataset.spot_of[dataset.common_points]))
    beside = ". A setting with fewer reads is drawn at its distance from the best on those"
    return f", over {counted(places, 'point')}" * bool(dataset.axes) + beside * bool(
        dataset.limits[findings.order].any()
    )


def _estimates(panel: Axes, findings: Findings, measure: Measure) -> None:
    for row, standing in enumerate(findings.standings):
        look, scale = findings.looks[standing.label], units.scale(measure)
        value, ends = findings.estimate(measure, standing.setting)
        if ends:
            panel.hlines(row, ends[0] * scale, ends[1] * scale, color=look.colour)
        marks.marks(panel, value * scale, row, look)
    panel.ticklabel_format(axis="x", useOffset=False)
    panel.grid(True)
