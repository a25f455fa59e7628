from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alignbench_core.measures.alleles.definitions import ALLELES
from alignbench_core.measures.calls.counting import assessed as assessed_rows
from alignbench_core.measures.calls.definitions import CALL_F1
from alignbench_core.measures.calls.haplotypes import Edit, agreeing
from alignbench_core.measures.calls.judgement import judge
from alignbench_core.measures.counts import Counts
from alignbench_core.measures.declarations import Aligned, Known, Need
from alignbench_core.measures.sums import UnitSums
from alignbench_core.measures.verdicts import Terms
from alignbench_core.sequences.hits import Hit, from_hits
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.sequences.variants import TrueVariants
from simulators.fragments.targets import target_regions
from simulators.samples.parameters import KnownSample
from simulators.samples.person import known_truth, person_of
from tests.support import reverse_complement
from tests.variants import applied, variants_of, write_vcf

#          1234567890123456789012345678901234567890
LETTERS = "GATCCAAAAAGTCACACACTGGATTCAGCTAGGTCATGCA" + "T" * 60 + "GC"
REFERENCE = Reference.from_strings({"c": LETTERS})


def everywhere(reference):
    return Regions(np.array([0]), np.array([len(reference.genome.bases)]))


def truth_of(folder, records, assessed=None):
    variants = variants_of(folder / "t", REFERENCE, *(f"c {one}" for one in records))
    return TrueVariants(variants.in_order(), 2, assessed or everywhere(REFERENCE))


def judged(folder, true, called, assessed=None):
    calls = variants_of(folder / "c", REFERENCE, *(f"c {one}" for one in called))
    table, unassessed = judge(REFERENCE, truth_of(folder, true, assessed), calls, 20)
    rows = assessed_rows(table).to_pylist()
    marks = (r["outcome"] + "h" * r["by_haplotype"] + "g" * r["genotype_error"] for r in rows)
    return " ".join([*sorted(marks), *["?"] * unassessed])


CASES = {
    "an indel elsewhere in its repeat": (["5 CA C 0|1"], ["9 AAG AG 0/1"], "tp"),
    "a duplicate": (["5 CA C 0|1"], ["5 CA C 0/1", "7 AA A 1/0", "8 AA A 0/1"], "tp"),
    "two alleles of one record": (["3 T A 1|0", "3 T G 0|1"], ["3 T G,A 1/2"], "tp tp"),
    "a wrong genotype": (["3 T A 0|1"], ["3 T A 1/1"], "fng fpg"),
    "another allele": (["3 T A 0|1"], ["3 T G 0/1"], "fn fp"),
    "a low quality": (
        ["3 T A 1|1", "24 T G 1|1"],
        ["3 T A QUAL=19.9 1/1", "24 T G QUAL=20 1/1"],
        "fn tp",
    ),
    "two SNVs as one record": (["2 A G 0|1", "4 C T 0|1"], ["2 ATC GTT 0/1"], "tph tph"),
    "that with a wrong genotype": (["2 A G 0|1", "4 C T 0|1"], ["2 ATC GTT 1/1"], "fng fng fpg"),
    "that with a wrong base": (["2 A G 0|1", "4 C T 0|1"], ["2 ATC GTA 0/1"], "fn fn fp"),
    "that beside a false call": (
        ["2 A G 1|1", "4 C T 1|1"],
        ["2 ATC GTT 1/1", "11 G T 1/1"],
        "fp tph tph",
    ),
    "a split gap": (["26 CAGC C 1|1"], ["26 CA C 1/1", "27 AGC A 1/1"], "tph"),
    "an SNV as two indels": (["6 A C 1|1"], ["5 C CC 1/1", "9 AA A 1/1"], "tph"),
    "an indel that may not pass an SNV": (
        ["7 A G 1|1", "9 AA A 1|1"],
        ["7 AAAA GAA 1/1"],
        "tph tph",
    ),
    "one that did": (["7 A G 1|1", "9 AA A 1|1"], ["6 AAAAA GAAA 1/1"], "fn fn fp"),
    "structural variants": ([f"40 A{'T' * 50} A 1|1"], [f"40 A{'T' * 55} A 1/1"], "?"),
}


@pytest.mark.parametrize(("true", "called", "expected"), CASES.values(), ids=CASES)
def test_worked_examples(true, called, expected, tmp_path):
    assert judged(tmp_path, true, called) == expected


def test_only_the_assessed_regions_count(tmp_path):
    true, called = ["3 T A 1|1", "24 T G 1|1"], ["2 A C 1/1", "28 G T 1/1"]
    assert judged(tmp_path, true, called, Regions(np.array([20]), np.array([40]))) == "fn fp ?"


def pairs_spelled(letters, edits):
    """Every pair of haplotypes that some edits can spell."""
    found = set()
    for carried in product(*([3] if edit.is_homozygous else [1, 2] for edit in edits)):
        sides = [[e for e, bits in zip(edits, carried) if bits & own] for own in (1, 2)]
        if all(a.end <= b.start for own in sides for a, b in pairwise(own)):
            spelled = (
                applied(letters, [(*e[:2], e.allele.decode()) for e in own]) for own in sides
            )
            found.add(tuple(sorted(spelled)))
    return found


def agree(letters, edits):
    true, called = (pairs_spelled(letters, [e for e in edits if e.is_call == c]) for c in (0, 1))
    return bool(true & called)


@given(st.integers(0, 10**6))
def test_haplotype_matching_finds_what_brute_force_finds(seed):
    rng = np.random.default_rng(seed)
    for _ in range(5):
        letters, edits = "".join(rng.choice(list("AAC"), 9)), []
        for start, span, size in rng.integers(0, [7, 3, 3], (6, 3)).tolist():
            allele = "".join(rng.choice(list("AAC"), size)).encode()
            edits.append(Edit(start, start + span, allele, *(rng.random(2) < 0.5).tolist()))
        edits.sort(key=lambda edit: edit[:2])
        subsets = ([e for e, bit in zip(edits, bits) if bit] for bits in product((0, 1), repeat=6))
        found = [edits[number] for number in agreeing(letters.encode(), edits, 2)]
        assert agree(letters, found)
        assert len(found) == max(len(own) for own in subsets if agree(letters, own))


def clustered(rng, true, hard):
    """One cell's counts. A hard window loses all its variants, or none."""
    missed = np.where(hard & (rng.random(len(true)) < 0.5), true, rng.binomial(true, 0.005))
    twice, false = 2 * (true - missed), rng.poisson(0.1, len(true))
    return Counts({"call_twice_tp": twice, "call_true_and_made": twice + false + missed})


def test_errors_that_cluster_neither_part_equal_settings_nor_narrow_the_interval(rng):
    parted, values, intervals = 0, [], []
    for _ in range(300):
        true, hard = rng.poisson(30, 200), rng.random(200) < 0.1
        sums = UnitSums([CALL_F1], np.full((2, 1), 10), False)
        for setting in (0, 1):
            sums.add_units(setting, clustered(rng, true, hard))
        parted += Terms().compare(CALL_F1, sums.between(CALL_F1, [0], [1]), 1).is_clear
        values.append(sums.ratio(CALL_F1, 0).value)
        intervals.append(sums.estimate(CALL_F1, 0)[1])
    low, high = np.transpose(intervals)
    assert parted <= 0.07 * 300
    assert ((low < np.mean(values)) & (np.mean(values) < high)).mean() >= 0.92
    assert np.mean(high - low) < 5 * np.std(values)


def test_pooling_settings_that_have_the_same_calls_narrows_no_interval(rng):
    sums = UnitSums([CALL_F1], np.full((8, 1), 10), False)
    counts = clustered(rng, rng.poisson(30, 200), rng.random(200) < 0.1)
    for setting in range(8):
        sums.add_units(setting, counts)
    assert sums.between(CALL_F1, range(4), range(4, 8)) == pytest.approx(
        sums.between(CALL_F1, [0], [4])
    )


@pytest.mark.parametrize(
    ("read", "cigar", "seen"),
    [
        ("GATCCAAAAAGTCA", "14M", {0: 0, -1: 0}),
        ("GAGCCAAAAGTCA", "5M1D8M", {0: 1, -1: 1}),
        ("GACCCAATAGTCA", "8M1D5M", {-1: 1}),  # a third base; a gap elsewhere, beside an error
        ("GATCCAAAAG", "10M", {0: 0}),  # it ends before the run does
        ("GATCCAAAAGTCA", "13M", {0: 0, -1: 0}),  # the deletion is lost: reference bias
        ("GATCCAAAGTCA", "5M2D7M", {0: 0}),
    ],
)
@pytest.mark.parametrize("reverse", [False, True])
def test_the_allele_that_a_read_shows(read, cigar, seen, reverse, tmp_path):
    records = ["3 T G 0|1", "8 AA A 0|1", "2 A C 1|1", "12 T A,C 1|2"]
    known = Known([Need.DIPLOID], variants=lambda: truth_of(tmp_path, records))
    reads = ReadBatch.from_strings([reverse_complement(read) if reverse else read])
    found = from_hits(REFERENCE, reads, [Hit(0, 0, 0, reverse, cigar)])
    counted = [row[1:] for row in ALLELES.of(Aligned(REFERENCE.genome, reads, None, found, known))]
    assert counted == [[length, allele, 1, 0, 0] for length, allele in sorted(seen.items())]


@pytest.mark.parametrize("regions", ["c:1-{}", "c:{}-60"])
def test_a_call_that_equals_a_true_record_is_never_false_at_an_edge(regions, tmp_path):
    """The indels lie in repeats, and are written at their last place."""
    letters = "GATCCGTAGCTTTTTTGCAGTCGACACACACGGTCATGCAATCGGATCCTAGGCATGACT"
    reference = Reference.from_strings({"c": letters})
    records = "c 14 TTT T 0/1", "c 18 CAG TAC 1/1", "c 31 C CAC 0/1", "c 40 AATCGGA A 1/1"
    sample = KnownSample(vcf=write_vcf(tmp_path / "v", *records))
    calls, scored = variants_of(tmp_path / "v", reference, *records), set()
    for edge in range(1, 60):
        truth = known_truth(target_regions(reference, regions.format(edge), 0), sample)
        table, unassessed = judge(reference, truth, calls, 0)
        found = len(records) - unassessed
        assert sorted(table["outcome"].to_pylist()) == ["tp"] * found + ["unassessed"] * unassessed
        scored.add(found)
    assert scored >= {1, 2, 3, 4}


def test_a_person_from_the_cache_needs_no_kernels_of_its_own(tmp_path):
    """Numba warns of records that differ only in whether they are said to be aligned."""
    sample = KnownSample(vcf=write_vcf(tmp_path / "v", "c 2 A T 0/1"))
    assert person_of(
        Reference.from_strings({"c": "GATC"}), sample
    ).variants.rows.dtype.isalignedstruct
