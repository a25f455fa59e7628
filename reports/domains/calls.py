"""Variant calls: how right they are, and what they are set against."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from alignbench_core.measures.calls.counting import (
    BY_LENGTH,
    GENOTYPE_ERRORS,
    OUTCOMES,
    STRAY_CALLS,
    count_name,
)
from alignbench_core.measures.calls.definitions import CALL_F1, F1_SCORES, MEASURES, STRAY_CALL_RATE
from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.definitions.placement import HIT_RATE
from alignbench_core.results.opening import read_calls
from reports import units
from reports.analysis import pooling
from reports.analysis.curves import Curves, Scatter, against, along, shares
from reports.analysis.findings import Findings
from reports.analysis.results import Results
from reports.domain import DomainReport
from reports.domains.variant_lengths import counts_by_length
from reports.output import Drawing
from reports.page.blocks import (
    Block,
    Command,
    Group,
    Heading,
    Section,
    Table,
    Text,
    View,
    Widget,
    chart,
)
from reports.page.charts import axis_of, curves_charts, mark_series
from reports.page.common import (
    by_dataset,
    by_setting,
    count,
    estimates,
    names,
    number_column,
    table_note,
    text_column,
)
from reports.text import interval_text, listed, percent

_COUNTS = [count_name(None, outcome) for outcome in OUTCOMES]
_NOUNS = ("SNVs", "Indels")
_MOST_LISTED, _FEWEST_LISTED = 30_000, 100


class CallsReport(DomainReport):
    def figures(self, findings: Findings) -> Iterator[Drawing]:
        from reports.figures.trends import side_by_side, trends

        if not (settings := _called(findings)):
            return
        if scatters := _scatters(findings, settings):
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
            least = calling["min_mapq"]
            yield (
                f"Variants were called with {calling['caller']} ({'; '.join(calling['commands'])})"
                + f" from alignments with a MAPQ of {least} or more" * bool(least)
                + f", and calls with a QUAL of {_quality_cut(calling)} were kept."
            )
        if callers:
            yield (
                "Calls and true variants of under 50 bases were normalised and matched with their "
                "genotypes, by record or else by the haplotypes that they spell. Their intervals "
                "and tests took windows of the genome as the units."
            )


def _with_cut(calling: Mapping[str, Any]) -> str:
    return f"{calling['caller']} (with a QUAL of {_quality_cut(calling)})"


def _quality_cut(calling: Mapping[str, Any]) -> str:
    """The QUAL that calls needed, which may differ from one kind of reads to another."""
    if isinstance(cuts := calling["min_quality"], dict):
        return f"at least {listed([f'{cut:g} for {kind} reads' for kind, cut in cuts.items()], 9)}"
    return f"{cuts:g} or more"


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


def _scatters(findings: Findings, settings: list[int]) -> list[Scatter]:
    """F1 against the hit rate and against time, if there are settings to compare."""
    dataset = findings.dataset
    others = [
        one
        for one in (pooling.fair(dataset, HIT_RATE), pooling.clock(dataset))
        if dataset.has(one.name)
    ]
    return [against(findings, CALL_F1, one, settings) for one in others if len(settings) > 1]


def _curves(findings: Findings) -> dict[str, list[Curves]]:
    """Each F1 where the amount of reads is an axis, and recall and precision by length.

    The intervals by length take each variant to be independent.
    """
    found = {}
    axes = [axis for axis in findings.dataset.axes if axis.column in ("coverage", "dataset.reads")]
    if axes and (scores := _f1_scores(findings)):
        found["coverage"] = [
            along(findings, one, axis, findings.views[0]) for axis in axes for one in scores
        ]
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
    blocks: list[Block] = [_totals(findings, settings)]
    summed = " Counts are sums over all points and replicates." * (findings.dataset.points > 1)
    blocks.append(Text(table_note(findings).text + summed, "note"))
    if scatters := _scatters(findings, settings):
        blocks.append(Group([chart([_view(one)]) for one in scatters], "columns"))
    for shown in _curves(findings).values():
        blocks += curves_charts(findings, shown)
    return [*blocks, *_errors(findings)]


def _errors(findings: Findings) -> list[Block]:
    """The false and missed calls of each cell. Where they are too many, they are thinned evenly."""
    dataset, results = findings.dataset, findings.results
    cells = dataset.cells.assign(where=list(map(dataset.point_label, dataset.point_of_cell)))
    wanted = [("outcome", "!=", "tp"), ("cell", "in", cells["cell"].tolist())]
    rows = read_calls(results.folder, results.about, wanted).to_pandas()
    if not len(rows):
        return []
    most, by_cell = max(_FEWEST_LISTED, _MOST_LISTED // len(cells)), rows.groupby("cell")["cell"]
    steps = -(-by_cell.transform("size") // most)
    rows = rows[by_cell.cumcount() % steps == 0].merge(cells[["cell", "setting", "where"]])
    kind = rows["outcome"].map({"fp": "false", "fn": "missed"})
    kind += rows["genotype_error"].map({True: " genotype", False: ""})
    fixed = [
        text_column("Setting", rows["setting"], has_menu=True),
        number_column("Cell", rows["cell"]),
    ]
    fixed += [text_column("Grid point", rows["where"], has_menu=True)] * (dataset.points > 1)
    own = [
        text_column("Call", kind, has_menu=True),
        text_column("Place", rows["contig"].astype(str) + ":" + rows["position"].astype(str)),
        text_column("Change", rows["ref"] + ">" + rows["alt"] + " " + rows["genotype"]),
        number_column("QUAL", rows["quality"], "count"),
        text_column("Strata", rows["strata"].map(lambda own: listed(list(own), 4))),
    ]
    note = f"A cell with over {most:,} has an even sample of them here. The folder calls/ has all."
    table = Widget("pages", {"fixed": fixed, "groups": [own], "name": "false-and-missed-calls.csv"})
    return [Heading("False and missed calls"), table, *[Text(note, "note")] * bool(steps.max() > 1)]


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


def _view(shown: Scatter) -> View:
    other, traces = shown.across, []
    for mark in shown.marks:
        hover = (
            f"{mark.label}\n{CALL_F1.label}: {percent(mark.y)} ({interval_text(mark.interval)})\n"
            f"{other.label}: {units.written(other, mark.x)}"
        )
        traces.append(mark_series(shown, mark, hover, mode="markers"))
    return View(traces, {"xaxis": axis_of(other), "yaxis": {"title": units.axis_label(CALL_F1)}})
