"""The pairing step that all built-ins share: choose concordant placements for two mates.

Each mate is aligned alone and offers several candidates. Two candidates are *concordant* if they
face each other on one contig within `max_fragment`. The concordant pair with the fewest
differences wins, unless the mates' own best placements are much better. Nothing is aligned anew
near a mate, so a method finds no alignment for a pair that it could not find for a single read.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from alignbench_core.runtime.jit import Array, Bytes, Ints, Record, helper, inline, kernel, wide
from alignbench_core.runtime.random_streams import draw, tie_breaker
from alignbench_core.sequences.alignments import (
    PRIMARY,
    SECONDARY,
    SUPPLEMENTARY,
    UNKNOWN_MAPQ,
    Alignments,
)
from alignbench_core.sequences.reads import ReadBatch, bases_of

CANDIDATES = 32
DISCORDANCE_COST = 3
"""How many more differences a concordant pair may have than the mates' own best placements."""
_MAPQ_PER_DIFFERENCE = 10
_MAX_PAIR_MAPQ = 40
_CLIPPED_BASES_PER_DIFFERENCE = 4
_NEVER = 1 << 40


def align_pairs(
    align: Callable[[Any, ReadBatch, Any], Alignments], index: Any, reads: ReadBatch, params: Any
) -> Alignments:
    """Align interleaved mates with a single-read aligner, then pair them."""
    found = align(index, reads, params.but(alignments=max(params.alignments, CANDIDATES)))
    rows = found.rows
    firsts = np.searchsorted(rows["read"], np.arange(reads.size + 1))
    _choose_pairs(rows, firsts, reads, params.max_fragment, params.tie_seed)
    rows = rows[np.lexsort((rows["kind"] != PRIMARY, rows["read"]))]
    secondaries = np.cumsum(rows["kind"] == SECONDARY)
    rank = secondaries - secondaries[firsts[rows["read"]]]
    return found._replace(rows=rows[(rows["kind"] != SECONDARY) | (rank < params.alignments)])


@inline
def concordant(first: Record, second: Record, max_fragment: int) -> bool:
    """Whether two placements face each other closely enough to be the ends of one fragment."""
    if first.contig != second.contig or first.reverse == second.reverse:
        return False
    fragment = first.end - second.start if first.reverse else second.end - first.start
    return 0 < fragment <= max_fragment


@inline
def _differences(row: Record) -> int:
    """A measure of fit that means the same for every aligner, which their scores do not."""
    clipped = row.read_length - (row.read_end - row.read_start)
    clipping = -(-clipped // _CLIPPED_BASES_PER_DIFFERENCE)
    return row.mismatches + row.insertions + row.deletions + clipping


@kernel
def _choose_pairs(
    rows: Array, firsts: Ints, reads: ReadBatch, max_fragment: int, seed: int
) -> None:
    for read in range(0, len(firsts) - 2, 2):
        ours, mates = (
            rows[firsts[read] : firsts[read + 1]],
            rows[firsts[read + 1] : firsts[read + 2]],
        )
        if len(ours) == 0 or len(mates) == 0:
            continue
        tie = _pair_tie_breaker(bases_of(reads, read), bases_of(reads, read + 1), seed)
        cost, our, mate = _best_pair(ours, mates, max_fragment, tie, -1)
        if cost <= _differences(ours[0]) + _differences(mates[0]) + DISCORDANCE_COST:
            our_margin = _best_pair(ours, mates, max_fragment, tie, our)[0] - cost
            mate_margin = _best_pair(mates, ours, max_fragment, tie, mate)[0] - cost
            our_mapq, mate_mapq = _own_mapq(ours, our), _own_mapq(mates, mate)
            _promote(ours, our, _paired_mapq(our_mapq, mate_mapq, our_margin))
            _promote(mates, mate, _paired_mapq(mate_mapq, our_mapq, mate_margin))


@inline
def _pair_tie_breaker(first: Bytes, second: Bytes, seed: int) -> int:
    return tie_breaker(second, tie_breaker(first, seed))


@helper
def _best_pair(
    ours: Array, mates: Array, max_fragment: int, tie: int, without: int
) -> tuple[int, int, int]:
    """The differences and rows of the best concordant pair that does not use `ours[without]`."""
    best, best_lot, best_our, best_mate = _NEVER, 0, 0, 0
    for our in range(len(ours)):
        if our == without or ours[our].kind == SUPPLEMENTARY:
            continue
        for mate in range(len(mates)):
            if mates[mate].kind != SUPPLEMENTARY and concordant(
                ours[our], mates[mate], max_fragment
            ):
                cost = _differences(ours[our]) + _differences(mates[mate])
                lot = draw(tie, our * len(mates) + mate)
                if cost < best or (cost == best and lot < best_lot):
                    best, best_lot, best_our, best_mate = cost, lot, our, mate
    return best, best_our, best_mate


@inline
def _own_mapq(rows: Array, chosen: int) -> int:
    return wide(rows[0].mapq) if chosen == 0 or rows[0].mapq == UNKNOWN_MAPQ else 0


@inline
def _paired_mapq(own: int, mates: int, margin: int) -> int:
    """A mate lends its confidence, as far as no other concordant pair comes close.

    An aligner that gives no MAPQ has none to lend, and is given none.
    """
    if own == UNKNOWN_MAPQ:
        return own
    lent = 0 if mates == UNKNOWN_MAPQ else mates
    return max(own, min(lent, _MAPQ_PER_DIFFERENCE * margin, _MAX_PAIR_MAPQ)) if margin else 0


@inline
def _promote(rows: Array, chosen: int, mapq: int) -> None:
    rows[0].kind, rows[0].mapq = SECONDARY, mapq * (mapq == UNKNOWN_MAPQ)
    rows[chosen].kind, rows[chosen].mapq = PRIMARY, mapq
