"""Reference bias: whether reads with the other allele of a heterozygous site are lost or bent."""

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.alleles.sites import Sites, count_alleles
from alignbench_core.measures.declarations import (
    Aligned,
    AlignmentCount,
    Breakdown,
    Measure,
    Need,
    Shown,
)
from alignbench_core.sequences.variants import STRUCTURAL_BASES

NAMES = ("alt_alleles", "alleles", "true_alt_alleles", "true_alleles")
BY_LENGTH = "allele_length"
"""The way whose classes are the bases that an allele gains: negative for a deletion."""
_COUNTS = np.dtype([(name, np.int64) for name in NAMES])


def _counted(batch: Aligned, field: str, size: int) -> Array:
    counts, known = np.zeros(size, _COUNTS), batch.known
    if not (Need.DIPLOID in known.has and known.variants):
        return counts
    if "sites" not in known.derived:
        known.derived["sites"] = Sites.of(batch.genome, known.variants())
    for prefix, own in (("", batch.found), ("true_", batch.truth)):
        if own is not None:
            rows = own.rows if prefix else own.primary
            seen = count_alleles(batch.genome, known.derived["sites"], batch.reads, own, rows)
            counts[f"{prefix}alt_alleles"] = getattr(seen, field)[:, 1]
            counts[f"{prefix}alleles"] = getattr(seen, field).sum(axis=1)
    return counts


def _by_read(batch: Aligned) -> Array:
    return _counted(batch, "by_read", batch.reads.size)


def _by_length(batch: Aligned) -> list[list[str | int]]:
    counts = _counted(batch, "by_growth", 2 * STRUCTURAL_BASES).tolist()
    return [[BY_LENGTH, row - STRUCTURAL_BASES, *own] for row, own in enumerate(counts) if any(own)]


_AS_ALIGNED, _AS_SIMULATED = (Need.DIPLOID, Need.CIGARS), (Need.DIPLOID, Need.TRUTH)
ALT_FRACTION = Measure(
    "alt_fraction",
    "Alternate allele fraction",
    "At heterozygous sites, the share of the reads aligned with either allele that have the "
    "alternate one.",
    unit="share",
    direction=0,  # best where it equals the true fraction
    numerator=AlignmentCount("alt_alleles", _by_read, _AS_ALIGNED),
    denominator=AlignmentCount("alleles", _by_read, _AS_ALIGNED),
    shown=Shown.PAGE,
)
TRUE_ALT_FRACTION = Measure(
    "true_alt_fraction",
    "True alternate allele fraction",
    "The same share by the reads' true alignments.",
    unit="share",
    direction=0,
    numerator=AlignmentCount("true_alt_alleles", _by_read, _AS_SIMULATED),
    denominator=AlignmentCount("true_alleles", _by_read, _AS_SIMULATED),
    shown=Shown.HEATMAPS,
)

COLUMNS = [ALT_FRACTION, TRUE_ALT_FRACTION]
ALLELES = Breakdown(
    "alleles",
    _by_length,
    {BY_LENGTH: None},
    dict.fromkeys(NAMES, (Need.DIPLOID,)),
    "reference_bias.parquet",
    ("length",),
)
BREAKDOWNS = [ALLELES]
