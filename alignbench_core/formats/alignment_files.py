"""Writing alignments as SAM, BAM or PAF."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from alignbench_core.formats.fastx import Records
from alignbench_core.formats.paf.writer import PafWriter
from alignbench_core.formats.sam.writer import SamWriter
from alignbench_core.runtime.errors import InputError, unknown
from alignbench_core.runtime.files import decode, open_output
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.reference import Reference

FORMATS = ("sam", "bam", "paf")
_COMPRESSED = (".gz", ".bz2", ".xz", ".zst")
_LONGEST_BAM_CONTIG = 2**31 - 1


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
        max_fragment: int = 1000,
    ) -> None:
        self._path, self.format = path, _format_of(path, format)
        if self.format == "bam" and reference.lengths.max() > _LONGEST_BAM_CONTIG:
            raise InputError(
                f"{path}: BAM cannot hold contigs over {_LONGEST_BAM_CONTIG:,} bases; "
                "write SAM or PAF"
            )
        self._sam = SamWriter(reference, paired, max_fragment)
        self._paf = PafWriter(reference, paired)
        self._header = self._sam.header(description, version)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._file: Any = stack.enter_context(open_output(self._path))
            if self.format == "sam":
                self._file.write(self._header)
            elif self.format == "bam":
                import pysam

                header = pysam.AlignmentHeader.from_text(self._header.decode())
                self._file = stack.enter_context(
                    pysam.AlignmentFile(self._file, "wb", header=header)
                )
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)

    def render(self, records: Records, alignments: Alignments) -> memoryview:
        """A batch's alignments, ready for `write`."""
        if self.format == "paf":
            return self._paf.records(records.names, alignments)
        return self._sam.records(records.names, records.reads, alignments, records.has_qualities)

    def write(self, rendered: memoryview | bytes) -> None:
        """Append what `render` returned."""
        if self.format != "bam":
            self._file.write(rendered)
            return
        import pysam

        header = self._file.header
        for line in decode(bytes(rendered)).split("\n")[:-1]:
            self._file.write(pysam.AlignedSegment.fromstring(line, header))


def _format_of(path: Path, given: str | None) -> str:
    compressed = path.suffix in _COMPRESSED
    suffix = (Path(path.stem) if compressed else path).suffix[1:].lower()
    if given is None and suffix == "cram":
        raise InputError(f"{path}: CRAM is not written; choose from {', '.join(FORMATS)}")
    chosen = given.lower() if given else suffix if suffix in FORMATS else "sam"
    if chosen not in FORMATS:
        raise InputError(unknown("format", chosen, FORMATS))
    if chosen == "bam" and compressed:
        raise InputError(f"{path}: BAM is compressed already; leave out '{path.suffix}'")
    return chosen
