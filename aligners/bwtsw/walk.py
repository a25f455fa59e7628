"""Smith-Waterman between the reference's prefix trie and the read's graph.

A node of the trie stands for all copies of one substring of the reference, and has a *row*: for
each node of the graph, the best score of aligning that whole substring to a path that ends there.
The walk is depth first, and a branch ends when its row is empty. `rows` has the recurrence, and
`lone` a short cut for the simplest rows.
"""

from alignbench_core.compiled.jit import Record, helper, inline, wide
from alignbench_core.compiled.words import trailing_zeros
from alignbench_core.sequences.alphabet import N
from aligners.bwtsw.graph import ROOT
from aligners.bwtsw.lone import is_lone, queue_children, slot
from aligners.bwtsw.rows import next_linear_row, next_row, survey
from aligners.bwtsw.state import QUEUE_LENGTH, Scratch, Settings
from aligners.fm_search.hits import MAPQ_PER_MISMATCH, NONE, OUT_OF_ROOM, OUT_OF_STEPS, set_hit
from aligners.indexes.fm import FmIndex, branch_out, prefetch_rows

_WAITING = 16
"""While the stack has other work, so many lone cells are left to wait for their rows."""


@inline
def penalty(score: int, settings: Settings) -> int:
    """How unlikely an alignment of this score is, on the scale of MAPQ."""
    return -MAPQ_PER_MISMATCH * score // (settings.scoring.match + settings.mismatch)


@helper
def walk(
    index: FmIndex,
    settings: Settings,
    scratch: Scratch,
    graph_size: int,
    is_linear: bool,
    least: int,
    window: int,
) -> tuple[int, int, int]:
    """Fill `scratch.found.hits` with what scores `least` or more, within `window` of the best.

    Returns their number, the steps, and the least score that is then of use.
    """
    frames, cells, branches = scratch.frames, scratch.cells, scratch.branches
    hits, nodes, queue = scratch.found.hits, scratch.graph.nodes, scratch.queue
    cells[0].node, cells[0].score, cells[0].deletion = ROOT, 0, 0
    _set_frame(frames[0], 0, index.bwt.rows, 0, 0, 1, 0, NONE)
    top, count, steps, first, end = wide(1), 0, 0, wide(0), wide(0)
    while top or first < end:
        goal, used = least * settings.prune, frames[top - 1].end_cell if top else 0
        if steps > settings.max_steps:
            return OUT_OF_STEPS, steps, least
        if top + N + 1 > len(frames) or used + (N + 1) * graph_size > len(cells):
            return OUT_OF_ROOM, steps, least
        if end - first > _WAITING * (top > 0):
            taken, end, top = _serve_queue(index, settings, scratch, least, first, end, top, used)
            first, steps = first + taken, steps + taken
            continue

        top -= 1
        frame = frames[top]
        low, size, depth, peak, hit = frame.low, frame.size, frame.depth, frame.peak, frame.hit
        row = cells[frame.first_cell : used]
        best, symbols = survey(row, scratch.graph, settings, goal)
        if best > peak and best >= least:
            # With as many copies as the last hit on the way here, this one just improves on it.
            if hit == NONE or hits[hit].size != size:
                if count == len(hits):
                    return OUT_OF_ROOM, steps, least
                hit, count = count, count + 1
            set_hit(hits[hit], low, size, depth, -best, penalty(best, settings))
            peak, least = best, max(least, best - window)

        branch_out(index.bwt, low, 0, size, branches)
        for symbol in range(N + 1):
            symbols &= ~((branches[symbol].size == 0) << symbol)
        while symbols:
            symbol, symbols = trailing_zeros(symbols), symbols & symbols - 1
            low, size = branches[symbol].low, branches[symbol].size
            prefetch_rows(index.bwt, low, size)
            if is_linear and depth:
                length = next_linear_row(row, symbol, settings, goal, nodes, cells[used:])
            else:
                length = next_row(row, symbol, settings, goal, scratch, cells[used:])
            cell, steps = cells[used], steps + len(row)
            is_simple = is_linear and length == 1 and cell.deletion <= settings.scoring.gap_extend
            if is_simple and is_lone(cell.score, nodes[cell.node], settings, least, goal):
                out, end = slot(queue, end), end + 1
                out.low, out.size, out.node, out.score = low, size, cell.node, cell.score
                out.depth, out.peak, out.hit = depth + 1, peak, hit
            elif length:
                _set_frame(frames[top], low, size, depth + 1, used, used + length, peak, hit)
                top, used = top + 1, used + length
    return count, steps, least


@inline
def _serve_queue(
    index: FmIndex,
    settings: Settings,
    scratch: Scratch,
    least: int,
    first: int,
    end: int,
    top: int,
    used: int,
) -> tuple[int, int, int]:
    """Give the lone cells a turn each, until one goes back to the stack.

    That is one that is lone no more, or for whose children the queue has no room. Returns how many
    were taken, the queue's end and the stack's top.
    """
    goal, nodes, last = least * settings.prune, scratch.graph.nodes, end - _WAITING // 2 * (top > 0)
    for number in range(first, last):
        cell = slot(scratch.queue, number)
        is_full = end - number + N + 1 > QUEUE_LENGTH
        if is_full or not is_lone(cell.score, nodes[cell.node], settings, least, goal):
            row, frame = scratch.cells[used], scratch.frames[top]
            row.node, row.score, row.deletion = cell.node, cell.score, 0
            _set_frame(frame, cell.low, cell.size, cell.depth, used, used + 1, cell.peak, cell.hit)
            return number + 1 - first, end, top + 1
        end = queue_children(index, settings, scratch, cell, goal, end)
    return last - first, end, top


@inline
def _set_frame(
    frame: Record, low: int, size: int, depth: int, first: int, end: int, peak: int, hit: int
) -> None:
    frame.low, frame.size, frame.depth = low, size, depth
    frame.first_cell, frame.end_cell, frame.peak, frame.hit = first, end, peak, hit
