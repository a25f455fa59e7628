"""Structural variants as a VCF states them: by kind, size and place, and not by their bases.

Each field is taken as Truvari takes it (English et al. 2022), so that the same files give the same
counts. A record with several alternate alleles is several variants.
"""

import re
from collections import Counter
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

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
_JOIN = re.compile(r"(\w*)([\[\]])(.+):(\d{1,18})[\[\]]\w*")
_SPELLED, _SYMBOL, _SPAN, _JOINED, _LOOSE_END, _NOTHING = range(6)
"""The forms of an allele. A symbol with a span takes as many bases as its SVLEN says."""
_ABSENT, _MOST_DIGITS, _RECORDS_A_BLOCK = -1, 15, 20_000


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
    contigs = {name: number for number, name in enumerate(reference.names)}
    parts, left_out, mates = [np.zeros(0, STRUCTURAL)], Counter[str](), dict(contigs)
    with open_records(path, is_by_program) as records:
        people = list(records.file.header.samples)
        column = people.index(person) if (person := chosen_person(path, people, name)) else None
        # As text, a block is taken apart far faster than pysam gives each record's fields.
        lines = (str(record) for _, record in records)
        while block := list(islice(lines, _RECORDS_A_BLOCK)):
            rows, forms, is_carried = _Alleles(block).rows(contigs, mates, column)
            is_kept = (forms != _NOTHING) & (is_carried | is_by_program)
            is_large = (forms != _SPELLED) | (rows["size"] >= SMALLEST)
            for words, is_so in [
                (_ELSEWHERE, rows["contig"] == _ABSENT),
                (_UNJOINED, forms == _LOOSE_END),
                (_NO_LENGTH, (forms != _JOINED) & (rows["size"] == 0)),
            ]:
                left_out[words] += int((is_kept & is_so & is_large & rows["passed"]).sum())
                is_kept &= ~is_so
            parts.append(rows[is_kept & ((rows["size"] >= SMALLEST) | (forms == _JOINED))])
    return Stated(np.concatenate(parts), +left_out)


class _Alleles:
    """The alternate alleles of some valid lines. Each array has an element for each allele."""

    def __init__(self, lines: list[str]) -> None:
        self._columns = pc.split_pattern(pc.ascii_rtrim(pa.array(lines), "\n"), "\t")
        lists = pc.split_pattern(pc.list_element(self._columns, 4), ",")
        self._texts, self._lines = lists.flatten(), pc.list_parent_indices(lists).to_numpy()
        self._numbers = np.arange(len(self._lines)) - lists.offsets.to_numpy()[self._lines]
        self._info = pc.split_pattern(pc.list_element(self._columns, 7), ";")

    def rows(
        self, contigs: dict[str, int], mates: dict[str, int], person: int | None
    ) -> tuple[Array, Array, Array]:
        """Their rows and forms, and whether the person has each. `mates` gains unknown contigs."""
        rows = np.zeros(len(self._lines), STRUCTURAL)
        rows["contig"] = _each(self._column(0), lambda name: contigs.get(name, _ABSENT))
        rows["start"] = self._column(1).cast(pa.int64()).to_numpy() - 1
        rows["quality"] = _each(self._column(5), lambda text: float("nan" if text == "." else text))
        rows["passed"] = _each(self._column(6), _has_passed)
        for slack, key in (("slack", "CIPOS"), ("mate_slack", "CIEND")):
            rows[slack] = _whole(self._field(key, 1)).clip(0)
        symbols = pc.if_else(pc.ascii_is_alpha(self._texts), "N", self._texts)
        forms, rows["kind"], rows["mate_contig"], rows["mate"], rows["orientation"] = _each(
            symbols, lambda allele: _form(allele, mates)
        ).T
        self._measure(rows, forms)
        copies = self._copies(person)
        rows["copies"] = copies.clip(0)
        return rows, forms, copies != 0

    def _measure(self, rows: Array, forms: Array) -> None:
        """SVLEN and SVTYPE go before what the alleles show."""
        replaced, added = (
            pc.binary_length(one).to_numpy() for one in (self._column(3), self._texts)
        )
        is_spelled, growth = forms == _SPELLED, added - replaced
        stated = _whole(self._field("SVLEN", self._numbers))
        spans = np.maximum(replaced, (1 + stated) * (forms == _SPAN))
        rows["end"] = np.maximum(rows["start"] + spans, _whole(self._field("END", 0)))
        spans = rows["end"] - rows["start"]
        shown = np.where(is_spelled, np.where(growth, abs(growth), replaced), spans * (spans > 1))
        rows["size"] = np.where(stated == _ABSENT, shown, stated) * (forms != _JOINED)
        rows["kind"][is_spelled & (growth > 0)] = INSERTION
        rows["kind"][is_spelled & (growth < 0)] = DELETION
        types = self._field("SVTYPE", self._numbers).fill_null("")
        kinds = _each(types, lambda name: _KINDS.get(name, OTHER) if name else _ABSENT)
        rows["kind"] = np.where((kinds == _ABSENT) | (forms == _JOINED), rows["kind"], kinds)

    def _copies(self, person: int | None) -> Array:
        """`_ABSENT` where there is no genotype."""
        if person is None:
            return np.full(len(self._lines), _ABSENT)
        genotypes = pc.list_element(
            pc.split_pattern(self._column(9 + person), ":", max_splits=1), 0
        )
        wanted = pa.array(self._numbers + 1).cast(pa.string())
        copies = _each(pc.binary_join_element_wise(wanted, genotypes, "/"), _copies_in)
        return np.where(pc.starts_with(self._column(8), "GT"), copies, _ABSENT)

    def _column(self, number: int) -> pa.Array:
        return pc.list_element(self._columns, number).take(self._lines)

    def _field(self, key: str, number: Array | int) -> pa.Array:
        """A key's value of this number in INFO, or its last if it has fewer, or null."""
        entries = self._info.flatten()
        is_it = pc.starts_with(entries, f"{key}=")
        values = pc.split_pattern(pc.utf8_slice_codeunits(entries.filter(is_it), len(key) + 1), ",")
        places = np.full(len(self._info), _ABSENT)
        places[pc.list_parent_indices(self._info).filter(is_it)] = np.arange(len(values))
        own, offsets = places[self._lines], values.offsets.to_numpy()
        chosen = np.minimum(offsets[own] + number, offsets[own + 1] - 1)
        return values.flatten().take(pa.array(chosen, mask=own == _ABSENT))


def _each(texts: pa.Array, meaning: Callable[[str], Any]) -> Array:
    """The meaning of each text, which is worked out once for equal ones."""
    coded = texts.dictionary_encode()
    return np.array(list(map(meaning, coded.dictionary.to_pylist())))[coded.indices.to_numpy()]


def _whole(texts: pa.Array) -> Array:
    """Numbers without their signs, or `_ABSENT`."""
    digits = pc.ascii_ltrim(texts, "+-")
    is_number = pc.and_(
        pc.ascii_is_decimal(digits), pc.less(pc.binary_length(digits), _MOST_DIGITS)
    )
    return pc.if_else(is_number, digits, None).cast(pa.int64()).fill_null(_ABSENT).to_numpy()


def _has_passed(filters: str) -> bool:
    return filters == "." or "PASS" in filters.upper().split(";")


def _form(allele: str, mates: dict[str, int]) -> tuple[int, int, int, int, int]:
    """Its form and kind, and for a breakend the join."""
    if join := _JOIN.fullmatch(allele):
        base, bracket, contig, mate = join.groups()
        sides = BASE_FIRST * bool(base) | MATE_RIGHTWARDS * (bracket == "[")
        return _JOINED, BREAKEND, mates.setdefault(contig, len(mates)), int(mate), sides
    if allele in NO_ALLELE:
        form = _NOTHING
    elif allele.startswith("<"):
        form = _SPAN if allele.startswith(_SPANNING) else _SYMBOL
    else:
        form = _SPELLED if allele.isalpha() else _LOOSE_END
    return form, _KINDS.get(allele[1:-1].partition(":")[0], OTHER), 0, 0, 0


def _copies_in(text: str) -> int:
    """The text is an allele's number, a slash, and a genotype."""
    allele, *genotype = re.split("[/|]+", text)
    carried = genotype.count(allele)
    return carried and 1 + (carried == len(genotype))
