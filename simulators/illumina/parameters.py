"""What an experiment says of its short reads."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Self, get_args

from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    model_validator,
)

from alignbench_core.errors import InputError
from alignbench_core.parameters import InputFile, OnlyIf, Parameters, Real, Whole, existing_file
from alignbench_core.sequences.reads import MAX_QUALITY, MAX_READ_LENGTH
from simulators.fields import ReadCount, inherited
from simulators.fragments.lengths import FragmentShape, Histogram
from simulators.library import Library
from simulators.profiles.bundled import (
    GcBias,
    ShortName,
    learned_profile,
    name_or_file,
    profile_named,
)
from simulators.profiles.profile import Profile
from simulators.sequencing.adapters import known_adapter
from simulators.sequencing.damage import MOST_DAMAGE

DEFAULT_PROFILE: ShortName = "novaseq"
_PAIRED = OnlyIf(
    lambda own: own.has_fragments, "it needs paired: true. The length of a single read is length"
)
_PAIRED_OR_ADAPTER = OnlyIf(lambda own: own.has_fragments, "it needs paired: true or an adapter")
_ADAPTER = OnlyIf(lambda own: own.adapter, "it needs an adapter")
_PCR = OnlyIf(lambda own: own.pcr_duplicates, "it needs pcr_duplicates")
_LENGTH_GIVEN = OnlyIf(
    lambda own: own.fragment_length, "the profile decides unless fragment_length is given"
)


class ShortReads(Parameters):
    """What our short reads and ART's have in common."""

    reads: ReadCount = 1000
    mismatch_shift: Whole = Field(
        0,
        ge=-MAX_QUALITY,
        le=MAX_QUALITY,
        title="Mismatch shift (Phred)",
        description="Added to every quality. Each 10 more gives a tenth of the mismatches.",
    )
    indel_rate: Real = Field(
        0.0,
        ge=0,
        le=0.5,
        title="Indel rate (per base)",
        description="Indels per base of the read: half insertions, half deletions.",
    )
    paired: bool = Field(False, description="Read both ends of each fragment, facing inwards.")
    fragment_length: Annotated[Whole, _PAIRED] = Field(
        500,
        ge=1,
        le=MAX_READ_LENGTH,
        title="Fragment length (bases)",
        description="For pairs: the mean length of a fragment, from outer end to outer end.",
    )
    fragment_sd: Annotated[Real, _PAIRED] = Field(
        50.0,
        ge=0,
        le=MAX_READ_LENGTH,
        title="Fragment length s.d. (bases)",
        description="For pairs: the standard deviation of the fragment length.",
    )

    @model_validator(mode="after")
    def _whole_pairs(self) -> Self:
        if self.paired and (self.reads or 0) % 2:
            raise ValueError(f"reads counts each mate, so it must be even, not {self.reads}")
        return self

    @property
    def has_fragments(self) -> bool:
        """Whether the length of a fragment matters to its reads."""
        return self.paired

    def fragment_for(self, length: int, advice: str = "") -> int | None:
        """The fragment length of pairs. One that cannot hold reads of this length is refused."""
        if self.paired and self.fragment_length < length:
            raise InputError(
                f"a fragment_length of {self.fragment_length:,} cannot hold reads of "
                f"{length:,} bases; it counts both mates and what lies between them{advice}"
            )
        return self.fragment_length if self.paired else None


class IlluminaParameters(Library, ShortReads):
    """Short reads."""

    length: Whole | None = Field(
        None,
        ge=1,
        le=MAX_READ_LENGTH,
        title="Read length (bases)",
        description="The length of every read. Without it, the profile's: 150 for novaseq, "
        "and 100 for noisy and clean.",
    )
    profile: Annotated[ShortName | InputFile, name_or_file(ShortName)] = Field(
        DEFAULT_PROFILE,
        title="Profile",
        description="novaseq or a learned profile; or for the plain model: noisy, clean, an ART "
        "profile, or a FASTQ's qualities.",
    )
    fragment_length: Whole | None = inherited(  # type: ignore[assignment]
        ShortReads,
        "fragment_length",
        description="For pairs, or with an adapter: the mean length of a fragment, from outer end "
        "to outer end. A profile that has learned the lengths decides unless it is given.",
    )
    fragment_sd: Real = inherited(ShortReads, "fragment_sd", _LENGTH_GIVEN)
    fragment_shape: Annotated[FragmentShape, _PAIRED_OR_ADAPTER, _LENGTH_GIVEN] = Field(
        "normal", title="Distribution of fragment lengths", description="Ancient DNA is log_normal."
    )
    adapter: Annotated[str | None, BeforeValidator(known_adapter)] = Field(
        None,
        title="Adapter",
        description="What a read runs into if its fragment is shorter: truseq, nextera or some "
        "bases. With trimmed, it ends there. Without an adapter, no fragment is shorter.",
    )
    min_fragment: Annotated[Whole, _ADAPTER] = Field(
        20,
        ge=1,
        le=MAX_READ_LENGTH,
        title="Shortest fragment (bases)",
        description="With an adapter: no fragment is shorter.",
    )
    damage: Real = Field(
        0.0,
        ge=0,
        le=MOST_DAMAGE,
        title="Damage (× published)",
        description="Ancient DNA: scales the published deamination rates. At 1, 21.5% of the Cs "
        "at a fragment's 5′ end are read as T.",
    )
    gc_bias: GcBias = 1.0
    pcr_duplicates: Real = Field(
        0.0,
        ge=0,
        le=0.99,
        title="PCR duplicates (share of fragments)",
        description="The share of fragments that copy another. They count in reads and coverage.",
    )
    polymerase_errors: Annotated[Real, _PCR] = Field(
        0.0001,
        ge=0,
        le=0.1,
        title="Polymerase errors (per base)",
        description="With pcr_duplicates: the substitutions that all copies of a fragment share.",
    )

    @model_validator(mode="before")
    @classmethod
    def _profiles_defaults(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, Mapping):
            return given
        if (named := given.get("profile", DEFAULT_PROFILE)) in get_args(ShortName):
            bundled = profile_named(named)
            defaults: dict[str, Any] = {"length": bundled.cycles}
            if bundled.fragments:
                is_reshaped = given.keys() & {"fragment_sd", "fragment_shape"}
                defaults["fragment_length"] = bundled.fragments.nominal if is_reshaped else None
            return defaults | dict(given)
        with suppress(ValueError, OSError):
            profile = learned_profile(existing_file(Path(str(named)), info))
            if profile and profile.fragments:
                return {"fragment_length": None, **given}
        return given

    @model_validator(mode="after")
    def _fragments_known(self) -> Self:
        profile = learned_profile(self.profile)
        if self.fragment_length is None and not (profile and profile.fragments):
            raise ValueError("fragment_length can be null only with a profile that has fragments")
        if self.adapter and self.min_fragment > (self.fragment_length or MAX_READ_LENGTH):
            raise ValueError(f"min_fragment, {self.min_fragment:,}, is above fragment_length")
        return self

    @property
    def has_fragments(self) -> bool:
        return self.paired or self.adapter is not None


def profile_of(params: IlluminaParameters) -> Profile:
    return profile_named(params.profile)


def lengths_of(params: IlluminaParameters) -> Histogram:
    profile = profile_of(params)  # even if it is not needed, so that a bad file is refused early
    return Histogram.fixed(params.length) if params.length else profile.lengths
