"""The paired tests at each point of a grid, and the settings that win there."""

import numpy as np

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.ranking import survivors
from alignbench_core.measures.statistics.paired import pairs_among
from alignbench_core.measures.sums import UnitSums
from reports.analysis.results import Dataset

_MOST_TESTS = 10_000_000


class PointTests:
    """They allow for every point, every pair of settings and every measure of their family."""

    def __init__(self, dataset: Dataset, deciding: list[Measure], measures: list[Measure]) -> None:
        self._dataset, self._deciding = dataset, deciding
        shape = dataset.points, len(dataset.settings), len(dataset.settings)
        others = [one for one in measures if one not in deciding and one.direction]
        others = others if np.prod(shape) * len(measures) <= _MOST_TESTS else []
        pairs = max(1, sum(pairs_among(n) for n in dataset.ok.sum(axis=0) if n > 1))
        self._comparisons = {
            one: pairs * len(family) for family in (deciding, others) for one in family
        }
        self.differs = {measure: np.zeros(shape, bool) for measure in self._comparisons}
        """By measure, point and two settings: whether the first is significantly higher."""
        limits = np.unique(dataset.limits[dataset.limits > 0]).tolist()
        self.on_first_reads = {
            measure: {limit: np.full(dataset.ok.shape, np.nan) for limit in limits}
            for measure in measures
        }
        """By measure and each `max_reads`: every setting's value on so many reads of a point."""
        self.winners: list[list[int]] = [[] for _ in range(dataset.points)]
        """For each point, the settings that no deciding measure sets aside, the best first."""

    def add(self, point: int, sums: UnitSums) -> None:
        """Take in a point's counts."""
        for measure, by_limit in self.on_first_reads.items():
            for limit, values in by_limit.items():
                units = sums.reach[self._dataset.limits == limit].min()
                values[:, point] = sums.values(measure, units)
        leads = {}
        for measure, comparisons in self._comparisons.items():
            known = np.flatnonzero(np.isfinite(self._dataset.matrix(measure.name)[:, point]))
            leads[measure] = sums.clear_leads(measure, known, comparisons)
            self.differs[measure][point] = leads[measure] > 0
        if not self._deciding:
            return
        merits = [
            one.direction * self._dataset.matrix(one.name)[:, point] for one in self._deciding
        ]
        left = [int(one) for one in np.argsort(-merits[0]) if self._dataset.ok[one, point]]
        for measure, merit in zip(self._deciding, merits):
            worse = (leads[measure].T if measure.direction > 0 else leads[measure]) > measure.margin
            left = survivors(left, merit.item, sums.reach, worse.item)
        self.winners[point] = left if np.isfinite(merits).any() else []
