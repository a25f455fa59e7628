"""One pass over pieces of work: grouping them into tasks, keeping results, and learning."""

import shutil
import signal
import threading
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import compress
from typing import Any, NamedTuple

from harness.plan.cells import Plan
from harness.plan.planner import CHUNK_BASES
from harness.run.demands import Demands
from harness.run.pace import Pace
from harness.run.progress import Advance, Progress
from harness.run.work import Work
from harness.run.worker import Assignment, Failure, Outcome, perform
from harness.steps.base import Habits
from harness.steps.context import Job
from harness.store.contents import Store
from harness.store.parts import Location, Piece
from harness.workers.channel import Channel
from harness.workers.pools import Pool
from harness.workers.scheduler import Demand, Grant, WorkerDied, how_many_fit, run_tasks

_TASKS_PER_WORKER = 16
_TASKS_WHEN_ALONE = 8
"""A lone worker waits for no other, so its groups only bound what an interruption loses."""
_MOST_PIECES_PER_TASK = 256
_HOPELESS_SHARE = 0.8
"""A program that was killed with this much of a node's memory would be so on its other cells."""
_REPORT_SECONDS = 0.5


class Setup(NamedTuple):
    """What the passes of one run share. They add to `failures`."""

    job: Job
    plan: Plan
    store: Store
    pool: Pool
    demands: Demands
    progress: Progress
    channel: Channel
    failures: dict[str, Failure]


@dataclass(eq=False)
class _Group:
    works: list[Work]
    alone: bool = False
    sent: list[Work] = field(default_factory=list)
    """Those that were still worth doing when its turn came."""

    @cached_property
    def examples(self) -> list[Work]:
        """The largest of each kind."""
        return list({w.kind: w for w in sorted(self.works, key=lambda w: w.bases)}.values())


def may_fit_alone(failure: Failure, was_alone: bool, pool: Pool) -> bool:
    """Whether it may only have been other tasks that left a program no memory."""
    return not was_alone and 0 < failure.starved_at <= pool.largest_memory()


class Pass:
    """Runs work in groups. A group that kills its worker is split, to find the guilty piece."""

    def __init__(self, setup: Setup) -> None:
        self._job, self._plan, self._store, self._pool, self._demands = setup[:5]
        self._progress, self._channel, self._failures = setup[5:]
        self._again, self._running = list[_Group](), dict[str, Work]()
        self._habits: dict[Hashable, Habits] = {}
        self._starved: dict[Hashable, tuple[int, Failure]] = {}
        self._reported = self._bases_shown = 0.0

    def run(self, title: str, works: Sequence[Work]) -> None:
        """Do them all, but for those of stages that have failed."""
        self._pace = Pace(works, lambda work: how_many_fit(self._demands.of(work), self._pool))
        self._bases_shown = total = sum(work.bases for work in works)
        with self._progress.bar(title, total) as advance:
            groups, tick = self._groups(self._in_order(works), total), partial(self._tick, advance)
            while groups:
                for group, result, alone in run_tasks(
                    self._pool, groups, self._ready, self._of, tick
                ):
                    if not isinstance(result, WorkerDied):
                        self._finish(group.sent, result, alone)
                    elif len(group.sent) > 1:
                        self._again += [_Group([work]) for work in group.sent]
                    else:
                        for work in group.sent:
                            self._fail(work, Failure("failed", result.reason))
                groups, self._again = self._again, []
            advance(self._bases_shown, 0)

    def _in_order(self, works: Sequence[Work]) -> Sequence[Work]:
        """If the indexes do not fit in memory together, each is done with before the next."""
        room, demands = min(node.room for node in self._pool.slots().values()), self._demands
        running = [work for work in works if not work.only_evaluates]
        if self._job.repeats > 1 or demands.mapped_bytes(running) <= room // 2:
            return works
        folders = list(dict.fromkeys(demands.index(work).folder for work in works))
        return sorted(works, key=lambda work: folders.index(demands.index(work).folder))

    def _groups(self, works: Sequence[Work], bases_in_all: int) -> Iterable[_Group]:
        """Small pieces together, yet enough groups to keep every worker busy to the end."""
        workers = self._pool.workers()
        groups = _TASKS_PER_WORKER * workers if workers > 1 else _TASKS_WHEN_ALONE
        budget = min(CHUNK_BASES // 4, bases_in_all / groups)
        group: list[Work] = []
        bases = 0
        for work in works:
            if group and not self._take_turns(group[-1], work):
                is_full = bases + work.bases > budget or len(group) >= _MOST_PIECES_PER_TASK
                if is_full or not self._go_together(group[-1], work):
                    yield _Group(group)
                    group, bases = [], 0
            group.append(work)
            bases += work.bases
        if group:
            yield _Group(group)

    def _take_turns(self, one: Work, other: Work) -> bool:
        same_reads = one.point is other.point and one.pieces[0].first == other.pieces[0].first
        return self._job.repeats > 1 and same_reads and one.step.aligns

    def _go_together(self, one: Work, other: Work) -> bool:
        return one.reference == other.reference and all(map(self._demands.is_light, (one, other)))

    def _of(self, group: _Group) -> Demand:
        return Demand.of_all(map(self._demands.of, group.examples))._replace(alone=group.alone)

    def _ready(self, group: _Group, grant: Grant) -> Callable[[], Outcome]:
        group.sent, group.works = [], group.sent or group.works
        for work in group.works:
            if failure := self._failures.get(work.stage.key) or self._refusal(work):
                self._fail(work, failure)
            else:
                group.sent.append(work)
        self._running |= {work.stage.key: work for work in group.sent if work.step.external}
        sent = [Assignment(work, self._inputs(work), self._habit_key(work)) for work in group.sent]
        habits = {key: self._habits[key] for *_, key in sent if key in self._habits}
        return partial(perform, self._job, sent, grant, self._channel, habits)

    def _refusal(self, work: Work) -> Failure | None:
        if work.kind in self._starved and work.bases >= self._starved[work.kind][0]:
            return self._starved[work.kind][1]
        why = self._demands.why_too_large(work, self._pool.largest_memory())
        return Failure("failed", why) if why else None

    def _inputs(self, work: Work) -> dict[Piece, Location]:
        """A cluster's workers are sure to see only the cache, where their channel is."""
        stage = work.stage if work.only_evaluates else work.source
        if not stage:
            return {}
        pieces, first = work.pieces, work.pieces[0].first
        if not work.only_evaluates:  # an aligner learns from the first reads
            reads = sum(piece.reads for piece in pieces)
            is_wanted = (
                one.overlaps(first, reads) or (work.step.aligns and not one.first)
                for one in stage.pieces()
            )
            pieces = tuple(compress(stage.pieces(), is_wanted))
        inputs = {piece: self._store[stage.product].location(piece) for piece in pieces}
        for piece, location in {}.items() if self._pool.local else inputs.items():
            if not (copy := self._channel.folder / location.part.name).exists():
                shutil.copyfile(location.part, copy)
            inputs[piece] = location._replace(part=copy)
        return inputs

    def _habit_key(self, work: Work) -> Hashable:
        """A program starts otherwise for other reads."""
        return work.kind, work.point.dataset, self._plan.paired[work.point]

    def _finish(self, works: list[Work], outcome: Outcome, was_alone: bool) -> None:
        with _uninterrupted():
            for kind, part in outcome.parts:
                self._store[kind].add(Channel.collect(part))
        for work, seen in zip(works, outcome.seen, strict=True):
            self._running.pop(key := work.stage.key, None)
            if not seen:
                self._learn_from(outcome.failures[key], work, was_alone)
                continue
            if key in outcome.failures:  # in evaluating
                self._failures[key] = outcome.failures[key]
            self._pace.done(work, seen.spent)
            if seen.peak_bytes:
                self._demands.saw_peak(work, seen.peak_bytes)
                self._note_habits(work, seen.habits)

    def _fail(self, work: Work, failure: Failure) -> None:
        self._failures[work.stage.key] = failure
        self._pace.done(work, None)

    def _learn_from(self, failure: Failure, work: Work, was_alone: bool) -> None:
        if may_fit_alone(failure, was_alone, self._pool):
            self._progress.say(f"{work.label}: {failure.reason}. It is tried again, alone")
            self._again.append(_Group([work], alone=True))
            return
        self._fail(work, failure)
        is_hopeless = failure.starved_at > _HOPELESS_SHARE * self._pool.largest_memory()
        if is_hopeless and work.step.aligns:  # another step's memory follows its own cell's input
            self._starved[work.kind] = work.bases, failure
            self._demands.saw_peak(work, failure.starved_at)

    def _note_habits(self, work: Work, habits: Habits) -> None:
        known = self._habits.get(self._habit_key(work), Habits())
        if habits.needs_files and not known.needs_files:
            self._progress.say(
                f"{work.label} was started again with its reads in files, because pipes "
                f"did not serve: {habits.needs_files}. 'pipes: false' in its definition spares that"
            )
        self._habits[self._habit_key(work)] = Habits(
            known.startup or habits.startup, known.needs_files or habits.needs_files
        )

    def _tick(self, advance: Advance) -> None:
        for key, news in self._channel.news() if self._running else ():
            if work := self._running.get(key):
                if news.held_bytes:
                    self._demands.saw_loading(work, news.held_bytes)
                if news.share:
                    self._pace.under_way(work, news.share, news.spent)
        if time.monotonic() > self._reported + _REPORT_SECONDS:
            self._reported, left = time.monotonic(), self._pace.bases_left
            done, self._bases_shown = self._bases_shown - left, left
            advance(done, self._pace.seconds_left() if done else None)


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
