"""A whole-genome alignment of two related genomes, after MUMmer (Delcher et al. 1999).

K-mers that occur exactly once in each genome are anchors. Anchors on one diagonal make a run, runs
that follow each other on both genomes make a chain, and the gaps of a chain are aligned base by
base. So a repeat has a counterpart if unique sequence on both sides of it says which copy it is.
It shares no code with the aligners, which it is there to judge.

Along a chain on the reverse strand, positions on the reference are negated, so that they rise too.
"""

from bisect import bisect_left
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, kernel, wide
from alignbench_core.compiled.random_streams import draw
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reference import Genome, Reference
from alignbench_core.sequences.variants import STRUCTURAL_BASES
from simulators.genomes.liftover import Blocks

_K, _K_IN_A_GAP = 21, 15
_MOST_KMERS = 20_000_000
"""Of a larger genome, a share of the k-mers is taken by their hash."""
_NEAR_GAP, _FAR_GAP = 1000, 20_000
_LEAST_IN_CLUSTERS, _LEAST_IN_A_CHAIN = (30, 60, 100), 300
"""Anchored bases. Fewer are a chance match, or one between two copies of a repeat."""
_SHORTEST_PIECE = 100
_MOST_CELLS = 1_000_000
_MISMATCH, _GAP_OPEN, _GAP_EXTEND = 2, 6, 1
_LEAST_IDENTITY = 0.7

_RUN = np.dtype([(name, np.int64) for name in ("start", "target", "length", "step")])
_Block = tuple[int, int, int]
"""A start in the sample, a start in the reference, and a length."""


def align_genomes(reference: Genome, sample: Genome) -> Blocks:
    """A piece ends at a gap of `STRUCTURAL_BASES`, at an N, and where the two are unrelated."""
    runs = _runs(reference, sample, _K)
    for least in _LEAST_IN_CLUSTERS:
        runs = _large(runs, _links(reference, sample, runs, near=True), least)
    runs = _large(runs, _links(reference, sample, runs, near=False), _LEAST_IN_A_CHAIN)
    rows: list[tuple[int, ...]] = []
    chain = start = target = 0
    for run, linked in zip(runs.tolist(), _links(reference, sample, runs, near=False).tolist()):
        (own, theirs, length), step = _behind(run[:3], start, target if linked else run[1]), run[3]
        if length <= 0:
            continue
        linked = linked and rows[-1][3] == step
        gap = sample.bases[start:own], _stretch(reference.bases, target, theirs, step, linked)
        if linked and not any(N in side for side in gap):
            rows += [(start + i, target + j, n, step, chain) for i, j, n in _filled(*gap)]
        else:
            chain += 1
        rows.append((own, theirs, length, step, chain))
        start, target = own + length, theirs + length
    return _pieces(np.array(rows, np.int64).reshape(-1, 5))


def _behind(block: _Block, start: int, target: int) -> _Block:
    """The part of a block that lies behind both positions."""
    overlap = max(0, start - block[0], target - block[1])
    return block[0] + overlap, block[1] + overlap, block[2] - overlap


def _stretch(bases: Bytes, start: int, end: int, step: int, wanted: bool) -> Bytes:
    if not wanted:
        return bases[:0]
    return bases[start:end] if step > 0 else alphabet.reverse_complement(bases[1 - end : 1 - start])


def _runs(reference: Genome, sample: Genome, k: int) -> Array:
    """Exact matches that are made of anchors, in the sample's order."""
    one_in = 1 + max(len(reference.bases), len(sample.bases)) // _MOST_KMERS
    (ours, own), (theirs, other) = (_unique_kmers(one, k, one_in) for one in (sample, reference))
    _, first, second = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
    order = np.argsort(own[first])
    own, other = own[first[order]], other[second[order]]
    starts, steps = own >> 1, 1 - 2 * ((own ^ other) & 1)
    targets = np.where(steps > 0, other >> 1, 1 - k - (other >> 1))
    joined = (np.diff(starts) == np.diff(targets)) & (np.diff(starts) < k) & (np.diff(steps) == 0)
    is_first = np.append(True, ~joined)[: len(starts)]
    runs = np.empty(np.count_nonzero(is_first), _RUN)
    runs["start"], runs["target"], runs["step"] = (a[is_first] for a in (starts, targets, steps))
    runs["length"] = starts[np.roll(is_first, -1)] + k - runs["start"]
    return runs


def _unique_kmers(genome: Genome, k: int, one_in: int) -> tuple[Ints, Ints]:
    """Their canonical codes, and their positions above a bit for the strand."""
    found = np.empty((2, int(1.1 * len(genome.bases) / one_in) + 1000), np.int64)
    while (count := _list_kmers(genome, k, one_in, found)) > found.shape[1]:
        found = np.empty((2, count), np.int64)
    codes, places = found[:, np.argsort(found[0, :count])]
    alone = (np.diff(codes, prepend=-1) != 0) & (np.diff(codes, append=-1) != 0)
    return codes[alone], places[alone]


@kernel
def _list_kmers(genome: Genome, k: int, one_in: int, found: Ints) -> int:
    """Note as many as there is room for. Returns how many there are."""
    count = 0
    for contig in range(len(genome.starts) - 1):
        forward = backward = known = 0
        for at in range(genome.starts[contig], genome.starts[contig + 1]):
            base = wide(genome.bases[at])
            known = 0 if base == N else known + 1
            forward = (forward << 2 | base & 3) & (1 << 2 * k) - 1
            backward = backward >> 2 | 3 - (base & 3) << 2 * k - 2
            code = min(forward, backward)
            if known >= k and (one_in == 1 or draw(code, 0) % one_in == 0):
                if count < found.shape[1]:
                    found[0, count], found[1, count] = code, at + 1 - k << 1 | (backward < forward)
                count += 1
    return count


def _links(reference: Genome, sample: Genome, runs: Array, near: bool) -> Array:
    """Whether each run continues the one before it."""
    gaps = [runs[side][1:] - (runs[side] + runs["length"])[:-1] for side in ("start", "target")]
    linked = (np.minimum(*gaps) > -_K) & (np.maximum(*gaps) <= (_NEAR_GAP if near else _FAR_GAP))
    if near:
        linked &= np.abs(gaps[0] - gaps[1]) < STRUCTURAL_BASES
    contigs = np.searchsorted(sample.starts, runs["start"], "right")
    theirs = np.searchsorted(reference.starts, runs["target"] * runs["step"], "right")
    for same in (runs["step"], contigs, theirs):
        linked &= np.diff(same) == 0
    return np.append(False, linked)[: len(runs)]


def _large(runs: Array, links: Array, least: int) -> Array:
    groups = np.cumsum(~links)
    return runs[np.bincount(groups, runs["length"])[groups] >= least]


def _filled(own: Bytes, theirs: Bytes) -> Iterator[_Block]:
    """The blocks within a gap between two runs."""
    if not (len(own) and len(theirs)):
        return
    if len(own) == len(theirs) and np.count_nonzero(own != theirs) <= 2 + len(own) // 50:
        yield 0, 0, len(own)
    elif len(own) * len(theirs) <= _MOST_CELLS:
        yield from _aligned(own, theirs)
    elif anchors := _anchors_within(own, theirs):
        start = target = 0
        for anchor in [*anchors, (len(own), len(theirs), 0)]:
            i, j, length = _behind(anchor, start, target)
            if length > 0 or not anchor[2]:
                gap = own[start:i], theirs[target:j]
                yield from ((start + a, target + b, n) for a, b, n in _filled(*gap))
                yield from [(i, j, length)] * (length > 0)
                start, target = i + length, j + length


def _anchors_within(own: Bytes, theirs: Bytes) -> list[_Block]:
    """The longest rising series of the runs that are unique within a gap."""
    sides = (Reference.from_arrays((), one, np.array([len(one)])).genome for one in (theirs, own))
    runs = _runs(next(sides), next(sides), _K_IN_A_GAP)
    ends: list[int] = []
    series: list[Any] = []  # for each length, its best last run and the series before that
    for start, target, length, _ in runs[runs["step"] > 0].tolist():
        size = bisect_left(ends, target)
        ends[size : size + 1] = [target]
        series[size : size + 1] = [((start, target, length), series[size - 1] if size else None)]
    found, rest = [], series[-1] if series else None
    while rest:
        run, rest = rest
        found.append(run)
    return found[::-1]


def _aligned(own: Bytes, theirs: Bytes) -> list[_Block]:
    """By dynamic programming. Long sequences that are no more alike than chance have no blocks."""
    best = _aligner().align(alphabet.decode(own), alphabet.decode(theirs))[0]
    blocks = [(i, j, end - i) for (i, end), (j, _) in zip(*best.aligned.tolist())]
    matches = sum(np.count_nonzero(own[i : i + n] == theirs[j : j + n]) for i, j, n in blocks)
    shorter, longer = sorted([len(own), len(theirs)])
    is_alike = matches - _GAP_OPEN * (len(blocks) - 2) / 2 >= _LEAST_IDENTITY * shorter
    return blocks if is_alike or longer < STRUCTURAL_BASES else []


@cache
def _aligner() -> Any:
    from Bio.Align import PairwiseAligner

    return PairwiseAligner(
        mode="global",
        match_score=1,
        mismatch_score=-_MISMATCH,
        open_gap_score=-_GAP_OPEN - _GAP_EXTEND,
        extend_gap_score=-_GAP_EXTEND,
    )


def _pieces(rows: Ints) -> Blocks:
    """Blocks that adjoin become one, and pieces that are too short are dropped."""
    starts, targets, lengths, steps, chains = rows.T
    gaps = np.maximum(*(own[1:] - (own + lengths)[:-1] for own in (starts, targets)))
    is_new = np.append(True, (gaps >= STRUCTURAL_BASES) | (np.diff(chains) > 0))[: len(rows)]
    pieces, is_first = np.cumsum(is_new), is_new | np.append(True, gaps > 0)[: len(rows)]
    ends = (starts + lengths)[np.roll(is_first, -1)]
    firsts = (own[is_first] for own in (targets * steps, steps, pieces))
    blocks = Blocks(starts[is_first], ends, *firsts)
    return blocks.take(np.bincount(pieces, lengths)[blocks.pieces] >= _SHORTEST_PIECE)
