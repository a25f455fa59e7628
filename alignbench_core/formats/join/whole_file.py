"""One file of alignments, whose records are kept whole, for reads that are in memory."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.formats.entries import Entries, Keying
from alignbench_core.formats.fastx import Records
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.join.groups import Side, group
from alignbench_core.formats.join.primaries import Assembler
from alignbench_core.formats.join.reference_check import FitCheck
from alignbench_core.formats.join.sources import (
    entries_of,
    open_placements,
    placement_source,
    sam_blocks,
)
from alignbench_core.formats.record_warnings import TRIMMED
from alignbench_core.formats.sam.header import SamHeader
from alignbench_core.formats.sam.records import KIND_FLAGS, Recorded, SamRecords
from alignbench_core.sequences.alignments import PRIMARY, SECONDARY, Alignments
from alignbench_core.sequences.reads import ReadBatch


class Parsed(NamedTuple):
    """Some records of a file: as entries and, if the file is SAM or BAM, whole."""

    entries: Entries
    records: SamRecords | None
    malformed: Array
    """For each, whether it had malformed tags."""

    @classmethod
    def concatenate(cls, parts: Sequence["Parsed"]) -> "Parsed":
        """All records of all parts."""
        whole = [part.records for part in parts if part.records]
        return cls(
            Entries.concatenate([part.entries for part in parts]),
            SamRecords.concatenate(whole) if whole else None,
            np.concatenate([np.zeros(0, bool), *(part.malformed for part in parts)]),
        )

    def take(self, order: Ints) -> "Parsed":
        """A copy of the chosen records."""
        records = self.records and self.records.take(order)
        return Parsed(self.entries.take(order), records, self.malformed[order])


class AlignmentFile:
    """An open file in any format and any order, or a `stream` of its bytes.

    With `whole_reference`, a header that lists contigs must list them all.
    """

    def __init__(
        self,
        path: Path,
        contigs: Contigs,
        whole_reference: bool = False,
        stream: Iterator[bytes] | None = None,
    ) -> None:
        self.path, self._contigs = path, contigs
        self._content, self.format = open_placements(path, contigs.reference, stream)
        self.header = SamHeader(path, contigs, whole_reference)
        self._fit = FitCheck(path, contigs.reference)

    def load(
        self,
        reads: Records,
        whose: str,
        paired: bool = False,
        marks_primary: bool = True,
        parsed: Parsed | None = None,
    ) -> tuple[Recorded, Array]:
        """The reads' records, from the whole file or from `parsed`, and whether each read has one.

        `whose` names the reads in messages. Of a read's several primaries the best remains one, and
        the flags of the others say so. That earns a warning only if the file `marks_primary`.
        """
        parsed = parsed or Parsed.concatenate(list(self.blocks(with_bases=False)))
        leaders = Keying().keyed(Entries.from_reads(reads, paired))
        found = group(leaders, Keying().keyed(parsed.entries))
        found.check_followers(self.path, whose, reads.names.at(0) if leaders.size else "")
        return self.recorded(parsed, found.followers, reads.reads, paired, marks_primary)

    def blocks(self, with_bases: bool) -> Iterator[Parsed]:
        """The file's records, which are yet to be keyed."""
        if self.format == "SAM":
            for block in sam_blocks(self._content, self.header, with_bases, all_tags=True):
                malformed = block.held["malformed_tags"] > 0
                yield Parsed(entries_of(block, self.header), block.records, malformed)
        elif self.format:
            opened = [(self._content, self.format)]
            for entries in placement_source(opened, self._contigs, False, True).blocks:
                yield Parsed(entries, None, np.zeros(entries.size, bool))

    def recorded(
        self, parsed: Parsed, side: Side, reads: ReadBatch, paired: bool, marks_primary: bool = True
    ) -> tuple[Recorded, Array]:
        """What `load` returns, from records of which `side` says whose they are."""
        side.ensure_primaries(self.path, reads.size, is_truth=False)
        records, known = parsed.records, np.ones(reads.size, bool)
        assembler = Assembler(self.path, self._contigs.reference, is_truth=False)
        alignments, origins = assembler.assemble_with_origins(side, reads, known)
        self._fit.add(alignments, reads, known)
        listed, record_warnings = side.led(reads.size), assembler.record_warnings
        record_warnings["malformed_tags"] = int(parsed.malformed.sum())
        record_warnings["another_primary"] *= marks_primary
        derived = Recorded.of(alignments, self._contigs.reference.names, paired)
        derived = derived._replace(record_warnings=dict(+record_warnings))
        if records is None:
            return derived, listed
        records.rows["read"] = side.reads
        if record_warnings["trimmed"]:
            records = _with_trimming_clipped(records, side.entries.rows, alignments.rows, origins)
        absent = derived.records.take(np.flatnonzero(~listed[derived.records.rows["read"]]))
        records, placing = _in_read_order(records, absent, alignments, origins)
        comment = "@CO\tThe aligner wrote malformed tags, which alignbench left out."
        header = self.header.read_groups + [comment] * bool(record_warnings["malformed_tags"])
        return derived._replace(records=records, placing=placing, header=header), listed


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
    leading = origins[alignments.rows["kind"] == PRIMARY]
    flags[leading] &= ~KIND_FLAGS[SECONDARY]
    records.rows["omits_bases"][leading] = False
    flags[origins] |= KIND_FLAGS[alignments.rows["kind"]]
    placing[origins] = True
    is_primary = flags & np.bitwise_or.reduce(KIND_FLAGS) == 0
    order = np.lexsort((is_primary & ~placing, ~is_primary, records.rows["read"]))
    is_first = np.diff(records.rows["read"][order], prepend=-1) > 0
    order = order[is_first | ~is_primary[order]]  # a split index says "unmapped" for each part
    return records.take(order), placing[order]
