"""What lasts as long as one command, and the one check that none writes over a file that it needs.

Whatever reads or hashes a file calls `keep`, and whatever replaces or removes one calls
`require_writable`, so a new command or parameter is safe without knowing of either.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from alignbench_core.errors import InputError


@dataclass
class CommandState:
    """One that is running."""

    kept: dict[tuple[int, int], tuple[Path, str]] = field(default_factory=dict)
    """By device and inode: each file's path, and what it is to the command."""
    cleanup: ExitStack = field(default_factory=ExitStack)
    scratch: Path | None = None


RUNNING = ContextVar[CommandState | None]("command", default=None)


@contextmanager
def command() -> Iterator[None]:
    """The block, or the function that this decorates, is one command unless it is part of one."""
    own = CommandState()
    token = RUNNING.set(RUNNING.get() or own)
    try:
        with own.cleanup:
            yield
    finally:
        RUNNING.reset(token)


def keep(*paths: Path | None, role: str = "an input") -> None:
    """The running command must not write over these, where they are files."""
    if running := RUNNING.get():
        for path in filter(None, paths):
            if identity := _identity(path):
                running.kept[identity] = path.absolute(), role


def require_writable(*paths: Path | None) -> None:
    """Raise InputError if one of them is a file that is kept, under any name or link."""
    if running := RUNNING.get():
        for path in filter(None, paths):
            if (identity := _identity(path)) and identity in running.kept:
                kept, role = running.kept[identity]
                if _identity(kept) == identity:  # or else it is gone, and its inode was reused
                    raise InputError(f"{path}: is {role} too, so it is not overwritten")


def _identity(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        if path.is_file():
            return (status := path.stat()).st_dev, status.st_ino
    return None
