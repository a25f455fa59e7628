"""The verdicts at each place of a grid, with its replicates pooled."""

import numpy as np

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.ranking import Ranking
from alignbench_core.measures.sums import UnitSums
from alignbench_core.measures.verdicts import VERDICTS
from reports.analysis import pooling
from reports.analysis.results import Dataset

NONE = -1
_MOST_TESTS = 10_000_000


class PointTests:
    """To be worse allows for every place, every pair of settings and every measure of a family."""

    def __init__(self, dataset: Dataset, deciding: list[Measure], measures: list[Measure]) -> None:
        self._dataset, self._deciding, self._unfit = dataset, deciding, pooling.unfit(dataset)
        shape = dataset.spots, len(dataset.settings), len(dataset.settings)
        others = [one for one in measures if one.direction and pooling.may_decide(dataset, one)]
        tested = deciding + others * bool(np.prod(shape) * len(measures) <= _MOST_TESTS)
        self._known = {one: np.isfinite(pooling.by_spot(dataset, one)) for one in tested}
        self.as_good, self.worse = (
            {one: np.zeros(shape, bool) for one in tested} for _ in range(2)
        )
        """By measure, place and two settings: whether the first is shown to be so."""
        self.best = np.full(dataset.spots, NONE)
        self.verdicts = np.full(shape[:2], NONE)
        """By place and setting: an index into `VERDICTS`, against the best there."""
        self.leads = np.full(shape[:2], np.nan)
        """The same for the difference in the objective."""

    def add(self, spot: int, sums: UnitSums) -> None:
        """Take in the counts of one place."""
        dataset = self._dataset
        finished = dataset.ok[:, dataset.spot_of == spot]
        is_whole = finished[:, finished.any(axis=0)].all(axis=1) & dataset.may_compete
        has = {measure: known[:, spot] & is_whole for measure, known in self._known.items()}
        deciding = [one for one in self._deciding if has[one].any()]
        settings = np.flatnonzero(is_whole).tolist()
        if not deciding:
            return
        ranking = Ranking(sums, settings, deciding, has, dataset.terms, self._unfit, dataset.spots)
        for measure in has:
            tests = ranking.tests(measure)
            self.as_good[measure][spot], self.worse[measure][spot] = tests.as_good, tests.worse
        self.best[spot] = best = ranking.best
        self.leads[spot] = ranking.tests(self._deciding[0]).difference[:, best]
        for setting in (one for one in settings if one != best):
            self.verdicts[spot, setting] = VERDICTS.index(ranking.verdict(setting, best))
