"""A read's junctions against its true ones and against an annotation, after Baruzzo et al. 2017.

A junction is an intron in one read's primary alignment. It is correct if the read's truth has an
intron with the same two ends. The strand of transcription plays no part, as SAM does not state it.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.measures.declarations import Aligned
from alignbench_core.sequences.exons import Introns, has_skips, introns_of
from alignbench_core.sequences.transcripts import MOTIFS, intron_keys, is_among, motifs_of

_OVERHANGS = 1, 4, 8, 13, 21, 36
_INTRON_LENGTHS = 1, 70, 200, 1000, 5000, 20_000, 100_000


def _ranges(edges: tuple[int, ...]) -> tuple[str, ...]:
    return *(f"{low:,}–{high - 1:,}" for low, high in pairwise(edges)), f"{edges[-1]:,} or more"


CLASSES = {
    "overhang": _ranges(_OVERHANGS),
    "intron_length": _ranges(_INTRON_LENGTHS),
    "motif": MOTIFS,
    "novelty": ("known", "new"),
}
"""The ways in which junctions are broken down, each with the names of its classes."""


class Junctions(NamedTuple):
    """The true ones of a batch, or the reported ones."""

    introns: Introns
    is_shared: Array
    """Whether the other side has it, in the same read."""
    is_checked: Array
    """Whether the read's true CIGAR is known."""
    is_known: Array
    """Whether the annotation has it."""


def is_spliced(batch: Aligned) -> bool:
    """False if it has no junction, as is usual for DNA."""
    return has_skips(batch.found) or (batch.truth is not None and has_skips(batch.truth))


def junctions_of(batch: Aligned) -> tuple[Junctions, Junctions]:
    """The true and the reported ones. Contaminants and reads without an origin have none."""
    genome, reads, truth, found = batch[:4]
    reported = introns_of(genome, found, found.primary)
    true, has_true_cigar = reported.take(np.zeros(0, np.int64)), np.zeros(reads.size, bool)
    if truth is not None:
        true, rows = introns_of(genome, truth, truth.rows), truth.rows
        has_true_cigar[rows["read"]] = True
        reported = reported.take(has_true_cigar[reported.read])
        has_true_cigar[rows["read"][rows["cigar_start"] == rows["cigar_end"]]] = False
        true = true.take(has_true_cigar[true.read])
    read, start, end, _ = map(np.concatenate, zip(true, reported))
    keys = intron_keys(start, end)
    in_read = np.unique(keys, return_inverse=True)[1] * reads.size + read
    annotation = batch.known.annotation
    is_known = is_among(keys, annotation.introns if annotation else keys[:0])

    def side(introns: Introns, own: slice, other: slice) -> Junctions:
        is_shared = np.isin(in_read[own], in_read[other])
        return Junctions(introns, is_shared, has_true_cigar[introns.read], is_known[own])

    first, second = slice(len(true.read)), slice(len(true.read), None)
    return side(true, first, second), side(reported, second, first)


def classes_of(batch: Aligned, junctions: Junctions) -> dict[str, Ints]:
    """For each of the `CLASSES` that the batch allows, each junction's index into it."""
    _, start, end, overhang = junctions.introns
    classes = {
        "overhang": np.searchsorted(_OVERHANGS, overhang, "right") - 1,
        "intron_length": np.searchsorted(_INTRON_LENGTHS, end - start, "right") - 1,
        "motif": motifs_of(batch.genome.bases, start, end),
    }
    return (classes | {"novelty": 1 - junctions.is_known}) if batch.known.annotation else classes


def by_class(batch: Aligned) -> list[list[str | int]]:
    """A row for each class that occurs: its way, its name, and the counts of `JUNCTIONS`."""
    if not is_spliced(batch):
        return []
    true, reported = junctions_of(batch)
    of_true, of_reported = classes_of(batch, true), classes_of(batch, reported)

    def rows(way: str) -> Iterator[list[str | int]]:
        own, size = of_reported[way], len(CLASSES[way])
        chosen = [of_true[way], of_true[way][true.is_shared]]
        chosen += [own[reported.is_checked], own[reported.is_shared], own, own[reported.is_known]]
        counts = np.column_stack([np.bincount(one, minlength=size) for one in chosen]).tolist()
        return ([way, name, *row] for name, row in zip(CLASSES[way], counts) if any(row))

    return [row for way in of_true for row in rows(way)]
