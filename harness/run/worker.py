"""What a worker does besides aligning: make reads, build indexes, and measure alignments."""

import math
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from alignbench_core.errors import InputError
from alignbench_core.formats.sam.records import Recorded
from alignbench_core.measures import junctions, read_traits
from alignbench_core.measures.declarations import Aligned
from alignbench_core.measures.definitions import reference_bias
from alignbench_core.measures.measurements import measure_batch
from alignbench_core.sequences.alignments import check_alignments
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.storage.disk import OUT_OF_SPACE, with_place
from alignbench_core.system.processes import Allowance, ProgramFailure, granted
from harness.experiment.entries import Point
from harness.experiment.plan import TIMED_IO, WITH_TRAITS, Piece
from harness.run.context import Job, context_of
from harness.run.io_clock import io_seconds
from harness.run.pools import Pool
from harness.run.scheduler import Grant
from harness.run.work import Work
from harness.store import alignments, measurements
from harness.store.contents import Facts, measured_from
from harness.store.parts import Entry, encode_parts

AGAIN_ALONE = "It is tried again, alone"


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
    starved_at: int = 0
    """The memory that a program held when it could get no more."""

    def may_fit_alone(self, was_alone: bool, pool: Pool) -> bool:
        """Whether it may only have been other tasks that left it no memory."""
        return not was_alone and 0 < self.starved_at <= pool.largest_memory()


class Outcome(NamedTuple):
    """What became of a task."""

    aligned: Sequence[bytes | Path]
    """Parts for the store, or where they wait in the mailbox."""
    measured: Sequence[bytes | Path]
    failures: dict[str, Failure]
    """By cell key."""


def fetch_reads(job: Job, work: Work) -> None:
    """Have a simulator that stores its reads do so."""
    context_of(job, work.reference).source(work.point)


def prepare(job: Job, work: Work, grant: Grant) -> int | Failure:
    """Build a setting's index, and compile its kernels. Returns the peak of a tool's commands."""
    context, aligner = context_of(job, work.reference), work.setting.aligner
    failures: dict[str, Failure] = {}
    threads = aligner.indexing_threads(work.setting.params)
    with failing(work, failures), granted(allowance_of(grant, threads)) as allowance:
        index = context.index(work.setting).index
        if not aligner.external:
            source = context.source(work.point)
            reads = source.batch(0, 1 + source.paired).reads
            aligner.run(index, reads, work.setting.params, source.paired)
        return allowance.peak_bytes
    return failures[work.piece.key]


def allowance_of(grant: Grant, threads: int = 1) -> Allowance:
    """A program with more threads than it is granted cores is confined to as many."""
    return Allowance(grant.memory or math.inf, grant.cores if threads > grant.cores else math.inf)


def measure(job: Job, task: Sequence[StoredWork]) -> Outcome:
    """Measure stored alignments, against reads that are made again."""
    measured: list[Entry] = []
    failures: dict[str, Failure] = {}
    for stored in task:
        work, context = stored.work, context_of(job, stored.work.reference)
        reads, _ = context.batch(context.source(work.point), work.piece.first, work.piece.reads)
        with failing(work, failures, "measuring failed: "):
            require_same_reads(work.point, reads, stored.facts["checksum"])
            measured.append(measured_entry(job, stored))
    return Outcome([], encode_parts(measured), failures)


def require_same_reads(point: Point, reads: ReadBatch, checksum: int) -> None:
    """Stored alignments must never be set beside other reads than their own."""
    if alignments.checksum(reads) != checksum:
        raise InputError(
            f"'{point.simulator.name}' now gives other reads than those that were aligned; "
            "sweep into an empty folder"
        )


def measured_entry(job: Job, stored: StoredWork) -> Entry:
    """The measurements of a piece."""
    context, piece = context_of(job, stored.work.reference), stored.piece
    source = context.source(stored.work.point)
    reads, truth = context.batch(source, piece.first, piece.reads)
    if truth is not None and not stored.work.point.simulator.exact_truth:
        check_alignments(context.reference.genome, reads, truth)
    sites, known = context.sites(stored.work.point), context.known_introns(stored.work.point)
    found = stored.recorded.alignments
    batch = Aligned(context.reference.genome, reads, truth, found, sites, known)
    names = source.names(piece.first, piece.reads) if source.has_names else None
    table = measurements.to_table(measure_batch(batch, piece.first), names)
    about = dict(measured_from(stored.facts, job.measure_key))
    if sites is not None:
        about["alleles"] = reference_bias.by_length(batch)
    if by_class := junctions.breakdown(batch):
        about["junctions"] = by_class
    if WITH_TRAITS in job.measure_key:
        about["traits"] = read_traits.traits_of(batch)
    if TIMED_IO in job.measure_key and not stored.work.setting.aligner.external:
        about["io_seconds"] = io_seconds(context.reference, reads, batch.found, source.paired)
    return Entry(piece, table, about)


@contextmanager
def failing(work: Work, failures: dict[str, Failure], stage: str = "") -> Iterator[None]:
    """Whatever an aligner or a caller does wrong fails its own cell and no other."""
    try:
        yield
    except ProgramFailure as error:
        status = "timeout" if error.timed_out else "failed"
        failures[work.piece.key] = Failure(
            status, stage + str(error), error.stderr, error.starved_at
        )
    except MemoryError as error:
        failures[work.piece.key] = Failure("failed", f"{stage}out of memory. {error}".strip())
    except Exception as error:
        if isinstance(error, OSError) and error.errno in OUT_OF_SPACE:
            # No fault of the aligner's, and every other cell would meet it too.
            raise with_place(error) from None
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        failures[work.piece.key] = Failure("failed", stage + reason, traceback.format_exc())
