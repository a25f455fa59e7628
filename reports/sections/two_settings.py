"""Two settings side by side: every measure with its test, and the reads that differ."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

from alignbench_core.measures.declarations import Measure, Shown
from alignbench_core.measures.statistics.paired import Comparison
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
from reports.page.common import by_dataset, change_text, difference, measured, style_of, verdict_on
from reports.text import counted, listed, p_text

_LEADING = 12


def measure_table(
    names: Sequence[str], rows: Iterable[tuple[Measure, Sequence[float], Comparison]]
) -> Table:
    """Each row has a measure, its value for both sides, and the second side against the first."""
    body: list[list[str | Value]] = []
    for measure, values, test in rows:
        verdict = verdict_on(measure, test)
        body.append(
            [
                measure.label,
                *(measured(measure, value) for value in values),
                difference(test.difference),
                Value(change_text(test), test.low),
                Value(verdict, test.p_value, style=style_of(verdict)),
                Value(p_text(test.p_value), test.p_value),
            ]
        )
    return Table(
        ["Measure", *names, "Change (points)", "95% interval", "The second is", "Test"], body
    )


def differing_text(dataset: Dataset, differing: Differing) -> str:
    """How many reads differ, and in what."""
    reads, total = counted(differing.reads, "read"), sum(differing.counts)
    ways = [f"{count:,} {kind}" for count, kind in zip(differing.counts, kinds(dataset)) if count]
    return (
        f"They differ on {total:,} of {reads}: {listed(ways)}."
        if total
        else f"They agree on all {reads}."
    )


def reads_table(dataset: Dataset, names: Sequence[str], reads: Iterable[ReadOnBoth]) -> Table:
    rows, own_parts = [], parts(dataset)
    for point, first, second in reads:
        cells = f"{first['cell']} and {second['cell']}"
        which = filter(None, [first.get("name"), dataset.point_label(point)])
        row = [", ".join([f"Read {first['read']} of cells {cells}", *which])]
        row += [place(first, "true_") or "a contaminant"] * dataset.has_truth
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
        one for one in tally.measures if one in ranking.deciding or Shown.RANKING in one.shown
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
    rows, views = iter(fetch(findings.results, wanted)), {}
    for first, second in pairs:
        names = dataset.labels([first, second])
        tested = (
            (one, tuple(side.value for side in tally.sums.shared(one, [first], [second])), test)
            for one in measures
            if (test := ranking.compare(one, second, first))
        )
        view: dict[str, Any] = {"measures": measure_table(names, tested).as_data()}
        if own := differing.get((first, second)):
            examples = [(point, next(rows), next(rows)) for point, _ in own.examples]
            view |= {"text": differing_text(dataset, own)}
            view |= {"reads": reads_table(dataset, names, examples).as_data()} if examples else {}
        views[f"{order.index(first)} {order.index(second)}"] = view
    blocks: list[Block] = [Widget("pair", {"settings": dataset.labels(order), "views": views})]
    if not tally.differing:
        note = f"With over {MOST_SETTINGS_PAIRED} settings, the menus have the leading {_LEADING}."
        blocks.append(Text(f"{note} The command above takes any two.", "note"))
    return blocks
