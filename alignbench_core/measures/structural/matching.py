"""Which call is which true variant, by the rules of Truvari (English et al. 2022).

A call fits a true variant of its kind that lies near and has about its size. A duplication is an
insertion for that purpose. A breakend fits whatever makes the same join. Pairs are then taken one
to one, the most alike first.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.formats.vcf.structural import (
    BASE_FIRST,
    BREAKEND,
    DELETION,
    DUPLICATION,
    INSERTION,
    INVERSION,
    MATE_RIGHTWARDS,
)
from alignbench_core.sequences import ragged

REACH, LEAST_SIZE_RATIO = 500, 0.7
_JOIN_REACH = 100
_CONTIG_STRIDE = 1 << 40
_JOINS = {
    DELETION: [("pos", 0, 1, BASE_FIRST | MATE_RIGHTWARDS), ("end", 1, 0, 0)],
    DUPLICATION: [("pos", 1, 0, 0), ("end", 0, 1, BASE_FIRST | MATE_RIGHTWARDS)],
    INVERSION: [
        (side, step, step, MATE_RIGHTWARDS if step else BASE_FIRST)
        for side in ("pos", "end")
        for step in (0, 1)
    ],
}
"""The breakends that say the same as a variant: the side that each is at, its step from there, its
mate's step from the other side, and its orientation."""


class Pairs(NamedTuple):
    """True variants and calls that lie near each other, by their numbers."""

    true: Ints
    called: Ints
    same_kind: Array
    fits: Array
    likeness: Array
    start_gap: Ints
    end_gap: Ints

    def take(self, chosen: Array) -> "Pairs":
        """Some of them."""
        return Pairs(*(column[chosen] for column in self))


def near_pairs(truth: Array, calls: Array) -> Pairs:
    """All of them, those that fit first and the most alike of those."""
    pairs = Pairs(*map(np.concatenate, zip(_of_spans(truth, calls), _of_joins(truth, calls))))
    keys = pairs.end_gap, pairs.start_gap, -pairs.likeness, ~pairs.same_kind, ~pairs.fits
    return pairs.take(np.lexsort((-pairs.called, -pairs.true, *keys)))


def one_to_one(pairs: Pairs) -> Pairs:
    """Those that fit, and of which neither side belongs to an earlier one."""
    found, used, kept = set[int](), set[int](), []
    fitting = pairs.take(pairs.fits)
    for number, (true, called) in enumerate(zip(fitting.true.tolist(), fitting.called.tolist())):
        if true not in found and called not in used:
            found.add(true)
            used.add(called)
            kept.append(number)
    return fitting.take(np.array(kept, np.int64))


def _of_spans(truth: Array, calls: Array) -> Pairs:
    true, called = _overlapping(
        truth, truth["start"] - REACH, truth["end"] + REACH, calls, calls["start"], calls["end"]
    )
    kept = (truth["kind"][true] != BREAKEND) & (calls["kind"][called] != BREAKEND)
    a, b = truth[true := true[kept]], calls[called := called[kept]]
    kinds = [np.where(one["kind"] == DUPLICATION, INSERTION, one["kind"]) for one in (a, b)]
    ratio = np.minimum(a["size"], b["size"]) / np.maximum(a["size"], b["size"])
    (a_start, a_end), (b_start, b_end) = map(_widened, (a, b))
    shared = (np.minimum(a_end, b_end) - np.maximum(a_start, b_start)).clip(0)
    likeness = (ratio + shared / np.maximum(a_end - a_start, b_end - b_start)) / 3 * 100
    same_kind, gaps = np.equal(*kinds), (abs(a[edge] - b[edge]) for edge in ("start", "end"))
    return Pairs(true, called, same_kind, same_kind & (ratio >= LEAST_SIZE_RATIO), likeness, *gaps)


def _widened(rows: Array) -> tuple[Ints, Ints]:
    """An insertion gets its own length, so that two can overlap."""
    half = rows["size"] // 2 * (rows["kind"] == INSERTION)
    return rows["start"] - half, rows["end"] + half


def _of_joins(truth: Array, calls: Array) -> Pairs:
    """Those that fit, and have a breakend on either side."""
    (a, true), (b, called) = _as_breakends(truth), _as_breakends(calls)
    a_reach, b_reach = _JOIN_REACH + a["slack"], _JOIN_REACH + b["slack"]
    ours, theirs = _overlapping(
        a, a["start"] - a_reach, a["start"] + a_reach, b, b["start"] - b_reach, b["start"] + b_reach
    )
    a, b, true, called = a[ours], b[theirs], true[ours], called[theirs]
    start_gap, end_gap = abs(a["start"] - b["start"]), abs(a["mate"] - b["mate"])
    fits = (a["kind"] == BREAKEND) | (b["kind"] == BREAKEND)
    fits &= (a["mate_contig"] == b["mate_contig"]) & (a["orientation"] == b["orientation"])
    fits &= end_gap < 2 * _JOIN_REACH + a["mate_slack"] + b["mate_slack"]
    likeness = ((1 - (start_gap + end_gap) / 2 / (2 * _JOIN_REACH)) * 100).clip(0)
    return Pairs(true, called, fits, fits, likeness, start_gap, end_gap).take(fits)


def _as_breakends(rows: Array) -> tuple[Array, Ints]:
    """Each keeps the `kind` of the variant that it stands for, whose number is returned too."""
    numbers = [np.flatnonzero(rows["kind"] == BREAKEND)]
    parts = [rows[numbers[0]]]
    for kind, joins in _JOINS.items():
        for side, step, mate_step, orientation in joins:
            numbers.append(np.flatnonzero(rows["kind"] == kind))
            parts.append(own := rows[numbers[-1]])
            here, there = (own["start"] + 1, own["end"])[:: 1 if side == "pos" else -1]
            own["start"], own["mate"] = here + step - 1, there + mate_step
            own["mate_contig"], own["orientation"] = own["contig"], orientation
    return np.concatenate(parts), np.concatenate(numbers)


def _overlapping(
    a: Array, a_starts: Ints, a_ends: Ints, b: Array, b_starts: Ints, b_ends: Ints
) -> tuple[Ints, Ints]:
    """Of two intervals that overlap on a contig, one starts within the other."""
    a_shift, b_shift = a["contig"] * _CONTIG_STRIDE, b["contig"] * _CONTIG_STRIDE
    ours, theirs = _starting_within(a_starts + a_shift, a_ends + a_shift, b_starts + b_shift)
    others, later = _starting_within(b_starts + b_shift + 1, b_ends + b_shift, a_starts + a_shift)
    return np.append(ours, later), np.append(theirs, others)


def _starting_within(starts: Ints, ends: Ints, points: Ints) -> tuple[Ints, Ints]:
    order = points.argsort(kind="stable")
    firsts, lasts = np.searchsorted(points[order], [starts, ends])
    return np.repeat(np.arange(len(starts)), lasts - firsts), order[ragged.indices(firsts, lasts)]
