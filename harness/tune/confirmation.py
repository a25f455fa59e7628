"""The winner against the defaults, on reads that the search never saw."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core.measures.outcomes import CORRECT
from alignbench_core.measures.statistics import Comparison, compare_scores, scores
from alignbench_core.runtime.parameters import MAX_SEED
from harness.experiment.plan import make_plan
from harness.experiment.references import with_seed
from harness.experiment.source import Experiment
from harness.gate.baseline import CONTAMINANT, scored_cells
from harness.run.sweep import Options, run_plan
from harness.tune.bench import Measure, pooled
from harness.tune.space import Position, Space


class Confirmation(NamedTuple):
    """Both measures, and the paired test between them."""

    winner: Measure
    defaults: Measure
    comparison: Comparison | None
    """None if either failed."""
    command: str


def confirm(
    experiment: Experiment, space: Space, winner: Position, folder: Path, options: Options
) -> Confirmation:
    """Run both as an ordinary sweep into `folder`, with the next seed but the same genomes."""
    header = experiment.header
    changes = {
        "seed": (header.seed + 1) % (MAX_SEED + 1),
        "reference": with_seed(header.reference, header.seed),
        "datasets": [
            {
                key: with_seed(value, header.seed) if key == "reference" else value
                for key, value in entry.items()
            }
            for entry in header.datasets
        ],
        "aligners": [space.entry(winner), space.entry(None) | {"name": "defaults"}],
        "tune": None,
    }
    plan = make_plan(experiment._replace(header=header.model_copy(update=changes)))
    results = run_plan(plan, folder, options)
    rows, cells = results.to_pylist(), scored_cells(plan, results, folder, every_name=False)
    ours, theirs = (pooled(rows[i::2], plan.cells[i::2]) for i in (0, 1))  # the settings alternate
    comparison = None
    if not (ours.failure or theirs.failure):
        paired = any(cell.paired for cell in cells)
        first, second = (
            scores((c.outcomes == CORRECT for c in cells[i::2]), paired) for i in (0, 1)
        )
        reads = sum(int(np.sum(cell.outcomes != CONTAMINANT)) for cell in cells[0::2])
        comparison = compare_scores(first, second, reads, paired=paired)
    return Confirmation(ours, theirs, comparison, rows[0]["command"])
