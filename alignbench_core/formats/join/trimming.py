"""Records that give a read another length than it has, because something trimmed it.

No record says at which end. So the read is laid over the reference in each possible way, and the
way with the fewest differences is taken.
"""

from alignbench_core.compiled.jit import Array, Bytes, Ints, inline, kernel, wide
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.alphabet import orient, same_base
from alignbench_core.sequences.cigar import Cigar, is_aligned, on_read, on_reference, unpack
from alignbench_core.sequences.edit_distance import BitColumns
from alignbench_core.sequences.reads import ReadBatch, bases_of
from alignbench_core.sequences.reference import Genome, contig_of
from alignbench_core.sequences.resemblance import PROBE, locate, most_edits

_MOST_COLUMNS = 256
_COLUMNS_WITHOUT_CIGAR = 32


@kernel
def clip_trimmed(
    found: Alignments, chosen: Ints, trimmed: Array, reads: ReadBatch, genome: Genome, room: Bytes
) -> None:
    """The `chosen` rows of an aligner each lack so many `trimmed` bases, which become clipping."""
    for number in chosen:
        row = found.rows[number]
        orient(bases_of(reads, row.read), row.reverse, room)
        query, target = room[row.read_start :], contig_of(genome, row.contig)[row.start :]
        cigar = found.cigars[row.cigar_start : row.cigar_end]
        span = wide(row.read_end - row.read_start)
        before = _bases_cut_before(query, target, cigar, span, wide(trimmed[number]))
        row.read_start, row.read_end = row.read_start + before, row.read_end + before


@inline
def _bases_cut_before(query: Bytes, target: Bytes, cigar: Cigar, span: int, trimmed: int) -> int:
    """How many of the `trimmed` bases lay before an alignment of `span` bases of the read.

    `query` and `target` begin where it would if none did. Of equally good answers the first is all
    or none, since most reads are trimmed at one end.
    """
    best, fewest = 0, _MOST_COLUMNS + 1
    for turn in range(trimmed + 1):
        before = trimmed if turn == 1 else max(0, turn - 1)
        mismatches = _mismatches(query[before : before + span], target, cigar, fewest)
        if mismatches < fewest:
            best, fewest = before, mismatches
    return best


@inline
def _mismatches(query: Bytes, target: Bytes, cigar: Cigar, enough: int) -> int:
    """Those among the first columns, counted no further than `enough`."""
    i = j = mismatches = 0
    for k in range(min(len(query), len(target), _COLUMNS_WITHOUT_CIGAR) * (len(cigar) == 0)):
        mismatches += not same_base(query[k], target[k])
    for element in cigar:
        operation, length = unpack(element)
        for k in range(min(length, _MOST_COLUMNS - i) * is_aligned(operation)):
            mismatches += not same_base(query[i + k], target[j + k])
            if mismatches >= enough:
                return enough
        i, j = i + length * on_read(operation), j + length * on_reference(operation)
        if i >= _MOST_COLUMNS:
            break
    return mismatches


@kernel
def fit_origins(
    rows: Array,
    chosen: Ints,
    trimmed: Array,
    reads: ReadBatch,
    genome: Genome,
    oriented: Bytes,
    columns: BitColumns,
) -> None:
    """Move each `chosen` origin's ends to where those of its read lie, if both are found."""
    for number in chosen:
        row = rows[number]
        orient(bases_of(reads, row.read), row.reverse, oriented)
        contig, slack = contig_of(genome, row.contig), max(0, trimmed[number])
        head = oriented[: min(PROBE, row.read_length)]
        tail = oriented[row.read_length - len(head) : row.read_length]
        head_edits, start = locate(head, contig, row.start - slack, row.end + slack, columns)
        tail_edits, tail_start = locate(tail, contig, start, row.end + slack, columns)
        if len(head) and head_edits <= most_edits(head) and tail_edits <= most_edits(tail):
            row.start, row.end = start, min(len(contig), max(start, tail_start) + len(tail))
        row.read_start, row.read_end, row.cigar_end = 0, row.read_length, row.cigar_start
