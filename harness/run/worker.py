"""What a worker does: make reads, align them under the clock, and hand back the placements."""

import errno
import platform
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from alignbench_core.measures.placements import Placements, place
from alignbench_core.runtime import machine
from alignbench_core.runtime.cache import Stored
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.hashes import digest
from alignbench_core.runtime.processes import ProgramFailure
from alignbench_core.sequences.reference import Reference
from aligners.base import Cost
from harness.experiment.entries import Point, Setting
from harness.experiment.plan import Piece
from harness.run.dot_plots import example_dot_plot
from harness.store.parts import Computed, Facts, encode_parts
from simulators.base import Batch, ReadSource

_STARTUP_TRIALS = 2
_OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
Kept = TypeVar("Kept")


class Job(NamedTuple):
    """What all tasks of one sweep share."""

    run: str
    """Unique to the sweep, so that a long-lived worker keeps nothing from an earlier one."""
    reference: Path
    seed: int
    repeats: int


class Work(NamedTuple):
    """One piece to compute."""

    point: Point
    setting: Setting
    piece: Piece
    startup: Cost | None = None


class Failure(NamedTuple):
    """Why a cell has no result."""

    status: str
    reason: str
    log: str = ""


class Outcome(NamedTuple):
    """What became of a task."""

    parts: list[bytes]
    failures: dict[str, Failure]
    """By cell key."""


class _OpenIndex(NamedTuple):
    index: Any
    stored: Stored
    load_seconds: float


def fetch_reads(job: Job, point: Point) -> None:
    """Have a simulator that stores its reads do so."""
    _context(job).source(point)


def prepare(job: Job, work: Work) -> Cost | Failure | None:
    """Build a setting's index and compile its kernels. For a tool, measure starting up."""
    context, aligner = _context(job), work.setting.aligner
    failures: dict[str, Failure] = {}
    source = context.source(work.point)
    reads = source.batch(0, 1 + source.paired).reads
    with _failing(work, failures):
        index = context.index(work.setting).index
        if not aligner.external:
            aligner.run(index, reads, work.setting.params, source.paired)
            return None
        trials = range(_STARTUP_TRIALS)
        return min(
            aligner.measure(index, reads, work.setting.params, source.paired)[1] for _ in trials
        )
    return failures[work.piece.key]


def compute(job: Job, task: Sequence[Work]) -> Outcome:
    """Compute a task's pieces. In each repeat they take turns, so drift touches all alike."""
    context = _context(job)
    done: dict[Piece, Computed] = {}
    failures: dict[str, Failure] = {}
    for work in [*task] * job.repeats:
        if work.piece.key in failures:
            continue
        source = context.source(work.point)
        reads, truth = context.batch(source, work.piece.first, work.piece.reads)
        with _failing(work, failures):
            aligner, params = work.setting.aligner, work.setting.params
            opened = context.index(work.setting)
            found, cost = aligner.measure(opened.index, reads, params, source.paired)
            if work.piece not in done:
                placed = place(context.reference.genome, reads, truth, found, work.piece.first)
                facts = _facts(work, source, truth is not None, opened, cost)
                if work.piece.first == 0:
                    facts["dot_plot"] = example_dot_plot(aligner, opened.index, reads, params)
                done[work.piece] = Computed(work.piece, _table(placed, source, work.piece), facts)
            startup, facts = work.startup or Cost(0, 0), done[work.piece].facts
            facts["cpu_seconds"].append(cost.cpu_seconds - startup.cpu_seconds)
            facts["wall_seconds"].append(cost.wall_seconds - startup.wall_seconds)
    computed = [one for piece, one in done.items() if piece.key not in failures]
    return Outcome(list(encode_parts(computed)), failures)


@contextmanager
def _failing(work: Work, failures: dict[str, Failure]) -> Iterator[None]:
    """Whatever an aligner does wrong fails its own cell and no other."""
    try:
        yield
    except ProgramFailure as error:
        status = "timeout" if error.timed_out else "failed"
        failures[work.piece.key] = Failure(status, str(error), error.stderr)
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _OUT_OF_SPACE:
            raise  # no fault of the aligner's, and every other cell would meet it too
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        failures[work.piece.key] = Failure("failed", reason, traceback.format_exc())


class _Context:
    """What a process keeps between the tasks of one sweep."""

    def __init__(self, job: Job) -> None:
        self._job = job
        if not job.reference.is_dir():
            raise InputError(
                f"{platform.node()} cannot see {job.reference}: all workers need the same "
                "ALIGNBENCH_CACHE, on a shared file system"
            )
        self.reference = Reference.from_cache(job.reference)
        self._sources: dict[str, ReadSource] = {}
        self._indexes: dict[Path, _OpenIndex] = {}
        self._folders: dict[str, Path] = {}
        self._batches: dict[tuple[ReadSource, int, int], Batch] = {}

    def source(self, point: Point) -> ReadSource:
        def open_source() -> ReadSource:
            _check_same(point.key, point.simulator, point.params)
            return point.simulator.open(self.reference, point.params, self._job.seed)

        return _recent(self._sources, point.key, open_source, keep=4)

    def batch(self, source: ReadSource, first: int, count: int) -> Batch:
        return _recent(self._batches, (source, first, count), lambda: source.batch(first, count), 1)

    def index(self, setting: Setting) -> _OpenIndex:
        def open_index() -> _OpenIndex:
            spec = setting.aligner.index(setting.params)
            stored, started = spec.ensure(self.reference), time.perf_counter()
            index = spec.load(self.reference, stored.folder)
            return _OpenIndex(index, stored, time.perf_counter() - started)

        if setting.key not in self._folders:
            _check_same(setting.key, setting.aligner, setting.params)
            spec = setting.aligner.index(setting.params)
            self._folders[setting.key] = spec.folder(self.reference)
        return _recent(self._indexes, self._folders[setting.key], open_index, keep=16)


@lru_cache(maxsize=1)
def _context(job: Job) -> _Context:
    return _Context(job)


def _recent(kept: dict[Any, Kept], key: Any, make: Callable[[], Kept], keep: int) -> Kept:
    value = kept.pop(key) if key in kept else make()
    kept[key] = value
    if len(kept) > keep:
        del kept[next(iter(kept))]
    return value


def _check_same(key: str, owner: Any, params: Any) -> None:
    """A result must never be stored under the key of other code or other input."""
    if digest(owner.identity(), params.identity()) != key:
        raise InputError(
            f"the code, program or input files of '{owner.name}' on {platform.node()} are not "
            "those that the sweep started with"
        )


def _table(placed: Placements, source: ReadSource, piece: Piece) -> pa.Table:
    records = placed.records
    columns = {name: np.ascontiguousarray(records[name]) for name in records.dtype.names or ()}
    breaks = pa.ListArray.from_arrays(placed.break_offsets.astype(np.int32), placed.breaks)
    return pa.table({**columns, "breaks": breaks, "name": _names(source, piece)})


def _names(source: ReadSource, piece: Piece) -> pa.Array:
    if type(source).names is ReadSource.names:
        return pa.nulls(piece.reads, pa.string())
    names = source.names(piece.first, piece.reads)
    buffers = [None, pa.py_buffer(names.offsets), pa.py_buffer(names.text)]
    try:
        return pa.Array.from_buffers(pa.large_binary(), piece.reads, buffers).cast(pa.string())
    except pa.ArrowInvalid:  # not UTF-8
        return pa.array([names.at(number) for number in range(piece.reads)])


def _facts(
    work: Work, source: ReadSource, has_truth: bool, opened: _OpenIndex, cost: Cost
) -> Facts:
    return Facts(
        paired=source.paired,
        has_truth=has_truth,
        remarks=list(source.remarks),
        cpu_seconds=[],
        wall_seconds=[],
        startup_seconds=work.startup.cpu_seconds if work.startup else None,
        peak_bytes=cost.peak_bytes,
        index_seconds=opened.stored.build_seconds,
        index_load_seconds=None if work.startup else opened.load_seconds,
        index_bytes=opened.stored.size,
        host=platform.node(),
        hardware=machine.processor(),
        dot_plot=None,
    )
