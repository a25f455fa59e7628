"""Chromosomes from placed contigs: at each position of the reference, the contigs vote."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from alignbench_core.compiled.jit import Array, Bytes
from alignbench_core.sequences import cigar
from alignbench_core.sequences.alignments import SECONDARY, Alignments
from alignbench_core.sequences.alphabet import N, reverse_complement
from alignbench_core.sequences.reference import Reference

_DELETED = N
"""The row of votes, after those of the four bases, for a position that a contig lacks."""
_BLOCK = 1 << 18
_BED = ["chromosome", "start", "end"]


class Rebuilt(NamedTuple):
    """The new chromosomes. Intervals are in their coordinates."""

    chromosomes: Reference
    filled: pd.DataFrame
    """Stretches that no contig covers, copied from the reference."""
    undecided: pd.DataFrame
    """Stretches of N where the contigs disagree."""


def leads(first: Array | int, second: Array | int, total: Array | int, threshold: float) -> Array:
    """Whether the most votes exceed the next by more than `threshold` percent of all."""
    return np.asarray(100 * (first - second) > threshold * total)


def rebuild(
    contigs: Reference, reference: Reference, placed: Alignments, threshold: float
) -> Rebuilt:
    """Alignments with MAPQ 0 have no vote: they may belong to another copy of a repeat."""
    rows = placed.rows[(placed.rows["kind"] != SECONDARY) & (placed.rows["mapq"] > 0)]
    chromosomes, filled, undecided = {}, [], []
    for number, (name, bases) in enumerate(reference.contigs().items()):
        poll = _Poll(len(bases))
        for row in rows[rows["contig"] == number]:
            contig = contigs.contig(row["read"])
            contig = reverse_complement(contig) if row["reverse"] else contig
            poll.add(contig[row["read_start"] :], int(row["start"]), placed.cigar(row))
        chromosomes[name], copied = poll.result(bases, threshold)
        filled += [(name, *span) for span in _runs(copied)]
        undecided += [(name, *span) for span in _runs((chromosomes[name] == N) & ~copied)]
    beds = (pd.DataFrame(spans, columns=_BED) for spans in (filled, undecided))
    return Rebuilt(Reference.from_contigs(chromosomes), *beds)


class _Poll:
    """The votes on one chromosome."""

    def __init__(self, length: int) -> None:
        self._votes = np.zeros((N + 1, length), np.uint16)
        self._spans: list[tuple[int, int]] = []
        self._insertions: dict[int, Counter[bytes]] = defaultdict(Counter)

    def add(self, contig: Bytes, start: int, elements: cigar.Cigar) -> None:
        used, at = 0, start
        for operation, length in zip((elements & 15).tolist(), (elements >> 4).tolist()):
            bases = contig[used : used + length]
            if operation == cigar.INSERTION:
                self._insertions[at][bases.tobytes()] += 1
                used += length
                continue
            if operation == cigar.SKIP:  # the contig says nothing of this stretch
                self._spans.append((start, at))
                start = at = at + length
                continue
            votes = self._votes[:, at : at + length]
            cast = np.arange(N + 1)[:, None] == (_DELETED if operation == cigar.DELETION else bases)
            if cigar.is_aligned(operation):
                cast[_DELETED], used = False, used + length  # an N abstains
            votes += cast & (votes < np.iinfo(np.uint16).max)
            at += length
        self._spans.append((start, at))

    def result(self, reference: Bytes, threshold: float) -> tuple[Bytes, Array]:
        """The new bases, and which of them are the reference's for want of a vote."""
        bases, kept, copied = reference.copy(), *np.ones((2, len(reference)), bool)
        for first in range(0, len(reference), _BLOCK):
            block = slice(first, first + _BLOCK)
            votes = self._votes[:, block].astype(np.int32)
            second, most = np.sort(votes, axis=0)[-2:]
            clear, winner = leads(most, second, votes.sum(axis=0), threshold), votes.argmax(axis=0)
            copied[block], kept[block] = most == 0, ~(clear & (winner == _DELETED))
            bases[block] = np.where(most == 0, bases[block], np.where(clear, winner, N))
        inserted = dict(self._inserted(threshold))
        places = np.repeat(list(inserted), [len(text) for text in inserted.values()]).astype(int)
        new = np.frombuffer(b"".join(inserted.values()), np.uint8)
        kept = np.insert(kept, places, True)
        return np.insert(bases, places, new)[kept], np.insert(copied, places, False)[kept]

    def _inserted(self, threshold: float) -> Iterator[tuple[int, bytes]]:
        """Every contig that spans a place votes for what it inserts there, if only nothing."""
        starts, ends = np.sort(np.array(self._spans, int).reshape(-1, 2), axis=0).T
        for at, votes in sorted(self._insertions.items()):
            spanning = int(np.searchsorted(starts, at) - np.searchsorted(ends, at, side="right"))
            votes = votes + Counter({b"": max(0, spanning - votes.total())})
            (text, most), (_, second) = [*votes.most_common(2), (b"", 0)][:2]
            clear = leads(most, second, votes.total(), threshold)
            yield at, text if clear else bytes([N]) * max(map(len, votes))


def _runs(flags: Array) -> list[list[int]]:
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()
