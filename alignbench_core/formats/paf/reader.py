"""PAF, parsed a block at a time in compiled code.

PAF marks secondary lines (`tp:A:S`), but not which piece of a split read is the primary, so all
other lines are candidates. They are ranked as minimap2 ranks them: by `ms`, or else by `AS`, by
`s1`, or by matching bases.
"""

from collections.abc import Iterator

import numpy as np

from alignbench_core.compiled.jit import Array, Record, inline, kernel
from alignbench_core.formats.content import Content
from alignbench_core.formats.entries import CANDIDATE, NOWHERE, UNKNOWN, Entries
from alignbench_core.formats.genome.contig_names import Contigs, ContigTable, find_contig
from alignbench_core.formats.paf.writer import CIGAR_TAG, SECONDARY_TAG
from alignbench_core.formats.record_warnings import BAD_MAPQ, NO_PLACE, OVERRUN, Patience
from alignbench_core.formats.sam.tags import parse_signed
from alignbench_core.formats.text import columns
from alignbench_core.formats.text.ascii import ascii_array, put_text
from alignbench_core.formats.text.columns import OK, Fields, begins, count_in, field
from alignbench_core.sequences.alignments import PRIMARY, SECONDARY, UNKNOWN_MAPQ
from alignbench_core.sequences.cigar import aligned_part, summarize
from alignbench_core.sequences.reads import MAX_READ_LENGTH

(
    _READ_LENGTH, _READ_START, _READ_END, _STRAND, _CONTIG, _CONTIG_LENGTH, _START, _END, _MATCHES,
    _COLUMNS, _MAPQ, _TAGS,
) = range(1, 13)  # fmt: skip
_NUMBERS = (_READ_START, _READ_END, _CONTIG_LENGTH, _START, _END, _MATCHES)
_FORWARD, _REVERSE = b"+-"
_SCORE_TAGS = ascii_array("s1:i:"), ascii_array("AS:i:"), ascii_array("ms:i:")
_SECONDARY_INVERSION_TAG = ascii_array("tp:A:i")
_FAULT = np.dtype([("problem", np.int64), ("field", np.int64)])
"""What was read past in a line, if anything, and where that is."""


def read_paf(content: Content, contigs: Contigs) -> Iterator[Entries]:
    """The lines. One whose span is impossible is noted, as long as such lines are few."""
    patience = Patience()

    def parse(text: bytes, fields: Fields) -> tuple[Entries, int, int]:
        out = Entries.blank(len(fields.lines), len(text), len(text) // 2)
        faults = np.zeros(len(fields.lines), _FAULT)
        count, problem, at = _parse(fields, contigs.table, out, faults)
        problems = faults["problem"][:count]
        if problem == OK and (odd := patience.first_too_many(problems)) is not None:
            problem, at = faults[odd]
        return out.part(0, count), problem, at

    return columns.parse_blocks(content.path, content.blocks, parse, contigs.absent)


@kernel
def _parse(
    fields: Fields, contigs: ContigTable, out: Entries, faults: Array
) -> tuple[int, int, int]:
    count = 0
    for line in range(len(fields.lines) - 1):
        if not columns.is_blank(fields, line):
            first, end = fields.lines[line], fields.lines[line + 1]
            problem, at = _parse_columns(fields, first, end, contigs, out, count, faults[count])
            if problem == OK and out.rows[count].contig != NOWHERE:
                problem, at = _parse_tags(fields, first + _TAGS, end, out, count)
            if problem != OK:
                return count, problem, at
            count += 1
    return count, OK, 0


@inline
def _parse_columns(
    fields: Fields,
    first: int,
    end: int,
    contigs: ContigTable,
    out: Entries,
    entry: int,
    fault: Record,
) -> tuple[int, int]:
    if end - first < _TAGS:
        return columns.TOO_FEW, end - 1
    name = field(fields, first)
    if len(name) == 0:
        return columns.NO_NAME, first
    out.names.offsets[entry + 1] = put_text(out.names.text, out.names.offsets[entry], name)
    out.cigars[1][entry + 1] = out.cigars[1][entry]
    row, strand = out.rows[entry], field(fields, first + _STRAND)
    length = count_in(fields, first + _READ_LENGTH)
    if not 0 <= length <= MAX_READ_LENGTH:
        return columns.NOT_A_NUMBER if length < 0 else columns.TOO_LONG, first + _READ_LENGTH
    row.contig, row.kind, row.read_length, row.claimed = NOWHERE, PRIMARY, length, UNKNOWN
    if columns.is_absent(strand):
        return OK, 0
    if len(strand) != 1 or strand[0] not in (_FORWARD, _REVERSE):
        return columns.NOT_A_STRAND, first + _STRAND
    for column in _NUMBERS:
        if count_in(fields, first + column) < 0:
            return columns.NOT_A_NUMBER, first + column

    row.contig = find_contig(contigs, field(fields, first + _CONTIG))
    row.start, row.end = count_in(fields, first + _START), count_in(fields, first + _END)
    start, stop = count_in(fields, first + _READ_START), count_in(fields, first + _READ_END)
    mapq = count_in(fields, first + _MAPQ)
    if row.contig == NOWHERE:
        return columns.NO_CONTIG, first + _CONTIG
    if count_in(fields, first + _CONTIG_LENGTH) != contigs.lengths[row.contig]:
        return columns.CONTIG_LENGTH, first + _CONTIG_LENGTH
    if not row.start < row.end <= contigs.lengths[row.contig]:
        fault.problem, fault.field = columns.OUTSIDE, first + _END
    elif not start < stop <= length:
        fault.problem, fault.field = columns.NOT_A_SPAN, first + _READ_END
    if fault.problem:
        row.end, stop = min(row.end, contigs.lengths[row.contig]), min(stop, length)
        if row.start >= row.end or start >= stop:
            row.contig, row.kind, row.notes = NOWHERE, CANDIDATE, NO_PLACE
            return OK, 0
        row.notes = OVERRUN
    if not 0 <= mapq <= UNKNOWN_MAPQ:
        if not parse_signed(field(fields, first + _MAPQ))[0]:
            return columns.NOT_A_NUMBER, first + _MAPQ
        mapq, row.notes = UNKNOWN_MAPQ, row.notes | BAD_MAPQ
    row.reverse, row.kind, row.mapq = strand[0] == _REVERSE, CANDIDATE, mapq
    row.read_start, row.read_end = (length - stop, length - start) if row.reverse else (start, stop)
    row.score = count_in(fields, first + _MATCHES)
    return OK, 0


@inline
def _parse_tags(fields: Fields, first: int, end: int, out: Entries, entry: int) -> tuple[int, int]:
    row, score_rank = out.rows[entry], -1
    elements, offsets = out.cigars
    for number in range(first, end):
        tag = field(fields, number)
        for rank, prefix in enumerate(_SCORE_TAGS):
            if rank > score_rank and begins(tag, prefix):
                row.score, score_rank = parse_signed(tag[len(prefix) :])[1], rank
        if begins(tag, SECONDARY_TAG) or begins(tag, _SECONDARY_INVERSION_TAG):
            row.kind = SECONDARY
        elif begins(tag, CIGAR_TAG) and not row.notes & OVERRUN:
            room = elements[offsets[entry] :]
            cigar = room[: max(0, columns.parse_cigar(tag[len(CIGAR_TAG) :], room))]
            summary = summarize(cigar)
            spans = summary.span, summary.read_end - summary.read_start
            if not summary.valid or spans != (row.end - row.start, row.read_end - row.read_start):
                return columns.NOT_A_CIGAR, number
            offsets[entry + 1] = offsets[entry] + aligned_part(cigar, cigar)
            row.claimed = summary.claimed
    return OK, 0
