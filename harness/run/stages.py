"""The stages that work through pieces of cells: grouping them into tasks, and keeping results."""

import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

from harness.experiment.plan import CHUNK_BASES, Plan
from harness.run import aligning, worker
from harness.run.aligning import Habits, start_of
from harness.run.context import Job
from harness.run.mailbox import Mailbox
from harness.run.needs import Needs
from harness.run.pace import Pace
from harness.run.pools import Pool
from harness.run.progress import Advance, Progress
from harness.run.scheduler import Grant, Need, WorkerDied, how_many_fit, run_tasks
from harness.run.work import Work
from harness.run.worker import AGAIN_ALONE, Failure, Outcome, StoredWork
from harness.store.contents import Store

_TASKS_PER_WORKER = 16
_TASKS_WHEN_ALONE = 8
"""A lone worker waits for no other, so its groups only bound what an interruption loses."""
_MOST_PIECES_PER_TASK = 256
_HOPELESS_SHARE = 0.8
"""A tool that was killed with this much of a node's memory would be so on its other cells too."""
_REPORT_SECONDS = 0.5


class Setup(NamedTuple):
    """What the stages of one run share. They add to `failures`."""

    job: Job
    plan: Plan
    store: Store
    pool: Pool
    needs: Needs
    progress: Progress
    failures: dict[str, Failure]


@dataclass(eq=False)
class _Task:
    works: list[Work]
    alone: bool = False
    sent: list[Work] = field(default_factory=list)
    """Those that were still worth doing when its turn came."""

    @cached_property
    def examples(self) -> list[Work]:
        """The largest of each kind."""
        return list({w.kind: w for w in sorted(self.works, key=lambda w: w.bases)}.values())


class _Stage(ABC):
    """Runs work in groups. A group that kills its worker is split, to find the guilty piece."""

    title: str

    def __init__(self, setup: Setup) -> None:
        self._job, self._plan, self._store, self._pool, self._needs = setup[:5]
        self._progress, self._failures = setup.progress, setup.failures
        self._again: list[_Task] = []
        self._reported = self._bases_shown = 0.0

    @abstractmethod
    def _need(self, work: Work) -> Need: ...

    @abstractmethod
    def _call(self, works: list[Work], grant: Grant) -> Callable[[], Any]:
        """What a worker is to do."""

    @abstractmethod
    def _finish(self, works: list[Work], result: Any, was_alone: bool) -> None:
        """Keep what it returned."""

    def run(self, works: Sequence[Work]) -> None:
        """Do them all, but for those of cells that have failed."""
        self._pace = Pace(works, lambda work: how_many_fit(self._need(work), self._pool))
        self._bases_shown = total = sum(work.bases for work in works)
        with self._progress.bar(self.title, total) as advance:
            tasks, tick = self._tasks(works, total), partial(self._tick, advance)
            while tasks:
                for task, result, alone in run_tasks(
                    self._pool, tasks, self._ready, self._of, tick
                ):
                    if not isinstance(result, WorkerDied):
                        self._finish(task.sent, result, alone)
                    elif len(task.sent) > 1:
                        self._again += [_Task([work]) for work in task.sent]
                    else:
                        for work in task.sent:
                            self._fail(work, Failure("failed", result.reason))
                tasks, self._again = self._again, []
            advance(self._bases_shown, 0)

    def _of(self, task: _Task) -> Need:
        return Need.of_all(map(self._need, task.examples))._replace(alone=task.alone)

    def _ready(self, task: _Task, grant: Grant) -> Callable[[], Any]:
        task.sent, task.works = [], task.sent or task.works
        for work in task.works:
            if failure := self._failures.get(work.piece.key) or self._refusal(work):
                self._fail(work, failure)
            else:
                task.sent.append(work)
        return self._call(task.sent, grant)

    def _refusal(self, work: Work) -> Failure | None:
        return None

    def _fail(self, work: Work, failure: Failure) -> None:
        self._failures[work.piece.key] = failure
        self._pace.done(work, None)

    def _keep(self, outcome: Outcome) -> None:
        with _uninterrupted():
            for parts, contents in zip((self._store.aligned, self._store.measured), outcome[:2]):
                for content in contents:
                    parts.add(Mailbox.collect(content))

    def _tick(self, advance: Advance) -> None:
        if time.monotonic() > self._reported + _REPORT_SECONDS:
            self._reported, left = time.monotonic(), self._pace.bases_left
            done, self._bases_shown = self._bases_shown - left, left
            advance(done, self._pace.seconds_left() if done else None)

    def _tasks(self, works: Sequence[Work], bases_in_all: int) -> Iterable[_Task]:
        """Small pieces in groups, yet enough groups to keep every worker busy to the end."""
        workers = self._pool.workers()
        groups = _TASKS_PER_WORKER * workers if workers > 1 else _TASKS_WHEN_ALONE
        budget = min(CHUNK_BASES // 4, bases_in_all / groups)
        task: list[Work] = []
        bases = 0
        for work in works:
            if task and not self._take_turns(task[-1], work):
                is_full = bases + work.bases > budget or len(task) >= _MOST_PIECES_PER_TASK
                if is_full or not self._go_together(task[-1], work):
                    yield _Task(task)
                    task, bases = [], 0
            task.append(work)
            bases += work.bases
        if task:
            yield _Task(task)

    def _take_turns(self, one: Work, other: Work) -> bool:
        same_reads = one.point is other.point and one.piece.first == other.piece.first
        return self._job.repeats > 1 and same_reads

    def _go_together(self, one: Work, other: Work) -> bool:
        return one.reference == other.reference


class MeasureStage(_Stage):
    """Measures pieces whose alignments the store has."""

    title = "Measuring"

    def _need(self, work: Work) -> Need:
        return self._needs.of_reads(work)

    def _call(self, works: list[Work], grant: Grant) -> Callable[[], Outcome]:
        store = self._store
        stored = [StoredWork(w, store.recorded(w.piece), store.facts(w.piece)) for w in works]
        return partial(worker.measure, self._job, stored)

    def _finish(self, works: list[Work], result: Outcome, was_alone: bool) -> None:
        self._keep(result)
        self._failures |= result.failures
        for work in works:
            self._pace.done(work, None)


class AlignStage(_Stage):
    """Aligns and measures, and learns from each result what the rest will take."""

    title = "Aligning"

    def __init__(self, setup: Setup, mailbox: Mailbox) -> None:
        super().__init__(setup)
        self._mailbox, self._running = mailbox, dict[str, Work]()
        self._habits, self._starved = (
            dict[Hashable, Habits](),
            dict[Hashable, tuple[int, Failure]](),
        )

    def run(self, works: Sequence[Work]) -> None:
        """If the indexes do not fit in memory together, each is done with before the next."""
        room = min(node.room for node in self._pool.slots().values())
        if self._job.repeats == 1 and self._needs.mapped_bytes(works) > room // 2:
            folders = dict.fromkeys(self._needs.index(work).folder for work in works)
            order = {folder: number for number, folder in enumerate(folders)}
            works = sorted(works, key=lambda work: order[self._needs.index(work).folder])
        super().run(works)

    def _need(self, work: Work) -> Need:
        return self._needs.of_aligning(work)

    def _go_together(self, one: Work, other: Work) -> bool:
        return super()._go_together(one, other) and all(map(self._needs.is_light, (one, other)))

    def _refusal(self, work: Work) -> Failure | None:
        if work.kind in self._starved and work.bases >= self._starved[work.kind][0]:
            return self._starved[work.kind][1]
        if why := self._needs.why_too_large(work, self._pool.largest_memory()):
            return Failure("failed", why)
        return None

    def _call(self, works: list[Work], grant: Grant) -> Callable[[], aligning.Aligned]:
        self._running |= {work.piece.key: work for work in works if work.chunk}
        habits = {
            start: self._habits[start] for start in map(self._start, works) if start in self._habits
        }
        return partial(aligning.align, self._job, works, grant, self._mailbox, habits)

    def _start(self, work: Work) -> Hashable:
        return start_of(work, self._plan.paired[work.point])

    def _finish(self, works: list[Work], result: aligning.Aligned, was_alone: bool) -> None:
        self._keep(result.outcome)
        failures = result.outcome.failures
        for work, seen in zip(works, result.seen, strict=True):
            self._running.pop(work.piece.key, None)
            if not seen:
                self._learn_from(failures[work.piece.key], work, was_alone)
                continue
            if work.piece.key in failures:  # in measuring
                self._failures[work.piece.key] = failures[work.piece.key]
            self._pace.done(work, seen.spent)
            if seen.peak_bytes:
                self._needs.saw_peak(work, seen.peak_bytes)
                self._note_habits(work, seen.habits)

    def _learn_from(self, failure: Failure, work: Work, was_alone: bool) -> None:
        if failure.may_fit_alone(was_alone, self._pool):
            self._progress.say(f"{work.setting.label}: {failure.reason}. {AGAIN_ALONE}")
            self._again.append(_Task([work], alone=True))
            return
        self._fail(work, failure)
        if failure.starved_at > _HOPELESS_SHARE * self._pool.largest_memory():
            self._starved[work.kind] = work.bases, failure
            self._needs.saw_peak(work, failure.starved_at)

    def _note_habits(self, work: Work, habits: Habits) -> None:
        known = self._habits.get(self._start(work), Habits())
        if habits.needs_files and not known.needs_files:
            self._progress.say(
                f"{work.setting.label} was started again with its reads in files, because pipes "
                f"did not serve: {habits.needs_files}. 'pipes: false' in its definition spares that"
            )
        self._habits[self._start(work)] = Habits(
            known.startup or habits.startup, known.needs_files or habits.needs_files
        )

    def _tick(self, advance: Advance) -> None:
        for key, news in self._mailbox.news() if self._running else ():
            if work := self._running.get(key):
                if news.held_bytes:
                    self._needs.saw_loading(work, news.held_bytes)
                if news.share:
                    self._pace.under_way(work, news.share, news.spent)
        super()._tick(advance)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C waits for the end of the block. A tool's cell that is stored in part is lost whole."""
    handler, caught = signal.getsignal(signal.SIGINT), list[Any]()
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    signal.signal(signal.SIGINT, lambda *arguments: caught.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            handler(*caught[0])
