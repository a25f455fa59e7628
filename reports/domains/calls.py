"""Variant calls: how right they are, and what they are set against."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from alignbench_core.measures.calls.counting import (
    BY_LENGTH,
    GENOTYPE_ERRORS,
    OUTCOMES,
    STRAY_CALLS,
    count_name,
)
from alignbench_core.measures.calls.definitions import CALL_F1, F1_SCORES, MEASURES, STRAY_CALL_RATE
from alignbench_core.measures.declarations import Measure
from alignbench_core.results.opening import read_calls
from reports.analysis import pooling
from reports.analysis.curves import Curves, shares
from reports.analysis.findings import Findings
from reports.analysis.results import Results
from reports.domain import DomainReport
from reports.domains import called
from reports.domains.variant_lengths import counts_by_length
from reports.output import Drawing
from reports.page.blocks import (
    Block,
    Command,
    Section,
    Table,
)
from reports.page.charts import curves_charts
from reports.page.common import (
    by_dataset,
    by_setting,
    count,
    estimates,
    names,
    number_column,
    text_column,
)
from reports.text import listed

_COUNTS = [count_name(None, outcome) for outcome in OUTCOMES]
_NOUNS = ("SNVs", "Indels")


class CallsReport(DomainReport):
    def figures(self, findings: Findings) -> Iterator[Drawing]:
        from reports.figures.trends import side_by_side, trends

        if not (settings := _called(findings)):
            return
        if scatters := called.scatters(findings, CALL_F1, settings):
            yield side_by_side(findings, "calls", scatters)
        for words, shown in _curves(findings).items():
            title = f"variant calls against {words}, with 95% intervals"
            yield trends(findings, f"calls-by-{words.split()[-1]}", title, shown)

    def sections(self, found: list[Findings]) -> Iterator[Section]:
        if not (section := _variant_calls(found)).blocks:
            return
        callers = found[0].results.about["calling"]
        either = listed(list(dict.fromkeys(map(_with_cut, callers))), 6, "or")
        introduction = (
            f"The alignments went through {either}. The calls were scored against the sample's "
            "SNVs and indels of under 50 bases. A wrong genotype counts as a false call and as a "
            "missed one. A stray call lies where the sample has no single copy of the reference. "
            "The folder calls/ has each cell's VCF with its false and missed calls, and "
            "“alignbench explain DIR --cell N --call CONTIG:POSITION” shows the reads over one."
        )
        commands = dict.fromkeys(line for one in callers for line in one["commands"])
        yield Section(section.title, [*map(Command, commands), *section.blocks], introduction)

    def methods(self, results: Results) -> Iterator[str]:
        for calling in (callers := results.about.get("calling", ())):
            yield (
                f"Variants were {called.called_with(calling)}, and calls with a QUAL of "
                f"{called.quality_cut(calling)} were kept."
            )
        if callers:
            yield (
                "Calls and true variants of under 50 bases were normalised and matched with their "
                "genotypes, by record or else by the haplotypes that they spell. Their intervals "
                "and tests took windows of the genome as the units."
            )


def _with_cut(calling: Mapping[str, Any]) -> str:
    return f"{calling['caller']} (with a QUAL of {called.quality_cut(calling)})"


def _called(findings: Findings) -> list[int]:
    """The ranked settings that have calls, best first."""
    _, counts = counts_by_length(findings, BY_LENGTH, _COUNTS)
    return [one for one in findings.order if counts[one].any()]


def _f1_scores(findings: Findings) -> list[Measure]:
    """Those that the data set has."""
    return [one for one in F1_SCORES if findings.dataset.has(one.name)]


def _rates(counts: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The numerator and denominator of each rate, from counts whose last axis is the outcome."""
    tp, fp, fn = (counts[..., OUTCOMES.index(name)] for name in ("tp", "fp", "fn"))
    return {"F1": (2 * tp, 2 * tp + fp + fn), "recall": (tp, tp + fn), "precision": (tp, tp + fp)}


def _curves(findings: Findings) -> dict[str, list[Curves]]:
    """Each F1 where the amount of reads is an axis, and recall and precision by length.

    The intervals by length take each variant to be independent.
    """
    found = {}
    if by_coverage := called.by_coverage(findings, _f1_scores(findings)):
        found["coverage"] = by_coverage
    lengths, counts = counts_by_length(findings, BY_LENGTH, _COUNTS)
    if len(lengths.values) > 1:
        found["variant length"] = [
            Curves(lengths, MEASURES[f"call_{name}"], *shares(findings, *_rates(counts)[name]))
            for name in ("recall", "precision")
        ]
    return found


@by_dataset("Variant calls")
def _variant_calls(findings: Findings) -> list[Block]:
    if not (settings := _called(findings)):
        return []
    results = findings.results
    blocks = [_totals(findings, settings), *called.below_totals(findings, CALL_F1, settings)]
    for shown in _curves(findings).values():
        blocks += curves_charts(findings, shown)
    read = partial(read_calls, results.folder, results.about)
    return [*blocks, *called.errors(findings, read, _columns, "calls")]


def _columns(rows: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        text_column("Change", rows["ref"] + ">" + rows["alt"] + " " + rows["genotype"]),
        number_column("QUAL", rows["quality"], "count"),
        text_column("Strata", rows["strata"].map(lambda own: listed(list(own), 4))),
    ]


def _totals(findings: Findings, settings: list[int]) -> Table:
    dataset, headers = findings.dataset, ("Found", "False", "Missed", "Wrong genotypes", "Stray")
    columns = [*_COUNTS, GENOTYPE_ERRORS] + [STRAY_CALLS] * pooling.is_seen(
        dataset, STRAY_CALL_RATE
    )
    totals = (pooling.total(dataset, one) for one in columns)
    return by_setting(
        names(findings, settings),
        estimates(findings, _f1_scores(findings), settings),
        {header: map(count, own[settings]) for header, own in zip(headers, totals)},
    )
