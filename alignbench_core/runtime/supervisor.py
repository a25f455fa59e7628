"""A small process that runs one program, measures its whole tree, and leaves nothing behind.

It is a script of its own for two reasons. A child's peak memory starts from its parent's, so the
parent must be small. And only a process that outlives a killed alignbench can clean up after it:
standard input is a pipe from alignbench, whose end means "stop now".

Usage: supervisor.py REPORT_FD TIMEOUT SIZES WORD... The words are those of one command, or of
several that make a pipeline, and SIZES gives the number of words in each, with commas between.
The report is one line: status, whether it timed out, CPU seconds, wall seconds, peak bytes.
"""

import contextlib
import ctypes
import os
import resource
import select
import signal
import sys
import time

_SAMPLE_SECONDS = 0.1
_SET_DEATH_SIGNAL, _SET_SUBREAPER = 1, 36
_CANNOT_RUN = 127
_LINUX = sys.platform == "linux"
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


def _prctl(option: int, value: int) -> None:
    if _LINUX:
        ctypes.CDLL(None).prctl(option, value, 0, 0, 0)


def _read(process: int, file: str) -> bytes:
    """A file of /proc, which is empty once the process is gone."""
    with contextlib.suppress(OSError), open(f"/proc/{process}/{file}", "rb") as opened:  # noqa: PTH123
        return opened.read()
    return b""


def _descendants() -> list[int]:
    """Every process below this one."""
    children: dict[int, list[int]] = {}
    for process in map(int, filter(str.isdigit, os.listdir("/proc") if _LINUX else [])):  # noqa: PTH208
        if fields := _read(process, "stat").rpartition(b")")[2].split():
            children.setdefault(int(fields[1]), []).append(process)
    found = children.pop(os.getpid(), [])
    for process in found:
        found += children.pop(process, [])
    return found


def _bytes_together(processes: list[int]) -> int:
    """A page that they share counts once. The kernel itself records a lone process's peak."""
    rollups = [_read(one, "smaps_rollup") for one in processes] if len(processes) > 1 else []
    return 1024 * sum(
        int(one.split(b"\nPss:")[1].split()[0]) for one in rollups if b"\nPss:" in one
    )


def _start_all(commands: list[list[str]]) -> list[int]:
    children, source = [], os.open(os.devnull, os.O_RDONLY)
    for command in commands:
        following, sink = (-1, os.dup(1)) if command is commands[-1] else os.pipe()
        children.append(_start(command, source, sink))
        os.close(source)
        os.close(sink)
        source = following
    return children


def _start(command: list[str], source: int, sink: int) -> int:
    if child := os.fork():
        return child
    try:
        os.setpgid(0, 0)
        _prctl(_SET_DEATH_SIGNAL, signal.SIGKILL)
        for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
            signal.signal(ignored_by_python, signal.SIG_DFL)
        os.dup2(source, 0)
        os.dup2(sink, 1)
        os.execvp(command[0], command)
    except OSError as error:
        os.write(2, f"cannot run {command[0]}: {error.strerror}\n".encode(errors="replace"))
    finally:
        os._exit(_CANNOT_RUN)


def _kill_the_rest(children: list[int]) -> None:
    """Orphans become this process's children, so having none means that the tree is gone."""
    for child in children:
        with contextlib.suppress(OSError):
            os.killpg(child, signal.SIGKILL)
    with contextlib.suppress(ChildProcessError):
        while True:
            if os.waitpid(-1, os.WNOHANG)[0] == 0:
                for process in _descendants():
                    with contextlib.suppress(OSError):
                        os.kill(process, signal.SIGKILL)
                time.sleep(0.001)


def _supervise(report: int, timeout: float, commands: list[list[str]]) -> None:
    os.set_inheritable(report, False)
    _prctl(_SET_SUBREAPER, 1)
    signals, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake)
    for number in (signal.SIGCHLD, *_STOP_SIGNALS):
        signal.signal(number, lambda *_: None)

    parent, started = os.getppid(), time.perf_counter()
    children, statuses = _start_all(commands), dict[int, int]()
    peak, wall, stop = 0, 0.0, False
    while not stop and wall < timeout:
        ready = select.select([0, signals], [], [], min(_SAMPLE_SECONDS, timeout - wall))[0]
        received = os.read(signals, 256) if signals in ready else b""
        for child in set(children) - statuses.keys():
            ended, code = os.waitpid(child, os.WNOHANG)
            statuses |= {child: os.waitstatus_to_exitcode(code)} if ended else {}
        wall = time.perf_counter() - started
        stop = 0 in ready or os.getppid() != parent or any(n in _STOP_SIGNALS for n in received)
        stop |= len(statuses) == len(children)
        if not ready and not stop:
            peak = max(peak, _bytes_together(_descendants()))
    _kill_the_rest(children)
    # A broken pipe only follows from the failure of a later command.
    failures = filter(None, (statuses.get(child, -signal.SIGKILL.value) for child in children))
    status = min(failures, key=lambda status: status == -signal.SIGPIPE, default=0)

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = max(peak, usage.ru_maxrss * (1024 if _LINUX else 1))
    line = f"{status} {int(not stop)} {usage.ru_utime + usage.ru_stime} {wall} {peak}\n"
    with contextlib.suppress(BrokenPipeError):
        os.write(report, line.encode())


if __name__ == "__main__":
    words = iter(sys.argv[4:])
    pipeline = [[next(words) for _ in range(int(size))] for size in sys.argv[3].split(",")]
    _supervise(int(sys.argv[1]), float(sys.argv[2]), pipeline)
