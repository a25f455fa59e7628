"""Short reads: with the errors of a learned profile, or with errors that follow their qualities."""

from collections.abc import Iterator

import numpy as np

from alignbench_core.errors import InputError
from alignbench_core.sequences.read_kinds import Technology
from alignbench_core.sequences.reference import Reference
from simulators.error_model.aiming import Aim, AimedInstrument
from simulators.error_model.instrument import ErrorScaling, LearnedInstrument
from simulators.fragments.lengths import FragmentLengths, Histogram, is_far_from
from simulators.illumina.parameters import IlluminaParameters, lengths_of, profile_of
from simulators.illumina.qualities import ShortReadInstrument, shifted_qualities
from simulators.library import GenomicReads, LibrarySimulator, Loading, load
from simulators.profiles.bundled import INSTRUMENTS
from simulators.profiles.profile import Profile
from simulators.samples import with_sample
from simulators.sequencing.instrument import Instrument
from simulators.sequencing.molecules import Preparation
from simulators.sequencing.nominal import Nominal
from simulators.sequencing.sequencer import ERROR_CHANCES

_FEW_SHORT = 0.001
_ADAPTER_ADVICE = ". For reads that run past their fragment, give an adapter"


class Illumina(LibrarySimulator[IlluminaParameters]):
    """Short reads with exact truth."""

    name = "illumina"
    summary = "Short reads, single or paired: as from a NovaSeq, or by another profile"
    parameters = IlluminaParameters
    version = 2

    def load(self, reference: Reference, params: IlluminaParameters) -> Loading:
        return load(reference, params, lengths_of(params), _preparation(params))

    def technology(self, reference: Reference, params: IlluminaParameters, seed: int) -> Technology:
        return "short"

    def gives_pairs(self, reference: Reference, params: IlluminaParameters, seed: int) -> bool:
        return params.paired

    def nominal(self, params: IlluminaParameters) -> Nominal | None:
        if params.adapter:  # a read may end anywhere, and with it the cycles that count
            return None
        if params.profile in INSTRUMENTS:  # whose own errors follow the genome
            added = Nominal(0, params.indel_rate, at_least=True)
            return with_sample(added, params.sample, params.regions is None)
        return short_read_errors(params)

    def open(self, reference: Reference, params: IlluminaParameters, seed: int) -> GenomicReads:
        return GenomicReads(
            self.load(reference, params), params, short_read_instrument(params), seed
        )


def short_read_instrument(params: IlluminaParameters) -> Instrument:
    """Raises InputError if it cannot be had."""
    profile, lengths = profile_of(params), lengths_of(params)
    instrument: Instrument
    if profile.errors:
        scale = 10 ** (-params.mismatch_shift / 10)
        scaling = ErrorScaling(scale, 1.0, params.indel_rate, params.mismatch_shift)
        if scale > 1 and params.profile in INSTRUMENTS:
            instrument = AimedInstrument(profile.errors, lengths, scaling, True, Aim(scale, True))
        else:
            instrument = LearnedInstrument(profile.errors, lengths, scaling, stretches=True)
    else:
        instrument = ShortReadInstrument(params)
    instrument.preparation = _preparation(params)
    instrument.remarks = tuple(_remarks(profile, lengths, instrument.preparation))
    return instrument


def short_read_errors(params: IlluminaParameters) -> Nominal:
    """Those of the instrument and the sample together."""
    instrument = _nominal(params)._replace(at_least=bool(params.damage or params.pcr_duplicates))
    return with_sample(instrument, params.sample, params.regions is None)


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
    profile, length, fragments = profile_of(params), lengths_of(params).longest, None
    shortest = params.min_fragment if params.adapter else None
    if params.has_fragments:
        if params.fragment_length is None:
            assert profile.fragments is not None
            fragments = FragmentLengths(profile.fragments.nominal, learned=profile.fragments)
            if profile.fragments.longest < (shortest or length):
                raise InputError(
                    f"{params.profile}: its fragments are all shorter than {shortest or length:,} "
                    "bases; give a fragment_length"
                )
        else:
            fragments = FragmentLengths(
                params.fragment_length, params.fragment_sd, params.fragment_shape
            )
            params.fragment_for(shortest or length, _ADAPTER_ADVICE)
        fragments = fragments._replace(shortest=shortest)
    weights = profile.gc_weights(params.gc_bias)
    pcr = params.pcr_duplicates, params.polymerase_errors * bool(params.pcr_duplicates)
    return Preparation(1 + params.paired, fragments, params.adapter, params.damage, weights, *pcr)


def _nominal(params: IlluminaParameters) -> Nominal:
    profile, lengths = profile_of(params), lengths_of(params)
    if model := profile.errors:
        learned = model.mismatches_by_band[model.bands(lengths.nominal, lengths.longest, True)]
        indels = model.rates.insertions + model.rates.deletions + params.indel_rate
        return Nominal(float(learned.mean()) * 10 ** (-params.mismatch_shift / 10), indels, 2)
    bands = np.bincount(profile.bands(lengths.longest)[: lengths.nominal])
    counts = profile.qualities[: len(bands)]
    chances = counts @ ERROR_CHANCES[shifted_qualities(params)] / np.maximum(1, counts.sum(axis=1))
    return Nominal(float(chances @ bands / bands.sum()), params.indel_rate)
