"""Genes along whole sequences: each window's heaviest path, then the heaviest set of windows."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes
from alignbench_core.sequences.alphabet import N, reverse_complement
from alignbench_core.sequences.reference import Reference
from contigs.genes.gene import Gene
from contigs.genes.graph import START, STOPS, OrfGraph, Weights, best_windows, codons, heaviest_path
from contigs.genes.model import CONTEXT, GeneModel, train
from contigs.genes.similarity import Similarity
from contigs.parameters import GeneParams

MapFunction = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Like `map`, perhaps on several threads."""

TRAINING_ORF = 600
_BLOCK = 200_000
_OVERLAP_WITHOUT_INTRONS = 60
"""The genes of an operon often share a few bases."""


class GeneFinder(NamedTuple):
    """A gene finder, ready to run."""

    model: GeneModel
    params: GeneParams
    introns: bool
    similarity: Similarity | None = None

    @property
    def gene_cost(self) -> float:
        """Introns give chance many more paths, so a gene must then weigh more."""
        usual = 14 if self.introns else 5
        return usual if self.params.gene_cost is None else self.params.gene_cost

    def find(self, sequences: Reference, map_all: MapFunction = map) -> list[Gene]:
        """The genes of both strands, in order."""
        strands = [
            Strand(name, reverse, reverse_complement(bases) if reverse else bases, self)
            for name, bases in sequences.contigs().items()
            for reverse in (False, True)
        ]
        blocks = [(one, at) for one in strands for at in range(0, len(one.bases), _BLOCK)]
        windows: dict[str, list[tuple[int, int, float, Strand]]] = {n: [] for n in sequences.names}
        for (strand, _), found in zip(blocks, map_all(lambda job: job[0].windows(job[1]), blocks)):
            windows[strand.name] += [(start, end, weight, strand) for start, end, weight in found]
        overlap = 0 if self.introns else min(_OVERLAP_WITHOUT_INTRONS, self.params.min_length // 2)
        chosen = [
            one for own in windows.values() for one in heaviest_set(own, self.gene_cost, overlap)
        ]
        return [strand.gene(start, end) for start, end, _, strand in chosen]


class Strand:
    """One strand of one sequence. Windows and genes have positions on the forward strand."""

    def __init__(self, name: str, reverse: bool, bases: Bytes, finder: GeneFinder) -> None:
        self.name, self.reverse, self.bases, self._finder = name, reverse, bases, finder
        self._track: Array | None = None
        if finder.similarity:
            self._track = finder.similarity.track(bases).astype(np.float32)

    def windows(self, first: int) -> list[tuple[int, int, float]]:
        """The windows worth considering whose ATG lies in a block of this strand."""
        params = self._finder.params
        graph = self.graph(first, first + _BLOCK + params.max_length)
        found = best_windows(
            graph, _BLOCK, params.min_length, params.max_length, self._finder.gene_cost
        )
        return [(*self.turned(first + a, first + b), weight) for a, b, weight in found.tolist()]

    def gene(self, start: int, end: int) -> Gene:
        """A window's heaviest path."""
        start, end = self.turned(start, end)
        weight, exons = heaviest_path(self.graph(start, end), 0, end - start)
        gene = Gene(self.name, False, tuple((start + a, start + b) for a, b in exons), weight)
        return gene.flipped(len(self.bases)) if self.reverse else gene

    def turned(self, start: int, end: int) -> tuple[int, int]:
        """An interval of the forward strand on this one, or the other way round."""
        return (len(self.bases) - end, len(self.bases) - start) if self.reverse else (start, end)

    def weights(self, start: int, end: int) -> Weights:
        """Those of a stretch of this strand, in its own positions."""
        around = slice(max(0, start - CONTEXT), end + CONTEXT)
        track = None if self._track is None else self._track[around].astype(float)
        min_intron = self._finder.params.min_intron if self._finder.introns else None
        wider = self._finder.model.weigh(self.bases[around], min_intron, track)
        inner = slice(lead := start - around.start, lead + end - start)
        return wider._replace(
            coding=np.roll(wider.coding, -lead, axis=0)[:, inner],
            start=wider.start[inner],
            donor=wider.donor[inner],
            acceptor=wider.acceptor[inner],
        )

    def graph(self, start: int, end: int) -> OrfGraph:
        """The graph of a stretch of this strand, in its own positions."""
        return OrfGraph.of(self.bases[start:end], self.weights(start, end))


def heaviest_set(windows: Sequence[Any], cost: float, overlap: int) -> list[Any]:
    """Of (start, end, weight, …), those that share at most `overlap` bases and gain the most."""
    ordered = sorted(windows, key=lambda window: window[1])
    ends = [window[1] for window in ordered]
    gains, earlier = [0.0], []
    for number, (start, _, weight, *_) in enumerate(ordered):
        earlier.append(bisect_right(ends, start + overlap, hi=number))
        gains.append(max(gains[-1], gains[earlier[-1]] + weight - cost))
    chosen, count = [], len(ordered)
    while count:
        if gains[count] > gains[count - 1]:
            chosen.append(ordered[count - 1])
            count = earlier[count - 1]
        else:
            count -= 1
    return chosen[::-1]


def long_orfs(sequences: Reference, shortest: int) -> list[Gene]:
    """Open reading frames of at least this length, chosen to cover most without overlapping."""
    genes = []
    for name, bases in sequences.contigs().items():
        found = [(a, b, (b - a) ** 2, False) for a, b in _orfs(bases, shortest)]
        for a, b in _orfs(reverse_complement(bases), shortest):
            found.append((len(bases) - b, len(bases) - a, (b - a) ** 2, True))
        chosen = heaviest_set(found, 0, _OVERLAP_WITHOUT_INTRONS)
        genes += [Gene(name, reverse, ((start, end),)) for start, end, _, reverse in chosen]
    return genes


def _orfs(bases: Bytes, shortest: int) -> Iterator[tuple[int, int]]:
    """From the first ATG after each stop, or after an N, to the next stop."""
    for frame in range(3):
        codes = codons(bases)[frame::3]
        is_stop = np.isin(codes, STOPS)
        breaks = np.union1d(np.flatnonzero(is_stop), (np.flatnonzero(bases[frame:] == N) // 3))
        breaks, starts = breaks[breaks < len(codes)], np.flatnonzero(codes == START)
        following, first = np.unique(np.searchsorted(breaks, starts), return_index=True)
        closed = following < len(breaks)
        starts, stops = starts[first[closed]], breaks[following[closed]]
        kept = is_stop[stops] & (3 * (stops + 1 - starts) >= shortest)
        yield from zip((frame + 3 * starts[kept]).tolist(), (frame + 3 * stops[kept] + 3).tolist())


def prepare(
    sequences: Reference,
    params: GeneParams,
    known: tuple[Reference, Sequence[Gene]] | None,
    similar: Reference | None,
) -> tuple[GeneFinder, str]:
    """A finder trained on known genes or else on the sequences' long ORFs, and a note on that."""
    on, genes = known or (sequences, long_orfs(sequences, TRAINING_ORF))
    introns = params.introns
    if introns is None and known:
        introns = 10 * sum(len(gene.exons) > 1 for gene in genes) > len(genes)
    elif introns is None:
        introns = 3 * sum(gene.end - gene.start for gene in genes) < len(sequences.genome.bases)
    similarity = Similarity(similar) if similar and params.weight == "alignment" else None
    source = "known genes" if known else f"open reading frames of at least {TRAINING_ORF} bases"
    note = f"Trained on {len(genes):,} {source}; introns are {'on' if introns else 'off'}."
    return GeneFinder(train(on, genes), params, introns, similarity), note
