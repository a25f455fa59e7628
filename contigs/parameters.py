"""The parameters of each step."""

from typing import Literal

from pydantic import Field

from alignbench_core.parameters import MAX_SEED, Parameters, Real, Whole
from aligners.blast import BlastParams, BlastScoring


class Costs(BlastScoring):
    """Scores and gap costs. The defaults are megablast's."""

    seed: Whole = Field(1, ge=0, le=MAX_SEED, description="Decides samples, and breaks ties.")

    def blast(self, **more: object) -> BlastParams:
        """The parameters of a blast search with these costs."""
        costs = self.model_dump(include=set(BlastScoring.model_fields))
        return BlastParams.model_validate(costs | {"tie_seed": self.seed} | more)


class GapCostParams(Costs):
    """`gap-costs` starts from the costs given."""

    method: Literal["log_odds", "regression"] = Field(
        "log_odds",
        description="Fit to the frequencies of gaps, or to log(length) like Garzón Alfonso (2012).",
    )
    sample: Whole = Field(2000, ge=1, le=10**6, description="How many pieces of contigs to align.")
    rounds: Whole = Field(15, ge=1, le=100, description="The most rounds of aligning and fitting.")


class SignificanceParams(Costs):
    """`significance`."""

    chance: Literal["random", "shuffled"] = Field(
        "random", description="Draw bases at the reference's frequencies, or shuffle a part of it."
    )
    trials: Whole = Field(200, ge=20, le=100_000, description="How many chance sequences.")
    max_cells: Real = Field(
        2e10, ge=1e6, description="Above this work, shorter sequences are scored and scaled up."
    )


class PlaceParams(Costs):
    """`place`."""

    method: Literal["blast", "exact"] = Field(
        "blast", description="Run Smith-Waterman where blast leaves doubt, or for every contig."
    )
    evalue: Real = Field(
        1e-6, gt=0, le=10, description="A contig with no alignment this unlikely stays unplaced."
    )
    max_cells: Real | None = Field(
        None,
        ge=0,
        description="The largest exact search for one contig. null: 2e9, or 1e12 for exact.",
    )


class RebuildParams(Parameters):
    """`rebuild`."""

    threshold: Real = Field(
        0, ge=0, lt=100, description="The lead, in percent of the votes, that a base must exceed."
    )


class GeneParams(Parameters):
    """`genes`."""

    weight: Literal["coding", "alignment"] = Field(
        "coding", description="An exon's weight: coding log-odds, or its score against --similar."
    )
    introns: bool | None = Field(
        None,
        description="null: as the training genes have them, or else unless long ORFs fill a third "
        "of the sequence.",
    )
    max_length: Whole = Field(
        30_000, ge=9, le=200_000, description="The longest window from ATG to stop."
    )
    min_length: Whole = Field(90, ge=6, description="The shortest window from ATG to stop.")
    min_intron: Whole = Field(40, ge=4, le=10_000, description="The shortest intron.")
    gene_cost: Real | None = Field(
        None,
        ge=0,
        le=1000,
        description="The weight that a path must exceed to be a gene. null: 5, or 14 with introns.",
    )


class SupportParams(Costs):
    """`support`."""

    evalue: Real = Field(1e-6, gt=0, le=10, description="The highest E-value that counts as a hit.")


class RunParams(Parameters):
    """Those of all steps. Later steps take the fitted costs, unless they are given their own."""

    gap_costs: GapCostParams = GapCostParams()
    significance: SignificanceParams = SignificanceParams()
    place: PlaceParams = PlaceParams()
    rebuild: RebuildParams = RebuildParams()
    genes: GeneParams = GeneParams()
    support: SupportParams = SupportParams()
