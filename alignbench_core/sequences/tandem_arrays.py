"""A genome's tandem repeats, from microsatellites to VNTRs, and imperfect ones too.

In a tandem repeat most short words have occurred just before, and usually one unit before, which
Tandem Repeats Finder relies on too (Benson 1999). One pass looks up each word's last occurrence. A
run of words that recur so gains a point for each base that they cover, and loses one for each base
between them. Its commonest distance is its period. So mismatches and indels cost only a few words.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints, Record, helper, inline, kernel, wide
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reference import Genome

_WORD, _LONGEST_UNIT, _SHORTEST_ARRAY = 8, 500, 30
_DROP = 40
"""A run ends where it had most points, once it has lost all of them or this many."""
_LEAST_VOTES, _BASES_A_VOTE, _SURE_POINTS = 8, 10, 100
"""The words that must recur at the period: so many in all, and one in so many bases. Satellites
recur at many distances, so a run that has `_SURE_POINTS` is spared the second rule."""
_BASES_AN_INDEL = 16
"""The units of an array may differ in length by one base in so many."""
_BASES_AN_ARRAY = 500
"""A first guess at the room that is needed."""

_RUN = np.dtype([(name, np.int64) for name in ("start", "end", "period", "best")])
_DISTANCE = np.dtype([("first", np.int64), ("votes", np.int64)])
"""Where a run's first word that recurs at some distance starts, and how many do."""


class TandemArrays(NamedTuple):
    """In global positions and ascending. None overlaps another, or holds an N or a contig's end."""

    starts: Ints
    ends: Ints
    periods: Ints
    """The length of each one's unit."""


def tandem_arrays(genome: Genome) -> TandemArrays:
    """Those of at least 30 bases and two copies, with units of up to 500 bases."""
    room = len(genome.bases) // _BASES_AN_ARRAY + 1
    while True:
        out = TandemArrays(*np.empty((3, room), np.int64))
        distances = np.full(_LONGEST_UNIT + 1, -1, _DISTANCE)
        count = _scan(genome, np.full(4**_WORD, -1), distances, np.zeros(1, _RUN), out)
        if count < room:
            return TandemArrays(*(column[:count].copy() for column in out))
        room *= 4


@kernel
def _scan(genome: Genome, seen: Ints, distances: Array, runs: Array, out: TandemArrays) -> int:
    """Returns the number of arrays, and gives up when `out` is full."""
    count, run = wide(0), runs[0]
    for contig in range(len(genome.starts) - 1):
        floor = genome.starts[contig]  # nothing reaches back past an N or the contig's start
        word = covered = points = wide(0)
        for at in range(floor, genome.starts[contig + 1]):
            base, start = genome.bases[np.uint64(at)], at + 1 - _WORD
            word = (word << 2 | base & 3) & (4**_WORD - 1)
            if base == N:
                count, floor, points = _close(run, distances, floor, out, count), at + 1, wide(0)
            if start < floor:
                continue
            before, seen[word] = seen[word], start
            if start - before > _LONGEST_UNIT or before < floor:
                continue
            points -= max(0, start - covered)
            if points <= max(0, run.best - _DROP):
                count = _close(run, distances, floor, out, count)
                run.start, run.best, covered, points = start, 0, start, wide(0)
            points, covered = points + min(_WORD, at + 1 - covered), at + 1
            if points > run.best:
                run.end, run.best = covered, points
            _vote(run, distances, start, start - before)
        count = _close(run, distances, floor, out, count)
    return count


@inline
def _vote(run: Record, distances: Array, start: int, distance: int) -> None:
    own = distances[distance]
    if own.first < run.start:
        own.first, own.votes = start, 0
    own.votes += 1
    if own.votes > distances[run.period].votes:
        run.period = distance


@helper
def _close(run: Record, distances: Array, floor: int, out: TandemArrays, count: int) -> int:
    """Keep a run that is an array, in the place of those inside it. Returns the new count."""
    period, run.period = run.period, 0
    usual, kept = distances[period], count
    if usual.votes < _LEAST_VOTES or count == len(out.starts):
        return count
    start, slack = run.start, period // _BASES_AN_INDEL
    for distance in range(period - slack, min(period + slack, _LONGEST_UNIT) + 1):
        if distances[distance].first >= run.start:  # the first copy lies before the run
            start = max(floor, min(start, distances[distance].first - distance))
    while kept and out.starts[kept - 1] >= start:
        kept -= 1
    start = max(start, out.ends[kept - 1]) if kept else start
    is_periodic = run.end - start <= _BASES_A_VOTE * usual.votes or run.best >= _SURE_POINTS
    if run.end - start < max(_SHORTEST_ARRAY, 2 * period) or not is_periodic:
        return count
    out.starts[kept], out.ends[kept], out.periods[kept] = start, run.end, period
    return kept + 1
