"""The rule for the answer: which setting is best, and the verdict on each of the others.

The objective's leader gives way only to a setting that is shown to be as good on the objective.
Among those, each further deciding measure in turn sets aside the ones that are shown to be worse.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.sums import Estimate, UnitSums
from alignbench_core.measures.verdicts import (
    AS_GOOD,
    UNDECIDED,
    WORSE,
    Comparison,
    Terms,
    pairs_among,
)


class Ranking:
    """Some settings on one data set."""

    def __init__(
        self,
        sums: UnitSums,
        settings: Sequence[int],
        deciding: Sequence[Measure],
        has: Mapping[Measure, Array],
        terms: Terms,
        unfit: Collection[int] = (),
        rankings: int = 1,
    ) -> None:
        """`has` says, for each measure, which settings have it. The `unfit` count as worse.

        It is one of so many `rankings` that are read together, as the points of a map are.
        """
        self.sums, self.settings, self.deciding, self.terms = sums, settings, deciding, terms
        self._has, self.unfit, self._pairs = has, unfit, rankings * pairs_among(len(settings))
        self._values: dict[Measure, Array] = {}
        self._tests: dict[Measure, Comparison] = {}

    def value(self, measure: Measure, setting: int) -> float:
        """Over all of a setting's own reads, or NaN if it lacks the measure."""
        if measure not in self._values:
            own = self.sums.totals(measure)[0]
            self._values[measure] = np.where(self._has[measure], own, np.nan)
        return float(self._values[measure][setting])

    def has(self, measure: Measure, setting: int) -> bool:
        """Whether it has a value."""
        return not math.isnan(self.value(measure, setting))

    def standard(self, measure: Measure) -> int | None:
        """The setting beside which those with fewer reads are shown: the first that has all."""
        having = (one for one in [self.best, *self.settings] if self.has(measure, one))
        return max(having, key=lambda one: self.sums.reach[one], default=None)

    def estimate(self, measure: Measure, setting: int) -> Estimate:
        """A value that can stand beside those of the other settings."""
        if not self.has(measure, setting):
            return math.nan, None
        is_short = self.sums.reach[setting] < len(self.sums.tiers) - 1
        return self.sums.estimate(measure, setting, self.standard(measure) if is_short else None)

    def tests(self, measure: Measure) -> Comparison:
        """Each setting against each other. The measures that decide nothing are a family apart."""
        if measure not in self._tests:
            others = len(self._has) - len(self.deciding)
            family = self._pairs * (len(self.deciding) if measure in self.deciding else others)
            seen, has = self.sums.differences(measure), self._has[measure]
            seen = seen._replace(estimate=np.where(np.outer(has, has), seen.estimate, np.nan))
            self._tests[measure] = self.terms.compare(measure, seen, family)
        return self._tests[measure]

    def compare(self, measure: Measure, first: int, second: int) -> Comparison | None:
        """None unless both have the measure on the reads that they share."""
        test = self.tests(measure).at(first, second)
        return None if math.isnan(test.difference) else test

    @cached_property
    def _as_good(self) -> Array:
        """By deciding measure and two settings."""
        return np.array([self.tests(one).as_good for one in self.deciding])

    @cached_property
    def _worse(self) -> Array:
        return np.array([self.tests(one).worse for one in self.deciding])

    def worse_on(self, setting: int, other: int) -> list[Measure]:
        """The deciding measures on which `setting` is shown to be the worse."""
        return [one for one, shown in zip(self.deciding, self._worse[:, setting, other]) if shown]

    def open_on(self, setting: int, other: int) -> list[Measure]:
        """Those on which it is undecided, as it is on any that either lacks."""
        decided = self._worse[:, setting, other] | self._as_good[:, setting, other]
        return [one for one, is_decided in zip(self.deciding, decided) if not is_decided]

    def verdict(self, setting: int, other: int) -> str:
        """Worse on any deciding measure is worse. As good on all of them is as good."""
        is_unfit = setting in self.unfit and other not in self.unfit
        if is_unfit or self._worse[:, setting, other].any():
            return WORSE
        return AS_GOOD if self._as_good[:, setting, other].all() else UNDECIDED

    @cached_property
    def best(self) -> int:
        """Of the settings that the rule leaves, the first that no other is a safer choice than.

        One is safer if it is shown to be as good, and the reverse is not shown.
        """
        left = [one for one in self.settings if one not in self.unfit] or list(self.settings)
        for number, measure in enumerate(self.deciding):
            if known := [one for one in left if self.has(measure, one)]:
                leader = self.leader(measure, known)
                kept = ~self._worse[number] if number else self._as_good[number]
                left = [one for one in known if one == leader or kept[one, leader]]
        first, as_good = self.leader(self.deciding[0], left), np.minimum.reduce(self._as_good)
        safer = [one for one in left if as_good[one, first] > as_good[first, one]]
        return self.leader(self.deciding[0], safer or [first])

    def leader(self, measure: Measure, settings: Sequence[int]) -> int:
        """The one with the best value. A setting with fewer reads leads only if that is shown."""

        def losses(setting: int) -> list[float]:
            own = (-one.direction * self.value(one, setting) for one in (measure, *self.deciding))
            return [-self.sums.reach[setting], *(math.inf if math.isnan(x) else x for x in own)]

        (leader, *others), worse = sorted(settings, key=losses), self.tests(measure).worse
        for other in others:
            leader = other if worse[leader, other] else leader
        return leader

    @cached_property
    def order(self) -> list[int]:
        """The best, then those that are as good, undecided and worse, each by the objective."""
        best, leads = self.best, np.nan_to_num(self.tests(self.deciding[0]).lead, nan=-np.inf)

        def place(setting: int) -> tuple[bool, bool, int, float]:
            verdict = (AS_GOOD, UNDECIDED, WORSE).index(self.verdict(setting, best))
            return setting != best, setting in self.unfit, verdict, -leads[setting, best]

        return sorted(self.settings, key=place)

    def next_round(self, room: Array, against: int | None = None) -> list[int]:
        """The settings that should get more reads, or none if those could change no verdict.

        `room` has a row for each setting: the reads of its cells, and the most that they may get.
        Unless all are set `against` one, a setting must also be unable to displace the best. So
        one that is worse on a later measure stays until no earlier one may put it ahead.
        """
        if against is not None and against not in self.settings:
            return []
        reference, kept, is_open = self.best if against is None else against, [], False
        for setting in (one for one in self.settings if one != reference):
            worse = self.worse_on(setting, reference)
            if setting in self.unfit and reference not in self.unfit:
                continue
            doubts = [] if worse else self.open_on(setting, reference)
            if against is None:
                earlier = self.deciding[: self.deciding.index(worse[0])] if worse else self.deciding
                doubts += [one for one in self.open_on(reference, setting) if one in earlier]
            pair = setting, reference
            now, most = room[list(pair)].min(axis=0)
            may_change = bool(now < most) and any(
                one.by.is_sampled and all(self.has(one, side) for side in pair) for one in doubts
            )
            kept += [setting] * (may_change or not worse)
            is_open |= may_change
        return [reference, *kept] * is_open
