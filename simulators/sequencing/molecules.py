"""Molecules spelled out for an instrument, and the way from its reads back to the genome.

This is the road for all that depends on the bases themselves: damage, adapters, GC bias, and errors
that follow the sequence.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Floats, Ints, inline, kernel, wide
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.alphabet import orient
from alignbench_core.sequences.cigar import Cigar
from alignbench_core.sequences.reads import ReadBatch, bases_of, offsets_of
from alignbench_core.sequences.reference import READS_AHEAD, count_below
from simulators.distributions import Purpose, draws, intervals_of
from simulators.fragments.gc_bias import draw_fragments
from simulators.fragments.lengths import FragmentLengths
from simulators.fragments.origins import Template
from simulators.genomes.haplotype import Haplotype, prefetch_tile, spell
from simulators.sequencing.adapters import adapter_bases
from simulators.sequencing.damage import deaminate
from simulators.sequencing.pcr import miscopy

_NO_ADAPTERS = adapter_bases(None, 0)


class Places(NamedTuple):
    """The stretch of the genome that each read may take, from its 5′ end on."""

    starts: Ints
    spans: Ints
    reverse: Array

    def with_room(self, spans: Ints, edges: Ints) -> "Places":
        """Each with its 3′ end moved out to such a span, as far as the next of these edges."""
        stretches = intervals_of(edges, self.starts)
        before = self.starts - edges[stretches]
        after = edges[stretches + 1] - self.starts - self.spans
        more = np.minimum(spans - self.spans, np.where(self.reverse, before, after))
        return Places(self.starts - more * self.reverse, self.spans + more, self.reverse)

    def ends(self, spans: Ints, mates: int) -> "Places":
        """Of fragments: up to these spans from their 5′ ends and, for pairs, their 3′ ends too."""
        starts, sizes = np.repeat(self.starts, mates), np.repeat(self.spans, mates)
        reverse = np.column_stack([self.reverse, ~self.reverse])[:, :mates].ravel()
        spans = np.minimum(spans, sizes)
        return Places(starts + reverse * (sizes - spans), spans, reverse)


class Molecules(NamedTuple):
    """One for each read."""

    places: Places
    bases: ragged.Ragged
    """What the instrument meets, in that order."""
    undamaged: ragged.Ragged

    @classmethod
    def at(cls, genome: Haplotype, places: Places, adapters: Bytes = _NO_ADAPTERS) -> "Molecules":
        """`adapters` has a row for each mate. They fill each molecule up to their own length."""
        offsets = offsets_of(np.maximum(places.spans, adapters.shape[1]))
        bases = np.empty(offsets[-1], np.uint8), offsets
        scratch = np.empty(places.spans.max(initial=0), np.uint8)
        _spell(genome, intervals_of(genome.starts, places.starts), places, adapters, scratch, bases)
        return cls(places, bases, bases)

    def located(
        self, contig_starts: Ints, reads: ReadBatch, own: Alignments
    ) -> tuple[ReadBatch, Alignments]:
        """Turn each read's row on its molecule into one on the genome. An adapter is clipped."""
        is_damaged = self.bases is not self.undamaged
        _onto_genome(self.undamaged, self.places, contig_starts, is_damaged, reads, own)
        return reads, own


class Preparation(NamedTuple):
    """What is done to DNA before an instrument reads it."""

    mates: int = 1
    fragments: FragmentLengths | None = None
    """Without them, a read is a whole molecule."""
    adapter: str | None = None
    damage: float = 0
    gc_bias: Floats | None = None
    duplicates: float = 0
    polymerase_errors: float = 0

    @property
    def is_plain(self) -> bool:
        """Whether reads are simply stretches from anywhere."""
        return not (self.adapter or self.damage or self.duplicates) and self.gc_bias is None

    def molecules(self, template: Template, streams: Ints, spans: Ints, room: Ints) -> Molecules:
        """For reads that take about so many `spans` of the genome, and `room` at the most."""
        own, sizes = streams[:: self.mates], np.minimum(spans, template.longest)
        if self.fragments:
            sizes = self.fragments.of_reads(streams, spans, self.mates, template.longest)
        starts, reverse = draw_fragments(template, own, sizes, self.gc_bias)
        places = Places(starts, sizes, reverse)
        if self.fragments or self.damage:
            places = places.ends(room, self.mates)
        else:
            places = places.with_room(room, template.edges)
        adapters = adapter_bases(self.adapter, int(room.max(initial=0)))[: self.mates]
        molecules = Molecules.at(template.bases, places, adapters)
        if not (self.damage or self.polymerase_errors):
            return molecules
        damaged = molecules.bases[0].copy(), molecules.bases[1]
        if self.damage:
            deaminate(damaged, self.mates, sizes, draws(own, Purpose.DAMAGE), self.damage)
        if rate := self.polymerase_errors:
            miscopy(damaged, self.mates, sizes, draws(own, Purpose.POLYMERASE), rate)
        return molecules._replace(bases=damaged)


@kernel
def _spell(
    genome: Haplotype,
    tiles: Ints,
    places: Places,
    adapters: Bytes,
    scratch: Bytes,
    out: ragged.Ragged,
) -> None:
    for number in range(len(tiles)):
        ahead = min(number + READS_AHEAD, len(tiles) - 1)
        prefetch_tile(genome, tiles[ahead], places.starts[ahead])
        bases, is_reverse = ragged.item(out, number), places.reverse[number]
        forward = (scratch if is_reverse else bases)[: places.spans[number]]
        spell(genome, tiles[number], places.starts[number], forward)
        if is_reverse:
            orient(forward, is_reverse, bases)
        for i in range(len(bases) - len(forward)):
            bases[len(forward) + i] = adapters[number % len(adapters), i]


@kernel
def _onto_genome(
    molecules: ragged.Ragged,
    places: Places,
    contig_starts: Ints,
    is_damaged: bool,
    reads: ReadBatch,
    own: Alignments,
) -> None:
    for number in range(len(own.rows)):
        row = own.rows[number]
        cigar, runs_on = own.cigars[row.cigar_start : row.cigar_end], row.end > places.spans[number]
        if runs_on:
            cigar = cigar[: _cut_at(cigar, places.spans[number])]
            row.cigar_end = row.cigar_start + len(cigar)
        if runs_on or is_damaged:
            row.read_end, row.end, row.mismatches, row.insertions, row.deletions = cigars.measure(
                cigar, bases_of(reads, number), ragged.item(molecules, number)
            )
        row.contig = count_below(contig_starts, places.starts[number] + 1) - 1
        row.start = places.starts[number] - contig_starts[row.contig]
        row.reverse = places.reverse[number]
        if row.reverse:
            cigars.flip(cigar)
            row.start += places.spans[number] - row.end
            row.read_start, row.read_end = row.read_length - row.read_end, row.read_length
        row.end += row.start


@inline
def _cut_at(cigar: Cigar, span: int) -> int:
    """Returns the number of elements up to the last match within so many bases of the molecule."""
    kept = at = wide(0)
    for number in range(len(cigar)):
        operation, length = cigars.unpack(cigar[number])
        if cigars.is_aligned(operation) and at < span:
            cigar[number], kept = min(length, span - at) << 4 | operation, number + 1
        at += length * cigars.on_reference(operation)
    return kept
