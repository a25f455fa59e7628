"""The evaluator of alignments."""

import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from alignbench_core.compiled.jit import Array, compile_seconds
from alignbench_core.formats.fastx import format_fastq, parse_records
from alignbench_core.formats.sam.records import DUPLICATE_FLAG, MAX_FRAGMENT, Recorded, records_of
from alignbench_core.formats.sam.writer import SamWriter
from alignbench_core.measures.declarations import COPY, TRIMMED, Aligned, Need
from alignbench_core.measures.measurements import measure_batch, measure_key
from alignbench_core.measures.strata import membership
from alignbench_core.measures.strata.definition import Stratum
from alignbench_core.sequences.alignments import Alignments, check_alignments
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from aligners.external.exchange import neutral_names
from harness.steps.base import Evaluator, Task
from harness.store import measurements
from harness.store.parts import Facts, Piece


class Measuring(Evaluator):
    """It keeps each read's numbers, from which any scoring rule gives the counts."""

    name, title = "measured", "Measuring"

    def __init__(self, times_io: bool, has: Sequence[Need], strata: Sequence[Stratum]) -> None:
        """`has` are the needs that the experiment as a whole meets."""
        self._times_io, self._has, self.strata = times_io, has, strata

    def identity(self) -> Any:
        return super().identity(), measure_key(), self._times_io, self._has

    def evaluate(self, product: Recorded, piece: Piece, task: Task) -> tuple[pa.Table, Facts]:
        reference, source, found = task.context.reference, task.source, product.whole
        (reads, truth), known = task.batch(piece), task.context.known(task.point)
        if truth is not None and not task.point.simulator.exact_truth:
            check_alignments(reference.genome, reads, truth)
        known = replace(known, has=[*known.has, *self._has])
        measured = measure_batch(Aligned(reference.genome, reads, truth, found, known), piece.first)
        _note_steps(measured.columns, product, truth)
        measured.columns[COPY] += source.copies(piece.first, piece.reads)
        names = source.names(piece.first, piece.reads) if source.has_names else None
        facts: Facts = dict(measured.classes)
        if self._times_io:
            facts["io_seconds"] = _io_seconds(reference, reads, found, source.paired)
        table = measurements.to_table(measured, names)
        if not self.strata:
            return table, facts
        words = np.zeros((reads.size, membership.words_for(len(self.strata))), np.int64)
        if truth is not None:
            words = membership.of_reads(list(self.regions(task).values()), reference.genome, truth)
        return table.append_column(membership.COLUMN, membership.to_arrow(words)), facts


def _note_steps(columns: dict[str, Array], product: Recorded, truth: Alignments | None) -> None:
    """What was trimmed off a read is no part of the span that its placement must overlap."""
    columns["duplicate"][:] = product.records.rows["flag"][product.is_primary] & DUPLICATE_FLAG
    if edits := product.edits:
        columns["dropped"][:] = edits.dropped
        columns[TRIMMED][:] = (edits.before + edits.after) * ~edits.dropped
        if truth is not None:
            origins = truth.primary
            columns["skipped_union"][origins["read"]] += edits.cut_from(origins)


def _io_seconds(reference: Reference, reads: ReadBatch, found: Alignments, paired: bool) -> float:
    """The CPU time that reading FASTQ and writing SAM would cost a built-in, as they do in `align`.

    A tool cannot be timed without them, so an experiment with both kinds adds this to the others.
    The files are scratch files, as a tool has them, and opening those is start-up.
    """
    names, writer = neutral_names(reads, paired), SamWriter(reference)
    with tempfile.TemporaryFile() as fastq, tempfile.TemporaryFile() as sam:
        fastq.write(format_fastq(names, reads))
        while True:
            fastq.seek(0)
            compiled, started = compile_seconds(), time.thread_time()
            list(parse_records(Path("reads.fastq"), iter([fastq.read()])))
            records = records_of(found, reference.names, paired, MAX_FRAGMENT)
            sam.write(writer.records(names, reads, records, True))
            sam.flush()
            if compile_seconds() == compiled:
                return time.thread_time() - started
