"""A whole tuning: the search, its table of trials, and the winner's confirmation."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from alignbench_core.errors import Problems
from alignbench_core.measures import table
from alignbench_core.measures.definitions.placement import HIT_RATE
from harness.experiment.schema import Goal
from harness.experiment.source import Experiment
from harness.plan.feasibility import require_feasible
from harness.plan.remarks import for_terminal, remarks_on
from harness.store.contents import Store
from harness.store.folder import claim
from harness.sweeping import Options, conclude
from harness.tables.outputs import remove_outputs
from harness.tune.bench import Bench
from harness.tune.confirmation import confirm
from harness.tune.search import Aim, Search
from harness.tune.space import Space
from harness.tune.summary import summary
from harness.tune.trials import description, trial_table, write_trials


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
    report: Path | None = None


def default_output(experiment: Experiment) -> Path:
    """Not the sweep's folder: the same file can be swept as a full grid."""
    folder = experiment.default_output()
    return folder.with_name(f"{folder.name}-tuned")


def tune(experiment: Experiment, folder: Path, options: Options, report: bool) -> Tuning:
    """Search, confirm, and leave the confirmation in `folder` as an ordinary result."""
    header, progress = experiment.header, options.progress
    aim = Aim(header.tune or Goal(), table.shares()[header.objective or HIT_RATE.name])
    with Problems() as problems:
        with problems.noted():
            space = Space(experiment)
        bench = Bench(experiment)
    plan = bench.plan(space.corners() or [space.defaults])
    require_feasible(plan)
    for remark in for_terminal(plan, remarks_on(plan)):
        progress.say(remark)
    if aim.measure is not aim.objective:
        place = experiment.document.place(("objective",))
        progress.say(f"{place}: objective has no effect on the search: min_hit_rate decides it")
    search = Search(space, aim, header.seed)
    with claim(folder):
        progress.say(f"{experiment.name}: {search.budget:,} trials of {space.size:,} settings")
        store = Store(folder)
        with (
            options.pool() as pool,
            progress.bar("Searching", search.budget) as advance,
        ):
            search.run(partial(bench.measure, store=store, pool=pool), advance)
        remove_outputs(folder)
        write_trials(folder, trials := trial_table(search), {})
        if not (best := search.best(partial(bench.winner, store=store))):
            return Tuning(False, None, None, trials, summary(search, None, None))
        progress.say("Confirming the winner on fresh reads")
        fresh = confirm(experiment, space, best.position, folder, options)
        write_trials(folder, trials, description(search, best, fresh))
        page = conclude(folder, report)
    met = all(map(aim.within_limit, (best.measures[-1], fresh.winner)))
    text = summary(search, best, fresh)
    return Tuning(met, space.values(best.position), fresh.command, trials, text, page)
