"""One file of alignments, loaded whole, for reads that are in memory."""

from pathlib import Path

import numpy as np

from alignbench_core.formats.contig_names import Contigs
from alignbench_core.formats.entries import Entries
from alignbench_core.formats.fastx import Records
from alignbench_core.formats.join.groups import group
from alignbench_core.formats.join.primaries import Assembler
from alignbench_core.formats.join.reference_check import FitCheck
from alignbench_core.formats.join.sources import open_placements, placement_source, sam_blocks
from alignbench_core.formats.join.streams import check_followers
from alignbench_core.formats.oddities import TRIMMED
from alignbench_core.formats.sam.header import Header
from alignbench_core.formats.sam.records import KIND_FLAGS, Recorded, SamRecords
from alignbench_core.runtime.jit import Array, Ints
from alignbench_core.sequences.alignments import Alignments


class AlignmentFile:
    """An open file in any format and any order."""

    def __init__(self, path: Path, contigs: Contigs) -> None:
        self._path, self._contigs = path, contigs
        self._content, self.format = open_placements(path, contigs.reference)

    def load(
        self, reads: Records, whose: str, paired: bool = False, marks_primary: bool = True
    ) -> tuple[Recorded, Array]:
        """The reads' records, and for each read whether the file has one.

        `whose` names the reads in messages. Of a read's several primaries the best remains one, and
        the flags of the others say so. That is an oddity only if the file `marks_primary`.
        """
        entries, records, header, malformed = self._parse()
        found = group(Entries.from_reads(reads, paired).keyed(), entries)
        check_followers(found, self._path, whose, reads.names.at(0))
        found.followers.check(self._path, found.size, is_truth=False)
        reference, known = self._contigs.reference, np.ones(reads.reads.size, bool)
        assembler = Assembler(self._path, reference, is_truth=False)
        alignments, origins = assembler.assemble_with_origins(found.followers, reads.reads, known)
        FitCheck(self._path, reference).add(alignments, reads.reads, known)
        listed, oddities = found.followers.led(reads.reads.size), assembler.oddities
        oddities["malformed_tags"] = malformed
        oddities["another_primary"] *= marks_primary
        derived = Recorded.of(alignments, paired)._replace(oddities=dict(+oddities))
        if records is None:
            return derived, listed
        records.rows["read"] = found.followers.reads
        if oddities["trimmed"]:
            records = _with_trimming_clipped(records, entries.rows, alignments.rows, origins)
        absent = derived.records.take(np.flatnonzero(~listed[derived.records.rows["read"]]))
        records, placing = _in_read_order(records, absent, alignments, origins)
        return derived._replace(records=records, placing=placing, header=header), listed

    def _parse(self) -> tuple[Entries, SamRecords | None, list[str], int]:
        """For SAM also the records, the header's lines for them, and those with malformed tags."""
        if self.format != "SAM":
            opened = [(self._content, self.format)]
            parts = placement_source(opened, self._contigs, False).blocks if self.format else []
            return Entries.concatenate(list(parts)), None, [], 0
        header = Header(self._path, self._contigs)
        entries, records, malformed = [], [SamRecords.room(0, 0, 0)], 0
        for block in sam_blocks(self._content, header, with_bases=False, all_tags=True):
            entries.append(block.entries(self._contigs.lengths))
            records.append(block.records)
            malformed += int(np.count_nonzero(block.held["malformed_tags"]))
        comment = "@CO\tThe aligner wrote malformed tags, which alignbench left out."
        lines = header.read_groups + [comment] * bool(malformed)
        return (
            Entries.concatenate(entries).keyed(),
            SamRecords.concatenate(records),
            lines,
            malformed,
        )


def _with_trimming_clipped(
    records: SamRecords, entries: Array, rows: Array, origins: Ints
) -> SamRecords:
    """Hard clips for the bases that a tool cut off, so that each CIGAR fits its whole read."""
    before, trimmed = np.zeros((2, len(entries)), np.int64)
    before[origins] = rows["read_start"] - entries["read_start"][origins]
    trimmed[origins] = rows["read_length"] - entries["read_length"][origins]
    trimmed *= entries["notes"] & TRIMMED != 0
    return records.hard_clipped(before, trimmed - before)


def _in_read_order(
    records: SamRecords, absent: SamRecords, alignments: Alignments, origins: Ints
) -> tuple[SamRecords, Array]:
    """A file's records and those of the reads that it left out, each read's one primary first.

    Also returns which of them are rows of the alignments.
    """
    records = SamRecords.concatenate([records, absent])
    flags, placing = records.rows["flag"], np.zeros(len(records.rows), bool)
    flags[origins] |= KIND_FLAGS[alignments.rows["kind"]]
    placing[origins] = True
    is_primary = flags & np.bitwise_or.reduce(KIND_FLAGS) == 0
    order = np.lexsort((is_primary & ~placing, ~is_primary, records.rows["read"]))
    is_first = np.diff(records.rows["read"][order], prepend=-1) > 0
    order = order[is_first | ~is_primary[order]]  # a split index says "unmapped" for each part
    return records.take(order), placing[order]
