"""A measure is one module and one line, and adding it aligns nothing again."""

import json
import re
import shutil
import sys
from dataclasses import replace

import pandas as pd
import pysam
import pytest

import harness
from alignbench_core.measures import table
from aligners.base import Aligner
from tests.alignbench_core.measures import extra_measures
from tests.harness.lab import cli, experiment, illumina, sweep

pytestmark = pytest.mark.slow

GRID = illumina(mismatch_shift=[0, 10], indel_rate=[0, 0.02])


@pytest.fixture(scope="module")
def first_sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measures")
    sweep(experiment(folder, GRID, ["bowtie", "blasr"]))
    return folder


@pytest.fixture
def swept(first_sweep, tmp_path, monkeypatch):
    """A finished sweep, after which the table grows and no aligner may run."""
    shutil.copytree(first_sweep, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(table.MODULES, "loaded", [*table.MODULES.loaded, extra_measures])
    monkeypatch.setattr(Aligner, "run", lambda *_: pytest.fail("aligned again"))
    return tmp_path / "e.yaml", tmp_path / "out"


def gaps_by_pysam(folder, cell):
    with pysam.AlignmentFile(harness.export(folder, cell, folder.parent / "cell.sam")) as file:
        cigars = [one.cigarstring for one in file if one.flag & 0x904 == 0]
    return sum(len(re.findall("[ID]", cigar)) for cigar in cigars) / len(cigars)


def test_a_new_measure_reaches_everything_with_nothing_aligned_again(swept):
    path, folder = swept
    before = pd.read_parquet(folder / "results.parquet")
    parts = sorted(folder.glob("store/part-*"))
    assert "gaps_per_read, reverse_rate" in cli("explain", folder).err

    run = cli("sweep", path, "-o", folder, "-j", 1)
    assert "8 cells, 0 to compute, 8 to measure again" in run.err
    cells, reads = (pd.read_parquet(folder / name) for name in ("results.parquet", "reads"))
    pd.testing.assert_frame_equal(cells[list(before)], before)  # the times too
    assert sorted(folder.glob("store/part-*")) == parts
    assert list(cells["gaps_per_read"]) == pytest.approx(
        [gaps_by_pysam(folder, n) for n in range(8)]
    )
    assert cells["gaps_per_read"].max() > 0.5
    reverse = (
        reads.dropna(subset="reverse").astype({"reverse": bool}).groupby("cell")["reverse"].mean()
    )
    assert list(cells["reverse_rate"]) == pytest.approx(list(reverse))
    assert (cells["reverse_rate_low"] < cells["reverse_rate"]).all()

    page = (folder / "report.html").read_text()
    ranking = re.search(r'(?s)id="ranking".*?</section>', page)[0]
    blasr = cells[cells["aligner"] == "blasr"]
    pooled = (blasr["gaps_per_read"] * blasr["mapped"]).sum() / blasr["mapped"].sum()
    assert "Gaps in a read" in ranking
    assert f">{pooled:.3g}<" in ranking
    heatmaps = re.search(r'(?s)id="heatmaps".*?</section>', page)[0]
    drawn = json.loads(
        re.search(r'"label":"Gaps in a read".*?"values":\[(\[\[.*?\]\])', heatmaps)[1]
    )
    assert drawn[1] == pytest.approx(list(blasr["gaps_per_read"]), abs=1e-6)
    assert (folder / "figures/illumina-gaps-per-read.png").is_file()
    assert "gaps_per_read" in cli("list", "measures").out
    assert "to measure" not in cli("sweep", path, "-o", folder, "--no-report").err


def test_measurements_that_are_outdated_do_not_pile_up(swept):
    path, folder = swept
    old = set(folder.glob("store/measured/*"))
    sweep(path)
    assert old
    assert not old & set(folder.glob("store/measured/*"))


def test_a_faulty_measure_fails_cells_and_loses_no_alignment(swept, monkeypatch):
    path, _ = swept
    gaps = extra_measures.GAPS
    halves = replace(gaps.numerator, of=lambda batch: batch.reads.lengths / 2)
    with monkeypatch.context() as patch:
        patch.setattr(
            sys.modules[extra_measures.__name__], "COLUMNS", [replace(gaps, numerator=halves)]
        )
        cells = sweep(path, code=1)[0]
    assert cells["reason"].str.contains("'gaps' must give one whole number").all()
    cells, _, computed = sweep(path)
    assert (set(cells["status"]), computed) == ({"ok"}, 0)


def test_a_name_is_declared_once(swept, monkeypatch):
    monkeypatch.setattr(extra_measures, "COLUMNS", [replace(extra_measures.GAPS, name="hit_rate")])
    with pytest.raises(ValueError, match="named 'hit_rate'"):
        table.columns()
