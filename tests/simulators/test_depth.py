"""Every assessed base gets the coverage, counted from the reads' truth."""

import numpy as np
import pytest

from alignbench_core.sequences.alphabet import decode
from alignbench_core.sequences.reference import Reference
from tests.simulators.helpers import open_source, random_reference
from tests.support import replay_all, reverse_complement
from tests.variants import edits_of, save_fasta

REFERENCE = random_reference(24_000, 9000, 900)
TARGET_STARTS = range(5000, 20_000, 7000)
TARGETS = " ".join(f"c0:{start + 1}-{start + 900}" for start in TARGET_STARTS)
CLOSE = " ".join(f"c0:{start + 1}-{start + 60}" for start in range(9000, 13_000, 250))
PAIRS = {"paired": True, "length": 150, "profile": "clean"}
LONG = {"preset": "nanopore", "length": 1500, "accuracy": 0.995}
DIPLOID = {"snp_rate": 0.002, "indel_rate": 0.0005, "ploidy": 2}
COVERAGE = 1500
OVERLAPPING = PAIRS | {"adapter": "trimmed", "fragment_length": 140, "coverage": 2 * COVERAGE}
"""Both mates read the same bases, so it takes twice as many to leave as little to chance."""


def spans_of(source, reference=REFERENCE):
    rows = source.batch(0, source.size).truth.rows
    return (reference.genome.starts[rows["contig"]] + rows[edge] for edge in ("start", "end"))


def depths(source, reference=REFERENCE):
    """Of all bases, and of those assessed."""
    size = len(reference.genome.bases) + 1
    starts, ends = (np.bincount(edges, minlength=size) for edges in spans_of(source, reference))
    every = np.cumsum(starts - ends)[:-1]
    return every, every[source.variants().assessed.rank(np.arange(size - 1)) >= 0]


def assert_level(assessed):
    """Chance alone moves a base's depth by 2.6%."""
    assert assessed.mean() == pytest.approx(COVERAGE, rel=0.025)
    assert 0.87 * COVERAGE < assessed.min() < assessed.max() < 1.13 * COVERAGE


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulator", "params", "regions", "bases"),
    [
        ("illumina", PAIRS, TARGETS, 2700),
        ("illumina", PAIRS, CLOSE, 960),
        ("illumina", {"length": 100, "contaminants": 0.3}, TARGETS, 2700),
        ("illumina", OVERLAPPING, CLOSE, 960),
        ("pacbio", LONG, "c0:9001-15000", 6000),
        ("pacbio", LONG, "c0:7001-7900 c0:10001-10100 c0:15001-17000", 3000),
        ("pacbio", {"preset": "clr", "length": 1000}, "c0:9001-15000", 6000),
    ],
)
@pytest.mark.parametrize("sample", [{"snp_rate": 0.002}, DIPLOID], ids=["haploid", "diploid"])
def test_targets_have_the_coverage_up_to_their_edges(simulator, params, regions, bases, sample):
    given = {"regions": regions, "coverage": COVERAGE, "sample": sample} | params
    _, assessed = depths(open_source(simulator, REFERENCE, **given))
    assert len(assessed) == bases
    assert_level(assessed * COVERAGE / given["coverage"])


@pytest.mark.slow
@pytest.mark.parametrize(("simulator", "params"), [("illumina", PAIRS), ("pacbio", LONG)])
@pytest.mark.parametrize("regions", [None, "c0:1-7000 c1:2001-9000 c2"])
def test_only_what_an_end_keeps_from_the_coverage_is_left_out(simulator, params, regions):
    given = {"regions": regions, "coverage": COVERAGE, "sample": {"snp_rate": 0.002}}
    source = open_source(simulator, REFERENCE, **given, **params)
    every, assessed = depths(source)
    assert_level(assessed)
    truth = source.variants()
    left_out = truth.known.without(truth.assessed).rank(np.arange(len(every))) >= 0
    assert np.mean(every[left_out] < COVERAGE) > 0.8
    is_told = any("too near the end of a contig" in remark for remark in source.remarks)
    assert is_told == (left_out.sum() > 0.05 * truth.known.bases)


@pytest.mark.slow
def test_runs_of_n_and_the_ends_of_a_strain_s_contigs_are_ends_too(tmp_path):
    bases = decode(REFERENCE.contig(0))
    reference = Reference.from_strings({"c": bases[:4000] + "N" * 50 + bases[4050:12_000]})
    draft = {
        "a": bases[:4000],
        "b": reverse_complement(bases[4050:8000]),
        "c": bases[8000:12_000],
    }
    strain = {"genome": save_fasta(tmp_path / "s.fa", Reference.from_strings(draft))}
    for sample, ends in ({"snp_rate": 0.002}, 4), (strain, 6):
        source = open_source("illumina", reference, coverage=COVERAGE, sample=sample, **PAIRS)
        assert_level(assessed := depths(source, reference)[1])
        assert (11_950 - len(assessed)) / ends == pytest.approx(550, abs=50)


def test_reads_as_long_as_their_amplicon_cover_its_middle():
    reference = random_reference(1600)
    given = {"length": 1400, "length_cv": 0, "accuracy": 1, "sample": {"snp_rate": 0.002}}
    _, assessed = depths(open_source("pacbio", reference, coverage=50, **given), reference)
    assert len(assessed) == pytest.approx(1200, abs=20)
    assert np.median(assessed) == 50


def test_every_read_overlaps_a_target_and_has_its_truth():
    given = {"regions": TARGETS, "reads": 500, "sample": DIPLOID}
    source = open_source("pacbio", REFERENCE, **given, **LONG)
    replay_all(REFERENCE, *source.batch(0, source.size))
    starts, ends = spans_of(source)
    targets = np.array(TARGET_STARTS)[:, None]
    assert ((starts < targets + 910) & (ends > targets - 10)).any(axis=0).all()


def test_lengths_share_a_sample_and_rearrangements_lie_in_the_targets():
    sample = {"structural_variants": 6, "structural_kind": "deletion", "structural_length": 200}
    one, other = (
        open_source("illumina", REFERENCE, regions=TARGETS, sample=sample, length=n).variants()
        for n in (50, 250)
    )
    assert edits_of(one.variants) == edits_of(other.variants)
    assert one.assessed.bases == 2700 - 6 * 200
