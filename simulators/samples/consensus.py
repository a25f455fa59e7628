"""From variants to the haplotypes that they spell."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from alignbench_core.compiled.jit import Array, Ints, inline, kernel, wide
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alphabet import reverse_complement
from alignbench_core.sequences.reference import Genome
from alignbench_core.sequences.regions import Regions
from alignbench_core.sequences.structural import INVERTED, sources_of
from alignbench_core.sequences.variants import (
    BOTH,
    FIRST,
    SECOND,
    STRUCTURAL_BASES,
    TrueVariants,
    Variants,
    allele_of,
)
from simulators.fragments.origins import prepare
from simulators.fragments.targets import TargetRegions
from simulators.genomes.haplotype import OWN, Haplotype, put_tile
from simulators.genomes.liftover import Blocks
from simulators.samples.sample import AlignedHaplotype, Sample

_SURE_FLANK = 200
"""A long read that reaches so far out of an insertion belongs there, and callers need it there."""


def compatible(genome: Genome, variants: Variants) -> tuple[Variants, int]:
    """Variants in order, each on the haplotypes where no earlier one is in its way.

    One that is not phased moves to the other haplotype if it must. Small variants may lie inside
    an inversion. Also returns how many variants lost a haplotype.
    """
    rows = variants.rows.copy()
    lost = _clear_overlaps(
        rows, sources_of(genome, variants) == INVERTED, np.zeros((3, 2), np.int64)
    )
    return Variants(rows, variants.bases).take(rows["haplotypes"] > 0), lost


def truth_of(regions: TargetRegions, variants: Variants, ploidy: int) -> TrueVariants:
    """What structural variants delete or copy has another ploidy, and is left out."""
    rows, sources = variants.rows, sources_of(regions.reference.genome, variants)
    gone, copies = variants.structural & (sources != INVERTED), sources >= 0
    changed = Regions.covered(
        np.append(rows["start"][gone], sources[copies]),
        np.append(rows["end"][gone], (sources + variants.sizes)[copies]),
    )
    assessed = regions.readable.without(changed)
    lacking = regions.readable.without(assessed)
    return TrueVariants(variants, ploidy, assessed, None, lacking, regions.readable)


def within(regions: TargetRegions, variants: Variants) -> Variants:
    """Those that lie where reads come from, and the large deletions that reach there."""
    sources, rows = regions.sources, variants.rows
    reaching = np.searchsorted(sources.starts, rows["end"]) > np.searchsorted(
        sources.ends, rows["start"], "right"
    )
    inside = _interval_of(regions, variants) >= 0
    return variants.take(inside | (reaching & variants.structural & (variants.sizes == 0)))


def sample_with(
    regions: TargetRegions,
    truth: TrueVariants,
    moved: Mapping[int, int] = {},
    is_real: bool = False,
    remarks: tuple[str, ...] = (),
) -> Sample:
    """The sample of variants that are `compatible`, and `within` the regions.

    `moved` tells, by its position, where the bases of an insertion come from.
    """
    variants = _clipped(regions, truth.variants)
    first, *others = (
        _haplotype(regions, variants.take(variants.rows["haplotypes"] & one > 0), moved)
        for one in (FIRST, SECOND)[: truth.ploidy]
    )
    bases, starts, blocks = reduce(_end_to_end, others, first)
    template = regions.aimed(prepare(bases, starts), blocks)
    return Sample(regions.reference, template, blocks, lambda: truth, is_real, remarks, _SURE_FLANK)


def _end_to_end(first: AlignedHaplotype, second: AlignedHaplotype) -> AlignedHaplotype:
    size, blocks = first.bases.size, second.blocks
    blocks = blocks._replace(
        starts=blocks.starts + size,
        ends=blocks.ends + size,
        pieces=blocks.pieces + first.blocks.pieces.max(initial=0) + 1,
    )
    return AlignedHaplotype(
        Haplotype.concatenate(first.bases, second.bases),
        np.append(first.starts[:-1], second.starts + size),
        Blocks(*map(np.concatenate, zip(first.blocks, blocks))),
    )


def _interval_of(regions: TargetRegions, variants: Variants) -> Ints:
    """The number of the source that holds each variant whole, or -1."""
    rows, (starts, ends) = variants.rows, regions.sources
    last = regions.reference.genome.starts[rows["contig"] + 1] - 1  # an insertion may follow it
    interval = np.searchsorted(starts, np.minimum(rows["start"], last), "right") - 1
    return np.where(rows["end"] <= ends[interval], interval, -1)


def _clipped(regions: TargetRegions, variants: Variants) -> Variants:
    """With each deletion cut to the sources that it reaches."""
    outside = _interval_of(regions, variants) < 0
    parts, edges = [variants.take(~outside)], regions.reference.genome.starts
    for number in np.flatnonzero(outside):
        own = variants.take(np.array([number]))
        cut = Regions(own.rows["start"], own.rows["end"]).within(regions.sources).cut_at(edges)
        parts.append(own.take(np.zeros(len(cut.starts), np.int64)))
        parts[-1].rows["start"], parts[-1].rows["end"] = cut
    rows = np.concatenate([part.rows for part in parts], dtype=variants.rows.dtype)
    return Variants(rows, variants.bases).in_order()


def _haplotype(
    regions: TargetRegions, variants: Variants, moved: Mapping[int, int]
) -> AlignedHaplotype:
    """An inversion is copied forwards between two cuts, and turned round afterwards."""
    reference = regions.reference.genome
    sources, breaks = sources_of(reference, variants), variants.structural
    for number in np.flatnonzero(breaks & (variants.spans == 0)):
        sources[number] = moved.get(int(variants.rows["start"][number]), sources[number])
    intervals, inverted = _interval_of(regions, variants), np.flatnonzero(sources == INVERTED)
    numbers = np.append(np.arange(len(sources)), inverted)
    rows = variants.rows.take(numbers)
    opening, closing = inverted, np.arange(len(sources), len(numbers))
    rows["end"][opening], rows["start"][closing] = rows["start"][opening], rows["end"][closing]
    rows["allele_end"][sources[numbers] == INVERTED] = 0
    rows["allele_start"][sources[numbers] == INVERTED] = 0
    # At one position an inversion closes first, and any insertion goes before the rest.
    turn = np.append(variants.spans > 0, np.full(len(inverted), -1))
    order = np.lexsort((turn, rows["start"], intervals[numbers]))
    edits, numbers = Variants(rows.take(order), variants.bases), numbers[order]

    starts = np.zeros(len(regions.sources.starts) + 1, np.int64)
    tiles = 2 * len(rows) + len(starts) - 1
    bases = Haplotype.with_room(reference.bases, tiles, 0)._replace(own=edits.bases)
    blocks = Blocks(*np.empty((len(Blocks._fields), 2 * len(rows) + len(starts)), np.int64))
    firsts = np.searchsorted(intervals[numbers], np.arange(len(starts)))
    marks = np.empty((len(rows), 3), np.int64)
    out = AlignedHaplotype(bases, starts, blocks)
    count = _spell(regions.sources, edits, firsts, sources[numbers], breaks[numbers], out, marks)
    places = np.argsort(order)
    for (start, tile, first), (end, later, last) in zip(
        marks[places[opening]], marks[places[closing]]
    ):
        bases = _inverted(bases, tile, later)
        _invert(start, end, Blocks(*(column[first:last] for column in blocks)))
    return AlignedHaplotype(bases.finished(), starts, Blocks(*(own[:count] for own in blocks)))


def _inverted(bases: Haplotype, first: int, end: int) -> Haplotype:
    """Turn some tiles round in place. The other strand of their own bases is added to `own`."""
    starts, origins, steps = bases.starts[first : end + 1], *(one[first:end] for one in bases[3:])
    lengths, is_own = np.diff(starts), steps == OWN
    own, offsets = ragged.spans(bases.own, origins[is_own], (origins + lengths)[is_own])
    origins += lengths - 1
    origins[is_own] = len(bases.own) + len(own) - offsets[1:]
    starts[:] = starts[0] + starts[-1] - starts[::-1]
    origins[:], steps[:] = origins[::-1], -steps[::-1]
    return bases._replace(own=np.append(bases.own, reverse_complement(own))) if len(own) else bases


def _invert(start: int, end: int, blocks: Blocks) -> None:
    last = blocks.origins + blocks.ends - blocks.starts - 1
    turned = start + end - blocks.ends, start + end - blocks.starts, last, -blocks.steps
    for column, values in zip(blocks, turned):
        column[:] = values[::-1]


@kernel
def _clear_overlaps(rows: Array, inverted: Array, state: Ints) -> int:
    """`state` has, for each haplotype, where its last variant, inversion and insertion end."""
    ends, inversion_ends, insertion_ends, lost = state[0], state[1], state[2], 0
    for number in range(len(rows)):
        row, free = rows[number], 0
        size = max(row.end - row.start, row.allele_end - row.allele_start)
        # Two contigs share the position between them, so this keeps their variants apart.
        start, end = row.start + row.contig + 1, row.end + row.contig + 1
        for haplotype in range(2):
            in_inversion = start < inversion_ends[haplotype]
            fits = not in_inversion or (
                size < STRUCTURAL_BASES and end <= inversion_ends[haplotype]
            )
            fits &= start >= ends[haplotype] and not start == end == insertion_ends[haplotype]
            free |= fits << haplotype
        if not row.phased and free and not free & row.haplotypes:
            row.haplotypes ^= BOTH
        lost += free & row.haplotypes != row.haplotypes
        row.haplotypes &= free
        for haplotype in range(2):
            if row.haplotypes >> haplotype & 1:
                if inverted[number]:
                    inversion_ends[haplotype] = end
                else:
                    ends[haplotype], insertion_ends[haplotype] = end, end * (start == end)
    return lost


@kernel
def _spell(
    intervals: Regions,
    edits: Variants,
    firsts: Ints,
    sources: Ints,
    breaks: Array,
    out: AlignedHaplotype,
    marks: Ints,
) -> int:
    """Returns the number of blocks. `marks` gets the bases, tiles and blocks at each break."""
    size = tiles = count = piece = wide(0)
    blocks = out.blocks
    for interval in range(len(intervals.starts)):
        at = origin = intervals.starts[interval]
        opened = size
        for number in range(firsts[interval], firsts[interval + 1]):
            row = edits.rows[number]
            allele, before = allele_of(edits, row), size + max(0, row.start - at)
            tiles = put_tile(out.bases, tiles, before, at, 1)
            size, at = before + len(allele), row.end
            tiles = put_tile(out.bases, tiles, size, row.allele_start, OWN)
            if breaks[number]:
                count = _put_block(blocks, count, opened, before, origin, piece)
                marks[number, 0], marks[number, 1], marks[number, 2] = before, tiles - 1, count
                source = sources[number]
                if source >= 0:
                    # A tandem copy runs on from the bases before it, or into those after it.
                    own = piece + 1 - (source == at) + (source + size - before == at)
                    count = _put_block(blocks, count, before, size, source, own)
                opened, origin, piece = size, at, piece + 2
            elif len(allele) != row.end - row.start:
                shared = min(len(allele), row.end - row.start)
                count = _put_block(blocks, count, opened, before + shared, origin, piece)
                opened, origin = size, at
        size += max(0, intervals.ends[interval] - at)
        tiles = put_tile(out.bases, tiles, size, at, 1)
        count, piece = _put_block(blocks, count, opened, size, origin, piece), piece + 1
        out.starts[interval + 1] = size
    return count


@inline
def _put_block(blocks: Blocks, count: int, start: int, end: int, origin: int, piece: int) -> int:
    blocks.starts[count], blocks.ends[count], blocks.origins[count] = start, end, origin
    blocks.steps[count], blocks.pieces[count] = 1, piece
    return count + (start < end)
