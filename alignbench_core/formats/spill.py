"""Records that are too many for memory, kept on disk and read back by ranges of their keys."""

import os
import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import cached_property
from typing import IO, Any, Generic, NamedTuple, TypeVar

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.formats.entries import Entries, identities
from alignbench_core.storage.files import cache_folder

BUCKETS = 256
MEMORY_BYTES = 1 << 25
"""How much is gathered before it is written, and about how much is read back at once."""
_BUCKET_SHIFT = 55
_SEEN = np.dtype([("key", np.int64), ("number", np.int64)])


class Shelves:
    """Numbered places in a temporary file, which lasts as long as `cleanup`."""

    def __init__(self, cleanup: ExitStack) -> None:
        self.places = defaultdict[int, list[int]](list)
        """For each shelf that holds something, where in the file its parts are."""
        self._cleanup = cleanup

    @cached_property
    def _file(self) -> IO[bytes]:
        # In the cache, because the usual temporary folder is often held in memory.
        return self._cleanup.enter_context(tempfile.TemporaryFile(dir=cache_folder()))

    def put(self, records: Any, shelves: Array) -> None:
        """Put each record on its shelf. They may be of any class that can `take` some."""
        order = shelves.argsort(kind="stable")
        numbers, firsts = np.unique(shelves[order], return_index=True)
        for number, chosen in zip(numbers.tolist(), np.split(order, firsts[1:])):
            self.put_on(number, records.take(chosen))

    def put_on(self, shelf: int, part: Any) -> None:
        """Put anything on one shelf."""
        self.places[shelf].append(self._file.seek(0, os.SEEK_END))
        pickle.dump(part, self._file, pickle.HIGHEST_PROTOCOL)

    def parts(self, shelves: Iterable[int]) -> list[Any]:
        """What was put on these."""
        parts = []
        for shelf in shelves:
            for place in self.places.get(shelf, ()):
                self._file.seek(place)
                parts.append(pickle.load(self._file))
        return parts


class SeenReads(NamedTuple):
    """All that is kept of some entries: their `identities` as the `key`, and their `number`."""

    rows: Array

    @classmethod
    def of(cls, entries: Array) -> "SeenReads":
        """From the entries' rows."""
        rows = np.empty(len(entries), _SEEN)
        rows["key"], rows["number"] = identities(entries), entries["number"]
        return cls(rows)

    @classmethod
    def concatenate(cls, parts: Sequence["SeenReads"]) -> "SeenReads":
        return cls(np.concatenate([np.empty(0, _SEEN), *(part.rows for part in parts)]))

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes

    def take(self, order: Ints) -> "SeenReads":
        return SeenReads(self.rows.take(order))


_Keyed = TypeVar("_Keyed", Entries, SeenReads)


class Spill(Generic[_Keyed]):
    """Records of one key come back together, in the order in which they were added."""

    def __init__(self, kind: type[_Keyed], cleanup: ExitStack) -> None:
        self.nbytes = self._written_bytes = 0
        self._kind: type[_Keyed] = kind
        self._held: list[_Keyed] = []
        self._shelves = Shelves(cleanup)

    def add(self, records: _Keyed) -> None:
        """Keep some more records."""
        self._held.append(records)
        self.nbytes += records.nbytes
        if self.nbytes - self._written_bytes > MEMORY_BYTES:
            self._write()

    def part(self, buckets: range) -> _Keyed:
        """The records of some buckets. Nothing may be added afterwards."""
        if not self._written_bytes and len(buckets) == BUCKETS:
            return self._kind.concatenate(self._held)
        self._write()
        return self._kind.concatenate(self._shelves.parts(buckets))

    def _write(self) -> None:
        records = self._kind.concatenate(self._held)
        self._held, self._written_bytes = [], self.nbytes
        self._shelves.put(records, (records.rows["key"] >> _BUCKET_SHIFT).astype(np.uint8))


def bucket_ranges(nbytes: int) -> list[range]:
    """All buckets, in runs that each fit in memory if this much was spilled."""
    step = min(BUCKETS, max(1, BUCKETS * MEMORY_BYTES // max(1, nbytes)))
    return [range(first, min(BUCKETS, first + step)) for first in range(0, BUCKETS, step)]
