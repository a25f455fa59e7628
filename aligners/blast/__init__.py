"""BLAST (Altschul et al. 1990, 1997): find exact words, extend them without gaps, extend the
promising ones with gaps, and keep what chance is unlikely to give.
"""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from alignbench_core.errors import InputError
from alignbench_core.parameters import OnlyIf, Real, Whole, needs
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.reads import ReadBatch
from aligners.base import Aligner, AlignerParams
from aligners.blast.search import align_reads
from aligners.blast.state import Scratch, Settings
from aligners.blast.statistics import Statistics, gapped_statistics, ungapped_statistics
from aligners.dp.gaps import LeftAlign
from aligners.dp.scoring import GapExtend, GapOpen, Mismatch, ScoringParams
from aligners.indexes.kmer_hash import KmerHash
from aligners.indexes.kmers import KmerIndex
from aligners.kernels import run_kernel, settings_of
from aligners.tracing import Reach, Tracer

_LONGEST_INDEXED = 16
_TRIGGER_BITS = 27
_MOST_DROP = 1 << 28
"""In kernel units: it keeps live cells clear of dead ones in 32 bits."""
_SHORTER = OnlyIf(
    lambda own: (own.retry_word_size or 0) < own.word_size, "it must be below word_size"
)


class BlastScoring(ScoringParams):
    """Scores under which local alignment means something. The defaults are megablast's."""

    mismatch: Mismatch = 2
    gap_open: GapOpen = 0
    gap_extend: GapExtend = 2.5

    @model_validator(mode="after")
    def _chance_scores_below_zero(self) -> Self:
        if round(self.match - 3 * self.mismatch, 6) >= 0:
            raise ValueError("match must be below 3 × mismatch, or even random bases score above 0")
        return self


class BlastParams(BlastScoring, AlignerParams):
    """The parameters of `blast`. The default scoring is megablast's."""

    gap_open: Annotated[GapOpen, needs(gapped=True)] = 0
    gap_extend: Annotated[GapExtend, needs(gapped=True)] = 2.5
    word_size: Whole = Field(
        28,
        ge=4,
        le=1000,
        title="Word size (bases)",
        description="The shortest exact match that starts an alignment.",
    )
    retry_word_size: Annotated[Whole | None, _SHORTER] = Field(
        16,
        ge=4,
        le=1000,
        title="Word size of the retry (bases)",
        description="If shorter than word_size: for a read that found nothing. null: no retry.",
    )
    evalue: Real = Field(
        0.001,
        gt=0,
        title="E-value threshold",
        description="Keep an alignment if chance would give at most this many as good.",
    )
    gapped: bool = Field(True, description="Extend with gaps after extending without.")
    left_align: Annotated[LeftAlign, needs(gapped=True)] = True
    x_drop_ungapped: Real = Field(
        20,
        gt=0,
        le=1000,
        title="Ungapped X-drop (bits)",
        description="An ungapped extension ends this many bits below its best score.",
    )
    x_drop_gapped: Annotated[Real, needs(gapped=True)] = Field(
        100,
        gt=0,
        le=1000,
        title="Gapped X-drop (bits)",
        description="A gapped extension drops cells this many bits below its best score.",
    )
    max_steps_per_base: Whole = Field(
        4000,
        ge=500,
        le=10**7,
        title="Work limit (steps per base)",
        description="Limits seeding, and again extension, for repetitive reads.",
    )

    @property
    def shortest_word(self) -> int:
        """The word size of a read's last search."""
        return min(self.word_size, self.retry_word_size or self.word_size)

    def statistics(self) -> Statistics:
        """What turns the scores of these alignments into bit scores and E-values."""
        return (gapped_statistics if self.gapped else ungapped_statistics)(self.scoring())


class _Tracer(Tracer):
    def reach(self, params: BlastParams) -> Reach:
        return Reach(exact_seed=params.shortest_word)


class Blast(Aligner[BlastParams]):
    """A read's `work` counts words, hits, compared bases and cells."""

    name = "blast"
    summary = "Exact words, X-drop extension and E-values, for reads and contigs of any length"
    parameters = BlastParams
    tracer = _Tracer()
    builtin = True
    seeds = True

    def index(self, params: BlastParams) -> KmerHash:
        return KmerHash(min(params.shortest_word, _LONGEST_INDEXED))

    def refusal(self, params: BlastParams, read_length: int, reference_length: int) -> str | None:
        try:
            params.statistics()
        except InputError as error:
            return str(error)
        return None

    def warm_up(self, params: BlastParams) -> None:
        params.statistics()

    def align(self, index: KmerIndex, reads: ReadBatch, params: BlastParams) -> Alignments:
        if index.k > params.shortest_word:
            raise InputError(f"an index of {index.k}-mers finds no words of {params.shortest_word}")
        settings = _settings(params, len(index.genome.bases))
        return run_kernel(align_reads, index, reads, settings, Scratch)


def _settings(params: BlastParams, reference_length: int) -> Settings:
    scoring = params.scoring()
    ungapped, final = ungapped_statistics(scoring), params.statistics()

    def score_of(bits: float, statistics: Statistics) -> int:
        return min(scoring.whole(bits * math.log(2) / statistics.lambda_), _MOST_DROP)

    return settings_of(
        Settings,
        params,
        scoring=scoring,
        retry_word_size=params.shortest_word,
        ungapped_drop=score_of(params.x_drop_ungapped, ungapped),
        gapped_drop=score_of(params.x_drop_gapped, final),
        trigger=score_of(_TRIGGER_BITS + math.log2(ungapped.k), ungapped),
        rate=final.lambda_ / scoring.scale,
        log_space=math.log(final.k * max(reference_length, 1)) - math.log(params.evalue),
        alignments=min(params.alignments, 1 << 62),
    )
