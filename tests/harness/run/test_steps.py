"""Steps before and after aligning: a user's own, and the filter."""

import json
import sys
from pathlib import Path

import pandas as pd
import pysam
import pytest

import harness
from aligners.registry import ALIGNERS
from harness.plan import planner
from tests.harness.lab import cli, experiment, illumina, reads_of, refused, sweep
from tests.harness.run.test_faults import sweeping, wait_for
from tests.simulators.helpers import FLAWLESS
from tests.support import need

PAIRS = illumina(paired=True, reads=400, length=100, **FLAWLESS)
UNIQUE = {"synthetic": {"length": 30_000, "repeat_families": 0}}


@pytest.fixture(autouse=True)
def starts(tmp_path, monkeypatch):
    monkeypatch.setenv("STAND_IN_FOLDER", str(tmp_path))
    (tmp_path / "starts").touch()
    return lambda: (tmp_path / "starts").read_text().split()


def own(habit, takes="reads"):
    command = [sys.executable, str(Path(__file__).with_name("stand_ins.py")), habit]
    command += ["{input}", "{output}"]
    return {"step": habit, "takes": takes, "command": command, "binaries": []}


def swept(folder, *steps, data=PAIRS, code=0, **header):
    header = {"reference": UNIQUE, "steps": list(steps)} | header
    return sweep(experiment(folder, data, ["blasr"], **header), code=code)


def exported(folder, cell):
    with pysam.AlignmentFile(harness.export(folder / "out", cell, folder / "x.sam")) as file:
        return list(file)


def test_the_truth_follows_a_read_through_trimming_masking_and_new_names(tmp_path, monkeypatch):
    monkeypatch.setattr(planner, "CHUNK_BASES", 10_000)
    cells, reads, _ = swept(
        tmp_path, ["none", own("trim"), own("umi"), own("mask")], scoring={"rule": "position"}
    )
    assert cells["hit_rate"].tolist() == [1] * 4
    assert cells["trimmed_bases"].tolist()[1:] == [4000, 2400, 1600]
    assert cells["base_accuracy"][:3].tolist() == pytest.approx([1, 0.9, 0.94])
    assert cells["base_precision"].tolist() == [1] * 4
    assert cells["clipped_rate"][:3].tolist() == [0] * 3
    whole, trimmed, named = (exported(tmp_path, cell) for cell in range(3))
    assert [one.get_forward_sequence() for one in trimmed] == [
        one.get_forward_sequence()[7:-3] for one in whole
    ]
    assert named[0].query_name == f"{whole[0].query_name}:{whole[0].get_forward_sequence()[:6]}"
    assert len(reads) == 1600


def test_reads_that_a_step_drops_are_counted_apart(tmp_path):
    after = ["none", own("forward", "alignments"), own("mark", "alignments")]
    cells, reads, _ = swept(tmp_path, ["none", own("halve")], after)
    assert cells["dropped"].tolist()[1:] == [200, 0, 200, 300, 200]
    assert (cells["correct"] + cells["dropped"].fillna(0)).tolist() == [400] * 6
    assert (cells["unmapped"].sum(), set(cells["precision"])) == (0, {1})
    gone = reads.query("cell == 1 and outcome == 'dropped'")
    assert gone["read"].tolist() == reads.query("cell == 0 and reverse")["read"].tolist()
    assert cells["duplicates"][2] == (reads.query("cell == 0")["start"] % 2 == 0).sum()
    assert [len(exported(tmp_path, cell)) for cell in (1, 3, 4)] == [200, 200, 100]
    assert "dropped" in cli("explain", tmp_path / "out", "--cell", 4).out
    (answer,) = json.loads((tmp_path / "out/answer.json").read_text())
    assert any("dropped read" in caveat for caveat in answer["caveats"])


@pytest.mark.parametrize("aligner", ["blasr", pytest.param("minimap2", marks=pytest.mark.peer)])
def test_no_result_depends_on_the_pieces_though_some_lose_all_their_reads(
    aligner, tmp_path, monkeypatch
):
    need(*[aligner] * (aligner != "blasr"))
    steps = [own("gap"), own("forward", "alignments"), {"step": "filter", "min_mapq": 1}]
    path = experiment(tmp_path, PAIRS, [aligner], reference=UNIQUE, steps=steps)
    cells, whole, _ = sweep(path)
    assert cells[["correct", "dropped"]].to_numpy().tolist() == [[100, 300]]
    monkeypatch.setattr(planner, "CHUNK_BASES", 2000)
    monkeypatch.setattr(planner, "TOOL_CHUNK_BASES", 6000)
    pd.testing.assert_frame_equal(sweep(path, tmp_path / "small")[1], whole)


def test_ten_cut_offs_trim_once_and_align_once(tmp_path, starts, monkeypatch):
    runs, blasr = [], type(ALIGNERS.get("blasr"))
    run = blasr.run
    monkeypatch.setattr(blasr, "run", lambda *a, **k: runs.append(a[2].size) or run(*a, **k))
    data, cuts = illumina(reads=400), {"step": "filter", "min_mapq": list(range(0, 60, 6))}
    genome = {"synthetic": {"length": 30_000, "repeat_families": 3, "repeat_copies": 4}}
    cells, reads, _ = swept(tmp_path, own("trim"), cuts, data=data, reference=genome)
    assert (starts(), runs.count(400)) == (["trim"], 1)
    mapq = reads.query("cell == 0")["mapq"]
    assert cells["dropped"].tolist() == [(mapq < cut).sum() for cut in cuts["min_mapq"]]
    assert cells["dropped"][9] > 0

    sweep(tmp_path / "e.yaml", None, "--set", "steps.filter.min_mapq=[6,59]")
    assert (starts(), runs.count(400)) == (["trim"], 1)


def test_entries_with_steps_of_their_own_take_turns_in_being_timed(tmp_path):
    entries = ["blasr", {"aligner": "bwa", "steps": [], "max_reads": 100}]
    header = {"reference": UNIQUE, "steps": [own("forward", "alignments")], "repeats": 2}
    cells = sweep(experiment(tmp_path, PAIRS, entries, **header))[0]
    assert cells[["correct", "reads", "repeats"]].to_numpy().tolist() == [
        [200, 400, 2],
        [100, 100, 2],
    ]


@pytest.mark.parametrize(
    ("habit", "takes", "cause"),
    [
        ("crash", "reads", "the licence has run out"),
        ("cut", "reads", "output_1.fastq"),
        ("stop", "reads", "the last 100 of 200 pairs are missing"),
        ("empty", "reads", "no read is left"),
        ("rename", "reads", "'other0' is none of those that it was given"),
        ("invent", "reads", "is no part of the read"),
        ("twice", "reads", "is there twice"),
        ("uneven", "reads", "out of step"),
        ("crash", "alignments", "the licence has run out"),
        ("cut", "alignments", "output.bam"),
        ("stop", "alignments", "are missing; is it cut off?"),
        ("empty", "alignments", "no read is left"),
        ("rename", "alignments", "is none of those that it was given"),
    ],
)
def test_a_faulty_step_fails_its_own_cells_with_the_cause(habit, takes, cause, tmp_path):
    cells = swept(tmp_path, ["none", own(habit, takes)], code=1)[0]
    assert cells["status"].tolist() == ["ok", "failed"]
    assert cause in cells["reason"][1]
    assert f"the step {habit}" in cells["reason"][1]
    assert pd.isna(cells["hit_rate"][1])


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        (["filter", own("trim")], "trim takes reads, so it cannot follow filter"),
        ([own("x") | {"command": ["no-such-program", "{input}"]}], "no-such-program"),
        (["fastq"], "did you mean 'fastp'"),
        ([{"step": "filter", "min_mapk": 3}], "did you mean 'min_mapq'"),
        ([{"step": "filter", "takes": "reads"}], "filter takes alignments"),
        ([own("x") | {"command": ["cat"]}], "no argument is {input}"),
        (["none", "filter"], "none is a choice within an axis"),
        (["filter"] * 21, "the limit is 20"),
    ],
)
def test_mistakes_are_refused_before_any_work(steps, cause, tmp_path):
    path = experiment(tmp_path, steps=steps)
    assert cause in refused("sweep", path, "-o", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_kill_in_each_step_loses_nothing(tmp_path, starts):
    habits = ["trim", "mark", "forward"]
    steps = [own("trim"), *(own(habit, "alignments") for habit in habits[1:])]
    wanted = swept(tmp_path, *steps, data=illumina(reads=400))[1]
    (tmp_path / "starts").write_text("")
    for habit in habits:
        (hold := tmp_path / f"hold-{habit}").touch()
        with sweeping(tmp_path / "e.yaml", tmp_path / "killed", "-j", 1):
            wait_for(lambda habit=habit: habit in starts())
        hold.unlink()
    sweep(tmp_path / "e.yaml", tmp_path / "killed")
    pd.testing.assert_frame_equal(reads_of(tmp_path / "killed"), wanted)
    assert starts() == [habit for habit in habits for _ in ("killed", "finished")]


def test_a_time_that_is_mostly_a_steps_start_up_is_called_too_short(tmp_path):
    path = experiment(tmp_path, PAIRS, ["blasr"], steps=[["none", own("trim")]])
    said = cli("sweep", path, "-o", tmp_path / "out", "-j", 1, "--no-report").out
    assert next(one for one in said.splitlines() if one.startswith("trim ")).endswith("too short")
    cell = pd.read_parquet(tmp_path / "out/results.parquet").loc[1]
    assert cell["steps_startup_seconds"] > 400 * cell["pipeline_seconds_per_read"]


def test_the_gate_sees_a_step_that_drops_more(tmp_path):
    script = tmp_path / "step.sh"
    step = {"step": "mine", "takes": "reads", "command": ["sh", "{folder}/step.sh", "{input}"]}
    path = experiment(tmp_path, illumina(reads=200), ["blasr"], steps=[step])
    script.write_text("cat $1")
    cli("check", path, "--update", "-j", 1)
    cli("check", path, "-j", 1)
    script.write_text("awk 'NR % 40 > 4 || NR % 40 == 0' $1")
    assert "dropped" in cli("check", path, "-j", 1, code=1).out


def test_tune_searches_the_options_of_steps(tmp_path):
    genome = {"synthetic": {"length": 30_000, "repeat_families": 3, "repeat_copies": 4}}
    steps = [{"step": "filter", "min_mapq": [60, 30, 0]}]
    header = {"reference": genome, "steps": steps, "tune": {"trials": 3}}
    header["objective"] = "hit_rate@low_mappability"
    path = experiment(tmp_path, illumina(reads=1000), ["blasr"], **header)
    found = harness.tune(path, tmp_path / "out", jobs=1, report=False)
    assert len(found.trials) == 3
    assert "samtools view" not in found.command
