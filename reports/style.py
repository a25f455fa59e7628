"""Colours and marks, shared by the page and the figures so that a setting looks alike in both."""

from collections import Counter
from typing import NamedTuple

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
}
GREY = "#6b7280"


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
    """A colour for each method and a marker and dash for each of its settings.

    If there are colours enough, or only one method, each setting has its own.
    """
    settings = cells.drop_duplicates("setting")
    methods = list(dict.fromkeys(settings["method"]))
    own_colours = len(methods) == 1 or len(settings) <= len(COLOURS) // 2
    seen: Counter[str] = Counter()
    chosen = {}
    for position, (setting, method) in enumerate(zip(settings["setting"], settings["method"])):
        family, member = (
            divmod(position, len(COLOURS))[::-1]
            if own_colours
            else (methods.index(method), seen[method])
        )
        seen[method] += 1
        chosen[setting] = Look(
            COLOURS[family % len(COLOURS)],
            MARKERS[(family + member + family // len(COLOURS)) % len(MARKERS)],
            DASHES[member % len(DASHES)],
        )
    return chosen
