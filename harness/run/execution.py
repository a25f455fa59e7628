"""Computing the pieces of a plan that the store lacks, stage by stage."""

import uuid
from functools import partial

from alignbench_core.errors import InputError
from alignbench_core.storage.files import cache_folder
from harness.calling.stage import call_cells, cells_to_call
from harness.experiment.plan import Plan
from harness.run import worker
from harness.run.context import Job
from harness.run.mailbox import open_mailbox
from harness.run.needs import Needs
from harness.run.pools import Pool
from harness.run.progress import Progress
from harness.run.resources import advice_for, require_disk, why_too_large
from harness.run.scheduler import WorkerDied, run_tasks
from harness.run.stages import AlignStage, MeasureStage, Setup
from harness.run.work import Work, missing_work
from harness.run.worker import Failure
from harness.store.contents import Store


class Execution:
    """One run of a plan. `failures` grows as it goes, so it is of use after an interruption too."""

    def __init__(self, plan: Plan, store: Store, progress: Progress, run: str = "") -> None:
        header = plan.experiment.header
        self._job = Job(run or new_run(), header.seed, header.repeats, plan.measure_key)
        self._plan, self._store, self._progress = plan, store, progress
        self.missing, self._to_call = missing_work(plan, store), len(cells_to_call(plan, store))
        self.failures: dict[str, Failure] = {}

    @property
    def has_work(self) -> bool:
        """Whether anything is missing."""
        return any(self.missing) or self._to_call > 0

    def summary(self) -> str:
        """How many cells each stage has to do."""
        return self.missing.summary() + f", {self._to_call:,} to call" * bool(self._to_call)

    def run(self, pool: Pool) -> None:
        """Compute and store all that is missing."""
        needs, firsts = Needs(self._plan, pool), self.missing.firsts()
        setup = Setup(
            self._job, self._plan, self._store, pool, needs, self._progress, self.failures
        )
        _refuse_what_cannot_fit(firsts, pool, needs)
        self._fetch_reads(pool, needs)
        MeasureStage(setup).run(self.missing.to_measure)
        self._prepare(firsts, pool, needs)
        with open_mailbox(self._store.folder if pool.local else cache_folder()) as mailbox:
            AlignStage(setup, mailbox).run(self.missing.to_align)
        call_cells(self._job, self._plan, self._store, pool, self._progress, self.failures)

    def _fetch_reads(self, pool: Pool, needs: Needs) -> None:
        every = (work for stage in self.missing for work in stage)
        needed = {(w.reference, w.point.key): w for w in every if w.point.simulator.stores_reads}
        with self._progress.bar("Reading and simulating", len(needed)) as advance:
            for work, result, _ in run_tasks(
                pool,
                needed.values(),
                lambda work, _: partial(worker.fetch_reads, self._job, work),
                needs.of_fetching,
            ):
                if isinstance(result, WorkerDied):
                    raise InputError(f"data set '{work.point.dataset}': {result.reason}")
                advance(1)

    def _prepare(self, firsts: list[Work], pool: Pool, needs: Needs) -> None:
        """Build indexes and compile side by side, rather than have workers queue for each.

        A tool whose index fails is not tried on its cells. A built-in that fails on one read is.
        """
        needed = {(w.setting.aligner.name, needs.index(w).folder): w for w in firsts}
        failed: dict[object, Failure] = {}
        with self._progress.bar("Indexing and compiling", len(needed)) as advance:
            again: list[Work] = []
            for works, alone in (needed.values(), False), (again, True):
                for work, result, was_alone in run_tasks(
                    pool,
                    list(works),
                    lambda work, grant: partial(worker.prepare, self._job, work, grant),
                    partial(needs.of_indexing, alone=alone),
                ):
                    if isinstance(result, Failure) and result.may_fit_alone(was_alone, pool):
                        again.append(work)
                        continue
                    advance(1)
                    if isinstance(result, int):
                        needs.saw_indexing(work, result)
                    elif work.setting.aligner.external or isinstance(result, WorkerDied):
                        failure = (
                            result if isinstance(result, Failure) else Failure("failed", *result)
                        )
                        failed[work.setting.aligner.name, needs.index(work).folder] = failure
        for work in self.missing.to_align if failed else ():
            if (key := (work.setting.aligner.name, needs.index(work).folder)) in failed:
                self.failures[work.piece.key] = failed[key]


def _refuse_what_cannot_fit(firsts: list[Work], pool: Pool, needs: Needs) -> None:
    """Raise InputError if that is known of a built-in. A tool that cannot fit fails its cells."""
    built_in = {needs.index(w).folder: w for w in firsts if not w.setting.aligner.external}
    for work in built_in.values():
        index, label = needs.index(work), work.setting.label
        if why := why_too_large(index, pool.largest_memory()):
            raise InputError(f"{label}: {why}{advice_for(work.setting.params)}")
        pool.require_room(
            max(index.bytes_to_build, index.bases + index.size), f"the index of {label}"
        )
    for work in {work.reference: work for work in firsts}.values():
        pool.require_room(needs.of_reads(work).total, "the reference")
    require_disk(map(needs.index, built_in.values()))


def new_run() -> str:
    """A name for a sweep that no other has."""
    return uuid.uuid4().hex[:12]
