"""What a measure is: the ratio of two counts, each a whole number for every independent unit.

Sums of such numbers pool exactly, over pieces, cells or units. `table.py` lists the modules that
declare measures.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Flag, StrEnum, auto
from functools import cache, cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.placement.outcomes import CORRECT, EQUIVALENT, UNMAPPED
from alignbench_core.measures.placement.records import NONE
from alignbench_core.sequences.alignments import UNKNOWN_MAPQ, Alignments
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Genome
from alignbench_core.sequences.transcripts import Annotation
from alignbench_core.sequences.variants import TrueVariants


class Need(StrEnum):
    """What a cell may lack. A count that needs it is then null, and so are the measures on it."""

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
    INTRONS = auto()
    """They have an annotation, or their truth has an intron."""
    ANNOTATION = auto()
    COUNTERPART = auto()
    """Simulated reads are held against real ones."""
    WHOLE_TRUTH = auto()
    """A read lacks an origin only if the reference has none for it. That is not so if anchored."""
    PROCESSING = auto()
    """The experiment has steps before or after aligning."""


_SPECIAL = {Need.DIPLOID, Need.INTRONS, Need.ANNOTATION, Need.PROCESSING}


class Unit(NamedTuple):
    """What a count gives a number for. Units are independent of each other, and reads are not."""

    name: str
    product: str = ""
    """That of the step whose evaluator counts by it. A cell without that step lacks the counts."""
    most: int = 0
    """Every cell has so many, all of them assessed. 0 for origins, which are a sample."""
    more: str = "reads"
    """What gives more of them, besides replicates."""
    most_lost: float = math.inf
    """The most that one chance event takes from a count, if that may be less than a whole unit."""

    @property
    def is_sampled(self) -> bool:
        """Whether more reads say more of it."""
        return not self.most


ORIGIN = Unit("origin")
"""Read number i has one origin at every point of a grid, and two mates share theirs, as do
the PCR copies of a fragment.

Reads of RNA share their gene's abundance and its junctions, so there the gene takes its place.
"""
GENE, SHOWN_AMBIGUOUS, COPY, TRIMMED = "gene", "ambiguous", "pcr_copy", "trimmed"
"""Columns of scored reads that earlier results lack."""
WITHIN = "@"
"""It stands between the names of a measure and a stratum, and before the stratum's own column."""


class Shown(Flag):
    """Where the report has a measure. `results.parquet` has every one."""

    NOWHERE = 0
    RANKING = auto()
    HEATMAPS = auto()
    FIGURES = auto()
    """The heatmaps that are saved as files."""
    FOR_LONG_READS = auto()
    """Only for data sets of long reads."""
    OWN_SECTION = auto()
    """Only in that of its domain, with intervals and verdicts."""
    PAGE = RANKING | HEATMAPS
    EVERYWHERE = PAGE | FIGURES


@dataclass
class Known:
    """What is known of a data set, besides the origin of each read."""

    has: Collection[str] = ()
    annotation: Annotation | None = None
    variants: Callable[[], TrueVariants] | None = None
    derived: dict[str, Any] = field(default_factory=dict)
    """What a measure has worked out from those, kept for the next batch."""


class Aligned(NamedTuple):
    """A batch of reads, their truth if they have one, and an aligner's alignments of them."""

    genome: Genome
    reads: ReadBatch
    truth: Alignments | None
    found: Alignments
    known: Known = Known()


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

    def optional(self, column: str, absent: int) -> Array:
        """A column that these reads may have been measured without."""
        try:
            return self.columns[column]
        except KeyError:
            return np.full(len(self.outcome), absent)

    @cached_property
    def gene(self) -> Array:
        """The number of the gene that the read is from, or `NONE`."""
        return self.optional(GENE, NONE)

    def units(self, mates: int) -> Array:
        """The number of each read's gene if it has one, and else that of its origin."""
        return np.where(self.gene >= 0, self.gene, self["read"] // mates - self.optional(COPY, 0))

    @cached_property
    def fitting(self) -> Array:
        """Whether it is at its origin, or in an equally good copy."""
        return self.correct | (self.outcome == EQUIVALENT)

    @cached_property
    def mapped(self) -> Array:
        """Whether the read has an alignment."""
        return self.outcome < UNMAPPED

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
        assert not isinstance(count, UnitCount)
        values = self[count.column] if isinstance(count, AlignmentCount) else count.of(self)
        return values * ~self.apart if self._has_apart and not count.with_contaminants else values

    @cached_property
    def _has_apart(self) -> bool:
        return bool(self.apart.any())


@dataclass(frozen=True, eq=False)
class Count:
    """A number for each read that follows from its placement and outcome."""

    name: str
    of: Callable[[ScoredReads], Array]
    needs: tuple[str, ...] = ()
    with_contaminants: bool = False
    """Contaminants and reads without an origin count as 0 unless this is set."""
    by = ORIGIN


@dataclass(frozen=True, eq=False)
class AlignmentCount:
    """A number for each read that takes its bases or its whole alignments to work out.

    Workers compute it, and the store keeps it beside the placements. Counts that are found together
    share one function, which gives a record for each read, with a field named after each count.
    """

    name: str
    of: Callable[[Aligned], Array]
    needs: tuple[str, ...] = ()
    with_contaminants: bool = False
    shows: Need | None = None
    """What a cell has if this count is above 0 for any of its reads."""
    plain: "AlignmentCount | None" = None
    """If it is the `fair` form of another."""
    by = ORIGIN

    @cached_property
    def fair(self) -> "AlignmentCount":
        """The same, with a read in an equally good copy counted as if it lay at its origin."""
        return replace(self, name=f"fair_{self.name}", plain=self)

    @property
    def column(self) -> str:
        """Its name among a read's measurements."""
        return f"count.{self.name}"


@dataclass(frozen=True, eq=False)
class UnitCount:
    """A number for each unit, which the evaluator of a later step gives under this name."""

    name: str
    by: Unit
    with_contaminants = False

    @property
    def needs(self) -> tuple[str, ...]:
        """That step."""
        return (self.by.product,)


AnyCount = Count | AlignmentCount | UnitCount


class Breakdown(NamedTuple):
    """Counts of alignments by class. Each class is a stratum in the table of counts."""

    name: str
    of: Callable[[Aligned], Iterable[Sequence[Any]]]
    """A row for each class that occurs in a batch: its way, itself, and its `counts`."""
    ways: Mapping[str, Sequence[str] | None]
    """Each with its classes in order, or with None if those are whole numbers."""
    counts: Mapping[str, tuple[str, ...]]
    """Each with what it needs."""
    file: str
    """The table that shows it to users."""
    columns: tuple[str, ...]
    """Those of the file for the way and the class, or for the class alone if there is one way."""


class Headline(NamedTuple):
    """A measure's part in the answer and the gate."""

    rank: int
    """The first is the default objective, and the others decide in this order."""
    without_truth: bool = False
    """Whether it decides only where there is no other kind of headline measure."""
    beside: str | None = None
    """It decides only where there is this measure too…"""
    unless: str | None = None
    """…and only where there is not this one."""
    if_seen: bool = False
    """It decides only where it is above 0 for some setting."""
    if_alike: str | None = None
    """It decides only if this column of the results is known, and alike for all that have it."""
    is_essential: bool = False
    """Whether a setting that has nothing to count is unfit, where others have the measure."""


@dataclass(frozen=True, eq=False)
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
    """A difference that is too small to matter, unless the experiment has its own `margins`."""
    logarithmic: bool = False
    """Whether it is drawn on a log scale, as a rate of rare errors is."""
    headline: Headline | None = None
    fair_form_of: "Measure | None" = None
    """The measure whose place it takes in every verdict, because luck among repeats moves that."""
    population: str | None = None
    """The noun for what its denominator counts, if that says how much a stratum holds."""
    stratum: str | None = None
    """The one that it is confined to."""

    @cache  # noqa: B019 - measures are told apart by identity, and live as long as the process
    def within(self, stratum: str) -> "Measure":
        """The same in one stratum. It must have a place."""
        numerator, denominator = (_within(count, stratum) for count in self.counts)
        return replace(
            self,
            name=self.name + WITHIN + stratum,
            label=f"{self.label} in {stratum}",
            meaning=f"The {self.words}, in the stratum {stratum}.",
            numerator=numerator,
            denominator=denominator,
            interval=True,
            headline=None,
            fair_form_of=self.fair_form_of and self.fair_form_of.within(stratum),
            stratum=stratum,
        )

    @property
    def has_place(self) -> bool:
        """Whether all that it counts lies somewhere in the reference."""
        if not self.is_tested or self.stratum:
            return False
        return self.by is not ORIGIN or not any(one.with_contaminants for one in self.counts)

    @property
    def plain(self) -> "Measure":
        """Itself, or the one that it is the fair form of."""
        return self.fair_form_of or self

    def made_fair(self, numerator: "AnyCount") -> "Measure":
        """Its fair form, which has another numerator."""
        return replace(
            self,
            name=f"fair_{self.name}",
            label=f"Fair {self.words}",
            meaning=f"The {self.words}, with no luck among equally good copies of a repeat.",
            numerator=numerator,
            shown=Shown.NOWHERE,
            headline=None,
            fair_form_of=self,
        )

    @property
    def is_tested(self) -> bool:
        """Whether it has an interval and a paired test, as every share has."""
        return self.unit == "share"

    @property
    def by(self) -> Unit:
        """What it is counted by."""
        return self.denominator.by

    @property
    def words(self) -> str:
        """The label within a sentence. An abbreviation keeps its capitals."""
        return self.label if self.label[:2].isupper() else self.label[0].lower() + self.label[1:]

    @property
    def counts(self) -> tuple[AnyCount, AnyCount]:
        """The numerator and the denominator. A time has no such pair."""
        assert self.numerator is not None
        return self.numerator, self.denominator

    @cached_property
    def needs(self) -> tuple[str, ...]:
        """All that its two counts need."""
        every = *self.denominator.needs, *(self.numerator.needs if self.numerator else ())
        return tuple(dict.fromkeys(every))

    @property
    def special_needs(self) -> set[str]:
        """Those that only some experiments are meant to meet, so that others miss nothing."""
        return {need for need in self.needs if need in _SPECIAL or need == self.by.product}


@cache
def _within(count: AnyCount, stratum: str) -> AnyCount:
    name, column = count.name + WITHIN + stratum, WITHIN + stratum
    if isinstance(count, UnitCount):
        return UnitCount(name, count.by)
    needs = tuple(dict.fromkeys([*count.needs, Need.TRUTH]))
    return Count(name, lambda reads: reads.count(count) * reads[column], needs)


Column = AnyCount | Measure
