import shlex

import pandas as pd
import pytest

import harness
from aligners.external.startup import Cost
from harness.steps.aligning import InProcess
from harness.steps.tool import Tool
from tests.harness.lab import cli, experiment, illumina, reads_of, refused, sweep
from tests.reports.test_report import text_of
from tests.support import need

pytestmark = pytest.mark.slow

SPACE = {"aligner": "bwa", "differences": {"from": 0, "to": 5}, "gaps": [False, True]}
POOR = illumina(reads=640, mismatch_shift=-2, indel_rate=0.01)


def tune(path):
    return harness.tune(path, path.parent / "tuned", jobs=1, report=False)


def test_it_finds_the_grids_best_confirms_it_on_fresh_reads_and_resumes(tmp_path, monkeypatch):
    path = experiment(tmp_path, POOR, [SPACE], tune={"trials": 12})
    found, (cells, reads, _) = tune(path), sweep(path)
    best = cells.loc[cells["hit_rate"].idxmax(), "command"]
    assert found.met
    assert found.command == best
    assert "hit rate: better, +" in found.summary
    assert f"Against them, it is {found.verdict}" in found.summary
    fresh = reads_of(tmp_path / "tuned")
    assert len(set(fresh["true_start"]) & set(reads["true_start"])) < 64
    monkeypatch.setattr(InProcess, "run", None)
    assert tune(path).parameters == found.parameters == {"differences": 5, "gaps": True}


def test_a_goal_that_nothing_meets_exits_1(tmp_path):
    path = experiment(tmp_path, POOR, [SPACE], tune={"trials": 1, "min_hit_rate": 1})
    cli("tune", path, "-o", tmp_path / "tuned", "-j", 1, "--no-report", code=1)


@pytest.mark.peer
def test_an_installed_tool(tmp_path):
    need("minimap2")
    space = {"tool": "minimap2", "options": {"-x": "sr", "-k": [11, 28]}}
    found = tune(experiment(tmp_path, POOR | {"length": 100}, [space], tune={"trials": 2}))
    words = shlex.split(found.command)
    assert words[words.index("-k") + 1] == "11"


def test_it_takes_one_aligner(tmp_path):
    assert "one" in refused(
        "tune", experiment(tmp_path, POOR, [SPACE, "bowtie"]), "-o", tmp_path / "t"
    )


@pytest.mark.peer
@pytest.mark.parametrize("goal", [{"min_hit_rate": 0.5}, {"max_us_per_read": 500}])
def test_a_time_too_short_to_measure_is_not_the_best(goal, tmp_path, monkeypatch):
    """With -k 11 the tool starts in 10 s, give or take, and the reads' own 1 s is lost in that."""
    need("minimap2")
    start = Tool.start

    def clocked(self, index, pieces, paired):
        start(self, index, pieces, paired)
        reads, params = pieces.reads(0), self.params
        seconds = 10 if params.options.get("-k") == 11 else 0.001 + 1e-4 * reads.size
        return Cost(seconds, seconds, 9)

    monkeypatch.setattr(Tool, "start", clocked)
    space = {"tool": "minimap2", "options": {"-x": "sr", "-k": [11, 21]}}
    data = illumina(reads=640, length=100)
    found = tune(experiment(tmp_path, data, [space], tune={"trials": 2} | goal))
    assert found.parameters["options.-k"] == 21


def test_the_objective_is_sought_and_the_page_shows_the_trials(tmp_path):
    space = {"aligner": "bwa", "differences": [1, 2, 3], "gaps": [False, True]}
    path = experiment(tmp_path, POOR, [space], objective="indel_recall", tune={"trials": 6})
    out = cli("tune", path, "-o", tmp_path / "tuned", "-j", 1).out
    trials = pd.read_parquet(tmp_path / "tuned/trials.parquet")
    best = trials.loc[trials.query("status == 'complete'")["indel_recall"].idxmax()]
    assert (best["differences"], best["gaps"]) == (3, True)
    page = tmp_path / "tuned/report.html"
    assert f"Report: {page}" in out
    for text in (out, text_of(page)):
        assert "the best indel recall" in text
        assert "3 is the highest value of differences" in text
    assert text_of(page).count("differences=") > 6
    assert "no indels" in refused("tune", path, "--set", "indel_rate=0", "-o", tmp_path / "t")
