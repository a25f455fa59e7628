"""Which CDS lines make one coding sequence, after version 1.26 of GFF3's specification.

There, the lines of one CDS share an ID, and lines with different IDs are different CDSs even under
one parent, as in an operon. But many files give each exon's line an ID of its own. So the lines
under one parent are different CDSs only if each could be a whole one, and neither the file's exons
nor the sequence show introns between them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Bytes, Ints
from alignbench_core.formats.gff.features import CDS, EXON, NONE, Features
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.transcripts import OTHER_MOTIF, motifs_of

STOP_CODONS = ("TAA", "TAG", "TGA")
OPERONS = (
    "{:,} parents are read as operons, because their CDS lines have different IDs, hold whole "
    "codons, and show no introns between them"
)

_Extent = tuple[int, int]
"""A start and an end on a contig."""


class Coding(NamedTuple):
    """The lines of one coding sequence, ascending."""

    rows: list[int]
    spans: tuple[_Extent, ...]
    may_be_operon: bool
    """Whether each span is a gene of its own, unless `has_introns` says otherwise."""


class _Part(NamedTuple):
    span: _Extent
    id: int
    is_whole_codons: bool


def families_of(features: Features) -> Ints:
    """For each row, a number that those of one parent share if they are on one contig and strand.

    A line without a parent is with those of its ID, or else alone.
    """
    alone = len(features.names) + np.arange(len(features.line))
    owner = np.where(features.id == NONE, alone, features.id)
    owner = np.where(features.parent == NONE, owner, features.parent)
    return 2 * (owner * len(features.contigs) + features.contig) + (features.strand < 0)


def coding_sequences(features: Features, rows: Ints) -> Iterator[Coding]:
    """Those in some rows that have coordinates, in the order in which their parents are named."""
    parts: dict[int, dict[_Part, int]] = defaultdict(dict)
    exons: dict[int, list[_Extent]] = defaultdict(list)
    columns = families_of(features), features.kind, features.start, features.end, features.id
    for row, family, kind, start, end, own, in_frame in zip(
        rows.tolist(), *(column[rows].tolist() for column in (*columns, features.in_frame))
    ):
        if kind == CDS:
            parts[family][_Part((start, end), own, in_frame and (end - start) % 3 == 0)] = row
        elif kind == EXON:
            exons[family].append((start, end))
    for family, row_of in parts.items():
        for group, may_be_operon in _split(sorted(row_of), exons.get(family, [])):
            spans = tuple(sorted({part.span for part in group}))
            yield Coding([row_of[part] for part in group], spans, may_be_operon)


def _split(family: list[_Part], exons: list[_Extent]) -> list[tuple[list[_Part], bool]]:
    """One parent's lines by their CDS, each with whether only the sequence can tell."""
    ids = Counter(part.id for part in family)
    if len(ids) == 1 or NONE in ids:
        return [(family, False)]
    if max(ids.values()) > 1:  # some lines share an ID, so this file uses IDs as specified
        return [([part for part in family if part.id == own], False) for own in ids]
    if not all(part.is_whole_codons for part in family):
        return [(family, False)]
    apart = [([part], False) for part in family]
    gaps = [(left.span[1], right.span[0]) for left, right in pairwise(family)]
    if any(start >= end for start, end in gaps):
        return apart
    if not exons:
        return [(family, True)]
    in_exon = (any(a <= start and end <= b for a, b in exons) for start, end in gaps)
    return apart if all(in_exon) else [(family, False)]


def has_introns(spans: Sequence[_Extent], reverse: bool, contig: Bytes) -> bool:
    """Whether no span but the last ends in a stop codon, and most gaps have splice sites."""
    for start, end in spans[1:] if reverse else spans[:-1]:
        first = start if reverse else end - 3
        codon = contig.take(range(first, first + 3), mode="wrap")
        if alphabet.decode(alphabet.reverse_complement(codon) if reverse else codon) in STOP_CODONS:
            return False
    starts, ends = np.array(spans).T % len(contig)
    return 2 * (motifs_of(contig, ends[:-1], starts[1:]) != OTHER_MOTIF).mean() >= 1
