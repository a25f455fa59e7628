"""A whole tuning: the search, its table of trials, and the winner's confirmation."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from alignbench_core.measures.measurements import measure_key
from alignbench_core.runtime.errors import Problems
from alignbench_core.runtime.files import atomic_path
from harness.experiment.remarks import for_terminal, remarks_on
from harness.experiment.schema import Goal
from harness.experiment.source import Experiment
from harness.experiment.validation import shown
from harness.run.pools import open_pool
from harness.run.sweep import Options, build_report
from harness.store.contents import Store
from harness.store.folder import claim
from harness.tune.bench import Bench
from harness.tune.confirmation import confirm
from harness.tune.search import Search, within_limit
from harness.tune.space import Space
from harness.tune.summary import summary

TRIALS = "trials.parquet"


@dataclass(frozen=True, eq=False)
class Tuning:
    """What `tune` found."""

    met: bool
    """Whether the winner kept the objective's limit, in the search and again on fresh reads."""
    parameters: Mapping[str, Any] | None
    """The winner's value on each axis; None if every trial failed."""
    command: str | None
    trials: pd.DataFrame
    summary: str
    """What the command prints."""


def default_output(experiment: Experiment) -> Path:
    """Not the sweep's folder: the same file can be swept as a full grid."""
    folder = experiment.default_output()
    return folder.with_name(f"{folder.name}-tuned")


def tune(experiment: Experiment, folder: Path, options: Options, report: bool) -> Tuning:
    """Search, confirm, and leave the confirmation in `folder` as an ordinary result."""
    goal, progress = experiment.header.tune or Goal(), options.progress
    with Problems() as problems:
        with problems.noted():
            space = Space(experiment)
        bench = Bench(experiment)
    plan = bench.plan(space.corners() or [space.defaults])
    for remark in for_terminal(plan, remarks_on(plan)):
        progress.say(remark)
    search = Search(space, goal, experiment.header.seed)
    with claim(folder):
        progress.say(f"{experiment.name}: {search.budget:,} trials of {space.size:,} settings")
        with (
            open_pool(options.jobs, options.scheduler, progress.say) as pool,
            progress.bar("Searching", search.budget) as advance,
        ):
            search.run(
                partial(bench.measure, store=Store(folder, measure_key()), pool=pool), advance
            )
        trials = _trial_table(search, space, goal)
        with atomic_path(folder / TRIALS) as temporary:
            trials.to_parquet(temporary)
        if not (best := search.best()):
            return Tuning(False, None, None, trials, summary(search, None))
        progress.say("Confirming the winner on fresh reads")
        fresh = confirm(experiment, space, best.position, folder, options)
        if report:
            build_report(folder)
    met = all(within_limit(goal, one) for one in (best.measures[-1], fresh.winner))
    return Tuning(met, space.values(best.position), fresh.command, trials, summary(search, fresh))


def _trial_table(search: Search, space: Space, goal: Goal) -> pd.DataFrame:
    """A row per trial, with its measure on the most reads that it got."""
    rows = []
    for number, trial in enumerate(search.trials.values()):
        last = trial.measures[-1]
        rows.append(
            {"trial": number, **space.values(trial.position), "status": trial.status}
            | {"reason": last.failure, "reads": last.reads, "hit_rate": last.hit_rate}
            | {"us_per_read": last.us_per_read, "timing_reliable": last.timing_reliable}
            | {"within_limit": within_limit(goal, last)}
            | {"reads_spent": sum(one.reads for one in trial.measures)}
            | {"cpu_seconds_spent": sum(one.cpu_seconds for one in trial.measures)}
        )
    table = pd.DataFrame(rows)
    for axis in space.axes:
        if not axis.ordered and len({type(value) for value in axis.values}) > 1:
            table[axis.name] = [shown(row[axis.name]) for row in rows]
    return table
