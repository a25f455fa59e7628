"""An alignment written out column by column."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Bytes, Record
from alignbench_core.sequences import alphabet, cigar
from alignbench_core.sequences.reference import Reference
from aligners.dp import pairwise
from aligners.dp.scoring import ScoreScheme

_WIDTH = 100
_EDIT_DISTANCE = ScoreScheme.simple(1, 1, 0, 1)


class AlignmentText(NamedTuple):
    """Both sequences with their gaps, as they lie on the reference's forward strand."""

    reference: str
    read: str
    columns: str
    """For each column `=`, `X`, `I` or `D`, or one `N` for a whole skip."""
    skips: list[int]
    """The length of each skip."""

    def lines(self, start: int, read_start: int) -> Iterator[str]:
        """Blocks of reference, marks and read, each with its 0-based position."""
        first = 0
        for stretch, skip in zip(self.columns.split("N"), [*self.skips, 0], strict=True):
            end = first + len(stretch)
            for at in range(first, end, _WIDTH):
                theirs, ours, columns = (text[at : min(at + _WIDTH, end)] for text in self[:3])
                yield f"  ref  {start:>10} {theirs}"
                yield f"{'':18}{columns.translate(str.maketrans('=XID', '|x  '))}".rstrip()
                yield f"  read {read_start:>10} {ours}"
                start += len(columns) - columns.count("I")
                read_start += len(columns) - columns.count("D")
            if skip:
                yield f"  {skip:,} bases of the reference are skipped"
            first, start = end + 1, start + skip


def lay_out(
    reference: Reference, bases: Bytes, row: Record, elements: cigar.Cigar
) -> AlignmentText:
    """A row's alignment. Without CIGAR elements, its two spans are aligned here."""
    oriented = alphabet.reverse_complement(bases) if row["reverse"] else bases
    query = oriented[row["read_start"] : row["read_end"]]
    target = reference.contig(row["contig"])[row["start"] : row["end"]]
    if not len(elements) and len(query) and len(target):
        elements = cigar.from_string(pairwise.align(query, target, _EDIT_DISTANCE, "global").cigar)
    operations: Any = (elements & 15).astype(np.int64)
    lengths = (elements >> 4).astype(np.int64)
    skipped = operations == cigar.SKIP
    target = target[: (lengths * cigar.on_reference(operations)).sum()]
    kept = np.repeat(~skipped, lengths * cigar.on_reference(operations))
    operations = np.repeat(operations, np.where(skipped, 1, lengths))
    ours, theirs = np.full((2, len(operations)), ord("-"), np.uint8)
    for line, used, letters in (
        (ours, cigar.on_read(operations) > 0, query),
        (theirs, (cigar.on_reference(operations) > 0) & (operations != cigar.SKIP), target[kept]),
    ):
        line[used] = alphabet.LETTERS[letters[: np.count_nonzero(used)]]
    columns = np.frombuffer(cigar.OPERATIONS.replace("M", "X").encode(), np.uint8)[operations]
    columns[(cigar.is_aligned(operations) > 0) & (ours == theirs) & (ours != ord("N"))] = ord("=")
    texts = [line.tobytes().decode() for line in (theirs, ours, columns)]
    return AlignmentText(texts[0], texts[1], texts[2], lengths[skipped].tolist())
