"""How a sweep runs, repeats and gates its caller, which is a stand-in here."""

import shutil
import sys

import pandas as pd
import pytest

import harness
from tests.harness.domains.lab import SIMULATE, calling
from tests.harness.lab import cli, refused, sweep
from tests.reports.test_report import text_of

pytestmark = pytest.mark.slow

STAND_IN = """
import pathlib, sys, time, pysam
folder, bam, *options = sys.argv[1:]
with open(pathlib.Path(folder, "runs"), "a") as log:
    print(sum(read.is_mapped for read in pysam.AlignmentFile(bam)), file=log)
fault = pathlib.Path(folder, "fault")
exec(fault.read_text() if fault.exists() else "")
print(pathlib.Path(folder, "s.truth.vcf").read_text().replace(".\\tPASS", "25\\tPASS"), end="")
"""
CUT = "print(pathlib.Path(folder, 's.truth.vcf').read_text()[:%d], end=''); sys.exit()"


@pytest.fixture
def stand_in(tmp_path):
    """An experiment whose caller prints the truth, and notes how many alignments it was given."""
    call = ["{program}", "{folder}/caller.py", "{folder}", "{alignments}", "{options}", "|", "cat"]
    callers = {"mine": {"program": sys.executable, "binaries": [], "call": call}}
    path = calling(tmp_path, data={"coverage": 10}, calling="mine", callers=callers)
    (tmp_path / "caller.py").write_text(STAND_IN)
    cli("simulate", "illumina", tmp_path / "g.fa", "-o", tmp_path / "s", *SIMULATE)
    return path


def runs_of(path):
    return list(map(int, (path.parent / "runs").read_text().split()))


@pytest.mark.peer
def test_each_change_does_again_only_what_it_must(stand_in):
    assert sweep(stand_in)[0]["call_f1"][0] == 1
    cells, _, aligned = sweep(stand_in, None, "--set", "calling.min_quality=30")
    assert (aligned, len(runs_of(stand_in)), cells["call_tp"][0]) == (0, 1, 0)
    cells, _, aligned = sweep(stand_in, None, "--set", "calling.min_mapq=61")
    assert (aligned, runs_of(stand_in)) == (0, [3900, 0])
    assert (sweep(stand_in)[2], len(runs_of(stand_in))) == (0, 2)

    for part in (stand_in.parent / "out/store").glob("[cj]*/part-*"):
        part.write_bytes(part.read_bytes()[:-1])
    cells, _, aligned = sweep(stand_in)
    assert (aligned, len(runs_of(stand_in)), cells["call_f1"][0]) == (0, 3, 1)
    for name in ("results.parquet", "calls.parquet"):
        (stand_in.parent / "out" / name).unlink()
    shutil.rmtree(stand_in.parent / "out/calls")
    assert "100.00%" in text_of(harness.report(stand_in.parent / "out"))


@pytest.mark.parametrize(
    ("fault", "status", "reason"),
    [
        ("sys.exit('error: no licence')", "failed", "exited with status 1: error: no licence"),
        ("print('hello')", "failed", "mine wrote unusable output: calls.vcf, line 1: this is not"),
        (CUT % -3, "failed", "calls.vcf: the file is cut off in the middle of its last line"),
        (CUT % -1, "failed", "calls.vcf: the file is cut off in the middle of its last line"),
        ("time.sleep(60)", "timeout", "mine was stopped after 1 seconds"),
    ],
)
def test_a_caller_that_fails_loses_no_alignment(fault, status, reason, stand_in):
    (stand_in.parent / "fault").write_text(fault)
    limit = ["--set", "calling.timeout=1"] * (status == "timeout")
    cells, *_ = sweep(stand_in, None, *limit, code=1)
    assert (cells["status"][0], reason in cells["reason"][0]) == (status, True)
    assert cells["call_f1"].isna().all()
    (stand_in.parent / "fault").unlink()
    cells, _, aligned = sweep(stand_in)
    assert (aligned, cells["call_f1"][0]) == (0, 1)


HOLDING = """
import os
mine = pathlib.Path(folder, f"running-{os.getpid()}")
mine.touch()
held = b"x" * %d
for _ in range(300):  # the first waits for the second
    time.sleep(0.1 * (len(pathlib.Path(folder, "runs").read_text().split()) < 2))
time.sleep(1.5)
company = len(list(pathlib.Path(folder).glob("running-*"))) - 1
with open(pathlib.Path(folder, "company"), "a") as log:
    print(company, file=log)
mine.unlink()
"""


def calls_beside_others(path, fault, cells, *more):
    """For each call, how many others were under way at its end."""
    (path.parent / "fault").write_text(fault)
    settings = f"aligners=[{{aligner: blasr, min_anchor: {list(range(12, 12 + cells))}}}]"
    run = cli("sweep", path, "-o", path.parent / "out", "--no-report", "--set", settings, *more)
    assert (pd.read_parquet(path.parent / "out/results.parquet")["call_f1"] == 1).all()
    return list(map(int, (path.parent / "company").read_text().split())), run


@pytest.mark.peer
def test_a_caller_s_memory_is_learned(stand_in):
    company, _ = calls_beside_others(stand_in, HOLDING % 17e8, 4, "-j", 2, "--memory", "4G")
    assert (company[0], company[2:]) == (1, [0, 0])


@pytest.mark.peer
def test_a_caller_that_others_left_no_memory_is_tried_alone(stand_in):
    fault = HOLDING % 0 + "if company: sys.exit('error: out of memory')"
    company, run = calls_beside_others(stand_in, fault, 2, "-j", 2)
    assert (company[0], company[-1], "tried again, alone" in run.err) == (1, 0, True)


def test_a_cell_that_takes_a_caller_too_much_memory_costs_no_other_cell(stand_in):
    is_first = "len(pathlib.Path(folder, 'runs').read_text().split()) == 1"
    (stand_in.parent / "fault").write_text(
        f"if {is_first}: held = b'x' * 15 * 10**8; time.sleep(60)"
    )
    more = "--set", "aligners=[{aligner: blasr, min_anchor: [12, 13]}]", "--memory", "1G"
    assert list(sweep(stand_in, None, *more, code=1)[0]["status"]) == ["failed", "ok"]
    assert list(sweep(stand_in, None, *more)[0]["status"]) == ["ok", "ok"]


def test_calling_on_dask(stand_in):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "processes": False}
    local["protocol"] = "tcp://"
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        address = cluster.scheduler_address
        cells = harness.sweep(stand_in, stand_in.parent / "out", scheduler=address, report=False)
    assert (cells["call_f1"][0], len(runs_of(stand_in))) == (1, 1)


@pytest.mark.peer
def test_the_gate_sees_calls_get_worse(stand_in):
    assert harness.check(stand_in, update=True, jobs=1).passed
    assert harness.check(stand_in, jobs=1).passed
    assert "another calling" in refused("check", stand_in, "--set", "calling.min_mapq=5")
    (dropped,) = harness.check(stand_in, jobs=1, overrides={"calling": None}).cells
    assert not dropped.passed
    assert dropped.detail.startswith("call_f1 can no longer be measured")
    vcf = stand_in.parent / "s.truth.vcf"
    lines = vcf.read_text().splitlines(keepends=True)
    vcf.write_text("".join(lines[:10] + lines[10::2]))
    (cell,) = harness.check(stand_in, jobs=1).cells
    assert [one.name for one in cell.measures if not one.passed] == ["call_f1"]
    assert "call_f1 fell from 100.00%" in cell.detail
    assert ", significant" in cell.detail
