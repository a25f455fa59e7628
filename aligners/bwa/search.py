"""BWA's search, best first. `aligners.bwa.trace` has the same recursion in a few plain lines.

The search consumes a *query*, the read or its reverse complement, from the last base to the first
while it descends the prefix trie of the reference. Each base is matched, mismatched or inserted,
and reference bases may be deleted in between. `bound[i]`, the paper's D, is a number of differences
that the first `i` bases cannot do without. It prunes a branch that has too few left.

A *node* is a partial alignment that has just taken a difference. It waits in a queue for its
cost plus the least that the rest can cost, so alignments come out cheapest first. Gaps are
dear and seldom needed, so a node tries mismatches first and queues up again to try gaps.

Two short cuts change no result. A node that can afford no difference in its first steps takes them
from the index's table of words. One that has a single row left goes on in the text itself.
"""

from typing import NamedTuple

from alignbench_core.runtime.jit import (
    Array,
    Bytes,
    Ints,
    Record,
    flag,
    helper,
    inline,
    kernel,
    wide,
)
from alignbench_core.runtime.random_streams import tie_breaker
from alignbench_core.sequences.alignments import Sink, emit
from alignbench_core.sequences.alphabet import N, orient, same_base
from alignbench_core.sequences.cigar import DELETION, INSERTION, MATCH, flip
from alignbench_core.sequences.reads import ReadBatch, bases_of, qualities_of
from aligners.bwa.nodes import (
    MOST_CHILDREN,
    Limits,
    Scratch,
    add_child,
    add_hit,
    enqueue,
    plant_root,
    spell,
    write_cigar,
)
from aligners.fm_search.aligner import close_read, has_bases
from aligners.fm_search.hits import (
    NONE,
    OUT_OF_ROOM,
    OUT_OF_STEPS,
    UNRIVALLED_MAPQ,
    UNTESTED_MAPQ,
    choose,
    grade,
)
from aligners.fm_search.scouts import READS_AT_ONCE, run_scouts, send_scout
from aligners.indexes.fm import (
    NO_WORD,
    SEPARATOR,
    FmIndex,
    branch_out,
    count_absent_pieces,
    count_private_pieces,
    locate,
    prefetch_rows,
    prefetch_word,
    step,
    to_genome,
    word_rows,
)


class _Query(NamedTuple):
    bases: Bytes
    qualities: Bytes
    bound: Ints
    ahead: Ints
    """`ahead[left]`: the word that the next bases spell, near the search's start."""


@kernel
def align_reads(
    index: FmIndex, reads: ReadBatch, limits: Limits, scratch: Scratch, sink: Sink, first: int
) -> int:
    """Align the reads from `first` on, as `collect` asks."""
    found = scratch.found
    for read in range(first, len(reads.offsets) - 1):
        if (read - first) % READS_AT_ONCE == 0:
            _scout(index, reads, read, scratch)
        bases, qualities = bases_of(reads, read), qualities_of(reads, read)
        oriented = scratch.oriented[: len(bases)]
        flipped, bounding_steps = _choose_direction(index, bases, limits, scratch)
        orient(bases, flipped, oriented)
        _spell_ahead(index, oriented, limits, scratch.ahead)
        bound = scratch.bounds[wide(flipped)]
        query = _Query(oriented, qualities[:: -1 if flipped else 1], bound, scratch.ahead)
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
            emit(sink, index.genome, read, oriented, reverse, position, 0, cigar, score, mapq, kind)
        if not close_read(sink, read, count, bounding_steps + steps):
            return read
    return len(reads.offsets) - 1


@helper
def _scout(index: FmIndex, reads: ReadBatch, first: int, scratch: Scratch) -> None:
    """Go in from both ends of the next reads: D starts at one, and the search at the other."""
    offsets, scouts = reads.offsets[first : first + READS_AT_ONCE + 1], scratch.scouts
    for i in range(len(offsets) - 1):
        send_scout(index, reads.bases, offsets[i + 1] - 1, -1, False, False, scouts[2 * i])
        send_scout(index, reads.bases, offsets[i], 1, True, False, scouts[2 * i + 1])
    run_scouts(index, reads.bases, scouts[: 2 * (len(offsets) - 1)], scratch.branches)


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


@inline
def _spell_ahead(index: FmIndex, bases: Bytes, limits: Limits, ahead: Ints) -> None:
    word = known = 0
    for left in range(max(0, len(bases) - 2 * index.word_length - limits.differences), len(bases)):
        word, known = word << 2 | bases[left] & 3, (known + 1) * (bases[left] != N)
        word &= (1 << 2 * index.word_length) - 1
        ahead[left + 1] = word if known >= index.word_length else NO_WORD
    ahead[0] = NO_WORD


@helper
def _search(index: FmIndex, query: _Query, limits: Limits, scratch: Scratch) -> tuple[int, int]:
    """Fill `scratch.found.hits`, cheapest first. Returns their number, and the steps taken."""
    nodes, queues, hits = scratch.nodes, scratch.queues, scratch.found.hits
    length = len(query.bases)
    if not has_bases(query.bases) or query.bound[length] > limits.differences:
        return 0, 0
    for queue in range(len(queues)):
        queues[queue] = NONE
    plant_root(nodes[0], index.bwt.rows, length)
    queue, horizon, used = 2 * _cheapest(limits) * query.bound[length], len(queues) // 2 - 1, 1
    queues[queue] = count = steps = 0

    while queue // 2 <= horizon:
        number = queues[queue]
        if number == NONE:
            # A node in a cost's second queue may have added to its first.
            queue += -1 if queue & 1 and queues[queue - 1] != NONE else 1
            continue
        node = nodes[number]
        queues[queue] = node.next
        if _jump(index, query, limits, horizon, node):
            steps += 1
            if node.size:  # it waits for its rows to load, while the others jump
                prefetch_rows(index.bwt, node.low, node.size)
                enqueue(scratch, number, queue | 1)
            continue
        low, size, taken, used = _follow(
            index, query, limits, horizon, number, used, queue // 2, scratch
        )
        steps += taken
        if steps > limits.max_steps:
            return OUT_OF_STEPS, limits.max_steps
        if used == NONE or count == len(hits):
            return OUT_OF_ROOM, steps
        if size and length + node.stretch > 0:
            count = add_hit(hits, count, low, size, length + node.stretch, number, node, limits)
            if horizon > node.cost + limits.window:
                horizon = node.cost + limits.window
                if limits.lower_bound and low < 0:
                    unrivalled, taken = _is_unrivalled(index, query, limits, horizon, ~low)
                    horizon, steps = node.cost if unrivalled else horizon, steps + taken
    return count, steps


@inline
def _cheapest(limits: Limits) -> int:
    """The least that a difference can add to a cost."""
    return min(limits.mismatch, limits.gap_extend) if limits.gaps else limits.mismatch


@inline
def _may_differ(query: _Query, limits: Limits, horizon: int, node: Record, left: int) -> bool:
    """Whether a node can afford a difference when it has `left` bases to go."""
    in_seed, beyond = left > len(query.bases) - limits.seed_length, query.bound[left - 1]
    return (
        node.differences + beyond < limits.differences
        and node.cost + _cheapest(limits) * (beyond + 1) <= horizon
        and not (in_seed and node.differences == limits.seed_differences)
    )


@inline
def _jump(index: FmIndex, query: _Query, limits: Limits, horizon: int, node: Record) -> bool:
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
def _finished_word(index: FmIndex, query: _Query, node: Record) -> int:
    """A node's word, completed by the query's next bases."""
    depth, ahead = len(query.bases) - node.left + node.stretch, query.ahead[node.left]
    if node.word == NO_WORD or ahead == NO_WORD:
        return NO_WORD
    return (node.word | ahead << 2 * depth) & (1 << 2 * index.word_length) - 1


@inline
def _follow(
    index: FmIndex,
    query: _Query,
    limits: Limits,
    horizon: int,
    number: int,
    used: int,
    level: int,
    scratch: Scratch,
) -> tuple[int, int, int, int]:
    """Follow a node's matches, and queue each difference on the way.

    Returns the rows in which the query ends as `add_hit` takes them, the steps taken, and the
    number of nodes in use, or NONE if there is no room for more.
    """
    node, (bases, _, bound, _), branches = scratch.nodes[number], query, scratch.branches
    low, size, located = node.low, node.size, node.located
    left, word = wide(node.left), wide(node.word)
    steps, last_choice, for_gaps = 0, NONE, node.for_gaps
    while size:
        if size == 1 and not located and len(bases) - left >= index.telling_length:
            low, located, word = locate(index, low), True, NO_WORD
        if located and not for_gaps:
            matches = _matches_in_text(index.text, low, bases[:left])
            low, left = low - matches, left - matches
            last_choice = left + 1 if matches else last_choice
        if left == 0:
            break
        steps, base = steps + 1, wide(bases[left - 1])
        if located:
            _branch_in_text(index, low, branches)
        if _may_differ(query, limits, horizon, node, left):
            if used + MOST_CHILDREN > len(scratch.nodes):
                return 0, 0, steps, NONE
            if not located:
                branch_out(index.bwt, low, 0, size, branches)
            first_child, last_choice = used, left
            used = _add_children(index, query, limits, number, used, low, size, left, word, scratch)
            for new in range(first_child, used):
                child = scratch.nodes[new]
                child.located = located
                due = max(level, child.cost + _cheapest(limits) * bound[child.left])
                if due <= horizon:
                    enqueue(scratch, new, 2 * due)
                    prefetch_word(index, max(0, _finished_word(index, query, child)))
            low, size = branches[base].low, branches[base].size
        elif located:
            low, size = branches[base].low, branches[base].size
        else:
            high, low = step(index.bwt, base, low + size), step(index.bwt, base, low)
            size = high - low
        word = spell(word, len(bases) - left + node.stretch, base, index.word_length)
        size, left = size * (base != N), left - 1

    may_gap = limits.gaps and node.differences < limits.differences
    if may_gap and not for_gaps and last_choice != NONE:
        cost = limits.gap_extend + limits.gap_open * (node.operation == MATCH)
        due = max(level, node.cost + cost + _cheapest(limits) * bound[last_choice - 1])
        if due <= horizon:
            node.for_gaps = True
            enqueue(scratch, number, 2 * due)
    return ~low if located else low, size * (not for_gaps), steps, used


@inline
def _matches_in_text(text: Bytes, start: int, bases: Bytes) -> int:
    """How many of the last bases match the text before `start`."""
    count, most = 0, min(start, len(bases))
    while count < most and same_base(bases[len(bases) - 1 - count], text[start - 1 - count]):
        count += 1
    return count


@inline
def _branch_in_text(index: FmIndex, start: int, branches: Array) -> None:
    """`branch_out` for a located node, which has one way to go on."""
    before = index.text[start - 1] if start else SEPARATOR
    for symbol in range(N + 1):
        branches[symbol].low, branches[symbol].size = start - 1, symbol == before


@inline
def _add_children(
    index: FmIndex,
    query: _Query,
    limits: Limits,
    parent: int,
    used: int,
    low: int,
    size: int,
    left: int,
    word: int,
    scratch: Scratch,
) -> int:
    """A node's mismatches, or else its gaps, at one base. Returns the nodes now in use."""
    nodes, node, length = scratch.nodes, scratch.nodes[parent], len(query.bases)
    base, quality = query.bases[left - 1], wide(query.qualities[left - 1])
    if node.for_gaps:
        # An insertion beside a deletion is only a dearer mismatch.
        before = wide(node.operation) if left == node.left_at_birth else MATCH
        operation, remaining, quality = DELETION, left, 0
        cost = limits.gap_extend + limits.gap_open * (before == MATCH)
        if before != DELETION:
            child = add_child(nodes, used, parent, INSERTION, left - 1, cost)
            child.low, child.size, child.word, used = low, size, word, used + 1
        allowed = before != INSERTION and left < length
        allowed &= node.differences + query.bound[left] < limits.differences
    else:
        operation, remaining, cost = MATCH, left - 1, limits.mismatch
        allowed = node.quality_sum + quality <= limits.max_quality_sum
    for symbol in range(N + 1 if allowed else 0):
        branch = scratch.branches[symbol]
        if branch.size and (node.for_gaps or not same_base(symbol, base)):
            child = add_child(nodes, used, parent, operation, remaining, cost)
            child.low, child.size, used = branch.low, branch.size, used + 1
            child.word = spell(word, length - left + node.stretch, symbol, index.word_length)
            child.quality_sum += quality
    return used


@inline
def _is_unrivalled(
    index: FmIndex, query: _Query, limits: Limits, horizon: int, start: int
) -> tuple[bool, int]:
    """A second lower bound: whether any other locus must cost more than the horizon."""
    affordable = min(limits.differences, horizon // limits.mismatch)
    if limits.gaps and horizon >= limits.gap_open + limits.gap_extend:
        return False, 0  # with a gap, a rival could share pieces with this locus
    pieces, steps = count_private_pieces(index, query.bases, start, affordable + 1)
    return pieces > affordable, steps
