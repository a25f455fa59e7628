"""The table of measures, from which results, `evaluate`, the ranking and the heatmaps all work."""

from collections.abc import Callable, Collection, Iterable
from importlib import import_module
from typing import TypeVar

from alignbench_core.measures.declarations import AlignmentCount, AnyCount, Column, Measure, Need
from alignbench_core.results.layout import FIRST_WITH_RECORDS

MODULES = [
    "alignbench_core.measures.definitions.placement",
    "alignbench_core.measures.definitions.calls",
    "alignbench_core.measures.definitions.mapq",
    "alignbench_core.measures.definitions.junctions",
    "alignbench_core.measures.definitions.bases",
    "alignbench_core.measures.definitions.split_reads",
    "alignbench_core.measures.definitions.reference_bias",
    "alignbench_core.measures.definitions.pairs",
    "alignbench_core.measures.definitions.contaminants",
    "alignbench_core.measures.definitions.coverage",
    "alignbench_core.measures.definitions.identity",
    "alignbench_core.measures.definitions.search",
    "alignbench_core.measures.definitions.speed",
    "alignbench_core.measures.definitions.read_errors",
    "alignbench_core.measures.definitions.origins",
]
"""Each has a list `COLUMNS`. Their order is that of the results and of the report."""

HEADLINE = (
    "hit_rate",
    "call_f1",
    "confident_error_rate",
    "confident_hit_rate",
    "junction_recall",
    "junction_precision",
    "base_accuracy",
    "indel_recall",
)
"""The measures that decide the answer and the gate, in the order in which they settle ties."""
HEADLINE_WITHOUT_TRUTH = ("aligned_base_rate", "mapped_rate")
"""Of these, the first that a data set has is its headline measure."""
SPLICING_WITHOUT_TRUTH = "annotated_junction_rate"
"""It follows that one, for reads of RNA."""

Named = TypeVar("Named", bound=Column)


def columns() -> list[Column]:
    """The columns of the results. A measure's denominator is one, so that cells can be pooled."""
    found: list[Column] = []
    for module in MODULES:
        for column in import_module(module).COLUMNS:
            found += [column.denominator, column] if isinstance(column, Measure) else [column]
    return _distinct(found)


def measures() -> list[Measure]:
    """Every measure."""
    return [column for column in columns() if isinstance(column, Measure)]


def shares() -> dict[str, Measure]:
    """The measures that have a paired test, by name."""
    return {measure.name: measure for measure in measures() if measure.is_tested}


def deciding(objective: str | None, has: Callable[[Measure], bool]) -> list[Measure]:
    """Of the measures that a data set `has`: the one to rank by, then those that settle ties."""
    by_name = shares()

    def present(names: Iterable[str | None]) -> list[Measure]:
        return [by_name[name] for name in names if name in by_name and has(by_name[name])]

    without_truth = present(HEADLINE_WITHOUT_TRUTH)[:1] + present([SPLICING_WITHOUT_TRUTH])
    headline = present(HEADLINE) or without_truth
    if not present(["junction_recall"]):  # any junction is false then, so to have none is no lack
        headline = [measure for measure in headline if measure.name != "junction_precision"]
    return list(dict.fromkeys([*present([objective]), *headline]))


def counts_of(chosen: Iterable[Measure]) -> list[AnyCount]:
    """The numerators and denominators of these measures."""
    return _distinct(count for measure in chosen for count in measure.counts)


def counts() -> list[AnyCount]:
    """Every count that is a column or a numerator."""
    every = (one.numerator if isinstance(one, Measure) else one for one in columns())
    return _distinct(filter(None, every))


def alignment_counts() -> list[AlignmentCount]:
    """The counts that workers compute."""
    return [count for count in counts() if isinstance(count, AlignmentCount)]


def remark_on_missing(present: Collection[str], format_version: int) -> str | None:
    """Which measures a results table with these columns cannot give, if any, and the remedy."""
    # An earlier release could not have been asked for these.
    optional = Need.CALLS | Need.DIPLOID | Need.INTRONS | Need.ANNOTATION
    counted = (one.name for one in measures() if one.numerator and not one.needs & optional)
    missing = ", ".join(name for name in counted if name not in present)
    if not missing:
        return None
    if format_version < FIRST_WITH_RECORDS:
        return (
            f"These results are of format {format_version}, which keeps placements but no whole "
            f"alignments, so they cannot give {missing}, nor be exported. Run the sweep again to "
            "have those."
        )
    return f"These results were measured without {missing}. Run the sweep again to add them."


def _distinct(declared: Iterable[Named]) -> list[Named]:
    by_name: dict[str, Named] = {}
    for one in declared:
        if by_name.setdefault(one.name, one) is not one:
            raise ValueError(f"two measures or counts are named '{one.name}'")
    return list(by_name.values())
