"""The sample that is read: random, a person from a VCF, or a second strain."""

from functools import lru_cache

from alignbench_core.storage.hashes import file_digest
from simulators.base import Sampling
from simulators.fragments.targets import Territory
from simulators.samples.mutations import check_sample, random_sample
from simulators.samples.parameters import SampleGenome
from simulators.samples.person import person_of, person_sample
from simulators.samples.sample import Sample
from simulators.samples.strain import strain_sample
from simulators.sequencing.nominal import Nominal


def sample_of(territory: Territory, params: SampleGenome, seed: int) -> Sample:
    """The sample, as far as the territory reaches."""
    if params.genome:
        return strain_sample(territory, params.genome)
    return _sample(territory, params, seed, params.vcf and file_digest(params.vcf))


def sampling_of(territory: Territory, params: SampleGenome, depth: float) -> Sampling:
    """Raises InputError if there can be no such sample. It is quick once its files are cached."""
    if params.vcf:
        person = person_of(territory.reference, params)
        return Sampling(person.ploidy, depth, len(person.variants.rows))
    if params.genome:
        strain_sample(territory, params.genome)
        return Sampling(1, depth)  # its variants are found only when they are asked for
    check_sample(territory, params)
    variants = round((params.snp_rate + params.indel_rate) * territory.bases)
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
    return Nominal(
        (errors.mismatches or 0) + carried * params.snp_rate,
        (errors.indels or 0) + carried * params.indel_rate * params.indel_length,
        params.indel_length,
        of_sample=True,
        at_least=errors.at_least or bool(params.diverged_stretches or params.structural_variants),
    )


@lru_cache(maxsize=2)
def _sample(territory: Territory, params: SampleGenome, seed: int, version: object) -> Sample:
    return (
        person_sample(territory, params) if params.vcf else random_sample(territory, params, seed)
    )
