"""Folders for work in progress. Each is locked while in use, so one that is not was abandoned."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from alignbench_core.storage.command import RUNNING, CommandState
from alignbench_core.storage.files import cache_folder

_PREFIX, _LOCK = "alignbench-", "in-use.lock"
_WORK = "alignbench-scratch"
"""It is made once the lock is held, and tells a folder of ours from a user's of a similar name."""
_PROCESS = CommandState()


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """An empty folder, by default among the temporary files, that is gone after the block."""
    parent = (parent or Path(tempfile.gettempdir())).absolute()
    parent.mkdir(parents=True, exist_ok=True)
    clear_abandoned(parent)
    with (
        tempfile.TemporaryDirectory(prefix=_PREFIX, dir=parent, ignore_cleanup_errors=True) as own,
        FileLock(Path(own, _LOCK)),
    ):
        (work := Path(own, _WORK)).mkdir()
        yield work


def scratch_of_command() -> Path:
    """A folder that workers see too, and whose name no other command has."""
    running = RUNNING.get() or _PROCESS
    if running.scratch is None:
        running.scratch = running.cleanup.enter_context(scratch_folder(cache_folder()))
    return running.scratch


def clear_abandoned(*parents: Path) -> None:
    """Remove the scratch folders that killed commands have left in these."""
    for work in [one for parent in parents for one in parent.glob(f"{_PREFIX}*/{_WORK}")]:
        # A lock that is taken raises Timeout, which is an OSError.
        with suppress(OSError), FileLock(work.with_name(_LOCK)).acquire(timeout=0):
            shutil.rmtree(work.parent)
