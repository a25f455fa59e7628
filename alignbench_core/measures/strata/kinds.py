"""The built-in strata, by the definitions of Genome in a Bottle (Dwarshuis et al. 2024)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, inline, kernel, wide
from alignbench_core.measures.strata.mappability import WINDOW, repeated_windows
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reference import Genome
from alignbench_core.sequences.regions import Regions

VERSION = 1
"""Raise it when a reference gives other regions."""
_PADDING, _ANY = 5, 1 << 62
_HOMOPOLYMERS = {
    "homopolymers": (4, _ANY),
    "homopolymers_4_to_6": (4, 6),
    "homopolymers_7_to_11": (7, 11),
    "homopolymers_over_11": (12, _ANY),
    "homopolymers_over_20": (21, _ANY),
}
_SHORTEST_TANDEMS = {2: 11, 3: 15, 4: 20}
"""By the length of the unit."""
_LEAST_GC, _MOST_GC = 25, 65
"""In a window."""
KINDS = {
    "homopolymers": list(_HOMOPOLYMERS),
    **{kind: [kind] for kind in ("tandem_repeats", "low_mappability", "extreme_gc")},
}
"""Each with its strata."""
MEANINGS = {
    "homopolymers": "runs of 4 or more equal bases, and 5 bases on either side; also by length",
    "tandem_repeats": "11, 15 or 20 bases or more that repeat a unit of 2, 3 or 4, padded by 5",
    "low_mappability": "100 bases that occur again, on either strand, with up to 2 mismatches",
    "extreme_gc": "100 bases of which under 25% or over 65% are G or C",
}


def regions_of_kind(kind: str, genome: Genome) -> dict[str, Regions]:
    """Those of each of its strata."""
    if kind == "homopolymers":
        return {name: _found(genome, _repeats, 1, *own) for name, own in _HOMOPOLYMERS.items()}
    if kind == "tandem_repeats":
        units = [_found(genome, _repeats, *own, _ANY) for own in _SHORTEST_TANDEMS.items()]
        starts, ends = map(np.concatenate, zip(*units))
        return {kind: Regions.covered(starts, ends)}
    if kind == "extreme_gc":
        return {kind: _found(genome, _extreme_windows)}
    return {kind: _found(genome, _marked_windows, repeated_windows(genome))}


def _found(genome: Genome, find: Callable[..., int], *arguments: Any) -> Regions:
    """A kernel is run once to count the intervals, and once to keep them."""
    edges = np.empty((2, 0), np.int64)
    edges = np.empty((2, find(genome, *arguments, edges, np.zeros(2, np.int64))), np.int64)
    find(genome, *arguments, edges, np.zeros(2, np.int64))
    return Regions(*edges)


@inline
def _add(start: int, end: int, edges: Array, state: Ints) -> None:
    """Intervals come in order, and merge. `state` has their number, and the last one's end."""
    is_new = state[0] == 0 or start > state[1]
    state[0], state[1] = state[0] + is_new, end
    if edges.shape[1]:
        edges[1, state[0] - 1] = end
        if is_new:
            edges[0, state[0] - 1] = start


@inline
def _is_homopolymer(unit: Bytes) -> bool:
    return (unit[0] == unit[1]) & (unit[1] == unit[-2]) & (unit[-2] == unit[-1])


@kernel
def _repeats(
    genome: Genome, unit: int, shortest: int, longest: int, edges: Array, state: Ints
) -> int:
    bases = genome.bases
    for contig in range(len(genome.starts) - 1):
        first, end, run = genome.starts[contig], genome.starts[contig + 1], unit
        for at in range(first + unit, end + 1):
            goes_on = at < end and (bases[at] == bases[at - unit]) & (bases[at] != N)
            is_meant = (run >= shortest) & (run <= longest) & (not goes_on)
            if is_meant and (unit == 1 or not _is_homopolymer(bases[at - unit : at])):
                _add(max(first, at - run - _PADDING), min(end, at + _PADDING), edges, state)
            run = unit + (run + 1 - unit) * goes_on
    return state[0]


@kernel
def _extreme_windows(genome: Genome, edges: Array, state: Ints) -> int:
    bases = genome.bases
    for contig in range(len(genome.starts) - 1):
        strong = known = wide(0)
        for at in range(genome.starts[contig], genome.starts[contig + 1]):
            # C and G are the bases whose two low bits differ.
            strong, known = strong + (wide(bases[at] ^ bases[at] >> 1) & 1), known + 1
            if bases[at] == N:
                strong = known = wide(0)
            elif known >= WINDOW:
                start = at + 1 - WINDOW
                if not _LEAST_GC <= strong <= _MOST_GC:
                    _add(start, at + 1, edges, state)
                strong -= wide(bases[start] ^ bases[start] >> 1) & 1
    return state[0]


@kernel
def _marked_windows(genome: Genome, marks: Array, edges: Array, state: Ints) -> int:
    for start in range(len(marks)):
        if marks[start]:
            _add(start, start + WINDOW, edges, state)
    return state[0]
