"""What the sections of a sweep's report share: their frame, and the cells of their tables."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.verdicts import UNDECIDED, Comparison
from reports import units
from reports.analysis import pooling
from reports.analysis.findings import Findings
from reports.page.blocks import Block, Heading, Name, Section, Table, Text, Value
from reports.text import MISSING, ROUGH, interval_ends, listed, points, value_text
from reports.verdicts import change_text, verdict_word

Part = Callable[[Findings], list[Block]]
TableColumns = Mapping[str, Iterable[str | Value]]
"""Cells, under their header."""
_STYLES: dict[str, Any] = {word: word for word in ("worse", "better", "undecided")}


def by_dataset(
    title: str, introduction: str = ""
) -> Callable[[Part], Callable[[list[Findings]], Section]]:
    """Turn what is shown of one data set into a section, with a part for each that has any."""

    def section(part_of: Part, found: list[Findings]) -> Section:
        parts: list[Block] = []
        for findings in found:
            if part := part_of(findings):
                parts += [Heading(findings.dataset.name), *part] if len(found) > 1 else part
        return Section(title, parts, introduction)

    return lambda part_of: partial(section, part_of)


def by_setting(labels: Iterable[str], *groups: TableColumns) -> Table:
    """A row for each setting."""
    columns = {
        header: cells for group in ({"Setting": labels}, *groups) for header, cells in group.items()
    }
    return Table(list(columns), list(zip(*columns.values())))


def names(findings: Findings, settings: Iterable[int]) -> list[Name]:
    """Those of ranked settings, each with its verdict. The best is marked."""
    dataset, ranking, best = findings.dataset, findings.ranking, findings.order[0]
    is_clear = all(ranking.verdict(one, best) != UNDECIDED for one in findings.order[1:])
    is_clear &= len(findings.order) == len(dataset.settings)

    def name(setting: int) -> Name:
        words = ["★ best" if is_clear else "★ leads"] * (setting == best)
        if setting != findings.reference:
            words.append(ranking.verdict(setting, findings.reference))
        words += ["in use"] * (setting == dataset.against)
        remark = ", ".join(filter(None, [*words, dataset.limit_text(setting)]))
        return Name(dataset.settings[setting], remark, setting == best)

    return list(map(name, settings))


def estimates(findings: Findings, measures: Iterable[Measure], settings: list[int]) -> TableColumns:
    """A column for each measure, with intervals and verdicts."""
    return {one.label: [_estimate(findings, one, row) for row in settings] for one in measures}


def table_note(findings: Findings) -> Text:
    """How to read such columns."""
    dataset, reference = findings.dataset, findings.dataset.settings[findings.reference]
    note = "Below each value is its 95% interval"
    note += f", and its verdict against {reference}." if len(findings.order) > 1 else "."
    if any(one.fair_form_of for one in findings.ranking.deciding):
        note += " A fair measure leaves out luck among equally good copies of a repeat."
    if dataset.limits[findings.order].any():
        note += (
            " A setting with fewer reads has ≈: the value of one with all reads, such as the best, "
            "plus their difference on the reads that both have."
        )
    return Text(note, "note")


def times(findings: Findings, clock: Measure, settings: list[int]) -> TableColumns:
    """The column of one clock."""
    dataset = findings.dataset
    seconds, rough = pooling.pooled(dataset, clock), pooling.rough_timing(dataset).tolist()
    return {clock.label: [measured(clock, seconds[one], ROUGH * rough[one]) for one in settings]}


def measured(measure: Measure, value: float, remark: str = "") -> Value:
    return Value(units.written(measure, value), value, remark)


def left_out_note(findings: Findings) -> list[Block]:
    """For charts by class."""
    short = [one for one in findings.order if one not in findings.with_most_reads]
    text = (
        f"For having fewer reads, these are left out: {listed(findings.dataset.labels(short), 4)}."
    )
    return [Text(text, "note")] * bool(short)


def count(value: float) -> Value:
    return Value(f"{value:,.0f}" if np.isfinite(value) else MISSING, value)


def difference(value: float, remark: str = "") -> Value:
    return Value(points(value), value, remark)


def text_column(label: str, values: pd.Series, has_menu: bool = False) -> dict[str, Any]:
    """For a table that is shown a page at a time."""
    codes, texts = pd.factorize(values)
    names = list(map(value_text, texts))
    return {"label": label, "kind": "text", "values": codes, "names": names, "menu": has_menu}


def number_column(label: str, values: pd.Series, kind: str = "text") -> dict[str, Any]:
    """The same. Its `kind` is a measure's unit, or else the numbers are written as they are."""
    return {"label": label, "kind": kind, "values": values.astype(float).to_numpy()}


def span_text(interval: tuple[float, float] | None) -> str:
    """An interval in the little room that a table has."""
    return "–".join(interval_ends(interval)) if interval else ""


def style_of(verdict: str) -> Literal["", "worse", "better", "undecided"]:
    return _STYLES.get(verdict, "")


def _estimate(findings: Findings, measure: Measure, setting: int) -> Value:
    """A ranked setting's value and interval, and its verdict on that measure."""
    value, ends = findings.estimate(measure, setting)
    cell, reference = measured(measure, value, span_text(ends)), findings.reference
    cell.text = "≈" * bool(ends and findings.dataset.limits[setting]) + cell.text
    is_judged = (
        ends and setting != reference and pooling.may_decide(findings.dataset, measure.plain)
    )
    if is_judged and (test := findings.ranking.compare(measure, setting, reference)):
        cell.remark += f"\n{verdict_word(test)}"
        cell.style = style_of(verdict_word(test)) if measure in findings.ranking.deciding else ""
    return cell


def change_cell(test: Comparison | None) -> Value:
    """A difference with its interval and verdict."""
    if test is None or np.isnan(test.difference):
        return Value(MISSING)
    remark = f"{change_text(test)}\n{verdict_word(test)}"
    return Value(points(test.difference), test.difference, remark, style_of(verdict_word(test)))
