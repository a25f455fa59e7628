"""The winner against the defaults, on reads that the search never saw."""

from pathlib import Path
from typing import NamedTuple

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.statistics.paired import Comparison
from alignbench_core.parameters import MAX_SEED
from harness.experiment.recipes import with_seed
from harness.experiment.source import Experiment
from harness.plan.planner import make_plan
from harness.store.contents import Store
from harness.sweeping import Options, run_plan
from harness.tune.bench import Performance, performances, ranking_of
from harness.tune.space import Position, Space


class Confirmation(NamedTuple):
    """Both performances, and the paired tests between them."""

    winner: Performance
    defaults: Performance
    tests: dict[Measure, Comparison]
    """For each deciding measure that both have. There are none if either failed."""
    command: str
    keys: list[str]
    """Those of its cells."""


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
    both, tests = performances(results, 2), {}
    if not any(one.failure for one in both):
        ranking = ranking_of(plan, Store(folder), both)
        tests = {one: test for one in ranking.deciding if (test := ranking.compare(one, 0, 1))}
    keys = [cell.aligning.key for cell in plan.cells]
    return Confirmation(both[0], both[1], tests, results["command"][0].as_py(), keys)
