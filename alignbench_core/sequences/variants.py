"""Variants as one table, and their normal form (Tan, Abecasis and Kang 2015).

A variant puts an *allele* in the place of the reference's bases from `start` to `end`. Positions
are global, and there is no anchor base: an insertion has `start == end`, and a deletion has an
empty allele. A record with several alternate alleles is several variants.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, inline, kernel, view, wide
from alignbench_core.compiled.random_streams import draw, tie_breaker
from alignbench_core.sequences import ragged
from alignbench_core.sequences.reference import Genome
from alignbench_core.sequences.regions import Regions

STRUCTURAL_BASES = 50
"""A variant that replaces or puts in so many bases is structural, and any other is small."""
FIRST, SECOND, BOTH = 1, 2, 3
"""The haplotypes that carry a variant, as bits. In a haploid sample, every variant has `BOTH`."""

VARIANT = np.dtype(
    [
        ("start", np.int64),
        ("end", np.int64),
        ("allele_start", np.int64),
        ("allele_end", np.int64),
        ("contig", np.int32),
        ("quality", np.float32),  # NaN if there is none
        ("haplotypes", np.uint8),
        ("phased", np.bool_),
    ],
    align=True,
)


class Variants(NamedTuple):
    """A `VARIANT` for each variant, and the bases that their alleles point into."""

    rows: Array
    bases: Bytes

    @classmethod
    def of(cls, contigs: Array, starts: Array, ends: Array, alleles: ragged.Ragged) -> "Variants":
        """Homozygous variants without a quality."""
        rows, (bases, offsets) = np.zeros(len(starts), VARIANT), alleles
        rows["contig"], rows["start"], rows["end"] = contigs, starts, ends
        rows["allele_start"], rows["allele_end"] = offsets[:-1], offsets[1:]
        rows["quality"], rows["haplotypes"], rows["phased"] = np.nan, BOTH, True
        return cls(rows, bases)

    @classmethod
    def concatenate(cls, parts: Sequence["Variants"]) -> "Variants":
        """All variants of all parts."""
        rows = np.concatenate([part.rows for part in parts], dtype=VARIANT)
        before = np.cumsum([0, *(len(part.bases) for part in parts[:-1])])
        for edge in ("allele_start", "allele_end"):
            rows[edge] += np.repeat(before, [len(part.rows) for part in parts])
        return cls(rows, np.concatenate([part.bases for part in parts]))

    def take(self, chosen: Array) -> "Variants":
        """A copy of the chosen rows, by their numbers or by a mask."""
        numbers = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Variants(self.rows.take(numbers), self.bases)

    def in_order(self) -> "Variants":
        """By position, with an insertion before any other variant that starts there."""
        return self.take(np.lexsort((self.spans > 0, self.rows["start"], self.rows["contig"])))

    def allele(self, number: int) -> Bytes:
        """One variant's bases."""
        row = self.rows[number]
        return self.bases[row["allele_start"] : row["allele_end"]]

    @property
    def spans(self) -> Ints:
        """The bases that each replaces."""
        return self.rows["end"] - self.rows["start"]

    @property
    def sizes(self) -> Ints:
        """The bases that each puts in."""
        return self.rows["allele_end"] - self.rows["allele_start"]

    @property
    def growth(self) -> Ints:
        """Positive for an insertion, negative for a deletion, and 0 for a substitution."""
        return self.sizes - self.spans

    @property
    def structural(self) -> Array:
        """Which are structural."""
        return np.maximum(self.spans, self.sizes) >= STRUCTURAL_BASES

    @property
    def are_only_large(self) -> bool:
        """Whether some are structural and none is an SNV, as in a truth set of the former."""
        return bool(self.structural.any() and not ((self.spans == 1) & (self.sizes == 1)).any())


class TrueVariants(NamedTuple):
    """All that is known of how a sample differs from the reference."""

    variants: Variants
    """Trimmed and in order. As they stand, they spell the sample's haplotypes."""
    ploidy: int
    assessed: Regions
    """Where they are known to be complete, and reads come from."""
    known: Regions | None = None
    """If the reads' lengths have narrowed that: what it was. Reads of any length share it."""
    without_copy: Regions = Regions.whole(0)
    """Where the sample has no single copy of the reference, so that any call is a stray one."""
    structural_regions: Regions | None = None
    """Where its structural variants are known to be complete, if they are anywhere."""
    file: tuple[Path, str | None] | None = None
    """The VCF and the person in it, if the reads were not made from `variants`."""


def trimmed(genome: Genome, variants: Variants, keeps_all: bool = False) -> Variants:
    """Without the bases that the two alleles share at their ends, and without what is no change."""
    out = Variants(variants.rows.copy(), variants.bases)
    _trim(genome, out)
    return out.take((out.spans > 0) | (out.sizes > 0) | keeps_all)


def left_aligned(genome: Genome, variants: Variants, past_others: bool = True) -> Variants:
    """Trimmed variants, each in its own row, with every indel at its leftmost equivalent place.

    An indel that passes a neighbour no longer spells the same haplotype together with it. Unless
    it may go `past_others`, it stops there, for which the variants must be in order.
    """
    rows, (bases, offsets) = variants.rows.copy(), _alleles(variants)
    rows["allele_start"], rows["allele_end"] = offsets[:-1], offsets[1:]
    out = Variants(rows, bases)
    _move_left(genome, variants, past_others, out)
    return out


def rightmost_ends(genome: Genome, variants: Variants) -> Ints:
    """Where each trimmed variant ends when it is moved as far right as it can go."""
    ends = np.empty(len(variants.rows), np.int64)
    _move_right(genome, variants, ends)
    return ends


def allele_keys(variants: Variants) -> Ints:
    """A hash of each variant's place and allele."""
    keys = np.empty(len(variants.rows), np.int64)
    _hash(variants, keys)
    return keys


def distinct(genome: Genome, variants: Variants) -> Variants:
    """Each of some trimmed variants once, however often and wherever in a repeat it is written.

    Only phased records can say that it is on both haplotypes, by each having one of them.
    """
    keys = allele_keys(left_aligned(genome, variants))
    _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
    if len(firsts) == len(keys):
        return variants
    out = variants.take(firsts)
    phased = np.zeros(len(firsts), np.uint8)
    np.bitwise_or.at(phased, group, variants.rows["haplotypes"] * variants.rows["phased"])
    out.rows["haplotypes"][phased > 0], out.rows["phased"] = phased[phased > 0], phased > 0
    np.fmax.at(out.rows["quality"], group, variants.rows["quality"])
    return out.take(np.argsort(firsts))


def _alleles(variants: Variants) -> ragged.Ragged:
    return ragged.spans(variants.bases, variants.rows["allele_start"], variants.rows["allele_end"])


@view
def allele_of(variants: Variants, row: Record) -> Bytes:
    """One variant's bases."""
    return variants.bases[row.allele_start : row.allele_end]


@kernel
def _trim(genome: Genome, variants: Variants) -> None:
    """A record's anchor base goes first, so that its indel stays behind that base."""
    for row in variants.rows:
        _trim_start(genome.bases, variants.bases, row, wide(1))
        while _has_both(row) and genome.bases[row.end - 1] == variants.bases[row.allele_end - 1]:
            row.end, row.allele_end = row.end - 1, row.allele_end - 1
        _trim_start(genome.bases, variants.bases, row, row.end - row.start)


@inline
def _has_both(row: Record) -> bool:
    return row.start < row.end and row.allele_start < row.allele_end


@inline
def _trim_start(reference: Bytes, bases: Bytes, row: Record, most: int) -> None:
    while most and _has_both(row) and reference[row.start] == bases[row.allele_start]:
        row.start, row.allele_start, most = row.start + 1, row.allele_start + 1, most - 1


@inline
def _gap_bases(row: Record) -> int:
    """The length of a plain insertion or deletion, and 0 for any other variant."""
    return 0 if _has_both(row) else row.end - row.start + row.allele_end - row.allele_start


@inline
def _gap_base(genome: Genome, variants: Variants, row: Record, offset: int) -> int:
    """One of the bases that an indel inserts or deletes."""
    if row.start == row.end:
        return variants.bases[row.allele_start + offset]
    return genome.bases[row.start + offset]


@kernel
def _move_left(genome: Genome, variants: Variants, past_others: bool, out: Variants) -> None:
    """A gap can move left by one if its last base equals the base before it."""
    taken = wide(0)
    for number in range(len(variants.rows)):
        row, moved = variants.rows[number], out.rows[number]
        limit = max(genome.starts[row.contig], taken * (not past_others))
        length, shift = _gap_bases(row), wide(0)
        while length and row.start - shift > limit:
            last = _gap_base(genome, variants, row, (length - 1 - shift) % length)
            if last != genome.bases[row.start - shift - 1]:
                break
            shift += 1
        moved.start, moved.end = row.start - shift, row.end - shift
        allele, rotated = allele_of(variants, row), allele_of(out, moved)
        for i in range(len(allele)):
            rotated[i] = allele[(i - shift) % len(allele)]
        taken = max(taken, moved.end + (moved.start == moved.end))


@kernel
def _move_right(genome: Genome, variants: Variants, ends: Ints) -> None:
    for number in range(len(ends)):
        row, shift = variants.rows[number], wide(0)
        length = _gap_bases(row)
        while length and row.end + shift < genome.starts[row.contig + 1]:
            if _gap_base(genome, variants, row, shift % length) != genome.bases[row.end + shift]:
                break
            shift += 1
        ends[number] = row.end + shift


@kernel
def _hash(variants: Variants, keys: Ints) -> None:
    for number in range(len(keys)):
        row = variants.rows[number]
        place = draw(draw(draw(wide(row.contig), 0), row.start), row.end)
        keys[number] = tie_breaker(allele_of(variants, row), place)
