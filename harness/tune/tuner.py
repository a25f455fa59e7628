"""A whole tuning: the search, its table of trials, and the winner's confirmation."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from alignbench_core.errors import Problems
from alignbench_core.measures import table
from alignbench_core.measures.definitions.placement import HIT_RATE
from alignbench_core.results.layout import METADATA_KEY, TRIALS
from alignbench_core.storage.files import atomic_path
from harness.experiment.entries import describe
from harness.experiment.schema import Goal
from harness.experiment.source import Experiment
from harness.experiment.validation import shown
from harness.plan.feasibility import default_objective, require_feasible
from harness.plan.remarks import for_terminal, remarks_on
from harness.store.contents import Store
from harness.store.folder import claim
from harness.sweeping import Options, conclude
from harness.tables.outputs import remove_outputs
from harness.tune.bench import Bench
from harness.tune.confirmation import Confirmation, confirm
from harness.tune.search import Aim, Trial, TrialSearch
from harness.tune.space import Space
from harness.tune.summary import sought, summary, warnings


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
    folder: Path
    report: Path | None = None
    verdict: str | None = None
    """The winner's against the defaults, on fresh reads: as good, worse or undecided."""


def tune(experiment: Experiment, folder: Path | None, options: Options, report: bool) -> Tuning:
    """Search, confirm, and leave the confirmation in `folder` as an ordinary result."""
    # Not the sweep's folder: the same file can be swept as a full grid.
    folder = folder or Path(f"{experiment.default_output()}-tuned")
    header, progress = experiment.header, options.progress
    with Problems() as problems:
        with problems.noted():
            space = Space(experiment)
        bench = Bench(experiment)
    plan = bench.plan(space.corners() or [space.defaults])
    require_feasible(plan)
    objective = table.share(header.objective) if header.objective else default_objective(plan)
    aim = Aim(header.tune or Goal(), objective)
    for remark in for_terminal(plan, remarks_on(plan)):
        progress.say(remark)
    if header.against is not None:
        place = experiment.document.place(("against",))
        progress.say(f"{place}: against has no effect on tune: the winner meets the defaults")
    if header.objective and aim.measure is not aim.objective:
        place = experiment.document.place(("objective",))
        progress.say(f"{place}: objective has no effect on the search: min_hit_rate decides it")
    search = TrialSearch(space, aim, header.seed)
    with claim(folder):
        progress.say(f"{experiment.name}: {search.budget:,} trials of {space.size:,} settings")
        store = Store(folder)
        with options.pool() as pool, progress.bar("Searching", search.budget) as advance:
            search.run(partial(bench.measure, store=store, pool=pool), advance)
        remove_outputs(folder)
        _write_trials(folder, trials := _trial_table(search), {})
        if not (best := search.best(partial(bench.winner, store=store))):
            return Tuning(False, None, None, trials, "\n".join(summary(search, None, None)), folder)
        progress.say("Confirming the winner on fresh reads")
        fresh = confirm(experiment, space, best.position, folder, options)
        _write_trials(folder, trials, _description(search, best, fresh))
        page = conclude(folder, report)
    met = all(map(aim.within_limit, (best.measures[-1], fresh.winner)))
    text = "\n".join(summary(search, best, fresh))
    values = space.values(best.position)
    return Tuning(met, values, fresh.command, trials, text, folder, page, fresh.verdict)


def _trial_table(search: TrialSearch) -> pd.DataFrame:
    """A row per trial, with its measures on the most reads that it got."""
    rows, space, trials = [], search.space, search.trials.values()
    had = {name for trial in trials for name in trial.measures[-1].values} | {HIT_RATE.name}
    taken = {axis.name for axis in space.axes}
    for number, trial in enumerate(trials):
        last = trial.measures[-1]
        rows.append(
            {"trial": number, **space.values(trial.position), "status": trial.status}
            | {"reason": last.failure, "reads": last.reads}
            | {name: last.values.get(name) for name in table.shares(*had) if name in had - taken}
            | {"us_per_read": last.us_per_read, "timing_reliable": last.timing_reliable}
            | {"within_limit": search.aim.within_limit(last)}
            | {"reads_spent": sum(one.reads for one in trial.measures)}
            | {"cpu_seconds_spent": sum(one.cpu_seconds for one in trial.measures)}
        )
    frame = pd.DataFrame(rows)
    for axis in space.axes:
        if not axis.ordered and len({type(value) for value in axis.values}) > 1:
            frame[axis.name] = [shown(row[axis.name]) for row in rows]
    return frame


def _description(search: TrialSearch, best: Trial, fresh: Confirmation) -> dict[str, Any]:
    """`cells` ties the trials to the results that confirm their winner, and to no later ones."""
    return {
        "sought": sought(search.aim),
        "measure": search.aim.guide.name,
        "goal": search.aim.goal.model_dump(),
        "labels": [describe(search.space.values(position)) for position in search.trials],
        "winner": list(search.trials).index(best.position),
        "warnings": list(warnings(search, best, fresh)),
        "cells": fresh.keys,
    }


def _write_trials(folder: Path, trials: pd.DataFrame, about: dict[str, Any]) -> None:
    """Write `trials.parquet`, with `about` in its footer."""
    rows = pa.Table.from_pandas(trials)
    footer = rows.schema.metadata | {METADATA_KEY: json.dumps(about)}
    with atomic_path(folder / TRIALS) as temporary:
        pq.write_table(rows.replace_schema_metadata(footer), temporary)
