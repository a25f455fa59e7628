"""The parameters of `wave`, and the form in which its kernel takes them."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from alignbench_core.parameters import OnlyIf, Real, Whole, needs
from aligners.base import AlignerParams, LearnFragment
from aligners.dp.gaps import EndGapCost, LeftAlign
from aligners.dp.scoring import GapExtend, GapOpen, ScoreScheme
from aligners.dp.waves import MAX_HISTORY, UNLIMITED, Rules
from aligners.indexes.kmers import MAX_K, MinimizerWindow
from aligners.kernels import settings_of
from aligners.long_indels import MaxIndel
from aligners.seeding.sieve import SiftHits

END_BONUS = 10
LOOSE_END_DROP = 150
"""Unrelated sequence loses about one point in two bases, so this searches some 300 bases on."""
_SPARSE_ROUND = OnlyIf(
    lambda own: own.skip_covered and own.seeds != "insertion",
    "it needs skip_covered: true, and exact seeds",
)


class WaveParams(AlignerParams):
    """Seeding, extension and joining."""

    index: Literal["hash", "suffix_array", "minimizer"] = Field(
        "hash", title="Seed index", description="How k-mers are found. All give the same seeds."
    )
    k: Whole = Field(
        15, ge=4, le=MAX_K, title="Seed length k (bases)", description="The length of a seed."
    )
    minimizer_window: MinimizerWindow = 1
    seeds: Literal["exact", "insertion", "both"] = Field(
        "both",
        title="Seeds",
        description="Exact k-mers; k-mers with one read base skipped in the middle; or the "
        "second kind only for a read of which the first aligns less than half.",
    )
    max_occurrences: Whole = Field(
        100,
        ge=1,
        le=10**6,
        title="Most occurrences of a seed",
        description="A k-mer with more occurrences in the reference gives no seeds.",
    )
    seed_step: Annotated[Whole, _SPARSE_ROUND] = Field(
        8,
        ge=1,
        le=1000,
        title="First round's step (bases)",
        description="Try the k-mers so many bases apart first, and all the others only where those "
        "align nothing.",
    )
    sift_hits: SiftHits = True
    merge_seeds: bool = Field(True, description="Merge seeds that touch on one diagonal.")
    history: Whole = Field(
        60,
        ge=1,
        le=MAX_HISTORY,
        title="History C (columns)",
        description="How many of its last columns a wave's point remembers.",
    )
    min_identity: Real = Field(
        0.6,
        ge=0,
        le=1,
        title="Least identity of the last C columns",
        description="Drop a point when a smaller share of the columns it remembers are matches.",
    )
    lag: Whole = Field(
        30,
        ge=0,
        le=10**4,
        title="Lag L (antidiagonals)",
        description="Drop a point that is further than this behind its wave's leader.",
    )
    skip_covered: bool = Field(
        True, description="Skip seeds on a finished alignment, and weak ones elsewhere beside it."
    )
    grid: Whole = Field(
        64,
        ge=8,
        le=10**4,
        title="Grid cell (read bases)",
        description="The cell size of the grid that records what is covered.",
    )
    min_score: Whole = Field(
        60,
        ge=1,
        le=10**9,
        title="Least score",
        description="The least significant score. A match gives 2, a mismatch −3, a gap base −4.",
    )
    join: bool = Field(
        True, title="Joining", description="Join alignments, and retry their loose ends."
    )
    join_identity: Annotated[Real, needs(join=True)] = Field(
        0,
        ge=0,
        le=1,
        title="Least identity while joining",
        description="Takes the place of min_identity while joining.",
    )
    join_lag: Annotated[Whole, needs(join=True)] = Field(
        80,
        ge=0,
        le=10**4,
        title="Lag while joining (antidiagonals)",
        description="Takes the place of lag while joining.",
    )
    max_gap: Annotated[Whole, needs(join=True)] = Field(
        5000,
        ge=0,
        le=10**6,
        title="Longest gap joined (bases)",
        description="Join alignments no further apart than this, on the read and the reference.",
    )
    max_drift: Annotated[Whole, needs(join=True)] = Field(
        1000,
        ge=0,
        le=10**6,
        title="Largest drift joined (diagonals)",
        description="Join alignments whose facing ends are no more diagonals apart than this.",
    )
    max_indel: Annotated[MaxIndel, needs(join=True)] = 50_000
    realign: bool = Field(
        True,
        title="Gap clusters realigned",
        description="Realign gaps that lie close together with affine costs, to keep indels whole.",
    )
    gap_open: Annotated[GapOpen, needs(realign=True)] = 3
    gap_extend: Annotated[GapExtend, needs(realign=True)] = 2
    end_gap_cost: Annotated[EndGapCost, needs(realign=True)] = 4
    left_align: LeftAlign = True
    max_points: Whole = Field(
        200,
        ge=1,
        le=10**6,
        title="Work limit (wave points per base)",
        description="Wave points per read base, for extending seeds and again for joining.",
    )
    learn_fragment: LearnFragment = True

    def scoring(self) -> ScoreScheme:
        """For realigning. A match and a mismatch count as they do in the waves."""
        return ScoreScheme.simple(2, 3, self.gap_open, self.gap_extend)


class Settings(NamedTuple):
    """What the kernel sees of `WaveParams`."""

    exact_seeds: bool
    insertion_seeds: bool
    max_occurrences: int
    seed_step: int
    sift_hits: bool
    merge_seeds: bool
    skip_covered: bool
    grid: int
    min_score: int
    join: bool
    max_gap: int
    max_drift: int
    realign: bool
    end_gap_cost: int
    left_align: bool
    max_points: int
    alignments: int
    tie_seed: int
    seed_rules: Rules
    bridge_rules: Rules
    loose_end_rules: Rules

    @classmethod
    def of(cls, params: WaveParams) -> "Settings":
        """Convert the parameters."""

        def rules(identity: float, lag: int, drop: int, end_bonus: int) -> Rules:
            max_differences = int(round(params.history * (1 - identity), 6))
            return Rules(params.history, max_differences, lag, drop, end_bonus)

        tolerance = params.join_identity, params.join_lag
        return settings_of(
            cls,
            params,
            exact_seeds=params.seeds != "insertion",
            insertion_seeds=params.seeds != "exact",
            seed_step=params.seed_step if params.skip_covered else 1,
            end_gap_cost=params.scoring().whole(params.end_gap_cost),
            alignments=min(params.alignments, UNLIMITED),
            seed_rules=rules(params.min_identity, params.lag, UNLIMITED, END_BONUS),
            bridge_rules=rules(*tolerance, UNLIMITED, UNLIMITED),
            loose_end_rules=rules(*tolerance, LOOSE_END_DROP, END_BONUS),
        )
