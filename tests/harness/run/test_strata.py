"""Measures by kind of region, in a sweep."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

import harness
from tests.harness.lab import cli, experiment, illumina, refused, sweep
from tests.reports.test_report import text_of
from tests.simulators.helpers import FLAWLESS, random_reference
from tests.variants import save_fasta

LOSER = """
import sys
contig, *lines = open(sys.argv[2]).read()[1:].split()
genome = "".join(lines)
first, end = map(int, sys.argv[4].split("-"))
for name, bases, _, _ in zip(*[map(str.strip, open(sys.argv[1]))] * 4):
    fields = 4, "*", 0, 0, "*"
    for flag, own in (0, bases), (16, bases[::-1].translate(str.maketrans("ACGT", "TGCA"))):
        at = genome.find(own)
        if at >= 0 and not first <= at < end:
            fields = flag, contig, at + 1, 60, f"{len(own)}M"
    print(name[1:], *fields, "*", 0, 0, "*", "*", sep="\\t")
"""
PANEL = {"name": "panel", "bed": "panel.bed"}


def losers(folder, *stretches, reads=4000, **header):
    """Each setting leaves out the reads that start in one stretch. The panel is in the first."""
    save_fasta(folder / "g.fa", random_reference(20_000))
    (folder / "loser.py").write_text(LOSER)
    (folder / "panel.bed").write_text("c0\t1100\t1400\n")
    align = ["{program}", "{folder}/loser.py", "{reads}", "{reference}", "{options}"]
    tools = {"loser": {"program": sys.executable, "binaries": [], "align": align}}
    header = {"reference": "g.fa", "tools": tools, "strata": [PANEL]} | header
    entries = [
        {"tool": "loser", "name": f"from-{one}", "options": f"-x {one}"} for one in stretches
    ]
    return experiment(folder, illumina(reads=reads, **FLAWLESS), entries, **header)


def answer_of(folder):
    return json.loads((folder / "out/answer.json").read_text())[0]


def test_the_answer_says_where_its_winner_is_worse_and_a_stratum_can_decide(tmp_path):
    cells = harness.sweep(losers(tmp_path, "1000-1500", "5000-9000"), tmp_path / "out", jobs=1)
    answer, (first, second) = answer_of(tmp_path), cells["setting"]
    assert answer["best"] == first
    assert answer["worse_in"] == [
        {"setting": first, "stratum": "panel", "measure": "hit_rate", "value": 0}
        | {"rival": second, "rival_value": 1}
    ]
    assert "clearly worse in panel" in text_of(tmp_path / "out/report.html")
    assert list((tmp_path / "out/figures").glob("*strata-hit-rate.csv"))
    rows = pd.read_parquet(tmp_path / "out/strata.parquet").query("measure == 'hit_rate'")
    assert rows["value"].tolist() == [0, 1]
    assert rows[["verdict", "against_cell"]].iloc[1].tolist() == ["as good", 0]

    cells, _, computed = sweep(tmp_path / "e.yaml", None, "--set", "objective=hit_rate@panel")
    assert (answer_of(tmp_path)["best"], computed) == (second, 0)
    assert cells["hit_rate@panel"].tolist() == [0, 1]


def test_the_gate_watches_a_stratum(tmp_path):
    check = {"measures": ["hit_rate@panel"]}
    path = losers(tmp_path, "5000-9000", reads=1000, check=check)
    cli("check", path, "--update", "-j", 1)
    for stretch, code in ("5000, 19000", 0), ("1000, 1200", 1):
        (tmp_path / "loser.py").write_text(
            LOSER.replace("for name, b", f"first, end = {stretch}\nfor name, b")
        )
        said = cli("check", path, "-j", 1, code=code).out
    assert "panel" in said
    (tmp_path / "panel.bed").write_text("c0\t1\t2\n")
    assert "another stratum 'panel'" in refused("check", path, "-j", 1)


def test_an_empty_stratum_is_null_and_a_table_may_list_other_contigs(tmp_path):
    (tmp_path / "beds").mkdir()
    for name, text in {"none": "", "other": "chrY\t1\t9\n", "all": "c0\t0\t20000\n"}.items():
        (tmp_path / f"beds/{name}.bed").write_text(text)
    (tmp_path / "beds/t.tsv").write_text("none\tnone.bed\r\nother\tother.bed\r\nall\tall.bed\r\n")
    path = losers(tmp_path, "0-5000", reads=200, strata=["beds/t.tsv", "low_mappability"])
    cells = harness.sweep(path, tmp_path / "out", jobs=1)
    rows = pd.read_parquet(tmp_path / "out/strata.parquet").query("measure == 'hit_rate'")
    assert rows["stratum"].tolist() == ["none", "other", "all", "low_mappability"]
    assert rows["denominator"].tolist() == [0, 0, 200, 0]
    numbers = rows.set_index("stratum")[["value", "low", "high"]]
    assert numbers.drop("all").isna().all(axis=None)
    whole = cells.loc[0, ["hit_rate", "hit_rate_low", "hit_rate_high"]].tolist()
    assert numbers.loc["all"].tolist() == pytest.approx(whole, abs=0.002)
    assert "'none' and 1 more" in text_of(tmp_path / "out/report.html")


@pytest.mark.parametrize(
    ("bed", "header", "cause"),
    [
        ("chr1\t5\t9\n", {}, "panel.bed"),
        ("c0\t50000\t90000\n", {}, "panel.bed, line 1"),
        ("c0\t5\t9\n", {"objective": "hit_rate@pannel"}, "did you mean 'panel'"),
        ("c0\t5\t9\n", {"objective": "false_mapping_rate@panel"}, "false_mapping_rate"),
        ("c0\t5\t9\n", {"strata": ["homopolymer"]}, "did you mean 'homopolymers'"),
        ("c0\t5\t9\n", {"strata": [PANEL | {"name": "extreme_gc"}, "extreme_gc"]}, "two strata"),
        ("c0\t5\t9\n", {"strata": "missing.tsv"}, "no such file"),
    ],
)
def test_mistakes_are_refused_before_any_work(bed, header, cause, tmp_path):
    path = losers(tmp_path, "0-1", **header)
    (tmp_path / "panel.bed").write_text(bed)
    assert cause in refused("sweep", path, "-o", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_written_strata_give_the_same_results_as_the_built_in_ones(tmp_path):
    path = experiment(tmp_path, illumina(reads=2000), ["blasr"], reference="ecoli")
    sweep(path)
    table = harness.strata("ecoli", tmp_path / "beds")
    sweep(path, tmp_path / "own", "--set", f"strata={table}")
    ours, theirs = (pd.read_parquet(tmp_path / one / "strata.parquet") for one in ("out", "own"))
    pd.testing.assert_frame_equal(ours, theirs)
    assert "is not overwritten" in refused("strata", "ecoli", "-o", tmp_path / "beds")


def test_pcr_copies_in_files_have_the_intervals_that_they_have_in_a_sweep(tmp_path):
    cells = sweep(losers(tmp_path, "0-5000", reads=1500), None, "--set", "pcr_duplicates=0.9")[0]
    params = illumina(reads=1500, pcr_duplicates=0.9, **FLAWLESS)
    flags = [f"-p{key}={value}" for key, value in params.items() if key != "simulator"]
    cli("simulate", "illumina", genome := tmp_path / "g.fa", "-o", tmp_path / "s", *flags)
    found, truth = harness.export(tmp_path / "out", 0, tmp_path / "x.bam"), tmp_path / "s.truth.sam"
    compared = harness.compare([found], genome, tmp_path / "c", truth=truth, jobs=1, report=False)
    for other in harness.evaluate(found, truth, genome), compared.loc[0]:
        for end in "hit_rate_low", "hit_rate_high":
            assert other[end] == pytest.approx(cells[end][0], abs=0.001)
    assert cells["hit_rate_high"][0] - cells["hit_rate_low"][0] > 0.12


def test_intervals_cover_the_truth_though_most_reads_are_pcr_copies(tmp_path):
    """Each replicate is a trial. Reads taken for independent would be covered in under half."""
    path = losers(tmp_path, "0-5000", reads=1500, replicates=40)
    (tmp_path / "panel.bed").write_text("c0\t0\t10000\n")
    copies = "--set", "pcr_duplicates=0.9", "--set", "polymerase_errors=0"
    cells = sweep(path, None, *copies)[0]
    rows = pd.read_parquet(tmp_path / "out/strata.parquet").query("measure == 'hit_rate'")
    whole = cells["hit_rate_low"], cells["hit_rate_high"], 1 - 5000 / 19_941
    for low, high, true in whole, (rows["low"], rows["high"], 0.5):
        assert ((low < true) & (true < high)).sum() >= 34
        assert np.median(high - low) < 0.4
