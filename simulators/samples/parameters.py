"""What an experiment says of its sample."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from alignbench_core.parameters import InputFile, OnlyIf, Parameters, Real, Text, Whole, as_number

Rearrangement = Literal["deletion", "insertion", "inversion", "duplication", "transposition"]
IndelLength = Annotated[
    Real,
    Field(
        ge=1,
        le=1000,
        title="Mean indel length (bases)",
        description="A small indel's mean length. Without it, 2.74 as in people, or 2 if uniform.",
    ),
]
VariantModel = Annotated[
    Literal["natural", "uniform"],
    Field(
        title="Model of variants",
        description="natural has variants of the kinds, sizes and places that people's have. "
        "uniform changes every base alike.",
    ),
]
INDEL_LENGTHS = {"natural": 2.74, "uniform": 2.0}


def with_indel_length(given: Any) -> Any:
    """What is given for some small variants, and their model's own length if it names none."""
    is_uniform = isinstance(given, Mapping) and given.get("model") == "uniform"
    return {"indel_length": INDEL_LENGTHS["uniform"], **given} if is_uniform else given


_MAX_VARIANTS = 10**6
_AMOUNTS = "snp_rate", "indel_rate", "structural_variants", "diverged_stretches"
_RANDOM = OnlyIf(lambda own: not own.is_real, "it applies to a random sample")
_INDELS = OnlyIf(
    lambda own: own.indel_rate or (own.diverged_stretches and own.divergence),
    "it needs the sample's indel_rate",
)
_VARIES = OnlyIf(
    lambda own: own.has_small_variants or own.structural_variants,
    "it needs the sample's snp_rate, indel_rate or structural_variants",
)
_STRUCTURAL = OnlyIf(lambda own: own.structural_variants, "it needs structural_variants")
_STRETCHES = OnlyIf(
    lambda own: own.diverged_stretches, "it applies inside diverged_stretches, and there are none"
)
_DIVERGES = OnlyIf(
    _STRETCHES.holds, f"{_STRETCHES.reason}. For the whole genome, use snp_rate and indel_rate"
)


class KnownSample(Parameters):
    """A sample whose variants are in a file."""

    vcf: InputFile | None = Field(
        None, title="Variants of the sample", description="VCF or BCF with the sample's variants."
    )
    name: Text | None = Field(
        None, title="Sample", description="Which of its samples, if the file has several."
    )
    ploidy: Annotated[Literal[1, 2], BeforeValidator(as_number)] | None = Field(
        None,
        title="Ploidy",
        description="The copies of the genome. Without it, that of the file's genotypes, or 1.",
    )

    @model_validator(mode="after")
    def _named_in_a_file(self) -> Self:
        if self.name is not None and self.vcf is None:
            raise ValueError("'name' chooses one of the samples of 'vcf', which is missing")
        return self


class SampleGenome(KnownSample):
    """How a sample differs from the reference."""

    genome: InputFile | None = Field(
        None,
        title="Genome of the sample",
        description="FASTA of another strain, to be read itself.",
    )
    snp_rate: Annotated[Real, _RANDOM] = Field(
        0.0, ge=0, le=0.75, title="SNP rate (per base)", description="Substitutions per base."
    )
    indel_rate: Annotated[Real, _RANDOM] = Field(
        0.0,
        ge=0,
        le=0.25,
        title="Sample indel rate (per base)",
        description="Small indels per base: half insertions, half deletions.",
    )
    indel_length: Annotated[IndelLength, _INDELS, _RANDOM] = INDEL_LENGTHS["natural"]
    model: Annotated[VariantModel, _VARIES, _RANDOM] = "natural"
    structural_variants: Annotated[Whole, _RANDOM] = Field(
        0,
        ge=0,
        le=_MAX_VARIANTS,
        title="Structural variants",
        description="How many large rearrangements there are.",
    )
    structural_kind: Annotated[Literal["mixed", Rearrangement], _STRUCTURAL, _RANDOM] = Field(
        "mixed",
        title="Kind of structural variant",
        description="What the rearrangements are; mixed is a person's mix, or each in turn if "
        "uniform.",
    )
    structural_length: Annotated[Whole | None, _STRUCTURAL, _RANDOM] = Field(
        None,
        ge=1,
        le=10**9,
        title="Structural variant length (bases)",
        description="The length of each rearrangement. Without it, as varied as in people, or "
        "2,000 if uniform.",
    )
    diverged_stretches: Annotated[Whole, _RANDOM] = Field(
        0,
        ge=0,
        le=_MAX_VARIANTS,
        title="Diverged stretches",
        description="How many stretches differ far more than the rest.",
    )
    diverged_length: Annotated[Whole, _STRETCHES, _RANDOM] = Field(
        2000,
        ge=1,
        le=10**9,
        title="Diverged stretch length (bases)",
        description="The length of each diverged stretch.",
    )
    divergence: Annotated[Real, _DIVERGES, _RANDOM] = Field(
        0.3,
        ge=0,
        le=0.8,
        title="Divergence (per base)",
        description="Changes per base inside a diverged stretch; a tenth are indels.",
    )

    _models_length = model_validator(mode="before")(with_indel_length)

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        files = [name for name in ("vcf", "genome") if getattr(self, name)]
        given = [*files, *(name for name in _AMOUNTS if getattr(self, name))]
        if files and len(given) > 1:
            raise ValueError(
                f"give {given[0]} or {given[1]}, not both: a sample is a VCF, a genome, or random"
            )
        if self.genome and self.ploidy == 2:
            raise ValueError("a sample's genome is haploid; for a diploid sample, give its vcf")
        return self

    @property
    def is_real(self) -> bool:
        """Whether it comes from a file."""
        return bool(self.vcf or self.genome)

    @property
    def has_small_variants(self) -> bool:
        """Whether it has random SNPs or small indels anywhere."""
        return bool(self.snp_rate or self.indel_rate or self.diverged_stretches * self.divergence)

    @property
    def is_natural(self) -> bool:
        """Whether it has such variants, and they follow the natural model."""
        return self.model == "natural" and self.has_small_variants
