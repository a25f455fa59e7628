"""Figures of whole settings: their headline measures, and accuracy against time."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from alignbench_core.measures.declarations import Measure
from reports import units
from reports.analysis import pooling
from reports.analysis.findings import Findings, pareto_front
from reports.figures import canvas, marks
from reports.style import GREY, emphasis
from reports.text import ROUGH, counted

_PANELS_A_ROW = 3


def standings_table(findings: Findings) -> pd.DataFrame:
    """A row for each ranked setting, with all that these figures show."""
    rows = []
    for standing in findings.standings:
        row: dict[str, Any] = {"setting": standing.label}
        for measure in pooling.summing_up(findings.dataset):
            value, ends = findings.estimate(measure, standing.setting)
            names = (measure.name + suffix for suffix in ("", "_low", "_high"))
            row |= dict(zip(names, (value, *(ends or (math.nan, math.nan)))))
        time = {"cpu_seconds_per_read": standing.seconds, "too_short_to_time": standing.rough_time}
        rows.append(row | time if findings.dataset.is_timed else row)
    return pd.DataFrame(rows)


def ranking(findings: Findings) -> Figure:
    """The objective of each setting beside its time."""
    dataset, standings, lead = findings.dataset, findings.standings, findings.objective
    timed = [(row, standing) for row, standing in enumerate(standings) if standing.seconds > 0]
    title = f"{dataset.name}: {lead.words}{' and time' * bool(timed)} of each setting"
    figure = canvas.new_figure(title + _over(findings), 1.2 + marks.rows_height(findings.labels))
    first, *others = figure.subplots(1, 1 + bool(timed), sharey=True, squeeze=False)[0]
    _estimates(first, findings, lead)
    first.set_xlabel(f"{units.axis_label(lead)}, with 95% interval")
    marks.label_rows(first, _row_labels(findings))
    for panel in others:
        clock = pooling.clock(dataset)
        for row, standing in timed:
            look = findings.looks[standing.label]
            marks.marks(
                panel, standing.seconds * units.scale(clock), row, look, standing.rough_time
            )
        rough = f"\nhollow: {ROUGH}" * any(standing.rough_time for standing in standings)
        panel.set(xscale="log", xlabel=canvas.wrapped(units.axis_label(clock), 40) + rough)
        canvas.plain_log_ticks(panel.xaxis, most=7)
        panel.grid(True)
        panel.tick_params(axis="y", length=0)
    return figure


def headline(findings: Findings) -> Figure:
    """A panel for each measure that the answer goes by."""
    measures = pooling.summing_up(findings.dataset)
    columns = 2 if len(measures) == 4 else min(_PANELS_A_ROW, len(measures))
    rows = math.ceil(len(measures) / columns)
    title = f"{findings.dataset.name}: headline measures with 95% intervals{_over(findings)}"
    figure = canvas.new_figure(title, 0.5 + rows * (0.7 + marks.rows_height(findings.labels)))
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for panel, measure in zip(panels, measures):
        _estimates(panel, findings, measure)
        panel.set_xlabel(units.axis_label(measure))
        panel.xaxis.set_major_locator(MaxNLocator(3, min_n_ticks=3))
        panel.tick_params(axis="y", length=0)
    for spare in panels[len(measures) :]:
        spare.remove()
    marks.label_rows(panels[0], _row_labels(findings))
    return figure


def _over(findings: Findings) -> str:
    dataset = findings.dataset
    return f", over {counted(dataset.common_points.sum(), 'point')}" * bool(dataset.axes)


def _row_labels(findings: Findings) -> list[str]:
    return [findings.dataset.full_label(setting) for setting in findings.order]


def _estimates(panel: Axes, findings: Findings, measure: Measure) -> None:
    for row, standing in enumerate(findings.standings):
        look, scale = findings.looks[standing.label], units.scale(measure)
        value, ends = findings.estimate(measure, standing.setting)
        if ends:
            panel.hlines(row, ends[0] * scale, ends[1] * scale, color=look.colour)
        marks.marks(panel, value * scale, row, look)
    panel.ticklabel_format(axis="x", useOffset=False)
    panel.grid(True)


def pareto(findings: Findings) -> Figure:
    lead, clock, timed = findings.objective, pooling.clock(findings.dataset), findings.timed
    entries = {
        findings.dataset.full_label(one.setting): marks.key(findings.looks[one.label], False)
        for one in timed
    }
    entries["Pareto front"] = Line2D([], [], color=GREY, linewidth=0.8)
    entries |= marks.hollow_key(any(standing.rough_time for standing in timed))
    figure = marks.with_legend(f"{findings.dataset.name}: {lead.words} against speed", 3.4, entries)
    panel, across, up = figure.subplots(), units.scale(clock), units.scale(lead)
    front = [(one.seconds * across, one.rate * up) for one in pareto_front(findings)]
    panel.step(*zip(*front), where="post", color=GREY, linewidth=0.8)
    weights = emphasis([(np.log([one.seconds]), np.array([one.rate])) for one in timed])
    for standing, weight in zip(timed, weights):
        look, x = findings.looks[standing.label], standing.seconds * across
        if standing.interval:
            low, high = standing.interval
            panel.vlines(x, low * up, high * up, color=look.colour, lw=0.8)
        marks.marks(panel, x, standing.rate * up, look, standing.rough_time, 36 * weight**1.4)
    panel.set(xscale="log", xlabel=units.axis_label(clock))
    panel.set_ylabel(f"{units.axis_label(lead)}, with 95% interval")
    panel.ticklabel_format(axis="y", useOffset=False)
    canvas.plain_log_ticks(panel.xaxis, most=12)
    panel.grid(True)
    return figure
