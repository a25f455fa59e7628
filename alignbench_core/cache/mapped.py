"""Files that are mapped into memory, in huge pages where the system has them.

A search jumps all over its index. With pages of 4 kB, most jumps must first look up their page,
which can double its time. The size of a file's pages is settled by whoever first brings it into
memory, so every reader of an index asks for huge ones.
"""

import mmap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from alignbench_core.compiled.jit import Array

WINDOW = 1 << 24


def map_array(path: Path) -> Array:
    """A saved array, read-only and aligned to a cache line."""
    array = np.load(path, mmap_mode="r")
    _ask_for_huge_pages(array.base)
    return np.asarray(array)


def windows_of(path: Path) -> Iterator[mmap.mmap]:
    """A file's bytes, in stretches that each last until the next is asked for."""
    size = path.stat().st_size
    with path.open("rb") as file:
        for start in range(0, size, WINDOW):
            length = min(WINDOW, size - start)
            with mmap.mmap(file.fileno(), length, access=mmap.ACCESS_READ, offset=start) as window:
                _ask_for_huge_pages(window)
                yield window


def touch(mapped: object) -> None:
    """Bring an array into memory, or all the arrays in a tuple."""
    if isinstance(mapped, tuple):
        for part in mapped:
            touch(part)
    elif isinstance(mapped, np.ndarray):
        mapped.reshape(-1).view(np.uint8)[:: mmap.PAGESIZE].sum()


def _ask_for_huge_pages(mapping: mmap.mmap) -> None:
    with suppress(AttributeError, OSError):  # not Linux, or a kernel without them
        mapping.madvise(mmap.MADV_HUGEPAGE)
