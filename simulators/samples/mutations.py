"""Random samples: the reference with the differences that an individual or a strain might have.

The reference is copied with SNPs and small indels, which are denser inside the diverged stretches.
Structural variants then join those, and all are spelled as a VCF's would be. A diploid sample has
each variant on its first haplotype, on its second, or on both, with equal chances. Natural small
variants tend to share that with their neighbours.
"""

import numpy as np

from alignbench_core.compiled.jit import Ints
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.variants import BOTH, Variants, trimmed
from simulators.distributions import Purpose, draws, substream
from simulators.fragments.origins import prepare
from simulators.fragments.targets import TargetRegions
from simulators.genomes.haplotype import OWN
from simulators.samples.consensus import compatible, sample_with, truth_of
from simulators.samples.copying import mutated_copy
from simulators.samples.differences import differences
from simulators.samples.natural import linked
from simulators.samples.natural_sites import natural_sites
from simulators.samples.parameters import SampleGenome
from simulators.samples.sample import AlignedHaplotype, Sample
from simulators.samples.sites import (
    FLANK,
    Site,
    check_sample,
    least_length,
    places,
    plain_site,
    site_kinds,
)

_SITES, _DIVERGED, _COPYING, _GENOTYPES, _INSERTED = range(5)
"""The sample's random streams."""


def random_sample(regions: TargetRegions, params: SampleGenome, seed: int) -> Sample:
    """Data sets with the same seed, regions and `params` share it."""
    sites, diverged = sites_of(regions, params, seed)
    stream = substream(seed, Purpose.SAMPLE)
    copy = _copy(regions, diverged, params, substream(stream, _COPYING))
    if sites or params.ploidy == 2:
        small = _small_variants(regions, copy)
        return _spelled(regions, small, sites, params, substream(stream, _GENOTYPES))
    template = regions.aimed(prepare(copy.bases, copy.starts), copy.blocks)
    return Sample(
        regions.reference,
        template,
        copy.blocks,
        lambda: truth_of(regions, _small_variants(regions, copy), 1),
    )


def sites_of(regions: TargetRegions, params: SampleGenome, seed: int) -> tuple[list[Site], Ints]:
    """The structural variants, and the ascending starts of the diverged stretches."""
    check_sample(regions, params)
    stream, sites = substream(seed, Purpose.SAMPLE), list[Site]()
    if params.model == "uniform":
        kinds, size, bases = site_kinds(params), least_length(params), regions.part.genome.bases
        starts = places(regions, len(kinds), size + 2 * FLANK, substream(stream, _SITES)) + FLANK
        streams = draws(substream(stream, _INSERTED), np.arange(len(kinds)))
        for kind, start, own in zip(kinds, starts.tolist(), streams.tolist()):
            sites.append(plain_site(bases, kind, start, size, sites, own))
    elif params.structural_variants:
        sites = natural_sites(regions, params, substream(stream, _SITES))
    count, length = params.diverged_stretches, params.diverged_length
    return sites, np.sort(places(regions, count, length, substream(stream, _DIVERGED)))


def _copy(
    regions: TargetRegions, diverged: Ints, params: SampleGenome, stream: int
) -> AlignedHaplotype:
    """A copy of the regions, whose origins are on the whole reference."""
    bases, starts, blocks = mutated_copy(regions.part, diverged, params, stream)
    # The origins of empty tiles, and of those with bases of their own, may lie outside the part.
    inside = np.clip(bases.origins, 0, len(bases.reference) - 1)
    origins = np.where(bases.steps == OWN, bases.origins, regions.on_reference(inside))
    bases = bases._replace(reference=regions.reference.genome.bases, origins=origins)
    blocks = blocks._replace(origins=regions.on_reference(blocks.origins))
    return AlignedHaplotype(bases, starts, blocks)


def _small_variants(regions: TargetRegions, copy: AlignedHaplotype) -> Variants:
    blocks, ends = copy.blocks.take(copy.blocks.starts < copy.blocks.ends), regions.sources.ends
    blocks = blocks.closed(copy.starts[1:], ends, np.arange(len(ends)))
    return differences(regions.reference.genome, copy.bases, blocks)


def _spelled(
    regions: TargetRegions, small: Variants, sites: list[Site], params: SampleGenome, stream: int
) -> Sample:
    """Small variants give way where they touch the edge of a structural one."""
    reference, ploidy = regions.reference.genome, params.ploidy or 1
    own = np.array([(site.start, site.end) for site in sites], np.int64).reshape(-1, 2)
    starts = regions.on_reference(own[:, 0])
    ends = starts + own[:, 1] - own[:, 0]
    large = _structural(regions, sites, starts, ends)
    arrivals = np.array([site.kind == "arrival" for site in sites], bool)
    if ploidy == 2:
        carried = 1 + draws(draws(stream, 0), np.arange(len(small.rows))) % BOTH
        is_linked = params.is_natural
        small.rows["haplotypes"] = linked(carried, substream(stream, 2)) if is_linked else carried
        events = np.arange(len(sites)) - arrivals
        large.rows["haplotypes"] = 1 + draws(draws(stream, 1), events) % BOTH

    edges = np.sort(np.append(starts, ends))
    clear = np.searchsorted(edges, small.rows["start"]) == np.searchsorted(
        edges, small.rows["end"], "right"
    )
    large = large.take(large.spans + large.sizes > 0)
    variants = compatible(reference, Variants.concatenate([small.take(clear), large]).in_order())[0]
    moved = {int(starts[number]): int(starts[number - 1]) for number in np.flatnonzero(arrivals)}
    is_real = bool(sites) and params.model == "natural"
    return sample_with(regions, truth_of(regions, variants, ploidy), moved, is_real)


def _structural(regions: TargetRegions, sites: list[Site], starts: Ints, ends: Ints) -> Variants:
    """A variant for each site. An inversion is trimmed, unless that would make it a small one."""
    reference, written = regions.reference.genome, ReadBatch.from_arrays([s.allele for s in sites])
    starts = np.where([site.kind == "duplication" for site in sites], ends, starts)
    contigs = np.searchsorted(reference.starts, starts, "right") - 1
    whole = Variants.of(contigs, starts, ends, (written.bases, written.offsets))
    cut = trimmed(reference, whole, keeps_all=True)
    is_spared = whole.structural & ~cut.structural
    cut.rows[is_spared] = whole.rows[is_spared]
    return cut
