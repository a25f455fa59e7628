"""A plan, and its cells: each is a data set at one point, and a pipeline of steps."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from alignbench_core.results.layout import ALIGNMENTS
from alignbench_core.sequences.read_kinds import ReadKind
from harness.experiment.document import Keys
from harness.experiment.points import Point
from harness.experiment.references import CachedReference
from harness.experiment.source import Experiment
from harness.plan.settings import Choice, Setting
from harness.plan.strata import Strata
from harness.steps.base import Step
from harness.store.contents import Stage
from simulators.base import Sampling, Shape


class ReadSet(NamedTuple):
    """What a plan knows of a point's reads before any is made."""

    point: Point
    reference: CachedReference
    shape: Shape
    """If they grow, it has the most that a cell may get."""
    kind: ReadKind
    sampling: Sampling | None
    """If they are of a sample with known variants."""
    has: Collection[str]
    """The needs of measures that they are known to meet."""


class Cell(NamedTuple):
    """One list of reads and one setting."""

    reads: ReadSet
    setting: Setting
    pipeline: Mapping[str, tuple[Step, Stage]]
    """By each stage's product, in order."""
    refusal: str | None
    most: int
    """The reads that it may get in the last round."""

    @property
    def point(self) -> Point:
        """That of its reads."""
        return self.reads.point

    @property
    def aligning(self) -> Stage:
        """Its key hashes all that decides the alignments. No measure has a part in it."""
        return self.pipeline[ALIGNMENTS][1]

    @property
    def steps(self) -> list[Step]:
        """In order."""
        return [step for step, _ in self.pipeline.values()]

    def source_of(self, product: str) -> Stage | None:
        """The stage whose product a step takes: the last before it to give that kind."""
        earlier = list(self.pipeline.values())[: list(self.pipeline).index(product)]
        takes = self.pipeline[product][0].takes
        return next((stage for step, stage in reversed(earlier) if step.gives == takes), None)

    @property
    def keys(self) -> list[str]:
        """Those of all its stages."""
        return [stage.key for _, stage in self.pipeline.values()]

    @property
    def size(self) -> int:
        """How many reads it aligns, which may be only the first of its point's."""
        return self.aligning.reads


class Remark(NamedTuple):
    """A sentence, the place in the file that it is about, and the numbers of the cells affected."""

    text: str
    keys: Keys
    cells: Collection[int]


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything to compute, in order: by data set, then by point, then by setting."""

    experiment: Experiment
    cells: Sequence[Cell]
    strata: Strata
    resembles: Mapping[str, Sequence[str]]
    """The real data sets that each simulated one is held against."""
    against: Mapping[str, str]
    """For each data set that it runs on, the label of the setting that `against` names."""

    @cached_property
    def choices(self) -> list[Choice]:
        """Each step besides the aligners once, before it is fitted to any reads."""
        settings = dict.fromkeys(cell.setting for cell in self.cells)
        return list(
            {id(one.step): one for own in settings for one in own.choices if one.step}.values()
        )

    @cached_property
    def products(self) -> set[str]:
        """What those give."""
        return {one.step.gives for one in self.choices if one.step}

    @cached_property
    def references(self) -> list[CachedReference]:
        """Each reference once, in order of first use."""
        return list(dict.fromkeys(cell.reads.reference for cell in self.cells))

    @cached_property
    def paired(self) -> dict[Point, bool]:
        """Whether each point's reads are pairs."""
        references = {cell.point: cell.reads.reference.reference for cell in self.cells}
        return {
            point: point.simulator.gives_pairs(reference, point.params, point.seed)
            for point, reference in references.items()
        }

    def grouped(self, by: Callable[[Cell], Hashable]) -> Iterator[dict[int, Cell]]:
        """The cells of each group, by their numbers."""
        groups: dict[Hashable, dict[int, Cell]] = defaultdict(dict)
        for number, cell in enumerate(self.cells):
            groups[by(cell)][number] = cell
        return iter(groups.values())

    def datasets(self) -> Iterator[tuple[Point, dict[int, Cell]]]:
        """The first point of each, and its cells."""
        for cells in self.grouped(lambda cell: cell.point.dataset):
            yield next(iter(cells.values())).point, cells
