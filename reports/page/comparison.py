"""The page that sets two result folders side by side. A change is new minus old."""

import numpy as np

from alignbench_core.measures.definitions.speed import TIME
from reports.analysis import pooling
from reports.analysis.changes import Change, Side, changes, match
from reports.analysis.results import Dataset, Results, processors
from reports.page import blocks
from reports.page.blocks import (
    Block,
    Group,
    Heading,
    Section,
    Table,
    Text,
    Value,
    View,
    chart,
    sentence,
)
from reports.page.sections import record
from reports.page.sections.answer import card
from reports.page.sections.common import ROUGH, analyse, count
from reports.style import COLOURS, GREY
from reports.text import (
    MISSING,
    counted,
    duration,
    listed,
    p_text,
    percent,
    points,
    ratio_text,
    value_text,
)


def comparison_page(old: Results, new: Results) -> bytes:
    names = _names(old, new)
    found = changes(new, old)
    sections = [
        Section("What differs", _summary(old, new, found, names)),
        Section(
            "Setting by setting",
            _by_setting(found, names),
            f"Each setting over the cells that both runs finished. Changes are {names[1]} minus "
            f"{names[0]}, and their intervals and p-values allow for every row on this page.",
        ),
        Section("Each run's answer", _answers(old, new, names)),
        Section("The two runs", [_facts(old, new, names)]),
    ]
    title = f"From {names[0]} to {names[1]}"
    subtitle = "Two result folders, compared read by read."
    return blocks.render(title, subtitle, sections, _warnings(old, new, names))


def _names(old: Results, new: Results) -> tuple[str, str]:
    """The folders' names, with as many parents as it takes to tell them apart."""
    first, second = old.folder.resolve().parts, new.folder.resolve().parts
    for depth in range(1, max(len(first), len(second))):
        if first[-depth:] != second[-depth:]:
            return "/".join(first[-depth:]), "/".join(second[-depth:])
    return first[-1], f"{second[-1]} (again)"


def _warnings(old: Results, new: Results, names: tuple[str, str]) -> list[str]:
    found = [
        f"{name} is partial: {counted(results.pending, 'cell')} did not run."
        for name, results in zip(names, (old, new))
        if results.pending
    ]
    if len(models := sorted({*processors(new.cells), *processors(old.cells)})) > 1:
        found.append(record.hardware_warning(models))
    if record.scoring_rule(new) != record.scoring_rule(old):
        found.append("The runs were scored by different rules, so their hit rates are not alike.")
    for text in dict.fromkeys([*old.remarks, *new.remarks]):
        where = [name for name, one in zip(names, (old, new)) if text in one.remarks]
        found.append(f"{listed(where)}: {text}")
    if any(ours.references != theirs.references for ours, theirs in match(new, old)):
        found.append("The runs used different references.")
    if new.seed != old.seed:
        found.append(
            "The runs have different seeds, so their simulated reads differ. The tests still hold, "
            "but see less, and the counts of reads gained and lost are mostly chance."
        )
    others = {dataset.name: dataset for dataset in old.datasets}
    for dataset in new.datasets:
        if dataset.name in others and (differing := _differing(others[dataset.name], dataset)):
            found.append(
                f"Data set {dataset.name} was made with different parameters: {listed(differing)}."
            )
    return found


def _differing(first: Dataset, second: Dataset) -> list[str]:
    axes = {axis.column for axis in first.axes + second.axes}
    ours, theirs = ({"simulator": one.simulator, **one.parameters} for one in (first, second))
    return [
        f"{name} (from {value_text(ours.get(name))} to {value_text(theirs.get(name))})"
        for name in ours | theirs
        if name not in axes and ours.get(name) != theirs.get(name)
    ]


def _summary(
    old: Results, new: Results, found: list[Change], names: tuple[str, str]
) -> list[Block]:
    if not found:
        text = (
            "The two runs have no finished cell in common. Cells correspond when they have the "
            "same data set name, point and setting."
        )
        return [Text(text, "lead")]
    blocks: list[Block] = []
    tested = [(change, change.comparison) for change in found if change.comparison]
    for word, sign in (("more", 1), ("less", -1)):
        moved = [
            f"{change.new.label} on {change.new.dataset.name} ({points(test.difference)} points)"
            for change, test in tested
            if test.significant and sign * test.difference > 0
        ]
        if moved:
            template = "<strong>{}</strong> is significantly {} accurate than {} for {}."
            blocks.append(Text(sentence(template, names[1], word, names[0], listed(moved)), "lead"))
    shared = sum(len(change.new.points) for change in found)
    sides = [change.old for change in found], [change.new for change in found]
    left_out = "".join(map(_left_out, names, (old, new), sides))
    if tested and not blocks:
        same = not any(change.gained or change.lost for change in found)
        text = (
            "The same reads are correct in both runs"
            if same
            else "No hit rate differs significantly"
        )
        blocks.append(Text(text + ", in the cells that they share" * bool(left_out) + ".", "lead"))
    return [*blocks, Text(f"{counted(shared, 'cell')} finished in both runs.{left_out}")]


def _left_out(name: str, results: Results, compared: list[Side]) -> str:
    """A sentence on the cells that the other run lacks, if there are any."""
    finished = results.cells[results.cells["status"] == "ok"]
    if not (alone := len(finished) - sum(len(side.points) for side in compared)):
        return ""
    known = {side.label for side in compared}
    settings = [label for label in finished["setting"].unique() if label not in known]
    among = f", so {listed(settings, 3)} could not be compared" if settings else ""
    return f" {alone:,} more finished only in {name}{among}."


def _label(change: Change) -> str:
    first, second = change.old.label, change.new.label
    return first if first == second else f"{first} → {second}"


def _by_setting(found: list[Change], names: tuple[str, str]) -> list[Block]:
    blocks: list[Block] = []
    for dataset in dict.fromkeys(change.new.dataset for change in found):
        own = [change for change in found if change.new.dataset is dataset]
        rate = pooling.headline(dataset).label
        headers = ["Setting", *(f"{rate}, {name}" for name in names), "Change (points)"]
        headers += ["Verdict", "Reads gained", "Reads lost"] * dataset.has_truth
        headers += [*(f"Time per read, {name}" for name in names), "New time over old", "Cells"]
        blocks += [Heading(dataset.name), Table(headers, [_row(change) for change in own])]
        blocks += [chart([_intervals(own)])] if dataset.has_truth else []
    return blocks


def _row(change: Change) -> list[str | Value]:
    difference, test = change.rates[0] - change.rates[1], change.comparison
    span = f"{points(test.low)} to {points(test.high)}" if test else ""
    row: list[str | Value] = [_label(change), *(Value(percent(r), r) for r in change.rates[::-1])]
    row.append(Value(points(difference), difference, span))
    if test:
        verdict = ("better" if difference > 0 else "worse") if test.significant else "tied"
        row += [Value(verdict, test.p_value, p_text(test.p_value))]
        row += [count(change.gained), count(change.lost)]
    sides = change.old, change.new
    times = [side.mean(TIME.name) for side in sides]
    row += [Value(duration(t), t, ROUGH * side.rough_time) for t, side in zip(times, sides)]
    ratio = times[1] / times[0] if times[0] > 0 else np.nan
    return [*row, Value(ratio_text(ratio), ratio), count(len(change.new.points))]


def _intervals(found: list[Change]) -> View:
    tests = [change.comparison for change in found if change.comparison]
    change, low, high = 100 * np.array([(t.difference, t.low, t.high) for t in tests]).T
    trace = {
        "type": "scatter",
        "mode": "markers",
        "cliponaxis": False,  # zero may be the very edge
        "x": change,
        "y": list(range(len(tests))),
        "error_x": {"array": high - change, "arrayminus": change - low, "color": GREY, "width": 0},
        "marker": {
            "size": 10,
            "color": [COLOURS[int(t.difference < 0)] if t.significant else GREY for t in tests],
        },
        "hovertext": [f"{points(t.difference)} points, {p_text(t.p_value)}" for t in tests],
    }
    across = {"title": "Change in hit rate (points)", "zeroline": True, "rangemode": "tozero"}
    layout = {"xaxis": across, "yaxis": {"showgrid": True}}
    return View([trace], layout, rows=[_label(change) for change in found])


def _answers(old: Results, new: Results, names: tuple[str, str]) -> list[Block]:
    cards: dict[str, list[Block]] = {}
    for name, results in zip(names, (old, new)):
        for findings in analyse(results):
            title = f"{findings.dataset.name}, in {name}"
            cards.setdefault(findings.dataset.name, []).append(card(findings, title))
    return [Group(pair, "columns") for pair in cards.values()]


def _facts(old: Results, new: Results, names: tuple[str, str]) -> Table:
    ours, theirs = (
        {
            "Experiment": results.name,
            "Reference": record.references(results, 99),
            "Seed": results.seed,
            "A read is correct if": record.scoring_rule(results),
            "Aligners": ", ".join(results.cells["method"].unique()),
            "Hardware": ", ".join(processors(results.cells)) or MISSING,
            **results.versions,
        }
        for results in (old, new)
    )
    rows = [
        [key, *(str(side.get(key, MISSING)) for side in (ours, theirs))] for key in ours | theirs
    ]
    return Table(["Fact", *names], rows)
