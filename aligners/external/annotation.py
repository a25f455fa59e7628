"""An annotation for a tool: its files, and its place in the tool's commands.

A tool never gets the user's own file. That may be GFF3, compressed, or without exon lines; it names
the contigs as the tool does not know them, and it holds the junctions that are to be hidden.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from alignbench_core import cache
from alignbench_core.compiled.jit import Ints
from alignbench_core.formats.gff import writer
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.transcripts import Annotation
from aligners.external.plain_names import with_plain_names
from aligners.external.program import Command
from aligners.indexes.base import IndexSpec


class _Form(NamedTuple):
    file: str
    lines: Callable[[Annotation, Sequence[str], Ints], Iterator[str]]


FORMS = {
    "annotation": _Form("annotation.gtf", writer.gtf_lines),
    "annotation_bed": _Form("annotation.bed", writer.bed_lines),
    "splice_sites": _Form("splice_sites.txt", writer.splice_site_lines),
}
"""By their placeholders."""


@dataclass(frozen=True)
class AnnotationFile(IndexSpec[Path]):
    """One of the `FORMS` of the annotation whose arrays are in the cache's folder `source`."""

    kind = "annotation"
    source: Path
    placeholder: str
    has_plain_names: bool = True

    @property
    def name(self) -> str:
        """What the tool calls it."""
        return FORMS[self.placeholder].file

    def identity(self) -> Any:
        return self.source.name, self.placeholder, self.has_plain_names, self.format_version

    def build(self, reference: Reference, folder: Path) -> None:
        annotation = Annotation.from_arrays(cache.load_arrays(self.source))
        contigs = (with_plain_names(reference) if self.has_plain_names else reference).names
        with (folder / self.name).open("w", encoding="utf-8", errors="surrogateescape") as file:
            lines = FORMS[self.placeholder].lines
            file.writelines(lines(annotation, contigs, reference.genome.starts))

    def load(self, reference: Reference, folder: Path) -> Path:
        return folder.absolute() / self.name


def passing_options(command: Command) -> Iterator[tuple[str, slice]]:
    """Each place where a command takes the annotation: the option, if any, and its words."""
    for at, word in enumerate(command):
        if any(f"{{{name}}}" in word for name in FORMS):
            follows = not word.startswith("-") and at > 0 and command[at - 1].startswith("-")
            option = command[at - follows].partition("=")[0]
            yield option * option.startswith("-"), slice(at - follows, at + 1)


def without_annotation(command: Command, is_kept: Callable[[str], bool]) -> Command:
    """A command that takes the annotation only through the options that are kept."""
    command = list(command)
    for option, words in reversed(list(passing_options(command))):
        if not is_kept(option):
            del command[words]
    return command
