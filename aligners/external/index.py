"""A tool's index: built by its own commands, and cached like that of a built-in."""

from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

from alignbench_core.cache import Stored
from alignbench_core.errors import InputError
from alignbench_core.formats.fastx import write_fasta
from alignbench_core.formats.genome.aligner_indexes import check_index
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.sequences.reads import Names
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.hashes import source_digest
from alignbench_core.system.processes import run_program
from aligners.external.annotation import AnnotationFile
from aligners.external.definition import Footprint
from aligners.external.index_files import all_files_in, content_of, files_of
from aligners.external.plain_names import with_plain_names
from aligners.external.program import Command
from aligners.indexes.base import IndexSpec

REFERENCE_FILE, INDEX_PREFIX = "reference.fa", "index"


@dataclass(frozen=True)
class PlainFasta(IndexSpec[Path]):
    """The reference under plain names."""

    kind = "fasta"

    def build(self, reference: Reference, folder: Path) -> None:
        with (folder / REFERENCE_FILE).open("wb") as file:
            write_fasta(file, with_plain_names(reference))

    def load(self, reference: Reference, folder: Path) -> Path:
        return folder / REFERENCE_FILE

    def stored_bytes(self, bases: int) -> int:
        return bases + bases // 80


@dataclass(frozen=True)
class NamedFasta(PlainFasta):
    """The reference under its own names, as an index that the user built knows it."""

    kind = "named-fasta"

    def build(self, reference: Reference, folder: Path) -> None:
        with (folder / REFERENCE_FILE).open("wb") as file:
            write_fasta(file, reference)


class ToolIndex(NamedTuple):
    """The files that a tool aligns against, by their names for it, and the reference it knows."""

    files: dict[str, Path]
    reference: Reference
    contigs: Contigs
    real_names: Names | None
    """If it knows the contigs under others."""
    prefix: str = INDEX_PREFIX


@dataclass(frozen=True)
class ToolIndexSpec(IndexSpec[ToolIndex]):
    """Tools with the same `key` share one index."""

    kind = "tool"
    commands: list[Command]
    key: str
    footprint: Footprint = field(default_factory=Footprint)
    annotations: tuple[AnnotationFile, ...] = ()
    scratch: Path | None = None
    """Its place, if it must not outlast the command."""

    def folder(self, reference: Reference) -> Path:
        cached = super().folder(reference)
        return self.scratch / cached.name if self.scratch else cached

    def identity(self) -> Any:
        return self.key

    def peak_bytes(self, bases: int) -> int:
        return round(self.footprint.indexing * bases)

    def stored_bytes(self, bases: int) -> int:
        return round(self.footprint.disk * bases)

    def parts(self) -> list[IndexSpec[Any]]:
        return [PlainFasta(), *self.annotations]

    def build(self, reference: Reference, folder: Path) -> None:
        inputs = [
            _fasta(PlainFasta(), reference),
            *(one.open(reference) for one in self.annotations),
        ]
        for file in inputs:
            (folder / file.name).symlink_to(file)
        for command in self.commands:
            run_program(command, folder=folder)
        for file in inputs:
            (folder / file.name).unlink(missing_ok=True)

    def load(self, reference: Reference, folder: Path) -> ToolIndex:
        files = [_fasta(PlainFasta(), reference), *folder.absolute().iterdir()]
        return ToolIndex(
            {file.name: file for file in files},
            reference,
            Contigs(with_plain_names(reference)),
            Names.from_strings(reference.names),
        )


@dataclass(frozen=True)
class UsersIndex(IndexSpec[ToolIndex]):
    """One that exists already. All that is cached is that it was found to fit the reference.

    `suffixes` are those that the tool's commands put after `{index}`, and `patterns` tell its
    files from others with their prefix.
    """

    kind = "checked"
    prefix: Path
    suffixes: tuple[str, ...]
    needs_fasta: bool
    patterns: tuple[str, ...] = ("*",)

    def identity(self) -> Any:
        return content_of(self.prefix), list(self.links()), source_digest(check_index.__module__)

    def links(self) -> dict[str, Path]:
        """Its files by their suffixes. A tool with a single file may be given that by any name."""
        own = files_of(self.prefix)
        if len(self.suffixes) == 1 and (suffix := self.suffixes[0]) and {suffix, ""} & own.keys():
            return {suffix: own.get(suffix) or own[""]}
        return {
            suffix: path
            for suffix, path in own.items()
            if any(fnmatchcase(suffix, pattern) for pattern in self.patterns)
        }

    def parts(self) -> list[IndexSpec[Any]]:
        return [NamedFasta()] * self.needs_fasta

    def size(self, reference: Reference) -> int:
        return sum(file.stat().st_size for file in all_files_in(self.links()).values())

    def ensure(self, reference: Reference) -> Stored:
        return Stored(super().ensure(reference).folder, 0, self.size(reference))

    def build(self, reference: Reference, folder: Path) -> None:
        if not (files := self.links()):
            raise InputError(
                f"the index {self.prefix} has no file ending in {' or '.join(self.patterns)}"
            )
        check_index(self.prefix, files, reference)

    def load(self, reference: Reference, folder: Path) -> ToolIndex:
        prefix = f"{INDEX_PREFIX}/{self.prefix.name}"  # BLAST's files refer to each other by name
        files = {prefix + suffix: path for suffix, path in self.links().items()}
        if self.needs_fasta:
            files[REFERENCE_FILE] = _fasta(NamedFasta(), reference)
        return ToolIndex(files, reference, Contigs(reference), None, prefix)


def _fasta(spec: PlainFasta, reference: Reference) -> Path:
    return spec.folder(reference).absolute() / REFERENCE_FILE
