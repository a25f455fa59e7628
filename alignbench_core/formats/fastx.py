"""FASTA and FASTQ, parsed and formatted a block at a time in compiled code.

Records may be wrapped and separated by blank lines. A name is its header up to the first space.
"""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from alignbench_core.compiled.intrinsics import popcount
from alignbench_core.compiled.jit import Bytes, helper, inline, kernel
from alignbench_core.compiled.simd import bitmask, equal, greater, load_lanes, select, splat, store
from alignbench_core.compiled.words import trailing_zeros
from alignbench_core.errors import InputError
from alignbench_core.formats.text.ascii import (
    LANES,
    NEWLINE,
    PHRED_ZERO,
    SPACE,
    find,
    put_bases,
    put_byte,
    put_qualities,
    put_text,
)
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alphabet import BLANK, CODES, INVALID, LETTERS, N
from alignbench_core.sequences.reads import (
    ASSUMED_QUALITY,
    MAX_QUALITY,
    Names,
    ReadBatch,
    bases_of,
    name_of,
    qualities_of,
)
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.files import text_blocks, text_parts

_FASTA_MARK, _FASTQ_MARK, _QUALITY_MARK = b">@+"
_OK, _INCOMPLETE, _NO_HEADER, _NO_NAME, _BAD_BASE, _BAD_QUALITY, _QUALITY_COUNT = range(7)
_PROTEIN_LETTERS = b"EFIJLOPQZ*efijlopqz"


class Records(NamedTuple):
    """Consecutive records of a file."""

    names: Names
    reads: ReadBatch
    has_qualities: bool

    def part(self, first: int, end: int) -> "Records":
        """Records `first` to `end`, sharing these records' memory."""
        names = Names(*ragged.part(*self.names, first, end))
        return Records(names, self.reads.part(first, end), self.has_qualities)


def read_records(path: Path) -> Iterator[Records]:
    """The records of a FASTA or FASTQ file, a few megabytes at a time."""
    return parse_records(path, text_blocks(path))


def parse_records(
    path: Path, blocks: Iterator[bytes], whole_headers: bool = False
) -> Iterator[Records]:
    """The records in a file's `text_blocks`. With `whole_headers`, a name goes on past a space."""
    text, line, mark, finished = b"", 1, 0, False
    while not finished:
        # A record longer than a block doubles the text each round, which keeps the work linear.
        more, size = [text], 0
        while size <= len(text) and not finished:
            more.append(next(blocks, b""))
            size, finished = size + len(more[-1]), not more[-1]
        text = b"".join(more)
        mark = mark or _first_mark(path, text, finished)
        if not mark:
            continue
        records, used = _parse_block(path, text, line, mark, finished, whole_headers)
        if records.reads.size:
            yield records
        line, text = line + _count(text, NEWLINE, used), text[used:]


def read_reference(path: Path) -> Reference:
    """A whole FASTA file as a reference, in hardly more memory than a byte for each base."""
    names, lengths, bases = list[str](), list[int](), bytearray()
    for records, goes_on in _contig_parts(path):
        own = records.reads.lengths.tolist()
        if goes_on:
            lengths[-1] += own.pop(0)
        names += map(records.names.at, range(goes_on, records.reads.size))
        lengths += own
        bases += records.reads.bases.data  # it grows in place
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"{path}: {count} contigs are named '{name}' (a name ends at the first space)"
        )
    reference = Reference.from_arrays(names, np.frombuffer(bases, np.uint8), np.array(lengths))
    if not reference.lengths.all():
        empty = names[int(reference.lengths.argmin())]
        raise InputError(f"{path}: contig '{empty}' has no bases; is the file cut off?")
    if reference.genome.bases.min() == N:
        raise InputError(f"{path}: the reference holds no A, C, G or T")
    return reference


def _contig_parts(path: Path) -> Iterator[tuple[Records, bool]]:
    """A FASTA file a block at a time, each with whether its first record goes on from the last."""
    held, line, goes_on = b"", 1, False
    for part in text_parts(path):
        text = held + part
        last_line = text[text.rfind(b"\n") + 1 :]
        if last_line.startswith(b">") or not (goes_on or text[: -len(last_line) or None].strip()):
            text, held = text.removesuffix(last_line), last_line  # a header is parsed whole
        else:
            held = b" " * bool(last_line)  # so the rest of that line cannot pass for a header
        if not goes_on and (mark := _first_mark(path, text + held, False, line)) == _FASTQ_MARK:
            raise InputError(f"{path}: this is FASTQ, and a reference must be FASTA")
        if goes_on or text.strip():
            whole = b"".join([b">-\n" * goes_on, text, b"\n"])
            yield _parse_block(path, whole, line - goes_on, mark, True, False)[0], goes_on
            goes_on = True
        line += _count(text, NEWLINE, len(text))
    if not goes_on:
        raise InputError(f"{path}: the file is empty")


def write_fasta(file: IO[bytes], reference: Reference, width: int = 80) -> None:
    """Write every contig, wrapped."""
    step = width << 14
    out = np.empty(step + step // width, np.uint8)
    for number, name in enumerate(reference.names):
        file.write(f">{name}\n".encode())
        contig = reference.contig(number)
        for start in range(0, len(contig), step):
            file.write(out[: _put_lines(contig[start : start + step], width, out)].data)


def format_fastq(names: Names, reads: ReadBatch) -> memoryview:
    """The batch as four-line FASTQ."""
    out = np.empty(len(names.text) + 2 * len(reads.bases) + 6 * reads.size, np.uint8)
    return out[: _format_fastq(names, reads, out)].data


def _count(text: bytes, byte: int, end: int) -> int:
    """`bytes.count`, on vector instructions."""
    return _count_bytes(np.frombuffer(text, np.uint8, end), byte)


@kernel
def _count_bytes(text: Bytes, byte: int) -> int:
    count, whole = 0, len(text) & -64
    for i in range(0, whole, 64):
        letters = load_lanes(text, i, 64)
        count += popcount(bitmask(equal(letters, splat(letters, byte))))
    for letter in text[whole:]:
        count += letter == byte
    return count


def _first_mark(path: Path, text: bytes, finished: bool, line: int = 1) -> int:
    """`>` or `@`, whichever the file begins with, or 0 while it has shown only blank lines."""
    start = len(text) - len(text.lstrip())
    if start == len(text):
        if finished:
            raise InputError(f"{path}: the file is empty")
        return 0
    if text[start] not in (_FASTA_MARK, _FASTQ_MARK):
        line += text.count(b"\n", 0, start)
        raise InputError(f"{path}, line {line}: not FASTA or FASTQ, which begin with '>' or '@'")
    return text[start]


def _parse_block(
    path: Path, text: bytes, line: int, mark: int, finished: bool, whole_headers: bool
) -> tuple[Records, int]:
    """The whole records in `text`, and how many bytes they took."""
    size, most = len(text), _count(text, mark, len(text)) + 1
    names = Names(np.empty(size, np.uint8), np.zeros(most, np.int64))
    reads = ReadBatch(np.empty(size, np.uint8), np.empty(size, np.uint8), np.zeros(most, np.int64))
    count, used, problem, at = _parse(
        np.frombuffer(text, np.uint8), mark, finished, whole_headers, names, reads
    )
    if problem != _OK and (finished or problem != _INCOMPLETE):
        line += text.count(b"\n", 0, at)
        raise InputError(f"{path}, line {line}: {_explain(problem, text[at : at + 1], mark)}")
    reads = reads.part(0, count)
    if mark == _FASTA_MARK:
        reads.qualities[:] = ASSUMED_QUALITY
    names = Names(names.text[: names.offsets[count]], names.offsets[: count + 1])
    return Records(names, reads, mark == _FASTQ_MARK), used


def _explain(problem: int, character: bytes, mark: int) -> str:
    shown = ascii(character.decode("latin-1"))
    hint = "; is this a protein file?" if character in _PROTEIN_LETTERS else ""
    return {
        _INCOMPLETE: "the file ends inside the record that starts here; is it cut off?",
        _NO_HEADER: f"expected a header beginning with '{chr(mark)}', found {shown}",
        _NO_NAME: "the header has no name",
        _BAD_BASE: f"{shown} is not a nucleotide code{hint}",
        _BAD_QUALITY: f"{shown} is not a quality character",
        _QUALITY_COUNT: "the record that starts here has not as many qualities as bases",
    }[problem]


@kernel
def _parse(
    text: Bytes, mark: int, finished: bool, whole_headers: bool, names: Names, reads: ReadBatch
) -> tuple[int, int, int, int]:
    """Fill `names` and `reads`. Returns records, bytes used, the problem met, and its place."""
    count = at = 0
    while True:
        while at < len(text) and text[at] <= SPACE:
            at += 1
        if at == len(text):
            return count, at, _OK, at
        if text[at] != mark:
            return count, at, _NO_HEADER, at
        problem, end = _parse_record(text, at, finished, whole_headers, names, reads, count)
        if problem != _OK:
            return count, at, problem, end
        count, at = count + 1, end


@helper
def _parse_record(
    text: Bytes,
    start: int,
    finished: bool,
    whole_header: bool,
    names: Names,
    reads: ReadBatch,
    number: int,
) -> tuple[int, int]:
    """Returns `_OK` and the record's end, or a problem and its place."""
    header_end = find(text, start, len(text), NEWLINE)
    name = start + 1
    while name < header_end and text[name] <= SPACE:
        name += 1
    name_end = header_end if whole_header else name
    while text[name_end] > SPACE:
        name_end += 1
    if name == name_end:
        return _NO_NAME, start
    names.offsets[number + 1] = put_text(names.text, names.offsets[number], text[name:name_end])

    fastq = text[start] == _FASTQ_MARK
    first = filled = reads.offsets[number]
    at = header_end + 1
    while at < len(text) and text[at] != (_QUALITY_MARK if fastq else _FASTA_MARK):
        plain = _take_plain_bases(text[at:], reads.bases[filled:])
        at, filled = at + plain, filled + plain
        while text[at] != NEWLINE:
            code = CODES[text[at]]
            if code < BLANK:
                filled = put_byte(reads.bases, filled, code)
            elif code == INVALID:
                return _BAD_BASE, at
            at += 1
        at += 1
    reads.offsets[number + 1] = filled
    if at == len(text) and (fastq or not finished):
        return _INCOMPLETE, start
    if fastq:
        at = find(text, at, len(text), NEWLINE) + 1
        return _parse_qualities(text, start, at, reads.qualities[first:filled])
    return _OK, at


@inline
def _take_plain_bases(text: Bytes, out: Bytes) -> int:
    """Convert the As, Cs, Gs and Ts that the text begins with, or most. Returns how many."""
    taken, plain = 0, LANES
    while plain == LANES and taken + LANES <= min(len(text), len(out)):
        letters = load_lanes(text, taken, LANES)
        codes = others = splat(letters, N)
        for code in range(N):
            is_it = equal(letters, splat(letters, LETTERS[code]))
            codes = select(is_it, splat(letters, code), codes)
        store(out, taken, codes)
        plain = trailing_zeros(bitmask(equal(codes, others)) | 1 << LANES)
        taken += plain
    return taken


@inline
def _take_plain_qualities(text: Bytes, out: Bytes) -> bool:
    """Convert the qualities if they are one line without a fault, as they nearly always are."""
    if not LANES <= len(out) < len(text) or text[len(out)] != NEWLINE:
        return False
    faults = 0
    for i in range(0, len(out), LANES):
        first = min(i, len(out) - LANES)
        letters = load_lanes(text, first, LANES)
        qualities = letters - splat(letters, PHRED_ZERO)
        faults |= bitmask(greater(qualities, splat(letters, MAX_QUALITY)))
        store(out, first, qualities)
    return faults == 0


@inline
def _parse_qualities(text: Bytes, start: int, at: int, out: Bytes) -> tuple[int, int]:
    # A quality line may begin with '@', so only counting tells where the record ends.
    if _take_plain_qualities(text[at:], out):
        return _OK, at + len(out) + 1
    filled = 0
    while filled < len(out):
        if at == len(text):
            return _INCOMPLETE, start
        while text[at] != NEWLINE:
            if text[at] > PHRED_ZERO + MAX_QUALITY:
                return _BAD_QUALITY, at
            if text[at] >= PHRED_ZERO:
                if filled == len(out):
                    return _QUALITY_COUNT, start
                filled = put_byte(out, filled, text[at] - PHRED_ZERO)
            at += 1
        at += 1
    return _OK, at


@kernel
def _format_fastq(names: Names, reads: ReadBatch, out: Bytes) -> int:
    at = 0
    for read in range(len(reads.offsets) - 1):
        at = put_text(out, put_byte(out, at, _FASTQ_MARK), name_of(names, read))
        at = put_bases(out, put_byte(out, at, NEWLINE), bases_of(reads, read), False)
        at = put_byte(out, put_byte(out, at, NEWLINE), _QUALITY_MARK)
        at = put_qualities(out, put_byte(out, at, NEWLINE), qualities_of(reads, read), False)
        at = put_byte(out, at, NEWLINE)
    return at


@kernel
def _put_lines(bases: Bytes, width: int, out: Bytes) -> int:
    at = 0
    for start in range(0, len(bases), width):
        at = put_byte(out, put_bases(out, at, bases[start : start + width], False), NEWLINE)
    return at
