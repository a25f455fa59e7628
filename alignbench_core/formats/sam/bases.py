"""From a record's SEQ and QUAL to its read as it was sequenced, for the SAM and BAM parsers.

SEQ may have `=` for each base that equals the reference's, as after `samtools calmd -e`.
"""

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, helper, inline, kernel
from alignbench_core.formats.sam.block import SamBlock
from alignbench_core.formats.sam.records import NONE, REVERSE_FLAG, UNMAPPED_FLAG
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alphabet import CODES, N, complement
from alignbench_core.sequences.cigar import Cigar, is_aligned, on_read, on_reference, unpack
from alignbench_core.sequences.reads import ASSUMED_QUALITY, MAX_QUALITY, ReadBatch, bases_of
from alignbench_core.sequences.reference import Genome, Reference, contig_of

EQUAL = N + 1
SEQ_CODES = np.where(np.arange(len(CODES)) == ord("="), EQUAL, CODES).astype(np.uint8)


@inline
def finish_bases(codes: Bytes, reverse: bool) -> int:
    """Complement `SEQ_CODES` that were written backwards, if `reverse`. Returns the highest."""
    worst = 0
    for i in range(len(codes)):
        worst = max(worst, codes[i])
        codes[i] = complement(codes[i]) if reverse and codes[i] < N else codes[i]
    return worst


@helper
def copy_qualities(stored: Bytes, zero: int, known: bool, reverse: bool, out: Bytes) -> bool:
    """Write qualities that count from `zero` as sequenced. Returns whether all were in range."""
    worst, last = 0, len(out) - 1
    if not known:
        for i in range(len(out)):
            out[i] = ASSUMED_QUALITY
    elif reverse:
        for i in range(len(out)):
            out[i] = stored[np.uint64(last - i)] - zero
    else:
        for i in range(len(out)):
            out[i] = stored[i] - zero
    for i in range(len(out)):
        worst = max(worst, out[i])
    return worst <= MAX_QUALITY


def spelled_out(block: SamBlock, reference: Reference | None, contigs: Ints) -> SamBlock:
    """With the reference's base for each `=`. A read for which that cannot be done has no bases.

    `contigs` has, for each of the records' contig numbers, that in the reference or `NONE`.
    """
    lacks = block.held["has_equals"].copy()
    if not lacks.any():
        return block
    if reference:
        _spell_all(reference.genome, contigs, block, lacks)
    bases, qualities, offsets = block.reads
    ends = np.where(lacks, offsets[:-1], offsets[1:])
    bases, kept = ragged.spans(bases, offsets[:-1], ends)
    qualities, _ = ragged.spans(qualities, offsets[:-1], ends)
    return block._replace(reads=ReadBatch(bases, qualities, kept))


@kernel
def _spell_all(genome: Genome, contigs: Ints, block: SamBlock, lacks: Array) -> None:
    for number in range(len(lacks)):
        record, cigar = block.records.rows[number], ragged.item(block.records.cigars, number)
        if lacks[number] and not record.flag & UNMAPPED_FLAG and contigs[record.contig] != NONE:
            target = contig_of(genome, contigs[record.contig])[record.position :]
            reverse = record.flag & REVERSE_FLAG != 0
            lacks[number] = not _spell(target, cigar, reverse, bases_of(block.reads, number))


@helper
def _spell(target: Bytes, cigar: Cigar, reverse: bool, bases: Bytes) -> bool:
    """`bases` are as sequenced. Returns whether the CIGAR fits, and aligns every `=`."""
    i = j = 0
    for element in cigar:
        operation, length = unpack(element)
        if i + length * on_read(operation) > len(bases):
            return False
        for k in range(length * on_read(operation)):
            at = len(bases) - 1 - i - k if reverse else i + k
            if bases[at] == EQUAL:
                if not is_aligned(operation) or j + k >= len(target):
                    return False
                bases[at] = complement(target[j + k]) if reverse else target[j + k]
        i, j = i + length * on_read(operation), j + length * on_reference(operation)
    return i == len(bases)
