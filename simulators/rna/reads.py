"""Reading molecules: short reads from fragments of them, and long reads from their 3′ ends."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Floats, Ints
from alignbench_core.errors import InputError
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.reads import MAX_READ_LENGTH, ReadBatch, offsets_of
from alignbench_core.sequences.variants import TrueVariants
from simulators.distributions import Purpose, draws, intervals_of, uniforms
from simulators.fragments.lengths import is_far_from
from simulators.fragments.origins import Template
from simulators.fragments.targets import TargetRegions
from simulators.illumina import short_read_errors, short_read_instrument
from simulators.library import SimulatedReads
from simulators.pacbio import long_read_errors, long_read_instrument
from simulators.rna.expression import Expressed, with_pre_mrna
from simulators.rna.molecules import molecules_of
from simulators.rna.parameters import RnaParameters
from simulators.samples import sample_of
from simulators.samples.parameters import SampleGenome
from simulators.sequencing.instrument import Instrument
from simulators.sequencing.molecules import Molecules, Places
from simulators.sequencing.nominal import Nominal
from simulators.sequencing.sequencer import blind_part, spans_of

QUANTILES = (np.arange(32) + 0.5) / 32
_SHORTEST_CDNA = 100
_FEW_TRANSCRIPTS = 10


class RnaProtocol(NamedTuple):
    """How molecules become reads."""

    instrument: Instrument
    nominal: Nominal
    shortest: int
    """A molecule that is shorter gives no read."""
    is_long: bool

    @classmethod
    def of(cls, params: RnaParameters) -> "RnaProtocol":
        """Raises InputError if the instrument cannot be had."""
        if params.is_long:
            long, shortest = params.long_reads, params.min_length or _SHORTEST_CDNA
            instrument = long_read_instrument(long)
            if params.profile != long.profile:
                instrument.remarks += (f"for long reads, the profile {params.profile} is uniform",)
            return cls(instrument, long_read_errors(long), shortest, True)
        short = params.short_reads
        instrument = short_read_instrument(short)
        return cls(instrument, short_read_errors(short), instrument.lengths.longest, False)

    def yields(self, lengths: Ints) -> Floats:
        """How many reads a molecule of each length gives, but for a constant factor.

        For fragments that is the effective length: the mean number of places where one fits.
        """
        if self.is_long:
            return (lengths >= self.shortest).astype(float)
        fragments = np.array([self.shortest])
        if drawn := self.instrument.preparation.fragments:
            fragments = drawn.quantiles(QUANTILES, self.shortest, MAX_READ_LENGTH)
        fitting = np.searchsorted(fragments, lengths, "right")
        places = fitting * (lengths + 1) - offsets_of(fragments)[fitting]
        return places / len(fragments)

    def room_for(self, spans: Ints) -> Ints:
        """The most bases that long reads may have, which insertions make more than their spans."""
        return np.minimum(
            spans + (2 * (self.nominal.indels or 0) * spans).astype(int) + 10, MAX_READ_LENGTH
        )


class RnaReads(SimulatedReads):
    """`longest` is the most of a molecule that one read takes."""

    def __init__(
        self,
        regions: TargetRegions,
        expressed: Expressed,
        params: RnaParameters,
        size: int,
        longest: int,
        ploidy: int,
        seed: int,
    ) -> None:
        self._protocol = protocol = RnaProtocol.of(params)
        super().__init__(size, params, protocol.instrument, seed)
        self._params, self._expressed, self._longest = params, expressed, longest
        self._sample = sample = sample_of(regions, params.sample or SampleGenome(), seed)
        chains, spliced = expressed.transcripts, expressed.transcripts.size
        abundances = expressed.abundances(params.expression_skew, seed)
        if expressed.table and expressed.table.of_reads:
            yields = protocol.yields(chains.lengths + params.poly_a)
            abundances = abundances / np.where(yields > 0, yields, np.inf)
        if params.unspliced:
            chains, abundances = with_pre_mrna(chains, abundances)
        tails = params.poly_a * (np.arange(chains.size) < spliced)
        self._molecules = molecules_of(chains, tails, sample.template, sample.blocks, ploidy)
        chain, self._sizes = self._molecules.chain, np.diff(self._molecules.starts)
        self._is_spliced, yields = chain < spliced, protocol.yields(self._sizes)
        if protocol.is_long:  # a long gene takes longer to transcribe, so more of it is under way
            yields *= np.where(self._is_spliced, 1, self._sizes)
        weights = self._shared_out(abundances[chain] * yields)
        self._cumulative = np.append(0, weights.cumsum())
        protocol.instrument.try_out(lambda streams: self._from_molecules(streams)[1])
        own = [*self._remarks(np.bincount(chain, weights, chains.size)[:spliced], ploidy)]
        own += self._on_length(weights) if protocol.is_long else ()
        self.remarks = (*expressed.remarks, *sample.remarks, *protocol.instrument.remarks, *own)

    def _shared_out(self, weights: Floats) -> Floats:
        """Each molecule's share of the reads."""
        shares = np.zeros(len(weights))
        unspliced = self._params.unspliced
        for kind, share in ((self._is_spliced, 1 - unspliced), (~self._is_spliced, unspliced)):
            if share and not weights[kind].any():
                raise InputError(
                    "no transcript can be read: each is too short for these reads, lies in a run "
                    "of N, or is broken by a rearrangement of the sample"
                )
            shares[kind] = weights[kind] * (share and share / weights[kind].sum())
        return shares

    def _remarks(self, shares: Array, ploidy: int) -> Iterator[str]:
        if self._params.unspliced == 1:
            return
        chain, total = self._molecules.chain[self._is_spliced], len(shares)
        copies = np.bincount(chain, minlength=total)
        if broken := np.count_nonzero(copies < ploidy):
            where = "in a run of N" + " or at a rearrangement" * bool(self._params.sample)
            yield f"{broken:,} of {total:,} transcripts are not read where an exon lies {where}"
        if short := np.count_nonzero((copies > 0) & (shares == 0)):
            yield f"{short:,} of {total:,} transcripts are too short for these reads, and give none"
        leading = 1 + int(np.searchsorted(np.sort(shares)[::-1].cumsum(), shares.sum() / 2))
        if leading < _FEW_TRANSCRIPTS:
            yield (
                f"half of the reads come from {leading} of the {total:,} transcripts, so the "
                "results are mostly of those few"
            )

    def _on_length(self, shares: Floats) -> Iterator[str]:
        limits = self._instrument.lengths
        means = [shares @ np.minimum(self._sizes, one) for one in limits.quantiles(QUANTILES)]
        if is_far_from(mean := float(np.mean(means)), limits.nominal):
            yield (
                f"a read ends where its molecule does, which moves the mean read length from "
                f"{limits.nominal:,} to about {mean:,.0f}"
            )

    def variants(self) -> TrueVariants:
        """Only those in exons are assessed."""
        truth = self._sample.truth
        assessed = truth.assessed.within(self._expressed.exons)
        return truth._replace(assessed=assessed, structural_regions=None)

    def _own_reads(self, streams: Ints) -> tuple[ReadBatch, Alignments]:
        reads, truth = self._from_molecules(streams)
        return reads, self._molecules.to_reference(self._sample.reference.genome, reads, truth)

    def _reads_like_own(self, streams: Ints, foreign: Template | None) -> ReadBatch:
        reads, _ = self._from_molecules(streams)
        if foreign is None:
            return reads
        lengths = np.minimum(reads.lengths, foreign.longest)
        return self._instrument.read(foreign, streams, lengths)[0]

    def _from_molecules(self, streams: Ints) -> tuple[ReadBatch, Alignments]:
        """The reads, and where on its molecule each one lies."""
        instrument, molecules, mates = self._instrument, self._molecules, 1 + self.paired
        fractions = uniforms(streams[::mates], Purpose.MOLECULE) * self._cumulative[-1]
        molecule = intervals_of(self._cumulative, fractions)
        room, origins = self._sizes[molecule], draws(streams[::mates], Purpose.ORIGIN)
        lengths = spans = self._lengths_of(streams)
        if is_long := self._protocol.is_long:
            spans = np.minimum(lengths, room).clip(max=self._longest)
            lengths = self._protocol.room_for(spans)
        if blind := blind_part(instrument):
            calls = blind.call(streams, lengths)
            calls = calls.across(spans) if is_long else calls
            measured = spans_of(calls, np.repeat(room, mates))
            spans = measured.bases
        taken = spans
        if fragments := instrument.preparation.fragments:
            sizes = fragments.of_reads(streams, lengths, mates, room)
            taken = np.maximum(sizes, np.maximum(spans[::2], spans[1::2]))
        offsets = (uniforms(origins, 1) * (room - taken + 1)).astype(np.int64)
        antisense = molecules.antisense[molecule]
        if is_long:
            offsets = np.where(self._is_spliced[molecule], (room - taken) * ~antisense, offsets)
        starts, reverse = molecules.starts[molecule] + offsets, self._strands(origins, antisense)
        places = Places(starts, taken, reverse).ends(spans, mates)
        if blind:
            where = measured, places.starts, places.reverse
            return blind.copy(molecules.bases, molecules.starts, streams, calls, *where)
        if not is_long:
            places = places.with_room(instrument.room_to_read(lengths), molecules.starts)
        own = Molecules.at(molecules.bases, places)
        return own.located(molecules.starts, *instrument.sequence(own.bases, streams, lengths))

    def _strands(self, streams: Ints, antisense: Array) -> Array:
        if self._params.stranded == "no":
            return draws(streams, 0) & 1 == 1
        return antisense != (self._params.stranded == "reverse")
