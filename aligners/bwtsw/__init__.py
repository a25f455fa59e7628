"""BWT-SW (Lam et al. 2008): exact Smith-Waterman against the whole reference, through its index."""

from typing import Literal

from pydantic import Field

from alignbench_core.parameters import Real, Whole
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.reads import ReadBatch
from aligners.bwtsw.search import align_reads
from aligners.bwtsw.state import Scratch, Settings
from aligners.dp.scoring import ScoringParams
from aligners.fm_search.aligner import FmAligner, FmParams, places_wanted
from aligners.fm_search.hits import UNLIMITED
from aligners.indexes.fm import FmIndex
from aligners.kernels import run_kernel, settings_of


class BwtswParams(FmParams, ScoringParams):
    """The scores, and how to search."""

    min_score: Real = Field(
        20,
        gt=0,
        le=10**6,
        title="Least score reported",
        description="Leave out alignments that score less than this.",
    )
    query: Literal["linear", "dawg"] = Field(
        "linear",
        description="Run the rows over the read itself, or over its DAWG. The scores are the same.",
    )
    prune: bool = Field(
        True,
        description="Drop cells that cannot reach a score worth reporting. It saves steps and "
        "changes no placement.",
    )
    report: Literal["best", "all"] = Field(
        "best",
        description="Report the best alignments (up to `alignments`, and less than two mismatches "
        "behind the first), or every locus that reaches min_score.",
    )
    max_steps: Whole = Field(
        50_000_000,
        ge=1,
        le=10**9,
        title="Step limit",
        description="Give up on a read after this many cells.",
    )


class Bwtsw(FmAligner[BwtswParams]):
    """The method of BWT-SW."""

    name = "bwtsw"
    summary = "Exact local alignment over the reference's prefix trie (Lam et al. 2008)"
    parameters = BwtswParams
    is_slow = True
    long_read_trouble = "its work grows with up to the cube of a read's length"

    def align(self, index: FmIndex, reads: ReadBatch, params: BwtswParams) -> Alignments:
        scoring = params.scoring()
        mismatch = -int(scoring.matrix.min())
        rival_window = 2 * (scoring.match + mismatch) - 1
        settings = settings_of(
            Settings,
            params,
            scoring=scoring,
            mismatch=mismatch,
            min_score=max(1, scoring.whole(params.min_score)),
            dawg=params.query == "dawg",
            window=UNLIMITED if params.report == "all" else rival_window,
            wanted=places_wanted(params.report, params.alignments),
        )
        return run_kernel(align_reads, index, reads, settings, Scratch)
