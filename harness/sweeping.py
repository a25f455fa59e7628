"""A whole sweep: compute what the folder lacks, score it, and report."""

import json
import os
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from alignbench_core.errors import InputError
from alignbench_core.results.layout import (
    FORMAT_VERSION,
    METADATA_KEY,
    RESULTS,
)
from alignbench_core.system import machine
from alignbench_core.system.machine import parse_size
from harness.plan.cells import Plan
from harness.plan.manifest import manifest_of
from harness.plan.remarks import for_terminal, remarks_on
from harness.run.progress import Progress
from harness.run.runner import Runner
from harness.store.contents import Store
from harness.store.folder import claim
from harness.store.manifest import Manifest
from harness.tables.outputs import require_replaceable
from harness.tables.publishing import publish
from harness.workers.cluster import ClusterPool
from harness.workers.pools import LocalPool, Pool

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
        """The workers. By default there is one for each core."""
        if self.scheduler:
            return ClusterPool(self.scheduler, self.memory_bytes, self.progress.say)
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"the number of jobs is {self.jobs}: it should be at least 1")
        workers = self.jobs or machine.cores()
        return LocalPool(self.memory_bytes, workers) if workers > 1 else Pool(self.memory_bytes)


def run_plan(plan: Plan, folder: Path, options: Options, announce: bool = True) -> pa.Table:
    """Run or resume a plan in a folder that the caller has claimed. Returns `results.parquet`."""
    require_replaceable(folder)
    progress, remarks = options.progress, remarks_on(plan)
    manifest, store = manifest_of(plan, remarks), Store(folder)
    for remark in for_terminal(plan, remarks):
        progress.say(remark)
    for part in store.tidy([stage for cell in manifest.cells for stage in cell.stages]):
        progress.say(f"{part} is damaged, so what it held is computed again")
    runner = Runner(plan, store, progress)
    if announce:
        cells = f"{len(plan.cells):,} cells"
        progress.say(f"{plan.experiment.name}: {cells}, {runner.summary()}")
    manifest.save(folder)
    try:
        if runner.has_work:
            with options.pool() as pool:
                runner.run(pool)
    except KeyboardInterrupt:
        progress.say("Stopping. What is finished is kept: run the same command to go on.")
        with suppress(KeyboardInterrupt):
            _finish(plan, folder, manifest, Store(folder), runner)
        raise
    results = _finish(plan, folder, manifest, store, runner)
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
    if not (folder / RESULTS).exists() and (manifest := Manifest.load(folder)):
        with claim(folder):
            publish(folder, manifest, Store(folder), {})


def _finish(plan: Plan, folder: Path, manifest: Manifest, store: Store, done: Runner) -> pa.Table:
    header = plan.experiment.header.model_dump(exclude_none=True)
    run = {
        "format_version": FORMAT_VERSION,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "experiment": header | {"name": plan.experiment.name},
        "experiment_folder": os.path.relpath(plan.experiment.folder.resolve(), folder.resolve()),
        "experiment_file": plan.experiment.path.name,
        "versions": machine.versions(),
        "hardware": machine.hardware(),
    }
    return publish(folder, manifest, store, done.failures, run)
