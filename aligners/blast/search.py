"""One read after another: search, search again with shorter words, and report."""

import math

from alignbench_core.compiled.jit import Array, inline, kernel, wide
from alignbench_core.compiled.random_streams import tie_breaker
from alignbench_core.sequences.alignments import GAVE_UP, SEEDED, Sink, emit, finish_read
from alignbench_core.sequences.reads import ReadBatch, bases_of
from aligners.blast.extension import extend_segments
from aligners.blast.seeding import find_segments
from aligners.blast.state import NO_ROOM, Query, Scratch, Settings, rank
from aligners.dp.runs import load_strands
from aligners.grading import UNREPORTED, classify, mapping_quality
from aligners.indexes.kmers import KmerIndex


@kernel
def align_reads(
    index: KmerIndex, reads: ReadBatch, settings: Settings, scratch: Scratch, sink: Sink, first: int
) -> int:
    """Align from read `first` on. Returns the read that ran out of room, or the batch's size."""
    genome, scoring, visit = index.genome, settings.scoring, 0
    for read in range(first, len(reads.offsets) - 1):
        bases, length = bases_of(reads, read), reads.offsets[read + 1] - reads.offsets[read]
        load_strands(bases, scratch.strands)
        significant = (math.log(max(length, 1)) + settings.log_space) / settings.rate
        min_score = max(1, math.ceil(significant))
        stream = tie_breaker(bases, settings.tie_seed)
        max_steps = length * settings.max_steps_per_base

        count, work, notes, sampled = wide(0), 0, 0, False
        for word_size in (settings.word_size, settings.retry_word_size):
            visit += 1
            query = Query(bases, word_size, min_score, max_steps, stream, visit)
            count, seeding, seeded, sampled = find_segments(index, query, settings, scratch)
            if count == NO_ROOM:
                return read
            segments = scratch.segments[:count]
            count, extending = extend_segments(genome, segments, query, settings, scratch)
            if count == NO_ROOM:
                return read
            work, notes = work + seeding + extending, notes | SEEDED * seeded
            notes |= GAVE_UP * (sampled or extending > max_steps)
            if count or word_size == settings.retry_word_size:
                break
        sink.work[read], sink.notes[read] = work, notes & SEEDED if count else notes

        hsps, order = scratch.hsps[:count], scratch.order[:count]
        rank(hsps, order)
        classify(hsps, order, length, settings.alignments)
        for number in order:
            hsp, mapq = hsps[number], 0
            if hsp.kind == UNREPORTED:
                continue
            if hsp.leader == number and not sampled:
                mapq = mapping_quality(hsp.score, _best_rival(hsps, number, min_score - 1), scoring)
            reverse, start, clip = hsp.reverse == 1, hsp.start, hsp.read_start
            oriented = scratch.strands[reverse * length :][:length]
            cigar = scratch.cigars[hsp.cigar_start : hsp.cigar_end]
            score = hsp.score / scoring.scale
            emit(sink, genome, read, oriented, reverse, start, clip, cigar, score, mapq, hsp.kind)
        if not finish_read(sink):
            return read
    return len(reads.offsets) - 1


@inline
def _best_rival(hsps: Array, leader: int, chance: int) -> int:
    """The next best score for a leader's part of the read."""
    best = chance
    for number, hsp in enumerate(hsps):
        if hsp.leader == leader != number:
            best = max(best, hsp.score)
    return best
