"""What accuracy costs: time, memory and the index."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from reports import units
from reports.analysis import pooling
from reports.analysis.curves import Scatter, against
from reports.analysis.findings import Findings, Standing, pareto_front
from reports.figures import canvas, marks
from reports.output import Drawing
from reports.page.blocks import Block, Section, Table, Text, Value, View, chart
from reports.page.charts import axis_of, grey_line, mark_series
from reports.page.common import by_dataset
from reports.style import GREY
from reports.text import ROUGH, duration, interval_text, listed, percent, size

_COSTS: dict[str, tuple[str, Callable[[float], str]]] = {
    "index_seconds": ("Building the index", duration),
    "index_bytes": ("Index size", size),
    "index_load_seconds": ("Loading the index", duration),
    "startup_seconds": ("Start-up", duration),
    "peak_bytes": ("Peak memory", size),
}
_SIZES = {"peak_bytes": "Peak memory (MB), measured for tools", "index_bytes": "Index size (MB)"}


@by_dataset(
    "Accuracy and speed",
    "The grey line joins the Pareto front: the settings that no "
    "other beats on both counts. It shows the objective alone, and no verdict. Settings are "
    f"numbered by rank, bars are 95% intervals, and hollow marks were {ROUGH}.",
)
def speed(findings: Findings) -> list[Block]:
    if len(findings.timed) < 2:
        return []
    shown, front = _against_time(findings), pareto_front(findings)
    measure, traces = shown.up, [grey_line(*_steps(shown, front), width=1.2, shape="hv")]
    for standing, mark in zip(findings.timed, shown.marks):
        rank = findings.standings.index(standing) + 1
        interval = f" ({interval_text(mark.interval)})" if mark.interval else ""
        hover = (
            f"{mark.label}\n{measure.label}: {percent(mark.y)}{interval}\n"
            f"{duration(mark.x)} a read{f' ({ROUGH})' * standing.rough_time}"
        )
        label = f"{rank}. {findings.dataset.full_label(standing.setting)}"
        trace = mark_series(shown, mark._replace(label=label, weight=1), hover, mode="markers+text")
        side = "top right" if rank % 2 else "top left"
        traces.append(trace | {"text": [str(rank)], "textposition": side})
    layout = {"xaxis": axis_of(shown.across), "yaxis": {"title": units.axis_label(measure)}}
    note = f"{'Up' if measure.direction > 0 else 'Down'} and to the left is better. "
    note += f"On the front, fastest first: {listed([one.label for one in front], 12)}."
    if not findings.dataset.has_truth:
        note += " These reads have no truth, so the chart shows how much is aligned, not accuracy."
    return [chart([View(traces, layout)]), Text(note, "note")]


def pareto_figure(findings: Findings) -> Figure:
    shown, lead = _against_time(findings), findings.objective
    entries = marks.keys(findings, (one.setting for one in findings.timed), line=False)
    entries["Pareto front"] = marks.grey_key()
    entries |= marks.hollow_key(any(mark.rough for mark in shown.marks))
    figure = marks.with_legend(f"{findings.dataset.name}: {lead.words} against speed", 3.4, entries)
    panel = figure.subplots()
    panel.step(*_steps(shown, pareto_front(findings)), where="post", color=GREY, linewidth=0.8)
    marks.scatter(panel, shown)
    panel.set(xscale="log", xlabel=units.axis_label(shown.across))
    panel.set_ylabel(f"{units.axis_label(lead)}, with 95% interval")
    panel.ticklabel_format(axis="y", useOffset=False)
    canvas.plain_log_ticks(panel.xaxis, most=12)
    return figure


def _against_time(findings: Findings) -> Scatter:
    settings = [standing.setting for standing in findings.timed]
    return against(findings, findings.objective, pooling.clock(findings.dataset), settings)


def _steps(shown: Scatter, front: list[Standing]) -> tuple[list[float], list[float]]:
    x = [standing.seconds * units.scale(shown.across) for standing in front]
    return x, [standing.rate * units.scale(shown.up) for standing in front]


def _footprints(found: list[Findings]) -> pd.DataFrame:
    """Each setting's largest over the whole sweep, since they hardly depend on the reads."""
    largest: dict[str, np.ndarray] = {}
    for findings in found:
        dataset = findings.dataset
        costs = np.stack([np.fmax.reduce(dataset.matrix(name), axis=1) for name in _COSTS], axis=1)
        for label, row in zip(dataset.settings, costs):
            largest[label] = np.fmax(largest.get(label, row), row)
    table = pd.DataFrame.from_dict(largest, "index", float, list(_COSTS)).dropna(how="all")
    return table.loc[:, (table > 0).any()]


def memory(found: list[Findings]) -> Section:
    costs = _footprints(found)
    rows: list[list[str | Value]] = [
        [str(label), *(Value(_COSTS[str(name)][1](value), value) for name, value in row.items())]
        for label, row in costs.iterrows()
    ]
    introduction = (
        "Costs that the time per read leaves out, each the largest over a setting's cells. Peak "
        "memory is measured for installed tools only: a built-in shares its process with the "
        "harness, and its main need is its index."
    )
    table = Table(["Setting", *(_COSTS[name][0] for name in costs)], rows)
    return Section("Memory and index", [table] * bool(costs.size), introduction)


def memory_figure(found: list[Findings]) -> Iterator[Drawing]:
    if not (sizes := _footprints(found).filter(list(_SIZES)).dropna(how="all")).size:
        return
    labels = list(sizes.index)
    figure = canvas.new_figure("Memory and index of each setting", 1.1 + marks.rows_height(labels))
    panels = figure.subplots(1, sizes.shape[1], sharey=True, squeeze=False)[0]
    for panel, (column, values) in zip(panels, sizes.items()):
        colours = [found[0].looks[label].colour for label in labels]
        bars = panel.barh(range(len(labels)), values.fillna(0) / 1e6, 0.7, color=colours)
        panel.bar_label(bars, list(map(size, values)), padding=2, size=7)
        panel.set(xlabel=_SIZES[str(column)], xlim=(0, 1.25 * values.max() / 1e6))
        panel.tick_params(axis="y", length=0)
    marks.label_rows(panels[0], labels)
    yield Drawing("memory", figure, sizes.rename_axis("setting").reset_index())
