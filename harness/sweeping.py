"""A whole sweep: compute what the folder lacks, score it, and report."""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from functools import cache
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
from harness.steps.context import context_of
from harness.store.contents import Stage, Store
from harness.store.folder import claim
from harness.store.manifest import Manifest
from harness.tables.outputs import require_replaceable
from harness.tables.publishing import publish
from harness.workers.cluster import ClusterPool
from harness.workers.pools import LocalPool, Pool
from reports.text import merged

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
    store = Store(folder)
    for remark in for_terminal(plan, remarks):
        progress.say(remark)
    for part in store.tidy(_stages(plan)):
        progress.say(f"{part} is damaged, so what it held is computed again")
    runner = Runner(plan, store, progress)
    if announce:
        cells = f"{len(plan.cells):,} cells"
        progress.say(f"{plan.experiment.name}: {cells}, {runner.summary()}")
    (manifest := manifest_of(plan, remarks)).save(folder)
    try:
        for last in _rounds(plan, runner, store, options):
            if last is not plan:
                (manifest := manifest_of(last, remarks)).save(folder)
    except KeyboardInterrupt:
        progress.say("Stopping. What is finished is kept: run the same command to go on.")
        with suppress(KeyboardInterrupt):
            _finish(plan, folder, manifest, Store(folder), runner)
        raise
    finally:
        context_of.cache_clear()  # it may hold a large temporary file
    results = _finish(plan, folder, manifest, store, runner)
    labels = [setting["setting"] for setting in manifest.settings]
    datasets = json.loads(results.schema.metadata[METADATA_KEY])["datasets"]
    for remark in merged((one["name"], labels, one["remarks"]) for one in datasets):
        progress.say(remark)
    return results


def _rounds(plan: Plan, runner: Runner, store: Store, options: Options) -> Iterator[Plan]:
    """Each plan once it is done. A sweep resumes by going through the stored rounds again."""
    with ExitStack() as stack:
        pool = cache(lambda: stack.enter_context(options.pool()))
        if runner.has_work:
            runner.run(pool())
        yield plan
        if not (growing := {cell.point.dataset: "" for cell in plan.cells if cell.point.amount}):
            return
        from harness.tables.next_round import Round, next_round

        last: Round | None = Round(plan, growing)
        while last and (last := next_round(last, store, runner.failures)):
            store.tidy(_stages(last.plan))
            runner.take(last.plan)
            if runner.has_work:
                options.progress.say("\n".join(last.news.values()))
                runner.run(pool())
            yield last.plan


def _stages(plan: Plan) -> list[Stage]:
    return [stage for cell in plan.cells for _, stage in cell.pipeline.values()]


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
