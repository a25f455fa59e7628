"""Tools that start slowly and hold memory, played by a stand-in."""

import json
import shutil
import sys
from itertools import accumulate
from pathlib import Path

import pandas as pd
import pytest

import harness
from alignbench_core.storage import disk, files
from alignbench_core.system import machine, pipes
from harness.plan import planner as plan
from harness.store.parts import Parts
from tests.harness.lab import cli, experiment, illumina, reads_of, refused, sweep
from tests.reports.test_report import text_of

pytestmark = pytest.mark.peer

CLEAN = illumina(mismatch_shift=30)
TWO_CELLS = illumina(mismatch_shift=[29, 30])


def with_stand_in(folder, data=CLEAN, mood="", definition=(), threads=1, **options):
    """Each test has a program of its own, so the cache knows nothing of its memory."""
    (folder / "mood").write_text(mood)
    source = Path(__file__).with_name("stand_in.py").read_text()
    (folder / "tool").write_text(f"#!{sys.executable} -S\n{source}# {folder}\n")
    (folder / "tool").chmod(0o755)
    align = ["{program}", "{reference}", "{reads}", "--threads", "{threads}", "{options}"]
    tools = {"mine": {"program": "./tool", "binaries": [], "align": align, **dict(definition)}}
    entry = {"tool": "mine", "options": {f"--{key}": one for key, one in options.items()}}
    genome = {"synthetic": {"length": 3000}}
    return experiment(folder, data, [entry | {"threads": threads}], tools=tools, reference=genome)


def logged(folder, event=None):
    lines = (folder / "log").read_text().splitlines() if (folder / "log").exists() else []
    return [one for one in map(json.loads, lines) if event in (None, one["event"])]


def most_at_once(folder, weight=lambda start: 1):
    weights = {one["pid"]: weight(one) for one in logged(folder, "start")}
    return max(
        accumulate(weights[e["pid"]] * (-1) ** (e["event"] == "end") for e in logged(folder))
    )


def on_workers(path, *more, code=0):
    run = cli("sweep", path, "-o", path.parent / "out", "--no-report", *more, code=code)
    return pd.read_parquet(path.parent / "out/results.parquet"), run


@pytest.fixture
def small_pieces(monkeypatch):
    """Of 1,000 reads, with the output taken a few hundred records at a time."""
    monkeypatch.setattr(plan, "TOOL_CHUNK_BASES", 60_000)
    monkeypatch.setattr(pipes, "OUTPUT_BYTES", 30_000)
    monkeypatch.setattr(files, "BLOCK_BYTES", 30_000)


@pytest.mark.parametrize(
    ("reads", "habit", "is_watched"),
    [(100, "", True), (12_000, "", True), (12_000, "peeks", True), (100, "gulps", False)],
)
def test_loading_is_no_part_of_the_time(reads, habit, is_watched, tmp_path, small_pieces):
    """The stand-in's own clock is the judge. One that takes in its reads first is timed apart."""
    path = with_stand_in(tmp_path, CLEAN | {"reads": reads}, load=0.7, work=0.9, habit=habit)
    cell = sweep(path)[0].iloc[0]
    own, *probes = logged(tmp_path, "end")
    assert (cell["startup_watched"], cell["starts"], len(probes)) == (is_watched, 1, not is_watched)
    if is_watched:
        assert cell["cpu_seconds"] == pytest.approx(own["aligning"], rel=0.15)
        assert cell["timing_reliable"]
    else:  # all its work is the same for one read, and so is start-up
        assert not cell["timing_reliable"]
    assert cell["startup_seconds"] == pytest.approx(0.7 + 0.9 * (not is_watched), abs=0.25)
    assert cell["hit_rate"] > 0.9


def test_a_large_cell_streams_through_one_start_and_resumes_alike(tmp_path, small_pieces):
    path = with_stand_in(tmp_path, CLEAN | {"reads": 40_000}, wait=0.55)
    _, reads, _ = sweep(path)
    assert [start["pipe"] for start in logged(tmp_path, "start")] == [True]
    assert logged(tmp_path, "end")[0]["scratch"] < 40_000 * 146 / 5  # a fifth of its FASTQ
    placed = reads[reads["outcome"] != "unmapped"]
    assert len(placed) > 36_000
    assert (placed["mapq"] == placed["read"] % 59).all()
    parts = Parts(tmp_path / "out/store")
    seconds = sweep(path)[0]["cpu_seconds"][0]
    parts.location(next(piece for piece in parts if piece.first == 7000)).part.unlink()
    cells, again, computed = sweep(path)
    pd.testing.assert_frame_equal(again, reads)
    assert (computed, cells["cpu_seconds"][0], len(logged(tmp_path, "start"))) == (1, seconds, 2)


def test_files_serve_while_they_are_smaller_than_the_reference(tmp_path, small_pieces):
    path = with_stand_in(tmp_path, CLEAN | {"reads": [1002, 1600]})
    cells, _, _ = sweep(path, None, "--set", "reference={synthetic: {length: 700000}}")
    assert (cells["hit_rate"] > 0.9).all()
    assert [start["pipe"] for start in logged(tmp_path, "start")].count(True) == 1


@pytest.mark.parametrize(
    ("habit", "definition", "cause"),
    [
        ("sorts", {}, None),
        ("seeks", {}, "cannot seek"),
        ("reopens", {}, None),
        ("dawdles", {"pipes": True}, "far from the order"),
        ("dawdles", {"pipes": True, "omits_unmapped": True}, "far from the order"),
        ("seeks", {"omits_unmapped": True}, None),
    ],
)
def test_any_way_of_reading_and_writing_gives_the_same(
    habit, definition, cause, tmp_path, small_pieces
):
    data = CLEAN | {"reads": 6000}
    expected = sweep(with_stand_in(tmp_path, data), tmp_path / "plain")[1]
    _, run = on_workers(with_stand_in(tmp_path, data, "", definition, habit=habit), "-j", 1)
    pd.testing.assert_frame_equal(reads_of(tmp_path / "out"), expected)
    assert cause in run.err if cause else "started again" not in run.err


def test_only_what_fits_runs_at_once_and_the_dry_run_has_learned(tmp_path):
    path = with_stand_in(tmp_path, illumina(mismatch_shift=[7, 8, 9]), hold=500, wait=0.55)
    assert "known only after a first run" in cli("sweep", path, "--dry-run").out
    limit = machine.own_bytes() + 1_400_000_000
    cells, _ = on_workers(path, "-j", 2, "--memory", limit)
    assert (most_at_once(tmp_path), len(logged(tmp_path, "start"))) == (1, 3)
    assert cells["peak_bytes"].between(500e6, 530e6).all()
    expected = cli("sweep", path, "--dry-run", "-o", tmp_path / "new", "--memory", "400M").out
    assert f"Cannot run: {cells['setting'][0]}: mine was not started: it has needed 5" in expected
    shutil.rmtree(tmp_path / "out")
    on_workers(with_stand_in(tmp_path, TWO_CELLS, hold=500, wait=2.5, habit="peeks"), "-j", 2)
    assert most_at_once(tmp_path) == 2  # though its peak is new: it is seen as it runs


def test_what_cannot_fit_is_stopped_and_then_refused_with_the_figure(tmp_path):
    path = with_stand_in(tmp_path, TWO_CELLS, hold=300, wait=30)
    cells, _ = on_workers(path, "-j", 1, "--memory", "200M", code=1)
    assert (
        cells["reason"]
        .str.contains(r"held [23]\d\d\.\d MB of memory, and --memory allows 200\.0 MB")
        .all()
    )
    cells = harness.sweep(path, tmp_path / "out", jobs=1, memory="200MB", report=False)
    assert cells["reason"].str.contains("was not started").all()
    assert len(logged(tmp_path, "start")) == 1


@pytest.mark.parametrize("given", ["16", "lots", "-4G"])
def test_memory_needs_a_unit(given, tmp_path):
    assert "such as 16G" in refused("sweep", experiment(tmp_path), f"--memory={given}")


def test_threads_stay_within_the_jobs_or_the_report_says_so(tmp_path):
    path = with_stand_in(tmp_path, TWO_CELLS, threads=[1, 2, 3], wait=0.55)
    cli("sweep", path, "-o", tmp_path / "out", "-j", 2)
    cells = pd.read_parquet(tmp_path / "out/results.parquet")
    assert most_at_once(tmp_path, lambda start: min(start["threads"], start["cores"])) <= 2
    assert (cells["cores"] == cells["threads"].clip(upper=min(2, machine.cores()))).all()
    assert list(cells["remarks"].notna()) == list(cells["cores"] < cells["threads"])
    page = text_of(tmp_path / "out/report.html")
    assert all(words in page for words in ("3 threads were timed on", "by watching when the tool"))


def test_waiting_under_the_clock_is_said_and_waiting_while_loading_is_not(tmp_path):
    cells, _ = on_workers(with_stand_in(tmp_path, wait=2.5, stall=[0, 2.5]), "-j", 2)
    assert ["above its CPU time" in str(one) for one in cells["remarks"]] == [False, True]


def test_a_tool_killed_for_memory_says_so_and_the_next_run_goes_on(tmp_path):
    cells, _, _ = sweep(with_stand_in(tmp_path, mood="killed", hold=100), code=1)
    assert "when memory runs out: it held 1" in cells["reason"][0]
    assert sweep(with_stand_in(tmp_path, hold=100))[0]["hit_rate"][0] > 0.9


def test_one_that_others_left_no_memory_is_tried_alone(tmp_path):
    cells, run = on_workers(
        with_stand_in(tmp_path, TWO_CELLS, "crowded", wait=2.5, habit="peeks"), "-j", 2
    )
    assert "tried again, alone" in run.err
    assert (cells["status"] == "ok").all()


@pytest.mark.parametrize("complains", [True, False])
def test_a_full_scratch_disk_stops_the_sweep_and_loses_nothing(complains, tmp_path, monkeypatch):
    """A tool that says nothing may have lost records, which must not pass for unmapped reads."""
    sweep(with_stand_in(tmp_path))
    path = with_stand_in(tmp_path, TWO_CELLS, "full" * complains)
    with monkeypatch.context() as patch:
        if not complains:
            patch.setattr(disk, "free_bytes", lambda folder: 0)
        message = refused("sweep", path, "-o", tmp_path / "out", "-j", 1)
    assert "No space left on device for scratch files, which TMPDIR" in message
    assert sweep(with_stand_in(tmp_path, TWO_CELLS))[2] == 1
