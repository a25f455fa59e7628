"""Structural variants: how well each pipeline finds them, and which ones it misses."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from alignbench_core.measures.structural.counting import CLASSES, JUDGED_FILE, Class
from alignbench_core.measures.structural.definitions import (
    BREAKPOINT_DISTANCE,
    GENOTYPE_AGREEMENT,
    OUTCOME_COUNTS,
    PRECISE_RATE,
    RATES,
    SV_F1,
)
from alignbench_core.results.opening import read_rows
from reports.analysis import pooling
from reports.analysis.curves import Curves
from reports.analysis.findings import Findings
from reports.analysis.results import DataAxis, Results
from reports.domain import DomainReport
from reports.domains import called
from reports.output import Drawing
from reports.page.blocks import Block, Command, Group, Heading, Section, Table
from reports.page.charts import curves_charts
from reports.page.common import (
    by_dataset,
    by_setting,
    count,
    estimates,
    measured,
    names,
    number_column,
    text_column,
)
from reports.text import listed

_CALLERS = "structural_calling"


class StructuralReport(DomainReport):
    def figures(self, findings: Findings) -> Iterator[Drawing]:
        from reports.figures.trends import side_by_side, trends

        if not (settings := _called(findings)):
            return
        if scatters := called.scatters(findings, SV_F1, settings):
            yield side_by_side(findings, "structural", scatters)
        if by_class := _by_class(findings, settings):
            title = "structural variants by class, with 95% intervals"
            yield trends(findings, "structural-by-class", title, by_class)
        if by_coverage := called.by_coverage(findings, [SV_F1]):
            title = "structural variants against coverage, with 95% intervals"
            yield trends(findings, "structural-by-coverage", title, by_coverage)

    def sections(self, found: list[Findings]) -> Iterator[Section]:
        if not (section := _structural_variants(found)).blocks:
            return
        callers = found[0].results.about[_CALLERS]
        either = listed(list(dict.fromkeys(one["caller"] for one in callers)), 6, "or")
        introduction = (
            f"The alignments went through {either}. A call finds a true variant of 50 to 50,000 "
            "bases if it is of the same kind, within 500 bases of it and of 70% of its size, "
            "whatever its genotype. A duplication may be called as an insertion. The folder "
            "structural/ has each cell's VCF with its false and missed calls, and “alignbench "
            "explain DIR --cell N --call CONTIG:POSITION” shows the reads over one."
        )
        commands = dict.fromkeys(line for one in callers for line in one["commands"])
        yield Section(section.title, [*map(Command, commands), *section.blocks], introduction)

    def methods(self, results: Results) -> Iterator[str]:
        for calling in (callers := results.about.get(_CALLERS, ())):
            cut = f", and calls with a QUAL of {called.quality_cut(calling)} were kept"
            cut *= bool(calling["min_quality"])
            yield f"Structural variants were {called.called_with(calling)}{cut}."
        if callers:
            yield (
                "They were matched to the true ones by the rules of truvari bench --passonly "
                "--dup-to-ins --pctseq 0 (English et al. 2022). Their intervals and tests took "
                "windows of the genome as the units."
            )


def _called(findings: Findings) -> list[int]:
    """The ranked settings that have calls, best first."""
    has = pooling.settings_with(findings.dataset, SV_F1)
    return [one for one in findings.order if has[one]]


def _present(findings: Findings, settings: list[int], way: str) -> dict[str, Class]:
    """The classes in which there is anything to count, each under a label with its true number."""
    present = {}
    for among in CLASSES[way]:
        true, either = (
            pooling.total(findings.dataset, RATES[among.name][rate].denominator.name)[settings]
            for rate in ("recall", "F1")
        )
        if either.any():
            present[f"{among.label} ({true.max():,.0f})"] = among
    return present


def _by_class(findings: Findings, settings: list[int]) -> list[Curves]:
    """Recall and precision, for each way to divide the variants."""
    found = []
    for rate in ("recall", "precision"):
        for way in CLASSES:
            classes = _present(findings, settings, way)
            numbers = np.full((3, len(findings.dataset.settings), len(classes)), np.nan)
            for column, among in enumerate(classes.values()):
                for setting in settings:
                    value, ends = findings.estimate(RATES[among.name][rate], setting)
                    numbers[:, setting, column] = value, *(ends or (np.nan, np.nan))
            label = f"{way.capitalize()} (true variants)"
            axis = DataAxis("class", label, list(classes), None, np.arange(len(classes)))
            (values, low, high), rough = numbers, np.zeros(numbers[0].shape, bool)
            found.append(Curves(axis, RATES[None][rate], values, low, high, rough))
    return [one for one in found if len(one.drawn)]


@by_dataset("Structural variants")
def _structural_variants(findings: Findings) -> list[Block]:
    if not (settings := _called(findings)):
        return []
    dataset, labels = findings.dataset, names(findings, settings)
    totals = (pooling.total(dataset, one.name)[settings] for one in OUTCOME_COUNTS)
    distances = pooling.pooled(dataset, BREAKPOINT_DISTANCE)[settings]
    path = findings.results.folder / JUDGED_FILE
    return [
        by_setting(
            labels,
            estimates(findings, RATES[None].values(), settings),
            {name: map(count, own) for name, own in zip(("Found", "False", "Missed"), totals)},
        ),
        *called.below_totals(findings, SV_F1, settings),
        *curves_charts(findings, called.by_coverage(findings, [SV_F1])),
        Heading("F1 by kind, size and tandem repeat, with the number of true variants"),
        *_class_tables(findings, settings, "F1"),
        *(
            Group([*_class_tables(findings, settings, rate)], "folded", rate.capitalize())
            for rate in ("recall", "precision")
        ),
        Heading("Of the variants that were found"),
        by_setting(
            labels,
            estimates(findings, [GENOTYPE_AGREEMENT, PRECISE_RATE], settings),
            {"Mean distance (bases)": [measured(BREAKPOINT_DISTANCE, one) for one in distances]},
        ),
        *called.errors(findings, lambda wanted: read_rows(path, wanted), _columns, "structural"),
    ]


def _class_tables(findings: Findings, settings: list[int], rate: str) -> Iterator[Table]:
    for way in CLASSES:
        classes = _present(findings, settings, way)
        own = estimates(findings, (RATES[one.name][rate] for one in classes.values()), settings)
        yield by_setting(findings.dataset.labels(settings), dict(zip(classes, own.values())))


def _columns(rows: pd.DataFrame) -> list[dict[str, Any]]:
    in_repeat = rows["in_tandem_repeat"].map({True: "yes", False: "no"})
    return [
        text_column("Kind", rows["kind"], has_menu=True),
        number_column("Size", rows["size"], "count"),
        text_column("Tandem repeat", in_repeat, has_menu=True),
        text_column("Cause", rows["cause"], has_menu=True),
    ]
