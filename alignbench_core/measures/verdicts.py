"""The three verdicts on one setting against another, on one measure.

| as good   | the interval shows that it is not behind by more than the margin |
| worse     | it shows that it is behind, and the estimate is beyond the margin |
| undecided | neither |

To be as good on all measures takes no correction for their number (Berger 1982). To be worse on any
does, as does the choice of a leader. So an interval's two ends have different chances of error.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.measures.declarations import WITHIN, Measure
from alignbench_core.measures.statistics.intervals import LEVEL
from alignbench_core.measures.statistics.paired import Difference

AS_GOOD, WORSE, UNDECIDED = VERDICTS = "as good", "worse", "undecided"
_MORE_UNITS = 2 ** (np.arange(1, 57) / 4)
_DIGITS = 12
"""Rounding error must not put a difference of just the margin beyond it."""


class Terms(NamedTuple):
    """What a data set's verdicts go by, besides its counts."""

    margins: Mapping[str, float] = {}
    """The experiment's own, by the measure's name."""
    looks: int = 1
    """How often the verdicts may be looked at while reads are added. They share the error."""

    def margin(self, measure: Measure) -> float:
        """A difference that is too small to matter. A measure's forms share the plain one's."""
        names = [measure.name, measure.plain.name]
        names += [name.partition(WITHIN)[0] for name in names]
        return next((self.margins[name] for name in names if name in self.margins), measure.margin)

    def compare(self, measure: Measure, difference: Difference, family: int) -> "Comparison":
        """`family` counts the comparisons of which any might have been called worse."""
        chance = LEVEL / 2 / self.looks
        sides = np.reshape([-1, 1], (2, *[1] * np.ndim(difference.variance)))
        plain = difference.bound(sides, chance, difference.large_unit)
        strict = difference.bound(sides, chance / family, difference.mean_unit)
        sure = sides * np.maximum(sides * plain, sides * strict)
        ends = np.where(sides == -measure.direction, plain, sure)
        is_clear = (sure[0] > 0) | (sure[1] < 0)
        return Comparison(difference, ends[0], ends[1], is_clear, measure, self, family)


class Comparison(NamedTuple):
    """The first setting against the second. Like a `Difference`, it may hold matrices."""

    seen: Difference
    low: Any
    high: Any
    is_clear: Any
    """Whether the difference is shown not to be 0."""
    measure: Measure
    terms: Terms
    family: int

    def at(self, *index: Any) -> "Comparison":
        """Some pairs of those in matrices."""
        own = self.low[index], self.high[index], self.is_clear[index]
        return Comparison(self.seen.at(*index), *own, *self[4:])

    @property
    def difference(self) -> Any:
        """The first less the second."""
        return self.seen.estimate

    @property
    def margin(self) -> float:
        """That of its measure."""
        return self.terms.margin(self.measure)

    @property
    def lead(self) -> Any:
        """The difference, with the sign that makes it negative if the first is behind."""
        return np.round(self.measure.direction * self.difference, _DIGITS)

    @property
    def shortfall(self) -> Any:
        """How far behind the first could still be."""
        return -self.low if self.measure.direction > 0 else self.high

    @property
    def as_good(self) -> Any:
        """Whether that is shown."""
        return self.shortfall <= self.margin

    @property
    def worse(self) -> Any:
        """Whether that is shown."""
        return self.is_clear & (self.lead < -self.margin)

    @property
    def better(self) -> Any:
        """Whether the second is shown to be worse."""
        return self.is_clear & (self.lead > self.margin)

    @property
    def verdict(self) -> str:
        """That of one pair."""
        return WORSE if self.worse else AS_GOOD if self.as_good else UNDECIDED

    def times_needed(self) -> float:
        """How many times the units would decide one pair, if the difference stayed as it is."""
        more = self.terms.compare(self.measure, self.seen.scaled(_MORE_UNITS), self.family)
        return float(_MORE_UNITS[more.as_good | more.worse].min(initial=math.inf))


def pairs_among(settings: int) -> int:
    """The number of comparisons to allow for when the best of so many settings meets the rest.

    Any of them might have come first, so every pair counts, not only the pairs with the winner.
    """
    return max(1, math.comb(settings, 2))
