"""The exact Smith-Waterman optimum of a contig, without filling the cells that cannot hold it.

Suppose that only scores of at least S matter: blast has found that much, or less would not be
significant. Each mismatch or gap costs a known amount, so such an alignment has at most b of them,
and one of its b + 1 stretches of matches is long. If that stretch must hold a k-mer, only windows
around the k-mer's occurrences are searched. If not, the whole reference is, in tiles.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, kernel
from alignbench_core.sequences.alphabet import reverse_complement
from alignbench_core.sequences.hits import Hit
from alignbench_core.sequences.reads import ReadBatch, offsets_of
from alignbench_core.sequences.reference import Genome, Reference
from aligners.dp import pairwise
from aligners.dp.scoring import ScoreScheme
from aligners.dp.search import best_scores
from aligners.indexes.kmer_hash import KmerHash, look_up
from aligners.indexes.kmers import WORD, KmerIndex, occurrence, read_words

K = 11
"""Odd, so that no k-mer is its own reverse complement."""
SEEDS = KmerHash(K)
_TILE_PER_OVERLAP = 16
_SHORTEST_TILE = 8192


class Window(NamedTuple):
    """A stretch of a chromosome, and the best score of one strand of the contig in it."""

    score: float
    chromosome: int
    start: int
    end: int
    reverse: bool


def guaranteed_run(length: int, least: int, scoring: ScoreScheme) -> int:
    """How many matches in a row any alignment has that scores `least`, in kernel units."""
    mismatch, gap = -int(scoring.matrix[0, 1]), scoring.gap_open + scoring.gap_extend
    breaks = (length * scoring.match - least) // min(scoring.match + mismatch, gap)
    return min(
        -(-(least + b * min(mismatch, gap)) // (scoring.match * (b + 1))) for b in (0, breaks)
    )


def best_windows(
    index: KmerIndex, contig: Bytes, least: float, scoring: ScoreScheme, max_cells: float
) -> list[Window] | None:
    """Each chromosome's best window, if it scores `least`. None if that is over `max_cells`."""
    whole = scoring.whole(least)
    if (spare := len(contig) * scoring.match - whole) < 0:
        return []
    drift = max(0, spare - scoring.gap_open) // scoring.gap_extend
    spans = _seeded(index, contig, guaranteed_run(len(contig), whole, scoring), drift)
    spans = spans or [_tiles(index.genome, len(contig) + drift)] * 2
    if len(contig) * sum(int((ends - starts).sum()) for starts, ends in spans) > max_cells:
        return None
    best: dict[int, Window] = {}
    for reverse, (starts, ends) in enumerate(spans):
        for window in _search(index.genome, contig, bool(reverse), starts, ends, scoring, least):
            if window.chromosome not in best or window.score > best[window.chromosome].score:
                best[window.chromosome] = window
    return list(best.values())


def trace(reference: Reference, contig: Bytes, window: Window, scoring: ScoreScheme) -> Hit:
    """The alignment that gives a window its score."""
    query = reverse_complement(contig) if window.reverse else contig
    target = reference.contig(window.chromosome)[window.start : window.end]
    found = pairwise.align(query, target, scoring)
    place = window.chromosome, window.start + found.target_start, window.reverse
    return Hit(0, *place, found.cigar, score=found.score, read_start=found.query_start)


def _seeded(index: KmerIndex, contig: Bytes, run: int, drift: int) -> list[tuple[Ints, Ints]]:
    """For each strand, windows that hold every alignment with such a run. Or nothing."""
    if run < K:
        return []
    words = np.empty(len(contig), WORD)
    words = words[: _find_words(index, contig, run - K + 1, words)]
    hits = np.empty((3, int(words["count"].sum())), np.int64)
    _list_hits(index, words, len(contig), hits)
    positions, diagonals, strands = hits
    bounds = index.genome.starts
    chromosomes = np.searchsorted(bounds, positions, side="right") - 1
    starts = np.maximum(diagonals - drift, bounds[chromosomes])
    ends = np.minimum(diagonals + len(contig) + drift, bounds[chromosomes + 1])
    return [_united(starts[strands == strand], ends[strands == strand]) for strand in (0, 1)]


def _united(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Overlapping intervals merged. Those that only touch may be on two chromosomes."""
    starts, ends = np.sort(starts), np.sort(ends)
    apart = starts[1:] >= ends[:-1]
    return np.append(starts[:1], starts[1:][apart]), np.append(ends[:-1][apart], ends[-1:])


def _tiles(genome: Genome, overlap: int) -> tuple[Ints, Ints]:
    step = max(_SHORTEST_TILE, _TILE_PER_OVERLAP * overlap)
    firsts = [np.arange(a, b, step) for a, b in zip(genome.starts[:-1], genome.starts[1:])]
    limits = np.repeat(genome.starts[1:], [len(own) for own in firsts])
    starts = np.concatenate(firsts)
    return starts, np.minimum(starts + step + overlap, limits)


def _search(
    genome: Genome,
    contig: Bytes,
    reverse: bool,
    starts: Ints,
    ends: Ints,
    scoring: ScoreScheme,
    least: float,
) -> Iterator[Window]:
    if not len(starts):
        return
    bases = np.concatenate([genome.bases[a:b] for a, b in zip(starts.tolist(), ends.tolist())])
    query = ReadBatch.from_arrays([reverse_complement(contig) if reverse else contig])
    scores = best_scores(query, Genome(bases, offsets_of(ends - starts)), scoring)[0]
    for number in np.flatnonzero(scores >= least - 1e-9):
        chromosome = int(np.searchsorted(genome.starts, starts[number], side="right")) - 1
        start, end = (int(at[number] - genome.starts[chromosome]) for at in (starts, ends))
        yield Window(float(scores[number]), chromosome, start, end, reverse)


@kernel
def _find_words(index: KmerIndex, contig: Bytes, step: int, words: Array) -> int:
    count = read_words(contig, index.k, step, words)
    look_up(index, words[:count])
    return count


@kernel
def _list_hits(index: KmerIndex, words: Array, length: int, hits: Array) -> None:
    """Each occurrence's position, where the contig would start without gaps, and the strand."""
    count = 0
    for word in words:
        for nth in range(word.count):
            position, reverse = occurrence(index, word, nth)
            offset = length - index.k - word.start if reverse else word.start
            hits[0, count], hits[1, count], hits[2, count] = position, position - offset, reverse
            count += 1
