"""The pieces of a plan that a store lacks."""

from collections.abc import Hashable, Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from alignbench_core.results.layout import ALIGNMENTS, READS
from harness.experiment.points import Point
from harness.plan.cells import Cell, Plan
from harness.steps.base import Step
from harness.store.contents import Stage, Store
from harness.store.parts import Piece


class Work(NamedTuple):
    """What is done at one go: a piece of a stage, or all of it for an installed program."""

    reference: Path
    """Its folder in the cache."""
    point: Point
    label: str
    step: Step
    stage: Stage
    source: Stage | None
    """The stage whose product the step takes."""
    pieces: tuple[Piece, ...]
    bases: int
    """About how many their reads have."""
    stored: frozenset[Piece] = frozenset()
    """Those whose product the store has already."""

    @property
    def only_evaluates(self) -> bool:
        """Whether the step need not run."""
        return len(self.stored) == len(self.pieces)

    @property
    def kind(self) -> Hashable:
        """Equal for work of one step on one reference."""
        return self.reference, self.step.key


class Missing(NamedTuple):
    """What a store lacks of one product."""

    to_run: list[Work]
    to_evaluate: list[Work]

    def firsts(self) -> list[Work]:
        """The first work to run of each kind."""
        firsts: dict[Hashable, Work] = {}
        for work in self.to_run:
            firsts.setdefault(work.kind, work)
        return list(firsts.values())

    def cells(self) -> tuple[set[str], set[str]]:
        """The keys of the stages that are to be run, and of those only to be evaluated."""
        new, old = ({work.stage.key for work in works} for works in self)
        return new, old - new


def products_of(plan: Plan) -> list[str]:
    """Those of all its stages, each after those that it may be made from."""
    kinds = {product: step.gives for c in plan.cells for product, (step, _) in c.pipeline.items()}
    kinds[ALIGNMENTS] = ALIGNMENTS
    return sorted(
        kinds, key=lambda one: (kinds[one] != READS, kinds[one] != ALIGNMENTS, len(one), one)
    )


def missing_work(plan: Plan, store: Store, product: str) -> Missing:
    """Each piece once, however many cells share it, with one of the evaluations that it lacks.

    Those on the same reads are adjacent, and a point's largest come first.
    """
    missing, seen = Missing([], []), set()
    order = {cached: number for number, cached in enumerate(plan.references)}
    cells = (cell for cell in plan.cells if product in cell.pipeline and not cell.refusal)
    by_reference = sorted(cells, key=lambda cell: order[cell.reads.reference])
    for _, own in groupby(by_reference, key=lambda cell: cell.point):
        distinct = {cell.pipeline[product][1]: cell for cell in reversed(list(own))}.values()
        lacking = [work for cell in reversed(distinct) for work in _lacking(cell, product, store)]
        lacking.sort(key=lambda w: (-w.stage.chunk, w.pieces[0].first, not w.stage.evaluator))
        for work in lacking:
            if (
                key := (work.pieces, work.only_evaluates and work.stage.evaluation_key)
            ) not in seen:
                seen.add(key)
                (missing.to_evaluate if work.only_evaluates else missing.to_run).append(work)
    return missing


def _lacking(cell: Cell, product: str, store: Store) -> Iterator[Work]:
    step, stage = cell.pipeline[product]
    source = cell.source_of(product)
    about = cell.reads.reference.folder, cell.point, cell.setting.label, step, stage, source

    def work_for(*pieces: Piece) -> Work:
        bases = sum(piece.reads for piece in pieces) * max(1, cell.reads.shape.mean_length)
        stored = frozenset(piece for piece in pieces if piece in store[product])
        return Work(*about, pieces, round(bases), stored)

    pieces = stage.pieces()
    if step.external and not (whole := work_for(*pieces)).only_evaluates:
        yield whole
        pieces = [piece for piece in pieces if piece in whole.stored]
    yield from (work_for(one) for one in pieces if not store.has(stage, one))
