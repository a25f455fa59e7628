"""Reads that were aligned in several pieces."""

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.declarations import Aligned, AlignmentCount, Measure, Shown
from alignbench_core.measures.definitions.placement import MAPPED
from alignbench_core.sequences.alignments import SUPPLEMENTARY


def _is_split(batch: Aligned) -> Array:
    rows, split = batch.found.rows, np.zeros(batch.reads.size, bool)
    split[rows["read"][rows["kind"] == SUPPLEMENTARY]] = True
    return split


SPLIT_RATE = Measure(
    "split_rate",
    "Split reads",
    "The share of mapped reads that have a supplementary alignment.",
    unit="share",
    direction=0,  # right for a read across a rearrangement, and wrong for any other
    numerator=AlignmentCount("split", _is_split),
    denominator=MAPPED,
    shown=Shown.PAGE,
    interval=True,
)

COLUMNS = [SPLIT_RATE]
