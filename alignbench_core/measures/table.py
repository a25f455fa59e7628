"""The table of measures, from which results, `evaluate`, the ranking and the heatmaps all work."""

from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar

from alignbench_core.measures.declarations import (
    ORIGIN,
    WITHIN,
    AlignmentCount,
    AnyCount,
    Breakdown,
    Column,
    Headline,
    Measure,
)
from alignbench_core.registry import Registry

MODULES: Registry[Any] = Registry(
    "measure",
    {
        "placement": "alignbench_core.measures.definitions.placement",
        "calls": "alignbench_core.measures.calls.definitions",
        "structural": "alignbench_core.measures.structural.definitions",
        "mapq": "alignbench_core.measures.definitions.mapq",
        "rna": "alignbench_core.measures.rna.definitions",
        "bases": "alignbench_core.measures.definitions.bases",
        "alleles": "alignbench_core.measures.alleles.definitions",
        "pairs": "alignbench_core.measures.definitions.pairs",
        "contaminants": "alignbench_core.measures.definitions.contaminants",
        "coverage": "alignbench_core.measures.definitions.coverage",
        "identity": "alignbench_core.measures.definitions.identity",
        "search": "alignbench_core.measures.definitions.search",
        "processing": "alignbench_core.measures.definitions.processing",
        "read_errors": "alignbench_core.measures.definitions.read_errors",
        "origins": "alignbench_core.measures.definitions.origins",
        "real_reads": "alignbench_core.measures.real_reads",
    },
)
"""Each has a list `COLUMNS`, `BREAKDOWNS`, or both. Their order is that of the results."""

Named = TypeVar("Named", bound=Column)


def columns(asked: Iterable[str] = ()) -> list[Column]:
    """The columns of the results. A measure's denominator is one, so that cells can be pooled.

    `asked` names measures in a stratum, which have columns only then.
    """
    found: list[Column] = []
    for column in [*_declared("COLUMNS"), *in_strata(asked)]:
        found += [column.denominator, column] if isinstance(column, Measure) else [column]
    return _distinct(found)


def breakdowns() -> list[Breakdown]:
    """Every one."""
    return _declared("BREAKDOWNS")


def measures(asked: Iterable[str] = ()) -> list[Measure]:
    """Every measure."""
    return [column for column in columns(asked) if isinstance(column, Measure)]


def shares(*asked: str | None) -> dict[str, Measure]:
    """The measures that have a paired test, by name."""
    return {one.name: one for one in measures(filter(None, asked)) if one.is_tested}


def share(name: str) -> Measure:
    """One of those, which may be `MEASURE@STRATUM`."""
    return shares(name)[name]


def in_strata(names: Iterable[str]) -> list[Measure]:
    """Those of these that name a stratum, each in its plain and its fair form."""
    parts = [name.partition(WITHIN) for name in names if WITHIN in name]
    known = shares() if parts else {}
    return [
        one.within(stratum)
        for name, _, stratum in parts
        for one in known.values()
        if name in known and one.plain is known[name].plain
    ]


def headline(without_truth: bool = False) -> list[Measure]:
    """The measures that decide the answer and the gate, in the order in which they do."""
    parts = {one: one.headline for one in measures() if one.headline}
    chosen = (one for one, part in parts.items() if part.without_truth == without_truth)
    return sorted(chosen, key=lambda one: parts[one].rank)


def fair_form(measure: Measure) -> Measure:
    """That of a plain measure, or else the measure itself."""
    return next((one for one in measures([measure.name]) if one.fair_form_of is measure), measure)


def deciding(
    objective: str | None,
    has: Callable[[Measure], bool],
    is_seen: Callable[[Measure], bool],
    same_reads: bool = True,
) -> list[Measure]:
    """Of the plain measures that a data set `has`: the one to rank by, and then the others.

    A step drops or trims reads for the sake of a later one. So if that one's measure ranks, and the
    settings have not kept the `same_reads`, no measure of reads has a say.
    """
    by_name = shares(objective)

    def is_there(name: str | None) -> bool:
        return name in by_name and has(by_name[name].plain)

    def decides(measure: Measure) -> bool:
        part = measure.headline or Headline(0)
        fits = is_there(part.beside or measure.name) and not is_there(part.unless)
        return has(measure) and fits and (not part.if_seen or is_seen(measure))

    chosen = [*filter(decides, headline())] or [*filter(decides, headline(without_truth=True))]
    first = [by_name[objective].plain] if objective and is_there(objective) else []
    every = list(dict.fromkeys([*first, *chosen]))
    return [one for one in every if same_reads or one.by is not ORIGIN or every[0].by is ORIGIN]


def counts_of(chosen: Iterable[Measure]) -> list[AnyCount]:
    """The numerators and denominators of these measures."""
    return _distinct(count for measure in chosen for count in measure.counts)


def counts(asked: Iterable[str] = ()) -> list[AnyCount]:
    """Every count that is a column or a numerator."""
    every = (one.numerator if isinstance(one, Measure) else one for one in columns(asked))
    return _distinct(filter(None, every))


def alignment_counts() -> list[AlignmentCount]:
    """The counts that workers compute."""
    return [count for count in counts() if isinstance(count, AlignmentCount)]


def missing_from(present: Collection[str]) -> list[str]:
    """The measures that any experiment may have, and that results with these columns lack."""
    counted = (one for one in measures() if one.numerator and not one.special_needs)
    lacking = [one for one in counted if one.name not in present]
    plain = [one.name for one in lacking if not one.fair_form_of]
    return plain + ["the fair measures, which leave out luck among repeats"] * (
        lacking[len(plain) :] != []
    )


def _declared(name: str) -> list[Any]:
    return [one for module in MODULES.loaded for one in getattr(module, name, ())]


def _distinct(declared: Iterable[Named]) -> list[Named]:
    by_name: dict[str, Named] = {}
    for one in declared:
        if by_name.setdefault(one.name, one) is not one:
            raise ValueError(f"two measures or counts are named '{one.name}'")
    return list(by_name.values())
