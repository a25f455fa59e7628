"""The settings of a data set in order, by the rule of `measures.ranking`."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.definitions.search import TIME
from alignbench_core.measures.ranking import Ranking
from alignbench_core.measures.statistics.paired import Comparison
from reports.analysis import pooling
from reports.analysis.results import ContigMap, Dataset, Results
from reports.analysis.tallies import Tally, count_reads
from reports.style import Look, looks
from reports.text import points


class Standing(NamedTuple):
    """A setting over the common points of a data set."""

    setting: int
    label: str
    rate: float  # of the measure that the data set is ranked by, or NaN if the setting lacks it
    interval: tuple[float, float] | None
    seconds: float
    rough_time: bool
    against_best: Comparison | None  # None for the best itself, and without a rate
    shortcomings: tuple[Measure, ...]  # the deciding measures on which it is worse than the best

    @property
    def tied(self) -> bool:
        return not self.shortcomings


class Gap(NamedTuple):
    """Between the best and a setting that ties with it."""

    needed: int  # the reads, or other units, that would show it to be real
    label: str
    difference: float

    @property
    def words(self) -> str:
        return f"{self.label} ({points(self.difference, signed=False)} points apart)"


@dataclass(frozen=True, eq=False)
class Findings:
    """All that is known about one data set."""

    results: Results
    dataset: Dataset
    tally: Tally
    ranking: Ranking
    standings: list[Standing]
    looks: dict[str, Look]
    sweep: list["Findings"] = field(repr=False)
    """Those of every data set, this one included."""
    derived: dict[str, Any] = field(default_factory=dict)
    """What a domain has worked out from these, kept for its next use."""

    @property
    def objective(self) -> Measure:
        """The measure that the settings are ranked by."""
        return next(iter(self.ranking.deciding), None) or pooling.headline(self.dataset)

    @property
    def order(self) -> list[int]:
        """The ranked settings, best first."""
        return [standing.setting for standing in self.standings]

    @property
    def labels(self) -> list[str]:
        return [standing.label for standing in self.standings]

    @property
    def timed(self) -> list[Standing]:
        """The ranked settings that have both a time and the objective."""
        return [one for one in self.standings if one.seconds > 0 and np.isfinite(one.rate)]

    def look(self, setting: int) -> Look:
        return self.looks[self.dataset.settings[setting]]

    def on(self, genome: ContigMap) -> str:
        """Words that name the reference, where the data set has several."""
        return f" on {genome.name}" * (len(self.dataset.genomes) > 1)

    def differs(self, standing: Standing) -> bool:
        """Whether it differs significantly from the best on any deciding measure."""
        ranking, best = self.ranking, self.order[0]
        tests = (ranking.compare(one, standing.setting, best) for one in ranking.deciding)
        return any(test and test.significant for test in tests)

    def estimate(self, measure: Measure, setting: int) -> tuple[float, tuple[float, float] | None]:
        """A ranked setting's value, and its interval if it has one."""
        if measure not in self.tally.measures:
            return float(pooling.pooled(self.dataset, measure)[setting]), None
        value = self.ranking.value(measure, setting)
        return value, self.tally.sums.interval(measure, setting) if np.isfinite(value) else None


def analyse(results: Results) -> list[Findings]:
    """The findings of each data set that has a finished cell."""
    chosen = looks(results.cells)
    found: list[Findings] = []
    for tally in count_reads(results):
        dataset = tally.dataset
        has = {measure: pooling.settings_with(dataset, measure) for measure in tally.measures}
        ranked, has_objective = dataset.ranked.tolist(), dataset.objective is not None
        ranking = Ranking(tally.sums, ranked, tally.deciding, has, has_objective)
        standings = _rank(dataset, ranking)
        found.append(Findings(results, dataset, tally, ranking, standings, chosen, found))
    return found


def _rank(dataset: Dataset, ranking: Ranking) -> list[Standing]:
    """The settings that finished every common point, best first."""
    if not ranking.deciding:
        return []
    seconds, rough = pooling.pooled(dataset, TIME), pooling.rough_timing(dataset)
    order, objective = ranking.order(seconds), ranking.deciding[0]
    return [
        Standing(
            setting,
            dataset.settings[setting],
            rate := ranking.value(objective, setting),
            ranking.sums.interval(objective, setting) if np.isfinite(rate) else None,
            float(seconds[setting]),
            bool(rough[setting]),
            None if setting == order[0] else ranking.compare(objective, setting, order[0]),
            tuple(ranking.shortcomings(setting, order[0])),
        )
        for setting in order
    ]


def by_speed(standings: list[Standing]) -> list[Standing]:
    """Those that have a time, fastest first."""
    timed = [standing for standing in standings if np.isfinite(standing.seconds)]
    return sorted(timed, key=lambda standing: standing.seconds)


def pareto_front(findings: Findings) -> list[Standing]:
    """Those that no other beats in both speed and the objective, fastest first.

    Two settings with unequal numbers of reads are compared on those that they share.
    """
    ranking, objective, reach = findings.ranking, findings.objective, findings.ranking.sums.reach

    def is_ahead(one: Standing, other: Standing) -> bool:
        is_unequal = reach[one.setting] != reach[other.setting]
        shared = ranking.compare(objective, one.setting, other.setting) if is_unequal else None
        return objective.direction * (shared.difference if shared else one.rate - other.rate) > 0

    best_first = sorted(findings.timed, key=lambda one: -objective.direction * one.rate)
    front: list[Standing] = []
    for standing in by_speed(best_first):
        if all(is_ahead(standing, faster) for faster in front):
            front.append(standing)
    return front
