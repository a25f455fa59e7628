"""What an aligner's parameters do, from the settings that differ in one of them alone."""

import json
from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.definitions.search import TIME, WALL_TIME
from alignbench_core.measures.statistics.paired import Comparison
from reports.analysis import pooling
from reports.analysis.findings import Findings, Standing
from reports.text import value_text

_OPTION = "options."

Series = list[tuple[Any, Standing]]


class Effect(NamedTuple):
    """What one step of an aligner parameter does, all its other parameters being equal."""

    method: str
    step: str
    tests: dict[Measure, Comparison]  # for each deciding measure that both sides have
    time_ratio: float
    rough_time: bool


def parameter_effects(findings: Findings) -> list[Effect]:
    steps: dict[tuple[str, str], list[tuple[Standing, Standing]]] = defaultdict(list)
    for (method, parameter, _), members in _series(findings).items():
        for (before, first), (after, second) in pairwise(members):
            steps[method, _step_text(parameter, before, after)].append((first, second))
    ranking, effects = findings.ranking, []
    for step, matches in steps.items():
        olds, news = ([standing.setting for standing in side] for side in zip(*matches))
        tests = {
            measure: ranking.sums.compare(measure, news, olds, len(steps) * len(ranking.deciding))
            for measure in ranking.deciding
            if np.isfinite([ranking.value(measure, setting) for setting in olds + news]).all()
        }
        ratios = [b.seconds / a.seconds for a, b in matches if a.seconds > 0 and b.seconds > 0]
        ratio = float(np.exp(np.log(ratios).mean())) if ratios else np.nan
        rough = any(standing.rough_time for match in matches for standing in match)
        effects.append(Effect(*step, tests, ratio, rough))
    return effects


def _series(findings: Findings) -> dict[tuple[str, str, str], Series]:
    """For each method, parameter and values of the others: the settings along that parameter."""
    series: dict[tuple[str, str, str], Series] = defaultdict(list)
    for standing in sorted(findings.standings, key=lambda standing: standing.setting):
        about = findings.dataset.about.iloc[standing.setting]
        varied = json.loads(about["varied"]) if isinstance(about["varied"], str) else {}
        for parameter, value in varied.items():
            others = json.dumps({**varied, parameter: None}, sort_keys=True)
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


class Scaling(NamedTuple):
    """One setting among those that differ in `threads` alone."""

    standing: Standing
    threads: int
    wall_seconds: float
    speed_up: float  # over the fewest threads
    cpu_seconds: float
    cores: float
    """The fewest that any of its cells had to itself."""


def thread_scaling(findings: Findings) -> list[list[Scaling]]:
    """A list for each group of settings with `threads` as its axis, by rising threads."""
    wall, cpu = (pooling.pooled(findings.dataset, time) for time in (WALL_TIME, TIME))
    cores = np.fmin.reduce(findings.dataset.matrix("cores"), axis=1)
    return [
        [
            Scaling(
                one,
                threads,
                wall[one.setting],
                fewest / wall[one.setting],
                cpu[one.setting],
                cores[one.setting],
            )
            for threads, one in members
        ]
        for (_, parameter, _), members in _series(findings).items()
        if parameter == "threads" and len({threads for threads, _ in members}) > 1
        if all(isinstance(threads, int) for threads, _ in members)
        if np.isfinite(fewest := wall[members[0][1].setting])
    ]
