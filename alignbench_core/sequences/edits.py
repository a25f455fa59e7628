"""What the steps of a pipeline have done to reads, as a difference from what was sequenced.

The truth is of the whole read. So a step's output is found again in its input, and an alignment of
what is left of a read can be told as one of the whole read.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, helper, inline, kernel, wide
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reads import Names, ReadBatch, bases_of, qualities_of

_SAME, _CHANGED, _UNLIKE = range(3)
_GLANCE, _TELLING_BASES = 4, 256
"""The second is how many decide where in a read its changed remainder lies."""
_MOST_CHANGED, _ALWAYS_ALLOWED = 0.2, 5
"""The share of its bases that a step may replace in a read, and the number."""


class Edits(NamedTuple):
    """Each field has an item for each read of a batch."""

    dropped: Array
    before: Ints
    """The bases cut from its start, as it was sequenced."""
    after: Ints
    changed: ReadBatch
    """All that is left of it, if that has other bases or qualities. Otherwise it is empty."""
    endings: Names
    """What has been added to its name, such as a UMI."""

    @classmethod
    def none(cls, size: int) -> "Edits":
        """Those of reads that no step has touched."""
        empty, offsets = np.zeros(0, np.uint8), np.zeros(size + 1, np.int64)
        texts = ReadBatch(empty, empty, offsets), Names(empty, offsets)
        before, after = np.zeros((2, size), np.int64)
        return cls(np.zeros(size, bool), before, after, *texts)

    def towards(self, whole: ReadBatch, left: ReadBatch, known: Array) -> tuple["Edits", Array]:
        """With the edits that give `left`, for the reads of which that is `known`.

        Also returns which of them are unlike any part of their whole read.
        """
        before, states = self.before.copy(), np.full(whole.size, _SAME, np.uint8)
        _locate(whole, left, np.flatnonzero(known), before, states)
        after = np.where(known, whole.lengths - left.lengths - before, self.after)
        texts = _either(self.changed, left, known, ~known | (states == _CHANGED))
        return self._replace(before=before, after=after, changed=texts), states == _UNLIKE

    def applied(self, whole: ReadBatch) -> ReadBatch:
        """What is left of each read, dropped or not."""
        if self.before.any() or self.after.any():
            starts, ends = whole.offsets[:-1] + self.before, whole.offsets[1:] - self.after
            whole = _spans(whole, starts, ends)
        is_changed = self.changed.lengths > 0
        return _either(whole, self.changed, is_changed) if is_changed.any() else whole

    def kept(self, whole: ReadBatch) -> ReadBatch:
        """The same without the dropped reads."""
        left = self.applied(whole)
        return (
            ragged.take_reads(left, np.flatnonzero(~self.dropped)) if self.dropped.any() else left
        )

    def named(self, names: Names) -> Names:
        """The reads' names with their endings."""
        if not len(self.endings.text):
            return names
        turns = np.arange(2 * len(self.dropped)).reshape(2, -1).T.ravel()
        text, offsets = ragged.take(*ragged.concatenate([names, self.endings]), turns)
        return Names(text, offsets[::2].copy())

    def on_whole_reads(self, found: Alignments) -> Alignments:
        """Alignments of what is left, with the bases that were cut off as clipping."""
        rows = found.rows.copy()
        before, after = self.before[rows["read"]], self.after[rows["read"]]
        for field in ("read_start", "read_end"):
            rows[field] += np.where(rows["reverse"], after, before)
        rows["read_length"] += before + after
        return found._replace(rows=rows)

    def cut_from(self, origins: Array) -> Ints:
        """For each of these rows of the truth, how many of its bases have been cut off."""
        before, after = self.before[origins["read"]], self.after[origins["read"]]
        first, last = np.where(origins["reverse"], [after, before], [before, after])
        starts, ends = origins["read_start"], origins["read_end"]
        left = np.minimum(ends, origins["read_length"] - last) - np.maximum(starts, first)
        return ends - starts - np.maximum(left, 0)


def _spans(reads: ReadBatch, starts: Ints, ends: Ints) -> ReadBatch:
    bases, _ = ragged.spans(reads.bases, starts, ends)
    return ReadBatch(bases, *ragged.spans(reads.qualities, starts, ends))


def _either(
    first: ReadBatch, second: ReadBatch, is_second: Array, is_filled: Array | bool = True
) -> ReadBatch:
    """Each read from one of two batches of one size, or else empty."""
    joined = ragged.concatenate_reads([first, second])
    chosen = np.arange(first.size) + first.size * is_second
    starts = joined.offsets[chosen]
    return _spans(joined, starts, np.where(is_filled, joined.offsets[chosen + 1], starts))


@kernel
def _locate(whole: ReadBatch, left: ReadBatch, chosen: Ints, before: Ints, states: Bytes) -> None:
    for read in chosen:
        bases, part = bases_of(whole, read), bases_of(left, read)
        start = _exact_start(bases, qualities_of(whole, read), part, qualities_of(left, read))
        states[read] = _SAME if start >= 0 else _UNLIKE
        if start < 0 and len(part) <= len(bases):
            start = _best_start(bases, part)
            if _replaced(bases[start:], part) <= max(_ALWAYS_ALLOWED, _MOST_CHANGED * len(part)):
                states[read] = _CHANGED
        before[read] = max(start, 0)


@helper
def _exact_start(bases: Bytes, qualities: Bytes, part: Bytes, own: Bytes) -> int:
    for start in range(len(bases) - len(part) + 1):
        end = start + len(part)
        may_fit = ragged.equal(bases[start:end][:_GLANCE], part[:_GLANCE])
        if may_fit and ragged.equal(bases[start:end], part) & ragged.equal(
            qualities[start:end], own
        ):
            return start
    return -1


@helper
def _best_start(bases: Bytes, part: Bytes) -> int:
    best, fewest = wide(0), wide(_TELLING_BASES + 1)
    for start in range(len(bases) - len(part) + 1):
        replaced = _replaced(bases[start:], part[:_TELLING_BASES])
        if replaced < fewest:
            best, fewest = start, replaced
    return best


@inline
def _replaced(bases: Bytes, part: Bytes) -> int:
    """A base that was masked is not replaced."""
    count = wide(0)
    for i in range(len(part)):
        count += (bases[i] != part[i]) & (part[i] != N)
    return count
