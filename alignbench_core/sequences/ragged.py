"""Items of different lengths in one array: item `i` is `values[offsets[i]:offsets[i + 1]]`."""

from collections.abc import Sequence

import numpy as np

from alignbench_core.compiled.jit import Array, Ints, helper, kernel, view
from alignbench_core.sequences.reads import ReadBatch, offsets_of

Ragged = tuple[Array, Ints]


def part(values: Array, offsets: Ints, first: int, end: int) -> Ragged:
    """Items `first` to `end`, sharing the values' memory."""
    return values[offsets[first] : offsets[end]], offsets[first : end + 1] - offsets[first]


def spans(values: Array, starts: Ints, ends: Ints) -> Ragged:
    """A copy of each `values[start:end]`."""
    offsets = offsets_of(ends - starts)
    out = np.empty(offsets[-1], values.dtype)
    _copy_spans(values, np.ascontiguousarray(starts), offsets, out)
    return out, offsets


def indices(starts: Ints, ends: Ints) -> Ints:
    """The numbers from each start up to its end, all in one array."""
    offsets = offsets_of(ends - starts)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], ends - starts)


def take(values: Array, offsets: Ints, order: Ints) -> Ragged:
    """A copy of the chosen items."""
    return spans(values, offsets[order], offsets[order + 1])


def concatenate(parts: Sequence[Ragged]) -> Ragged:
    """All items of all parts."""
    lengths = np.concatenate([np.diff(offsets) for _, offsets in parts])
    return np.concatenate([values for values, _ in parts]), offsets_of(lengths)


def concatenate_rows(parts: Sequence[Array]) -> Array:
    """Structured arrays of one type. They go as bytes, since NumPy would copy field by field."""
    return np.concatenate([rows.view(np.uint8) for rows in parts]).view(parts[0].dtype)


def take_reads(reads: ReadBatch, order: Ints) -> ReadBatch:
    """A copy of the chosen reads."""
    bases, _ = take(reads.bases, reads.offsets, order)
    return ReadBatch(bases, *take(reads.qualities, reads.offsets, order))


def concatenate_reads(parts: Sequence[ReadBatch]) -> ReadBatch:
    """All reads of all batches."""
    bases = np.concatenate([reads.bases for reads in parts])
    return ReadBatch(bases, *concatenate([(reads.qualities, reads.offsets) for reads in parts]))


@view
def item(items: Ragged, number: int) -> Array:
    """One item."""
    values, offsets = items
    return values[offsets[number] : offsets[number + 1]]


@helper
def equal(first: Array, second: Array) -> bool:
    """Whether two items are the same."""
    same = len(first) == len(second)
    for i in range(len(first) * same):
        same &= first[i] == second[i]
    return same


@kernel
def _copy_spans(values: Array, starts: Ints, offsets: Ints, out: Array) -> None:
    for item in range(len(starts)):
        source, target = values[starts[item] :], out[offsets[item] : offsets[item + 1]]
        for i in range(len(target)):
            target[i] = source[i]
