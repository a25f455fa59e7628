"""The setting that stands for a file given to `compare`, in the experiment that `compare` makes."""

from typing import Any, NoReturn

from alignbench_core.errors import InputError
from alignbench_core.parameters import InputFile, Parameters
from harness.steps.aligning import Aligning
from harness.steps.script import Script

COMPARED = "compared"


class ComparedParams(Parameters):
    """The file, its name in the results, and the command that its header says made it."""

    compared: InputFile
    label: str
    command: str


class ComparedFile(Aligning):
    """Alignments that exist already. `compare` puts them into the store, so nothing aligns."""

    parameters, version = ComparedParams, 2

    def __init__(self, name: str) -> None:
        self.name = name

    def label(self) -> str:
        return self.name

    def identity(self) -> Any:
        return super().identity(), self.params.identity()

    def type_into(self, script: Script) -> None:
        """Later steps start from the file."""
        script.lines += [self.params.command] * (not script.goes_on)
        script.alignments, script.order = str(self.params.compared), None

    def run(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(f"{self.params.compared}: a sweep cannot run a file; give it to compare")

    index = align = run
