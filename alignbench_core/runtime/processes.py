"""Finding, identifying and running other people's programs. No command passes through a shell."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import IO, NamedTuple

from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.hashes import file_digest

_SUPERVISOR = Path(__file__).with_name("supervisor.py")
_KEPT_STDERR_BYTES = 1 << 16
_LONGEST_QUOTE = 200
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


class ProgramFailure(Exception):
    """A program crashed, ran out of time, or wrote something unusable."""

    def __init__(self, message: str, stderr: str = "", timed_out: bool = False) -> None:
        super().__init__(message)
        self.stderr, self.timed_out = stderr, timed_out


class Finished(NamedTuple):
    """What a program and all that it started have cost, and the end of their standard error."""

    cpu_seconds: float
    wall_seconds: float
    peak_bytes: int
    stderr: str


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
    try:
        return file_digest(program)
    except OSError as error:
        raise InputError(f"{program}: cannot read: {error.strerror}") from None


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
    commands = [command, *piped_into]
    with ExitStack() as stack:
        errors = stack.enter_context(tempfile.TemporaryFile())
        output = stack.enter_context(stdout.open("wb")) if stdout else errors
        report = _supervised(commands, folder, output, errors, timeout)
        errors.seek(max(0, errors.seek(0, os.SEEK_END) - _KEPT_STDERR_BYTES))
        stderr = errors.read().decode(errors="replace")
    name = " | ".join(dict.fromkeys(Path(one[0]).name for one in commands))
    if not report:
        raise ProgramFailure(f"{name} was killed", stderr)
    status, timed_out, cpu, wall, peak = map(float, report.split())
    if timed_out:
        raise ProgramFailure(f"{name} was stopped after {timeout:g} seconds", stderr, True)
    if status and check:
        line = complaint(stderr) or stderr.strip().rpartition("\n")[2][:_LONGEST_QUOTE]
        raise ProgramFailure(f"{name} {_ending(int(status))}" + f": {line}" * bool(line), stderr)
    return Finished(cpu, wall, int(peak), stderr)


def complaint(stderr: str) -> str:
    """The line that says what went wrong, if one does. A page of usage often follows it."""
    lines = [
        line.strip() for line in _COLOUR.sub("", stderr).splitlines() if not line.startswith("  ")
    ]
    found = (line for pattern in _COMPLAINTS for line in lines if pattern.search(line))
    return next(found, "")[:_LONGEST_QUOTE]


def _supervised(
    commands: Sequence[Sequence[str | Path]],
    folder: Path | None,
    stdout: IO[bytes],
    stderr: IO[bytes],
    timeout: float | None,
) -> bytes:
    """The supervisor's report. Leaving `Popen`'s block, however it happens, tells it to stop."""
    with tempfile.TemporaryFile() as report:
        limit = "inf" if timeout is None else str(timeout)
        words = [",".join(str(len(one)) for one in commands), *chain(*commands)]
        with subprocess.Popen(
            [sys.executable, "-I", "-S", _SUPERVISOR, str(report.fileno()), limit, *words],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=stdout,
            stderr=stderr,
            pass_fds=[report.fileno()],
            start_new_session=True,
        ) as supervisor:
            supervisor.wait()
        report.seek(0)
        return report.read()


def _ending(status: int) -> str:
    if status > 0:
        return f"exited with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"
