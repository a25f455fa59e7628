"""How deep reads lie: how many give a coverage, and which bases it cannot reach.

A fragment starts at any place where it fits and overlaps a target, each as likely as the next. So
the depth is level over the targets, except near the ends of a stretch, which no fragment crosses.
"""

from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from alignbench_core.compiled.jit import Floats, Ints
from alignbench_core.sequences.regions import Regions
from simulators.fragments.lengths import FragmentLengths, Lengths
from simulators.fragments.origins import Template
from simulators.genomes.liftover import Blocks

FULL_DEPTH = 0.98
"""The share of the coverage from which on a base counts as having it."""
_QUANTILES = (np.arange(200) + 0.5) / 200
_LEAST_FLANK, _STEPS, _LENGTH_BITS = 1024, 256, 6


class Readable(Protocol):
    """Target regions, or a sample of them."""

    @property
    def template(self) -> Template: ...
    @property
    def blocks(self) -> Blocks: ...
    def __hash__(self) -> int: ...


class TypicalFragments(NamedTuple):
    """Typical fragments, and how much of either end of each is read."""

    fragments: tuple[int, ...]
    reads: tuple[int, ...]

    @classmethod
    def of(
        cls,
        lengths: Lengths,
        fragments: FragmentLengths | None,
        longest: int,
        span_a_base: float = 1,
    ) -> "TypicalFragments":
        """Without `fragments`, a read is a whole one. None is over the `longest`."""
        spans = np.rint(lengths.quantiles(_QUANTILES) * span_a_base)
        sizes = reads = spans.astype(np.int64).clip(1, longest)
        if fragments:
            shortest = np.minimum(fragments.shortest or reads, longest)
            sizes = fragments.quantiles(_QUANTILES, shortest, longest)
        return cls(tuple(sizes.tolist()), tuple(np.minimum(reads, sizes).tolist()))

    @property
    def flank(self) -> int:
        """The room that these need beside a target. Similar lengths share it, and so a sample."""
        return max(_LEAST_FLANK, 1 << max(self.fragments).bit_length())


class Depth(NamedTuple):
    """What a library does to a genome."""

    bases: float
    """A coverage of 1 takes reads with so many bases in all."""
    shallow: Regions
    """The bases of the reference that lie too near an end to get it."""


@lru_cache(maxsize=8)
def depth_of(genome: Readable, typical: TypicalFragments) -> Depth:
    """It takes milliseconds, or a second for an exome."""
    template, (sizes, reads) = genome.template, map(np.array, typical)
    chances, lengths = 1 / _places(template, sizes), template.stretches.lengths

    def along(length: int) -> tuple[Ints, Floats]:
        """Places from a stretch's end inwards, and how often a read covers each."""
        at = np.linspace(0, min(length // 2, sizes.max()), _STEPS).astype(np.int64)[:, None]
        covering = sum(
            np.maximum(0, np.minimum(last, length - sizes) - np.maximum(last - reads, -1))
            for last in (at, at - sizes + reads)
        )
        return at[:, 0], (covering * chances).mean(axis=1) / 2

    def margin(length: int) -> int:
        at, depths = along(length)
        low = np.flatnonzero(depths < FULL_DEPTH * full).max(initial=-1)
        return at[low + 1] if low + 1 < _STEPS else template.longest

    full = along(template.longest)[1].max()
    # Rounded down, so that a draft assembly has few kinds of stretches.
    dropped = np.maximum(0, np.frexp(lengths)[1] - _LENGTH_BITS) * (lengths < template.longest)
    kinds, kind = np.unique(
        np.minimum(lengths >> dropped << dropped, 2 * sizes.max()), return_inverse=True
    )
    margins = np.minimum(np.array(list(map(margin, kinds)))[kind], lengths)
    starts, ends = template.stretches.starts, template.stretches.starts + lengths
    shallow = Regions.covered(np.append(starts, ends - margins), np.append(starts + margins, ends))
    return Depth(reads.mean() / full, _on_reference(genome.blocks, shallow.cut_at(template.starts)))


def _places(template: Template, sizes: Ints) -> Ints:
    """At how many places a fragment of each size can start."""
    order = np.argsort(template.stretches.starts)
    firsts = template.stretches.starts[order]
    lasts = firsts + template.stretches.lengths[order]
    starts, ends = template.targets or (firsts, lasts)
    own = np.searchsorted(firsts, starts, "right") - 1
    # A fragment that overlaps several targets counts for the first.
    lowest, limits = np.maximum(firsts[own], np.append(0, ends[:-1])), lasts[own]
    distinct, which = np.unique(sizes, return_inverse=True)
    counts = [
        (np.minimum(ends, limits - size + 1) - np.maximum(starts - size + 1, lowest)).clip(0).sum()
        for size in distinct
    ]
    return np.maximum(1, counts)[which]


def _on_reference(blocks: Blocks, stretches: Regions) -> Regions:
    """Some stretches of a sample, with what it has deleted within them."""
    part, _, stretch = blocks.cut_to(stretches, on_sample=True)
    if not len(stretch):
        return Regions.whole(0)
    return Regions.covered(*part._replace(pieces=part.pieces + stretch).piece_spans())
