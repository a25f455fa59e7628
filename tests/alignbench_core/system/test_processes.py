import mmap
import os
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from alignbench_core.errors import InputError
from alignbench_core.system import supervisor
from alignbench_core.system.processes import (
    ProgramFailure,
    find_program,
    program_digest,
    run_program,
)
from tests.support import ROOT

pytestmark = pytest.mark.slow

MEGABYTE = 1 << 20
FAMILY = """
import os, subprocess, sys, time
escaped = subprocess.Popen(["sleep", "60"], start_new_session=True)
open("pids.partial", "w").write(f"{os.getpid()} {escaped.pid}")
os.rename("pids.partial", "pids")
time.sleep(float(sys.argv[1]))
"""


def python(code, *arguments):
    return [sys.executable, "-S", "-c", code, *arguments]


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def survivors(folder):
    return [pid for pid in (folder / "pids").read_text().split() if Path("/proc", pid).exists()]


def test_a_missing_program_is_named_with_how_to_install_it():
    with pytest.raises(InputError, match=r"'no-such-aligner' is not on the PATH.*apt-get it"):
        find_program("no-such-aligner", "apt-get it")


def test_a_path_counts_from_the_folder_and_its_digest_follows_the_content(tmp_path):
    (tmp_path / "tool").write_text("one")
    with pytest.raises(InputError, match="not executable"):
        find_program("./tool", folder=tmp_path)
    (tmp_path / "tool").chmod(0o755)
    before = program_digest(find_program("./tool", folder=tmp_path))
    (tmp_path / "tool").write_text("other")
    assert program_digest(tmp_path / "tool") != before


def test_arguments_reach_the_program_as_they_are(tmp_path):
    run_program(["echo", "$HOME; *", "> x"], folder=tmp_path, stdout=tmp_path / "out")
    assert (tmp_path / "out").read_text() == "$HOME; * > x\n"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (python("import sys; sys.exit('no index')"), "exited with status 1: no index"),
        (python("import os; os.write(2, b'no index'); os.kill(os.getpid(), 9)"), "signal 9"),
        (["/no index"], "cannot run /no index"),
    ],
)
def test_a_failure_keeps_its_stderr_even_between_processes(command, message):
    with pytest.raises(ProgramFailure, match=message) as caught:
        run_program(command)
    failure = pickle.loads(pickle.dumps(caught.value))
    assert "no index" in failure.stderr
    assert not failure.timed_out


def test_peak_memory_is_not_inherited_from_a_large_parent():
    ballast = np.ones(200 * MEGABYTE, np.uint8)
    assert run_program(["true"]).peak_bytes < 15 * MEGABYTE < ballast.nbytes


def test_memory_that_processes_share_counts_once():
    code = "import os, time; held = b'x' * (60 << 20); os.fork(); os.fork(); time.sleep(0.4)"
    assert 60 * MEGABYTE < run_program(python(code)).peak_bytes < 100 * MEGABYTE


def test_shared_pages_are_seldom_looked_for_and_growth_is_still_followed(monkeypatch):
    """Looking stalls the program, which would lengthen its wall time."""
    code = "import os; held = b'x' * (60 << 20); os.fork(); os.write(1, b'.'); os.read(0, 1)\n"
    code += "more = b'x' * (40 << 20); os.write(1, b'.'); import time; time.sleep(60)"
    looks, read = [], supervisor._read

    def as_of_a_giant(process, file):
        if file == "smaps_rollup":
            looks.append(process)
            time.sleep(0.3)
        return read(process, file)

    monkeypatch.setattr(supervisor, "_read", as_of_a_giant)
    memory, held = supervisor._Memory(), []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(python(code), start_new_session=True, **pipes) as pair:
        for _ in range(2):
            pair.stdout.read(2)
            sizes = {
                one: int(fields[21]) * mmap.PAGESIZE
                for one, fields in supervisor._descendants().items()
                if pair.pid in (one, int(fields[1]))
            }
            held.append(memory.at_least(sizes) / MEGABYTE)
            pair.stdin.close()
        os.killpg(pair.pid, signal.SIGKILL)
    assert len(looks) == 2
    assert 60 < held[0] < 80
    assert 140 < held[1] < 160


def test_cost_adds_up_over_processes_that_run_together():
    code = """
import os, time
child = os.fork()
held = b"x" * (60 << 20)
while time.process_time() < 0.2: pass
if child == 0: time.sleep(60)
while int(open(f"/proc/{child}/stat").read().split()[23]) < (60 << 20) // 4096: time.sleep(0.01)
while sum(map(int, open(f"/proc/{child}/stat").read().split()[13:15])) < 18: time.sleep(0.01)
time.sleep(0.5)
"""
    finished = run_program(python(code))
    assert 120 * MEGABYTE < finished.peak_bytes < 160 * MEGABYTE
    assert 0.36 < finished.cpu_seconds < finished.wall_seconds


def test_what_a_finished_program_left_running_is_ended(tmp_path):
    run_program(python(FAMILY, "0"), folder=tmp_path)
    assert survivors(tmp_path) == []


def test_a_timeout_ends_the_whole_tree(tmp_path):
    with pytest.raises(ProgramFailure, match="stopped after 2 seconds") as caught:
        run_program(python(FAMILY, "60"), folder=tmp_path, timeout=2)
    assert caught.value.timed_out
    assert survivors(tmp_path) == []


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_no_child_outlives_an_interrupted_or_killed_parent(tmp_path, how):
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from alignbench_core.system.processes import run_program; "
        f"run_program({python(FAMILY, '60')!r})"
    )
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL
    ) as parent:
        assert eventually((tmp_path / "pids").exists)
        assert len(survivors(tmp_path)) == 2
        parent.send_signal(how)
    assert eventually(lambda: survivors(tmp_path) == [])


def test_a_pipeline_fails_with_the_command_that_is_at_fault(tmp_path):
    run_program(["echo", "a|b"], ["tr", "a", "c"], ["rev"], stdout=tmp_path / "out")
    assert (tmp_path / "out").read_text() == "b|c\n"
    for commands in ([["sh", "-c", "exit 3"], ["cat"]], [["yes"], ["sh", "-c", "exit 3"]]):
        with pytest.raises(ProgramFailure, match="exited with status 3"):
            run_program(*commands)
    with pytest.raises(ProgramFailure, match="stopped after"):
        run_program(["sleep", "60"], ["true"], timeout=0.2)
