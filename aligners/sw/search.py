"""From the peaks of the scan to the alignments that are reported."""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, helper, inline, kernel
from alignbench_core.compiled.random_streams import draw, tie_breaker
from alignbench_core.sequences.alignments import PRIMARY, SECONDARY, Sink, emit, finish_read
from alignbench_core.sequences.alphabet import orient
from alignbench_core.sequences.reads import ReadBatch, bases_of
from alignbench_core.sequences.reference import Genome, contig_at
from aligners.dp.scalar import NO_BAND
from aligners.dp.scoring import ScoreScheme
from aligners.dp.traceback import Traceback, global_cigar, locate, longest_span
from aligners.grading import mapping_quality

PLACE = np.dtype(
    [
        (name, np.int64)
        for name in ("score", "luck", "reverse", "start", "end", "read_start", "read_end")
    ]
)


class Settings(NamedTuple):
    """The parameters, with scores in kernel units."""

    scoring: ScoreScheme
    mode: int
    min_score: int
    alignments: int


class Scratch(NamedTuple):
    """Memory that serves one read after another."""

    strands: Bytes
    places: Array
    space: Traceback

    @classmethod
    def sized(cls, longest: int, contig: int, peaks: int, settings: Settings) -> "Scratch":
        """For reads and contigs up to these lengths, and so many peaks a read."""
        window = min(longest_span(longest, settings.min_score, settings.scoring), contig)
        space = Traceback.sized(longest, window, settings.scoring)
        return cls(np.empty((2, longest), np.uint8), np.empty(peaks, PLACE), space)


@kernel
def draw_streams(reads: ReadBatch, seed: int, streams: Ints) -> None:
    for read in range(len(streams)):
        streams[read] = tie_breaker(bases_of(reads, read), seed)


@kernel
def report(
    genome: Genome,
    reads: ReadBatch,
    first: int,
    peaks: Array,
    streams: Ints,
    settings: Settings,
    scratch: Scratch,
    sink: Sink,
) -> int:
    """Turn the peaks of the reads from `first` on into alignments."""
    scoring, space = settings.scoring, scratch.space
    for read in range(first, first + len(peaks)):
        bases = bases_of(reads, read)
        for strand in range(2):
            orient(bases, strand == 1, scratch.strands[strand])
        count = _find_places(
            genome, len(bases), peaks[read - first], streams[read], settings, scratch
        )
        second = scratch.places[1].score if count > 1 else settings.min_score - 1
        for rank, place in enumerate(scratch.places[: min(count, settings.alignments)]):
            oriented = scratch.strands[place.reverse][: len(bases)]
            ours = oriented[place.read_start : place.read_end]
            theirs = genome.bases[place.start : place.end]
            cigar = space.cigar[: global_cigar(ours, theirs, place.score, NO_BAND, space)]
            mapq = 0 if rank else mapping_quality(place.score, second, scoring)
            kind, score = SECONDARY if rank else PRIMARY, place.score / scoring.scale
            reverse, start, clip = place.reverse == 1, place.start, place.read_start
            emit(sink, genome, read, oriented, reverse, start, clip, cigar, score, mapq, kind)
        sink.work[read] = 2 * len(bases) * len(genome.bases)
        if not finish_read(sink):
            return read
    return first + len(peaks)


@helper
def _find_places(
    genome: Genome, length: int, peaks: Array, stream: int, settings: Settings, scratch: Scratch
) -> int:
    """Follow peaks back to their starts, and rank the distinct places. Returns their number."""
    places, count = scratch.places, 0
    for peak in peaks:
        enough = count > settings.alignments and peak.score < places[settings.alignments - 1].score
        if enough or peak.score < settings.min_score:
            break
        origin = genome.starts[contig_at(genome, peak.end - 1)]
        query, target = scratch.strands[peak.reverse][:length], genome.bases[origin : peak.end]
        read_start, read_end, start = locate(
            query, target, peak.score, settings.mode, NO_BAND, scratch.space
        )
        start += origin
        if start == peak.end or _is_known(places[:count], peak.reverse, start, read_start):
            continue
        # A place with two equally good ends has had two draws, so draw again by its start.
        luck, at = draw(stream, ~(2 * start + peak.reverse)), count
        while at and (peak.score, luck) > (places[at - 1].score, places[at - 1].luck):
            places[at] = places[at - 1]
            at -= 1
        place, count = places[at], count + 1
        place.score, place.luck, place.reverse = peak.score, luck, peak.reverse
        place.start, place.end = start, peak.end
        place.read_start, place.read_end = read_start, read_end
    return count


@inline
def _is_known(places: Array, reverse: int, start: int, read_start: int) -> bool:
    for place in places:
        if place.reverse == reverse and place.start == start and place.read_start == read_start:
            return True
    return False
