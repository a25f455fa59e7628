"""Bowtie's backtracking. `aligners.bowtie.trace` has the same search in a few plain lines.

Each of the `cases` is searched depth first, from a stack of `nodes`. Two short cuts change no
result. A node that can afford no mismatch in its first steps takes them from the index's table of
words. One that has few rows left is finished in the `text`.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, inline, kernel, wide
from alignbench_core.compiled.random_streams import tie_breaker
from alignbench_core.sequences.alignments import UNKNOWN_MAPQ, Sink, emit
from alignbench_core.sequences.alphabet import N, orient
from alignbench_core.sequences.cigar import MATCH, Cigar, append
from alignbench_core.sequences.reads import ReadBatch, bases_of, qualities_of
from aligners.bowtie.cases import (
    SEED_MISMATCH,
    Case,
    Policy,
    Query,
    is_possible,
    lay_case,
    rival_horizon,
)
from aligners.bowtie.nodes import NODE, expand, jump, plant_root
from aligners.bowtie.text import check_text
from aligners.fm_search.aligner import close_read, has_bases
from aligners.fm_search.hits import (
    MAPQ_PER_MISMATCH,
    NARROW_MAPQ,
    OUT_OF_ROOM,
    OUT_OF_STEPS,
    UNLIMITED,
    UNRIVALLED_MAPQ,
    UNTESTED_MAPQ,
    HitList,
    choose,
    grade,
    set_hit,
)
from aligners.fm_search.prefetch import (
    FETCH,
    READS_AT_ONCE,
    UNLOCATED,
    Starts,
    locate_all,
    prefetch_reads,
    want_place,
)
from aligners.indexes.fm import BRANCH, NO_WORD, FmIndex, to_genome

_MOST_RANKED = 256
_AT_ONCE = 16
"""Nodes are taken off the stack in groups, so that memory is fetched for many at a time."""
_FEW_IN_SEED, _FEW_IN_TAIL = 2, 8
"""With so few rows a node goes on in the text. In the tail they would nearly all part anyway."""

_TELLING_RUN = 6
"""A chance match dies sooner in the index than it is located, so a node must first show so many."""

_PROGRESS = np.dtype(
    [(name, np.int64) for name in ("hits", "places", "steps", "backtracks", "max_cost", "ending")]
)
_GOING, _HAS_ENOUGH, _CUT_SHORT = range(3)
"""How a read's search stands, unless it is `OUT_OF_STEPS` or `OUT_OF_ROOM`."""


class Scratch(NamedTuple):
    """Memory that serves one read after another."""

    progress: Array
    stack: Array
    group: Array
    unlocated: Array
    """Rows that wait to be finished in the text."""
    branches: Array
    fetches: Array
    lowest: Ints
    """The costs of the best places so far, ascending."""
    found: HitList
    oriented: Bytes
    cigar: Cigar

    @classmethod
    def with_room(cls, longest: int, policy: Policy, room: int) -> "Scratch":
        """For reads up to the `longest`."""
        return cls(
            np.zeros(1, _PROGRESS),
            np.empty(_AT_ONCE * N * (longest + 2), NODE),  # a node leaves at most four siblings
            np.empty(_AT_ONCE, NODE),
            np.empty(_AT_ONCE * (_FEW_IN_TAIL + 1), UNLOCATED),
            np.empty(N + 1, BRANCH),
            np.empty(2 * READS_AT_ONCE, FETCH),
            np.empty(max(2, min(policy.wanted, _MOST_RANKED)), np.int64),
            HitList.with_room(room),
            np.empty(longest, np.uint8),
            np.empty(1, np.uint32),
        )


@kernel
def align_reads(
    index: FmIndex, reads: ReadBatch, policy: Policy, scratch: Scratch, sink: Sink, first: int
) -> int:
    """Align the reads from `first` on, as `collect` asks."""
    found, progress = scratch.found, scratch.progress[0]
    starts = Starts(policy.seed_length, policy.mismatches > 0, True)  # of the first two cases
    for read in range(first, len(reads.offsets) - 1):
        if (read - first) % READS_AT_ONCE == 0:
            prefetch_reads(index, reads, read, starts, scratch.fetches, scratch.branches)
        bases = bases_of(reads, read)
        count = _search(index, bases, qualities_of(reads, read), policy, scratch)
        if count > 0:
            tie = tie_breaker(bases, policy.tie_seed)
            count = choose(index, found, count, policy.wanted, UNLIMITED, tie, False)
        for rank in range(min(count, policy.wanted)):
            mapq, kind = _grade(found, count, rank, policy, progress.ending)
            place = found.places[rank]
            position, reverse = to_genome(index, place.start, len(bases))
            oriented, cigar = scratch.oriented[: len(bases)], scratch.cigar
            orient(bases, reverse, oriented)
            append(cigar, 0, MATCH, len(bases))
            score = float(-found.hits[place.hit].penalty // MAPQ_PER_MISMATCH)
            emit(sink, index.genome, read, oriented, reverse, position, 0, cigar, score, mapq, kind)
        if not close_read(sink, read, count, progress.steps):
            return read
    return len(reads.offsets) - 1


@inline
def _grade(found: HitList, count: int, rank: int, policy: Policy, ending: int) -> tuple[int, int]:
    """A place's MAPQ and kind. A search that did not look for all rivals cannot be sure."""
    best = found.hits[found.places[0].hit].cost
    ceiling = UNTESTED_MAPQ if best // SEED_MISMATCH == policy.mismatches else UNRIVALLED_MAPQ
    ceiling = NARROW_MAPQ if ending == _CUT_SHORT else ceiling
    mapq, kind = grade(found, count, rank, rival_horizon(best), ceiling)
    return UNKNOWN_MAPQ if mapq and (policy.stop_early or not policy.seek_rivals) else mapq, kind


@helper
def _search(
    index: FmIndex, bases: Bytes, qualities: Bytes, policy: Policy, scratch: Scratch
) -> int:
    """Fill `scratch.found.hits`, a case at a time, and return their number."""
    progress = scratch.progress[0]
    progress.hits = progress.places = progress.steps = progress.backtracks = 0
    progress.max_cost, progress.ending = (policy.mismatches + 1) * SEED_MISMATCH - 1, _GOING
    for i in range(len(scratch.lowest)):
        scratch.lowest[i] = UNLIMITED
    for number in range((policy.mismatches + 1) * has_bases(bases)):
        case = lay_case(number, min(policy.seed_length, len(bases)))
        if is_possible(case) and progress.ending == _GOING:
            _search_case(index, Query(bases, qualities, policy, case), scratch)
    if progress.ending == _CUT_SHORT and progress.hits == 0:
        return OUT_OF_STEPS
    return progress.ending if progress.ending < 0 else progress.hits


@inline
def _search_case(index: FmIndex, query: Query, scratch: Scratch) -> None:
    progress, stack = scratch.progress[0], scratch.stack
    case, policy = query.case, query.policy
    plant_root(index, query.bases, case, stack[0])
    top, unlocated = wide(1), wide(0)
    while top and case.fewest * SEED_MISMATCH <= progress.max_cost and progress.ending == _GOING:
        was_exact = _has_exact_seed(stack, top)
        top, unlocated = _advance_group(index, query, scratch, top, unlocated)
        if progress.backtracks > policy.max_backtracks and top and progress.ending == _GOING:
            progress.ending = _CUT_SHORT
        is_stage_over = top == 0 or (was_exact and not _has_exact_seed(stack, top))
        if unlocated >= _AT_ONCE or is_stage_over or progress.ending == _CUT_SHORT:
            _finish_in_text(index, query, scratch, unlocated)
            unlocated = 0


@inline
def _advance_group(
    index: FmIndex, query: Query, scratch: Scratch, top: int, unlocated: int
) -> tuple[int, int]:
    """Take the top nodes a step further. Returns the new top, and the rows that now wait."""
    progress, stack, group = scratch.progress[0], scratch.stack, scratch.group
    bases, _, policy, case = query
    exact_only, waiting = _has_exact_seed(stack, top), 0
    while top and waiting < _AT_ONCE and (_has_exact_seed(stack, top) or not exact_only):
        group[waiting], waiting, top = stack[top - 1], waiting + 1, top - 1
    while waiting and progress.ending == _GOING:
        waiting -= 1
        node = group[waiting]
        if node.cost > progress.max_cost or not _take_step(progress, policy):
            continue
        if node.depth == len(bases):
            penalty, hit = MAPQ_PER_MISMATCH * node.mismatches, scratch.found.hits[progress.hits]
            set_hit(hit, node.low, node.size, len(bases), node.cost, penalty)
            _keep_hit(policy, scratch)
        elif node.word != NO_WORD and node.mismatches == case.in_first:
            top = jump(index, case, node, stack, top)
        elif _has_few_rows(index, case, node):
            still_to_left = max(0, case.seed_length - node.depth) * case.leftwards
            for row in range(node.low, node.low + node.size):
                want_place(index, scratch.unlocated[unlocated], row, -still_to_left)
                unlocated += 1
        else:
            below, most = top, progress.max_cost
            top, backtracks = expand(index, query, most, node, scratch.branches, stack, top)
            progress.backtracks += backtracks
            if top > below and stack[top - 1].word != NO_WORD:
                # Go straight on, so that all a word's variants are fetched together.
                top, group[waiting], waiting = top - 1, stack[top - 1], waiting + 1
    return top, unlocated


@inline
def _has_exact_seed(stack: Array, top: int) -> bool:
    """Such nodes are finished first, because a hit from one makes most of the others needless."""
    return bool(stack[top - 1].cost < SEED_MISMATCH)


@inline
def _take_step(progress: Record, policy: Policy) -> bool:
    if progress.steps == policy.max_steps:
        progress.ending = OUT_OF_STEPS
        return False
    progress.steps += 1
    return True


@inline
def _has_few_rows(index: FmIndex, case: Case, node: Record) -> bool:
    few = _FEW_IN_SEED if node.depth < case.seed_length else _FEW_IN_TAIL
    return node.size <= few and node.depth >= index.telling_length and node.run >= _TELLING_RUN


@inline
def _finish_in_text(index: FmIndex, query: Query, scratch: Scratch, unlocated: int) -> None:
    progress, places = scratch.progress[0], scratch.unlocated[:unlocated]
    locate_all(index, places)
    for place in places:
        if progress.ending >= _GOING:
            hit, most = scratch.found.hits[progress.hits], progress.max_cost
            if check_text(index.text, place.start, query, most, hit):
                _keep_hit(query.policy, scratch)


@helper
def _keep_hit(policy: Policy, scratch: Scratch) -> None:
    """Count the hit that was just written, and lower the cost that is still of use."""
    progress, hits = scratch.progress[0], scratch.found.hits
    hit = hits[progress.hits]
    progress.hits, progress.places = progress.hits + 1, progress.places + hit.size
    progress.max_cost = min(progress.max_cost, _highest_cost_of_use(scratch.lowest, hit, policy))
    if progress.hits == len(hits):
        progress.ending = OUT_OF_ROOM
    elif policy.stop_early and progress.places >= policy.wanted:
        progress.ending = _HAS_ENOUGH


@inline
def _highest_cost_of_use(lowest: Ints, hit: Record, policy: Policy) -> int:
    """Rank a new hit, and return the cost beyond which a place is neither reported nor a rival."""
    wanted = policy.wanted
    if wanted > len(lowest):
        return UNLIMITED
    for i in range(len(lowest) - 1, -1, -1):
        if lowest[i] > hit.cost:
            lowest[i] = max(hit.cost, lowest[i - hit.size]) if i >= hit.size else hit.cost
    rival = min(lowest[1], rival_horizon(lowest[0])) if policy.seek_rivals else lowest[0]
    return max(lowest[wanted - 1], rival)
