"""The reads as a tool gets them.

A read's name is a hash of its bases. It tells nothing of the read's origin, and a tool that breaks
ties by name, as Bowtie 2 and minimap2 do, treats the read alike wherever in a file it stands. From
a cell's second piece on, a name ends in that piece's number, by which its records find their way.
"""

import numpy as np

from alignbench_core.compiled.jit import Bytes, Ints, kernel
from alignbench_core.compiled.random_streams import draw, tie_breaker
from alignbench_core.formats.fastx import format_fastq
from alignbench_core.formats.text.ascii import (
    NEWLINE,
    ZERO,
    ascii_array,
    parse_count,
    put_bases,
    put_byte,
    put_text,
)
from alignbench_core.sequences import ragged
from alignbench_core.sequences.reads import Names, ReadBatch, bases_of, name_of

_DIGITS = ascii_array("0123456789abcdef")
_NAME_LETTER, _PIECE_LETTER, _SLASH, _FASTA_MARK = b"rp/>"
_HASH_DIGITS = 16
_HASH_END = 1 + _HASH_DIGITS


def neutral_names(reads: ReadBatch, paired: bool, piece: int = 0) -> Names:
    """Distinct names. Mates share theirs, but for `/1` and `/2`."""
    ending = list(b"%c%d" % (_PIECE_LETTER, piece) if piece else b"")
    mates, width = 1 + paired, _HASH_END + len(ending) + 2 * paired
    hashes = np.zeros(reads.size // mates, np.int64)
    _hash_fragments(reads, mates, hashes)
    _tell_copies_apart(hashes, hashes.argsort(kind="stable"))
    text = np.empty((reads.size, width), np.uint8)
    text[:, _HASH_END : _HASH_END + len(ending)] = ending
    _spell(hashes, mates, text)
    return Names(text.ravel(), np.arange(reads.size + 1) * width)


def pieces_named(names: Names, count: int) -> Ints:
    """The piece of each name, of so many. A name that is none of ours goes to the first."""
    pieces = np.zeros(len(names.offsets) - 1, np.int64)
    _read_pieces(names, count, pieces)
    return pieces


def reads_text(names: Names, reads: ReadBatch, format: str, files: int) -> list[memoryview]:
    """Single reads for one file, or interleaved mates for two."""
    texts = []
    for mate in range(files):
        own_names, own = names, reads
        if files > 1:
            chosen = np.arange(mate, reads.size, files)
            own_names, own = Names(*ragged.take(*names, chosen)), ragged.take_reads(reads, chosen)
        texts.append((format_fastq if format == "fastq" else _format_fasta)(own_names, own))
    return texts


@kernel
def _read_pieces(names: Names, count: int, pieces: Ints) -> None:
    for number in range(len(pieces)):
        name, end = name_of(names, number), _HASH_END + 1
        while end < len(name) and ZERO <= name[end] <= ZERO + 9:
            end += 1
        if end > _HASH_END + 1 and name[_HASH_END] == _PIECE_LETTER:
            piece = parse_count(name, _HASH_END + 1, end)
            pieces[number] = piece if 0 <= piece < count else 0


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
