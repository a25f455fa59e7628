"""What a worker keeps between the tasks of one sweep: a reference, its indexes, and reads."""

import platform
import time
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from alignbench_core.cache import Stored
from alignbench_core.cache.mapped import touch
from alignbench_core.compiled.jit import Ints
from alignbench_core.errors import InputError
from alignbench_core.measures.heterozygous_sites import Sites
from alignbench_core.measures.measurements import measure_key
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.hashes import LARGE_BYTES, digest
from aligners.pairing.fragments import SAMPLE_PAIRS
from harness.experiment.entries import Point, Setting
from simulators.base import Batch, ReadSource

Kept = TypeVar("Kept")


class Job(NamedTuple):
    """What all tasks of one sweep share."""

    run: str
    """Unique to the sweep, so that a long-lived worker keeps nothing from an earlier one."""
    seed: int
    repeats: int
    measure_key: str


class OpenIndex(NamedTuple):
    """An index, and what it cost."""

    index: Any
    stored: Stored
    load_seconds: float


class Context:
    """The few things used last on one reference."""

    def __init__(self, job: Job, reference: Path) -> None:
        if not reference.is_dir():
            raise InputError(
                f"{platform.node()} cannot see {reference}: all workers need the same "
                "ALIGNBENCH_CACHE, on a shared file system"
            )
        if measure_key() != job.measure_key.partition("+")[0]:
            raise InputError(
                f"the measures on {platform.node()} are not those that the sweep started with"
            )
        self.reference, self._seed = Reference.from_cache(reference), job.seed
        self._sources: dict[str, ReadSource] = {}
        self._sites: dict[str, Sites | None] = {}
        self._indexes: dict[Path, OpenIndex] = {}
        self._params: dict[tuple[str, str], Any] = {}
        self._folders: dict[str, Path] = {}
        self._batches: dict[tuple[ReadSource, int, int], Batch] = {}

    def source(self, point: Point) -> ReadSource:
        """The reads of a point."""

        def open_source() -> ReadSource:
            _check_same(point.key, point.simulator, point.params)
            if point.simulator.memory_estimate(self.reference, point.params) >= LARGE_BYTES:
                self._sources.clear()  # the scheduler has kept room for one
                self._batches.clear()
            return point.simulator.open(self.reference, point.params, self._seed)

        return _recent(self._sources, point.key, open_source, keep=4)

    def sites(self, point: Point) -> Sites | None:
        """The heterozygous sites of a point's sample, if that is diploid."""

        def find() -> Sites | None:
            sampling = point.simulator.sampling(self.reference, point.params)
            if not sampling or sampling.ploidy < 2:
                return None
            return Sites.of(self.reference.genome, self.source(point).variants())

        return _recent(self._sites, point.key, find, keep=4)

    def known_introns(self, point: Point) -> Ints | None:
        """Those of a point's annotation, if it has one."""
        return point.known_introns(self.reference, self._seed)

    def batch(self, source: ReadSource, first: int, count: int) -> Batch:
        """A stretch of those reads."""
        return _recent(self._batches, (source, first, count), lambda: source.batch(first, count), 1)

    def params(self, setting: Setting, point: Point) -> Any:
        """A setting's parameters for a point's reads, with what it learns from the first pairs."""
        source = self.source(point)

        def learn() -> Any:
            return params_for(setting, lambda: self.index(setting).index, source)

        return _recent(self._params, (setting.key, point.key), learn, keep=256)

    def index(self, setting: Setting) -> OpenIndex:
        """A setting's index, built first if need be. Only one that is large stays open."""

        def open_index() -> OpenIndex:
            spec = setting.aligner.index(setting.params)
            stored, started = spec.ensure(self.reference), time.perf_counter()
            index = spec.load(self.reference, stored.folder)
            return OpenIndex(index, stored, time.perf_counter() - started)

        if setting.key not in self._folders:
            _check_same(setting.key, setting.aligner, setting.params)
            spec = setting.aligner.index(setting.params)
            self._folders[setting.key] = spec.folder(self.reference)
        folder = self._folders[setting.key]
        self._indexes = {
            key: one
            for key, one in self._indexes.items()
            if key == folder or one.stored.size < LARGE_BYTES
        }
        opened = _recent(self._indexes, folder, open_index, keep=16)
        if opened.stored.size >= LARGE_BYTES:
            touch(opened.index)  # others may have pushed it out, and no clock may see its return
        return opened


def params_for(setting: Setting, index: Callable[[], Any], source: ReadSource) -> Any:
    """The parameters with which every piece of a cell is aligned."""
    if not (source.paired and setting.aligner.learns_fragment(setting.params)):
        return setting.params
    sample = source.batch(0, min(source.size, 2 * SAMPLE_PAIRS)).reads
    return setting.aligner.for_library(index(), sample, setting.params)


@lru_cache(maxsize=1)
def context_of(job: Job, reference: Path) -> Context:
    """This process's context. It holds one reference at a time, so work comes sorted by that."""
    return Context(job, reference)


def _recent(kept: dict[Any, Kept], key: Any, make: Callable[[], Kept], keep: int) -> Kept:
    value = kept.pop(key) if key in kept else make()
    kept[key] = value
    if len(kept) > keep:
        del kept[next(iter(kept))]
    return value


def _check_same(key: str, owner: Any, params: Any) -> None:
    """A result must never be stored under the key of other code or other input."""
    if digest(owner.identity(), params.identity()) != key:
        raise InputError(
            f"the code, program or input files of '{owner.name}' on {platform.node()} are not "
            "those that the sweep started with"
        )
