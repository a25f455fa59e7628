"""Each read's bases, from whichever of the joined files holds them."""

from collections.abc import Sequence

import numpy as np

from alignbench_core.compiled.jit import Array, Ints, kernel
from alignbench_core.formats.entries import NOWHERE, UNKNOWN
from alignbench_core.formats.join.groups import Grouping, Side
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reads import ASSUMED_QUALITY, ReadBatch, bases_of, offsets_of

_GLANCE = 8


def reads_of(found: Grouping, holders: Sequence[Side]) -> tuple[ReadBatch, Array]:
    """A group's reads, and which of them have bases in one of the `holders`. The rest are all N."""
    size, parts = found.size, []
    chosen, taken = np.full(size, -1), 0
    for side in holders:
        firsts = side.firsts(size, side.entries.reads.lengths > 0)
        if side.entries.size == size and np.array_equal(firsts, np.arange(size)):
            return side.entries.reads, np.ones(size, bool)
        chosen = np.where((chosen < 0) & (firsts >= 0), taken + firsts, chosen)
        parts.append(side.entries.reads)
        taken += side.entries.size
    known = chosen >= 0
    if not known.all():
        offsets = offsets_of(_lengths(found)[~known])
        bases = np.full(offsets[-1], N, np.uint8)
        parts.append(ReadBatch(bases, np.full_like(bases, ASSUMED_QUALITY), offsets))
        chosen[~known] = taken + np.arange(len(offsets) - 1)
    reads = parts[0] if len(parts) == 1 else ragged.concatenate_reads(parts)
    return ragged.take_reads(reads, chosen), known


def _lengths(found: Grouping) -> Array:
    """Each read's length as the leaders give it, or else the followers, or else 1 if placed."""
    lengths = np.zeros(found.size, np.int64)
    for entries, reads in (found.leaders, found.followers):
        lengths[reads[entries.rows["contig"] != NOWHERE]] = 1
    for entries, reads in (found.followers, found.leaders):
        given = entries.rows["read_length"] != UNKNOWN
        lengths[reads[given]] = entries.rows["read_length"][given]
    return lengths


def as_aligned(reads: ReadBatch, aligned: Side) -> tuple[ReadBatch, int]:
    """The reads, but with an alignment's own bases where those are not simply a part of the read.

    A CIGAR means nothing over other bases, such as the error-free ones that some truth files hold.
    Also returns how many reads that changed.
    """
    entries = aligned.entries
    holders = aligned.firsts(
        reads.size, (entries.reads.lengths > 0) & (entries.rows["contig"] != NOWHERE)
    )
    differs = np.zeros(reads.size, bool)
    _find_differing(reads, entries.reads, holders, differs)
    if not differs.any():
        return reads, 0
    chosen = np.where(differs, reads.size + holders, np.arange(reads.size))
    both = ragged.concatenate_reads([reads, entries.reads])
    return ragged.take_reads(both, chosen), int(differs.sum())


@kernel
def _find_differing(reads: ReadBatch, held: ReadBatch, holders: Ints, differs: Array) -> None:
    for read in range(len(holders)):
        if holders[read] < 0:
            continue
        whole, own = bases_of(reads, read), bases_of(held, holders[read])
        differs[read] = True
        for start in range(len(whole) - len(own) + 1):
            part = whole[start : start + len(own)]
            if ragged.equal(part[:_GLANCE], own[:_GLANCE]) and ragged.equal(part, own):
                differs[read] = False
                break
