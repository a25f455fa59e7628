"""The sample that is read: random, a person from a VCF, or a second strain."""

import numpy as np

from simulators.base import Sampling
from simulators.caching import by_content
from simulators.fragments.targets import TargetRegions
from simulators.samples.mutations import random_sample
from simulators.samples.natural import length_shares
from simulators.samples.parameters import SampleGenome
from simulators.samples.person import person_of, person_sample
from simulators.samples.sample import Sample
from simulators.samples.sites import check_sample
from simulators.samples.strain import strain_sample
from simulators.sequencing.nominal import Nominal


def sample_of(regions: TargetRegions, params: SampleGenome, seed: int) -> Sample:
    """The sample, as far as the regions reach."""
    if params.genome:
        return strain_sample(regions, params.genome)
    return _sample(regions, params, seed)


def sampling_of(regions: TargetRegions, params: SampleGenome, depth: float) -> Sampling:
    """Raises InputError if there can be no such sample. It is quick once its files are cached."""
    if params.vcf:
        person = person_of(regions.reference, params)
        return Sampling(person.ploidy, depth, len(person.variants.rows))
    if params.genome:
        strain_sample(regions, params.genome)
        return Sampling(1, depth)  # its variants are found only when they are asked for
    check_sample(regions, params)
    variants = round((params.snp_rate + params.indel_rate) * regions.bases)
    return Sampling(params.ploidy or 1, depth, variants)


def with_sample(errors: Nominal, params: SampleGenome | None, is_whole: bool = True) -> Nominal:
    """An instrument's errors together with a sample's variants.

    Unless the genome `is_whole`, the variants may be too few to come near their rates.
    """
    if params is None:
        return errors
    if params.is_real or not is_whole:
        return errors._replace(at_least=True)
    carried = 2 / 3 if params.ploidy == 2 else 1
    length = clumped = params.indel_length
    if params.is_natural:
        # The few long indels sway the count of bases as much as geometric ones of this mean would.
        shares = length_shares(length)
        clumped = max(length, float(shares @ np.arange(1, len(shares) + 1) ** 2) / length / 2)
    return Nominal(
        (errors.mismatches or 0) + carried * params.snp_rate,
        (errors.indels or 0) + carried * params.indel_rate * length,
        clumped,
        of_sample=True,
        at_least=errors.at_least or bool(params.diverged_stretches or params.structural_variants),
    )


@by_content(2)
def _sample(regions: TargetRegions, params: SampleGenome, seed: int) -> Sample:
    if params.vcf:
        return person_sample(regions, params)
    return random_sample(regions, params, seed)
