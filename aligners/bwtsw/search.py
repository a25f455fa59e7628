"""Smith-Waterman between the reference's prefix trie and the read's graph.

A node of the trie stands for all copies of one substring of the reference, and has a *row*: for
each node of the graph, the best score of aligning that whole substring to a path that ends there.
The walk is depth first, and a child's row follows from its parent's by Gotoh's recurrence.

Rows are sparse. A cell is kept only if its score is above zero, since the alignment is otherwise
no better than its own remainder, which the walk meets elsewhere. With pruning, the cell must also
be able to *reach* a score worth reporting. A branch ends when its row is empty.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.runtime.intrinsics import popcount, shift_right
from alignbench_core.runtime.jit import Array, Bytes, Ints, Record, helper, inline, kernel, wide
from alignbench_core.runtime.random_streams import tie_breaker
from alignbench_core.sequences.alignments import Sink, emit
from alignbench_core.sequences.alphabet import N, orient, same_base
from alignbench_core.sequences.reads import ReadBatch, bases_of
from aligners.bwtsw.graph import ROOT, Graph, build
from aligners.dp.scalar import LOCAL, NO_BAND, Table, fits, gotoh
from aligners.dp.scoring import Scoring
from aligners.fm_search.aligner import LONGEST_READ, close_read
from aligners.fm_search.hits import (
    MAPQ_PER_MISMATCH,
    NONE,
    OUT_OF_ROOM,
    OUT_OF_STEPS,
    UNRIVALLED_MAPQ,
    Findings,
    choose,
    grade,
    set_hit,
)
from aligners.indexes.fm import (
    BRANCH,
    FmIndex,
    branch_out,
    count_absent_pieces,
    prefetch_rows,
    to_genome,
)

_CELL = np.dtype([("node", np.uint32), ("score", np.int32), ("deletion", np.int32)])
_DRAFT = np.dtype([("match", np.int32), ("insertion", np.int32), ("deletion", np.int32)])
_FRAME = np.dtype(
    [
        ("low", np.int64),
        ("size", np.int64),
        ("depth", np.int64),
        ("first_cell", np.int64),
        ("end_cell", np.int64),
        ("peak", np.int64),  # the best score on the way from the root
        ("hit", np.int64),  # the last hit on that way
    ]
)
_ANY_SYMBOL = (1 << N + 1) - 1
_BASES = (1 << N) - 1


class Settings(NamedTuple):
    """The parameters, with scores in the units of `scoring`."""

    scoring: Scoring
    mismatch: int
    min_score: int
    dawg: bool
    prune: bool
    window: int
    """How far behind the best score an alignment is still of use."""
    wanted: int
    max_steps: int
    tie_seed: int


class Scratch(NamedTuple):
    """Memory that serves one read after another."""

    graph: Graph
    frames: Array
    """The stack of trie nodes still to be visited."""
    cells: Array
    """Their rows, and those of their ancestors."""
    draft: Array
    """The row being made, by graph node. All zero between rows."""
    drafted: Ints
    """A bit for each node that has something in `draft`."""
    branches: Array
    found: Findings
    pieces: Ints
    reach: Ints
    oriented: Bytes
    table: Table

    @classmethod
    def with_room(cls, longest: int, room: int) -> "Scratch":
        """For reads up to the `longest`."""
        graph, span = Graph.sized(longest), room * 2 * longest
        return cls(
            graph,
            np.empty(room << 10, _FRAME),
            np.empty(room << 18, _CELL),
            np.zeros(len(graph.nodes), _DRAFT),
            np.zeros(len(graph.nodes) // 64 + 1, np.int64),
            np.empty(N + 1, BRANCH),
            Findings.with_room(room),
            np.empty(longest + 1, np.int64),
            np.empty(longest + 1, np.int64),
            np.empty(longest, np.uint8),
            Table.sized(longest, span, min((longest + 1) * (span + 1), room << 22)),
        )


@kernel
def align_reads(
    index: FmIndex, reads: ReadBatch, settings: Settings, scratch: Scratch, sink: Sink, first: int
) -> int:
    """Align the reads from `first` on, as `collect` asks."""
    found, genome, scoring = scratch.found, index.genome, settings.scoring
    for read in range(first, len(reads.offsets) - 1):
        bases = bases_of(reads, read)
        if len(bases) > LONGEST_READ:
            close_read(sink, read, OUT_OF_STEPS, 0)
            continue
        graph_size = build(scratch.graph, bases, settings.dawg)
        _set_reach(index, bases, settings, scratch, graph_size)
        count, steps, least = _walk(index, settings, scratch, graph_size)
        if count > 0:
            tie = tie_breaker(bases, settings.tie_seed)
            count = choose(index, found, count, settings.wanted, -least, tie, True)
        for rank in range(min(count, settings.wanted)):
            place = found.places[rank]
            hit = found.hits[place.hit]
            if not fits(scratch.table, len(bases), hit.span, NO_BAND):
                count = OUT_OF_ROOM
                break
            # A runner-up just under min_score would not have been seen.
            lead = _penalty(settings.min_score - 1, settings) - hit.penalty
            mapq, kind = grade(found, count, rank, -least, max(1, min(lead, UNRIVALLED_MAPQ)))
            start, reverse = to_genome(index, place.start, hit.span)
            oriented, target = scratch.oriented[: len(bases)], genome.bases[start:][: hit.span]
            orient(bases, reverse, oriented)
            path = gotoh(oriented, target, scoring, LOCAL, NO_BAND, scratch.table)
            start, clip = start + path.target_start, path.query_start
            cigar, score = scratch.table.cigar[: path.elements], path.score / scoring.scale
            emit(sink, genome, read, oriented, reverse, start, clip, cigar, score, mapq, kind)
        if not close_read(sink, read, count, steps):
            return read
    return len(reads.offsets) - 1


@inline
def _penalty(score: int, settings: Settings) -> int:
    return -MAPQ_PER_MISMATCH * score // (settings.scoring.match + settings.mismatch)


@helper
def _set_reach(
    index: FmIndex, bases: Bytes, settings: Settings, scratch: Scratch, graph_size: int
) -> None:
    """Bound what an alignment can gain from the bases before each position.

    That is a match for every base, less one difference for each piece of them that the reference
    does not hold; or it is the matches up to the first such piece.
    """
    scoring, pieces, reach = settings.scoring, scratch.pieces, scratch.reach
    count_absent_pieces(index, bases, pieces)
    match, extend = scoring.match, scoring.gap_extend
    least_loss = min(match + settings.mismatch, match + extend, scoring.gap_open + extend)
    reach[0] = gain = piece_start = 0
    for i in range(1, len(bases) + 1):
        gain += match
        if pieces[i] > pieces[i - 1]:
            gain, piece_start = max(gain - least_loss, match * (i - 1 - piece_start)), i
        reach[i] = max(reach[i - 1], gain)  # ascending, so it holds for all of a node's positions
    for node in scratch.graph.nodes[:graph_size]:
        node.reach = reach[node.position]


@helper
def _walk(
    index: FmIndex, settings: Settings, scratch: Scratch, graph_size: int
) -> tuple[int, int, int]:
    """Fill `scratch.found.hits`. Returns their number, the steps, and the least score of use."""
    frames, cells, branches = scratch.frames, scratch.cells, scratch.branches
    hits, least = scratch.found.hits, settings.min_score
    cells[0].node, cells[0].score, cells[0].deletion = ROOT, 0, 0
    _set_frame(frames[0], 0, index.bwt.rows, 0, 0, 1, 0, NONE)
    top, count, steps = 1, 0, 0
    while top:
        top -= 1
        frame = frames[top]
        low, size, depth, peak, hit = frame.low, frame.size, frame.depth, frame.peak, frame.hit
        row, used = cells[frame.first_cell : frame.end_cell], frame.end_cell
        goal = least if settings.prune else 0
        best, symbols = _survey(row, scratch.graph, settings, goal)

        if best > peak and best >= least:
            # With as many copies as the last hit on the way here, this one just improves on it.
            if hit == NONE or hits[hit].size != size:
                if count == len(hits):
                    return OUT_OF_ROOM, steps, least
                hit, count = count, count + 1
            set_hit(hits[hit], low, size, depth, -best, _penalty(best, settings))
            peak, least = best, max(least, best - settings.window)

        if steps > settings.max_steps:
            return OUT_OF_STEPS, steps, least
        if top + N + 1 > len(frames) or used + (N + 1) * graph_size > len(cells):
            return OUT_OF_ROOM, steps, least
        branch_out(index.bwt, low, 0, size, branches)
        for symbol in range(N + 1):
            symbols &= ~((branches[symbol].size == 0) << symbol)
        while symbols:
            symbol, symbols = _lowest_bit(symbols), symbols & symbols - 1
            branch = branches[symbol]
            prefetch_rows(index.bwt, branch.low, branch.size)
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
def _lowest_bit(bits: int) -> int:
    return popcount(~bits & bits - 1)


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
        number = np.uint64(64 * word + _lowest_bit(bits))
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
