"""A gene as coordinates."""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Bytes
from alignbench_core.sequences import alphabet


class Gene(NamedTuple):
    """The coding exons of one transcript, ascending on the forward strand, with its stop codon.

    As in GFF3, a gene across the origin of a circular sequence goes on past the sequence's length.
    """

    sequence: str
    reverse: bool
    exons: tuple[tuple[int, int], ...]
    weight: float = 0

    @property
    def start(self) -> int:
        """The leftmost position."""
        return self.exons[0][0]

    @property
    def end(self) -> int:
        """One past the rightmost."""
        return self.exons[-1][1]

    def flipped(self, length: int) -> "Gene":
        """The same gene on the reverse complement of a sequence of this length."""
        exons = tuple((length - end, length - start) for start, end in self.exons[::-1])
        return self._replace(reverse=not self.reverse, exons=exons)

    def spliced(self, bases: Bytes) -> Bytes:
        """The coding sequence, from the bases of the gene's sequence."""
        joined = bases[np.concatenate([np.arange(*exon) for exon in self.exons]) % len(bases)]
        return alphabet.reverse_complement(joined) if self.reverse else joined
