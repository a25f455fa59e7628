"""Opening a file whose format only its content can tell: text, BAM or CRAM."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from alignbench_core.errors import InputError
from alignbench_core.formats.bam import bgzf, cram, layout
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage import files


class Content(NamedTuple):
    """An open file."""

    path: Path
    is_bam: bool
    """CRAM comes as BAM."""
    start: bytes
    """The first block of text that is not blank, or nothing if the file is."""
    blocks: Iterator[bytes]
    """All the text in blocks of whole lines, or all of a BAM file's bytes, decompressed."""
    reference: Reference | None
    """What a CRAM file is decoded against."""
    is_sam: bool = False
    """Set by a caller who takes the text for SAM, and wants its reads."""

    @property
    def has_flags(self) -> bool:
        """Whether its reads come from SAM records, whose flags tell of pairs."""
        return self.is_bam or self.is_sam


def open_content(
    path: Path, reference: Reference | None = None, stream: Iterator[bytes] | None = None
) -> Content:
    """Open a file, or a `stream` in its name. It may be compressed, a pipe, or `-`."""
    ends = files.Ends()
    rest = files.byte_blocks(path, ends, stream)
    first = next(rest, b"")
    blocks = chain([first], rest)
    if cram.is_cram(first):
        return Content(path, True, b"", cram.as_bam(path, blocks, reference), reference)
    if first.startswith(layout.SIGNATURE):
        return Content(path, True, b"", _whole_bam(path, blocks, ends), reference)
    text = files.as_lines(blocks)
    seen = [next(text, b"")]
    while seen[-1].isspace():
        seen.append(next(text, b""))
    return Content(path, False, seen[-1], chain(filter(None, seen), text), reference)


def _whole_bam(path: Path, blocks: Iterator[bytes], ends: files.Ends) -> Iterator[bytes]:
    yield from blocks
    if bgzf.lacks_end(ends):
        raise InputError(f"{path}: the BAM file is cut off: it lacks its end marker")
