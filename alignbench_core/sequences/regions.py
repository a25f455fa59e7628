"""Sets of bases on a reference, as intervals of global positions."""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.sequences.reads import offsets_of


class Regions(NamedTuple):
    """Intervals in ascending order, of which none is empty and no two overlap."""

    starts: Ints
    ends: Ints

    @classmethod
    def covered(cls, starts: Array, ends: Array, times: int = 1) -> "Regions":
        """The bases that lie in at least so many of these intervals."""
        edges, index = np.unique(np.concatenate([starts, ends]), return_inverse=True)
        depth = np.bincount(index, np.repeat([1, -1], len(starts)), len(edges)).cumsum()
        bounds = edges[np.flatnonzero(np.diff(depth >= times, prepend=False))].astype(np.int64)
        return cls(bounds[::2].copy(), bounds[1::2].copy())

    @classmethod
    def whole(cls, bases: int) -> "Regions":
        """All of a genome of so many."""
        return cls.covered(np.array([0]), np.array([bases]))

    @property
    def lengths(self) -> Ints:
        """The length of each interval."""
        return self.ends - self.starts

    @property
    def bases(self) -> int:
        """The bases in all of them."""
        return int(self.lengths.sum())

    def within(self, other: "Regions") -> "Regions":
        """The bases that both have."""
        starts, ends = (np.concatenate(edges) for edges in zip(self, other))
        return Regions.covered(starts, ends, times=2)

    def without(self, other: "Regions") -> "Regions":
        """The bases that `other` lacks."""
        beyond = np.iinfo(np.int64).max
        return self.within(Regions(np.append(0, other.ends), np.append(other.starts, beyond)))

    def cut_at(self, positions: Ints) -> "Regions":
        """The same bases, with no interval across one of these positions, such as contig starts."""
        inner = positions[(self.rank(positions - 1) >= 0) & (self.rank(positions) >= 0)]
        return Regions(np.union1d(self.starts, inner), np.union1d(self.ends, inner))

    def rank(self, positions: Array) -> Ints:
        """Each position's number among these bases, or -1 if it is not one of them."""
        if not len(self.starts):
            return np.full(len(positions), -1)
        interval = np.searchsorted(self.starts, positions, "right") - 1
        inside = (interval >= 0) & (positions < self.ends[interval])
        ranks = offsets_of(self.lengths)[interval] + positions - self.starts[interval]
        return np.where(inside, ranks, -1)

    def before(self, positions: Array) -> Ints:
        """How many of these bases lie before each position."""
        passed = np.searchsorted(self.ends, positions, "right")
        starts = np.append(self.starts, np.iinfo(np.int64).max)[passed]
        return offsets_of(self.lengths)[passed] + np.maximum(positions - starts, 0)

    def first(self, bases: int) -> "Regions":
        """The first so many bases."""
        room = bases - offsets_of(self.lengths)[:-1]
        return Regions(self.starts[room > 0], np.minimum(self.ends, self.starts + room)[room > 0])
