"""The evaluator of alignments: from a batch's alignments to the numbers of each read.

What comes out does not depend on the scoring rule, so changing that needs no read and no worker.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.measures import table
from alignbench_core.measures.declarations import COPY, GENE, Aligned, AlignmentCount, Need
from alignbench_core.measures.placement.luck import moved_home, without_placed_mates
from alignbench_core.measures.placement.records import PLACEMENT, place
from alignbench_core.measures.rna.genes import genes_of
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.ragged import Ragged, take_reads
from alignbench_core.storage.hashes import digest, source_digest

VERSION = 4
"""Raise it when the same alignments give other measurements."""
IDENTICAL = "in_identical_copy"
"""Whether a read lies in a copy that no aligner could tell from its origin."""


class Measurements(NamedTuple):
    """The numbers of a batch's reads."""

    columns: dict[str, Array]
    """The fields of `PLACEMENT`, `GENE`, `IDENTICAL`, and the column of each `AlignmentCount`."""
    breaks: Ragged
    classes: dict[str, list[Sequence[Any]]]
    """The rows of each `Breakdown` that has any."""


def measure_batch(batch: Aligned, first: int = 0, has_bases: bool = True) -> Measurements:
    """Measure a batch whose reads are numbered from `first`."""
    placed = place(batch.genome, batch.reads, batch.truth, batch.found, first, has_bases)
    if is_paired := Need.PAIRS in batch.known.has:
        without_placed_mates(placed.records)
    columns = {name: placed.records[name] for name in PLACEMENT.names or ()}
    columns |= {GENE: genes_of(batch), IDENTICAL: np.zeros(batch.reads.size, bool)}
    if batch.truth is not None and Need.OUTSIDE_TRUTH in batch.known.has:
        columns[COPY] = _copy_numbers(batch.truth, 1 + is_paired).astype(PLACEMENT[COPY])
    unlucky, at_home = columns["in_repeat_copy"], None
    if batch.truth is not None and unlucky.any():
        truth = batch.truth.of_reads(unlucky)
        found, columns[IDENTICAL][unlucky] = moved_home(
            batch.genome, truth, batch.found.of_reads(unlucky)
        )
        reads = take_reads(batch.reads, np.flatnonzero(unlucky))
        at_home = batch._replace(reads=reads, truth=truth, found=found)
    if is_paired:
        columns[IDENTICAL] &= columns[IDENTICAL][np.arange(batch.reads.size) ^ 1]
    as_placed, as_moved = dict[object, Array](), dict[object, Array]()
    for count in table.alignment_counts():
        columns[count.column] = values = _counted(count.plain or count, batch, as_placed)
        if count.plain and at_home:
            values[unlucky] = np.maximum(values[unlucky], _counted(count.plain, at_home, as_moved))
    classes = {one.name: rows for one in table.breakdowns() if (rows := list(one.of(batch)))}
    return Measurements(columns, (placed.breaks, placed.break_offsets), classes)


def _copy_numbers(truth: Alignments, mates: int) -> Array:
    """Fragments in a row whose reads begin at the same places are copies, with one origin."""
    rows, size = truth.primary, len(truth.notes)
    places = np.stack([-1 - np.arange(size)] * 2, axis=1)
    places[rows["read"], 0] = rows["contig"]
    places[rows["read"], 1] = np.where(rows["reverse"], -rows["end"], rows["start"])
    is_first = np.diff(places.reshape(-1, 2 * mates), axis=0, prepend=-1).any(axis=1)
    numbers = np.arange(size // mates)
    return np.repeat(numbers - np.maximum.accumulate(numbers * is_first), mates)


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
