"""The winner against the defaults, on reads that the search never saw."""

from pathlib import Path
from typing import NamedTuple

from alignbench_core.measures.verdicts import AS_GOOD, UNDECIDED, WORSE
from alignbench_core.parameters import MAX_SEED
from harness.experiment.recipes import with_seed
from harness.experiment.source import Experiment
from harness.plan.planner import make_plan
from harness.sweeping import Options, run_plan
from harness.tune.bench import Performance, performances
from harness.tune.space import Position, Space
from reports.analysis.findings import Findings, analyse
from reports.analysis.results import Results


class Confirmation(NamedTuple):
    """Both performances, and the verdicts between them."""

    winner: Performance
    defaults: Performance
    found: list[Findings]
    """By data set. The winner is setting 0 and the defaults setting 1, unless either failed."""
    command: str
    keys: list[str]
    """Those of its cells."""

    @property
    def verdict(self) -> str:
        """The winner's against the defaults, on all data sets."""
        each = {one.ranking.verdict(0, 1) for one in self.found}
        return WORSE if WORSE in each else AS_GOOD if each == {AS_GOOD} else UNDECIDED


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
        "against": None,
    }
    plan = make_plan(experiment._replace(header=header.model_copy(update=changes)))
    results = run_plan(plan, folder, options)
    winning, defaults = performances(results, 2)
    found = [] if winning.failure or defaults.failure else analyse(Results(folder, results))
    found = [one for one in found if one.standings]
    keys = results["alignment_key"].to_pylist()
    return Confirmation(winning, defaults, found, results["command"][0].as_py(), keys)
