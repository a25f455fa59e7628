"""BWA's search, best first. `aligners.bwa.trace` has the same recursion in a few plain lines.

The search consumes a *query*, the read or its reverse complement, from the last base to the first
while it descends the prefix trie of the reference. Each base is matched, mismatched or inserted,
and reference bases may be deleted in between. `bound[i]`, the paper's D, is a number of differences
that the first `i` bases cannot do without. It prunes a branch that has too few left.

A *node* is a partial alignment that has just taken a difference. It waits in a queue for its
cost plus the least that the rest can cost, so alignments come out cheapest first. `branching`
says what becomes of it then.
"""

from alignbench_core.compiled.jit import Bytes, Ints, helper, inline, kernel, wide
from alignbench_core.compiled.random_streams import tie_breaker
from alignbench_core.sequences.alignments import Sink, emit
from alignbench_core.sequences.alphabet import N, orient
from alignbench_core.sequences.cigar import Cigar, flip
from alignbench_core.sequences.reads import ReadBatch, bases_of, qualities_of
from aligners.bwa.bounds import is_unrivalled, set_bounds
from aligners.bwa.branching import Query, cheapest, follow, jump, stride
from aligners.bwa.nodes import Limits, Scratch, add_hit, enqueue, plant_root, write_cigar
from aligners.dp.gaps import left_align
from aligners.fm_search.aligner import close_read, has_bases
from aligners.fm_search.hits import (
    NONE,
    OUT_OF_ROOM,
    OUT_OF_STEPS,
    UNLIMITED,
    UNRIVALLED_MAPQ,
    UNTESTED_MAPQ,
    choose,
    grade,
)
from aligners.fm_search.prefetch import READS_AT_ONCE, Starts, prefetch_reads
from aligners.indexes.fm import NO_WORD, FmIndex, prefetch_rows, to_genome


@kernel
def align_reads(
    index: FmIndex, reads: ReadBatch, limits: Limits, scratch: Scratch, sink: Sink, first: int
) -> int:
    """Align the reads from `first` on, as `collect` asks."""
    found = scratch.found
    starts = Starts(UNLIMITED, True, False)  # D starts at one end, and the search at the other
    for read in range(first, len(reads.offsets) - 1):
        if (read - first) % READS_AT_ONCE == 0:
            prefetch_reads(index, reads, read, starts, scratch.fetches, scratch.branches)
        bases, qualities = bases_of(reads, read), qualities_of(reads, read)
        oriented = scratch.oriented[: len(bases)]
        flipped, locus, bounding_steps = set_bounds(index, bases, limits, scratch)
        orient(bases, flipped, oriented)
        _spell_ahead(index, oriented, limits, scratch.ahead)
        bound = scratch.bounds[wide(flipped)]
        query = Query(oriented, qualities[:: -1 if flipped else 1], bound, scratch.ahead, locus)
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
            cigar = scratch.cigar[: write_cigar(scratch, hit.path)]
            if mirrored:
                flip(cigar)
            reverse, score = mirrored != flipped, float(-hit.cost)
            orient(bases, reverse, oriented)
            cigar = cigar[: _move_gaps_left(cigar, oriented, index.genome.bases[position:], limits)]
            emit(sink, index.genome, read, oriented, reverse, position, 0, cigar, score, mapq, kind)
        if not close_read(sink, read, count, bounding_steps + steps):
            return read
    return len(reads.offsets) - 1


@inline
def _move_gaps_left(cigar: Cigar, read: Bytes, reference: Bytes, limits: Limits) -> int:
    """So that reads from both strands show an indel in one place. Returns the CIGAR's length."""
    if len(cigar) == 1:
        return 1
    kept = max(0, limits.gapless_ends - 1)
    cigar[0] -= kept << 4
    count = left_align(cigar, read[kept:], reference[kept:])
    cigar[0] += kept << 4
    return count


@inline
def _spell_ahead(index: FmIndex, bases: Bytes, limits: Limits, ahead: Ints) -> None:
    word = known = 0
    for left in range(max(0, len(bases) - 2 * index.word_length - limits.differences), len(bases)):
        word, known = word << 2 | bases[left] & 3, (known + 1) * (bases[left] != N)
        word &= (1 << 2 * index.word_length) - 1
        ahead[left + 1] = word if known >= index.word_length else NO_WORD
    ahead[0] = NO_WORD


@helper
def _search(index: FmIndex, query: Query, limits: Limits, scratch: Scratch) -> tuple[int, int]:
    """Fill `scratch.found.hits`, cheapest first. Returns their number, and the steps taken."""
    queues, progress = scratch.queues, scratch.progress[0]
    if not has_bases(query.bases) or query.bound[len(query.bases)] > limits.differences:
        return 0, 0
    progress.level = _start(index, query, limits, scratch)
    while progress.level <= progress.horizon and not progress.trouble:
        if queues[progress.level] == NONE:
            progress.level += 1
            continue
        number, queues[progress.level] = queues[progress.level], NONE
        _take_turns(index, query, limits, number, scratch)
        if progress.steps > limits.max_steps:
            return OUT_OF_STEPS, limits.max_steps
    return progress.trouble or progress.hits, progress.steps


@inline
def _take_turns(
    index: FmIndex, query: Query, limits: Limits, following: int, scratch: Scratch
) -> None:
    """Give each node of a queue one turn.

    Most have no choice to make. They take a step and queue again, so that their next rows load
    while the others have their turns.
    """
    progress = scratch.progress[0]
    while following != NONE and progress.steps <= limits.max_steps and not progress.trouble:
        number, node = following, scratch.nodes[following]
        following, horizon = wide(node.next), progress.horizon
        if jump(index, query, limits, horizon, node) or stride(index, query, limits, horizon, node):
            progress.steps += 1
            if node.size:
                prefetch_rows(index.bwt, node.low, node.size)
                enqueue(scratch, number, progress.level)
        else:
            low, size = follow(index, query, limits, number, scratch)
            if size and len(query.bases) + node.stretch > 0:
                _keep_hit(index, query, limits, number, low, size, scratch)


@inline
def _start(index: FmIndex, query: Query, limits: Limits, scratch: Scratch) -> int:
    """Queue the root, and return the least that an alignment can cost.

    A query that is tied to a locus has a root in the text for each place where it may then end.
    """
    progress, length, locus = scratch.progress[0], len(query.bases), query.locus
    for queue in range(len(scratch.queues)):
        scratch.queues[queue] = NONE
    progress.hits = progress.steps = progress.nodes = progress.trouble = 0
    progress.horizon, least = len(scratch.queues) - 1, cheapest(limits) * query.bound[length]
    reach = limits.differences * (limits.gaps and locus != NONE)
    for shift in range(-reach, reach + 1):
        root, end = scratch.nodes[progress.nodes], locus + length + shift
        plant_root(root, index.bwt.rows, length)
        if locus != NONE:
            root.low, root.size, root.word, root.located = end, 1, NO_WORD, True
        if locus == NONE or 0 <= end <= len(index.text):
            gap = limits.gap_open + abs(shift) * limits.gap_extend if shift else 0
            enqueue(scratch, progress.nodes, max(least, gap))
            progress.nodes += 1
    return least


@inline
def _keep_hit(
    index: FmIndex, query: Query, limits: Limits, number: int, low: int, size: int, scratch: Scratch
) -> None:
    """Add a finished node's hit. The first brings the horizon near."""
    progress, hits, node = scratch.progress[0], scratch.found.hits, scratch.nodes[number]
    span = len(query.bases) + node.stretch
    progress.hits = add_hit(hits, progress.hits, low, size, span, number, node, limits)
    if progress.hits == len(hits):
        progress.trouble = OUT_OF_ROOM
    if progress.horizon > node.cost + limits.window:
        progress.horizon = node.cost + limits.window
        if limits.lower_bound and low < 0 and query.locus == NONE:
            unrivalled, steps = is_unrivalled(index, query.bases, limits, progress.horizon, ~low)
            progress.horizon = node.cost if unrivalled else progress.horizon
            progress.steps += steps
