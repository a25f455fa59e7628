"""Finishing a partial alignment in the text. With few rows left, that is quicker than the index."""

from alignbench_core.compiled.jit import Bytes, Record, helper, inline, wide
from alignbench_core.compiled.simd import bitmask, equal, load_lanes, splat
from alignbench_core.compiled.words import trailing_zeros
from alignbench_core.sequences.alphabet import N, same_base
from aligners.bowtie.cases import SEED_MISMATCH, Query
from aligners.fm_search.hits import MAPQ_PER_MISMATCH, NONE, set_hit
from aligners.indexes.fm import SEPARATOR

_LANES = 32


@helper
def check_text(text: Bytes, start: int, query: Query, max_cost: int, hit: Record) -> bool:
    """Whether the read at `start` is valid, costs no more than that, and belongs to this case.

    If so, it fills `hit`.
    """
    bases, qualities, policy, case = query
    if start < 0 or start + len(bases) > len(text):
        return False
    in_left = cost = mismatches = 0
    for first in range(0, len(bases), _LANES):
        differing = _differing(bases, text[start:], first)
        while differing:
            i, differing = first + trailing_zeros(differing), differing & differing - 1
            in_left, mismatches = in_left + (i < case.seed_length // 2), mismatches + 1
            cost += qualities[i] + SEED_MISMATCH * (i < case.seed_length)
            too_costly = cost > max_cost or cost % SEED_MISMATCH > policy.max_quality_sum
            if too_costly or text[start + i] == SEPARATOR:
                return False
    set_hit(hit, NONE, 1, len(bases), cost, MAPQ_PER_MISMATCH * mismatches)
    hit.start, in_seed = start, cost // SEED_MISMATCH
    in_first = in_seed - in_left if case.leftwards else in_left
    return in_first == case.in_first and case.fewest <= in_seed <= case.most


@inline
def _differing(bases: Bytes, text: Bytes, first: int) -> int:
    """A bit for each base from `first` on that does not match, as far as a vector reaches."""
    if len(bases) < _LANES:
        bits = 0
        for i in range(len(bases)):
            bits |= wide(not same_base(bases[i], text[i])) << i
        return bits
    start = min(first, len(bases) - _LANES)
    ours, theirs = load_lanes(bases, start, _LANES), load_lanes(text, start, _LANES)
    matching = bitmask(equal(ours, theirs)) & ~bitmask(equal(ours, splat(ours, N)))
    return (matching ^ (1 << _LANES) - 1) >> first - start
