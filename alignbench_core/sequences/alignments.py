"""Alignments as one table, and the sink through which kernels fill it.

Coordinates are 0-based and half-open. `start` and `end` count from the contig's first base.
`read_start` and `read_end` count along the read as it lies on the forward strand, as SAM does:
for a `reverse` alignment, along its reverse complement.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, helper, inline, kernel
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.cigar import Cigar
from alignbench_core.sequences.reads import ReadBatch, bases_of
from alignbench_core.sequences.reference import Genome, contig_at, contig_of

PRIMARY, SECONDARY, SUPPLEMENTARY = 0, 1, 2
UNKNOWN_MAPQ = 255

GAVE_UP = 1
"""A read's note: the search reached its work limit."""
SEEDED = 2
"""A read's note: a seed-and-extend aligner found a seed for it."""
NO_ORIGIN = 4
"""A read's note in the truth: it is the sample's own, but the reference has no one place for it."""

ROW = np.dtype(
    [
        ("read", np.int64),
        ("start", np.int64),
        ("end", np.int64),
        ("cigar_start", np.int64),
        ("cigar_end", np.int64),
        ("score", np.float64),
        ("contig", np.int32),
        ("read_start", np.int32),
        ("read_end", np.int32),
        ("read_length", np.int32),
        ("mismatches", np.int32),
        ("insertions", np.int32),
        ("deletions", np.int32),
        ("reverse", np.bool_),
        ("kind", np.uint8),
        ("mapq", np.uint8),
    ],
    align=True,
)


SPAN_COLUMNS = ("contig", "start", "end", "read_start", "read_end", "reverse")
"""The fields of a row that say which stretches it aligns."""


class Alignments(NamedTuple):
    """The alignments of a batch, in read order. A mapped read's primary row comes first."""

    rows: Array
    """One `ROW` per alignment. An unmapped read has none."""
    cigars: Cigar
    notes: Bytes
    """Per read: `GAVE_UP` and `SEEDED`, as bits."""
    work: Ints
    """Per read: the search's steps, in the aligner's own unit."""

    @property
    def primary(self) -> Array:
        """The primary rows."""
        return self.rows[self.rows["kind"] == PRIMARY]

    def cigar(self, row: Array) -> Cigar:
        """One row's CIGAR."""
        return self.cigars[row["cigar_start"] : row["cigar_end"]]

    def of_reads(self, kept: Array) -> "Alignments":
        """Those of the reads for which `kept` is true, which are numbered anew."""
        rows = self.rows[kept[self.rows["read"]]]
        rows["read"] = (np.cumsum(kept) - 1)[rows["read"]]
        return Alignments(rows, self.cigars, self.notes[kept], self.work[kept])


def aligned_bases(rows: Array) -> Array:
    """The bases of the read that stand against a base of the reference."""
    return rows["read_end"] - rows["read_start"] - rows["insertions"]


_ROWS, _ELEMENTS, _KEPT_ROWS, _KEPT_ELEMENTS, _FULL = range(5)


class Sink(NamedTuple):
    """Where a kernel puts its alignments: `emit` each one, then `finish_read`."""

    rows: Array
    cigars: Cigar
    notes: Bytes
    work: Ints
    state: Ints


def collect(reads: ReadBatch, run: Callable[[Sink, int, int], int]) -> Alignments:
    """Run a kernel over a batch, though it cannot know beforehand how much space it needs.

    `run(sink, first, room)` aligns from read `first` on, and returns the read at which it ran out
    of space, or the batch's size. It is then called again with twice the `room`, a factor that
    it should apply to whatever scratch of its own can fill up.
    """
    notes, work = np.zeros(reads.size, np.uint8), np.zeros(reads.size, np.int64)
    parts: list[tuple[Array, Cigar]] = []
    first, room = 0, 1
    while not parts or first < reads.size:
        rows = np.zeros(room * (2 * reads.size + 16), ROW)
        elements = np.empty(room * (len(reads.bases) // 2 + 64), np.uint32)
        sink = Sink(rows, elements, notes, work, np.zeros(5, np.int64))
        first, room = run(sink, first, room), 2 * room
        parts.append((rows[: sink.state[_KEPT_ROWS]], elements[: sink.state[_KEPT_ELEMENTS]]))
    return Alignments(*_joined(parts), notes, work)


def _joined(parts: Sequence[tuple[Array, Cigar]]) -> tuple[Array, Cigar]:
    if len(parts) == 1:
        return parts[0]
    offset = 0
    for rows, elements in parts:
        rows["cigar_start"] += offset
        rows["cigar_end"] += offset
        offset += len(elements)
    all_rows, all_elements = zip(*parts, strict=True)
    return np.concatenate(all_rows, dtype=ROW), np.concatenate(all_elements)


def check_alignments(genome: Genome, reads: ReadBatch, found: Alignments) -> None:
    """A plug-in's mistake must fail its cell, not skew a rate or read outside an array."""
    problem = _first_problem(genome, reads, found)
    if problem >= 0 or not len(found.notes) == len(found.work) == reads.size:
        raise ValueError(
            "alignments must be in read order, each read's one primary first, lie within their "
            "contig and read, and agree with their CIGARs; "
            f"row {problem} is {found.rows[problem : problem + 1]}"
        )


@kernel
def _first_problem(genome: Genome, reads: ReadBatch, found: Alignments) -> int:
    previous = -1
    for number in range(len(found.rows)):
        row = found.rows[number]
        if not (
            max(previous, 0) <= row.read < len(reads.offsets) - 1
            and (row.kind == PRIMARY) == (row.read != previous)
            and row.kind <= SUPPLEMENTARY
            and 0 <= row.contig < len(genome.starts) - 1
            and 0 <= row.start <= row.end <= len(contig_of(genome, row.contig))
            and 0 <= row.read_start <= row.read_end <= len(bases_of(reads, row.read))
            and 0 <= row.cigar_start <= row.cigar_end <= len(found.cigars)
        ):
            return number
        cigar = cigars.summarize(found.cigars[row.cigar_start : row.cigar_end])
        spans = row.end - row.start, row.read_end - row.read_start
        if row.cigar_start < row.cigar_end and (cigar.span, cigar.read_length) != spans:
            return number
        previous = row.read
    return -1


@helper
def emit(
    sink: Sink,
    genome: Genome,
    read: int,
    oriented: Bytes,
    reverse: bool,
    position: int,
    read_start: int,
    cigar: Cigar,
    score: float,
    mapq: int,
    kind: int,
) -> None:
    """Record that `oriented[read_start:]` aligns at a global `position`.

    `oriented` is the whole read as it lies on the forward strand. The ends and the edit counts
    are measured here, so they agree with the CIGAR whatever the aligner believed.
    """
    number, first = sink.state[_ROWS], sink.state[_ELEMENTS]
    if number == len(sink.rows) or first + len(cigar) > len(sink.cigars):
        out_of_room(sink)
        return
    for i in range(len(cigar)):
        sink.cigars[first + i] = cigar[i]
    sink.state[_ROWS], sink.state[_ELEMENTS] = number + 1, first + len(cigar)

    row = sink.rows[number]
    read_span, span, row.mismatches, row.insertions, row.deletions = cigars.measure(
        cigar, oriented[read_start:], genome.bases[position:]
    )
    row.read, row.reverse, row.score, row.mapq, row.kind = read, reverse, score, mapq, kind
    row.contig = contig_at(genome, position)
    row.start = position - genome.starts[row.contig]
    row.end = row.start + span
    row.read_start, row.read_end = read_start, read_start + read_span
    row.read_length = len(oriented)
    row.cigar_start, row.cigar_end = first, first + len(cigar)


@inline
def out_of_room(sink: Sink) -> None:
    """Ask for the current read to be done again with more room."""
    sink.state[_FULL] = True


@inline
def finish_read(sink: Sink) -> bool:
    """Keep the current read's rows. If this returns False, the kernel must return that read."""
    if sink.state[_FULL]:
        return False
    sink.state[_KEPT_ROWS], sink.state[_KEPT_ELEMENTS] = sink.state[_ROWS], sink.state[_ELEMENTS]
    return True
