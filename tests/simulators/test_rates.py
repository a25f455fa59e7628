"""A simulator gives the error rates that its cell is labelled with, or the user is told."""

import numpy as np
import pytest

import harness
from simulators.distributions import intervals_of
from simulators.illumina import Illumina
from simulators.sequencing.nominal import Measured, Nominal, departures
from tests.harness.lab import cli, experiment, illumina, sweep
from tests.reports.test_report import text_of
from tests.support import PBSIM_MODEL, need

QUICK = ["wave"]


def per_base(cells, *kinds):
    return list(sum(cells[f"mean_{kind}"] for kind in kinds) / cells["mean_length"])


@pytest.mark.peer
def test_art_gives_the_indel_rate_asked_for_up_to_its_limit(tmp_path):
    need("art_illumina")
    data = {"simulator": "art", "reads": 6000, "length": 100, "indel_rate": [0.001, 0.01, 0.05]}
    path = experiment(tmp_path, data, QUICK)
    assert "indel_rate 0.05 as 0.02" in cli("sweep", path, "--dry-run").err
    cells, _, _ = sweep(path)
    assert list(cells["indel_rate"]) == [0.001, 0.01, 0.02]
    assert per_base(cells, "insertions", "deletions") == pytest.approx([0.001, 0.01, 0.02], 0.12)
    assert list(cells["remarks"].notna()) == [False, False, True]


@pytest.mark.peer
def test_pbsim_is_labelled_with_the_accuracy_that_it_gives(tmp_path):
    need("pbsim", PBSIM_MODEL)
    data = {"simulator": "pbsim", "reads": 150, "length": 1000}
    path = experiment(tmp_path, data | {"accuracy": [0.85, 0.98, 0.99, 0.999]}, QUICK)
    assert "accuracy 0.999 as 0.99" in cli("sweep", path, "--dry-run").err
    cells, _, _ = sweep(path)
    assert list(cells["accuracy"]) == [0.85, 0.98, 0.99]
    errors = per_base(cells, "mismatches", "insertions", "deletions")
    assert errors == pytest.approx([0.15, 0.02, 0.01], 0.1)
    assert harness.check(path, update=True, jobs=1).passed
    assert "accuracy=0.999" in path.with_suffix(".baseline.json").read_text()


@pytest.mark.slow
def test_our_own_simulators_keep_their_promises(tmp_path):
    sample = {"snp_rate": 0.02, "indel_rate": 0.002}
    long = {"simulator": "pacbio", "reads": 60, "length": 1500}
    data = [
        illumina(reads=2000, mismatch_shift=[-15, 0, 30], indel_rate=[0, 0.02], length=[36, 250]),
        illumina(name="sample", reads=2000, mismatch_shift=30, sample=sample, contaminants=0.5),
        long | {"preset": ["clr", "hifi", "nanopore"]},
        long | {"name": "accuracy", "accuracy": [0.7, 0.999]},
        {"simulator": "contigs", "reads": 30, "length": 2000, "divergence": [0, 0.1]},
    ]
    cells, _, _ = sweep(experiment(tmp_path, data, QUICK))
    assert cells["mean_mismatches"].notna().all()
    assert not cells["remarks"].fillna("").str.contains("promise").any()


@pytest.mark.slow
def test_a_broken_promise_is_told_in_the_terminal_the_results_and_the_report(tmp_path, monkeypatch):
    monkeypatch.setattr(Illumina, "nominal", lambda *_: Nominal(None, 0.05))
    path, words = experiment(tmp_path, illumina(indel_rate=0.002), QUICK), "parameters promise 0.05"
    assert words in cli("sweep", path, "-o", tmp_path / "out", "-j", 1).err
    assert words in text_of(tmp_path / "out/report.html")
    assert words in sweep(path)[0]["remarks"][0]


@pytest.mark.parametrize(
    ("reads", "indels", "is_far"),
    [
        (2000, 8, True),
        (2000, 400, True),
        (2000, 230, False),
        (20, 0, False),
        (10**6, 110_000, False),
    ],
)
def test_far_means_beyond_both_chance_and_a_quarter(reads, indels, is_far):
    measured = Measured(reads, 100 * reads, 0, indels)
    assert bool(departures(Nominal(None, 0.001), measured, 10**6)) == is_far


def test_intervals_are_those_of_numpys_search(rng):
    for size in (0, 1, 2, 3, 7, 100):
        edges, values = np.sort(rng.integers(0, 50, size)), rng.integers(-5, 55, 200)
        expected = np.maximum(0, np.searchsorted(edges, values, "right") - 1)
        assert intervals_of(edges, values).tolist() == expected.tolist()
