"""Two settings side by side: every measure with its test, and the reads that differ."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

from alignbench_core.measures.declarations import Measure, Shown
from alignbench_core.measures.verdicts import Comparison
from reports.analysis import pooling
from reports.analysis.differences import (
    Differing,
    ReadId,
    ReadOnBoth,
    fate,
    fetch,
    kinds,
    parts,
    place,
)
from reports.analysis.findings import Findings
from reports.analysis.results import Dataset
from reports.analysis.tallies import MOST_SETTINGS_PAIRED
from reports.page.blocks import Block, Section, Table, Text, Value, Widget
from reports.page.common import by_dataset, difference, measured, style_of
from reports.text import counted, listed
from reports.verdicts import change_text, margin_text, reason, verdict_word

_LEADING = 12


def measure_table(
    names: Sequence[str], rows: Iterable[tuple[Measure, Sequence[float], Comparison]]
) -> Table:
    """Each row has a measure, its value for both sides, and the second against the first."""
    body: list[list[str | Value]] = []
    for measure, values, test in rows:
        verdict = verdict_word(test)
        body.append(
            [
                measure.label,
                *(measured(measure, value) for value in values),
                difference(test.difference),
                Value(change_text(test), test.low),
                Value(margin_text(test.margin) * bool(measure.direction), test.margin),
                Value(verdict, test.lead, style=style_of(verdict)),
            ]
        )
    ends = "Change (points)", "Interval", "Margin", "Verdict"
    return Table(["Measure", *names, *ends], body)


def differing_text(
    dataset: Dataset, differing: Differing, names: Sequence[str], turned: bool = False
) -> str:
    """How many reads differ, in what, and who wins them. `turned` names are in the other order."""
    reads, total = counted(differing.reads, "read"), sum(differing.counts)
    ways = [f"{count:,} {kind}" for count, kind in zip(differing.counts, kinds(dataset)) if count]
    if not total:
        return f"They agree on all {reads}."
    first, second = differing.wins[:2][:: -1 if turned else 1]
    verb = "does better" if dataset.has_truth else "aligns more bases"
    luck = ", such as by luck among repeats" * dataset.has_truth
    return (
        f"They differ on {total:,} of {reads}: {listed(ways)}. {names[0]} {verb} on {first:,}, and "
        f"{names[1]} on {second:,}."
        + f" The other {differing.wins[2]:,} differ to no one's gain{luck}."
        * bool(differing.wins[2])
        + " The examples are drawn by lot, in those proportions."
    )


def reads_table(dataset: Dataset, names: Sequence[str], reads: Iterable[ReadOnBoth]) -> Table:
    rows, own_parts = [], parts(dataset)
    for point, first, second in reads:
        cells = f"{first['cell']} and {second['cell']}"
        which = filter(None, [first.get("name"), dataset.point_label(point)])
        row = [", ".join([f"Read {first['read']} of cells {cells}", *which])]
        nowhere = "a contaminant" if first.get("contaminant", True) else "none"
        row += [place(first, "true_") or nowhere] * dataset.has_truth
        rows.append([*row, fate(first, own_parts), fate(second, own_parts)])
    return Table(["Read", *["Origin"] * dataset.has_truth, *names], rows)


def two_settings(found: list[Findings]) -> Section:
    section = _pairs(found)
    if any(findings.dataset.has_truth for findings in found):
        section.introduction += (
            " To see one read in full, run “alignbench explain DIR --cell N --read N”."
        )
    return section


@by_dataset(
    "Two settings",
    "Any two settings on the reads that they share. For all the reads that differ, as CSV, run "
    "“alignbench report DIR --between FIRST SECOND”.",
)
def _pairs(findings: Findings) -> list[Block]:
    dataset, tally, ranking = findings.dataset, findings.tally, findings.ranking
    order = findings.order if tally.differing else findings.order[:_LEADING]
    if len(order) < 2:
        return []
    measures = [
        one
        for one in tally.measures
        if one in ranking.deciding or Shown.RANKING in one.plain.shown
        if pooling.may_decide(dataset, one.plain)
    ]
    pairs = list(combinations(order, 2))
    differing = {
        pair: own for pair in pairs if (own := tally.differing.get((min(pair), max(pair))))
    }
    wanted = [
        ReadId(dataset, setting, point, read)
        for pair, own in differing.items()
        for point, read in own.examples
        for setting in pair
    ]
    rows, views, reads = iter(fetch(findings.results, wanted)), {}, {}
    for pair in pairs:
        key, own = " ".join(str(order.index(one)) for one in pair), differing.get(pair)
        if own and (examples := [(point, next(rows), next(rows)) for point, _ in own.examples]):
            reads[key] = reads_table(dataset, dataset.labels(pair), examples).as_data()
        for first, second in pair, pair[::-1]:
            names = dataset.labels([first, second])
            tested = (
                (one, tally.sums.shared(one, first, second), test)
                for one in measures
                if (test := ranking.compare(one, second, first))
            )
            lead = f"{ranking.verdict(second, first).capitalize()}: against {names[0]}, {names[1]}"
            views[f"{order.index(first)} {order.index(second)}"] = {
                "verdict": f"{lead} {reason(ranking, second, first)}.",
                "measures": measure_table(names, tested).as_data(),
                "text": differing_text(dataset, own, names, first > second) if own else "",
            }
    data: dict[str, Any] = {"settings": dataset.labels(order), "views": views, "reads": reads}
    start = order.index(findings.reference) if findings.reference in order else 0
    blocks: list[Block] = [Widget("pair", data | {"chosen": [start, int(start == 0)]})]
    if not tally.differing:
        note = f"With over {MOST_SETTINGS_PAIRED} settings, the menus have the leading {_LEADING}."
        blocks.append(Text(f"{note} The command above takes any two.", "note"))
    return blocks
