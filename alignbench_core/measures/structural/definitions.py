"""How right the structural variants are that a caller finds in the alignments."""

from functools import cache

from alignbench_core.measures.calls.counting import OUTCOMES
from alignbench_core.measures.declarations import Column, Headline, Measure, Shown, UnitCount
from alignbench_core.measures.structural.counting import (
    DISTANCES,
    EVERY_CLASS,
    PRECISE,
    PRECISE_BASES,
    RIGHT_GENOTYPES,
    SITE,
    Class,
    count_name,
)

_MARGIN = 0.01
_RATES = {
    "F1": ("twice_tp", "true_and_made", "The harmonic mean of the recall and precision of {}."),
    "recall": ("tp", "true", "The share of the true {} that a call matches."),
    "precision": ("tp", "made", "The share of the called {} that match a true one."),
}


@cache
def _count(name: str) -> UnitCount:
    return UnitCount(name, SITE)


def _rate(among: Class | None, name: str) -> Measure:
    part, whole, meaning = _RATES[name]
    is_main = not among and name == "F1"
    return Measure(
        count_name(among, name.lower()),
        f"SV {name}" + (f", {among.label.lower()}" if among else ""),
        meaning.format(among.noun if among else "structural variants"),
        unit="share",
        direction=1,
        numerator=_count(count_name(among, part)),
        denominator=_count(count_name(among, whole)),
        shown=Shown.OWN_SECTION if among else Shown.EVERYWHERE if is_main else Shown.PAGE,
        interval=True,
        margin=_MARGIN,
        headline=Headline(2) if is_main else None,
        population="structural variant" if not among and name == "recall" else None,
    )


def _of_found(name: str, label: str, meaning: str, part: str, is_share: bool = True) -> Measure:
    return Measure(
        name,
        label,
        meaning,
        unit="share" if is_share else "count",
        direction=1 if is_share else -1,
        numerator=_count(part),
        denominator=OUTCOME_COUNTS[0],
        shown=Shown.OWN_SECTION if is_share else Shown.NOWHERE,
        interval=is_share,
        margin=_MARGIN,
    )


OUTCOME_COUNTS = [_count(count_name(None, outcome)) for outcome in OUTCOMES]
RATES = {
    among and among.name: {name: _rate(among, name) for name in _RATES}
    for among in (None, *EVERY_CLASS)
}
"""By the name of the class, or under None for all variants."""
SV_F1 = RATES[None]["F1"]
OF_FOUND = GENOTYPE_AGREEMENT, PRECISE_RATE, BREAKPOINT_DISTANCE = [
    _of_found(
        "sv_genotype_agreement",
        "SV genotypes right",
        "The share of the found structural variants that have their true genotype.",
        RIGHT_GENOTYPES,
    ),
    _of_found(
        "sv_precise_rate",
        f"SV breakpoints within {PRECISE_BASES} bases",
        f"The share of the found structural variants whose breakpoints are within {PRECISE_BASES} "
        "bases of the true ones.",
        PRECISE,
    ),
    _of_found(
        "sv_breakpoint_distance",
        "SV breakpoint distance",
        "The mean distance, in bases, of a found structural variant's further breakpoint from the "
        "true one.",
        DISTANCES,
        is_share=False,
    ),
]
COLUMNS: list[Column] = [*OUTCOME_COUNTS, *RATES[None].values(), *OF_FOUND]
COLUMNS += [one for among in EVERY_CLASS for one in RATES[among.name].values()]
