"""An alignment written out column by column."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from alignbench_core.runtime.jit import Bytes, Record
from alignbench_core.sequences import alphabet, cigar
from alignbench_core.sequences.reference import Reference
from aligners.dp import pairwise
from aligners.dp.scoring import Scoring

_WIDTH = 100
_EDIT_DISTANCE = Scoring.simple(1, 1, 0, 1)


class Layout(NamedTuple):
    """Both sequences with their gaps, as they lie on the reference's forward strand."""

    reference: str
    read: str
    columns: str
    """For each column `=`, `X`, `I` or `D`."""

    def lines(self, start: int, read_start: int) -> Iterator[str]:
        """Blocks of reference, marks and read, each with its 0-based position."""
        for at in range(0, len(self.columns), _WIDTH):
            theirs, ours, columns = (text[at : at + _WIDTH] for text in self)
            yield f"  ref  {start:>10} {theirs}"
            yield f"{'':18}{columns.translate(str.maketrans('=XID', '|x  '))}".rstrip()
            yield f"  read {read_start:>10} {ours}"
            start += len(columns) - columns.count("I")
            read_start += len(columns) - columns.count("D")


def lay_out(reference: Reference, bases: Bytes, row: Record, elements: cigar.Cigar) -> Layout:
    """A row's alignment. Without CIGAR elements, its two spans are aligned here."""
    oriented = alphabet.reverse_complement(bases) if row["reverse"] else bases
    query = oriented[row["read_start"] : row["read_end"]]
    target = reference.contig(row["contig"])[row["start"] : row["end"]]
    if not len(elements) and len(query) and len(target):
        elements = cigar.from_string(pairwise.align(query, target, _EDIT_DISTANCE, "global").cigar)
    operations = np.repeat(elements & 15, elements >> 4)
    ours, theirs = np.full((2, len(operations)), ord("-"), np.uint8)
    for line, used, letters in (
        (ours, operations != cigar.DELETION, query),
        (theirs, operations != cigar.INSERTION, target),
    ):
        line[used] = alphabet.LETTERS[letters[: used.sum()]]
    columns = np.frombuffer(b"XID", np.uint8)[operations]
    columns[(ours == theirs) & (ours != ord("N"))] = ord("=")
    return Layout(*(line.tobytes().decode() for line in (theirs, ours, columns)))
