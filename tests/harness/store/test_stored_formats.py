"""Files that released versions wrote, in tests/stored, must open whole in this one."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import harness
from alignbench_core.runtime.cache import load_arrays
from harness.gate.baseline import read_baseline
from tests.harness.lab import cli
from tests.support import ROOT

VERSIONS = sorted((ROOT / "tests/stored").iterdir())


@pytest.fixture(params=VERSIONS, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_a_result_folder_gives_its_report(stored):
    cells = pd.read_parquet(stored / "sweep/results.parquet")
    page = harness.report(stored / "sweep").read_text()
    assert all(label in page for label in cells["setting"])
    assert pd.read_csv(stored / "sweep/results.csv")["correct"].tolist() == list(cells["correct"])


def test_its_store_gives_the_same_tables_again(stored):
    names = "results.parquet", "reads"
    before = [pd.read_parquet(stored / "sweep" / name) for name in names]
    (stored / "sweep/results.parquet").unlink()
    shutil.rmtree(stored / "sweep/reads")
    harness.report(stored / "sweep")
    for name, table in zip(names, before):
        pd.testing.assert_frame_equal(pd.read_parquet(stored / "sweep" / name)[list(table)], table)


def test_a_baseline_still_gates(stored):
    lines = json.loads((stored / "e.baseline.json").read_text())["cells"]
    cells = read_baseline(stored / "e.baseline.json")[1]
    assert [cell.counts()["correct"] for cell in cells] == [line["correct"] for line in lines]
    verdict = harness.check(stored / "e.yaml", jobs=1)
    assert [cell.before for cell in verdict.cells] == [c["correct"] / c["reads"] for c in lines]


def test_a_profile_gives_its_reads(stored):
    """It was learned from reads of 30 bases, with quality 40 in the first 20 cycles and then 10."""
    profile = f"profile={stored / 'profile.json'}"
    cli("simulate", "illumina", stored / "genome.fasta", "-p", profile, "-o", stored / "r")
    assert set((stored / "r.fastq").read_text().splitlines()[3::4]) == {"I" * 20 + "+" * 10}


@pytest.mark.parametrize(
    "aligner", ["bwa", *(f"wave -p index={kind}" for kind in ("hash", "suffix_array", "minimizer"))]
)
def test_an_index_is_found_and_equals_a_new_one(aligner, stored, monkeypatch):
    def index(cache):
        monkeypatch.setenv("ALIGNBENCH_CACHE", str(cache))
        folder = cli("index", *aligner.split(), stored / "genome.fasta").out.strip()
        return stored / folder

    manifests = {path.read_text() for path in stored.glob("cache/indexes/*/manifest.json")}
    old, new = index(stored / "cache"), index(stored / "empty")
    assert (old / "manifest.json").read_text() in manifests  # a rebuild would have another time
    np.testing.assert_equal(load_arrays(old), load_arrays(new))
