"""SAM records as arrays: all of a record but its name, bases and qualities, which its read has.

This is the form in which a sweep stores alignments, and from which SAM and BAM are written.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, inline, kernel, wide
from alignbench_core.formats.sam import sa_tags, tags
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import (
    GAVE_UP,
    NO_ORIGIN,
    PRIMARY,
    SECONDARY,
    SUPPLEMENTARY,
    Alignments,
)
from alignbench_core.sequences.cigar import (
    DELETION,
    HARD_CLIP,
    INSERTION,
    MATCH,
    SOFT_CLIP,
    Cigar,
    append,
    unpack,
)
from alignbench_core.sequences.edits import Edits

PAIRED_FLAG, PROPER_FLAG, UNMAPPED_FLAG, MATE_UNMAPPED_FLAG = 0x1, 0x2, 0x4, 0x8
REVERSE_FLAG, MATE_REVERSE_FLAG, FIRST_FLAG, LAST_FLAG = 0x10, 0x20, 0x40, 0x80
SECONDARY_FLAG, DUPLICATE_FLAG, SUPPLEMENTARY_FLAG = 0x100, 0x400, 0x800
NOT_PRIMARY_FLAGS = SECONDARY_FLAG | SUPPLEMENTARY_FLAG
KIND_FLAGS = np.array([0, SECONDARY_FLAG, SUPPLEMENTARY_FLAG], np.uint16)

MAX_FRAGMENT = 1000
"""The longest proper pair, unless an aligner has a limit of its own."""

NONE = -1
RECORD = np.dtype(
    [
        ("read", np.int64),
        ("position", np.int64),  # from 0, or NONE
        ("next_position", np.int64),
        ("template_length", np.int64),
        ("contig", np.int32),  # or NONE
        ("next_contig", np.int32),
        ("flag", np.uint16),
        ("mapq", np.uint8),
        ("omits_bases", np.bool_),  # a secondary record whose SEQ is `*`
    ],
    align=True,
)

_ADDED_ELEMENTS, _TAG_BYTES = 6, 32
_LARGEST_SCORE = 2**31 - 1


class SamRecords(NamedTuple):
    """A `RECORD` for each record, its CIGAR with the clips, and its tags as BAM stores them."""

    rows: Array
    cigars: ragged.Ragged
    tags: ragged.Ragged

    @classmethod
    def room(cls, records: int, elements: int, tag_bytes: int) -> "SamRecords":
        """Space for a kernel to fill."""
        cigar_offsets, tag_offsets = np.zeros((2, records + 1), np.int64)
        cigars = np.empty(elements, np.uint32), cigar_offsets
        return cls(np.zeros(records, RECORD), cigars, (np.empty(tag_bytes, np.uint8), tag_offsets))

    @classmethod
    def concatenate(cls, parts: Sequence["SamRecords"]) -> "SamRecords":
        """All records of all parts."""
        rows, cigars, all_tags = zip(*parts, strict=True)
        joined = ragged.concatenate_rows(rows)
        return cls(joined, ragged.concatenate(cigars), ragged.concatenate(all_tags))

    def part(self, first: int, end: int) -> "SamRecords":
        """Records `first` to `end`, sharing these records' memory."""
        columns = (ragged.part(*column, first, end) for column in (self.cigars, self.tags))
        return SamRecords(self.rows[first:end], *columns)

    def take(self, order: Ints) -> "SamRecords":
        """A copy of the chosen records."""
        columns = (ragged.take(*column, order) for column in (self.cigars, self.tags))
        return SamRecords(self.rows.take(order), *columns)

    def hard_clipped(self, before: Ints, after: Ints) -> "SamRecords":
        """With so many more bases hard-clipped at each end of each CIGAR."""
        elements, offsets = self.cigars
        out = np.empty(len(elements) + 2 * len(self.rows), np.uint32), np.zeros_like(offsets)
        _clip(self.cigars, before, after, *out)
        return self._replace(cigars=ragged.part(*out, 0, len(self.rows)))


class Recorded(NamedTuple):
    """All that an aligner said of a batch, and what that means."""

    records: SamRecords
    """In read order, each read's primary first. Every read has at least one."""
    alignments: Alignments
    placing: Array
    """For each record, whether it is the next row of `alignments`."""
    header: Sequence[str] = ()
    """The lines of the aligner's header that its records need, such as read groups."""
    record_warnings: Mapping[str, int] = {}
    """What had to be made good in the aligner's output, as `count_warnings` counts it."""
    edits: Edits | None = None
    """After steps: how the reads that these are of differ from those that were sequenced."""

    @classmethod
    def of(
        cls,
        alignments: Alignments,
        contigs: Sequence[str],
        paired: bool,
        max_fragment: int = MAX_FRAGMENT,
    ) -> "Recorded":
        """For an aligner that writes no SAM of its own."""
        records = records_of(alignments, contigs, paired, max_fragment)
        return cls(records, alignments, records.rows["flag"] & UNMAPPED_FLAG == 0)

    @property
    def is_primary(self) -> Array:
        """For each record."""
        return self.records.rows["flag"] & NOT_PRIMARY_FLAGS == 0

    @property
    def whole(self) -> Alignments:
        """The alignments, as those of the reads that were sequenced."""
        return self.edits.on_whole_reads(self.alignments) if self.edits else self.alignments

    def among(self, edits: Edits) -> "Recorded":
        """Those of the reads that these edits keep, as those of the whole batch."""
        numbers, found, size = np.flatnonzero(~edits.dropped), self.alignments, len(edits.dropped)
        records, rows = self.records._replace(rows=self.records.rows.copy()), found.rows.copy()
        records.rows["read"], rows["read"] = numbers[records.rows["read"]], numbers[rows["read"]]
        notes, work = np.zeros(size, np.uint8), np.zeros(size, np.int64)
        notes[numbers], work[numbers] = found.notes, found.work
        own = self._replace(records=records, alignments=Alignments(rows, found.cigars, notes, work))
        return own._replace(edits=edits).keeping(np.ones(len(records.rows), bool))

    def keeping(self, kept: Array, others: SamRecords | None = None) -> "Recorded":
        """Some of the records, and `others` that place nothing.

        A read without its primary is dropped, and an unmapped record stands in for that.
        """
        found, reads = self.alignments, self.records.rows["read"]
        dropped = np.ones(len(found.notes), bool)
        dropped[reads[kept & self.is_primary]] = False
        edits = self.edits or Edits.none(len(dropped))
        stand_ins = SamRecords.room(int(dropped.sum()), 0, 0)
        stand_ins.rows["read"], stand_ins.rows["flag"] = np.flatnonzero(dropped), UNMAPPED_FLAG
        for field in ("contig", "next_contig", "position", "next_position"):
            stand_ins.rows[field] = NONE
        placing = self.placing & kept & ~dropped[reads]
        records = SamRecords.concatenate([stand_ins, self.records, *filter(None, [others])])
        is_kept, is_placing = (np.full(len(records.rows), value) for value in (True, False))
        own = slice(len(stand_ins.rows), len(stand_ins.rows) + len(kept))
        is_kept[own], is_placing[own] = kept, placing
        order = records.rows["read"].argsort(kind="stable")
        return self._replace(
            records=records.take(order := order[is_kept[order]]),
            alignments=found._replace(rows=found.rows[placing[self.placing]]),
            placing=is_placing[order],
            edits=edits._replace(dropped=edits.dropped | dropped),
        )


@kernel
def _clip(cigars: ragged.Ragged, before: Ints, after: Ints, out: Cigar, offsets: Ints) -> None:
    for number in range(len(before)):
        old, new = ragged.item(cigars, number), out[offsets[number] :]
        count = append(new, 0, HARD_CLIP, before[number])
        for element in old:
            operation, length = unpack(element)
            count = append(new, count, operation, length)
        count = append(new, count, HARD_CLIP, after[number])
        offsets[number + 1] = offsets[number] + count * (len(old) > 0)


@inline
def kind_of(flag: int) -> int:
    """`PRIMARY`, `SECONDARY` or `SUPPLEMENTARY`."""
    if flag & SECONDARY_FLAG:
        return SECONDARY
    return SUPPLEMENTARY if flag & SUPPLEMENTARY_FLAG else PRIMARY


def records_of(
    alignments: Alignments, contigs: Sequence[str], paired: bool, max_fragment: int
) -> SamRecords:
    """A record for each alignment and for each unmapped read, in read order.

    If `paired`, read `2 * i + 1` is the mate of read `2 * i`. A pair is proper when its mates face
    each other on one contig within `max_fragment`. SA tags take their names from `contigs`.
    """
    rows, reads = alignments.rows, len(alignments.notes)
    if paired and reads % 2:
        raise ValueError("a batch of pairs has an odd number of reads")
    firsts = np.searchsorted(rows["read"], np.arange(reads + 1))
    size = int(np.maximum(1, np.diff(firsts)).sum())
    elements = (rows["cigar_end"] - rows["cigar_start"]).sum() + _ADDED_ELEMENTS * size
    entries, sa_bytes = sa_tags.entries_of(rows, firsts, contigs)
    out = SamRecords.room(size, elements, _TAG_BYTES * size + sa_bytes)
    limit = min(max_fragment, np.iinfo(np.int64).max)
    _fill(rows, alignments.cigars, alignments.notes, firsts, entries, paired, limit, out)
    return out.part(0, size)


@kernel
def _fill(
    rows: Array,
    cigars: Cigar,
    notes: Bytes,
    firsts: Ints,
    entries: ragged.Ragged,
    paired: bool,
    max_fragment: int,
    out: SamRecords,
) -> None:
    """`own` and `mate` are the numbers of a record's row and of its mate's primary, or `NONE`."""
    (elements, cigar_offsets), (all_tags, tag_offsets), number = out.cigars, out.tags, 0
    for read in range(len(notes)):
        primary = _primary(firsts, read)
        mate = _primary(firsts, read ^ 1) if paired else NONE
        for own in range(primary, primary + max(1, firsts[read + 1] - firsts[read])):
            record, used, at = out.rows[number], cigar_offsets[number], tag_offsets[number]
            record.read, record.flag = read, UNMAPPED_FLAG
            record.contig = record.next_contig = record.position = record.next_position = NONE
            if own != NONE:
                row = rows[own]
                record.flag = KIND_FLAGS[row.kind] | REVERSE_FLAG * row.reverse
                record.contig, record.position, record.mapq = row.contig, row.start, row.mapq
                used += _clipped_cigar(row, cigars, elements[used:])
                at = put_row_tags(all_tags, at, row)
                if row.cigar_start == row.cigar_end:
                    at = tags.put_text_tag(all_tags, at, tags.NOTE_KEY, tags.NO_CIGAR_NOTE)
                if len(ragged.item(entries, own)):
                    at = sa_tags.put_other_parts(
                        all_tags, at, entries, primary, own, firsts[read + 1]
                    )
            elif notes[read] & GAVE_UP:
                at = tags.put_text_tag(all_tags, at, tags.NOTE_KEY, tags.GAVE_UP_NOTE)
            elif notes[read] & NO_ORIGIN:
                at = tags.put_text_tag(all_tags, at, tags.NOTE_KEY, tags.NO_ORIGIN_NOTE)
            if paired:
                _note_mate(record, rows, own, mate, max_fragment)
            number += 1
            cigar_offsets[number], tag_offsets[number] = used, at


@inline
def _primary(firsts: Ints, read: int) -> int:
    return firsts[read] if firsts[read] < firsts[read + 1] else NONE


@inline
def _note_mate(record: Record, rows: Array, own: int, mate: int, max_fragment: int) -> None:
    """An unmapped mate borrows the other's place, so that they sort together."""
    record.flag |= PAIRED_FLAG | (LAST_FLAG if record.read & 1 else FIRST_FLAG)
    if mate == NONE:
        record.flag |= MATE_UNMAPPED_FLAG
        record.next_contig, record.next_position = record.contig, record.position
        return
    other = rows[mate]
    record.flag |= MATE_REVERSE_FLAG * other.reverse
    record.next_contig, record.next_position = other.contig, other.start
    if own == NONE:
        record.contig, record.position = other.contig, other.start
    elif rows[own].contig == other.contig:
        row = rows[own]
        record.template_length = length = _five_prime(other) - _five_prime(row)
        if row.kind == PRIMARY and row.reverse != other.reverse:
            record.flag |= PROPER_FLAG * (0 < (-length if row.reverse else length) <= max_fragment)


@inline
def _five_prime(row: Record) -> int:
    """A template runs from one 5' end to the other, as `samtools fixmate` measures it."""
    return row.end if row.reverse else row.start


@inline
def _clipped_cigar(row: Record, cigars: Cigar, out: Cigar) -> int:
    count = append(out, 0, SOFT_CLIP, wide(row.read_start))
    for element in cigars[row.cigar_start : row.cigar_end]:
        out[count], count = element, count + 1
    if row.cigar_start == row.cigar_end:
        span, read_span = row.end - row.start, wide(row.read_end - row.read_start)
        matched = min(span, read_span)
        count = append(out, count, MATCH, matched // 2)
        count = append(out, count, INSERTION, read_span - matched)
        count = append(out, count, DELETION, span - matched)
        count = append(out, count, MATCH, matched - matched // 2)
    return append(out, count, SOFT_CLIP, wide(max(0, row.read_length - row.read_end)))


@helper
def put_row_tags(out: Bytes, at: int, row: Record) -> int:
    """Write NM if the edits are known, and AS if the score is."""
    if row.mismatches >= 0:
        edits = wide(row.mismatches + row.insertions + row.deletions)
        at = tags.put_integer_tag(out, at, tags.EDITS_KEY, edits)
    if abs(row.score) <= _LARGEST_SCORE:
        at = tags.put_integer_tag(out, at, tags.SCORE_KEY, round(row.score))
    return at
