"""Where each read landed, beside where it came from: a record from which any rule can score.

All that needs the read's bases is settled here, once, so that changing the rule needs no read.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import (
    Array,
    Bytes,
    Ints,
    Record,
    helper,
    inline,
    kernel,
    view,
    wide,
)
from alignbench_core.measures.placement.repeat_copies import (
    Fitting,
    in_repeat_copy,
    is_away,
    outer_shift,
)
from alignbench_core.sequences.alignments import GAVE_UP, NO_ORIGIN, SECONDARY, SEEDED, Alignments
from alignbench_core.sequences.alphabet import orient, same_base
from alignbench_core.sequences.cigar import (
    Cigar,
    is_aligned,
    on_read,
    on_reference,
    unpack,
)
from alignbench_core.sequences.exons import (
    exonic_bases,
    find_exons,
    has_skips,
    room_for_exons,
    shared_bases,
    shift_between,
)
from alignbench_core.sequences.reads import ReadBatch, bases_of, offsets_of
from alignbench_core.sequences.reference import READS_AHEAD, Genome, prefetch_bases

NONE = -1
"""The contig of a read without a placement or of a contaminant, and any count that is unknown."""
UNPLACEABLE = -2
"""The true contig of a read that has no origin, and yet is no contaminant."""
BREAK_BASES = 200
"""An alignment *breaks* where it ends with at least this much of the read left over."""
YARDSTICK = {"match": 1, "mismatch": 3, "gap_open": 5, "gap_extend": 2}
"""The scoring under which every aligner's placement is set against the exhaustive optimum."""
_MATCH, _MISMATCH, _GAP_OPEN, _GAP_EXTEND = YARDSTICK.values()

PLACEMENT = np.dtype(
    [
        ("read", np.int64),
        ("true_start", np.int64),
        ("true_end", np.int64),
        ("start", np.int64),
        ("end", np.int64),
        ("steps", np.int64),
        ("score", np.float64),
        ("coverage", np.float64),
        ("read_length", np.int32),
        ("true_contig", np.int32),
        ("true_read_start", np.int32),
        ("true_mismatches", np.int32),
        ("true_insertions", np.int32),
        ("true_deletions", np.int32),
        ("contig", np.int32),
        ("read_start", np.int32),
        ("read_end", np.int32),
        ("mismatches", np.int32),
        ("insertions", np.int32),
        ("deletions", np.int32),
        ("longest", np.int32),
        ("yardstick_score", np.int32),
        ("skipped", np.int32),  # the bases in the placement's introns
        # If both CIGARs are known, what introns take from the outer spans or add to their shift:
        ("skipped_intersection", np.int32),
        ("skipped_union", np.int32),
        ("splice_shift", np.int32),
        ("trimmed", np.int32),  # the bases that steps cut from the read
        ("pcr_copy", np.int32),  # how many fragments before this one have its origin
        ("mapq", np.uint8),
        ("true_reverse", np.bool_),
        ("reverse", np.bool_),
        ("in_repeat_copy", np.bool_),  # placed elsewhere, where the read fits at least as well
        ("gave_up", np.bool_),
        ("seeded", np.bool_),
        ("has_cigar", np.bool_),
        ("dropped", np.bool_),
        ("duplicate", np.bool_),  # as flagged
    ],
    align=True,
)


class Placements(NamedTuple):
    """A `PLACEMENT` per read, and each read's breaks as global positions."""

    records: Array
    breaks: Ints
    break_offsets: Ints


class _Scratch(NamedTuple):
    fitting: Fitting
    true_exons: Array
    exons: Array


def place(
    genome: Genome,
    reads: ReadBatch,
    truth: Alignments | None,
    found: Alignments,
    first: int = 0,
    has_bases: bool = True,
) -> Placements:
    """Set each read's alignments beside its truth. The batch's reads are numbered from `first`."""
    records = np.zeros(reads.size, PLACEMENT)
    origins = found._replace(rows=found.rows[:0]) if truth is None else truth
    exons = room_for_exons(origins.rows), room_for_exons(found.rows)
    scratch = _Scratch(Fitting.for_length(reads.longest), *exons)
    is_spliced = has_skips(origins) or has_skips(found)
    _place(genome, reads, origins, found, first, has_bases, is_spliced, records, scratch)
    if truth is not None:
        records["true_contig"][truth.notes & NO_ORIGIN > 0] = UNPLACEABLE
    return Placements(records, *_breaks(genome, found.rows, reads.size))


def _breaks(genome: Genome, rows: Array, reads: int) -> tuple[Ints, Ints]:
    rows = rows[(rows["read_length"] > BREAK_BASES) & (rows["kind"] != SECONDARY)]
    first, last = genome.starts[rows["contig"]], genome.starts[rows["contig"] + 1]
    start, end = first + rows["start"], first + rows["end"]
    # Running off a contig's end says nothing about the sample.
    left = (rows["read_start"] >= BREAK_BASES) & (start - first >= BREAK_BASES)
    right = (rows["read_length"] - rows["read_end"] >= BREAK_BASES) & (last - end >= BREAK_BASES)
    broken = np.column_stack([left, right])
    counts = np.bincount(np.repeat(rows["read"], broken.sum(axis=1)), minlength=reads)
    return np.column_stack([start, end])[broken], offsets_of(counts)


@kernel
def _place(
    genome: Genome,
    reads: ReadBatch,
    truth: Alignments,
    found: Alignments,
    first: int,
    has_bases: bool,
    is_spliced: bool,
    records: Array,
    scratch: _Scratch,
) -> None:
    truth_end = found_end = 0
    for read in range(len(records)):
        truth_start, truth_end = truth_end, end_of_read(truth.rows, truth_end, read)
        found_start, found_end = found_end, end_of_read(found.rows, found_end, read)
        origins, rows = truth.rows[truth_start:truth_end], found.rows[found_start:found_end]
        record, bases = records[read], bases_of(reads, read)
        record.read, record.read_length, record.steps = first + read, len(bases), found.work[read]
        record.gave_up = len(rows) == 0 and found.notes[read] & GAVE_UP != 0
        record.seeded = found.notes[read] & SEEDED != 0
        record.contig = record.true_contig = record.yardstick_score = NONE
        if len(rows):
            coming = found.rows[min(found_end + READS_AHEAD, len(found.rows) - 1)]
            prefetch_bases(genome, genome.starts[coming.contig] + coming.start)
            _note_placement(record, rows)
            exons = _exons(rows[0], found.cigars, is_spliced, scratch.exons)
            record.skipped = rows[0].end - rows[0].start - exonic_bases(exons)
            if has_bases:
                orient(bases, rows[0].reverse, scratch.fitting.oriented)
                query = scratch.fitting.oriented[: len(bases)]
                record.yardstick_score = _yardstick_score(genome, query, rows[0], found.cigars)
        if len(origins):
            origin = first_piece = origins[piece_meant(origins, rows)]
            _note_origin(record, origin, origins)
            if not len(rows):
                continue
            true_exons = _exons(origin, truth.cigars, is_spliced, scratch.true_exons)
            if len(exons) + len(true_exons) > 2 and _have_cigars(origin, rows[0]):
                # An aligner that writes an intron as a deletion has still placed the read.
                exons = scratch.exons[: find_exons(rows[0], found.cigars, scratch.exons, True)]
                count = find_exons(origin, truth.cigars, scratch.true_exons, True)
                true_exons = scratch.true_exons[:count]
                _note_introns(record, origin, rows[0], true_exons, exons)
            elif len(origins) > 1:
                first_piece = origins[_note_pieces_spanned(record, origins, rows)]
            if has_bases and is_away(first_piece, rows[0], record.splice_shift, wide(0)):
                record.in_repeat_copy = in_repeat_copy(
                    genome,
                    bases,
                    origin,
                    true_exons,
                    rows[0],
                    exons,
                    record.splice_shift,
                    scratch.fitting,
                )
            _note_coverage(
                record, origin, true_exons, rows, found.cigars, is_spliced, scratch.exons
            )


@inline
def end_of_read(rows: Array, at: int, read: int) -> int:
    """Where a read's rows end, if they begin `at` this one."""
    while at < len(rows) and rows[at].read == read:
        at += 1
    return at


@inline
def _note_placement(record: Record, rows: Array) -> None:
    row = rows[0]
    record.contig, record.start, record.end = row.contig, row.start, row.end
    record.reverse, record.read_start, record.read_end = row.reverse, row.read_start, row.read_end
    record.mapq, record.score, record.mismatches = row.mapq, row.score, row.mismatches
    record.insertions, record.deletions = row.insertions, row.deletions
    record.has_cigar = row.cigar_start < row.cigar_end
    for other in rows:
        record.longest = max(record.longest, other.read_end - other.read_start)


@inline
def _note_origin(record: Record, origin: Record, pieces: Array) -> None:
    record.true_contig, record.true_start, record.true_end = origin.contig, origin.start, origin.end
    record.true_reverse, record.true_read_start = origin.reverse, origin.read_start
    for piece in pieces:
        record.true_mismatches += piece.mismatches
        record.true_insertions += piece.insertions
        record.true_deletions += piece.deletions


@helper
def _note_pieces_spanned(record: Record, pieces: Array, rows: Array) -> int:
    """An alignment with a long gap starts in one piece and ends in another. Returns the first."""
    row = rows[0]
    first = last = meant = piece_meant(pieces, rows)
    for number in range(len(pieces)):
        if _overlap(pieces[number], row):
            if abs(outer_shift(pieces[number], row)) < abs(outer_shift(pieces[first], row)):
                first = number
            if abs(_end_shift(pieces[number], row)) < abs(_end_shift(pieces[last], row)):
                last = number
    if pieces[first].start >= pieces[last].end:
        return meant
    record.true_start, record.true_read_start = pieces[first].start, pieces[first].read_start
    record.true_end = pieces[last].end
    return first


@inline
def _end_shift(origin: Record, row: Record) -> int:
    return (row.end - row.read_end) - (origin.end - origin.read_end)


@inline
def _overlap(first: Record, second: Record) -> int:
    if first.contig != second.contig or first.reverse != second.reverse:
        return 0
    return max(0, min(first.end, second.end) - max(first.start, second.start))


@inline
def piece_meant(pieces: Array, rows: Array) -> int:
    """A read across a rearrangement has several origins, and the aligner may choose any."""
    best = 0
    for piece in range(1, len(pieces) if len(rows) else 0):
        if _overlap(pieces[piece], rows[0]) > _overlap(pieces[best], rows[0]):
            best = piece
    return best


@view
def _exons(row: Record, cigars: Cigar, is_spliced: bool, out: Array) -> Array:
    """Unless the batch `is_spliced`, no CIGAR needs to be read."""
    if is_spliced:
        return out[: find_exons(row, cigars, out, False)]
    out[0].start, out[0].end = row.start, row.end
    out[0].read_start, out[0].read_end = row.read_start, row.read_end
    return out[:1]


@inline
def _have_cigars(origin: Record, row: Record) -> bool:
    """A span without a CIGAR may hold introns, so it can be compared only with another span."""
    return origin.cigar_start < origin.cigar_end and row.cigar_start < row.cigar_end


@helper
def _note_introns(
    record: Record, origin: Record, row: Record, true_exons: Array, exons: Array
) -> None:
    record.splice_shift = shift_between(exons, true_exons) - outer_shift(origin, row)
    outer = _overlap(origin, row)
    if outer:
        shared = shared_bases(exons, true_exons)
        union = exonic_bases(exons) + exonic_bases(true_exons) - shared
        record.skipped_intersection = outer - shared
        record.skipped_union = max(origin.end, row.end) - min(origin.start, row.start) - union


@helper
def _note_coverage(
    record: Record,
    origin: Record,
    true_exons: Array,
    rows: Array,
    cigars: Cigar,
    is_spliced: bool,
    scratch: Array,
) -> None:
    """The share of the true exons in one alignment; in a repeat copy, the share of the read."""
    if record.in_repeat_copy:
        aligned = rows[0].read_end - rows[0].read_start
        record.coverage = min(1.0, aligned / max(1, rows[0].read_length))
    for row in rows:
        if row.kind == SECONDARY:
            continue
        shared, whole = _overlap(origin, row), origin.end - origin.start
        if shared and is_spliced and _have_cigars(origin, row):
            shared = shared_bases(scratch[: find_exons(row, cigars, scratch, False)], true_exons)
            whole = exonic_bases(true_exons)
        record.coverage = max(record.coverage, shared / max(1, whole))


@helper
def _yardstick_score(genome: Genome, oriented: Bytes, row: Record, cigars: Cigar) -> int:
    """The score of the best stretch of an alignment, or NONE if its CIGAR is unknown."""
    query, target = (
        oriented[row.read_start :],
        genome.bases[genome.starts[row.contig] + row.start :],
    )
    best, running, i, j = NONE, 0, 0, 0
    for element in cigars[row.cigar_start : row.cigar_end]:
        operation, length = unpack(element)
        if is_aligned(operation):
            ours, theirs = query[i : i + length], target[j : j + length]
            for k in range(min(len(ours), len(theirs))):
                running = max(
                    0, running + (_MATCH if same_base(ours[k], theirs[k]) else -_MISMATCH)
                )
                best = max(best, running)
        else:  # the exhaustive search knows no introns, so a skip costs what a gap does
            running = max(0, running - _GAP_OPEN - _GAP_EXTEND * length)
        i, j = i + length * on_read(operation), j + length * on_reference(operation)
    return wide(best)
