"""Bowtie (Langmead et al. 2009): end-to-end alignment with mismatches only."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from alignbench_core.compiled.jit import Bytes
from alignbench_core.parameters import Whole, needs
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.reads import ReadBatch
from aligners.bowtie.cases import Policy
from aligners.bowtie.search import Scratch, align_reads
from aligners.fm_search.aligner import FmAligner, FmParams, places_wanted
from aligners.fm_search.hits import UNLIMITED
from aligners.indexes.fm import FmIndex
from aligners.kernels import run_kernel, settings_of
from aligners.tracing import Reach, Tracer


class BowtieParams(FmParams):
    """Which alignments are valid, and which of them to report."""

    policy: Literal["maq", "mismatches"] = Field(
        "maq",
        description="maq limits the mismatches in the seed and the qualities of all mismatches; "
        "mismatches limits their number in the whole read.",
    )
    mismatches: Whole = Field(
        2,
        ge=0,
        le=3,
        title="Mismatches allowed",
        description="The most mismatches in the seed (maq) or in the whole read (mismatches).",
    )
    seed_length: Annotated[Whole, needs(policy="maq")] = Field(
        28,
        ge=5,
        le=1000,
        title="Seed length (bases)",
        description="For maq: how many of the read's first bases are the seed.",
    )
    max_quality_sum: Annotated[Whole, needs(policy="maq")] = Field(
        70,
        ge=0,
        le=100_000,
        title="Quality sum allowed (Phred)",
        description="For maq: the most that the qualities at all mismatches may add up to.",
    )
    round_qualities: bool = Field(
        False, description="Round qualities to tens and cap them at 30, as the real tool does."
    )
    report: Literal["best", "first", "all"] = Field(
        "best",
        description="Report the best valid alignments, the first found (both up to `alignments`), "
        "or all of them.",
    )
    seek_rivals: bool = Field(
        True,
        title="Runner-up sought",
        description="Search on for the runner-up that decides MAPQ. Without that, MAPQ is unknown "
        "except in a tie, much as the real tool gives none.",
    )
    max_backtracks: Whole | None = Field(
        None,
        ge=1,
        le=10**9,
        title="Backtrack limit",
        description="After trying this many mismatches, report the best found so far with a low "
        "MAPQ. 3000 finds about as much as the real tool's limit under --best; null searches on.",
    )
    max_steps: Whole = Field(
        1_000_000,
        ge=1,
        le=10**9,
        title="Step limit",
        description="Give up on a read after this many steps in the index.",
    )


class _Tracer(Tracer):
    def reach(self, params: BowtieParams) -> Reach:
        if params.policy == "mismatches":
            return Reach(gaps=False, differences=params.mismatches)
        return Reach(
            gaps=False,
            seed_length=params.seed_length,
            seed_differences=params.mismatches,
            max_quality_sum=params.max_quality_sum,
            counted_qualities=_rounded if params.round_qualities else None,
        )


class Bowtie(FmAligner[BowtieParams]):
    """The method of Bowtie 1."""

    name = "bowtie"
    summary = "FM-index backtracking with mismatches only (Langmead et al. 2009)"
    parameters = BowtieParams
    tracer = _Tracer()
    long_read_trouble = "it allows a few mismatches and no gaps"

    def align(self, index: FmIndex, reads: ReadBatch, params: BowtieParams) -> Alignments:
        if params.round_qualities:
            reads = reads._replace(qualities=_rounded(reads.qualities))
        return run_kernel(align_reads, index, reads, _policy(params), Scratch)


def _policy(params: BowtieParams) -> Policy:
    maq = params.policy == "maq"
    return settings_of(
        Policy,
        params,
        seed_length=params.seed_length if maq else UNLIMITED,
        max_quality_sum=params.max_quality_sum if maq else UNLIMITED,
        wanted=places_wanted(params.report, params.alignments),
        stop_early=params.report == "first",
        max_backtracks=params.max_backtracks or UNLIMITED,
    )


def _rounded(qualities: Bytes) -> Bytes:
    return (np.minimum(qualities, 30) + 5) // 10 * 10
