"""A sweep's PNG and SVG figures. They follow from whatever axes each data set has."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator, NullLocator

from alignbench_core.measures.declarations import Measure, Shown
from alignbench_core.measures.definitions.read_errors import ERRORS
from alignbench_core.measures.definitions.speed import TIME
from alignbench_core.measures.schema import DOT_PLOT_COLUMNS, DOT_PLOT_STAGES, DOT_PLOTS
from reports import units
from reports.analysis import pooling
from reports.analysis.genomes import Genome
from reports.analysis.ranking import pareto_front
from reports.analysis.results import Axis, Dataset, Results, reading, require_columns
from reports.figures import canvas, dot_plot, heatmaps
from reports.output import slug
from reports.page.sections.common import ROUGH, Findings
from reports.style import COLOURS, GREY, Look
from reports.text import counted, listed

_LEGEND_ROW_INCHES = 0.16
_MOST_DOT_PLOTS = 6


def dataset_figures(findings: Findings) -> Iterator[tuple[str, Figure]]:
    """Each figure of a data set, with the name of its file."""
    dataset = findings.dataset
    name, lead = slug(dataset.name), pooling.headline(dataset)
    rates = dict.fromkeys(
        [lead] * dataset.has(lead.name) + pooling.available(dataset, Shown.FIGURES)
    )
    has_errors = all(dataset.has(measure.name) for measure in ERRORS)
    if findings.standings:
        yield f"{name}-ranking", _ranking(findings)
    if sum(standing.seconds > 0 for standing in findings.standings) > 1:
        yield f"{name}-pareto", _pareto(findings)
    if len(dataset.axes) > 1:
        for part in heatmaps.slices(dataset):
            for measure in rates:
                for figure in heatmaps.setting_heatmaps(dataset, measure, part):
                    yield f"{name}-{slug(measure.name)}{part.name}", figure
            if has_errors:
                figure = heatmaps.error_heatmaps(dataset, part)
                yield f"{name}-measured-errors{part.name}", figure
    elif dataset.axes and has_errors:
        yield f"{name}-measured-errors", _errors_along(dataset, dataset.axes[0])
    for axis in dataset.axes:
        if shown := [measure for measure in (lead, TIME) if dataset.has(measure.name)]:
            yield f"{name}-by-{slug(axis.column)}", _trends(findings, axis, shown)
    for genome in dataset.genomes:
        if findings.tally.regions_on(genome):
            suffix = f"-{slug(genome.name)}" * (len(dataset.genomes) > 1)
            yield f"{name}-low-correlation{suffix}", _regions(findings, genome)


def _with_legend(title: str, height: float, entries: dict[str, Line2D]) -> Figure:
    """A figure with `height` inches for its panels, and a legend below them."""
    labels = [canvas.wrapped(label, 56, 2) for label in entries]
    columns = max(1, min(4, 112 // (max(len(label) for label in entries) + 7)))
    columns = max(columns, 2) if len(labels) > 1 else 1
    lines = sum(label.count("\n") + 1 for label in labels)
    figure = canvas.new_figure(title, height + _LEGEND_ROW_INCHES * math.ceil(lines / columns))
    figure.legend(entries.values(), labels, loc="outside lower center", ncols=columns, fontsize=7.5)
    return figure


def _key(look: Look, line: bool = True) -> Line2D:
    dash: Any = look.dash[0] if line else "none"
    return Line2D([], [], color=look.colour, marker=look.marker.matplotlib, linestyle=dash)


def _rough_key(needed: bool) -> dict[str, Line2D]:
    key = Line2D([], [], color=GREY, marker="o", markerfacecolor="white", linestyle="none")
    return {f"hollow: {ROUGH}": key} if needed else {}


def _marks(panel: Axes, x: object, y: object, look: Look, hollow: object, size: float) -> None:
    faces = ["white" if flag else look.colour for flag in np.atleast_1d(np.asarray(hollow))]
    style = {"edgecolors": look.colour, "linewidths": 0.8, "zorder": 3, "s": size}
    panel.scatter(x, y, marker=look.marker.matplotlib, facecolors=faces, **style)  # type: ignore[arg-type]


def _ranking(findings: Findings) -> Figure:
    """The rate of each setting beside its time."""
    dataset, standings = findings.dataset, findings.standings
    lead = pooling.headline(dataset)
    labels = [canvas.wrapped(label, 42, 2) for label in findings.labels]
    pitch = 0.3 if any("\n" in label for label in labels) else 0.22
    title = f"{dataset.name}: {lead.label.lower()} and time of each setting"
    title += f", over {counted(dataset.common_points.sum(), 'point')}" * bool(dataset.axes)
    figure = canvas.new_figure(title, 1.1 + pitch * len(standings))
    rate, time = figure.subplots(1, 2, sharey=True)
    for row, standing in enumerate(standings):
        look = findings.looks[standing.label]
        if standing.interval:
            rate.hlines(
                row, *(end * units.scale(lead) for end in standing.interval), color=look.colour
            )
        _marks(rate, standing.rate * units.scale(lead), row, look, False, 24)
        if standing.seconds > 0:
            _marks(time, standing.seconds * units.scale(TIME), row, look, standing.rough_time, 24)
    rate.set_yticks(range(len(labels)), labels)
    rate.set_ylim(len(labels) - 0.5, -0.5)
    rate.set_xlabel(units.axis_label(lead) + ", with 95% interval" * dataset.has_truth)
    rough = any(standing.rough_time for standing in standings)
    time.set_xlabel(units.axis_label(TIME) + f"\nhollow: {ROUGH}" * rough)
    if time.collections:
        time.set_xscale("log")
        canvas.plain_log_ticks(time.xaxis, most=5)
    for panel in (rate, time):
        panel.grid(True)
        panel.tick_params(axis="y", length=0)
    return figure


def _pareto(findings: Findings) -> Figure:
    lead = pooling.headline(findings.dataset)
    timed = [standing for standing in findings.standings if standing.seconds > 0]
    entries = {standing.label: _key(findings.looks[standing.label], False) for standing in timed}
    entries["Pareto front"] = Line2D([], [], color=GREY, linewidth=0.8)
    entries |= _rough_key(any(standing.rough_time for standing in timed))
    title = f"{findings.dataset.name}: {lead.label.lower()} against speed"
    figure = _with_legend(title, 3.4, entries)
    panel = figure.subplots()
    front = [
        (s.seconds * units.scale(TIME), s.rate * units.scale(lead)) for s in pareto_front(timed)
    ]
    panel.step(*zip(*front), where="post", color=GREY, linewidth=0.8)
    for standing in timed:
        look, x = findings.looks[standing.label], standing.seconds * units.scale(TIME)
        if standing.interval:
            low, high = (end * units.scale(lead) for end in standing.interval)
            panel.vlines(x, low, high, color=look.colour, linewidth=0.8)
        _marks(panel, x, standing.rate * units.scale(lead), look, standing.rough_time, 36)
    panel.set(xscale="log", xlabel=units.axis_label(TIME), ylabel=units.axis_label(lead))
    canvas.plain_log_ticks(panel.xaxis)
    panel.grid(True)
    return figure


def _positions(axis: Axis) -> np.ndarray:
    return np.arange(len(axis.values), dtype=float) if axis.numbers is None else axis.numbers


def _label_x(panel: Axes, axis: Axis) -> None:
    panel.set_xlabel(canvas.wrapped(axis.label, 48))
    if axis.logarithmic:
        panel.set_xscale("log")
        canvas.plain_log_ticks(panel.xaxis, most=6)
    if axis.numbers is None:
        labels = [canvas.wrapped(value, 20, 3) for value in axis.values]
        slanted = sum(len(label) + 2 for label in labels) > 40
        slant: dict[str, Any] = (
            {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
        )
        panel.set_xticks(_positions(axis), labels, **slant)
    elif axis.logarithmic and len(axis.values) <= 6:
        steps = np.diff(np.log(axis.numbers))
        if steps.min() > steps.sum() / 9:
            panel.set_xticks(axis.numbers, axis.values)
            panel.xaxis.set_minor_locator(NullLocator())
    panel.grid(True)


def _trends(findings: Findings, axis: Axis, shown: list[Measure]) -> Figure:
    dataset = findings.dataset
    means = {measure: pooling.along(dataset, measure, axis) for measure in shown}
    rough = pooling.rough_along(dataset, axis)
    drawn = {
        setting: label
        for setting, label in enumerate(dataset.settings)
        if dataset.ok[setting].any()
    }
    entries = {label: _key(findings.looks[label]) for label in drawn.values()}
    others = listed([other.column for other in dataset.axes if other is not axis])
    measures = " and ".join("time" if m is TIME else m.label.lower() for m in shown)
    title = f"{dataset.name}: {measures} against {axis.column}"
    title += f", pooled over {others}" * bool(others)
    figure = _with_legend(title, 3.2, entries | _rough_key(bool(rough.any())))
    x = _positions(axis)
    for panel, (measure, values) in zip(
        figure.subplots(1, len(shown), squeeze=False)[0], means.items()
    ):
        timed = measure is TIME
        values = np.where(timed & (values <= 0), np.nan, values * units.scale(measure))
        for setting, label in drawn.items():
            look = findings.looks[label]
            if axis.numbers is not None:
                panel.plot(x, values[setting], color=look.colour, linestyle=look.dash[0], lw=1)
            size = 10 if len(x) > 10 else 18
            _marks(panel, x, values[setting], look, rough[setting] & timed, size)
        panel.set_ylabel(units.axis_label(measure))
        if timed and np.isfinite(values).any():
            panel.set_yscale("log")
            canvas.plain_log_ticks(panel.yaxis)
        _label_x(panel, axis)
    return figure


def _errors_along(dataset: Dataset, axis: Axis) -> Figure:
    figure = canvas.new_figure(f"{dataset.name}: measured errors per read", 2.9, 4.6)
    panel = figure.subplots()
    for measure, colour, marker in zip(ERRORS, COLOURS, "os^"):
        sns.lineplot(
            x=_positions(axis),
            y=pooling.of_the_reads(pooling.along(dataset, measure, axis)),
            ax=panel,
            color=colour,
            marker=marker,
            linestyle="none" if axis.numbers is None else "-",
            label=measure.name.removeprefix("mean_"),
            estimator=None,
        )
    panel.set_ylabel("Mean per read")
    _label_x(panel, axis)
    return figure


def _regions(findings: Findings, genome: Genome) -> Figure:
    dataset = findings.dataset
    by_setting: dict[str, list[tuple[int, int]]] = {}
    for (setting, _), regions in sorted(findings.tally.regions_on(genome).items()):
        marks = [(int(genome.offsets[r.contig]) + r.start, r.reads) for r in regions]
        by_setting.setdefault(dataset.settings[setting], []).extend(marks)
    entries = {label: _key(findings.looks[label], False) for label in by_setting}
    figure = _with_legend(
        f"{dataset.name}: low-correlation regions{findings.on(genome)}", 2.8, entries
    )
    panel = figure.subplots()
    for label, marks in by_setting.items():
        x, reads = np.transpose(marks)
        panel.vlines(x, 0, reads, color=findings.looks[label].colour, linewidth=0.5, alpha=0.5)
        _marks(panel, x, reads, findings.looks[label], False, 14)
    several = len(genome.contigs) > 1
    for border in genome.offsets[1:-1] if len(genome.contigs) <= 30 else []:
        panel.axvline(border, color=GREY, linewidth=0.6, linestyle=":")
    where = f"Position on {genome.name}{', contigs end to end' * several} (bases)"
    panel.set(xlim=(0, genome.length), ylim=(0, None), ylabel="Reads that break")
    panel.set_xlabel(canvas.wrapped(where, 90))
    panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def dot_plots(results: Results) -> Iterator[tuple[str, Figure]]:
    """The first few reads of dot_plots.parquet, if the sweep wrote one."""
    path = results.folder / DOT_PLOTS
    if not path.exists():
        return
    with reading(path), path.open("rb") as file:
        table = pq.ParquetFile(file, page_checksum_verification=True).read()
    require_columns(path, table.column_names, [*DOT_PLOT_COLUMNS, "cell", "read", "stage"])
    rows: pd.DataFrame = table.to_pandas()
    titles = {
        cell: (dataset.name, ", ".join(filter(None, (setting, dataset.point_label(point)))))
        for dataset in results.datasets
        for cell, setting, point in zip(
            dataset.cells["cell"], dataset.cells["setting"], dataset.point_of_cell
        )
    }
    reads = rows[rows["cell"].isin(list(titles))].groupby(["cell", "read"])
    for _, ((cell, read), own) in zip(range(_MOST_DOT_PLOTS), reads):
        name, detail = titles[cell]
        seeds, before, after = (own[own["stage"] == stage] for stage in DOT_PLOT_STAGES)
        title = f"{name}: read {read}, {detail}"
        yield f"{slug(name)}-dot-plot", dot_plot.draw(seeds, before, after, title)
