"""Chimeras and junk among long reads, as in Badread (Wick 2019)."""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.sequences.alignments import NO_ORIGIN, PRIMARY, SUPPLEMENTARY, Alignments
from alignbench_core.sequences.ragged import Ragged, indices
from alignbench_core.sequences.reads import ReadBatch, offsets_of
from simulators.distributions import Purpose, draws, uniforms

_LEAST_PART = 0.1
"""Of a chimera's length."""
_LONGEST_UNIT = 5


class ChimeraParts(NamedTuple):
    """The molecules of some reads, in order: two for a chimera, and one for any other."""

    streams: Ints
    lengths: Ints
    is_second: Array

    @classmethod
    def of(cls, streams: Ints, lengths: Ints, chimeras: float) -> "ChimeraParts":
        """A chimera keeps the read's length, and its first part the read's origin."""
        luck = draws(streams, Purpose.CHIMERA)
        chosen = np.flatnonzero((uniforms(luck, 0) < chimeras) & (lengths > 1))
        shares = _LEAST_PART + (1 - 2 * _LEAST_PART) * uniforms(luck[chosen], 1)
        seconds = np.maximum(1, (shares * lengths[chosen]).astype(np.int64))
        firsts = lengths.copy()
        firsts[chosen] -= seconds
        return cls(
            np.insert(streams, chosen + 1, draws(luck[chosen], 2)),
            np.insert(firsts, chosen + 1, seconds),
            np.insert(np.zeros(len(lengths), bool), chosen + 1, True),
        )

    def joined(self, parts: ReadBatch, truth: Alignments) -> tuple[ReadBatch, Alignments]:
        """The whole reads, from a read of each part. The longest piece of the truth is primary."""
        reads = parts._replace(offsets=parts.offsets[np.append(~self.is_second, True)])
        owners, rows = np.cumsum(~self.is_second) - 1, truth.rows
        before = parts.offsets[:-1] - reads.offsets[owners]
        after = reads.offsets[owners + 1] - parts.offsets[1:]
        shifts = np.where(rows["reverse"], after[rows["read"]], before[rows["read"]])
        rows["read_start"] += shifts
        rows["read_end"] += shifts
        rows["read"] = owners[rows["read"]]
        rows["read_length"] = reads.lengths[rows["read"]]
        rows = rows[np.lexsort((rows["read_start"] - rows["read_end"], rows["read"]))]
        rows["kind"] = np.where(np.diff(rows["read"], prepend=-1) > 0, PRIMARY, SUPPLEMENTARY)
        notes = np.zeros(reads.size, np.uint8)
        notes[owners[truth.notes & NO_ORIGIN > 0]] = NO_ORIGIN
        kept = rows[notes[rows["read"]] == 0]
        return reads, Alignments(kept, truth.cigars, notes, np.zeros(reads.size, np.int64))


def junk_molecules(streams: Ints, lengths: Ints) -> Ragged:
    """Each is a random unit of up to five bases, over and over."""
    luck = draws(streams, Purpose.JUNK)
    periods, units = 1 + draws(luck, 0) % _LONGEST_UNIT, draws(luck, 1)
    phases = indices(np.zeros_like(lengths), lengths) % np.repeat(periods, lengths)
    return (np.repeat(units, lengths) >> 2 * phases & 3).astype(np.uint8), offsets_of(lengths)
