"""A step takes one kind of product and gives one. Its evaluator holds that against the truth.

The runner does all the rest for both: their keys, their place in the store, their memory and
threads, their clock, their log, and resuming.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import pyarrow as pa

from alignbench_core.errors import InputError
from alignbench_core.formats.sam.records import Recorded
from alignbench_core.measures.counts import Counts
from alignbench_core.measures.strata.definition import Stratum
from alignbench_core.results.layout import ALIGNMENTS, READS
from alignbench_core.sequences.edits import Edits
from alignbench_core.sequences.read_kinds import ReadKind
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.sequences.transcripts import Annotation
from alignbench_core.storage.hashes import code_version, digest
from aligners.external.startup import Cost
from aligners.indexes.base import IndexSpec, NoIndex
from harness.experiment.points import Point
from harness.steps.context import Context
from harness.steps.script import Script
from harness.store import edits as stored_edits
from harness.store.alignments import checksum, recorded_at
from harness.store.parts import Facts, Location, Piece
from simulators.base import Batch, ReadSource


class Use(NamedTuple):
    """What a step is fitted to while planning."""

    reference: Reference
    kind: ReadKind
    annotation: Annotation | None = None
    ploidy: int = 0
    """0 unless the reads are of a sample with known variants, uncut by `max_reads`."""


class Habits(NamedTuple):
    """What a program's earlier cells of the same data set have shown."""

    startup: Cost | None = None
    """Its time on one read."""
    needs_files: str = ""
    """Why it cannot be given pipes."""


@dataclass
class Task:
    """What a worker gives to a step or an evaluator: some pieces of one cell."""

    context: Context
    point: Point
    label: str
    """That of the cell's setting."""
    pieces: Sequence[Piece]
    bases: int
    """About how many their reads have."""
    inputs: Mapping[Piece, Location]
    """Where the product is that the step takes."""
    keep: Callable[[Piece, Any], None]
    """To be called with the product of each piece, in order."""
    discard: Callable[[], None]
    """Forgets those, to start again."""
    habits: Habits

    @property
    def source(self) -> ReadSource:
        """The reads of the whole cell."""
        return self.context.source(self.point)

    def batch(self, piece: Piece, facts: Facts | None = None) -> Batch:
        """A piece's reads and truth. Stored alignments, with their `facts`, must be of these."""
        batch = self.context.batch(self.source, piece.first, piece.reads)
        if facts:
            require_same_reads(self.point, batch.reads, facts)
        return batch

    def recorded(self, piece: Piece) -> Recorded:
        """The alignments that a step on alignments takes. Their pieces have the same reads."""
        return recorded_at(next(at for one, at in self.inputs.items() if one.first == piece.first))

    def edits(self, first: int, reads: int) -> Edits | None:
        """What earlier steps have done to some reads, if there were any such steps."""
        return stored_edits.edits_at(self.inputs, first, reads)


def require_same_reads(point: Point, reads: ReadBatch, facts: Facts) -> None:
    """Stored alignments must never be set beside other reads than their own."""
    if checksum(reads) != facts["checksum"]:
        raise InputError(
            f"'{point.simulator.name}' now gives other reads than those that were aligned; "
            "sweep into an empty folder"
        )


class Keyed:
    """What has a part in the key of stored results."""

    name: str
    title: ClassVar[str]
    """For the progress bar and for messages, as in "Calling"."""
    version: ClassVar[int] = 1
    """Raise it when the same input gives another output."""

    @property
    def doing(self) -> str:
        """What has failed, if it fails."""
        return self.title.lower()

    def identity(self) -> Any:
        """All that decides its output besides its input, as JSON values."""
        return [self.name, code_version(self)]

    @cached_property
    def key(self) -> str:
        """A hash of the identity that it had when the sweep was planned."""
        return digest(self.identity())

    def but(self, **changes: Any) -> Self:
        """A copy with some attributes changed."""
        own = copy(self)
        vars(own).update(changes)
        vars(own).pop("key", None)
        return own


class Evaluator(Keyed, ABC):
    """Its `name` is that of its folder in the store."""

    strata: Sequence[Stratum] = ()
    """Its rows say which of these each lies in."""

    def identity(self) -> Any:
        return super().identity(), [one.identity() for one in self.strata]

    def regions(self, task: Task) -> dict[str, Regions]:
        """Those of its strata."""
        context, strata = task.context, tuple(self.strata)
        return context.learned(
            strata, lambda: {one.name: one.regions(context.reference) for one in strata}
        )

    @abstractmethod
    def evaluate(self, product: Any, piece: Piece, task: Task) -> tuple[pa.Table, Facts]:
        """In a worker: what the store is to keep. The facts may have `remarks`."""

    @staticmethod
    def counts(rows: pa.Table) -> Iterable[Counts]:
        """What that adds to the table of counts. By default, columns are counts and rows units."""
        return [Counts({name: rows[name].to_numpy() for name in rows.column_names})]


class Step(Keyed, ABC):
    """A program or a method, with each of its parameters at one value."""

    takes: ClassVar[str] = ALIGNMENTS
    """Reads are made again whenever they are needed, and only steps' edits of them are stored."""
    gives: ClassVar[str]
    verb: ClassVar[str] = "run"
    """As in "12 cells, 3 to call"."""
    evaluator: Any = None
    """Of a pipeline's alignments, only the last have one."""
    params: Any = None
    external: ClassVar[bool] = False
    """Whether it is an installed program, which is started once for a whole cell."""
    least_bytes: ClassVar[int] = 0
    """The memory that it needs on any reference."""
    wrapper: Path | None = None
    """A program of its own that may start others unseen."""

    @property
    def aligns(self) -> bool:
        """Whether it is the aligner, which alone is timed repeatedly and has an index."""
        return (self.takes, self.gives) == (READS, ALIGNMENTS)

    def label(self) -> str:
        """Its name, with the version of a program."""
        return self.name

    def type_into(self, script: Script) -> None:
        """Add the lines that do its work by hand."""

    def why_unfit(self, kind: ReadKind, paired: bool) -> str | None:
        """Why it cannot be run on such reads, if so."""
        return None

    @abstractmethod
    def run(self, task: Task) -> Cost:
        """In a worker: hand the product of each piece to `task.keep`."""

    def stored(self, product: Any, piece: Piece, task: Task) -> tuple[pa.Table, Facts]:
        """A product as the store keeps it. By default it is a table already."""
        return product, {}

    def restored(self, location: Location, piece: Piece, task: Task) -> Any:
        """The inverse of `stored`."""
        return location.rows()

    def fitted(self, use: Use) -> Self | None:
        """Itself for such reads, or None if it does not run on them."""
        return self

    def index(self) -> IndexSpec[Any]:
        """What it needs of the reference."""
        return NoIndex()

    def prepare(self, task: Task) -> None:
        """Do once, before any of its cells, what they would otherwise all wait for."""

    def threads(self, paired: bool | None) -> int:
        """How many cores it keeps busy on such reads, or with None while its index is built."""
        return 1

    def memory_estimate(self, bases: int) -> int:
        """What a program is said to need for a reference of so many bases, or 0."""
        return 0

    def scratch_bytes(self, pieces: Sequence[Piece], bases: int, reference_bases: int) -> int:
        """The disk space that it takes while it runs on a cell of so many bases."""
        return 0
