"""From a file's entries to `Alignments`: choosing each read's primary and counting its edits."""

from collections import Counter
from pathlib import Path

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, inline, kernel, wide
from alignbench_core.errors import InputError
from alignbench_core.formats.entries import CANDIDATE, NOWHERE, UNKNOWN, Entries, duplicate
from alignbench_core.formats.join.groups import Side
from alignbench_core.formats.join.trimming import clip_trimmed, fit_origins
from alignbench_core.formats.record_warnings import (
    ANOTHER_PRIMARY,
    BAD_CIGAR,
    TRIMMED,
    WRONG_MATCHES,
    Patience,
    count_warnings,
    remarks_on,
)
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import (
    GAVE_UP,
    NO_ORIGIN,
    PRIMARY,
    ROW,
    SECONDARY,
    SUPPLEMENTARY,
    Alignments,
)
from alignbench_core.sequences.alphabet import N, orient
from alignbench_core.sequences.edit_distance import BitColumns
from alignbench_core.sequences.reads import ReadBatch, bases_of, offsets_of
from alignbench_core.sequences.reference import (
    READS_AHEAD,
    Genome,
    Reference,
    contig_of,
    prefetch_bases,
)
from alignbench_core.sequences.resemblance import PROBE
from alignbench_core.sequences.split_reads import competes, span_of

_MATCHES_PER_EDIT = 4


class Assembler:
    """Assembles the batches of one file. Truth keeps no secondary rows."""

    def __init__(self, path: Path | str, reference: Reference, is_truth: bool) -> None:
        self.record_warnings = Counter[str]()
        """Those of the file so far."""
        self._path, self._genome, self._is_truth = path, reference.genome, is_truth
        self._patience = Patience()

    def assemble(self, side: Side, reads: ReadBatch, known: Array) -> Alignments:
        """The alignments of `reads`, of which those not `known` have only a length.

        Edit counts are -1 where the CIGAR or the bases are unknown.
        """
        return self.assemble_with_origins(side, reads, known)[0]

    def assemble_with_origins(
        self, side: Side, reads: ReadBatch, known: Array
    ) -> tuple[Alignments, Ints]:
        """The same, and for each row the number of the entry that it came from."""
        entries, genome, is_truth = side.entries, self._genome, self._is_truth
        order = side.reads.argsort(kind="stable")
        firsts = offsets_of(np.bincount(side.reads, minlength=reads.size))
        notes, work = np.zeros(reads.size, np.uint8), np.zeros(reads.size, np.int64)
        room = Alignments(np.zeros(entries.size, ROW), entries.cigars[0], notes, work)
        origins, longer = np.empty(entries.size, np.int64), np.zeros(entries.size, bool)
        count, twice = _arrange(entries, order, firsts, reads, is_truth, room, origins, longer)
        if twice >= 0:
            advice = "; if they are mates, give the files of reads" * (not is_truth)
            raise InputError(duplicate(self._path, entries.names.at(twice)) + advice)
        if (entry := self._patience.first_too_many(longer)) is not None:
            raise InputError(
                f"{self._path}: read '{entries.names.at(entry)}' has more bases here than the "
                f"{reads.lengths[side.reads[entry]]:,} that it has elsewhere; are these other "
                "reads under the same names?"
            )
        found, origins = room._replace(rows=room.rows[:count]), origins[:count]
        oriented = np.empty(reads.longest, np.uint8)
        _fill(found.rows, origins, entries, reads, genome)
        if len(chosen := np.flatnonzero(entries.rows["notes"][origins] & TRIMMED)):
            trimmed = found.rows["read_length"] - entries.rows["read_length"][origins]
            if is_truth:
                columns = BitColumns.for_length(PROBE)
                fit_origins(found.rows, chosen, trimmed, reads, genome, oriented, columns)
            else:
                chosen = chosen[known[found.rows["read"][chosen]]]
                clip_trimmed(found, chosen, trimmed, reads, genome, oriented)
        _measure(found, origins, entries.rows, reads, known, genome, is_truth, oriented)
        is_carrier = (entries.rows["contig"] == NOWHERE) & (entries.rows["kind"] == SECONDARY)
        self.record_warnings += count_warnings(entries.rows["notes"][~is_carrier])
        return found, origins

    @property
    def remarks(self) -> list[str]:
        """What had to be made good so far."""
        name = Path(self._path).name
        return [f"{name}: {remark}" for remark in remarks_on(self.record_warnings, self._is_truth)]


@kernel
def _arrange(
    given: Entries,
    order: Ints,
    firsts: Ints,
    reads: ReadBatch,
    is_truth: bool,
    out: Alignments,
    origins: Ints,
    longer: Array,
) -> tuple[int, int]:
    """Give each row its read, its kind and its entry, and note those `longer` than their read.

    Returns the number of rows, and an entry that is another read of the same name, or -1.
    """
    entries, count = given.rows, 0
    for read in range(len(out.notes)):
        own, length = order[firsts[read] : firsts[read + 1]], len(bases_of(reads, read))
        primary = _primary(entries, own)
        if primary < 0:
            continue
        out.notes[read] = entries[primary].notes & (NO_ORIGIN if is_truth else GAVE_UP)
        for turn in range(-1, len(own)):
            number = primary if turn < 0 else own[turn]
            if turn >= 0 and number == primary:
                continue
            entry = entries[number]
            kind = PRIMARY if turn < 0 else wide(entry.kind)
            if turn >= 0 and kind == PRIMARY:
                if _are_two_reads(entries, given.reads, number, primary):
                    return count, number
                kind, entry.notes = CANDIDATE, entry.notes | ANOTHER_PRIMARY
            if entry.contig == NOWHERE or entries[primary].contig == NOWHERE:
                continue
            if entry.read_length > length and not is_truth:  # blastn -ungapped writes some such
                longer[number], entry.notes = True, entry.notes | BAD_CIGAR
                entry.read_start, entry.end = 0, UNKNOWN
            elif entry.read_length not in (UNKNOWN, length):
                entry.notes |= TRIMMED
            if kind == CANDIDATE:
                is_rival = _is_rival(entry, entries[primary])
                kind = SECONDARY if is_rival else SUPPLEMENTARY
                if is_truth and is_rival:
                    return count, number
            is_origin = kind == PRIMARY or (kind == SUPPLEMENTARY and not entry.notes & TRIMMED)
            if is_origin or not is_truth:
                out.rows[count].read, out.rows[count].kind, origins[count] = read, kind, number
                count += 1
    return count, -1


@inline
def _primary(entries: Array, own: Ints) -> int:
    """Of the entries that can be a read's primary, the first of those with the most merit."""
    best = -1
    for entry in own:
        if entries[entry].kind in (PRIMARY, CANDIDATE) and (
            best < 0 or _merit(entries[entry]) > _merit(entries[best])
        ):
            best = entry
    return best


@inline
def _merit(entry: Record) -> tuple[bool, float, int]:
    score = -np.inf if np.isnan(entry.score) else entry.score
    aligned = entry.read_end - entry.read_start
    return entry.contig != NOWHERE, score, aligned - _MATCHES_PER_EDIT * entry.edits


@inline
def _is_rival(entry: Record, primary: Record) -> bool:
    """Whether an entry may place the same part of its read as the primary does."""
    own, better = span_of(entry, entry.read_length), span_of(primary, entry.read_length)
    return UNKNOWN in (entry.end, primary.end) or competes(own, better, True)


@inline
def _are_two_reads(entries: Array, held: ReadBatch, one: int, other: int) -> bool:
    """Whether two primary records of one name show that they are not of the same read."""
    first, second = bases_of(held, one), bases_of(held, other)
    if len(first) and len(second) and not ragged.equal(first, second):
        return True
    return 0 != entries[one].mate != entries[other].mate != 0


@kernel
def _fill(rows: Array, origins: Ints, entries: Entries, reads: ReadBatch, genome: Genome) -> None:
    """Copy what the entries say. One without a CIGAR is taken to span as much as its read."""
    for number, origin in enumerate(origins):
        row, entry = rows[number], entries.rows[origin]
        row.contig, row.reverse, row.mapq = entry.contig, entry.reverse, entry.mapq
        row.start, row.end, row.score = entry.start, entry.end, entry.score
        row.read_start, row.read_end = entry.read_start, entry.read_end
        row.read_length = len(bases_of(reads, row.read))
        row.cigar_start, row.cigar_end = entries.cigars[1][origin], entries.cigars[1][origin + 1]
        row.mismatches = row.insertions = row.deletions = UNKNOWN
        if row.end == UNKNOWN:
            row.cigar_end = row.cigar_start
            row.read_end = entry.read_length if entry.notes & TRIMMED else row.read_length
            room = len(contig_of(genome, row.contig)) - row.start
            row.end = row.start + max(1, min(row.read_end, room))


@kernel
def _measure(
    found: Alignments,
    origins: Ints,
    entries: Array,
    reads: ReadBatch,
    known: Array,
    genome: Genome,
    is_truth: bool,
    oriented: Bytes,
) -> None:
    """Count the edits of each row whose CIGAR and bases are known."""
    rows, elements = found.rows, found.cigars
    for number in range(len(rows)):
        coming = rows[min(number + READS_AHEAD, len(rows) - 1)]
        prefetch_bases(genome, genome.starts[coming.contig] + coming.start)
        row, entry = rows[number], entries[origins[number]]
        if not known[row.read] or row.cigar_start == row.cigar_end:
            continue
        bases = bases_of(reads, row.read)
        target = contig_of(genome, row.contig)[row.start : row.end]
        orient(bases, row.reverse, oriented)
        cigar, query = elements[row.cigar_start : row.cigar_end], oriented[row.read_start :]
        _, _, mismatches, insertions, deletions = cigars.measure(cigar, query, target)
        # Where = columns are not equal, ART's gaps are wrong too. An aligner's are its answer.
        excess = mismatches - entry.claimed if entry.claimed != UNKNOWN else 0
        disagrees = excess > 0 and excess > _count_n(bases) + _count_n(target)
        if disagrees and is_truth:
            row.cigar_end, entry.notes = row.cigar_start, entry.notes | BAD_CIGAR
        else:
            entry.notes |= WRONG_MATCHES * disagrees
            row.mismatches, row.insertions, row.deletions = mismatches, insertions, deletions


@helper
def _count_n(bases: Bytes) -> int:
    count = 0
    for base in bases:
        count += base == N
    return count
