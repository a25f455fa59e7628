"""What a measure is: the ratio of two counts, each of which gives a whole number for every read.
The counts of variant calls give one for every window of the genome instead.

Sums of such numbers pool exactly, over pieces, cells or origins. `definitions/` declares the
measures, and `table.py` lists them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Flag, auto
from functools import cached_property
from typing import Literal, NamedTuple

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.measures.calls.windows import Windows
from alignbench_core.measures.heterozygous_sites import Sites
from alignbench_core.measures.outcomes import CORRECT, UNMAPPED
from alignbench_core.measures.placements import NONE
from alignbench_core.sequences.alignments import UNKNOWN_MAPQ, Alignments
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Genome


class Need(Flag):
    """What a cell may lack. A count that needs it is then null, and so are the measures on it."""

    NOTHING = 0
    TRUTH = auto()
    BASES = auto()
    PAIRS = auto()
    CONTAMINANTS = auto()
    SEEDS = auto()
    """The aligner says which reads had a seed."""
    STEPS = auto()
    """The aligner counts its own work."""
    OPTIMUM = auto()
    """The exhaustive search ran on the same reads."""
    CIGARS = auto()
    """The aligner says how it aligned the reads that it mapped."""
    OUTSIDE_TRUTH = auto()
    """The truth is from a file, another program or a plug-in."""
    MAPQ = auto()
    """The aligner gives one for most reads that it maps."""
    DIPLOID = auto()
    """The reads are of a diploid sample whose variants are known."""
    CALLS = auto()
    """A variant caller ran on the alignments."""
    INTRONS = auto()
    """The reads are of RNA: they have an annotation, or their truth has an intron."""
    ANNOTATION = auto()


class Shown(Flag):
    """Where the report has a measure. `results.parquet` has every one."""

    NOWHERE = 0
    RANKING = auto()
    HEATMAPS = auto()
    FIGURES = auto()
    """The heatmaps that are saved as files."""
    FOR_LONG_READS = auto()
    """Only for data sets of long reads."""
    PAGE = RANKING | HEATMAPS
    EVERYWHERE = PAGE | FIGURES


class Aligned(NamedTuple):
    """A batch of reads, their truth if they have one, and an aligner's alignments of them."""

    genome: Genome
    reads: ReadBatch
    truth: Alignments | None
    found: Alignments
    sites: Sites | None = None
    """The sample's heterozygous ones."""
    known_introns: Ints | None = None
    """The `introns` of the reads' annotation."""


@dataclass(frozen=True)
class ScoredReads:
    """Reads under a scoring rule. Every array has an element for each read, and mates adjoin."""

    columns: Mapping[str, Array]
    """The fields of `PLACEMENT`, and each `AlignmentCount`."""
    outcome: Array
    has_truth: Array
    paired: Array
    optimum: Array
    """The exhaustive search's score, or `NONE`."""
    min_mapq: int

    def __getitem__(self, column: str) -> Array:
        return self.columns[column]

    def part(self, first: int, end: int) -> "ScoredReads":
        """Reads `first` to `end`, sharing these reads' memory."""
        columns = {name: values[first:end] for name, values in self.columns.items()}
        outcome, has_truth, paired, optimum = (
            values[first:end]
            for values in (self.outcome, self.has_truth, self.paired, self.optimum)
        )
        return ScoredReads(columns, outcome, has_truth, paired, optimum, self.min_mapq)

    @cached_property
    def mapped(self) -> Array:
        """Whether the read has an alignment."""
        return self.outcome != UNMAPPED

    @cached_property
    def correct(self) -> Array:
        """Whether its primary alignment is at its origin."""
        return self.outcome == CORRECT

    @cached_property
    def rated(self) -> Array:
        """Whether it is mapped and has a MAPQ."""
        return self.mapped & (self["mapq"] != UNKNOWN_MAPQ)

    @cached_property
    def confident(self) -> Array:
        """Whether its MAPQ is at least `min_mapq`."""
        return self.rated & (self["mapq"] >= self.min_mapq)

    @cached_property
    def contaminant(self) -> Array:
        """Whether the truth says that it does not come from the reference."""
        return self.has_truth & (self["true_contig"] == NONE)

    @cached_property
    def apart(self) -> Array:
        """Whether it is a contaminant or has no origin. Most counts leave such a read out."""
        return self.has_truth & (self["true_contig"] < 0)

    def count(self, count: "AnyCount") -> Array:
        """What each read adds to a count."""
        assert not isinstance(count, WindowCount)
        values = self[count.column] if isinstance(count, AlignmentCount) else count.of(self)
        return values * ~self.apart if self._has_apart and not count.with_contaminants else values

    @cached_property
    def _has_apart(self) -> bool:
        return bool(self.apart.any())


@dataclass(frozen=True)
class Count:
    """A number for each read that follows from its placement and outcome."""

    name: str
    of: Callable[[ScoredReads], Array]
    needs: Need = Need.NOTHING
    with_contaminants: bool = False
    """Contaminants and reads without an origin count as 0 unless this is set."""


@dataclass(frozen=True)
class AlignmentCount:
    """A number for each read that takes its bases or its whole alignments to work out.

    Workers compute it, and the store keeps it beside the placements. Counts that are found together
    share one function, which gives a record for each read, with a field named after each count.
    """

    name: str
    of: Callable[[Aligned], Array]
    needs: Need = Need.NOTHING
    with_contaminants: bool = False

    @property
    def column(self) -> str:
        """Its name among a read's measurements."""
        return f"count.{self.name}"


@dataclass(frozen=True)
class WindowCount:
    """A number for each window of the genome, from the variant calls that were judged there."""

    name: str
    of: Callable[[Windows], Array]
    needs: Need = Need.CALLS


AnyCount = Count | AlignmentCount | WindowCount


@dataclass(frozen=True)
class Measure:
    """A column of `results.parquet`: the numerator's sum over the denominator's."""

    name: str
    label: str
    meaning: str
    """One sentence, for `list measures`."""
    unit: Literal["share", "count", "time"]
    direction: Literal[1, -1, 0]
    """1 if more is better, -1 if less is, and 0 if neither is."""
    numerator: AnyCount | None
    """None for a time, which the clock gives for a whole piece and not for each read."""
    denominator: AnyCount
    shown: Shown = Shown.EVERYWHERE
    interval: bool = False
    """Whether the results have `NAME_low` and `NAME_high`. It must be a share."""
    margin: float = 0.001
    """A smaller difference makes no setting worse than another, however significant it is."""
    logarithmic: bool = False
    """Whether it is drawn on a log scale, as a rate of rare errors is."""

    @property
    def is_tested(self) -> bool:
        """Whether it has an interval and a paired test, as every share has."""
        return self.unit == "share"

    @property
    def of_junctions(self) -> bool:
        """Whether only reads of RNA have it."""
        return bool(self.needs & (Need.INTRONS | Need.ANNOTATION))

    @property
    def of_calls(self) -> bool:
        """Whether it is counted by windows of the genome, and not by reads."""
        return isinstance(self.denominator, WindowCount)

    def in_windows(self, windows: Windows) -> tuple[Array, Array]:
        """The two counts of a measure of calls."""
        numerator, denominator = (one for one in self.counts if isinstance(one, WindowCount))
        return numerator.of(windows), denominator.of(windows)

    @property
    def words(self) -> str:
        """The label within a sentence. An abbreviation keeps its capitals."""
        return self.label if self.label[:2].isupper() else self.label[0].lower() + self.label[1:]

    @property
    def counts(self) -> tuple[AnyCount, AnyCount]:
        """The numerator and the denominator. A time has no such pair."""
        assert self.numerator is not None
        return self.numerator, self.denominator

    @property
    def needs(self) -> Need:
        """All that its two counts need."""
        return self.denominator.needs | (self.numerator.needs if self.numerator else Need.NOTHING)


Column = AnyCount | Measure
