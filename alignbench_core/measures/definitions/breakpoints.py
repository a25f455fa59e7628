"""Credit for any alignment across a structural variant that is as good as the true one.

The truth has two pieces there, or a long gap. An aligner may write the other, and may put its break
anywhere in a repeat. So the *window* between the last correct base before a breakpoint and the
first one after it is judged as a whole. The reference has some bases between those two. If the
window matches as many of them as the read's errors allow, it is right, and the rest is inserted.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, inline, wide
from alignbench_core.measures.definitions.base_marks import (
    ALIGNED,
    CORRECT,
    HAS_TRUE_POSITION,
    Read,
    Side,
    mark_shared,
    outline,
    shared_indels,
)
from alignbench_core.measures.placement.records import piece_meant
from alignbench_core.sequences.alignments import PRIMARY, SECONDARY, Alignments
from alignbench_core.sequences.alphabet import complement
from alignbench_core.sequences.cigar import DELETION, INSERTION
from alignbench_core.sequences.reference import Genome
from alignbench_core.sequences.split_reads import span_of
from alignbench_core.sequences.variants import STRUCTURAL_BASES

_AFTER_BREAK, _AS_GOOD, _INSERTED = 8, 16, 32
"""More bits of a base's mark. No indel counts where it is as good, and no true one if inserted."""
_DEVIATIONS, _MOST_ERRORS = 3, 0.25
"""A window may have so many deviations more errors than the read's rate gives, up to this share."""
_FAR = 1 << 60


class Places(NamedTuple):
    """Each base's global position. On the other strand it is inverted, and so grows as well."""

    true: Ints
    own: Ints


def with_breakpoints(truth: Alignments) -> Array:
    """Which reads have several true pieces, or a true gap that is structural."""
    rows, cigars = truth.rows, truth.cigars
    long = np.flatnonzero(cigars >> 4 >= STRUCTURAL_BASES)
    gaps = long[np.isin(cigars[long] & 15, [INSERTION, DELETION])]
    is_broken = rows["kind"] != PRIMARY
    if len(gaps):
        before = (np.searchsorted(gaps, rows[edge]) for edge in ("cigar_start", "cigar_end"))
        is_broken |= np.less(*before)
    return np.bincount(rows["read"][is_broken], minlength=len(truth.notes)) > 0


@helper
def credit_windows(genome: Genome, read: Read, truth: Side, found: Side, places: Places) -> None:
    """Correct the marks of a read around its breakpoints."""
    marks, error_rate = read.marks, _lay_out_truth(genome, read, truth, places.true)
    for number in range(len(found.rows) - 1, -1, -1):  # so that the primary one has the last word
        if found.rows[number].kind != SECONDARY:
            blocks, _ = outline(genome, read, found, number)
            _place(genome, found.rows[number], found.outline.blocks[:blocks], read, places.own)
    start, is_broken = wide(0), False
    for end in range(len(marks) + 1):
        is_broken |= end < len(marks) and marks[end] & _AFTER_BREAK > 0
        if end == len(marks) or marks[end] & CORRECT:
            if is_broken and end - start < len(marks):
                _credit(genome, read, places, start, end, error_rate)
            start, is_broken = end + 1, False


@helper
def _lay_out_truth(genome: Genome, read: Read, truth: Side, places: Ints) -> float:
    """Note the true places and the breakpoints. Returns the read's errors per base."""
    size, errors, bases = len(read.marks), wide(0), wide(0)
    first = size
    for piece in truth.rows:
        first = min(first, span_of(piece, size)[0])
    for number in range(len(truth.rows)):
        piece = truth.rows[number]
        blocks, indels = outline(genome, read, truth, number)
        _place(genome, piece, truth.outline.blocks[:blocks], read, places)
        start, end = span_of(piece, size)
        errors, bases = errors + max(0, piece.mismatches) + indels, bases + end - start
        if first < start < size:
            read.marks[start] |= _AFTER_BREAK
        for indel in truth.outline.indels[:indels]:
            after = size - indel.read_start if piece.reverse else indel.read_start
            if indel.length >= STRUCTURAL_BASES and after < size:
                read.marks[after] |= _AFTER_BREAK
                errors -= 1
    return errors / max(1, bases)


@helper
def _place(genome: Genome, row: Record, blocks: Array, read: Read, out: Ints) -> None:
    for block in blocks:
        for i in range(block.length):
            at, place = block.read_start + i, genome.starts[row.contig] + block.start + i
            out[len(read.marks) - 1 - at if row.reverse else at] = ~place if row.reverse else place


@helper
def _credit(
    genome: Genome, read: Read, places: Places, start: int, end: int, error_rate: float
) -> None:
    """Judge one window. At an end of the read, or where the pieces overlap, all must match."""
    marks, reach = read.marks, 2 * (end - start) + 1
    before = places.true[start - 1] if start else _FAR
    after = places.true[end] if end < len(marks) else -_FAR
    true = matches = copied = copied_matches = wide(0)
    for at in range(start, end):
        true += marks[at] & HAS_TRUE_POSITION > 0
        if marks[at] & ALIGNED:
            is_match = _base_at(genome, places.own[at]) == read.bases[at]
            if _is_near(places.own[at], before, after, reach):
                matches += is_match
            elif not marks[at] & HAS_TRUE_POSITION:
                copied, copied_matches = copied + 1, copied_matches + is_match
    needed = min(true, after - before - 1) if before < after else true
    if not _are_enough(matches, needed, error_rate):
        _credit_inserted(marks[start:end], true - needed)
        return
    is_copy = _are_enough(copied_matches, copied, error_rate)  # an insertion, set at its source
    for at in range(start, end):
        is_in_place = not marks[at] & ALIGNED or _is_near(places.own[at], before, after, reach)
        if marks[at] & HAS_TRUE_POSITION:
            marks[at] |= (ALIGNED | CORRECT) * is_in_place
        elif is_in_place or is_copy:
            marks[at] &= ~ALIGNED
    for at in range(max(0, start - 1), min(end + 1, len(marks))):
        marks[at] |= _AS_GOOD


@inline
def _credit_inserted(marks: Bytes, count: int) -> None:
    """A misplaced insertion costs the bases that it displaces, and not its own length too."""
    for at in range(len(marks) if count else 0):
        if not marks[at] & ALIGNED:
            marks[at] |= _INSERTED
            if count and marks[at] & HAS_TRUE_POSITION:
                marks[at] |= ALIGNED | CORRECT
                count -= 1


@inline
def _base_at(genome: Genome, place: int) -> int:
    return wide(genome.bases[place]) if place >= 0 else wide(complement(genome.bases[~place]))


@inline
def _is_near(place: int, before: int, after: int, reach: int) -> bool:
    return min(abs(place - before), abs(place - after)) <= reach


@inline
def _are_enough(matches: int, bases: int, error_rate: float) -> bool:
    expected = error_rate * bases
    return bool(
        bases - matches <= min(expected + _DEVIATIONS * expected**0.5, _MOST_ERRORS * bases)
    )


@helper
def count_indels(genome: Genome, read: Read, truth: Side, found: Side, count: Record) -> None:
    """Those of the primary alignment, against those of all the true pieces that it reaches."""
    row, meant = found.rows[0], piece_meant(truth.rows, found.rows)
    own_blocks, indels = outline(genome, read, found, wide(0))
    count.checked_indels = _keep(found.outline.indels[:indels], read.marks, row.reverse, _AS_GOOD)
    count.true_indels = count.correct_indels = 0
    for number in range(len(truth.rows)):
        piece = truth.rows[number]
        blocks, indels = outline(genome, read, truth, number)
        ours, theirs = found.outline.blocks[:own_blocks], truth.outline.blocks[:blocks]
        is_alike = piece.contig == row.contig and piece.reverse == row.reverse
        if number == meant or (is_alike and mark_shared(read.marks, ours, theirs, row.reverse)):
            true = truth.outline.indels[:indels]
            true = true[: _keep(true, read.marks, piece.reverse, _AS_GOOD | _INSERTED)]
            count.true_indels += len(true)
            if is_alike:
                own = found.outline.indels[: count.checked_indels]
                count.correct_indels += shared_indels(true, own)


@inline
def _keep(indels: Array, marks: Bytes, reverse: bool, unless: int) -> int:
    """Move those whose base has none of these bits to the front. Returns how many they are."""
    count = wide(0)
    for number in range(len(indels)):
        at = min(indels[number].read_start, len(marks) - 1)
        if not marks[len(marks) - 1 - at if reverse else at] & unless:
            indels[count] = indels[number]
            count += 1
    return count
