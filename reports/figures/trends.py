"""Figures of `analysis.curves`: a line or a mark for each setting."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from alignbench_core.measures.definitions.read_errors import ERRORS
from reports import units
from reports.analysis import pooling
from reports.analysis.curves import Curves, Scatter
from reports.analysis.findings import Findings
from reports.analysis.results import DataAxis, Dataset
from reports.figures import canvas, marks
from reports.output import Drawing
from reports.style import COLOURS, emphasis

_MARGIN = 0.05
_DODGE = 0.6
"""The share of the space between two names over which their settings' marks are spread."""


def trends(
    findings: Findings, name: str, title: str, shown: list[Curves], more: Mapping[str, Line2D] = {}
) -> Drawing:
    """A panel for each measure, with 95% intervals as bands or bars. The legend may have `more`."""
    dataset = findings.dataset
    drawn = np.unique(np.concatenate([curves.drawn for curves in shown]))
    reads = shown[0].reads
    name, title = (name + reads.suffix, title + reads.words) if reads else (name, title)
    entries = marks.keys(findings, drawn, reads=reads)
    entries |= {**marks.hollow_key(any(curves.rough.any() for curves in shown)), **more}
    columns = 3 if len(shown) == 3 or len(shown) > 4 else min(2, len(shown))
    rows = math.ceil(len(shown) / columns)
    height = 0.6 + rows * (2.6 if rows == 1 else 2.1)
    figure = marks.with_legend(f"{dataset.name}: {title}", height, entries)
    for panel, curves in zip(canvas.panels(figure, len(shown), columns), shown):
        _panel(panel, findings, curves, drawn)
        _label_x(panel, curves.axis)
    return Drawing(name, figure, pd.concat([curves.table(dataset.settings) for curves in shown]))


def _panel(panel: Axes, findings: Findings, curves: Curves, drawn: np.ndarray) -> None:
    axis, measure, scale = curves.axis, curves.measure, units.scale(curves.measure)
    x, timed = axis.positions, measure.unit == "time"
    values, low, high = (scale * own for own in (curves.values, curves.low, curves.high))
    shade = min(0.13, 0.4 / len(drawn))  # bands add up where they overlap
    for number, (setting, weight) in enumerate(zip(drawn, emphasis(curves.lines(drawn)))):
        look, at = findings.look(setting), x
        if axis.numbers is None:
            at, weight = x + _DODGE * ((number + 0.5) / len(drawn) - 0.5), 1
            panel.vlines(at, low[setting], high[setting], color=look.colour, linewidth=0.8)
        else:
            face, edge = to_rgba(look.colour, shade), to_rgba(look.colour, 0.45)
            panel.fill_between(
                x, low[setting], high[setting], facecolor=face, edgecolor=edge, lw=0.3
            )
            marks.line(panel, x, values[setting], look, weight)
        size = (6 if len(x) > 10 else 14) * weight**1.2
        marks.marks(panel, at, values[setting], look, curves.rough[setting], size)
    panel.set_ylabel(canvas.wrapped(units.axis_label(measure), 36))
    if timed and np.isfinite(values).any():
        panel.set_yscale("log")
        canvas.plain_log_ticks(panel.yaxis, most=10)
    else:
        panel.ticklabel_format(axis="y", useOffset=False)
        # The wide intervals of few reads must not set the scale.
        if findings.dataset.limits.any() and not curves.reads:
            whole = findings.dataset.limits == 0
            shown = np.concatenate([values, low[whole], high[whole]])
            bottom, top = np.fmin.reduce(shown, None), np.fmax.reduce(shown, None)
            if bottom < top:
                panel.set_ylim(bottom - 0.05 * (top - bottom), top + 0.05 * (top - bottom))


def _label_x(panel: Axes, axis: DataAxis) -> None:
    panel.set_xlabel(canvas.wrapped(axis.label, 48))
    if axis.logarithmic:
        panel.set_xscale("log")
        canvas.plain_log_ticks(panel.xaxis, most=5)
    if axis.numbers is None:
        labels = [canvas.wrapped(value, 20, 3) for value in axis.values]
        slanted = sum(len(label) + 2 for label in labels) > 40
        panel.set_xticks(axis.positions, labels, **canvas.slant(35, slanted))
    elif axis.logarithmic and len(axis.values) <= 6 and not axis.is_binned:
        steps = np.diff(np.log(axis.numbers))
        if steps.min() > steps.sum() / 6:
            panel.set_xticks(axis.numbers, axis.values)
            panel.xaxis.set_minor_locator(NullLocator())
    elif not axis.logarithmic:
        longest = max(len(value) for value in axis.values)
        panel.xaxis.set_major_locator(MaxNLocator(3 if longest > 3 else 5, steps=[1, 2, 5, 10]))
    _span_all_values(panel, axis)
    panel.grid(True)


def _span_all_values(panel: Axes, axis: DataAxis) -> None:
    """A measure may lack a value at some, and its panel must still line up with the others."""
    x = axis.positions
    low, high = x.min(), x.max()
    if axis.numbers is None:
        panel.set_xlim(low - 0.5, high + 0.5)
    elif low < high and axis.logarithmic:
        panel.set_xlim(low / (high / low) ** _MARGIN, high * (high / low) ** _MARGIN)
    elif low < high:
        panel.set_xlim(low - _MARGIN * (high - low), high + _MARGIN * (high - low))


def errors_along(dataset: Dataset, axis: DataAxis) -> Drawing:
    """What the simulator's settings came to, where one of them varies."""
    figure = canvas.new_figure(f"{dataset.name}: measured errors per read", 2.9, 4.6)
    panel, table = figure.subplots(), pd.DataFrame({axis.column: axis.values})
    for measure, colour, marker in zip(ERRORS, COLOURS, "os^"):
        table[measure.name] = pooling.of_the_reads(dataset, pooling.along(dataset, measure, axis))
        sns.lineplot(
            x=axis.positions,
            y=table[measure.name].to_numpy(),
            ax=panel,
            color=colour,
            marker=marker,
            linestyle="none" if axis.numbers is None else "-",
            label=measure.name.removeprefix("mean_"),
            estimator=None,
        )
    panel.set_ylabel("Mean per read")
    _label_x(panel, axis)
    return Drawing("measured-errors", figure, table)


def side_by_side(findings: Findings, name: str, scatters: list[Scatter]) -> Drawing:
    """One measure against others, with a panel for each."""
    up = scatters[0].up
    rows = [(mark.label, mark.y, *mark.ends) for mark in scatters[0].marks]
    names = [up.name + end for end in ("", "_low", "_high")]
    table = pd.DataFrame(rows, columns=["setting", *names])
    entries = {mark.label: marks.key(mark.look, False) for mark in scatters[0].marks}
    entries |= marks.hollow_key(any(mark.rough for shown in scatters for mark in shown.marks))
    others = " and ".join(shown.across.words for shown in scatters)
    title = f"{findings.dataset.name}: {up.words} against {others}"
    figure = marks.with_legend(title, 3.2, entries)
    panels = canvas.panels(figure, len(scatters), len(scatters), sharey=True)
    for panel, shown in zip(panels, scatters):
        table[shown.across.name] = x = [mark.x for mark in shown.marks]
        marks.scatter(panel, shown)
        panel.ticklabel_format(useOffset=False)
        if shown.across.unit == "time" and np.isfinite(x).any():
            panel.set_xscale("log")
            canvas.plain_log_ticks(panel.xaxis, most=6)
        else:
            panel.locator_params("x", nbins=5)
        panel.set_xlabel(canvas.wrapped(units.axis_label(shown.across), 44))
    panels[0].set_ylabel(f"{units.axis_label(up)}, with 95% interval")
    return Drawing(name, figure, table)
