"""Short reads, after ART (Huang, Li, Myers and Marth 2012).

Each cycle's quality is drawn from a profile and shifted, and the base is then wrong as often as
that quality says. Indels are rare, one base long, and independent of the qualities.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import (
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.jit import Array, Bytes, Floats, Ints, kernel
from alignbench_core.runtime.parameters import InputFile, Parameters, Real, Whole, idle_if
from alignbench_core.runtime.random_streams import draw
from alignbench_core.sequences.reads import MAX_QUALITY, MAX_READ_LENGTH
from alignbench_core.sequences.reference import Reference
from simulators.distributions import (
    Purpose,
    below,
    draws,
    failures_before,
    pick,
    truncated_normal,
)
from simulators.lengths import Histogram
from simulators.library import GenomicReads, Library, LibrarySimulator, Loading, ReadCount, load
from simulators.nominal import Nominal
from simulators.profile_files import open_profile
from simulators.profiles import BUNDLED_LENGTH, QUALITIES, Profile, bundled_profile
from simulators.sequencer import (
    AFTER_DELETION,
    CHANCE_BITS,
    ERROR_CHANCES,
    INSERTED,
    Calls,
    Instrument,
    thresholds,
)

Bundled = Literal["noisy", "clean"]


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
        500,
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
        description="The qualities: noisy, clean, an ART profile, a learned profile, or a FASTQ.",
    )

    @model_validator(mode="before")
    @classmethod
    def _bundled_length(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("profile", "noisy") in get_args(Bundled):
            return {"length": BUNDLED_LENGTH, **given}
        return given


class Illumina(LibrarySimulator[IlluminaParameters]):
    """Short reads with exact truth."""

    name = "illumina"
    summary = "Short reads whose qualities follow a profile, single or paired"
    parameters = IlluminaParameters

    def load(self, reference: Reference, params: IlluminaParameters) -> Loading:
        lengths = _lengths(params)
        return load(reference, params, lengths, params.fragment_for(lengths.longest))

    def gives_pairs(self, reference: Reference, params: IlluminaParameters, seed: int) -> bool:
        return params.paired

    def nominal(self, params: IlluminaParameters) -> Nominal:
        profile, lengths = _profile(params), _lengths(params)
        bands = np.bincount(profile.bands(lengths.longest)[: lengths.nominal])
        counts = profile.qualities[: len(bands)]
        chances = counts @ ERROR_CHANCES[_shifted(params)] / np.maximum(1, counts.sum(axis=1))
        instrument = Nominal(float(chances @ bands / bands.sum()), params.indel_rate)
        return instrument.with_sample(params.sample, params.regions is None)

    def open(self, reference: Reference, params: IlluminaParameters, seed: int) -> GenomicReads:
        return GenomicReads(self.load(reference, params), params, ShortReadInstrument(params), seed)


def _profile(params: IlluminaParameters) -> Profile:
    choice = params.profile
    return open_profile(choice) if isinstance(choice, Path) else bundled_profile(choice)


def _lengths(params: IlluminaParameters) -> Histogram:
    profile = _profile(params)  # even if it is not needed, so that a bad file is refused early
    return Histogram.fixed(params.length) if params.length else profile.lengths


def _shifted(params: IlluminaParameters) -> Ints:
    """What each of the profile's qualities becomes."""
    return np.clip(np.arange(QUALITIES) + params.mismatch_shift, 0, MAX_QUALITY)


class ShortReadInstrument(Instrument):
    """Qualities by cycle, and indels that take no notice of them."""

    def __init__(self, params: IlluminaParameters) -> None:
        profile, self.lengths = _profile(params), _lengths(params)
        self.paired, self._params = params.paired, params
        self._tables, self._bands = profile.tables, profile.bands(self.lengths.longest)
        self._shifted = _shifted(params)
        self._thresholds = thresholds(ERROR_CHANCES[self._shifted])
        if self.lengths.longest > profile.cycles and not profile.elastic:
            self.remarks = (
                f"the profile's {profile.cycles:,} cycles are stretched over "
                f"{self.lengths.longest:,} bases",
            )

    def call(self, streams: Ints, lengths: Ints) -> Calls:
        calls, for_qualities = Calls.empty(lengths), draws(streams, Purpose.QUALITIES)
        _call_bases(
            for_qualities, self._tables, self._bands, self._shifted, self._thresholds, calls
        )
        if self._params.indel_rate:
            _add_indels(draws(streams, Purpose.INDELS), self._params.indel_rate, calls)
        return calls

    def fragments(self, fractions: Floats, shortest: Ints | int, longest: Ints | int) -> Ints:
        mean, sd = self._params.fragment_length, self._params.fragment_sd
        return np.rint(truncated_normal(fractions, mean, sd, shortest, longest)).astype(np.int64)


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
