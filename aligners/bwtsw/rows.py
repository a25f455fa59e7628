"""The rows of the walk. A child's follows from its parent's by Gotoh's recurrence.

Rows are sparse. A cell is kept only if its score is above zero, since the alignment is otherwise
no better than its own remainder, which the walk meets elsewhere. With pruning, the cell must also
be able to *reach* a score worth reporting, the `goal`.
"""

import numpy as np

from alignbench_core.compiled.intrinsics import shift_right
from alignbench_core.compiled.jit import Array, Ints, Record, inline, wide
from alignbench_core.compiled.words import trailing_zeros
from alignbench_core.sequences.alphabet import N, same_base
from aligners.bwtsw.graph import ReadGraph
from aligners.bwtsw.state import Scratch, Settings

_ANY_SYMBOL = (1 << N + 1) - 1
_BASES = (1 << N) - 1


@inline
def survey(row: Array, graph: ReadGraph, settings: Settings, goal: int) -> tuple[int, int]:
    """A row's best score, and as bits the reference symbols that may leave any of it alive."""
    scoring, best, symbols = settings.scoring, 0, 0
    for cell in row:
        node = graph.nodes[cell.node]
        best = max(best, cell.score)
        deletion = max(cell.deletion, cell.score - scoring.gap_open) - scoring.gap_extend
        after_error = max(cell.score - settings.mismatch, deletion)
        symbols |= _ANY_SYMBOL * is_alive(after_error, node, goal)
        symbols |= (node.next_bases & _BASES) * (cell.score + node.reach >= goal)
    return best, symbols


@inline
def is_alive(score: int, node: Record, goal: int) -> bool:
    """Whether a cell with this score is kept."""
    return (score > 0) & (score + node.reach >= goal)


@inline
def next_row(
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
        if is_alive(deletion, node, goal):
            draft[cell.node].deletion = deletion
            word, last_word = _mark(drafted, cell.node, word, last_word)
        for edge in range(node.first_edge, node.end_edge):
            child = edges[edge]
            same = same_base(nodes[child].base, symbol)
            score = cell.score + (scoring.match if same else -settings.mismatch)
            if is_alive(score, nodes[child], goal):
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
                if is_alive(insertion, nodes[child], goal):
                    draft[child].insertion = max(draft[child].insertion, insertion)
                    word, last_word = _mark(drafted, child, word, last_word)
    return length


@inline
def next_linear_row(
    row: Array, symbol: int, settings: Settings, goal: int, nodes: Array, out: Array
) -> int:
    """`next_row` in one pass, for the linear graph below its root. A node's child is the next."""
    scoring, number = settings.scoring, wide(row[0].node)
    taken = length = diagonal = insertion = 0
    while True:
        node, above, deletion = nodes[np.uint64(number)], 0, 0
        if taken < len(row) and row[taken].node == number:
            above = row[taken].score
            deletion = max(row[taken].deletion, above - scoring.gap_open) - scoring.gap_extend
            taken += 1
        gain = scoring.match if same_base(node.base, symbol) else -settings.mismatch
        score = max((diagonal + gain) * (diagonal > 0), insertion, deletion)
        lives, cell = is_alive(score, node, goal), out[length]
        cell.node, cell.score = number, score
        cell.deletion, length = deletion * is_alive(deletion, node, goal), length + lives
        insertion = (max(insertion, score - scoring.gap_open) - scoring.gap_extend) * lives
        diagonal = above
        if max(diagonal, insertion) > 0 and node.position:
            number += 1
        elif taken < len(row):
            number = wide(row[taken].node)
        else:
            return length


@inline
def _mark(drafted: Ints, node: int, first_word: int, last_word: int) -> tuple[int, int]:
    """Set a node's bit, and widen the range of words that have any."""
    word = shift_right(wide(node), 6)
    drafted[word] |= 1 << (node & 63)
    return min(first_word, word), max(last_word, word)
