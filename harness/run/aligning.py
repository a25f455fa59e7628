"""What a worker does with work to align: run it under the clock, and measure the alignments."""

import platform
import time
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from alignbench_core.compiled.jit import compile_seconds
from alignbench_core.formats.sam.records import Recorded
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.system import machine
from alignbench_core.system.pipes import NeedsFiles
from alignbench_core.system.processes import granted
from aligners.base import Cost
from aligners.external.session import Pieces
from aligners.external.startup import SLOW_SECONDS
from aligners.external.tool import Tool
from harness.run.context import Job, context_of
from harness.run.dot_plots import example_dot_plot
from harness.run.mailbox import Mailbox, News
from harness.run.pace import Spent
from harness.run.scheduler import Grant
from harness.run.work import Work
from harness.run.worker import (
    Failure,
    Outcome,
    StoredWork,
    allowance_of,
    failing,
    measured_entry,
)
from harness.store import alignments
from harness.store.contents import Facts, untimed_facts
from harness.store.parts import Entry, encode_parts
from simulators.base import Batch, ReadSource

_LEAST_SECONDS = 0.001
"""A start-up too short for the clock is still one."""


class Habits(NamedTuple):
    """What a tool's earlier cells of the same data set have shown."""

    startup: Cost | None = None
    """Its time on one read."""
    needs_files: str = ""
    """Why it cannot be given pipes."""


class Seen(NamedTuple):
    """What the sweep learns from a piece of work."""

    spent: Spent
    peak_bytes: int | None
    habits: Habits


class Aligned(NamedTuple):
    """What became of a task."""

    outcome: Outcome
    seen: list[Seen | None]
    """For each of its works, unless that failed."""


def start_of(work: Work, paired: bool) -> Hashable:
    """Equal for work whose tool has the same habits. It starts otherwise for other reads."""
    return work.kind, work.point.dataset, paired


def align(
    job: Job,
    task: Sequence[Work],
    grant: Grant,
    mailbox: Mailbox,
    habits: Mapping[Hashable, Habits],
) -> Aligned:
    """In each repeat the works take turns, so that drift touches them all."""
    failures: dict[str, Failure] = {}
    habits = dict(habits)
    runs = [_Run(job, work, grant, mailbox) for work in task]
    for run in runs * job.repeats:
        if run.work.piece.key not in failures:
            start = start_of(run.work, run.source.paired)
            run.batch(0)  # a simulator's error is no cell's failure
            with failing(run.work, failures):
                habits[start] = run.again(habits.get(start, Habits()))
    done = [run for run in runs if run.work.piece.key not in failures]
    for run in runs:
        if run not in done:
            run.discard()
    unmeasured = {key: one for run in done for key, one in run.unmeasured.items()}
    seen = [run.seen if run in done else None for run in runs]
    return Aligned(Outcome(_parts(done, 0), _parts(done, 1), unmeasured | failures), seen)


def _parts(runs: Sequence["_Run"], stage: int) -> list[bytes | Path]:
    """A cell's first piece holds its time, so it comes last: a store that has it has them all."""
    posted = [path for run in runs for path in run.posted[stage]]
    return [*posted, *encode_parts([entry for run in runs for entry in run.entries[stage]])]


class _Run:
    """One piece of work through its repeats. `entries` and `posted` have a list for each stage."""

    def __init__(self, job: Job, work: Work, grant: Grant, mailbox: Mailbox) -> None:
        self.work, self._job, self._grant, self._mailbox = work, job, grant, mailbox
        self._context, self._pieces = context_of(job, work.reference), work.pieces
        self.entries: tuple[list[Entry], list[Entry]] = [], []
        self.posted: tuple[list[Path], list[Path]] = [], []
        self.unmeasured: dict[str, Failure] = {}
        """Its alignments are kept all the same."""
        self.seen = Seen(Spent(0, 0), None, Habits())
        self._facts: Facts | None = None
        self._repeat, self._started, self._news = 0, 0.0, News()

    @property
    def source(self) -> ReadSource:
        return self._context.source(self.work.point)

    def again(self, habits: Habits) -> Habits:
        """One repeat. The first keeps the records."""
        aligner, params = self.work.setting.aligner, self.work.setting.params
        paired = self.source.paired
        self._opened = self._context.index(self.work.setting)
        self._started, threads = _elapsed(), aligner.threads(params, paired)
        allowance = allowance_of(self._grant, threads)
        allowance.on_steady, self._loading = self._on_steady, 0.0
        with granted(allowance):
            cost, habits = self._timed(habits)
            startup, seconds = cost.watched_startup, _elapsed() - self._started
            if aligner.external and not startup:
                habits = habits._replace(startup=habits.startup or self._startup())
                startup = habits.startup[:2] if habits.startup else None
        (cpu, wall), facts = startup or (0, 0), self._facts
        assert facts is not None
        facts["cpu_seconds"].append(cost.cpu_seconds - cpu)
        facts["wall_seconds"].append(cost.wall_seconds - wall)
        if aligner.external:
            facts["startup_seconds"] = facts["startup_seconds"] or max(cpu, _LEAST_SECONDS)
            is_watched = cost.watched_startup is not None
            facts["startup_watched"] = facts.get("startup_watched", True) and is_watched
            facts["peak_bytes"] = max(facts["peak_bytes"] or 0, cost.peak_bytes or 0)
        facts["threads"], facts["cores"] = threads, min(threads, self._grant.cores)
        starting, going = self.seen.spent
        spent = Spent(starting + wall, going + max(0, seconds - wall))
        self.seen, self._repeat = Seen(spent, facts["peak_bytes"], habits), self._repeat + 1
        return habits

    def discard(self) -> None:
        """Forget the records."""
        for entries, posted in zip(self.entries, self.posted):
            for path in posted:
                path.unlink()
            entries.clear()
            posted.clear()

    def _timed(self, habits: Habits) -> tuple[Cost, Habits]:
        aligner, paired = self.work.setting.aligner, self.source.paired
        params = self._context.params(self.work.setting, self.work.point)
        index, pieces = self._opened.index, Pieces(len(self._pieces), self._reads, self._keep)
        if pieces.size == 1:
            reference = self._context.reference
            recorded, cost = aligner.timed_records(reference, index, self._reads(0), params, paired)
            self._keep(0, recorded)
            return cost, habits
        assert isinstance(aligner, Tool)
        if self.work.streams(len(self._context.reference.genome.bases)) and not habits.needs_files:
            try:
                return aligner.timed_pieces(index, pieces, params, paired, True), habits
            except NeedsFiles as why:
                habits = habits._replace(needs_files=str(why))
                if not self._repeat:
                    self.discard()
        return aligner.timed_pieces(index, pieces, params, paired, False), habits

    def _startup(self) -> Cost:
        """The time on one read or pair. A quick start is timed twice, and the lesser counts."""
        setting, paired = self.work.setting, self.source.paired
        reads = self.source.batch(0, 1 + paired).reads

        def timed() -> Cost:
            return setting.aligner.measure(self._opened.index, reads, setting.params, paired)[1]

        first = timed()
        if first.wall_seconds > SLOW_SECONDS:
            return first
        return min(first, timed(), key=lambda cost: cost.cpu_seconds)

    def batch(self, number: int) -> Batch:
        """The reads of one of its pieces, with their truth."""
        return self._context.batch(self.source, *self._pieces[number][1:])

    def _reads(self, number: int) -> ReadBatch:
        return self.batch(number).reads

    def _keep(self, number: int, recorded: Recorded) -> None:
        piece = self._pieces[number]
        if not self._repeat:
            facts = self._facts_of(number, recorded)
            self._facts = self._facts if number else facts
            if piece not in self.work.stored:
                stages = [Entry(piece, alignments.to_table(recorded), facts)]
                with failing(self.work, self.unmeasured, "measuring failed: "):
                    stored = StoredWork(self.work._replace(piece=piece, chunk=0), recorded, facts)
                    stages.append(measured_entry(self._job, stored))
                for entry, entries, posted in zip(stages, self.entries, self.posted):
                    if number:
                        posted.extend(map(self._mailbox.post, encode_parts([entry])))
                    else:
                        entries.append(entry)
        if number + 1 < len(self._pieces):
            share = (self._repeat + (number + 1) / len(self._pieces)) / self._job.repeats
            starting, going = self.seen.spent
            going += _elapsed() - self._started - self._loading
            self._tell(share=share, spent=Spent(starting + self._loading, going))

    def _on_steady(self, held: int) -> None:
        self._loading = self._loading or _elapsed() - self._started
        self._tell(held_bytes=held)

    def _tell(self, **news: Any) -> None:
        self._news = self._news._replace(**news)
        self._mailbox.tell(self.work.piece.key, self._news)

    def _facts_of(self, number: int, recorded: Recorded) -> Facts:
        setting, opened, batch = self.work.setting, self._opened, self.batch(number)
        aligner, is_first = setting.aligner, self._pieces[number].first == 0
        return untimed_facts(recorded, self.source, batch, self._job.run) | {
            "cpu_seconds": [0.0] * self._job.repeats * bool(number),
            "wall_seconds": [0.0] * self._job.repeats * bool(number),
            "index_seconds": opened.stored.build_seconds,
            "index_load_seconds": None if aligner.external else opened.load_seconds,
            "index_bytes": opened.stored.size,
            "host": platform.node(),
            "hardware": machine.processor(),
            "dot_plot": example_dot_plot(aligner, opened.index, batch.reads, setting.params)
            if is_first
            else None,
        }


def _elapsed() -> float:
    return time.perf_counter() - compile_seconds()
