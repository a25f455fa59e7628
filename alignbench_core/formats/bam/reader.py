"""BAM, decoded a block at a time in compiled code. No length in the file is trusted."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from alignbench_core.compiled.jit import Bytes, Ints, Record, inline, kernel, wide
from alignbench_core.errors import InputError
from alignbench_core.formats.bam import layout
from alignbench_core.formats.entries import NOWHERE, UNKNOWN
from alignbench_core.formats.record_warnings import BAD_CIGAR, NO_PLACE, Patience
from alignbench_core.formats.sam.bases import (
    EQUAL,
    SEQ_CODES,
    copy_qualities,
    finish_bases,
    spelled_out,
)
from alignbench_core.formats.sam.block import SamBlock, adopt_long_cigar, read_past, unmap
from alignbench_core.formats.sam.header import SamHeader
from alignbench_core.formats.sam.records import REVERSE_FLAG, UNMAPPED_FLAG, kind_of
from alignbench_core.formats.sam.tags import load, load_signed, tag_end
from alignbench_core.formats.text.ascii import put_text
from alignbench_core.formats.text.messages import ANOTHER_REFERENCE, READ_TOO_LONG
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import SECONDARY, SUPPLEMENTARY
from alignbench_core.sequences.cigar import summarize
from alignbench_core.sequences.reads import MAX_QUALITY, MAX_READ_LENGTH
from alignbench_core.sequences.reference import Reference

_OK, _DAMAGED, _NO_CONTIG, _OUTSIDE, _NOT_A_CIGAR, _NOT_QUALITIES, _TOO_LONG = range(7)
_PROBLEMS = {
    _DAMAGED: "its fields do not fit its size; the file is damaged",
    _NO_CONTIG: "it is mapped to a contig that the header does not list",
    _OUTSIDE: f"its position lies outside the contig; {ANOTHER_REFERENCE}",
    _NOT_A_CIGAR: "its CIGAR is not valid",
    _NOT_QUALITIES: f"it has a quality above {MAX_QUALITY}",
    _TOO_LONG: READ_TOO_LONG,
}
_LARGEST_RECORD = 1 << 28
_CODES = SEQ_CODES[list(layout.LETTERS)]


def read_bam(
    path: Path,
    blocks: Iterator[bytes],
    reference: Reference | None,
    header: SamHeader | None,
    with_bases: bool,
) -> Iterator[SamBlock]:
    """The records. Without a `header` to check, contigs keep the numbers that the file gives."""
    stream = _Stream(path, blocks)
    stream.take(len(layout.SIGNATURE))
    text = stream.take(stream.count())
    listed = [(stream.take(stream.count())[:-1], stream.count()) for _ in range(stream.count())]
    if header:
        header.add_text(text)
        numbers = np.array(header.add_contigs(listed), np.int64)
        on_reference = np.arange(len(header.contigs.names))
    else:
        numbers, on_reference = np.arange(len(listed)), _same_contigs(listed, reference)
    lengths, done = np.array([length for _, length in listed], np.int64), 0
    patience = Patience()
    while len(data := stream.whole_records()):
        out = SamBlock.room(len(data) // layout.NAME + 1, len(data))
        count, used, problem = _decode(data, numbers, lengths, with_bases, out)
        problems = out.held["problem"][:count]
        if header and problem == _OK and (odd := patience.first_too_many(problems)) is not None:
            count, problem = odd, problems[odd]
        if problem != _OK:
            raise InputError(f"{path}, record {done + count + 1}: {_PROBLEMS[problem]}")
        if header:
            header.finish()
        stream.take(used)
        done += count
        yield spelled_out(out.first(count), reference, on_reference)


def _same_contigs(listed: list[tuple[bytes, int]], reference: Reference | None) -> Ints:
    """For each name and length, the reference's contig that has both, or `NOWHERE`."""
    own = zip(map(str.encode, reference.names), reference.lengths.tolist()) if reference else ()
    numbers = {contig: number for number, contig in enumerate(own)}
    return np.array([numbers.get(contig, NOWHERE) for contig in listed], np.int64)


class _Stream:
    """The decompressed bytes."""

    def __init__(self, path: Path, blocks: Iterator[bytes]) -> None:
        self._path, self._blocks, self._data = path, blocks, memoryview(b"")

    def take(self, size: int) -> bytes:
        self._require(size)
        taken, self._data = self._data[:size], self._data[size:]
        return bytes(taken)

    def count(self) -> int:
        return int.from_bytes(self.take(4), "little")

    def whole_records(self) -> Bytes:
        """What has not been taken, with at least one whole record, or nothing at the end."""
        self._data = self._data or memoryview(next(self._blocks, b""))
        if self._data:
            self._require(4)
            self._require(4 + int.from_bytes(self._data[:4], "little"))
        return np.frombuffer(self._data, np.uint8)

    def _require(self, size: int) -> None:
        parts: list[bytes | memoryview] = [self._data]
        while sum(map(len, parts)) < size:
            if size > _LARGEST_RECORD or not (block := next(self._blocks, b"")):
                raise InputError(f"{self._path}: the BAM file is cut off or damaged")
            parts.append(block)
        if len(parts) > 1:
            self._data = memoryview(b"".join(parts))


@kernel
def _decode(
    data: Bytes, numbers: Ints, lengths: Ints, with_bases: bool, out: SamBlock
) -> tuple[int, int, int]:
    """Returns the whole records decoded, the bytes that they took, and the problem met."""
    count = used = 0
    while used + 4 <= len(data):
        end = used + 4 + load(data, used, 4)
        if end > len(data):
            break
        own = data[used:end]
        if len(own) < layout.NAME:
            return count, used, _DAMAGED
        problem = _decode_places(own, numbers, lengths, out.records.rows[count], out.held[count])
        problem = problem or _decode_rest(own, with_bases, out, count)
        if problem != _OK:
            return count, used, problem
        count, used = count + 1, end
    return count, used, _OK


@inline
def _decode_places(own: Bytes, numbers: Ints, lengths: Ints, record: Record, held: Record) -> int:
    contig = load_signed(own, layout.CONTIG, 4)
    next_contig = load_signed(own, layout.NEXT_CONTIG, 4)
    record.flag, record.mapq = load(own, layout.FLAG, 2), own[layout.MAPQ]
    record.contig = numbers[contig] if 0 <= contig < len(numbers) else NOWHERE
    record.next_contig = numbers[next_contig] if 0 <= next_contig < len(numbers) else NOWHERE
    record.position = load_signed(own, layout.POSITION, 4)
    record.next_position = load_signed(own, layout.NEXT_POSITION, 4)
    record.template_length = load_signed(own, layout.TEMPLATE_LENGTH, 4)
    if record.flag & UNMAPPED_FLAG:
        return _OK
    if record.contig == NOWHERE != contig:
        return _NO_CONTIG
    if contig == NOWHERE or not 0 <= record.position < lengths[contig]:
        read_past(held, NO_PLACE, _OUTSIDE, 0)
        unmap(record)
    return _OK


@inline
def _decode_rest(own: Bytes, with_bases: bool, out: SamBlock, number: int) -> int:
    """Name, CIGAR, bases, qualities and tags."""
    record, held, length = out.records.rows[number], out.held[number], load(own, layout.BASES, 4)
    cigar_at = layout.NAME + wide(own[layout.NAME_LENGTH])
    bases_at = cigar_at + 4 * load(own, layout.ELEMENTS, 2)
    qualities_at = bases_at + (length + 1) // 2
    at = tags_at = qualities_at + length
    while 0 <= at < len(own):
        at = tag_end(own, at)
    if at != len(own) or cigar_at < layout.NAME + 2:
        return _DAMAGED
    (elements, cigar_offsets), (tags, tag_offsets) = out.records.cigars, out.records.tags
    names, name = out.names, own[layout.NAME : cigar_at - 1]
    names.offsets[number + 1] = put_text(names.text, names.offsets[number], name)
    used = cigar_offsets[number]
    for at in range(cigar_at, bases_at, 4):
        elements[used], used = load(own, at, 4), used + 1
    cigar_offsets[number + 1] = used
    tag_offsets[number + 1] = put_text(tags, tag_offsets[number], own[tags_at:])
    adopt_long_cigar(out.records, number)
    cigar = summarize(ragged.item(out.records.cigars, number))
    if not cigar.valid:
        read_past(held, BAD_CIGAR, _NOT_A_CIGAR, 0)
        cigar_offsets[number + 1] = cigar_offsets[number]
    if max(length, cigar.read_length) > MAX_READ_LENGTH:
        return _TOO_LONG
    held.bases = length or UNKNOWN
    held.qualities = length > 0 and own[qualities_at] != layout.NO_QUALITY
    record.omits_bases = length == 0 and kind_of(record.flag) == SECONDARY
    start = out.reads.offsets[number + 1] = out.reads.offsets[number]
    if with_bases and not cigar.hard_clipped and kind_of(record.flag) != SUPPLEMENTARY:
        reverse, end = record.flag & REVERSE_FLAG != 0, start + length
        held.has_equals = _decode_bases(own[bases_at:], reverse, out.reads.bases[start:end])
        out.reads.offsets[number + 1] = end
        qualities = out.reads.qualities[start:end]
        if not copy_qualities(own[qualities_at:], 0, held.qualities, reverse, qualities):
            return _NOT_QUALITIES
    return _OK


@inline
def _decode_bases(packed: Bytes, reverse: bool, out: Bytes) -> bool:
    """Write the bases as sequenced. Returns whether one was `=`, for the reference's base."""
    last = len(out) - 1
    for i in range(len(out)):
        at = last - i if reverse else i
        out[i] = _CODES[packed[np.uint64(at >> 1)] >> (~at & 1) * 4 & 15]
    return finish_bases(out, reverse) == EQUAL
