"""The evaluator of alignments: from a batch's alignments to the numbers of each read.

What comes out does not depend on the scoring rule, so changing that needs no read and no worker.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.measures import table
from alignbench_core.measures.declarations import Aligned, AlignmentCount, Need
from alignbench_core.measures.placement.records import PLACEMENT, place
from alignbench_core.sequences.ragged import Ragged
from alignbench_core.storage.hashes import digest, source_digest

VERSION = 1
"""Raise it when the same alignments give other measurements."""


class Measurements(NamedTuple):
    """The numbers of a batch's reads."""

    columns: dict[str, Array]
    """The fields of `PLACEMENT`, and the column of each `AlignmentCount`."""
    breaks: Ragged
    classes: dict[str, list[Sequence[Any]]]
    """The rows of each `Breakdown` that has any."""


def measure_batch(batch: Aligned, first: int = 0, has_bases: bool = True) -> Measurements:
    """Measure a batch whose reads are numbered from `first`."""
    placed = place(batch.genome, batch.reads, batch.truth, batch.found, first, has_bases)
    columns = {name: placed.records[name] for name in PLACEMENT.names or ()}
    computed: dict[object, Array] = {}
    for count in table.alignment_counts():
        columns[count.column] = _counted(count, batch, computed)
    classes = {one.name: rows for one in table.breakdowns() if (rows := list(one.of(batch)))}
    return Measurements(columns, (placed.breaks, placed.break_offsets), classes)


def measure_key() -> str:
    """A hash of all that decides the measurements, besides the reads and their alignments."""
    declared: list[Any] = [*table.alignment_counts(), *table.breakdowns()]
    modules = {one.of.__module__ for one in declared}
    plugins = sorted(name for name in modules if not name.startswith("alignbench_core."))
    code = [source_digest(name, with_ours=False) for name in plugins]
    return digest(VERSION, [one.name for one in declared], code)


def _counted(count: AlignmentCount, batch: Aligned, computed: dict[object, Array]) -> Array:
    if batch.truth is None and Need.TRUTH in count.needs:
        return np.zeros(batch.reads.size, np.int64)
    if count.of not in computed:
        computed[count.of] = np.asarray(count.of(batch))
    values = computed[count.of]
    values = values[count.name] if values.dtype.names else values
    if values.shape != (batch.reads.size,) or values.dtype.kind not in "biu":
        raise ValueError(f"the count '{count.name}' must give one whole number for each read")
    return values.astype(np.int64)
