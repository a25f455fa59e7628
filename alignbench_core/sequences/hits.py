"""`Alignments` from plain Python values, for plug-ins that have no kernel of their own."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Record, kernel, wide
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.alignments import (
    PRIMARY,
    SECONDARY,
    SUPPLEMENTARY,
    UNKNOWN_MAPQ,
    Alignments,
    Sink,
    collect,
    emit,
    finish_read,
)
from alignbench_core.sequences.alphabet import orient
from alignbench_core.sequences.cigar import Cigar
from alignbench_core.sequences.reads import ReadBatch, bases_of
from alignbench_core.sequences.reference import Genome, Reference

_CIGAR = re.compile(r"([1-9]\d*[MIDN=X])+")
_WHOLE = ("read", "position", "read_start", "mapq", "kind", "first", "end")
_HIT = np.dtype([*((name, np.int64) for name in _WHOLE), ("score", float), ("reverse", bool)])


class Hit(NamedTuple):
    """One placement of a read. `read` and `contig` are numbers, counted from 0."""

    read: int
    contig: int
    start: int
    reverse: bool
    cigar: str
    """Along the forward strand, without clips: M, I, D, N, = and X."""
    mapq: int = UNKNOWN_MAPQ
    score: float = math.nan
    read_start: int = 0
    """The bases clipped before the CIGAR, along the forward strand."""
    supplementary: bool = False
    """Whether a hit after the read's first is another part of the read, not another place."""


def hit_of(alignments: Alignments, row: Record) -> Hit:
    """One row as plain values."""
    place = int(row["read"]), int(row["contig"]), int(row["start"]), bool(row["reverse"])
    rest = int(row["mapq"]), float(row["score"]), int(row["read_start"])
    return Hit(
        *place, cigars.to_string(alignments.cigar(row)), *rest, bool(row["kind"] == SUPPLEMENTARY)
    )


def from_hits(reference: Reference, reads: ReadBatch, hits: Iterable[Hit]) -> Alignments:
    """A read's first hit is its primary alignment, and a read without one is unmapped."""
    ordered = sorted(hits, key=lambda hit: hit.read)
    table, parts = np.zeros(len(ordered), _HIT), [np.zeros(0, np.uint32)]
    read_lengths, contig_lengths = reads.lengths.tolist(), reference.lengths.tolist()
    end = 0
    for number, hit in enumerate(ordered):
        parts.append(_checked_cigar(hit, read_lengths, contig_lengths))
        is_first = number == 0 or ordered[number - 1].read != hit.read
        kind = PRIMARY if is_first else SUPPLEMENTARY if hit.supplementary else SECONDARY
        position = reference.genome.starts[hit.contig] + hit.start
        first, end = end, end + len(parts[-1])
        whole = hit.read, position, hit.read_start, hit.mapq, kind, first, end
        table[number] = (*whole, hit.score, hit.reverse)
    elements, oriented = np.concatenate(parts), np.empty(reads.longest, np.uint8)
    return collect(
        reads,
        lambda sink, first, _: _emit(
            reference.genome, reads, table[table["read"] >= first], elements, oriented, sink
        ),
    )


def _checked_cigar(hit: Hit, read_lengths: list[int], contig_lengths: list[int]) -> Cigar:
    if not _CIGAR.fullmatch(hit.cigar):
        raise ValueError(f"a CIGAR is runs of M, I, D, N, = and X: {hit}")
    runs = [(int(length), letter) for length, letter in re.findall(r"(\d+)(\D)", hit.cigar)]
    on_read, on_contig = (
        sum(length * consumes(cigars.OPERATIONS.index(letter)) for length, letter in runs)
        for consumes in (cigars.on_read, cigars.on_reference)
    )
    if not (
        0 <= hit.read < len(read_lengths)
        and 0 <= hit.contig < len(contig_lengths)
        and 0 <= hit.read_start <= read_lengths[hit.read] - on_read
        and 0 <= hit.start <= contig_lengths[hit.contig] - max(on_contig, 1)
        and on_contig <= cigars.LONGEST_ELEMENT
        and 0 <= hit.mapq <= UNKNOWN_MAPQ
    ):
        raise ValueError(f"a hit must lie within its read and contig, with a MAPQ to 255: {hit}")
    elements = cigars.from_string(hit.cigar)
    return elements[: cigars.aligned_part(elements, elements)]


@kernel
def _emit(
    genome: Genome, reads: ReadBatch, hits: Array, elements: Cigar, oriented: Bytes, sink: Sink
) -> int:
    for number in range(len(hits)):
        hit = hits[number]
        bases = bases_of(reads, hit.read)
        orient(bases, hit.reverse, oriented)
        place = hit.reverse, hit.position, hit.read_start, elements[hit.first : hit.end]
        emit(sink, genome, hit.read, oriented[: len(bases)], *place, hit.score, hit.mapq, hit.kind)
        is_last = number + 1 == len(hits) or hits[number + 1].read != hit.read
        if is_last and not finish_read(sink):
            return wide(hit.read)
    return len(reads.offsets) - 1
