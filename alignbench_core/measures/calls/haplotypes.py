"""The most true variants and calls that spell the same haplotypes, after RTG's vcfeval.

The variants of both sides are taken from left to right. Each is left out or put on its haplotypes,
and a path ends as soon as the two sides spell different bases. Paths that have reached the same
state merge, so the work grows with the number of variants and not with their combinations.
Phase is not compared: a heterozygous variant may be on either haplotype.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

_MOST_PATHS = 2000


class Edit(NamedTuple):
    """A variant as it was written, with positions on the piece of reference that is given."""

    start: int
    end: int
    allele: bytes
    is_call: bool
    is_homozygous: bool


_Strand = tuple[int, int, bytes, bytes]
"""One haplotype on both sides: how far each has come, and what it has spelled beyond the other."""
_Paths = dict[tuple[_Strand, ...], int]
"""For each state, the variants that lead to it, as bits."""


def agreeing(reference: bytes, edits: Sequence[Edit], ploidy: int) -> list[int]:
    """The numbers of the most edits that agree. They must be in order.

    With a ploidy of 1, all are taken to be homozygous. If there are too many ways to combine them,
    none is returned.
    """
    paths: _Paths = {((0, 0, b"", b""),) * ploidy: 0}
    for number, edit in enumerate(edits):
        following = edits[number + 1].start if number + 1 < len(edits) else len(reference)
        longer: _Paths = {}
        for strands, taken in paths.items():
            for choice, is_taken in _choices(reference, strands, edit):
                moved = [_advanced(reference, strand, following) for strand in choice]
                if None not in moved:
                    state, own = tuple(sorted(filter(None, moved))), taken | is_taken << number
                    if state not in longer or longer[state].bit_count() < own.bit_count():
                        longer[state] = own
        if len(paths := longer) > _MOST_PATHS:
            return []
    taken = paths[((len(reference), len(reference), b"", b""),) * ploidy]
    return [number for number in range(len(edits)) if taken >> number & 1]


def _choices(
    reference: bytes, strands: tuple[_Strand, ...], edit: Edit
) -> Iterator[tuple[Sequence[_Strand], int]]:
    yield strands, 0
    edited = [_edited(reference, strand, edit) for strand in strands]
    if edit.is_homozygous or len(strands) == 1:
        if None not in edited:
            yield list(filter(None, edited)), 1
        return
    for changed, other in zip(edited, strands[::-1]):
        if changed:
            yield (changed, other), 1


def _edited(reference: bytes, strand: _Strand, edit: Edit) -> _Strand | None:
    """None if the edit overlaps one that is there."""
    true_at, called_at, true, called = strand
    if edit.start < (called_at if edit.is_call else true_at):
        return None
    if edit.is_call:
        return true_at, edit.end, true, called + reference[called_at : edit.start] + edit.allele
    return edit.end, called_at, true + reference[true_at : edit.start] + edit.allele, called


def _advanced(reference: bytes, strand: _Strand, position: int) -> _Strand | None:
    """With the reference's bases up to a position. None if the two sides then disagree."""
    true_at, called_at, true, called = strand
    true, called = true + reference[true_at:position], called + reference[called_at:position]
    shared = min(len(true), len(called))
    if true[:shared] != called[:shared]:
        return None
    return max(true_at, position), max(called_at, position), true[shared:], called[shared:]
