"""Reading an experiment file, with all its errors told at once."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from alignbench_core.errors import InputError, Problems
from harness.experiment.document import Document, read_document
from harness.experiment.hints import key_meant
from harness.experiment.schema import Header
from harness.experiment.source import Experiment
from harness.experiment.validation import validate
from harness.plan.overrides import apply_override
from harness.plan.planner import check_entries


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
