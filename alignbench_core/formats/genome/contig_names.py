"""Finding a reference's contigs by the names that other files use for them."""

import re
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Bytes, Ints, helper, kernel
from alignbench_core.formats.entries import NOWHERE
from alignbench_core.formats.stems import hash_of
from alignbench_core.formats.text.ascii import SPACE, find
from alignbench_core.formats.text.messages import ANOTHER_REFERENCE, shown
from alignbench_core.sequences.reads import Names, name_of
from alignbench_core.sequences.reference import Reference, count_below
from alignbench_core.storage.files import decode


class ContigTable(NamedTuple):
    """For kernels: sorted hashes of names, the contig of each, and every contig's length."""

    hashes: Ints
    numbers: Ints
    lengths: Ints


class Contigs:
    """A reference's contigs by name. What follows a space is a description, and does not count."""

    def __init__(self, reference: Reference) -> None:
        self.reference, self.names, self.lengths = reference, reference.names, reference.lengths
        self.numbers = {name.encode(): number for number, name in enumerate(self.names)}
        hashes = np.empty(len(self.numbers), np.int64)
        _hash_names(Names.from_bytes(list(self.numbers)), hashes)
        order = hashes.argsort()
        numbers = np.array(list(self.numbers.values()), np.int64)
        self.table = ContigTable(hashes[order], numbers[order], self.lengths)

    def find(self, name: bytes, length: int | None = None) -> int:
        """A contig's number. Raises ValueError if it is absent or has another length."""
        number = self.numbers.get(decode(name).partition(" ")[0].encode())
        if number is None:
            raise ValueError(self.absent(name, length))
        if length is not None and length != self.lengths[number]:
            raise ValueError(
                f"contig '{self.names[number]}' has {length:,} bases here and "
                f"{self.lengths[number]:,} in the reference; {ANOTHER_REFERENCE}"
            )
        return number

    def other_spelling(self, name: bytes) -> str | None:
        """The contig that has this name but for a `chr` in front, if there is one."""
        spellings = (b"chr" + name, name[3:] if name[:3].lower() == b"chr" else name)
        return next((decode(one) for one in spellings if one in self.numbers), None)

    def _holding(self, name: bytes) -> str | None:
        """The one contig that has this name between colons or bars, as `gi|49175990|ref|` does."""
        word = decode(name)
        found = [one for one in self.names if word in one and word in re.split("[:|]", one)]
        return found[0] if len(found) == 1 else None

    def absent(self, name: bytes, length: int | None = None) -> str:
        """Say that the reference lacks a contig."""
        if other := self.other_spelling(name) or self._holding(name):
            return (
                f"contig {shown(name)} is not in the reference, which calls it '{other}'; "
                "rename the contigs in one of the two"
            )
        if len(alike := np.flatnonzero(self.lengths == length)) == 1:
            return (
                f"contig {shown(name)} is not in the reference, whose '{self.names[alike[0]]}' is "
                "just as long. If they are the same, rename the contigs in one of the two. "
                f"Or {ANOTHER_REFERENCE}"
            )
        known = ", ".join(f"'{name}'" for name in self.names[:3]) + ", …" * (len(self.names) > 3)
        return f"contig {shown(name)} is not in the reference ({known}); {ANOTHER_REFERENCE}"


@helper
def find_contig(table: ContigTable, name: Bytes) -> int:
    """A contig's number, or `NOWHERE`."""
    wanted = hash_of(name[: find(name, 0, len(name), SPACE)])
    place = count_below(table.hashes, wanted)
    found = place < len(table.hashes) and table.hashes[place] == wanted
    return table.numbers[place] if found else NOWHERE


@kernel
def _hash_names(names: Names, hashes: Ints) -> None:
    for number in range(len(hashes)):
        hashes[number] = hash_of(name_of(names, number))
