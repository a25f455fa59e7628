"""A caller's file against the truth. This module's code is part of the key of what it gives."""

from pathlib import Path

import pyarrow.compute as pc

from alignbench_core.formats.vcf.reader import FILTERED, read_vcf
from alignbench_core.measures.calls.judgement import Judgement, judge
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.variants import TrueVariants


def score_file(
    path: Path, reference: Reference, truth: TrueVariants, min_quality: float
) -> tuple[Judgement, list[str]]:
    """Also returns remarks on the records that were left out or guessed at."""
    calls, _, counts = read_vcf(path, reference, is_by_program=True)
    del counts[FILTERED]  # that is the caller's own verdict
    remarks = [f"{count:,} of the caller's records {what}" for what, count in counts.items()]
    judgement = judge(reference, truth, calls, min_quality)
    true_indels = (pc.field("kind") == "indel") & (pc.field("outcome") != "fp")
    if not calls.growth.any() and (missed := len(judgement.table.filter(true_indels))):
        remarks.append(
            f"the caller called no indel at all, and the sample has {missed:,}. An option such "
            "as bcftools's -I or -X ont turns that off, and reads with many errors or alignments "
            "without gaps may hide them all"
        )
    return judgement, remarks
