"""Long noisy reads, after pbsim (Ono, Asai and Hamada 2013).

Each read draws a length and an accuracy, and then qualities that average to that accuracy. A fixed
ratio shares the errors out among their kinds. Substitutions and insertions follow a base's quality.
Deletions fall anywhere, before a wrong base too, which leaves more room between errors for seeds.
A profile that was learned from alignments has an error model, which takes the place of all that.
"""

import math
import re
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.jit import Array, Floats, Ints, kernel, wide
from alignbench_core.runtime.parameters import InputFile, Parameters, Real, Whole, idle_if
from alignbench_core.runtime.random_streams import draw
from alignbench_core.sequences.reads import MAX_QUALITY, MAX_READ_LENGTH
from alignbench_core.sequences.reference import Reference
from simulators.base import EDITION
from simulators.distributions import (
    Purpose,
    alias_tables,
    draws,
    other_bits,
    pick,
    truncated_normal,
    uniforms,
    weighted_choice,
)
from simulators.error_model.instrument import LearnedInstrument, Scaling
from simulators.error_model.model import Rates
from simulators.instrument import Instrument
from simulators.lengths import Lengths, LogNormal
from simulators.library import GenomicReads, Library, LibrarySimulator, Loading, ReadCount, load
from simulators.molecules import Preparation
from simulators.nominal import Nominal
from simulators.profile_files import GcBias, idle_gc_bias, learned_profile, open_profile
from simulators.profiles import QUALITIES, Grades, Profile, bell
from simulators.sequencer import (
    AFTER_DELETION,
    CHANCE_BITS,
    ERROR_CHANCES,
    INSERTED,
    SUBSTITUTED,
    BlindInstrument,
    Calls,
    thresholds,
)

_RATIO = re.compile(r"[0-9]{1,9}(\.[0-9]{1,9})?(:[0-9]{1,9}(\.[0-9]{1,9})?){2}")
_LOWEST_MEAN_ACCURACY, _LOWEST_READ_ACCURACY = 0.5, 0.4
_KINDS = np.array([0, AFTER_DELETION, INSERTED, SUBSTITUTED], np.uint8)
_ENDLESS = 1 << 62


def _ratio(value: Any) -> str:
    ratio = "".join(value.split()) if isinstance(value, str) else ""
    if not _RATIO.fullmatch(ratio) or not any(map(float, ratio.split(":"))):
        raise ValueError('expected three numbers, not all zero, such as "10:60:30"')
    return ratio


class LongReads(Parameters):
    """What our long reads and pbsim's have in common."""

    reads: ReadCount = 1000
    length: Whole | None = Field(
        3000,
        ge=1,
        le=MAX_READ_LENGTH,
        title="Mean read length (bases)",
        description="The mean of the log-normal read length, before the limits cut it.",
    )
    length_cv: Real = Field(
        0.7667,
        ge=0,
        le=3,
        title="Read length s.d. / mean",
        description="The length's standard deviation as a share of its mean. 0 fixes the length.",
    )
    min_length: Whole | None = Field(
        None,
        ge=1,
        le=MAX_READ_LENGTH,
        title="Shortest read (bases)",
        description="No read is shorter. Without it, the limit is 100 for each 3,000 of length.",
    )
    max_length: Whole | None = Field(
        None,
        ge=1,
        le=MAX_READ_LENGTH,
        title="Longest read (bases)",
        description="No read is longer. Without it, the limit is 25,000 for each 3,000 of length.",
    )
    accuracy: Real | None = Field(
        0.78,
        ge=_LOWEST_MEAN_ACCURACY,
        le=1,
        title="Read accuracy",
        description="The reads' mean of one minus the errors per base.",
    )
    accuracy_sd: Real = Field(
        0.02,
        ge=0,
        le=0.25,
        title="Read accuracy s.d.",
        description="The standard deviation of the accuracy from read to read.",
    )
    error_ratio: Annotated[str, BeforeValidator(_ratio)] = Field(
        "10:60:30",
        title="Substitutions : insertions : deletions",
        description="The errors' kinds, as substitutions:insertions:deletions.",
    )

    @model_validator(mode="after")
    def _ordered_limits(self) -> Self:
        limits = {name: getattr(self, name) for name in ("min_length", "length", "max_length")}
        given = {name: value for name, value in limits.items() if value}
        if sorted(given.values()) != list(given.values()):
            found = ", ".join(f"{name} is {value:,}" for name, value in given.items())
            raise ValueError(f"expected {' <= '.join(given)}, but {found}")
        return self

    def idle(self) -> dict[str, str]:
        is_fixed = self.length is not None and not self.length_cv
        return (
            super().idle()
            | idle_if(
                self.accuracy == 1, "accuracy_sd error_ratio", "an accuracy of 1 has no errors"
            )
            | idle_if(is_fixed, "min_length max_length", "a length_cv of 0 fixes the length")
        )

    def error_shares(self) -> Floats:
        """The shares of substitutions, insertions and deletions among the errors."""
        parts = np.array(self.error_ratio.split(":"), float)
        return parts / parts.sum()

    def nominal(self, errors: float) -> Nominal:
        """So many errors a base, shared out by their kinds."""
        substituted = float(self.error_shares()[0])
        return Nominal(errors * substituted, errors * (1 - substituted))

    def log_normal(self, mean: int) -> LogNormal:
        """The distribution of lengths around a mean."""
        # pbsim's upper limit, scaled. A narrow distribution gets nowhere near it, and plans that
        # go by the longest read should know: five standard deviations of the logarithm will do.
        reach = min(25_000 / 3000, math.exp(5 * math.sqrt(math.log(1 + self.length_cv**2))))
        longest = self.max_length or min(round(mean * reach), MAX_READ_LENGTH)
        return LogNormal(mean, self.length_cv, self.min_length or max(1, mean // 30), longest)


class OwnLongReads(LongReads):
    """What our long reads of DNA and of RNA have in common."""

    homopolymer_errors: Real = Field(
        0.0,
        ge=0,
        le=1,
        title="Homopolymer errors (per base)",
        description="For each base of a run from the third on, the chance that the run is read "
        "one base short or long. These errors come on top of those of accuracy.",
    )


class PacBioParameters(Library, OwnLongReads):
    """Long reads."""

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "clr": {},
        "hifi": {
            "length": 15_000,
            "length_cv": 0.2,
            "accuracy": 0.998,
            "accuracy_sd": 0.001,
            "error_ratio": "10:45:45",
        },
        "nanopore": {
            "length": 10_000,
            "length_cv": 0.9,
            "accuracy": 0.95,
            "accuracy_sd": 0.02,
            "error_ratio": "40:25:35",
        },
    }

    preset: Literal["clr", "hifi", "nanopore"] = Field(
        "clr", title="Instrument", description="Defaults for the lengths and the errors."
    )
    profile: InputFile | None = Field(
        None,
        title="Quality profile",
        description="A learned profile or a FASTQ. Lengths follow it unless length is given, "
        "and so do errors. accuracy scales those that were learned, or else replaces them.",
    )
    chimeras: Real = Field(
        0.0,
        ge=0,
        le=1,
        title="Chimeras (share of reads)",
        description="The share of the sample's reads that are two unrelated molecules, joined.",
    )
    junk: Real = Field(
        0.0,
        ge=0,
        le=1,
        title="Junk (share of reads)",
        description="The share of reads that repeat a few bases over and over. They count as "
        "contaminants.",
    )
    gc_bias: GcBias = 1.0

    @model_validator(mode="before")
    @classmethod
    def _profile_before_preset(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("profile") is not None:
            return {"length": None, "accuracy": None, **given}
        return given

    @model_validator(mode="after")
    def _nothing_left_open(self) -> Self:
        if self.profile is None and None in (self.length, self.accuracy):
            raise ValueError("length and accuracy can be null only with a profile")
        return self

    @property
    def foreign(self) -> float:
        return self.contaminants + self.junk

    def idle(self) -> dict[str, str]:
        is_learned = learned_profile(self.profile) is not None
        overruled = None not in (self.length, self.accuracy) and not is_learned
        of_errors = "accuracy_sd error_ratio homopolymer_errors"
        return (
            super().idle()
            | idle_if(
                self.length is None, "length_cv", "the profile decides unless length is given"
            )
            | idle_if(
                self.accuracy is None, "accuracy_sd", "the profile decides unless accuracy is given"
            )
            | idle_if(overruled, "profile", "length and accuracy both take its place")
            | idle_if(is_learned, of_errors, "the profile has learned that")
            | idle_gc_bias(self.profile)
        )


class PacBio(LibrarySimulator[PacBioParameters]):
    """Long reads with exact truth."""

    name = "pacbio"
    summary = "Long reads of a chosen accuracy: PacBio CLR and HiFi, and Nanopore"
    parameters = PacBioParameters
    edition = EDITION

    def load(self, reference: Reference, params: PacBioParameters) -> Loading:
        loading = load(reference, params, _lengths(params))
        if not learned_profile(params.profile):
            _quality_model(params)
        return loading

    def gives_pairs(self, reference: Reference, params: PacBioParameters, seed: int) -> bool:
        return False

    def nominal(self, params: PacBioParameters) -> Nominal:
        if (profile := learned_profile(params.profile)) and profile.errors:
            mismatches, insertions, deletions = _scaled(profile.errors.rates, params)[1]
            own = Nominal(mismatches, insertions + deletions, 2)
        else:
            model = _quality_model(params)
            errors = model.errors @ model.shares if params.accuracy is None else 1 - params.accuracy
            own = params.nominal(float(errors))._replace(at_least=params.homopolymer_errors > 0)
        return own.with_sample(params.sample, params.regions is None)

    def open(self, reference: Reference, params: PacBioParameters, seed: int) -> GenomicReads:
        instrument = long_read_instrument(params, self.edition)
        return GenomicReads(self.load(reference, params), params, instrument, seed, params.chimeras)


def long_read_instrument(params: PacBioParameters, edition: int | None) -> Instrument:
    """Raises InputError if it cannot be had."""
    if not ((profile := learned_profile(params.profile)) and profile.errors):
        return _LongReadInstrument(params, edition)
    scale, rates = _scaled(profile.errors.rates, params)
    shift = round(-10 * math.log10(scale)) if scale else MAX_QUALITY
    scaling = Scaling(scale, scale, quality_shift=shift)
    instrument = LearnedInstrument(profile.errors, _lengths(params), scaling, stretches=False)
    instrument.span_a_base = 1 - rates.insertions + rates.deletions
    instrument.preparation = Preparation(gc_bias=profile.gc_weights(params.gc_bias))
    return instrument


def _scaled(learned: Rates, params: PacBioParameters) -> tuple[float, Rates]:
    """The factor on a step's chance of error that gives the accuracy, and the rates then.

    Indels change how many bases a molecule gives, so the two are not quite in proportion.
    """
    if params.accuracy is None:
        return 1.0, learned
    if not sum(learned):
        raise InputError(f"{params.profile}: it has no errors for accuracy to scale")
    ratio = (1 - params.accuracy) / sum(learned)
    return ratio / (1 + (learned.insertions - learned.deletions) * (1 - ratio)), Rates(
        *(ratio * rate for rate in learned)
    )


def _lengths(params: PacBioParameters) -> Lengths:
    if params.profile is None:
        assert params.length is not None
        return params.log_normal(params.length)
    learned = open_profile(params.profile).lengths
    if params.length is not None:
        return params.log_normal(params.length)
    lengths = learned.between(params.min_length or 1, params.max_length or MAX_READ_LENGTH)
    if lengths is None:
        raise InputError(f"{params.profile}: no read lies between min_length and max_length")
    return lengths


class _QualityModel(NamedTuple):
    """Qualities for reads of several levels of accuracy."""

    tables: Array
    """An alias table for each level and, within it, for each band of cycles."""
    band_ends: Ints
    errors: Floats
    """Each level's errors per base."""
    shares: Floats
    """Each level's share of the reads, if the model has a view on that."""


def _quality_model(params: PacBioParameters) -> _QualityModel:
    if params.profile is None or params.accuracy is not None:
        return _bell_model()
    profile = open_profile(params.profile)
    if profile.grades is None:
        raise InputError(f"{params.profile}: long reads need a learned profile, not one of ART's")
    model = _learned_model(profile, profile.grades)
    if (accuracy := 1 - model.errors @ model.shares) < _LOWEST_MEAN_ACCURACY:
        raise InputError(
            f"{params.profile}: the qualities claim an accuracy of {accuracy:.0%}, so they are "
            "probably placeholders; give accuracy to use the lengths alone"
        )
    return model


@cache
def _bell_model() -> _QualityModel:
    """A fine ladder of levels, best first. In each, qualities scatter around a centre."""
    centres = np.geomspace(MAX_QUALITY, 1.5, 1000)
    chances = bell(centres, np.minimum(0.4 * centres, 5), 1, MAX_QUALITY)
    return _QualityModel(
        alias_tables(chances), np.array([_ENDLESS]), chances @ ERROR_CHANCES, np.empty(0)
    )


@lru_cache(maxsize=16)
def _learned_model(profile: Profile, grades: Grades) -> _QualityModel:
    """A level for each grade of read.

    The profile counts qualities by grade and by cycle, but not by both. Iterative proportional
    fitting (Deming and Stephan 1940) tilts each grade's qualities, band by band, until the
    grades together give that band's.
    """
    present = grades.reads > 0
    shares = grades.reads[present] / grades.reads.sum()
    by_grade = _fractions(grades.qualities[present])
    by_band = _fractions(profile.qualities)
    seed, tilt = by_grade + 1e-9, by_band
    for _ in range(200):
        tilt = by_band / ((shares / (tilt @ seed.T)) @ seed)
    tables = alias_tables((seed[:, None] * tilt).reshape(-1, QUALITIES))
    band_ends = np.append(profile.bounds[1:-1], _ENDLESS)
    return _QualityModel(tables, band_ends, by_grade @ ERROR_CHANCES, shares)


def _fractions(counts: Array) -> Floats:
    return counts / counts.sum(axis=1, keepdims=True)


class _Limits(NamedTuple):
    """What random bits must fall below for an error."""

    by_quality: Ints
    """For each quality, running totals over substitution, insertion and deletion."""
    deletions: Ints
    """For each level, whatever the base's quality and its own error."""


class _LongReadInstrument(BlindInstrument):
    """An accuracy for each read, qualities that average to it, and errors that follow those."""

    stutters = True

    def __init__(self, params: PacBioParameters, edition: int | None) -> None:
        self.lengths, self._params, self._model = _lengths(params), params, _quality_model(params)
        self.homopolymer_errors = params.homopolymer_errors
        # Even the best quality stands for a chance of error, which an accuracy of 1 rules out.
        by_quality = params.error_shares() * (params.accuracy != 1)
        anywhere = by_quality * [0, 0, edition != 1]  # in the first, a base had one error at most
        self._limits = _Limits(
            thresholds(np.outer(ERROR_CHANCES, np.cumsum(by_quality - anywhere))),
            thresholds(self._model.errors * anywhere.sum()),
        )

    def call(self, streams: Ints, lengths: Ints) -> Calls:
        calls, model, levels = Calls.empty(lengths), self._model, self._levels(streams)
        for_qualities = draws(streams, Purpose.QUALITIES)
        _call_bases(for_qualities, levels, model.tables, model.band_ends, self._limits, calls)
        return calls

    def _levels(self, streams: Ints) -> Ints:
        fractions, mean = uniforms(streams, Purpose.ACCURACY), self._params.accuracy
        if mean is None:
            return weighted_choice(self._model.shares, fractions)
        # Cutting both tails alike keeps the mean, however near to 1 it is.
        reach, sd = min(1 - mean, mean - _LOWEST_READ_ACCURACY), self._params.accuracy_sd
        errors = 1 - truncated_normal(fractions, mean, sd, mean - reach, mean + reach)
        # So does rounding to a level at random.
        between = np.interp(errors, self._model.errors, np.arange(len(self._model.errors)))
        return between.astype(np.int64) + (uniforms(streams, Purpose.LEVEL) < between % 1)


@kernel
def _call_bases(
    streams: Ints, levels: Ints, tables: Array, band_ends: Ints, limits: _Limits, calls: Calls
) -> None:
    """One draw a base: its high bits choose the quality, and its low bits the error, if any."""
    for read in range(len(streams)):
        stream, first, end = streams[read], calls.offsets[read], calls.offsets[read + 1]
        qualities, errors = calls.qualities[first:end], calls.errors[first:end]
        first_table, band = levels[read] * len(band_ends), wide(0)
        deleting = limits.deletions[levels[read]]
        for cycle in range(len(qualities)):
            band += cycle == band_ends[band]
            bits = draw(stream, cycle)
            quality = np.uint64(pick(tables, first_table + band, bits >> CHANCE_BITS))
            luck, limit = bits & ((1 << CHANCE_BITS) - 1), limits.by_quality[quality]
            qualities[cycle] = quality
            kind = _KINDS[(luck < limit[0]) + (luck < limit[1]) + (luck < limit[2])]
            errors[cycle] = kind | AFTER_DELETION * (other_bits(bits) < deleting)
        errors[0] &= SUBSTITUTED
        errors[-1] &= SUBSTITUTED
