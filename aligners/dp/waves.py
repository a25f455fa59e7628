"""Extension by furthest-reaching waves on the edit graph (Myers 1986, 2014).

A point (i, j) has used i bases of the query and j of the target. It lies on diagonal j − i and on
antidiagonal i + j. Wave d holds, for each diagonal, the furthest point that d differences reach:
one difference on from a point of wave d − 1, then along the *snake* of matches that follows.

Two rules drop points from a wave's edges, so that it stays narrow and dies where the sequences
part: a point's last columns hold too many differences, or it lags too far behind the leader.

A point scores i + j − 5d. That is 2 for a match, −3 for a mismatch and −4 for each base of a gap,
so the best point of all is the leader of some wave, and only leaders need be scored.

A *script* is a CIGAR with X for its mismatches. `aligners.wave.trace` has all this in plain Python.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.intrinsics import popcount
from alignbench_core.compiled.jit import Array, Bytes, Ints, helper, inline, wide
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.cigar import DELETION, DIFFERENT, INSERTION, MATCH, Cigar
from aligners.dp.runs import run_length

DIFFERENCE_COST = 5
MAX_HISTORY = 63
MAX_POINTS = 1 << 26
UNLIMITED = 1 << 40

_WIDTH_BITS = 15
"""A wave widens by two at a time, so `MAX_POINTS` are used up before it is half this wide."""
_MAX_WIDTH = 1 << _WIDTH_BITS
_MARGIN = 2
"""Unreached points on each side of a stored wave, so that the next needs no special cases."""
_UNREACHED = -3


class Rules(NamedTuple):
    """When points are dropped, and where the extension ends."""

    history: int
    """C: the columns that a point remembers."""
    max_differences: int
    """How many of them may be differences."""
    lag: int
    """L: how many antidiagonals a point may be behind the leader."""
    drop: int
    """Stop when the leader scores this much less than the best point."""
    end_bonus: int
    """Prefer the end of a sequence to a point that scores up to this much more."""


class Waves(NamedTuple):
    """Scratch. Wave d reaches `i = reach[origins[d] + diagonal]`."""

    reach: Array
    origins: Array
    histories: Ints
    """For the points of the last two waves: a bit per column, set for a difference."""

    @classmethod
    def for_points(cls, points: int) -> "Waves":
        """Room for an extension of up to this many points."""
        return cls(
            np.empty(points + 2 * _MAX_WIDTH, np.int32),
            np.empty(points // (2 * _MARGIN) + 2, np.int32),
            np.empty(2 * _MAX_WIDTH, np.int64),
        )


class Ray(NamedTuple):
    """`length` bases of a sequence, read away from the gap before `bases[origin]`."""

    bases: Bytes
    origin: int
    length: int


class _Wave(NamedTuple):
    """Diagonals `low` to `high`, both included, and where diagonal 0 would be stored."""

    low: int
    high: int
    origin: int
    history_origin: int


class WaveEnd(NamedTuple):
    """The point at which an extension ends, and the points stored on the way."""

    differences: int
    query_bases: int
    target_bases: int
    points: int


@inline
def score_of(query_bases: int, target_bases: int, differences: int) -> int:
    """The score of an alignment of so many bases."""
    return query_bases + target_bases - DIFFERENCE_COST * differences


@inline
def bases_in(operation: int, length: int) -> tuple[int, int, int]:
    """The query bases, target bases and differences in one element of a script."""
    return (
        length * cigars.on_read(operation),
        length * cigars.on_reference(operation),
        length * (operation != MATCH),
    )


@helper
def extend(
    waves: Waves, query: Ray, target: Ray, step: int, rules: Rules, max_points: int
) -> WaveEnd:
    """Send waves rightwards (`step` 1) or leftwards (−1) until they die or a sequence ends.

    Equal codes match, so the query must spell N otherwise than the target does.
    """
    wave, differences = _before_the_start(waves), 0
    low, high, points = 0, 0, _end_of(wave)
    best, best_score = (0, 0, 0), -1
    while True:
        before, wave = wave, _lay_out(waves, low, high, differences, points)
        leader, finisher = _advance(waves, before, wave, query, target, step)
        points, leading_score = _end_of(wave), _score_at(leader, differences)
        if leading_score > best_score:
            best, best_score = _point(leader, wave, differences), leading_score
        if finisher >= 0:
            if _score_at(finisher, differences) + rules.end_bonus >= best_score:
                best = _point(finisher, wave, differences)
            break
        wave = _trim(waves, wave, _antidiagonal_of(leader) - rules.lag, rules)
        has_died = wave.low > wave.high or leading_score < best_score - rules.drop
        if has_died or points >= max_points:
            break
        _close_edges(waves, wave)
        low, high, differences = wave.low - 1, wave.high + 1, differences + 1
    return WaveEnd(best[0], best[1], best[2], points)


@inline
def _before_the_start(waves: Waves) -> _Wave:
    """A made-up wave of one point, from which a mismatch leads to (0, 0)."""
    wave = _Wave(0, 0, _MARGIN, _MAX_WIDTH + _MARGIN)
    waves.reach[wave.origin], waves.histories[wave.history_origin] = -1, 0
    _close_edges(waves, wave)
    return wave


@inline
def _lay_out(waves: Waves, low: int, high: int, differences: int, points: int) -> _Wave:
    """Room for a wave after the `points` in use. Histories take turns in their two halves."""
    history_origin = (differences & 1) * _MAX_WIDTH + _MARGIN - low
    waves.origins[differences] = origin = points + _MARGIN - low
    return _Wave(low, high, origin, history_origin)


@inline
def _end_of(wave: _Wave) -> int:
    """The points in use with it."""
    return wave.origin + wave.high + _MARGIN + 1


@inline
def _antidiagonal_of(packed: int) -> int:
    return packed >> _WIDTH_BITS


@inline
def _score_at(packed: int, differences: int) -> int:
    return _antidiagonal_of(packed) - DIFFERENCE_COST * differences


@inline
def _advance(
    waves: Waves, before: _Wave, wave: _Wave, query: Ray, target: Ray, step: int
) -> tuple[int, int]:
    """Compute a wave. Returns its leader, and its furthest point at the end of a sequence or −1.

    Each is *packed*: its antidiagonal above its place in the wave, so `max` needs no branch.
    """
    reach, histories = waves.reach, waves.histories
    leader = finisher = -1
    for diagonal in range(wave.low, wave.high + 1):
        i, source = _one_difference_on(reach, before.origin + diagonal)
        room = min(query.length, target.length - diagonal) - i
        run = _slide(query, target, step, i, i + diagonal, room)
        history = histories[np.uint64(before.history_origin + diagonal + source)] << 1 | 1
        histories[np.uint64(wave.history_origin + diagonal)] = history << min(run, MAX_HISTORY)
        reach[np.uint64(wave.origin + diagonal)] = i + run
        point = 2 * (i + run) + diagonal << _WIDTH_BITS | diagonal - wave.low
        leader = max(leader, point)
        if run == room:
            finisher = max(finisher, point)
    return leader, finisher


@inline
def _one_difference_on(reach: Array, at: int) -> tuple[int, int]:
    """How far one more difference gets on a diagonal, and from which neighbour: −1, 0 or 1."""
    deleted = wide(reach[np.uint64(at - 1)])
    replaced, inserted = reach[np.uint64(at)] + 1, reach[np.uint64(at + 1)] + 1
    furthest = max(replaced, inserted)
    return max(furthest, deleted), wide(inserted > replaced) | -wide(deleted > furthest)


@inline
def _slide(query: Ray, target: Ray, step: int, i: int, j: int, room: int) -> int:
    """The length of the snake from (i, j), at most `room`."""
    ours, theirs = query.origin + step * i, target.origin + step * j
    return run_length(query.bases, ours, target.bases, theirs, step, room)


@inline
def _point(packed: int, wave: _Wave, differences: int) -> tuple[int, int, int]:
    antidiagonal, diagonal = _antidiagonal_of(packed), wave.low + (packed & _MAX_WIDTH - 1)
    return differences, (antidiagonal - diagonal) >> 1, (antidiagonal + diagonal) >> 1


@inline
def _trim(waves: Waves, wave: _Wave, rearmost: int, rules: Rules) -> _Wave:
    """Drop points from both edges until one passes both rules."""
    low, high = wave.low, wave.high
    while low <= high and _is_dropped(waves, wave, low, rearmost, rules):
        low += 1
    while low < high and _is_dropped(waves, wave, high, rearmost, rules):
        high -= 1
    return _Wave(low, high, wave.origin, wave.history_origin)


@inline
def _is_dropped(waves: Waves, wave: _Wave, diagonal: int, rearmost: int, rules: Rules) -> bool:
    history = waves.histories[np.uint64(wave.history_origin + diagonal)] & (1 << rules.history) - 1
    antidiagonal = 2 * waves.reach[np.uint64(wave.origin + diagonal)] + diagonal
    return (popcount(history) > rules.max_differences) | (antidiagonal < rearmost)


@inline
def _close_edges(waves: Waves, wave: _Wave) -> None:
    for beyond in range(1, _MARGIN + 1):
        waves.reach[np.uint64(wave.origin + wave.low - beyond)] = _UNREACHED
        waves.reach[np.uint64(wave.origin + wave.high + beyond)] = _UNREACHED


@helper
def trace(waves: Waves, end: WaveEnd, script: Cigar) -> int:
    """Write the script from the origin to the end of the last extension, and return its length.

    `script` needs room for `2 * end.differences + 1` elements.
    """
    i, diagonal, count = end.query_bases, end.target_bases - end.query_bases, 0
    for before in range(end.differences - 1, -1, -1):
        snake_start, source = _one_difference_on(waves.reach, waves.origins[before] + diagonal)
        count = cigars.append(script, count, MATCH, i - snake_start)
        operation = DIFFERENT if source == 0 else INSERTION if source > 0 else DELETION
        count = cigars.append(script, count, operation, wide(1))
        i, diagonal = snake_start - (source >= 0), diagonal + source
    count = cigars.append(script, count, MATCH, i)
    cigars.flip(script[:count])
    return count
