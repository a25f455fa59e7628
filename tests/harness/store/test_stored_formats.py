"""Files that released versions wrote, in tests/stored, must open whole in this one."""

import hashlib
import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import harness
from alignbench_core.cache import load_arrays
from harness.gate.baseline import read_baseline
from simulators.registry import SIMULATORS
from tests.harness.lab import cli, experiment, illumina, refused, sweep
from tests.simulators.helpers import random_reference
from tests.support import ROOT

VERSIONS = sorted((ROOT / "tests/stored").iterdir())


@pytest.fixture(params=VERSIONS, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


@pytest.fixture
def first(tmp_path):
    """Profiles and indexes are still of their first format."""
    return shutil.copytree(VERSIONS[0], tmp_path / "stored")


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


def test_it_is_explained_and_compared_and_says_what_it_lacks(stored):
    old, new = stored / "sweep", stored / "new"
    is_first = json.loads((old / "run.json").read_text())["format_version"] == 1
    is_older = "base_accuracy" not in pd.read_parquet(old / "results.parquet")
    sweep(stored / "e.yaml", new, "--set", "edition=1")
    runs = [
        cli("explain", old),
        cli("explain", old, "--cell", 0, "--read", 3),
        cli("report", old),
        cli("report", old, new),
    ]
    assert "Reported" in runs[1].out
    pages = [(old / name).read_text() for name in ("report.html", "comparison.html")]
    assert "The same reads are correct in both runs." in pages[1]
    assert not re.search("different (references|parameters)", pages[1])
    for text in [*(run.err for run in runs), *pages]:
        assert bool(re.search("cannot give [a-z_, ]*split_rate", text)) == is_first
        assert bool(re.search("(cannot give|without) [a-z_, ]*base_accuracy", text)) == is_older


def test_format_1_cannot_be_exported_until_it_is_swept_again(first):
    old, parts = first / "sweep", set((first / "sweep/store").glob("part-*"))
    assert "format 1" in refused("export", old, "--cell", 0)
    before = pd.read_parquet(old / "reads")
    again = "sweep", first / "e.yaml", "-o", old, "-j", 1, "--no-report", "--set", "edition=1"
    assert "aligned again" in cli(*again).err
    # wave has since learned to realign its gaps, and bwa to take fewer steps.
    after, same = pd.read_parquet(old / "reads"), [c for c in before if c != "steps"]
    is_bwa = before["cell"].isin([0, 2])
    pd.testing.assert_frame_equal(after.loc[is_bwa, same], before.loc[is_bwa, same])
    of_the_reads = ["cell", "read", "outcome", *(c for c in before if c.startswith("true_"))]
    pd.testing.assert_frame_equal(after[of_the_reads], before[of_the_reads])
    assert all(part.exists() for part in parts)
    assert "@SQ" in cli("export", old, "--cell", 0).out


@pytest.mark.parametrize("version", VERSIONS[1:], ids=lambda folder: folder.name)
def test_stored_alignments_are_exported_as_they_were(version, tmp_path):
    stored = shutil.copytree(version, tmp_path / "stored")
    saved = sorted(stored.glob("cell-*.sam"))
    assert saved
    for path in saved:
        again = cli("export", stored / "sweep", "--cell", path.stem.removeprefix("cell-")).out
        ours, theirs = (re.sub(r"(?m)^@PG.*\n", "", text) for text in (again, path.read_text()))
        assert re.sub(r"@RG\t.*\n|\tRG:Z:alignbench", "", ours) == theirs


def test_a_baseline_still_gates(stored):
    lines = json.loads((stored / "e.baseline.json").read_text())["cells"]
    cells = read_baseline(stored / "e.baseline.json")[1]
    assert [cell.counts()["correct"] for cell in cells] == [line["correct"] for line in lines]
    verdict = harness.check(stored / "e.yaml", jobs=1)
    assert verdict.passed
    assert [cell.before for cell in verdict.cells] == [c["correct"] / c["reads"] for c in lines]


def test_long_reads_of_the_first_edition_are_not_passed_off_as_the_latest(tmp_path):
    stored = shutil.copytree(VERSIONS[1], tmp_path / "stored")
    sweep(stored / "e.yaml", stored / "new")
    page = harness.report(stored / "sweep", stored / "new").read_text()
    assert re.findall("Data set .* different parameters: .*?\\.", page) == [
        "Data set long was made with different parameters: edition (from 1 to 2)."
    ]
    check = "check", stored / "e.yaml", "-j", 1
    assert "another edition" in refused(*check, "--set", "edition=2")
    assert "so the gate uses those reads" in cli(*check).err
    cli(*check, "--update")
    assert "edition" not in cli(*check).err


HAPLOID, DIPLOID = {"snp_rate": 0.01, "structural_variants": 1}, {"snp_rate": 0.01, "ploidy": 2}
IN_REGIONS = {"paired": True, "regions": "c0:5001-5900 c1", "coverage": 3, "sample": HAPLOID}


@pytest.mark.parametrize(
    ("name", "given", "checksum"),
    [
        ("illumina", IN_REGIONS, "4d496c78fcd8"),
        ("pacbio", {"coverage": 2}, "63d01b778ad5"),
        ("pacbio", {"regions": "c0:9001-12000", "reads": 20, "sample": DIPLOID}, "5b1c47c2e8a1"),
    ],
)
def test_reads_with_regions_or_coverage_of_the_second_edition_are_made_again(name, given, checksum):
    """The checksums are of the bases that the release of that edition gives."""
    simulator, found = SIMULATORS.get(name), []
    params, reference = simulator.parameters(**given), random_reference(60_000, 20_000, 900)
    for edition in (2, 3):
        source = simulator.of_edition(edition, params).open(reference, params, 1)
        found.append(hashlib.sha256(source.batch(0, source.size).reads.bases).hexdigest()[:12])
    assert found[0] == checksum != found[1]


def test_a_baseline_keeps_the_edition_of_its_regions_until_it_is_updated(tmp_path):
    data = [illumina(regions="contig1:1-5000"), {"simulator": "pacbio", "reads": 9}]
    check = "check", experiment(tmp_path, data, ["blasr"]), "-j", 1
    cli(*check, "--update", "--set", "edition=2")
    assert "made with edition 2 of the simulators, so the gate uses those" in cli(*check).err
    cli(*check, "--update")
    assert "another edition" in refused(*check, "--set", "edition=2")
    experiment(tmp_path, data[1:], ["blasr"])
    assert "edition" not in cli(*check, code=1).err  # the first data set is missing


def test_a_profile_gives_its_reads(first):
    """It was learned from reads of 30 bases, with quality 40 in the first 20 cycles and then 10."""
    profile = f"profile={first / 'profile.json'}"
    cli("simulate", "illumina", first / "genome.fasta", "-p", profile, "-o", first / "r")
    assert set((first / "r.fastq").read_text().splitlines()[3::4]) == {"I" * 20 + "+" * 10}


@pytest.mark.parametrize(
    "aligner", ["bwa", *(f"wave -p index={kind}" for kind in ("hash", "suffix_array", "minimizer"))]
)
def test_an_index_is_found_and_equals_a_new_one(aligner, first, monkeypatch):
    def index(cache):
        monkeypatch.setenv("ALIGNBENCH_CACHE", str(cache))
        folder = cli("index", *aligner.split(), first / "genome.fasta").out.strip()
        return first / folder

    manifests = {path.read_text() for path in first.glob("cache/indexes/*/manifest.json")}
    old, new = index(first / "cache"), index(first / "empty")
    assert (old / "manifest.json").read_text() in manifests  # a rebuild would have another time
    np.testing.assert_equal(load_arrays(old), load_arrays(new))
