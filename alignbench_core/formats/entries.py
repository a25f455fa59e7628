"""The records of any file of reads, truth or alignments, in one form that can be joined by name.

Files are joined on a name's *stem*: the name without what tools add to it or take from it. That is
anything after a space, BLASR's `/0_LENGTH`, and `/1` or `/2`, however often they occur.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from alignbench_core.formats.fastx import Records
from alignbench_core.formats.mate_names import mate_suffix
from alignbench_core.formats.text import SPACE, ZERO, find
from alignbench_core.runtime.jit import Array, Bytes, Ints, helper, inline, kernel, wide
from alignbench_core.runtime.random_streams import draw
from alignbench_core.sequences import ragged
from alignbench_core.sequences.reads import Names, ReadBatch, name_of

CANDIDATE = 3
"""An entry's kind where the format marks no primary: a read's best candidate becomes that."""
BAD_CIGAR = 0x80
"""An entry's note, beside `GAVE_UP`: the CIGAR in the file could not be true."""
NOWHERE = UNKNOWN = -1
MATE_BITS = 3

ENTRY = np.dtype(
    [
        ("key", np.int64),  # a hash of the stem, with `MATE_BITS` clear
        ("number", np.int64),  # counts the file's records from 1
        ("start", np.int64),
        ("end", np.int64),  # or UNKNOWN
        ("score", np.float64),
        ("contig", np.int32),  # or NOWHERE
        ("read_start", np.int32),
        ("read_end", np.int32),  # UNKNOWN if `end` is
        ("read_length", np.int32),  # or UNKNOWN
        ("claimed", np.int32),  # the mismatches in a CIGAR of = and X, or UNKNOWN
        ("stem", np.int32),  # its length
        ("reverse", np.bool_),
        ("kind", np.uint8),
        ("mapq", np.uint8),
        ("mate", np.uint8),  # 1, 2, or 0 if the file does not say
        ("notes", np.uint8),
    ],
    align=True,
)

_SLASH, _BAR = b"/_"
_FNV_PRIME = np.uint64(0x100000001B3)


class Entries(NamedTuple):
    """Consecutive records. Coordinates are those of `Alignments`."""

    rows: Array
    names: Names
    cigars: ragged.Ragged
    reads: ReadBatch
    """Each whole read as it was sequenced. It is empty where a record holds less than that."""

    @classmethod
    def named(cls, rows: Array, names: Names, cigars: ragged.Ragged, reads: ReadBatch) -> "Entries":
        """Complete the rows with what their names say."""
        _name_rows(names, rows)
        return cls(rows, names, cigars, reads)

    @classmethod
    def from_reads(cls, records: Records, paired: bool) -> "Entries":
        """Reads as unmapped records. If `paired`, they are interleaved mates."""
        size = records.reads.size
        rows = np.zeros(size, ENTRY)
        rows["contig"], rows["read_length"] = NOWHERE, records.reads.lengths
        if paired:
            rows["mate"] = 1 + np.arange(size) % 2
        no_cigars = np.empty(0, np.uint32), np.zeros(size + 1, np.int64)
        return cls.named(rows, records.names, no_cigars, records.reads)

    @classmethod
    def concatenate(cls, parts: Sequence["Entries"]) -> "Entries":
        """All records of all parts."""
        parts = [part for part in parts if part.size]
        if len(parts) < 2:
            return parts[0] if parts else cls.none()
        return cls(
            # As bytes, because NumPy would copy a structured array field by field.
            np.concatenate([part.rows.view(np.uint8) for part in parts]).view(ENTRY),
            Names(*ragged.concatenate([part.names for part in parts])),
            ragged.concatenate([part.cigars for part in parts]),
            ragged.concatenate_reads([part.reads for part in parts]),
        )

    @classmethod
    def none(cls) -> "Entries":
        """No records."""
        nothing, start = np.empty(0, np.uint8), np.zeros(1, np.int64)
        cigars, reads = (np.empty(0, np.uint32), start), ReadBatch(nothing, nothing, start)
        return cls(np.empty(0, ENTRY), Names(nothing, start), cigars, reads)

    @property
    def size(self) -> int:
        """The number of records."""
        return len(self.rows)

    @property
    def nbytes(self) -> int:
        """About how much memory they take."""
        arrays = (self.rows, *self.names, *self.cigars, *self.reads)
        return sum(array.nbytes for array in arrays)

    def part(self, first: int, end: int) -> "Entries":
        """Records `first` to `end`, sharing these records' memory."""
        names = Names(*ragged.part(*self.names, first, end))
        cigars = ragged.part(*self.cigars, first, end)
        return Entries(self.rows[first:end], names, cigars, self.reads.part(first, end))

    def take(self, order: Ints) -> "Entries":
        """A copy of the chosen records."""
        names, cigars = Names(*ragged.take(*self.names, order)), ragged.take(*self.cigars, order)
        return Entries(self.rows.take(order), names, cigars, ragged.take_reads(self.reads, order))

    def stems(self, order: Ints) -> Names:
        """The stems of the chosen records' names."""
        starts = self.names.offsets[order]
        return Names(*ragged.spans(self.names.text, starts, starts + self.rows["stem"][order]))


@inline
def hash_of(text: Bytes) -> int:
    """63 bits that stand for a name: FNV-1a, then a mixing step."""
    bits = np.uint64(len(text))
    for byte in text:
        bits = (bits ^ np.uint64(byte)) * _FNV_PRIME
    return draw(wide(bits), 0)


@helper
def _blasr_suffix(name: Bytes) -> int:
    """The length of a final `/0_LENGTH`, or 0."""
    at = len(name)
    while at > 0 and ZERO <= name[at - 1] <= ZERO + 9:
        at -= 1
    found = 3 < at < len(name) and name[at - 1] == _BAR
    return len(name) - at + 3 if found and name[at - 2] == ZERO and name[at - 3] == _SLASH else 0


@kernel
def _name_rows(names: Names, rows: Array) -> None:
    for number in range(len(rows)):
        row, name = rows[number], name_of(names, number)
        length = find(name, 0, len(name), SPACE)
        while True:
            mate = mate_suffix(name[:length])
            suffix = 2 if mate else _blasr_suffix(name[:length])
            if suffix == 0:
                break
            length -= suffix
            if row.mate == 0:
                row.mate = mate
        row.key, row.stem = hash_of(name[:length]) & ~MATE_BITS, length
