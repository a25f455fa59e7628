"""The page that sets two result folders side by side."""

import numpy as np

from alignbench_core.measures.definitions.speed import TIME
from reports.analysis import pooling
from reports.analysis.changes import Change, changes, match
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


def comparison_page(here: Results, there: Results) -> bytes:
    names = _names(here, there)
    found = changes(here, there)
    sections = [
        Section("What differs", _summary(here, there, found, names)),
        Section(
            "Setting by setting",
            _by_setting(found, names),
            f"Each setting over the cells that both runs finished. Changes are {names[0]} minus "
            f"{names[1]}, and their intervals and p-values allow for every row on this page.",
        ),
        Section("Each run's answer", _answers(here, there, names)),
        Section("The two runs", [_facts(here, there, names)]),
    ]
    title = f"{names[0]} beside {names[1]}"
    subtitle = "Two result folders, compared read by read."
    return blocks.render(title, subtitle, sections, _warnings(here, there, names))


def _names(here: Results, there: Results) -> tuple[str, str]:
    """The folders' names, with as many parents as it takes to tell them apart."""
    first, second = here.folder.resolve().parts, there.folder.resolve().parts
    for depth in range(1, max(len(first), len(second))):
        if first[-depth:] != second[-depth:]:
            return "/".join(first[-depth:]), "/".join(second[-depth:])
    return first[-1], f"{second[-1]} (again)"


def _warnings(here: Results, there: Results, names: tuple[str, str]) -> list[str]:
    found = [
        f"{name} is partial: {counted(results.pending, 'cell')} did not run."
        for name, results in zip(names, (here, there))
        if results.pending
    ]
    if len(models := sorted({*processors(here.cells), *processors(there.cells)})) > 1:
        found.append(record.hardware_warning(models))
    if record.scoring_rule(here) != record.scoring_rule(there):
        found.append("The runs were scored by different rules, so their hit rates are not alike.")
    found += [f"{name}: {one.remark}" for name, one in zip(names, (here, there)) if one.remark]
    if any(ours.references != theirs.references for ours, theirs in match(here, there)):
        found.append("The runs used different references.")
    if here.seed != there.seed:
        found.append(
            "The runs have different seeds, so their simulated reads differ. The tests still hold, "
            "but see less, and the counts of reads gained and lost are mostly chance."
        )
    others = {dataset.name: dataset for dataset in there.datasets}
    for dataset in here.datasets:
        if dataset.name in others and (differing := _differing(dataset, others[dataset.name])):
            found.append(
                f"Data set {dataset.name} was made with different parameters: {listed(differing)}."
            )
    return found


def _differing(first: Dataset, second: Dataset) -> list[str]:
    axes = {axis.column for axis in first.axes + second.axes}
    ours, theirs = ({"simulator": one.simulator, **one.parameters} for one in (first, second))
    return [
        f"{name} ({value_text(ours.get(name))} against {value_text(theirs.get(name))})"
        for name in ours | theirs
        if name not in axes and ours.get(name) != theirs.get(name)
    ]


def _summary(
    here: Results, there: Results, found: list[Change], names: tuple[str, str]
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
            f"{change.here.label} on {change.here.dataset.name} ({points(test.difference)} points)"
            for change, test in tested
            if test.significant and sign * test.difference > 0
        ]
        if moved:
            template = "<strong>{}</strong> is significantly {} accurate than {} for {}."
            blocks.append(Text(sentence(template, names[0], word, names[1], listed(moved)), "lead"))
    if tested and not blocks:
        same = not any(change.gained or change.lost for change in found)
        text = (
            "The same reads are correct in both runs."
            if same
            else "No hit rate differs significantly."
        )
        blocks.append(Text(text, "lead"))
    shared = sum(len(change.here.points) for change in found)
    text = f"{counted(shared, 'cell')} finished in both runs."
    for name, results in zip(names, (here, there)):
        if alone := int((results.cells["status"] == "ok").sum()) - shared:
            text += f" {alone:,} more finished only in {name}."
    return [*blocks, Text(text)]


def _label(change: Change) -> str:
    first, second = change.here.label, change.there.label
    return first if first == second else f"{first} against {second}"


def _by_setting(found: list[Change], names: tuple[str, str]) -> list[Block]:
    blocks: list[Block] = []
    for dataset in dict.fromkeys(change.here.dataset for change in found):
        own = [change for change in found if change.here.dataset is dataset]
        rate = pooling.headline(dataset).label
        headers = ["Setting", *(f"{rate}, {name}" for name in names), "Change (points)"]
        headers += ["Verdict", "Reads gained", "Reads lost"] * dataset.has_truth
        headers += [*(f"Time per read, {name}" for name in names), "Ratio of times", "Cells"]
        blocks += [Heading(dataset.name), Table(headers, [_row(change) for change in own])]
        blocks += [chart([_intervals(own)])] if dataset.has_truth else []
    return blocks


def _row(change: Change) -> list[str | Value]:
    difference, test = change.rates[0] - change.rates[1], change.comparison
    span = f"{points(test.low)} to {points(test.high)}" if test else ""
    row: list[str | Value] = [_label(change), *(Value(percent(r), r) for r in change.rates)]
    row.append(Value(points(difference), difference, span))
    if test:
        verdict = ("better" if difference > 0 else "worse") if test.significant else "tied"
        row += [Value(verdict, test.p_value, p_text(test.p_value))]
        row += [count(change.gained), count(change.lost)]
    sides = change.here, change.there
    times = [side.mean(TIME.name) for side in sides]
    row += [Value(duration(t), t, ROUGH * side.rough_time) for t, side in zip(times, sides)]
    ratio = times[0] / times[1] if times[1] > 0 else np.nan
    return [*row, Value(ratio_text(ratio), ratio), count(len(change.here.points))]


def _intervals(found: list[Change]) -> View:
    tests = [change.comparison for change in found if change.comparison]
    change, low, high = 100 * np.array([(t.difference, t.low, t.high) for t in tests]).T
    trace = {
        "type": "scatter",
        "mode": "markers",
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


def _answers(here: Results, there: Results, names: tuple[str, str]) -> list[Block]:
    cards: dict[str, list[Block]] = {}
    for name, results in zip(names, (here, there)):
        for findings in analyse(results):
            title = f"{findings.dataset.name}, in {name}"
            cards.setdefault(findings.dataset.name, []).append(card(findings, title))
    return [Group(pair, "columns") for pair in cards.values()]


def _facts(here: Results, there: Results, names: tuple[str, str]) -> Table:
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
        for results in (here, there)
    )
    rows = [
        [key, *(str(side.get(key, MISSING)) for side in (ours, theirs))] for key in ours | theirs
    ]
    return Table(["Fact", *names], rows)
