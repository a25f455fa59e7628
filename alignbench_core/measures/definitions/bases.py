"""Bases and indels: how much of each read is aligned, and how much of that as the truth has it."""

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.declarations import (
    TRIMMED,
    Aligned,
    AlignmentCount,
    Count,
    Headline,
    Measure,
    Need,
    ScoredReads,
    Shown,
)
from alignbench_core.measures.definitions.base_counts import count_bases
from alignbench_core.measures.definitions.placement import MAPPED
from alignbench_core.measures.definitions.read_errors import BASES
from alignbench_core.sequences.alignments import SUPPLEMENTARY

_OF_TRUTH = (Need.TRUTH, Need.BASES)  # where an insertion can slide depends on the read's bases
_OF_BOTH = (*_OF_TRUTH, Need.CIGARS)
_CORRECT_BASES = AlignmentCount("correct_bases", count_bases, _OF_BOTH)
_CORRECT_INDELS = AlignmentCount("correct_indels", count_bases, _OF_BOTH)

BASE_ACCURACY = Measure(
    "base_accuracy",
    "Base accuracy",
    "Of the bases that have a true position, the share aligned to it.",
    unit="share",
    direction=1,
    numerator=_CORRECT_BASES,
    denominator=AlignmentCount("true_bases", count_bases, _OF_TRUTH),
    interval=True,
    headline=Headline(70),
)
BASE_PRECISION = Measure(
    "base_precision",
    "Base precision",
    "The share of aligned bases that are at their true position.",
    unit="share",
    direction=1,
    numerator=_CORRECT_BASES,
    denominator=AlignmentCount("checked_bases", count_bases, _OF_BOTH),
    shown=Shown.PAGE,
    interval=True,
)
INDEL_RECALL = Measure(
    "indel_recall",
    "Indel recall",
    "The share of true indels that are reported with their place, kind and length.",
    unit="share",
    direction=1,
    numerator=_CORRECT_INDELS,
    denominator=AlignmentCount("true_indels", count_bases, _OF_TRUTH),
    interval=True,
    margin=0.01,
    headline=Headline(80),
)
INDEL_PRECISION = Measure(
    "indel_precision",
    "Indel precision",
    "The share of reported indels that have the place, kind and length of a true one.",
    unit="share",
    direction=1,
    numerator=_CORRECT_INDELS,
    denominator=AlignmentCount("checked_indels", count_bases, _OF_BOTH),
    shown=Shown.PAGE,
    interval=True,
    margin=0.01,
)
ALIGNED_BASE_RATE = Measure(
    "aligned_base_rate",
    "Aligned bases",
    "The share of all bases that a primary or supplementary alignment sets against the reference.",
    unit="share",
    direction=1,
    numerator=AlignmentCount("aligned_bases", count_bases, (Need.CIGARS,)),
    denominator=BASES,
    shown=Shown.PAGE,
    interval=True,
    margin=0.005,
    headline=Headline(10, without_truth=True),
)


def _left(reads: ScoredReads) -> Array:
    """The bases that the aligner was given."""
    return reads["read_length"] - reads.optional(TRIMMED, 0)


CLIPPED_RATE = Measure(
    "clipped_rate",
    "Clipped bases",
    "The share of the mapped reads' bases that their primary alignment clips.",
    unit="share",
    direction=-1,
    numerator=Count(
        "clipped_bases",
        lambda reads: reads.mapped * (_left(reads) - reads["read_end"] + reads["read_start"]),
    ),
    denominator=Count("mapped_read_bases", lambda reads: reads.mapped * _left(reads)),
    shown=Shown.PAGE,
    interval=True,
    margin=0.005,
)

AGAINST_TRUTH = (BASE_ACCURACY, INDEL_RECALL, BASE_PRECISION, INDEL_PRECISION)


def _is_split(batch: Aligned) -> Array:
    rows, split = batch.found.rows, np.zeros(batch.reads.size, bool)
    split[rows["read"][rows["kind"] == SUPPLEMENTARY]] = True
    return split


SPLIT_RATE = Measure(
    "split_rate",
    "Split reads",
    "The share of mapped reads that have a supplementary alignment.",
    unit="share",
    direction=0,  # right for a read across a rearrangement, and wrong for any other
    numerator=AlignmentCount("split", _is_split),
    denominator=MAPPED,
    shown=Shown.PAGE,
    interval=True,
)


COLUMNS = [*AGAINST_TRUTH, ALIGNED_BASE_RATE, CLIPPED_RATE, SPLIT_RATE]
COLUMNS += [one.made_fair(_CORRECT_BASES.fair) for one in (BASE_ACCURACY, BASE_PRECISION)]
COLUMNS += [one.made_fair(_CORRECT_INDELS.fair) for one in (INDEL_RECALL, INDEL_PRECISION)]
