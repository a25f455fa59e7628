"""Structural variants as a VCF states them: by kind, size and place, and not by their bases.

Each field is taken as Truvari takes it (English et al. 2022), so that the same files give the same
counts. A record with several alternate alleles is several variants.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.formats.vcf.reader import NO_ALLELE, chosen_person
from alignbench_core.formats.vcf.records import open_records
from alignbench_core.sequences.reference import Reference

TYPES = "DEL", "INS", "DUP", "INV", "BND"
DELETION, INSERTION, DUPLICATION, INVERSION, BREAKEND, OTHER = range(len(TYPES) + 1)
SMALLEST = 30
"""A shorter variant is not read."""
BASE_FIRST, MATE_RIGHTWARDS = 1, 2
"""A breakend's orientation, as bits: `N[…[` has both, and `]…]N` has neither."""

STRUCTURAL = np.dtype(
    [(name, np.int64) for name in ("contig", "start", "end", "size", "kind", "copies")]
    + [("quality", np.float64), ("passed", np.bool_)]
    + [(name, np.int64) for name in ("slack", "mate_slack", "mate_contig", "mate", "orientation")]
)
"""`start` and `end` count from 0 along the contig, and include the anchor base. `copies` is 1 if
the variant is heterozygous, 2 if it is on every haplotype, and 0 if the genotype does not have it.
The slacks are from CIPOS and CIEND. A breakend joins its position to `mate`, which counts from 1.
"""

_NO_LENGTH = "have no SVLEN or END that gives them a length, and are left out"
_UNJOINED = "are breakends that name no place to which they are joined, and are left out"
_ELSEWHERE = "lie on contigs that the reference lacks, and are left out"
_KINDS = {name: number for number, name in enumerate(TYPES[:BREAKEND])}
_SPANNING = "<DEL", "<DUP", "<INV", "<CNV"
_FIELDS = re.compile(r";(SVTYPE|SVLEN|END|CIPOS|CIEND)=([^;\n]*)")
_JOIN = re.compile(r"(\w*)([\[\]])(.+):(\d{1,18})[\[\]]\w*")
_NUMBER = re.compile(r"[-+]?\d{1,15}")


class Stated(NamedTuple):
    """What a file says."""

    rows: Array
    """A `STRUCTURAL` for each variant."""
    left_out: Counter[str]
    """How many of the records that passed their filter, by the words that say why."""


def read_structural(
    path: Path, reference: Reference, name: str | None = None, is_by_program: bool = False
) -> Stated:
    """All alleles of a caller's file, or those that a person carries. Raises InputError."""
    contigs, rows = {name: number for number, name in enumerate(reference.names)}, []
    left_out, mates = Counter[str](), dict(contigs)
    with open_records(path, is_by_program) as records:
        people = list(records.file.header.samples)
        column = people.index(person) if (person := chosen_person(path, people, name)) else None
        for _, record in records:
            if not (numbers := list(_worth_reading(record))):
                continue
            columns = str(record).split("\t", 8)
            fields, passed = dict(_FIELDS.findall(";" + columns[7])), _has_passed(columns[6])
            genotype = () if column is None else record.samples[column].allele_indices
            quality = math.nan if record.qual is None else record.qual
            slacks = _value(fields, "CIPOS", 1) or 0, _value(fields, "CIEND", 1) or 0
            for number in numbers:
                if genotype and number + 1 not in genotype and not is_by_program:
                    continue
                allele, join = record.alts[number], (0, 0, 0)
                kind, size, end = _described(record, number, fields)
                if is_joined := _JOIN.fullmatch(allele):
                    base, bracket, contig, mate = is_joined.groups()
                    sides = BASE_FIRST * bool(base) | MATE_RIGHTWARDS * (bracket == "[")
                    join = mates.setdefault(contig, len(mates)), int(mate), sides
                    kind, size = BREAKEND, 0
                if record.contig not in contigs:
                    left_out[_ELSEWHERE] += passed
                elif not is_joined and _is_breakend(allele):
                    left_out[_UNJOINED] += passed
                elif not is_joined and not size:
                    left_out[_NO_LENGTH] += passed
                elif is_joined or size >= SMALLEST:
                    place = contigs[record.contig], record.start, end, size, kind
                    copies = _copies(genotype, number + 1)
                    rows.append((*place, copies, quality, passed, *slacks, *join))
    return Stated(np.array(rows, STRUCTURAL), +left_out)


def _worth_reading(record: Any) -> Iterator[int]:
    """The numbers of its alternate alleles, but for those that are plainly small."""
    is_small = len(record.ref) < SMALLEST and "SVLEN" not in record.info
    for number, allele in enumerate(record.alts or ()):
        if allele not in NO_ALLELE and not (
            is_small and allele.isalpha() and len(allele) < SMALLEST
        ):
            yield number


def _has_passed(filters: str) -> bool:
    return filters == "." or "PASS" in filters.upper().split(";")


def _is_breakend(allele: str) -> bool:
    return "." in (allele[0], allele[-1]) or "[" in allele or "]" in allele


def _described(record: Any, number: int, fields: dict[str, str]) -> tuple[int, int, int]:
    """An allele's kind, its size or else 0, and where it ends."""
    allele, replaced, length = record.alts[number], len(record.ref), _value(fields, "SVLEN", number)
    end = max(record.start + replaced, _value(fields, "END", 0) or 0)
    if allele.startswith("<"):
        end = max(end, record.pos + (length or 0) * allele.startswith(_SPANNING))
        name, size = allele[1:-1].partition(":")[0], (end - record.start) * (end > record.pos)
    else:
        growth = len(allele) - replaced
        name, size = "INS" if growth > 0 else "DEL" * (growth < 0), abs(growth) or replaced
    types = fields.get("SVTYPE", name).split(",")
    kind = _KINDS.get(types[min(number, len(types) - 1)], OTHER)
    return kind, size if length is None else length, end


def _value(fields: dict[str, str], key: str, number: int) -> int | None:
    """One of a field's whole numbers, without its sign."""
    if key not in fields:
        return None
    values = fields[key].split(",")
    own = values[min(number, len(values) - 1)]
    return abs(int(own)) if _NUMBER.fullmatch(own) else None


def _copies(genotype: tuple[int | None, ...], allele: int) -> int:
    carried = genotype.count(allele)
    return carried and 1 + (carried == len(genotype))
