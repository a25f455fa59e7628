"""`check`: run an experiment, and compare it with its baseline or make it the baseline."""

import tempfile
from contextlib import ExitStack
from pathlib import Path

from alignbench_core.runtime.errors import InputError
from harness.experiment.plan import Plan
from harness.gate.baseline import (
    changed_condition,
    conditions_of,
    read_baseline,
    scored_cells,
    write_baseline,
)
from harness.gate.verdict import CellChange, Verdict, judge
from harness.run.sweep import Options, run_plan
from harness.store.folder import claim


def check_plan(
    plan: Plan, baseline: Path | None, update: bool, output: Path | None, options: Options
) -> Verdict:
    """Without an `output` folder, every cell is computed afresh and nothing is kept."""
    experiment, conditions = plan.experiment, conditions_of(plan)
    baseline = baseline or experiment.path.with_name(f"{experiment.path.stem}.baseline.json")
    if not update:
        saved_conditions, saved = read_baseline(baseline)
        if changed := changed_condition(saved_conditions, conditions):
            raise InputError(
                f"{baseline}: made with another {changed} than {experiment.path} has; "
                "restore that, or start a new baseline with --update"
            )
    elif baseline.exists() and not _is_replaceable(baseline):
        raise InputError(f"{baseline}: exists and is not a baseline, so it is not overwritten")

    with ExitStack() as stack:
        folder = output or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(claim(folder))
        current = scored_cells(plan, run_plan(plan, folder, options), folder, every_name=True)
    if not update:
        return judge(experiment.name, saved, current, experiment.header.check)

    broken = [cell for cell in current if cell.status not in ("ok", "skipped")]
    if broken:
        options.progress.say(f"{baseline} is left as it was, because cells failed")
        changes = (CellChange(c.name, "failed", False, f"{c.status}: {c.reason}") for c in broken)
        return Verdict(experiment.name, tuple(changes))
    write_baseline(baseline, conditions, current)
    options.progress.say(f"Wrote {baseline}")
    return judge(experiment.name, current, current, experiment.header.check)


def _is_replaceable(path: Path) -> bool:
    """An empty file or a baseline, even one that a merge has left damaged."""
    with path.open("rb") as file:
        head = file.read(4096)
    return not head.strip() or (b'"format_version"' in head and b'"conditions"' in head)
