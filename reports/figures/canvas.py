"""The seaborn style of every PNG and SVG figure, and how one is saved."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import seaborn as sns
from matplotlib import ticker
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from reports.output import Output
from reports.text import number

PAGE_INCHES = 7.2  # the width of a journal's page
_CHARACTERS_AN_INCH = 13
_DPI = 200


class SavedFigure(NamedTuple):
    stem: str  # relative to the report, without .png or .svg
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
    figure.suptitle(wrapped(title, int(width * _CHARACTERS_AN_INCH)))
    return figure


def plain_log_ticks(axis: Axis, most: int = 8) -> None:
    """Label a log axis with ordinary numbers, and with enough of them if its range is short."""
    low, high = sorted(axis.get_view_interval())
    if high < 4 * low:
        axis.set_major_locator(ticker.MaxNLocator(most - 1))
    else:
        roomy = 3 * math.log10(high / low) <= most
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if roomy else (1,), numticks=most))
    axis.set_major_formatter(lambda value, _: number(value))
    axis.set_minor_locator(ticker.NullLocator())


def render(figure: Figure, kind: str) -> bytes:
    """The figure as a file of this kind, the same bytes each time."""
    if (layout := figure.get_layout_engine()) is not None:
        layout.execute(figure)
        figure.set_layout_engine("none")
        figure.set_layout_engine(None)  # with no engine left, saving skips a trial drawing
    content = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    figure.savefig(content, format=kind, dpi=_DPI, metadata=undated)
    return content.getvalue()


def save(output: Output, name: str, figure: Figure) -> SavedFigure:
    """Write figures/NAME.png and figures/NAME.svg."""
    stem = output.unused(f"figures/{name}", ".png")
    for kind in ("png", "svg"):
        output.write(f"{stem}.{kind}", render(figure, kind))
    return SavedFigure(stem, str(figure.get_label()))
