"""A reference genome: named contigs laid end to end in one array."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core import cache
from alignbench_core.compiled.intrinsics import CACHE_LINE, prefetch
from alignbench_core.compiled.jit import Bytes, Ints, inline, view
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.reads import offsets_of
from alignbench_core.storage.files import cache_folder

_FORMAT_VERSION = 1
READS_AHEAD = 4
"""How many reads before its turn a read's place is worth prefetching."""


class Genome(NamedTuple):
    """What kernels see of a reference. Contig `c` is `bases[starts[c]:starts[c + 1]]`.

    An index into `bases` is a *global* position. Both arrays are read-only.
    """

    bases: Bytes
    starts: Ints


@dataclass(frozen=True, eq=False)
class Reference:
    """Contig names and their bases."""

    names: tuple[str, ...]
    genome: Genome
    source: Path | None = None
    """The FASTA file that it was read from, if that is known and can be read again."""

    @classmethod
    def from_arrays(cls, names: Sequence[str], bases: Bytes, lengths: Ints) -> "Reference":
        """From the contigs' bases, end to end, and their lengths."""
        genome = Genome(bases.view(), offsets_of(lengths))
        for array in genome:
            array.flags.writeable = False  # as when mapped, so that kernels compile only once
        return cls(tuple(names), genome)

    @classmethod
    def from_contigs(cls, contigs: Mapping[str, Bytes]) -> "Reference":
        """From each contig's name and base codes."""
        bases = np.concatenate([np.zeros(0, np.uint8), *contigs.values()])
        return cls.from_arrays(list(contigs), bases, np.array([*map(len, contigs.values())]))

    @classmethod
    def from_strings(cls, contigs: Mapping[str, str]) -> "Reference":
        """From each contig's name and letters."""
        return cls.from_contigs({name: alphabet.encode(text) for name, text in contigs.items()})

    @classmethod
    def from_cache(cls, folder: Path, source: Path | None = None) -> "Reference":
        """Map a reference that `to_cache` stored."""
        names = json.loads((folder / "names.json").read_text())
        reference = cls(tuple(names), Genome(**cache.load_arrays(folder)), source)
        vars(reference)["digest"] = folder.name.partition("-")[0]  # saves hashing it again
        return reference

    def to_cache(self) -> Path:
        """Store the reference where other processes can map it, and say where."""

        def save(folder: Path) -> None:
            cache.save_arrays(folder, self.genome._asdict())
            (folder / "names.json").write_text(json.dumps(self.names))

        return cache.ensure(_folder(self.digest), _FORMAT_VERSION, save).folder

    @staticmethod
    def cached(digest: str) -> Path | None:
        """Where the reference with this digest is stored, if it is there and whole."""
        found = cache.open_intact(_folder(digest), _FORMAT_VERSION)
        return found.folder if found else None

    @property
    def lengths(self) -> Ints:
        """The length of each contig."""
        return np.diff(self.genome.starts)

    @cached_property
    def digest(self) -> str:
        """A hash of the names and bases, the same however the file was wrapped or compressed."""
        content = hashlib.sha256(json.dumps([self.names, self.lengths.tolist()]).encode())
        content.update(self.genome.bases.data)
        return content.hexdigest()[:24]

    def contig(self, number: int) -> Bytes:
        """The bases of one contig."""
        return self.genome.bases[self.genome.starts[number] : self.genome.starts[number + 1]]

    def contigs(self) -> dict[str, Bytes]:
        """The bases of every contig, by name."""
        return {name: self.contig(number) for number, name in enumerate(self.names)}


def _folder(digest: str) -> Path:
    return cache_folder() / "references" / f"{digest}-v{_FORMAT_VERSION}"


@inline
def count_below(ascending: Ints, value: int) -> int:
    """How many elements of a sorted array are less than `value`."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) >> 1
        if ascending[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def contig_at(genome: Genome, position: int) -> int:
    """The contig that holds a global position."""
    return count_below(genome.starts, position + 1) - 1


@view
def contig_of(genome: Genome, contig: int) -> Bytes:
    """The bases of one contig."""
    return genome.bases[genome.starts[contig] : genome.starts[contig + 1]]


@inline
def prefetch_bases(genome: Genome, position: int) -> None:
    """Start loading a short read's worth of bases from a global position on."""
    for line in range(3):
        prefetch(genome.bases, position + line * CACHE_LINE)
