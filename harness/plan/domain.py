"""What one kind of experiment adds to the harness. Its measures are declared in the core."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import pyarrow as pa

from alignbench_core.measures.declarations import Measure
from alignbench_core.registry import Registry
from harness.experiment.document import Keys
from harness.experiment.source import Experiment
from harness.plan.cells import Cell, Plan, Remark
from harness.plan.settings import Choice
from harness.steps.base import Evaluator
from harness.steps.installed import Installed
from harness.store.contents import Stage, Store
from harness.store.manifest import Manifest


class Domain:
    """Each method is asked of every domain, and by default adds nothing."""

    evaluator: ClassVar[type[Evaluator] | None] = None
    """That of its step."""
    key: ClassVar[str] = ""
    """The experiment's key for that step. Domains that share one each take their own from it."""
    program: ClassVar[type[Installed] | None] = None
    """For `list`: the installed programs that can be it."""

    def choices(self, experiment: Experiment, given: Any, keys: Keys) -> Sequence[Choice]:
        """The steps that are `given` to take the last alignments. Raises InputError."""
        return ()

    def check(self, plan: Plan) -> None:
        """Raise InputError if the plan asks for what cannot be done."""

    def why_lacking(self, measure: Measure, plan: Plan, cells: Sequence[Cell]) -> str | None:
        """Why no cell of one data set could have a measure, if it knows."""
        return None

    def remarks(self, plan: Plan) -> Iterable[Remark]:
        """What is said before any work starts."""
        return ()

    def barred(self, cells: Sequence[Cell]) -> dict[str, str]:
        """The settings that one data set must not rank, by their labels, each with the reason."""
        return {}

    def about(self, plan: Plan) -> dict[str, Any]:
        """What the results say of themselves, for the report."""
        return {}

    def conditions(self, plan: Plan) -> dict[str, Any]:
        """What must be as in a baseline, each under the words that follow "another"."""
        return {}

    def columns(
        self, manifest: Manifest, store: Store, stages: Mapping[int, Stage]
    ) -> dict[str, pa.Array]:
        """Its own in `results.parquet`. `stages` are those of its step, in the finished cells."""
        return {}

    def write(
        self, folder: Path, manifest: Manifest, store: Store, stages: Mapping[int, Stage]
    ) -> None:
        """Its own files in a result folder."""


DOMAINS: Registry[Domain] = Registry(
    "domain",
    {
        "rna": "harness.domains.rna:RnaDomain",
        "real_reads": "harness.domains.real_reads:RealReadsDomain",
        "calls": "harness.domains.calls:CallsDomain",
        "structural": "harness.domains.structural:StructuralDomain",
    },
)
