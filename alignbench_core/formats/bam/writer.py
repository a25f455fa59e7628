"""BAM, encoded a batch at a time in compiled code."""

import struct
from pathlib import Path

import numpy as np

from alignbench_core.compiled.jit import Bytes, helper, inline, kernel, wide
from alignbench_core.errors import InputError
from alignbench_core.formats.bam import bgzf, layout
from alignbench_core.formats.sam import tags
from alignbench_core.formats.sam.header import SequenceDictionary
from alignbench_core.formats.sam.records import REVERSE_FLAG, UNMAPPED_FLAG, SamRecords
from alignbench_core.formats.sam.tags import store
from alignbench_core.formats.sam.writer import bases_held, checked_name_lengths
from alignbench_core.formats.text.ascii import put_byte, put_text
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alphabet import LETTERS, complement
from alignbench_core.sequences.cigar import SKIP, SOFT_CLIP, Cigar, summarize
from alignbench_core.sequences.reads import Names, ReadBatch, name_of

_LONGEST_CONTIG = 2**31 - 1
_MOST_ELEMENTS = 0xFFFF
_FIXED_BYTES = layout.NAME + 20
_NIBBLES = np.array([layout.LETTERS.index(letter) for letter in LETTERS], np.uint8)
_UNSIGNED_32 = ord("I")


class BamWriter:
    """Encodes records against one reference. `path` is for messages; `level` is zlib's."""

    ending = bgzf.END_MARKER

    def __init__(self, contigs: SequenceDictionary, path: Path, level: int = 6) -> None:
        if contigs.lengths.max() > _LONGEST_CONTIG:
            raise InputError(
                f"{path}: BAM cannot hold contigs over {_LONGEST_CONTIG:,} bases; write SAM"
            )
        self._contigs, self._level = contigs, level

    def header(self, text: bytes) -> bytes:
        """The start of a file with this header."""
        parts = [layout.SIGNATURE, _int32(len(text)), text, _int32(len(self._contigs.names))]
        for name, length in zip(self._contigs.names, self._contigs.lengths, strict=True):
            encoded = name.encode(errors="replace") + b"\0"
            parts += [_int32(len(encoded)), encoded, _int32(length)]
        return bgzf.compress(b"".join(parts), self._level)

    def records(
        self, names: Names, reads: ReadBatch, records: SamRecords, has_qualities: bool
    ) -> bytes:
        """Compressed blocks of the records, with the name, bases and qualities of their reads."""
        read_bytes = checked_name_lengths(names) + 2 * reads.lengths + _FIXED_BYTES
        size = read_bytes[records.rows["read"]].sum()
        out = np.empty(size + records.cigars[0].nbytes + len(records.tags[0]), np.uint8)
        end = _encode(names, reads, records, has_qualities, out)
        return bgzf.compress(out[:end].data, self._level)


def _int32(value: int) -> bytes:
    return struct.pack("<i", value)


@kernel
def _encode(
    names: Names, reads: ReadBatch, records: SamRecords, has_qualities: bool, out: Bytes
) -> int:
    end = 0
    for number in range(len(records.rows)):
        record, cigar = records.rows[number], ragged.item(records.cigars, number)
        own, name, span = out[end:], name_of(names, record.read), summarize(cigar).span
        (first, last), reverse = bases_held(record, cigar, reads), record.flag & REVERSE_FLAG != 0
        too_long = len(cigar) > _MOST_ELEMENTS
        covered = 1 if record.flag & UNMAPPED_FLAG else max(span, 1)
        store(own, layout.CONTIG, 4, wide(record.contig))
        store(own, layout.POSITION, 4, record.position)
        own[layout.NAME_LENGTH], own[layout.MAPQ] = len(name) + 1, record.mapq
        store(own, layout.BIN, 2, _bin(record.position, record.position + covered))
        store(own, layout.ELEMENTS, 2, 2 if too_long else len(cigar))
        store(own, layout.FLAG, 2, wide(record.flag))
        store(own, layout.BASES, 4, last - first)
        store(own, layout.NEXT_CONTIG, 4, wide(record.next_contig))
        store(own, layout.NEXT_POSITION, 4, record.next_position)
        store(own, layout.TEMPLATE_LENGTH, 4, record.template_length)
        at = put_byte(own, put_text(own, layout.NAME, name), 0)
        if too_long:  # a stand-in that covers the same bases; the CIGAR follows as a tag
            at = store(own, store(own, at, 4, last - first << 4 | SOFT_CLIP), 4, span << 4 | SKIP)
        else:
            at = _put_cigar(own, at, cigar)
        at = _put_bases(own, at, reads.bases[first:last], reverse)
        at = _put_qualities(own, at, reads.qualities[first:last], reverse, has_qualities)
        at = put_text(own, at, ragged.item(records.tags, number))
        if too_long:
            at = put_byte(own, store(own, at, 2, tags.LONG_CIGAR_KEY), tags.ARRAY)
            at = _put_cigar(own, store(own, put_byte(own, at, _UNSIGNED_32), 4, len(cigar)), cigar)
        store(own, layout.SIZE, 4, at - 4)
        end += at
    return end


@inline
def _bin(start: int, end: int) -> int:
    """The smallest bin of the index that holds a stretch. Each level has 8 times as many bins."""
    for level in range(5, 0, -1):
        shift = 29 - 3 * level
        if start >> shift == end - 1 >> shift:
            return ((1 << 3 * level) - 1) // 7 + (start >> shift)
    return 0


@helper
def _put_cigar(out: Bytes, at: int, cigar: Cigar) -> int:
    for element in cigar:
        at = store(out, at, 4, wide(element))
    return at


@inline
def _put_bases(out: Bytes, at: int, bases: Bytes, reverse: bool) -> int:
    """Two bases a byte, the first in the high bits."""
    target, last = out[at:], len(bases) - 1
    for i in range(len(bases)):
        nibble = _NIBBLES[complement(bases[np.uint64(last - i)]) if reverse else wide(bases[i])]
        target[i >> 1] = target[i >> 1] | nibble if i & 1 else nibble << 4
    return at + (len(bases) + 1) // 2


@inline
def _put_qualities(out: Bytes, at: int, qualities: Bytes, reverse: bool, known: bool) -> int:
    target, last = out[at:], len(qualities) - 1
    for i in range(len(qualities)):
        target[i] = qualities[np.uint64(last - i if reverse else i)] if known else layout.NO_QUALITY
    return at + len(qualities)
