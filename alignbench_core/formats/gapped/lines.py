"""What the formats share that show an alignment as two gapped lines: MAF, .aln and `-m 5`."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints, kernel, wide
from alignbench_core.errors import InputError
from alignbench_core.formats.content import Content
from alignbench_core.formats.entries import CANDIDATE, UNKNOWN, Entries
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.text.messages import ANOTHER_REFERENCE, CUT_OFF, READ_TOO_LONG, shown
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import UNKNOWN_MAPQ
from alignbench_core.sequences.alphabet import CODES, N, complement
from alignbench_core.sequences.cigar import DELETION, INSERTION, MATCH, Cigar
from alignbench_core.sequences.reads import (
    ASSUMED_QUALITY,
    MAX_READ_LENGTH,
    Names,
    ReadBatch,
    name_of,
    offsets_of,
)
from alignbench_core.storage import files

_GAP = ord("-")
_LETTERS = bytes([_GAP, *np.flatnonzero(CODES <= N)])


class Gapped(NamedTuple):
    """One alignment. Both starts count along the strands that the two lines show."""

    name: bytes
    contig: int
    start: int
    contig_reversed: bool
    target: bytes
    read_start: int
    read_length: int
    read_reversed: bool
    query: bytes
    score: float = math.nan
    mapq: int = UNKNOWN_MAPQ
    notes: int = 0


Dialect = Callable[[Iterator[bytes], Contigs], Iterator[Gapped]]
"""Parses the lines that are not blank, and raises ValueError at a bad one."""


def read_gapped(content: Content, contigs: Contigs, dialect: Dialect) -> Iterator[Entries]:
    """The alignments of a file in one of these formats."""
    number = 0

    def lines() -> Iterator[bytes]:
        nonlocal number
        for block in content.blocks:
            for line in block.split(b"\n")[:-1]:
                number += 1
                if line := line.strip():
                    yield line

    batch: list[tuple[Gapped, tuple[int, ...]]] = []
    size = 0
    try:
        for alignment in dialect(lines(), contigs):
            batch.append((alignment, _spans(alignment, contigs)))
            size += 2 * len(alignment.query)
            if size >= files.BLOCK_BYTES:
                yield _entries(batch)
                batch, size = [], 0
    except ValueError as error:
        raise InputError(f"{content.path}, line {number}: {error}") from None
    if batch:
        yield _entries(batch)


def whole_number(text: bytes) -> int:
    """A field as a whole number."""
    if not text.isdigit() or len(text) > 18:
        raise ValueError(f"{shown(text)} is not a whole number")
    return int(text)


def is_reverse(strand: bytes) -> bool:
    """Whether a strand is `-`."""
    if strand not in (b"+", b"-"):
        raise ValueError(f"{shown(strand)} is not a strand")
    return strand == b"-"


def ungapped(text: bytes) -> int:
    """The number of bases in an aligned line."""
    return len(text) - text.count(_GAP)


def _spans(alignment: Gapped, contigs: Contigs) -> tuple[int, ...]:
    """Check an alignment. Returns its start and end on the contig and on the read, as in a row."""
    span, read_span = ungapped(alignment.target), ungapped(alignment.query)
    if len(alignment.target) != len(alignment.query) or not span or not read_span:
        raise ValueError(f"the aligned lines are empty or differ in length; {CUT_OFF}")
    if stray := alignment.query.translate(None, _LETTERS):
        raise ValueError(f"{shown(stray[:1])} is not a nucleotide code")
    start, read_start = alignment.start, alignment.read_start
    after = int(contigs.lengths[alignment.contig]) - start - span
    read_after = alignment.read_length - read_start - read_span
    if start < 0 or after < 0:
        raise ValueError(f"the alignment lies outside the contig; {ANOTHER_REFERENCE}")
    if read_after < 0:
        raise ValueError("the alignment is longer than the read")
    if alignment.read_length > MAX_READ_LENGTH:
        raise ValueError(READ_TOO_LONG)
    if alignment.contig_reversed:
        start, read_start = after, read_after
    return start, start + span, read_start, read_start + read_span


def _entries(batch: list[tuple[Gapped, tuple[int, ...]]]) -> Entries:
    alignments, spans = zip(*batch, strict=True)
    column = dict(zip(Gapped._fields, zip(*alignments, strict=True), strict=True))
    names, targets, queries = (Names.from_bytes(column[one]) for one in ("name", "target", "query"))
    rows, _, (elements, ends), _ = Entries.blank(len(batch), elements=len(queries.text))
    rows["start"], rows["end"], rows["read_start"], rows["read_end"] = np.array(spans).T
    for name in ("contig", "read_length", "score", "mapq", "notes"):
        rows[name] = column[name]
    flipped = np.array(column["contig_reversed"])
    rows["reverse"] = flipped != column["read_reversed"]
    rows["kind"], rows["claimed"] = CANDIDATE, UNKNOWN

    whole = rows["read_end"] - rows["read_start"] == rows["read_length"]
    offsets = offsets_of(rows["read_length"] * whole)
    qualities = np.full(offsets[-1], ASSUMED_QUALITY, np.uint8)
    reads = ReadBatch(np.empty_like(qualities), qualities, offsets)
    _convert(rows, flipped, targets, queries, elements, ends, reads)
    return Entries(rows, names, ragged.part(elements, ends, 0, len(rows)), reads)


@kernel
def _convert(
    rows: Array,
    flipped: Array,
    targets: Names,
    queries: Names,
    elements: Cigar,
    ends: Ints,
    reads: ReadBatch,
) -> None:
    """Turn columns into a CIGAR along the forward strand, and into the read as sequenced."""
    for entry in range(len(rows)):
        target, query = name_of(targets, entry), name_of(queries, entry)
        cigar, count, filled = elements[ends[entry] :], 0, 0
        bases = reads.bases[reads.offsets[entry] : reads.offsets[entry + 1]]
        backwards = rows[entry].reverse != flipped[entry]
        for column in range(len(query)):
            if query[column] == _GAP:
                count = cigars.append(cigar, count, DELETION, wide(target[column] != _GAP))
                continue
            count = cigars.append(cigar, count, INSERTION if target[column] == _GAP else MATCH, 1)
            if filled < len(bases):
                base = CODES[query[column]]
                if backwards:
                    bases[len(bases) - 1 - filled] = complement(base)
                else:
                    bases[filled] = base
                filled += 1
        if flipped[entry]:
            cigars.flip(cigar[:count])
        ends[entry + 1] = ends[entry] + count
