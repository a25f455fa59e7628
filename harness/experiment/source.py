"""An experiment file as read, before anything heavy is imported to interpret it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from alignbench_core.runtime.errors import InputError
from harness.experiment.document import Document, read_document
from harness.experiment.overrides import apply_overrides
from harness.experiment.schema import Header
from harness.experiment.validation import validate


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


def read_experiment(path: Path, overrides: Mapping[str, Any]) -> Experiment:
    """Read an experiment file and apply `--set` assignments."""
    document = read_document(path)
    if document.data is None:
        raise InputError(f"{path}: the file is empty")
    if not isinstance(document.data, dict):
        raise InputError(f"{path}: expected keys such as 'reference', 'datasets' and 'aligners'")
    apply_overrides(document, overrides)
    return Experiment(path, document, validate(Header, document.data, document))
