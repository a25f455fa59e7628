import shlex

import pytest

import harness
from aligners.base import Cost
from aligners.external.tool import Tool
from harness.run import worker
from tests.harness.lab import cli, experiment, illumina, reads_of, refused, sweep
from tests.support import need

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
    assert "higher than the defaults" in found.summary
    fresh = reads_of(tmp_path / "tuned")
    assert len(set(fresh["true_start"]) & set(reads["true_start"])) < 64
    monkeypatch.setattr(worker, "align", None)
    assert tune(path).parameters == found.parameters == {"differences": 5, "gaps": True}


def test_a_goal_that_nothing_meets_exits_1(tmp_path):
    path = experiment(tmp_path, POOR, [SPACE], tune={"trials": 4, "min_hit_rate": 1})
    cli("tune", path, "-o", tmp_path / "tuned", "-j", 1, "--no-report", code=1)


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


@pytest.mark.parametrize("goal", [{"min_hit_rate": 0.5}, {"max_us_per_read": 500}])
def test_a_time_too_short_to_measure_is_not_the_best(goal, tmp_path, monkeypatch):
    """With -k 11 the tool starts in 10 s, give or take, and the reads' own 1 s is lost in that."""
    need("minimap2")
    timed = Tool.timed_records

    def clocked(self, reference, index, reads, params, paired):
        seconds = 10 if params.options.get("-k") == 11 else 0.001 + 1e-4 * reads.size
        return timed(self, reference, index, reads, params, paired)[0], Cost(seconds, seconds, 9)

    monkeypatch.setattr(Tool, "timed_records", clocked)
    space = {"tool": "minimap2", "options": {"-x": "sr", "-k": [11, 21]}}
    data = illumina(reads=640, length=100)
    found = tune(experiment(tmp_path, data, [space], tune={"trials": 2} | goal))
    assert found.parameters["options.-k"] == 21
