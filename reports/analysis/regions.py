"""Low-correlation regions: where so many reads' alignments break that the sample must differ."""

from typing import NamedTuple

import numpy as np
from scipy import special

from alignbench_core.measures.statistics.intervals import LEVEL
from reports.analysis.results import ContigMap

WINDOW = 200
FEWEST_READS = 3


class Region(NamedTuple):
    contig: int
    start: int
    end: int
    reads: int


def reads_required(breaks: int, genome_length: int) -> int:
    """The fewest breaks in a window that as many breaks strewn at random would rarely give.

    Noisy reads also break for reasons of their own, so in deep data three together mean nothing.
    """
    expected = breaks * min(1.0, WINDOW / genome_length)
    required = max(FEWEST_READS, int(expected))
    while breaks * special.pdtrc(required - 2, expected) > LEVEL:
        required += 1
    return required


def find_regions(reads: np.ndarray, positions: np.ndarray, genome: ContigMap) -> list[Region]:
    """Merge the windows in which enough reads break. `reads[i]` breaks at `positions[i]`."""
    if len(positions) < FEWEST_READS:
        return []
    positions = np.clip(positions, 0, genome.length - 1)
    contigs = genome.contig_at(positions)
    spaced = positions + WINDOW * contigs  # no window spans two contigs

    # Both sides of an insertion break at one place, but they are one read's evidence.
    order = np.lexsort((spaced, reads))
    again = (np.diff(reads[order]) == 0) & (np.diff(spaced[order]) < WINDOW)
    kept = order[np.append(True, ~again)]
    kept = kept[np.argsort(spaced[kept], kind="stable")]

    firsts = np.arange(len(kept))
    stops = np.searchsorted(spaced[kept], spaced[kept] + WINDOW)
    crowded = stops - firsts >= reads_required(len(kept), genome.length)
    firsts, stops = firsts[crowded], stops[crowded]
    if not len(firsts):
        return []
    apart = firsts[1:] >= stops[:-1]
    regions = []
    for first, stop in zip(firsts[np.append(True, apart)], stops[np.append(apart, True)]):
        members = kept[first:stop]
        contig = int(contigs[members[0]])
        start, last = (positions[members[[0, -1]]] - genome.offsets[contig]).tolist()
        regions.append(Region(contig, start, last + 1, len(np.unique(reads[members]))))
    return regions
