"""From a file's entries to `Alignments`: choosing each read's primary and counting its edits."""

from pathlib import Path

import numpy as np

from alignbench_core.formats.entries import BAD_CIGAR, CANDIDATE, NOWHERE, UNKNOWN
from alignbench_core.formats.join.groups import Side, duplicate
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.jit import (
    Array,
    Bytes,
    Ints,
    Record,
    helper,
    inline,
    kernel,
    wide,
)
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.alignments import (
    GAVE_UP,
    PRIMARY,
    ROW,
    SECONDARY,
    SUPPLEMENTARY,
    Alignments,
)
from alignbench_core.sequences.alphabet import N, orient
from alignbench_core.sequences.reads import ReadBatch, bases_of, offsets_of
from alignbench_core.sequences.reference import READS_AHEAD, Genome, Reference, prefetch_bases
from alignbench_core.sequences.split_reads import competes, span_of

_OK, _OTHER_LENGTH, _TWICE = range(3)


class Assembler:
    """Assembles the batches of one file. Truth keeps no secondary rows."""

    def __init__(self, path: Path | str, reference: Reference, is_truth: bool) -> None:
        self._path, self._genome, self._is_truth = path, reference.genome, is_truth
        self._bad_cigars = self._rows = 0

    def assemble(self, side: Side, reads: ReadBatch, known: Array) -> Alignments:
        """The alignments of `reads`, of which those not `known` have only a length.

        Edit counts are -1 where the CIGAR or the bases are unknown.
        """
        return self.assemble_with_origins(side, reads, known)[0]

    def assemble_with_origins(
        self, side: Side, reads: ReadBatch, known: Array
    ) -> tuple[Alignments, Ints]:
        """The same, and for each row the number of the entry that it came from."""
        entries = side.entries
        order = side.reads.argsort(kind="stable")
        firsts = offsets_of(np.bincount(side.reads, minlength=reads.size))
        rows, origins = np.zeros(entries.size, ROW), np.empty(entries.size, np.int64)
        notes = np.zeros(reads.size, np.uint8)
        count, problem, entry = _arrange(
            entries.rows, order, firsts, reads.offsets, self._is_truth, rows, origins, notes
        )
        if problem == _TWICE:
            raise InputError(duplicate(self._path, entries.names.at(entry)))
        if problem == _OTHER_LENGTH:
            raise InputError(
                f"{self._path}: read '{entries.names.at(entry)}' has "
                f"{entries.rows['read_length'][entry]:,} bases here and "
                f"{reads.lengths[side.reads[entry]]:,} elsewhere; are these other reads under "
                "the same names, or were they trimmed?"
            )
        rows, oriented = rows[:count], np.empty(reads.longest, np.uint8)
        self._rows += count
        self._bad_cigars += _measure(
            rows, origins, entries.rows, *entries.cigars, reads, known, self._genome, oriented
        )
        work = np.zeros(reads.size, np.int64)
        return Alignments(rows, entries.cigars[0], notes, work), origins[:count]

    @property
    def remarks(self) -> list[str]:
        """What had to be ignored so far."""
        remark = (
            f"{Path(self._path).name}: {self._bad_cigars:,} of {self._rows:,} CIGARs do not fit "
            "their read and were ignored; those records give only a position and a strand"
        )
        return [remark] if self._bad_cigars else []


@kernel
def _arrange(
    entries: Array,
    order: Ints,
    firsts: Ints,
    offsets: Ints,
    is_truth: bool,
    rows: Array,
    origins: Ints,
    notes: Bytes,
) -> tuple[int, int, int]:
    """Give each row its read, its kind and its entry. Returns rows, a problem, and its entry."""
    count = 0
    for read in range(len(notes)):
        own = order[firsts[read] : firsts[read + 1]]
        primary = _primary(entries, own)
        if primary < 0:
            continue
        notes[read] = entries[primary].notes & GAVE_UP
        if entries[primary].contig == NOWHERE:
            continue
        for turn in range(-1, len(own)):
            entry = primary if turn < 0 else own[turn]
            if entries[entry].contig == NOWHERE or (turn >= 0 and entry == primary):
                continue
            if entries[entry].read_length not in (UNKNOWN, offsets[read + 1] - offsets[read]):
                return count, _OTHER_LENGTH, entry
            kind = PRIMARY if turn < 0 else wide(entries[entry].kind)
            if kind == CANDIDATE:
                length = entries[entry].read_length
                spans = span_of(entries[entry], length), span_of(entries[primary], length)
                kind = SECONDARY if competes(spans[0], spans[1], True) else SUPPLEMENTARY
                if is_truth and kind == SECONDARY:
                    return count, _TWICE, entry
            if kind != SECONDARY or not is_truth:
                rows[count].read, rows[count].kind, origins[count] = read, kind, entry
                count += 1
    return count, _OK, 0


@inline
def _primary(entries: Array, own: Ints) -> int:
    """The marked primary, or else the candidate with the best score and then the most bases."""
    best = -1
    for entry in own:
        if entries[entry].kind == PRIMARY:
            return entry
        if entries[entry].kind == CANDIDATE and (
            best < 0 or _merit(entries[entry]) > _merit(entries[best])
        ):
            best = entry
    return best


@inline
def _merit(entry: Record) -> tuple[float, int]:
    return entry.score, entry.read_end - entry.read_start


@kernel
def _measure(
    rows: Array,
    origins: Ints,
    entries: Array,
    elements: Array,
    cigar_offsets: Ints,
    reads: ReadBatch,
    known: Array,
    genome: Genome,
    oriented: Bytes,
) -> int:
    """Fill in the rows from their entries and from the bases. Returns the CIGARs ignored."""
    ignored = 0
    for number in range(len(rows)):
        coming = entries[origins[min(number + READS_AHEAD, len(rows) - 1)]]
        prefetch_bases(genome, genome.starts[coming.contig] + coming.start)
        row, entry = rows[number], entries[origins[number]]
        bases = bases_of(reads, row.read)
        row.contig, row.reverse, row.mapq = entry.contig, entry.reverse, entry.mapq
        row.start, row.end, row.score = entry.start, entry.end, entry.score
        row.read_start, row.read_end, row.read_length = entry.read_start, entry.read_end, len(bases)
        row.cigar_start = cigar_offsets[origins[number]]
        row.cigar_end = cigar_offsets[origins[number] + 1]
        row.mismatches = row.insertions = row.deletions = UNKNOWN
        position, bad = genome.starts[row.contig] + row.start, entry.notes & BAD_CIGAR != 0

        if row.end == UNKNOWN:
            room = genome.starts[row.contig + 1] - position
            row.end, row.read_end = row.start + max(1, min(len(bases), room)), len(bases)
        elif known[row.read] and row.cigar_start < row.cigar_end:
            orient(bases, row.reverse, oriented)
            _, _, mismatches, insertions, deletions = cigars.measure(
                elements[row.cigar_start : row.cigar_end],
                oriented[row.read_start :],
                genome.bases[position:],
            )
            target = genome.bases[position : position + row.end - row.start]
            # ART also writes CIGARs of the right length whose = columns are not equal.
            excess = mismatches - entry.claimed if entry.claimed != UNKNOWN else 0
            bad = excess > 0 and excess > _count_n(bases) + _count_n(target)
            if bad:
                row.cigar_end = row.cigar_start
            else:
                row.mismatches, row.insertions, row.deletions = mismatches, insertions, deletions
        ignored += bad
    return ignored


@helper
def _count_n(bases: Bytes) -> int:
    count = 0
    for base in bases:
        count += base == N
    return count
