"""What the gate knows of a cell: each read's outcome, and its part in each gated measure."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from alignbench_core.compiled.jit import Array
from alignbench_core.measures import table
from alignbench_core.measures.declarations import ORIGIN, Measure, Need, ScoredReads
from alignbench_core.measures.definitions.placement import HIT_RATE
from alignbench_core.measures.placement.outcomes import CORRECT, OUTCOMES
from alignbench_core.measures.statistics.paired import Ratio
from alignbench_core.results.layout import METADATA_KEY
from harness.experiment.entries import describe
from harness.plan.cells import Plan
from harness.plan.manifest import manifest_of
from harness.store.contents import Store
from harness.tables.scoring import later_counts, scored_pieces

CONTAMINANT = len(OUTCOMES)
"""Also for a read that has no origin."""
_NO_READS = np.zeros(0, np.int8)


class Scored(NamedTuple):
    """A cell, under names that survive a new version of a tool."""

    reads_name: str
    setting_name: str
    outcomes: Array
    """Per read: an index into `OUTCOMES`, or `CONTAMINANT`. Empty without a result or a truth."""
    ratios: Mapping[str, Ratio]
    """Per read, for each measure that the cell has besides the hit rate."""
    status: str = "ok"
    reason: str = ""
    paired: bool = False
    later: Mapping[str, Ratio] = {}
    """For each measure of a later step, by that measure's own units."""

    @property
    def name(self) -> str:
        """The cell in words."""
        return f"{self.setting_name} on {self.reads_name}"

    def counts(self) -> dict[str, int]:
        """The reads with an origin, and how many had each outcome."""
        counts = np.bincount(self.outcomes, minlength=CONTAMINANT)[:CONTAMINANT].tolist()
        return {"reads": sum(counts), **dict(zip(OUTCOMES, counts, strict=True))}

    def measures(self) -> dict[str, Ratio]:
        """The hit rate, the `ratios` and the `later` ones."""
        hits = Ratio(self.outcomes == CORRECT, self.outcomes != CONTAMINANT)
        return ({HIT_RATE.name: hits} if hits.denominator.any() else {}) | {
            **self.ratios,
            **self.later,
        }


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
    gated, shares = gated_measures(plan), table.shares()
    datasets = {
        one["name"]: one for one in json.loads(results.schema.metadata[METADATA_KEY])["datasets"]
    }
    for point, own in plan.datasets():
        products = {product for cell in own.values() for product in cell.pipeline}
        if not datasets[name := point.dataset]["has_truth"] and not any(
            Need.TRUTH not in one.needs and (one.by is ORIGIN or one.by.product in products)
            for one in map(shares.__getitem__, gated)
        ):
            raise plan.experiment.document.error(
                (),
                f"data set '{name}' has no truth, so it has no hit rate to check. To gate a "
                "measure that needs none, such as aligned_base_rate, name it in check.measures",
            )
    every = dict.fromkeys([*table.headline(), *(shares[name] for name in gated)])
    kept = [measure for measure in every if measure.by is ORIGIN and measure is not HIT_RATE]
    rows = results.select(["status", "reason", *(measure.name for measure in every)]).to_pylist()
    parts: list[list[tuple[Array, Array]]] = [[] for _ in rows]
    finished = [number for number, row in enumerate(rows) if row["status"] == "ok"]
    manifest, store = manifest_of(plan), Store(folder)
    for number, reads in scored_pieces(manifest, store, finished):
        parts[number].append(_by_read(reads, kept))
    later: list[dict[str, Ratio]] = [{} for _ in rows]
    for number, counts in later_counts(manifest, store, finished):
        values = counts.by_unit(table.counts_of(every))
        for one in every:
            if one.denominator in values and rows[number][one.name] is not None:
                later[number][one.name] = Ratio(*(values[count] for count in one.counts))
    cells = []
    for cell, row, pieces, by_unit in zip(plan.cells, rows, parts, later, strict=True):
        outcomes, by_read = (
            (np.concatenate(one, axis=-1) for one in zip(*pieces)) if pieces else (_NO_READS, ())
        )
        ratios = {m.name: Ratio(*pair) for m, pair in zip(kept, by_read) if row[m.name] is not None}
        about = row["status"], row["reason"] or "", datasets[cell.point.dataset]["paired"]
        for asked in cell.point.asked or [cell.point.given]:
            name = f"{cell.point.dataset} {describe(dict(sorted(asked.items())))}".strip()
            cells.append(Scored(name, cell.setting.lasting_name, outcomes, ratios, *about, by_unit))
    return cells


def _by_read(reads: ScoredReads, measures: Sequence[Measure]) -> tuple[Array, Array]:
    """The outcomes, and measures × 2 × reads counts."""
    outcomes = np.where(reads.apart, CONTAMINANT, reads.outcome)[reads.has_truth]
    counts = [[reads.count(count) for count in measure.counts] for measure in measures]
    return outcomes.astype(np.int8), np.array(counts, np.int32)
