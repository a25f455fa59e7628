"""A whole domain in one file: a step, its evaluator, and a measure.

The step counts the alignments that start in each block of the genome. The measure is the share of
the blocks that reads truly start in which have one.
"""

import numpy as np
import pyarrow as pa

from alignbench_core.measures.declarations import Headline, Measure, Unit, UnitCount
from aligners.external.startup import Cost
from harness.plan.domain import Domain
from harness.plan.settings import Choice
from harness.steps.base import Evaluator, Step
from harness.store.alignments import recorded_at

BLOCK_BASES, BLOCK = 100, Unit("block", "depths", most=1000)
BREADTH = Measure(
    "breadth",
    "Breadth",
    "The share of the blocks with a true start that have an aligned one.",
    unit="share",
    direction=1,
    numerator=UnitCount("blocks_found", BLOCK),
    denominator=UnitCount("true_blocks", BLOCK),
    interval=True,
    headline=Headline(15),
)
COLUMNS = [BREADTH]


def starts(task, rows):
    positions = task.context.reference.genome.starts[rows["contig"]] + rows["start"]
    return np.bincount(positions // BLOCK_BASES, minlength=BLOCK.most)


class Breadth(Evaluator):
    name, title = "breadth", "Judging depths"

    def evaluate(self, product, piece, task):
        is_true = starts(task, task.batch(piece).truth.primary) > 0
        is_found = is_true & (product["depth"].to_numpy() > 0)
        return pa.table({"true_blocks": 1 * is_true, "blocks_found": 1 * is_found}), {}


class Depths(Step):
    name, title, gives, verb, evaluator = "depths", "Piling up", "depths", "pile up", Breadth()

    def run(self, task):
        found = (recorded_at(location).alignments.primary for location in task.inputs.values())
        task.keep(*task.pieces, pa.table({"depth": sum(starts(task, rows) for rows in found)}))
        return Cost(0, 0)


class Toy(Domain):
    evaluator = Breadth

    def choices(self, experiment, given, keys):
        return [Choice("depths", "depths", {}, Depths(), "depths", keys)]
