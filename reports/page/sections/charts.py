"""The parts of charts that several sections draw."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np

from reports import units
from reports.analysis.curves import Curves
from reports.analysis.findings import Findings
from reports.page.blocks import View
from reports.style import Look, emphasis
from reports.text import interval_text, percent

_TICK_LETTERS, _DODGE = 20, 0.5


def matrix_view(
    labels: list[str], shares: np.ndarray, hover: list[list[str]], scale: dict[str, Any]
) -> View:
    """Each setting against each other, as numbered rows and columns."""
    trace = {
        "type": "heatmap",
        "z": 100 * shares,
        "text": [[percent(share, 1).removesuffix("%") for share in row] for row in shares],
        "texttemplate": "%{text}",
        "hovertext": hover,
        "xgap": 1,
        "ygap": 1,
    }
    numbers = range(len(labels))
    across = {"tickvals": list(numbers), "ticktext": [str(i + 1) for i in numbers]}
    layout = {"xaxis": across | {"showgrid": False, "fixedrange": True, "title": "Setting"}}
    return View(
        [trace | scale], layout, rows=[f"{n}. {label}" for n, label in enumerate(labels, 1)]
    )


def series(
    label: str,
    look: Look,
    hollow: Sequence[bool] | np.ndarray = (),
    weight: float = 1,
    **trace: Any,
) -> dict[str, Any]:
    """A setting's trace in a chart. `hollow` marks the points that are less certain."""
    symbol = look.marker.plotly
    symbols = [f"{symbol}-open" if flag else symbol for flag in hollow] or symbol
    return {
        "type": "scatter",
        "mode": "lines+markers",
        "name": label,
        "meta": {"glyph": look.marker.glyph, "colour": look.colour},
        "marker": {
            "color": look.colour,
            "symbol": symbols,
            "size": trace.pop("size", 7) * weight**0.6,
        },
        "line": {"color": look.colour, "dash": look.dash[1], "width": 1.6 * weight},
        "cliponaxis": False,
        **trace,
    }


def bars(name: str, colour: str, values: np.ndarray, hover: list[str]) -> dict[str, Any]:
    """A trace of horizontal bars, one for each of a view's rows."""
    return {
        "type": "bar",
        "orientation": "h",
        "name": name,
        "meta": {"glyph": "■", "colour": colour},
        "marker": {"color": colour},
        "x": values,
        "y": list(range(len(values))),
        "hovertext": hover,
    }


def curves_view(findings: Findings, curves: Curves) -> View:
    """A line for each setting, with bars for its intervals."""
    dataset, axis, measure = findings.dataset, curves.axis, curves.measure
    x, scale = (
        np.arange(len(axis.values)) if axis.numbers is None else axis.numbers,
        units.scale(measure),
    )
    drawn, traces = np.flatnonzero(np.isfinite(curves.values).any(axis=1)), []
    for number, (setting, weight) in enumerate(zip(drawn, emphasis(curves.lines(drawn)))):
        label, look = dataset.full_label(setting), findings.looks[dataset.settings[setting]]
        values, low, high = (own[setting] for own in (curves.values, curves.low, curves.high))
        hover = [
            f"{label}\n{axis.label}: {at}\n{measure.label}: {units.written(measure, value)}"
            + f" ({interval_text(ends)})" * bool(np.isfinite(ends[0]))
            for at, value, ends in zip(axis.values, values, zip(low, high))
        ]
        # Marks at a name would hide each other.
        spread = _DODGE * ((number + 0.5) / len(drawn) - 0.5) * (axis.numbers is None)
        lengths = {"array": scale * (high - values), "arrayminus": scale * (values - low)}
        traces.append(
            series(
                label,
                look,
                curves.rough[setting],
                1 if axis.numbers is None else weight,
                mode="markers" if axis.numbers is None else "lines+markers",
                x=x + spread,
                y=values * scale,
                hovertext=hover,
                error_y=lengths | {"color": look.colour, "thickness": 1, "width": 0},
            )
        )
    across: dict[str, Any] = {"title": axis.label, "type": "log" if axis.logarithmic else "linear"}
    if axis.numbers is None or (axis.logarithmic and len(x) <= 8 and not axis.is_binned):
        across |= {"tickvals": x, "ticktext": [fill(one, _TICK_LETTERS) for one in axis.values]}
    up = {"title": units.axis_label(measure), "type": "log" if measure.unit == "time" else "linear"}
    name = "read length" if axis.is_binned else axis.column
    return View(traces, {"xaxis": across, "yaxis": up}, f"{measure.label} against {name}")
