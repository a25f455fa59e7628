"""One person's variants from VCF or BCF, checked against the reference."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core.formats.contig_names import ANOTHER_REFERENCE, Contigs, shown
from alignbench_core.formats.vcf.bcf import vcf_blocks
from alignbench_core.formats.vcf.symbolic import written_out
from alignbench_core.runtime.errors import InputError, unknown
from alignbench_core.runtime.files import decode
from alignbench_core.sequences import alphabet, ragged
from alignbench_core.sequences.reads import offsets_of
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.variants import BOTH, FIRST, SECOND, Variants, trimmed

_CHROM, _POS, _ID, _REF, _ALT, _QUAL, _FILTER, _INFO, _FORMAT, _FIRST_PERSON = range(10)
_PASSED = frozenset([b"PASS", b".", b"", b"pass"])
_NO_ALLELE = frozenset([b".", b"*", b"<*>", b"<NON_REF>", b"<X>", b""])
_GENOTYPE = re.compile(rb"[/|]?(\d{1,4}|\.)([/|](\d{1,4}|\.))*")
_PEOPLE_NAMED = 5
_GOLDEN_RATIO = 0x9E3779B1
"""It hashes a record's position, to put the alleles of one that is not phased in either order."""

_ELSEWHERE = "lie on contigs that the reference lacks, and are left out"
_BEYOND = "lie beyond the end of their contig, and are left out"
FILTERED = "did not pass their FILTER, and are left out"
_UNSUPPORTED = (
    "are unsupported, and are left out: a breakend, a copy number, a symbolic allele without a "
    "usable END or SVLEN, or over two alleles in a genotype"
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


def read_vcf(path: Path, reference: Reference, name: str | None = None) -> Genotyped:
    """A file with several people needs a `name`."""
    lines = _numbered_lines(path)
    reader = _Reader(path, reference, _column_of(path, _people(path, lines), name))
    for number, line in lines:
        reader.add(number, line)
    return reader.finish()


class _Genotype(NamedTuple):
    carried: tuple[tuple[int, int], ...]
    """Each alternate allele's number from 0, and its haplotypes."""
    ploidy: int
    phased: bool
    remark: str | None


_ASSUMED = _Genotype(((0, BOTH),), 0, True, _NO_GENOTYPE)


@lru_cache(maxsize=4096)
def _genotype(text: bytes) -> _Genotype | None:
    if not _GENOTYPE.fullmatch(text):
        return None
    alleles = re.split(rb"[/|]", text.lstrip(b"/|"))
    if len(alleles) > 2:
        return _Genotype((), 0, True, _UNSUPPORTED)
    carried: Counter[int] = Counter()
    for allele, haplotypes in zip(alleles, (FIRST, SECOND) if alleles[1:] else (BOTH,)):
        if allele != b"." and int(allele):
            carried[int(allele) - 1] += haplotypes
    ploidy = len(alleles) if set(alleles) != {b"."} else 0
    phased = b"/" not in text or BOTH in carried.values()
    return _Genotype(tuple(carried.items()), ploidy, phased, _MISSING if b"." in alleles else None)


def _numbered_lines(path: Path) -> Iterator[tuple[int, bytes]]:
    """Quotes are dropped: no field that is used has any, unless a spreadsheet saved it."""
    blocks = (block.replace(b'"', b"").splitlines() for block in vcf_blocks(path))
    return enumerate((line for lines in blocks for line in lines), 1)


def _people(path: Path, lines: Iterator[tuple[int, bytes]]) -> list[str]:
    """Read the header."""
    for number, line in lines:
        if (line := line.strip()).upper().startswith(b"#CHROM"):
            names = line.split(b"\t" if b"\t" in line else None)[_FIRST_PERSON:]
            return [decode(name).strip() for name in names]
        if line and not line.startswith(b"#"):
            raise InputError(
                f"{path}, line {number}: this is not VCF, or it lacks its #CHROM line: "
                f"found {shown(line)}"
            )
    raise InputError(f"{path}: this is not VCF, or it is cut off: it has no #CHROM line")


def _column_of(path: Path, people: list[str], name: str | None) -> int | None:
    if name is None and len(people) < 2:
        return _FIRST_PERSON if people else None
    if name is not None and name in people:
        return _FIRST_PERSON + people.index(name)
    if not people:
        raise InputError(f"{path}: holds no genotypes, so it has no sample named '{name}'")
    some = ", ".join(people[:_PEOPLE_NAMED]) + ", …" * (len(people) > _PEOPLE_NAMED)
    if name is None:
        raise InputError(f"{path}: holds {len(people):,} samples ({some}); choose one by its name")
    cause = unknown("sample", name, people)
    raise InputError(f"{path}: {cause.replace(', '.join(people), some)}")


class _Reader:
    def __init__(self, path: Path, reference: Reference, column: int | None) -> None:
        self._path, self._reference, self._column = path, reference, column
        self._contigs, self._lengths = Contigs(reference), reference.lengths.tolist()
        self._columns = _INFO + 1 if column is None else column + 1
        self._counts, self._ploidies = Counter[str](), [0, 0, 0]
        self._has_fitting, self._misfit = False, ""
        # For each allele: line, contig, position, start, end, haplotypes and whether phased.
        self._numbers: list[int] = []
        self._qualities: list[float] = []
        self._stated: list[bytes] = []
        self._alleles: list[bytes] = []

    def add(self, number: int, line: bytes) -> None:
        fields = line.split(b"\t", self._columns)
        if len(fields) < self._columns or line[0] in b"# \t":
            fields = line.split()
            if not fields or fields[0].startswith(b"#"):
                return
            if len(fields) < self._columns:
                cause = f"has {len(fields)} columns where {self._columns} are needed"
                raise self._error(number, f"{cause}; is the file cut off?")
        genotype = self._genotype_of(number, fields)
        self._ploidies[genotype.ploidy] += 1
        if not fields[_POS].isdigit() or len(fields[_POS]) > 18:
            raise self._error(number, f"POS is {shown(fields[_POS])}, and not a position")
        contig, position = self._contigs.numbers.get(fields[_CHROM]), int(fields[_POS])
        if contig is None or not 0 < position <= self._lengths[contig] - len(fields[_REF]) + 1:
            self._leave_out(number, fields[_CHROM], contig, bool(genotype.carried))
            return
        self._has_fitting = True
        if genotype.remark:
            self._counts[genotype.remark] += 1
        if genotype.carried and fields[_FILTER] not in _PASSED:
            self._counts[FILTERED] += 1
        elif genotype.carried:
            self._add_alleles(number, fields, contig, position, genotype)

    def _genotype_of(self, number: int, fields: list[bytes]) -> _Genotype:
        if self._column is None or not fields[_FORMAT].startswith(b"GT"):
            return _ASSUMED
        text = fields[self._column].partition(b":")[0]
        if (genotype := _genotype(text) or _genotype(text.strip())) is None:
            raise self._error(number, f"the genotype is {shown(text)}, and not one such as 0/1")
        return genotype

    def _leave_out(self, number: int, name: bytes, contig: int | None, carried: bool) -> None:
        if contig is None and self._contigs.other_spelling(name):
            raise self._error(number, self._contigs.absent(name))
        if not self._misfit:
            beyond = f"the position is not on contig {shown(name)}; {ANOTHER_REFERENCE}"
            cause = self._contigs.absent(name) if contig is None else beyond
            self._misfit = str(self._error(number, cause))
        self._counts[_ELSEWHERE if contig is None else _BEYOND] += carried

    def _add_alleles(
        self, number: int, fields: list[bytes], contig: int, position: int, genotype: _Genotype
    ) -> None:
        stated, alternates = fields[_REF], fields[_ALT].split(b",")
        try:
            quality = math.nan if fields[_QUAL] in (b".", b"") else float(fields[_QUAL])
        except ValueError:
            raise self._error(number, f"QUAL is {shown(fields[_QUAL])}, and not a number") from None
        for which, haplotypes in genotype.carried:
            if which >= len(alternates):
                raise self._error(number, f"the genotype has allele {which + 1}, and ALT has not")
            allele, start, end = alternates[which], position - 1, position - 1 + len(stated)
            if not allele.isalpha():
                if allele in _NO_ALLELE:
                    continue
                bases = self._reference.contig(contig)
                if not (found := written_out(allele, fields[_INFO], which, bases, position)):
                    self._counts[_UNSUPPORTED] += 1
                    continue
                start, end, allele, is_invented = found
                self._counts[_INVENTED] += is_invented
            self._numbers += number, contig, position - 1, start, end, haplotypes, genotype.phased
            self._qualities.append(quality)
            self._stated.append(stated)
            self._alleles.append(allele)

    def finish(self) -> Genotyped:
        if self._misfit and not self._has_fitting:
            raise InputError(self._misfit)
        genome, table = self._reference.genome, np.array(self._numbers, np.int64).reshape(-1, 7)
        lines, contigs, positions, starts, ends, haplotypes, phased = table.T
        first = genome.starts[contigs]
        self._check_stated(lines, contigs, first + positions)
        alleles = self._encoded(self._alleles, lines, "ALT")
        variants = Variants.of(contigs, first + starts, first + ends, alleles)
        rows = variants.rows
        swapped = (phased == 0) & (positions * _GOLDEN_RATIO >> 31 & 1 == 1)
        rows["haplotypes"], rows["phased"] = haplotypes ^ BOTH * swapped, phased
        rows["quality"] = np.clip(self._qualities, -1e30, 1e30)
        _, haploid, diploid = self._ploidies
        self._counts[_HAPLOID] = haploid * bool(diploid)
        return Genotyped(trimmed(genome, variants), 1 + bool(diploid), +self._counts)

    def _encoded(self, texts: list[bytes], lines: np.ndarray, column: str) -> ragged.Ragged:
        offsets = offsets_of(np.fromiter(map(len, texts), np.int64, len(texts)))
        bases = alphabet.CODES[np.frombuffer(b"".join(texts), np.uint8)]
        for at in np.flatnonzero(bases > alphabet.N)[:1]:
            number = np.searchsorted(offsets, at, "right") - 1
            raise self._error(lines[number], f"{column} is {shown(texts[number])}, and not DNA")
        return bases, offsets

    def _check_stated(self, lines: np.ndarray, contigs: np.ndarray, starts: np.ndarray) -> None:
        """An N on either side fits any base."""
        stated, offsets = self._encoded(self._stated, lines, "REF")
        actual, _ = ragged.spans(self._reference.genome.bases, starts, starts + np.diff(offsets))
        differs = (stated != actual) & (np.maximum(stated, actual) < alphabet.N)
        wrong = np.unique(np.searchsorted(offsets, np.flatnonzero(differs), "right") - 1)
        for number in wrong[:1]:
            letters = alphabet.decode(actual[offsets[number] : offsets[number + 1]]).encode()
            position = starts[number] - self._reference.genome.starts[contigs[number]] + 1
            raise self._error(
                lines[number],
                f"REF is {shown(self._stated[number])} at {self._reference.names[contigs[number]]}:"
                f"{position}, where the reference has {shown(letters)} ({len(wrong):,} of "
                f"{len(lines):,} alleles do not fit); {ANOTHER_REFERENCE}",
            )

    def _error(self, number: int, cause: str) -> InputError:
        return InputError(f"{self._path}, line {number}: {cause}")
