"""A result folder: claiming it for one sweep at a time, and its record `run.json`."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from alignbench_core.errors import InputError
from alignbench_core.results.layout import (
    STORE,
)
from alignbench_core.results.opening import read_run
from alignbench_core.storage.files import cache_folder, temporary_pattern, write_text
from alignbench_core.storage.scratch import clear_abandoned

PLAN, STEPS = "plan.json", "steps.json"
"""What marks the folder of a sweep, and that of `contigs`."""
_LOCK = ".alignbench.lock"
_CLUTTER = {".DS_Store", "Thumbs.db", ".gitkeep", ".gitignore"}


def require_usable(folder: Path, mark: str = PLAN) -> None:
    """A result folder must be new, empty, or have this `mark` in its store."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, and results need a folder")
    if not _is_ours(folder):
        raise InputError(
            f"{folder}: holds files that alignbench did not write; choose an empty folder with -o"
        )
    if any((folder / STORE / other).exists() for other in (PLAN, STEPS) if other != mark):
        raise InputError(f"{folder}: holds the results of another command; choose another with -o")
    read_run(folder)  # which refuses that of a later release


@contextmanager
def claim(folder: Path, mark: str = PLAN) -> Iterator[None]:
    """Hold a result folder."""
    require_usable(folder, mark)
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0.2)
    except Timeout:
        raise InputError(f"{folder}: another sweep is writing here; wait, or use -o") from None
    try:
        (folder / STORE).mkdir(exist_ok=True)
        clear_abandoned(Path(tempfile.gettempdir()), cache_folder(), folder, folder / STORE)
        for leftover in list(folder.rglob(temporary_pattern())):
            shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink(missing_ok=True)
        yield
    finally:
        lock.release()


def write_json(path: Path, value: Any, indent: int | None = 1) -> None:
    """Write JSON atomically, with paths as text."""
    write_text(path, json.dumps(value, indent=indent, ensure_ascii=False, default=str) + "\n")


def _is_ours(folder: Path) -> bool:
    names = {path.name for path in folder.iterdir()} - _CLUTTER if folder.exists() else set()
    if (
        _LOCK in names
        or read_run(folder)
        or any((folder / STORE / m).exists() for m in (PLAN, STEPS))
    ):
        return True
    return not names or (names == {STORE} and not any((folder / STORE).iterdir()))
