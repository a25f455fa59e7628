"""A tool's index: built by its own commands, and cached like that of a built-in."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from alignbench_core.formats.contig_names import Contigs
from alignbench_core.formats.fastx import write_fasta
from alignbench_core.runtime.cache import Stored
from alignbench_core.runtime.processes import run_program
from alignbench_core.sequences.reads import Names
from alignbench_core.sequences.reference import Reference
from aligners.external.plain_names import with_plain_names
from aligners.external.program import Command
from aligners.indexes.base import IndexSpec

REFERENCE_FILE = "reference.fa"


@dataclass(frozen=True)
class PlainFasta(IndexSpec[Path]):
    """The reference under plain names."""

    kind = "fasta"

    def build(self, reference: Reference, folder: Path) -> None:
        with (folder / REFERENCE_FILE).open("wb") as file:
            write_fasta(file, with_plain_names(reference))

    def load(self, reference: Reference, folder: Path) -> Path:
        return folder / REFERENCE_FILE


class ToolIndex(NamedTuple):
    """The files that a tool aligns against, and the reference as it knows it."""

    files: list[Path]
    contigs: Contigs
    real_names: Names


@dataclass(frozen=True)
class ToolIndexSpec(IndexSpec[ToolIndex]):
    """Tools with the same `key` share one index."""

    kind = "tool"
    commands: list[Command]
    key: str

    def identity(self) -> Any:
        return self.key

    def ensure(self, reference: Reference) -> Stored:
        PlainFasta().ensure(reference)  # before the clock starts
        return super().ensure(reference)

    def build(self, reference: Reference, folder: Path) -> None:
        link = folder / REFERENCE_FILE
        link.symlink_to(_fasta(reference))
        for command in self.commands:
            run_program(command, folder=folder)
        link.unlink(missing_ok=True)

    def load(self, reference: Reference, folder: Path) -> ToolIndex:
        files = [_fasta(reference), *folder.absolute().iterdir()]
        return ToolIndex(
            files, Contigs(with_plain_names(reference)), Names.from_strings(reference.names)
        )


def _fasta(reference: Reference) -> Path:
    return PlainFasta().folder(reference).absolute() / REFERENCE_FILE
