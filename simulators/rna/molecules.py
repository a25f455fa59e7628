"""RNA molecules as tiles of the sample's genome, and the way back to the reference.

A molecule is its exons in the order of the sample's forward strand, so that of a gene on the other
strand is its reverse complement, and begins with a poly-T. Nothing is written out: a molecule is a
few tiles. A read's truth is lifted like any sample's, with each intron as a deletion, and those
then become skips.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints, kernel, wide
from alignbench_core.sequences import alphabet, ragged
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.cigar import DELETION, SKIP, Cigar, append, on_reference, unpack
from alignbench_core.sequences.reads import ReadBatch, offsets_of
from alignbench_core.sequences.reference import Genome, count_below
from alignbench_core.sequences.transcripts import Transcripts
from alignbench_core.sequences.variants import STRUCTURAL_BASES
from simulators.fragments.origins import Template
from simulators.genomes.haplotype import OWN, Haplotype
from simulators.genomes.liftover import Blocks, lift, overlaps, without_doubtful_origins


class RnaMolecules(NamedTuple):
    """Each is one chain of exons on one haplotype."""

    bases: Haplotype
    starts: Ints
    """Where each starts in `bases`, and where the last ends."""
    blocks: Blocks
    chains: Transcripts
    chain: Ints
    """For each molecule, its number among the `chains`."""
    antisense: Array

    def to_reference(self, genome: Genome, reads: ReadBatch, own: Alignments) -> Alignments:
        """The truth from each read's one row on a molecule. A tail is clipped."""
        truth = lift(genome, self.starts, self.blocks, reads, own)
        chain = self.chain[own.rows["contig"][truth.rows["read"]]]
        exons = self.chains.offsets[chain + 1] - self.chains.offsets[chain]
        cigars = np.empty(len(truth.cigars) + 2 * exons.sum(), np.uint32)
        used = _mark_introns(genome, self.chains, chain, truth, cigars)
        return without_doubtful_origins(reads.lengths, truth._replace(cigars=cigars[:used]))


class _Exons(NamedTuple):
    """Those of some molecules: their stretches on the sample, along its forward strand."""

    starts: Ints
    ends: Ints
    counts: Ints
    chain: Ints
    antisense: Array


def molecules_of(
    chains: Transcripts, tails: Ints, template: Template, blocks: Blocks, ploidy: int
) -> RnaMolecules:
    """Those of the chains that a sample has whole. `tails` has the length of each one's poly-A."""
    contigs = (len(template.starts) - 1) // ploidy
    edges = np.searchsorted(blocks.starts, template.starts[::contigs])
    haplotypes = (Blocks(*(own[a:b] for own in blocks)) for a, b in pairwise(edges))
    found = [_exons_on(chains, template, own) for own in haplotypes]
    exons = _Exons(*map(np.concatenate, zip(*found)))

    # A tail is one more segment, from a stretch of As or Ts that is put after the sample's end.
    longest, firsts = int(tails.max(initial=0)), offsets_of(exons.counts)
    letters = Haplotype.of(alphabet.encode("A" * longest + "T" * longest))
    source = Haplotype.concatenate(template.bases, letters)
    tail_starts = template.bases.size + longest * exons.antisense
    places = np.where(exons.antisense, firsts[:-1], firsts[1:])
    starts = np.insert(exons.starts, places, tail_starts)
    ends = np.insert(exons.ends, places, tail_starts + tails[exons.chain])
    offsets, owners = offsets_of(ends - starts), np.repeat(np.arange(len(places)), exons.counts + 1)

    segment, tile, low, high = overlaps(source.starts[:-1], source.starts[1:], starts, ends)
    steps = source.steps[tile]
    origins = source.origins[tile] + (low - source.starts[tile]) * np.where(steps == OWN, 1, steps)
    bases = source._replace(starts=offsets_of(high - low), origins=origins, steps=steps)

    segment, block, low, high = overlaps(blocks.starts, blocks.ends, starts, ends)
    shift, steps = offsets[segment] - starts[segment], blocks.steps[block]
    origins = blocks.origins[block] + (low - blocks.starts[block]) * steps
    own = Blocks(low + shift, high + shift, origins, steps, owners[segment])
    edges = offsets[offsets_of(exons.counts + 1)]
    return RnaMolecules(bases, edges, own, chains, exons.chain, exons.antisense)


def _exons_on(chains: Transcripts, template: Template, blocks: Blocks) -> _Exons:
    """A haplotype has a chain if no rearrangement and no run of N touches an exon of it."""
    if not len(blocks.starts):
        none = np.zeros(0, np.int64)
        return _Exons(none, none, none, none, np.zeros(0, bool))
    blocks = blocks.take(np.argsort(blocks.on_reference()[0], kind="stable"))
    lows, highs = blocks.on_reference()
    is_first_copy = lows >= np.append(0, np.maximum.accumulate(highs)[:-1])
    blocks, lows, highs = blocks.take(is_first_copy), lows[is_first_copy], highs[is_first_copy]
    first = np.minimum(np.searchsorted(highs, chains.starts, "right"), len(lows) - 1)
    last = np.maximum(np.searchsorted(lows, chains.ends) - 1, 0)
    low, high = np.maximum(chains.starts, lows[first]), np.minimum(chains.ends, highs[last])
    is_whole = (first <= last) & (low < high) & (blocks.pieces[first] == blocks.pieces[last])
    is_whole &= (low - chains.starts) + (chains.ends - high) < STRUCTURAL_BASES

    one, other = (
        blocks.starts[block] + (position - blocks.origins[block]) * blocks.steps[block]
        for block, position in ((first, low), (last, high - 1))
    )
    starts, ends = np.minimum(one, other), np.maximum(one, other) + 1
    stretches, is_inverted = template.stretches, blocks.steps[first] < 0
    order = np.argsort(stretches.starts)
    stretch = order[np.searchsorted(stretches.starts[order], starts, "right") - 1]
    within = starts - stretches.starts[stretch]
    is_whole &= (within >= 0) & (within + ends - starts <= stretches.lengths[stretch])
    flipped = is_inverted[chains.offsets[:-1]]
    chain = np.flatnonzero(chains.every_exon(is_whole & (is_inverted == flipped[chains.owners])))

    firsts, lasts = chains.offsets[chain], chains.offsets[chain + 1]
    exons, counts = ragged.indices(firsts, lasts), lasts - firsts
    mirrored = np.repeat(firsts + lasts - 1, counts) - exons
    exons = np.where(np.repeat(flipped[chain], counts), mirrored, exons)
    return _Exons(starts[exons], ends[exons], counts, chain, (chains.reverse != flipped)[chain])


@kernel
def _mark_introns(
    genome: Genome, chains: Transcripts, numbers: Ints, truth: Alignments, out: Cigar
) -> int:
    """Of each deletion, turn what lies between exons into skips. Returns the CIGARs' size."""
    used = wide(0)
    for number in range(len(numbers)):
        row, own = truth.rows[number], out[used:]
        first, end = chains.offsets[numbers[number]], chains.offsets[numbers[number] + 1]
        at, count = genome.starts[row.contig] + row.start, wide(0)
        exon = first + count_below(chains.ends[first:end], at + 1)
        for element in truth.cigars[row.cigar_start : row.cigar_end]:
            operation, length = unpack(element)
            while operation == DELETION and at + length > chains.ends[exon]:
                deleted = chains.ends[exon] - at
                skipped = chains.starts[exon + 1] - chains.ends[exon]
                count = append(own, append(own, count, operation, deleted), wide(SKIP), skipped)
                at, length, exon = at + deleted + skipped, length - deleted - skipped, exon + 1
                row.deletions -= skipped
            count, at = append(own, count, operation, length), at + length * on_reference(operation)
        row.cigar_start, row.cigar_end = used, used + count
        used += count
    return used
