"""Spliced reads: which junctions each setting finds, and which it invents."""

from itertools import groupby

import numpy as np

from alignbench_core.measures.rna.definitions import COLUMNS
from reports.analysis import pooling
from reports.analysis.findings import Findings
from reports.analysis.junctions import by_class, reported
from reports.page.blocks import Block, Section, Table, Text, Value, chart
from reports.page.sections.charts import curves_view
from reports.page.sections.common import by_dataset, count, estimate_cell
from reports.text import MISSING, counted


def junctions(found: list[Findings]) -> Section:
    introduction = (
        "A junction is an intron in one read's primary alignment, and is correct if both of its "
        "ends are exact. Its overhang is the read's bases in the shorter of the two exons beside "
        "it. It is new if the annotation lacks it, whether or not the setting was given that. "
        "“alignbench explain DIR --cell N” says why junctions were missed."
    )
    return by_dataset("Junctions", introduction, found, _blocks)


def _blocks(findings: Findings) -> list[Block]:
    dataset = findings.dataset
    if not (dataset.is_spliced and findings.standings):
        return []
    blocks: list[Block] = [_totals(findings)]
    if dataset.has("true_junctions"):
        true, new = (
            pooling.of_the_reads(dataset, pooling.total(dataset, f"true_{kind}junctions"))
            for kind in ("", "new_")
        )
        text = f"The reads cross {counted(float(true), 'true junction')}"
        blocks.append(Text(text + f", of which {new:,.0f} are new" * bool(np.isfinite(new)) + "."))
    shown = sorted(by_class(findings), key=lambda curves: COLUMNS.index(curves.measure))
    for _, own in groupby(shown, key=lambda curves: curves.measure):
        blocks.append(chart([curves_view(findings, curves) for curves in own]))
    return blocks


def _totals(findings: Findings) -> Table:
    dataset = findings.dataset
    measures = [one for one in COLUMNS if dataset.has(one.name)]
    introns = reported(dataset)
    given = np.fmax.reduce(dataset.matrix("given_annotation"), axis=1)
    is_told = bool(np.isfinite(given).any())
    rows: list[list[str | Value]] = [
        [
            dataset.full_label(one),
            *[{0: "no", 1: "yes"}.get(given[one], MISSING)] * is_told,
            count(introns[one]),
            *(estimate_cell(findings, measure, one, False) for measure in measures),
        ]
        for one in findings.order
    ]
    headers = ["Setting", *["Given the annotation"] * is_told, "Reported"]
    return Table([*headers, *(measure.label for measure in measures)], rows)
