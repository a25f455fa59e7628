"""An annotation on its reference: transcripts as chains of exons, and the introns between them.

Positions are global. A transcript's exons ascend along the forward strand, whichever strand it is
transcribed from, and no two of them touch.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core import cache
from alignbench_core.compiled.jit import Array, Bytes, Ints
from alignbench_core.sequences import alphabet, ragged
from alignbench_core.sequences.cigar import LONGEST_ELEMENT
from alignbench_core.sequences.reads import Names, offsets_of
from alignbench_core.storage.files import cache_folder
from alignbench_core.storage.hashes import array_digest

_FORMAT_VERSION = 1
MOTIFS = ("GT-AG", "GC-AG", "AT-AC", "other")
"""The first and last two bases of an intron."""
OTHER_MOTIF = len(MOTIFS) - 1


def intron_keys(starts: Ints, ends: Ints) -> Ints:
    """One number for each intron. They sort by start, and then by end."""
    return starts * (LONGEST_ELEMENT + 1) + (ends - starts)


def is_among(keys: Ints, ascending: Ints) -> Array:
    """For each key, whether a sorted array holds it."""
    return np.searchsorted(ascending, keys, "right") > np.searchsorted(ascending, keys)


def motifs_of(bases: Bytes, starts: Ints, ends: Ints) -> Ints:
    """For each intron an index into `MOTIFS`. Either strand will do."""
    places = np.column_stack([starts, starts + 1, ends - 2, ends - 1])
    sites, found = bases[places.clip(0, len(bases) - 1)], np.full(len(starts), OTHER_MOTIF)
    for number, motif in enumerate(MOTIFS[:OTHER_MOTIF]):
        forward = alphabet.encode(motif.replace("-", ""))
        for letters in (forward, alphabet.reverse_complement(forward)):
            found[(sites == letters).all(axis=1) & (ends - starts >= len(letters))] = number
    return found


class Transcripts(NamedTuple):
    """Transcript `t` has the exons from `offsets[t]` to `offsets[t + 1]`, and at least one."""

    starts: Ints
    ends: Ints
    offsets: Ints
    reverse: Array

    @property
    def size(self) -> int:
        """The number of transcripts."""
        return len(self.reverse)

    @property
    def owners(self) -> Ints:
        """For each exon, its transcript."""
        return np.repeat(np.arange(self.size), np.diff(self.offsets))

    @property
    def lengths(self) -> Ints:
        """The bases in each transcript's exons."""
        return np.diff(offsets_of(self.ends - self.starts)[self.offsets])

    @property
    def spans(self) -> tuple[Ints, Ints]:
        """Where each transcript starts and ends."""
        return self.starts[self.offsets[:-1]], self.ends[self.offsets[1:] - 1]

    def introns(self) -> tuple[Ints, Ints, Ints]:
        """For each intron of each transcript: the exon before it, its start and its end."""
        before = np.delete(np.arange(len(self.starts)), self.offsets[1:] - 1)
        return before, self.ends[before], self.starts[before + 1]

    def every_exon(self, holds: Array) -> Array:
        """For each transcript, whether something that is known of each exon holds of all."""
        return np.diff(offsets_of(~holds)[self.offsets]) == 0

    def take(self, chosen: Ints) -> "Transcripts":
        """A copy of the transcripts with these numbers."""
        exons = ragged.indices(self.offsets[chosen], self.offsets[chosen + 1])
        offsets = offsets_of(np.diff(self.offsets)[chosen])
        return Transcripts(self.starts[exons], self.ends[exons], offsets, self.reverse[chosen])


@dataclass(frozen=True, eq=False)
class Annotation:
    """Transcripts with their names, and for each the name of its gene."""

    transcripts: Transcripts
    names: Names
    genes: Names
    remarks: tuple[str, ...] = ()

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], remarks: tuple[str, ...] = ()) -> "Annotation":
        """The inverse of `arrays`."""
        names, genes = (Names(arrays[one], arrays[f"{one}_offsets"]) for one in ("names", "genes"))
        transcripts = Transcripts(*(arrays[field] for field in Transcripts._fields))
        return cls(transcripts, names, genes, remarks)

    def arrays(self) -> dict[str, Array]:
        """All but the remarks, by name."""
        arrays = self.transcripts._asdict()
        for name, (text, offsets) in {"names": self.names, "genes": self.genes}.items():
            arrays |= {name: text, f"{name}_offsets": offsets}
        return arrays

    @cached_property
    def digest(self) -> str:
        """A hash of those, which is the same however the file was ordered or compressed."""
        return array_digest(*self.arrays().values())

    @cached_property
    def folder(self) -> Path:
        """Where other processes can map it. It is stored there when this is first asked for."""
        folder = cache_folder() / "annotations" / f"{self.digest}-v{_FORMAT_VERSION}"
        cache.ensure(folder, _FORMAT_VERSION, lambda to: cache.save_arrays(to, self.arrays()))
        return folder

    @cached_property
    def introns(self) -> Ints:
        """The `intron_keys` of the distinct introns, ascending."""
        return np.unique(intron_keys(*self.transcripts.introns()[1:]))
