"""Long reads: with the errors of a learned profile, or with the plain model's, after pbsim."""

import math
from pathlib import Path

from alignbench_core.errors import InputError
from alignbench_core.sequences.read_kinds import Technology, by_errors, by_qualities
from alignbench_core.sequences.reads import MAX_QUALITY
from alignbench_core.sequences.reference import Reference
from simulators.error_model.aiming import Aim, AimedInstrument
from simulators.error_model.instrument import ErrorScaling, LearnedInstrument
from simulators.error_model.model import Rates
from simulators.library import GenomicReads, LibrarySimulator, Loading, load
from simulators.pacbio.parameters import PacBioParameters, lengths_of
from simulators.pacbio.presets import LongReadInstrument, quality_model
from simulators.profiles.bundled import INSTRUMENTS, learned_profile
from simulators.profiles.files import open_profile
from simulators.samples import with_sample
from simulators.sequencing.instrument import Instrument
from simulators.sequencing.molecules import Preparation
from simulators.sequencing.nominal import Nominal


class PacBio(LibrarySimulator[PacBioParameters]):
    """Long reads with exact truth."""

    name = "pacbio"
    summary = "Long reads: PacBio HiFi and CLR, and Nanopore, of any accuracy"
    parameters = PacBioParameters
    version = 2

    def load(self, reference: Reference, params: PacBioParameters) -> Loading:
        return load(reference, params, lengths_of(params), span_a_base=_rates(params).span_a_base)

    def technology(self, reference: Reference, params: PacBioParameters, seed: int) -> Technology:
        return long_read_technology(params)

    def gives_pairs(self, reference: Reference, params: PacBioParameters, seed: int) -> bool:
        return False

    def nominal(self, params: PacBioParameters) -> Nominal:
        if params.profile in INSTRUMENTS:  # whose own errors follow the genome
            return with_sample(Nominal(0, 0, at_least=True), params.sample, params.regions is None)
        return long_read_errors(params)

    def open(self, reference: Reference, params: PacBioParameters, seed: int) -> GenomicReads:
        instrument = long_read_instrument(params)
        return GenomicReads(self.load(reference, params), params, instrument, seed, params.chimeras)


def long_read_technology(params: PacBioParameters) -> Technology:
    """That of the preset, unless a file's reads stand in for those of clr."""
    if not isinstance(params.profile, Path) or params.preset != "clr":
        return params.preset
    if (profile := open_profile(params.profile)).errors:
        return by_errors(*profile.errors.rates)
    return by_qualities(profile.qualities.sum(axis=0))


def long_read_instrument(params: PacBioParameters) -> Instrument:
    """Raises InputError if it cannot be had."""
    if not ((profile := learned_profile(params.profile)) and profile.errors):
        return LongReadInstrument(params)
    scale, rates = _scaled(profile.errors.rates, params)
    shift = round(-10 * math.log10(scale)) if scale else MAX_QUALITY
    scaling = ErrorScaling(scale, scale, quality_shift=shift)
    parts = profile.errors, lengths_of(params), scaling, False
    instrument = LearnedInstrument(*parts)
    if params.profile in INSTRUMENTS and params.accuracy is not None and scale:
        instrument = AimedInstrument(*parts, Aim(1 - params.accuracy, of_mismatches=False))
    instrument.span_a_base = rates.span_a_base
    instrument.preparation = Preparation(gc_bias=profile.gc_weights(params.gc_bias))
    return instrument


def long_read_errors(params: PacBioParameters) -> Nominal:
    """Those of the instrument and the sample together."""
    mismatches, insertions, deletions = _rates(params)
    own = Nominal(mismatches, insertions + deletions, at_least=params.homopolymer_errors > 0)
    if learned_profile(params.profile):
        own = Nominal(mismatches, insertions + deletions, indel_length=2)
    return with_sample(own, params.sample, params.regions is None)


def _rates(params: PacBioParameters) -> Rates:
    """The errors in a base. Raises InputError if the parameters cannot give them."""
    if (profile := learned_profile(params.profile)) and profile.errors:
        return _scaled(profile.errors.rates, params)[1]
    model = quality_model(params)
    errors = model.errors @ model.shares if params.accuracy is None else 1 - params.accuracy
    return Rates(*(errors * params.error_shares()).tolist())


def _scaled(learned: Rates, params: PacBioParameters) -> tuple[float, Rates]:
    """The factor on a step's chance of error that gives the accuracy, and the rates then.

    Indels change how many bases a molecule gives, so the two are not quite in proportion.
    """
    if params.accuracy is None:
        return 1.0, learned
    if not sum(learned):
        raise InputError(f"{params.profile}: it has no errors for accuracy to scale")
    ratio = (1 - params.accuracy) / sum(learned)
    scale = ratio / (1 + (learned.insertions - learned.deletions) * (1 - ratio))
    return scale, Rates(*(ratio * rate for rate in learned))
