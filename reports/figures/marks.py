"""What figures share: a setting's marks and lines, and the legend that names them."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from reports import units
from reports.analysis.curves import Scatter
from reports.analysis.findings import Findings, SameReads
from reports.figures import canvas
from reports.style import GREY, Look
from reports.text import ROUGH

_LEGEND_ROW_INCHES = 0.16


def with_legend(title: str, height: float, entries: dict[str, Line2D]) -> Figure:
    """A figure with `height` inches for its panels, and a legend below them."""
    labels = [canvas.wrapped(label, 56, 2) for label in entries]
    columns = max(1, min(4, 112 // (max(len(label) for label in entries) + 7)))
    columns = max(columns, 2) if len(labels) > 1 else 1
    lines = sum(label.count("\n") + 1 for label in labels)
    figure = canvas.new_figure(title, height + _LEGEND_ROW_INCHES * math.ceil(lines / columns))
    figure.legend(entries.values(), labels, loc="outside lower center", ncols=columns, fontsize=7.5)
    return figure


def key(look: Look, line: bool = True) -> Line2D:
    """A setting's entry in a legend."""
    dash: Any = look.dash[0] if line else "none"
    return Line2D([], [], color=look.colour, marker=look.marker.matplotlib, linestyle=dash)


def keys(
    findings: Findings, settings: Iterable[int], line: bool = True, reads: SameReads | None = None
) -> dict[str, Line2D]:
    """Those of some settings, under their full labels."""
    dataset = (reads or findings).dataset
    return {dataset.full_label(one): key(findings.look(one), line) for one in settings}


def grey_key(dash: Any = "-") -> Line2D:
    """That of a line which is no setting's."""
    return Line2D([], [], color=GREY, linewidth=0.8, linestyle=dash)


def hollow_key(needed: bool, meaning: str = ROUGH) -> dict[str, Line2D]:
    """The entry that explains hollow marks."""
    entry = Line2D([], [], color=GREY, marker="o", markerfacecolor="white", linestyle="none")
    return {f"hollow: {meaning}": entry} if needed else {}


def marks(panel: Axes, x: Any, y: Any, look: Look, hollow: Any = False, size: float = 24) -> None:
    """`hollow` is one flag, or one for each mark."""
    faces = ["white" if flag else look.colour for flag in np.atleast_1d(np.asarray(hollow))]
    style: dict[str, Any] = {"edgecolors": look.colour, "linewidths": 0.8, "zorder": 3, "s": size}
    panel.scatter(x, y, marker=look.marker.matplotlib, facecolors=faces, **style)


def line(panel: Axes, x: Any, y: Any, look: Look, emphasis: float) -> None:
    """`emphasis` is from `style.emphasis`."""
    panel.plot(x, y, color=look.colour, linestyle=look.dash[0], linewidth=emphasis)


def scatter(panel: Axes, shown: Scatter) -> None:
    """Each setting's mark, with a bar for its interval."""
    across, up = units.scale(shown.across), units.scale(shown.up)
    for mark in shown.marks:
        x, (low, high) = mark.x * across, mark.ends
        panel.vlines(x, low * up, high * up, color=mark.look.colour, lw=0.8)
        marks(panel, x, mark.y * up, mark.look, mark.rough, 36 * mark.weight**1.4)
    panel.grid(True)


def label_rows(panel: Axes, labels: list[str]) -> None:
    """Name the rows of a panel whose y values are 0, 1, 2 and so on, from the top."""
    panel.set_yticks(range(len(labels)), [canvas.wrapped(label, 42, 2) for label in labels])
    panel.set_ylim(len(labels) - 0.5, -0.5)
    panel.tick_params(axis="y", length=0)


def rows_height(labels: list[str]) -> float:
    """The inches that such rows need."""
    return len(labels) * (0.3 if max(map(len, labels)) > 42 else 0.22)
