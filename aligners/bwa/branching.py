"""Following one node of BWA's search along its matches, and queueing each difference on the way.

Two short cuts change no result. A node that can afford no difference in its first steps takes them
from the index's table of words. One that has few rows left goes on in the text itself. A node
with no choice to make only takes a `stride`, so that the search can turn to others while it waits.
"""

from typing import NamedTuple

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, inline, wide
from alignbench_core.compiled.words import LOWEST_BITS, load_word, swap_bytes, trailing_zeros
from alignbench_core.sequences.alphabet import N, same_base
from alignbench_core.sequences.cigar import DELETION, INSERTION, MATCH
from aligners.bwa.nodes import FEW_ROWS, MOST_CHILDREN, Limits, Scratch, add_child, enqueue, spell
from aligners.fm_search.hits import NONE, OUT_OF_ROOM
from aligners.fm_search.prefetch import locate_all, want_place
from aligners.indexes.fm import (
    NO_WORD,
    SEPARATOR,
    FmIndex,
    branch_out,
    locate,
    prefetch_rows,
    prefetch_word,
    prepend,
    word_rows,
)

_STEPS_TO_PART = 6
"""Rows that stay together for so many bases more than chance allows are copies of a repeat."""
_TELLING_RUN = 4
"""A chance match dies sooner in the index than it is located, so a node must first show so many."""


class Query(NamedTuple):
    """The read or its reverse complement."""

    bases: Bytes
    qualities: Bytes
    bound: Ints
    ahead: Ints
    """`ahead[left]`: the word that the next bases spell, near the search's start."""
    locus: int
    """Where it starts in the text if it can align nowhere else, or NONE."""


class _Cursor(NamedTuple):
    """How far a node's matches have been followed. The fields are a node's."""

    low: int
    size: int
    left: int
    word: int
    located: bool


@inline
def cheapest(limits: Limits) -> int:
    """The least that a difference can add to a cost."""
    return min(limits.mismatch, limits.gap_extend) if limits.gaps else limits.mismatch


@inline
def jump(index: FmIndex, query: Query, limits: Limits, horizon: int, node: Record) -> bool:
    """Take a node to the end of its first word, if it can only match on the way there."""
    last = len(query.bases) + node.stretch - index.word_length
    if node.word == NO_WORD or last < 0 or _may_differ(query, limits, horizon, node, last + 1):
        return False
    word = _finished_word(index, query, node)
    if word == NO_WORD:
        return False
    low, size = word_rows(index, word)
    node.low, node.size, node.left, node.word = low, size, last, NO_WORD
    return True


@inline
def stride(index: FmIndex, query: Query, limits: Limits, horizon: int, node: Record) -> bool:
    """Take a node one base further, if it can only match it and is not yet for the text."""
    left = wide(node.left)
    if node.located or node.for_gaps or node.word != NO_WORD or left <= 1:
        return False
    is_deep = len(query.bases) - left >= index.telling_length + _STEPS_TO_PART
    if is_deep and node.size <= FEW_ROWS and node.left_at_birth - left >= _TELLING_RUN:
        return False
    if _may_differ(query, limits, horizon, node, left):
        return False
    node.low, node.size = prepend(index.bwt, wide(query.bases[left - 1]), node.low, node.size)
    node.left = left - 1
    return True


@inline
def follow(
    index: FmIndex, query: Query, limits: Limits, number: int, scratch: Scratch
) -> tuple[int, int]:
    """Returns the rows in which the query ends, as `add_hit` takes them."""
    node, progress = scratch.nodes[number], scratch.progress[0]
    at = _Cursor(node.low, node.size, wide(node.left), wide(node.word), node.located)
    last_choice, last = NONE, _last_base_to_visit(limits, node)
    while at.size:
        if progress.nodes + MOST_CHILDREN > len(scratch.nodes):
            progress.trouble = OUT_OF_ROOM
            return 0, 0
        depth = len(query.bases) - at.left
        if not at.located and at.size == 1 and depth >= index.telling_length:
            at = _Cursor(locate(index, at.low), 1, at.left, NO_WORD, True)
        elif 1 < at.size <= FEW_ROWS and depth >= index.telling_length + _STEPS_TO_PART and at.left:
            _part_rows(index, number, at, scratch)
            break
        if at.located and not node.for_gaps:
            matches = _matches_in_text(index.text, at.low, query.bases[: at.left])
            at = _Cursor(at.low - matches, 1, at.left - matches, NO_WORD, True)
            last_choice = at.left + 1 if matches else last_choice
        if at.left <= last:
            break
        progress.steps += 1
        may_differ = _may_differ(query, limits, progress.horizon, node, at.left)
        if may_differ:
            _queue_differences(index, query, limits, number, at, scratch)
            last_choice = at.left
        at = _match_next(index, query, node, at, may_differ, scratch.branches)

    if node.for_gaps:
        return 0, 0
    if last_choice != NONE:
        _queue_for_gaps(query, limits, number, last_choice, scratch)
    return ~at.low if at.located else at.low, at.size * (at.left == 0)


@inline
def _last_base_to_visit(limits: Limits, node: Record) -> int:
    """As `left`. A node that may open no more gaps can only lengthen its own."""
    if not node.for_gaps:
        return 0
    return max(node.left - 1, 0) if node.gaps == limits.max_gaps else 0


@inline
def _may_differ(query: Query, limits: Limits, horizon: int, node: Record, left: int) -> bool:
    """Whether a node can afford a difference when it has `left` bases to go."""
    in_seed, beyond = left > len(query.bases) - limits.seed_length, query.bound[left - 1]
    return (
        node.differences + beyond < limits.differences
        and node.cost + cheapest(limits) * (beyond + 1) <= horizon
        and not (in_seed and node.differences == limits.seed_differences)
    )


@inline
def _finished_word(index: FmIndex, query: Query, node: Record) -> int:
    """A node's word, completed by the query's next bases."""
    depth, ahead = len(query.bases) - node.left + node.stretch, query.ahead[node.left]
    if node.word == NO_WORD or ahead == NO_WORD:
        return NO_WORD
    return (node.word | ahead << 2 * depth) & (1 << 2 * index.word_length) - 1


@inline
def _match_next(
    index: FmIndex, query: Query, node: Record, at: _Cursor, branched: bool, branches: Array
) -> _Cursor:
    """One base further, without a difference. If `branched`, `branches` has the rows already."""
    base = wide(query.bases[at.left - 1])
    if at.located:
        low, size = at.low - 1, wide(at.low > 0 and index.text[at.low - 1] == base)
    elif branched:
        low, size = branches[base].low, branches[base].size
    else:
        low, size = prepend(index.bwt, base, at.low, at.size)
    word = spell(at.word, len(query.bases) - at.left + node.stretch, base, index.word_length)
    return _Cursor(low, size * (base != N), at.left - 1, word, at.located)


@inline
def _matches_in_text(text: Bytes, start: int, bases: Bytes) -> int:
    """How many of the last bases match the text before `start`. `run_length` would match an N."""
    count, most = 0, min(start, len(bases))
    while count + 8 <= most:
        ours = load_word(bases, len(bases) - 8 - count)
        unlike = ours ^ load_word(text, start - 8 - count) | ours & N * LOWEST_BITS
        if unlike:
            return count + (trailing_zeros(swap_bytes(unlike)) >> 3)
        count += 8
    while count < most and same_base(bases[len(bases) - 1 - count], text[start - 1 - count]):
        count += 1
    return count


@inline
def _part_rows(index: FmIndex, number: int, at: _Cursor, scratch: Scratch) -> None:
    """Let a copy of the node go on in the text from each of its rows. Each tries its own gaps."""
    progress, nodes = scratch.progress[0], scratch.nodes
    places = scratch.unlocated[: 0 if nodes[number].for_gaps else at.size]
    for row in range(len(places)):
        want_place(index, places[row], at.low + row, 0)
    locate_all(index, places)
    for place in places:
        nodes[progress.nodes] = nodes[number]
        copy = nodes[progress.nodes]
        copy.low, copy.size, copy.located = place.start, 1, True
        copy.left, copy.word = at.left, NO_WORD
        enqueue(scratch, progress.nodes, progress.level)
        progress.nodes, progress.steps = progress.nodes + 1, progress.steps + 1


@inline
def _queue_differences(
    index: FmIndex, query: Query, limits: Limits, parent: int, at: _Cursor, scratch: Scratch
) -> None:
    """A node's mismatches at one base, or else its gaps, each wait for what they must cost."""
    progress = scratch.progress[0]
    if at.located:
        before = index.text[at.low - 1] if at.low else SEPARATOR
        for symbol in range(N + 1):
            scratch.branches[symbol].low = at.low - 1
            scratch.branches[symbol].size = symbol == before
    else:
        branch_out(index.bwt, at.low, 0, at.size, scratch.branches)
        matching = scratch.branches[query.bases[at.left - 1]]
        prefetch_rows(index.bwt, matching.low, matching.size)
    end = _add_children(index, query, limits, parent, at, scratch)
    for number in range(progress.nodes, end):
        child = scratch.nodes[number]
        child.located = at.located
        due = max(progress.level, child.cost + cheapest(limits) * query.bound[child.left])
        if due <= progress.horizon:
            enqueue(scratch, number, due)
            word = _finished_word(index, query, child)
            if word != NO_WORD:
                prefetch_word(index, word)
            elif not at.located:
                prefetch_rows(index.bwt, child.low, child.size)
    progress.nodes = end


@inline
def _add_children(
    index: FmIndex, query: Query, limits: Limits, parent: int, at: _Cursor, scratch: Scratch
) -> int:
    """Returns the nodes now in use."""
    nodes, node, length, left = scratch.nodes, scratch.nodes[parent], len(query.bases), at.left
    base, quality = query.bases[left - 1], wide(query.qualities[left - 1])
    used = scratch.progress[0].nodes
    opens = False
    if node.for_gaps:
        # An insertion beside a deletion is only a costlier mismatch.
        before = wide(node.operation) if left == node.left_at_birth else MATCH
        operation, remaining, quality, opens = DELETION, left, 0, before == MATCH
        cost = limits.gap_extend + limits.gap_open * opens
        allowed = node.gaps + opens <= limits.max_gaps and length - left >= limits.gapless_ends
        if allowed and before != DELETION and left > limits.gapless_ends:
            child = add_child(nodes, used, parent, INSERTION, left - 1, cost, opens)
            child.low, child.size, child.word, used = at.low, at.size, at.word, used + 1
        allowed &= before != INSERTION and limits.gapless_ends <= left < length
        allowed &= node.differences + query.bound[left] < limits.differences
    else:
        operation, remaining, cost = MATCH, left - 1, limits.mismatch
        allowed = node.quality_sum + quality <= limits.max_quality_sum
    for symbol in range(N + 1 if allowed else 0):
        branch = scratch.branches[symbol]
        if branch.size and (node.for_gaps or not same_base(symbol, base)):
            child = add_child(nodes, used, parent, operation, remaining, cost, opens)
            child.low, child.size, used = branch.low, branch.size, used + 1
            child.word = spell(at.word, length - left + node.stretch, symbol, index.word_length)
            child.quality_sum += quality
    return used


@inline
def _queue_for_gaps(
    query: Query, limits: Limits, number: int, last_choice: int, scratch: Scratch
) -> None:
    """Gaps cost much and are rare, so a node waits until they are before it tries them."""
    node, progress = scratch.nodes[number], scratch.progress[0]
    opens = node.operation == MATCH
    may_gap = limits.gaps and node.gaps + opens <= limits.max_gaps
    if may_gap and node.differences < limits.differences:
        cost = node.cost + limits.gap_extend + limits.gap_open * opens
        due = max(progress.level, cost + cheapest(limits) * query.bound[last_choice - 1])
        if due <= progress.horizon:
            node.for_gaps = True
            enqueue(scratch, number, due)
