"""A finished sweep opened again: choosing cells, and making their reads anew from the seed."""

import json
import sys
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from alignbench_core.errors import InputError, unknown
from alignbench_core.measures import table
from alignbench_core.measures.declarations import ORIGIN, Aligned, Known
from alignbench_core.results.layout import RESULTS, RUN
from alignbench_core.sequences.reference import Reference
from harness.experiment.axes import flatten
from harness.experiment.document import parse_assignment
from harness.experiment.entries import describe
from harness.experiment.validation import shown
from harness.plan.cells import Cell
from harness.plan.planner import make_plan
from harness.steps.base import require_same_reads
from harness.store.alignments import recorded_at
from harness.tables.finished import FinishedSweep
from simulators.base import Batch, ReadSource

_BATCH_BASES = 5_000_000


class Chosen(NamedTuple):
    """A cell, with its number and its row of `results.parquet`."""

    number: int
    cell: Cell
    row: dict[str, Any]

    @property
    def size(self) -> int:
        """How many reads it aligned. The cells of one point may differ in that."""
        return int(self.row["total_reads"])

    @property
    def has_truth(self) -> bool:
        """Whether its reads' origins are known."""
        return self.row["correct"] is not None

    @property
    def is_judged(self) -> bool:
        """Whether its reads, or what a later step made of them, were held against a truth."""
        later = (count.name for count in table.counts() if count.by is not ORIGIN)
        return self.has_truth or any(self.row.get(name) is not None for name in later)

    @property
    def reference(self) -> Reference:
        """That which it was aligned to."""
        return self.cell.reads.reference.reference

    @property
    def name(self) -> str:
        """The cell in words."""
        reads = f"{self.cell.point.dataset} {describe(self.cell.point.given)}".strip()
        reads += f" replicate={self.cell.point.replicate + 1}" * bool(self.cell.point.replicate)
        return f"cell {self.number}: {self.row['setting']} on {reads}"


class ExplainedSweep(FinishedSweep):
    """A result folder, and the plan that made it."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        cells = make_plan(self.experiment).cells
        if len(self.rows) != len(cells):
            raise InputError(f"{folder}: {RESULTS} and {RUN} disagree; run the sweep again")
        self._cells = [Chosen(n, *pair) for n, pair in enumerate(zip(cells, self.rows))]
        for one in self._cells:
            if one.reference.digest != one.row["reference_digest"]:
                name = one.cell.reads.reference.name
                raise InputError(f"{folder}: the reference has changed since this sweep: {name}")

    def choose(self, number: int | None, conditions: Sequence[str]) -> list[Chosen]:
        """The finished cells with this number, if given, and these `KEY=VALUE`s."""
        chosen = self._cells if number is None else [self._cells[self.row(number)["cell"]]]
        for condition in conditions:
            chosen = _matching(chosen, condition)
        if not (finished := [one for one in chosen if one.row["status"] == "ok"]):
            first = chosen[0]
            raise InputError(f"{first.name}: {first.row['status']}: {first.row['reason']}")
        if not (judged := [one for one in finished if one.is_judged]):
            raise InputError(f"{finished[0].name}: the reads have no truth, so none is a miss")
        why = {one["name"]: one["why_unrepeatable"] for one in self.about["datasets"]}
        lost = {name: why[name] for one in judged if why[name := one.row["dataset"]]}
        if not (kept := [one for one in judged if one.row["dataset"] not in lost]):
            first = judged[0]
            raise InputError(f"{first.name}: {lost[first.row['dataset']]}; run the sweep again")
        for name, cause in lost.items():
            print(f"{name} is left out: {cause}", file=sys.stderr)
        return kept

    def source(self, chosen: Chosen) -> ReadSource:
        """The reads of a cell."""
        return chosen.cell.point.open(chosen.reference)

    def known(self, chosen: Chosen) -> Known:
        """What measures may use of a cell's data set."""
        return chosen.cell.point.known(chosen.reference)

    def aligned(self, chosen: Chosen) -> Iterator[tuple[int, Aligned]]:
        """Each piece of a cell with its stored alignments, and the number of its first read."""
        source, known = self.source(chosen), self.known(chosen)
        for piece, location in self.alignments(chosen.number).items():
            reads, truth = source.batch(piece.first, piece.reads)
            require_same_reads(chosen.cell.point, reads, location.facts)
            found = recorded_at(location).whole
            yield piece.first, Aligned(chosen.reference.genome, reads, truth, found, known)

    def batches(self, cells: Sequence[Chosen]) -> Iterator[tuple[int, Batch, pd.DataFrame]]:
        """For cells on one point: each batch's first read, the batch, and its stored rows."""
        source, shape = self.source(cells[0]), cells[0].cell.reads.shape
        step = 2 * max(1, round(_BATCH_BASES / max(1, shape.mean_length) / len(cells)))
        ends = {one.size for one in cells}
        for first, end in pairwise(sorted({*range(0, max(ends), step), *ends})):
            batch = source.batch(first, end - first)
            own = [one for one in cells if one.size >= end]
            yield first, batch, self.stored_reads(own, batch, first)

    def stored_reads(self, cells: Sequence[Chosen], batch: Batch, first: int) -> pd.DataFrame:
        """The cells' rows of `reads/` for a batch.

        A changed simulator or file must not pass other reads off as the sweep's.
        """
        stored = self.reads([one.number for one in cells], first, batch.reads.size)
        rows = stored.drop_columns("breaks").to_pandas()
        assert batch.truth is not None
        truth, placed = batch.truth.rows, rows[rows["true_contig"].notna()]
        has_origins = all(  # one origin may span several true pieces
            set(zip(truth["read"].tolist(), truth[edge].tolist())).issuperset(
                zip(placed["read"] - first, placed[f"true_{edge}"])
            )
            for edge in ("start", "end")
        )
        errors = np.bincount(truth["read"], truth["mismatches"], minlength=batch.reads.size)
        known = placed[placed["true_mismatches"].notna()]
        if not (
            has_origins
            and np.array_equal(batch.reads.lengths[rows["read"] - first], rows["read_length"])
            and np.array_equal(errors[known["read"] - first], known["true_mismatches"])
        ):
            raise InputError(
                f"{self.folder}: the simulator or its files now give other reads; "
                "run the sweep again"
            )
        return rows


def _matching(cells: Sequence[Chosen], condition: str) -> list[Chosen]:
    key, wanted = parse_assignment(condition, "--where")
    # An aligner's parameter goes before a result column of the same name.
    described = [one.row | flatten(json.loads(one.row["params"])) for one in cells]
    if not any(key in values for values in described):
        valid = dict.fromkeys(name for values in described for name in values)
        raise InputError(f"--where {condition}: {unknown('key', key, valid)}")
    found = [shown(values[key]) if key in values else None for values in described]
    if shown(wanted) not in found:
        values = list(dict.fromkeys(filter(None, found)))[:30]
        raise InputError(f"--where {condition}: no such cell; {key} is one of {', '.join(values)}")
    return [one for one, value in zip(cells, found) if value == shown(wanted)]
