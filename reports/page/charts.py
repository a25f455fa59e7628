"""The parts of charts that several sections draw."""

from collections.abc import Callable, Iterable, Sequence
from textwrap import fill
from typing import Any

import numpy as np

from alignbench_core.measures.declarations import Measure
from reports import units
from reports.analysis.curves import Curves, Mark, Scatter
from reports.analysis.findings import Findings
from reports.analysis.results import ContigMap
from reports.page.blocks import Block, View, chart
from reports.style import GREY, Look, emphasis
from reports.text import interval_text, percent

_TICK_LETTERS, _DODGE = 20, 0.5


def shares_of(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Of each setting against each other one."""
    shares = np.where(whole > 0, part / np.maximum(whole, 1), np.nan)
    np.fill_diagonal(shares, np.nan)
    return shares


def matrix_view(
    labels: list[str], shares: np.ndarray, hover: Callable[[int, int], str], scale: dict[str, Any]
) -> View:
    """Each setting against each other, as numbered rows and columns."""
    numbers = range(len(labels))
    trace = {
        "type": "heatmap",
        "z": 100 * shares,
        "text": [[percent(share, 1).removesuffix("%") for share in row] for row in shares],
        "texttemplate": "%{text}",
        "hovertext": [[hover(row, column) for column in numbers] for row in numbers],
        "xgap": 1,
        "ygap": 1,
    }
    across = {"tickvals": list(numbers), "ticktext": [str(i + 1) for i in numbers]}
    layout = {"xaxis": across | {"showgrid": False, "fixedrange": True, "title": "Setting"}}
    return View(
        [trace | scale], layout, rows=[f"{n}. {label}" for n, label in enumerate(labels, 1)]
    )


def axis_of(measure: Measure) -> dict[str, Any]:
    return {
        "title": units.axis_label(measure),
        "type": "log" if measure.unit == "time" else "linear",
    }


def along_genome(findings: Findings, genome: ContigMap) -> dict[str, Any]:
    """An x axis along the whole reference, in bases, with the contigs' borders if they are few."""
    title = "Position (bases)" if len(genome.contigs) == 1 else "Position, contigs end to end"
    across = {"title": title + findings.on(genome), "range": [0, genome.length], "tickformat": "~s"}
    return {"xaxis": across, "shapes": [rule(border, "dot") for border in genome.borders]}


def rule(at: float, dash: str, colour: str = GREY, upright: bool = True) -> dict[str, Any]:
    """A straight line across a whole chart."""
    own, other = "xy" if upright else "yx"
    ends = {f"{own}0": at, f"{own}1": at, f"{other}ref": "paper", f"{other}0": 0, f"{other}1": 1}
    return {"type": "line", "line": {"color": colour, "width": 1, "dash": dash}, **ends}


def grey_line(x: Any, y: Any, **line: Any) -> dict[str, Any]:
    """A trace that is no setting's."""
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "line": {"color": GREY, **line}}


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


def _error_bars(measure: Measure, look: Look, values: Any, low: Any, high: Any) -> dict[str, Any]:
    up, down = units.scale(measure) * np.subtract([high, values], [values, low])
    return {"array": up, "arrayminus": down, "color": look.colour, "thickness": 1, "width": 0}


def mark_series(shown: Scatter, mark: Mark, hover: str, **trace: Any) -> dict[str, Any]:
    """One setting's mark, with a bar for its interval."""
    low, high = mark.ends
    trace |= {"x": [mark.x * units.scale(shown.across)], "y": [mark.y * units.scale(shown.up)]}
    trace |= {"error_y": _error_bars(shown.up, mark.look, [mark.y], [low], [high])}
    return series(
        mark.label, mark.look, [mark.rough], mark.weight, size=11, hovertext=[hover], **trace
    )


def curves_charts(findings: Findings, shown: Iterable[Curves]) -> list[Block]:
    """One chart with a view of each, or none if there are no curves."""
    views = [curves_view(findings, curves) for curves in shown]
    return [chart(views)] if views else []


def curves_view(findings: Findings, curves: Curves) -> View:
    """A line for each setting, with bars for its intervals."""
    dataset, axis, measure = (curves.reads or findings).dataset, curves.axis, curves.measure
    x, drawn, traces = axis.positions, curves.drawn, []
    for number, (setting, weight) in enumerate(zip(drawn, emphasis(curves.lines(drawn)))):
        label, look = dataset.full_label(setting), findings.look(setting)
        values, low, high = (own[setting] for own in (curves.values, curves.low, curves.high))
        hover = [
            f"{label}\n{axis.label}: {at}\n{measure.label}: {units.written(measure, value)}"
            + f" ({interval_text(ends)})" * bool(np.isfinite(ends[0]))
            for at, value, ends in zip(axis.values, values, zip(low, high))
        ]
        # Marks at a name would hide each other.
        spread = _DODGE * ((number + 0.5) / len(drawn) - 0.5) * (axis.numbers is None)
        traces.append(
            series(
                label,
                look,
                curves.rough[setting],
                1 if axis.numbers is None else weight,
                mode="markers" if axis.numbers is None else "lines+markers",
                x=x + spread,
                y=values * units.scale(measure),
                hovertext=hover,
                error_y=_error_bars(measure, look, values, low, high),
            )
        )
    across: dict[str, Any] = {"title": axis.label, "type": "log" if axis.logarithmic else "linear"}
    if axis.numbers is None or (axis.logarithmic and len(x) <= 8 and not axis.is_binned):
        across |= {"tickvals": x, "ticktext": [fill(one, _TICK_LETTERS) for one in axis.values]}
    name = "read length" if axis.is_binned else axis.column
    label = f"{measure.label} against {name}{curves.reads.words if curves.reads else ''}"
    return View(traces, {"xaxis": across, "yaxis": axis_of(measure)}, label)
