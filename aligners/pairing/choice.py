"""Choosing a placement for each of two mates, and how sure each then is.

Two placements are *concordant* if they face each other on one contig within `max_fragment`. Such a
pair costs what its placements do, and what its length does. The cheapest wins, unless the mates'
own best placements cost less even with `DISCORDANCE_COST`.
"""

from alignbench_core.compiled.jit import Array, Record, helper, inline, kernel, wide
from alignbench_core.compiled.random_streams import draw, tie_breaker
from alignbench_core.sequences.alignments import PRIMARY, SECONDARY, SUPPLEMENTARY, UNKNOWN_MAPQ
from alignbench_core.sequences.reads import ReadBatch, bases_of
from aligners.pairing.candidates import DISCORDANCE_COST, Candidates, cost_of
from aligners.pairing.fragments import Fragments, fragment_of, length_cost

_NEVER = 1 << 40


@kernel
def choose_pairs(
    candidates: Candidates,
    reads: ReadBatch,
    fragments: Fragments,
    seed: int,
    alignments: int,
    out: Array,
) -> int:
    """Write the rows to report, with up to `alignments` placements a read. Returns their number."""
    (rows, firsts), count = candidates, wide(0)
    for read in range(0, len(firsts) - 2, 2):
        ours = rows[firsts[read] : firsts[read + 1]]
        mates = rows[firsts[read + 1] : firsts[read + 2]]
        our = mate = wide(0)
        if len(ours) and len(mates):
            tie = seed
            if len(ours) + len(mates) > 2:
                tie = tie_breaker(
                    bases_of(reads, read + 1), tie_breaker(bases_of(reads, read), tie)
                )
            our, mate = _settle(ours, mates, fragments, tie)
        count += _report(ours, our, alignments, out[count:])
        count += _report(mates, mate, alignments, out[count:])
    return count


@helper
def _settle(ours: Array, mates: Array, fragments: Fragments, tie: int) -> tuple[int, int]:
    """The chosen rows, whose MAPQs are set."""
    cost, our, mate = _best_pair(ours, mates, fragments, tie)
    apart = cost_of(ours[0]) + cost_of(mates[0]) + DISCORDANCE_COST
    together = cost <= apart
    if not together:
        cost, our, mate = apart, 0, 0
    our_mapq, mate_mapq = _own_mapq(ours, our), _own_mapq(mates, mate)
    our_margin = _rival_cost(ours, our, mates, fragments, together) - cost
    mate_margin = _rival_cost(mates, mate, ours, fragments, together) - cost
    ours[our].mapq = _paired_mapq(our_mapq, mate_mapq * together, our_margin)
    mates[mate].mapq = _paired_mapq(mate_mapq, our_mapq * together, mate_margin)
    return our, mate


@inline
def _pair_cost(our: Record, mate: Record, fragments: Fragments) -> int:
    length = fragment_of(our, mate)
    if not 0 < length <= fragments.longest or SUPPLEMENTARY in (our.kind, mate.kind):
        return _NEVER
    return cost_of(our) + cost_of(mate) + length_cost(fragments, length)


@inline
def _best_pair(ours: Array, mates: Array, fragments: Fragments, tie: int) -> tuple[int, int, int]:
    """The cost and rows of the best concordant pair."""
    best, best_lot, best_our, best_mate = _NEVER, 0, 0, 0
    for our in range(len(ours)):
        for mate in range(len(mates)):
            cost = _pair_cost(ours[our], mates[mate], fragments)
            if cost <= min(best, _NEVER - 1):
                lot = draw(tie, our * len(mates) + mate)
                if cost < best or lot < best_lot:
                    best, best_lot, best_our, best_mate = cost, lot, our, mate
    return best, best_our, best_mate


@helper
def _rival_cost(ours: Array, chosen: int, mates: Array, fragments: Fragments, apart: bool) -> int:
    """The least cost of a pair that has our mate elsewhere. With `apart`, a discordant one too."""
    least = _NEVER
    for our in ours:
        if our.kind != SUPPLEMENTARY and not _same_place(our, ours[chosen]):
            if apart:
                least = min(least, cost_of(our) + cost_of(mates[0]) + DISCORDANCE_COST)
            for mate in mates:
                least = min(least, _pair_cost(our, mate, fragments))
    return least


@inline
def _same_place(one: Record, other: Record) -> bool:
    """A mate may be found twice, by its own search and near its partner."""
    starts_alike = one.start - one.read_start == other.start - other.read_start
    ends_alike = one.end - one.read_end == other.end - other.read_end
    return one.contig == other.contig and one.reverse == other.reverse and starts_alike | ends_alike


@inline
def _own_mapq(rows: Array, chosen: int) -> int:
    return wide(rows[0].mapq) if chosen == 0 or rows[0].mapq == UNKNOWN_MAPQ else 0


@inline
def _paired_mapq(own: int, mates: int, margin: int) -> int:
    """A mate lends its confidence, as far as no other pair comes close.

    An aligner that gives no MAPQ has none to lend, and is given none.
    """
    if own == UNKNOWN_MAPQ:
        return own
    return max(min(max(own, 0 if mates == UNKNOWN_MAPQ else mates), margin), 0)


@helper
def _report(rows: Array, chosen: int, alignments: int, out: Array) -> int:
    """Write the chosen row as the primary, and then the others. Returns their number."""
    if len(rows) == 0:
        return 0
    out[0] = rows[chosen]
    out[0].kind, count, placements = PRIMARY, 1, 1
    for number in range(len(rows)):
        row = rows[number]
        if row.kind != SUPPLEMENTARY:
            if placements == alignments or number == chosen or _is_among(row, out[:count]):
                continue
            row.kind, placements = SECONDARY, placements + 1
            row.mapq *= row.mapq == UNKNOWN_MAPQ
        out[count] = row
        count += 1
    return count


@inline
def _is_among(row: Record, others: Array) -> bool:
    found = False
    for other in others:
        found |= _same_place(row, other)
    return found
