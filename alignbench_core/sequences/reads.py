"""Batches of reads. Names travel apart from them, so an aligner can learn nothing from a name."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Bytes, Ints, view
from alignbench_core.sequences import alphabet
from alignbench_core.storage.files import decode

MAX_QUALITY = 93
MAX_READ_LENGTH = 10_000_000
ASSUMED_QUALITY = 40
"""The quality of bases that came without one."""


def offsets_of(lengths: Sequence[int] | Ints) -> Ints:
    """Where each item starts when items of these lengths lie end to end, and the total."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


class ReadBatch(NamedTuple):
    """Read `i` is `bases[offsets[i]:offsets[i + 1]]`, with Phred `qualities` at the same places."""

    bases: Bytes
    qualities: Bytes
    offsets: Ints

    @classmethod
    def from_strings(
        cls, reads: Sequence[str], qualities: Sequence[Sequence[int]] | None = None
    ) -> "ReadBatch":
        """From each read's letters and, optionally, its qualities."""
        bases = alphabet.encode("".join(reads))
        if qualities is None:
            flat = np.full(len(bases), ASSUMED_QUALITY, np.uint8)
        else:
            flat = np.array([quality for read in qualities for quality in read], np.uint8)
        return cls(bases, flat, offsets_of([len(read) for read in reads]))

    @classmethod
    def from_arrays(cls, reads: Sequence[Bytes]) -> "ReadBatch":
        """From each read's base codes."""
        bases = np.concatenate([np.zeros(0, np.uint8), *reads])
        offsets = offsets_of([len(read) for read in reads])
        return cls(bases, np.full(len(bases), ASSUMED_QUALITY, np.uint8), offsets)

    @property
    def size(self) -> int:
        """The number of reads."""
        return len(self.offsets) - 1

    @property
    def lengths(self) -> Ints:
        """The length of each read."""
        return np.diff(self.offsets)

    @property
    def longest(self) -> int:
        """The length of the longest read."""
        return int(self.lengths.max(initial=0))

    def part(self, first: int, end: int) -> "ReadBatch":
        """Reads `first` to `end`, sharing this batch's memory."""
        offsets = self.offsets[first : end + 1]
        span = slice(offsets[0], offsets[-1])
        return ReadBatch(self.bases[span], self.qualities[span], offsets - offsets[0])


@view
def bases_of(reads: ReadBatch, read: int) -> Bytes:
    """One read's bases."""
    return reads.bases[reads.offsets[read] : reads.offsets[read + 1]]


@view
def qualities_of(reads: ReadBatch, read: int) -> Bytes:
    """One read's qualities."""
    return reads.qualities[reads.offsets[read] : reads.offsets[read + 1]]


class Names(NamedTuple):
    """Name `i` is `text[offsets[i]:offsets[i + 1]]`."""

    text: Bytes
    offsets: Ints

    @classmethod
    def from_strings(cls, names: Sequence[str]) -> "Names":
        """From Python strings."""
        return cls.from_bytes([name.encode() for name in names])

    @classmethod
    def from_bytes(cls, names: Sequence[bytes]) -> "Names":
        """From each name's bytes."""
        text = np.frombuffer(bytearray(b"".join(names)), np.uint8)
        return cls(text, offsets_of([len(name) for name in names]))

    def at(self, number: int) -> str:
        """One name as a string."""
        return decode(self.text[self.offsets[number] : self.offsets[number + 1]].tobytes())

    def strings(self) -> list[str]:
        """All of them."""
        text, edges = self.text.tobytes(), self.offsets.tolist()
        return [decode(text[start:end]) for start, end in pairwise(edges)]


@view
def name_of(names: Names, number: int) -> Bytes:
    """One name's bytes."""
    return names.text[names.offsets[number] : names.offsets[number + 1]]
