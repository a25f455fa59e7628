"""Several people from one VCF, one by one."""

from alignbench_core.measures.ranking import Ranking
from reports.analysis import pooling
from reports.analysis.findings import Findings
from reports.page.blocks import Block, Table, Text, Value
from reports.page.common import by_dataset, measured, span_text, style_of
from reports.verdicts import verdict_word

_AXIS, _MOST_SETTINGS = "sample.name", 6


@by_dataset("People", "The answer pools them. Here each stands alone.")
def people(findings: Findings) -> list[Block]:
    dataset, objective = findings.dataset, findings.objective
    axes = [axis for axis in dataset.axes if axis.column == _AXIS]
    if not (axes and findings.order):
        return []
    (axis,), standard = axes, findings.reference
    settings = list(dict.fromkeys([*findings.order[: _MOST_SETTINGS - 1], standard]))
    rows: list[list[str | Value]] = []
    for code, name in enumerate(axis.values):
        has = {objective: pooling.pooled(dataset, objective, axis.codes == code) >= 0}
        given = findings.order, [objective], has, dataset.terms
        own = Ranking(findings.tally.along[_AXIS, code], *given, rankings=len(axis.values))
        rows.append([name, *(_cell(own, setting, standard) for setting in settings)])
    note = "Below each value is its 95% interval"
    note += f", and its verdict against {dataset.settings[standard]}" * bool(settings[1:])
    note += f". These are the first {len(settings)} settings" * (
        len(settings) < len(findings.order)
    )
    headers = [f"{objective.label} of", *dataset.labels(settings, in_full=True)]
    return [Table(headers, rows), Text(f"{note}.", "note")]


def _cell(ranking: Ranking, setting: int, standard: int) -> Value:
    (measure,) = ranking.deciding
    value, ends = ranking.estimate(measure, setting)
    cell = measured(measure, value, span_text(ends))
    if setting != standard and (test := ranking.compare(measure, setting, standard)):
        cell.remark, cell.style = (
            f"{cell.remark}\n{verdict_word(test)}",
            style_of(verdict_word(test)),
        )
    return cell
