"""The files that a caller is given, and the form in which its own is kept."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from alignbench_core.formats.bam import bgzf
from alignbench_core.formats.sam.read_groups import ReadGroups, samples_in
from alignbench_core.formats.sam.records import (
    PAIRED_FLAG,
    PROPER_FLAG,
    UNMAPPED_FLAG,
    Recorded,
)
from alignbench_core.formats.vcf.records import vcf_blocks
from alignbench_core.sequences.read_kinds import Technology
from harness.steps.base import Task
from harness.steps.handover import header_of, link_reference, write_alignments

_FASTEST_LEVEL = 1
_USUAL_IMPROPER_SHARE = 0.1


def write_inputs(
    task: Task, paths: Mapping[str, Path], min_mapq: int, technology: Technology
) -> list[str] | None:
    """Returns remarks, or None if there are alignments and none has a CIGAR of the aligner's."""
    counts, mates, remarks = np.zeros(2, np.int64), np.zeros(2, np.int64), []

    def watch(recorded: Recorded) -> None:
        rows, flags = recorded.alignments.rows, recorded.records.rows["flag"][recorded.is_primary]
        counts[:] += len(rows), (rows["cigar_start"] < rows["cigar_end"]).sum()
        flags = flags[flags & (PAIRED_FLAG | UNMAPPED_FLAG) == PAIRED_FLAG]
        mates[:] += len(flags), int(np.count_nonzero(flags & PROPER_FLAG == 0))

    if len(samples := samples_in(header_of(task))) > 1:
        remarks.append(f"its read groups name {len(samples)} samples, which are called as one")
    write_alignments(task, paths["alignments"], ReadGroups.of(technology), min_mapq, watch=watch)
    link_reference(task, paths["reference"].parent)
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
