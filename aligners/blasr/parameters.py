"""The parameters of `blasr`, as users give them and as its kernel takes them."""

from typing import Annotated, ClassVar, NamedTuple

from pydantic import Field

from alignbench_core.parameters import Real, Whole, needs
from aligners.base import AlignerParams, LearnFragment
from aligners.dp.banded import MAX_ROWS
from aligners.dp.gaps import EndGapCost, LeftAlign
from aligners.dp.scoring import GapExtend, GapOpen, Match, Mismatch, ScoreScheme, ScoringParams
from aligners.indexes.kmers import MAX_K, MinimizerWindow
from aligners.kernels import settings_of
from aligners.long_indels import MaxIndel
from aligners.seeding.sieve import SiftHits

_MAX_SCORE = 1_000_000


class BlasrParams(ScoringParams, AlignerParams):
    """One set of defaults serves short accurate reads and long noisy ones."""

    min_anchor: Whole = Field(
        13,
        ge=4,
        le=MAX_K,
        title="Shortest anchor (bases)",
        description="The shortest exact match that counts as an anchor.",
    )
    minimizer_window: MinimizerWindow = 1
    max_hits: Whole = Field(
        1000,
        ge=0,
        le=1_000_000,
        title="Word occurrences per read",
        description="How many occurrences of a read's words to follow, besides 4 for each of its "
        "bases. The rarest words go first.",
    )
    sift_hits: SiftHits = True
    candidates: Whole = Field(
        32,
        ge=1,
        le=10_000,
        title="Candidates aligned",
        description="The most chains to align for one stretch of a read.",
    )
    max_gap: Whole = Field(
        5000,
        ge=1,
        le=MAX_ROWS,
        title="Longest link (bases)",
        description="The most bases between neighbouring anchors of a chain.",
    )
    max_indel: MaxIndel = 50_000
    band: Whole = Field(
        16,
        ge=0,
        le=500,
        title="Band margin (diagonals)",
        description="How far an alignment may stray from its chain. A stretch of n bases without "
        "an anchor gets the square root of n more.",
    )
    match: Match = 2
    mismatch: Mismatch = 3
    gap_open: GapOpen = 3
    gap_extend: GapExtend = 2
    left_align: LeftAlign = True
    end_bonus: Real = Field(
        10,
        ge=0,
        le=_MAX_SCORE,
        title="End bonus",
        description="An end of the read is clipped only if that gains at least this much score.",
    )
    end_gap_cost: EndGapCost = 0
    max_drop: Real = Field(
        400,
        ge=0,
        le=_MAX_SCORE,
        title="Largest drop in score",
        description="Split the read where the stretch between two anchors loses more than this, "
        "not counting the indel that joins their diagonals.",
    )
    min_score: Real = Field(
        50,
        gt=0,
        le=_MAX_SCORE,
        title="Lowest score reported",
        description="Alignments that score less are not reported.",
    )
    learn_fragment: LearnFragment = True
    rescue_mates: bool = Field(
        True,
        title="Mate rescue",
        description="For pairs: look for a mate near its partner's placements, with shorter words.",
    )
    near_mate_first: Annotated[bool, needs(rescue_mates=True)] = Field(
        True,
        title="Second mate sought near the first",
        description="If a second mate fits well beside a first that is sure and has no rival, "
        "look for it nowhere else. It is not done if alignments is above 1.",
    )

    for_pairs: ClassVar[str] = f"{AlignerParams.for_pairs} rescue_mates near_mate_first"

    def settings(self) -> "Settings":
        """What the kernel takes."""
        scoring = self.scoring()
        return settings_of(
            Settings,
            self,
            scoring=scoring,
            end_bonus=scoring.whole(self.end_bonus),
            end_gap_cost=scoring.whole(self.end_gap_cost),
            max_drop=scoring.whole(self.max_drop),
            min_score=max(1, scoring.whole(self.min_score)),
            alignments=min(self.alignments, self.candidates),
        )


class Settings(NamedTuple):
    """The parameters of the same names, with scores in the kernel's units."""

    scoring: ScoreScheme
    max_hits: int
    sift_hits: bool
    candidates: int
    max_gap: int
    band: int
    left_align: bool
    end_bonus: int
    end_gap_cost: int
    max_drop: int
    min_score: int
    alignments: int
    tie_seed: int
