"""What a worker does: make reads, align them under the clock, and measure the alignments."""

import errno
import platform
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from alignbench_core.formats.sam.records import Recorded
from alignbench_core.measures.declarations import Aligned
from alignbench_core.measures.definitions import reference_bias
from alignbench_core.measures.measurements import measure_batch
from alignbench_core.runtime import machine
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.processes import ProgramFailure
from alignbench_core.sequences.alignments import check_alignments
from alignbench_core.sequences.reads import ReadBatch
from aligners.base import Cost
from harness.experiment.entries import Point, Setting
from harness.experiment.plan import TIMED_IO, Piece
from harness.run.context import Job, OpenIndex, context_of
from harness.run.dot_plots import example_dot_plot
from harness.run.io_clock import io_seconds
from harness.store import alignments, measurements
from harness.store.contents import Facts, measured_from, untimed_facts
from harness.store.parts import Entry, encode_parts
from simulators.base import Batch, ReadSource

_STARTUP_TRIALS = 2
_OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Work(NamedTuple):
    """One piece to compute."""

    reference: Path
    """Its folder in the cache."""
    point: Point
    setting: Setting
    piece: Piece
    startup: Cost | None = None


class StoredWork(NamedTuple):
    """A piece whose alignments are at hand, and which is only to be measured."""

    work: Work
    recorded: Recorded
    facts: Facts

    @property
    def piece(self) -> Piece:
        """The reads and their cell."""
        return self.work.piece


class Failure(NamedTuple):
    """Why a cell has no result."""

    status: str
    reason: str
    log: str = ""


DIED = Failure("failed", "its worker process died twice: a crash, or too little memory")


class Outcome(NamedTuple):
    """What became of a task."""

    aligned: list[bytes]
    """Parts for the store."""
    measured: list[bytes]
    failures: dict[str, Failure]
    """By cell key."""


def fetch_reads(job: Job, work: Work) -> None:
    """Have a simulator that stores its reads do so."""
    context_of(job, work.reference).source(work.point)


def prepare(job: Job, work: Work) -> Cost | Failure | None:
    """Build a setting's index and compile its kernels. For a tool, measure starting up."""
    context, aligner = context_of(job, work.reference), work.setting.aligner
    failures: dict[str, Failure] = {}
    source = context.source(work.point)
    reads = source.batch(0, 1 + source.paired).reads
    with failing(work, failures):
        index = context.index(work.setting).index
        if not aligner.external:
            aligner.run(index, reads, work.setting.params, source.paired)
            return None
        trials = range(_STARTUP_TRIALS)
        return min(
            aligner.measure(index, reads, work.setting.params, source.paired)[1] for _ in trials
        )
    return failures[work.piece.key]


def align(job: Job, task: Sequence[Work]) -> Outcome:
    """Align and measure a task's pieces. In each repeat they take turns, so drift touches all."""
    aligned: dict[Piece, Entry] = {}
    facts: dict[Piece, Facts] = {}
    measured: list[Entry] = []
    failures: dict[str, Failure] = {}
    unmeasured: dict[str, Failure] = {}  # their alignments are kept all the same
    for work in [*task] * job.repeats:
        _, point, setting, piece, startup = work
        if piece.key in failures:
            continue
        context = context_of(job, work.reference)
        source = context.source(point)
        batch = context.batch(source, piece.first, piece.reads)
        with failing(work, failures):
            opened = context.index(setting)
            recorded, cost = setting.aligner.timed_records(
                context.reference, opened.index, batch.reads, setting.params, source.paired
            )
            if piece not in aligned:
                facts[piece] = _facts(job, work, source, batch, opened, recorded, cost)
                aligned[piece] = Entry(piece, alignments.to_table(recorded), facts[piece])
                with failing(work, unmeasured, "measuring failed: "):
                    measured.append(_measured(job, StoredWork(work, recorded, facts[piece])))
            startup = startup or Cost(0, 0)
            facts[piece]["cpu_seconds"].append(cost.cpu_seconds - startup.cpu_seconds)
            facts[piece]["wall_seconds"].append(cost.wall_seconds - startup.wall_seconds)
    parts = (
        encode_parts([entry for entry in entries if entry.piece.key not in failures])
        for entries in (aligned.values(), measured)
    )
    return Outcome(next(parts), next(parts), unmeasured | failures)


def measure(job: Job, task: Sequence[StoredWork]) -> Outcome:
    """Measure stored alignments, against reads that are made again."""
    measured: list[Entry] = []
    failures: dict[str, Failure] = {}
    for stored in task:
        work, context = stored.work, context_of(job, stored.work.reference)
        reads, _ = context.batch(context.source(work.point), work.piece.first, work.piece.reads)
        with failing(work, failures, "measuring failed: "):
            require_same_reads(work.point, reads, stored.facts["checksum"])
            measured.append(_measured(job, stored))
    return Outcome([], encode_parts(measured), failures)


def require_same_reads(point: Point, reads: ReadBatch, checksum: int) -> None:
    """Stored alignments must never be set beside other reads than their own."""
    if alignments.checksum(reads) != checksum:
        raise InputError(
            f"'{point.simulator.name}' now gives other reads than those that were aligned; "
            "sweep into an empty folder"
        )


def _measured(job: Job, stored: StoredWork) -> Entry:
    context, piece = context_of(job, stored.work.reference), stored.piece
    source = context.source(stored.work.point)
    reads, truth = context.batch(source, piece.first, piece.reads)
    if truth is not None and not stored.work.point.simulator.exact_truth:
        check_alignments(context.reference.genome, reads, truth)
    sites = context.sites(stored.work.point)
    batch = Aligned(context.reference.genome, reads, truth, stored.recorded.alignments, sites)
    names = source.names(piece.first, piece.reads) if source.has_names else None
    table = measurements.to_table(measure_batch(batch, piece.first), names)
    about = dict(measured_from(stored.facts, job.measure_key))
    if sites is not None:
        about["alleles"] = reference_bias.by_length(batch)
    if job.measure_key.endswith(TIMED_IO) and not stored.work.setting.aligner.external:
        about["io_seconds"] = io_seconds(context.reference, reads, batch.found, source.paired)
    return Entry(piece, table, about)


@contextmanager
def failing(work: Work, failures: dict[str, Failure], stage: str = "") -> Iterator[None]:
    """Whatever an aligner or a caller does wrong fails its own cell and no other."""
    try:
        yield
    except ProgramFailure as error:
        status = "timeout" if error.timed_out else "failed"
        failures[work.piece.key] = Failure(status, stage + str(error), error.stderr)
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _OUT_OF_SPACE:
            raise  # no fault of the aligner's, and every other cell would meet it too
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        failures[work.piece.key] = Failure("failed", stage + reason, traceback.format_exc())


def _facts(
    job: Job,
    work: Work,
    source: ReadSource,
    batch: Batch,
    opened: OpenIndex,
    recorded: Recorded,
    cost: Cost,
) -> Facts:
    aligner, params, is_first = work.setting.aligner, work.setting.params, work.piece.first == 0
    return untimed_facts(recorded, source, batch, job.run) | {
        "startup_seconds": work.startup.cpu_seconds if work.startup else None,
        "peak_bytes": cost.peak_bytes,
        "index_seconds": opened.stored.build_seconds,
        "index_load_seconds": None if work.startup else opened.load_seconds,
        "index_bytes": opened.stored.size,
        "host": platform.node(),
        "hardware": machine.processor(),
        "dot_plot": example_dot_plot(aligner, opened.index, batch.reads, params)
        if is_first
        else None,
    }
