"""Random samples: the reference with the differences that an individual or a strain might have.

Structural variants cut the reference into pieces and rearrange them. The pieces are then copied
with SNPs and small indels, which are denser inside the diverged stretches. A diploid sample has
each such variant on its first haplotype, on its second, or on both, with equal chances.
"""

from functools import partial
from typing import get_args

import numpy as np

from alignbench_core.compiled.jit import Ints
from alignbench_core.errors import InputError
from alignbench_core.sequences.alphabet import reverse_complement
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.regions import Regions
from alignbench_core.sequences.variants import (
    BOTH,
    STRUCTURAL_BASES,
    TrueVariants,
    Variants,
    trimmed,
)
from simulators.distributions import (
    Purpose,
    draws,
    scatter,
    substream,
)
from simulators.fragments.origins import prepare
from simulators.fragments.targets import Territory
from simulators.samples.copying import Piece, Site, mutated_copy
from simulators.samples.differences import differences
from simulators.samples.haplotype import OWN
from simulators.samples.haplotypes import compatible, sample_with, truth_of
from simulators.samples.liftover import Blocks
from simulators.samples.parameters import Rearrangement, SampleGenome
from simulators.samples.sample import Sample, Spelled

_FLANK = 1
"""Unchanged bases on either side of a structural variant, so that two never cancel out."""
_SITES, _DIVERGED, _COPYING, _GENOTYPES, _INSERTED = range(5)
"""The sample's random streams."""


def check_sample(territory: Territory, params: SampleGenome) -> None:
    """Refuse more variants than the reference has room for."""
    lengths = territory.template.wanted.lengths
    sites, size = len(_site_kinds(params)), params.structural_length
    for what, count, room in [
        (f"structural variants of {size:,}", sites, lengths // (size + 2 * _FLANK)),
        (
            f"diverged stretches of {params.diverged_length:,}",
            params.diverged_stretches,
            lengths // params.diverged_length,
        ),
    ]:
        if count > room.sum():
            raise InputError(
                f"sample: the {what} bases need {count:,} separate places, "
                f"and the reference has {room.sum():,}"
            )


def random_sample(territory: Territory, params: SampleGenome, seed: int) -> Sample:
    """Data sets with the same seed, regions and `params` share it."""
    sites, stream = sites_of(territory, params, seed), substream(seed, Purpose.SAMPLE)
    if params.ploidy == 2:
        return _diploid(territory, sites, params, stream)
    genome, pieces = _haploid(territory, sites, params, stream)
    truth = partial(_haploid_truth, territory, sites, genome, pieces)
    template = territory.aimed(prepare(genome.bases, genome.starts), genome.blocks)
    return Sample(territory.reference, template, genome.blocks, truth)


def sites_of(territory: Territory, params: SampleGenome, seed: int) -> list[Site]:
    """The structural variants, with each arrival behind its transposition; then the stretches."""
    check_sample(territory, params)
    stream, stretches = substream(seed, Purpose.SAMPLE), territory.template.wanted

    def places(count: int, size: int, number: int) -> Ints:
        return scatter(stretches.starts, stretches.lengths, count, size, substream(stream, number))

    kinds, size = _site_kinds(params), params.structural_length
    starts = places(len(kinds), size + 2 * _FLANK, _SITES) + _FLANK
    diverged = np.sort(places(params.diverged_stretches, params.diverged_length, _DIVERGED))
    return [
        Site(kind, start, start if kind in ("insertion", "arrival") else start + size)
        for kind, start in zip(kinds, starts.tolist())
    ] + [Site("diverged", start, start + params.diverged_length) for start in diverged.tolist()]


def _haploid(
    territory: Territory, sites: list[Site], params: SampleGenome, stream: int
) -> tuple[Spelled, list[Piece]]:
    """A copy of the territory, whose origins are on the whole reference."""
    (bases, starts, blocks), pieces = mutated_copy(
        territory.part, sites, params, substream(stream, _COPYING)
    )
    origins = np.where(bases.steps == OWN, bases.origins, territory.on_reference(bases.origins))
    bases = bases._replace(reference=territory.reference.genome.bases, origins=origins)
    blocks = blocks._replace(origins=territory.on_reference(blocks.origins))
    return Spelled(bases, starts, blocks), pieces


def _haploid_truth(
    territory: Territory, sites: list[Site], genome: Spelled, pieces: list[Piece]
) -> TrueVariants:
    """The blocks that run along the reference are a backbone, and all else differs from it."""
    blocks = genome.blocks
    contigs, starts, ends, steps, moved = np.array(pieces, np.int64).T
    is_inverted = (steps < 0) & (ends - starts >= STRUCTURAL_BASES)
    is_cut = is_inverted | np.roll(is_inverted, 1) | (np.diff(contigs, prepend=-1) > 0)
    groups = np.cumsum(is_cut)
    backbone = blocks.take((is_inverted | (steps > 0) & (moved == 0))[blocks.pieces])
    # The second copy of a duplication is no part of it.
    reached = np.maximum.accumulate(backbone.on_reference()[1] * (backbone.steps > 0))
    again = np.maximum(0, np.append(0, reached[:-1]) - backbone.origins) * (backbone.steps > 0)
    backbone = backbone._replace(
        starts=backbone.starts + again,
        origins=backbone.origins + again,
        pieces=groups[backbone.pieces],
    ).take(backbone.starts + again < backbone.ends)
    # An empty block closes each contig, so that an indel at its very end is found.
    lasts, closing = np.flatnonzero(np.diff(contigs, append=-1)), genome.starts[1:]
    closers = Blocks(closing, closing, territory.sources.ends, np.ones_like(closing), groups[lasts])
    both = Blocks(*map(np.concatenate, zip(backbone, closers)))
    found = differences(
        territory.reference.genome, genome.bases, both.take(np.lexsort((both.starts, both.pieces)))
    )
    large = [site for site in sites if site.end - site.start >= STRUCTURAL_BASES]
    inversions = _structural(territory, [one for one in large if one.kind == "inversion"], 0, 0)
    variants = Variants.concatenate([found, trimmed(territory.reference.genome, inversions)])
    copied = _on_reference(territory, [site for site in large if site.kind == "duplication"])
    return truth_of(territory, variants.in_order(), 1, Regions.covered(*copied))


def _diploid(territory: Territory, sites: list[Site], params: SampleGenome, stream: int) -> Sample:
    reference, chances = territory.reference.genome, substream(stream, _GENOTYPES)
    stretches = [site for site in sites if site.kind == "diverged"]
    small = _haploid_truth(territory, [], *_haploid(territory, stretches, params, stream)).variants
    small.rows["haplotypes"] = 1 + draws(draws(chances, 0), np.arange(len(small.rows))) % BOTH

    sites = sites[: len(sites) - len(stretches)]
    large = _structural(territory, sites, params.structural_length, substream(stream, _INSERTED))
    arrivals = np.array([site.kind == "arrival" for site in sites], bool)
    large.rows["haplotypes"] = 1 + draws(draws(chances, 1), np.arange(len(sites)) - arrivals) % BOTH
    starts, ends = _on_reference(territory, sites)
    moved = {int(starts[number]): int(starts[number - 1]) for number in np.flatnonzero(arrivals)}

    edges = np.sort(np.append(starts, ends))
    clear = np.searchsorted(edges, small.rows["start"]) == np.searchsorted(
        edges, small.rows["end"], "right"
    )
    variants = Variants.concatenate([small.take(clear), trimmed(reference, large)]).in_order()
    return sample_with(territory, truth_of(territory, compatible(reference, variants)[0], 2), moved)


def _on_reference(territory: Territory, sites: list[Site]) -> tuple[Ints, Ints]:
    starts, ends = np.array([site[1:] for site in sites], np.int64).reshape(-1, 2).T
    return (moved := territory.on_reference(starts)), moved + ends - starts


def _structural(territory: Territory, sites: list[Site], size: int, stream: int) -> Variants:
    """A variant for each site, written out."""
    bases, alleles = territory.part.genome.bases, []
    for number, (kind, start, end) in enumerate(sites):
        if kind == "insertion":
            alleles.append((draws(draws(stream, number), np.arange(size)) & 3).astype(np.uint8))
        elif kind == "arrival":
            alleles.append(bases[sites[number - 1].start : sites[number - 1].end])
        elif kind == "inversion":
            alleles.append(reverse_complement(bases[start:end]))
        else:
            alleles.append(bases[start : end if kind == "duplication" else start])
    starts, ends = _on_reference(territory, sites)
    starts = np.where([site.kind == "duplication" for site in sites], ends, starts)
    contigs = np.searchsorted(territory.reference.genome.starts, starts, "right") - 1
    written = ReadBatch.from_arrays(alleles)
    return Variants.of(contigs, starts, ends, (written.bases, written.offsets))


def _site_kinds(params: SampleGenome) -> list[str]:
    """What happens at each site. A transposition has two: its own, and then its arrival."""
    cycle = (
        get_args(Rearrangement) if params.structural_kind == "mixed" else [params.structural_kind]
    )
    kinds: list[str] = []
    for number in range(params.structural_variants):
        kind = cycle[number % len(cycle)]
        kinds += [kind, "arrival"] if kind == "transposition" else [kind]
    return kinds
