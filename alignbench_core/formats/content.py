"""Opening a file whose format only its content can tell. BAM comes out as text, through pysam."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from alignbench_core.runtime import files
from alignbench_core.runtime.errors import InputError

_BAM_SIGNATURE, _CRAM_SIGNATURE = b"BAM\1", b"CRAM"

BamLines = Callable[[Path, Any], Iterator[str]]
"""Turns an open `pysam.AlignmentFile` into text, a piece for each record."""


class Content(NamedTuple):
    """An open file."""

    path: Path
    is_bam: bool
    start: bytes
    """The first block that is not blank, or nothing if the file is."""
    blocks: Iterator[bytes]
    """All the text, in blocks of whole lines."""


def open_content(path: Path, bam_lines: BamLines) -> Content:
    """Open a text file or a BAM file. It may be compressed, a pipe, or `-`."""
    blocks = files.byte_blocks(path)
    first = next(blocks, b"")
    if first.startswith(_CRAM_SIGNATURE) and b"\0" in first[:32]:
        raise InputError(f"{path}: this is CRAM; convert it with 'samtools view -b'")
    is_bam, blocks = first.startswith(_BAM_SIGNATURE), chain([first], blocks)
    text = _bam_blocks(path, blocks, bam_lines) if is_bam else files.as_lines(path, blocks)
    seen = [next(text, b"")]
    while seen[-1].isspace():
        seen.append(next(text, b""))
    return Content(path, is_bam, seen[-1], chain(filter(None, seen), text))


def _bam_blocks(path: Path, blocks: Iterator[bytes], bam_lines: BamLines) -> Iterator[bytes]:
    import pysam

    pysam.set_verbosity(0)
    with ExitStack() as stack:
        name = str(path.absolute())  # htslib would take a name such as `s3:x` for an address
        if path == files.STANDARD_STREAM or not path.is_file():
            # A pipe cannot be opened again, and its first bytes are already read.
            copy = stack.enter_context(tempfile.NamedTemporaryFile(suffix=".bam"))
            copy.writelines(blocks)
            copy.flush()
            name = copy.name
        try:
            with pysam.AlignmentFile(name, check_sq=False) as bam:
                lines, size = [], 0
                for line in bam_lines(path, bam):
                    lines.append(line)
                    size += len(line)
                    if size >= files.BLOCK_BYTES:
                        yield "".join(lines).encode()
                        lines, size = [], 0
                if lines:
                    yield "".join(lines).encode()
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: the BAM file is cut off or damaged ({error})") from None
