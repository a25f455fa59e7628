"""The installed tools that an experiment can name: ours, and those it defines itself."""

from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.processes import find_program
from aligners.external.definition import ToolDefinition, define, definitions
from aligners.external.tool import Tool
from harness.experiment.document import Document, Keys
from harness.experiment.schema import Header
from harness.experiment.source import Experiment
from harness.experiment.validation import explain


def tool_of(name: str, header: Header, document: Document, keys: Keys, folder: Path) -> Tool:
    """The tool of this name, checked to be installed."""
    known = definitions() | {own: _defined(own, header, document, folder) for own in header.tools}
    tool = Tool(name, known[name], folder)
    try:
        tool.check()
    except InputError as error:
        raise document.error(keys, str(error)) from None
    return tool


def opaque_scripts(experiment: Experiment) -> list[str]:
    """The user's tools that are scripts and name no `binaries`. A change behind one is not seen."""
    path, document, header = experiment
    names = []
    for name in (name for name, fields in header.tools.items() if "binaries" not in fields):
        program = _defined(name, header, document, path.parent).program
        with (
            suppress(InputError, OSError),
            find_program(program, "", path.parent).open("rb") as file,
        ):
            names += [name] * ("program" in header.tools[name] and file.read(2) == b"#!")
    return names


def _defined(name: str, header: Header, document: Document, folder: Path) -> ToolDefinition:
    fields, keys = header.tools[name], ("tools", name)
    try:
        return define(fields, folder)
    except ValidationError as invalid:
        raise explain(invalid, ToolDefinition, fields, document, keys, ["like"]) from None
    except InputError as error:
        raise document.error(keys, str(error)) from None
