"""Natural structural variants, judged from their letters alone."""

from collections import Counter
from itertools import pairwise

import edlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alignbench_core.errors import InputError
from alignbench_core.sequences.alignments import NO_ORIGIN
from alignbench_core.sequences.alphabet import decode
from alignbench_core.sequences.reference import Reference
from simulators.fragments.targets import target_regions
from simulators.samples.mutations import random_sample
from simulators.samples.parameters import SampleGenome
from tests.simulators.helpers import FLAWLESS, letters_of, random_reference, shape, simulate
from tests.support import random_dna, reverse_complement
from tests.variants import applied, edits_of

_rng = np.random.default_rng(5)
SHORT, LONG = random_dna(_rng, 300), random_dna(_rng, 3000)
UNITS = [random_dna(_rng, 5 + number % 40) for number in range(300)]
ARRAYS, GENOME = [], ""
for _number, _unit in enumerate(UNITS):
    GENOME += random_dna(_rng, 1500) + (SHORT if _number % 30 else LONG) + random_dna(_rng, 1500)
    ARRAYS.append((len(GENOME), len(GENOME) + 12 * len(_unit), _unit))
    GENOME += 12 * _unit
REFERENCE = Reference.from_strings({"c": GENOME})
MANY = SampleGenome(structural_variants=150)


def sample(reference=REFERENCE, regions=None, seed=1, **params):
    return random_sample(target_regions(reference, regions, 0), SampleGenome(**params), seed)


def kind_of(genome, start, end, allele):
    if start < end:
        return {"": "deletion", reverse_complement(genome[start:end]): "inversion"}[allele]
    beside = genome[max(0, start - len(allele)) : start], genome[start : start + len(allele)]
    return "duplication" if allele in beside else "insertion"


def size_of(start, end, allele):
    return max(end - start, len(allele))


def holds(allele, repeat):
    strands = allele, reverse_complement(allele)
    return min(edlib.align(repeat, one, "HW")["editDistance"] for one in strands) < len(repeat) / 5


def test_the_kinds_sizes_and_genotypes_are_a_persons():
    variants = sample(structural_variants=200, ploidy=2).truth.variants
    edits, kinds, long_copies = edits_of(variants), Counter(), 0
    for start, end, allele in edits:
        units = [unit for low, high, unit in ARRAYS if low - 3 <= start <= end <= high + 3]
        if units and size_of(start, end, allele) % len(units[0]) == 0:
            is_whole = allele in units[0] * (len(allele) + 2)
            kinds["tandem", bool(allele)] += is_whole
        elif start == end and (holds(allele, SHORT) or holds(allele, LONG)):
            kinds["copy"] += 1
            long_copies += holds(allele, LONG)
        else:
            kinds[kind_of(GENOME, start, end, allele)] += 1
    expected = {("tandem", True): 64, ("tandem", False): 36, "copy": 28}
    expected |= {"insertion": 16, "deletion": 44, "duplication": 8, "inversion": 4}
    assert kinds == pytest.approx(expected, abs=3)
    assert 0 < long_copies < 14
    sizes = [size_of(*edit) for edit in edits]
    assert min(sizes) >= 50
    assert 150 < np.median(sizes) < 330
    assert max(sizes) > 5000
    assert np.mean(variants.rows["haplotypes"] == 3) == pytest.approx(1 / 3, abs=0.1)


@given(
    seed=st.integers(0, 1000),
    count=st.integers(1, 60),
    kind=st.sampled_from(["mixed", "deletion", "insertion", "duplication", "inversion"]),
    length=st.sampled_from([None, 50, 60]),
    ploidy=st.sampled_from([1, 2]),
    model=st.sampled_from(["natural", "uniform"]),
)
def test_exactly_those_that_were_asked_for_are_there(seed, count, kind, length, ploidy, model):
    if model == "uniform":  # whose mix has transpositions, each of which is two variants
        kind, length = kind.replace("mixed", "deletion"), length or 51
    params = {"structural_variants": count, "structural_kind": kind, "structural_length": length}
    params |= {"snp_rate": 0.05, "indel_rate": 0.01, "ploidy": ploidy, "model": model}
    variants = sample(regions="c:5001-7000 c:9001-11000", seed=seed, **params).truth.variants
    edits = edits_of(variants.take(variants.structural))
    assert len(edits) == count
    assert all(one[1] < other[0] for one, other in pairwise(edits))
    assert all(5000 < start <= end < 7000 or 9000 < start <= end < 11000 for start, end, _ in edits)
    for edit in edits:
        assert kind in ("mixed", (own := kind_of(GENOME, *edit)))
        assert not length or own == "inversion" or size_of(*edit) == length


@pytest.mark.parametrize("ploidy", [1, 2])
def test_a_genome_without_repeats_has_plain_ones_that_spell_it(ploidy):
    reference = random_reference(30_000, 20_000)
    made = sample(reference, structural_variants=50, ploidy=ploidy)
    genome, variants = decode(reference.genome.bases), made.truth.variants
    kinds = Counter(kind_of(genome, *edit) for edit in edits_of(variants))
    assert kinds == {"insertion": 27, "deletion": 20, "duplication": 2, "inversion": 1}
    spelled = [applied(genome, edits_of(variants, haplotype)) for haplotype in (1, 2)[:ploidy]]
    assert "".join(spelled) == letters_of(made)


def test_the_last_place_is_used_and_one_more_is_refused():
    reference = random_reference(520)
    assert sample(reference, structural_variants=10).truth.variants.structural.sum() == 10
    with pytest.raises(InputError, match="of 50 bases need 11 separate places, and the reference"):
        shape("illumina", reference, sample={"structural_variants": 11})


def test_the_seed_alone_decides():
    one, same, other = (letters_of(sample(seed=seed, structural_variants=30)) for seed in (1, 1, 2))
    assert one == same != other


def test_the_flanks_that_reads_need_change_nothing():
    targets = " ".join(f"c:{start + 20}-{end + 60}" for start, end, _ in ARRAYS[20:100])
    one, other = (
        random_sample(target_regions(REFERENCE, targets, flank), MANY, 1).truth.variants
        for flank in (1, 500)
    )
    assert edits_of(one) == edits_of(other)


def test_a_read_from_an_inserted_copy_has_no_origin_and_is_no_contaminant():
    inserted = {"structural_variants": 20, "structural_kind": "insertion"}
    given = {"reads": 500, "regions": "c:1-20000", "sample": inserted, **FLAWLESS}
    truth = simulate("illumina", REFERENCE, **given).truth
    lacking = np.setdiff1d(np.arange(500), truth.rows["read"])
    assert len(lacking) > 50
    assert (truth.notes[lacking] & NO_ORIGIN).all()


@pytest.mark.parametrize("ploidy", [1, 2])
def test_a_read_across_a_duplication_has_two_pieces(ploidy):
    copy = {"structural_variants": 1, "structural_kind": "duplication", "structural_length": 100}
    given = {"reads": 100, "length": 600, "sample": copy | {"ploidy": ploidy}, **FLAWLESS}
    truth = simulate("illumina", random_reference(1500), **given).truth
    assert np.bincount(truth.rows["read"]).max() == 2


def test_a_long_read_that_reaches_out_of_an_insertion_has_its_origin_there():
    inserted = {"structural_variants": 1, "structural_kind": "insertion", "structural_length": 3000}
    given = {"reads": 400, "length": 1000, "sample": inserted, **FLAWLESS}
    rows = simulate("illumina", random_reference(6000), **given).truth.rows
    assert 200 <= np.bincount(rows["read"], rows["end"] - rows["start"])[rows["read"]].min() < 250
