"""From exact words to ungapped alignments.

A match of w bases holds w − k + 1 shorter words of k bases in a row. So it is enough to look up
every (w − k + 1)-th of the read's k-mers and to lengthen each hit, and one index serves every
word size from k up.
"""

import numpy as np

from alignbench_core.compiled.jit import Array, helper, inline, wide
from alignbench_core.compiled.random_streams import draw
from alignbench_core.sequences.reference import contig_at
from aligners.blast.state import DIAGONAL_BITS, NO_ROOM, Query, Scratch, Settings
from aligners.dp.runs import run_length
from aligners.dp.xdrop import extend_ungapped
from aligners.indexes.kmer_hash import look_up
from aligners.indexes.kmers import KmerIndex, occurrence, read_words

_STEPS_PER_HIT = 32
"""What following a hit counts for, beside the bases that it compares."""


@helper
def find_segments(
    index: KmerIndex, query: Query, settings: Settings, scratch: Scratch
) -> tuple[int, int, bool, bool]:
    """Fill `scratch.segments` with the ungapped alignments that deserve the next step.

    Returns their number, the steps taken, whether any whole word matched, and whether every word
    was too frequent to follow all its hits.
    """
    genome, k, read_length = index.genome, index.k, len(query.bases)
    scoring, drop = settings.scoring, settings.ungapped_drop
    stride = query.word_size - k + 1
    words = scratch.words[: read_words(query.bases, k, stride, scratch.words)]
    look_up(index, words)
    most, rarest = _hits_per_word(words, query.max_steps // (2 * _STEPS_PER_HIT))
    needed = min(settings.trigger, query.min_score) if settings.gapped else query.min_score

    count, steps, seeded = wide(0), len(words), False
    for word in words:
        # Hits come by position. Starting at a random one keeps a sample of them fair.
        first = query.stream % word.count if word.count > 1 else 0
        for nth in range(first, first + min(word.count, most)):
            if steps > query.max_steps:
                return count, steps, seeded, True
            position, reverse = occurrence(index, word, nth - word.count * (nth >= word.count))
            at = read_length - k - word.start if reverse else word.start
            diagonal, steps = 2 * (position - at) + reverse, steps + _STEPS_PER_HIT
            seen = scratch.diagonals[np.uint64(draw(0, diagonal) >> 63 - DIAGONAL_BITS)]
            if seen.visit == query.visit and seen.diagonal == diagonal and word.start < seen.reach:
                continue

            contig = contig_at(genome, position)
            origin, limit = genome.starts[contig], genome.starts[contig + 1]
            read, bases = scratch.strands[reverse * read_length :][:read_length], genome.bases
            before = run_length(read, at, bases, position, -1, min(at, position - origin))
            room = min(read_length - at, limit - position) - k
            length = before + k + run_length(read, at + k, bases, position + k, 1, room)
            at, position, steps = at - before, position - before, steps + length
            read_start, read_end = at, at + length
            if length >= query.word_size:
                if count == len(scratch.segments):
                    return NO_ROOM, steps, seeded, False
                upstream, downstream = bases[origin:position], bases[position + length : limit]
                left = extend_ungapped(read[:at], upstream, True, scoring, drop)
                right = extend_ungapped(read[read_end:], downstream, False, scoring, drop)
                read_start, read_end = read_start - left.query, read_end + right.query
                segment, seeded = scratch.segments[count], True
                segment.score = left.score + length * scoring.match + right.score
                segment.reverse = reverse
                segment.read_start, segment.read_end = read_start, read_end
                segment.start = position - left.target
                segment.end = position + length + right.target
                segment.seed = at + length // 2
                segment.seed_score = left.score + length // 2 * scoring.match
                segment.luck = draw(query.stream, 2 * segment.start + reverse)
                count, steps = count + (segment.score >= needed), steps + left.cells + right.cells
            seen.visit, seen.diagonal = query.visit, diagonal
            seen.reach = read_length - read_start if reverse else read_end
    return count, steps, seeded, rarest > most


@inline
def _hits_per_word(words: Array, total: int) -> tuple[int, int]:
    """How many hits each word may follow within `total`, and the fewest that any found word has."""
    most = rarest = 0
    for word in words:
        most = max(most, word.count)
        if word.count and (rarest == 0 or word.count < rarest):
            rarest = word.count
    while most > 1:
        hits = 0
        for word in words:
            hits += min(word.count, most)
        if hits <= total:
            break
        most //= 2
    return most, rarest
