"""What `sweep` prints: the plan for a dry run, and the results at the end."""

import json
import sys
from collections import Counter
from itertools import groupby
from pathlib import Path

import numpy as np
import pyarrow as pa

from alignbench_core.measures import table
from alignbench_core.measures.definitions.speed import TIME
from alignbench_core.measures.schema import ANSWER, RESULTS
from harness.calling.stage import cells_to_call
from harness.cli.tables import show_table
from harness.experiment.plan import Plan
from harness.experiment.remarks import for_terminal, remarks_on
from harness.run.execution import missing_work
from harness.run.progress import Progress
from harness.store.contents import Store
from reports.analysis import pooling
from reports.analysis.results import Dataset, Results
from reports.text import MISSING, REMARK, listed
from reports.units import written

_MOST_SETTINGS = 40
_MOST_REASONS = 10


def show_plan(plan: Plan, folder: Path) -> None:
    """The cells and reads of each data set, and how many the folder still lacks."""
    store = Store(folder, plan.measure_key)
    missing, to_call = missing_work(plan, store).to_align, len(cells_to_call(plan, store))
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
        + f"; to call: {to_call:,} cells"
        * bool(to_call)
    )


def show_results(results: pa.Table, progress: Progress) -> bool:
    """Each setting's headline measures, then what went wrong. Returns whether any cell failed."""
    read = Results(Path(), results)
    for dataset in read.datasets:
        _show_dataset(dataset)
    unfinished = read.cells[read.cells["status"] != "ok"]
    reasons = Counter(zip(unfinished["status"], unfinished["setting"], unfinished["reason"]))
    ordered = sorted(reasons.items(), key=lambda item: item[0][0] == "skipped")
    for (status, setting, reason), count in ordered[:_MOST_REASONS]:
        progress.say(f"{status} ({count:,} of its cells): {setting}: {reason}")
    if len(reasons) > _MOST_REASONS:
        progress.say(f"and {len(reasons) - _MOST_REASONS:,} more reasons, which the report lists")
    return bool((unfinished["status"] != "skipped").any())


def show_answer(folder: Path, page: Path | None) -> None:
    """What `answer.json` says, and where the files are."""
    for answer in json.loads((folder / ANSWER).read_bytes()):
        best, fastest = answer["best"], answer["fastest"]
        if best:
            label = table.shares()[answer["objective"]].words
            faster = f"; faster and no worse: {fastest}" if fastest not in (None, best) else ""
            print(f"{answer['dataset']}, ranked by {label}: the best is {best}{faster}")
            for caveat in answer["caveats"]:
                if not caveat.startswith(REMARK):  # those have been said
                    print(f"  {caveat}")
    print(f"Results: {folder / RESULTS}", *([f"Report: {page}"] if page else []), sep="\n")


def _show_dataset(dataset: Dataset) -> None:
    measures = pooling.summing_up(dataset)
    values = [pooling.over_own_cells(dataset, measure) for measure in measures]
    planned, done = (dataset.status != "absent").sum(axis=1), dataset.ok.sum(axis=1)
    title, settings = dataset.name, np.arange(len(dataset.settings))
    if len(settings) > _MOST_SETTINGS and measures:
        title += f": the best {_MOST_SETTINGS} of {len(settings):,} settings"
        settings = np.argsort(-measures[0].direction * values[0], kind="stable")[:_MOST_SETTINGS]
    headers = ["cells", *(measure.words for measure in measures)]
    rows = [
        [
            dataset.settings[setting],
            f"{done[setting]:,}"
            + f" of {planned[setting]:,}" * int(done[setting] < planned[setting]),
            *(written(measure, own[setting]) for measure, own in zip(measures, values)),
        ]
        for setting in settings
    ]
    if dataset.is_timed:
        headers.append("CPU µs/read")
        seconds = pooling.over_own_cells(dataset, TIME)
        rough = pooling.rough_timing(dataset, np.ones(dataset.points, bool))
        for row, setting in zip(rows, settings):
            time = "too short" if rough[setting] else f"{1e6 * seconds[setting]:,.1f}"
            row.append(time if done[setting] else MISSING)
    show_table(title, ["setting"], headers, rows)
