"""What the SAM and BAM parsers both give, and what its records mean as entries.

Unlike htslib, this goes on past a CIGAR that disagrees with its read, as many of ART's do: such a
record keeps its position and strand, and is noted as `BAD_CIGAR`. NM is never believed.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, inline, kernel
from alignbench_core.formats.entries import NOWHERE, UNKNOWN, Entries
from alignbench_core.formats.record_warnings import AT_BREAKPOINT, BAD_CIGAR, IN_INSERTION
from alignbench_core.formats.sam import tags
from alignbench_core.formats.sam.records import (
    FIRST_FLAG,
    LAST_FLAG,
    PAIRED_FLAG,
    REVERSE_FLAG,
    UNMAPPED_FLAG,
    SamRecords,
    kind_of,
)
from alignbench_core.formats.text.columns import begins
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import GAVE_UP, NO_ORIGIN
from alignbench_core.sequences.cigar import SKIP, SOFT_CLIP, Cigar
from alignbench_core.sequences.reads import Names, ReadBatch

_MASON_INSERTION = ord("I")
_HELD = np.dtype(
    [
        ("bases", np.int32),  # the length of SEQ, or UNKNOWN for `*`
        ("malformed_tags", np.int32),  # which were left out
        ("field", np.int32),  # where in a block of SAM the `problem` is
        ("notes", np.uint16),  # bits of `record_warnings`
        ("problem", np.uint8),  # the parser's code for what it read past, or 0
        ("qualities", np.bool_),
        ("has_equals", np.bool_),  # in SEQ
    ],
    align=True,
)


class SamBlock(NamedTuple):
    """Consecutive records of a file."""

    records: SamRecords
    names: Names
    held: Array
    reads: ReadBatch
    """If they were asked for, the bases of each record that has the whole read's."""

    @classmethod
    def room(cls, records: int, file_bytes: int) -> "SamBlock":
        """Space for up to so many records that take so many bytes as SAM or as BAM."""
        names, bases, qualities = (np.empty(file_bytes, np.uint8) for _ in range(3))
        name_offsets, read_offsets = np.zeros((2, records + 1), np.int64)
        return cls(
            SamRecords.room(records, file_bytes // 2, 2 * file_bytes),
            Names(names, name_offsets),
            np.zeros(records, _HELD),
            ReadBatch(bases, qualities, read_offsets),
        )

    def first(self, count: int) -> "SamBlock":
        """The records that a parser filled in."""
        names = Names(*ragged.part(*self.names, 0, count))
        records, reads = self.records.part(0, count), self.reads.part(0, count)
        return SamBlock(records, names, self.held[:count], reads)

    def entries(self, contig_lengths: Ints) -> Entries:
        """The records, in the form in which files are joined."""
        entries = Entries.blank(len(self.held), elements=len(self.records.cigars[0]))
        elements, offsets = entries.cigars
        _interpret(self.records, self.held, contig_lengths, entries.rows, elements, offsets)
        return Entries(entries.rows, self.names, (elements[: offsets[-1]], offsets), self.reads)


@helper
def adopt_long_cigar(records: SamRecords, number: int) -> None:
    """BAM has room for 65,535 operations. A longer CIGAR is in the tag CG, behind a stand-in.

    The record must be the last so far.
    """
    (elements, cigar_offsets), (all_tags, tag_offsets) = records.cigars, records.tags
    cigar = elements[cigar_offsets[number] : cigar_offsets[number + 1]]
    if len(cigar) != 2 or cigar[0] & 15 != SOFT_CLIP or cigar[1] & 15 != SKIP:
        return
    own = all_tags[tag_offsets[number] : tag_offsets[number + 1]]
    start = tags.find_tag(own, tags.LONG_CIGAR_KEY)
    if start < 0 or own[start + 2] != tags.ARRAY or tags.WIDTHS[own[start + tags.VALUE]] != 4:
        return
    end, used = tags.tag_end(own, start), cigar_offsets[number]
    for at in range(start + tags.ITEMS, end, 4):
        elements[used], used = tags.load(own, at, 4), used + 1
    for at in range(end, len(own)):
        own[at - (end - start)] = own[at]
    cigar_offsets[number + 1] = used
    tag_offsets[number + 1] -= end - start


@inline
def read_past(held: Record, note: int, problem: int, field: int) -> None:
    """Note what is malformed in a record that can be used all the same."""
    held.notes, held.problem, held.field = held.notes | note, problem, field


@inline
def unmap(record: Record) -> None:
    """For a record whose place does not exist."""
    record.flag, record.contig, record.position = record.flag | UNMAPPED_FLAG, NOWHERE, NOWHERE


@inline
def mate_of(flag: int) -> int:
    """1 or 2, or 0 if the flag does not say."""
    if flag & PAIRED_FLAG and bool(flag & FIRST_FLAG) != bool(flag & LAST_FLAG):
        return 1 if flag & FIRST_FLAG else 2
    return 0


@kernel
def _interpret(
    records: SamRecords, held: Array, lengths: Ints, rows: Array, elements: Cigar, offsets: Ints
) -> None:
    for number in range(len(rows)):
        record, row, count = records.rows[number], rows[number], 0
        row.reverse, row.kind = record.flag & REVERSE_FLAG != 0, kind_of(record.flag)
        row.mate, row.read_length = mate_of(record.flag), held[number].bases
        row.contig, row.claimed, row.notes = NOWHERE, UNKNOWN, held[number].notes
        if not record.flag & UNMAPPED_FLAG:
            row.contig, row.start, row.mapq = record.contig, record.position, record.mapq
            cigar = ragged.item(records.cigars, number)
            if _note_spans(row, cigar, lengths[row.contig] - row.start):
                count = cigars.aligned_part(cigar, elements[offsets[number] :])
        has_cigar = _note_tags(row, ragged.item(records.tags, number))
        offsets[number + 1] = offsets[number] + count * has_cigar


@inline
def _note_tags(row: Record, own: Bytes) -> bool:
    """Returns False if a tag says that the CIGAR is only a stand-in."""
    row.score, has_cigar, at = np.nan, True, 0
    while 0 <= at < len(own):
        key, kind, value = tags.load(own, at, 2), own[at + 2], at + tags.VALUE
        if key == tags.SCORE_KEY and tags.is_integer(kind):
            row.score = tags.load_integer(own, value, kind)
        elif key == tags.EDITS_KEY and tags.is_integer(kind):
            row.edits = tags.load_integer(own, value, kind)
        elif key == tags.NOTE_KEY and kind == tags.TEXT:
            row.notes |= GAVE_UP * begins(own[value:], tags.GAVE_UP_NOTE)
            row.notes |= NO_ORIGIN * begins(own[value:], tags.NO_ORIGIN_NOTE)
            has_cigar = not begins(own[value:], tags.NO_CIGAR_NOTE)
        elif key == tags.MASON_REASON_KEY and kind == tags.CHARACTER and row.contig == NOWHERE:
            row.notes |= IN_INSERTION if own[value] == _MASON_INSERTION else AT_BREAKPOINT
        at = tags.tag_end(own, at)
    return has_cigar


@inline
def _note_spans(row: Record, cigar: Cigar, room: int) -> bool:
    """Returns whether there is a CIGAR that fits the read, and the `room` left on the contig."""
    row.end = row.read_end = UNKNOWN
    if len(cigar) == 0:
        return False
    summary = cigars.summarize(cigar)
    if row.read_length not in (UNKNOWN, summary.read_length - summary.hard_clipped):
        row.notes |= BAD_CIGAR
        if summary.hard_clipped:
            row.read_length = UNKNOWN
        return False
    row.read_length = summary.read_length
    if not (0 < summary.span <= room and summary.read_end > summary.read_start):
        row.notes |= BAD_CIGAR
        return False
    row.end, row.claimed = row.start + summary.span, summary.claimed
    row.read_start, row.read_end = summary.read_start, summary.read_end
    return True
