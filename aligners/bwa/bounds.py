"""What pieces of a read prove about its alignments, before any is made.

An alignment has a difference in each piece that the reference does not hold. That gives the
paper's D. An alignment *elsewhere* than at a known locus has one in each piece that occurs only
there, which often rules out all rivals at once.
"""

from alignbench_core.compiled.jit import Bytes, flag, helper, inline
from alignbench_core.sequences.alphabet import orient
from aligners.bwa.nodes import Limits, Scratch
from aligners.fm_search.hits import NONE
from aligners.fm_search.pieces import count_absent_pieces, count_private_pieces
from aligners.indexes.fm import FmIndex


@helper
def set_bounds(
    index: FmIndex, bases: Bytes, limits: Limits, scratch: Scratch
) -> tuple[bool, int, int]:
    """Fill `scratch.bounds`, and decide which way to search.

    Returns whether to search the reverse complement, where that starts in the text if it can
    align nowhere else, and the steps taken.

    The search branches most in its first bases, and each difference that D proves to lie beyond
    them is one that it need not try there. So it starts at the end for which D proves more, or
    else in the seed.
    """
    length, bounds, flipped = len(bases), scratch.bounds, True
    backward, beyond = scratch.oriented[:length], max(0, length - index.telling_length)
    orient(bases, flag(True), backward)
    steps, locus = count_absent_pieces(index, backward, bounds[1])
    if locus != NONE and 0 < bounds[1, length] <= limits.differences:
        pieces, taken = count_private_pieces(index, backward, locus, limits.differences + 1)
        locus, steps = locus if pieces > limits.differences else NONE, steps + taken
    else:
        locus = NONE
    is_free = locus == NONE and limits.seed_length == 0
    if is_free and bounds[1, beyond] < bounds[1, length] <= limits.differences:
        steps += count_absent_pieces(index, bases, bounds[0])[0]
        flipped = bounds[1, beyond] >= bounds[0, beyond]
    if not limits.lower_bound:
        locus = NONE
        for i in range(length + 1):
            bounds[0, i] = bounds[1, i] = 0
    return flipped, locus, steps


@inline
def is_unrivalled(
    index: FmIndex, bases: Bytes, limits: Limits, horizon: int, start: int
) -> tuple[bool, int]:
    """Whether any other locus than `start` must cost more than the horizon, and the steps taken."""
    affordable = min(limits.differences, horizon // limits.mismatch)
    if limits.gaps and horizon >= limits.gap_open + limits.gap_extend:
        return False, 0  # with a gap, a rival could share pieces with this locus
    pieces, steps = count_private_pieces(index, bases, start, affordable + 1)
    return pieces > affordable, steps
