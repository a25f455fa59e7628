"""The steps of the method in their order, for each read of a batch."""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, inline, kernel, wide
from alignbench_core.compiled.random_streams import tie_breaker
from alignbench_core.compiled.sort import item_of
from alignbench_core.sequences.alignments import SEEDED, Sink, finish_read
from alignbench_core.sequences.cigar import Cigar
from alignbench_core.sequences.reads import ReadBatch, bases_of
from alignbench_core.sequences.reference import Genome
from alignbench_core.sequences.split_reads import Span, as_sequenced, competes, span_of
from aligners.blasr.anchors import NONE
from aligners.blasr.finding import Finding, chain_budget, find_chains, find_chains_within
from aligners.blasr.nearby import fetch_window
from aligners.blasr.parameters import Settings
from aligners.blasr.refinement import PLACEMENT, refine, table_for
from aligners.blasr.selection import coincide, rank, report
from aligners.dp.banded import BandTable
from aligners.dp.gaps import Realigning
from aligners.dp.runs import load_strands
from aligners.grading import classify
from aligners.indexes.kmers import KmerIndex

_CONTENDING = 0.4
"""The share of a rival's chain score that a chain needs to be aligned too."""


class Scratch(NamedTuple):
    """Memory that serves one read after another."""

    finding: Finding
    table: BandTable
    realigning: Realigning
    placements: Array
    elements: Cigar
    """The placements' CIGARs."""

    @classmethod
    def with_room(cls, longest: int, k: int, settings: Settings, room: int) -> "Scratch":
        """For reads up to this long. Only `elements` can fill up, and it grows with `room`."""
        return cls(
            Finding.for_reads(longest, k, settings),
            table_for(longest, settings),
            Realigning.for_reads(
                longest, settings.scoring, settings.end_bonus, settings.end_gap_cost
            ),
            np.empty(chain_budget(longest, settings), PLACEMENT),
            np.empty(room * (4 * longest + 1024), np.uint32),
        )


@kernel
def align_reads(
    index: KmerIndex,
    reads: ReadBatch,
    windows: Array,
    settings: Settings,
    scratch: Scratch,
    sink: Sink,
    first: int,
) -> int:
    """Align the reads from `first` on, as `collect` asks. A read's work is its anchors.

    If there are `windows`, each read is sought in the one of its number.
    """
    genome, finding, elements = index.genome, scratch.finding, scratch.elements
    for read in range(first, len(reads.offsets) - 1):
        bases = bases_of(reads, read)
        length, tie = len(bases), tie_breaker(bases, settings.tie_seed)
        strands = finding.strands[: 2 * length]
        load_strands(bases, strands)
        if len(windows):
            fetch_window(genome.bases, windows[min(read + 1, len(windows) - 1)])
            chains = find_chains_within(index, windows[read], length, settings, tie, finding)
        else:
            chains = find_chains(index, bases, settings, tie, finding)
        sink.work[read], sink.notes[read] = chains.anchors, SEEDED * (chains.anchors > 0)

        count, passed_over = _align_chains(genome, strands, chains.made, settings, scratch)
        if count == NONE:
            return read
        if count == 0:
            continue
        placements, ranking = scratch.placements[:count], finding.chaining.ranking[:count]
        rank(placements, tie, ranking, finding.chaining.spare)
        classify(placements, ranking, length, settings.alignments)
        hidden, unaligned = chains.hidden, max(chains.passed_over, passed_over)
        report(
            sink, genome, read, strands, placements, ranking, elements, hidden, unaligned, settings
        )
        if not finish_read(sink):
            return read
    return len(reads.offsets) - 1


@inline
def _align_chains(
    genome: Genome, strands: Bytes, chains: int, settings: Settings, scratch: Scratch
) -> tuple[int, int]:
    """Align the chains that may matter, the best first.

    Returns the number of placements, or NONE if out of room, and the score of the best chain that
    the budget did not allow.
    """
    finding, table, realigning, placements, elements = scratch
    chaining, anchors, length = finding.chaining, finding.chaining.anchors, len(strands) // 2
    attempts = chain_budget(length, settings)
    count = used = passed_over = wide(0)
    for key in chaining.ranking[:chains]:
        chain = chaining.chains[item_of(key)]
        first, last, floor = wide(chain.first), anchors[chain.last], wide(0)
        span = as_sequenced(
            wide(anchors[first].start), wide(last.start) + last.length, last.reverse, length
        )
        rivals, strongest = _rivals(placements[:count], span, length)
        if rivals and chain.score < _CONTENDING * strongest:
            continue
        if count and not rivals and chain.score * settings.scoring.match < settings.min_score:
            continue  # some anchor by chance lies in nearly any stretch that is left over
        while first != NONE:
            if attempts == 0 or rivals >= settings.candidates:
                passed_over = max(passed_over, chain.score * (first == chain.first))
                break
            if used + 2 * length > len(elements):
                return NONE, passed_over
            placement, attempts = placements[count], attempts - 1
            placement.cigar_start, placement.chain_score = used, chain.score
            placement.voted = chain.voted
            read, cigar = strands[last.reverse * length :][:length], elements[used:]
            first, floor = refine(
                chaining,
                chains,
                first,
                floor,
                read,
                genome,
                settings,
                table,
                realigning,
                cigar,
                placement,
            )
            if placement.score >= settings.min_score:
                used = placement.cigar_end
                count = _keep_distinct(placements[: count + 1], elements)
    return count, passed_over


@inline
def _rivals(placements: Array, span: Span, length: int) -> tuple[int, int]:
    """How many placements cover a stretch of the read, and the best score of their chains."""
    rivals = strongest = 0
    for placement in placements:
        if competes(span, span_of(placement, length), False):
            rivals, strongest = rivals + 1, max(strongest, placement.chain_score)
    return rivals, strongest


@inline
def _keep_distinct(placements: Array, elements: Cigar) -> int:
    """Where the last placement coincides with others, keep the best. Returns how many remain."""
    newest, count = len(placements) - 1, 0
    for placement in placements[:newest]:
        is_as_good = placement.merit >= placements[newest].merit
        if is_as_good and coincide(placement, placements[newest], elements):
            return newest
    for number in range(newest + 1):
        if number == newest or not coincide(placements[number], placements[newest], elements):
            placements[count] = placements[number]
            count += 1
    return count
