"""An experiment file as read, before anything heavy is imported to interpret it."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from alignbench_core.errors import InputError, Problems
from harness.experiment.document import Document, read_document
from harness.experiment.hints import key_meant
from harness.experiment.overrides import apply_override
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
    """Read an experiment file and apply `--set` assignments.

    If its top level has errors, those of its entries are raised with them.
    """
    document = read_document(path)
    if document.data is None:
        raise InputError(f"{path}: the file is empty")
    if not isinstance(document.data, dict):
        raise InputError(f"{path}: expected keys such as 'reference', 'datasets' and 'aligners'")
    with Problems() as problems:
        for error in document.repeated:
            problems.add(error)
        for key, value in overrides.items():
            with problems.noted():
                apply_override(document, key, value)
        with problems.noted():
            experiment = Experiment(path, document, validate(Header, document.data, document))
        if problems:
            from harness.experiment.plan import check_entries

            check_entries(Experiment(path, document, _valid_part(document)), problems)
    return experiment


def _valid_part(document: Document) -> Header:
    """As much of a faulty top level as lets the entries be checked."""
    least: dict[str, Any] = {"datasets": [{}], "aligners": [{}]}
    valid: dict[str, Any] = {"datasets": [], "aligners": []}
    for typed, value in document.data.items():
        key = key_meant(typed, Header.model_fields)
        if key and (key == typed or key not in document.data):
            with suppress(ValidationError):
                valid[key] = getattr(Header.model_validate(least | {key: value}), key)
            moved = {
                (key, *at[1:]): place for at, place in document.places.items() if at[:1] == (typed,)
            }
            document.places |= moved
    if "tune" in document.data:  # its aligner's axes are never expanded
        valid["aligners"] = []
    return Header.model_construct(**valid)
