"""Whether a read resembles a place on the genome more than chance would have it.

Two unrelated sequences are about half their length apart in edits, and short ones a little less.
A *probe* is a stretch of a read that is short enough to be fitted in constant time.
"""

import math

from alignbench_core.compiled.jit import Bytes, Record, helper, wide
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.edit_distance import BitColumns, best_fit

PROBE = 128
_MOST_PROBES = 5
_SLACK = 32
"""How far a probe may lie from where it is expected, such as behind an adapter."""
_BASES_PER_DRIFT = 20
"""Indels carry a probe inside a long read off the straight line between the read's two ends."""
_LONGEST_SEARCH = 100_000
_EDITS_PER_BASE, _EDITS_PER_ROOT = 0.45, 0.6
_EVEN_DIFFERENCES = 0.75


@helper
def most_edits(read: Bytes) -> int:
    """The most edits with which a read still resembles a place.

    It is lower for a read of few kinds of base, which chance matches more often.
    """
    same = 0.0
    for base in range(N):
        count = 0
        for own in read:
            count += own == base
        same += (count / max(1, len(read))) ** 2
    variety = min(1.0, max(0.5, (1 - same) / _EVEN_DIFFERENCES))
    by_length = _EDITS_PER_BASE * len(read) - _EDITS_PER_ROOT * math.sqrt(len(read))
    return int(variety * max(0, by_length))


@helper
def locate(
    probe: Bytes, contig: Bytes, start: int, end: int, columns: BitColumns
) -> tuple[int, int]:
    """The edits of a probe's best fit within a stretch of a contig, and about where it starts."""
    start = max(0, start)
    window = contig[start : max(start, min(end, start + _LONGEST_SEARCH))]
    edits, fit_end = best_fit(probe, window, columns)
    return edits, max(0, start + fit_end - len(probe))


@helper
def resembles(oriented: Bytes, contig: Bytes, row: Record, columns: BitColumns) -> bool:
    """Whether any of a few probes fits where a row places it. The row's CIGAR is not used.

    `oriented` is the whole read as it lies on the forward strand.
    """
    part = oriented[row.read_start : row.read_end]
    if len(part) <= PROBE:
        edits, _ = locate(part, contig, row.start - _SLACK, row.end + _SLACK, columns)
        return edits <= most_edits(part)
    last, turns = len(part) - PROBE, min(_MOST_PROBES - 1, len(part) // PROBE)
    for turn in range(turns + 1):
        first = last * turn // turns
        probe = part[first : first + PROBE]
        expected = wide(row.start + (row.end - row.start - PROBE) * turn // turns)
        slack = 2 * _SLACK + min(first, last - first) // _BASES_PER_DRIFT
        edits, _ = locate(probe, contig, expected - slack, expected + PROBE + slack, columns)
        if edits <= most_edits(probe):
            return True
    return False
