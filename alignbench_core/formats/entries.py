"""The records of any file of reads, truth or alignments, in one form that can be joined by name."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.formats.fastx import Records
from alignbench_core.formats.stems import note_stems, suffixes_of
from alignbench_core.sequences import ragged
from alignbench_core.sequences.reads import Names, ReadBatch

CANDIDATE = 3
"""An entry's kind where the format marks no primary: a read's best candidate becomes that."""
NOWHERE = UNKNOWN = -1

ENTRY = np.dtype(
    [
        ("key", np.int64),  # a hash of its name's stem: see `stems`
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
    def blank(cls, size: int = 0, name_bytes: int = 0, elements: int = 0) -> "Entries":
        """So many rows of zeros, with room for names and CIGARs but not for bases."""
        name_offsets, cigar_offsets, read_offsets = np.zeros((3, size + 1), np.int64)
        names = Names(np.empty(name_bytes, np.uint8), name_offsets)
        cigars = np.empty(elements, np.uint32), cigar_offsets
        reads = ReadBatch(np.empty(0, np.uint8), np.empty(0, np.uint8), read_offsets)
        return cls(np.zeros(size, ENTRY), names, cigars, reads)

    @classmethod
    def from_reads(cls, records: Records, paired: bool = False) -> "Entries":
        """Reads as unmapped records. If `paired`, they are interleaved mates."""
        entries = cls.blank(records.reads.size)._replace(names=records.names, reads=records.reads)
        entries.rows["contig"], entries.rows["read_length"] = NOWHERE, records.reads.lengths
        if paired:
            entries.rows["mate"] = 1 + np.arange(entries.size) % 2
        return entries

    @classmethod
    def concatenate(cls, parts: Sequence["Entries"]) -> "Entries":
        """All records of all parts."""
        parts = [part for part in parts if part.size]
        if len(parts) < 2:
            return parts[0] if parts else cls.blank()
        return cls(
            ragged.concatenate_rows([part.rows for part in parts]),
            Names(*ragged.concatenate([part.names for part in parts])),
            ragged.concatenate([part.cigars for part in parts]),
            ragged.concatenate_reads([part.reads for part in parts]),
        )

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

    def where(self, chosen: Array) -> "Entries":
        """A copy of the records for which `chosen` is true."""
        return self.take(np.flatnonzero(chosen))

    def first_name(self, chosen: Array) -> str:
        """The name of the first record for which `chosen` is true, for a message."""
        return self.names.at(int(chosen.argmax()))

    def stems(self, order: Ints) -> Names:
        """The stems of the chosen records' names."""
        starts = self.names.offsets[order]
        return Names(*ragged.spans(self.names.text, starts, starts + self.rows["stem"][order]))


class Keying:
    """Completes one file's entries with what their names say. Its first names decide how."""

    _suffixes: Ints | None = None

    def keyed(self, entries: Entries) -> Entries:
        """The same entries, with their `stem` and `key`, and a `mate` that only a name tells."""
        if self._suffixes is None:
            self._suffixes = suffixes_of(entries.names, entries.rows["mate"])
        note_stems(entries.names, self._suffixes, entries.rows)
        return entries


def identities(rows: Array) -> Ints:
    """For each keyed entry a number that only those of the same read have."""
    return rows["key"] + rows["mate"]


def duplicate(path: Path | str, name: str) -> str:
    """Say that a read occurs twice."""
    return f"{path}: '{name}' is the name of two reads, or of a read with two primary records"
