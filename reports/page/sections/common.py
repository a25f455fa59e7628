"""What the sections of a sweep's report share: their frame, and the cells of their tables."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.statistics.paired import Comparison
from reports import units
from reports.analysis.findings import Findings
from reports.page.blocks import Block, Heading, Section, Value
from reports.text import MISSING, interval_ends, listed, p_text, points


def by_dataset(
    title: str, introduction: str, found: list[Findings], blocks: Callable[[Findings], list[Block]]
) -> Section:
    """A section with a part for each data set that has something to show."""
    parts: list[Block] = []
    for findings in found:
        if part := blocks(findings):
            parts += [Heading(findings.dataset.name), *part] if len(found) > 1 else part
    return Section(title, parts, introduction)


def measured(measure: Measure, value: float, remark: str = "") -> Value:
    return Value(units.written(measure, value), value, remark)


def count(value: float) -> Value:
    return Value(f"{value:,.0f}" if np.isfinite(value) else MISSING, value)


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


def estimate_cell(findings: Findings, measure: Measure, setting: int, in_full: bool) -> Value:
    """A ranked setting's value and interval, and its verdict against the best.

    Unless it is given `in_full`, only a verdict of worse or better on a deciding measure is.
    """
    value, ends = findings.estimate(measure, setting)
    cell, ranking, best = (
        measured(measure, value, span_text(ends)),
        findings.ranking,
        findings.order[0],
    )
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


def quality_cut(calling: Mapping[str, Any]) -> str:
    """The QUAL that calls needed, which may differ from one kind of reads to another."""
    if isinstance(cuts := calling.get("min_quality", 0), dict):
        return f"at least {listed([f'{cut:g} for {kind} reads' for kind, cut in cuts.items()], 9)}"
    return f"{cuts:g} or more"
