"""A sample from a VCF. The file is read once, and its person's variants are kept in the cache."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core import cache
from alignbench_core.errors import InputError
from alignbench_core.formats.vcf.reader import read_vcf
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.variants import BOTH, VARIANT, TrueVariants, Variants, distinct
from alignbench_core.storage.hashes import file_digest
from simulators.caching import by_content, cached_folder
from simulators.fragments.targets import TargetRegions
from simulators.samples.consensus import compatible, sample_with, truth_of, within
from simulators.samples.parameters import KnownSample
from simulators.samples.sample import Sample


class Person(NamedTuple):
    """Distinct variants in order, and what had to be left out or guessed."""

    variants: Variants
    ploidy: int
    remarks: tuple[str, ...]


@by_content(4)
def person_of(reference: Reference, params: KnownSample) -> Person:
    """Raises InputError if the file does not fit the reference or the parameters."""
    path = params.vcf
    assert path is not None

    def build(folder: Path) -> None:
        written, ploidy, counts = read_vcf(path, reference, params.name)
        variants = distinct(reference.genome, written).in_order()
        counts["repeat an earlier variant, and count once"] = len(written.rows) - len(variants.rows)
        cache.save_arrays(folder, variants._asdict())
        (folder / "facts.json").write_text(json.dumps([ploidy, +counts]))

    folder = cached_folder("samples", build, reference.digest, file_digest(path), params.name)
    saved = cache.load_arrays(folder)  # without the alignment of the rows, which Numba minds
    variants = Variants(np.array(saved["rows"]).view(VARIANT), np.array(saved["bases"]))
    ploidy, counts = json.loads((folder / "facts.json").read_text())
    if params.ploidy == 1 and (
        heterozygous := np.count_nonzero(variants.rows["haplotypes"] != BOTH)
    ):
        raise InputError(f"{path}: has {heterozygous:,} heterozygous variants, so ploidy is not 1")
    remarks = tuple(f"{path.name}: {count:,} records {what}" for what, count in counts.items())
    return Person(variants, params.ploidy or ploidy, remarks)


def known_truth(regions: TargetRegions, params: KnownSample) -> TrueVariants:
    """For reads that exist already. No haplotype is spelled, so overlapping variants all count.

    So do those outside the regions, since a call inside may be another way to write them.
    """
    variants, ploidy, _ = person_of(regions.reference, params)
    assert params.vcf is not None
    truth = truth_of(regions, variants, ploidy)
    return truth._replace(structural_regions=regions.targets, file=(params.vcf, params.name))


def person_sample(regions: TargetRegions, params: KnownSample) -> Sample:
    """The person's haplotypes."""
    assert params.vcf is not None
    variants, ploidy, remarks = person_of(regions.reference, params)
    variants, lost = compatible(regions.reference.genome, within(regions, variants))
    counts = {
        "overlap an earlier one on a haplotype, and are left out there": lost,
        "are not phased, and are put on a haplotype at random": (~variants.rows["phased"]).sum(),
    }
    remarks += tuple(f"{params.vcf.name}: {n:,} variants {what}" for what, n in counts.items() if n)
    if not len(variants.rows):
        remarks += (f"{params.vcf.name}: the sample has no variant where the reads come from",)
    return sample_with(regions, truth_of(regions, variants, ploidy), {}, True, remarks)
