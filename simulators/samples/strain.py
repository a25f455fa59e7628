"""A second strain as the sample. Its truth is its alignment to the reference, which is cached."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core import cache
from alignbench_core.errors import InputError
from alignbench_core.formats.fastx import read_reference
from alignbench_core.sequences import ragged
from alignbench_core.sequences.reference import Genome, Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.sequences.variants import TrueVariants, left_aligned
from alignbench_core.storage.hashes import file_digest
from simulators.caching import by_content, cached_folder
from simulators.fragments.origins import prepare, template_of
from simulators.fragments.targets import TargetRegions
from simulators.genomes.haplotype import Haplotype
from simulators.genomes.liftover import Blocks
from simulators.samples.differences import differences
from simulators.samples.genome_alignment import align_genomes
from simulators.samples.sample import Sample

_LEAST_SHARED = 0.25
"""Of the smaller genome. Strains of one species share over half."""
_LONGEST_ISLAND = 200_000
"""Two parts of a region that lie further apart in the strain have foreign sequence between them."""


class _Strain(NamedTuple):
    genome: Genome
    blocks: Blocks


@by_content(8)
def strain_sample(regions: TargetRegions, path: Path) -> Sample:
    """Raises InputError if the genome is unrelated to the reference."""
    reference, strain = regions.reference, _strain(regions.reference, path)
    genome, blocks = strain if regions.is_whole else _part(strain, regions.sources)
    if not len(blocks.starts):
        raise InputError(f"{path}: nothing in it is a counterpart of the regions")
    template = regions.aimed(prepare(Haplotype.of(genome.bases), genome.starts), blocks)

    def find_truth() -> TrueVariants:
        spans = blocks.piece_spans()
        once = Regions.covered(*spans).without(Regions.covered(*spans, times=2))
        variants = differences(reference.genome, template.bases, blocks)
        inside = np.zeros(len(variants.rows), bool)
        for own in (variants, left_aligned(reference.genome, variants)):  # a call may be at either
            inside |= once.rank(np.maximum(own.rows["start"] - (own.growth != 0), 0)) >= 0
        assessed, lacking = regions.readable.within(once), regions.readable.without(once)
        return TrueVariants(variants.take(inside), 1, assessed, None, lacking)

    lacking = 1 - (blocks.ends - blocks.starts).sum() / template.stretches.offsets[-1]
    remark = (
        f"{lacking:.1%} of the bases read from {path.name} have no single counterpart in the "
        "reference. Reads from there have no origin, and count only if they are stray"
    )
    return Sample(reference, template, blocks, find_truth, True, (remark,) * bool(lacking))


@by_content(4)
def _strain(reference: Reference, path: Path) -> _Strain:
    def build(folder: Path) -> None:
        sample = read_reference(path)
        blocks = align_genomes(reference.genome, sample.genome)
        smaller = min(template_of(one).stretches.offsets[-1] for one in (reference, sample))
        if (share := (blocks.ends - blocks.starts).sum() / max(1, smaller)) < _LEAST_SHARED:
            raise InputError(
                f"{path}: this genome is unrelated to the reference, or too distant to give a "
                f"truth: only {share:.1%} of the smaller of the two aligns to the other. For reads "
                "that should stay unmapped, use contaminant_genome"
            )
        cache.save_arrays(folder, {**sample.genome._asdict(), "blocks": np.array(blocks)})

    arrays = cache.load_arrays(cached_folder("samples", build, reference.digest, file_digest(path)))
    return _Strain(Genome(arrays["bases"], arrays["starts"]), Blocks(*np.array(arrays["blocks"])))


def _part(strain: _Strain, sources: Regions) -> _Strain:
    """The stretches of the strain that stand for some regions, with what it has within them."""
    blocks, numbers, regions = strain.blocks.cut_to(sources)
    contigs = np.searchsorted(strain.genome.starts, blocks.starts, "right")
    goes_on = (np.diff(regions) == 0) & (np.diff(numbers) == 1)
    goes_on &= (np.diff(contigs) == 0) & (blocks.starts[1:] - blocks.ends[:-1] <= _LONGEST_ISLAND)
    is_first = np.append(True, ~goes_on)[: len(numbers)]
    edges = blocks.starts[is_first], blocks.ends[np.roll(is_first, -1)]
    bases, offsets = ragged.spans(strain.genome.bases, *edges)
    stretch = np.cumsum(is_first) - 1
    shift = (offsets[:-1] - edges[0])[stretch]
    blocks = blocks._replace(
        starts=blocks.starts + shift, ends=blocks.ends + shift, pieces=blocks.pieces + stretch
    )
    return _Strain(Reference.from_arrays((), bases, np.diff(offsets)).genome, blocks)
