"""The interface of everything that supplies reads: our simulators, outside ones, and files."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from alignbench_core.compiled.jit import Ints
from alignbench_core.formats.text.ascii import numbered_names
from alignbench_core.parameters import Parameters
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.read_kinds import (
    LONGEST_SHORT_READ,
    TELLING_READS,
    Technology,
    technology_of,
)
from alignbench_core.sequences.reads import Names, ReadBatch
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.transcripts import Annotation
from alignbench_core.sequences.variants import TrueVariants
from alignbench_core.storage.hashes import code_version
from simulators.sequencing.nominal import Nominal


class Batch(NamedTuple):
    """Consecutive reads, and where they came from."""

    reads: ReadBatch
    truth: Alignments | None
    """None for real reads. Read numbers count from the batch's first read.

    A read with no row is a contaminant, which should stay unmapped, unless its note is `NO_ORIGIN`.
    A read that crosses a rearrangement has its longest piece as the primary row and the others as
    supplementary rows.
    A row whose CIGAR is unknown has an empty one, and -1 for each edit count.
    """


class ReadSource(ABC):
    """A fixed list of reads, any stretch of which can be had at any time, in any process."""

    size: int
    """The number of reads. Each mate counts as one."""
    paired: bool = False
    """Whether read `2 * i + 1` is the mate of read `2 * i`. Batches then hold whole pairs."""
    remarks: tuple[str, ...] = ()
    """What the user should know, such as a part of the truth that had to be ignored."""

    @abstractmethod
    def batch(self, first: int, count: int) -> Batch:
        """Reads `first` to `first + count`."""

    def names(self, first: int, count: int) -> Names:
        """The names of those reads, which no aligner is shown. Mates share a name."""
        return numbered_names(first, count, self.paired)

    def copies(self, first: int, count: int) -> Ints:
        """For each of those reads, how many fragments just before its own are the same molecule."""
        return np.zeros(count, np.int64)

    def variants(self) -> TrueVariants:
        """Those of the sample. It is asked for only where the simulator has a `sampling`."""
        raise NotImplementedError

    @property
    def has_names(self) -> bool:
        """Whether the reads have names of their own, which results then keep."""
        return type(self).names is not ReadSource.names

    def _check_batch(self, first: int, count: int) -> None:
        mates = 1 + self.paired
        if not 0 <= first <= first + count <= self.size or first % mates or count % mates:
            raise ValueError(f"reads {first} to {first + count} are not a batch of this source")


class Shape(NamedTuple):
    """What a plan must know of the reads before any is made."""

    reads: int
    mean_length: float
    longest: int
    """No read is longer."""


class Sampling(NamedTuple):
    """What a plan must know of a sample whose variants are known."""

    ploidy: int
    depth: float
    """How often a base is read, on average and over all haplotypes."""
    variants: int = 0
    """About how many a worker holds while it makes the reads."""


class Attained(NamedTuple):
    """What a simulator gives in place of a value that it cannot deliver, and why."""

    value: float
    reason: str


class Anchor(Protocol):
    """One setting of an aligner. Simulators know none, so the harness supplies them."""

    @property
    def label(self) -> str: ...

    @property
    def method(self) -> str: ...

    @property
    def key(self) -> str: ...

    def open(self, reference: Reference) -> Callable[[ReadBatch, bool], Alignments]:
        """A function of the reads, and of whether they are pairs."""


AnchorOf = Callable[[str, Sequence[Any]], Sequence[Anchor]]
"""From the name of a parameter, and its value: entries as in an experiment's `aligners`."""


class Bound(NamedTuple):
    """A simulator, and the folder of the reference that aligners get."""

    simulator: "Simulator[Any]"
    reference: Path
    change: str = ""
    """How that differs from the one that was given, in words that follow its name."""


Params = TypeVar("Params", bound=Parameters)


class Simulator(ABC, Generic[Params]):
    """A way to make reads. It holds no state."""

    name: str
    summary: str
    """One line for `list`."""
    parameters: type[Params]
    version: ClassVar[int] = 1
    """It is in the key of every cell. Raise it when the same parameters give other reads."""
    stores_reads: ClassVar[bool] = False
    """Whether `open` fills the cache, so that a sweep should call it once before its workers do."""
    exact_truth: ClassVar[bool] = False
    """Whether each read is made from its truth, which then needs no checking."""
    lists: ClassVar[tuple[str, ...]] = ()
    """The parameters whose value is a list, which is therefore no axis."""
    is_endless: ClassVar[bool] = False
    """Whether a larger `reads` only adds reads after the same first ones, at no cost."""
    is_real: ClassVar[bool] = False
    """Whether its reads exist already, so that another seed gives no others."""
    anchors: Sequence[Anchor] = ()
    """Once it is `bound`: the aligners whose opinion is its truth, which then has no CIGARs."""

    def with_genes(self, params: Params, genes: Callable[[], Path | None]) -> Params:
        """The parameters for a synthetic genome. `genes` gives its GTF file, if it has any."""
        return params

    def bound(self, params: Params, genome: Path, seed: int, anchor_of: AnchorOf) -> "Bound":
        """Itself for the reference in this folder of the cache, with the aligners that it needs."""
        return Bound(self, genome)

    def changes_reference(self, params: Params) -> bool:
        """Whether `bound` gives a changed copy of the reference, on which the truth then lies."""
        return False

    @abstractmethod
    def shape(self, reference: Reference, params: Params) -> Shape:
        """The reads' number and lengths. Raises InputError if the reference cannot supply them.

        It is called for every point of a grid, so it must take microseconds once warm.
        """

    @abstractmethod
    def open(self, reference: Reference, params: Params, seed: int) -> ReadSource:
        """The reads. They depend on these arguments and `identity` alone."""

    def reads_alone(self, reference: Reference, params: Params) -> ReadSource | None:
        """Where the truth takes `anchors`: the reads without it, on the reference as given."""
        return None

    def are_real(self, reference: Reference, params: Params) -> bool:
        """Whether an instrument made these reads. Those in a file may have been simulated."""
        return self.is_real

    def gives_pairs(self, reference: Reference, params: Params, seed: int) -> bool:
        """Whether the reads are pairs. Override it if `open` is slow."""
        return self.open(reference, params, seed).paired

    def technology(self, reference: Reference, params: Params, seed: int) -> Technology:
        """It decides tools' presets. By default the first reads tell, unless all are short."""
        if self.shape(reference, params).longest <= LONGEST_SHORT_READ:
            return "short"
        source = self.open(reference, params, seed)
        count = min(source.size, TELLING_READS)
        reads, truth = source.batch(0, count)
        return technology_of(reads, source.paired, source.names(0, count).at(0), truth)

    def is_spliced(self, reference: Reference, params: Params) -> bool | None:
        """Whether reads that have no annotation cross introns all the same, if that is known."""
        return False

    def sampling(self, reference: Reference, params: Params) -> Sampling | None:
        """None unless the reads are of a sample with known variants. It is as quick as `shape`."""
        return None

    def annotation(self, reference: Reference, params: Params, seed: int) -> Annotation | None:
        """For spliced reads: the transcripts that aligners may know. It is quick once warm."""
        return None

    def memory_estimate(self, reference: Reference, params: Params) -> int:
        """What its open reads hold besides a sample's variants. It is as quick as `shape`."""
        return 0

    def titles(self, params: Params) -> dict[str, str]:
        """Labels for axes, where these parameters make a field's own title untrue."""
        return {}

    def attainable(self, params: Params) -> dict[str, Attained]:
        """The parameters whose values it cannot deliver, each with what it gives instead."""
        return {}

    def nominal(self, params: Params) -> Nominal | None:
        """The errors that the parameters promise, if they promise any."""
        return None

    def identity(self) -> Any:
        """What decides the reads besides the parameters, as JSON values."""
        return [self.name, code_version(self)]
