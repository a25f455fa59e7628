"""The partial alignments of BWA's search, their queues, and the hits that they become."""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, inline, wide
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.cigar import DELETION, INSERTION, MATCH, Cigar, append
from aligners.fm_search.hits import MAPQ_PER_MISMATCH, NONE, HitList, set_hit
from aligners.fm_search.prefetch import FETCH, READS_AT_ONCE, UNLOCATED
from aligners.indexes.fm import BRANCH, NO_WORD

NODE = np.dtype(
    [
        ("low", np.int64),  # its first row or, once it is `located`, where it starts in the text
        ("size", np.int64),
        ("parent", np.int32),
        ("next", np.int32),  # in its queue
        ("word", np.int32),  # the reference bases that it has spelled, while they fit in a word
        ("left", np.int16),  # query bases not yet consumed
        ("left_at_birth", np.int16),
        ("cost", np.int16),
        ("quality_sum", np.int16),
        ("differences", np.int8),
        ("gaps", np.int8),
        ("stretch", np.int8),  # deleted minus inserted bases
        ("operation", np.int8),  # of its difference: MATCH stands for a mismatch
        ("located", np.bool_),
        ("for_gaps", np.bool_),  # whether its matches are being followed again, to try gaps
    ],
    align=True,
)
MOST_CHILDREN = 2 * (N + 1) + 1
FEW_ROWS = 8
"""So few are worth locating each. They are no more than `MOST_CHILDREN`."""
_PROGRESS = np.dtype(
    [
        ("nodes", np.int64),  # in use
        ("hits", np.int64),
        ("steps", np.int64),
        ("level", np.int64),  # the cost whose queue is being emptied
        ("horizon", np.int64),  # the greatest cost that is still of use
        ("trouble", np.int64),  # 0, or OUT_OF_ROOM
    ]
)


class Limits(NamedTuple):
    """The parameters."""

    differences: int
    gaps: bool
    max_gaps: int
    gapless_ends: int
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

    progress: Array
    nodes: Array
    unlocated: Array
    queues: Ints
    """For each cost, the newest node that waits for it."""
    branches: Array
    fetches: Array
    found: HitList
    bounds: Ints
    """D of the read, and of its reverse complement."""
    ahead: Ints
    oriented: Bytes
    cigar: Cigar

    @classmethod
    def with_room(cls, longest: int, limits: Limits, room: int) -> "Scratch":
        """For reads up to the `longest`."""
        highest = max(limits.mismatch, limits.gap_open + limits.gap_extend)
        return cls(
            np.zeros(1, _PROGRESS),
            np.empty(room << 17, NODE),
            np.empty(FEW_ROWS, UNLOCATED),
            np.empty(limits.differences * highest + 1, np.int64),
            np.empty(N + 1, BRANCH),
            np.empty(2 * READS_AT_ONCE, FETCH),
            HitList.with_room(room),
            np.empty((2, longest + 1), np.int64),
            np.zeros(longest + 1, np.int64),
            np.empty(longest, np.uint8),
            np.empty(2 * limits.differences + 1, np.uint32),
        )


@inline
def plant_root(root: Record, rows: int, length: int) -> None:
    """The node that has consumed nothing."""
    root.low, root.size, root.parent, root.next = 0, rows, NONE, NONE
    root.left = root.left_at_birth = length
    root.word = root.cost = root.quality_sum = root.differences = root.gaps = root.stretch = 0
    root.operation, root.located, root.for_gaps = MATCH, False, False


@inline
def add_child(
    nodes: Array, number: int, parent: int, operation: int, left: int, cost: int, opens: bool
) -> Record:
    """A node with one more difference than its parent. The caller gives it its rows."""
    child, before = nodes[number], nodes[parent]
    child.parent, child.operation, child.for_gaps = parent, operation, False
    child.left = child.left_at_birth = left
    child.cost, child.differences = before.cost + cost, before.differences + 1
    child.stretch = before.stretch + (operation == DELETION) - (operation == INSERTION)
    child.quality_sum, child.gaps = before.quality_sum, before.gaps + opens
    return child


@inline
def enqueue(scratch: Scratch, number: int, queue: int) -> None:
    """Let a node wait."""
    scratch.nodes[number].next, scratch.queues[queue] = scratch.queues[queue], number


@inline
def spell(word: int, depth: int, symbol: int, word_length: int) -> int:
    """A word of `depth` bases with one more, as long as that leaves it unfinished."""
    unfinished = word != NO_WORD and symbol != N and depth + 1 < word_length
    return word | symbol << 2 * depth if unfinished else NO_WORD


@inline
def add_hit(
    hits: Array, count: int, low: int, size: int, span: int, path: int, node: Record, limits: Limits
) -> int:
    """Add a hit unless it only moves the gap of another. Returns the new count.

    A negative `low` is the complement of a place in the text. Equally cheap hits are kept in the
    order of `low`, so that ties do not depend on the order of the search.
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
    hits[at].path, hits[at].start = path, ~low if low < 0 else NONE
    return count + 1


@inline
def write_cigar(scratch: Scratch, number: int) -> int:
    """Follow a node's parents, which lead from the query's start to its end."""
    cigar, count, written = scratch.cigar, wide(0), 0
    while number != NONE:
        node = scratch.nodes[number]
        count = append(cigar, count, MATCH, node.left_at_birth - written)
        written = wide(node.left_at_birth)
        if node.operation != MATCH:
            count = append(cigar, count, wide(node.operation), 1)
            written += node.operation == INSERTION
        number = wide(node.parent)
    return count
