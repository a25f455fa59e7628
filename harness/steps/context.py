"""What a worker keeps between the tasks of one sweep: a reference, its indexes, and reads."""

import platform
import time
import weakref
from collections.abc import Callable, Hashable
from contextlib import ExitStack
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from alignbench_core.cache import Stored
from alignbench_core.cache.mapped import touch
from alignbench_core.errors import InputError
from alignbench_core.formats.spill import Shelves
from alignbench_core.measures.declarations import Known
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.hashes import LARGE_BYTES, digest
from aligners.indexes.base import IndexSpec
from harness.experiment.points import Point
from simulators.base import Batch, ReadSource

Kept = TypeVar("Kept")


class Job(NamedTuple):
    """What all tasks of one sweep share."""

    run: str
    """Unique to the sweep, so that a long-lived worker keeps nothing from an earlier one."""
    repeats: int


class OpenIndex(NamedTuple):
    """An index, and what it cost."""

    index: Any
    stored: Stored
    load_seconds: float


class Context:
    """The few things used last on one reference."""

    def __init__(self, reference: Path) -> None:
        if not reference.is_dir():
            raise InputError(
                f"{platform.node()} cannot see {reference}: all workers need the same "
                "ALIGNBENCH_CACHE, on a shared file system"
            )
        self.reference = Reference.from_cache(reference)
        self._sources: dict[str, ReadSource] = {}
        self._known: dict[str, Known] = {}
        self._indexes: dict[Path, OpenIndex] = {}
        self._learned: dict[Hashable, Any] = {}
        self._batches: dict[tuple[ReadSource, int, int], Batch] = {}
        self._checked: set[str] = set()
        self._shelved: tuple[ReadSource, int, Shelves] | None = None
        weakref.finalize(self, (cleanup := ExitStack()).close)
        self._cleanup = cleanup

    def require_same(self, name: str, key: str, identity: Callable[[], Any]) -> None:
        """A result must never be stored under the key of other code or other input."""
        if key not in self._checked and digest(identity()) != key:
            raise InputError(
                f"the code, program or input files of '{name}' on {platform.node()} are not "
                "those that the sweep started with"
            )
        self._checked.add(key)

    def source(self, point: Point) -> ReadSource:
        """The reads of a point."""

        def open_source() -> ReadSource:
            self.require_same(point.simulator.name, point.key, point.identity)
            if point.simulator.memory_estimate(self.reference, point.params) >= LARGE_BYTES:
                for kept in (self._sources, self._known, self._batches):
                    kept.clear()  # the scheduler has kept room for one
            return point.open(self.reference)

        return _recent(self._sources, point.key, open_source, keep=4)

    def known(self, point: Point) -> Known:
        """What is known of those besides their origins."""
        source = self.source(point)
        return _recent(self._known, point.key, lambda: point.known(self.reference, source), 4)

    def batch(self, source: ReadSource, first: int, count: int) -> Batch:
        """A stretch of those reads."""
        make = partial(self._made, source, first, count)
        return _recent(self._batches, (source, first, count), make, 1)

    def shelve(self, source: ReadSource, chunk: int) -> None:
        """Keep these reads on disk from now on, and no others. A pipeline needs them many times."""
        if not self._shelved or self._shelved[:2] != (source, chunk):
            self._cleanup.close()
            self._shelved = source, chunk, Shelves(self._cleanup)

    def _made(self, source: ReadSource, first: int, count: int) -> Batch:
        own, chunk, shelves = self._shelved or (None, 1, None)
        if not shelves or own is not source or count != min(chunk, source.size - first):
            return source.batch(first, count)
        if kept := shelves.parts([first]):
            return kept[0]
        shelves.put_on(first, batch := source.batch(first, count))
        return batch

    def learned(self, key: Hashable, learn: Callable[[], Kept]) -> Kept:
        """Something small that a step need not work out for every piece."""
        return _recent(self._learned, key, learn, keep=256)

    def index(self, key: str, spec: Callable[[], IndexSpec[Any]]) -> OpenIndex:
        """That of the step with this key, built if need be. Only one that is large stays open."""

        def open_index() -> OpenIndex:
            stored, started = (own := spec()).ensure(self.reference), time.perf_counter()
            index = own.load(self.reference, stored.folder)
            return OpenIndex(index, stored, time.perf_counter() - started)

        folder = self.learned(key, lambda: spec().folder(self.reference))
        self._indexes = {
            other: one
            for other, one in self._indexes.items()
            if other == folder or one.stored.size < LARGE_BYTES
        }
        opened = _recent(self._indexes, folder, open_index, keep=16)
        if opened.stored.size >= LARGE_BYTES:
            touch(opened.index)  # others may have pushed it out, and no clock may see its return
        return opened


@lru_cache(maxsize=1)
def context_of(job: Job, reference: Path) -> Context:
    """This process's context. It holds one reference at a time, so work comes sorted by that."""
    return Context(reference)


def _recent(kept: dict[Any, Kept], key: Any, make: Callable[[], Kept], keep: int) -> Kept:
    value = kept.pop(key) if key in kept else make()
    kept[key] = value
    if len(kept) > keep:
        del kept[next(iter(kept))]
    return value
