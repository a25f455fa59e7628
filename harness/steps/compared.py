"""The setting that stands for a file given to `compare`, in the experiment that `compare` makes."""

from collections.abc import Mapping
from typing import Any, NoReturn

from alignbench_core.errors import InputError
from alignbench_core.parameters import InputFile, Parameters
from harness.steps.aligning import Aligning

COMPARED = "compared"


class ComparedParams(Parameters):
    """The file, its name in the results, and the command that its header says made it."""

    compared: InputFile
    label: str
    command: str


class ComparedFile(Aligning):
    """Alignments that exist already. `compare` puts them into the store, so nothing aligns."""

    parameters = ComparedParams

    def __init__(self, name: str) -> None:
        self.name = name

    def label(self) -> str:
        return self.name

    def identity(self) -> Any:
        return super().identity(), self.params.identity()

    def command(self, given: Mapping[str, Any], paired: bool) -> str:
        return self.params.command

    def run(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(f"{self.params.compared}: a sweep cannot run a file; give it to compare")

    index = align = run
