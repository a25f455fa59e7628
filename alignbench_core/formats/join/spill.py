"""Records that are too many for memory, kept on disk and read back by ranges of their keys."""

import pickle
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import IO, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.storage.files import cache_folder

BUCKETS = 256
MEMORY_BYTES = 1 << 25
"""How much is gathered before it is written, and about how much is read back at once."""
_BUCKET_SHIFT = 55
_KEYS = np.dtype([("key", np.int64), ("number", np.int64)])


class Keyed(Protocol):
    """Records whose rows have a 63-bit hash as their `key`."""

    @property
    def rows(self) -> Array: ...
    @property
    def nbytes(self) -> int: ...
    def take(self, order: Ints) -> Self: ...


class Keys(NamedTuple):
    """All that is kept of some entries: each one's key with its mate added, and its number."""

    rows: Array

    @classmethod
    def of(cls, entries: Array) -> "Keys":
        """From the entries' rows."""
        rows = np.empty(len(entries), _KEYS)
        rows["key"], rows["number"] = entries["key"] + entries["mate"], entries["number"]
        return cls(rows)

    @classmethod
    def concatenate(cls, parts: Sequence["Keys"]) -> "Keys":
        return cls(np.concatenate([np.empty(0, _KEYS), *(part.rows for part in parts)]))

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes

    def take(self, order: Ints) -> "Keys":
        return Keys(self.rows.take(order))


Records = TypeVar("Records", bound=Keyed)


class Spill(Generic[Records]):
    """Records of one key come back together, in the order in which they were added."""

    def __init__(
        self, concatenate: Callable[[Sequence[Records]], Records], cleanup: ExitStack
    ) -> None:
        self.nbytes = 0
        self._concatenate, self._cleanup = concatenate, cleanup
        self._held: list[Records] = []
        self._held_bytes = 0
        self._file: IO[bytes] | None = None
        self._places: list[list[int]] = [[] for _ in range(BUCKETS)]

    def add(self, records: Records) -> None:
        """Keep some more records."""
        self._held.append(records)
        self.nbytes += records.nbytes
        self._held_bytes += records.nbytes
        if self._held_bytes > MEMORY_BYTES:
            self._write()

    def part(self, buckets: range) -> Records:
        """The records of some buckets. Nothing may be added afterwards."""
        if self._file is None and len(buckets) == BUCKETS:
            return self._concatenate(self._held)
        file, parts = self._write(), []
        for bucket in buckets:
            for place in self._places[bucket]:
                file.seek(place)
                parts.append(pickle.load(file))
        return self._concatenate(parts)

    def _write(self) -> IO[bytes]:
        if self._file is None:
            # In the cache, because the usual temporary folder is often held in memory.
            self._file = self._cleanup.enter_context(tempfile.TemporaryFile(dir=cache_folder()))  # noqa: SIM115
        if self._held:
            records, self._held, self._held_bytes = self._concatenate(self._held), [], 0
            buckets = (records.rows["key"] >> _BUCKET_SHIFT).astype(np.uint8)
            ends = np.bincount(buckets, minlength=BUCKETS).cumsum()
            for bucket, chosen in enumerate(np.split(buckets.argsort(kind="stable"), ends[:-1])):
                if len(chosen):
                    self._places[bucket].append(self._file.tell())
                    pickle.dump(records.take(chosen), self._file, pickle.HIGHEST_PROTOCOL)
        return self._file


def bucket_ranges(nbytes: int) -> list[range]:
    """All buckets, in runs that each fit in memory if this much was spilled."""
    step = min(BUCKETS, max(1, BUCKETS * MEMORY_BYTES // max(1, nbytes)))
    return [range(first, min(BUCKETS, first + step)) for first in range(0, BUCKETS, step)]
