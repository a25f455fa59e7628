"""Files that released versions wrote, in tests/stored, must open whole in this one."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import harness
from alignbench_core.cache import load_arrays
from alignbench_core.results.migrations import has_earlier_reads
from alignbench_core.results.opening import read_counts, read_results
from harness.gate.baseline import read_baseline
from tests.harness.lab import cli, refused, sweep, with_former_defaults
from tests.support import ROOT, need

VERSIONS = sorted((ROOT / "tests/stored").iterdir())
ENDS = {"low": -1, "high": 1}


@pytest.fixture(params=VERSIONS, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    need(*["minimap2", "bcftools"] * (request.param.name == "v4"))
    return shutil.copytree(request.param, tmp_path / "stored")


@pytest.fixture
def first(tmp_path):
    """Profiles and indexes are still of their first format."""
    return shutil.copytree(VERSIONS[0], tmp_path / "stored")


def as_in(old, new):
    """The columns of an earlier table, in which `dropped` was not among the outcomes."""
    return new[list(old)].astype(old.filter(["outcome"]).dtypes.to_dict())


@pytest.mark.slow
@pytest.mark.drawn
def test_a_result_folder_gives_its_report(stored):
    cells = pd.read_parquet(stored / "sweep/results.parquet")
    page = harness.report(stored / "sweep").read_text()
    assert all(label in page for label in cells["setting"])
    np.testing.assert_equal(
        *(one["correct"].to_numpy() for one in (cells, pd.read_csv(stored / "sweep/results.csv")))
    )


@pytest.mark.slow
def test_its_store_gives_the_same_tables_again(stored):
    names = "results.parquet", "reads"
    before = [pd.read_parquet(stored / "sweep" / name) for name in names]
    (stored / "sweep/results.parquet").unlink()
    shutil.rmtree(stored / "sweep/reads")
    harness.report(stored / "sweep")
    after = [pd.read_parquet(stored / "sweep" / name) for name in names]
    if "base_accuracy" not in before[0]:  # its intervals took mates to be independent
        is_paired = before[0]["pairs"].notna()
        for ends, sign in ((before[0].filter(regex=f"_{e}$"), s) for e, s in ENDS.items()):
            own = after[0][list(ends)]
            assert not (sign * (own - ends) < -1e-12).any(axis=None)
            before[0].loc[is_paired, list(ends)] = own
    for old, new in zip(before, after):
        pd.testing.assert_frame_equal(as_in(old, new), old)


@pytest.mark.slow
def test_it_is_explained_and_compared_and_says_what_it_lacks(stored):
    old, new = stored / "sweep", stored / "new"
    cells = pd.read_parquet(old / "results.parquet")
    is_first = json.loads((old / "run.json").read_text())["format_version"] == 1
    is_older, has_long = "base_accuracy" not in cells, "pacbio" in set(cells["simulator"])
    sweep(with_former_defaults(stored / "e.yaml"), new)
    runs = [
        cli("explain", old),
        cli("explain", old, "--cell", 0, "--read", 3),
        cli("report", old),
        cli("report", old, new),
    ]
    assert "Reported" in runs[1].out
    pages = [(old / name).read_text() for name in ("report.html", "comparison.html")]
    assert not re.search("different (references|parameters)", pages[1])
    for text in [runs[0].err, runs[2].err, *pages]:
        assert ("made by an earlier rule of the simulator" in text) == has_long
    for text in [*(run.err for run in runs), *pages]:
        assert bool(re.search("cannot give [a-z_, ]*split_rate", text)) == is_first
        assert bool(re.search("(cannot give|without) [a-z_, ]*base_accuracy", text)) == is_older
    again = pd.read_parquet(new / "results.parquet")
    is_same = cells["simulator"] != "pacbio"
    assert list(again["correct"][is_same].dropna()) == list(cells["correct"][is_same].dropna())


@pytest.mark.slow
def test_format_1_cannot_be_exported_until_it_is_swept_again(first):
    old, parts = first / "sweep", set((first / "sweep/store").glob("part-*"))
    assert "format 1" in refused("export", old, "--cell", 0)
    before = pd.read_parquet(old / "reads")
    again = "sweep", with_former_defaults(first / "e.yaml"), "-o", old, "-j", 1, "--no-report"
    assert "5 to compute" in cli(*again).err
    after, same = pd.read_parquet(old / "reads"), [c for c in before if c != "steps"]
    is_bwa = before["cell"].isin([0, 2])  # which has since learned to take fewer steps
    pd.testing.assert_frame_equal(as_in(before, after).loc[is_bwa, same], before.loc[is_bwa, same])
    assert all(part.exists() for part in parts)
    assert "@SQ" in cli("export", old, "--cell", 0).out


@pytest.mark.slow
@pytest.mark.parametrize("version", VERSIONS[1:3], ids=lambda folder: folder.name)
def test_stored_alignments_are_exported_as_they_were(version, tmp_path):
    """Long reads of the earlier rule cannot be made again, and come without their bases."""
    stored = shutil.copytree(version, tmp_path / "stored")
    simulators = pd.read_parquet(stored / "sweep/results.parquet")["simulator"]
    saved = sorted(stored.glob("cell-*.sam"))
    assert saved
    for path in saved:
        cell, columns = int(path.stem.removeprefix("cell-")), range(100)
        export = "export", stored / "sweep", "--cell", cell
        if simulators[cell] == "pacbio":
            assert "--no-bases" in refused(*export)
            export, columns = (*export, "--no-bases"), {*columns} - {9, 10}
        ours, theirs = (
            [
                [field for at, field in enumerate(line.split("\t")) if at in columns]
                for line in re.sub(r"@[RP]G\t.*\n|\tRG:Z:alignbench", "", text).splitlines()
            ]
            for text in (cli(*export).out, path.read_text())
        )
        assert ours == theirs


@pytest.mark.slow
def test_a_baseline_still_gates_unless_it_needs_the_earlier_rule(stored):
    path = stored / "e.baseline.json"
    content = json.loads(path.read_text())
    cells = read_baseline(path)[1]
    assert [one.counts()["correct"] for one in cells] == [c["correct"] for c in content["cells"]]
    if "pacbio" in (stored / "e.yaml").read_text():
        assert re.search("'long' .* earlier rule .* --update", refused("check", stored / "e.yaml"))
        content["cells"] = [one for one in content["cells"] if not one["data"].startswith("long")]
        path.write_text(json.dumps(content))
    line = (
        "'model: uniform' under 'sample'" if "calls" in content["cells"][0] else "'profile: noisy'"
    )
    assert re.search(f"add {line} to the data set '\\w+'\\. ", refused("check", stored / "e.yaml"))
    verdict = harness.check(with_former_defaults(stored / "e.yaml"), jobs=1)
    assert verdict.passed
    hit_rates = [
        one["correct"] / one["reads"] if one["reads"] else None for one in content["cells"]
    ]
    assert [cell.before for cell in verdict.cells if cell.kind != "new"] == hit_rates
    calls = [one["calls"]["measures"]["call_f1"] for one in content["cells"] if "calls" in one]
    gated = [one for cell in verdict.cells for one in cell.measures if one.name == "call_f1"]
    assert [one.before for one in gated] == [part / whole for part, whole in calls]


@pytest.mark.parametrize(
    ("edition", "simulator", "values", "is_earlier"),
    [
        (1, "pacbio", {}, True),
        (2, "pacbio", {}, False),
        (2, "pacbio", {"coverage": 2}, True),
        (1, "illumina", {"regions": "c:1-900"}, True),
        (3, "illumina", {"regions": "c:1-900"}, False),
        (None, "pacbio", {"coverage": 2}, False),
        (1, "rna", {"instrument": "nanopore"}, True),
        (2, "rna", {"instrument": "illumina", "coverage": 2}, False),
        (3, "illumina", {"sample.structural_variants": 2, "sample.ploidy": None}, True),
        (3, "illumina", {"sample.structural_variants": 2, "sample.ploidy": 2}, False),
        (None, "illumina", {"sample.structural_variants": 2}, False),
    ],
)
def test_which_reads_the_earlier_rules_changed(edition, simulator, values, is_earlier):
    assert has_earlier_reads(edition, simulator, values) == is_earlier


@pytest.mark.slow
def test_the_counts_of_an_earlier_folder_are_those_that_its_store_gives(tmp_path):
    """It has calls, alleles, junctions and read traits, each in a table of its own."""
    folder = shutil.copytree(VERSIONS[3], tmp_path / "stored") / "sweep"
    names = "calls", "junctions", "reference_bias", "read_traits"

    def tables():
        counts = read_counts(folder, read_results(folder)[0]).to_pandas()
        own = [counts, *(pd.read_parquet(folder / f"{name}.parquet") for name in names)]
        own = [one.drop(columns="strata", errors="ignore") for one in own]
        return [one.sort_values(list(one), ignore_index=True) for one in own]

    before = tables()
    assert {"all", "overhang", "allele_length", "identity"} < set(before[0]["by"])
    (folder / "results.parquet").unlink()
    page = harness.report(folder).read_text()
    assert all(title in page for title in ("Variant calls", "Junctions", "Reference bias"))
    for old, new in zip(before, tables(), strict=True):
        pd.testing.assert_frame_equal(new, old)


@pytest.mark.slow
def test_a_profile_gives_its_reads(first):
    """It was learned from reads of 30 bases, with quality 40 in the first 20 cycles and then 10."""
    profile = f"profile={first / 'profile.json'}"
    cli("simulate", "illumina", first / "genome.fasta", "-p", profile, "-o", first / "r")
    assert set((first / "r.fastq").read_text().splitlines()[3::4]) == {"I" * 20 + "+" * 10}


@pytest.mark.slow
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
