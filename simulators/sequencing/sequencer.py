"""Reading a genome with errors that were decided beforehand, and writing down the truth.

An instrument's model gives each base of a read a quality and its *errors*, before the read has
an origin. The errors fix how much of the genome the read spans, and so where it fits.
"""

from abc import abstractmethod
from typing import NamedTuple, cast

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Floats, Ints, kernel, wide
from alignbench_core.compiled.random_streams import draw, uniform
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.alignments import ROW, UNKNOWN_MAPQ, Alignments
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.cigar import DELETION, INSERTION, MATCH, Cigar
from alignbench_core.sequences.ragged import Ragged, item
from alignbench_core.sequences.reads import MAX_QUALITY, ReadBatch, offsets_of
from alignbench_core.sequences.reference import READS_AHEAD, count_below
from simulators.distributions import Purpose, draws, intervals_of, other_base
from simulators.fragments.origins import Template, draw_origins
from simulators.genomes.haplotype import Haplotype, prefetch_tile, spell
from simulators.sequencing.instrument import Instrument
from simulators.sequencing.molecules import Places

SUBSTITUTED, INSERTED, AFTER_DELETION, REPEATED = 1, 2, 4, 8
"""A base's errors, as bits. The first and last base of a read can only be `SUBSTITUTED`.
An inserted base that is `REPEATED` equals the next."""
_SHORTEST_RUN, _LENGTHENED = 3, 0.25
"""Shorter homopolymers are not miscounted. Of those that are, this share is read too long."""

ERROR_CHANCES: Floats = 10.0 ** (-np.arange(MAX_QUALITY + 1) / 10)
"""What each quality means."""
CHANCE_BITS = 32
"""How many random bits decide whether a base is wrong."""


class Calls(NamedTuple):
    """What an instrument decided for each base of a batch."""

    qualities: Bytes
    errors: Bytes
    offsets: Ints

    @classmethod
    def empty(cls, lengths: Ints) -> "Calls":
        """Room for reads of these lengths."""
        offsets = offsets_of(lengths)
        return cls(np.empty(offsets[-1], np.uint8), np.empty(offsets[-1], np.uint8), offsets)

    def across(self, spans: Ints) -> "Calls":
        """Each read ended where it has taken its span. It uses up these calls."""
        offsets = np.zeros_like(self.offsets)
        _cut(self, spans, offsets)
        return Calls(self.qualities[: offsets[-1]], self.errors[: offsets[-1]], offsets)


def thresholds(chances: Floats) -> Ints:
    """For each chance, the number that `CHANCE_BITS` random bits fall below that often."""
    return np.rint(chances * 2.0**CHANCE_BITS).astype(np.int64)


class BlindInstrument(Instrument):
    """One that decides its errors without looking at the bases."""

    stutters = False
    """Whether half of the inserted bases repeat the next base. The others are random."""
    homopolymer_errors = 0.0
    """It adds these once it has seen the molecule."""

    @abstractmethod
    def call(self, streams: Ints, lengths: Ints) -> Calls:
        """Those of a read of each length."""

    def read(
        self, template: Template, streams: Ints, lengths: Ints
    ) -> tuple[ReadBatch, Alignments]:
        """Where it can, it copies straight from the genome."""
        if not (blind_part(self) and self.preparation.is_plain):
            return super().read(template, streams, lengths)
        calls = self.call(streams, lengths)
        spans = spans_of(calls, np.full(len(streams), template.longest))
        if not (fragments := self.preparation.fragments):
            starts, reverse = draw_origins(template, draws(streams, Purpose.ORIGIN), spans.bases)
        else:
            sizes = fragments.of_reads(streams, lengths, 2, template.longest)
            # Deletions can carry a mate past the end of a fragment that is barely longer than it.
            sizes = np.maximum(sizes, np.maximum(spans.bases[::2], spans.bases[1::2]))
            starts, reverse = draw_origins(template, draws(streams[::2], Purpose.ORIGIN), sizes)
            starts, _, reverse = Places(starts, sizes, reverse).ends(spans.bases, 2)
        return self.copy(template.bases, template.starts, streams, calls, spans, starts, reverse)

    def sequence(
        self, molecules: Ragged, streams: Ints, lengths: Ints
    ) -> tuple[ReadBatch, Alignments]:
        (bases, offsets), calls = molecules, self.call(streams, lengths)
        if self.homopolymer_errors:
            luck = draws(streams, Purpose.HOMOPOLYMERS)
            _miscount_runs(molecules, luck, self.homopolymer_errors, calls)
        calls, forward = calls.across(np.diff(offsets)), np.zeros(len(streams), bool)
        spans = spans_of(calls, np.diff(offsets))
        return self.copy(Haplotype.of(bases), offsets, streams, calls, spans, offsets[:-1], forward)

    def copy(
        self,
        genome: Haplotype,
        contig_starts: Ints,
        streams: Ints,
        calls: Calls,
        spans: "ReadSpans",
        starts: Ints,
        reverse: Array,
    ) -> tuple[ReadBatch, Alignments]:
        """The reads from these origins, and a row for each."""
        reads = ReadBatch(np.empty_like(calls.qualities), calls.qualities, calls.offsets)
        rows, cigar = np.zeros(reads.size, ROW), np.empty(spans.elements, np.uint32)
        tiles = intervals_of(genome.starts, starts)
        scratch = np.empty(spans.bases.max(initial=0), np.uint8)
        origins = _Origins(starts, tiles, spans.bases, reverse, scratch)
        streams, out = draws(streams, Purpose.BASES), (reads.bases, rows, cigar)
        used = _copy(genome, contig_starts, origins, streams, calls, self.stutters, *out)
        notes, work = np.zeros(reads.size, np.uint8), np.zeros(reads.size, np.int64)
        return reads, Alignments(rows, cigar[:used], notes, work)


def blind_part(instrument: Instrument) -> BlindInstrument | None:
    """The instrument, if all its errors can be decided before a read has an origin."""
    is_blind = isinstance(instrument, BlindInstrument) and not instrument.homopolymer_errors
    return cast(BlindInstrument, instrument) if is_blind else None


class ReadSpans(NamedTuple):
    """How much of the genome each read takes."""

    bases: Ints
    elements: int
    """A bound on the size of all their CIGARs."""


def spans_of(calls: Calls, longest: Ints) -> ReadSpans:
    """Any deletion that would take a read past its `longest` span is undone."""
    spans = np.empty(len(longest), np.int64)
    return ReadSpans(spans, _measure_spans(calls, longest, spans))


class _Origins(NamedTuple):
    starts: Ints
    tiles: Ints
    spans: Ints
    reverse: Array
    bases: Bytes
    """Scratch for those of one span."""


@kernel
def _cut(calls: Calls, spans: Ints, offsets: Ints) -> None:
    """End each read where it has taken its span, and close the gaps between the reads."""
    for read in range(len(spans)):
        first, end = calls.offsets[read], calls.offsets[read + 1]
        errors, qualities = calls.errors[first:end], calls.qualities[first:end]
        taken, length = 0, 0
        while length < len(errors) and taken < spans[read]:
            taken += (errors[length] & INSERTED == 0) + (errors[length] & AFTER_DELETION != 0)
            length += 1
        if taken > spans[read] or errors[length - 1] & INSERTED:
            errors[length - 1] &= SUBSTITUTED
        new_errors, new_qualities = calls.errors[offsets[read] :], calls.qualities[offsets[read] :]
        for i in range(length):
            new_errors[i] = errors[i]
        for i in range(length):
            new_qualities[i] = qualities[i]
        offsets[read + 1] = offsets[read] + length


@kernel
def _miscount_runs(molecules: Ragged, streams: Ints, chance: float, calls: Calls) -> None:
    """From its third base on, each base of a run may be lost or doubled, until one has been."""
    for read in range(len(streams)):
        errors = calls.errors[calls.offsets[read] : calls.offsets[read + 1]]
        bases, at, seen, run = item(molecules, read), wide(1), wide(1), wide(1)
        for i in range(1, len(errors) - 1):
            while seen <= min(at, len(bases) - 1):
                run, seen = run + 1 if bases[seen] == bases[seen - 1] else 1, seen + 1
            is_open = run >= _SHORTEST_RUN and not errors[i] & (INSERTED | AFTER_DELETION)
            luck = uniform(draw(streams[read], i)) if is_open else 1.0
            if luck < chance:
                errors[i] |= INSERTED | REPEATED if luck < _LENGTHENED * chance else AFTER_DELETION
                run = -len(bases)
            at += (errors[i] & INSERTED == 0) + (errors[i] & AFTER_DELETION != 0)


@kernel
def _measure_spans(calls: Calls, longest: Ints, spans: Ints) -> int:
    elements = 0
    for read in range(len(spans)):
        errors = calls.errors[calls.offsets[read] : calls.offsets[read + 1]]
        insertions = deletions = 0
        for i in range(len(errors)):
            insertions += errors[i] & INSERTED != 0
            deletions += errors[i] & AFTER_DELETION != 0
        span, i = len(errors) - insertions + deletions, 0
        while span > longest[read]:
            if errors[i] & AFTER_DELETION:
                errors[i] ^= AFTER_DELETION
                span -= 1
            i += 1
        spans[read] = span
        elements += 2 * (insertions + deletions) + 1
    return elements


@kernel
def _copy(
    genome: Haplotype,
    contig_starts: Ints,
    origins: _Origins,
    streams: Ints,
    calls: Calls,
    stutter: bool,
    all_bases: Bytes,
    rows: Array,
    all_cigars: Cigar,
) -> int:
    """Copy each read from the genome, in the order it is sequenced. Returns the CIGARs' size."""
    used = 0
    for read in range(len(rows)):
        ahead = min(read + READS_AHEAD, len(rows) - 1)
        prefetch_tile(genome, origins.tiles[ahead], origins.starts[ahead])
        errors = calls.errors[calls.offsets[read] : calls.offsets[read + 1]]
        bases, cigar = all_bases[calls.offsets[read] :], all_cigars[used:]
        start, span, reverse = origins.starts[read], origins.spans[read], origins.reverse[read]
        source = origins.bases[:span]
        spell(genome, origins.tiles[read], start, source)
        at, step, strand = (span - 1, -1, 3) if reverse else (0, 1, 0)
        count = run_start = mismatches = insertions = deletions = wide(0)
        for i in range(len(errors)):
            base = wide(source[np.uint64(at)])
            if errors[i] | (base & N):
                bits = draw(streams[read], i)
                if errors[i] & (INSERTED | AFTER_DELETION):
                    count, run_start = cigars.append(cigar, count, MATCH, i - run_start), i
                if errors[i] & AFTER_DELETION:
                    count, deletions = cigars.append(cigar, count, DELETION, 1), deletions + 1
                    at += step
                    base = wide(source[at])
                if errors[i] & INSERTED:
                    count, insertions = cigars.append(cigar, count, INSERTION, 1), insertions + 1
                    repeats = (stutter and bits & 4 != 0) or errors[i] & REPEATED != 0
                    base = base if repeats and base != N else bits & 3
                    at, run_start = at - step, i + 1
                elif base == N:
                    base, mismatches = bits & 3, mismatches + 1
                elif errors[i] & SUBSTITUTED:
                    base, mismatches = other_base(bits, base), mismatches + 1
            bases[i] = base ^ strand
            at += step
        count = cigars.append(cigar, count, MATCH, len(errors) - run_start)
        if reverse:
            cigars.flip(cigar[:count])

        row = rows[read]
        row.read, row.reverse, row.mapq = read, reverse, UNKNOWN_MAPQ
        row.contig = count_below(contig_starts, start + 1) - 1
        row.start = start - contig_starts[row.contig]
        row.end = row.start + span
        row.read_end = row.read_length = len(errors)
        row.mismatches, row.insertions, row.deletions = mismatches, insertions, deletions
        row.cigar_start, row.cigar_end = used, used + count
        used += count
    return used
