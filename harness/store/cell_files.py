"""A cell's stored records as a file, for `export` and for the programs that take alignments."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core.formats.alignment_files import open_records
from alignbench_core.formats.bam.sorting import sorted_into
from alignbench_core.formats.bam.writer import BamWriter
from alignbench_core.formats.names.mates import with_mate_numbers
from alignbench_core.formats.sam.header import SequenceDictionary, header_text
from alignbench_core.formats.sam.read_groups import ReadGroups
from alignbench_core.formats.sam.records import PAIRED_FLAG, UNMAPPED_FLAG, Recorded, SamRecords
from alignbench_core.formats.sam.writer import SamWriter
from alignbench_core.sequences.reads import Names, ReadBatch
from alignbench_core.system.machine import own_version

_FASTEST_LEVEL = 1


class RecordedReads(NamedTuple):
    """A piece's reads, and its records."""

    names: Names
    reads: ReadBatch
    records: SamRecords
    paired: bool

    @classmethod
    def of(
        cls, names: Names, reads: ReadBatch, recorded: Recorded, paired: bool, min_mapq: int = 0
    ) -> "RecordedReads":
        """What the next step gets of the reads as they were sequenced, if it has a least MAPQ."""
        records, rows, edits = recorded.records, recorded.records.rows, recorded.edits
        is_kept = (rows["mapq"] >= min_mapq) | (rows["flag"] & UNMAPPED_FLAG > 0)
        if edits:
            is_kept &= ~(recorded.is_primary & edits.dropped[rows["read"]])
            names, reads = edits.named(names), edits.applied(reads) if len(reads.bases) else reads
        records = records if is_kept.all() else records.take(np.flatnonzero(is_kept))
        return cls(names, reads, records, paired)


def write_cell(
    output: Path,
    contigs: SequenceDictionary,
    description: str,
    groups: ReadGroups,
    batches: Iterable[RecordedReads],
    is_bam: bool,
    scratch_level: int | None = None,
    sorts: bool = True,
) -> None:
    """SAM in read order, or BAM, which it `sorts` and indexes. Memory does not grow with a cell."""
    with ExitStack() as stack:
        level = _FASTEST_LEVEL if scratch_level is None else scratch_level
        writer = BamWriter(contigs, output, level) if is_bam else SamWriter(contigs)
        if is_bam and sorts:
            output = stack.enter_context(
                sorted_into(output, int(contigs.lengths.max()), scratch_level)
            )
        header = header_text(contigs, description, own_version(), groups.header)
        file = stack.enter_context(open_records(output, writer, header))
        for names, reads, records, paired in batches:
            if paired:  # a tool may have taken mates as single reads
                mates = 1 + np.arange(reads.size) % 2
                mates[records.rows["read"][records.rows["flag"] & PAIRED_FLAG > 0]] = 0
                names = with_mate_numbers(names, mates)
            file.write(writer.records(names, reads, groups.tagged(records), True))
