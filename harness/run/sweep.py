"""A whole sweep: compute what the folder lacks, score it, and report."""

import os
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from alignbench_core.measures.schema import FORMAT_VERSION, RESULTS, RUN, STORE
from alignbench_core.runtime import machine
from harness.experiment.plan import Plan
from harness.run.execution import Execution
from harness.run.pools import open_pool
from harness.run.progress import Progress
from harness.store.folder import claim, write_json
from harness.store.outline import Outline, outline_of
from harness.store.parts import Store
from harness.store.tables import publish

QUIET = Progress(quiet=True)


class Options(NamedTuple):
    """How to run a plan. None of it changes a placement."""

    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress = QUIET


def run_plan(plan: Plan, folder: Path, options: Options) -> pa.Table:
    """Run or resume a plan in a folder that the caller has claimed. Returns `results.parquet`."""
    progress, outline, store = options.progress, outline_of(plan), Store(folder / STORE)
    for part in store.damaged:
        progress.say(f"{part} is damaged, so what it held is computed again")
        part.unlink()
    execution = Execution(plan, store, progress)
    new = {work.piece.key for work in execution.missing}
    progress.say(f"{plan.experiment.name}: {len(plan.cells):,} cells, {len(new):,} to compute")
    outline.save(folder)
    try:
        if new:
            with open_pool(options.jobs, options.scheduler, progress.say) as pool:
                execution.run(pool)
    except KeyboardInterrupt:
        progress.say("Stopping. What is finished is kept: run the same command to go on.")
        with suppress(KeyboardInterrupt):
            _finish(plan, folder, outline, Store(store.folder), execution)  # as it is on disk
        raise
    return _finish(plan, folder, outline, store, execution)


def build_report(folder: Path, beside: Path | None = None) -> Path:
    """Draw the figures and the page, from the tables alone. Returns the page."""
    from reports import build

    return build.build_report(folder, beside)


def recover_tables(folder: Path) -> None:
    """If a sweep was killed before it wrote its tables, derive them from what it had stored."""
    if not (folder / RESULTS).exists() and (outline := Outline.load(folder)):
        with claim(folder):
            publish(folder, outline, Store(folder / STORE), {})


def _finish(plan: Plan, folder: Path, outline: Outline, store: Store, done: Execution) -> pa.Table:
    table = publish(folder, outline, store, done.failures)
    header = plan.experiment.header.model_dump(exclude_none=True)
    run = {
        "format_version": FORMAT_VERSION,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "experiment": header | {"name": plan.experiment.name},
        "reference_digest": plan.reference.reference.digest,
        "experiment_folder": os.path.relpath(plan.experiment.folder.resolve(), folder.resolve()),
        "versions": machine.versions(),
        "hardware": machine.hardware(),
    }
    write_json(folder / RUN, run)
    return table
