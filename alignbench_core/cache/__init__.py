"""Folders in the cache: built once under a lock, checked when opened, and memory-mapped."""

import json
import shutil
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from filelock import FileLock
from zlib_ng import zlib_ng

from alignbench_core.cache.mapped import map_array, touch, windows_of
from alignbench_core.compiled.jit import Array, compile_seconds
from alignbench_core.storage.disk import OUT_OF_SPACE, require_room
from alignbench_core.storage.files import temporary_name, temporary_pattern
from alignbench_core.storage.hashes import remembered

_MANIFEST = "manifest.json"
_UNUSABLE = (OSError, ValueError, KeyError, TypeError)
"""What a missing or damaged manifest raises."""


class Stored(NamedTuple):
    """A finished folder, and what it cost to build."""

    folder: Path
    build_seconds: float
    size: int


def ensure(folder: Path, version: int, build: Callable[[Path], None]) -> Stored:
    """Open `folder`, first calling `build` to fill it if it is missing or damaged."""
    if stored := open_intact(folder, version):
        return stored
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_name(f".{folder.name}.lock")):
        if stored := open_intact(folder, version):
            return stored
        for leftover in [folder, *folder.parent.glob(temporary_pattern(folder.name))]:
            shutil.rmtree(leftover, ignore_errors=True)
        temporary = temporary_name(folder)
        temporary.mkdir()
        try:
            started = time.perf_counter() - compile_seconds()
            build(temporary)
            seconds = time.perf_counter() - compile_seconds() - started
            files = {
                str(path.relative_to(temporary)): _fingerprint(path)
                for path in sorted(temporary.rglob("*"))
                if not path.is_dir()
            }
            manifest = {"format_version": version, "build_seconds": seconds, "files": files}
            (temporary / _MANIFEST).write_text(json.dumps(manifest, indent=1))
            temporary.rename(folder)
        except OSError as error:  # a failed write names no file, and NumPy's not even the cause
            if error.errno in OUT_OF_SPACE:
                raise OSError(error.errno, error.strerror, str(folder.parent)) from None
            require_room(folder.parent)
            raise
        finally:
            shutil.rmtree(temporary, ignore_errors=True)
        return Stored(folder, seconds, _total_bytes(manifest))


def save_arrays(folder: Path, arrays: Mapping[str, Array]) -> None:
    """Write each array to a file of its name."""
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", array)


def load_arrays(folder: Path) -> dict[str, Array]:
    """Map every saved array. Each page is touched now, so that no clock runs over its fault."""
    arrays = {path.stem: map_array(path) for path in folder.glob("*.npy")}
    touch(tuple(arrays.values()))
    return arrays


def stored_bytes(folder: Path) -> int | None:
    """The size of a finished folder, which is not checked for damage."""
    with suppress(*_UNUSABLE):
        return _total_bytes(json.loads((folder / _MANIFEST).read_text()))
    return None


def open_intact(folder: Path, version: int) -> Stored | None:
    """The folder, unless it is missing, damaged or of another format version."""
    with suppress(*_UNUSABLE):
        manifest = json.loads((folder / _MANIFEST).read_text())
        intact = (_fingerprint(folder / name) == noted for name, noted in manifest["files"].items())
        if manifest["format_version"] == version and all(intact):
            return Stored(folder, manifest["build_seconds"], _total_bytes(manifest))
    return None


def _total_bytes(manifest: Mapping[str, Any]) -> int:
    return sum(size for size, _ in manifest["files"].values())


def _fingerprint(path: Path) -> list[int]:
    """Size and checksum. Kernels trust an index's numbers, so a damaged one must never load."""
    return remembered(_size_and_crc, path)


def _size_and_crc(path: Path) -> list[int]:
    size = checksum = 0
    for window in windows_of(path):
        size, checksum = size + len(window), zlib_ng.crc32(window, checksum)
    return [size, checksum]
