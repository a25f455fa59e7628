"""`check`: run an experiment, and compare it with its baseline or make it the baseline."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from alignbench_core.errors import InputError
from alignbench_core.measures.declarations import Measure, Need
from alignbench_core.measures.table import share
from alignbench_core.storage.command import keep
from alignbench_core.storage.scratch import scratch_folder
from harness.gate.baseline import open_baseline, require_replaceable, write_baseline
from harness.gate.cells import Scored, gated_measures, scored_cells
from harness.gate.verdict import Verdict, failed, judge
from harness.plan.cells import Plan
from harness.store.folder import claim
from harness.sweeping import Options, run_plan
from reports.text import listed

_LOG = re.compile(r" \(see (logs/[^)]+)\)$")


def check_plan(
    plan: Plan, baseline: Path | None, update: bool, output: Path | None, options: Options
) -> Verdict:
    """Without an `output` folder, every cell is computed afresh and nothing is kept."""
    experiment = plan.experiment
    baseline = baseline or experiment.path.with_name(f"{experiment.path.stem}.baseline.json")
    if update:
        require_replaceable(baseline)
    else:
        saved = open_baseline(baseline, plan)
        _require_measures(baseline, saved, plan, options)

    with ExitStack() as stack:
        folder = output or stack.enter_context(scratch_folder())
        stack.enter_context(claim(folder))
        current = scored_cells(plan, run_plan(plan, folder, options), folder)
    current = [cell._replace(reason=_with_log_in(output, cell.reason)) for cell in current]
    header, gated = experiment.header, gated_measures(plan)
    if not update:
        return judge(experiment.name, saved, current, header, gated)

    if broken := [cell for cell in current if cell.status not in ("ok", "skipped")]:
        options.progress.say(f"{baseline} is left as it was, because cells failed")
        return Verdict(experiment.name, tuple(map(failed, broken)))
    if lacking := _lacking(header.check.measures or [], current):
        message = (
            f"no cell has {lacking[0]}, so it cannot be gated; `list measures` says what it needs"
        )
        raise experiment.document.error(("check", "measures"), message)
    write_baseline(baseline, plan, current)
    keep(baseline, role="the baseline")
    options.progress.say(f"Wrote {baseline}")
    return judge(experiment.name, current, current, header, gated)


def _with_log_in(output: Path | None, reason: str) -> str:
    """A failed cell names its log in the result folder, which is kept only on request."""
    return _LOG.sub(
        lambda log: f" (see {output / log[1]})" if output else " (-o DIR keeps its log)", reason
    )


def _lacking(measures: Sequence[str], cells: Sequence[Scored]) -> list[str]:
    held = {name for cell in cells for name in cell.measures()}
    return [name for name in measures if name not in held]


def _is_expected(measure: Measure, has: set[str]) -> bool:
    is_usual = not (measure.headline and measure.headline.if_seen)
    return is_usual and measure.special_needs | ({Need.CONTAMINANTS} & {*measure.needs}) <= has


def _require_measures(path: Path, saved: Sequence[Scored], plan: Plan, options: Options) -> None:
    """A measure that was asked for by name must be gated. Any other that is not is named."""
    if lacking := _lacking(plan.experiment.header.check.measures or [], saved):
        raise InputError(
            f"{path}: holds no {lacking[0]}, which check.measures names; add it with --update"
        )
    has = {need for cell in plan.cells for need in cell.reads.has} | plan.products
    has |= {Need.CONTAMINANTS for c in plan.cells if dict(c.point.params).get("contaminants")}
    expected = [name for name in gated_measures(plan) if _is_expected(share(name), has)]
    lacking = [] if plan.experiment.header.check.measures else _lacking(expected, saved)
    if "indel_recall" in lacking and "base_accuracy" not in lacking:
        lacking.remove("indel_recall")
        options.progress.say(
            "the reads have no indels, so the gate cannot see how those are aligned"
        )
    if lacking:
        options.progress.say(
            f"{path} holds no {listed(lacking, last='or')}, so the gate leaves that out. "
            "--update adds all that these reads and aligners can give"
        )
