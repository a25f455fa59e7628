"""The rule for the answer: which setting is best, and which others are no worse.

One setting is *worse* than another on a measure if the difference is significant and larger than
the measure's margin. The deciding measures are taken in turn, and each sets aside the settings that
are worse than the leader among those still left.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.statistics.paired import Comparison, pairs_among
from alignbench_core.measures.sums import UnitSums


def survivors(
    settings: Sequence[int],
    merit: Callable[[int], float],
    reach: Array,
    is_worse: Callable[[int, int], bool],
) -> list[int]:
    """The settings that one measure leaves. Those with a `merit` of NaN lack it, and go first.

    A lucky setting with few reads can show no other to be worse, so each number of reads has a
    leader of its own.
    """
    known = [setting for setting in settings if not math.isnan(merit(setting))]
    if not known:
        return list(settings)
    leaders = {reach[one]: one for one in sorted(known, key=lambda one: (merit(one), -one))}
    left = [one for one in known if not any(is_worse(one, other) for other in leaders.values())]
    return left or [leaders[max(leaders)]]


class Ranking:
    """Some settings on one data set. `has` says, for each measure, which settings have it."""

    def __init__(
        self,
        sums: UnitSums,
        settings: Sequence[int],
        deciding: Sequence[Measure],
        has: Mapping[Measure, Array],
        has_objective: bool = False,
    ) -> None:
        self.sums, self.settings, self.deciding, self._has = sums, settings, deciding, has
        self._values: dict[tuple[str, int], float] = {}
        self._tests: dict[tuple[str, int, int], Comparison] = {}
        rules = [
            one.headline.disqualifies for one in deciding if one.headline and not has_objective
        ]
        self.baselines = [
            one for one in settings if any(rule and rule(self, one) for rule in rules)
        ]
        """Those that a headline measure disqualifies. They come after all the others."""

    def value(self, measure: Measure, setting: int) -> float:
        """Over all of a setting's reads, or NaN if it lacks the measure."""
        if (key := (measure.name, setting)) not in self._values:
            has = self._has[measure][setting]
            self._values[key] = self.sums.ratio(measure, [setting]).value if has else math.nan
        return self._values[key]

    def has(self, measure: Measure, setting: int) -> bool:
        """Whether it has a value."""
        return not math.isnan(self.value(measure, setting))

    def compare(self, measure: Measure, first: int, second: int) -> Comparison | None:
        """The test allows for all pairs of settings and all deciding measures.

        The other measures decide nothing, and are a family of their own.
        """
        if not (self.has(measure, first) and self.has(measure, second)):
            return None
        if (key := (measure.name, first, second)) not in self._tests:
            others = len(self._has) - len(self.deciding)
            family = len(self.deciding) if measure in self.deciding else others
            comparisons = pairs_among(len(self.settings)) * family
            self._tests[key] = self.sums.compare(measure, [first], [second], comparisons)
        return self._tests[key]

    def is_worse(self, measure: Measure, setting: int, other: int) -> bool:
        """Whether `setting` is behind significantly, and by more than the margin."""
        gap = self._merit(measure, other) - self._merit(measure, setting)
        same_reads = self.sums.reach[setting] == self.sums.reach[other]
        if same_reads and not gap > measure.margin:
            return False
        return is_worse(measure, self.compare(measure, setting, other))

    def shortcomings(self, setting: int, other: int) -> list[Measure]:
        """The deciding measures on which `setting` is the worse, or which it alone lacks."""
        return [
            measure
            for measure in self.deciding
            if self.is_worse(measure, setting, other)
            or self.has(measure, setting) < self.has(measure, other)
        ]

    def order(self, seconds: Array) -> list[int]:
        """Best first. Of settings that no measure parts, one with more reads goes first, then the
        one with the better values, then the faster.
        """

        def as_measured(setting: int) -> list[float]:
            losses = [-self._merit(measure, setting) for measure in self.deciding]
            keys = [-self.sums.reach[setting], *losses, seconds[setting]]
            return [math.inf if math.isnan(key) else key for key in keys]

        settings = sorted(self.settings, key=as_measured)
        groups = ([s for s in settings if (s in self.baselines) == last] for last in (False, True))
        return [setting for group in groups for setting in self._ordered(group, self.deciding)]

    def _ordered(self, settings: list[int], measures: Sequence[Measure]) -> list[int]:
        if not measures:
            return settings
        merit, is_worse = partial(self._merit, measures[0]), partial(self.is_worse, measures[0])
        ordered: list[int] = []
        while settings:
            tier = survivors(settings, merit, self.sums.reach, is_worse)
            ordered += self._ordered(tier, measures[1:])
            settings = [setting for setting in settings if setting not in tier]
        return ordered

    def _merit(self, measure: Measure, setting: int) -> float:
        return measure.direction * self.value(measure, setting)


def is_worse(measure: Measure, test: Comparison | None) -> bool:
    """Whether the first side of a test is behind significantly, and by more than the margin."""
    if test is None:
        return False
    return test.significant and -measure.direction * test.difference > measure.margin
