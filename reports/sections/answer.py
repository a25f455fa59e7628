"""The answer: the leading settings in a table, and what to choose in a few sentences."""

import math
from collections.abc import Iterator

import numpy as np
from markupsafe import Markup

from alignbench_core.measures.declarations import ORIGIN
from alignbench_core.measures.definitions.placement import HIT_RATE
from reports import units
from reports.analysis import pooling
from reports.analysis.findings import Findings, Gap, Standing, by_speed
from reports.analysis.results import Dataset, Results
from reports.answer import NO_RESULT, TIMING_NOISE, answer_of, objective_leader
from reports.domain import DOMAINS
from reports.page.blocks import Block, Command, Group, Section, Text, sentence
from reports.page.common import by_setting, estimates, times
from reports.text import counted, duration, interval_text, listed, percent, points, rough_number
from reports.units import named

_LEADING = 5
_NOUNS = ("rate", "accuracy", "recall", "precision", "identity", "F1")


def answer(results: Results, found: list[Findings]) -> Section:
    by_name = {findings.dataset.name: findings for findings in found}
    cards = [
        card(by_name[dataset.name])
        if dataset.name in by_name
        else Group([Text(NO_RESULT, "warning")], "card", dataset.name)
        for dataset in results.datasets
    ]
    return Section("The answer", cards)


def card(findings: Findings, title: str | None = None) -> Group:
    dataset, (best, fastest, caveats) = findings.dataset, answer_of(findings)
    blocks: list[Block] = [Text(_scope(dataset), "note")]
    if best:
        blocks += _headline_table(findings, fastest)
        blocks += [Text(_first(findings) + _rivals(findings), "lead"), *_command(dataset, best)]
        if fastest and fastest is not best:
            blocks += [Text(_faster(findings, fastest), "lead"), *_command(dataset, fastest)]
        elif fastest and len(findings.standings) > 1:
            blocks.append(Text(_nothing_faster(findings), "lead"))
    notes = (note for domain in DOMAINS.loaded for note in domain.notes(findings))
    blocks += [Text(note) for note in notes if note not in caveats]
    blocks += [Text(caveat, "warning") for caveat in caveats]
    if ties := " ".join(_on_ties(findings)):
        blocks.append(Text(ties, "note"))
    return Group(blocks, "card", title or dataset.name)


def _scope(dataset: Dataset) -> str:
    common = dataset.common_points
    reads, pairs, lost = (
        pooling.of_the_reads(dataset, dataset.matrix(name))[common]
        for name in ("reads", "pairs", "reads_without_origin")
    )
    text = counted(np.nansum(reads), "read")
    if 2 * np.nansum(pairs) == np.nansum(reads) > 0:
        text = f"{counted(np.nansum(pairs), 'pair')} ({text})"
    elif np.nansum(pairs):
        text += " in pairs" if (pairs > 0).all() else ", some paired,"
    text += f" and {np.nansum(lost):,.0f} without an origin" * bool(np.nansum(lost))
    text += " for each setting" + " without a limit" * bool(dataset.limits.any())
    if not dataset.axes:
        return text + "."
    spans = [
        f"{axis.column} {axis.values[0]} to {axis.values[-1]}"
        if axis.numbers is not None
        else f"{axis.column} ({listed(axis.values, 4)})"
        for axis in dataset.axes
    ]
    share = "" if common.all() else f"{common.sum():,} of the "
    return (
        f"{text}, pooled over {share}{counted(dataset.points, 'point')} of {listed(spans)}. "
        "The best setting for one part of that range may differ."
    )


def _command(dataset: Dataset, standing: Standing) -> list[Block]:
    """There are several where a tool's preset follows an axis."""
    own = dataset.cells["setting"] == dataset.settings[standing.setting]
    return [Command(line) for line in dataset.cells["command"][own].dropna().unique() if line]


def _pace(standing: Standing) -> str:
    if not math.isfinite(standing.seconds):
        return ""
    return f", at {'roughly ' * standing.rough_time}{duration(standing.seconds)} a read"


def _headline_table(findings: Findings, fastest: Standing | None) -> list[Block]:
    dataset = findings.dataset
    leading = [*findings.standings[:_LEADING], objective_leader(findings), fastest]
    settings = list(dict.fromkeys(one.setting for one in leading if one))
    table = by_setting(
        dataset.labels(settings, in_full=True),
        estimates(findings, pooling.summing_up(dataset), settings, False),
        times(findings, pooling.clock(dataset), settings) if dataset.is_timed else {},
    )
    note = "Below each value is its 95% interval."
    if len(settings) > 1:
        note += " Worse and better are against the first row: significant, and beyond the margin."
    if dataset.limits[settings].any():
        note += " A setting with fewer reads is set against the first row's value on those reads."
    if len(settings) < len(findings.standings):
        note += f" “Ranking” has all {len(findings.standings):,} settings."
    return [table, Text(note, "note")]


def _first(findings: Findings) -> Markup:
    objective, (best, *others) = findings.objective, findings.standings
    name, merits = objective.words, [objective.direction * one.rate for one in others]
    top = "highest" if objective.direction > 0 else "lowest"
    noun = name if name.endswith(_NOUNS) else f"share of {name}"
    if not others:
        claim = "is the only setting ranked"
    elif any(merit > objective.direction * best.rate for merit in merits):
        claim = "ranks first"
    elif objective is HIT_RATE and not any(
        one.tied or findings.ranking.shortcomings(best.setting, one.setting) for one in others
    ):
        claim = "is the most accurate"
    else:
        verb = "shares" if objective.direction * best.rate in merits else "has"
        claim = f"{verb} the {top} {noun}"
    value = f"its {noun} is {units.written(objective, best.rate)}"
    if objective is HIT_RATE:
        value = f"it places {percent(best.rate)} of reads correctly"
    template = "<strong>{}</strong> {}: {} (95% interval {}){}."
    return sentence(template, best.label, claim, value, interval_text(best.interval), _pace(best))


def _rivals(findings: Findings) -> str:
    """A sentence on the settings that the objective does not set aside."""
    objective, others = findings.objective, findings.standings[1:]
    equals = [other.label for other in others if other.tied and not findings.differs(other)]
    close = [other.label for other in others if other.tied and findings.differs(other)]
    beaten = [one for one in others if one.shortcomings and objective not in one.shortcomings]
    best, clauses = findings.standings[0].label, []
    if equals:
        clauses.append(f"These reads cannot tell it from {listed(equals, 4)}")
    if close:
        verb = "differ" if close[1:] else "differs"
        clauses.append(f"{listed(close, 3)} {verb} from {best}, but not enough to be worse")
    if beaten:
        firsts = {other.shortcomings[0] for other in beaten}
        reasons = [one.words for one in findings.ranking.deciding if one in firsts]
        clauses.append(
            f"{listed([other.label for other in beaten], 3)} {'are' if beaten[1:] else 'is'} no "
            f"worse on {objective.words}, but worse on {' or '.join(reasons)}"
        )
    if not clauses:
        return " It is significantly ahead of every other setting." * bool(others)
    return "".join(f" {clause}." for clause in clauses)


def _faster(findings: Findings, fastest: Standing) -> Markup:
    best, objective = findings.standings[0], findings.objective
    factor = best.seconds / fastest.seconds if fastest.seconds else math.nan
    gain = f", {rough_number(factor)} times as fast" if factor >= TIMING_NOISE else ""
    if findings.dataset.uneven_clocks:
        gain += " (a built-in's time here leaves out reading and writing)"
    doubt = ""
    if test := fastest.against_best:
        behind = -test.low if objective.direction > 0 else test.high
        doubt = f" It could still be up to {points(behind, signed=False)} points behind on "
        doubt = f"{doubt}{objective.words}." * (behind > 0)
    template = (
        "<strong>{}</strong> is the fastest setting that is no worse on any headline measure{}{}.{}"
    )
    return sentence(template, fastest.label, _pace(fastest), gain, doubt)


def _nothing_faster(findings: Findings) -> str:
    best, quickest = findings.standings[0], by_speed(findings.standings)[0]
    uneven = " A built-in's time here leaves out reading and writing."
    uneven *= findings.dataset.uneven_clocks
    if quickest is best:
        rough = any(s.rough_time or math.isnan(s.seconds) for s in findings.standings)
        return f"It is also the fastest{', though some times are rough' * rough}.{uneven}"
    return (
        f"Every faster setting falls short of it: the fastest, {quickest.label}{_pace(quickest)}, "
        f"does so on {named(quickest.shortcomings)}.{uneven}"
    )


def _rounded_up(reads: int) -> int:
    unit = 10 ** max(0, len(str(reads)) - 2)
    return -(-reads // unit) * unit


def _on_ties(findings: Findings) -> Iterator[str]:
    """How many reads would settle them."""
    tests = [(one, one.against_best) for one in findings.standings if one.tied and one.against_best]
    if not (tied := [(one.label, test) for one, test in tests if not test.significant]):
        return
    gaps = [Gap(test.reads_needed, one, test.difference) for one, test in tied if test.reads_needed]
    now = counted(findings.dataset.rows.max(), "read")
    if findings.objective.by is not ORIGIN:
        yield from (text for domain in DOMAINS.loaded for text in domain.on_tie(findings, gaps))
    elif not gaps:
        yield (
            f"With {now} a cell, the tied settings are equal on {findings.objective.words}. There "
            "is no difference from which to estimate how many reads would part them."
        )
    else:
        best = findings.labels[0]
        needs = [
            f"about {_rounded_up(gap.needed):,} reads a cell to tell {gap.words} from {best}"
            for gap in sorted({min(gaps), max(gaps)})
        ]
        yield (
            f"With {now} a cell, there are too few to settle the tie. If the differences seen are "
            f"real, it would take {', and '.join(needs)}."
        )
