"""Every ranked setting on every measure, in tables that are narrow enough for a laptop."""

from itertools import pairwise

from alignbench_core.measures.declarations import Measure, Shown
from alignbench_core.measures.definitions.search import WALL_TIME
from reports.analysis import pooling
from reports.analysis.answer import named
from reports.analysis.findings import Findings, Standing
from reports.page.blocks import Block, Group, Section, Table, Value
from reports.page.sections.common import (
    by_dataset,
    change_text,
    estimate_cell,
    measured,
    span_text,
)
from reports.text import MISSING, ROUGH, p_text, points

_MOST_COLUMNS = 5


def ranking(found: list[Findings]) -> Section:
    introduction = (
        "Each setting over a whole data set, best first. Below a value are its 95% interval and "
        "its paired test against the first row. A setting is worse only if the difference is both "
        "significant and larger than the measure's margin. “Methods” defines each measure. Click a "
        "heading to sort by it."
    )
    return by_dataset("Ranking", introduction, found, _tables)


def _tables(findings: Findings) -> list[Block]:
    if not findings.standings:
        return []
    deciding = findings.ranking.deciding
    shown = pooling.available(findings.dataset, Shown.RANKING)
    others = [one for one in shown if one not in deciding and one.unit != "time"]
    blocks: list[Block] = [_first_table(findings), *_tables_of(findings, list(deciding[1:]))]
    if len(deciding) == 1:
        return [*blocks, *_tables_of(findings, others)]
    title = f"More measures: {named(others)}"
    return blocks + [Group(_tables_of(findings, others), "folded", title)] * bool(others)


def _tables_of(findings: Findings, measures: list[Measure]) -> list[Block]:
    tables = -(-len(measures) // _MOST_COLUMNS)
    edges = [len(measures) * number // max(1, tables) for number in range(tables + 1)]
    return [_table_of(findings, measures[first:end]) for first, end in pairwise(edges)]


def _first_table(findings: Findings) -> Table:
    dataset, objective = findings.dataset, findings.objective
    clocks = [
        one
        for one in (pooling.clock(dataset), pooling.clock(dataset, WALL_TIME))
        if dataset.has(one.name)
    ]
    times = [pooling.pooled(dataset, clock) for clock in clocks]
    tested = len(findings.standings) > 1
    rows: list[list[str | Value]] = [
        [
            dataset.full_label(standing.setting),
            measured(objective, standing.rate, span_text(standing.interval)),
            *(
                measured(clock, own[standing.setting], ROUGH * standing.rough_time)
                for clock, own in zip(clocks, times)
            ),
            *(_verdict(findings, standing) if tested else []),
        ]
        for standing in findings.standings
    ]
    headers = ["Setting", objective.label, *(clock.label for clock in clocks)]
    return Table(headers + ["Against the best (points)", "Verdict"] * tested, rows)


def _verdict(findings: Findings, standing: Standing) -> list[str | Value]:
    if standing is findings.standings[0]:
        return [Value(MISSING, 0), "best"]
    lacked = [
        one for one in standing.shortcomings if not findings.ranking.has(one, standing.setting)
    ]
    worse = [one for one in standing.shortcomings if one not in lacked]
    verdicts = [f"worse on {named(worse)}"] * bool(worse) + [
        f"{named(lacked)} not measured"
    ] * bool(lacked)
    verdict = "; ".join(verdicts) or ("no worse" if findings.differs(standing) else "tied")
    if (test := standing.against_best) is None:
        return [Value(MISSING), verdict]
    remark = f"{change_text(test)}\n{p_text(test.p_value)}"
    return [Value(points(test.difference), test.difference, remark), verdict]


def _table_of(findings: Findings, measures: list[Measure]) -> Table:
    rows: list[list[str | Value]] = [
        [
            findings.dataset.full_label(standing.setting),
            *(estimate_cell(findings, measure, standing.setting, True) for measure in measures),
        ]
        for standing in findings.standings
    ]
    return Table(["Setting", *(measure.label for measure in measures)], rows)
