"""What `illumina` and `pacbio` both promise."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.stats import chisquare

from alignbench_core.errors import InputError
from alignbench_core.formats.fastx import write_fasta
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.reference import Reference
from simulators.distributions import PICK_BITS, alias_tables, draws, pick
from simulators.fragments.origins import draw_origins, template_of
from tests.simulators.helpers import (
    described,
    letters,
    open_source,
    random_reference,
    shape,
    simulate,
)
from tests.support import random_dna, replay_all, reverse_complement

REFERENCE = random_reference(9000, 700, 4000)
SAMPLE = {"snp_rate": 0.01, "indel_rate": 0.01, "structural_variants": 10, "structural_length": 90}
PERFECT = {"illumina": {"mismatch_shift": 93}, "pacbio": {"accuracy": 1, "length_cv": 0}}
both = pytest.mark.parametrize("name", PERFECT)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("illumina", {"indel_rate": 0.03}),
        ("illumina", {"paired": True, "contaminants": 0.3, "sample": SAMPLE}),
        ("pacbio", {"length": 300}),
        ("pacbio", {"length": 300, "contaminants": 0.3, "sample": SAMPLE}),
    ],
)
def test_any_stretch_gives_the_same_reads(name, params):
    whole = described(simulate(name, REFERENCE, reads=120, **params))
    source = open_source(name, REFERENCE, reads=5000, **params)
    for first, count in [(118, 2), (0, 2), (2, 50), (30, 90)]:
        assert described(source.batch(first, count)) == whole[first : first + count]
    assert source.batch(4, 0).reads.size == 0
    assert described(simulate(name, REFERENCE, seed=2, reads=120, **params)) != whole


@given(
    name=st.sampled_from(list(PERFECT)),
    contigs=st.lists(st.text("AACCGGTTN", min_size=1, max_size=60), min_size=1, max_size=4),
    length=st.integers(1, 20),
    noise=st.floats(0, 0.5),
    seed=st.integers(0, 2**63 - 1),
)
@example(name="illumina", contigs=["AAANN"], length=2, noise=0.5, seed=0)
def test_truth_replays_on_cramped_references(name, contigs, length, noise, seed):
    contigs = [*contigs, random_dna(np.random.default_rng(seed), length)]
    reference = Reference.from_strings({f"c{i}": text for i, text in enumerate(contigs)})
    errors = {"indel_rate": noise} if name == "illumina" else {"accuracy": 1 - noise}
    reads, truth = simulate(name, reference, seed, reads=30, length=length, **errors)
    assert len(replay_all(reference, reads, truth)) == 30
    assert reads.bases.max() < alphabet.N
    assert reads.longest <= shape(name, reference, length=length, **errors).longest
    for row in truth.rows:
        assert "NN" not in contigs[row["contig"]][row["start"] : row["end"]]
        assert truth.cigar(row)[0] & 15 == truth.cigar(row)[-1] & 15 == 0


@both
def test_origins_are_uniform_over_the_places_that_fit(name):
    contigs = {"a": "ACGTACGTACGGA", "b": "ACG", "c": "ACGTACNNNGGNTCATTNN", "d": "TTGCA"}
    starts = [
        *((0, start) for start in range(9)),
        (2, 0),
        (2, 1),
        (2, 9),
        (2, 10),
        (2, 11),
        (2, 12),
    ]
    places = [(*start, reverse) for start in [*starts, (3, 0)] for reverse in (False, True)]
    reference = Reference.from_strings(contigs)
    rows = simulate(name, reference, reads=20_000, length=5, **PERFECT[name]).truth.rows
    counts = Counter(rows[["contig", "start", "reverse"]].tolist())
    assert sorted(counts) == places
    assert chisquare(list(counts.values())).pvalue > 0.001


def test_origins_stay_uniform_when_almost_nothing_fits():
    reference = random_reference(1003, *[999] * 20, 1001)
    starts, _ = draw_origins(template_of(reference), draws(1, np.arange(6000)), np.full(6000, 1000))
    counts, last = Counter(starts.tolist()), reference.genome.starts[-2]
    assert sorted(counts) == [0, 1, 2, 3, last, last + 1]
    assert chisquare(list(counts.values())).pvalue > 0.001


def test_more_stretches_than_first_expected():
    reference = Reference.from_strings({"gappy": "ACGNN" * 3000})
    assert template_of(reference).stretches.starts.tolist() == list(range(0, 15_000, 5))


@pytest.mark.parametrize(
    ("name", "errors"),
    [
        ("illumina", {"mismatch_shift": -10, "indel_rate": 0.05, "profile": "clean"}),
        ("pacbio", {"accuracy": 0.9, "error_ratio": "1:1:8"}),
    ],
)
def test_error_parameters_leave_origins_alone(name, errors, ecoli):
    plain = {"reads": 300} | ({"profile": "noisy"} if name == "illumina" else {"preset": "clr"})
    first, second = (simulate(name, ecoli, **plain | given).truth.rows for given in ({}, errors))
    place = ["contig", "start", "reverse", "read_length"]
    assert first[place].tolist() == second[place].tolist()
    assert (first["end"] != second["end"]).mean() > 0.5


@both
def test_reads_that_fit_nowhere_are_refused(name):
    with pytest.raises(InputError, match=r"reads of 9,001 bases .* longest contig has 9,000"):
        shape(name, REFERENCE, length=9001)
    gappy = Reference.from_strings({"x": "ACGT" * 20 + "NN" + "ACGT" * 20})
    with pytest.raises(InputError, match="stretch without a run of N has 80"):
        shape(name, gappy, length=100)
    with pytest.raises(InputError, match="has 0"):
        shape(name, Reference.from_strings({"x": "NNNN"}), length=1)


@both
def test_random_contaminants_have_no_truth_and_leave_the_rest_alone(name):
    params = {"reads": 2000, "length": 60, **PERFECT[name]}
    clean = described(simulate(name, REFERENCE, **params))
    batch = simulate(name, REFERENCE, contaminants=0.25, **params)
    assert len(batch.truth.rows) == pytest.approx(1500, abs=60)
    assert len(batch.truth.notes) == 2000
    genome = alphabet.decode(REFERENCE.genome.bases)
    for before, after in zip(clean, described(batch), strict=True):
        bases, _, *truth = after
        if truth:
            assert after == before
        else:
            assert len(bases) == 60
            assert bases[:20] not in genome + reverse_complement(genome)


@both
def test_contaminants_from_a_second_genome(name, tmp_path):
    phage, path = random_reference(500, seed=5), tmp_path / "phage.fa"
    with path.open("wb") as file:
        write_fasta(file, phage)
    params = {"contaminants": 1, "contaminant_genome": path, **PERFECT[name]}
    reads, truth = simulate(name, REFERENCE, reads=50, length=60, **params)
    genome = alphabet.decode(phage.genome.bases)
    assert len(truth.rows) == 0
    assert all(read in genome + reverse_complement(genome) for read in letters(reads))
    with pytest.raises(InputError, match=r"do not fit in .*phage\.fa"):
        shape(name, REFERENCE, length=501, **params)


def test_a_batch_outside_the_source_is_a_mistake():
    source = open_source("illumina", REFERENCE, reads=10, paired=True)
    for first, count in [(8, 4), (1, 2), (0, 3), (-2, 2)]:
        with pytest.raises(ValueError, match="not a batch"):
            source.batch(first, count)


@given(st.lists(st.sampled_from([0, 0, 1, 2, 7, 1000]), min_size=1, max_size=94).filter(any))
def test_alias_tables_give_the_weights(weights):
    tables, steps = alias_tables(np.array([weights])), 1 << 16
    evenly = (2 * np.arange(steps) + 1) << (PICK_BITS - 17)
    shares = np.bincount(pick(tables, 0, evenly), minlength=len(weights)) / steps
    assert shares == pytest.approx(np.array(weights) / sum(weights), abs=len(weights) / steps)
    assert not shares[np.array(weights) == 0].any()
