"""One person's variants from VCF or BCF, checked against the reference."""

import math
import re
from collections import Counter
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.errors import InputError, unknown
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.text.messages import ANOTHER_REFERENCE, shown
from alignbench_core.formats.vcf.records import VariantRecords, open_records
from alignbench_core.formats.vcf.symbolic import written_out
from alignbench_core.sequences import alphabet, ragged
from alignbench_core.sequences.reads import offsets_of
from alignbench_core.sequences.reference import Genome, Reference
from alignbench_core.sequences.variants import (
    BOTH,
    FIRST,
    SECOND,
    Variants,
    allele_keys,
    left_aligned,
    trimmed,
)

_PASSED = frozenset(["PASS", ".", "", "pass", None])
NO_ALLELE = frozenset([".", "*", "<*>", "<NON_REF>", "<X>", ""])
_PEOPLE_NAMED = 5
_GOLDEN_RATIO = 0x9E3779B1
"""It hashes a record's position, to put the alleles of one that is not phased in either order."""

_ELSEWHERE = "lie on contigs that the reference lacks, and are left out"
_BEYOND = "lie beyond the end of their contig, and are left out"
FILTERED = "did not pass their FILTER or FT, and are left out"
_UNSUPPORTED = (
    "are unsupported, and are left out of the sample's sequence: a breakend, a copy number, a "
    "symbolic allele without a usable END or SVLEN, or over two alleles in a genotype"
)
_MISSING = "have a missing allele in their genotype, which is taken to be the reference's"
_NO_GENOTYPE = "have no genotype, so their first alternate allele is taken to be homozygous"
_INVENTED = "are insertions of unknown sequence, which get random bases"
_HAPLOID = "have a haploid genotype among diploid ones, and are taken to be homozygous"


class Genotyped(NamedTuple):
    """What a file says of one person."""

    variants: Variants
    """Those that the person carries, trimmed, in the file's order."""
    ploidy: int
    counts: Counter[str]
    """How many records were left out or guessed at, by the words that say so."""


def read_vcf(
    path: Path, reference: Reference, name: str | None = None, is_by_program: bool = False
) -> Genotyped:
    """A file with several people needs a `name`."""
    with open_records(path, is_by_program) as records:
        person = chosen_person(path, list(records.file.header.samples), name)
        if person and re.fullmatch(r"\w[^,]*", person):  # htslib takes any other for a list
            records.file.subset_samples([person])
        reader = _Reader(records, reference, person)
        for number, record in records:
            reader.add(number, record)
        return reader.finish()


class _Genotype(NamedTuple):
    carried: tuple[tuple[int, int], ...]
    """Each alternate allele's number from 0, and its haplotypes."""
    ploidy: int
    phased: bool
    remark: str | None


_ASSUMED = _Genotype(((0, BOTH),), 0, True, _NO_GENOTYPE)


@lru_cache(maxsize=4096)
def _genotype(alleles: tuple[int | None, ...], is_phased: bool) -> _Genotype:
    if len(alleles) > 2:
        return _Genotype((), 0, True, _UNSUPPORTED)
    carried: Counter[int] = Counter()
    for allele, haplotypes in zip(alleles, (FIRST, SECOND) if alleles[1:] else (BOTH,)):
        if allele:
            carried[allele - 1] += haplotypes
    ploidy = len(alleles) if set(alleles) != {None} else 0
    phased = is_phased or BOTH in carried.values()
    return _Genotype(tuple(carried.items()), ploidy, phased, _MISSING if None in alleles else None)


def chosen_person(path: Path, people: list[str], name: str | None) -> str | None:
    """The one of a file's samples that is meant, if it has any."""
    if name is None and len(people) < 2:
        return next(iter(people), None)
    if name in people:
        return name
    if not people:
        raise InputError(f"{path}: holds no genotypes, so it has no sample named '{name}'")
    some = ", ".join(people[:_PEOPLE_NAMED]) + ", …" * (len(people) > _PEOPLE_NAMED)
    if name is None:
        raise InputError(f"{path}: holds {len(people):,} samples ({some}); choose one by its name")
    cause = unknown("sample", name, people)
    raise InputError(f"{path}: {cause.replace(', '.join(people), some)}")


def _is_filtered(record: Any, person: Any) -> bool:
    if not _PASSED.issuperset(record.filter):
        return True
    own = person.get("FT") if person is not None and "FT" in record.format else None
    return own not in _PASSED and not (isinstance(own, tuple) and _PASSED.issuperset(own))


def _split_halves(genome: Genome, variants: Variants, is_half: Array) -> tuple[Ints, Ints]:
    """Splitting a record of the genotype 1/2 gives what its alleles share as `1/.` and `./1`.

    Returns the numbers of all such halves, and of the first of each variant.
    """
    halves = np.flatnonzero(is_half)
    own = trimmed(genome, variants.take(halves), keeps_all=True)
    _, firsts, group = np.unique(
        allele_keys(left_aligned(genome, own)), return_index=True, return_inverse=True
    )
    sides = np.zeros(len(firsts), np.uint8)
    np.bitwise_or.at(sides, group, own.rows["haplotypes"])
    return halves[sides[group] == BOTH], halves[firsts[sides == BOTH]]


class _Reader:
    def __init__(self, records: VariantRecords, reference: Reference, person: str | None) -> None:
        self._error, self._reference = records.error, reference
        self._column = list(records.file.header.samples).index(person) if person else None
        self._contigs, self._lengths = Contigs(reference), reference.lengths.tolist()
        self._prefers_svlen = records.file.header.version >= "VCFv4.4"
        self._counts, self._ploidies = Counter[str](), [0, 0, 0]
        self._has_fitting, self._misfit = False, ""
        # For each allele: record, contig, position, start, end, haplotypes, phased, and is half.
        self._numbers: list[int] = []
        self._qualities: list[float] = []
        self._stated: list[bytes] = []
        self._alleles: list[bytes] = []

    def add(self, number: int, record: Any) -> None:
        person = None if self._column is None else record.samples[self._column]
        genotype = self._genotype_of(number, record, person)
        self._ploidies[genotype.ploidy] += 1
        contig = self._contigs.numbers.get(name := record.contig.encode())
        if contig is None or not 0 < record.pos <= self._lengths[contig] - len(record.ref) + 1:
            self._leave_out(number, name, contig, bool(genotype.carried))
            return
        self._has_fitting = True
        if genotype.remark:
            self._counts[genotype.remark] += 1
        if genotype.carried and _is_filtered(record, person):
            self._counts[FILTERED] += 1
        elif genotype.carried:
            self._add_alleles(number, record, contig, genotype)

    def _genotype_of(self, number: int, record: Any, person: Any) -> _Genotype:
        if person is None or not (alleles := person.allele_indices):
            if "GT" in record.format:
                raise self._error(number, "GT must come first in FORMAT")
            return _ASSUMED
        if None in alleles:  # pysam gives that also for an allele that does not exist
            own = str(record).split("\t")[person.index - len(record.samples)]
            written = re.findall(r"\d+", own.partition(":")[0])
            if (last := max(map(int, written), default=0)) >= len(record.alleles):
                raise self._error(number, f"the genotype has allele {last}, and ALT has not")
        return _genotype(alleles, person.phased)

    def _leave_out(self, number: int, name: bytes, contig: int | None, carried: bool) -> None:
        if contig is None and self._contigs.other_spelling(name):
            raise self._error(number, self._contigs.absent(name))
        if not self._misfit:
            beyond = f"the position is not on contig {shown(name)}; {ANOTHER_REFERENCE}"
            cause = self._contigs.absent(name) if contig is None else beyond
            self._misfit = str(self._error(number, cause))
        self._counts[_ELSEWHERE if contig is None else _BEYOND] += carried

    def _add_alleles(self, number: int, record: Any, contig: int, genotype: _Genotype) -> None:
        (stated, *alternates), quality, position = record.alleles, record.qual, record.start
        for which, haplotypes in genotype.carried:
            text, start, end = (alternates or ["."])[which], position, position + len(stated)
            if not (allele := text.encode()).isalpha():
                if text in NO_ALLELE:
                    continue
                bases = self._reference.contig(contig)
                if not (found := written_out(record, which, bases, self._prefers_svlen)):
                    self._counts[_UNSUPPORTED] += 1
                    continue
                start, end, allele, is_invented = found
                self._counts[_INVENTED] += is_invented
            self._numbers += number, contig, position, start, end, haplotypes, genotype.phased
            self._numbers.append(genotype.remark == _MISSING)
            self._qualities.append(math.nan if quality is None else quality)
            self._stated.append(stated.encode())
            self._alleles.append(allele)

    def finish(self) -> Genotyped:
        if self._misfit and not self._has_fitting:
            raise InputError(self._misfit)
        genome, table = self._reference.genome, np.array(self._numbers, np.int64).reshape(-1, 8)
        records, contigs, positions, starts, ends, haplotypes, phased, is_half = table.T
        first = genome.starts[contigs]
        self._check_stated(records, contigs, first + positions)
        alleles = self._encoded(self._alleles, records, "ALT")
        variants = Variants.of(contigs, first + starts, first + ends, alleles)
        rows = variants.rows
        rows["haplotypes"], rows["phased"] = haplotypes, phased
        rows["quality"] = np.clip(self._qualities, -1e30, 1e30)
        halves, leading = _split_halves(genome, variants, is_half)
        rows["haplotypes"][(phased == 0) & (positions * _GOLDEN_RATIO >> 31 & 1 == 1)] ^= BOTH
        rows["haplotypes"][leading], rows["phased"][leading] = BOTH, True
        variants = Variants(np.delete(rows, np.setdiff1d(halves, leading)), variants.bases)
        self._counts[_MISSING] -= len(halves)
        _, haploid, diploid = self._ploidies
        self._counts[_HAPLOID] = haploid * bool(diploid)
        return Genotyped(trimmed(genome, variants), 1 + bool(diploid), +self._counts)

    def _encoded(self, texts: list[bytes], records: Ints, column: str) -> ragged.Ragged:
        offsets = offsets_of(np.fromiter(map(len, texts), np.int64, len(texts)))
        bases = alphabet.CODES[np.frombuffer(b"".join(texts), np.uint8)]
        for at in np.flatnonzero(bases > alphabet.N)[:1]:
            number = np.searchsorted(offsets, at, "right") - 1
            raise self._error(records[number], f"{column} is {shown(texts[number])}, and not DNA")
        return bases, offsets

    def _check_stated(self, records: Ints, contigs: np.ndarray, starts: np.ndarray) -> None:
        """An N on either side fits any base."""
        stated, offsets = self._encoded(self._stated, records, "REF")
        actual, _ = ragged.spans(self._reference.genome.bases, starts, starts + np.diff(offsets))
        differs = (stated != actual) & (np.maximum(stated, actual) < alphabet.N)
        wrong = np.unique(np.searchsorted(offsets, np.flatnonzero(differs), "right") - 1)
        for number in wrong[:1]:
            letters = alphabet.decode(actual[offsets[number] : offsets[number + 1]]).encode()
            position = starts[number] - self._reference.genome.starts[contigs[number]] + 1
            raise self._error(
                records[number],
                f"REF is {shown(self._stated[number])} at {self._reference.names[contigs[number]]}:"
                f"{position}, where the reference has {shown(letters)} ({len(wrong):,} of "
                f"{len(records):,} alleles do not fit); {ANOTHER_REFERENCE}",
            )
