"""Where reads come from: uniformly from all the places where they fit.

A read fits inside one *stretch*, a part of a contig that holds no two Ns in a row.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from alignbench_core.runtime.jit import Array, Bytes, Ints, inline, kernel
from alignbench_core.runtime.random_streams import draw
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reads import offsets_of
from alignbench_core.sequences.reference import Genome, Reference
from simulators.distributions import below

_SHARED_TRIES = 32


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

    genome: Genome
    stretches: Stretches
    longest: int
    """The length of the longest stretch."""


@lru_cache(maxsize=4)
def template_of(reference: Reference) -> Template:
    """`prepare`, done once for each reference."""
    return prepare(reference.genome)


def prepare(genome: Genome) -> Template:
    """Find a genome's stretches."""
    bounds = np.empty((len(genome.starts) + 1000, 2), np.int64)
    while (count := _find_stretches(genome, bounds)) > len(bounds):
        bounds = np.empty((count, 2), np.int64)
    starts, lengths = bounds[:count, 0], bounds[:count, 1] - bounds[:count, 0]
    order = np.argsort(-lengths, kind="stable")
    stretches = Stretches(starts[order], offsets_of(lengths[order]))
    return Template(genome, stretches, int(lengths.max(initial=0)))


def draw_origins(template: Template, streams: Ints, spans: Ints) -> tuple[Ints, Array]:
    """For each span, of at most `template.longest`: its global start, and whether it is reversed.

    A stream gives the same start for any span, unless that would overrun the stretch. So reads
    that differ in their errors, and hence in their spans, still share their origins.
    """
    starts, reverse = np.empty(len(spans), np.int64), np.empty(len(spans), np.bool_)
    _draw_origins(template.stretches, streams, spans, starts, reverse)
    return starts, reverse


@kernel
def _find_stretches(genome: Genome, bounds: Array) -> int:
    """Note as many starts and ends as there is room for. Returns how many there are."""
    count = 0
    for contig in range(len(genome.starts) - 1):
        first = genome.starts[contig]
        bases, at = genome.bases[first : genome.starts[contig + 1]], 0
        while at < len(bases):
            start = at
            while at < len(bases) and not _starts_run(bases, at):
                at += 1
            if at > start:
                if count < len(bounds):
                    bounds[count, 0], bounds[count, 1] = first + start, first + at
                count += 1
            while at < len(bases) and bases[at] == N:
                at += 1
    return count


@inline
def _starts_run(bases: Bytes, at: int) -> bool:
    return bases[at] == N and at + 1 < len(bases) and bases[at + 1] == N


@kernel
def _draw_origins(
    stretches: Stretches, streams: Ints, spans: Ints, starts: Ints, reverse: Array
) -> None:
    offsets = stretches.offsets
    for i in range(len(spans)):
        reverse[i] = draw(streams[i], 0) & 1
        # The first tries ignore the span, and are rejected if it does not fit. The last draws
        # among the places where it does. Either way the result is uniform over those places.
        for attempt in range(_SHARED_TRIES + 1):
            span = spans[i] if attempt == _SHARED_TRIES else 1
            stretch, offset = _place(offsets, span, draw(streams[i], 1 + attempt))
            if offsets[stretch] + offset + spans[i] <= offsets[stretch + 1]:
                starts[i] = stretches.starts[stretch] + offset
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
