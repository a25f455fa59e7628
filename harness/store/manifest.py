"""A plan as plain values. With the store, it is all that the tables are derived from."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from alignbench_core.errors import InputError
from alignbench_core.results import migrations
from alignbench_core.results.layout import ALIGNMENTS, STORE
from alignbench_core.results.opening import is_older
from harness.store.contents import Stage
from harness.store.folder import PLAN, write_json


class ListedCell(NamedTuple):
    """A cell, with its point and setting as numbers into the manifest's lists."""

    point: int
    setting: int
    refusal: str | None
    stages: Sequence[Stage]

    @property
    def aligning(self) -> Stage:
        """That of its aligner."""
        return next(one for one in self.stages if one.product == ALIGNMENTS)

    @property
    def measured(self) -> Stage:
        """The last that gives alignments, which is the first to have an evaluator."""
        return next(one for one in self.stages if one.evaluator)

    @property
    def later(self) -> Sequence[Stage]:
        """Those after that."""
        return self.stages[self.stages.index(self.measured) + 1 :]


class Manifest(NamedTuple):
    """What a result folder is about."""

    about: dict[str, Any]
    """Name, seed, scoring, objective, references, versions, and what the domains add."""
    datasets: list[dict[str, Any]]
    points: list[dict[str, Any]]
    settings: list[dict[str, Any]]
    cells: list[ListedCell]
    remarks: Sequence[tuple[str, Sequence[int]]] = ()
    """What was said before work began, each with the cells that it affects."""

    def reference_of(self, cell: int) -> dict[str, Any]:
        """The name, digest and contigs of a cell's reference."""
        return self.about["references"][self.points[self.cells[cell].point]["reference"]]

    def save(self, folder: Path) -> None:
        """Keep it with the store, so that an unfinished sweep can be reported on."""
        write_json(folder / STORE / PLAN, self._asdict(), indent=None)

    @classmethod
    def load(cls, folder: Path) -> "Manifest | None":
        """The one that the last sweep in this folder saved, if there is one."""
        try:
            saved = json.loads((path := folder / STORE / PLAN).read_bytes())
            if is_older(path, saved["about"]["format_version"]):
                saved = migrations.manifest(saved)
            cells = [
                ListedCell(point, setting, refusal, [Stage(*stage) for stage in stages])
                for point, setting, refusal, stages in saved["cells"]
            ]
            return cls(**saved | {"cells": cells})
        except FileNotFoundError:
            return None
        except (ValueError, TypeError, KeyError):
            raise InputError(f"{path}: the file is damaged; run the sweep again") from None
