"""Spliced reads: which junctions each setting finds, and which it invents."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.rna.definitions import (
    ANNOTATED_JUNCTION_RATE,
    COLUMNS,
    JUNCTION_RECALL,
    JUNCTIONS,
    RATES,
    WAYS,
)
from alignbench_core.measures.rna.junctions import CLASSES
from reports.analysis import pooling
from reports.analysis.curves import Curves, shares
from reports.analysis.findings import Findings
from reports.analysis.results import DataAxis, Dataset, Results
from reports.domain import DomainReport
from reports.output import Drawing, slug
from reports.page.blocks import Block, Section, Table, Text
from reports.page.charts import curves_charts
from reports.page.common import by_dataset, by_setting, count, estimates, left_out_note, names
from reports.text import MISSING, counted, listed


class RnaReport(DomainReport):
    def caveats(self, findings: Findings) -> Iterator[str]:
        dataset, ranking = findings.dataset, findings.ranking
        if not dataset.skips_bases or (dataset.has_truth and not dataset.has(JUNCTION_RECALL.name)):
            return
        introns = _reported(dataset)
        without = [one for one in findings.order if introns[one] == 0]
        if len(without) == len(findings.order):
            yield "No setting reports an intron, so none can be recommended for spliced reads."
        elif without:
            labels, ending = listed(dataset.labels(without), 3), "" if without[1:] else "s"
            yield f"{labels} find{ending} no intron in these spliced reads."
        if dataset.has_truth and not ranking.sums.by_gene:
            yield (
                "Many reads cross the same junctions, and their genes are not known here. So the "
                "intervals hold only for these abundances. Measure the reads again with their "
                "annotation, to make the gene the unit."
            )
        if ANNOTATED_JUNCTION_RATE in ranking.deciding:
            yield (
                "An annotated junction need not be right for its read, nor a new one wrong. That "
                "share favours a setting that reports few junctions."
            )
        elif dataset.has(ANNOTATED_JUNCTION_RATE.name) and not dataset.has_truth:
            yield (
                "The share of annotated junctions decides nothing here. It favours a setting that "
                "was given the annotation, and these are not known to be alike in that."
            )

    def explains_lack(self, findings: Findings, setting: int, measure: Measure) -> bool:
        return measure in COLUMNS and _reported(findings.dataset)[setting] == 0

    def figures(self, findings: Findings) -> Iterator[Drawing]:
        from reports.figures.trends import trends

        for way, own in groupby(_by_class(findings), key=lambda one: one.axis.column):
            title = f"junctions by {way.replace('_', ' ')}, with 95% intervals"
            yield trends(findings, f"junctions-by-{slug(way)}", title, list(own))

    def sections(self, found: list[Findings]) -> Iterator[Section]:
        yield _junctions(found)

    def methods(self, results: Results) -> Iterator[str]:
        if not (spliced := [dataset for dataset in results.datasets if dataset.skips_bases]):
            return
        yield (
            "Spans left out introns. Junctions were counted for each read's primary alignment, and "
            "matched only if both ends were exact (Baruzzo et al. 2017)."
        )
        told = [
            dataset.settings[setting]
            for dataset in spliced
            for setting in np.flatnonzero((dataset.matrix("given_annotation") == 1).any(axis=1))
        ]
        if told:
            yield f"The annotation was given to {listed(list(dict.fromkeys(told)), 99)}."


def _reported(dataset: Dataset) -> np.ndarray:
    """For each setting, the introns in those of its alignments that can be judged."""
    return pooling.total(
        dataset, "checked_junctions" if dataset.has_truth else "reported_junctions"
    )


def _by_class(findings: Findings) -> list[Curves]:
    """Recall and precision, or without a truth the annotated share, in each way that differs."""
    dataset = findings.dataset
    measures = [one for one in RATES if dataset.has(one.name)]
    measures = [one for one in measures if (one is ANNOTATED_JUNCTION_RATE) != dataset.has_truth]
    if not (measures and findings.standings):
        return []
    counted_as, found = list(JUNCTIONS.counts), []
    for way, label in WAYS.items():
        counts = dataset.by_class(way, counted_as, len(CLASSES[way]), CLASSES[way].index)
        own = dict(zip(counted_as, np.moveaxis(counts, -1, 0)))
        wholes = [
            own[RATES[one][1]] * pooling.settings_with(dataset, one)[:, None] for one in measures
        ]
        seen = np.flatnonzero(sum(wholes, np.zeros(1))[findings.order].any(axis=0))
        if len(seen) < 2 or (way == "novelty" and not dataset.has_truth):
            continue
        axis = DataAxis(way, label, [CLASSES[way][number] for number in seen], None, seen)
        for measure, whole in zip(measures, wholes):
            part = own[RATES[measure][0]]
            found.append(Curves(axis, measure, *shares(findings, part[:, seen], whole[:, seen])))
    return found


@by_dataset(
    "Junctions",
    "A junction is an intron in one read's primary alignment, and is correct if both of its "
    "ends are exact. Its overhang is the read's bases in the shorter of the two exons beside "
    "it. It is new if the annotation lacks it, whether or not the setting was given that. "
    "The charts by class count reads as they were placed, and their intervals hold for these "
    "abundances alone. “alignbench explain DIR --cell N” says why junctions were missed.",
)
def _junctions(findings: Findings) -> list[Block]:
    dataset = findings.dataset
    if not (dataset.skips_bases and findings.standings):
        return []
    blocks: list[Block] = [_totals(findings)]
    if dataset.has("true_junctions"):
        true, new = (
            pooling.of_the_reads(dataset, pooling.total(dataset, f"true_{kind}junctions"))
            for kind in ("", "new_")
        )
        text = f"The reads cross {counted(float(true), 'true junction')}"
        blocks.append(Text(text + f", of which {new:,.0f} are new" * bool(np.isfinite(new)) + "."))
    shown = sorted(_by_class(findings), key=lambda curves: COLUMNS.index(curves.measure))
    for _, own in groupby(shown, key=lambda curves: curves.measure):
        blocks += curves_charts(findings, own)
    return blocks + left_out_note(findings) * bool(shown)


def _totals(findings: Findings) -> Table:
    dataset, order = findings.dataset, findings.order
    given = np.fmax.reduce(dataset.matrix("given_annotation"), axis=1)
    plain = [one for one in COLUMNS if dataset.has(one.name) and one is one.plain]
    told = [{0: "no", 1: "yes"}.get(one, MISSING) for one in given[order]]
    reported = np.where(np.isin(order, findings.with_most_reads), _reported(dataset)[order], np.nan)
    return by_setting(
        names(findings, order),
        {"Given the annotation": told} if np.isfinite(given).any() else {},
        {"Reported": map(count, reported)},
        estimates(findings, [pooling.fair(dataset, one) for one in plain], order),
    )
