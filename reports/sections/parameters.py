"""What an aligner's parameters do, from the settings that differ in one of them alone."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from alignbench_core.measures.definitions.search import TIME, WALL_TIME
from reports.analysis import pooling
from reports.analysis.findings import Findings, Standing
from reports.figures import marks
from reports.output import Drawing
from reports.page.blocks import Block, Table, Value
from reports.page.common import by_dataset, change_cell, count, measured
from reports.style import GREY
from reports.text import ROUGH, counted, ratio_text, value_text

_OPTION = "options."

Series = list[tuple[Any, Standing]]


@by_dataset(
    "Parameters",
    "What each step of an aligner's parameter does, from the settings that differ in that "
    "parameter alone.",
)
def effects(findings: Findings) -> list[Block]:
    steps: dict[str, list[tuple[Standing, Standing]]] = defaultdict(list)
    for (method, parameter, _), members in _series(findings).items():
        for (before, first), (after, second) in pairwise(members):
            steps[f"{method}: {_step_text(parameter, before, after)}"].append((first, second))
    rows = [{"Step": step, **_effect(findings, steps[step], len(steps))} for step in steps]
    return [Table.of(rows)] if rows else []


def _effect(
    findings: Findings, matches: list[tuple[Standing, Standing]], steps: int
) -> dict[str, str | Value]:
    """Of one of so many steps, on each deciding measure that both sides have and on the time."""
    ranking, cells = findings.ranking, {}
    olds, news = ([standing.setting for standing in side] for side in zip(*matches))
    for measure in ranking.deciding:
        test = None
        if all(ranking.has(measure, setting) for setting in olds + news):
            seen = ranking.sums.between(measure, news, olds)
            test = ranking.terms.compare(measure, seen, steps * len(ranking.deciding))
        cells[f"{measure.label} (points)"] = change_cell(test)
    ratios = [b.seconds / a.seconds for a, b in matches if a.seconds > 0 and b.seconds > 0]
    ratio = float(np.exp(np.log(ratios).mean())) if ratios else np.nan
    rough = any(standing.rough_time for match in matches for standing in match)
    return {
        **cells,
        pooling.clock(findings.dataset).label: Value(ratio_text(ratio), ratio, ROUGH * rough),
    }


def _series(findings: Findings) -> dict[tuple[str, str, str], Series]:
    """For each method, parameter and values of the others: the settings along that parameter."""
    series: dict[tuple[str, str, str], Series] = defaultdict(list)
    for standing in sorted(findings.standings, key=lambda standing: standing.setting):
        about = findings.dataset.about.iloc[standing.setting]
        varied = json.loads(about["varied"]) if isinstance(about["varied"], str) else {}
        steps = findings.dataset.parts.iloc[standing.setting, 1:].tolist()
        for parameter, value in varied.items():
            others = json.dumps([{**varied, parameter: None}, steps], sort_keys=True)
            series[about["method"], parameter, others].append((value, standing))
    for members in series.values():
        if all(isinstance(value, int | float) for value, _ in members):
            members.sort(key=lambda member: member[0])
    return series


def _step_text(parameter: str, before: Any, after: Any) -> str:
    """Such as "adding --local", "turning gaps on" or "-k from 15 to 19"."""
    name = parameter.removeprefix(_OPTION)

    def typed(value: Any) -> str:
        if isinstance(value, list):
            return " ".join(map(value_text, value))
        return "none" if value is None else value_text(value)

    if name != parameter:
        for verb, absent, present in (("adding", before, after), ("dropping", after, before)):
            if absent is None or absent is False:
                return f"{verb} {name}" + ("" if present is True else f" {typed(present)}")
    if isinstance(before, bool) and isinstance(after, bool):
        return f"turning {name} {'on' if after else 'off'}"
    return f"{name} from {typed(before)} to {typed(after)}"


class ThreadStep(NamedTuple):
    """One setting among those that differ in `threads` alone."""

    standing: Standing
    threads: int
    wall_seconds: float
    speed_up: float  # over the fewest threads
    cpu_seconds: float
    cores: float
    """The fewest that any of its cells had to itself."""


def _thread_steps(findings: Findings) -> list[list[ThreadStep]]:
    """A list for each group of settings with `threads` as its axis, by rising threads."""
    wall, cpu = (pooling.pooled(findings.dataset, time) for time in (WALL_TIME, TIME))
    cores = np.fmin.reduce(findings.dataset.matrix("cores"), axis=1)

    def step(standing: Standing, threads: int, fewest: float) -> ThreadStep:
        own = standing.setting
        return ThreadStep(standing, threads, wall[own], fewest / wall[own], cpu[own], cores[own])

    return [
        [step(one, threads, fewest) for threads, one in members]
        for (_, parameter, _), members in _series(findings).items()
        if parameter == "threads" and len({threads for threads, _ in members}) > 1
        if all(isinstance(threads, int) for threads, _ in members)
        if np.isfinite(fewest := wall[members[0][1].setting])
    ]


@by_dataset(
    "Threads",
    "What more threads buy, from the settings that differ in threads alone. A setting has as "
    "many cores to itself as it has threads, unless -j or the machine allows fewer.",
)
def threads(findings: Findings) -> list[Block]:
    table = Table.of(
        {
            "Setting": one.standing.label,
            "Threads": count(one.threads),
            "Cores": _cores(one),
            WALL_TIME.label: measured(WALL_TIME, one.wall_seconds, ROUGH * one.standing.rough_time),
            "Speed-up": Value(ratio_text(one.speed_up), one.speed_up),
            TIME.label: measured(TIME, one.cpu_seconds),
        }
        for group in _thread_steps(findings)
        for one in group
    )
    return [table] if table.rows else []


def _cores(one: ThreadStep) -> Value:
    if not math.isfinite(one.cores):
        return Value("not recorded", one.cores, "it may have shared them with other cells")
    remark = "fewer than its threads" if one.cores < one.threads else ""
    return Value(f"{one.cores:.0f}", one.cores, remark)


def figures(findings: Findings) -> Iterator[Drawing]:
    """A grey line joins the settings that differ in `threads` alone."""
    if not (groups := _thread_steps(findings)):
        return
    every = [one for group in groups for one in group]
    entries = {
        one.standing.label: marks.key(findings.look(one.standing.setting), False) for one in every
    }
    entries["Perfect scaling"] = marks.grey_key(":")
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
    gain.set_ylabel("Speed-up over the fewest threads")
    wall.set_ylabel("Wall time per read (µs)")
    for panel in gain, wall:
        panel.set(xlabel="Threads", ylim=(0, None))
        panel.set_xticks(sorted({one.threads for one in every}))
        panel.grid(True)
    columns = ["setting", "threads", "wall_seconds_per_read", "speed_up", "cpu_seconds_per_read"]
    rows = [(one.standing.label, *one[1:]) for one in every]
    yield Drawing("threads", figure, pd.DataFrame(rows, columns=[*columns, "cores"]))
