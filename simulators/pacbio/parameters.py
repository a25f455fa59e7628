"""What an experiment says of its long reads."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from alignbench_core.compiled.jit import Floats
from alignbench_core.errors import InputError
from alignbench_core.parameters import InputFile, OnlyIf, Parameters, Real, Whole
from alignbench_core.sequences.reads import MAX_READ_LENGTH
from simulators.distributions import log_normal_parameters
from simulators.fields import ReadCount, Share, inherited
from simulators.fragments.lengths import Lengths, LogNormal
from simulators.library import Library
from simulators.profiles.files import GcBias, learned_profile, open_profile

_RATIO = re.compile(r"[0-9]{1,9}(\.[0-9]{1,9})?(:[0-9]{1,9}(\.[0-9]{1,9})?){2}")
LOWEST_MEAN_ACCURACY, LOWEST_READ_ACCURACY = 0.5, 0.4
_ERRS = OnlyIf(lambda own: own.accuracy != 1, "an accuracy of 1 has no errors")
_VARIES = OnlyIf(lambda own: own.length_cv or not own.length, "a length_cv of 0 fixes the length")
_LENGTH_GIVEN = OnlyIf(lambda own: own.length, "the profile decides unless length is given")
_ACCURACY_GIVEN = OnlyIf(lambda own: own.accuracy, "the profile decides unless accuracy is given")
_NOT_LEARNED = OnlyIf(lambda own: not learned_profile(own.profile), "the profile has learned that")
NOT_OVERRULED = OnlyIf(
    lambda own: None in (own.length, own.accuracy) or learned_profile(own.profile),
    "length and accuracy both take its place",
)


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
        ge=LOWEST_MEAN_ACCURACY,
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

    def error_shares(self) -> Floats:
        """The shares of substitutions, insertions and deletions among the errors."""
        parts = np.array(self.error_ratio.split(":"), float)
        return parts / parts.sum()

    def log_normal(self, mean: int) -> LogNormal:
        """The distribution of lengths around a mean."""
        # pbsim's upper limit, scaled. A narrow distribution gets nowhere near it, and plans that
        # go by the longest read should know: five standard deviations of the logarithm will do.
        _, sigma = log_normal_parameters(mean, self.length_cv)
        reach = min(25_000 / 3000, math.exp(5 * sigma))
        longest = self.max_length or min(round(mean * reach), MAX_READ_LENGTH)
        return LogNormal(mean, self.length_cv, self.min_length or max(1, mean // 30), longest)


class OwnLongReads(LongReads):
    """Those that our own instruments read. A subclass has a `profile`."""

    length_cv: Real = inherited(LongReads, "length_cv", _LENGTH_GIVEN)
    min_length: Whole | None = inherited(LongReads, "min_length", _VARIES)
    max_length: Whole | None = inherited(LongReads, "max_length", _VARIES)
    accuracy_sd: Real = inherited(LongReads, "accuracy_sd", _ERRS, _ACCURACY_GIVEN, _NOT_LEARNED)
    error_ratio: str = inherited(LongReads, "error_ratio", _ERRS, _NOT_LEARNED)
    homopolymer_errors: Annotated[Share, _NOT_LEARNED] = Field(
        0.0,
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
    profile: Annotated[InputFile | None, NOT_OVERRULED] = Field(
        None,
        title="Profile",
        description="A learned profile or a FASTQ. Lengths follow it unless length is given, "
        "and so do errors. accuracy scales those that were learned, or else replaces them.",
    )
    chimeras: Share = Field(
        0.0,
        title="Chimeras (share of reads)",
        description="The share of the sample's reads that are two unrelated molecules, joined.",
    )
    junk: Share = Field(
        0.0,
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


def lengths_of(params: PacBioParameters) -> Lengths:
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
