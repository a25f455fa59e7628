"""Noticing alignments that were made with other reads, or another reference, of the same names."""

from pathlib import Path

import numpy as np

from alignbench_core.compiled.jit import Array, Record
from alignbench_core.errors import InputError
from alignbench_core.sequences.alignments import Alignments, aligned_bases
from alignbench_core.sequences.alphabet import reverse_complement
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference

_ENOUGH_COLUMNS = 200
_MOST_MISMATCHES = 0.65
"""Unrelated sequences differ in three columns of four."""
_WORD, _READ_BASES, _CONTIG_BASES, _SAMPLED_ROWS = 10, 100, 130, 200
_ENOUGH_WORDS = 1500
_FEWEST_SHARED = 0.002
"""Unrelated sequences share about 0.0001 of these words, and reads with 40% errors 0.006."""


class FitCheck:
    """Compares the primaries of one file with the reference, batch by batch.

    A row with a CIGAR shows its mismatches. Of the others, a few show how many words from the
    start of the read occur at the start of the span.
    """

    def __init__(self, path: Path | str, reference: Reference) -> None:
        self._path, self._reference = path, reference
        self._columns = self._mismatches = self._sampled = self._words = self._shared = 0

    def add(self, alignments: Alignments, reads: ReadBatch, known: Array) -> None:
        """Raises InputError once there is evidence enough."""
        rows = alignments.rows
        measured = rows["mismatches"] >= 0
        self._columns += int(aligned_bases(rows)[measured].sum())
        self._mismatches += int(rows["mismatches"][measured].sum())
        unmeasured = np.flatnonzero(~measured & known[rows["read"]])
        for number in unmeasured[: _SAMPLED_ROWS - self._sampled]:
            self._sample(rows[number], reads)
        differ = self._mismatches > _MOST_MISMATCHES * self._columns
        unrelated = self._words >= _ENOUGH_WORDS and self._shared < _FEWEST_SHARED * self._words
        if (self._columns >= _ENOUGH_COLUMNS and differ) or unrelated:
            raise InputError(
                f"{self._path}: the reads do not resemble the reference where this file places "
                "them. It was made with another reference, or with other reads of the same names"
            )

    def _sample(self, row: Record, reads: ReadBatch) -> None:
        bases = reads.part(row["read"], row["read"] + 1).bases
        bases = reverse_complement(bases) if row["reverse"] else bases
        query = bases[row["read_start"] : row["read_end"]][:_READ_BASES].tobytes()
        target = self._reference.contig(row["contig"])[row["start"] :][:_CONTIG_BASES].tobytes()
        words = [query[at : at + _WORD] for at in range(len(query) - _WORD + 1)]
        self._sampled += 1
        self._words += len(words)
        self._shared += sum(word in target for word in words)
