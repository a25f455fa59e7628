"""What a worker does with any step: run it under the clock, evaluate it, and pack both."""

import math
import platform
import time
import traceback
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from alignbench_core.compiled.jit import compile_seconds
from alignbench_core.errors import InputError
from alignbench_core.results.layout import READS
from alignbench_core.storage.disk import OUT_OF_SPACE, with_place
from alignbench_core.system import machine
from alignbench_core.system.processes import Allowance, ProgramFailure, granted
from harness.run.work import Work
from harness.steps.base import Habits, Keyed, Task
from harness.steps.context import Job, context_of
from harness.store.parts import Entry, Facts, Location, Piece, encode_parts
from harness.workers.channel import Channel, News, Spent
from harness.workers.scheduler import Grant

_LEAST_SECONDS = 0.001
"""A start-up too short for the clock is still one."""


class Failure(NamedTuple):
    """Why a cell has no result."""

    status: str
    reason: str
    log: str = ""
    starved_at: int = 0
    """The memory that a program held when it could get no more."""


class Assignment(NamedTuple):
    """A piece of work, with what the sweep knows of it."""

    work: Work
    inputs: Mapping[Piece, Location]
    """The product that its step takes, or its own if that is only to be evaluated."""
    habit_key: Hashable
    """Equal for work whose program has the same habits."""


class Seen(NamedTuple):
    """What the sweep learns from a piece of work."""

    spent: Spent = Spent(0, 0)
    peak_bytes: int | None = None
    habits: Habits = Habits()


class Outcome(NamedTuple):
    """What became of some work."""

    parts: list[tuple[str, bytes | Path]]
    """For the store, each with its kind. A large one waits in the channel."""
    failures: dict[str, Failure]
    """By the key of the stage."""
    seen: list[Seen | None]
    """For each work, unless its step failed."""


def fetch_reads(job: Job, work: Work) -> None:
    """Have a simulator that stores its reads do so."""
    context_of(job, work.reference).source(work.point)


def find_strata(job: Job, works: Sequence[Work]) -> None:
    """Have the cache keep those of one reference, if any of these reads have a place in it."""
    context = context_of(job, works[0].reference)
    for point, strata in ((work.point, work.step.evaluator.strata) for work in works):
        source, sampling = context.source(point), point.simulator.sampling
        if sampling(context.reference, point.params) or source.batch(0, 1 + source.paired).truth:
            for stratum in strata:
                stratum.regions(context.reference)
            return


def prepare(job: Job, work: Work, grant: Grant, channel: Channel) -> int | Failure:
    """Build a step's index, and compile its kernels. Returns the peak of a program's commands."""
    failures, run = dict[str, Failure](), _Run(job, Assignment(work, {}, None), grant, channel)
    with run.failing(work.step, failures), granted(run.allowance(None)) as allowance:
        run.task.context.require_same(work.step.name, work.step.key, work.step.identity)
        work.step.prepare(run.task)
        return allowance.peak_bytes
    return failures[work.stage.key]


def perform(
    job: Job,
    assignments: Sequence[Assignment],
    grant: Grant,
    channel: Channel,
    habits: dict[Hashable, Habits],
) -> Outcome:
    """In each repeat the works take turns, so that drift touches them all."""
    failures, runs = dict[str, Failure](), [_Run(job, one, grant, channel) for one in assignments]
    for repeat in range(job.repeats):
        for run, (work, _, habit_key) in zip(runs, assignments, strict=True):
            if work.stage.key in failures or repeat >= run.repeats:
                continue
            if work.step.takes == READS:
                run.task.batch(work.pieces[0])  # a simulator's error is no cell's failure
            with run.failing(work.step.evaluator if work.only_evaluates else work.step, failures):
                run.task.habits = habits.get(habit_key, Habits())
                (run.evaluate_stored if work.only_evaluates else run.again)()
                habits[habit_key] = run.task.habits
    done = [run for run in runs if run.work.stage.key not in failures]
    for run in runs:
        if run in done:
            failures |= run.unevaluated
        else:
            run.discard()
        del run.task  # they refer to each other, so its tables would wait for the garbage collector
    return Outcome(_parts(done), failures, [run.seen if run in done else None for run in runs])


def _parts(runs: Sequence["_Run"]) -> list[tuple[str, bytes | Path]]:
    """A stage's first piece holds its time, so it comes last: a store that has it has them all."""
    parts: list[tuple[str, bytes | Path]] = []
    for kind in dict.fromkeys(kind for run in runs for kind in run.entries):
        parts += [(kind, path) for run in runs for path in run.posted.get(kind, ())]
        entries = [entry for run in runs for entry in run.entries.get(kind, ())]
        parts += [(kind, content) for content in encode_parts(entries)]
    return parts


class _Run:
    """One piece of work through its repeats. Only aligning is repeated, and the first is kept."""

    def __init__(self, job: Job, assignment: Assignment, grant: Grant, channel: Channel) -> None:
        (work, inputs, _), context = assignment, context_of(job, assignment.work.reference)
        self.work, self._job, self._grant, self._channel = work, job, grant, channel
        about = context, work.point, work.label, work.pieces, work.bases, inputs
        self.task = Task(*about, self._keep, self._start_over, Habits())
        self.repeats = job.repeats if work.step.aligns and not work.only_evaluates else 1
        kinds = list(filter(None, [work.stage.product, work.stage.evaluator]))
        self.entries: dict[str, list[Entry]] = {kind: [] for kind in kinds}
        self.posted: dict[str, list[Path]] = {kind: [] for kind in kinds}
        self.unevaluated: dict[str, Failure] = {}
        """Its product is kept all the same."""
        self.seen, self._news, self._repeat = Seen(), News(), 0
        self._first_facts: Facts = {}

    def allowance(self, paired: bool | None) -> Allowance:
        """A program with more threads than it is granted cores is confined to as many."""
        memory, cores = self._grant.memory or math.inf, self._grant.cores
        return Allowance(memory, cores if self.work.step.threads(paired) > cores else math.inf)

    def again(self) -> None:
        """One repeat."""
        step, paired = self.work.step, self.task.source.paired
        self.task.context.require_same(step.name, step.key, step.identity)
        if step.aligns:
            self.task.context.index(step.key, step.index)  # which the pace must not count
        self._started, self._loading, allowance = _elapsed(), 0.0, self.allowance(paired)
        allowance.on_steady = self._on_steady
        with granted(allowance):
            cost = step.run(self.task)
        facts, (cpu, wall) = self._first_facts, cost.startup or (0, 0)
        facts["cpu_seconds"][self._repeat] = cost.cpu_seconds - cpu
        facts["wall_seconds"][self._repeat] = cost.wall_seconds - wall
        if cost.startup:
            facts["startup_seconds"] = facts["startup_seconds"] or max(cpu, _LEAST_SECONDS)
            facts["startup_watched"] = cost.is_watched and facts["startup_watched"] is not False
        facts["peak_bytes"] = max(facts["peak_bytes"] or 0, cost.peak_bytes or 0) or None
        facts["threads"] = step.threads(paired)
        facts["cores"] = min(facts["threads"], self._grant.cores)
        starting, going = self.seen.spent
        spent = Spent(starting + wall, going + max(0, _elapsed() - self._started - wall))
        self.seen, self._repeat = (
            Seen(spent, facts["peak_bytes"], self.task.habits),
            self._repeat + 1,
        )

    def evaluate_stored(self) -> None:
        """Against reads that are made again."""
        started = _elapsed()
        for piece, location in self.task.inputs.items():
            product = self.work.step.restored(location, piece, self.task)
            self._evaluate(product, piece, location.facts["run"])
        self.seen = Seen(Spent(0, _elapsed() - started))

    def discard(self) -> None:
        """Forget all that it has made."""
        for kind, posted in self.posted.items():
            for path in posted:
                path.unlink()
            self.posted[kind], self.entries[kind] = [], []

    @contextmanager
    def failing(self, doer: Keyed, failures: dict[str, Failure]) -> Iterator[None]:
        """Whatever a step or an evaluator does wrong fails its own cell and no other."""
        is_aligner = doer is self.work.step and self.work.step.aligns
        what, key = "" if is_aligner else f"{doer.doing} failed: ", self.work.stage.key
        try:
            yield
        except ProgramFailure as error:
            status = "timeout" if error.timed_out else "failed"
            failures[key] = Failure(status, what + str(error), error.stderr, error.starved_at)
        except MemoryError as error:
            failures[key] = Failure("failed", f"{what}out of memory. {error}".strip())
        except Exception as error:
            if isinstance(error, OSError) and error.errno in OUT_OF_SPACE:
                # No fault of the step's, and every other cell would meet it too.
                raise with_place(error) from None
            name = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            failures[key] = Failure("failed", f"{what}{name}{error}", traceback.format_exc())

    def _start_over(self) -> None:
        if not self._repeat:
            self.discard()

    def _keep(self, piece: Piece, product: Any) -> None:
        work, number = self.work, piece.first // self.work.stage.chunk
        if not self._repeat:
            table, own = work.step.stored(product, piece, self.task)
            facts = self._untimed_facts() | own
            self._first_facts = facts if piece == work.pieces[0] else self._first_facts
            if piece not in work.stored:
                self._add(work.stage.product, Entry(piece, table, facts))
            if piece not in work.stored and work.step.evaluator:
                with self.failing(work.step.evaluator, self.unevaluated):
                    self._evaluate(product, piece, self._job.run)
        if piece != work.pieces[-1]:
            share = (self._repeat + (number + 1) / len(work.pieces)) / self.repeats
            starting, going = self.seen.spent
            going += _elapsed() - self._started - self._loading
            self._tell(share=share, spent=Spent(starting + self._loading, going))

    def _untimed_facts(self) -> Facts:
        """The times are one for each repeat, with the start-up taken off."""
        source = self.work.source and self.work.source.product
        return {
            "run": self._job.run,
            "made_from": [
                (source, piece, at.facts["run"]) for piece, at in self.task.inputs.items()
            ],
            "remarks": [],
            "cpu_seconds": [0.0] * self.repeats,
            "wall_seconds": [0.0] * self.repeats,
            **dict.fromkeys(
                ["startup_seconds", "startup_watched", "peak_bytes", "threads", "cores"]
            ),
            "host": platform.node(),
            "hardware": machine.processor(),
        }

    def _evaluate(self, product: Any, piece: Piece, run: str) -> None:
        stage, evaluator = self.work.stage, self.work.step.evaluator
        self.task.context.require_same(evaluator.name, evaluator.key, evaluator.identity)
        table, own = evaluator.evaluate(product, piece, self.task)
        facts = {"made_from": [(stage.product, piece, run)], "remarks": [], **own}
        self._add(stage.evaluator, Entry(stage.evaluation(piece), table, facts))

    def _add(self, kind: str, entry: Entry) -> None:
        if entry.piece.first == self.work.pieces[0].first:
            self.entries[kind].append(entry)
        else:
            self.posted[kind].extend(map(self._channel.post, encode_parts([entry])))

    def _on_steady(self, held: int) -> None:
        self._loading = self._loading or _elapsed() - self._started
        self._tell(held_bytes=held)

    def _tell(self, **news: Any) -> None:
        self._news = self._news._replace(**news)
        self._channel.tell(self.work.stage.key, self._news)


def _elapsed() -> float:
    return time.perf_counter() - compile_seconds()
