"""Figures of what a setting needs and can use: memory, and threads."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from reports.analysis.findings import Findings
from reports.analysis.parameters import Scaling
from reports.figures import canvas, marks
from reports.style import GREY, Look
from reports.text import counted, size

SIZES = {"peak_bytes": "Peak memory (MB), measured for tools", "index_bytes": "Index size (MB)"}


def memory(sizes: pd.DataFrame, looks: dict[str, Look]) -> tuple[Figure, pd.DataFrame]:
    """`sizes` has a row a setting, and some of the columns in `SIZES`."""
    labels = list(sizes.index)
    figure = canvas.new_figure("Memory and index of each setting", 1.1 + marks.rows_height(labels))
    panels = figure.subplots(1, sizes.shape[1], sharey=True, squeeze=False)[0]
    for panel, (column, values) in zip(panels, sizes.items()):
        colours = [looks[label].colour for label in labels]
        bars = panel.barh(range(len(labels)), values.fillna(0) / 1e6, 0.7, color=colours)
        panel.bar_label(bars, list(map(size, values)), padding=2, size=7)
        panel.set(xlabel=SIZES[str(column)], xlim=(0, 1.25 * values.max() / 1e6))
        panel.tick_params(axis="y", length=0)
    marks.label_rows(panels[0], labels)
    return figure, sizes.rename_axis("setting").reset_index()


def threads(findings: Findings, groups: list[list[Scaling]]) -> tuple[Figure, pd.DataFrame]:
    """A grey line joins the settings that differ in `threads` alone."""
    every = [one for group in groups for one in group]
    entries = {
        one.standing.label: marks.key(findings.looks[one.standing.label], False) for one in every
    }
    entries["Perfect scaling"] = Line2D([], [], color=GREY, linewidth=0.8, linestyle=":")
    entries |= marks.hollow_key(any(one.standing.rough_time for one in every))
    figure = marks.with_legend(f"{findings.dataset.name}: scaling with threads", 3.2, entries)
    gain, wall = figure.subplots(1, 2)
    for group in groups:
        counts = [one.threads for one in group]
        gain.plot(counts, [count / counts[0] for count in counts], ":", color=GREY, linewidth=0.8)
        for panel, values in (
            (gain, [one.speed_up for one in group]),
            (wall, [1e6 * one.wall_seconds for one in group]),
        ):
            panel.plot(counts, values, color=GREY, linewidth=0.8)
            for one, value in zip(group, values):
                look = findings.looks[one.standing.label]
                marks.marks(panel, one.threads, value, look, one.standing.rough_time, 30)
                if one.cores < one.threads:
                    words = f"on {counted(int(one.cores), 'core')}"
                    beside = {"xytext": (-4, 6), "textcoords": "offset points", "ha": "right"}
                    panel.annotate(words, (one.threads, value), fontsize="small", **beside)
    for panel, label in (
        (gain, "Speed-up over the fewest threads"),
        (wall, "Wall time per read (µs)"),
    ):
        panel.set(xlabel="Threads", ylabel=label, ylim=(0, None))
        panel.set_xticks(sorted({one.threads for one in every}))
        panel.grid(True)
    columns = ["setting", "threads", "wall_seconds_per_read", "speed_up", "cpu_seconds_per_read"]
    columns.append("cores")
    return figure, pd.DataFrame([(one.standing.label, *one[1:]) for one in every], columns=columns)
