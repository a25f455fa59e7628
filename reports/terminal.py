"""What a sweep prints of its answer. The folder keeps it, so a sweep with no work is quick."""

import json
from typing import Any

from alignbench_core.measures.verdicts import AS_GOOD, UNDECIDED, WORSE
from alignbench_core.storage.hashes import source_digest
from reports.analysis import pooling
from reports.analysis.findings import Findings
from reports.answer import Answer
from reports.text import MISSING
from reports.units import written

_MOST_SETTINGS = 40


def terminal_json(found: list[Findings], answers: list[Answer]) -> bytes:
    """`tables` has the arguments for each table, and `lines` what follows them."""
    by_name = {answer.dataset.name: answer for answer in answers}
    tables = [_table(one, by_name[one.dataset.name]) for one in found if one.standings]
    objectives = {one.dataset.name: one.objective.words for one in found}
    lines = [line for one in answers for line in _lines(one, objectives.get(one.dataset.name))]
    return json.dumps({"tables": tables, "lines": lines, "code": source_digest(__name__)}).encode()


def is_current(kept: bytes) -> bool:
    """Whether this code worked it out. An upgrade may change the rule and no table."""
    return source_digest(__name__).encode() in kept


def _lines(answer: Answer, objective: str | None) -> list[str]:
    name, best, fastest = answer.dataset.name, answer.best, answer.fastest
    if not best:
        return [f"{name}: no answer", *(f"  {caveat}" for caveat in answer.caveats)]
    choice = f"the best is {best.label}" if answer.is_clear else f"undecided; {best.label} leads"
    choice += f"; faster and as good: {fastest.label}" if fastest and fastest is not best else ""
    lines = [*answer.lines(UNDECIDED), *answer.doubts, *answer.lines(AS_GOOD, WORSE)]
    price = [answer.price] * bool(answer.price)
    head = f"{name}, ranked by {objective}: {choice}"
    if answer.against:
        lines = [*lines, f"Ranked by {objective}: {choice}.", *price]
        head = f"{name}: is it safe to switch from {answer.against}?"
    else:
        lines = [*price, *lines]
    lines += answer.where_worse
    lines += [f"Command: {line}".replace("\n", "\n    ") for line in answer.commands]
    return [head, *(f"  {line}" for line in (*lines, *answer.caveats))]


def _table(findings: Findings, answer: Answer) -> list[Any]:
    dataset, measures = findings.dataset, pooling.summing_up(findings.dataset)
    verdicts = {one.label: one.verdict for one in answer.rivals}
    own = "in use" if answer.against else "best" if answer.is_clear else "leads"
    title, rows = dataset.name, []
    if len(findings.standings) > _MOST_SETTINGS:
        title += f": the best {_MOST_SETTINGS} of {len(findings.standings):,} settings"
    for one in findings.standings[:_MOST_SETTINGS]:
        about = "≈" * bool(dataset.limits[one.setting])
        values = (
            written(measure, findings.estimate(measure, one.setting)[0]) for measure in measures
        )
        row = [dataset.full_label(one.setting), verdicts.get(one.label, own)]
        row += [about * (value != MISSING) + value for value in values]
        time = "too short" if one.rough_time else f"{1e6 * one.seconds:,.1f}"
        rows.append(row + [time] * dataset.is_timed)
    numbers = [measure.words for measure in measures] + [
        "CPU µs/read" + ", all steps" * dataset.has_pipelines
    ] * dataset.is_timed
    return [title, ["setting", "verdict"], numbers, rows]
