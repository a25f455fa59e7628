"""A whole sweep: compute what the folder lacks, score it, and report."""

import json
import os
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from alignbench_core.results.layout import (
    FIRST_WITH_RECORDS,
    FORMAT_VERSION,
    METADATA_KEY,
    RESULTS,
)
from alignbench_core.system import machine
from alignbench_core.system.machine import parse_size
from harness.experiment.plan import Plan
from harness.experiment.remarks import for_terminal, remarks_on
from harness.run.execution import Execution
from harness.run.pools import Pool, open_pool
from harness.run.progress import Progress
from harness.store.contents import Store
from harness.store.folder import claim, read_run
from harness.store.outline import Outline, outline_of
from harness.store.outputs import require_replaceable
from harness.store.tables import publish

QUIET = Progress(quiet=True)


class Options(NamedTuple):
    """How to run a plan. None of it changes an alignment."""

    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress = QUIET
    memory: str | float | None = None
    """What the whole run may use, or on a cluster each node: bytes, or text such as 16G."""

    @property
    def memory_bytes(self) -> int | None:
        """Raises InputError if that is no size."""
        return None if self.memory is None else parse_size(self.memory, "--memory")

    def pool(self) -> Pool:
        """The workers."""
        return open_pool(self.jobs, self.scheduler, self.memory_bytes, self.progress.say)


def run_plan(plan: Plan, folder: Path, options: Options, announce: bool = True) -> pa.Table:
    """Run or resume a plan in a folder that the caller has claimed. Returns `results.parquet`."""
    require_replaceable(folder)
    progress, remarks = options.progress, remarks_on(plan)
    outline, store = outline_of(plan, remarks), Store(folder, plan.measure_key)
    for remark in for_terminal(plan, remarks):
        progress.say(remark)
    if read_run(folder).get("format_version", FORMAT_VERSION) < FIRST_WITH_RECORDS:
        progress.say(
            f"{folder} is of a format that keeps no whole alignments, so it is aligned again"
        )
    for part in store.tidy():
        progress.say(f"{part} is damaged, so what it held is computed again")
    execution = Execution(plan, store, progress)
    if announce:
        cells = f"{len(plan.cells):,} cells"
        progress.say(f"{plan.experiment.name}: {cells}, {execution.summary()}")
    outline.save(folder)
    try:
        if execution.has_work:
            with options.pool() as pool:
                execution.run(pool)
    except KeyboardInterrupt:
        progress.say("Stopping. What is finished is kept: run the same command to go on.")
        with suppress(KeyboardInterrupt):
            on_disk = Store(folder, plan.measure_key)
            _finish(plan, folder, outline, on_disk, execution)
        raise
    results = _finish(plan, folder, outline, store, execution)
    for dataset in json.loads(results.schema.metadata[METADATA_KEY])["datasets"]:
        for remark in dataset["remarks"]:
            progress.say(f"{dataset['name']}: {remark}")
    return results


def conclude(folder: Path, report: bool) -> Path | None:
    """Write `answer.json` and, if asked, the figures and the page, which is returned."""
    from reports import build

    if report:
        return build.build_report(folder)
    build.write_answer(folder)
    return None


def recover_tables(folder: Path) -> None:
    """If a sweep was killed before it wrote its tables, derive them from what it had stored."""
    if not (folder / RESULTS).exists() and (outline := Outline.load(folder)):
        with claim(folder):
            publish(folder, outline, Store(folder, outline.measure_key), {})


def _finish(plan: Plan, folder: Path, outline: Outline, store: Store, done: Execution) -> pa.Table:
    header = plan.experiment.header.model_dump(exclude_none=True)
    run = {
        "format_version": FORMAT_VERSION,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "experiment": header | {"name": plan.experiment.name},
        "reference_digest": plan.references[0].reference.digest,
        "experiment_folder": os.path.relpath(plan.experiment.folder.resolve(), folder.resolve()),
        "experiment_file": plan.experiment.path.name,
        "versions": machine.versions(),
        "hardware": machine.hardware(),
    }
    return publish(folder, outline, store, done.failures, run)
