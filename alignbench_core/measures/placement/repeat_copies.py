"""Whether a read that was placed away from its origin fits there just as well.

Both edit distances are computed here, so no aligner's score is trusted. A `splice_shift` is what
introns add to the distance between the two starts.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Record, helper, inline, view, wide
from alignbench_core.sequences.alphabet import orient
from alignbench_core.sequences.edit_distance import BitColumns, fit_distance
from alignbench_core.sequences.exons import exonic_bases, splice
from alignbench_core.sequences.reference import Genome, contig_of
from alignbench_core.sequences.resemblance import most_edits

_WINDOW_LENGTHS = 4
"""The most bases that a read is fitted to, as a multiple of its length."""


class Fitting(NamedTuple):
    """Scratch for one read."""

    oriented: Bytes
    window: Bytes
    columns: BitColumns

    @classmethod
    def for_length(cls, longest: int) -> "Fitting":
        """Enough for a read of this length."""
        oriented, window = (np.empty(size * longest, np.uint8) for size in (1, _WINDOW_LENGTHS))
        return cls(oriented, window, BitColumns.for_length(longest))


@inline
def outer_shift(origin: Record, row: Record) -> int:
    """How far the start is from the true one, with clipping added back to both."""
    return (row.start - row.read_start) - (origin.start - origin.read_start)


@inline
def is_away(origin: Record, row: Record, splice_shift: int, slack: int) -> bool:
    """Whether the placement is further from the origin than `slack` and the read's own indels."""
    if row.contig != origin.contig or row.reverse != origin.reverse:
        return True
    shift = abs(outer_shift(origin, row) + splice_shift)
    return shift > max(slack, origin.insertions + origin.deletions)


@helper
def in_repeat_copy(
    genome: Genome,
    bases: Bytes,
    origin: Record,
    true_exons: Array,
    row: Record,
    exons: Array,
    splice_shift: int,
    scratch: Fitting,
) -> bool:
    """Whether the whole read fits a placement elsewhere as well, with the introns of each place."""
    query = scratch.oriented[: len(bases)]
    orient(bases, origin.reverse, query)
    window = _window(genome, origin, true_exons, len(bases), wide(0), scratch.window)
    at_origin = fit_distance(query, window, scratch.columns)
    if at_origin > most_edits(query):
        return False  # a read that does not resemble its origin fits anywhere as well
    if not is_away(origin, row, splice_shift, at_origin):
        return False  # the window around the placement would hold the origin itself
    orient(bases, row.reverse, query)
    window = _window(genome, row, exons, len(bases), at_origin, scratch.window)
    return fit_distance(query, window, scratch.columns) <= at_origin


@view
def _window(
    genome: Genome, row: Record, exons: Array, length: int, slack: int, out: Bytes
) -> Bytes:
    """Where the whole read lies if this alignment is right, give or take `slack` bases."""
    before, after = row.read_start + slack, max(0, length - row.read_end) + slack
    after -= max(0, exonic_bases(exons) - 2 * length)
    return out[: splice(contig_of(genome, row.contig), exons, before, after, out)]
