"""Whatever interrupts a sweep, running it again gives what an undisturbed one gives."""

import errno
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pandas as pd
import psutil
import pytest

from alignbench_core.system import machine
from harness.store.folder import claim
from harness.store.parts import Parts
from tests.harness.lab import (
    COMMAND,
    cli,
    environment,
    experiment,
    illumina,
    reads_of,
    refused,
    sweep,
)

CELLS = 60


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    data = illumina(reads=120, mismatch_shift={"from": -20, "to": 9})
    path = experiment(tmp_path_factory.mktemp("faults"), data, ["bwtsw", "bowtie"])
    return path, sweep(path)[1]


@contextmanager
def started(*command, **options):
    """A process that is ended, with all its children, when the block is left."""
    options = {"stderr": subprocess.PIPE, "stdout": subprocess.DEVNULL} | options
    words = list(map(str, command))
    with subprocess.Popen(words, env=environment(), start_new_session=True, **options) as child:
        try:
            yield child
        finally:
            if child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)


def sweeping(path, folder, *more):
    """It hears Ctrl-C even if the tests run as a background job, which is made to ignore that."""
    hear = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return started(*COMMAND, "sweep", path, "-o", folder, "--no-report", *more, preexec_fn=hear)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return value


def parts(folder):
    return sorted((folder / "store").glob("part-*"))


def finish(undisturbed, folder):
    """Run again, check the results, and return how many cells that took."""
    said = cli("sweep", undisturbed[0], "-o", folder, "-j", 1, "--no-report").err
    pd.testing.assert_frame_equal(reads_of(folder), undisturbed[1])
    return sum(map(int, re.findall(r"(\d+) to (?:compute|measure again)", said)))


@pytest.mark.peer
def test_sigkill_at_twenty_random_moments(undisturbed, tmp_path, rng):
    kept = [set()]
    for number in range(20):
        with sweeping(undisturbed[0], tmp_path, "-j", 1) as child:
            child.stderr.readline()  # the plan is made, and writing begins
            if number % 2:
                wait_for(lambda child=child: set(parts(tmp_path)) > kept[-1] or child.poll() == 0)
            time.sleep(rng.uniform(0, 0.15))
        kept.append(set(parts(tmp_path)))
        assert kept[-2] <= kept[-1]
    assert len(set(map(len, kept))) > 4
    assert finish(undisturbed, tmp_path) < CELLS / 2
    assert kept[-1] <= set(parts(tmp_path))
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.slow
def test_ctrl_c_keeps_what_is_done_and_the_report_says_partial(undisturbed, tmp_path):
    with sweeping(undisturbed[0], tmp_path, "-j", 2) as child:
        wait_for(lambda: parts(tmp_path))
        children = psutil.Process(child.pid).children()
        os.killpg(child.pid, signal.SIGINT)
        assert b"Traceback" not in child.stderr.read()
        assert child.wait() == 130
    wait_for(lambda: not any(c.is_running() and c.status() != "zombie" for c in children))
    pending = (pd.read_parquet(tmp_path / "results.parquet")["status"] == "pending").sum()
    cli("report", tmp_path)
    assert "(partial)" in (tmp_path / "report.html").read_text()
    assert 0 < finish(undisturbed, tmp_path) == pending < CELLS


@pytest.mark.slow
def test_a_worker_that_dies_is_replaced(undisturbed, tmp_path):
    with sweeping(undisturbed[0], tmp_path, "-j", 2) as child:
        wait_for(lambda: parts(tmp_path))
        max(psutil.Process(child.pid).children(), key=lambda c: c.cpu_times().user).kill()
        assert child.wait() == 0
    pd.testing.assert_frame_equal(reads_of(tmp_path), undisturbed[1])


@pytest.mark.slow
def test_a_full_disk_is_one_message(undisturbed, tmp_path, monkeypatch):
    write = Path.write_bytes

    def until_full(path, content):
        if len(parts(tmp_path)) < 3:
            return write(path, content)
        write(path, content[:100])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", until_full)
        message = refused("sweep", undisturbed[0], "-o", tmp_path, "-j", 1)
    assert "No space left" in message
    assert str(tmp_path) in message
    assert not any(Parts(tmp_path / one).damaged for one in ("store", "store/measured"))
    assert 0 < finish(undisturbed, tmp_path) < CELLS


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


@pytest.mark.slow
def test_cut_off_files_are_made_again(undisturbed, tmp_path, monkeypatch):
    monkeypatch.setenv("ALIGNBENCH_CACHE", str(tmp_path / "cache"))
    folder = tmp_path / "out"
    finish(undisturbed, folder)
    for path in [folder / "results.parquet", folder / "run.json", *folder.glob("reads/*")]:
        cut(path)
    assert "results.parquet" in refused("report", folder)
    assert finish(undisturbed, folder) == 0
    for path in [parts(folder)[0], *tmp_path.glob("cache/*/*/*.npy")]:
        copy = path.with_name("copy")  # this process still maps the old file
        copy.write_bytes(path.read_bytes()[:200])
        copy.replace(path)
    assert 0 < finish(undisturbed, folder) < CELLS / 2


@pytest.mark.slow
def test_two_sweeps_share_a_cache_but_not_a_folder(tmp_path, rng):
    genome = {"synthetic": {"length": 200_000 + os.getpid()}}  # not yet indexed
    path, one, two = experiment(tmp_path, reference=genome), tmp_path / "1", tmp_path / "2"
    with sweeping(path, one, "-j", 1) as first, sweeping(path, two, "-j", 1) as second:
        assert first.wait() == second.wait() == 0
    pd.testing.assert_frame_equal(reads_of(one), reads_of(two))
    with claim(one), sweeping(path, one) as late:
        assert b"another sweep" in late.stderr.read()
        assert late.wait() == 2


def test_a_job_too_large_for_memory_is_refused_with_the_estimate(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "memory_bytes", lambda: 100_000)
    path = experiment(tmp_path, aligners=[{"aligner": "bowtie", "sa_sample": 128}])
    assert "needs about" in refused("sweep", path, "-o", tmp_path / "out", "-j", 1)


@pytest.mark.peer
def test_a_cluster_gives_the_same_placements_though_a_worker_is_killed(undisturbed, tmp_path):
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **loopback) as cluster:
        address, folder = cluster.scheduler_address, tmp_path / "out"
        worker = sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads", 1
        worker += "--host", "127.0.0.1", "--no-nanny", "--dashboard-address", "127.0.0.1:0"
        quiet = {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
        with started(*worker, **quiet) as doomed, started(*worker, **quiet):
            wait_for(lambda: len(cluster.scheduler.workers) == 2)
            with sweeping(undisturbed[0], folder, "--scheduler", address) as child:
                wait_for(lambda: len(parts(folder)) > 2)
                doomed.kill()
                assert not (folder / "results.parquet").exists()
                assert child.wait() == 0, child.stderr.read()
    pd.testing.assert_frame_equal(reads_of(folder), undisturbed[1])
    assert pd.read_parquet(folder / "results.parquet")["host"].notna().all()
