"""`cache`: what is kept between runs, and clearing it."""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from alignbench_core.errors import InputError, unknown
from alignbench_core.storage.files import cache_folder

KINDS = (
    *("annotations", "checksums", "compiled", "indexes", "peaks", "profiles"),
    *("reads", "references", "samples", "statistics"),
)
"""The folders that are ours. `ALIGNBENCH_CACHE` may name one that holds other things too."""


_KEYED = re.compile("[0-9a-f]{24}")


class Entry(NamedTuple):
    """One cached thing."""

    kind: str
    path: Path
    size: int


def entries(kinds: Sequence[str] = ()) -> list[Entry]:
    """Everything of these kinds, or of all."""
    for kind in kinds:
        if kind not in KINDS:
            raise InputError(unknown("kind of cached file", kind, KINDS))
    return [
        Entry(
            kind,
            path,
            sum(file.lstat().st_size for file in [path, *path.rglob("*")] if file.is_file()),
        )
        for kind in kinds or KINDS
        for path in sorted((cache_folder() / kind).glob("*"))
        if _KEYED.search(path.name)
    ]


def clear(kinds: Sequence[str] = ()) -> int:
    """Delete what `entries` lists, and return the bytes freed. All of it can be made again."""
    found = entries(kinds)
    for entry in found:
        shutil.rmtree(entry.path) if entry.path.is_dir() else entry.path.unlink()
    return sum(entry.size for entry in found)
