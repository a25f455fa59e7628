"""The setting that stands for a file given to `compare`, in the experiment that `compare` makes."""

from typing import Any, NoReturn

from alignbench_core.errors import InputError
from alignbench_core.formats.join.pieces import PiecewiseFile
from alignbench_core.parameters import InputFile, Parameters
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.storage.hashes import source_digest
from aligners.base import Aligner

COMPARED = "compared"


class ComparedParams(Parameters):
    """The file, its name in the results, and the command that its header says made it."""

    compared: InputFile
    label: str
    command: str


class ComparedFile(Aligner[ComparedParams]):
    """Alignments that exist already. `compare` puts them into the store, so nothing aligns."""

    summary = "A file of alignments."
    parameters = ComparedParams

    def __init__(self, name: str) -> None:
        self.name = name

    def label(self) -> str:
        return self.name

    def identity(self) -> Any:
        return [self.name, source_digest(PiecewiseFile.__module__)]

    def has_annotation(self, params: ComparedParams) -> None:
        return None

    def shell_command(self, params: ComparedParams, paired: bool) -> str:
        return params.command

    def index(self, params: ComparedParams) -> NoReturn:
        raise InputError(f"{params.compared}: a sweep cannot run a file; give it to compare")

    def align(self, index: Any, reads: ReadBatch, params: ComparedParams) -> NoReturn:
        self.index(params)
