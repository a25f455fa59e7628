"""Reference bias: whether reads with the other allele of a heterozygous site are lost or bent."""

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.declarations import Aligned, AlignmentCount, Measure, Need, Shown
from alignbench_core.measures.heterozygous_sites import Alleles, count_alleles
from alignbench_core.sequences.variants import STRUCTURAL_BASES

NAMES = ("alt_alleles", "alleles", "true_alt_alleles", "true_alleles")
_COUNTS = np.dtype([(name, np.int64) for name in NAMES])


def _counted(batch: Aligned, field: int, size: int) -> Array:
    counts, sites = np.zeros(size, _COUNTS), batch.sites
    for prefix, own in (("", batch.found), ("true_", batch.truth)):
        if sites is not None and own is not None:
            rows = own.rows if prefix else own.primary
            alleles = count_alleles(batch.genome, sites, batch.reads, own, rows)[field]
            counts[f"{prefix}alt_alleles"], counts[f"{prefix}alleles"] = (
                alleles[:, 1],
                alleles.sum(1),
            )
    return counts


def _by_read(batch: Aligned) -> Array:
    return _counted(batch, Alleles._fields.index("by_read"), batch.reads.size)


def by_length(batch: Aligned) -> list[list[int]]:
    """For each length that was seen, negative for a deletion: that, and the counts of `NAMES`."""
    counts = _counted(batch, Alleles._fields.index("by_growth"), 2 * STRUCTURAL_BASES).tolist()
    return [[row - STRUCTURAL_BASES, *own] for row, own in enumerate(counts) if any(own)]


_AS_ALIGNED, _AS_SIMULATED = Need.DIPLOID | Need.CIGARS, Need.DIPLOID | Need.TRUTH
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
