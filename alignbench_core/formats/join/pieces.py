"""A file of alignments in any order, dealt out to consecutive pieces of a list of reads.

Records wait on disk until their piece's turn, so memory holds one piece and a hash of each name.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.errors import InputError
from alignbench_core.formats.entries import Entries, Keying, duplicate, identities
from alignbench_core.formats.fastx import Records
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.join.absences import Absences
from alignbench_core.formats.join.bases import as_aligned
from alignbench_core.formats.join.groups import Side, group
from alignbench_core.formats.join.whole_file import AlignmentFile, Parsed
from alignbench_core.formats.sam.records import Recorded
from alignbench_core.formats.spill import MEMORY_BYTES, Shelves
from alignbench_core.formats.stems import MATE_BITS

_NO_PIECE = -1
_MOST_DIFFERING_SHARE = 0.01


class ReadPieces:
    """The reads, in pieces that `read` gives by number. They come from the file `path`."""

    def __init__(
        self, path: Path, count: int, read: Callable[[int], Records], paired: bool
    ) -> None:
        self.path, self.count, self.paired, self._read = path, count, paired, read
        self.example, self._keying = read(0).names.at(0), Keying()
        each = [identities(self.entries(number).rows) for number in range(count)]
        every = np.concatenate(each)
        order = every.argsort()
        self._identities = every[order]
        self._pieces = np.repeat(np.arange(count, dtype=np.int32), list(map(len, each)))[order]
        if len(twice := np.flatnonzero(np.diff(self._identities) == 0)):
            entries = self.entries(int(self._pieces[twice[0]]))
            name = entries.first_name(identities(entries.rows) == self._identities[twice[0]])
            raise InputError(duplicate(path, name))

    def entries(self, number: int) -> Entries:
        """One piece's reads, keyed."""
        return self._keying.keyed(Entries.from_reads(self._read(number), self.paired))

    def piece_of(self, rows: Array) -> Ints:
        """For each entry, the piece of its read, or else of another with its stem."""
        pieces, last = np.full(len(rows), _NO_PIECE), len(self._identities) - 1
        for wanted, mask in ((rows["key"], ~MATE_BITS), (identities(rows), -1)):
            at = np.searchsorted(self._identities, wanted).clip(max=last)
            pieces = np.where(self._identities[at] & mask == wanted, self._pieces[at], pieces)
        return pieces


class PiecewiseFile:
    """Iterates once over each piece's records. Some errors show only at the end.

    `in_order` says that the reads are in the order in which they were aligned, and `is_whole` that
    none was left out of them.
    """

    def __init__(
        self, path: Path, contigs: Contigs, reads: ReadPieces, in_order: bool, is_whole: bool
    ) -> None:
        self.remarks: list[str] = []
        """Complete when the iteration is."""
        self._file, self._reads = AlignmentFile(path, contigs, whole_reference=True), reads
        self._in_order, self._is_whole = in_order, is_whole

    def __iter__(self) -> Iterator[Recorded]:
        file, reads = self._file, self._reads
        absences = Absences(file.path, file.format, file.header, reads.paired)
        done = differing = trimmed = 0
        with ExitStack() as cleanup:
            shelves = Shelves(cleanup)
            deal(file, reads, shelves, self._on_stray)
            if not shelves.places.keys() - {_NO_PIECE}:
                raise InputError(
                    f"{file.path}: holds no record of these reads; is it empty or cut off?"
                )
            for number in range(reads.count):
                parsed = Parsed.concatenate(shelves.parts([number]))
                leaders = reads.entries(number)
                found = group(leaders, parsed.entries)
                found.check_followers(file.path, reads.path, reads.example)
                side = Side(parsed.entries, found.leaders.reads.argsort()[found.followers.reads])
                differing += as_aligned(leaders.reads, side)[1]
                numbers, done = done + np.arange(leaders.size), done + leaders.size
                if differing > _MOST_DIFFERING_SHARE * done:
                    raise InputError(
                        f"{file.path}: {differing:,} of the first {done:,} reads have other bases "
                        f"than in {reads.path}. They are other reads under the same names, or that "
                        "file does not hold the reads as they were aligned: give those with --reads"
                    )
                recorded, listed = file.recorded(parsed, side, leaders.reads, reads.paired)
                absences.add(side.entries, listed, numbers, np.full(leaders.size, self._in_order))
                trimmed += recorded.record_warnings.get("trimmed", 0)
                yield recorded
        self.remarks += absences.finish(trimmed > 0)
        if differing:
            self.remarks.append(
                f"{differing:,} reads have other bases in {file.path.name} than in "
                f"{reads.path.name}; those of the latter were used"
            )

    def _on_stray(self, name: str) -> None:
        if self._is_whole:
            raise InputError(
                f"{self._file.path}: read '{name}' is not in {self._reads.path}, whose first read "
                f"is '{self._reads.example}'. The files are of different reads, or that one leaves "
                "some out: give all of them with --reads"
            )


def deal(
    file: AlignmentFile, reads: ReadPieces, shelves: Shelves, on_stray: Callable[[str], None]
) -> None:
    """Put each record on the shelf of its piece. `on_stray` is given a name that none has."""
    for parsed in _gathered(file):
        pieces = reads.piece_of(parsed.entries.rows)
        if (strays := pieces == _NO_PIECE).any():
            on_stray(parsed.entries.first_name(strays))
        shelves.put(parsed, pieces)


def _gathered(file: AlignmentFile) -> Iterator[Parsed]:
    """The keyed records, many blocks at a time, so that a sorted file gives few parts."""
    held, size, keying = list[Parsed](), 0, Keying()
    for parsed in file.blocks(with_bases=True):
        if (entries := parsed.entries).size:
            if parsed.records:  # the other formats come keyed
                keying.keyed(entries)
            held, size = [*held, parsed], size + entries.nbytes
        if size > MEMORY_BYTES:
            yield Parsed.concatenate(held)
            held, size = [], 0
    if held:
        yield Parsed.concatenate(held)
