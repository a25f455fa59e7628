"""Which strata a read or a variant lies in: a row of 64-bit words, with a bit for each stratum."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from alignbench_core.compiled.jit import Array, Ints, kernel, wide
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.cigar import SKIP, on_reference
from alignbench_core.sequences.reads import offsets_of
from alignbench_core.sequences.reference import Genome, count_below
from alignbench_core.sequences.regions import Regions

COLUMN = "strata"
_WORD, _STRIDE = 64, 8


def words_for(strata: int) -> int:
    """How many a row has."""
    return -(-strata // _WORD)


def of_spans(strata: Sequence[Regions], starts: Ints, ends: Ints) -> Array:
    """Those that each span overlaps. An empty one needs both its neighbours inside."""
    order = starts.argsort()
    own = np.zeros((words_for(len(strata)), len(order)), np.int64)
    starts, ends = starts[order], ends[order]
    longest = int((ends - starts).max(initial=0))
    for number, regions in enumerate(strata):
        if len(regions.ends):
            _mark(regions, starts, ends, longest, number % _WORD, own[number // _WORD])
    words = np.empty(own.shape[::-1], np.int64)
    words[order] = own.T
    return words


def of_reads(strata: Sequence[Regions], genome: Genome, truth: Alignments) -> Array:
    """Those that each read's origin overlaps, with any of its pieces. Introns do not count."""
    rows, size = truth.rows, len(truth.notes)
    first = genome.starts[rows["contig"]]
    starts, ends, reads = first + rows["start"], first + rows["end"], rows["read"]
    if (truth.cigars & 15 == SKIP).any():
        starts, ends, reads = _without_introns(truth, starts, ends)
    words = of_spans(strata, starts, ends)
    if len(reads) == size and (reads == np.arange(size)).all():
        return words
    joined = np.zeros((size, words.shape[1]), np.int64)
    np.bitwise_or.at(joined, reads, words)
    return joined


def _without_introns(truth: Alignments, starts: Ints, ends: Ints) -> tuple[Ints, Ints, Ints]:
    """The exons' starts and ends, and the read of each."""
    rows = truth.rows
    elements, offsets = ragged.spans(truth.cigars, rows["cigar_start"], rows["cigar_end"])
    operations, lengths = (elements & 15).astype(np.int64), (elements >> 4).astype(np.int64)
    passed = offsets_of(lengths * np.array(list(map(on_reference, range(16))))[operations])
    skips = np.flatnonzero(operations == SKIP)
    owners = np.searchsorted(offsets, skips, "right") - 1
    donors = starts[owners] + passed[skips] - passed[offsets[owners]]
    every = np.append(np.arange(len(rows)), owners)
    starts, ends = np.append(starts, donors + lengths[skips]), np.append(ends, donors)
    by_start, by_end = np.lexsort((starts, every)), np.lexsort((ends, every))
    return starts[by_start], ends[by_end], rows["read"][every[by_start]]


def holds(words: Array, number: int) -> Array:
    """For each row, whether it has the stratum of this number."""
    return words[:, number // _WORD] >> number % _WORD & 1 > 0


def to_arrow(words: Array) -> pa.Array:
    """A value of bytes for each row. The first stratum is the lowest bit of the first."""
    kind, content = pa.binary(8 * words.shape[1]), np.ascontiguousarray(words, "<i8")
    return pa.Array.from_buffers(kind, len(words), [None, pa.py_buffer(content)])


def from_arrow(column: pa.Array) -> Array:
    """The inverse."""
    words = np.frombuffer(column.buffers()[1], "<i8").reshape(-1, column.type.byte_width // 8)
    return words[column.offset : column.offset + len(column)]


def as_lists(words: Array, names: Sequence[str]) -> pa.Array:
    """The names of each row's strata."""
    bits = np.unpackbits(words.astype("<i8").view(np.uint8), axis=1, bitorder="little")
    offsets, own = offsets_of(bits.sum(axis=1)).astype(np.int32), np.nonzero(bits)[1]
    return pa.ListArray.from_arrays(offsets, pa.array(names, pa.string()).take(own))


@kernel
def _mark(regions: Regions, starts: Ints, ends: Ints, longest: int, bit: int, out: Ints) -> None:
    """The spans come by rising start, so the search for an interval gallops on from the last."""
    at = span = wide(0)
    while span < len(starts):
        if regions.ends[at] <= starts[span]:
            step = wide(1)
            while at + step < len(regions.ends) and regions.ends[at + step] <= starts[span]:
                at, step = at + step, 2 * step
            at += count_below(regions.ends[at : at + step + 1], starts[span] + 1)
            if at == len(regions.ends):
                return
        first, end = regions.starts[at], regions.ends[at]
        while span + _STRIDE < len(starts) and starts[span + _STRIDE] + longest < first:
            span += _STRIDE
        while span < len(starts) and starts[span] < end:
            out[span] |= wide(first < ends[span]) << bit
            span += 1
        if (at := at + 1) == len(regions.ends):
            return
