"""The reads to learn from, each with its primary alignment: from a file, or from an aligner.

A local aligner clips an end because of its errors, which would hide the worst cycles. But it also
clips UMIs, adapters and poly-G tails, which match the genome at a quarter of their bases by chance.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, inline, kernel, wide
from alignbench_core.errors import InputError
from alignbench_core.formats.content import Content
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.join.groups import Side
from alignbench_core.formats.join.primaries import Assembler
from alignbench_core.formats.join.reference_check import FitCheck
from alignbench_core.formats.join.sources import entries_of, sam_blocks
from alignbench_core.formats.sam.header import SamHeader
from alignbench_core.formats.sam.records import (
    KIND_FLAGS,
    LAST_FLAG,
    PROPER_FLAG,
    REVERSE_FLAG,
    UNMAPPED_FLAG,
    records_of,
)
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.alphabet import orient
from alignbench_core.sequences.cigar import is_aligned
from alignbench_core.sequences.reads import ASSUMED_QUALITY, ReadBatch, bases_of, qualities_of
from alignbench_core.sequences.reference import Genome, Reference, contig_of
from simulators.sequencing.sequencer import ERROR_CHANCES

_FAILED_OR_DUPLICATE = 0x200 | 0x400
UNRATED = f"have no qualities, so all their bases count as of quality {ASSUMED_QUALITY}"
_NOT_PRIMARY = int(np.bitwise_or.reduce(KIND_FLAGS))
_SHORTEST_TAIL = 4
"""So many of one base are taken for a tail, which matches any run of that base by chance."""
_POOR = 0.25
"""The errors in an end that is far worse than its qualities say."""
_CHANCES = np.append(np.minimum(ERROR_CHANCES, 0.75), _POOR)
_LOG_ODDS = np.log([4 * _CHANCES / 3, 4 * (1 - _CHANCES)])
"""Of the genome against foreign bases: by whether a base matches, and by its quality."""
_EXPLAINED, _BEYOND_CHANCE = math.log(0.1), math.log(1000)
"""The least odds. The first is below 1 because most ends of reads are of the genome."""


class AlignedReads(NamedTuple):
    """A batch. A read has one row, with a CIGAR, or none."""

    reads: ReadBatch
    found: Alignments
    is_second: Array
    fragments: Ints
    """For the forward read of a proper pair, the length of its fragment. Any other has 0."""

    @classmethod
    def of(cls, reads: ReadBatch, found: Alignments, records: Array) -> "AlignedReads":
        """`records` has each read's primary SAM record."""
        flags, rows = records["flag"], found.primary
        leads = flags & (PROPER_FLAG | REVERSE_FLAG | UNMAPPED_FLAG) == PROPER_FLAG
        fragments = np.maximum(0, records["template_length"]) * leads
        found = found._replace(rows=rows[rows["mismatches"] >= 0])
        return cls(reads, found, flags & LAST_FLAG != 0, fragments)

    @classmethod
    def by_aligner(
        cls, reads: ReadBatch, found: Alignments, paired: bool, max_fragment: int
    ) -> "AlignedReads":
        """From an aligner that writes no SAM."""
        found = found._replace(rows=found.primary)
        return cls.of(reads, found, records_of(found, (), paired, max_fragment).rows)

    def take(self, chosen: Array) -> "AlignedReads":
        """The reads of some rows."""
        kept = np.zeros(self.reads.size, bool)
        kept[self.found.rows["read"][chosen]] = True
        if kept.all():
            return self
        reads = ragged.take_reads(self.reads, np.flatnonzero(kept))
        return AlignedReads(
            reads, self.found.of_reads(kept), self.is_second[kept], self.fragments[kept]
        )


def aligned_in_file(
    content: Content, reference: Reference, tally: Counter[str]
) -> Iterator[AlignedReads]:
    """The primary records of SAM, BAM or CRAM. `tally` counts the odd ones, by what is odd."""
    path, has_reads = content.path, False
    header, fit = SamHeader(path, Contigs(reference)), FitCheck(path, reference)
    assembler = Assembler(path, reference, is_truth=False)
    for block in sam_blocks(content, header, with_bases=True):
        flags = block.records.rows["flag"]
        usable = flags & _NOT_PRIMARY == 0
        for cause, lost in {
            "are flagged as duplicates or as failed": flags & _FAILED_OR_DUPLICATE != 0,
            "lack some or all of their bases, as with * in SEQ": block.reads.lengths == 0,
        }.items():
            tally[f"{cause}, and are left out"] += int((usable & lost).sum())
            usable &= ~lost
        if not len(chosen := np.flatnonzero(usable)):
            continue
        tally[UNRATED] += int((~block.held["qualities"][chosen]).sum())
        entries, known = entries_of(block, header).take(chosen), np.ones(len(chosen), bool)
        found = assembler.assemble(Side(entries, np.arange(len(chosen))), entries.reads, known)
        fit.add(found, entries.reads, known)
        has_reads = True
        yield AlignedReads.of(entries.reads, found, block.records.rows[chosen])
    if not has_reads:
        causes = "; ".join(in_words(tally))
        raise InputError(f"{path}: no read to learn from: {causes or 'it holds no records'}")


def in_words(tally: Counter[str]) -> list[str]:
    """A remark for each kind of odd read."""
    return [f"{count:,} reads {what}" for what, count in tally.items() if count]


def unclip(genome: Genome, batch: AlignedReads) -> None:
    """Align, without gaps, those clipped ends of short reads that are of the genome."""
    _unclip(genome, batch.reads, batch.found, np.empty(batch.reads.longest, np.uint8))


@kernel
def _unclip(genome: Genome, reads: ReadBatch, found: Alignments, oriented: Bytes) -> None:
    for row in found.rows:
        left, right = wide(row.read_start), wide(row.read_length - row.read_end)
        if not left + right:
            continue
        contig, first, last = contig_of(genome, row.contig), row.cigar_start, row.cigar_end - 1
        orient(bases_of(reads, row.read), row.reverse, oriented)
        qualities = qualities_of(reads, row.read)[:: -1 if row.reverse else 1]
        before, after = contig[max(0, row.start - left) : row.start], contig[row.end :][:right]
        if _belongs(oriented[:left], qualities, before, found.cigars[first]):
            row.start, row.read_start = row.start - left, 0
            found.cigars[first] += left << 4
        end = oriented[row.read_end : row.read_length]
        if _belongs(end, qualities[row.read_end :], after, found.cigars[last]):
            row.end, row.read_end = row.end + right, row.read_length
            found.cigars[last] += right << 4


@inline
def _belongs(clipped: Bytes, qualities: Bytes, beside: Bytes, element: int) -> bool:
    """Whether its qualities explain its mismatches, or chance cannot explain its matches."""
    matches, as_rated, as_poor, is_tail = 0, 0.0, 0.0, len(clipped) >= _SHORTEST_TAIL
    for i in range(len(beside)):
        is_equal = wide(clipped[i] == beside[i])
        matches, is_tail = matches + is_equal, is_tail and clipped[i] == clipped[0]
        as_rated += _LOG_ODDS[is_equal, qualities[i]]
        as_poor += _LOG_ODDS[is_equal, -1]
    fits = len(clipped) == len(beside) and is_aligned(wide(element) & 15) == 1
    is_likely = as_rated > _EXPLAINED or as_poor > _BEYOND_CHANCE
    return fits and 2 * (matches + 1) >= len(clipped) and is_likely and not is_tail
