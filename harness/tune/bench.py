"""Measuring settings on a share of an experiment's reads. What the store has is not run again."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from alignbench_core.runtime.errors import Problems
from harness.experiment.entries import Point, Setting
from harness.experiment.plan import Cell, Plan, check_entries, plan_cells
from harness.experiment.source import Experiment
from harness.run.execution import Execution, new_run
from harness.run.pools import Pool
from harness.run.progress import Progress
from harness.store.contents import Store
from harness.store.outline import outline_of
from harness.store.tables import tabulate

_FEWEST_READS = 50


class Measure(NamedTuple):
    """How a setting did over all points together."""

    hit_rate: float | None = None
    us_per_read: float | None = None
    """CPU microseconds, or None if a tool's start-up left nothing of a cell's time."""
    timing_reliable: bool = False
    reads: int = 0
    cpu_seconds: float = 0.0
    failure: str | None = None
    us_at_most: float = math.inf
    """The same, but with start-up left in wherever a cell was too short to time."""


def pooled(rows: Sequence[dict], cells: Sequence[Cell]) -> Measure:
    """One setting's rows of `results.parquet`, which are of these cells, as one measure."""
    for row in rows:
        if row["status"] != "ok":
            return Measure(failure=f"{row['status']}: {row['reason']}")
    counted, aligned = (sum(row[name] for row in rows) for name in ("reads", "total_reads"))
    seconds = sum(row["cpu_seconds"] or 0 for row in rows)
    starting = sum(
        (row["startup_seconds"] or 0) * len(cell.pieces())
        for row, cell in zip(rows, cells, strict=True)
        if not row["timing_reliable"]
    )
    return Measure(
        hit_rate=sum(row["correct"] for row in rows) / max(1, counted),
        us_per_read=1e6 * seconds / aligned if all(row["cpu_seconds"] for row in rows) else None,
        timing_reliable=all(row["timing_reliable"] for row in rows),
        reads=aligned,
        cpu_seconds=seconds,
        us_at_most=1e6 * (seconds + starting) / aligned or math.inf,
    )


class Bench:
    """The reads of an experiment, ready for any setting."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, header = experiment, experiment.header
        only_reads = experiment._replace(header=header.model_copy(update={"aligners": []}))
        with Problems() as problems:
            self._references, self._points, _ = check_entries(only_reads, problems)
            for point in self._points:
                if point.simulator.name == "file" or "reads" not in type(point.params).model_fields:
                    message = "tune needs simulated reads, to confirm its winner on fresh ones"
                    raise experiment.document.error(point.keys, message)
        self._run = new_run()

    def measure(
        self, settings: Sequence[Setting], share: float, store: Store, pool: Pool
    ) -> list[Measure]:
        """Each setting's measure on this share of each point's reads."""
        plan = self.plan(settings, share)
        execution = Execution(plan, store, Progress(quiet=True), self._run)
        if any(execution.missing):
            execution.run(pool)
        rows, step = (
            tabulate(outline_of(plan), store, execution.failures).to_pylist(),
            len(settings),
        )
        return [pooled(rows[first::step], plan.cells[first::step]) for first in range(step)]

    def plan(self, settings: Sequence[Setting], share: float = 1) -> Plan:
        """The cells of these settings on this share of each point's reads."""
        points = [_shrunk(point, share) for point in self._points]
        by_dataset = {point.dataset: settings for point in points}
        return plan_cells(self._experiment, self._references, points, by_dataset)


def _shrunk(point: Point, share: float) -> Point:
    reads = point.params.reads  # type: ignore[attr-defined]
    fewer = max(_FEWEST_READS, 2 * round(reads * share / 2))  # an even number keeps pairs whole
    return replace(point, params=point.params.but(reads=fewer)) if fewer < reads else point
