"""The files that pass between alignbench and a tool: reads on the way in, alignments back.

A read's name is a hash of its bases. It tells nothing of the read's origin, and a tool that breaks
ties by name, as Bowtie 2 and minimap2 do, treats the read alike wherever in a file it stands.
"""

from pathlib import Path

import numpy as np

from alignbench_core.formats.fastx import Records, format_fastq
from alignbench_core.formats.join.whole_file import AlignmentFile
from alignbench_core.formats.sam.records import Recorded
from alignbench_core.formats.text import NEWLINE, ZERO, ascii_array, put_bases, put_byte, put_text
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.jit import Bytes, Ints, kernel
from alignbench_core.runtime.random_streams import draw, tie_breaker
from alignbench_core.sequences import ragged
from alignbench_core.sequences.reads import Names, ReadBatch, bases_of, name_of
from aligners.external.definition import ToolDefinition
from aligners.external.index import ToolIndex
from aligners.external.plain_names import with_real_names
from aligners.external.program import ToolParams

_DIGITS = ascii_array("0123456789abcdef")
_NAME_LETTER, _SLASH, _FASTA_MARK = b"r/>"
_HASH_DIGITS = 16


def neutral_names(reads: ReadBatch, paired: bool) -> Names:
    """Distinct names. Mates share theirs, but for `/1` and `/2`."""
    mates, width = 1 + paired, 1 + _HASH_DIGITS + 2 * paired
    hashes = np.zeros(reads.size // mates, np.int64)
    _hash_fragments(reads, mates, hashes)
    _tell_copies_apart(hashes, hashes.argsort(kind="stable"))
    text = np.empty((reads.size, width), np.uint8)
    _spell(hashes, mates, text)
    return Names(text.ravel(), np.arange(reads.size + 1) * width)


def write_reads(paths: list[Path], names: Names, reads: ReadBatch, format: str) -> None:
    """Write single reads to one file, or interleaved mates to two."""
    for mate, path in enumerate(paths):
        own_names, own = names, reads
        if len(paths) > 1:
            chosen = np.arange(mate, reads.size, len(paths))
            own_names, own = Names(*ragged.take(*names, chosen)), ragged.take_reads(reads, chosen)
        path.write_bytes((format_fastq if format == "fastq" else _format_fasta)(own_names, own))


def read_output(
    path: Path,
    definition: ToolDefinition,
    params: ToolParams,
    index: ToolIndex,
    names: Names,
    reads: ReadBatch,
    paired: bool,
) -> Recorded:
    """A tool's output, in any order. Raises InputError unless it accounts for the reads."""
    output = AlignmentFile(path, index.contigs)
    if output.format not in ("", definition.output.upper().replace("BAM", "SAM")):
        raise InputError(
            f"{path}: this is {output.format}, and the tool's output is {definition.output}"
        )
    given = Records(names, reads, True)
    recorded, listed = output.load(given, "the tool's input", paired, definition.marks_primary)
    # Reads that a tool lost must not pass for reads that it could not place.
    absent = np.count_nonzero(~listed & (reads.lengths > 0))
    if absent and definition.lists_every_read(params):
        raise InputError(
            f"{path}: no record of {absent:,} of {reads.size:,} reads. If the tool leaves out "
            "unmapped reads, define it with 'omits_unmapped: true'"
        )
    tags = with_real_names(recorded.records.tags, index.real_names)
    return recorded._replace(records=recorded.records._replace(tags=tags))


@kernel
def _hash_fragments(reads: ReadBatch, mates: int, hashes: Ints) -> None:
    for read in range(len(hashes) * mates):
        hashes[read // mates] = tie_breaker(bases_of(reads, read), hashes[read // mates])


@kernel
def _tell_copies_apart(hashes: Ints, order: Ints) -> None:
    previous, copy = -1, 0
    for fragment in order:
        copy = copy + 1 if hashes[fragment] == previous else 0
        previous = hashes[fragment]
        hashes[fragment] = draw(previous, copy)


@kernel
def _spell(hashes: Ints, mates: int, text: Bytes) -> None:
    for read in range(len(text)):
        text[read, 0] = _NAME_LETTER
        for digit in range(_HASH_DIGITS):
            text[read, 1 + digit] = _DIGITS[hashes[read // mates] >> 4 * digit & 15]
        if mates == 2:
            text[read, -2], text[read, -1] = _SLASH, ZERO + 1 + read % 2


def _format_fasta(names: Names, reads: ReadBatch) -> memoryview:
    out = np.empty(len(names.text) + len(reads.bases) + 3 * reads.size, np.uint8)
    _put_fasta(names, reads, out)
    return out.data


@kernel
def _put_fasta(names: Names, reads: ReadBatch, out: Bytes) -> None:
    at = 0
    for read in range(len(reads.offsets) - 1):
        at = put_text(out, put_byte(out, at, _FASTA_MARK), name_of(names, read))
        at = put_bases(out, put_byte(out, at, NEWLINE), bases_of(reads, read), False)
        at = put_byte(out, at, NEWLINE)
