"""Measuring settings on a share of an experiment's reads. What the store has is not run again."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from harness.experiment.entries import Point, Setting, points_of
from harness.experiment.plan import open_references, plan_cells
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
    """CPU microseconds."""
    timing_reliable: bool = False
    reads: int = 0
    cpu_seconds: float = 0.0
    failure: str | None = None


def pooled(cells: Sequence[dict]) -> Measure:
    """One setting's rows of `results.parquet` as one measure."""
    for cell in cells:
        if cell["status"] != "ok":
            return Measure(failure=f"{cell['status']}: {cell['reason']}")
    counted = sum(cell["reads"] for cell in cells)
    aligned = counted + sum(cell["contaminant_reads"] for cell in cells)
    seconds = sum(cell["cpu_seconds"] or 0 for cell in cells)
    return Measure(
        hit_rate=sum(cell["correct"] for cell in cells) / max(1, counted),
        us_per_read=1e6 * seconds / aligned,
        timing_reliable=all(cell["timing_reliable"] for cell in cells),
        reads=aligned,
        cpu_seconds=seconds,
    )


class Bench:
    """The reads of an experiment, ready for any setting."""

    def __init__(self, experiment: Experiment) -> None:
        _, document, header = self._experiment = experiment
        self._points = list(points_of(header, document, experiment.folder))
        for point in self._points:
            if point.simulator.name == "file" or "reads" not in type(point.params).model_fields:
                message = "tune needs simulated reads, to confirm its winner on fresh ones"
                raise document.error(point.keys, message)
        self._references = open_references(experiment, self._points)
        self._run = new_run()

    def measure(
        self, settings: Sequence[Setting], share: float, store: Store, pool: Pool
    ) -> list[Measure]:
        """Each setting's measure on this share of each point's reads."""
        points = [_shrunk(point, share) for point in self._points]
        by_dataset = {point.dataset: settings for point in points}
        plan = plan_cells(self._experiment, self._references, points, by_dataset)
        execution = Execution(plan, store, Progress(quiet=True), self._run)
        if any(execution.missing):
            execution.run(pool)
        cells = tabulate(outline_of(plan), store, execution.failures).to_pylist()
        return [pooled(cells[first :: len(settings)]) for first in range(len(settings))]


def _shrunk(point: Point, share: float) -> Point:
    reads = point.params.reads  # type: ignore[attr-defined]
    fewer = max(_FEWEST_READS, 2 * round(reads * share / 2))  # an even number keeps pairs whole
    return replace(point, params=point.params.but(reads=fewer)) if fewer < reads else point
