"""Where the two strands' rows fall in one transform (Ferragina, Gagie and Manzini 2012).

A forward suffix's merged row is its own row plus the number of smaller reverse suffixes. Backward
search carries both numbers from a suffix to the one before it, so a *walk* from each contig's end
would visit them all. But each step waits for memory. So more walks start inside the contigs, and
all take turns. A walk ends at its contig's start, or where another has been.

The forward strand's `$` counts as the smaller one, which settles ties between the strands.
"""

import numpy as np

from alignbench_core.compiled.intrinsics import prefetch
from alignbench_core.compiled.jit import Array, Bytes, inline, kernel
from alignbench_core.sequences.alphabet import N
from aligners.indexes.fm import SEPARATOR, Bwt, prefetch_rows, step, step_over_n, symbol_at

_INNER_WALKS = 64
_MOST_STEPS_TO_SETTLE = 1000
_WALK = np.dtype([("row", np.int64), ("smaller", np.int64)])


def flag_forward_rows(forward: Bwt, reverse: Bwt, flags: Bytes) -> None:
    """Set `flags`, which are zero, to 1 at each merged row that is the forward strand's."""
    walks = np.zeros(len(forward.separator_rows) + _INNER_WALKS, _WALK)
    _walk(forward, reverse, walks, flags)


@kernel
def _walk(forward: Bwt, reverse: Bwt, walks: Array, flags: Bytes) -> None:
    alive = _start(forward, reverse, walks)
    while alive:
        turns, alive = alive, 0
        for turn in range(turns):
            row, smaller = walks[turn].row, walks[turn].smaller
            visited, symbol = flags[row + smaller], symbol_at(forward, row)
            flags[row + smaller] = 1
            if not visited and symbol != SEPARATOR:
                row, smaller = _before(forward, symbol, row), _before(reverse, symbol, smaller)
                prefetch_rows(forward, row, 0)
                prefetch_rows(reverse, smaller, 0)
                prefetch(flags, row + smaller)
                walks[alive].row, walks[alive].smaller = row, smaller
                alive += 1


@inline
def _start(forward: Bwt, reverse: Bwt, walks: Array) -> int:
    """Fill in the walks' starts, and count them.

    Inside a contig, the number of smaller suffixes could be anything at first. Its two bounds
    meet as soon as the bases stepped over are not on the reverse strand.
    """
    count = len(forward.separator_rows)
    for contig_end in range(count):
        walks[contig_end].row = contig_end
    for number in range(_INNER_WALKS):
        row, low, high = number * forward.rows // _INNER_WALKS, 0, reverse.rows
        for _ in range(_MOST_STEPS_TO_SETTLE):
            symbol = symbol_at(forward, row)
            if symbol == SEPARATOR or low == high:
                break
            row = _before(forward, symbol, row)
            low, high = _before(reverse, symbol, low), _before(reverse, symbol, high)
        if low == high:
            walks[count].row, walks[count].smaller = row, low
            count += 1
    return count


@inline
def _before(bwt: Bwt, symbol: int, row: int) -> int:
    return step_over_n(bwt, row) if symbol == N else step(bwt, symbol, row)
