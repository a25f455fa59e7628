"""An experiment file as read."""

from pathlib import Path
from typing import NamedTuple

from harness.experiment.document import Document
from harness.experiment.schema import Header


class Experiment(NamedTuple):
    """An experiment file with its overrides applied and its top level checked."""

    path: Path
    document: Document
    header: Header

    @property
    def name(self) -> str:
        """The name given in the file, or else the file's own."""
        return self.header.name or self.path.stem

    @property
    def folder(self) -> Path:
        """Where the file's relative paths count from."""
        return self.path.parent

    def default_output(self) -> Path:
        """`results/NAME`."""
        if set(self.name) & set("/\\\0") or not self.name.strip(". "):
            message = f"'{self.name}' cannot name a folder; rename it or give one with -o"
            raise self.document.error(("name",), message)
        return Path("results") / self.name
