"""What the sections of a sweep's report share: their frame, and the cells of their tables."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Literal

import numpy as np

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.statistics.paired import Comparison
from reports import units
from reports.analysis import pooling
from reports.analysis.findings import Findings
from reports.page.blocks import Block, Heading, Section, Table, Value
from reports.text import MISSING, ROUGH, interval_ends, p_text, points

Part = Callable[[Findings], list[Block]]
TableColumns = Mapping[str, Iterable[str | Value]]
"""Cells, under their header."""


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


def estimates(
    findings: Findings, measures: Iterable[Measure], settings: list[int], in_full: bool
) -> TableColumns:
    """A column for each measure, with intervals and verdicts."""
    return {
        measure.label: [_estimate(findings, measure, one, in_full) for one in settings]
        for measure in measures
    }


def times(findings: Findings, clock: Measure, settings: list[int]) -> TableColumns:
    """The column of one clock."""
    dataset = findings.dataset
    seconds, rough = pooling.pooled(dataset, clock), pooling.rough_timing(dataset).tolist()
    return {clock.label: [measured(clock, seconds[one], ROUGH * rough[one]) for one in settings]}


def measured(measure: Measure, value: float, remark: str = "") -> Value:
    return Value(units.written(measure, value), value, remark)


def count(value: float) -> Value:
    return Value(f"{value:,.0f}" if np.isfinite(value) else MISSING, value)


def difference(value: float, remark: str = "") -> Value:
    return Value(points(value), value, remark)


def span_text(interval: tuple[float, float] | None) -> str:
    """An interval in the little room that a table has."""
    return "–".join(interval_ends(interval)) if interval else ""


def change_text(test: Comparison) -> str:
    """The interval of a difference, in points."""
    return f"{points(test.low)} to {points(test.high)}"


def verdict_on(measure: Measure, test: Comparison) -> str:
    """Of the first side. A difference within the margin is slight, however significant."""
    if not test.significant:
        return "tied"
    if not measure.direction:
        return "higher" if test.difference > 0 else "lower"
    word = "better" if measure.direction * test.difference > 0 else "worse"
    return word if abs(test.difference) > measure.margin else f"slightly {word}"


def verdict_text(verdict: str, test: Comparison) -> str:
    """With its p-value, where it is one that counts."""
    return (
        f"{verdict}, {p_text(test.p_value)}" if test.significant and " " not in verdict else verdict
    )


def style_of(verdict: str) -> Literal["", "worse", "better"]:
    return "worse" if verdict == "worse" else "better" if verdict == "better" else ""


def _estimate(findings: Findings, measure: Measure, setting: int, in_full: bool) -> Value:
    """A ranked setting's value and interval, and its verdict against the best.

    Unless it is given `in_full`, only a verdict of worse or better on a deciding measure is.
    """
    value, ends = findings.estimate(measure, setting)
    cell = measured(measure, value, span_text(ends))
    ranking, best = findings.ranking, findings.order[0]
    if not (ends and setting != best and (test := ranking.compare(measure, setting, best))):
        return cell
    verdict = verdict_on(measure, test)
    if in_full or (style_of(verdict) and measure in ranking.deciding):
        cell.remark += f"\n{verdict_text(verdict, test) if in_full else verdict}"
        cell.style = style_of(verdict)
    if ranking.sums.reach[setting] < ranking.sums.reach[best]:
        cell.remark += f"\n(first row: {units.written(measure, value - test.difference)})"
    return cell


def change_cell(measure: Measure, test: Comparison | None) -> Value:
    """A difference with its interval and verdict."""
    if test is None or np.isnan(test.difference):
        return Value(MISSING)
    verdict = verdict_on(measure, test)
    remark = f"{change_text(test)}\n{verdict_text(verdict, test)}"
    return Value(points(test.difference), test.difference, remark, style_of(verdict))
