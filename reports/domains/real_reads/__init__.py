"""Simulated reads against real ones: whether they look alike, and whether settings rank alike."""

import math
from collections.abc import Callable, Iterator

from alignbench_core.measures.real_reads import IDENTITY_STEPS, LONGEST_RUN
from reports.analysis.findings import Findings
from reports.domain import DomainReport
from reports.domains.real_reads.rank_checks import RankCheck, checks_by_real, checks_of, form_on
from reports.domains.real_reads.read_traits import (
    LONG_RUN,
    Likeness,
    Panel,
    Traits,
    likeness,
    panels,
)
from reports.output import Drawing
from reports.page.blocks import Block, Group, Heading, Section, Table, Text, Value, View, chart
from reports.page.charts import series
from reports.page.common import count, measured, span_text
from reports.style import look_of_reads
from reports.text import MISSING, number, percent, points

_MOST_SWAPS = 200


class RealReadsReport(DomainReport):
    def caveats(self, findings: Findings) -> Iterator[str]:
        for check in checks_of(findings):
            yield from [check.verdict] * bool(check.swaps)
            yield from filter(None, [check.setback])

    def notes(self, findings: Findings) -> list[str]:
        return [check.verdict for check in checks_of(findings)]

    def joint_figures(self, found: list[Findings]) -> Iterator[Drawing]:
        from reports.domains.real_reads.figures import drawings

        return drawings(found)

    def sections(self, found: list[Findings]) -> Iterator[Section]:
        yield _realism(found)


def _realism(found: list[Findings]) -> Section:
    introduction = (
        "A simulated data set is held against the real reads that it resembles. Two settings "
        "change places if one is significantly ahead on the simulated reads, and the other on the "
        "real ones. The tests allow for all pairs and measures here. A data set's grid is pooled, "
        "as in its answer."
    )
    blocks: list[Block] = []
    for checks in checks_by_real(found):
        if shown := likeness(checks):
            title = f"The reads of “{shown.sides[0].name}”, and those that resemble them"
            blocks += [Heading(title), *_reads(shown)]
        for check in checks:
            title = f"The ranking on “{check.simulated.dataset.name}”"
            blocks += [Heading(f"{title}, against “{check.real.dataset.name}”"), *_ranking(check)]
    return Section("Simulated and real reads", blocks, introduction)


def _reads(shown: Likeness) -> list[Block]:
    def share(value: float) -> str:
        return f"{number(100 * value)}%" if math.isfinite(value) else MISSING

    long_runs = f"Deleted in homopolymers of {LONG_RUN} or more"
    traits: dict[str, tuple[Callable[[Traits], float], Callable[[float], str]]] = {
        "Median length (bases)": (lambda side: side.median("length"), number),
        "Mapped": (lambda side: side.mapped, percent),
        "Median identity": (lambda side: side.median("identity") / IDENTITY_STEPS, share),
        "Substituted bases": (lambda side: side.rate("mismatches"), share),
        "Inserted bases": (lambda side: side.rate("insertions"), share),
        "Deleted bases": (lambda side: side.rate("deletions"), share),
        long_runs: (lambda side: side.rate("deletions", LONG_RUN), share),
        "Median longest error-free stretch (bases)": (lambda side: side.median("stretch"), number),
    }
    rows: list[list[str | Value]] = []
    for name, (of, written) in traits.items():
        real, *others = map(of, shown.sides)
        beside = [
            Value(written(one), one, f"× {one / real:.2f}" if one / (real or math.nan) >= 0 else "")
            for one in others
        ]
        rows.append([name, Value(written(real), real), *beside])
    names = shown.names
    note = (
        f"All reads are seen through the primary alignments of {shown.setting}, which aligns most "
        "of the real bases. So a sample's variants, planted ones too, count as errors. Errors are "
        "shares of the reference's bases. Below a simulated value is its ratio to the real one. "
        f"A homopolymer of over {LONGEST_RUN} bases counts as one of {LONGEST_RUN}."
    )
    views = [_view(panel, names) for panel in panels(shown)]
    return [Table(["", *names], rows), Text(note, "note"), chart(views)]


def _view(panel: Panel, names: list[str]) -> View:
    traces = []
    for place, (name, line) in enumerate(zip(names, panel.lines)):
        hover = [f"{name}\n{number(x)}: {number(y)}%" for x, y in line.items()]
        trace = series(
            name, look_of_reads(place), x=list(line.index), y=list(line), hovertext=hover
        )
        if panel.is_cumulative and len(line) > 1:
            trace |= {"mode": "lines", "line": trace["line"] | {"shape": "hv"}}
        traces.append(trace)
    across = {"title": panel.x_label, "type": "log" if panel.logarithmic else "linear"}
    return View(traces, {"xaxis": across, "yaxis": {"title": panel.y_label}}, panel.title)


def _ranking(check: RankCheck) -> list[Block]:
    blocks: list[Block] = [Text(check.verdict, "lead")]
    if not check.pairs:
        return blocks
    blocks += [Text(text, "warning") for text in [check.setback] if text]
    if swaps := check.swaps[:_MOST_SWAPS]:
        headers = ["Measure", "Ahead on simulated reads", "by (points)", "Ahead on real reads"]
        rows: list[list[str | Value]] = []
        for swap in swaps:
            ours, theirs = (Value(points(lead, signed=False), lead) for lead in swap.leads)
            label = swap.measure.label + " (within its margin)" * swap.is_slight
            rows.append([label, swap.first, ours, swap.second, theirs])
        blocks.append(Table([*headers, "by (points)"], rows))
        if len(swaps) < len(check.swaps):
            blocks.append(Text(f"These are the largest of {len(check.swaps):,} changes.", "note"))
    return [*blocks, _counts(check), Group([_values(check)], "folded", "Each setting on both")]


def _values(check: RankCheck) -> Table:
    sides = {"simulated": check.simulated, "real": check.real}
    ranks = {
        name: [one for one in side.labels if one in check.labels] for name, side in sides.items()
    }
    rows: list[list[str | Value]] = []
    for label in check.labels:
        for name, side in sides.items():
            setting = side.dataset.settings.index(label)
            estimates = (
                (own.measure, *side.estimate(form_on(side, own.measure), setting))
                for own in check.pairs
            )
            cells = [
                measured(measure, value, span_text(ends)) for measure, value, ends in estimates
            ]
            rows.append([label, name, count(ranks[name].index(label) + 1), *cells])
    return Table(["Setting", "Reads", "Rank", *(own.measure.label for own in check.pairs)], rows)


def _counts(check: RankCheck) -> Table:
    return Table.of(
        {
            "Pairs of settings, on": own.measure.label,
            "In the same order": count(own.alike),
            "Changing places": count(len(own.swaps)),
            "Differing on simulated reads only": count(own.only_simulated),
            "On real reads only": count(own.only_real),
            "On neither": count(own.neither),
        }
        for own in check.pairs
    )
