"""Short reads, after ART (Huang, Li, Myers and Marth 2012).

Each cycle's quality is drawn from a profile and shifted, and the base is then wrong as often as
that quality says. Indels are rare, one base long, and independent of the qualities. A profile that
was learned from alignments has an error model, which takes the place of all that.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.jit import Array, Bytes, Ints, kernel
from alignbench_core.runtime.parameters import (
    InputFile,
    Parameters,
    Real,
    Whole,
    existing_file,
    idle_if,
)
from alignbench_core.runtime.random_streams import draw
from alignbench_core.sequences.reads import MAX_QUALITY, MAX_READ_LENGTH
from alignbench_core.sequences.reference import Reference
from simulators.adapters import known_adapter
from simulators.damage import MOST_DAMAGE
from simulators.distributions import (
    Purpose,
    below,
    draws,
    failures_before,
    pick,
)
from simulators.error_model.instrument import LearnedInstrument, Scaling
from simulators.fragments import Fragments, Shape
from simulators.instrument import Instrument
from simulators.lengths import Histogram, is_far_from
from simulators.library import GenomicReads, Library, LibrarySimulator, Loading, ReadCount, load
from simulators.molecules import Preparation
from simulators.nominal import Nominal
from simulators.profile_files import GcBias, idle_gc_bias, learned_profile, open_profile
from simulators.profiles import BUNDLED_LENGTH, QUALITIES, Profile, bundled_profile
from simulators.sequencer import (
    AFTER_DELETION,
    CHANCE_BITS,
    ERROR_CHANCES,
    INSERTED,
    BlindInstrument,
    Calls,
    thresholds,
)

Bundled = Literal["noisy", "clean"]
FRAGMENT_LENGTH = 500
_FEW_SHORT = 0.001


def _one_message(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError(f"'{value}' is not noisy, clean, or a file that exists") from None


ProfileGiven = Annotated[Bundled | InputFile, WrapValidator(_one_message)]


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
    fragment_length: Whole = Field(
        FRAGMENT_LENGTH,
        ge=1,
        le=MAX_READ_LENGTH,
        title="Fragment length (bases)",
        description="For pairs: the mean length of a fragment, from outer end to outer end.",
    )
    fragment_sd: Real = Field(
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

    def idle(self) -> dict[str, str]:
        reason = "it needs paired: true. The length of a single read is length"
        return super().idle() | idle_if(not self.paired, "fragment_length fragment_sd", reason)

    def fragment_for(self, length: int) -> int | None:
        """The fragment length of pairs. One that cannot hold reads of this length is refused."""
        if self.paired and self.fragment_length < length:
            raise InputError(
                f"a fragment_length of {self.fragment_length:,} cannot hold reads of "
                f"{length:,} bases; it counts both mates and what lies between them"
                + ". For reads that run past their fragment, give an adapter"
                * isinstance(self, IlluminaParameters)
            )
        return self.fragment_length if self.paired else None


class IlluminaParameters(Library, ShortReads):
    """Short reads."""

    length: Whole | None = Field(
        None,
        ge=1,
        le=MAX_READ_LENGTH,
        title="Read length (bases)",
        description="The length of every read. Without it, the profile's: 100 if it is bundled.",
    )
    profile: ProfileGiven = Field(
        "noisy",
        title="Quality profile",
        description="noisy, clean, an ART profile, a learned profile, or a FASTQ's qualities.",
    )
    fragment_length: Whole | None = Field(  # type: ignore[assignment]
        FRAGMENT_LENGTH,
        ge=1,
        le=MAX_READ_LENGTH,
        title=ShortReads.model_fields["fragment_length"].title,
        description="For pairs, or with an adapter: the mean length of a fragment, from outer end "
        "to outer end. A profile that has learned the lengths decides unless it is given.",
    )
    fragment_shape: Shape = Field(
        "normal", title="Distribution of fragment lengths", description="Ancient DNA is log_normal."
    )
    adapter: Annotated[str | None, BeforeValidator(known_adapter)] = Field(
        None,
        title="Adapter",
        description="What a read runs into if its fragment is shorter: truseq, nextera or some "
        "bases. With trimmed, it ends there. Without an adapter, no fragment is shorter.",
    )
    min_fragment: Whole = Field(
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

    @model_validator(mode="before")
    @classmethod
    def _profiles_defaults(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, Mapping):
            return given
        if (named := given.get("profile", "noisy")) in get_args(Bundled):
            return {"length": BUNDLED_LENGTH, **given}
        with suppress(ValueError, OSError):
            if (
                profile := learned_profile(existing_file(Path(str(named)), info))
            ) and profile.fragments:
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

    def idle(self) -> dict[str, str]:
        idle, shaping = super().idle(), "fragment_sd fragment_shape"
        if self.adapter:
            idle = {key: why for key, why in idle.items() if not key.startswith("fragment_")}
        return (
            idle
            | idle_if(
                "fragment_sd" in idle, "fragment_shape", "it needs paired: true or an adapter"
            )
            | idle_if(
                self.fragment_length is None,
                shaping,
                "the profile decides unless fragment_length is given",
            )
            | idle_if(not self.adapter, "min_fragment", "it needs an adapter")
            | idle_gc_bias(self.profile)
        )


class Illumina(LibrarySimulator[IlluminaParameters]):
    """Short reads with exact truth."""

    name = "illumina"
    summary = "Short reads whose qualities follow a profile, single or paired"
    parameters = IlluminaParameters

    def load(self, reference: Reference, params: IlluminaParameters) -> Loading:
        return load(reference, params, _lengths(params), _preparation(params))

    def gives_pairs(self, reference: Reference, params: IlluminaParameters, seed: int) -> bool:
        return params.paired

    def nominal(self, params: IlluminaParameters) -> Nominal | None:
        if params.adapter:  # a read may end anywhere, and with it the cycles that count
            return None
        instrument = _nominal(params)._replace(at_least=params.damage > 0)
        return instrument.with_sample(params.sample, params.regions is None)

    def open(self, reference: Reference, params: IlluminaParameters, seed: int) -> GenomicReads:
        return GenomicReads(
            self.load(reference, params), params, short_read_instrument(params), seed
        )


def short_read_instrument(params: IlluminaParameters) -> Instrument:
    """Raises InputError if it cannot be had."""
    profile, lengths = _profile(params), _lengths(params)
    instrument: Instrument
    if profile.errors:
        scaling = Scaling(
            10 ** (-params.mismatch_shift / 10), 1.0, params.indel_rate, params.mismatch_shift
        )
        instrument = LearnedInstrument(profile.errors, lengths, scaling, stretches=True)
    else:
        instrument = _ShortReadInstrument(params)
    instrument.preparation = _preparation(params)
    instrument.remarks = tuple(_remarks(profile, lengths, instrument.preparation))
    return instrument


def _remarks(profile: Profile, lengths: Histogram, preparation: Preparation) -> Iterator[str]:
    if lengths.longest > profile.cycles and not profile.elastic:
        cycles = profile.cycles
        yield f"the profile's {cycles:,} cycles are stretched over {lengths.longest:,} bases"
    if not (fragments := preparation.fragments):
        return
    typical = fragments.typical(lengths.longest)
    if is_far_from(typical.mean(), fragments.nominal):
        limit = "min_fragment" if preparation.adapter else "its reads"
        yield (
            f"no fragment is shorter than {limit}, which moves their mean length from "
            f"{fragments.nominal:,} to {typical.mean():,.0f}"
        )
    if preparation.adapter and (typical < lengths.longest).mean() < _FEW_SHORT:
        yield (
            f"with fragments of {fragments.nominal:,} bases, hardly a read of {lengths.longest:,} "
            "reaches the adapter; lower fragment_length for that"
        )


def _preparation(params: IlluminaParameters) -> Preparation:
    profile, length, fragments = _profile(params), _lengths(params).longest, None
    shortest = params.min_fragment if params.adapter else None
    if params.paired or params.adapter:
        if params.fragment_length is None:
            assert profile.fragments is not None
            fragments = Fragments(profile.fragments.nominal, learned=profile.fragments)
            if profile.fragments.longest < (shortest or length):
                raise InputError(
                    f"{params.profile}: its fragments are all shorter than {shortest or length:,} "
                    "bases; give a fragment_length"
                )
        else:
            fragments = Fragments(params.fragment_length, params.fragment_sd, params.fragment_shape)
            params.fragment_for(shortest or length)
        fragments = fragments._replace(shortest=shortest)
    weights = profile.gc_weights(params.gc_bias)
    return Preparation(1 + params.paired, fragments, params.adapter, params.damage, weights)


def _nominal(params: IlluminaParameters) -> Nominal:
    profile, lengths = _profile(params), _lengths(params)
    if model := profile.errors:
        learned = model.mismatches_by_band[model.bands(lengths.nominal, lengths.longest, True)]
        indels = model.rates.insertions + model.rates.deletions + params.indel_rate
        return Nominal(float(learned.mean()) * 10 ** (-params.mismatch_shift / 10), indels, 2)
    bands = np.bincount(profile.bands(lengths.longest)[: lengths.nominal])
    counts = profile.qualities[: len(bands)]
    chances = counts @ ERROR_CHANCES[_shifted(params)] / np.maximum(1, counts.sum(axis=1))
    return Nominal(float(chances @ bands / bands.sum()), params.indel_rate)


def _profile(params: IlluminaParameters) -> Profile:
    choice = params.profile
    return open_profile(choice) if isinstance(choice, Path) else bundled_profile(choice)


def _lengths(params: IlluminaParameters) -> Histogram:
    profile = _profile(params)  # even if it is not needed, so that a bad file is refused early
    return Histogram.fixed(params.length) if params.length else profile.lengths


def _shifted(params: IlluminaParameters) -> Ints:
    """What each of the profile's qualities becomes."""
    return np.clip(np.arange(QUALITIES) + params.mismatch_shift, 0, MAX_QUALITY)


class _ShortReadInstrument(BlindInstrument):
    """Qualities by cycle, and indels that take no notice of them."""

    def __init__(self, params: IlluminaParameters) -> None:
        profile, self.lengths = _profile(params), _lengths(params)
        self._params = params
        self._tables, self._bands = profile.tables, profile.bands(self.lengths.longest)
        self._shifted = _shifted(params)
        self._thresholds = thresholds(ERROR_CHANCES[self._shifted])

    def call(self, streams: Ints, lengths: Ints) -> Calls:
        calls, for_qualities = Calls.empty(lengths), draws(streams, Purpose.QUALITIES)
        _call_bases(
            for_qualities, self._tables, self._bands, self._shifted, self._thresholds, calls
        )
        if self._params.indel_rate:
            _add_indels(draws(streams, Purpose.INDELS), self._params.indel_rate, calls)
        return calls


@kernel
def _call_bases(
    streams: Ints, tables: Array, bands: Ints, shifted: Ints, limits: Ints, calls: Calls
) -> None:
    """One draw a base: its high bits choose the quality, and its low bits whether it is wrong.

    The bits do not depend on the shift, so raising it only ever takes mismatches away.
    """
    for read in range(len(streams)):
        stream, first, end = streams[read], calls.offsets[read], calls.offsets[read + 1]
        qualities, errors = calls.qualities[first:end], calls.errors[first:end]
        for cycle in range(len(qualities)):
            bits = draw(stream, cycle)
            quality = np.uint64(pick(tables, bands[cycle], bits >> CHANCE_BITS))
            qualities[cycle] = shifted[quality]
            errors[cycle] = bits & ((1 << CHANCE_BITS) - 1) < limits[quality]


@kernel
def _add_indels(streams: Ints, rate: float, calls: Calls) -> None:
    """Give each read a binomial number of indels, at different cycles between its two ends."""
    for read in range(len(streams)):
        errors: Bytes = calls.errors[calls.offsets[read] : calls.offsets[read + 1]]
        inner, counting, placing = errors[1:-1], draw(streams[read], 0), draw(streams[read], 1)
        indels, trial = 0, failures_before(draw(counting, 0), rate)
        while trial < len(errors) and indels < len(inner):
            indels += 1
            trial += 1 + failures_before(draw(counting, indels), rate)
        attempt = 0
        while indels:
            bits, attempt = draw(placing, attempt), attempt + 1
            cycle = below(bits, len(inner))
            if not inner[cycle] & (INSERTED | AFTER_DELETION):
                inner[cycle] |= INSERTED if bits & 1 else AFTER_DELETION
                indels -= 1
