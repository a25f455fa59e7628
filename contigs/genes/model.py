"""What the parts of a gene weigh: log-odds, in nats, against the sequence at large.

Coding bases follow a fifth-order Markov chain for each position in the codon (Borodovsky and
McIninch 1993). Starts and splice sites have a weight for each base around them.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from alignbench_core.compiled.jit import Array, Bytes, Floats, Ints
from alignbench_core.sequences.alphabet import N, encode, reverse_complement
from alignbench_core.sequences.reference import Reference
from contigs.genes.gene import Gene
from contigs.genes.graph import Weights

CONTEXT = 40
"""No weight depends on bases further away than this."""
_ORDER = 5
_PRIOR = 30
"""A context's counts are pulled towards the next lower order's by this many bases."""
_UNKNOWN_BASE = -1.0
_SHORT_INTRON = 150
_FEWEST_SITES = 30
_INTRON_COST = 5.0
"""About −ln of the chance that an exon ends at a given base."""


class Signal(NamedTuple):
    """`weights[k, base]` for the base at `first + k` from a site."""

    first: int
    weights: Floats

    @classmethod
    def trained(cls, first: int, examples: Array, background: Floats) -> "Signal":
        """From a row of bases for each known site."""
        counts = (examples[:, :, None] == np.arange(N)).sum(axis=0) + 2 * background
        return cls(first, np.log(counts / counts.sum(axis=1, keepdims=True) / background))

    @classmethod
    def like(cls, first: int, consensus: str) -> "Signal":
        """Capitals are required, small letters usual, and y is C or T."""
        chances = np.full((len(consensus), N), 0.25)
        for row, letter in zip(chances, consensus):
            if letter != ".":
                usual = np.isin(np.arange(N), encode("CT" if letter == "y" else letter))
                share = 0.999 if letter.isupper() else 0.75 if letter == "y" else 0.65
                row[:] = np.where(usual, share / usual.sum(), (1 - share) / (N - usual.sum()))
        return cls(first, np.log(4 * chances))

    def along(self, bases: Bytes) -> Floats:
        """The weight of a site at each position."""
        padded = np.pad(bases, CONTEXT, constant_values=N)
        total = np.zeros(len(bases))
        for offset, row in enumerate(self.weights, CONTEXT + self.first):
            total += np.append(row, 0)[padded[offset : offset + len(bases)]]
        return total


_DEFAULT_SIGNALS = (
    Signal.like(0, "ATG"),
    Signal.like(-2, "agGTaagt"),
    Signal.like(-14, "yyyyyyyyyy.cAG"),
)
_SIGNAL_SPANS = ((-12, 3), (-3, 7), (-28, 1))


class GeneModel(NamedTuple):
    """All that `weigh` needs."""

    coding: Floats
    """`coding[position in the codon, hexamer]`, for the hexamer's last base."""
    signals: Sequence[Signal]
    """The start, the donor and the acceptor."""
    short_introns: Floats
    """The log of the chance of each length. The last stands for the first long one."""
    intron_slope: float

    def weigh(self, bases: Bytes, min_intron: int | None, track: Floats | None = None) -> Weights:
        """For one strand. A `track` gives each base's weight in place of the coding log-odds."""
        if track is None:
            hexamers, known = _hexamers(bases)
            positions = (np.arange(len(bases)) - np.arange(3)[:, None]) % 3
            coding = np.where(known, self.coding[positions, hexamers], 0)
        else:
            coding = np.tile(track, (3, 1))
        coding[:, bases == N] = _UNKNOWN_BASE
        start, donor, acceptor = self.signals
        if min_intron is None:
            nothing = np.zeros(0)
            return Weights(coding, start.along(bases), nothing, nothing, nothing, 0)
        lengths = np.arange(max(_SHORT_INTRON, min_intron) + 1)
        intron = self.short_introns[np.minimum(lengths, _SHORT_INTRON)] - _INTRON_COST
        intron += self.intron_slope * np.maximum(lengths - _SHORT_INTRON, 0)
        intron[:min_intron] = -np.inf
        sites = start.along(bases), donor.along(bases), acceptor.along(bases)
        return Weights(coding, *sites, intron, self.intron_slope)


def train(sequences: Reference, genes: Sequence[Gene]) -> GeneModel:
    """From genes on these sequences. What they have too few examples of gets a general default."""
    coding, background = np.zeros((3, 4 ** (_ORDER + 1))), np.zeros(4 ** (_ORDER + 1))
    examples: list[list[Bytes]] = [[], [], []]
    introns: list[int] = []
    for bases, own in _strands(sequences, genes):
        for at in range(0, len(bases), 1 << 20):
            hexamers, known = _hexamers(bases[at : at + (1 << 20)])
            background += np.bincount(hexamers[known], minlength=len(background))
        for gene in own:
            hexamers, known = _hexamers(gene.spliced(bases)[:-3])
            np.add.at(coding, (np.flatnonzero(known) % 3, hexamers[known]), 1)
            donors, acceptors = [end for _, end in gene.exons[:-1]], [a for a, _ in gene.exons[1:]]
            introns += [end - start for start, end in zip(donors, acceptors)]
            for kept, (first, end), places in zip(
                examples, _SIGNAL_SPANS, ([gene.start], donors, acceptors)
            ):
                kept += [
                    bases[at + first : at + end]
                    for at in places
                    if -first <= at <= len(bases) - end
                ]
    composition = background.reshape(-1, N).sum(axis=0) + 1
    signals = [
        Signal.trained(span[0], np.array(kept), composition / composition.sum())
        if len(kept) >= _FEWEST_SITES
        else default
        for kept, span, default in zip(examples, _SIGNAL_SPANS, _DEFAULT_SIGNALS)
    ]
    odds = np.log([_chain(own) for own in coding]) - np.log(_chain(background))
    for stop in ("TAA", "TAG", "TGA"):  # no gene holds one, but each ends in one
        odds[2, int(np.polyval(encode(stop), N)) :: N**3] = 0
    return GeneModel(odds, signals, *_intron_lengths(np.array(introns, np.int64)))


def _strands(sequences: Reference, genes: Sequence[Gene]) -> Iterator[tuple[Bytes, list[Gene]]]:
    """Each strand's bases, with its genes as if it were the forward one."""
    by_sequence: dict[str, list[Gene]] = {name: [] for name in sequences.names}
    for gene in genes:
        by_sequence[gene.sequence].append(gene)
    for bases, own in zip(sequences.contigs().values(), by_sequence.values()):
        yield bases, [gene for gene in own if not gene.reverse]
        yield reverse_complement(bases), [gene.flipped(len(bases)) for gene in own if gene.reverse]


def _hexamers(bases: Bytes) -> tuple[Ints, Array]:
    """The code of the hexamer that ends at each base, and whether it is free of N."""
    padded = np.pad(bases, (_ORDER, 0), constant_values=N)
    codes, known = np.zeros(len(bases), np.int64), np.ones(len(bases), bool)
    for offset in range(_ORDER + 1):
        shifted = padded[offset : offset + len(bases)]
        codes, known = codes << 2 | shifted & 3, known & (shifted != N)
    return codes, known


def _chain(counts: Floats) -> Floats:
    """The chance of each hexamer's last base, given the others."""
    chances = np.full((1, N), 1 / N)
    for order in range(_ORDER + 1):
        own = counts.reshape(-1, 4**order, N).sum(axis=0)
        lower = np.tile(chances, (len(own) // len(chances), 1))
        chances = (own + _PRIOR * lower) / (own.sum(axis=1, keepdims=True) + _PRIOR)
    return chances.ravel()


def _intron_lengths(lengths: Ints) -> tuple[Floats, float]:
    """A smoothed histogram for short introns, and a geometric tail."""
    if len(lengths) < _FEWEST_SITES:
        lengths = np.append(np.arange(50, 110), np.full(60, 1500))
    short = lengths[(lengths >= 0) & (lengths < _SHORT_INTRON)]
    long = lengths[lengths >= _SHORT_INTRON]
    tail = (long.sum() - _SHORT_INTRON * len(long) + 1000) / (len(long) + 1)
    counts = gaussian_filter1d(np.bincount(short, minlength=_SHORT_INTRON).astype(float), 3)
    floor = (len(long) + 1) / tail
    return np.log(np.append(counts + floor, floor) / len(lengths)), math.log1p(-1 / (tail + 1))
