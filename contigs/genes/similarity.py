"""The exon weight of Garzón Alfonso (2012): its alignment score against a reference.

The whole sequence is aligned once, and each column's score is given to its base. An exon then
weighs what its part of the alignment scores.
"""

import numpy as np

from alignbench_core.compiled.jit import Bytes, Floats
from alignbench_core.sequences import cigar
from alignbench_core.sequences.alignments import SECONDARY
from alignbench_core.sequences.alphabet import N, reverse_complement
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from aligners.blast import Blast
from contigs.parameters import Costs

_COSTS = Costs(mismatch=1, gap_open=2, gap_extend=2)
_UNALIGNED = -0.5
"""What unrelated bases score on average."""


class Similarity:
    """Scores against some sequences, such as the genes of a related species."""

    def __init__(self, similar: Reference) -> None:
        self._similar, self._search = similar, _COSTS.blast(word_size=12, evalue=1e-3)
        self._search.statistics()
        self._index = Blast().index(self._search).open(similar)

    def track(self, bases: Bytes) -> Floats:
        """The score of each base."""
        track = np.full(len(bases), _UNALIGNED)
        found = Blast().align(self._index, ReadBatch.from_arrays([bases]), self._search)
        strands = bases, reverse_complement(bases)
        for row in found.rows[found.rows["kind"] != SECONDARY][::-1]:  # the best is written last
            query, scores = strands[int(row["reverse"])], track[::-1] if row["reverse"] else track
            target = self._similar.contig(row["contig"])
            i, j, owed = int(row["read_start"]), int(row["start"]), 0.0
            for element in found.cigar(row).tolist():
                operation, length = element & 15, element >> 4
                gap = _COSTS.gap_open + length * _COSTS.gap_extend
                if operation == cigar.DELETION:
                    j, owed = j + length, gap
                    continue
                if operation == cigar.MATCH:
                    ours = query[i : i + length]
                    same = (ours == target[j : j + length]) & (ours != N)
                    scores[i : i + length] = np.where(same, _COSTS.match, -_COSTS.mismatch)
                    j += length
                else:
                    scores[i : i + length] = -gap / length
                scores[i] -= owed
                i, owed = i + length, 0.0
        return track
