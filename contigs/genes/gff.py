"""The CDS features of GFF3, version 1.26 of its specification.

There, the lines of one CDS share an ID, and lines with different IDs are different CDSs even under
one parent, as in an operon. But many files give each exon's line an ID of its own. So the lines
under one parent are different CDSs only if each could be a whole one, and neither the file's exons
nor the sequence show introns between them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.jit import Bytes
from alignbench_core.sequences.alphabet import decode
from contigs.genes.gene import STOP_CODONS, Gene

_CDS, _EXON = ("CDS", "SO:0000316"), ("exon", "SO:0000147")
_SPLICE_SITES = ("GTAG", "GCAG", "ATAC")

Span = tuple[int, int]


class Features(NamedTuple):
    """What a file says of genes."""

    genes: list[Gene]
    operons: set[Gene]
    """Those whose exons are genes of their own, unless `has_introns` says otherwise."""
    circular: set[str]


class _Part(NamedTuple):
    span: Span
    id: str
    is_whole_codons: bool


def read_gff(path: Path, text: str) -> Features:
    """The genes, in the order in which their parents are first named."""
    parts: dict[tuple[str, bool, str], list[_Part]] = defaultdict(list)
    exons: dict[tuple[str, bool, str], list[Span]] = defaultdict(list)
    found = Features([], set(), set())
    for number, fields, tags in _lines(path, text):
        name, _, kind, first, last, _, strand, phase = fields
        if tags.get("Is_circular", "").lower() == "true":
            found.circular.add(unquote(name))
        whole = all(field.isdecimal() and len(field) < 19 for field in (first, last))
        is_placed = whole and 0 < int(first) <= int(last) and strand in ("+", "-")
        if kind in _CDS and not is_placed:
            raise InputError(f"{path}, line {number}: a CDS needs a start, an end and a strand")
        if kind in _CDS and any(tag.startswith("transcript_id ") for tag in tags):
            raise InputError(f"{path}, line {number}: this is GTF; convert it to GFF3")
        if kind not in _CDS + _EXON or not is_placed:
            continue
        span, own = (int(first) - 1, int(last)), unquote(tags.get("ID", ""))
        part = _Part(span, own, phase in ("0", ".") and (span[1] - span[0]) % 3 == 0)
        parents = [f"parent {unquote(one)}" for one in tags.get("Parent", "").split(",") if one]
        for owner in parents or [f"id {own}" if own else f"line {number}"]:
            key = unquote(name), strand == "-", owner
            parts[key].append(part) if kind in _CDS else exons[key].append(span)
    for key, family in parts.items():
        for group, may_be_operon in _split(sorted(set(family)), exons.get(key, [])):
            found.genes.append(Gene(*key[:2], tuple(sorted({part.span for part in group}))))
            found.operons.update([found.genes[-1]] * may_be_operon)
    return found._replace(genes=list(dict.fromkeys(found.genes)))


def _lines(path: Path, text: str) -> Iterator[tuple[int, list[str], dict[str, str]]]:
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith(("##FASTA", ">")):
            break
        if not line.strip() or line.startswith("#"):
            continue
        if len(fields := line.split("\t")) < 9:
            raise InputError(
                f"{path}, line {number}: GFF3 has 9 fields between tabs, not {len(fields)}"
            )
        pairs = (pair.strip().partition("=") for pair in fields[8].split(";"))
        yield number, [field.strip() for field in fields[:8]], {tag: v for tag, _, v in pairs}


def _split(family: list[_Part], exons: list[Span]) -> list[tuple[list[_Part], bool]]:
    """One parent's lines by their CDS, each with whether only the sequence can tell."""
    ids = Counter(part.id for part in family)
    if len(ids) == 1 or "" in ids:
        return [(family, False)]
    if max(ids.values()) > 1:  # some lines share an ID, so this file uses IDs as specified
        return [([part for part in family if part.id == own], False) for own in ids]
    apart = [([part], False) for part in family]
    gaps = [(left.span[1], right.span[0]) for left, right in pairwise(family)]
    if not all(part.is_whole_codons for part in family):
        return [(family, False)]
    if any(start >= end for start, end in gaps):
        return apart
    if not exons:
        return [(family, True)]
    in_exon = (any(a <= start and end <= b for a, b in exons) for start, end in gaps)
    return apart if all(in_exon) else [(family, False)]


def has_introns(gene: Gene, bases: Bytes) -> bool:
    """Whether no exon but the last ends in a stop codon, and most gaps have splice sites."""

    def letters(start: int, end: int) -> str:
        return decode(gene._replace(exons=((start, end),)).spliced(bases))

    exons = gene.exons[::-1] if gene.reverse else gene.exons
    if any(letters(*exon)[-3:] in STOP_CODONS for exon in exons[:-1]):
        return False
    gaps = [letters(left[1], right[0]) for left, right in pairwise(gene.exons)]
    return 2 * sum(gap[:2] + gap[-2:] in _SPLICE_SITES for gap in gaps) >= len(gaps)
