"""What accuracy costs: time, memory and the index, and what each aligner parameter buys."""

from collections.abc import Callable

import numpy as np

from alignbench_core.measures.definitions.speed import TIME
from reports import units
from reports.analysis import pooling
from reports.analysis.ranking import Effect, Standing, parameter_effects, pareto_front
from reports.page.blocks import Block, Section, Table, Text, Value, View, chart
from reports.page.sections.common import ROUGH, Findings, by_dataset, interval_text, series
from reports.style import GREY
from reports.text import duration, listed, p_text, percent, points, ratio_text, size

_COSTS: dict[str, tuple[str, Callable[[float], str]]] = {
    "index_seconds": ("Building the index", duration),
    "index_bytes": ("Index size", size),
    "index_load_seconds": ("Loading the index", duration),
    "startup_seconds": ("Start-up", duration),
    "peak_bytes": ("Peak memory", size),
}
_OF_INDEX = np.array([name.startswith("index_") for name in _COSTS])


def speed(found: list[Findings]) -> Section:
    introduction = (
        "Up and to the left is better. The grey line joins the Pareto front: the settings that no "
        "other beats on both counts, as measured. Settings are numbered by rank, bars are 95% "
        f"intervals, and hollow marks were {ROUGH}."
    )
    return by_dataset("Accuracy and speed", introduction, found, _pareto)


def _pareto(findings: Findings) -> list[Block]:
    measure = pooling.headline(findings.dataset)
    timed = [(n, s) for n, s in enumerate(findings.standings, 1) if s.seconds > 0]
    if len(timed) < 2:
        return []
    front = pareto_front([standing for _, standing in timed])
    line = {
        "type": "scatter",
        "mode": "lines",
        "x": [standing.seconds * units.scale(TIME) for standing in front],
        "y": [standing.rate * units.scale(measure) for standing in front],
        "line": {"color": GREY, "width": 1.2, "shape": "hv"},
    }
    layout = {
        "xaxis": {"title": units.axis_label(TIME), "type": "log"},
        "yaxis": {"title": units.axis_label(measure)},
    }
    marks = [_mark(findings, number, standing) for number, standing in timed]
    names = [standing.label for standing in front]
    note = f"On the front, fastest first: {listed(names, 12)}."
    if not findings.dataset.has_truth:
        note += " These reads have no truth, so the chart shows the share mapped, not accuracy."
    return [chart([View([line, *marks], layout)]), Text(note, "note")]


def _mark(findings: Findings, number: int, standing: Standing) -> dict[str, object]:
    look, measure = findings.looks[standing.label], pooling.headline(findings.dataset)
    low, high = standing.interval or (standing.rate, standing.rate)
    interval = f" ({interval_text(standing.interval)})" if standing.interval else ""
    hover = (
        f"{standing.label}\n{measure.label}: {percent(standing.rate)}{interval}\n"
        f"{duration(standing.seconds)} a read{f' ({ROUGH})' * standing.rough_time}"
    )
    return series(
        f"{number}. {standing.label}",
        look,
        [standing.rough_time],
        mode="markers+text",
        size=11,
        x=[standing.seconds * units.scale(TIME)],
        y=[standing.rate * units.scale(measure)],
        text=[str(number)],
        textposition="top right",
        hovertext=[hover],
        error_y={
            "array": [(high - standing.rate) * units.scale(measure)],
            "arrayminus": [(standing.rate - low) * units.scale(measure)],
            "color": look.colour,
            "thickness": 1,
            "width": 0,
        },
    )


def memory(found: list[Findings]) -> Section:
    """One table for the whole sweep, since these costs hardly depend on the reads."""
    largest: dict[str, np.ndarray] = {}
    for findings in found:
        dataset = findings.dataset
        costs = np.stack([np.fmax.reduce(dataset.matrix(name), axis=1) for name in _COSTS], axis=1)
        has_index = (dataset.matrix("index_bytes") > 0).any(axis=1)  # format 1 says 0 for none
        costs[np.ix_(~has_index, _OF_INDEX)] = np.nan
        for label, row in zip(dataset.settings, costs):
            largest[label] = np.fmax(largest.get(label, row), row)
    largest = {label: row for label, row in largest.items() if np.isfinite(row).any()}
    shown = [i for i in range(len(_COSTS)) if any(row[i] > 0 for row in largest.values())]
    headers, writers = zip(*_COSTS.values())
    rows: list[list[str | Value]] = [
        [label, *(Value(writers[i](row[i]), row[i]) for i in shown)]
        for label, row in largest.items()
    ]
    introduction = (
        "Costs that the time per read leaves out, each the largest over a setting's cells. Peak "
        "memory is measured for installed tools only: a built-in shares its process with the "
        "harness, and its main need is its index."
    )
    table = Table(["Setting", *(headers[i] for i in shown)], rows)
    return Section("Memory and index", [table] * bool(shown), introduction)


def parameters(found: list[Findings]) -> Section:
    introduction = (
        "What each step of an aligner's parameter does, from the settings that differ in that "
        "parameter alone."
    )
    return by_dataset("Parameters", introduction, found, _effects)


def _effects(findings: Findings) -> list[Block]:
    effects = parameter_effects(findings.tally, findings.standings)
    rate = pooling.headline(findings.dataset).label
    headers = ["Aligner", "Step", f"{rate} (points)", "Time per read"]
    rows: list[list[str | Value]] = [
        [
            effect.method,
            f"{effect.parameter} {effect.before} → {effect.after}",
            Value(points(effect.change), effect.change, _significance(effect)),
            Value(ratio_text(effect.time_ratio), effect.time_ratio, ROUGH * effect.rough_time),
        ]
        for effect in effects
    ]
    return [Table(headers, rows)] * bool(rows)


def _significance(effect: Effect) -> str:
    if effect.comparison is None:
        return ""
    return p_text(effect.comparison.p_value) if effect.comparison.significant else "not significant"
