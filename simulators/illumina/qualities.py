"""Short reads whose errors follow their qualities, after ART (Huang, Li, Myers and Marth 2012).

Each cycle's quality is drawn from a profile and shifted, and the base is then wrong as often as
that quality says. Indels are rare, one base long, and independent of the qualities.
"""

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, kernel
from alignbench_core.compiled.random_streams import draw
from alignbench_core.sequences.reads import MAX_QUALITY
from simulators.distributions import Purpose, below, draws, failures_before, pick
from simulators.illumina.parameters import IlluminaParameters, lengths_of, profile_of
from simulators.profiles.profile import QUALITIES
from simulators.sequencing.sequencer import (
    AFTER_DELETION,
    CHANCE_BITS,
    ERROR_CHANCES,
    INSERTED,
    BlindInstrument,
    Calls,
    thresholds,
)


def shifted_qualities(params: IlluminaParameters) -> Ints:
    """What each of the profile's qualities becomes."""
    return np.clip(np.arange(QUALITIES) + params.mismatch_shift, 0, MAX_QUALITY)


class ShortReadInstrument(BlindInstrument):
    """Qualities by cycle, and indels that take no notice of them."""

    def __init__(self, params: IlluminaParameters) -> None:
        profile, self.lengths = profile_of(params), lengths_of(params)
        self._params = params
        self._tables, self._bands = profile.tables, profile.bands(self.lengths.longest)
        self._shifted = shifted_qualities(params)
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
