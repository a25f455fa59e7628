import tracemalloc

import edlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alignbench_core.errors import InputError
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.alignments import PRIMARY
from alignbench_core.sequences.reference import Reference
from simulators.fragments.targets import target_regions
from simulators.samples import sample_of
from simulators.samples.mutations import sites_of
from simulators.samples.parameters import SampleGenome
from tests.simulators.helpers import (
    FLAWLESS,
    error_rates,
    letters_of,
    open_source,
    random_reference,
    shape,
    simulate,
)
from tests.support import edits, random_dna, replay_all, reverse_complement
from tests.variants import applied, edits_of

REFERENCE = random_reference(3000)
GENOME = alphabet.decode(REFERENCE.genome.bases)
MODELS = ["natural", "uniform"]


def sample_letters(reference=REFERENCE, **params):
    params = SampleGenome(**params)
    sample = sample_of(target_regions(reference, None, 0), params, 1)
    sites, diverged = sites_of(target_regions(reference, None, 0), params, 1)
    return letters_of(sample), [site[:3] for site in sites] + diverged.tolist()


def one_variant(kind):
    one = {"structural_variants": 1, "structural_kind": kind, "structural_length": 300}
    return one | {"model": "uniform"}


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("deletion", lambda part: ""),
        ("inversion", reverse_complement),
        ("duplication", lambda part: 2 * part),
    ],
)
def test_rearrangements_in_place(kind, change):
    letters, [(_, start, end)] = sample_letters(**one_variant(kind))
    assert end - start == 300
    assert letters == GENOME[:start] + change(GENOME[start:end]) + GENOME[end:]


def test_an_insertion_is_new_sequence():
    letters, [(_, start, _)] = sample_letters(**one_variant("insertion"))
    assert letters[:start] + letters[start + 300 :] == GENOME
    assert letters[start : start + 20] not in GENOME


def test_a_transposition_moves_a_stretch():
    letters, variants = sample_letters(**one_variant("transposition"))
    places = {kind: start for kind, start, _ in variants}
    moved = GENOME[places["transposition"] :][:300]
    at = places["arrival"]
    assert letters == GENOME[:at].replace(moved, "") + moved + GENOME[at:].replace(moved, "")


@pytest.mark.parametrize("model", MODELS)
def test_small_variants_come_at_their_rates(model):
    reference = random_reference(400_000)
    sample = {"snp_rate": 0.02, "indel_rate": 0.004, "indel_length": 3, "model": model}
    batch = simulate("illumina", reference, reads=20_000, sample=sample, **FLAWLESS)
    assert error_rates(*batch) == pytest.approx([0.02, 0.006, 0.006], rel=0.15)


def test_only_the_diverged_stretch_diverges():
    letters, [start] = sample_letters(diverged_stretches=1, diverged_length=1500)
    assert letters.startswith(GENOME[:start])
    assert letters.endswith(GENOME[start + 1500 :])
    assert edlib.align(letters, GENOME)["editDistance"] / 1500 == pytest.approx(0.3, abs=0.04)


@pytest.mark.parametrize("kind", ["deletion", "inversion", "duplication", "transposition"])
def test_perfect_reads_split_into_perfect_pieces(kind):
    params = {"reads": 300, "length": 500, **FLAWLESS, "sample": one_variant(kind)}
    reads, truth = simulate("illumina", REFERENCE, **params)
    replay_all(REFERENCE, reads, truth)
    rows, sizes = truth.rows, truth.rows["read_end"] - truth.rows["read_start"]
    assert not edits(rows).any()
    assert len(rows) > 300
    for read in range(300):
        covered = np.zeros(500, int)
        for row in rows[rows["read"] == read]:
            covered[:: -1 if row["reverse"] else 1][row["read_start"] : row["read_end"]] += 1
        assert (covered == 1).all()
        assert sizes[rows["read"] == read].argmax() == 0


def test_new_sequence_is_clipped_and_a_read_of_nothing_else_has_no_truth():
    sample = one_variant("insertion")
    letters, [(_, start, _)] = sample_letters(**sample)
    new = letters[start : start + 300]
    reads, truth = simulate("illumina", REFERENCE, reads=600, sample=sample, **FLAWLESS)
    texts = [alphabet.decode(bases) for bases in reads.bases.reshape(-1, 100)]
    inside = {i for i, text in enumerate(texts) if text in new or reverse_complement(text) in new}
    assert inside
    assert set(range(600)) - set(truth.rows["read"].tolist()) == inside
    clipped = truth.rows[truth.rows["end"] - truth.rows["start"] < 100]
    assert len(clipped)
    assert ((clipped["end"] == start) | (clipped["start"] == start)).all()


@pytest.mark.slow
@given(
    seed=st.integers(0, 1000),
    variants=st.integers(0, 15),
    size=st.integers(1, 12),
    indel_rate=st.floats(0, 0.25),
    accuracy=st.sampled_from([1, 0.6]),
    ploidy=st.sampled_from([1, 2]),
    model=st.sampled_from(MODELS),
)
def test_truth_replays_whatever_the_sample(
    seed, variants, size, indel_rate, accuracy, ploidy, model
):
    rng = np.random.default_rng(seed)
    contigs = {
        "a": random_dna(rng, 400) + "NNNN" + random_dna(rng, 90),
        "b": "ACGNT" * 20,
        "c": "A",
    }
    reference = Reference.from_strings(contigs)
    sample = {
        "snp_rate": 0.05,
        "indel_rate": indel_rate,
        "structural_variants": variants,
        "structural_length": size,
        "diverged_stretches": variants // 2,
        "diverged_length": 3 * size,
        "ploidy": ploidy,
        "model": model,
    }
    params = {"reads": 20, "length": 60, "accuracy": accuracy, "sample": sample}
    reads, truth = simulate("pacbio", reference, seed, **params)
    replays = replay_all(reference, reads, truth)
    # A truth that had slipped by one base would still replay, but match only by chance.
    matches, mismatches = np.sum([replay[:2] for replay in replays], axis=0)
    assert matches > 2 * mismatches
    assert (truth.rows["kind"] == PRIMARY).sum() > 15


def test_a_sample_without_differences_changes_nothing():
    plain, same = (simulate("pacbio", REFERENCE, length=200, sample=s) for s in (None, {}))
    assert (plain.reads.bases == same.reads.bases).all()
    fields = ["read", "start", "end", "reverse", "mismatches", "insertions", "deletions", "kind"]
    assert plain.truth.rows[fields].tolist() == same.truth.rows[fields].tolist()


@pytest.mark.parametrize("model", MODELS)
def test_runs_of_n_survive(model):
    reference = Reference.from_strings({"x": GENOME + "N" * 500 + GENOME})
    assert "N" * 480 in sample_letters(reference, snp_rate=0.5, indel_rate=0.2, model=model)[0]


@pytest.mark.parametrize("sample", [{"structural_variants": 2}, {"diverged_stretches": 2}])
def test_more_variants_than_fit_are_refused(sample):
    with pytest.raises(InputError, match="need 2 separate places, and the reference has 1"):
        shape("illumina", REFERENCE, sample=sample | {"model": "uniform"})


@given(
    seed=st.integers(0, 1000),
    kind=st.sampled_from(["deletion", "insertion", "duplication", "transposition", "inversion"]),
    size=st.sampled_from([7, 60]),
    rate=st.sampled_from([0, 0.02, 0.2]),
    ploidy=st.sampled_from([1, 2]),
    model=st.sampled_from(MODELS),
)
def test_the_true_variants_spell_the_sample(seed, kind, size, rate, ploidy, model):
    reference = random_reference(900, 400)
    rate *= (kind, size) != ("inversion", 60)  # which would hold other variants
    structural = {"structural_variants": 3, "structural_kind": kind, "structural_length": size}
    params = SampleGenome(
        snp_rate=rate, indel_rate=rate / 2, ploidy=ploidy, model=model, **structural
    )
    sample = sample_of(target_regions(reference, None, 0), params, seed)
    letters, variants = alphabet.decode(reference.genome.bases), sample.truth.variants
    spelled = [applied(letters, edits_of(variants, haplotype)) for haplotype in (1, 2)[:ploidy]]
    assert "".join(spelled) == letters_of(sample)


@pytest.mark.parametrize("ploidy", [1, 2])
@pytest.mark.parametrize("model", MODELS)
def test_variants_within_an_inversion_are_those_that_its_reads_have(ploidy, model):
    sample = one_variant("inversion") | {
        "structural_length": 2000,
        "snp_rate": 0.02,
        "model": model,
    }
    params = {"coverage": 60, **FLAWLESS, "sample": sample | {"ploidy": ploidy}}
    source = open_source("illumina", REFERENCE, **params)
    (reads, truth), seen = source.batch(0, source.size), set()
    for row in truth.rows:
        read = alphabet.decode(reads.part(row["read"], row["read"] + 1).bases)
        read = (reverse_complement(read) if row["reverse"] else read)[row["read_start"] :]
        places = range(row["start"], row["end"])
        seen |= {(at, at + 1, own) for at, own in zip(places, read) if own != GENOME[at]}
    variants = source.variants().variants
    assert len(seen) > 40
    true = set(edits_of(variants.take(~variants.structural)))
    assert {one for one in true if 20 < one[0] < 2980} <= seen <= true  # the ends get few reads


def test_a_diploid_sample_has_a_third_of_its_variants_on_both_haplotypes():
    params = {"coverage": 5, **FLAWLESS, "sample": {"snp_rate": 0.03, "ploidy": 2}}
    source = open_source("illumina", random_reference(200_000), **params)
    carried = np.bincount(source.variants().variants.rows["haplotypes"])
    assert carried[1:] == pytest.approx([2000] * 3, rel=0.08)
    assert error_rates(*source.batch(0, source.size))[0] == pytest.approx(0.02, rel=0.05)


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"reads": 10, "coverage": 3}, "reads or coverage, not both"),
        ({"sample": {"vcf": __file__, "snp_rate": 0.1}}, "give vcf or snp_rate, not both"),
        ({"sample": {"genome": __file__, "ploidy": 2}}, "genome is haploid"),
        ({"sample": {"name": "HG00096"}}, "'vcf', which is missing"),
        ({"regions": "targets.bed"}, "no such file"),
    ],
)
def test_parameters_that_contradict_each_other(params, cause):
    with pytest.raises(ValueError, match=cause):
        shape("illumina", REFERENCE, **params)


@pytest.mark.slow
@pytest.mark.parametrize("ploidy", [1, 2])
def test_a_sample_takes_memory_by_its_variants(ploidy):
    large = {"structural_variants": 6, "structural_kind": "deletion"}
    params = SampleGenome(snp_rate=1e-4, indel_rate=1e-5, ploidy=ploidy, **large)
    _ = sample_of(target_regions(random_reference(90_000), None, 0), params, 1).truth  # compiles
    regions = target_regions(random_reference(40_000_000), None, 0)
    tracemalloc.start()
    variants = sample_of(regions, params, 1).truth.variants
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(variants.rows) == pytest.approx(4400, rel=0.1)
    assert peak < 6_000_000
