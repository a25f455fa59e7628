"""The settings of a data set in order, by the rule of `measures.ranking`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.ranking import Ranking
from alignbench_core.measures.sums import Estimate
from reports.analysis import pooling
from reports.analysis.results import ContigMap, Dataset, Results
from reports.analysis.tallies import Tally, count_reads
from reports.style import Look, looks

_ROUNDING = 1e-12


class Standing(NamedTuple):
    """A setting over the common points of a data set."""

    setting: int
    label: str
    rate: float  # of the measure that the data set is ranked by, or NaN if the setting lacks it
    interval: tuple[float, float] | None
    seconds: float
    rough_time: bool


class SameReads(NamedTuple):
    """Some settings on the very same reads, which alone may be drawn side by side."""

    dataset: Dataset
    is_first: bool = False
    """Whether these are the first reads, which all settings have."""

    @property
    def tier(self) -> int | None:
        return 0 if self.is_first else None

    @property
    def words(self) -> str:
        """To follow a title."""
        return f", on the first {self.dataset.rows.max():,} reads a cell" * self.is_first

    @property
    def suffix(self) -> str:
        """To follow the name of a file."""
        return "-first-reads" * self.is_first

    def among(self, settings: list[int]) -> list[int]:
        """Those that have these reads."""
        return [one for one in settings if self.dataset.ok[one].any()]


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
    def reference(self) -> int:
        """The ranked setting that verdicts are against: the one in use today, or else the best."""
        against = self.dataset.against
        return against if against is not None and against in self.order else self.order[0]

    @property
    def timed(self) -> list[Standing]:
        """The ranked settings that have both a time and the objective."""
        return [one for one in self.standings if one.seconds > 0 and np.isfinite(one.rate)]

    @cached_property
    def views(self) -> list[SameReads]:
        """The settings that have all reads. If any has fewer, then also all on the first reads."""
        dataset, tiers = self.dataset, self.tally.sums.tiers
        whole = dataset.narrowed(dataset.may_compete & (dataset.limits == 0), tiers[-1], {})
        first = dataset.narrowed(dataset.may_compete, tiers[0], self.tally.on_first_reads)
        views = [SameReads(whole), SameReads(first, is_first=True)][: len(tiers)]
        return [view for view in views if view.dataset.ok.any()]

    @property
    def with_most_reads(self) -> list[int]:
        """Those of the ranked settings that no other outdoes in that."""
        reach = self.tally.sums.reach
        return [one for one in self.order if reach[one] == reach[self.order].max()]

    def look(self, setting: int) -> Look:
        return self.looks[self.dataset.settings[setting]]

    def on(self, genome: ContigMap) -> str:
        """Words that name the reference, where the data set has several."""
        return f" on {genome.name}" * (len(self.dataset.genomes) > 1)

    def estimate(self, measure: Measure, setting: int) -> Estimate:
        """A ranked setting's value beside the others', and its interval if it has one."""
        if measure not in self.tally.summed or not self.ranking.deciding:
            return float(pooling.pooled(self.dataset, measure)[setting]), None
        return self.ranking.estimate(measure, setting)


def analyse(results: Results) -> list[Findings]:
    """The findings of each data set that has a finished cell."""
    chosen = looks(results.cells)
    found: list[Findings] = []
    for tally in count_reads(results):
        dataset = tally.dataset
        ranking = pooling.ranking_of(dataset, tally.sums, tally.deciding, tally.summed)
        standings = _rank(dataset, ranking)
        found.append(Findings(results, dataset, tally, ranking, standings, chosen, found))
    return found


def _rank(dataset: Dataset, ranking: Ranking) -> list[Standing]:
    """The settings that finished every common point, best first."""
    if not ranking.deciding:
        return []
    seconds = pooling.pooled(dataset, pooling.clock(dataset)).tolist()
    rough = pooling.rough_timing(dataset).tolist()
    estimates = ((one, ranking.estimate(ranking.deciding[0], one)) for one in ranking.order)
    return [
        Standing(one, dataset.settings[one], *own, seconds[one], rough[one])
        for one, own in estimates
    ]


def by_speed(standings: list[Standing]) -> list[Standing]:
    """Those that have a time, fastest first."""
    timed = [standing for standing in standings if np.isfinite(standing.seconds)]
    return sorted(timed, key=lambda standing: standing.seconds)


def pareto_front(findings: Findings) -> list[Standing]:
    """Those that no other beats in both speed and the objective, fastest first."""
    direction, front = findings.objective.direction, list[Standing]()
    for standing in by_speed(sorted(findings.timed, key=lambda one: -direction * one.rate)):
        if all(direction * (standing.rate - faster.rate) > _ROUNDING for faster in front):
            front.append(standing)
    return front
