"""A genome that is never written out: runs of the reference, and the few bases that are its own.

A human sample has three billion bases for each haplotype, and four million variants. As tiles it
takes memory for the variants alone.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.intrinsics import CACHE_LINE, prefetch
from alignbench_core.compiled.jit import Array, Bytes, Ints, inline, kernel, wide
from alignbench_core.sequences.alphabet import orient
from alignbench_core.sequences.reference import count_below

OWN = 0
"""In place of a step: the tile's bases are in `own`, from its origin on."""


class Haplotype(NamedTuple):
    """Tiles, end to end. Base `starts[t] + i` is reference base `origins[t] + i * steps[t]`.

    A step of -1 reads the other strand. A tile may be empty, and `starts` ends with the size.
    """

    reference: Bytes
    own: Bytes
    starts: Ints
    origins: Ints
    steps: Array

    @classmethod
    def of(cls, bases: Bytes) -> "Haplotype":
        """A genome that is at hand as a whole."""
        whole = cls.with_room(bases, 1, 0)._replace(own=bases)
        whole.starts[1] = len(bases)
        return whole.finished()

    @classmethod
    def with_room(cls, reference: Bytes, tiles: int, own: int) -> "Haplotype":
        """For `put_tile` to fill."""
        starts, origins = np.zeros(tiles + 1, np.int64), np.zeros(tiles, np.int64)
        return cls(reference, np.zeros(own, np.uint8), starts, origins, np.zeros(tiles, np.int8))

    @classmethod
    def concatenate(cls, first: "Haplotype", second: "Haplotype") -> "Haplotype":
        """Two of one reference, end to end."""
        return cls(
            first.reference,
            np.append(first.own, second.own),
            np.append(first.starts[:-1], second.starts + first.size),
            np.append(first.origins, second.origins + len(first.own) * (second.steps == OWN)),
            np.append(first.steps, second.steps),
        ).finished()

    def finished(self) -> "Haplotype":
        """With read-only bases, like those of a mapped file, so that kernels compile only once."""
        reference, own = self.reference.view(), self.own.view()
        reference.flags.writeable = own.flags.writeable = False
        return self._replace(reference=reference, own=own)

    @property
    def size(self) -> int:
        """The number of its bases."""
        return int(self.starts[-1])

    def spelled(self, start: int, end: int) -> Bytes:
        """Its bases from `start` to `end`."""
        out = np.empty(end - start, np.uint8)
        _spell(self, start, out)
        return out


@inline
def put_tile(haplotype: Haplotype, count: int, end: int, origin: int, step: int) -> int:
    """Add a tile after `count` others, if there is room. Returns the new count."""
    if count < len(haplotype.origins):
        haplotype.starts[count + 1], haplotype.origins[count], haplotype.steps[count] = (
            end,
            origin,
            step,
        )
    return count + 1


@inline
def tile_at(haplotype: Haplotype, position: int) -> int:
    """The tile that holds a position."""
    return count_below(haplotype.starts, position + 1) - 1


@inline
def spell(haplotype: Haplotype, tile: int, start: int, out: Bytes) -> None:
    """Fill `out` with the bases from `start` on, which lies in `tile`."""
    done = wide(0)
    while done < len(out):
        length = min(len(out) - done, haplotype.starts[tile + 1] - start - done)
        origin, step = _origin(haplotype, tile, start + done), haplotype.steps[tile]
        first = origin - length + 1 if step < 0 else origin
        bases = haplotype.own if step == OWN else haplotype.reference
        orient(bases[first : first + length], step < 0, out[done:])
        done, tile = done + length, tile + 1


@inline
def prefetch_tile(haplotype: Haplotype, tile: int, start: int) -> None:
    """Start loading a short read's worth of bases."""
    bases = haplotype.own if haplotype.steps[tile] == OWN else haplotype.reference
    for line in range(3):
        prefetch(bases, _origin(haplotype, tile, start) + line * CACHE_LINE)


@inline
def _origin(haplotype: Haplotype, tile: int, position: int) -> int:
    along = position - haplotype.starts[tile]
    return haplotype.origins[tile] + (-along if haplotype.steps[tile] < 0 else along)


@kernel
def _spell(haplotype: Haplotype, start: int, out: Bytes) -> None:
    spell(haplotype, tile_at(haplotype, start), start, out)
