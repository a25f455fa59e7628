"""Where reads come from: uniformly from all the places where they fit.

A read fits inside one *stretch*, a part of a contig that holds no two Ns in a row.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints, inline, kernel
from alignbench_core.compiled.random_streams import draw
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reads import offsets_of
from alignbench_core.sequences.reference import Reference, count_below
from alignbench_core.sequences.regions import Regions
from simulators.distributions import below
from simulators.genomes.haplotype import Haplotype

_SHARED_TRIES, _MOST_TRIES = 32, 20_000
_BASES_AT_ONCE = 1 << 20
_EVERYWHERE = Regions.whole(np.iinfo(np.int64).max)


class Stretches(NamedTuple):
    """A genome's stretches, longest first."""

    starts: Ints
    """Global positions."""
    offsets: Ints
    """Where each stretch would start if they lay end to end, and the total."""

    @property
    def lengths(self) -> Ints:
        """The length of each stretch."""
        return np.diff(self.offsets)


class Template(NamedTuple):
    """A genome that is ready to be read."""

    bases: Haplotype
    starts: Ints
    """Those of its contigs, and the end of the last."""
    stretches: Stretches
    longest: int
    """The length of the longest stretch."""
    edges: Ints
    """Where the stretches start and end, ascending."""
    targets: Regions | None = None
    """If there are such, every fragment overlaps one. Each lies within a stretch."""

    @property
    def wanted(self) -> Regions | Stretches:
        """The targets, or else all that can be read."""
        return self.targets or self.stretches

    def aimed_at(self, targets: Regions) -> "Template":
        """With what can be read of these as its targets, unless that is nothing."""
        starts = self.stretches.starts
        readable = Regions.covered(starts, starts + self.stretches.lengths).within(targets)
        return self._replace(targets=readable.cut_at(self.starts) if readable.bases else None)


@lru_cache(maxsize=4)
def template_of(reference: Reference) -> Template:
    """`prepare`, done once for each reference."""
    return prepare(Haplotype.of(reference.genome.bases), reference.genome.starts)


def prepare(bases: Haplotype, starts: Ints) -> Template:
    """Find the stretches of a genome whose contigs have these starts."""
    starts, runs = np.array(starts), [np.zeros((0, 2), np.int64)]
    for first in range(0, bases.size, _BASES_AT_ONCE):
        part = bases.spelled(first, min(first + _BASES_AT_ONCE, bases.size))
        if part.max() == N:
            edges = np.flatnonzero(np.diff(part == N, prepend=False, append=False))
            runs.append(first + edges.reshape(-1, 2))
    of_n = Regions.covered(*np.concatenate(runs).T).cut_at(starts)
    gaps = Regions(*(edges[of_n.lengths > 1] for edges in of_n))
    found = Regions.covered(starts[:1], starts[-1:]).without(gaps).cut_at(starts)
    order = np.argsort(-found.lengths, kind="stable")
    stretches = Stretches(found.starts[order], offsets_of(found.lengths[order]))
    longest = int(found.lengths.max(initial=0))
    return Template(bases, starts, stretches, longest, np.union1d(*found))


def draw_origins(template: Template, streams: Ints, spans: Ints) -> tuple[Ints, Array]:
    """For each span, of at most `template.longest`: its global start, and whether it is reversed.

    A stream gives the same start for any span, unless that would overrun the stretch. So reads
    that differ in their errors, and hence in their spans, still share their origins.
    """
    starts, reverse = np.empty(len(spans), np.int64), np.empty(len(spans), np.bool_)
    targets = template.targets or _EVERYWHERE
    _draw_origins(template.stretches, targets, streams, spans, starts, reverse)
    return starts, reverse


@kernel
def _draw_origins(
    stretches: Stretches, targets: Regions, streams: Ints, spans: Ints, starts: Ints, reverse: Array
) -> None:
    offsets = stretches.offsets
    for i in range(len(spans)):
        reverse[i] = draw(streams[i], 0) & 1
        # The first tries ignore the span, and are rejected if it does not fit. The others draw
        # among the places where it does. Either way the result is uniform over those places.
        for attempt in range(_MOST_TRIES):
            span = spans[i] if attempt >= _SHARED_TRIES else 1
            stretch, offset = _place(offsets, span, draw(streams[i], 1 + attempt))
            if offsets[stretch] + offset + spans[i] <= offsets[stretch + 1]:
                starts[i] = stretches.starts[stretch] + offset
                target = count_below(targets.ends, starts[i] + 1)
                if target < len(targets.ends) and targets.starts[target] < starts[i] + spans[i]:
                    break


@inline
def _place(offsets: Ints, span: int, bits: int) -> tuple[int, int]:
    """A stretch and an offset in it, uniform over the places of a span."""
    fitting, high = 1, len(offsets) - 1
    while fitting < high:
        middle = (fitting + high) >> 1
        if offsets[middle + 1] - offsets[middle] >= span:
            fitting = middle + 1
        else:
            high = middle
    # Each stretch that is long enough has `span - 1` fewer places than bases.
    place = below(bits, offsets[fitting] - fitting * (span - 1))
    stretch, high = 0, fitting - 1
    while stretch < high:
        middle = (stretch + high + 1) >> 1
        if offsets[middle] - middle * (span - 1) <= place:
            stretch = middle
        else:
            high = middle - 1
    return stretch, place - (offsets[stretch] - stretch * (span - 1))
