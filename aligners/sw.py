"""Exhaustive alignment (Smith and Waterman 1981): every base of a read meets every base of the
reference, on both strands. It is the optimum that the other aligners are measured against.

A scan on vector instructions finds where the best alignments end. Only those few are then
followed back to their start, and only the reported ones get a CIGAR.
"""

from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from aligners.base import Aligner, AlignerParams
from aligners.dp.scalar import LOCAL, MODES, NO_BAND
from aligners.dp.scoring import MATRICES, Scoring, ScoringParams, mapping_quality
from aligners.dp.search import best_peaks
from aligners.dp.traceback import Workspace, global_cigar, locate, longest_span
from aligners.indexes.base import NoIndex
from sequences.alignments import PRIMARY, SECONDARY, Alignments, Sink, collect, emit, finish_read
from sequences.alphabet import orient
from sequences.jit import Array, Bytes, Ints, helper, inline, kernel
from sequences.parameters import Real, Whole
from sequences.randomness import draw, tie_breaker
from sequences.reads import ReadBatch, bases_of
from sequences.reference import Genome, Reference, contig_at

MAX_CELLS = 10**12
"""For one read. It allows 100,000 bases against a bacterial genome."""
_SPARE_PEAKS = 7
"""One for the MAPQ, and some because one alignment may have several ends."""
_PEAKS_AT_ONCE = 1 << 20

_PLACE = np.dtype(
    [
        (name, np.int64)
        for name in ("score", "luck", "reverse", "start", "end", "read_start", "read_end")
    ]
)


class SmithWatermanParams(ScoringParams, AlignerParams):
    """The parameters of `sw`."""

    alignments: Whole = Field(
        1, ge=1, le=10_000, description=AlignerParams.model_fields["alignments"].description
    )
    mode: Literal["local", "fit"] = Field(
        "local", description="Align the best part of the read (local), or all of it (fit)."
    )
    matrix: Literal["EDNASIMPLE", "EDNAFULL"] | None = Field(
        None, description="A matrix in place of match and mismatch: +1/−1 or +5/−4."
    )
    min_score: Real = Field(
        20,
        ge=-1e9,
        le=1e9,
        title="Minimum score",
        description="A read whose best alignment scores less is unmapped.",
    )

    @model_validator(mode="after")
    def _one_source_of_scores(self) -> Self:
        defaults = ScoringParams()
        if self.matrix and (self.match, self.mismatch) != (defaults.match, defaults.mismatch):
            raise ValueError("give either matrix, or match and mismatch")
        return self

    def scoring(self) -> Scoring:
        if self.matrix is None:
            return super().scoring()
        return Scoring.from_matrix(MATRICES[self.matrix], self.gap_open, self.gap_extend)


class _Settings(NamedTuple):
    scoring: Scoring
    mode: int
    min_score: int
    alignments: int


class _Scratch(NamedTuple):
    strands: Bytes
    places: Array
    space: Workspace


class SmithWaterman(Aligner[SmithWatermanParams]):
    """A read's `work` is the number of cells in its table."""

    name = "sw"
    summary = "Exhaustive Smith-Waterman on vector instructions: the optimum, for small jobs"
    parameters = SmithWatermanParams
    builtin = True

    def index(self, params: SmithWatermanParams) -> NoIndex:
        return NoIndex()

    def refusal(
        self, params: SmithWatermanParams, read_length: int, reference_length: int
    ) -> str | None:
        if (cells := 2 * read_length * reference_length) <= MAX_CELLS:
            return None
        return (
            f"a read of {read_length:,} bases against {reference_length:,} is a table of "
            f"{cells:.1e} cells, and the limit is {MAX_CELLS:.0e}"
        )

    def align(self, index: Reference, reads: ReadBatch, params: SmithWatermanParams) -> Alignments:
        genome, scoring, mode = index.genome, params.scoring(), MODES[params.mode]
        min_score = scoring.whole(params.min_score)
        min_score = max(min_score, 1) if mode == LOCAL else min_score
        settings = _Settings(scoring, mode, min_score, params.alignments)
        count, streams = params.alignments + _SPARE_PEAKS, np.empty(reads.size, np.int64)
        _draw_streams(reads, params.tie_seed, streams)
        window = min(longest_span(reads.longest, min_score, scoring), int(index.lengths.max()))
        scratch = _Scratch(
            np.empty((2, reads.longest), np.uint8),
            np.empty(count, _PLACE),
            Workspace.sized(reads.longest, window, scoring),
        )
        at_once = _PEAKS_AT_ONCE // count
        scanned: dict[int, Array] = {}  # so that asking for more room costs no second scan

        def run(sink: Sink, read: int, room: int) -> int:
            while read < reads.size:
                first = read - read % at_once
                end = min(first + at_once, reads.size)
                if first not in scanned:
                    scanned.clear()
                    scanned[first] = best_peaks(
                        reads.part(first, end),
                        genome,
                        scoring,
                        mode,
                        min_score,
                        count,
                        streams[first:end],
                    )
                peaks = scanned[first][read - first :]
                read = _report(genome, reads, read, peaks, streams, settings, scratch, sink)
                if read < end:
                    break
            return read

        return collect(reads, run)


@kernel
def _draw_streams(reads: ReadBatch, seed: int, streams: Ints) -> None:
    for read in range(len(streams)):
        streams[read] = tie_breaker(bases_of(reads, read), seed)


@kernel
def _report(
    genome: Genome,
    reads: ReadBatch,
    first: int,
    peaks: Array,
    streams: Ints,
    settings: _Settings,
    scratch: _Scratch,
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
            ours, theirs = (
                oriented[place.read_start : place.read_end],
                genome.bases[place.start : place.end],
            )
            cigar = space.cigar[: global_cigar(ours, theirs, place.score, scoring, NO_BAND, space)]
            mapq = 0 if rank else mapping_quality(place.score, second, scoring)
            kind, score = SECONDARY if rank else PRIMARY, place.score / scoring.scale
            reverse = place.reverse == 1
            emit(
                sink,
                genome,
                read,
                oriented,
                reverse,
                place.start,
                place.read_start,
                cigar,
                score,
                mapq,
                kind,
            )
        sink.work[read] = 2 * len(bases) * len(genome.bases)
        if not finish_read(sink):
            return read
    return first + len(peaks)


@helper
def _find_places(
    genome: Genome, length: int, peaks: Array, stream: int, settings: _Settings, scratch: _Scratch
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
            query, target, peak.score, settings.scoring, settings.mode, NO_BAND, scratch.space.rows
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
