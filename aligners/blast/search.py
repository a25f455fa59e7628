"""One read after another: search, search again with shorter words, and report."""

import math

from alignbench_core.compiled.jit import Array, Ints, inline, kernel, wide
from alignbench_core.compiled.random_streams import tie_breaker
from alignbench_core.sequences.alignments import (
    GAVE_UP,
    PRIMARY,
    SECONDARY,
    SEEDED,
    SUPPLEMENTARY,
    Sink,
    emit,
    finish_read,
)
from alignbench_core.sequences.alphabet import orient
from alignbench_core.sequences.reads import ReadBatch, bases_of
from alignbench_core.sequences.split_reads import competes, span_of
from aligners.blast.extension import extend_segments
from aligners.blast.seeding import find_segments
from aligners.blast.state import NO_ROOM, Query, Scratch, Settings, rank
from aligners.indexes.kmers import KmerIndex
from aligners.mapq import mapping_quality

_UNREPORTED = -1


@kernel
def align_reads(
    index: KmerIndex, reads: ReadBatch, first: int, settings: Settings, scratch: Scratch, sink: Sink
) -> int:
    """Align from read `first` on. Returns the read that ran out of room, or the batch's size."""
    genome, scoring, visit = index.genome, settings.scoring, 0
    for read in range(first, len(reads.offsets) - 1):
        bases, length = bases_of(reads, read), reads.offsets[read + 1] - reads.offsets[read]
        for strand in range(2):
            orient(bases, strand == 1, scratch.strands[strand])
        min_score = max(
            1, math.ceil((math.log(max(length, 1)) + settings.log_space) / settings.rate)
        )
        stream, max_steps = (
            tie_breaker(bases, settings.tie_seed),
            length * settings.max_steps_per_base,
        )

        count, work, notes, sampled = wide(0), 0, 0, False
        for word_size in (settings.word_size, settings.retry_word_size):
            visit += 1
            query = Query(length, word_size, min_score, max_steps, stream, visit)
            count, seeding, seeded, sampled = find_segments(index, query, settings, scratch)
            if count == NO_ROOM:
                return read
            count, extending = extend_segments(
                genome, scratch.segments[:count], query, settings, scratch
            )
            if count == NO_ROOM:
                return read
            work, notes = work + seeding + extending, notes | SEEDED * seeded
            notes |= GAVE_UP * (sampled or extending > max_steps)
            if count or word_size == settings.retry_word_size:
                break
        sink.work[read], sink.notes[read] = work, notes & SEEDED if count else notes

        hsps, order = scratch.hsps[:count], scratch.order[:count]
        rank(hsps, order)
        _classify(hsps, order, length, min_score - 1, settings.alignments)
        for number in order:
            hsp = hsps[number]
            if hsp.kind != _UNREPORTED:
                sure = hsp.kind != SECONDARY and not sampled
                mapq = mapping_quality(hsp.score, hsp.rival, scoring) if sure else 0
                oriented, reverse = scratch.strands[hsp.reverse][:length], hsp.reverse == 1
                cigar, score = (
                    scratch.cigars[hsp.cigar_start : hsp.cigar_end],
                    hsp.score / scoring.scale,
                )
                emit(
                    sink,
                    genome,
                    read,
                    oriented,
                    reverse,
                    hsp.start,
                    hsp.read_start,
                    cigar,
                    score,
                    mapq,
                    hsp.kind,
                )
        if not finish_read(sink):
            return read
    return len(reads.offsets) - 1


@inline
def _classify(hsps: Array, order: Ints, length: int, chance: int, alignments: int) -> None:
    """Set each HSP's `kind` and `rival`.

    The best is primary. One that lies mostly on a part of the read that a better one has claimed
    is that one's rival, and secondary if that is the primary. Any other is supplementary.
    """
    secondaries = 0
    for nth, number in enumerate(order):
        hsp = hsps[number]
        hsp.kind, hsp.rival = SUPPLEMENTARY if nth else PRIMARY, chance
        for better in order[:nth]:
            part = hsps[better]
            leads = part.kind == PRIMARY or part.kind == SUPPLEMENTARY
            if leads and competes(span_of(hsp, length), span_of(part, length), False):
                part.rival = max(part.rival, hsp.score)
                secondaries += part.kind == PRIMARY
                wanted = part.kind == PRIMARY and secondaries < alignments
                hsp.kind = SECONDARY if wanted else _UNREPORTED
                break
