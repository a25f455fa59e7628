"""The decision: which setting is most accurate, which others tie with it, and which is fastest."""

import json
from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.measures.definitions.speed import TIME
from alignbench_core.measures.intervals import rate_interval
from alignbench_core.measures.statistics import Comparison, compare_scores, pairs_among
from reports.analysis import pooling
from reports.analysis.results import Dataset
from reports.analysis.tallies import Tally
from reports.text import value_text


class Standing(NamedTuple):
    """A setting over the common points of a data set."""

    setting: int
    label: str
    rate: float  # the hit rate, or the mapped share of reads without truth
    interval: tuple[float, float] | None
    seconds: float
    rough_time: bool
    against_best: Comparison | None  # None for the best itself, and without truth

    @property
    def tied(self) -> bool:
        return self.against_best is None or not self.against_best.significant


def rank(tally: Tally) -> list[Standing]:
    """The settings that finished every common point: best first and, of equals, the faster."""
    dataset = tally.dataset
    rates = pooling.pooled(dataset, pooling.headline(dataset))
    if dataset.has_truth and tally.reads.any():  # from whole numbers, so that equals are equal
        rates = tally.hits.sum(axis=1, dtype=np.int64) / tally.reads.sum(dtype=np.int64)
    seconds, rough = pooling.pooled(dataset, TIME), pooling.rough_timing(dataset)
    order = sorted(
        (int(setting) for setting in dataset.ranked if np.isfinite(rates[setting])),
        key=lambda setting: (-rates[setting], _slowness(seconds[setting])),
    )
    standings = []
    for setting in order:
        interval = comparison = None
        if dataset.has_truth:
            interval = rate_interval(tally.hits[setting], tally.reads)
            if setting != order[0]:
                comparison = _compare(tally, [setting], order[:1], pairs_among(len(order)))
        standings.append(
            Standing(
                setting,
                dataset.settings[setting],
                float(rates[setting]),
                interval,
                float(seconds[setting]),
                bool(rough[setting]),
                comparison,
            )
        )
    return standings


def _compare(tally: Tally, first: list[int], second: list[int], comparisons: int) -> Comparison:
    return compare_scores(
        tally.hits[first].sum(axis=0, dtype=np.int64),
        tally.hits[second].sum(axis=0, dtype=np.int64),
        int(tally.reads.sum(dtype=np.int64)) * len(first),
        paired=tally.dataset.paired,
        comparisons=comparisons,
    )


def _slowness(seconds: float) -> float:
    return seconds if np.isfinite(seconds) else np.inf


def by_speed(standings: list[Standing]) -> list[Standing]:
    """Those that have a time, fastest first."""
    timed = [standing for standing in standings if np.isfinite(standing.seconds)]
    return sorted(timed, key=lambda standing: (standing.seconds, -standing.rate))


def pareto_front(standings: list[Standing]) -> list[Standing]:
    """Those that no other beats in both speed and rate, fastest first."""
    front: list[Standing] = []
    for standing in by_speed(standings):
        if not front or standing.rate > front[-1].rate:
            front.append(standing)
    return front


def winners(tally: Tally) -> list[list[int]]:
    """For each point, the setting with most hits, then those not significantly behind it."""
    dataset = tally.dataset
    rates, seconds = dataset.matrix("hit_rate"), dataset.matrix(TIME.name)
    tied = []
    for point in range(dataset.points):
        finished = np.flatnonzero(np.isfinite(rates[:, point]))
        order = finished[np.lexsort((seconds[finished, point], -rates[finished, point]))]
        tied.append([int(other) for other in order if not tally.beats[point, order[0], other]])
    return tied


def repeat_ceiling(dataset: Dataset) -> float:
    """About the highest hit rate that repeats allow.

    A read that fits several places equally well goes to the right one only by luck. The setting
    that places most reads at a best fit shows how often the luck fails.
    """
    correct = pooling.total(dataset, "correct")[dataset.ranked]
    fitting = correct + pooling.total(dataset, "equivalent")[dataset.ranked]
    best = int(np.nan_to_num(fitting).argmax())
    return float(correct[best] / fitting[best]) if fitting[best] > 0 else np.nan


class Effect(NamedTuple):
    """What one step of an aligner parameter does, all its other parameters being equal."""

    method: str
    parameter: str
    before: str
    after: str
    change: float  # in the headline rate
    comparison: Comparison | None
    time_ratio: float
    rough_time: bool


def parameter_effects(tally: Tally, standings: list[Standing]) -> list[Effect]:
    steps = _steps(tally.dataset, sorted(standings, key=lambda standing: standing.setting))
    effects = []
    for step, matches in steps.items():
        before, after = zip(*matches)
        comparison = None
        if tally.dataset.has_truth:
            sides = [[standing.setting for standing in side] for side in (after, before)]
            comparison = _compare(tally, sides[0], sides[1], len(steps))
        ratios = [b.seconds / a.seconds for a, b in matches if a.seconds > 0 and b.seconds > 0]
        effects.append(
            Effect(
                *step,
                change=float(np.mean([b.rate - a.rate for a, b in matches])),
                comparison=comparison,
                time_ratio=float(np.exp(np.log(ratios).mean())) if ratios else np.nan,
                rough_time=any(standing.rough_time for standing in before + after),
            )
        )
    return effects


def _steps(
    dataset: Dataset, standings: list[Standing]
) -> dict[tuple[str, str, str, str], list[tuple[Standing, Standing]]]:
    """For each (method, parameter, value, next value), the settings that differ in that alone."""
    series: dict[tuple[str, str, str], list[tuple[Any, Standing]]] = defaultdict(list)
    for standing in standings:
        about = dataset.about.iloc[standing.setting]
        varied = json.loads(about["varied"]) if isinstance(about["varied"], str) else {}
        for parameter, value in varied.items():
            others = json.dumps({**varied, parameter: None}, sort_keys=True)
            series[about["method"], parameter, others].append((value, standing))
    steps = defaultdict(list)
    for (method, parameter, _), members in series.items():
        if all(isinstance(value, int | float) for value, _ in members):
            members.sort(key=lambda member: member[0])
        for (before, first), (after, second) in pairwise(members):
            steps[method, parameter, value_text(before), value_text(after)].append((first, second))
    return steps
