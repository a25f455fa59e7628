"""The strata in which a recommended setting is shown to be worse than another."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.verdicts import WORSE
from reports.analysis.findings import Findings
from reports.analysis.strata import StrataTally, tally_of
from reports.text import listed
from reports.units import written

_MOST_TOLD = 3


class WeakSpot(NamedTuple):
    """Of the deciding measures on which it is worse there, the first, against the best there."""

    setting: str
    stratum: str
    measure: Measure
    value: float
    rival: str
    rival_value: float

    def as_json(self) -> dict[str, Any]:
        """For `answer.json`."""
        return self._asdict() | {"measure": self.measure.name}


def weak_spots(findings: Findings) -> list[WeakSpot]:
    """The best setting's, and with `against` those of each that one might switch to."""
    if not (tally := tally_of(findings)):
        return []
    (best, *others), reference = findings.order, findings.reference
    spots = list(_of_setting(tally, best, others))
    for setting in others if findings.dataset.against == reference else ():
        if setting != reference and findings.ranking.verdict(setting, reference) != WORSE:
            spots += _of_setting(tally, setting, [reference])
    return spots


def _of_setting(tally: StrataTally, setting: int, rivals: list[int]) -> Iterator[WeakSpot]:
    """By measure, and the widest gap first."""
    labels, told, is_best = (
        tally.findings.dataset.settings,
        set(),
        setting == tally.findings.order[0],
    )
    for measure in tally.deciding if rivals else ():
        pairs = ((rival, setting) if is_best else (setting, rival) for rival in rivals)
        tests, row = [tally.test(measure, *pair) for pair in pairs], tally.measures.index(measure)
        gaps = np.array([np.where(t.better if is_best else t.worse, abs(t.lead), 0) for t in tests])
        for stratum in (-gaps.max(axis=0)).argsort(kind="stable").tolist():
            if gaps[:, stratum].any() and stratum not in told:
                told.add(stratum)
                rival = rivals[gaps[:, stratum].argmax()]
                ours, theirs = (
                    float(tally.values[s].value[row, stratum]) for s in (setting, rival)
                )
                yield WeakSpot(
                    labels[setting], tally.names[stratum], measure, ours, labels[rival], theirs
                )


def in_words(spots: list[WeakSpot]) -> Iterator[str]:
    """A sentence for each setting."""
    for setting in dict.fromkeys(one.setting for one in spots):
        own = [one for one in spots if one.setting == setting]
        told = [
            f"in {one.stratum} on {one.measure.words} ({written(one.measure, one.value)} against "
            f"{written(one.measure, one.rival_value)} for {one.rival})"
            for one in own[:_MOST_TOLD]
        ]
        more = [f"in {listed([one.stratum for one in own[_MOST_TOLD:]], 5)}"] * bool(
            own[_MOST_TOLD:]
        )
        yield f"{setting} is clearly worse {'; '.join(told + more)}."
