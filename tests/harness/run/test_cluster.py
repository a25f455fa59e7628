"""Dask's memory limit, which counts a mapped index, and the memory of a node."""

import re

import pytest
from distributed import LocalCluster

from harness.workers import cluster
from harness.workers.pools import Pool
from tests.harness.lab import experiment, refused
from tests.harness.run.test_heavy_tools import TWO_CELLS, most_at_once, on_workers, with_stand_in

pytestmark = pytest.mark.peer

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


def test_a_limit_that_would_pause_a_worker_for_ever_is_one_message(tmp_path, monkeypatch):
    path = experiment(tmp_path, None, ["blasr"], reference={"synthetic": {"length": 6_000_000}})
    with LocalCluster(n_workers=1, memory_limit="420MB", **LOOPBACK) as workers:
        command = "sweep", path, "-o", tmp_path / "out", "--scheduler", workers.scheduler_address
        assert re.search(
            r"index of blasr.*about 362.4 MB.*at 336.0 MB.*--memory-limit 0", refused(*command)
        )

        def pause(dask_worker):
            dask_worker.memory_manager.memory_pause_fraction = 0.01

        with workers.get_client() as client:
            client.run(pause)
        monkeypatch.setattr(cluster.ClusterPool, "require_room", Pool.require_room)
        monkeypatch.setattr(cluster, "_PAUSED_SECONDS", 0.5)
        assert re.search(r"has paused the worker.*--memory-limit 0", refused(*command))


def test_tools_on_one_node_do_not_outgrow_it(tmp_path):
    path = with_stand_in(tmp_path, TWO_CELLS, hold=500, wait=2.5, habit="peeks")
    with LocalCluster(n_workers=2, memory_limit=0, **LOOPBACK) as workers:
        on_workers(path, "--scheduler", workers.scheduler_address, "--memory", "1.4G")
    assert most_at_once(tmp_path) == 1
