"""Writing alignments as SAM, BAM or PAF."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Self

from alignbench_core.errors import InputError, unknown
from alignbench_core.formats.bam.writer import BamWriter
from alignbench_core.formats.fastx import Records
from alignbench_core.formats.paf.writer import PafWriter
from alignbench_core.formats.sam.header import header_text
from alignbench_core.formats.sam.read_groups import ReadGroups
from alignbench_core.formats.sam.records import MAX_FRAGMENT, records_of
from alignbench_core.formats.sam.writer import SamWriter
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.read_kinds import Technology
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.files import COMPRESSIONS, open_output

FORMATS = ("sam", "bam", "paf")


class AlignmentWriter:
    """A context manager whose file appears only once it is whole. `-` is standard output.

    Without a `format` the suffix decides, and SAM is the default. `render` may run in many
    threads at once. `write` takes its results, in order.
    """

    def __init__(
        self,
        path: Path,
        reference: Reference,
        description: str,
        version: str,
        format: str | None = None,
        paired: bool = False,
        max_fragment: int = MAX_FRAGMENT,
        technology: Technology | None = None,
    ) -> None:
        self._path, self._contigs, self._pairing = path, reference.names, (paired, max_fragment)
        self._groups = ReadGroups.of(technology)
        self._header = header_text(reference, description, version, self._groups.header)
        self._writer: SamWriter | BamWriter | PafWriter
        if (chosen := format_of(path, format)) == "paf":
            self._writer = PafWriter(reference, paired)
        else:
            self._writer = BamWriter(reference, path) if chosen == "bam" else SamWriter(reference)

    def __enter__(self) -> Self:
        if isinstance(self._writer, PafWriter):
            self._opened = open_output(self._path)
        else:
            self._opened = open_records(self._path, self._writer, self._header)
        self._file = self._opened.__enter__()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._opened.__exit__(*exception)

    def render(self, records: Records, alignments: Alignments) -> memoryview | bytes:
        """A batch's alignments, ready for `write`."""
        names, reads, has_qualities = records
        if isinstance(self._writer, PafWriter):
            return self._writer.records(names, alignments)
        lines = self._groups.tagged(records_of(alignments, self._contigs, *self._pairing))
        return self._writer.records(names, reads, lines, has_qualities)

    def write(self, rendered: memoryview | bytes) -> None:
        """Append what `render` returned."""
        self._file.write(rendered)


@contextmanager
def open_records(path: Path, writer: SamWriter | BamWriter, header: bytes) -> Iterator[IO[bytes]]:
    """A file for what the writer's `records` returns. It gets its ending only if all goes well."""
    with open_output(path) as file:
        file.write(writer.header(header))
        yield file
        file.write(writer.ending)


def format_of(path: Path, given: str | None = None) -> str:
    """The format given, or else the one that the suffix names, or else SAM."""
    compressed = path.suffix in COMPRESSIONS
    suffix = (Path(path.stem) if compressed else path).suffix[1:].lower()
    if given is None and suffix == "cram":
        raise InputError(f"{path}: CRAM is not written; choose from {', '.join(FORMATS)}")
    chosen = given.lower() if given else suffix if suffix in FORMATS else "sam"
    if chosen not in FORMATS:
        raise InputError(unknown("format", chosen, FORMATS))
    if chosen == "bam" and compressed:
        raise InputError(f"{path}: BAM is compressed already; leave out '{path.suffix}'")
    return chosen
