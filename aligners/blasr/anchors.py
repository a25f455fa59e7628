"""Anchors: maximal exact matches of at least k bases between a read and the reference.

Each occurrence of one of the read's words is extended both ways until it meets a difference. The
rarest words are followed first, up to a budget of occurrences. The others are only sampled: enough
to place a read that lies wholly in a repeat, and to show that it has rivals.

A match holds many words, and is extended from the first only. In an index of minimizers the word
before may be indexed in one copy of a repeat and not in the next, so there each diagonal's latest
anchor is remembered instead.
"""

import numpy as np

from alignbench_core.runtime.intrinsics import prefetch
from alignbench_core.runtime.jit import Array, Bytes, Ints, Record, helper, inline, wide
from alignbench_core.runtime.random_streams import draw
from alignbench_core.sequences.alphabet import same_base
from alignbench_core.sequences.reference import contig_at
from aligners.indexes.kmers import KmerIndex, occurrence

NONE = -1
SAMPLE = 8
"""How many occurrences of a word over the budget are followed."""
_AHEAD = 16
"""How many occurrences ahead the reference is fetched into the cache."""
DIAGONALS = 1 << 14
"""How many are remembered. Two that share a slot may give one anchor twice, which does no harm."""

ANCHOR = np.dtype(
    [
        ("position", np.int64),  # global
        ("start", np.int32),  # on the read as it lies on the forward strand
        ("length", np.int32),
        ("contig", np.int32),
        ("score", np.int32),  # of the best chain that ends here
        ("previous", np.int32),  # the anchor before it in that chain
        ("following", np.int32),  # the anchor after it in the chain that took it
        ("taken", np.bool_),
        ("reverse", np.bool_),
    ],
    align=True,
)


@helper
def frequency_limit(words: Array, budget: int) -> tuple[int, float]:
    """The highest count such that all words no more frequent fit the budget together.

    With it comes the share of the words that occur which are more frequent.
    """
    if _occurrences_up_to(words, 1 << 62) <= budget:
        return budget, 0.0
    low, high = 0, budget
    while low < high:
        middle = (low + high + 1) >> 1
        if _occurrences_up_to(words, middle) <= budget:
            low = middle
        else:
            high = middle - 1
    frequent = occurring = 0
    for word in words:
        frequent, occurring = frequent + (word.count > low), occurring + (word.count > 0)
    return low, frequent / occurring


@inline
def _occurrences_up_to(words: Array, limit: int) -> int:
    total = 0
    for word in words:
        total += word.count * (word.count <= limit)
    return total


@helper
def find_anchors(
    index: KmerIndex,
    words: Array,
    limit: int,
    forward: Bytes,
    backward: Bytes,
    tie: int,
    latest: Ints,
    out: Array,
) -> int:
    """Write the anchors through the looked-up words, and return their number.

    `forward` is the read and `backward` its reverse complement. Words more frequent than `limit`
    are sampled. `latest` is scratch for `DIAGONALS` numbers of anchors.
    """
    hits = out[: _list_hits(index, words, limit, len(forward), tie, out)]
    genome, k, count = index.genome, index.k, 0
    for number in range(min(_AHEAD, len(hits))):
        prefetch(genome.bases, hits[number].position)
    for number in range(len(hits)):
        prefetch(genome.bases, hits[min(number + _AHEAD, len(hits) - 1)].position)
        hit = hits[number]
        position, start, reverse = hit.position, wide(hit.start), hit.reverse
        slot = (2 * (position - start) + reverse) & DIAGONALS - 1
        if index.window > 1 and latest[slot] < count and _holds(out[latest[slot]], hit):
            continue
        read = backward if reverse else forward
        contig = contig_at(genome, position)
        room_before = min(start, position - genome.starts[contig])
        room_after = min(len(read) - start, genome.starts[contig + 1] - position) - k

        # A match that runs back over the last word followed was already found from that word.
        back = wide(hit.length)
        if reverse:
            after = _run(read, start + k, genome.bases, position + k, 1, min(room_after, back))
            if after == back:
                continue
            before = _run(read, start - 1, genome.bases, position - 1, -1, room_before)
        else:
            before = _run(read, start - 1, genome.bases, position - 1, -1, min(room_before, back))
            if before == back:
                continue
            after = _run(read, start + k, genome.bases, position + k, 1, room_after)

        anchor = out[count]
        anchor.position, anchor.start = position - before, start - before
        anchor.length, anchor.contig, anchor.reverse = before + k + after, contig, reverse
        if index.window > 1:
            latest[slot] = count
        count += 1
    return count


@inline
def _holds(anchor: Record, hit: Record) -> bool:
    along = hit.position - anchor.position
    on_its_line = hit.reverse == anchor.reverse and hit.start - anchor.start == along
    return on_its_line and 0 <= along < anchor.length


@inline
def _list_hits(
    index: KmerIndex, words: Array, limit: int, read_length: int, tie: int, out: Array
) -> int:
    """Write the occurrences to follow, with the distance from the last whole word as `length`."""
    count, k = 0, index.k
    last_whole = last_sampled = -read_length
    for word in words:
        start = wide(word.start)
        back, first, followed = start - last_whole, 0, word.count
        if word.count <= limit:
            last_whole = start if index.window == 1 else last_whole
        elif start - last_sampled >= k:
            first, followed = draw(tie, start) % word.count, min(SAMPLE, word.count)
            last_sampled = start
        else:
            continue
        for nth in range(first, first + min(followed, len(out) - count)):
            hit = out[count]
            hit.position, hit.reverse = occurrence(
                index, word, nth - word.count * (nth >= word.count)
            )
            hit.start, hit.length = read_length - start - k if hit.reverse else start, back
            count += 1
    return count


@inline
def _run(read: Bytes, start: int, bases: Bytes, position: int, step: int, most: int) -> int:
    """How many bases match from here on in one direction, up to `most`."""
    length = 0
    while length < most and same_base(
        read[np.uint64(start + step * length)], bases[np.uint64(position + step * length)]
    ):
        length += 1
    return length
