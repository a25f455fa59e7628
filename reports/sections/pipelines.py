"""How much of the difference between pipelines is due to the aligner, each step and the caller."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from alignbench_core.measures.definitions.processing import RATES
from alignbench_core.measures.verdicts import Comparison
from reports.analysis import pooling
from reports.analysis.findings import Findings
from reports.figures import canvas, marks
from reports.output import Drawing
from reports.page.blocks import Block, Table, Text, Value
from reports.page.common import by_dataset, by_setting, change_cell, estimates, names
from reports.style import GREY
from reports.text import points
from reports.verdicts import verdict_word

_TOGETHER, _CHANCE, _MOST_DRAWN = "how they combine", "may be chance", 40


class _Change(NamedTuple):
    """One choice in place of the first, in the pipelines that are otherwise alike."""

    part: str
    choice: str
    first: str
    pairs: int
    test: Comparison


def _parts(findings: Findings) -> pd.DataFrame:
    """Those that differ, for each ranked setting that has the objective."""
    having = sorted(one.setting for one in findings.standings if math.isfinite(one.rate))
    parts = findings.dataset.parts.loc[having]
    return parts.loc[:, parts.nunique() > 1]


def _changes(findings: Findings) -> list[_Change]:
    parts, ranking, matches = _parts(findings), findings.ranking, []
    setting_of = {tuple(row): setting for setting, *row in parts.itertuples()}
    for at, part in enumerate(parts):
        first, *others = parts[part].unique()
        for choice in others:
            pairs = [
                (setting, setting_of[other])
                for row, setting in setting_of.items()
                if row[at] == choice and (other := (*row[:at], first, *row[at + 1 :])) in setting_of
            ]
            matches += [(part, choice, first, pairs)] * bool(pairs)
    changes = []
    for part, choice, first, pairs in matches:
        seen = ranking.sums.between(findings.objective, *zip(*pairs))
        test = ranking.terms.compare(findings.objective, seen, len(matches))
        changes.append(_Change(part, choice, first, len(pairs), test))
    return changes


def _shares(findings: Findings) -> dict[str, tuple[float, float]]:
    """By part: its share of the sum of squares, and the range of its choices' means.

    That takes every combination of choices.
    """
    parts = _parts(findings)
    values = pd.Series({one.setting: one.rate for one in findings.standings})[parts.index]
    total = ((values - values.mean()) ** 2).sum()
    if len(parts) != parts.nunique().prod() or len(parts.columns) < 2 or not total:
        return {}
    means = {part: values.groupby(parts[part]).transform("mean") for part in parts}
    shares = {
        part: (((own - values.mean()) ** 2).sum() / total, own.max() - own.min())
        for part, own in means.items()
    }
    return shares | {_TOGETHER: (max(0, 1 - sum(one for one, _ in shares.values())), math.nan)}


@by_dataset("Parts of the pipeline", "What the aligner, each step and the caller contribute.")
def pipelines(findings: Findings) -> list[Block]:
    dataset, blocks = findings.dataset, list[Block]()
    if not findings.standings:
        return []
    if dataset.has_pipelines and (changes := _changes(findings)):
        blocks += _share_blocks(findings, changes)
        rows: Iterator[dict[str, str | Value]] = (
            {
                "Part": one.part,
                "Choice": one.choice,
                "In place of": one.first,
                f"{findings.objective.label} (points)": change_cell(one.test),
                "Pairs of pipelines": Value(f"{one.pairs:,}", one.pairs),
            }
            for one in changes
        )
        note = "Each change is pooled over the pipelines that differ in that part alone."
        blocks += [Table.of(rows), Text(note, "note")]
    if seen := [one for one in RATES if pooling.is_seen(dataset, one)]:
        blocks.append(
            by_setting(names(findings, findings.order), estimates(findings, seen, findings.order))
        )
    return blocks


def _share_blocks(findings: Findings, changes: list[_Change]) -> list[Block]:
    clear = {one.part for one in changes if one.test.is_clear}
    table = Table.of(
        {
            "Part": part,
            "Share of the variation": Value(
                f"{share:.0%}", share, _CHANCE * (part not in (*clear, _TOGETHER))
            ),
            "Best choice less worst (points)": Value(points(spread, signed=False), spread),
        }
        for part, (share, spread) in _shares(findings).items()
    )
    note = (
        f"The variation is the sum of squares of {findings.objective.words} among these pipelines, "
        "so the shares hold for the choices that were tried. A part may be chance if none of its "
        "changes below is shown to differ from 0."
    )
    return [table, Text(note, "note")] * bool(table.rows)


def figures(findings: Findings) -> Iterator[Drawing]:
    if not (findings.standings and findings.dataset.has_pipelines):
        return
    if not (changes := _changes(findings)[:_MOST_DRAWN]):
        return
    shares, objective = _shares(findings), findings.objective
    labels = [f"{one.choice} in place of {one.first}" for one in changes]
    clear, parts = {one.part for one in changes if one.test.is_clear}, list[str]()
    for number, part in enumerate(one.part for one in changes):
        words = part + (f": {shares[part][0]:.0%} of the variation" if shares else "")
        words += f"\n({_CHANCE})" * bool(shares and part not in clear)
        parts.append("" if number and changes[number - 1].part == part else words)
    title = f"{findings.dataset.name}: what each part of the pipeline does to {objective.words}"
    figure = canvas.new_figure(title, 1.3 + marks.rows_height(labels))
    panel = figure.subplots()
    panel.axvline(0, color=GREY, linewidth=0.8)
    for row, (*_, test) in enumerate(changes):
        panel.hlines(row, 100 * test.low, 100 * test.high, color="#0072b2")
        panel.plot(100 * test.difference, row, "o", color="#0072b2")
    marks.label_rows(panel, labels)
    beside = panel.secondary_yaxis("right")
    beside.set_yticks(range(len(parts)), parts)
    beside.tick_params(length=0)
    beside.spines[:].set_visible(False)
    panel.set_xlabel("Change (percentage points), with its interval")
    panel.grid(True)
    rows = [
        dict(zip(("part", "choice", "in_place_of", "pairs"), one))
        | {"difference": one.test.difference, "low": one.test.low, "high": one.test.high}
        | {"verdict": verdict_word(one.test), "share_of_variation": shares.get(one.part, [None])[0]}
        for one in changes
    ]
    yield Drawing("pipeline-parts", figure, pd.DataFrame(rows))
