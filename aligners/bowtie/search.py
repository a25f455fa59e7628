"""Bowtie's backtracking.

Backtracking is dear near the root of the index, where every substitution occurs somewhere. So the
*seed*, the part of the read in which mismatches are counted, is cut in halves. Each way to share
the mismatches between them is a *case*, searched from the half that has fewer. The cases are
disjoint, so no alignment is found twice. The *tail*, the rest of the read, comes last.

An alignment's cost orders it by its mismatches in the seed, and then by its quality sum.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.runtime.jit import Array, Bytes, Ints, Record, helper, inline, kernel, wide
from alignbench_core.runtime.random_streams import tie_breaker
from alignbench_core.sequences.alignments import UNKNOWN_MAPQ, Sink, emit
from alignbench_core.sequences.alphabet import N, complement, orient, same_base
from alignbench_core.sequences.cigar import MATCH, Cigar, append
from alignbench_core.sequences.reads import ReadBatch, bases_of, qualities_of
from aligners.fm_search.aligner import close_read, has_bases
from aligners.fm_search.hits import (
    MAPQ_PER_MISMATCH,
    NONE,
    OUT_OF_ROOM,
    OUT_OF_STEPS,
    UNLIMITED,
    UNRIVALLED_MAPQ,
    UNTESTED_MAPQ,
    Findings,
    choose,
    grade,
    set_hit,
)
from aligners.fm_search.scouts import READS_AT_ONCE, SCOUT, run_scouts, send_scout
from aligners.indexes.fm import (
    BRANCH,
    NO_WORD,
    SEPARATOR,
    FmIndex,
    branch_out,
    locate,
    prefetch_rows,
    prefetch_word,
    to_genome,
    word_of,
    word_rows,
)
from aligners.indexes.kmers import reverse_code

CASES = np.array(
    [
        # leftwards, mismatches in the first half searched, fewest and most in the second
        (True, 0, 0, 3),  # (0-3, 0) as (left, right)
        (False, 0, 1, 3),  # (0, 1-3)
        (True, 1, 1, 2),  # (1-2, 1)
        (False, 1, 2, 2),  # (1, 2)
    ],
    np.int64,
)
SEED_MISMATCH = 1 << 40
"""What a mismatch in the seed adds to the cost: more than any quality sum."""
_MOST_RANKED = 256
_AT_ONCE = 16
"""Nodes are taken off the stack in groups, so that memory is fetched for many at a time."""

_NODE = np.dtype(
    BRANCH.descr + [(name, np.int64) for name in ("depth", "cost", "mismatches", "word")]
)
"""`word` is what the node's first steps spell if it takes no further mismatch in them."""


class Policy(NamedTuple):
    """The parameters. A limit on the whole read's mismatches is a seed of unlimited length."""

    mismatches: int
    seed_length: int
    max_quality_sum: int
    wanted: int
    stop_early: bool
    max_steps: int
    tie_seed: int


class Scratch(NamedTuple):
    """Memory that serves one read after another."""

    stack: Array
    group: Array
    branches: Array
    scouts: Array
    lowest: Ints
    """The costs of the best places so far, ascending."""
    found: Findings
    oriented: Bytes
    cigar: Cigar

    @classmethod
    def with_room(cls, longest: int, wanted: int, room: int) -> "Scratch":
        """For reads up to the `longest`."""
        return cls(
            np.empty(_AT_ONCE * N * (longest + 2), _NODE),  # a node leaves at most four siblings
            np.empty(_AT_ONCE, _NODE),
            np.empty(N + 1, BRANCH),
            np.empty(2 * READS_AT_ONCE, SCOUT),
            np.empty(max(2, min(wanted, _MOST_RANKED)), np.int64),
            Findings.with_room(room),
            np.empty(longest, np.uint8),
            np.empty(1, np.uint32),
        )


class _Case(NamedTuple):
    """A row of `CASES`, laid over one read."""

    leftwards: bool
    first_length: int
    seed_length: int
    in_first: int
    fewest: int
    """Like `most`, for the whole seed."""
    most: int


@kernel
def align_reads(
    index: FmIndex, reads: ReadBatch, policy: Policy, scratch: Scratch, sink: Sink, first: int
) -> int:
    """Align the reads from `first` on, as `collect` asks."""
    found = scratch.found
    for read in range(first, len(reads.offsets) - 1):
        if (read - first) % READS_AT_ONCE == 0:
            _scout(index, reads, read, policy, scratch)
        bases = bases_of(reads, read)
        count, steps = _search(index, bases, qualities_of(reads, read), policy, scratch)
        if count > 0:
            tie = tie_breaker(bases, policy.tie_seed)
            count = choose(index, found, count, policy.wanted, UNLIMITED, tie, False)
        for rank in range(min(count, policy.wanted)):
            best = found.hits[found.places[0].hit].cost
            ceiling = UNRIVALLED_MAPQ
            if best // SEED_MISMATCH == policy.mismatches:
                ceiling = UNTESTED_MAPQ
            mapq, kind = grade(found, count, rank, _rival_horizon(best), ceiling)
            if policy.stop_early and mapq:
                mapq = UNKNOWN_MAPQ
            place = found.places[rank]
            position, reverse = to_genome(index, place.start, len(bases))
            oriented, cigar = scratch.oriented[: len(bases)], scratch.cigar
            orient(bases, reverse, oriented)
            append(cigar, 0, MATCH, len(bases))
            score = float(-found.hits[place.hit].penalty // MAPQ_PER_MISMATCH)
            emit(sink, index.genome, read, oriented, reverse, position, 0, cigar, score, mapq, kind)
        if not close_read(sink, read, count, steps):
            return read
    return len(reads.offsets) - 1


@helper
def _scout(index: FmIndex, reads: ReadBatch, first: int, policy: Policy, scratch: Scratch) -> None:
    """Go ahead of the first two cases of the next reads."""
    offsets, scouts = reads.offsets[first : first + READS_AT_ONCE + 1], scratch.scouts
    cases = 2 if policy.mismatches else 1
    for i in range(len(offsets) - 1):
        seed_end = offsets[i] + min(policy.seed_length, offsets[i + 1] - offsets[i])
        send_scout(index, reads.bases, seed_end - 1, -1, False, False, scouts[cases * i])
        if cases == 2:
            send_scout(index, reads.bases, offsets[i], 1, True, True, scouts[2 * i + 1])
    run_scouts(index, reads.bases, scouts[: cases * (len(offsets) - 1)], scratch.branches)


@helper
def _search(
    index: FmIndex, bases: Bytes, qualities: Bytes, policy: Policy, scratch: Scratch
) -> tuple[int, int]:
    """Fill `scratch.found.hits`. Returns their number, and the steps taken."""
    if not has_bases(bases):
        return 0, 0
    stack, hits, lowest = scratch.stack, scratch.found.hits, scratch.lowest
    count = steps = places = 0
    max_cost = (policy.mismatches + 1) * SEED_MISMATCH - 1
    for i in range(len(lowest)):
        lowest[i] = UNLIMITED

    for number in range(policy.mismatches + 1):
        case = _lay_case(number, min(policy.seed_length, len(bases)))
        if not _is_possible(case):
            continue
        _set_node(stack[0], 0, 0, index.bwt.rows, 0, 0, 0)
        stack[0].word, top, waiting = _first_word(index, bases, case), 1, 0
        while top or waiting:
            if not waiting:
                waiting, top = min(top, _AT_ONCE), max(0, top - _AT_ONCE)
                for i in range(waiting):
                    scratch.group[i] = stack[top + i]
            waiting -= 1
            node = scratch.group[waiting]
            if max(node.cost, case.fewest * SEED_MISMATCH) > max_cost:
                continue
            if steps == policy.max_steps:
                return OUT_OF_STEPS, steps
            if count == len(hits):
                return OUT_OF_ROOM, steps
            steps += 1
            hit = hits[count]
            if node.depth == len(bases):
                penalty = MAPQ_PER_MISMATCH * node.mismatches
                set_hit(hit, node.low, node.size, len(bases), node.cost, penalty)
            elif node.word != NO_WORD and node.mismatches == case.in_first:
                top = _jump(index, case, node, stack, top)
                continue
            elif node.size > 1 or node.depth < index.telling_length:
                below = top
                top = _expand(index, bases, qualities, policy, case, max_cost, node, scratch, top)
                if top > below and stack[top - 1].word != NO_WORD:
                    # Go straight on, so that all a word's variants are fetched together.
                    top, scratch.group[waiting], waiting = top - 1, stack[top - 1], waiting + 1
                continue
            elif not _check_text(index, bases, qualities, policy, case, node, hit):
                continue
            if hit.cost <= max_cost:
                count, places = count + 1, places + hit.size
                if policy.stop_early and places >= policy.wanted:
                    return count, steps
                max_cost = min(max_cost, _dearest_of_use(lowest, hit, policy.wanted))
    return count, steps


@inline
def _lay_case(number: int, seed_length: int) -> _Case:
    row = CASES[number]
    leftwards, in_first, left_length = row[0] != 0, row[1], seed_length // 2
    first_length = seed_length - left_length if leftwards else left_length
    return _Case(
        leftwards, first_length, seed_length, in_first, in_first + row[2], in_first + row[3]
    )


@inline
def _is_possible(case: _Case) -> bool:
    """Whether each half is long enough for its mismatches."""
    second_length = case.seed_length - case.first_length
    return case.in_first <= case.first_length and case.fewest - case.in_first <= second_length


@inline
def _first_word(index: FmIndex, bases: Bytes, case: _Case) -> int:
    if case.first_length < index.word_length:
        return NO_WORD
    if case.leftwards:
        return word_of(index, bases, case.seed_length - 1, -1, False)
    return word_of(index, bases, 0, 1, True)


@inline
def _jump(index: FmIndex, case: _Case, node: Record, stack: Array, top: int) -> int:
    """A node that has all its half's mismatches goes straight to the end of its word."""
    low, size = word_rows(index, node.word)
    if size == 0:
        return top
    prefetch_rows(index.bwt, low, size)
    mirror = word_rows(index, reverse_code(node.word, index.word_length))[0]
    low, mirror = (low, mirror) if case.leftwards else (mirror, low)
    _set_node(stack[top], low, mirror, size, index.word_length, node.cost, node.mismatches)
    return top + 1


@inline
def _set_node(
    node: Record, low: int, mirror: int, size: int, depth: int, cost: int, mismatches: int
) -> None:
    node.low, node.mirror, node.size = low, mirror, size
    node.depth, node.cost, node.mismatches = depth, cost, mismatches
    node.word = NO_WORD


@inline
def _expand(
    index: FmIndex,
    bases: Bytes,
    qualities: Bytes,
    policy: Policy,
    case: _Case,
    max_cost: int,
    node: Record,
    scratch: Scratch,
    top: int,
) -> int:
    """Push a node's children, the matching one last. Returns the new top."""
    stack, branches = scratch.stack, scratch.branches
    depth, cost, mismatches = node.depth, node.cost, node.mismatches
    in_seed = depth < case.seed_length
    leftwards = case.leftwards and in_seed
    position = case.seed_length - 1 - depth if leftwards else depth
    base = wide(bases[position]) if leftwards else complement(wide(bases[position]))
    low, mirror = (node.low, node.mirror) if leftwards else (node.mirror, node.low)
    branch_out(index.bwt, low, mirror, node.size, branches)

    dearer = cost + qualities[position] + SEED_MISMATCH * in_seed
    may_match, may_differ = base != N, dearer <= max_cost
    may_differ &= dearer % SEED_MISMATCH <= policy.max_quality_sum
    if depth < case.first_length:
        may_match &= mismatches + case.first_length - 1 - depth >= case.in_first
        may_differ &= mismatches < case.in_first
    elif in_seed:
        may_match &= mismatches + case.seed_length - 1 - depth >= case.fewest
        may_differ &= mismatches < case.most

    in_word = node.word != NO_WORD and depth + 1 < index.word_length
    if may_differ:
        for symbol in range(N + 1):
            branch = branches[symbol]
            if branch.size and not same_base(symbol, base):
                _set_child(stack[top], branch, leftwards, depth + 1, dearer, mismatches + 1)
                if in_word and symbol != N:
                    stack[top].word = node.word ^ (base ^ symbol) << 2 * depth
                    prefetch_word(index, stack[top].word)
                    prefetch_word(index, reverse_code(stack[top].word, index.word_length))
                else:
                    prefetch_rows(index.bwt, branch.low, branch.size)
                top += 1
    if may_match and branches[base].size:
        prefetch_rows(index.bwt, branches[base].low, branches[base].size)
        _set_child(stack[top], branches[base], leftwards, depth + 1, cost, mismatches)
        stack[top].word = node.word if in_word else NO_WORD
        top += 1
    return top


@inline
def _set_child(
    node: Record, branch: Record, leftwards: bool, depth: int, cost: int, mismatches: int
) -> None:
    low, mirror = (branch.low, branch.mirror) if leftwards else (branch.mirror, branch.low)
    _set_node(node, low, mirror, branch.size, depth, cost, mismatches)


@helper
def _check_text(
    index: FmIndex,
    bases: Bytes,
    qualities: Bytes,
    policy: Policy,
    case: _Case,
    node: Record,
    hit: Record,
) -> bool:
    """With one row left there is nothing to choose, and the text is quicker than the index.

    Fills `hit`, and says whether it is valid and belongs to this case.
    """
    unmatched_on_left = max(0, case.seed_length - node.depth) if case.leftwards else 0
    start = locate(index, node.low) - unmatched_on_left
    if start < 0 or start + len(bases) > len(index.text):
        return False
    text, left_length = index.text[start:], case.seed_length // 2
    in_left = in_seed = mismatches = quality_sum = separators = 0
    for i in range(len(bases)):  # without branches, so that it compiles to vector instructions
        differs = wide(not same_base(bases[i], text[i]))
        in_left += differs & (i < left_length)
        in_seed += differs & (i < case.seed_length)
        mismatches += differs
        quality_sum += differs * qualities[i]
        separators += text[i] == SEPARATOR
    cost = in_seed * SEED_MISMATCH + quality_sum
    set_hit(hit, NONE, 1, len(bases), cost, MAPQ_PER_MISMATCH * mismatches)
    hit.start = start
    in_first = in_seed - in_left if case.leftwards else in_left
    in_case = in_first == case.in_first and case.fewest <= in_seed <= case.most
    return in_case and not separators and quality_sum <= policy.max_quality_sum


@inline
def _dearest_of_use(lowest: Ints, hit: Record, wanted: int) -> int:
    """Rank a new hit, and return the cost beyond which a place is neither reported nor a rival."""
    if wanted > len(lowest):
        return UNLIMITED
    for i in range(len(lowest) - 1, -1, -1):
        if lowest[i] > hit.cost:
            lowest[i] = max(hit.cost, lowest[i - hit.size]) if i >= hit.size else hit.cost
    return max(lowest[wanted - 1], min(lowest[1], _rival_horizon(lowest[0])))


@inline
def _rival_horizon(best: int) -> int:
    """A runner-up lowers MAPQ if it has at most one more mismatch in the seed."""
    return (best // SEED_MISMATCH + 2) * SEED_MISMATCH - 1
