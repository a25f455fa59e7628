"""The steps of the method in their order, for each read of a batch."""

from typing import NamedTuple

import numpy as np

from alignbench_core.runtime.jit import Array, Bytes, Ints, helper, inline, kernel, wide
from alignbench_core.runtime.random_streams import draw, tie_breaker
from alignbench_core.runtime.sort import MAX_ITEMS, item_of, score_of
from alignbench_core.sequences.alignments import SEEDED, Sink, finish_read, out_of_room
from alignbench_core.sequences.alphabet import orient
from alignbench_core.sequences.cigar import Cigar
from alignbench_core.sequences.reads import ReadBatch, bases_of
from alignbench_core.sequences.reference import Genome
from alignbench_core.sequences.split_reads import Span, as_sequenced, competes, span_of
from aligners.blasr.anchors import DIAGONALS, NONE, SAMPLE, find_anchors, frequency_limit
from aligners.blasr.chaining import Chaining, chain_anchors
from aligners.blasr.parameters import Settings
from aligners.blasr.refinement import PLACEMENT, refine
from aligners.blasr.selection import Unseen, coincide, rank, report
from aligners.dp.banded import BandTable
from aligners.dp.scoring import Scoring
from aligners.indexes.kmer_hash import look_up
from aligners.indexes.kmers import WORD, KmerIndex, keep_minimizers, read_words

_HITS_PER_BASE = 4
_FIRST_PASS_THRIFT = 8
"""The first pass over a read gets this many times fewer occurrences to follow."""
_BASES_PER_EXTRA_CHAIN = 100
_CONVINCING = 0.5
"""The share of the read that a chain must cover to make looking up every word needless."""
_CONTENDING = 0.4
"""The share of a rival's chain score that a chain needs to be aligned too."""


class Workspace(NamedTuple):
    """Scratch for one read at a time."""

    backward: Bytes
    """The read's reverse complement."""
    words: Array
    latest_anchors: Ints
    placements: Array
    elements: Cigar
    """The placements' CIGARs."""

    @classmethod
    def for_reads(cls, longest: int, settings: Settings, room: int) -> "Workspace":
        """For reads up to this long. Only `elements` can fill up, and it grows with `room`."""
        return cls(
            np.empty(longest, np.uint8),
            np.empty(longest + 1, WORD),
            np.zeros(DIAGONALS, np.int64),
            np.empty(_chain_budget(longest, settings), PLACEMENT),
            np.empty(room * (4 * longest + 1024), np.uint32),
        )


def chaining_for(longest: int, k: int, settings: Settings) -> Chaining:
    """Scratch for the anchors of reads up to this long."""
    sampled = SAMPLE * (longest // k + 1)
    anchors = min(_hit_budget(longest, settings) + sampled, MAX_ITEMS)
    return Chaining.for_anchors(max(anchors, _chain_budget(longest, settings)))


@inline
def _hit_budget(length: int, settings: Settings) -> int:
    return settings.max_hits + _HITS_PER_BASE * length


@inline
def _chain_budget(length: int, settings: Settings) -> int:
    """How many clusters are chained and chains aligned. A long read may be in many pieces."""
    return settings.candidates + length // _BASES_PER_EXTRA_CHAIN


@kernel
def align_reads(
    index: KmerIndex,
    reads: ReadBatch,
    settings: Settings,
    scoring: Scoring,
    work: Workspace,
    chaining: Chaining,
    table: BandTable,
    sink: Sink,
    first: int,
) -> int:
    """Align the reads from `first` on, as `collect` asks. A read's work is its anchors."""
    for read in range(first, len(reads.offsets) - 1):
        forward = bases_of(reads, read)
        backward = work.backward[: len(forward)]
        orient(forward, True, backward)
        tie = tie_breaker(forward, settings.tie_seed)

        anchors, chains, unseen = _find_chains(
            index, forward, backward, settings, tie, work, chaining
        )
        sink.work[read], sink.notes[read] = anchors, SEEDED * (anchors > 0)
        count, passed_over = _align_chains(
            index.genome, forward, chains, settings, scoring, work, chaining, table
        )
        if count == NONE:
            out_of_room(sink)
        elif count:
            placements, ranking = work.placements[:count], chaining.ranking[:count]
            rank(placements, len(forward), tie, ranking, chaining.spare)
            report(
                sink,
                index.genome,
                read,
                forward,
                backward,
                placements,
                ranking,
                work.elements,
                Unseen(unseen.sampled, max(unseen.passed_over, passed_over)),
                settings,
                scoring,
            )
        if not finish_read(sink):
            return read
    return len(reads.offsets) - 1


@helper
def _find_chains(
    index: KmerIndex,
    forward: Bytes,
    backward: Bytes,
    settings: Settings,
    tie: int,
    work: Workspace,
    chaining: Chaining,
) -> tuple[int, int, Unseen]:
    """Returns the numbers of anchors and of chains, and what was left out.

    Words laid end to end, or its minimizers, are enough for an accurate read. Any other gets all
    its words looked up.
    """
    length = len(forward)
    max_gap, clusters = min(settings.max_gap, length), _chain_budget(length, settings)
    thorough, budget = False, _hit_budget(length, settings) // _FIRST_PASS_THRIFT
    while True:
        step = 1 if thorough or index.window > 1 else index.k
        words = work.words[: read_words(forward, index.k, step, work.words)]
        if index.window > 1 and not thorough:
            words = words[: keep_minimizers(words, index.window)]
        look_up(index, words)
        limit, sampled = frequency_limit(words, budget)
        anchors = find_anchors(
            index,
            words,
            limit,
            forward,
            backward,
            draw(tie, -2),
            work.latest_anchors,
            chaining.found,
        )
        chains, passed_over = chain_anchors(chaining, anchors, max_gap, clusters, draw(tie, -3))
        covered = score_of(chaining.ranking[0]) / length if chains else 0.0
        if thorough or covered - sampled >= _CONVINCING:
            return anchors, chains, Unseen(sampled, passed_over)
        thorough, budget = True, _hit_budget(length, settings)


@helper
def _align_chains(
    genome: Genome,
    forward: Bytes,
    chains: int,
    settings: Settings,
    scoring: Scoring,
    work: Workspace,
    chaining: Chaining,
    table: BandTable,
) -> tuple[int, int]:
    """Align the chains that may matter, the best first.

    Returns the number of placements, or NONE if out of room, and the score of the best chain that
    the budget did not allow.
    """
    anchors, placements, length = chaining.anchors, work.placements, len(forward)
    backward, attempts = work.backward[:length], _chain_budget(length, settings)
    count = used = passed_over = wide(0)
    for key in chaining.ranking[:chains]:
        chain = chaining.chains[item_of(key)]
        first, last = wide(chain.first), anchors[chain.last]
        span = as_sequenced(
            wide(anchors[first].start), wide(last.start) + last.length, last.reverse, length
        )
        rivals, strongest = _rivals(placements[:count], span, length)
        if rivals and chain.score < _CONTENDING * strongest:
            continue
        if count and not rivals and chain.score * scoring.match < settings.min_score:
            continue  # some anchor by chance lies in nearly any stretch that is left over
        while first != NONE:
            if attempts == 0 or rivals >= settings.candidates:
                passed_over = max(passed_over, chain.score * (first == chain.first))
                break
            if used + 2 * length > len(work.elements):
                return NONE, passed_over
            placement, attempts = placements[count], attempts - 1
            placement.cigar_start, placement.chain_score = used, chain.score
            read, cigar = backward if last.reverse else forward, work.elements[used:]
            first = refine(anchors, first, read, genome, settings, scoring, table, cigar, placement)
            if placement.score >= settings.min_score:
                used = placement.cigar_end
                count = _keep_distinct(placements[: count + 1], work.elements)
    return count, passed_over


@inline
def _rivals(placements: Array, span: Span, length: int) -> tuple[int, int]:
    """How many placements cover a stretch of the read, and the best score of their chains."""
    rivals = strongest = 0
    for placement in placements:
        if competes(span, span_of(placement, length), False):
            rivals, strongest = rivals + 1, max(strongest, placement.chain_score)
    return rivals, strongest


@helper
def _keep_distinct(placements: Array, elements: Cigar) -> int:
    """Where the last placement coincides with others, keep the best. Returns how many remain."""
    newest, count = len(placements) - 1, 0
    for placement in placements[:newest]:
        if placement.merit >= placements[newest].merit and coincide(
            placement, placements[newest], elements
        ):
            return newest
    for number in range(newest + 1):
        if number == newest or not coincide(placements[number], placements[newest], elements):
            placements[count] = placements[number]
            count += 1
    return count
