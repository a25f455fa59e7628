"""Where a sample differs from the reference, as far as the depth of its reads can tell.

This is no variant caller. It finds the places where too many reads agree on one difference for that
to be an error, and errs on the side of suspicion. Its memory is bounded: it follows only the first
stretches of the genome that reads fall in.
"""

import math
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import (
    Array,
    Bytes,
    Floats,
    Ints,
    Record,
    helper,
    inline,
    kernel,
    wide,
)
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.alphabet import N, orient
from alignbench_core.sequences.cigar import DELETION
from alignbench_core.sequences.left_alignment import Outline, left_align
from alignbench_core.sequences.reads import ReadBatch, bases_of
from alignbench_core.sequences.reference import Genome, contig_of
from alignbench_core.sequences.regions import Regions

ENOUGH_DEPTH = 4
MOST_BASES = 1 << 24
_WINDOW_BITS = 14
_WINDOW = 1 << _WINDOW_BITS
_INSERTED, _DELETED, _DEPTH = 4, 5, 6
"""The counts of a position. Before these come the four bases, where they are mismatches."""
_MOST_DEPTH = np.iinfo(np.uint16).max
_LONGEST_RUN, _MOST_GROWTH = 10, 3
_LEAST_SHARE = 0.05
_MARGIN, _LONGEST_UNIT, _LONGEST_REPEAT = 10, 8, 200
_INDELS_AT_ONCE, _ROUNDS = 20_000, 3
_SHALLOW, _PLAIN, _SUBSTITUTED, _INDEL = range(4)


class Differences(NamedTuple):
    """What a pileup shows."""

    sites: int
    around: Regions
    """As from `around_variants`."""
    deep: Regions
    """Where there are reads enough to tell."""
    deep_bases: int
    """The bases of reads there."""


class _Columns(NamedTuple):
    slots: Ints
    """For each window of the genome: its number among those that are followed, or -1."""
    used: Ints
    counts: Array


class Pileup:
    """The reads so far."""

    def __init__(self, genome: Genome) -> None:
        windows = -(-len(genome.bases) // _WINDOW)
        counts = np.zeros((min(windows * _WINDOW, MOST_BASES), _DEPTH + 1), np.uint16)
        self._genome = genome
        self._columns = _Columns(np.full(windows, -1), np.zeros(1, np.int64), counts)

    def add(self, reads: ReadBatch, found: Alignments) -> Array:
        """Returns for each row whether it lies where the genome is followed."""
        inside, oriented = np.zeros(len(found.rows), bool), np.empty(reads.longest, np.uint8)
        outline = Outline.room_for(found.rows)
        _pile(self._genome, reads, found, oriented, outline, self._columns, inside)
        return inside

    def differences(self, odds: float) -> Differences:
        """An error's rate is taken from the pileup itself, by its base or its homopolymer.

        A variant must be so much likelier than errors at twice that rate.
        """
        windows = np.flatnonzero(self._columns.slots >= 0)
        totals = np.zeros((N + 1, _LONGEST_RUN + 1, _DEPTH + 1))
        verdicts = np.zeros((len(windows), _WINDOW), np.uint8)
        for _ in range(_ROUNDS):  # the first only counts, and the last is not misled by variants
            rates, totals = _rates(totals), np.zeros_like(totals)
            deep_bases = _judge(
                self._genome, self._columns, windows, rates, math.log(odds), verdicts, totals
            )

        def positions(chosen: Array) -> Ints:
            window, along = np.nonzero(chosen)
            return windows[window] * _WINDOW + along

        sites, is_indel = positions(verdicts > _PLAIN), verdicts[verdicts > _PLAIN] == _INDEL
        around = around_variants(self._genome, sites, sites + 1, is_indel)
        edges = positions(np.diff(verdicts > _SHALLOW, prepend=False, append=False))
        return Differences(len(sites), around, Regions.covered(edges[::2], edges[1::2]), deep_bases)


def _rates(totals: Floats) -> Floats:
    """A long homopolymer may be the only one of its kind, so its own indels cannot vouch for it."""
    by_base, by_run = (totals.sum(axis=axis, keepdims=True) for axis in (1, 0))
    rates, indels = ((own[..., :_DEPTH] + 1) / (own[..., _DEPTH:] + 2) for own in (by_base, by_run))
    for run in range(2, _LONGEST_RUN + 1):
        indels[0, run] = np.minimum(indels[0, run], _MOST_GROWTH * indels[0, run - 1])
    return np.where(np.arange(_DEPTH) < _INSERTED, rates, indels)


def around_variants(genome: Genome, starts: Ints, ends: Ints, is_indel: Array) -> Regions:
    """Their bases. An indel also takes the repeat in which it can slide right, and a margin."""
    indels, reach = np.flatnonzero(is_indel), np.zeros(len(starts), np.int64)
    for some in np.array_split(indels, 1 + len(indels) // _INDELS_AT_ONCE):
        ahead = genome.bases.take(starts[some, None] + np.arange(_LONGEST_REPEAT), mode="clip")
        for unit in range(1, _LONGEST_UNIT + 1):
            repeated = np.logical_and.accumulate(ahead[:, unit:] == ahead[:, :-unit], 1).sum(axis=1)
            reach[some] = np.maximum(reach[some], unit + repeated + _MARGIN)
    return Regions.covered(np.maximum(0, starts - _MARGIN * is_indel), ends + reach)


@kernel
def _pile(
    genome: Genome,
    reads: ReadBatch,
    found: Alignments,
    oriented: Bytes,
    outline: Outline,
    columns: _Columns,
    inside: Array,
) -> None:
    for number in range(len(found.rows)):
        row = found.rows[number]
        first, contig = genome.starts[row.contig], contig_of(genome, row.contig)
        orient(bases_of(reads, row.read), row.reverse, oriented)
        blocks, indels = left_align(row, found.cigars, oriented, contig, outline)
        inside[number] = True
        for block in outline.blocks[:blocks]:
            for i in range(block.length):
                base, at = oriented[block.read_start + i], block.start + i
                column = _column(columns, first + at)
                if column < 0:
                    inside[number] = False
                elif columns.counts[column, _DEPTH] < _MOST_DEPTH and base != N:
                    columns.counts[column, _DEPTH] += 1
                    columns.counts[column, base] += base != contig[at]
        for indel in outline.indels[:indels]:
            _pile_indel(columns, first + min(indel.position, len(contig) - 1), indel)


@inline
def _column(columns: _Columns, position: int) -> int:
    """That of a position, or -1. Its window is followed from now on, if there is room."""
    window = np.uint64(position >> _WINDOW_BITS)
    if columns.slots[window] < 0:
        if columns.used[0] * _WINDOW == len(columns.counts):
            return -1
        columns.slots[window], columns.used[0] = columns.used[0], columns.used[0] + 1
    return columns.slots[window] * _WINDOW + (position & _WINDOW - 1)


@inline
def _pile_indel(columns: _Columns, position: int, indel: Record) -> None:
    column, is_deletion = _column(columns, position), indel.operation == DELETION
    if column >= 0 and columns.counts[column, _DEPTH] < _MOST_DEPTH:
        columns.counts[column, _DELETED if is_deletion else _INSERTED] += 1
        columns.counts[column, _DEPTH] += is_deletion


@kernel
def _judge(
    genome: Genome,
    columns: _Columns,
    windows: Ints,
    rates: Floats,
    enough: float,
    verdicts: Bytes,
    plain: Floats,
) -> int:
    """Hold each position against the `rates`, and sum the counts of those that pass in `plain`."""
    deep_bases = wide(0)
    for number in range(len(windows)):
        bases = genome.bases[windows[number] * _WINDOW :]
        counts = columns.counts[columns.slots[windows[number]] * _WINDOW :]
        for at in range(min(_WINDOW, len(bases))):
            own, run = counts[at], _run_from(bases, at)
            verdicts[number, at] = _verdict(own, rates[bases[at], run], enough)
            deep_bases += own[_DEPTH] * (own[_DEPTH] >= ENOUGH_DEPTH)
            for kind in range(len(own) if verdicts[number, at] <= _PLAIN else 0):
                plain[bases[at], run, kind] += own[kind]
    return deep_bases


@inline
def _run_from(bases: Bytes, at: int) -> int:
    """The length of the homopolymer that starts here, or 0 inside one."""
    run = wide(0)
    if at == 0 or bases[at - 1] != bases[at]:
        while run < min(_LONGEST_RUN, len(bases) - at) and bases[at + run] == bases[at]:
            run += 1
    return run


@helper
def _verdict(own: Array, rates: Floats, enough: float) -> int:
    depth = wide(own[_DEPTH])
    for kind in range(_DELETED, -1, -1):
        count = min(wide(own[kind]), depth)
        rate = 2 * rates[kind]
        if count >= 2 and count > depth * max(rate, _LEAST_SHARE):
            share = count / depth
            evidence = count * np.log(share / rate)
            evidence += (depth - count) * np.log((1 - share) / (1 - rate)) if count < depth else 0
            if evidence > enough:
                return _INDEL if kind >= _INSERTED else _SUBSTITUTED
    return _PLAIN if depth >= ENOUGH_DEPTH else _SHALLOW
