"""Finding, identifying and running other people's programs. No command passes through a shell."""

import math
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

from alignbench_core.errors import InputError
from alignbench_core.storage.disk import require_room
from alignbench_core.storage.files import decode, reading
from alignbench_core.storage.hashes import file_digest
from alignbench_core.system import machine, supervisor
from alignbench_core.system.machine import in_words

_KEPT_STDERR_BYTES = 1 << 16
_LONGEST_QUOTE, _LAST_WORDS = 200, 400
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_COMPLAINTS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"\b(unrecogni[sz]ed|unknown|invalid|illegal|ambiguous|bad|not an?( valid)?) "
        r"(\w+ )?(option|argument|param|preset|read type|value)|requires an argument",
        r"^\W*(\w+\W+){0,3}(error|fatal)\b|\[E::",
        r"^[^#].*\b(must|cannot|can't|could not|fail(ed|s)? to|requires)\b",
    )
]
"""The most telling first."""
_SHORT_OF_MEMORY = re.compile(
    r"bad_alloc|out of memory|MemoryError|insufficient memory|signal 9\b|\bKilled\s*$|"
    r"(cannot|could not|fail(ed)? to|unable to) allocate",
    re.IGNORECASE | re.MULTILINE,
)
_KILLED = (-signal.SIGKILL, 128 + signal.SIGKILL)
"""The second is what a wrapper script passes on."""


class ProgramFailure(Exception):
    """A program crashed, ran out of time or memory, or wrote something unusable.

    `starved_at` is the memory that it held when it could get no more.
    """

    def __init__(
        self, message: str, stderr: str = "", timed_out: bool = False, starved_at: int = 0
    ) -> None:
        super().__init__(message)
        self.stderr, self.timed_out, self.starved_at = stderr, timed_out, starved_at


class Moment(NamedTuple):
    """What a program had used by some time, and the most memory that it had held."""

    cpu_seconds: float
    wall_seconds: float
    held_bytes: int


class Finished(NamedTuple):
    """What a program and all that it started have cost, and the end of their standard error."""

    cpu_seconds: float
    wall_seconds: float
    peak_bytes: int
    stderr: str
    marks: Sequence[Moment] = ()
    """When it first read one of its inputs, and each time that `mark` was called."""
    idle: Moment | None = None
    """From then on it only gave its memory back."""


@dataclass
class Allowance:
    """What each program may use while this is `granted`, and what they are seen to need."""

    memory_bytes: float = math.inf
    cores: float = math.inf
    on_steady: Callable[[int], None] = lambda peak: None
    """Called with a program's peak so far, once that has ceased to grow."""
    peak_bytes: int = 0


_ALLOWANCE = ContextVar[Allowance | None]("allowance", default=None)


@contextmanager
def granted(allowance: Allowance) -> Iterator[Allowance]:
    """Hold every program that this block runs to an allowance."""
    token = _ALLOWANCE.set(allowance)
    try:
        yield allowance
    finally:
        _ALLOWANCE.reset(token)


def find_program(name: str, install: str = "", folder: Path = Path()) -> Path:
    """A program on the PATH, or at a path that counts from `folder`.

    `install` tells the user how to get it, as in "apt-get install bwa".
    """
    is_path = os.sep in name
    wanted = str((folder / os.path.expanduser(name)).absolute()) if is_path else name  # noqa: PTH111
    if found := shutil.which(wanted):
        return Path(found).absolute()
    if is_path:
        raise InputError(f"{wanted}: no such program, or it is not executable")
    advice = f"; to install it: {install}" if install else ""
    raise InputError(f"the program '{name}' is not on the PATH{advice}")


def program_digest(program: Path) -> str:
    """A hash of a program's file."""
    with reading(program):
        return file_digest(program)


def run_program(
    command: Sequence[str | Path],
    *piped_into: Sequence[str | Path],
    folder: Path | None = None,
    stdout: Path | None = None,
    timeout: float | None = None,
    check: bool = True,
) -> Finished:
    """Run `command` in `folder`, and wait until it and all that it started are gone.

    Standard output goes to the file `stdout`, or else joins standard error. A timeout raises
    ProgramFailure, as does an exit status other than 0 if `check` is set. Further commands make a
    pipeline, which fails if any of them does.
    """
    with ExitStack() as stack:
        output = stack.enter_context(stdout.open("wb")) if stdout else None
        running = stack.enter_context(Running([command, *piped_into], folder, output, timeout))
        return running.finish(check)


class Running:
    """A pipeline whose supervisor watches it read `inputs`. Leaving the block ends it."""

    def __init__(
        self,
        commands: Sequence[Sequence[str | Path]],
        folder: Path | None,
        stdout: IO[bytes] | None,
        timeout: float | None,
        inputs: Sequence[Path] = (),
    ) -> None:
        self._name = " | ".join(dict.fromkeys(Path(one[0]).name for one in commands))
        self._folder, self._timeout = folder, math.inf if timeout is None else timeout
        self._allowance, self._report = _ALLOWANCE.get() or Allowance(), b""
        limits = self._timeout, self._allowance.memory_bytes, self._allowance.cores
        sizes = ",".join(str(len(one)) for one in (inputs, *commands))
        with ExitStack() as stack:
            self._errors = stack.enter_context(tempfile.TemporaryFile())
            self._reports, theirs = os.pipe()
            stack.callback(os.close, self._reports)
            words = [*map(str, (theirs, *limits)), sizes, *inputs, *chain(*commands)]
            try:
                self._supervisor = subprocess.Popen(
                    [sys.executable, "-I", "-S", supervisor.__file__, *words],
                    bufsize=0,
                    cwd=folder,
                    stdin=subprocess.PIPE,
                    stdout=stdout or self._errors,
                    stderr=self._errors,
                    pass_fds=[theirs],
                    start_new_session=True,
                )
            finally:
                os.close(theirs)
            stack.enter_context(self._supervisor)
            self._cleanup = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._cleanup.__exit__(*exception)

    def fileno(self) -> int:
        """It turns readable when there is something to `hear`."""
        return self._reports

    def hear(self) -> bool:
        """Wait for the supervisor's next words. Returns False once all have ended."""
        words = os.read(self._reports, 1 << 16)
        self._report += words
        for peak in re.findall(rb"(?m)^steady .* (\d+)$", words):
            self._allowance.on_steady(int(peak))
        return bool(words)

    def mark(self) -> None:
        """Note what it has used so far."""
        self._order(supervisor.MARK)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """It stands still, and so does its clock."""
        self._order(supervisor.PAUSE)
        yield
        self._order(supervisor.RESUME)

    def _order(self, order: bytes) -> None:
        assert self._supervisor.stdin is not None
        with suppress(BrokenPipeError):
            self._supervisor.stdin.write(order)

    def stderr(self) -> str:
        """The end of it, so far."""
        size = os.fstat(self._errors.fileno()).st_size
        start = max(0, size - _KEPT_STDERR_BYTES)
        return decode(os.pread(self._errors.fileno(), size - start, start))

    def finish(self, check: bool = True) -> Finished:
        """Wait for its end. Raises ProgramFailure, or OSError if its folder's disk is full."""
        while self.hear():
            pass
        stderr, lines = self.stderr(), [line.split() for line in self._report.decode().splitlines()]
        if not lines or len(lines[-1]) < 5:
            raise ProgramFailure(f"{self._name} was killed", stderr)
        moments = [(w, Moment(float(cpu), float(t), int(size))) for w, cpu, t, size, *_ in lines]
        (why, end), status = moments[-1], int(lines[-1][-1])
        self._allowance.peak_bytes = max(self._allowance.peak_bytes, end.held_bytes)
        if self._folder:
            require_room(self._folder, stderr * bool(status))
        if why != "done" or (status and check):
            raise self._failure(why, status, end.held_bytes, stderr)
        marks, idle = ([one for word, one in moments if word == w] for w in ("mark", "idle"))
        return Finished(*end, stderr, marks, idle[0] if idle else None)

    def _failure(self, why: str, status: int, peak: int, stderr: str) -> ProgramFailure:
        name, held = self._name, in_words(peak)
        if why == "timeout":
            message = f"{name} was stopped after {self._timeout:g} seconds"
            return ProgramFailure(message, stderr, timed_out=True)
        if why == "memory":
            allowed = f"--memory allows {in_words(self._allowance.memory_bytes)}"
            message = f"{name} was stopped when it held {held} of memory, and {allowed}"
            return ProgramFailure(message, stderr, starved_at=peak)
        line = complaint(stderr) or stderr.strip().rpartition("\n")[2][:_LONGEST_QUOTE]
        limit = f"held {held} of the {in_words(machine.memory_bytes())} that this job may use"
        if status in _KILLED:
            message = f"{name} was killed (signal 9), as happens when memory runs out: it {limit}"
            return ProgramFailure(message, stderr, starved_at=peak)
        message = f"{name} {_ending(status)}" + f": {line}" * bool(line)
        if _SHORT_OF_MEMORY.search(stderr[-_LAST_WORDS:]):
            message = f"{name} ran out of memory when it {limit}: {line}"
            return ProgramFailure(message, stderr, starved_at=peak)
        return ProgramFailure(message, stderr)


def complaint(stderr: str) -> str:
    """The line that says what went wrong, if one does. A page of usage often follows it."""
    lines = [
        line.strip() for line in _COLOUR.sub("", stderr).splitlines() if not line.startswith("  ")
    ]
    found = (line for pattern in _COMPLAINTS for line in lines if pattern.search(line))
    return next(found, "")[:_LONGEST_QUOTE]


def _ending(status: int) -> str:
    if status > 0:
        return f"exited with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"
