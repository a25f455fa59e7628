"""What each piece of work takes of a machine: estimated at first, and then as it is seen.

A built-in's follow from its arrays. A program's peak is learned, and is kept in the cache for
later sweeps. Until then its definition's `footprint` and the building of its index give a guess.
"""

import json
from collections.abc import Hashable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from alignbench_core.measures.strata.definition import BYTES_A_BASE
from alignbench_core.storage.files import cache_folder, write_text
from alignbench_core.storage.hashes import LARGE_BYTES, digest
from alignbench_core.system.machine import in_words
from harness.experiment.points import Point
from harness.plan.cells import Plan
from harness.run.work import Work
from harness.steps.indexes import Index
from harness.workers.pools import Pool
from harness.workers.scheduler import Demand

MARGIN = 1.1
"""A program is kept this many times the memory that it was seen to hold."""
_BATCH_BASES, _BYTES_A_BATCHED_BASE = 500_000_000, 4
"""A tool holds a batch of reads with their alignments. minimap2's is the largest that we know."""
_BYTES_A_VARIANT = 400
"""While a sample is made."""
_UNKNOWN_BYTES_A_BASE = 8
"""For a tool of which nothing is known. Few take more."""
_SIBLING_MARGIN = 4
"""Another setting of a tool is taken to need at most this many times as much."""


class Peak(NamedTuple):
    """The memory that a tool has held, on a cell of so many bases."""

    held: int
    bases: int

    def on(self, bases: int) -> int:
        """What to expect on a cell of another size."""
        more = min(bases, _BATCH_BASES) - min(self.bases, _BATCH_BASES)
        return max(self.held // 2, self.held + _BYTES_A_BATCHED_BASE * more)


class Demands:
    """Those of a plan's work. A tool is light if, on all cores, it takes half a node's memory."""

    def __init__(self, plan: Plan, pool: Pool) -> None:
        self._plan = plan
        self._light_bytes = min(node.room // (2 * node.jobs) for node in pool.slots().values())
        self._references = {cached.folder: cached.reference for cached in plan.references}
        self._variants = {
            c.point: c.reads.sampling.variants for c in plan.cells if c.reads.sampling
        }
        self._indexes, self._sizes = dict[Hashable, Index](), dict[Path, int]()
        self._peaks, self._seen_now = dict[Hashable, Peak | None](), set[Hashable]()
        self._loaded, self._indexing = dict[Hashable, int](), dict[Path, int]()
        self._sources: dict[Point, int] = {}
        self._siblings: dict[Hashable, Peak] = {}

    def index(self, work: Work) -> Index:
        """The one that its step uses."""
        if work.kind not in self._indexes:
            spec = work.step.index()
            reference = self._references[work.reference]
            self._indexes[work.kind] = Index(spec, reference, spec.folder(reference))
        return self._indexes[work.kind]

    def of_reads(self, work: Work) -> Demand:
        """To make its reads, or to measure their alignments."""
        point, reference = work.point, self._references[work.reference]
        if point not in self._sources:
            self._sources[point] = point.simulator.memory_estimate(reference, point.params)
        own = _BYTES_A_VARIANT * self._variants.get(point, 0) + self._sources[point]
        return Demand(own=own, shared={work.reference: len(reference.genome.bases)})

    def of_fetching(self, work: Work) -> Demand:
        """To store its reads. Nothing tells what the aligners that anchor them will take."""
        return self.of_reads(work)._replace(alone=bool(work.point.simulator.anchors))

    def lacks_strata(self, work: Work) -> bool:
        """Whether the cache lacks any of those that its evaluator has."""
        reference = self._references[work.reference]
        return not all(
            one.bed or one.folder(reference).exists() for one in work.step.evaluator.strata
        )

    def of_strata(self, work: Work) -> Demand:
        """To find those."""
        demand, bases = self.of_reads(work), len(self._references[work.reference].genome.bases)
        return demand._replace(own=demand.own + round(BYTES_A_BASE * bases))

    def of_indexing(self, work: Work, alone: bool = False) -> Demand:
        """To build its index, or else to open that."""
        if alone:
            return self.of_indexing(work)._replace(alone=True)
        index, is_tool = self.index(work), work.step.external
        if index.folder.exists():
            return self.of_reads(work) if is_tool else self.of(work)
        if not is_tool:
            return self.of_reads(work)._replace(own=max(0, index.bytes_to_build - index.bases))
        threads = work.step.threads(None)
        stated = index.bytes_to_build
        own = stated or _UNKNOWN_BYTES_A_BASE * index.bases
        return self.of_reads(work)._replace(threads=threads, own=own, is_guess=not stated)

    def of(self, work: Work) -> Demand:
        """To do it."""
        if work.only_evaluates:
            return self.of_reads(work)
        step, index = work.step, self.index(work)
        demand = self.of_reads(work)._replace(threads=step.threads(self._plan.paired[work.point]))
        if not step.external:
            return demand._replace(shared={**demand.shared, index.folder: self._size(index)})
        held, is_guess = self._of_tool(work)
        is_guess &= not step.least_bytes or index.bases >= LARGE_BYTES
        return demand._replace(own=demand.own + max(held, step.least_bytes), is_guess=is_guess)

    def _of_tool(self, work: Work) -> tuple[int, bool]:
        """The memory to keep for it, and whether that is a guess."""
        if peak := self.peak(work):
            return round(MARGIN * max(peak.held, peak.on(work.bases))), False
        sibling = self._siblings.get((work.reference, work.step.name))
        bound = _SIBLING_MARGIN * sibling.on(work.bases) if sibling else 0
        if 0 < bound <= self._light_bytes:
            return max(bound, self.guess(work)), False
        held = max(self.guess(work), self._loaded.get(work.kind, 0))
        held = held or _UNKNOWN_BYTES_A_BASE * self.index(work).bases
        return round(MARGIN * Peak(held, 0).on(work.bases)), work.kind not in self._loaded

    def why_too_large(self, work: Work, memory: int) -> str | None:
        """If an aligner has been seen to need more memory than there is."""
        peak = (
            work.step.external and work.step.aligns and not work.only_evaluates and self.peak(work)
        )
        if not peak or (needed := min(peak.held, peak.on(work.bases))) <= memory:
            return None
        return (
            f"{work.step.name} was not started: it has needed {in_words(needed)} of "
            f"memory on this reference, and this job may use {in_words(memory)}"
        )

    def is_light(self, work: Work) -> bool:
        """Whether it may share a task with other work, at no cost in cores or in memory."""
        if work.only_evaluates or not work.step.external:
            return True
        demand = self.of(work)
        return not demand.is_guess and demand.threads == 1 and demand.own <= self._light_bytes

    def guess(self, work: Work) -> int:
        """A tool's memory before it has run, or 0 if nothing hints at that."""
        index = self.index(work)
        stated = work.step.memory_estimate(index.bases)
        return max(stated, self._size(index), 0 if stated else self._indexing.get(index.folder, 0))

    def peak(self, work: Work) -> Peak | None:
        """The largest in this sweep, or else the one that the cache remembers."""
        if work.kind not in self._peaks:
            self._peaks[work.kind] = None
            with suppress(OSError, ValueError, TypeError):
                self._peaks[work.kind] = Peak(*map(int, json.loads(_note(work).read_bytes())))
        return self._peaks[work.kind]

    def saw_indexing(self, work: Work, held: int) -> None:
        """Its index is built, which took a tool this much."""
        self._indexing[self.index(work).folder] = held
        self._sizes.clear()

    def saw_loading(self, work: Work, held: int) -> None:
        """A tool that is still running holds this much, and has ceased to grow."""
        self._loaded[work.kind] = max(held, self._loaded.get(work.kind, 0))

    def saw_peak(self, work: Work, held: int) -> None:
        """A tool has ended, or could get no more memory."""
        new, old = Peak(held, work.bases), self.peak(work)
        if not old or work.kind not in self._seen_now or held > old.held:
            self._peaks[work.kind] = new
            with suppress(OSError):
                write_text(_note(work), json.dumps(new))
        self._seen_now.add(work.kind)
        tool = work.reference, work.step.name
        self._siblings[tool] = max(new, self._siblings.get(tool, new))

    def mapped_bytes(self, works: Iterable[Work]) -> int:
        """The size of all the indexes that these use."""
        return sum({self.index(one).folder: self._size(self.index(one)) for one in works}.values())

    def _size(self, index: Index) -> int:
        if index.folder not in self._sizes:
            self._sizes[index.folder] = index.size
        return self._sizes[index.folder]


def _note(work: Work) -> Path:
    return cache_folder() / "peaks" / digest(work.reference.name, work.step.key)
