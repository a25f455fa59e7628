"""Reading a genome with errors that were decided beforehand, and writing down the truth.

An instrument's model gives each base of a read a quality and its *errors*, before the read has
an origin. The errors fix how much of the genome the read spans, and so where it fits.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from alignbench_core.runtime.jit import Array, Bytes, Floats, Ints, kernel, wide
from alignbench_core.runtime.random_streams import draw
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.alignments import ROW, UNKNOWN_MAPQ, Alignments
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.cigar import DELETION, INSERTION, MATCH, Cigar
from alignbench_core.sequences.reads import MAX_QUALITY, ReadBatch, offsets_of
from alignbench_core.sequences.reference import (
    READS_AHEAD,
    count_below,
)
from simulators.distributions import Purpose, draws, intervals_of, other_base, uniforms
from simulators.lengths import Lengths
from simulators.mosaic import Mosaic, prefetch_tile, spell
from simulators.origins import Template, draw_origins

SUBSTITUTED, INSERTED, AFTER_DELETION = 1, 2, 4
"""A base's errors, as bits. The first and last base of a read can only be `SUBSTITUTED`."""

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


def thresholds(chances: Floats) -> Ints:
    """For each chance, the number that `CHANCE_BITS` random bits fall below that often."""
    return np.rint(chances * 2.0**CHANCE_BITS).astype(np.int64)


class Instrument(ABC):
    """A model of qualities and errors, which knows nothing of what it reads."""

    lengths: Lengths
    """Those that were asked for."""
    paired = False
    stutters = False
    """Whether half of the inserted bases repeat the next base. The others are random."""
    remarks: tuple[str, ...] = ()

    @abstractmethod
    def call(self, streams: Ints, lengths: Ints) -> Calls:
        """Those of a read of each length."""

    def fragments(self, fractions: Floats, shortest: Ints | int, longest: Ints | int) -> Ints:
        """For pairs: the quantiles of the fragment length between two limits."""
        raise NotImplementedError

    def fragments_of(self, streams: Ints, lengths: Ints, longest: Ints | int) -> Ints:
        """The length of the fragment of each two reads."""
        shortest = np.maximum(lengths[::2], lengths[1::2])
        return self.fragments(uniforms(streams[::2], Purpose.FRAGMENT), shortest, longest)

    def read(
        self, template: Template, streams: Ints, lengths: Ints
    ) -> tuple[ReadBatch, Alignments]:
        """Reads of up to `template.longest` bases from anywhere, and a row for each."""
        calls = self.call(streams, lengths)
        spans = spans_of(calls, np.full(len(streams), template.longest))
        if not self.paired:
            starts, reverse = draw_origins(template, draws(streams, Purpose.ORIGIN), spans.bases)
        else:
            fragments = spans.held_by(self.fragments_of(streams, lengths, template.longest))
            origins = draw_origins(template, draws(streams[::2], Purpose.ORIGIN), fragments)
            starts, reverse = spans.at_both_ends(fragments, *origins)
        return self.copy(template.bases, template.starts, streams, calls, spans, starts, reverse)

    def copy(
        self,
        genome: Mosaic,
        contig_starts: Ints,
        streams: Ints,
        calls: Calls,
        spans: "Spans",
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


class Spans(NamedTuple):
    """How much of the genome each read takes."""

    bases: Ints
    elements: int
    """A bound on the size of all their CIGARs."""

    def held_by(self, fragments: Ints) -> Ints:
        """Deletions can carry a mate past the end of a fragment that is barely longer than it."""
        return np.maximum(fragments, np.maximum(self.bases[::2], self.bases[1::2]))

    def at_both_ends(self, fragments: Ints, starts: Ints, flipped: Array) -> tuple[Ints, Array]:
        """The starts and strands of mates that face each other from the ends of fragments."""
        reverse = np.column_stack([flipped, ~flipped]).ravel()
        return np.repeat(starts, 2) + reverse * (np.repeat(fragments, 2) - self.bases), reverse


def spans_of(calls: Calls, longest: Ints) -> Spans:
    """Any deletion that would take a read past its `longest` span is undone."""
    spans = np.empty(len(longest), np.int64)
    return Spans(spans, _measure_spans(calls, longest, spans))


class _Origins(NamedTuple):
    starts: Ints
    tiles: Ints
    spans: Ints
    reverse: Array
    bases: Bytes
    """Scratch for those of one span."""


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
    genome: Mosaic,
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
                    base = base if stutter and bits & 4 and base != N else bits & 3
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
