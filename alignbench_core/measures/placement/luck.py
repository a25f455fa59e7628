"""Luck among equally good copies of a repeat: where there is any, and how to score without it."""

import numpy as np

from alignbench_core.compiled.jit import Array, Ints, Record, helper, inline, kernel, wide
from alignbench_core.measures.placement.records import NONE, end_of_read, piece_meant
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.alphabet import orient
from alignbench_core.sequences.cigar import (
    SKIP,
    Cigar,
    is_aligned,
    on_read,
    on_reference,
    unpack,
)
from alignbench_core.sequences.reference import Genome, contig_of

_FRAGMENT_SPREAD = 0.25
"""A fragment within this share of the true one's length is as plausible: about 2.5 deviations."""


def without_placed_mates(reads: Array) -> None:
    """A mate that its pair would place is in no equally good copy, however well it fits alone.

    So where both mates fit, they must face each other across about the true fragment. Introns make
    a fragment's span on the genome say little, so a spliced pair may be as near as it likes.
    """
    own, mate = reads, reads[np.arange(len(reads)) ^ 1]
    is_home = (mate["contig"] == mate["true_contig"]) & (mate["start"] < mate["true_end"])
    is_home &= (mate["true_start"] < mate["end"]) & (mate["contig"] != NONE)

    def fragment(prefix: str) -> Ints:
        start, end, reverse = (f"{prefix}{name}" for name in ("start", "end", "reverse"))
        return np.where(own[reverse], own[end] - mate[start], mate[end] - own[start])

    placed, true = fragment(""), fragment("true_")
    faces = (own["contig"] == mate["contig"]) & (own["reverse"] != mate["reverse"]) & (placed > 0)
    longer = placed - true - own["skipped"] - mate["skipped"]
    is_alike = np.abs(placed - true) <= _FRAGMENT_SPREAD * true
    is_alike |= mate["in_repeat_copy"] & (longer <= _FRAGMENT_SPREAD * true)
    has_say = (is_home | mate["in_repeat_copy"]) & (mate["true_contig"] >= 0)
    reads["in_repeat_copy"] &= ~has_say | (faces & is_alike)


def moved_home(genome: Genome, truth: Alignments, found: Alignments) -> tuple[Alignments, Array]:
    """Each read's primary alignment as if at its origin, and whether its copy is identical.

    The reads are those in equally good copies. An alignment keeps its clipping and its gaps, and
    takes the start that puts most of its bases at their true places.
    """
    found = found._replace(rows=found.rows.copy(), cigars=found.cigars.copy())
    identical, longest = np.zeros(len(found.notes), bool), found.rows["read_length"].max(initial=0)
    scratch = np.empty((2, longest), np.int64), np.empty(2 * longest, np.uint8)
    _move(genome, truth, found, identical, *scratch)
    return found, identical


@kernel
def _move(
    genome: Genome,
    truth: Alignments,
    found: Alignments,
    identical: Array,
    places: Array,
    copy: Array,
) -> None:
    truth_end = found_end = wide(0)
    for read in range(len(identical)):
        truth_start, truth_end = truth_end, end_of_read(truth.rows, truth_end, read)
        found_start, found_end = found_end, end_of_read(found.rows, found_end, read)
        pieces, rows = truth.rows[truth_start:truth_end], found.rows[found_start:found_end]
        origin, row = pieces[piece_meant(pieces, rows)], rows[0]
        true = truth.cigars[origin.cigar_start : origin.cigar_end]
        own, turns = found.cigars[row.cigar_start : row.cigar_end], row.reverse != origin.reverse
        span = row.end - row.start
        there = contig_of(genome, row.contig)[row.start : row.end]
        if turns:
            for i in range(len(own) // 2):
                own[i], own[len(own) - 1 - i] = own[len(own) - 1 - i], own[i]
            clipped = row.read_length - row.read_end
            row.read_start, row.read_end = clipped, row.read_length - row.read_start
        moved_span = span + _take_introns(own, true)
        start = origin.start + row.read_start - origin.read_start
        if len(own) and len(true):
            _place_bases(origin, true, places[0, : row.read_length])
            _place_bases(row, own, places[1, : row.read_length])
            start = row.start + _usual_shift(places[:, : row.read_length], start - row.start)
        home = contig_of(genome, origin.contig)
        row.contig, row.reverse = origin.contig, origin.reverse
        row.start, row.end = start, start + moved_span
        if row.start < 0 or row.end > len(home):
            row.start, row.end, row.cigar_end = origin.start, origin.end, row.cigar_start
        elif moved_span == span <= len(copy) and row.read_end - row.read_start == row.read_length:
            orient(there, turns, copy)
            identical[read] = _are_equal(copy[:span], home[row.start : row.end])


@helper
def _take_introns(own: Cigar, true: Cigar) -> int:
    """Copies of a gene differ in their introns' lengths. Returns the bases that `own` gains."""
    if _skips(own) != _skips(true):
        return wide(0)
    gained = at = wide(0)
    for number in range(len(own)):
        if own[number] & 15 == SKIP:
            while true[at] & 15 != SKIP:
                at += 1
            gained += unpack(true[at])[1] - unpack(own[number])[1]
            own[number], at = true[at], at + 1
    return gained


@inline
def _skips(cigar: Cigar) -> int:
    count = 0
    for element in cigar:
        count += element & 15 == SKIP
    return count


@helper
def _place_bases(row: Record, cigar: Cigar, out: Ints) -> None:
    """The position of each base of the read, or `NONE`."""
    out[:], i, j = NONE, wide(row.read_start), wide(row.start)
    for element in cigar:
        operation, length = unpack(element)
        for along in range(length * is_aligned(operation)):
            out[i + along] = j + along
        i, j = i + length * on_read(operation), j + length * on_reference(operation)


@helper
def _usual_shift(places: Array, shift: int) -> int:
    """That from the second row to the first which most bases have, by Boyer and Moore's vote."""
    votes = 0
    for i in range(places.shape[1]):
        if places[0, i] != NONE and places[1, i] != NONE:
            shift = shift if votes else places[0, i] - places[1, i]
            votes += 1 if places[0, i] - places[1, i] == shift else -1
    return shift


@inline
def _are_equal(first: Array, second: Array) -> bool:
    for i in range(len(first)):
        if first[i] != second[i]:
            return False
    return True
