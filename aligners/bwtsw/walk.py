"""Smith-Waterman between the reference's prefix trie and the read's graph.

A node of the trie stands for all copies of one substring of the reference, and has a *row*: for
each node of the graph, the best score of aligning that whole substring to a path that ends there.
The walk is depth first, and a child's row follows from its parent's by Gotoh's recurrence.

Rows are sparse. A cell is kept only if its score is above zero, since the alignment is otherwise
no better than its own remainder, which the walk meets elsewhere. With pruning, the cell must also
be able to *reach* a score worth reporting. A branch ends when its row is empty.
"""

import numpy as np

from alignbench_core.runtime.intrinsics import shift_right
from alignbench_core.runtime.jit import Array, Ints, Record, helper, inline, wide
from alignbench_core.runtime.words import trailing_zeros
from alignbench_core.sequences.alphabet import N, same_base
from aligners.bwtsw.graph import ROOT, Graph
from aligners.bwtsw.state import Scratch, Settings
from aligners.fm_search.hits import MAPQ_PER_MISMATCH, NONE, OUT_OF_ROOM, OUT_OF_STEPS, set_hit
from aligners.indexes.fm import FmIndex, branch_out, prefetch_rows, step

_ANY_SYMBOL = (1 << N + 1) - 1
_BASES = (1 << N) - 1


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
    hits, nodes = scratch.found.hits, scratch.graph.nodes
    cells[0].node, cells[0].score, cells[0].deletion = ROOT, 0, 0
    _set_frame(frames[0], 0, index.bwt.rows, 0, 0, 1, 0, NONE)
    top, count, steps = 1, 0, 0
    while top:
        top -= 1
        frame = frames[top]
        low, size, depth, peak, hit = frame.low, frame.size, frame.depth, frame.peak, frame.hit
        row, used = cells[frame.first_cell : frame.end_cell], frame.end_cell
        goal = least if settings.prune else 0
        is_lone = is_linear and len(row) == 1 and depth > 0
        if is_lone:
            low, size, taken = _match_on(index, settings, nodes, row[0], low, size, least, goal)
            depth, steps = depth + taken, steps + taken
            if size == 0:
                continue
            is_lone = _affords_no_gap(row[0], nodes[row[0].node], settings, goal)
        best, symbols = _survey(row, scratch.graph, settings, goal)

        if best > peak and best >= least:
            # With as many copies as the last hit on the way here, this one just improves on it.
            if hit == NONE or hits[hit].size != size:
                if count == len(hits):
                    return OUT_OF_ROOM, steps, least
                hit, count = count, count + 1
            set_hit(hits[hit], low, size, depth, -best, penalty(best, settings))
            peak, least = best, max(least, best - window)

        if steps > settings.max_steps:
            return OUT_OF_STEPS, steps, least
        if top + N + 1 > len(frames) or used + (N + 1) * graph_size > len(cells):
            return OUT_OF_ROOM, steps, least
        branch_out(index.bwt, low, 0, size, branches)
        for symbol in range(N + 1):
            symbols &= ~((branches[symbol].size == 0) << symbol)
        while symbols:
            symbol, symbols = trailing_zeros(symbols), symbols & symbols - 1
            branch = branches[symbol]
            prefetch_rows(index.bwt, branch.low, branch.size)
            if is_lone:
                end = used + _next_cell(row[0], symbol, settings, goal, nodes, cells[used])
            else:
                end = used + _next_row(row, symbol, settings, goal, scratch, cells[used:])
            steps += len(row)
            if end > used:
                _set_frame(frames[top], branch.low, branch.size, depth + 1, used, end, peak, hit)
                top, used = top + 1, end
    return count, steps, least


@inline
def _set_frame(
    frame: Record, low: int, size: int, depth: int, first: int, end: int, peak: int, hit: int
) -> None:
    frame.low, frame.size, frame.depth = low, size, depth
    frame.first_cell, frame.end_cell, frame.peak, frame.hit = first, end, peak, hit


@inline
def _match_on(
    index: FmIndex,
    settings: Settings,
    nodes: Array,
    cell: Record,
    low: int,
    size: int,
    least: int,
    goal: int,
) -> tuple[int, int, int]:
    """Move a row's only cell on while nothing but a match keeps it alive, as is mostly so.

    Returns its rows, of which there are none if it dies, and the steps taken.
    """
    number, score, taken = wide(cell.node), wide(cell.score), 0
    while score < least and cell.deletion <= settings.scoring.gap_extend:
        node = nodes[np.uint64(number)]
        after_error = score - min(
            settings.mismatch, _first_gap_cost(settings) - settings.scoring.match
        )
        if _is_alive(after_error, node, goal):
            break
        if node.position == 0 or nodes[np.uint64(number + 1)].base == N:
            return low, 0, taken
        number, score, taken = number + 1, score + settings.scoring.match, taken + 1
        base = wide(nodes[np.uint64(number)].base)
        low, high = step(index.bwt, base, low), step(index.bwt, base, low + size)
        size = high - low
        if size == 0 or not _is_alive(score, nodes[np.uint64(number)], goal):
            return low, 0, taken
    cell.node, cell.score = number, score
    return low, size, taken


@inline
def _first_gap_cost(settings: Settings) -> int:
    return settings.scoring.gap_open + settings.scoring.gap_extend


@inline
def _affords_no_gap(cell: Record, node: Record, settings: Settings, goal: int) -> bool:
    """Neither now nor after one more match. Then each next row has one cell at most."""
    after_gap = cell.score + settings.scoring.match - _first_gap_cost(settings)
    return not _is_alive(max(after_gap, cell.deletion - settings.scoring.gap_extend), node, goal)


@inline
def _next_cell(
    cell: Record, symbol: int, settings: Settings, goal: int, nodes: Array, out: Record
) -> int:
    """`_next_row` for a lone cell of the linear graph that affords no gap."""
    if nodes[cell.node].position == 0:
        return 0
    child = nodes[cell.node + 1]
    gain = settings.scoring.match if same_base(child.base, symbol) else -settings.mismatch
    out.node, out.score, out.deletion = cell.node + 1, cell.score + gain, 0
    return wide(_is_alive(out.score, child, goal))


@inline
def _survey(row: Array, graph: Graph, settings: Settings, goal: int) -> tuple[int, int]:
    """A row's best score, and as bits the reference symbols that may leave any of it alive."""
    scoring, best, symbols = settings.scoring, 0, 0
    for cell in row:
        node = graph.nodes[cell.node]
        best = max(best, cell.score)
        deletion = max(cell.deletion, cell.score - scoring.gap_open) - scoring.gap_extend
        after_error = max(cell.score - settings.mismatch, deletion)
        symbols |= _ANY_SYMBOL * _is_alive(after_error, node, goal)
        symbols |= (node.next_bases & _BASES) * (cell.score + node.reach >= goal)
    return best, symbols


@inline
def _is_alive(score: int, node: Record, goal: int) -> bool:
    return (score > 0) & (score + node.reach >= goal)


@inline
def _next_row(
    row: Array, symbol: int, settings: Settings, goal: int, scratch: Scratch, out: Array
) -> int:
    """Write to `out` the row after one more reference symbol, and return its length."""
    nodes, edges = scratch.graph.nodes, scratch.graph.edges
    draft, drafted, scoring = scratch.draft, scratch.drafted, settings.scoring
    word, last_word = len(drafted), 0

    # Matches, mismatches and deletions come from the row above.
    for cell in row:
        node = nodes[cell.node]
        deletion = max(cell.deletion, cell.score - scoring.gap_open) - scoring.gap_extend
        if _is_alive(deletion, node, goal):
            draft[cell.node].deletion = deletion
            word, last_word = _mark(drafted, cell.node, word, last_word)
        for edge in range(node.first_edge, node.end_edge):
            child = edges[edge]
            same = same_base(nodes[child].base, symbol)
            score = cell.score + (scoring.match if same else -settings.mismatch)
            if _is_alive(score, nodes[child], goal):
                draft[child].match = max(draft[child].match, score)
                word, last_word = _mark(drafted, child, word, last_word)

    # Insertions come from this row, so its nodes are finished in order, parents first.
    length = 0
    while word <= last_word:
        bits = drafted[word]
        if bits == 0:
            word += 1
            continue
        drafted[word] = bits & bits - 1
        number = np.uint64(64 * word + trailing_zeros(bits))
        entry, node, cell = draft[number], nodes[number], out[length]
        score = max(entry.match, entry.insertion, entry.deletion)
        insertion = max(entry.insertion, score - scoring.gap_open) - scoring.gap_extend
        cell.node, cell.score, cell.deletion, length = number, score, entry.deletion, length + 1
        entry.match = entry.insertion = entry.deletion = 0
        if insertion > 0:
            for edge in range(node.first_edge, node.end_edge):
                child = edges[edge]
                if _is_alive(insertion, nodes[child], goal):
                    draft[child].insertion = max(draft[child].insertion, insertion)
                    word, last_word = _mark(drafted, child, word, last_word)
    return length


@inline
def _mark(drafted: Ints, node: int, first_word: int, last_word: int) -> tuple[int, int]:
    """Set a node's bit, and widen the range of words that have any."""
    word = shift_right(wide(node), 6)
    drafted[word] |= 1 << (node & 63)
    return min(first_word, word), max(last_word, word)
