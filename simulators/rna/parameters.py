"""What an experiment says of an RNA library, and of the instrument that reads it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from alignbench_core.parameters import InputFile, Parameters, Real, Whole, idle_if
from alignbench_core.sequences.reads import MAX_READ_LENGTH
from simulators.illumina.parameters import IlluminaParameters, ProfileGiven, ShortReads
from simulators.library import Library
from simulators.pacbio.parameters import LongReads, OwnLongReads, PacBioParameters
from simulators.profiles.profile import BUNDLED_LENGTH

_OF_SHORT_READS = [name for name in ShortReads.model_fields if name != "reads"]
_OF_LONG_READS = [name for name in OwnLongReads.model_fields if name not in ("reads", "length")]


def _strandedness(value: Any) -> Any:
    """htseq-count's words serve too."""
    if isinstance(value, bool):
        return "forward" if value else "no"
    return {"yes": "forward", "unstranded": "no"}.get(value, value) if type(value) is str else value


class _Transcriptome(Parameters):
    annotation: InputFile | None = Field(
        None,
        title="Annotation",
        description="The transcripts, as GTF or GFF3. A synthetic genome with genes has its own.",
    )
    instrument: Literal["illumina", "nanopore", "hifi", "clr"] = Field(
        "illumina",
        title="Instrument",
        description="illumina reads fragments, and the others read whole molecules as cDNA.",
    )
    abundances: InputFile | None = Field(
        None,
        title="Abundances",
        description="A table of transcripts or genes with their TPM or counts, as Salmon writes.",
    )
    expression_skew: Real = Field(
        1.5,
        ge=0,
        le=10,
        title="Expression skew (s.d. of the logarithm)",
        description="Without a table: the s.d. of an abundance's natural logarithm. 0 is even.",
    )
    stranded: Annotated[Literal["no", "forward", "reverse"], BeforeValidator(_strandedness)] = (
        Field(
            "no",
            title="Stranded",
            description="A read or first mate has the RNA's sequence (forward), its reverse "
            "complement (reverse, as with dUTP), or either (no).",
        )
    )
    unspliced: Real = Field(
        0.0,
        ge=0,
        le=1,
        title="Unspliced (share of reads)",
        description="The share of reads that are from pre-mRNA, with all its introns.",
    )
    poly_a: Whole = Field(
        0, ge=0, le=10**4, title="Poly-A tail (bases)", description="The As after each transcript."
    )
    hidden_junctions: Real = Field(
        0.0,
        ge=0,
        le=1,
        title="Hidden junctions (share)",
        description="The share of junctions that are taken out of the annotation that tools get.",
    )


class RnaParameters(Library, OwnLongReads, ShortReads, _Transcriptome):
    """Reads of RNA. The instrument's parameters are those of `illumina` or of `pacbio`."""

    length: Whole | None = Field(
        None,
        ge=1,
        le=MAX_READ_LENGTH,
        title="Read length (bases)",
        description="That of a short read, by default 100. For long reads, the mean of a "
        "log-normal limit, beyond which a molecule loses its 5′ end.",
    )
    fragment_length: Whole = Field(
        250,
        ge=1,
        le=MAX_READ_LENGTH,
        title=ShortReads.model_fields["fragment_length"].title,
        description="For pairs: the mean length of a fragment, on its transcript.",
    )
    profile: ProfileGiven | None = Field(
        None, title="Profile", description="As for illumina, or as for pacbio."
    )

    @model_validator(mode="before")
    @classmethod
    def _instruments_defaults(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        instrument, profile = given.get("instrument", "illumina"), given.get("profile")
        is_learned = profile not in (None, "noisy", "clean")
        if instrument == "illumina":
            defaults: dict[str, Any] = {"length": None if is_learned else BUNDLED_LENGTH}
            return defaults | {"profile": "noisy", **given}
        preset = PacBioParameters.presets.get(str(instrument), {})
        learned = dict.fromkeys(("length", "accuracy") * is_learned)
        return {"length": LongReads.model_fields["length"].default, **preset, **learned, **given}

    @model_validator(mode="after")
    def _nothing_left_open(self) -> Self:
        if (
            self.is_long
            and not isinstance(self.profile, Path)
            and None in (self.length, self.accuracy)
        ):
            raise ValueError("length and accuracy can be null only with a profile")
        return self

    @property
    def is_long(self) -> bool:
        """Whether a read is of a whole molecule."""
        return self.instrument != "illumina"

    @property
    def sequencing(self) -> IlluminaParameters | PacBioParameters:
        """The parameters with which the instrument would read DNA of the same sample."""
        names = [
            "length",
            "sample",
            "regions",
            *(_OF_LONG_READS if self.is_long else _OF_SHORT_READS),
        ]
        own = {name: getattr(self, name) for name in names} | {"gc_bias": 0}
        if not self.is_long:
            return IlluminaParameters(**own, profile=self.profile or "noisy")
        profile = self.profile if isinstance(self.profile, Path) else None
        return PacBioParameters.model_validate(
            own | {"preset": self.instrument, "profile": profile}
        )

    def idle(self) -> dict[str, str]:
        short = [*_OF_SHORT_READS, *["profile"] * isinstance(self.profile, str)]
        long_errors = "it applies to short reads. Long ones have accuracy and error_ratio"
        own = {
            key: why
            for key, why in self.sequencing.idle().items()
            if key != "contaminant_genome" and key in type(self).model_fields
        }
        return (
            idle_if(not self.contaminants, "contaminant_genome", "it needs a share of contaminants")
            | own
            | idle_if(self.is_long, " ".join(short), long_errors)
            | idle_if(not self.is_long, " ".join(_OF_LONG_READS), "it applies to long reads")
            | idle_if(self.abundances is not None, "expression_skew", "abundances takes its place")
            | idle_if(self.unspliced == 1, "poly_a", "an unspliced molecule has no tail")
        )
