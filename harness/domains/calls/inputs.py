"""The files that a caller is given, and the form in which its own is kept."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from alignbench_core.formats.bam import bgzf
from alignbench_core.formats.bed import bed_text
from alignbench_core.formats.genome.indexed_fasta import indexed_fasta
from alignbench_core.formats.sam.read_groups import ReadGroups, samples_in
from alignbench_core.formats.sam.records import (
    PAIRED_FLAG,
    PROPER_FLAG,
    SECONDARY_FLAG,
    SUPPLEMENTARY_FLAG,
    UNMAPPED_FLAG,
)
from alignbench_core.formats.vcf.records import vcf_blocks
from alignbench_core.sequences.read_kinds import Technology
from harness.steps.base import Task
from harness.store.alignments import recorded_at
from harness.store.cell_files import RecordedReads, write_cell

_FASTEST_LEVEL = 1
# Compressing the caller's BAM file costs a sixth of aligning and calling, and halves its size.
# So a file is compressed only where it would take over a gigabyte.
_MOST_UNCOMPRESSED_BASES = 500_000_000
_NOT_PRIMARY = SECONDARY_FLAG | SUPPLEMENTARY_FLAG
_USUAL_IMPROPER_SHARE = 0.1


def write_inputs(
    task: Task, paths: Mapping[str, Path], min_mapq: int, technology: Technology
) -> list[str] | None:
    """Returns remarks, or None if there are alignments and none has a CIGAR of the aligner's."""
    source, reference, remarks = task.source, task.context.reference, []
    counts, mates = np.zeros(2, np.int64), np.zeros(2, np.int64)

    def batches() -> Iterator[RecordedReads]:
        for piece, place in task.inputs.items():
            reads, (records, found) = task.batch(piece, place.facts).reads, recorded_at(place)[:2]
            counts[:] += (
                len(found.rows),
                (found.rows["cigar_start"] < found.rows["cigar_end"]).sum(),
            )
            flags = records.rows["flag"]
            flags = flags[flags & (PAIRED_FLAG | _NOT_PRIMARY | UNMAPPED_FLAG) == PAIRED_FLAG]
            mates[:] += len(flags), int(np.count_nonzero(flags & PROPER_FLAG == 0))
            if min_mapq:
                rows = records.rows
                is_kept = (rows["mapq"] >= min_mapq) | (rows["flag"] & UNMAPPED_FLAG > 0)
                records = records.take(np.flatnonzero(is_kept))
            yield RecordedReads(
                source.names(piece.first, piece.reads), reads, records, source.paired
            )

    lines = dict.fromkeys(line for place in task.inputs.values() for line in place.facts["header"])
    if len(samples := samples_in(list(lines))) > 1:
        remarks.append(f"its read groups name {len(samples)} samples, which are called as one")
    label, groups = task.label, ReadGroups.of(technology)
    level = _FASTEST_LEVEL * (task.bases > _MOST_UNCOMPRESSED_BASES)
    write_cell(paths["alignments"], reference, label, groups, batches(), True, level)
    fasta = indexed_fasta(reference)
    for suffix in ("", ".fai"):
        Path(f"{paths['reference']}{suffix}").symlink_to(f"{fasta}{suffix}")
    paths["regions"].write_bytes(bed_text(reference, source.variants().assessed))
    if mates[1] > _USUAL_IMPROPER_SHARE * mates[0]:
        remarks.append(
            f"{mates[1] / mates[0]:.0%} of the mapped mates are not flagged as proper pairs, and "
            "callers such as bcftools skip those. Check the aligner's limit on the fragment "
            "length, which for bowtie2 is -X"
        )
    return remarks if counts[1] or not counts[0] else None


def compressed(vcf: Path) -> bytes:
    """A caller's file as bgzip would write it."""
    blocks = (bgzf.compress(block, _FASTEST_LEVEL) for block in vcf_blocks(vcf))
    return b"".join([*blocks, bgzf.END_MARKER])
