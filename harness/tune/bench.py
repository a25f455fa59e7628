"""Measuring settings on a share of an experiment's reads. What the store has is not run again."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from alignbench_core.errors import Problems
from alignbench_core.measures import table
from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.ranking import Ranking
from alignbench_core.measures.statistics.timing import doubtful_seconds, is_reliable
from alignbench_core.measures.sums import UnitSums
from harness.experiment.points import Point
from harness.experiment.source import Experiment
from harness.plan.cells import Plan
from harness.plan.domain import later_steps
from harness.plan.manifest import manifest_of
from harness.plan.planner import check_entries, plan_cells
from harness.plan.settings import Setting
from harness.run.progress import Progress
from harness.run.runner import Runner, new_run
from harness.store.contents import Store
from harness.tables.publishing import tabulate
from harness.tables.scoring import later_counts, scored_pieces
from harness.tune.shares import shrunk
from harness.workers.pools import Pool


class Performance(NamedTuple):
    """How a setting did over all points together."""

    values: Mapping[str, float] = {}
    """Each measure that it has, by name."""
    us_per_read: float | None = None
    """CPU microseconds, or None if a tool's start-up left nothing of its time."""
    timing_reliable: bool = False
    reads: int = 0
    cpu_seconds: float = 0.0
    failure: str | None = None
    us_at_most: float = math.inf
    """The same, but with start-up left in if the time was too short to measure."""

    def goodness(self, measure: Measure) -> float | None:
        """A share, turned so that 1 is best."""
        value = self.values.get(measure.name)
        return value if value is None or measure.direction > 0 else 1 - value


def pooled(rows: Sequence[dict]) -> Performance:
    """One setting's rows of `results.parquet` together."""
    for row in rows:
        if row["status"] != "ok":
            return Performance(failure=f"{row['status']}: {row['reason']}")
    values = {}
    for name, measure in table.shares().items():
        known = [
            (row[name], row[measure.denominator.name]) for row in rows if row[name] is not None
        ]
        if known:
            values[name] = sum(round(v * n) for v, n in known) / sum(n for _, n in known)
    aligned, seconds = (sum(row[c] or 0 for row in rows) for c in ("total_reads", "cpu_seconds"))
    doubtful = sum(
        doubtful_seconds(row["startup_seconds"], row["starts"], bool(row["startup_watched"]))
        for row in rows
        if row["starts"]
    )
    reliable = is_reliable(seconds, doubtful)
    return Performance(
        values,
        us_per_read=1e6 * seconds / aligned or None,
        timing_reliable=reliable,
        reads=aligned,
        cpu_seconds=seconds,
        us_at_most=1e6 * (seconds + doubtful * (not reliable)) / aligned or math.inf,
    )


def ranking_of(plan: Plan, store: Store, performances: Sequence[Performance]) -> Ranking:
    """The answer's ranking among a plan's settings, all finished, over all its points."""
    settings = len(performances)
    has = {
        measure: np.array([name in one.values for one in performances])
        for name, measure in table.shares().items()
    }
    objective = plan.experiment.header.objective
    deciding = table.deciding(objective, lambda one: bool(has[one].any()))
    reads = np.array([cell.size for cell in plan.cells]).reshape(-1, settings).T
    sums = UnitSums(deciding, reads, any(plan.paired.values()))
    manifest, cells = manifest_of(plan), range(len(plan.cells))
    for cell, scored in scored_pieces(manifest, store, cells):
        sums.add(cell % settings, scored)
    for cell, counts in later_counts(manifest, store, cells):
        sums.add_units(cell % settings, counts)
    return Ranking(
        sums, range(settings), deciding, {one: has[one] for one in deciding}, bool(objective)
    )


class Bench:
    """The reads of an experiment, ready for any setting."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, header = experiment, experiment.header
        only_reads = experiment._replace(header=header.model_copy(update={"aligners": []}))
        with Problems() as problems:
            self._references, self._points, _ = check_entries(only_reads, problems)
            for point in self._points:
                if point.simulator.is_real or "reads" not in type(point.params).model_fields:
                    message = "tune needs simulated reads, to confirm its winner on fresh ones"
                    raise experiment.document.error(point.keys, message)
        self._run, self._keeps_depth = new_run(), bool(later_steps(experiment))

    def measure(
        self, settings: Sequence[Setting], share: float, store: Store, pool: Pool
    ) -> list[Performance]:
        """Each setting's performance on this share of each point's reads."""
        plan = self.plan(settings, share)
        runner = Runner(plan, store, Progress(quiet=True), self._run)
        if runner.has_work:
            runner.run(pool)
        rows, step = (
            tabulate(manifest_of(plan), store, runner.failures).to_pylist(),
            len(settings),
        )
        return [pooled(rows[first::step]) for first in range(step)]

    def winner(
        self, settings: Sequence[Setting], results: Sequence[Performance], store: Store
    ) -> int:
        """Which of these settings, all measured on all reads, the answer's rule puts first."""
        ranking = ranking_of(self.plan(settings), store, results)
        return ranking.order(np.array([one.us_at_most for one in results]))[0]

    def plan(self, settings: Sequence[Setting], share: float = 1) -> Plan:
        """The cells of these settings on this share of each point's reads."""
        points = [self._shrunk(point, share) for point in self._points]
        by_dataset = {point.dataset: settings for point in points}
        return plan_cells(self._experiment, self._references, points, by_dataset)

    def _shrunk(self, point: Point, share: float) -> Point:
        reference = self._references[point.reference].reference
        return replace(point, params=shrunk(point, reference, share, self._keeps_depth))
