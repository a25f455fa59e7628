"""Colours and marks, shared by the page and the figures so that a setting looks alike in both."""

import colorsys
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

# Okabe and Ito's colour-blind-safe set without its yellow, then more from Paul Tol's muted set.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222"),
    *("#882255", "#999933", "#332288", "#44aa99", "#aa4499", "#117733", "#cc6677"),
)
OUTCOME_COLOURS = {
    "correct": "#0072b2",
    "equivalent": "#8ecbee",
    "wrong": "#d55e00",
    "unmapped": "#c4c8cc",
    "dropped": "#7b8088",
}
GREY = "#6b7280"
_NEAR, _MOST_LINES, _MOST_WIDENING = 0.006, 40, 4


class Marker(NamedTuple):
    matplotlib: str
    plotly: str
    glyph: str


MARKERS = (
    Marker("o", "circle", "●"),
    Marker("s", "square", "■"),
    Marker("^", "triangle-up", "▲"),
    Marker("D", "diamond", "◆"),
    Marker("v", "triangle-down", "▼"),
    Marker("P", "cross", "✚"),
    Marker("*", "star", "★"),
)
# As Matplotlib and Plotly name them.
DASHES = (("-", "solid"), ("--", "dash"), (":", "dot"), ("-.", "dashdot"))


class Look(NamedTuple):
    colour: str
    marker: Marker
    dash: tuple[str, str]


def looks(cells: pd.DataFrame) -> dict[str, Look]:
    """A colour for each setting, a marker for each method, and dashes within a method."""
    settings = cells.drop_duplicates("setting")
    methods = list(dict.fromkeys(settings["method"]))
    seen: Counter[str] = Counter()
    chosen = {}
    for position, (setting, method) in enumerate(zip(settings["setting"], settings["method"])):
        marker = position if len(methods) == 1 else methods.index(method)
        dash = DASHES[seen[method] % len(DASHES)]
        chosen[setting] = Look(_colour(position), MARKERS[marker % len(MARKERS)], dash)
        seen[method] += 1
    return chosen


def look_of_reads(position: int) -> Look:
    """For data sets side by side, of which the first is the real one."""
    colour = _colour(position - 1) if position else "#000000"
    return Look(colour, MARKERS[position % len(MARKERS)], DASHES[position % len(DASHES)])


def _colour(position: int) -> str:
    """Once the set is used up, hues follow at the golden angle, lighter and darker in turn."""
    if position < len(COLOURS):
        return COLOURS[position]
    shades = colorsys.hls_to_rgb(position * 0.381966 % 1, (0.62, 0.3, 0.46)[position % 3], 0.6)
    return "#" + "".join(f"{round(255 * shade):02x}" for shade in shades)


def emphasis(lines: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """For lines of x and y as drawn, in drawing order: how much to widen each and its marks.

    A line that later ones would cover is wider than those, and so shows on both sides of them.
    """
    layers = np.zeros(len(lines))
    points = [np.column_stack(line)[np.isfinite(line).all(axis=0)] for line in lines]
    if 1 < len(lines) <= _MOST_LINES and len(every := np.concatenate(points)):
        near = _NEAR * np.ptp(every, axis=0)
        for under in reversed(range(len(lines))):
            for over in range(under + 1, len(lines)):
                gaps = np.abs(points[under][:, None] - points[over])
                covered = (gaps <= near).all(axis=2).any(axis=1)
                if covered.any() and covered.mean() >= 0.5:
                    layers[under] = max(layers[under], layers[over] + 1)
    return 1 + layers * min(1, _MOST_WIDENING / max(1, layers.max(initial=0)))
