"""Short reads from the real ART (Huang, Li, Myers and Marth 2012).

The truth comes from its .aln files, because many CIGARs in its SAM do not fit their reads.

ART 2.5.8 makes too few indels: its table gives n indels the binomial chance of n + 1. So it is
asked for the rate at which that table yields the one wanted. The table also ends early at high
rates, so a read has no more than one insertion and one deletion on average.
"""

import math
from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.optimize import brentq
from scipy.special import bdtrc

from alignbench_core.formats.join.truth import Labelled
from alignbench_core.formats.reads.files import read_batches
from alignbench_core.formats.text.ascii import PHRED_ZERO
from alignbench_core.parameters import Whole
from alignbench_core.sequences.read_kinds import Technology
from alignbench_core.sequences.reference import Reference
from simulators.base import Attained, Shape
from simulators.external.driver import GENOME_FILE, Driver, Order, Run
from simulators.fragments.origins import template_of
from simulators.illumina.parameters import ShortReads
from simulators.library import check_room
from simulators.sequencing.nominal import Nominal

System = Literal[
    "GA1", "GA2", "HS10", "HS20", "HS25", "HSXn", "HSXt", "MinS", "MSv1", "MSv3", "NS50"
]
_LONGEST = {
    "GA1": 44, "GA2": 75, "HS10": 100, "HS20": 100, "HS25": 150, "HSXn": 150, "HSXt": 150,
    "MinS": 50, "MSv1": 250, "MSv3": 250, "NS50": 75,
}  # fmt: skip
_MATE_PAIR_FRAGMENT = 2000
_TABLE_CUTOFF, _MOST_OF_A_KIND = 0.999999, 0.999


class ArtParameters(ShortReads):
    """ART's short reads."""

    length: Whole = Field(
        100, ge=10, title="Read length (bases)", description="The length of every read."
    )
    system: System = Field(
        "HS25", title="Sequencing system", description="Which of ART's built-in profiles (-ss)."
    )

    @model_validator(mode="after")
    def _within_arts_limits(self) -> Self:
        if self.length > (longest := _LONGEST[self.system]):
            raise ValueError(f"ART's {self.system} reads have at most {longest} bases")
        if self.paired and self.fragment_length >= _MATE_PAIR_FRAGMENT:
            raise ValueError(
                f"from a fragment_length of {_MATE_PAIR_FRAGMENT:,} on, ART's mates face outwards"
            )
        if self.paired and not (self.fragment_sd and self.fragment_length > self.length):
            raise ValueError("ART needs a fragment_sd above 0, and a fragment_length above length")
        return self


class Art(Driver[ArtParameters]):
    """Runs `art_illumina`."""

    name = "art"
    summary = "Short reads from the installed ART, single or paired"
    parameters = ArtParameters
    program, package = "art_illumina", "art-nextgen-simulation-tools"

    def shape(self, reference: Reference, params: ArtParameters) -> Shape:
        self.find()
        check_room(template_of(reference), params.fragment_for(params.length) or 0, "fragments")
        check_room(template_of(reference), self.order(params).span, "reads")
        return Shape(params.reads, params.length, params.length)

    def technology(self, reference: Reference, params: ArtParameters, seed: int) -> Technology:
        return "short"

    def attainable(self, params: ArtParameters) -> dict[str, Attained]:
        if params.indel_rate <= (most := 2 / params.length):
            return {}
        reason = f"ART makes at most two indels in a read of {params.length} bases"
        return {"indel_rate": Attained(math.floor(most * 10**4) / 10**4, reason)}

    def nominal(self, params: ArtParameters) -> Nominal:
        return Nominal(None, params.indel_rate)

    def order(self, params: ArtParameters) -> Order:
        span = params.fragment_length if params.paired else params.length
        return Order(params.reads // (1 + params.paired), span, params.paired)

    def simulate(self, run: Run, params: ArtParameters) -> Iterator[Labelled]:
        arguments = ["-i", GENOME_FILE, "-o", "reads", "-q", "-nf", 0, "-rs", run.seed]
        arguments += ["-ss", params.system, "-l", params.length, "-c", run.fragments]
        rate = _rate_to_ask(params.indel_rate / 2 * params.length, params.length)
        for mate in ("", "2"):
            arguments += [f"-qs{mate}", params.mismatch_shift]
            arguments += [f"-ir{mate}", rate, f"-dr{mate}", rate]
        if params.paired:
            arguments += ["-p", "-m", params.fragment_length, "-s", params.fragment_sd]
        self.call(run, arguments)

        stems = [run.folder / f"reads{mate}" for mate in ((1, 2) if params.paired else ("",))]
        fastq, *mates = (stem.with_suffix(".fq") for stem in stems)
        batches = read_batches(fastq, next(iter(mates), None), quality_offset=PHRED_ZERO)
        return run.labelled(fastq, batches, [stem.with_suffix(".aln") for stem in stems])


def _indels_made(rate: float, length: int) -> float:
    """The mean number of insertions in a read, or of deletions, when ART is given this rate."""
    above = bdtrc(np.arange(length), length, rate)
    chances = above[1 : 2 + np.searchsorted(np.cumsum(above)[1:], _TABLE_CUTOFF)]
    mean = 0.0
    for count, chance in enumerate(chances, 1):  # it tries each count in turn, the highest first
        mean = chance * count + (1 - chance) * mean
    return mean


def _rate_to_ask(wanted: float, length: int) -> float:
    """The lowest rate at which ART makes so many insertions in a read, or so many deletions."""
    if not (wanted := min(wanted, _MOST_OF_A_KIND)):
        return 0.0
    # The mean falls wherever the table gets shorter, so bisection alone might miss the lowest.
    low, high = 0.0, wanted / length
    while _indels_made(high, length) < wanted:
        low, high = high, min(1.0, 1.01 * high)
    return brentq(lambda rate: _indels_made(rate, length) - wanted, low, high, xtol=1e-15)
