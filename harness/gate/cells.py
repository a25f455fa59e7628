"""What the gate knows of a cell: each read's outcome, and its part in each gated measure."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from alignbench_core.compiled.jit import Array
from alignbench_core.measures import table
from alignbench_core.measures.calls.windows import Windows
from alignbench_core.measures.declarations import Measure, Need, ScoredReads
from alignbench_core.measures.definitions.placement import HIT_RATE
from alignbench_core.measures.outcomes import CORRECT, OUTCOMES
from alignbench_core.measures.statistics import Ratio
from alignbench_core.results.layout import METADATA_KEY
from harness.experiment.entries import describe
from harness.experiment.plan import Plan
from harness.store.call_table import judged_cells
from harness.store.contents import Store
from harness.store.outline import outline_of
from harness.store.scoring import scored_pieces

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
    calls: Mapping[str, Ratio] = {}
    """Per window of the genome, for each measure of variant calls."""

    @property
    def name(self) -> str:
        """The cell in words."""
        return f"{self.setting_name} on {self.reads_name}"

    def counts(self) -> dict[str, int]:
        """The reads with an origin, and how many had each outcome."""
        counts = np.bincount(self.outcomes, minlength=CONTAMINANT)[:CONTAMINANT].tolist()
        return {"reads": sum(counts), **dict(zip(OUTCOMES, counts, strict=True))}

    def measures(self) -> dict[str, Ratio]:
        """The hit rate, the `ratios` and the `calls`."""
        hits = Ratio(self.outcomes == CORRECT, self.outcomes != CONTAMINANT)
        return ({HIT_RATE.name: hits} if hits.denominator.any() else {}) | {
            **self.ratios,
            **self.calls,
        }


def gated_measures(plan: Plan) -> list[str]:
    """Those of `check.measures`, or else the objective and the headline measures."""
    header = plan.experiment.header
    default = filter(None, [header.objective, *table.HEADLINE])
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
    called = {cell.point.dataset for cell in plan.cells if plan.call_keys(cell)}
    for name, dataset in datasets.items():
        needed = Need.TRUTH | (Need.NOTHING if name in called else Need.CALLS)
        if not dataset["has_truth"] and all(needed & shares[one].needs for one in gated):
            raise plan.experiment.document.error(
                (),
                f"data set '{name}' has no truth, so it has no hit rate to check. To gate a "
                "measure that needs none, such as aligned_base_rate, name it in check.measures",
            )
    kept = [shares[name] for name in dict.fromkeys([*table.HEADLINE, *gated])]
    of_calls = [measure for measure in kept if measure.of_calls]
    kept = [measure for measure in kept if measure not in (HIT_RATE, *of_calls)]
    rows: list[dict[str, Any]] = results.select(
        ["status", "reason", *(m.name for m in (*kept, *of_calls))]
    ).to_pylist()
    parts: list[list[tuple[Array, Array]]] = [[] for _ in rows]
    finished = [number for number, row in enumerate(rows) if row["status"] == "ok"]
    outline, store = outline_of(plan), Store(folder, plan.measure_key)
    for number, reads in scored_pieces(outline, store, finished):
        parts[number].append(_by_read(reads, kept))
    calls: list[dict[str, Ratio]] = [{} for _ in rows]
    for number, judged in judged_cells(outline, store, finished):
        windows = Windows.of(judged)
        for measure in (one for one in of_calls if rows[number][one.name] is not None):
            calls[number][measure.name] = Ratio(*measure.in_windows(windows))
    cells = []
    for cell, row, own, by_window in zip(plan.cells, rows, parts, calls, strict=True):
        outcomes, counts = (
            (np.concatenate(one, axis=-1) for one in zip(*own)) if own else (_NO_READS, ())
        )
        ratios = {m.name: Ratio(*pair) for m, pair in zip(kept, counts) if row[m.name] is not None}
        about = row["status"], row["reason"] or "", datasets[cell.point.dataset]["paired"]
        for asked in cell.point.asked or [cell.point.given]:
            name = f"{cell.point.dataset} {describe(dict(sorted(asked.items())))}".strip()
            cells.append(
                Scored(name, cell.setting.lasting_name, outcomes, ratios, *about, by_window)
            )
    return cells


def _by_read(reads: ScoredReads, measures: Sequence[Measure]) -> tuple[Array, Array]:
    """The outcomes, and measures × 2 × reads counts."""
    outcomes = np.where(reads.apart, CONTAMINANT, reads.outcome)[reads.has_truth]
    counts = [[reads.count(count) for count in measure.counts] for measure in measures]
    return outcomes.astype(np.int8), np.array(counts, np.int32)
