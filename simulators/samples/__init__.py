"""The sample that is read: random, a person from a VCF, or a second strain."""

from functools import lru_cache

from alignbench_core.storage.hashes import file_digest
from simulators.fragments.targets import Territory
from simulators.samples.mutations import check_sample, random_sample
from simulators.samples.parameters import SampleGenome
from simulators.samples.person import person_of, person_sample
from simulators.samples.sample import Sample
from simulators.samples.strain import strain_sample


def sample_of(territory: Territory, params: SampleGenome, seed: int) -> Sample:
    """The sample, as far as the territory reaches."""
    if params.genome:
        return strain_sample(territory, params.genome)
    return _sample(territory, params, seed, params.vcf and file_digest(params.vcf))


def ploidy_of(territory: Territory, params: SampleGenome) -> int:
    """Raises InputError if there can be no such sample. It is quick once its files are cached."""
    if params.vcf:
        return person_of(territory.reference, params).ploidy
    if params.genome:
        strain_sample(territory, params.genome)
    else:
        check_sample(territory, params)
    return params.ploidy or 1


def variants_expected(territory: Territory, params: SampleGenome) -> int:
    """About how many a worker must hold. A strain's are found only when they are asked for."""
    if params.vcf:
        return len(person_of(territory.reference, params).variants.rows)
    return 0 if params.genome else round((params.snp_rate + params.indel_rate) * territory.bases)


@lru_cache(maxsize=2)
def _sample(territory: Territory, params: SampleGenome, seed: int, version: object) -> Sample:
    return (
        person_sample(territory, params) if params.vcf else random_sample(territory, params, seed)
    )
