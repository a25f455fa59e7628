"""BWA's backtracking aligner (Li and Durbin 2009): end to end, with mismatches and gaps."""

from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import Field

from alignbench_core.parameters import OnlyIf, Whole, needs
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.reads import ReadBatch
from aligners.bwa.nodes import Limits, Scratch
from aligners.bwa.search import align_reads
from aligners.bwa.trace import Trace
from aligners.fm_search.aligner import FmAligner, FmParams, places_wanted
from aligners.fm_search.hits import UNLIMITED
from aligners.indexes.fm import FmIndex
from aligners.kernels import run_kernel, settings_of
from aligners.tracing import Reach, Tracer

_TIGHTER_SEED = OnlyIf(
    lambda own: own.seed_differences < own.differences,
    "it needs seed_differences below differences",
)
_ANY_SEED = OnlyIf(
    lambda own: own.seed_length, "seed_length is 0; differences limits the whole read"
)


class BwaParams(FmParams):
    """Which alignments are valid, what they cost, and how far to search."""

    differences: Whole = Field(
        3,
        ge=0,
        le=30,
        title="Differences allowed",
        description="The most mismatched, inserted and deleted bases in a read, taken together.",
    )
    gaps: bool = Field(True, description="Allow insertions and deletions as well as mismatches.")
    max_gaps: Annotated[Whole | None, needs(gaps=True)] = Field(
        None,
        ge=1,
        le=30,
        title="Gaps allowed",
        description="The most gaps in a read, of any length; null for any. bwa aln allows 1.",
    )
    gapless_ends: Annotated[Whole, needs(gaps=True)] = Field(
        0,
        ge=0,
        le=1000,
        title="Bases without gaps at each end",
        description="No gap lies within so many bases of an end of the read. bwa aln has 5.",
    )
    max_quality_sum: Whole | None = Field(
        70,
        ge=0,
        le=100_000,
        title="Quality sum allowed (Phred)",
        description="The most that the qualities at all mismatches may add up to; null for any.",
    )
    mismatch: Whole = Field(
        3, ge=1, le=100, title="Mismatch cost", description="The cost of a mismatch or an N."
    )
    gap_open: Annotated[Whole, needs(gaps=True)] = Field(
        11,
        ge=0,
        le=100,
        title="Gap opening cost",
        description="A gap of r bases costs gap_open + r × gap_extend.",
    )
    gap_extend: Annotated[Whole, needs(gaps=True)] = Field(
        4, ge=1, le=100, title="Gap cost per base", description="The cost of each base of a gap."
    )
    seed_length: Annotated[Whole, _TIGHTER_SEED] = Field(
        0,
        ge=0,
        le=1000,
        title="Seed length (bases)",
        description="How many of the read's first bases are held to seed_differences; 0 for none.",
    )
    seed_differences: Annotated[Whole, _ANY_SEED] = Field(
        2,
        ge=0,
        le=30,
        title="Differences allowed in the seed",
        description="The most differences in the seed.",
    )
    lower_bound: bool = Field(
        True,
        description="Prune with the lower bound D, and with pieces of the read that occur only "
        "once. It saves steps and changes no placement.",
    )
    report: Literal["best", "all"] = Field(
        "best",
        description="Report the best alignments (up to `alignments`, and within one mismatch's "
        "cost of the first), or every locus that has a valid one.",
    )
    max_steps: Whole = Field(
        1_000_000,
        ge=1,
        le=10**7,
        title="Step limit",
        description="Give up on a read after this many steps in the index.",
    )


class _Tracer(Tracer):
    def reach(self, params: BwaParams) -> Reach:
        return Reach(
            gaps=params.gaps,
            differences=params.differences,
            seed_length=params.seed_length,
            seed_differences=params.seed_differences,
            max_quality_sum=_limits(params).max_quality_sum,
        )

    def search_steps(
        self, window: str, start: int, read: str, params: BwaParams, most: int
    ) -> Iterable[str]:
        """The search without costs, seed or qualities."""
        gaps, bounded = params.gaps, params.lower_bound
        trace = Trace(window, read, params.differences, gaps=gaps, lower_bound=bounded, unknown="N")
        return trace.lines(most, start)


class Bwa(FmAligner[BwaParams]):
    """The method of `bwa aln`."""

    name = "bwa"
    summary = "Best-first FM-index backtracking with mismatches and gaps (Li and Durbin 2009)"
    parameters = BwaParams
    tracer = _Tracer()
    long_read_trouble = "its search grows exponentially with the differences in a read"

    def align(self, index: FmIndex, reads: ReadBatch, params: BwaParams) -> Alignments:
        return run_kernel(align_reads, index, reads, _limits(params), Scratch)


def _limits(params: BwaParams) -> Limits:
    return settings_of(
        Limits,
        params,
        max_gaps=params.max_gaps or UNLIMITED,
        max_quality_sum=UNLIMITED if params.max_quality_sum is None else params.max_quality_sum,
        window=UNLIMITED if params.report == "all" else params.mismatch,
        wanted=places_wanted(params.report, params.alignments),
    )
