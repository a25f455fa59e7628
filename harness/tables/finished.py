"""A result folder opened again: its cells, the experiment that made it, and its alignments."""

import os
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from alignbench_core.errors import InputError
from alignbench_core.results.layout import (
    READS,
    RESULTS,
    RUN,
    STORE,
)
from alignbench_core.results.opening import read_results, read_run, reading
from alignbench_core.results.written import read_files
from alignbench_core.storage.command import keep
from harness.experiment.document import Document
from harness.experiment.schema import Header
from harness.experiment.source import Experiment
from harness.experiment.validation import validate
from harness.store.contents import Store
from harness.store.parts import Location, Piece


class FinishedSweep:
    """What a sweep left in its folder. Nothing here changes it."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._run = folder, read_run(folder)
        if not self._run:
            raise InputError(f"{folder}: not a result folder: {RUN} is missing or damaged")
        self.about, table = read_results(folder)
        self.rows: list[dict[str, Any]] = table.to_pylist()
        self._source = (folder.resolve() / self._run["experiment_folder"]).resolve()
        named = self._run["experiment_file"], self._run["experiment"]
        keep(*_paths_in(named, self._source), role=f"an input of {folder}")
        keep(folder / RESULTS, folder / RUN, *read_files(folder))

    @cached_property
    def experiment(self) -> Experiment:
        """The experiment as it was run, with paths counting from where its file was."""
        document = Document(str(self.folder / RUN), self._run["experiment"])
        header = validate(Header, document.data, document)
        return Experiment(self._source / RUN, document, header)

    @cached_property
    def store(self) -> Store:
        """For the alignments."""
        return Store(self.folder)

    def row(self, cell: int) -> dict[str, Any]:
        """A cell's row of `results.parquet`, by the number that a user gave."""
        if not 0 <= cell < len(self.rows):
            raise InputError(f"--cell {cell}: the cells are 0 to {len(self.rows) - 1}")
        return self.rows[cell]

    def alignments(self, cell: int) -> dict[Piece, Location]:
        """Where the store has those of a finished cell."""
        row = self.rows[cell]
        if not (stored := self.store.alignments(row["alignment_key"], row["total_reads"])):
            raise InputError(
                f"{self.folder / STORE}: the alignments of cell {cell} are missing or damaged; "
                "run the sweep again"
            )
        return stored

    def reads(
        self, cells: list[int], first: int, count: int, columns: list[str] | None = None
    ) -> pa.Table:
        """The cells' rows of `reads/` for a stretch of reads."""
        wanted = [("cell", "in", cells), ("read", ">=", first), ("read", "<", first + count)]
        wanted += [("cell", ">=", min(cells)), ("cell", "<=", max(cells))]
        with reading(self.folder / READS):
            rows = pq.read_table(read_files(self.folder), filters=wanted, columns=columns)
        if len(rows) != len(cells) * count:
            raise InputError(f"{self.folder / READS}: reads are missing; run the sweep again")
        return rows


def _paths_in(value: Any, folder: Path) -> Iterator[Path]:
    """All that an experiment's texts may name, as a whole or as a word of a tool's options."""
    if isinstance(value, str):
        for word in {value, *re.split(r"[\s='\"]+", value)}:
            yield folder / os.path.expanduser(word.removeprefix("{folder}/"))  # noqa: PTH111
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(item, folder)
