"""The answer in plain sentences, and the ranking behind it."""

import math

import numpy as np

from alignbench_core.measures.declarations import Shown
from alignbench_core.measures.definitions.speed import TIME
from reports.analysis import pooling
from reports.analysis.ranking import Standing, by_speed
from reports.analysis.results import Dataset, Results
from reports.page.blocks import Block, Command, Group, Section, Table, Text, Value, sentence
from reports.page.sections.common import ROUGH, Findings, by_dataset, interval_text, measured
from reports.text import (
    MISSING,
    as_sentence,
    counted,
    duration,
    listed,
    number,
    p_text,
    percent,
    points,
)

# Timings of the same work differ by about this factor from one run to the next.
_TIMING_NOISE = 1.1
# A cell that was too short to time is still not off by more than this factor.
_ROUGH_NOISE = 2.0


def answer(results: Results, found: list[Findings]) -> Section:
    by_name = {findings.dataset.name: findings for findings in found}
    cards = [
        card(by_name[dataset.name])
        if dataset.name in by_name
        else Group([Text("No cell of this data set finished.", "warning")], "card", dataset.name)
        for dataset in results.datasets
    ]
    return Section("The answer", cards)


def card(findings: Findings, title: str | None = None) -> Group:
    dataset = findings.dataset
    blocks: list[Block] = [Text(_scope(dataset), "note")]
    if not findings.standings:
        blocks.append(Text("No read of this data set has an origin, so there is no hit rate."))
    elif dataset.has_truth:
        blocks += [*_most_accurate(findings), *_fastest(findings), *_uncertainty(findings)]
    else:
        blocks += _without_truth(findings)
    blocks += _unranked(dataset)
    blocks += [Text(as_sentence(remark), "warning") for remark in dataset.remarks]
    return Group(blocks, "card", title or dataset.name)


def _scope(dataset: Dataset) -> str:
    common = dataset.common_points
    reads = pooling.of_the_reads(dataset.matrix("reads"))[common].sum()
    kind = "paired read" if dataset.paired else "read"
    text = f"{counted(reads, kind)} for each setting"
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
    command = dataset.about["command"][standing.setting]
    return [Command(command)] if isinstance(command, str) and command else []


def _pace(standing: Standing) -> str:
    if not math.isfinite(standing.seconds):
        return ""
    return f", at {'roughly ' * standing.rough_time}{duration(standing.seconds)} a read"


def _most_accurate(findings: Findings) -> list[Block]:
    best, *others = findings.standings
    tied = [other.label for other in others if other.tied]
    if not others:
        claim, rivals = "is the only setting ranked", ""
    elif not tied:
        claim, rivals = "is the most accurate", " It is significantly ahead of every other setting."
    else:
        claim = (
            "shares the highest hit rate"
            if others[0].rate == best.rate
            else "has the highest hit rate"
        )
        rivals = f" These reads cannot tell it from {listed(tied, 4)}."
    text = sentence(
        "<strong>{}</strong> {}: it places {} of reads correctly (95% interval {}){}.{}",
        *(best.label, claim, percent(best.rate), interval_text(best.interval), _pace(best), rivals),
    )
    return [Text(text, "lead"), *_command(findings.dataset, best)]


def _fastest(findings: Findings) -> list[Block]:
    best = findings.standings[0]
    tied = by_speed([standing for standing in findings.standings if standing.tied])
    if len(findings.standings) < 2:
        return []
    if untimed := [s.label for s in findings.standings if s.tied and math.isnan(s.seconds)]:
        text = f"No setting can be called fastest: cells of {listed(untimed, 3)} were {ROUGH}."
        return [Text(f"{text} Use more reads.", "warning")]
    fastest = tied[0]
    blocks: list[Block]
    if fastest.against_best is None:
        blocks = [Text(_nothing_faster(findings, len(tied)), "lead")]
    else:
        gain = best.seconds / fastest.seconds if fastest.seconds > 0 else math.nan
        text = sentence(
            "<strong>{}</strong> is the fastest setting that is not significantly less accurate: "
            "{} correct{}{}. It could still be up to {} points behind.",
            *(fastest.label, percent(fastest.rate), _pace(fastest)),
            f", {number(gain)} times as fast" if math.isfinite(gain) else "",
            points(fastest.against_best.low, signed=False),
        )
        blocks = [Text(text, "lead"), *_command(findings.dataset, fastest)]
    return blocks + _timing_doubts(findings.dataset, tied)


def _nothing_faster(findings: Findings, tied: int) -> str:
    best, quickest = findings.standings[0], by_speed(findings.standings)[0]
    if quickest is best:
        rough = any(s.rough_time or math.isnan(s.seconds) for s in findings.standings)
        return "It is also the fastest" + (", though some times are rough." if rough else ".")
    opening = "It is also the fastest setting that is not significantly less accurate."
    if tied == 1:
        opening = "Every faster setting is significantly less accurate."
    return (
        f"{opening} The fastest of all, {quickest.label}, places {percent(quickest.rate)} "
        f"correctly{_pace(quickest)}."
    )


def _timing_doubts(dataset: Dataset, contenders: list[Standing]) -> list[Block]:
    """Reasons to doubt that the first of the contenders is the fastest."""
    if len(contenders) < 2:
        return []
    doubts = []
    close = [one for one in contenders if one.seconds < _ROUGH_NOISE * contenders[0].seconds]
    if len(close) > 1 and (rough := [standing.label for standing in close if standing.rough_time]):
        doubts.append(f"Cells of {listed(rough, 3)} were {ROUGH}: use more reads to be sure of it.")
    if len(dataset.hardware) > 1:
        doubts.append("The times come from different processors.")
    first, second = contenders[:2]
    slowest, quickest = (pooling.total(dataset, f"cpu_seconds_{end}") for end in ("max", "min"))
    overlap = slowest[first.setting] >= quickest[second.setting]
    if overlap or second.seconds < _TIMING_NOISE * first.seconds:
        doubts.append(f"{second.label} is about as fast, at {duration(second.seconds)} a read.")
    return [Text(" ".join(["The order by speed is uncertain.", *doubts]), "warning")] * bool(doubts)


def _rounded_up(reads: int) -> int:
    unit = 10 ** max(0, len(str(reads)) - 2)
    return -(-reads // unit) * unit


def _uncertainty(findings: Findings) -> list[Block]:
    """How many reads would settle the ties."""
    best, *others = findings.standings
    tied = [other for other in others if other.tied]
    if not tied:
        return []
    gaps = [
        (comparison.reads_needed, other.label, comparison.difference)
        for other in tied
        if (comparison := other.against_best) and comparison.reads_needed
    ]
    now = counted(findings.dataset.rows.max(), "read")
    if not gaps:
        text = (
            f"With {now} a cell, the tied settings have equal hit rates. There is no difference "
            "from which to estimate how many reads would part them."
        )
        return [Text(text, "note")]
    estimates = [
        f"about {_rounded_up(needed):,} reads a cell to tell {label} "
        f"({points(difference, signed=False)} points behind) from {best.label}"
        for needed, label, difference in sorted({min(gaps), max(gaps)})
    ]
    text = (
        f"With {now} a cell, there are too few to settle the tie. If the differences seen are "
        f"real, it would take {', and '.join(estimates)}."
    )
    return [Text(text, "note")]


def _without_truth(findings: Findings) -> list[Block]:
    dataset, most = findings.dataset, findings.standings[0]
    text = sentence(
        "The origin of these reads is unknown, so accuracy cannot be measured. "
        "<strong>{}</strong> maps the most, {}{}; a mapped read need not be a correct one.",
        *(most.label, percent(most.rate), _pace(most)),
    )
    blocks: list[Block] = [Text(text, "lead"), *_command(dataset, most)]
    timed = by_speed(findings.standings)
    if len(timed) > 1 and timed[0] is most:
        blocks.append(Text("It is also the fastest.", "lead"))
    elif len(timed) > 1:
        text = sentence(
            "<strong>{}</strong> is the fastest, and maps {}{}.",
            *(timed[0].label, percent(timed[0].rate), _pace(timed[0])),
        )
        blocks += [Text(text, "lead"), *_command(dataset, timed[0])]
    return blocks + _timing_doubts(dataset, timed)


def _unranked(dataset: Dataset) -> list[Block]:
    measure, common = pooling.headline(dataset), dataset.common_points
    left_out = []
    for setting in np.setdiff1d(np.arange(len(dataset.settings)), dataset.ranked):
        done = dataset.ok[setting] & common
        states = dataset.status[setting, common & ~done]
        detail = listed(sorted(set(states))).replace("timeout", "timed out")
        rates = pooling.pooled(dataset, measure, done)
        if done.any() and np.isfinite(rates[setting]):
            detail += (
                f" at {counted(len(states), 'point')}; on the rest, {percent(rates[setting])} "
                f"against at best {percent(rates[dataset.ranked].max())} for those ranked"
            )
        left_out.append(f"{dataset.settings[setting]} ({detail})")
    return [Text(f"Not ranked: {listed(left_out)}.", "warning")] * bool(left_out)


def ranking(found: list[Findings]) -> Section:
    introduction = "Each setting over a whole data set. Click a heading to sort by it."
    if any(findings.dataset.has_truth for findings in found):
        introduction += (
            " The hit rate is the share of reads placed at their origin, with its 95% interval. "
            "The fair hit rate also counts an equally good copy of a repeat, and precision is the "
            "hit rate among mapped reads."
        )
    return by_dataset("Ranking", introduction, found, _ranking_table)


def _ranking_table(findings: Findings) -> list[Block]:
    dataset = findings.dataset
    lead = pooling.headline(dataset)
    rest = [one for one in pooling.available(dataset, Shown.RANKING) if one not in (lead, TIME)]
    means = [pooling.pooled(dataset, measure) for measure in rest]
    tested = dataset.has_truth and len(findings.standings) > 1
    rows: list[list[str | Value]] = [
        [
            standing.label,
            measured(lead, standing.rate, interval_text(standing.interval)),
            measured(TIME, standing.seconds, ROUGH * standing.rough_time),
            *(_verdict(standing) if tested else []),
            *(measured(measure, mean[standing.setting]) for measure, mean in zip(rest, means)),
        ]
        for standing in findings.standings
    ]
    headers = ["Setting", lead.label, TIME.label]
    headers += ["Against the best (points)", "Verdict"] * tested + [m.label for m in rest]
    return [Table(headers, rows)] * bool(rows)


def _verdict(standing: Standing) -> list[Value]:
    if (against := standing.against_best) is None:
        return [Value(MISSING, 0), Value("best", 2)]
    span = f"{points(against.low)} to {points(against.high)}"
    return [
        Value(points(against.difference), against.difference, span),
        Value("tied" if standing.tied else "worse", against.p_value, p_text(against.p_value)),
    ]
