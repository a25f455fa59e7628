"""Measuring settings on a share of an experiment's reads. What the store has is not run again."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from alignbench_core.errors import InputError, Problems
from alignbench_core.formats.bed import bed_text
from alignbench_core.measures import table
from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.definitions.processing import REMOVAL_RATES
from alignbench_core.measures.ranking import Ranking
from alignbench_core.measures.statistics.timing import doubtful_seconds, is_reliable
from alignbench_core.measures.sums import UnitSums
from alignbench_core.measures.verdicts import Terms
from alignbench_core.parameters import Parameters
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.files import cache_folder, write_bytes
from alignbench_core.storage.hashes import digest
from harness.experiment.points import Point
from harness.experiment.source import Experiment
from harness.plan.cells import Plan
from harness.plan.manifest import manifest_of
from harness.plan.pipelines import has_later_steps
from harness.plan.planner import check_entries, plan_cells, with_counts
from harness.plan.settings import Setting
from harness.run.progress import Progress
from harness.run.runner import Runner, new_run
from harness.store.contents import Store
from harness.tables.publishing import tabulate
from harness.tables.scoring import unit_sums
from harness.workers.pools import Pool
from simulators.fragments.targets import target_regions

_FEWEST_READS, _FEWEST_BASES = 50, 20_000
_FEWEST_STRUCTURAL = 50
"""With fewer variants, chance would decide which trials go on."""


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


def performances(results: pa.Table, settings: int) -> list[Performance]:
    """From `results.parquet`, in which so many settings alternate."""
    rows = results.to_pylist()
    return [_pooled(rows[first::settings]) for first in range(settings)]


def _pooled(rows: Sequence[dict]) -> Performance:
    """One setting's rows together."""
    for row in rows:
        if row["status"] != "ok":
            return Performance(failure=f"{row['status']}: {row['reason']}")
    values, ends = {}, {f"{name}_{end}" for name in rows[0] for end in ("low", "high")}
    for name, measure in table.shares(*(one for one in rows[0] if one not in ends)).items():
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


def ranking_of(
    plan: Plan, store: Store, results: Sequence[Performance], order: Sequence[int]
) -> Ranking:
    """The answer's ranking among a plan's settings, all finished. Equals keep their `order`."""
    settings = len(results)
    header = plan.experiment.header
    has = {
        measure: np.array([name in one.values for one in results])
        for name, measure in table.shares(header.objective).items()
    }
    plain = table.deciding(
        header.objective,
        lambda one: bool(has[one].any()),
        lambda one: any(result.values.get(one.name) for result in results),
        all(len({result.values.get(one.name) for result in results}) == 1 for one in REMOVAL_RATES),
    )
    deciding = list(map(table.fair_form, plain))
    reads = np.array([cell.size for cell in plan.cells]).reshape(-1, settings).T
    sums = UnitSums(deciding, reads, any(plan.paired.values()), header.replicates)
    unit_sums(sums, manifest_of(plan), store, {n: n % settings for n in range(len(plan.cells))})
    own = {one: has[one] for one in deciding}
    return Ranking(sums, order, deciding, own, Terms(header.margins))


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
        self._run, self._keeps_depth = new_run(), has_later_steps(experiment)
        for grows in (True, False):  # a sample that is called gets its depth first
            self._points = list(with_counts(experiment, self._references, self._points, grows))

    def measure(
        self, settings: Sequence[Setting], share: float, store: Store, pool: Pool
    ) -> list[Performance]:
        """Each setting's performance on this share of each point's reads."""
        plan = self.plan(settings, share)
        runner = Runner(plan, store, Progress(quiet=True), self._run)
        if runner.has_work:
            runner.run(pool)
        return performances(tabulate(manifest_of(plan), store, runner.failures), len(settings))

    def winner(
        self, settings: Sequence[Setting], results: Sequence[Performance], store: Store
    ) -> int:
        """Which of these settings, all measured on all reads, the answer's rule puts first."""
        fastest_first = sorted(range(len(settings)), key=lambda one: results[one].us_at_most)
        return ranking_of(self.plan(settings), store, results, fastest_first).best

    def plan(self, settings: Sequence[Setting], share: float = 1) -> Plan:
        """The cells of these settings on this share of each point's reads."""
        points = [self._shrunk(point, share) for point in self._points]
        by_dataset = {point.dataset: settings for point in points}
        return plan_cells(self._experiment, self._references, points, by_dataset)

    def _shrunk(self, point: Point, share: float) -> Point:
        """A later step needs the sample's whole depth, so then the share is one of the genome."""
        if share == 1:
            return point
        reference, values = self._references[point.reference].reference, dict(point.params)
        if self._keeps_depth and "regions" in values and values.get("sample"):
            return replace(point, params=_on_part(point, reference, share))
        reads = point.simulator.shape(reference, point.params).reads
        return replace(point, params=_fewer(point.params, reads, share))


def _on_part(point: Point, reference: Reference, share: float) -> Parameters:
    """The same sample at the same depth, on the first part of its regions."""
    params: Any = point.params
    readable = target_regions(reference, params.regions, 0).readable
    if rearranged := params.sample.structural_variants:
        share = max(share, _FEWEST_STRUCTURAL / rearranged)
    part = readable.first(max(_FEWEST_BASES, round(share * readable.bases)))
    if (share := part.bases / readable.bases) < 1:
        text, sample = bed_text(reference, part), params.sample
        if not (bed := cache_folder() / "samples" / f"{digest(text.decode())}.bed").exists():
            write_bytes(bed, text)
        counts = ("structural_variants", "diverged_stretches")
        sample = sample.but(**{name: int(share * getattr(sample, name)) for name in counts})
        smaller: Parameters = params.but(regions=bed, sample=sample)
        smaller = _fewer(smaller, params.reads, share) if params.reads else smaller
        with suppress(InputError):  # the part may have no room for the reads or the sample
            point.simulator.shape(reference, smaller)
            return smaller
    return params


def _fewer(params: Parameters, reads: int, share: float) -> Parameters:
    fewer = max(_FEWEST_READS, 2 * round(reads * share / 2))  # an even number keeps pairs whole
    is_by_coverage = dict(params)["reads"] is None and "coverage" in dict(params)
    amount = {"reads": fewer} | ({"coverage": None} if is_by_coverage else {})
    return params.but(**amount) if fewer < reads else params
