"""The installed tools that an experiment can name: ours, and those it defines itself."""

from pathlib import Path

from pydantic import ValidationError

from alignbench_core.errors import InputError
from aligners.external.definition import ToolDefinition, define, definitions
from aligners.external.tool import Tool
from harness.experiment.document import Document, Keys
from harness.experiment.schema import Header
from harness.experiment.validation import explain


def tool_of(name: str, header: Header, document: Document, keys: Keys, folder: Path) -> Tool:
    """The tool of this name, checked to be installed."""
    known = definitions() | {own: _defined(own, header, document, folder) for own in header.tools}
    tool = Tool(name, known[name], folder)
    try:
        tool.check()
        tool.vouch()
    except InputError as error:
        raise document.error(keys, str(error)) from None
    return tool


def _defined(name: str, header: Header, document: Document, folder: Path) -> ToolDefinition:
    fields, keys = header.tools[name], ("tools", name)
    try:
        return define(fields, folder)
    except ValidationError as invalid:
        raise explain(invalid, ToolDefinition, fields, document, keys, ["like"]) from None
    except InputError as error:
        raise document.error(keys, str(error)) from None
