"""A small process that runs one program, measures its whole tree, and leaves nothing behind.

It is a script of its own for two reasons. A child's peak memory starts from its parent's, so the
parent must be small. And only a process that outlives a killed alignbench can clean up after it:
standard input is a pipe from alignbench, whose end means "stop now".

Usage: supervisor.py REPORT_FD TIMEOUT MEMORY CORES SIZES WORD... The words are the paths of the
inputs to watch, and then the commands of a pipeline. SIZES gives the number of words in each of
these, with commas between. A limit that is not wanted is `inf`.

A byte on standard input is an order: `p` pauses the program and its clock, `r` resumes them, and
`m` makes a mark. A line of the report is a word, and the CPU, wall time and peak so far:

- `mark`: it has first read an input, or a mark was ordered;
- `steady`: it is reading, and its memory has ceased to grow;
- `idle`: from then to its end it only gave back the memory that it had at the last mark;
- `done`, `timeout` or `memory`: why it ended, followed by its exit status.
"""

import contextlib
import ctypes
import os
import resource
import select
import signal
import sys
import time

PAUSE, RESUME, MARK = b"p", b"r", b"m"
_SAMPLE_SECONDS = 0.1
_SHARE_FOR_SHARED_PAGES = 0.02
"""Of the time."""
_STEADY_SECONDS, _STEADY_GROWTH = 1, 1.05
_LAST_FLUSH_BYTES = 1 << 14
"""What a program may still write as it exits."""
_IN_ACCESS_ONCE = 0x80000001
_SET_DEATH_SIGNAL, _SET_SUBREAPER = 1, 36
_CANNOT_RUN = 127
_LINUX = sys.platform == "linux"
_LIBC = ctypes.CDLL(None)
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


def _prctl(option: int, value: int) -> None:
    if _LINUX:
        _LIBC.prctl(option, value, 0, 0, 0)


def _read(process: int, file: str) -> bytes:
    """A file of /proc, which is empty once the process is gone."""
    with contextlib.suppress(OSError), open(f"/proc/{process}/{file}", "rb") as opened:  # noqa: PTH123
        return opened.read()
    return b""


def _descendants() -> dict[int, list[bytes]]:
    """Every process below this one, with the fields of its `stat` that follow its name."""
    children: dict[int, dict[int, list[bytes]]] = {}
    for process in map(int, filter(str.isdigit, os.listdir("/proc") if _LINUX else [])):  # noqa: PTH208
        if fields := _read(process, "stat").rpartition(b")")[2].split():
            children.setdefault(int(fields[1]), {})[process] = fields
    found, parents = {}, [os.getpid()]
    for parent in parents:
        found.update(own := children.pop(parent, {}))
        parents += own
    return found


def _counter(process: int, file: str, name: bytes) -> int:
    return int([*_read(process, file).partition(b"\n" + name)[2].split(), b"0"][0])


class _Memory:
    """What several processes hold together. A page that they share counts once.

    Finding those pages takes about 15 ms a gigabyte, and a process that asks for memory meanwhile
    has to wait. So it is done seldom, and in between only what each has allocated since is added.
    """

    def __init__(self) -> None:
        self._due, self._known = 0.0, dict[int, tuple[int, int, int]]()

    def at_least(self, sizes: dict[int, int]) -> int:
        """From the resident size of each process."""
        if max(sizes.values()) >= 0.95 * sum(sizes.values()):
            return sum(sizes.values())
        allocated = {one: 1024 * _counter(one, "status", b"RssAnon:") for one in sizes}
        if (started := time.perf_counter()) >= self._due:
            self._known = {
                one: (1024 * _counter(one, "smaps_rollup", b"Pss:"), size, allocated[one])
                for one, size in sizes.items()
            }
            self._due = started + (time.perf_counter() - started) / _SHARE_FOR_SHARED_PAGES
        shares = (
            max(0, share + min(sizes[one] - size, allocated[one] - own))
            for one, (share, size, own) in self._known.items()
            if one in sizes
        )
        return max(sum(shares), *sizes.values())


class _Meter:
    """Samples what the tree has used, and tells alignbench of the moments that matter."""

    def __init__(self, report: int) -> None:
        self.peak, self._report, self._memory = 0, report, _Memory()
        self._started, self._paused = time.perf_counter(), 0.0
        self._loaded = self._written = self._told = 0
        self._earlier = 0.0, 0
        self._idle: tuple[float, float] | None = None

    @property
    def wall(self) -> float:
        return (self._paused or time.perf_counter()) - self._started

    def pause(self) -> None:
        self._paused = self._paused or time.perf_counter()

    def resume(self) -> None:
        self._started += time.perf_counter() - self._paused if self._paused else 0
        self._paused = 0.0

    def sample(self, is_mark: bool = False) -> None:
        wall, tree = self.wall, _descendants()
        ticks = sum(int(field) for fields in tree.values() for field in fields[11:15])
        cpu = ticks / os.sysconf("SC_CLK_TCK") + _cpu_of_the_ended()
        sizes = {one: int(fields[21]) * resource.getpagesize() for one, fields in tree.items()}
        if (held := sum(sizes.values())) > self.peak:
            self.peak = max(self.peak, self._memory.at_least(sizes))
        if is_mark and self.peak:
            self._loaded, self._earlier = held, (wall, self.peak)
            self.tell("mark", cpu, wall, self.peak)
        if self._loaded:
            self._notice_idling(cpu, wall, held, list(tree))
            self._notice_steadiness(cpu, wall)

    def _notice_idling(self, cpu: float, wall: float, held: int, tree: list[int]) -> None:
        written = sum(_counter(one, "io", b"wchar:") for one in [os.getpid(), *tree])
        if held > 0.95 * self._loaded or written > self._written + _LAST_FLUSH_BYTES:
            self._idle, self._written = None, written
        if held <= 0.95 * self._loaded and written and not self._idle:
            self._idle = cpu, wall

    def _notice_steadiness(self, cpu: float, wall: float) -> None:
        since, peak = self._earlier
        if wall > since + _STEADY_SECONDS:
            self._earlier = wall, self.peak
            if _STEADY_GROWTH * self._told < self.peak < _STEADY_GROWTH * peak:
                self._told = self.peak
                self.tell("steady", cpu, wall, self.peak)

    def finish(self, why: str, wall: float, status: int) -> None:
        """When the tree is gone, and all that it used has been added to this process's counts."""
        cpu = _cpu_of_the_ended()
        if self._loaded:
            self._notice_idling(cpu, wall, 0, [])
        if self._idle:
            self.tell("idle", *self._idle, 0)
        largest = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1024 if _LINUX else 1)
        self.tell(why, cpu, wall, max(self.peak, largest), status)

    def tell(self, *words: object) -> None:
        with contextlib.suppress(BrokenPipeError):
            os.write(self._report, " ".join(map(str, words)).encode() + b"\n")


def _cpu_of_the_ended() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _watch(paths: list[str]) -> list[int]:
    """A descriptor that turns readable when one of the files is read, if the system has such."""
    if not (paths and _LINUX) or (watcher := _LIBC.inotify_init1(os.O_CLOEXEC)) < 0:
        return []
    for path in paths:
        _LIBC.inotify_add_watch(watcher, os.fsencode(path), ctypes.c_uint32(_IN_ACCESS_ONCE))
    return [watcher]


def _confine(cores: float) -> None:
    """To so many of the cores. Which they are varies, so that two sweeps seldom share them."""
    if _LINUX and cores < len(allowed := sorted(os.sched_getaffinity(0))):
        first = os.getpid() % len(allowed)
        os.sched_setaffinity(0, (allowed * 2)[first : first + int(cores)])


def _signal_all(children: list[int], number: int) -> None:
    for child in children:
        with contextlib.suppress(OSError):
            os.killpg(child, number)
    for process in _descendants():
        with contextlib.suppress(OSError):
            os.kill(process, number)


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
                _signal_all([], signal.SIGKILL)
                time.sleep(0.001)


def _obey(orders: bytes, meter: _Meter, children: list[int]) -> None:
    for order in orders:
        if order == ord(PAUSE):
            meter.pause()
            _signal_all(children, signal.SIGSTOP)
        elif order == ord(RESUME):
            meter.resume()
            _signal_all(children, signal.SIGCONT)
        else:
            meter.sample(is_mark=True)


def _supervise(
    report: int, timeout: float, memory: float, inputs: list[str], commands: list[list[str]]
) -> None:
    os.set_inheritable(report, False)
    _prctl(_SET_SUBREAPER, 1)
    signals, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake)
    for number in (signal.SIGCHLD, *_STOP_SIGNALS):
        signal.signal(number, lambda *_: None)

    parent, watchers, meter = os.getppid(), _watch(inputs), _Meter(report)
    children, statuses = _start_all(commands), dict[int, int]()
    wall, why = 0.0, ""
    while not why:
        wait = max(0.001, min(_SAMPLE_SECONDS, timeout - wall))
        ready = select.select([0, signals, *watchers], [], [], wait)[0]
        received = os.read(signals, 256) if signals in ready else b""
        orders = os.read(0, 256) if 0 in ready else b""
        for child in set(children) - statuses.keys():
            ended, code = os.waitpid(child, os.WNOHANG)
            statuses |= {child: os.waitstatus_to_exitcode(code)} if ended else {}
        wall = meter.wall
        if is_read := bool(watchers and select.select(watchers, [], [], 0)[0]):
            watchers = []
        if is_read or not ready:
            meter.sample(is_read)
        is_abandoned = (0 in ready and not orders) or os.getppid() != parent
        if is_abandoned or len(statuses) == len(children) or set(received) & set(_STOP_SIGNALS):
            why = "done"
        else:
            _obey(orders, meter, children)
            why = "timeout" if wall >= timeout else "memory" if meter.peak > memory else ""
    _kill_the_rest(children)
    # A broken pipe only follows from the failure of a later command.
    failures = filter(None, (statuses.get(child, -signal.SIGKILL.value) for child in children))
    meter.finish(why, wall, min(failures, key=lambda one: one == -signal.SIGPIPE, default=0))


if __name__ == "__main__":
    words = iter(sys.argv[6:])
    watched, *pipeline = ([next(words) for _ in range(int(n))] for n in sys.argv[5].split(","))
    _confine(float(sys.argv[4]))
    _supervise(int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]), watched, pipeline)
