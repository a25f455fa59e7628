"""What the gate knows of a cell: each read's outcome, and its part in each gated measure."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from alignbench_core.compiled.jit import Array
from alignbench_core.measures import table
from alignbench_core.measures.declarations import COPY, ORIGIN, AnyCount, Measure, Need
from alignbench_core.measures.definitions.mapq import CONFIDENT_ERROR_RATE, CONFIDENT_HIT_RATE
from alignbench_core.measures.definitions.placement import HIT_RATE
from alignbench_core.measures.placement.outcomes import CORRECT, EQUIVALENT, OUTCOMES
from alignbench_core.measures.statistics.paired import Ratio
from alignbench_core.results.opening import read_results
from harness.experiment.entries import describe
from harness.experiment.points import Point
from harness.plan.cells import Cell, Plan
from harness.plan.manifest import manifest_of
from harness.store.contents import Store
from harness.store.manifest import Manifest
from harness.tables.scoring import later_counts, scored_pieces

CONTAMINANT = len(OUTCOMES)
"""Also for a read that has no origin."""
_OUTCOMES, _ORIGINS = "outcomes", "origins"


class Scored(NamedTuple):
    """A cell, under names that survive a new version of a tool."""

    reads_name: str
    setting_name: str
    outcomes: Array
    """Per read: an index into `OUTCOMES`, or `CONTAMINANT`. Empty without a result or a truth."""
    ratios: Mapping[str, Ratio]
    """For each measure that the cell has besides the hit rate: per read, or by its own units."""
    status: str = "ok"
    reason: str = ""
    origins: Array | None = None
    """Per read: the number of its origin, if any reads share one."""

    @property
    def name(self) -> str:
        """The cell in words."""
        return f"{self.setting_name} on {self.reads_name}"

    def counts(self) -> dict[str, int]:
        """The reads with an origin, and how many had each outcome."""
        counts = np.bincount(self.outcomes, minlength=CONTAMINANT)[:CONTAMINANT].tolist()
        return {"reads": sum(counts), **dict(zip(OUTCOMES, counts, strict=True))}

    def measures(self) -> dict[str, Ratio]:
        """The hit rate and the `ratios`."""
        hits = Ratio(self.outcomes == CORRECT, self.outcomes != CONTAMINANT)
        return {HIT_RATE.name: hits, **self.ratios} if hits.denominator.any() else dict(self.ratios)

    def measures_beside(self, other: "Scored") -> dict[str, Ratio]:
        """With the fair measures of MAPQ: a read that either put in another copy is a guess."""
        own, pair = self.measures(), (CONFIDENT_HIT_RATE, CONFIDENT_ERROR_RATE)
        if all(one.name in own for one in pair) and len(self.outcomes) == len(other.outcomes):
            lucky = own[CONFIDENT_HIT_RATE.name].numerator * (other.outcomes == EQUIVALENT)
            for measure in pair:
                part, whole = own[measure.name]
                fair = Ratio(part.astype(int) - measure.direction * lucky.astype(int), whole)
                own[table.fair_form(measure).name] = fair
        return own


def gated_measures(plan: Plan) -> list[str]:
    """Those of `check.measures`, or else the objective and the headline measures."""
    header = plan.experiment.header
    default = filter(None, [header.objective, *(one.name for one in table.headline())])
    return list(dict.fromkeys(header.check.measures or default))


def scored_cells(plan: Plan, results: pa.Table, folder: Path) -> list[Scored]:
    """The cells of a sweep that has just run. They hold the headline measures, gated or not.

    A cell is named as the file asks for it, even if its simulator gives another value. One that
    stands for several such values comes once for each.
    """
    gated = [table.share(name) for name in gated_measures(plan)]
    datasets = {one["name"]: one for one in read_results(folder, results)[0]["datasets"]}
    for point, of_dataset in plan.datasets():
        if not datasets[point.dataset]["has_truth"]:
            _require_measure_without_truth(plan, of_dataset.values(), point.dataset, gated)
    held = [*table.headline(), *gated]
    # The fair forms of those of MAPQ are not one cell's alone.
    held += [table.fair_form(one) for one in held if Need.MAPQ not in one.needs]
    held = [one for one in dict.fromkeys(held) if one is not HIT_RATE]
    rows, cells = results.to_pylist(), []
    finished = [number for number, row in enumerate(rows) if row["status"] == "ok"]
    counted = _counted(manifest_of(plan), Store(folder), finished, table.counts_of(held))
    for number, (cell, row) in enumerate(zip(plan.cells, rows, strict=True)):
        own = {name: np.concatenate(parts) for name, parts in counted[number].items()}
        outcomes = own.get(_OUTCOMES, np.zeros(0, np.int8))
        ratios = {
            measure.name: Ratio(*(own[count.name] for count in measure.counts))
            for measure in held
            if own and row[measure.name] is not None
        }
        about = row["status"], row["reason"] or "", own.get(_ORIGINS)
        for asked in cell.point.asked or [cell.point.given]:
            name = reads_name(cell.point, asked)
            cells.append(Scored(name, cell.setting.lasting_name, outcomes, ratios, *about))
    return cells


def reads_name(point: Point, given: Mapping[str, Any]) -> str:
    """That of a point in a baseline."""
    replicate = {"replicate": point.replicate + 1} if point.replicate else {}
    return f"{point.dataset} {describe(dict(sorted(given.items())) | replicate)}".strip()


def _require_measure_without_truth(
    plan: Plan, cells: Collection[Cell], dataset: str, gated: Sequence[Measure]
) -> None:
    products = {ORIGIN.product, *(product for cell in cells for product in cell.pipeline)}
    if not any(Need.TRUTH not in one.needs and one.by.product in products for one in gated):
        raise plan.experiment.document.error(
            (),
            f"data set '{dataset}' has no truth, so it has no hit rate to check. To gate a "
            "measure that needs none, such as aligned_base_rate, name it in check.measures",
        )


def _counted(
    manifest: Manifest, store: Store, cells: Sequence[int], counts: Sequence[AnyCount]
) -> dict[int, dict[str, list[Array]]]:
    """By cell and by name: the outcomes and each count, in pieces."""
    found: dict[int, dict[str, list[Array]]] = defaultdict(lambda: defaultdict(list))
    for cell, reads in scored_pieces(manifest, store, cells):
        outcomes = np.where(reads.apart, CONTAMINANT, reads.outcome)[reads.has_truth]
        found[cell][_OUTCOMES].append(outcomes.astype(np.int8))
        found[cell][_ORIGINS].append(reads["read"] // (1 + reads.paired) - reads[COPY])
        for count in (count for count in counts if count.by is ORIGIN):
            found[cell][count.name].append(reads.count(count).astype(np.int32))
    for cell, later in later_counts(manifest, store, cells):
        for count, values in later.by_unit(counts).items():
            found[cell][count.name] = [values]
    return found
