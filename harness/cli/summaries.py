"""What `sweep` prints: the plan for a dry run, and the results at the end."""

import json
import sys
from collections import Counter
from itertools import groupby
from pathlib import Path

import pandas as pd
import pyarrow as pa

from alignbench_core.measures.outcomes import OUTCOMES
from alignbench_core.measures.schema import METADATA_KEY
from harness.cli.tables import show_table
from harness.experiment.plan import Plan
from harness.experiment.remarks import for_terminal, remarks_on
from harness.run.execution import missing_work
from harness.run.progress import Progress
from harness.store.contents import Store
from harness.store.costs import SHORTEST_RELIABLE_SECONDS
from reports.text import listed

_MOST_SETTINGS = 40
_MOST_REASONS = 10


def show_plan(plan: Plan, folder: Path) -> None:
    """The cells and reads of each data set, and how many the folder still lacks."""
    missing = missing_work(plan, Store(folder, plan.measure_key)).to_align
    new = {work.piece.key for work in missing}
    rows = []
    for dataset, group in groupby(plan.cells, key=lambda cell: cell.point.dataset):
        cells = list(group)
        counts = [
            len({cell.point for cell in cells}),
            len({cell.setting for cell in cells}),
            len(cells),
            sum(cell.refusal is not None for cell in cells),
            sum(cell.key in new for cell in cells),
            sum(cell.shape.reads for cell in cells),
        ]
        rows.append([dataset, *(f"{count:,}" for count in counts)])
    genomes = [f"{name} ({len(one.genome.bases):,} bases)" for name, one, _ in plan.references]
    title = f"{plan.experiment.name} on {listed(genomes)}"
    numbers = ["points", "settings", "cells", "skipped", "to compute", "reads"]
    show_table(title, ["data set"], numbers, rows)
    for remark in for_terminal(plan, remarks_on(plan)):
        print(remark, file=sys.stderr)
    reads, new_reads = sum(c.shape.reads for c in plan.cells), sum(w.piece.reads for w in missing)
    print(
        f"{len(plan.cells):,} cells, {reads:,} reads; "
        f"to compute: {len(new):,} cells, {new_reads:,} reads"
    )


def show_results(results: pa.Table, progress: Progress) -> bool:
    """Each setting's totals by data set, then what went wrong. Returns whether any failed."""
    frame = results.to_pandas()
    for dataset in json.loads(results.schema.metadata[METADATA_KEY])["datasets"]:
        cells = frame[frame["dataset"] == dataset["name"]]
        _show_dataset(dataset["name"], cells, dataset["has_truth"])
    unfinished = frame[frame["status"] != "ok"]
    reasons = Counter(zip(unfinished["status"], unfinished["setting"], unfinished["reason"]))
    ordered = sorted(reasons.items(), key=lambda item: item[0][0] == "skipped")
    for (status, setting, reason), count in ordered[:_MOST_REASONS]:
        progress.say(f"{status} ({count:,} of its cells): {setting}: {reason}")
    if len(reasons) > _MOST_REASONS:
        progress.say(f"and {len(reasons) - _MOST_REASONS:,} more reasons, which the report lists")
    return bool((unfinished["status"] != "skipped").any())


def _show_dataset(name: str, cells: pd.DataFrame, has_truth: bool) -> None:
    shares = list(OUTCOMES) if has_truth else ["mapped", "unmapped"]
    planned = cells.groupby("setting", sort=False).size()
    done = cells[cells["status"] == "ok"].assign(
        aligned=lambda rows: rows["reads"] + rows["contaminant_reads"].fillna(0),
        rough=lambda rows: (
            rows["cpu_seconds"].isna()
            | (rows["startup_seconds"].notna() & ~rows["timing_reliable"].astype(bool))
        ),
        cells=1,
    )
    columns = ["cells", "reads", "aligned", "cpu_seconds", "rough", *shares]
    totals = done.groupby("setting")[columns].sum().reindex(planned.index, fill_value=0)
    title = f"{name}: shares of all reads"
    if len(totals) > _MOST_SETTINGS:
        title += f", for the best {_MOST_SETTINGS} of {len(totals):,} settings"
        totals = totals.loc[(totals[shares[0]] / totals["reads"]).nlargest(_MOST_SETTINGS).index]
    rows = [
        [
            setting,
            f"{row['cells']:,.0f}"
            + (f" of {planned[setting]:,}" if row["cells"] < planned[setting] else ""),
            *(f"{row[share] / row['reads']:.2%}" if row["reads"] else "–" for share in shares),
            _microseconds(row),
        ]
        for setting, row in totals.iterrows()
    ]
    show_table(title, ["setting"], ["cells", *shares, "CPU µs/read"], rows)


def _microseconds(totals: pd.Series) -> str:
    if not totals["cells"]:
        return "–"
    if totals["rough"] or totals["cpu_seconds"] < SHORTEST_RELIABLE_SECONDS:
        return "too short"
    return f"{1e6 * totals['cpu_seconds'] / totals['aligned']:,.1f}"
