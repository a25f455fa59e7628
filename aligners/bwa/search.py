"""BWA's search, best first. `aligners.bwa.trace` has the same recursion in a few plain lines.

The search consumes a *query*, the read or its reverse complement, from the last base to the first
while it descends the prefix trie of the reference. Each base is matched, mismatched or inserted,
and reference bases may be deleted in between. `bound[i]`, the paper's D, is a number of differences
that the first `i` bases cannot do without. It prunes a branch that has too few left.

A *node* is a partial alignment that has just taken a difference. It waits in a queue for its
cost plus the least that the rest can cost, so alignments come out cheapest first.
"""

from typing import NamedTuple

import numpy as np

from aligners.indexes.fm import (
    BRANCH,
    FmIndex,
    branch_out,
    count_absent_pieces,
    prefetch_rows,
    step,
    to_genome,
)
from aligners.indexes.fm_aligner import close_read, has_bases
from aligners.indexes.fm_hits import (
    MAPQ_PER_MISMATCH,
    NONE,
    OUT_OF_ROOM,
    OUT_OF_STEPS,
    UNRIVALLED_MAPQ,
    UNTESTED_MAPQ,
    Findings,
    choose,
    grade,
    set_hit,
)
from sequences.alignments import Sink, emit
from sequences.alphabet import N, orient, same_base
from sequences.cigar import DELETION, INSERTION, MATCH, Cigar, append, flip
from sequences.jit import Array, Bytes, Ints, Record, flag, helper, inline, kernel, wide
from sequences.randomness import tie_breaker
from sequences.reads import ReadBatch, bases_of, qualities_of

_NODE = np.dtype(
    [
        ("low", np.int64),
        ("size", np.int64),
        ("parent", np.int32),
        ("next", np.int32),  # in its queue
        ("left", np.int32),  # query bases not yet consumed
        ("cost", np.int16),
        ("quality_sum", np.int16),
        ("differences", np.int8),
        ("stretch", np.int8),  # deleted minus inserted bases
        ("operation", np.int8),  # of its difference: MATCH stands for a mismatch
    ],
    align=True,
)
_MOST_CHILDREN = 2 * (N + 1) + 1


class Limits(NamedTuple):
    """The parameters."""

    differences: int
    gaps: bool
    max_quality_sum: int
    mismatch: int
    gap_open: int
    gap_extend: int
    seed_length: int
    seed_differences: int
    lower_bound: bool
    window: int
    """How far beyond the best alignment's cost the search goes on."""
    wanted: int
    max_steps: int
    tie_seed: int


class Scratch(NamedTuple):
    """Memory that serves one read after another."""

    nodes: Array
    queues: Ints
    """For each cost, the newest node that waits for it."""
    branches: Array
    found: Findings
    bounds: Ints
    """D of the read, and of its reverse complement."""
    oriented: Bytes
    cigar: Cigar

    @classmethod
    def with_room(cls, longest: int, limits: Limits, room: int) -> "Scratch":
        """For reads up to the `longest`."""
        dearest = max(limits.mismatch, limits.gap_open + limits.gap_extend)
        return cls(
            np.empty(room << 17, _NODE),
            np.empty(limits.differences * dearest + 1, np.int64),
            np.empty(N + 1, BRANCH),
            Findings.with_room(room),
            np.empty((2, longest + 1), np.int64),
            np.empty(longest, np.uint8),
            np.empty(2 * limits.differences + 1, np.uint32),
        )


class _Query(NamedTuple):
    bases: Bytes
    qualities: Bytes
    bound: Ints


@kernel
def align_reads(
    index: FmIndex, reads: ReadBatch, limits: Limits, scratch: Scratch, sink: Sink, first: int
) -> int:
    """Align the reads from `first` on, as `collect` asks."""
    found = scratch.found
    for read in range(first, len(reads.offsets) - 1):
        bases, qualities = bases_of(reads, read), qualities_of(reads, read)
        oriented = scratch.oriented[: len(bases)]
        flipped, bounding_steps = _choose_direction(index, bases, limits, scratch)
        orient(bases, flipped, oriented)
        query = _Query(oriented, qualities[:: -1 if flipped else 1], scratch.bounds[wide(flipped)])
        count, steps = _search(index, query, limits, scratch)
        if count > 0:
            tie, horizon = tie_breaker(bases, limits.tie_seed), found.hits[0].cost + limits.window
            count = choose(index, found, count, limits.wanted, horizon, tie, limits.gaps)
        for rank in range(min(count, limits.wanted)):
            place = found.places[rank]
            hit = found.hits[place.hit]
            at_limit = scratch.nodes[hit.path].differences == limits.differences
            ceiling = UNTESTED_MAPQ if at_limit else UNRIVALLED_MAPQ
            mapq, kind = grade(found, count, rank, hit.cost + limits.mismatch, ceiling)
            position, mirrored = to_genome(index, place.start, hit.span)
            cigar = scratch.cigar[: _write_cigar(scratch, hit.path)]
            if mirrored:
                flip(cigar)
            reverse, score = mirrored != flipped, float(-hit.cost)
            orient(bases, reverse, oriented)
            emit(sink, index.genome, read, oriented, reverse, position, 0, cigar, score, mapq, kind)
        if not close_read(sink, read, count, bounding_steps + steps):
            return read
    return len(reads.offsets) - 1


@helper
def _choose_direction(
    index: FmIndex, bases: Bytes, limits: Limits, scratch: Scratch
) -> tuple[bool, int]:
    """Fill `scratch.bounds`. Returns whether to search the reverse complement, and the steps taken.

    The search branches most in its first bases, and each difference that D proves to lie beyond
    them is one that it need not try there. So it starts at the end for which D proves more, or
    else in the seed.
    """
    length, bounds = len(bases), scratch.bounds
    beyond = max(0, length - index.telling_length)
    orient(bases, flag(True), scratch.oriented)
    steps = count_absent_pieces(index, scratch.oriented[:length], bounds[1])
    flipped = True
    if limits.seed_length == 0 and bounds[1, beyond] < bounds[1, length] <= limits.differences:
        steps += count_absent_pieces(index, bases, bounds[0])
        flipped = bounds[1, beyond] >= bounds[0, beyond]
    if not limits.lower_bound:
        for i in range(length + 1):
            bounds[0, i] = bounds[1, i] = 0
    return flipped, steps


@helper
def _search(index: FmIndex, query: _Query, limits: Limits, scratch: Scratch) -> tuple[int, int]:
    """Fill `scratch.found.hits`, cheapest first. Returns their number, and the steps taken."""
    bwt, (bases, qualities, bound) = index.bwt, query
    nodes, queues, branches = scratch.nodes, scratch.queues, scratch.branches
    length, hits = len(bases), scratch.found.hits
    if not has_bases(bases) or bound[length] > limits.differences:
        return 0, 0
    cheapest = min(limits.mismatch, limits.gap_extend) if limits.gaps else limits.mismatch
    seed_start = length - limits.seed_length
    for cost in range(len(queues)):
        queues[cost] = NONE
    _plant_root(nodes[0], bwt.rows, length)
    level, horizon, used = cheapest * bound[length], len(queues) - 1, 1
    queues[level] = count = steps = 0

    while level <= horizon:
        number = queues[level]
        if number == NONE:
            level += 1
            continue
        node = nodes[number]
        queues[level], low, size, left = node.next, node.low, node.size, wide(node.left)
        spare, operation = limits.differences - node.differences, wide(node.operation)

        # Follow the matches from this node, and queue each difference on the way.
        while size and left:
            if steps == limits.max_steps:
                return OUT_OF_STEPS, steps
            steps, base = steps + 1, wide(bases[left - 1])
            seed_is_full = left > seed_start and node.differences == limits.seed_differences
            at_least = node.cost + cheapest * bound[left - 1]
            if spare <= bound[left - 1] or at_least + cheapest > horizon or seed_is_full:
                high, low = step(bwt, base, low + size), step(bwt, base, low)
                size, left, operation = (high - low) * (base != N), left - 1, MATCH
                continue
            if used + _MOST_CHILDREN > len(nodes):
                return OUT_OF_ROOM, steps
            branch_out(bwt, low, 0, size, branches)
            first_child = used

            quality = wide(qualities[left - 1])
            if node.quality_sum + quality <= limits.max_quality_sum:
                for symbol in range(N + 1):
                    if branches[symbol].size and not same_base(symbol, base):
                        child = _add_child(nodes, used, number, MATCH, left - 1, limits.mismatch)
                        child.low, child.size = branches[symbol].low, branches[symbol].size
                        child.quality_sum += quality
                        used += 1
            # An insertion beside a deletion is only a dearer mismatch.
            cost = limits.gap_extend + limits.gap_open * (operation == MATCH)
            if limits.gaps and at_least + cost <= horizon:
                if operation != DELETION:
                    child = _add_child(nodes, used, number, INSERTION, left - 1, cost)
                    child.low, child.size, used = low, size, used + 1
                if operation != INSERTION and left < length and spare > bound[left]:
                    for symbol in range(N + 1):
                        if branches[symbol].size:
                            child = _add_child(nodes, used, number, DELETION, left, cost)
                            child.low, child.size = branches[symbol].low, branches[symbol].size
                            used += 1

            for new in range(first_child, used):
                child = nodes[new]
                due = max(level, child.cost + cheapest * bound[child.left])
                child.next, queues[due] = queues[due], new
                if due == level:
                    prefetch_rows(bwt, child.low, child.size)
            low, size = branches[base].low, branches[base].size * (base != N)
            left, operation = left - 1, MATCH

        if size and length + node.stretch > 0:
            if count == len(hits):
                return OUT_OF_ROOM, steps
            count = _add_hit(hits, count, low, size, length + node.stretch, number, node, limits)
            horizon = min(horizon, node.cost + limits.window)
    return count, steps


@inline
def _plant_root(root: Record, rows: int, length: int) -> None:
    root.low, root.size, root.left, root.parent, root.next = 0, rows, length, NONE, NONE
    root.cost = root.quality_sum = root.differences = root.stretch = 0
    root.operation = MATCH


@inline
def _add_child(
    nodes: Array, number: int, parent: int, operation: int, left: int, cost: int
) -> Record:
    """A node with one more difference than its parent. The caller gives it its rows."""
    child, before = nodes[number], nodes[parent]
    child.parent, child.operation, child.left = parent, operation, left
    child.cost, child.differences = before.cost + cost, before.differences + 1
    child.stretch = before.stretch + (operation == DELETION) - (operation == INSERTION)
    child.quality_sum = before.quality_sum
    return child


@inline
def _add_hit(
    hits: Array, count: int, low: int, size: int, span: int, path: int, node: Record, limits: Limits
) -> int:
    """Add a hit unless it only moves the gap of another. Returns the new count.

    Equally cheap hits are kept in row order, so that ties do not depend on the order of the search.
    """
    at = count
    while at and hits[at - 1].cost == node.cost:
        before = hits[at - 1]
        if before.low == low and before.span == span:
            return count
        if before.low < low or (before.low == low and before.span < span):
            break
        at -= 1
    for later in range(count, at, -1):
        hits[later] = hits[later - 1]
    penalty = MAPQ_PER_MISMATCH * node.cost // limits.mismatch
    set_hit(hits[at], low, size, span, wide(node.cost), penalty)
    hits[at].path = path
    return count + 1


@inline
def _write_cigar(scratch: Scratch, number: int) -> int:
    """Follow a node's parents, which lead from the query's start to its end."""
    cigar, count, written = scratch.cigar, wide(0), 0
    while number != NONE:
        node = scratch.nodes[number]
        count, written = append(cigar, count, MATCH, node.left - written), wide(node.left)
        if node.operation != MATCH:
            count = append(cigar, count, wide(node.operation), 1)
            written += node.operation == INSERTION
        number = wide(node.parent)
    return count
