"""The records of any file of reads, truth or alignments, in one form that can be joined by name."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.formats.names.stems import note_stems, suffixes_of
from alignbench_core.formats.reads.fastx import Records
from alignbench_core.sequences import ragged
from alignbench_core.sequences.reads import Names, ReadBatch

CANDIDATE = 3
"""An entry's kind where the format marks no primary: a read's best candidate becomes that."""
NOWHERE = UNKNOWN = -1

ENTRY = np.dtype(
    [
        ("key", np.int64),  # a hash of its name's stem: see `name_stems`
        ("number", np.int64),  # counts the file's records from 1
        ("start", np.int64),
        ("end", np.int64),  # or UNKNOWN
        ("score", np.float64),  # or NaN
        ("contig", np.int32),  # or NOWHERE
        ("read_start", np.int32),
        ("read_end", np.int32),  # UNKNOWN if `end` is
        ("read_length", np.int32),  # or UNKNOWN
        ("claimed", np.int32),  # the mismatches in a CIGAR of = and X, or UNKNOWN
        ("edits", np.int32),  # NM, which only chooses among records without a score
        ("stem", np.int32),  # its length
        ("notes", np.uint32),  # `GAVE_UP`, `NO_ORIGIN`, and the bits of `record_warnings`
        ("reverse", np.bool_),
        ("kind", np.uint8),
        ("mapq", np.uint8),
        ("mate", np.uint8),  # 1, 2, or 0 if the file does not say
    ],
    align=True,
)


class Entries(NamedTuple):
    """Consecutive records. Coordinates are those of `Alignments`."""

    rows: Array
    names: Names
    cigars: ragged.Ragged
    reads: ReadBatch
    """Each whole read as it was sequenced. It is empty where a record holds less than that."""

    @classmethod
    def from_reads(cls, records: Records, paired: bool) -> "Entries":
        """Reads as unmapped records. If `paired`, they are interleaved mates."""
        size = records.reads.size
        rows = np.zeros(size, ENTRY)
        rows["contig"], rows["read_length"] = NOWHERE, records.reads.lengths
        if paired:
            rows["mate"] = 1 + np.arange(size) % 2
        no_cigars = np.empty(0, np.uint32), np.zeros(size + 1, np.int64)
        return cls(rows, records.names, no_cigars, records.reads)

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

    def keyed(self, suffixes: Ints | None = None) -> "Entries":
        """Complete the rows with what the names say. Without `suffixes`, these are a whole file."""
        if suffixes is None:
            suffixes = suffixes_of(self.names, self.rows["mate"])
        note_stems(self.names, suffixes, self.rows)
        return self

    def stems(self, order: Ints) -> Names:
        """The stems of the chosen records' names."""
        starts = self.names.offsets[order]
        return Names(*ragged.spans(self.names.text, starts, starts + self.rows["stem"][order]))
