"""A file system without locks, played by a `flock` that always fails."""

import errno
import fcntl
import subprocess
import sys

import pytest

from harness.store.folder import claim
from tests.harness.lab import environment, experiment, refused, sweep


@pytest.fixture(params=[errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def lockless(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, "no locks here")

    monkeypatch.setattr(fcntl, "flock", flock)
    return request.param


def test_a_sweep_runs_and_a_second_is_kept_out(lockless, tmp_path):
    genome = {"synthetic": {"length": 5000 + lockless}}  # so that it builds an index of its own
    path = experiment(tmp_path, reference=genome)
    assert list(sweep(path)[0]["status"]) == ["ok"]
    with claim(tmp_path / "out"):
        message = refused("sweep", path, "-o", tmp_path / "out")
    assert "another sweep" in message
    assert "has no locks" in message
    assert sweep(path)[2] == 0


@pytest.mark.usefixtures("lockless")
def test_the_marker_of_a_killed_process_is_cleared(tmp_path):
    script = (
        "import fcntl, os, pathlib\n"
        "from harness.store.folder import claim\n"
        f"def flock(*_): raise OSError({errno.ENOLCK}, '')\n"
        "fcntl.flock = flock\n"
        "with claim(pathlib.Path.cwd()): os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment(), check=True)
    (marker,) = tmp_path.glob("*.held")
    with claim(tmp_path):
        pass
    assert not marker.exists()
