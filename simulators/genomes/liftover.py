"""Carrying alignments over from a sample genome to the reference that it was made from."""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, inline, kernel, wide
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import (
    NO_ORIGIN,
    PRIMARY,
    SUPPLEMENTARY,
    UNKNOWN_MAPQ,
    Alignments,
    Sink,
    collect,
    emit,
    finish_read,
)
from alignbench_core.sequences.alphabet import orient
from alignbench_core.sequences.cigar import DELETION, INSERTION, MATCH, Cigar
from alignbench_core.sequences.reads import ReadBatch, bases_of
from alignbench_core.sequences.reference import READS_AHEAD, Genome, prefetch_bases
from alignbench_core.sequences.regions import Regions
from simulators.distributions import intervals_of


class Blocks(NamedTuple):
    """The gapless runs that a sample shares with the reference, in the sample's order.

    Positions are global. Sample base `starts[b] + i` is reference base `origins[b] + i * steps[b]`.
    What lies between blocks is new in the sample.
    """

    starts: Ints
    ends: Ints
    origins: Ints
    steps: Ints
    """1, or -1 where the sample is inverted."""
    pieces: Ints
    """Blocks of one piece are parted by small indels only, and so make one alignment."""

    def take(self, chosen: Array) -> "Blocks":
        """A copy of the chosen blocks."""
        return Blocks(*(column[chosen] for column in self))

    def closed(self, ends: Ints, origins: Ints, pieces: Ints) -> "Blocks":
        """With an empty block closing each contig, so that an indel at its very end is found."""
        closers = Blocks(ends, ends, origins, np.ones_like(ends), pieces)
        both = Blocks(*map(np.concatenate, zip(self, closers)))
        return both.take(np.lexsort((both.starts, both.pieces)))

    def on_reference(self) -> tuple[Ints, Ints]:
        """Where each starts and ends there."""
        lengths = self.ends - self.starts
        starts = np.where(self.steps > 0, self.origins, self.origins + 1 - lengths)
        return starts, starts + lengths

    def piece_spans(self) -> tuple[Ints, Ints]:
        """The same for each piece."""
        firsts = np.flatnonzero(np.diff(self.pieces, prepend=-1))
        starts, ends = self.on_reference()
        return np.minimum.reduceat(starts, firsts), np.maximum.reduceat(ends, firsts)

    def cut_to(self, regions: Regions, on_sample: bool = False) -> tuple["Blocks", Ints, Ints]:
        """Their parts in some regions of the reference, and the block and the region of each."""
        low, high = (self.starts, self.ends) if on_sample else self.on_reference()
        numbers, region, starts, ends = overlaps(*regions, low, high)
        whole, before, after = self.take(numbers), starts - low[numbers], high[numbers] - ends
        if not on_sample:
            before, after = np.where(whole.steps > 0, [before, after], [after, before])
        part = whole._replace(
            starts=whole.starts + before,
            ends=whole.ends - after,
            origins=whole.origins + before * whole.steps,
        )
        order = np.argsort(part.starts)
        return part.take(order), numbers[order], region[order]


def overlaps(starts: Ints, ends: Ints, lows: Ints, highs: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Some intervals cut by ascending pieces: each part's interval, piece, start and end."""
    firsts = np.searchsorted(ends, lows, "right")
    lasts = np.maximum(firsts, np.searchsorted(starts, highs))
    interval, piece = np.repeat(np.arange(len(lows)), lasts - firsts), ragged.indices(firsts, lasts)
    low, high = np.maximum(lows[interval], starts[piece]), np.minimum(highs[interval], ends[piece])
    kept = low < high
    return interval[kept], piece[kept], low[kept], high[kept]


_RUN = np.dtype([(name, np.int64) for name in ("read_start", "length", "origin", "step", "piece")])
"""A gapless run that a read shares with the reference."""


class _Scratch(NamedTuple):
    runs: Array
    cigar: Cigar
    other_strand: Bytes


def lift(
    reference: Genome, starts: Ints, blocks: Blocks, reads: ReadBatch, on_sample: Alignments
) -> Alignments:
    """From at most one row a read on the sample, to a row for each piece on the reference.

    `starts` are those of the sample's contigs. The piece with the most bases of the read is
    primary. New sequence at a piece's end is clipped, and a read of nothing else has no row.
    """
    most = reads.longest
    scratch = _Scratch(
        np.empty(most, _RUN), np.empty(3 * most, np.uint32), np.empty(most, np.uint8)
    )
    places = starts[on_sample.rows["contig"]] + on_sample.rows["start"]
    nearest = intervals_of(blocks.starts, places)
    given = reference, places, nearest, blocks, reads, on_sample, scratch
    lifted = collect(reads, lambda sink, first, _: _lift(sink, first, *given))
    rows = lifted.rows
    if not (is_first := np.diff(rows["read"], prepend=-1) > 0).all():
        rows = rows[np.lexsort((rows["read_start"] - rows["read_end"], rows["read"]))]
    rows["kind"][is_first] = PRIMARY
    return lifted._replace(rows=rows)


def without_doubtful_origins(lengths: Array, truth: Alignments) -> Alignments:
    """A read has an origin only if half of so many bases have a counterpart in the reference."""
    rows = truth.rows
    placed = np.bincount(rows["read"], rows["read_end"] - rows["read_start"], len(lengths))
    if not (lost := 2 * placed < lengths).any():
        return truth
    return truth._replace(rows=rows[~lost[rows["read"]]], notes=(NO_ORIGIN * lost).astype(np.uint8))


@kernel
def _lift(
    sink: Sink,
    first: int,
    reference: Genome,
    places: Ints,
    nearest: Ints,
    blocks: Blocks,
    reads: ReadBatch,
    on_sample: Alignments,
    scratch: _Scratch,
) -> int:
    """Unlike an aligner's kernel, it counts rows where `collect` speaks of reads."""
    for number in range(first, len(on_sample.rows)):
        row = on_sample.rows[number]
        bases, ahead = bases_of(reads, row.read), min(number + READS_AHEAD, len(places) - 1)
        _prefetch_counterpart(reference, blocks, nearest[ahead], places[ahead])
        cigar = on_sample.cigars[row.cigar_start : row.cigar_end]
        count = _shared_runs(
            blocks, nearest[number], places[number], wide(row.read_start), cigar, scratch.runs
        )
        runs = scratch.runs[:count]
        while len(runs):
            size = wide(1)
            while size < len(runs) and runs[size].piece == runs[0].piece:
                size += 1
            _emit_piece(sink, reference, row, bases, runs[:size], scratch)
            runs = runs[size:]
        if not finish_read(sink):
            return number
    return len(reads.offsets) - 1


@inline
def _prefetch_counterpart(reference: Genome, blocks: Blocks, block: int, at: int) -> None:
    if block < len(blocks.starts):
        within = (at - blocks.starts[block]) * blocks.steps[block]
        prefetch_bases(reference, blocks.origins[block] + within)


@inline
def _shared_runs(
    blocks: Blocks, block: int, at: int, in_read: int, cigar: Cigar, runs: Array
) -> int:
    """Note where a match of the read lies in this block or a later one. Returns how many do."""
    count = wide(0)
    for element in cigar:
        operation, length = cigars.unpack(element)
        while cigars.is_aligned(operation) and block < len(blocks.ends):
            start, end = max(at, blocks.starts[block]), min(at + length, blocks.ends[block])
            if start < end:
                run, count = runs[count], count + 1
                run.read_start, run.length = in_read + start - at, end - start
                run.step, run.piece = blocks.steps[block], blocks.pieces[block]
                run.origin = blocks.origins[block] + (start - blocks.starts[block]) * run.step
            if blocks.ends[block] > at + length:
                break
            block += 1
        in_read += length * cigars.on_read(operation)
        at += length * cigars.on_reference(operation)
    return count


@inline
def _emit_piece(
    sink: Sink, reference: Genome, row: Record, bases: Bytes, runs: Array, scratch: _Scratch
) -> None:
    """Join runs into one alignment: whatever they skip is inserted or deleted."""
    count, step = wide(0), runs[0].step
    in_read, at = runs[0].read_start, runs[0].origin
    for run in runs:
        count = cigars.append(scratch.cigar, count, INSERTION, run.read_start - in_read)
        count = cigars.append(scratch.cigar, count, DELETION, (run.origin - at) * step)
        count = cigars.append(scratch.cigar, count, MATCH, run.length)
        in_read, at = run.read_start + run.length, run.origin + run.length * step
    cigar, start, read_start = scratch.cigar[:count], runs[0].origin, runs[0].read_start
    if step < 0:
        cigars.flip(cigar)
        start, read_start = at + 1, len(bases) - in_read
    reverse = row.reverse != (step < 0)
    if reverse:
        orient(bases, True, scratch.other_strand)
    oriented = scratch.other_strand[: len(bases)] if reverse else bases
    emit(
        sink,
        reference,
        row.read,
        oriented,
        reverse,
        start,
        read_start,
        cigar,
        0.0,
        UNKNOWN_MAPQ,
        SUPPLEMENTARY,
    )
