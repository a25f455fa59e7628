"""Exhaustive alignment (Smith and Waterman 1981): every base of a read meets every base of the
reference, on both strands. It is the optimum that the other aligners are measured against.

A scan on vector instructions finds where the best alignments end. Only those few are then
followed back to their start, and only the reported ones get a CIGAR.
"""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from alignbench_core.compiled.jit import Array
from alignbench_core.parameters import Real, Whole
from alignbench_core.sequences.alignments import Alignments, Sink, collect
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from aligners.base import Aligner, AlignerParams
from aligners.dp.scalar import LOCAL, MODES
from aligners.dp.scoring import MATRICES, ScoreScheme, ScoringParams
from aligners.dp.search import best_peaks
from aligners.indexes.base import NoIndex
from aligners.sw.search import Scratch, Settings, draw_streams, report

MAX_CELLS = 10**12
"""For one read. It allows 100,000 bases against a bacterial genome."""
_SPARE_PEAKS = 7
"""One for the MAPQ, and some because one alignment may have several ends."""
_PEAKS_AT_ONCE = 1 << 20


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

    def scoring(self) -> ScoreScheme:
        if self.matrix is None:
            return super().scoring()
        return ScoreScheme.from_matrix(MATRICES[self.matrix], self.gap_open, self.gap_extend)


class SmithWaterman(Aligner[SmithWatermanParams]):
    """A read's `work` is the number of cells in its table."""

    name = "sw"
    summary = "Exhaustive Smith-Waterman on vector instructions: the optimum, for small jobs"
    parameters = SmithWatermanParams
    builtin = is_slow = True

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
        settings = Settings(scoring, mode, min_score, params.alignments)
        count, streams = params.alignments + _SPARE_PEAKS, np.empty(reads.size, np.int64)
        draw_streams(reads, params.tie_seed, streams)
        scratch = Scratch.sized(reads.longest, int(index.lengths.max()), count, settings)
        at_once = _PEAKS_AT_ONCE // count
        scanned: dict[int, Array] = {}  # so that asking for more room costs no second scan

        def run(sink: Sink, read: int, room: int) -> int:
            while read < reads.size:
                first = read - read % at_once
                end = min(first + at_once, reads.size)
                if first not in scanned:
                    scanned.clear()
                    part, own = reads.part(first, end), streams[first:end]
                    scanned[first] = best_peaks(part, genome, scoring, mode, min_score, count, own)
                peaks = scanned[first][read - first :]
                read = report(genome, reads, read, peaks, streams, settings, scratch, sink)
                if read < end:
                    break
            return read

        return collect(reads, run)
