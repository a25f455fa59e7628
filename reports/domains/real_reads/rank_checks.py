"""Whether settings rank on simulated reads as they do on real ones.

Two settings *change places* if one is significantly ahead on the simulated reads, and the other on
the real reads. Each test allows for all pairs and all measures that are compared.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.definitions.bases import ALIGNED_BASE_RATE
from alignbench_core.measures.verdicts import pairs_among
from reports.analysis import pooling
from reports.analysis.findings import Findings
from reports.text import counted, listed, points

_MOST_NAMED = 2


class Swap(NamedTuple):
    """`first` leads on the simulated reads, and `second` on the real ones."""

    measure: Measure
    first: str
    second: str
    leads: tuple[float, float]
    margin: float

    @property
    def is_slight(self) -> bool:
        """Whether either lead is within the measure's margin."""
        return min(self.leads) <= self.margin

    @property
    def words(self) -> str:
        simulated, real = (points(lead, signed=False) for lead in self.leads)
        return (
            f"On {self.measure.words}, {self.first} is {simulated} points ahead of {self.second} "
            f"on the simulated reads, and {real} behind on the real ones."
        )


class Pairs(NamedTuple):
    """The pairs of settings on one measure, by where they differ significantly."""

    measure: Measure
    alike: int
    swaps: list[Swap]
    only_simulated: int
    only_real: int
    neither: int


class RankCheck(NamedTuple):
    """A simulated data set against a real one, on the settings that both have ranked."""

    simulated: Findings
    real: Findings
    labels: list[str]
    """Best first, on the simulated reads."""
    pairs: list[Pairs]

    @property
    def swaps(self) -> list[Swap]:
        """The largest first."""
        every = (swap for own in self.pairs for swap in own.swaps)
        return sorted(every, key=lambda swap: -min(swap.leads) / (swap.margin or 1))

    @property
    def verdict(self) -> str:
        """In a few sentences."""
        where = f"on the real reads of “{self.real.dataset.name}”"
        if not self.pairs:
            return f"The ranking cannot be checked {where}: it takes two settings."
        checked = [own.measure.plain for own in self.pairs]
        others = [one.words for one in self.simulated.ranking.deciding if one.plain not in checked]
        rest = f" The real reads cannot check {listed(others, len(others), 'or')}." * bool(others)
        return (self._changes(where) if self.swaps else self._agreement(where)) + rest

    def _changes(self, where: str) -> str:
        by_pair: dict[frozenset[str], Swap] = {}
        for swap in self.swaps:
            by_pair.setdefault(frozenset((swap.first, swap.second)), swap)
        clear = [swap for swap in by_pair.values() if not swap.is_slight]
        named, slight = clear or list(by_pair.values()), len(by_pair) - len(clear)
        moved = f"{counted(len(named), 'pair')} of settings change{'s' * (len(named) == 1)} places"
        if clear:
            more = f", and {slight} more slightly" * bool(slight)
            text = f"does not hold {where}: {moved}{more}"
        else:
            text = f"nearly holds {where}: {moved}, but within the margin"
        return " ".join([f"The ranking {text}.", *(swap.words for swap in named[:_MOST_NAMED])])

    def _agreement(self, where: str) -> str:
        alike, lost, new = (
            sum(getattr(own, kind) for own in self.pairs)
            for kind in ("alike", "only_simulated", "only_real")
        )
        if not alike:
            return (
                f"The ranking is neither confirmed nor refuted {where}: no two settings differ "
                "significantly on both."
            )
        return (
            f"The settings rank alike {where}, as far as they can tell: no pair changes places. "
            f"Of {counted(alike + lost, 'significant lead')} on the simulated reads, the real ones "
            f"confirm {alike:,}" + f", and they show {new:,} more" * bool(new) + "."
        )

    @property
    def setback(self) -> str | None:
        """What the real reads hold against the setting that is best on the simulated ones."""
        if not self.pairs:
            return None
        best, rival = self.labels[0], next(one for one in self.real.labels if one in self.labels)
        worse = self.real.ranking.worse_on(*map(self.real.dataset.settings.index, (best, rival)))
        if not worse:
            return None
        return (
            f"{best} ranks first on the simulated reads, but on those of "
            f"“{self.real.dataset.name}” it is worse than {rival} on "
            f"{listed([measure.words for measure in worse])}."
        )


def form_on(side: Findings, measure: Measure) -> Measure:
    """Where luck moved nothing, a data set has counted only a measure's plain form."""
    return pooling.fair(side.dataset, measure.plain)


def checks_of(simulated: Findings) -> list[RankCheck]:
    """Those of a data set's ranking, against each real one that it resembles."""
    if __name__ not in simulated.derived:
        real = (one for one in simulated.sweep if one.dataset.name in simulated.dataset.resembles)
        simulated.derived[__name__] = [_rank_check(simulated, one) for one in real]
    return simulated.derived[__name__]


def checks_by_real(found: list[Findings]) -> list[list[RankCheck]]:
    """The checks against each real data set that has any."""
    every = [check for findings in found for check in checks_of(findings)]
    return [own for real in found if (own := [one for one in every if one.real is real])]


def _rank_check(simulated: Findings, real: Findings) -> RankCheck:
    """On the measures that decide the real reads' answer, and on aligned bases."""
    labels, sides = [one for one in simulated.labels if one in real.labels], (simulated, real)
    numbers = [
        np.array([side.dataset.settings.index(one) for one in labels], int) for side in sides
    ]

    def having(measure: Measure) -> np.ndarray:
        forms = [form_on(side, measure) for side in sides]
        if not all(form in side.tally.measures for side, form in zip(sides, forms)):
            return np.zeros(0, int)
        has = [
            [side.ranking.has(form, one) for one in own]
            for side, form, own in zip(sides, forms, numbers)
        ]
        return np.flatnonzero(np.all(has, axis=0))

    fair = (pooling.fair(simulated.dataset, one.plain) for one in real.ranking.deciding)
    either = (
        ours if ours.fair_form_of else theirs for ours, theirs in zip(fair, real.ranking.deciding)
    )
    wanted = dict.fromkeys([*either, ALIGNED_BASE_RATE])
    shared = {measure: own for measure in wanted if len(own := having(measure)) > 1}
    found = []
    for measure, chosen in shared.items():
        family, leads = pairs_among(len(labels)) * len(shared), []
        for side, own in zip(sides, numbers):
            seen = side.tally.sums.differences(form_on(side, measure)).at(
                *np.ix_(*[own[chosen]] * 2)
            )
            tests = side.dataset.terms.compare(measure, seen, family)
            leads.append(np.where(tests.is_clear, tests.lead, 0))
        margin = simulated.dataset.terms.margin(measure)
        found.append(_pairs(measure, margin, [labels[one] for one in chosen], *leads))
    return RankCheck(simulated, real, labels, found)


def _pairs(
    measure: Measure, margin: float, labels: list[str], simulated: np.ndarray, real: np.ndarray
) -> Pairs:
    ours, theirs = simulated > 0, real > 0
    swaps = [
        Swap(measure, labels[i], labels[j], (float(simulated[i, j]), float(real[j, i])), margin)
        for i, j in np.argwhere(ours & theirs.T)
    ]
    alike = int((ours & theirs).sum())
    only_ours, only_theirs = (int(own.sum()) - alike - len(swaps) for own in (ours, theirs))
    neither = pairs_among(len(labels)) - alike - len(swaps) - only_ours - only_theirs
    return Pairs(measure, alike, swaps, only_ours, only_theirs, neither)
