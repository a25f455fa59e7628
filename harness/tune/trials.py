"""`trials.parquet`: a row for each trial, and what the report needs to show them."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from alignbench_core.measures import table
from alignbench_core.measures.definitions.placement import HIT_RATE
from alignbench_core.results.layout import METADATA_KEY, TRIALS
from alignbench_core.storage.files import atomic_path
from harness.experiment.entries import describe
from harness.experiment.validation import shown
from harness.tune import summary
from harness.tune.confirmation import Confirmation
from harness.tune.search import Search, Trial


def trial_table(search: Search) -> pd.DataFrame:
    """A row per trial, with its measures on the most reads that it got."""
    rows, space, trials = [], search.space, search.trials.values()
    had = {name for trial in trials for name in trial.measures[-1].values} | {HIT_RATE.name}
    taken = {axis.name for axis in space.axes}
    for number, trial in enumerate(trials):
        last = trial.measures[-1]
        rows.append(
            {"trial": number, **space.values(trial.position), "status": trial.status}
            | {"reason": last.failure, "reads": last.reads}
            | {name: last.values.get(name) for name in table.shares() if name in had - taken}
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


def description(search: Search, best: Trial, fresh: Confirmation) -> dict[str, Any]:
    """`cells` ties the trials to the results that confirm their winner, and to no later ones."""
    return {
        "sought": summary.sought(search.aim),
        "measure": search.aim.measure.name,
        "goal": search.aim.goal.model_dump(),
        "labels": [describe(search.space.values(position)) for position in search.trials],
        "winner": list(search.trials).index(best.position),
        "warnings": list(summary.warnings(search, best, fresh)),
        "cells": fresh.keys,
    }


def write_trials(folder: Path, trials: pd.DataFrame, about: dict[str, Any]) -> None:
    """Write the table, with `about` in its footer."""
    rows = pa.Table.from_pandas(trials)
    footer = rows.schema.metadata | {METADATA_KEY: json.dumps(about)}
    with atomic_path(folder / TRIALS) as temporary:
        pq.write_table(rows.replace_schema_metadata(footer), temporary)
