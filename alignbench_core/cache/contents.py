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
    *("reads", "references", "samples", "statistics", "strata"),
)
"""The folders that are ours. `ALIGNBENCH_CACHE` may name one that holds other things too."""

_KEYED = re.compile("[0-9a-f]{24}")


class CachedItem(NamedTuple):
    """One file or folder in the cache."""

    kind: str
    path: Path
    size: int


def entries(kinds: Sequence[str] = ()) -> list[CachedItem]:
    """Everything of these kinds, or of all."""
    for kind in kinds:
        if kind not in KINDS:
            raise InputError(unknown("kind of cached file", kind, KINDS))
    return [
        CachedItem(kind, path, _bytes_in(path))
        for kind in kinds or KINDS
        for path in sorted((cache_folder() / kind).glob("*"))
        if _KEYED.search(path.name)
    ]


def clear(kinds: Sequence[str] = ()) -> int:
    """Delete what `entries` lists, and return the bytes freed. All of it can be made again."""
    found = entries(kinds)
    for item in found:
        shutil.rmtree(item.path) if item.path.is_dir() else item.path.unlink()
    return sum(item.size for item in found)


def _bytes_in(path: Path) -> int:
    return sum(file.lstat().st_size for file in [path, *path.rglob("*")] if file.is_file())
