"""Which allele a read shows at each heterozygous site, after biastools.

At an SNV that is the base aligned there. At an indel, an alignment must cover all places where the
indel could be written and a base on either side, and the number of bases between those two tells
the allele. So neither the place of a gap nor a sequencing error matters.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, kernel, wide
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.alphabet import complement
from alignbench_core.sequences.cigar import Cigar, is_aligned, on_read, on_reference, unpack
from alignbench_core.sequences.reads import ReadBatch, bases_of
from alignbench_core.sequences.reference import Genome, count_below
from alignbench_core.sequences.variants import (
    BOTH,
    STRUCTURAL_BASES,
    TrueVariants,
    left_aligned,
    rightmost_ends,
)

_UNALIGNED = -1


class Sites(NamedTuple):
    """By their first positions, which are global."""

    firsts: Ints
    lasts: Ints
    growth: Ints
    """The other allele's length less that of the reference's."""
    bases: Bytes
    """An SNV's other base."""

    @classmethod
    def of(cls, genome: Genome, truth: TrueVariants) -> "Sites":
        """The assessed SNVs and small indels with the reference's allele on the other haplotype."""
        variants = left_aligned(genome, truth.variants)
        rows, is_indel = variants.rows, variants.growth != 0
        firsts, lasts = rows["start"] - is_indel, rightmost_ends(genome, variants) - ~is_indel
        order = np.argsort(firsts, kind="stable")
        variants, firsts, lasts = variants.take(order), firsts[order], lasts[order]
        alone = firsts > np.append(-1, np.maximum.accumulate(lasts)[:-1])[: len(firsts)]
        alone &= lasts < np.append(firsts[1:], len(genome.bases))[: len(firsts)]
        is_simple = ~variants.structural & ((variants.growth != 0) | (variants.spans == 1))
        kept = alone & is_simple & (variants.rows["haplotypes"] != BOTH)
        kept &= truth.assessed.rank(firsts) >= 0
        bases = np.append(variants.bases, np.uint8(0))[variants.rows["allele_start"]]
        return cls(firsts[kept], lasts[kept], variants.growth[kept], bases[kept])


class Alleles(NamedTuple):
    """Each row has how often the reference's allele was shown, and how often the other."""

    by_read: Ints
    by_growth: Ints
    """Row `STRUCTURAL_BASES` is for SNVs. Deletions come before it, and insertions after."""


def count_alleles(
    genome: Genome, sites: Sites, reads: ReadBatch, alignments: Alignments, rows: Array
) -> Alleles:
    """Those that some rows of the alignments show."""
    counts = Alleles(
        *(np.zeros((size, 2), np.int64) for size in (reads.size, 2 * STRUCTURAL_BASES))
    )
    places = np.empty((rows["end"] - rows["start"]).max(initial=0), np.int32)
    _count(genome, sites, reads, rows, alignments.cigars, places, counts)
    return counts


@kernel
def _count(
    genome: Genome,
    sites: Sites,
    reads: ReadBatch,
    rows: Array,
    cigars: Cigar,
    places: Array,
    counts: Alleles,
) -> None:
    for row in rows:
        start, span = genome.starts[row.contig] + row.start, row.end - row.start
        first, end = count_below(sites.firsts, start), count_below(sites.lasts, start + span)
        if first >= end or row.cigar_start == row.cigar_end:
            continue
        _places_on_read(row, cigars, places)
        bases = bases_of(reads, row.read)
        for site in range(first, end):
            left, right = places[sites.firsts[site] - start], places[sites.lasts[site] - start]
            if left == _UNALIGNED or right == _UNALIGNED:
                continue
            if sites.growth[site]:
                grown = right - left - (sites.lasts[site] - sites.firsts[site])
                is_own, is_other = grown == 0, grown == sites.growth[site]
            else:
                base = complement(bases[len(bases) - 1 - left]) if row.reverse else bases[left]
                is_own, is_other = (
                    base == genome.bases[sites.firsts[site]],
                    base == sites.bases[site],
                )
            if is_own or is_other:
                counts.by_read[row.read, wide(is_other)] += 1
                counts.by_growth[STRUCTURAL_BASES + sites.growth[site], wide(is_other)] += 1


@helper
def _places_on_read(row: Record, cigars: Cigar, places: Array) -> None:
    """For each base of the row's span, the base of the read that is aligned to it."""
    i, j = wide(row.read_start), wide(0)
    for element in cigars[row.cigar_start : row.cigar_end]:
        operation, length = unpack(element)
        for k in range(length * on_reference(operation)):
            places[j + k] = i + k if is_aligned(operation) else _UNALIGNED
        i, j = i + length * on_read(operation), j + length * on_reference(operation)
