"""Computing the pieces of a plan that the store lacks."""

import uuid
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby

from alignbench_core.runtime import machine
from alignbench_core.runtime.errors import InputError
from aligners.base import Cost
from harness.experiment.plan import CHUNK_BASES, Plan
from harness.run import worker
from harness.run.pools import Pool, WorkerDied
from harness.run.progress import Progress
from harness.run.resources import bytes_to_build
from harness.run.worker import Failure, Job, Work
from harness.store.parts import Store

_TASKS_PER_WORKER = 16
_MOST_PIECES_PER_TASK = 256
_DIED = Failure("failed", "its worker process died twice: a crash, or too little memory")


def missing_work(plan: Plan, store: Store) -> dict[Work, int]:
    """Each piece to compute, once however many cells share it, with its size in bases.

    Pieces on the same reads are adjacent.
    """
    missing: dict[Work, int] = {}
    seen = set()
    for _, cells in groupby(plan.cells, key=lambda cell: cell.point):
        pieces = [(piece, cell) for cell in cells for piece in cell.pieces()]
        for piece, cell in sorted(pieces, key=lambda pair: (pair[1].chunk, pair[0].first)):
            if piece not in store and piece not in seen:
                seen.add(piece)
                bases = round(piece.reads * max(1, cell.shape.mean_length))
                missing[Work(cell.point, cell.setting, piece)] = bases
    return missing


class Execution:
    """One run of a plan. `failures` grows as it goes, so it is of use after an interruption too."""

    def __init__(self, plan: Plan, store: Store, progress: Progress, run: str = "") -> None:
        header = plan.experiment.header
        self._job = Job(run or uuid.uuid4().hex, plan.reference.folder, header.seed, header.repeats)
        self._plan, self._store, self._progress = plan, store, progress
        self._startups: dict[str, Cost] = {}
        self.missing = missing_work(plan, store)
        self.failures: dict[str, Failure] = {}

    def run(self, pool: Pool) -> None:
        """Compute and store all that is missing."""
        indexes_at_once = self._indexes_at_once(pool)
        self._fetch_reads(pool)
        self._prepare(pool, indexes_at_once)
        with self._progress.bar("Aligning", sum(self.missing.values())) as advance:
            tasks: Iterator[Sequence[Work]] = self._tasks(pool.workers())
            for _ in range(2):  # a group that kills its worker is split, to find the guilty piece
                singles: list[Sequence[Work]] = []
                for task, outcome in pool.run(partial(worker.compute, self._job), tasks):
                    if isinstance(outcome, WorkerDied) and len(task) > 1:
                        singles += [[work] for work in task]
                        continue
                    self._keep(task, outcome)
                    advance(sum(self.missing[work._replace(startup=None)] for work in task))
                tasks = iter(singles)

    def _keep(self, task: Sequence[Work], outcome: worker.Outcome | WorkerDied) -> None:
        if isinstance(outcome, WorkerDied):
            self.failures[task[0].piece.key] = _DIED
            return
        for part in outcome.parts:
            self._store.add(part)
        self.failures |= outcome.failures

    def _indexes_at_once(self, pool: Pool) -> int | None:
        """One, if building several at a time could run this machine out of memory."""
        if not pool.local:
            return None
        reference = self._plan.reference.reference
        settings = {work.setting for work in self.missing}
        specs = [setting.aligner.index(setting.params) for setting in settings]
        peaks = {spec.folder(reference): bytes_to_build(spec, reference) for spec in specs}
        together = sum(sorted(peaks.values())[-pool.workers() :])
        return 1 if together > machine.memory_bytes() // 2 else None

    def _fetch_reads(self, pool: Pool) -> None:
        points = {w.point.key: w.point for w in self.missing if w.point.simulator.stores_reads}
        with self._progress.bar("Reading and simulating", len(points)) as advance:
            for point, result in pool.run(partial(worker.fetch_reads, self._job), points.values()):
                if isinstance(result, WorkerDied):
                    raise InputError(f"data set '{point.dataset}': {_DIED.reason}")
                advance(1)

    def _prepare(self, pool: Pool, at_once: int | None) -> None:
        """Build indexes and compile side by side, rather than have workers queue for each."""
        reference, firsts = self._plan.reference.reference, dict[object, Work]()
        for setting, work in {work.setting: work for work in reversed(self.missing)}.items():
            index = setting.aligner.index(setting.params).folder(reference)
            firsts[setting.key if setting.aligner.external else (setting.aligner.name, index)] = (
                work
            )
        failed: dict[str, Failure] = {}
        with self._progress.bar("Indexing and compiling", len(firsts)) as advance:
            prepare = partial(worker.prepare, self._job)
            for work, result in pool.run(prepare, firsts.values(), at_once):
                if isinstance(result, Cost):
                    self._startups[work.setting.key] = result
                elif result and work.setting.aligner.external:
                    failed[work.setting.key] = result if isinstance(result, Failure) else _DIED
                advance(1)
        for work in [work for work in self.missing if work.setting.key in failed]:
            self.failures[work.piece.key] = failed[work.setting.key]
            del self.missing[work]

    def _tasks(self, workers: int) -> Iterator[list[Work]]:
        """Small pieces in groups, yet enough groups to keep every worker busy to the end."""
        budget = min(CHUNK_BASES // 4, sum(self.missing.values()) / (_TASKS_PER_WORKER * workers))
        task: list[Work] = []
        bases = 0
        for work, size in self.missing.items():
            if work.piece.key in self.failures:
                continue
            full = bases + size > budget or len(task) >= _MOST_PIECES_PER_TASK
            if task and full and not self._take_turns(task[-1], work):
                yield task
                task, bases = [], 0
            task.append(work._replace(startup=self._startups.get(work.setting.key)))
            bases += size
        if task:
            yield task

    def _take_turns(self, one: Work, other: Work) -> bool:
        same_reads = one.point is other.point and one.piece.first == other.piece.first
        return self._job.repeats > 1 and same_reads
