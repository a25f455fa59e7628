"""The seaborn style of every saved figure, and how one is saved."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import seaborn as sns
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure

from reports.output import Drawing, Output, csv_bytes
from reports.text import number

PAGE_INCHES = 7.2  # the width of a journal's page
_CHARACTERS_AN_INCH = 13
_CHARACTER_WIDTH = 0.6
"""That of a digit, as a share of the font's size."""
_DPI = 200
KINDS = ("png", "svg", "pdf")
_LOG_STEPS = ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7))


class SavedFigure(NamedTuple):
    stem: str  # relative to the report, without a suffix
    title: str


@contextmanager
def paper_style() -> Iterator[None]:
    """Draw and save inside this. It leaves the caller's Matplotlib settings as they were."""
    style: Any = {
        **sns.axes_style("ticks"),
        **sns.plotting_context("paper", font_scale=0.9),
        "font.family": "sans-serif",
        "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.linewidth": 0.7,
        "xtick.major.size": 3,
        "ytick.major.size": 3,
        "xtick.major.width": 0.7,
        "ytick.major.width": 0.7,
        "ytick.minor.size": 1.5,
        "xtick.minor.size": 1.5,
        "grid.color": "#e5e7eb",
        "legend.frameon": False,
        "figure.titlesize": 10,
        "figure.labelsize": 9,
        "text.parse_math": False,  # a $ in a name is a dollar sign
        "text.usetex": False,
        "svg.fonttype": "none",
        "pdf.fonttype": 42,  # journals refuse Type 3 fonts
        "svg.hashsalt": "alignbench",
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        # The SVG keeps such letters as text, for the viewer's fonts to draw.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield


def wrapped(text: str, width: int, lines: int = 4) -> str:
    return textwrap.fill(text, width, break_on_hyphens=False, max_lines=lines, placeholder=" …")


def new_figure(title: str, height: float, width: float = PAGE_INCHES) -> Figure:
    # Without pyplot's canvas, seaborn cannot redraw the whole figure after every heatmap.
    figure = Figure((width, height), layout="constrained", label=title)
    figure.suptitle(wrapped(title, int(width * _CHARACTERS_AN_INCH)), gid="title")
    return figure


def panels(figure: Figure, count: int, columns: int, sharey: bool = False) -> list[Axes]:
    """So many, row by row."""
    every = figure.subplots(math.ceil(count / columns), columns, sharey=sharey, squeeze=False)
    for spare in every.flat[count:]:
        spare.remove()
    return list(every.flat[:count])


def slant(degrees: int, needed: bool) -> dict[str, Any]:
    """The style of tick labels that would touch if they were upright."""
    return {"rotation": degrees, "ha": "right", "rotation_mode": "anchor"} if needed else {}


def plain_log_ticks(axis: Axis, most: int = 8) -> None:
    """Label a log axis with ordinary numbers, and with enough of them if its range is short."""
    low, high = sorted(axis.get_view_interval())
    decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    choices = [np.outer(decades, steps).ravel() for steps in _LOG_STEPS]
    choices = [ticks[(low <= ticks) & (ticks <= high)] for ticks in choices]
    thinned = choices[0][:: math.ceil(len(choices[0]) / most) or 1]
    ticks = max([thinned, *(one for one in choices if len(one) <= most)], key=len)
    if len(ticks) < 4 and high < 5 * low:
        axis.set_major_locator(ticker.MaxNLocator(most - 1, min_n_ticks=3))
        axis.set_minor_locator(ticker.NullLocator())
    else:
        axis.set_major_locator(ticker.FixedLocator(list(ticks)))
        axis.set_minor_locator(ticker.LogLocator(subs=range(1, 10), numticks=20))
    axis.set_major_formatter(lambda value, _: number(value))
    axis.set_minor_formatter(ticker.NullFormatter())


def _space_out(axis: XAxis) -> None:
    """Matplotlib chooses ticks as if no label had over five characters."""
    if type(locator := axis.get_major_locator()) is not ticker.AutoLocator:
        return
    # `get_tick_space` counts in widths of three times the font's size.
    characters = 3 * axis.get_tick_space() / _CHARACTER_WIDTH
    for bins in range(min(9, axis.get_tick_space()), 0, -1):
        locator.set_params(nbins=bins)
        labels = axis.get_major_formatter().format_ticks(ticks := list(locator()))
        room = characters * (ticks[1] - ticks[0]) / np.ptp(axis.get_view_interval())
        if max(map(len, labels)) + 1 <= room:
            return


def render(figure: Figure, kind: str) -> bytes:
    """The figure as a file of this kind, the same bytes each time."""
    if (layout := figure.get_layout_engine()) is not None:
        layout.execute(figure)
        for panel in figure.axes:
            _space_out(panel.xaxis)
        figure.set_layout_engine("none")
        figure.set_layout_engine(None)  # with no engine left, saving skips a trial drawing
    content = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    figure.savefig(content, format=kind, dpi=_DPI, metadata=undated)
    return content.getvalue()


def save(output: Output, drawing: Drawing, titled: bool) -> SavedFigure:
    """Write figures/NAME in each of the `KINDS`, and its numbers as CSV."""
    name, figure, table = drawing
    stem, title = output.unused(f"figures/{name}", ".png"), str(figure.get_label())
    for text in figure.texts if not titled else ():
        if text.get_gid() == "title":
            text.set(text="", in_layout=False)
    for kind in KINDS:
        output.write(f"{stem}.{kind}", render(figure, kind))
    output.write(f"{stem}.csv", csv_bytes(table))
    return SavedFigure(stem, title)
