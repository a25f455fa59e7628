"""Computing the pieces of a plan that the store lacks."""

import uuid
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

from alignbench_core.runtime import machine
from alignbench_core.runtime.errors import InputError
from alignbench_core.sequences.reference import Reference
from aligners.base import Cost
from aligners.indexes.base import IndexSpec
from harness.calling.stage import call_cells, cells_to_call
from harness.experiment.plan import CHUNK_BASES, Piece, Plan
from harness.run import worker
from harness.run.context import Job
from harness.run.pools import Pool, WorkerDied
from harness.run.progress import Progress
from harness.run.resources import bytes_to_build
from harness.run.worker import DIED, Failure, StoredWork, Work
from harness.store.contents import Store

_TASKS_PER_WORKER = 16
_TASKS_WHEN_ALONE = 8
"""A lone worker waits for no other, so its groups only bound what an interruption loses."""
_MOST_PIECES_PER_TASK = 256


class Missing(NamedTuple):
    """The pieces that a store lacks, each with its size in bases."""

    to_align: dict[Work, int]
    to_measure: dict[Work, int]
    """Those whose alignments it has."""

    def summary(self) -> str:
        """How many cells are to be computed, and how many only to be measured."""
        new, old = ({work.piece.key for work in pieces} for pieces in self)
        again = f", {len(old - new):,} to measure again" if old - new else ""
        return f"{len(new):,} to compute{again}"


def missing_work(plan: Plan, store: Store) -> Missing:
    """Each piece once, however many cells share it. Those on the same reads are adjacent."""
    missing, seen = Missing({}, {}), set()
    order = {cached: number for number, cached in enumerate(plan.references)}
    by_reference = sorted(plan.cells, key=lambda cell: order[cell.reference])
    for _, cells in groupby(by_reference, key=lambda cell: cell.point):
        pieces = [(piece, cell) for cell in cells for piece in cell.pieces()]
        for piece, cell in sorted(pieces, key=lambda pair: (pair[1].chunk, pair[0].first)):
            if piece not in store.measured and piece not in seen:
                seen.add(piece)
                stage = missing.to_measure if piece in store.aligned else missing.to_align
                bases = round(piece.reads * max(1, cell.shape.mean_length))
                stage[Work(cell.reference.folder, cell.point, cell.setting, piece)] = bases
    return missing


class Execution:
    """One run of a plan. `failures` grows as it goes, so it is of use after an interruption too."""

    def __init__(self, plan: Plan, store: Store, progress: Progress, run: str = "") -> None:
        header = plan.experiment.header
        self._job = Job(run or new_run(), header.seed, header.repeats, plan.measure_key)
        self._store, self._progress = store, progress
        self._references = {cached.folder: cached.reference for cached in plan.references}
        self._paired, self._startups = plan.paired, dict[Hashable, Cost]()
        self.missing = missing_work(plan, store)
        self._plan, self._to_call = plan, len(cells_to_call(plan, store))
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
        indexes_at_once = self._indexes_at_once(pool)
        self._fetch_reads(pool)
        self._stage("Measuring", pool, worker.measure, self.missing.to_measure, self._stored)
        self._prepare(pool, indexes_at_once)
        self._stage("Aligning", pool, worker.align, self.missing.to_align, self._with_startup)
        call_cells(self._job, self._plan, self._store, pool, self._progress, self.failures)

    def _stage(
        self,
        what: str,
        pool: Pool,
        function: Callable[[Job, Sequence[Any]], worker.Outcome],
        sizes: Mapping[Work, int],
        equip: Callable[[Work], Any],
    ) -> None:
        """Run `function` on groups of pieces, each of which `equip` has made ready to send."""
        bases = {work.piece: size for work, size in sizes.items()}
        with self._progress.bar(what, sum(sizes.values())) as advance:
            tasks: Iterator[Any] = (
                [*map(equip, task)] for task in self._tasks(sizes, pool.workers())
            )
            for _ in range(2):  # a group that kills its worker is split, to find the guilty piece
                singles = []
                for task, outcome in pool.run(partial(function, self._job), tasks):
                    if isinstance(outcome, WorkerDied) and len(task) > 1:
                        singles += [[one] for one in task]
                        continue
                    self._keep(task[0].piece, outcome)
                    advance(sum(bases[one.piece] for one in task))
                tasks = iter(singles)

    def _stored(self, work: Work) -> StoredWork:
        return StoredWork(work, self._store.recorded(work.piece), self._store.facts(work.piece))

    def _with_startup(self, work: Work) -> Work:
        return work._replace(startup=self._startups.get(self._start_of(work)))

    def _keep(self, first: Piece, outcome: worker.Outcome | WorkerDied) -> None:
        if isinstance(outcome, WorkerDied):
            self.failures[first.key] = DIED
            return
        for part in outcome.aligned:
            self._store.aligned.add(part)
        for part in outcome.measured:
            self._store.measured.add(part)
        self.failures |= outcome.failures

    def _start_of(self, work: Work) -> Hashable:
        """Equal for pieces that start alike. A tool starts otherwise for other reads."""
        reads = (
            (work.point.dataset, self._paired[work.point]) if work.setting.aligner.external else ()
        )
        return work.reference, work.setting.key, reads

    def _firsts(self) -> list[Work]:
        """The first piece to align of each kind of start."""
        firsts: dict[Hashable, Work] = {}
        for work in self.missing.to_align:
            firsts.setdefault(self._start_of(work), work)
        return list(firsts.values())

    def _index_of(self, work: Work) -> tuple[IndexSpec[Any], Reference]:
        return work.setting.aligner.index(work.setting.params), self._references[work.reference]

    def _indexes_at_once(self, pool: Pool) -> int | None:
        """One, if building several at a time could run this machine out of memory."""
        if not pool.local:
            return None
        indexes = map(self._index_of, self._firsts())
        peaks = {spec.folder(on): bytes_to_build(spec, on) for spec, on in indexes}
        together = sum(sorted(peaks.values())[-pool.workers() :])
        return 1 if together > machine.memory_bytes() // 2 else None

    def _fetch_reads(self, pool: Pool) -> None:
        every = (work for stage in self.missing for work in stage)
        needed = {(w.reference, w.point.key): w for w in every if w.point.simulator.stores_reads}
        with self._progress.bar("Reading and simulating", len(needed)) as advance:
            for work, result in pool.run(partial(worker.fetch_reads, self._job), needed.values()):
                if isinstance(result, WorkerDied):
                    raise InputError(f"data set '{work.point.dataset}': {DIED.reason}")
                advance(1)

    def _prepare(self, pool: Pool, at_once: int | None) -> None:
        """Build indexes and compile side by side, rather than have workers queue for each."""
        needed: dict[object, Work] = {}
        for work in self._firsts():
            (spec, reference), aligner = self._index_of(work), work.setting.aligner
            needed[
                self._start_of(work) if aligner.external else (aligner.name, spec.folder(reference))
            ] = work
        failed: dict[Hashable, Failure] = {}
        with self._progress.bar("Indexing and compiling", len(needed)) as advance:
            prepare = partial(worker.prepare, self._job)
            for work, result in pool.run(prepare, needed.values(), at_once):
                if isinstance(result, Cost):
                    self._startups[self._start_of(work)] = result
                elif result and work.setting.aligner.external:
                    failed[self._start_of(work)] = result if isinstance(result, Failure) else DIED
                advance(1)
        for work in [work for work in self.missing.to_align if self._start_of(work) in failed]:
            self.failures[work.piece.key] = failed[self._start_of(work)]
            del self.missing.to_align[work]

    def _tasks(self, sizes: Mapping[Work, int], workers: int) -> Iterator[list[Work]]:
        """Small pieces in groups, yet enough groups to keep every worker busy to the end."""
        groups = _TASKS_PER_WORKER * workers if workers > 1 else _TASKS_WHEN_ALONE
        budget = min(CHUNK_BASES // 4, sum(sizes.values()) / groups)
        task: list[Work] = []
        bases = 0
        for work, size in sizes.items():
            if work.piece.key in self.failures:
                continue
            full = bases + size > budget or len(task) >= _MOST_PIECES_PER_TASK
            elsewhere = task and task[-1].reference != work.reference
            if elsewhere or (task and full and not self._take_turns(task[-1], work)):
                yield task
                task, bases = [], 0
            task.append(work)
            bases += size
        if task:
            yield task

    def _take_turns(self, one: Work, other: Work) -> bool:
        same_reads = one.point is other.point and one.piece.first == other.piece.first
        return self._job.repeats > 1 and same_reads


def new_run() -> str:
    """A name for a sweep that no other has."""
    return uuid.uuid4().hex[:12]
