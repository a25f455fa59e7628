"""The ORF graph of one strand, and its heaviest paths.

An exon runs from ATG or from after an AG, to before a GT or to the end of a stop codon. A gene is
a path of exons that keeps the reading frame and has no inner stop, not even one split by an
intron. An exon's weight is a difference of running sums, so no exon is ever listed: a sweep over
the *sites* keeps, for each frame, the heaviest path that is inside an exon there.

A *frame* is the position, modulo 3, at which codons begin.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Floats, Ints, helper, inline, kernel
from alignbench_core.sequences.alphabet import encode
from alignbench_core.sequences.reference import count_below

A, C, G, T = range(4)
ACCEPTOR, STOP, DONOR = range(3)
SHORTEST_EXON = 3
NONE = -1

SITE = np.dtype(
    [("due", np.int64), ("kind", np.int64), ("at", np.int64), ("weight", float)], align=True
)
"""`at` is the exon's first base for an acceptor, and its end otherwise. The sweep meets an
acceptor only once its exon is long enough: at `due`."""
WINDOW = np.dtype([("start", np.int64), ("end", np.int64), ("weight", np.float64)])

# What an intron interrupts: no codon, or one or two bases of a codon that may yet be a stop.
_WHOLE, _T, _ONE, _TA, _TG, _TWO = range(6)
_STATES = 6


class Weights(NamedTuple):
    """What each part of a gene would weigh at each position of a sequence."""

    coding: Floats
    """`coding[frame, i]`: base `i` inside an exon."""
    start: Floats
    """An ATG that begins here."""
    donor: Floats
    """An intron that begins here."""
    acceptor: Floats
    """An exon that begins here, after an intron."""
    intron: Floats
    """By length. Each base beyond the last entry adds `intron_slope`. Empty for no introns."""
    intron_slope: float


class OrfGraph(NamedTuple):
    """A sequence's sites in order, with scratch for the sweep."""

    bases: Bytes
    sums: Floats
    starts: Ints
    start_weights: Floats
    sites: Array
    intron: Floats
    intron_slope: float
    paths: Floats
    """`paths[site, frame]`: the heaviest path whose last exon ends at a donor or a stop."""
    opened: Ints
    """`opened[site, frame]`: that exon's acceptor, or NONE if it began at the ATG."""
    before: Ints
    """`before[acceptor, frame]`: the donor that leads to it, as `3 * site + frame`."""
    inside: Floats
    inside_from: Ints
    far: Floats
    far_from: Ints

    @classmethod
    def of(cls, bases: Bytes, weights: Weights) -> "OrfGraph":
        """The graph of a sequence."""
        pairs = bases[:-1] * 5 + bases[1:]
        triples = codons(bases)
        starts, stops = np.flatnonzero(triples == START), np.isin(triples, STOPS)
        parts = [_sites(STOP, np.flatnonzero(stops) + 3, 0, np.zeros(len(bases) + 1))]
        if len(weights.intron):
            acceptors = np.flatnonzero(pairs[:-SHORTEST_EXON] == A * 5 + G) + 2
            parts.append(_sites(ACCEPTOR, acceptors, SHORTEST_EXON, weights.acceptor))
            parts.append(_sites(DONOR, np.flatnonzero(pairs == G * 5 + T), 0, weights.donor))
        sites = np.concatenate(parts)
        sites = sites[np.lexsort((sites["kind"], sites["due"]))]
        sums = np.zeros((3, len(bases) + 1))
        np.cumsum(weights.coding, axis=1, out=sums[:, 1:])
        return cls(
            *(np.array(bases), sums, starts, weights.start[starts], sites),
            *(weights.intron, float(weights.intron_slope), np.empty((len(sites), 3))),
            *(np.empty((len(sites), 3), np.int64), np.empty((len(sites), 3), np.int64)),
            *(np.empty(3), np.empty(3, np.int64), np.empty(_STATES), np.empty(_STATES, np.int64)),
        )


def codons(bases: Bytes) -> Bytes:
    """A code for the three bases that begin at each position."""
    return bases[:-2] * 25 + bases[1:-1] * 5 + bases[2:]


START, *STOPS = (int(codons(encode(text))[0]) for text in ("ATG", "TAA", "TAG", "TGA"))


def _sites(kind: int, places: Ints, delay: int, weights: Floats) -> Array:
    sites = np.empty(len(places), SITE)
    sites["due"], sites["at"] = places + delay, places
    sites["kind"], sites["weight"] = kind, weights[places]
    return sites


def best_windows(graph: OrfGraph, before: int, shortest: int, longest: int, least: float) -> Array:
    """`WINDOW`s that start before `before`, weigh more than `least`, and hold none as heavy."""
    windows = np.empty(len(graph.sites) + 1, WINDOW)
    starts = int(np.searchsorted(graph.starts, before))
    while True:
        records = np.full(len(graph.sites), -np.inf)
        count = _list_windows(graph, starts, shortest, longest, float(least), records, windows)
        if count <= len(windows):
            return windows[:count]
        windows = np.empty(count, WINDOW)


def heaviest_path(graph: OrfGraph, start: int, end: int) -> tuple[float, list[tuple[int, int]]]:
    """The weight and exons of the best gene from the ATG at `start` to the stop before `end`."""
    first, last = _sweep_from(graph, int(np.searchsorted(graph.starts, start)), end - start)
    own = graph.sites[first:last]
    stops = first + np.flatnonzero((own["kind"] == STOP) & (own["at"] == end))
    if not len(stops) or (weight := graph.paths[stops[0], end % 3]) == -np.inf:
        return -np.inf, []
    site, frame, exons = int(stops[0]), end % 3, []
    while (acceptor := graph.opened[site, frame]) != NONE:
        exons.append((int(graph.sites[acceptor]["at"]), int(graph.sites[site]["at"])))
        site, frame = divmod(int(graph.before[acceptor, frame]), 3)
    return float(weight), [(start, int(graph.sites[site]["at"])), *exons[::-1]]


@kernel
def _list_windows(
    graph: OrfGraph,
    starts: int,
    shortest: int,
    longest: int,
    least: float,
    records: Floats,
    out: Array,
) -> int:
    """`records[stop]` is the heaviest path to it from a later ATG. Counts past the end of `out`."""
    count = 0
    for number in range(starts - 1, -1, -1):
        start, record = graph.starts[number], least
        first, last = _sweep(graph, number, longest)
        for site in range(first, last):
            end = graph.sites[site].at
            if graph.sites[site].kind != STOP or end - start < shortest:
                continue
            weight = graph.paths[site, end % 3]
            record = max(record, records[site])
            if weight > record:
                record = records[site] = weight
                if count < len(out):
                    out[count].start, out[count].end, out[count].weight = start, end, weight
                count += 1
    return count


@kernel
def _sweep_from(graph: OrfGraph, number: int, longest: int) -> tuple[int, int]:
    return _sweep(graph, number, longest)


@helper
def _sweep(graph: OrfGraph, number: int, longest: int) -> tuple[int, int]:
    """Fill in the paths from one ATG. Returns the range of sites that it passed."""
    start, sites, inside = graph.starts[number], graph.sites, graph.inside
    for state in range(_STATES):
        graph.far[state], inside[state % 3] = -np.inf, -np.inf
    inside[start % 3] = graph.start_weights[number] - graph.sums[start % 3, start]
    graph.inside_from[start % 3] = NONE
    first = near = site = count_below(sites["due"], start + SHORTEST_EXON)
    while site < len(sites) and sites[site].due <= start + longest:
        kind, at = sites[site].kind, sites[site].at
        if kind == ACCEPTOR:
            near = _open_exons(graph, site, near)
        else:
            for frame in range(3):
                graph.paths[site, frame] = (
                    inside[frame] + graph.sums[frame, at] + sites[site].weight
                )
                graph.opened[site, frame] = graph.inside_from[frame]
        site += 1
        if kind == STOP:
            inside[at % 3] = -np.inf
            if len(graph.intron) == 0 and at % 3 == start % 3:
                break
    return first, site


@inline
def _open_exons(graph: OrfGraph, acceptor: int, near: int) -> int:
    """Try each donor before an acceptor. Those before `near` are summed up in `far`, by state.

    Returns the new `near`.
    """
    sites, at, table = graph.sites, graph.sites[acceptor].at, len(graph.intron) - 1
    for site in range(near, acceptor):
        length = at - sites[site].at
        near += near == site and sites[site].due <= at - table
        if sites[site].kind != DONOR or length < 0:
            continue
        for frame in range(3):
            weight = graph.paths[site, frame]
            if weight == -np.inf:
                continue
            state = _state(graph.bases, sites[site].at, frame)
            if length < table:
                _offer(graph, acceptor, state, weight + graph.intron[length], 3 * site + frame)
            elif weight - graph.intron_slope * sites[site].at > graph.far[state]:
                graph.far[state] = weight - graph.intron_slope * sites[site].at
                graph.far_from[state] = 3 * site + frame
    long_intron = graph.intron[table] + graph.intron_slope * (at - table)
    for state in range(_STATES):
        _offer(graph, acceptor, state, graph.far[state] + long_intron, graph.far_from[state])
    return near


@inline
def _state(bases: Bytes, donor: int, frame: int) -> int:
    left_over = (donor + 3 - frame) % 3
    if left_over < 2:
        return _WHOLE if left_over == 0 else _T if bases[donor - 1] == T else _ONE
    if bases[donor - 2] != T:
        return _TWO
    return _TA if bases[donor - 1] == A else _TG if bases[donor - 1] == G else _TWO


@inline
def _offer(graph: OrfGraph, acceptor: int, state: int, weight: float, donor: int) -> None:
    """Let a path go on through an acceptor, if it is the heaviest in its frame."""
    at = graph.sites[acceptor].at
    frame = (at + (0 if state == _WHOLE else 2 if state <= _ONE else 1)) % 3
    weight += graph.sites[acceptor].weight - graph.sums[frame, at]
    if weight > graph.inside[frame] and not _makes_stop(
        state, graph.bases[at], graph.bases[at + 1]
    ):
        graph.inside[frame], graph.inside_from[frame] = weight, acceptor
        graph.before[acceptor, frame] = donor


@inline
def _makes_stop(state: int, first: int, second: int) -> bool:
    if state == _T:
        return (first == A and second in (A, G)) or (first == G and second == A)
    return (state == _TA and first == G) or (state in (_TA, _TG) and first == A)
