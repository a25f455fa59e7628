"""What the alignments lead to: variant calls, and reference bias."""

from typing import Any

import numpy as np

from alignbench_core.measures.alleles.definitions import ALT_FRACTION, TRUE_ALT_FRACTION
from alignbench_core.measures.calls.counting import GENOTYPE_ERRORS
from alignbench_core.measures.calls.definitions import CALL_F1
from alignbench_core.measures.calls.repeats import LONGEST_UNIT, SHORTEST_TANDEM, TILE
from alignbench_core.measures.declarations import Measure
from reports import units
from reports.analysis import call_curves, calls, pooling
from reports.analysis.findings import Findings
from reports.page.blocks import Block, Command, Group, Section, Table, Text, Value, View, chart
from reports.page.sections.charts import curves_view, series
from reports.page.sections.common import by_dataset, count, estimate_cell, measured, quality_cut
from reports.style import GREY, emphasis
from reports.text import interval_text, percent, points

_NOUNS = ("SNVs", "Indels")


def variant_calls(found: list[Findings]) -> Section:
    calling = found[0].results.about.get("calling", {}) if found else {}
    introduction = (
        f"Each cell's alignments went through {calling.get('caller')}, and the calls with a QUAL "
        f"of {quality_cut(calling)} were scored against the sample's SNVs and "
        "indels of under 50 bases. A wrong genotype counts as a false call and as a missed one. "
        "The folder calls/ has each cell's VCF with its false and missed calls, and “alignbench "
        "explain DIR --cell N --call CONTIG:POSITION” shows the reads over one."
    )
    section = by_dataset("Variant calls", introduction, found, _calls)
    commands = [Command(line) for line in calling.get("commands", []) if section.blocks]
    return Section(section.title, [*commands, *section.blocks], introduction)


def _calls(findings: Findings) -> list[Block]:
    if not (settings := call_curves.called(findings)):
        return []
    against = [chart([_against(findings, settings, one)]) for one in call_curves.beside(findings)]
    blocks: list[Block] = [_totals(findings, settings)]
    if findings.dataset.axes:
        blocks.append(Text("Counts are sums over all points of the data set.", "note"))
    blocks += [Group(against, "columns")] if against and len(settings) > 1 else []
    for shown in filter(None, [call_curves.by_coverage(findings), call_curves.by_length(findings)]):
        blocks.append(chart([curves_view(findings, curves) for curves in shown]))
    note = (
        f"A variant is in a repeat if the {TILE} bases around it occur again in the reference, or "
        f"if it lies in {SHORTEST_TANDEM} or more bases that repeat a unit of up to {LONGEST_UNIT}."
    )
    return [*blocks, _repeats(findings, settings), Text(note, "note")]


def _totals(findings: Findings, settings: list[int]) -> Table:
    dataset, scores = findings.dataset, call_curves.f1_scores(findings)
    names = ("call_tp", "call_fp", "call_fn", GENOTYPE_ERRORS)
    totals = [pooling.total(dataset, name) for name in names]
    rows: list[list[str | Value]] = [
        [
            dataset.settings[setting],
            *(estimate_cell(findings, measure, setting, True) for measure in scores),
            *(count(own[setting]) for own in totals),
        ]
        for setting in settings
    ]
    counted = ["Found", "False", "Missed", "Wrong genotypes"]
    return Table(["Setting", *(measure.label for measure in scores), *counted], rows)


def _against(findings: Findings, settings: list[int], other: Measure) -> View:
    dataset, scale, traces = findings.dataset, units.scale(CALL_F1), []
    values, rough = pooling.pooled(dataset, other), pooling.rough_timing(dataset)
    estimates = [findings.estimate(CALL_F1, setting) for setting in settings]
    drawn = np.log(values) if other.unit == "time" else values
    weights = emphasis(
        [(drawn[[one]], np.array([f1])) for one, (f1, _) in zip(settings, estimates)]
    )
    for setting, (f1, ends), weight in zip(settings, estimates, weights):
        label = dataset.settings[setting]
        low, high = ends or (f1, f1)
        bars = {"array": [scale * (high - f1)], "arrayminus": [scale * (f1 - low)]}
        hover = (
            f"{label}\n{CALL_F1.label}: {percent(f1)} ({interval_text(ends)})\n"
            f"{other.label}: {units.written(other, values[setting])}"
        )
        traces.append(
            series(
                label,
                look := findings.looks[label],
                [other.unit == "time" and rough[setting]],
                weight,
                mode="markers",
                size=11,
                x=[values[setting] * units.scale(other)],
                y=[f1 * scale],
                hovertext=[hover],
                error_y=bars | {"color": look.colour, "thickness": 1, "width": 0},
            )
        )
    across = {"title": units.axis_label(other), "type": "log" if other.unit == "time" else "linear"}
    return View(traces, {"xaxis": across, "yaxis": {"title": units.axis_label(CALL_F1)}})


def _repeats(findings: Findings, settings: list[int]) -> Table:
    def cell(counts: np.ndarray) -> Value:
        (f1, recall, precision) = (
            part / whole if whole else np.nan for part, whole in calls.rates(counts).values()
        )
        true = calls.rates(counts)["recall"][1]
        remark = f"recall {percent(recall, 1)} of {true:,}\nprecision {percent(precision, 1)}"
        return Value(percent(f1), f1, remark if counts.any() else "")

    by_repeat = calls.by_repeat(findings.dataset)
    rows: list[list[str | Value]] = [
        [findings.dataset.settings[one], *map(cell, by_repeat[one])] for one in settings
    ]
    headers = [f"{noun} {side} repeats: F1" for noun in _NOUNS for side in ("outside", "in")]
    return Table(["Setting", *headers], rows)


def reference_bias(found: list[Findings]) -> Section:
    introduction = (
        "At heterozygous sites, the share of reads that show the alternate allele. Where it is "
        "lower as aligned than as simulated, reads with that allele were lost, clipped or aligned "
        "as if they had the reference's. Even the true share of an indel is not a half, because a "
        "read must span all of its allele to be counted."
    )
    return by_dataset("Reference bias", introduction, found, _bias)


def _bias(findings: Findings) -> list[Block]:
    (shown, simulated), dataset = call_curves.bias(findings), findings.dataset
    if not shown:
        return []
    views = [curves_view(findings, curves) for curves in shown]
    if np.isfinite(simulated).any():
        line: dict[str, Any] = {"type": "scatter", "mode": "lines", "name": "as simulated"}
        line |= {"meta": {"glyph": "—", "colour": GREY}, "line": {"color": GREY, "width": 1.2}}
        views[0].traces.insert(0, line | {"x": np.arange(len(simulated)), "y": 100 * simulated})
    aligned, true = (pooling.pooled(dataset, one) for one in (ALT_FRACTION, TRUE_ALT_FRACTION))
    rows: list[list[str | Value]] = [
        [
            dataset.full_label(one),
            measured(ALT_FRACTION, aligned[one]),
            measured(TRUE_ALT_FRACTION, true[one]),
            Value(points(aligned[one] - true[one]), aligned[one] - true[one]),
        ]
        for one in findings.order
    ]
    return [chart(views), Table(["Setting", "As aligned", "As simulated", "Bias (points)"], rows)]
