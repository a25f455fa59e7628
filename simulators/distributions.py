"""From random bits to the distributions that the simulators draw from."""

import math
from enum import IntEnum
from typing import Any, cast

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Floats, Ints, inline, kernel, wide
from alignbench_core.compiled.random_streams import draw, uniform

_SCRAMBLER = np.uint64(0xD1342543DE82EF95)


class Purpose(IntEnum):
    """Each decision has a stream of its own, so changing one parameter disturbs no other."""

    READS = 0
    ORIGIN = 1
    LENGTH = 2
    FRAGMENT = 3
    QUALITIES = 4
    INDELS = 5
    BASES = 6
    ACCURACY = 7
    LEVEL = 8
    CONTAMINANT = 9
    SAMPLE = 10
    GENOME = 11
    EXPRESSION = 12
    MOLECULE = 13
    HIDDEN = 14
    DAMAGE = 15
    HOMOPOLYMERS = 16
    CHIMERA = 17
    JUNK = 18
    GC_BIAS = 19
    PLANTING = 20
    DUPLICATE = 21
    POLYMERASE = 22


def draws(streams: int | Ints, numbers: int | Ints) -> Ints:
    """`draw` over arrays, which broadcast."""
    with np.errstate(over="ignore"):
        return cast(Ints, draw(cast(Any, streams), cast(Any, numbers)))


def substream(stream: int, number: int) -> int:
    """A stream derived from another."""
    return int(draws(stream, number))


def uniforms(streams: int | Ints, numbers: int | Ints) -> Floats:
    """`draws` as fractions in [0, 1)."""
    return cast(Floats, uniform(cast(Any, draws(streams, numbers))))


@inline
def below(bits: int, limit: int) -> int:
    """A drawn value as a whole number in [0, limit)."""
    return wide(uniform(bits) * limit)


@inline
def other_bits(bits: int) -> int:
    """From a drawn value, 32 bits that are as good as independent of any use of its own."""
    return wide(np.uint64(bits) * _SCRAMBLER >> np.uint64(32))


@inline
def failures_before(bits: int, chance: float) -> int:
    """A drawn value as the number of failed trials before a success. At most 2^62."""
    if chance <= 0:
        return 1 << 62
    return wide(min(np.log(1.0 - uniform(bits)) / np.log1p(-chance), 2.0**62))


@inline
def other_base(bits: int, base: int) -> int:
    """A drawn value as one of the three bases that `base` is not."""
    return (base + 1 + below(bits, 3)) & 3


def truncated_normal(
    fractions: Floats, mean: float, sd: float, low: float | Array, high: float | Array
) -> Floats:
    """The quantiles of a normal distribution cut to [low, high]."""
    from scipy.special import ndtr, ndtri  # slow to import, and single short reads never need it

    if sd == 0:
        return np.clip(np.full(len(fractions), float(mean)), low, high)
    first, last = ndtr((low - mean) / sd), ndtr((high - mean) / sd)
    return np.clip(mean + sd * ndtri(first + fractions * (last - first)), low, high)


def log_normal_parameters(mean: float, cv: float) -> tuple[float, float]:
    """The mean and the standard deviation of the logarithm. `cv` is the s.d. over the mean."""
    sigma = math.sqrt(math.log(1 + cv**2))
    return math.log(mean) - sigma**2 / 2, sigma


def normals(streams: Ints) -> Floats:
    """A standard normal value from each stream (Box and Muller 1958)."""
    radius = np.sqrt(-2 * np.log1p(-uniforms(streams, 0)))
    return radius * np.cos(2 * np.pi * uniforms(streams, 1))


def weighted_choice(weights: Array, fractions: Floats) -> Ints:
    """The quantiles of the distribution over indices that has these weights."""
    cumulative = np.append(0.0, np.cumsum(weights))
    return intervals_of(cumulative[:-1], fractions * cumulative[-1])


def scatter(starts: Ints, lengths: Ints, count: int, size: int, stream: int) -> Ints:
    """Starts, in random order, for `count` separate pieces inside these intervals.

    The intervals must have room: `(lengths // size).sum()` is the most there can be.
    """
    # Share the pieces out by drawing slots without replacement, then let them slide.
    slots = np.cumsum(lengths // size)
    numbers = np.arange(count)
    taken = np.sort(draws(substream(stream, 0), numbers) % (slots[-1] - count + 1)) + numbers
    interval = np.searchsorted(slots, taken, side="right")
    slack = lengths - size * np.bincount(interval, minlength=len(lengths))
    gaps = draws(substream(stream, 1), numbers) % (slack[interval] + 1)
    gaps = gaps[np.lexsort((gaps, interval))]
    before = numbers - np.searchsorted(interval, interval)
    places = starts[interval] + gaps + before * size
    return places[np.argsort(draws(substream(stream, 2), numbers), kind="stable")]


@kernel
def fill_random(bases: Bytes, stream: int, gc: float) -> None:
    """Fill with independent bases, of which the share `gc` is G or C."""
    for i in range(len(bases)):
        bits = draw(stream, i)
        bases[i] = 1 + (bits & 1) if uniform(bits) < gc else 3 * (bits & 1)


_ALIAS_BITS = 7
_KEEP_BITS = 24
PICK_BITS = 31
"""How many random bits `pick` takes."""


def alias_tables(weights: Array) -> Array:
    """Tables from which `pick` draws a column of each row in constant time (Walker 1977).

    An entry holds the chance of keeping its own column and, below that, the column to take
    instead. There may be at most 128 columns.
    """
    weights = weights[:, : np.flatnonzero(weights.any(axis=0))[-1] + 1]
    heights = np.ascontiguousarray(weights.shape[1] * weights / weights.sum(axis=1, keepdims=True))
    tables = np.empty(heights.shape, np.int32)
    _level_columns(heights, tables, np.empty(heights.shape[1], np.int64))
    return tables


@inline
def pick(tables: Array, row: int, bits: int) -> int:
    """The column of a row that `PICK_BITS` random bits choose."""
    scaled = bits * tables.shape[1]
    column = scaled >> PICK_BITS
    entry = wide(tables[np.uint64(row), np.uint64(column)])
    height = (scaled >> (PICK_BITS - _KEEP_BITS)) & ((1 << _KEEP_BITS) - 1)
    alias = entry & ((1 << _ALIAS_BITS) - 1)
    # Arithmetic, because a branch here would be a coin toss for the processor.
    return alias + ((column - alias) & ((height - (entry >> _ALIAS_BITS)) >> 63))


@kernel
def _level_columns(all_heights: Array, tables: Array, order: Ints) -> None:
    """Top up each column that is lower than 1 from one that is higher (Vose 1991)."""
    width = tables.shape[1]
    for row in range(len(tables)):
        heights = all_heights[row]
        low, high = 0, width
        for column in range(width):
            tables[row, column] = column
            if heights[column] < 1:
                order[low], low = column, low + 1
            else:
                order[high - 1], high = column, high - 1
        # `order` lists the low columns, then from `high` on the high ones. A high one that has
        # given away too much joins the low ones just by `high` passing it.
        for turn in range(width):
            if turn == high or high == width:
                break
            column, donor = order[turn], order[high]
            keep = min(wide(heights[column] * (1 << _KEEP_BITS)), (1 << _KEEP_BITS) - 1)
            tables[row, column] = keep << _ALIAS_BITS | donor
            heights[donor] -= 1 - heights[column]
            high += heights[donor] < 1


def intervals_of(edges: Array, values: Array) -> Ints:
    """For each value, the last of the ascending edges that is not above it, or else 0.

    NumPy takes several times as long on random values, because it mispredicts every other step.
    """
    found = np.zeros(len(values), np.int64)
    _halve_together(edges, values, found)
    return found


@kernel
def _halve_together(edges: Array, values: Array, lows: Ints) -> None:
    size = len(edges)
    while size > 1:
        half = size >> 1
        for i in range(len(values)):
            lows[i] += half * (edges[np.uint64(lows[i] + half)] <= values[i])
        size -= half
