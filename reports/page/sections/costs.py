"""What accuracy costs: time, threads, memory and the index, and what each parameter buys."""

import math
from collections.abc import Callable

from alignbench_core.measures.definitions.search import TIME, WALL_TIME
from reports import units
from reports.analysis import pooling
from reports.analysis.findings import Findings, Standing, pareto_front
from reports.analysis.footprints import footprints
from reports.analysis.parameters import Scaling, parameter_effects, thread_scaling
from reports.page.blocks import Block, Section, Table, Text, Value, View, chart
from reports.page.sections.charts import series
from reports.page.sections.common import by_dataset, change_cell, count, measured
from reports.style import GREY
from reports.text import ROUGH, duration, interval_text, listed, percent, ratio_text, size

_COSTS: dict[str, tuple[str, Callable[[float], str]]] = {
    "index_seconds": ("Building the index", duration),
    "index_bytes": ("Index size", size),
    "index_load_seconds": ("Loading the index", duration),
    "startup_seconds": ("Start-up", duration),
    "peak_bytes": ("Peak memory", size),
}


def speed(found: list[Findings]) -> Section:
    introduction = (
        "The grey line joins the Pareto front: the settings that no "
        "other beats on both counts, as measured on the reads that they share. Settings are "
        f"numbered by rank, bars are 95% intervals, and hollow marks were {ROUGH}."
    )
    return by_dataset("Accuracy and speed", introduction, found, _pareto)


def _pareto(findings: Findings) -> list[Block]:
    measure = findings.objective
    timed = [(findings.standings.index(one) + 1, one) for one in findings.timed]
    if len(timed) < 2:
        return []
    front = pareto_front(findings)
    line = {
        "type": "scatter",
        "mode": "lines",
        "x": [standing.seconds * units.scale(TIME) for standing in front],
        "y": [standing.rate * units.scale(measure) for standing in front],
        "line": {"color": GREY, "width": 1.2, "shape": "hv"},
    }
    layout = {
        "xaxis": {"title": units.axis_label(pooling.clock(findings.dataset)), "type": "log"},
        "yaxis": {"title": units.axis_label(measure)},
    }
    marks = [_mark(findings, number, standing) for number, standing in timed]
    names = [standing.label for standing in front]
    note = f"{'Up' if measure.direction > 0 else 'Down'} and to the left is better. "
    note += f"On the front, fastest first: {listed(names, 12)}."
    if not findings.dataset.has_truth:
        note += " These reads have no truth, so the chart shows how much is aligned, not accuracy."
    return [chart([View([line, *marks], layout)]), Text(note, "note")]


def _mark(findings: Findings, number: int, standing: Standing) -> dict[str, object]:
    look, measure = findings.looks[standing.label], findings.objective
    low, high = standing.interval or (standing.rate, standing.rate)
    interval = f" ({interval_text(standing.interval)})" if standing.interval else ""
    hover = (
        f"{standing.label}\n{measure.label}: {percent(standing.rate)}{interval}\n"
        f"{duration(standing.seconds)} a read{f' ({ROUGH})' * standing.rough_time}"
    )
    return series(
        f"{number}. {findings.dataset.full_label(standing.setting)}",
        look,
        [standing.rough_time],
        mode="markers+text",
        size=11,
        x=[standing.seconds * units.scale(TIME)],
        y=[standing.rate * units.scale(measure)],
        text=[str(number)],
        textposition="top right" if number % 2 else "top left",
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
    costs = footprints(found)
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


def parameters(found: list[Findings]) -> Section:
    introduction = (
        "What each step of an aligner's parameter does, from the settings that differ in that "
        "parameter alone."
    )
    return by_dataset("Parameters", introduction, found, _effects)


def _effects(findings: Findings) -> list[Block]:
    deciding = findings.ranking.deciding
    rows: list[list[str | Value]] = [
        [
            f"{effect.method}: {effect.step}",
            *(change_cell(measure, effect.tests.get(measure)) for measure in deciding),
            Value(ratio_text(effect.time_ratio), effect.time_ratio, ROUGH * effect.rough_time),
        ]
        for effect in parameter_effects(findings)
    ]
    headers = ["Step", *(f"{measure.label} (points)" for measure in deciding), TIME.label]
    return [Table(headers, rows)] * bool(rows)


def threads(found: list[Findings]) -> Section:
    introduction = (
        "What more threads buy, from the settings that differ in threads alone. A setting has as "
        "many cores to itself as it has threads, unless -j or the machine allows fewer."
    )
    return by_dataset("Threads", introduction, found, _threads)


def _threads(findings: Findings) -> list[Block]:
    rows: list[list[str | Value]] = [
        [
            one.standing.label,
            count(one.threads),
            _cores(one),
            measured(WALL_TIME, one.wall_seconds, ROUGH * one.standing.rough_time),
            Value(ratio_text(one.speed_up), one.speed_up),
            measured(TIME, one.cpu_seconds),
        ]
        for group in thread_scaling(findings)
        for one in group
    ]
    return [
        Table(["Setting", "Threads", "Cores", WALL_TIME.label, "Speed-up", TIME.label], rows)
    ] * bool(rows)


def _cores(one: Scaling) -> Value:
    if not math.isfinite(one.cores):
        return Value("not recorded", one.cores, "it may have shared them with other cells")
    return Value(
        f"{one.cores:.0f}", one.cores, "fewer than its threads" * bool(one.cores < one.threads)
    )
