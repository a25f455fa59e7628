"""Rows of a single cell that can afford no gap, as most are near the root of the trie.

Such a *lone* cell needs no row: each child has one cell at most. Nearly all die within a few steps,
and each step waits for memory. So they queue apart from the walk's stack, and wait together.
"""

from alignbench_core.compiled.jit import Array, Record, inline, wide
from alignbench_core.sequences.alphabet import N, same_base
from aligners.bwtsw.rows import is_alive
from aligners.bwtsw.state import QUEUE_LENGTH, Scratch, Settings
from aligners.indexes.fm import FmIndex, branch_out, prefetch_rows, prepend


@inline
def is_lone(score: int, node: Record, settings: Settings, least: int, goal: int) -> bool:
    """Whether a cell is no hit, and affords a gap neither now nor after one more match."""
    scoring = settings.scoring
    after_gap = score + scoring.match - scoring.gap_open - scoring.gap_extend
    return (score < least) & (not is_alive(after_gap, node, goal))


@inline
def slot(queue: Array, number: int) -> Record:
    """The queue is a ring."""
    return queue[number & QUEUE_LENGTH - 1]


@inline
def queue_children(
    index: FmIndex, settings: Settings, scratch: Scratch, cell: Record, goal: int, end: int
) -> int:
    """Queue what lives on of a lone cell after one more symbol. Returns the queue's new end."""
    node, scoring = scratch.graph.nodes[cell.node], settings.scoring
    if node.position == 0:
        return end
    child, queue = scratch.graph.nodes[cell.node + 1], scratch.queue
    matched, mismatched = cell.score + scoring.match, cell.score - settings.mismatch
    if is_alive(mismatched, child, goal):
        branch_out(index.bwt, cell.low, 0, cell.size, scratch.branches)
        for symbol in range(N + 1):
            low, size = scratch.branches[symbol].low, scratch.branches[symbol].size
            score = matched if same_base(child.base, symbol) else mismatched
            end += _set_child(index, slot(queue, end), cell, low, size, score)
        return end
    low, size = prepend(index.bwt, wide(child.base), cell.low, cell.size)
    size *= is_alive(matched, child, goal)
    return end + _set_child(index, slot(queue, end), cell, low, size, matched)


@inline
def _set_child(index: FmIndex, out: Record, cell: Record, low: int, size: int, score: int) -> bool:
    """Returns whether it has rows. It is written in any case, because that is hard to predict."""
    prefetch_rows(index.bwt, low * (size > 0), size)
    out.low, out.size, out.node, out.score = low, size, cell.node + 1, score
    out.depth, out.peak, out.hit = cell.depth + 1, cell.peak, cell.hit
    return size > 0
