"""One file of alignments, loaded whole, for reads that are in memory."""

from pathlib import Path

import numpy as np

from alignbench_core.formats.contig_names import Contigs
from alignbench_core.formats.entries import CANDIDATE, NOWHERE, Entries
from alignbench_core.formats.fastx import Records
from alignbench_core.formats.join.groups import group
from alignbench_core.formats.join.primaries import Assembler
from alignbench_core.formats.join.reference_check import FitCheck
from alignbench_core.formats.join.sources import open_placements, placement_source, sam_blocks
from alignbench_core.formats.join.streams import check_followers
from alignbench_core.formats.sam.header import Header
from alignbench_core.formats.sam.records import KIND_FLAGS, Recorded, SamRecords
from alignbench_core.runtime.jit import Array, Ints
from alignbench_core.sequences.alignments import PRIMARY, Alignments


class AlignmentFile:
    """An open file in any format and any order."""

    def __init__(self, path: Path, contigs: Contigs) -> None:
        self._path, self._contigs = path, contigs
        self._content, self.format = open_placements(path, contigs.reference)

    def load(
        self, reads: Records, whose: str, paired: bool = False, marks_primary: bool = True
    ) -> tuple[Recorded, Array]:
        """The reads' records, and for each read whether the file has one.

        `whose` names the reads in messages. Unless the file `marks_primary`, a read's best record
        becomes its primary, and the flags of the others say so.
        """
        entries, records, header = self._parse()
        if not marks_primary:
            rows = entries.rows
            rows["kind"][(rows["kind"] == PRIMARY) & (rows["contig"] != NOWHERE)] = CANDIDATE
        found = group(Entries.from_reads(reads, paired), entries)
        check_followers(found, self._path, whose, reads.names.at(0))
        reference, known = self._contigs.reference, np.ones(reads.reads.size, bool)
        assembler = Assembler(self._path, reference, is_truth=False)
        alignments, origins = assembler.assemble_with_origins(found.followers, reads.reads, known)
        FitCheck(self._path, reference).add(alignments, reads.reads, known)
        listed = found.followers.led(reads.reads.size)
        derived = Recorded.of(alignments, paired)
        if records is None:
            return derived, listed
        records.rows["read"] = found.followers.reads
        absent = derived.records.take(np.flatnonzero(~listed[derived.records.rows["read"]]))
        return _in_read_order(records, absent, alignments, origins)._replace(header=header), listed

    def _parse(self) -> tuple[Entries, SamRecords | None, list[str]]:
        if self.format != "SAM":
            opened = [(self._content, self.format)]
            parts = placement_source(opened, self._contigs, False).blocks if self.format else []
            return Entries.concatenate(list(parts)), None, []
        header = Header(self._path, self._contigs)
        entries, records, lines = [], [SamRecords.room(0, 0, 0)], []
        for block in sam_blocks(self._content, header, with_bases=False, all_tags=True):
            entries.append(block.entries(self._contigs.lengths))
            records.append(block.records)
            if block.held["malformed_tags"].any():
                lines = ["@CO\tThe aligner wrote malformed tags, which alignbench left out."]
        return (
            Entries.concatenate(entries),
            SamRecords.concatenate(records),
            header.read_groups + lines,
        )


def _in_read_order(
    records: SamRecords, absent: SamRecords, alignments: Alignments, origins: Ints
) -> Recorded:
    """A file's records and those of the reads that it left out, each read's primary first."""
    records = SamRecords.concatenate([records, absent])
    flags, placing = records.rows["flag"], np.zeros(len(records.rows), bool)
    any_kind = np.bitwise_or.reduce(KIND_FLAGS)
    flags[origins] |= KIND_FLAGS[alignments.rows["kind"]]
    placing[origins] = True
    is_primary = flags & any_kind == 0
    order = np.lexsort((~is_primary, records.rows["read"]))
    return Recorded(records.take(order), alignments, placing[order])
