"""`reads: auto`: which cells get more reads. Only the counts decide that, and no clock."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from harness.plan.cells import Plan
from harness.plan.manifest import manifest_of
from harness.plan.planner import resized
from harness.run.worker import Failure
from harness.store.contents import Store
from harness.tables.publishing import tabulate
from harness.tables.scoring import unit_sums
from reports.analysis import pooling
from reports.analysis.results import Results
from reports.text import counted


class Round(NamedTuple):
    """A plan, and a line for each data set that gets more reads in it."""

    plan: Plan
    news: Mapping[str, str]


def next_round(last: Round, store: Store, failures: Mapping[str, Failure]) -> Round | None:
    """None if no data set that was still growing needs more reads, or may have any."""
    plan, growing = last
    cells = [cell for cell in plan.cells if cell.point.amount and cell.point.dataset in growing]
    if not any(cell.size < cell.most for cell in cells):
        return None
    manifest, news = manifest_of(replace(plan, cells=cells)), {}
    sizes: dict[tuple[str, str], int] = {}
    for dataset in Results(Path(), tabulate(manifest, store, failures)).datasets:
        if not (deciding := pooling.deciding(dataset)):
            continue
        numbers = dataset.cells["cell"].to_numpy()
        is_pooled = (dataset.ok & dataset.common_points)[
            dataset.setting_of_cell, dataset.point_of_cell
        ]
        rows = dict(zip(numbers[is_pooled].tolist(), dataset.setting_of_cell[is_pooled].tolist()))
        sums = unit_sums(dataset.new_sums(deciding), manifest, store, rows)
        own = dict(zip(dataset.setting_of_cell.tolist(), (cells[number] for number in numbers)))
        room = np.array([(own[one].size, own[one].most) for one in range(len(own))])
        kept = pooling.ranking_of(dataset, sums, deciding, deciding).next_round(
            room, dataset.against
        )
        size = min(2 * int(room[:, 0].max()), own[0].reads.shape.reads)
        if more := [one for one in kept if own[one].size < min(size, own[one].most)]:
            sizes |= {(dataset.name, dataset.settings[one]): size for one in more}
            news[dataset.name] = (
                f"{dataset.name}: not settled, so {len(more):,} of "
                f"{counted(len(own), 'setting')} go on to {size:,} reads a cell"
            )
    return Round(resized(plan, sizes), news) if sizes else None
