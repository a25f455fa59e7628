"""GC bias: the GC content of the fragments that were read, against that of their surroundings.

Going by the surroundings keeps a plasmid, or a part of the genome without reads, from passing for a
bias.
"""

import numpy as np

from alignbench_core.compiled.jit import Floats
from alignbench_core.sequences.reference import Genome
from simulators.distributions import draws, uniforms
from simulators.fragments.gc_bias import GC_CLASSES, gc_classes
from simulators.genomes.haplotype import Haplotype
from simulators.learning.alignments import AlignedReads

_REACH, _CONTROLS = 50_000, 4
_PRIOR_FRAGMENTS = 50
"""In a class with fewer fragments, the coverage is nearer to that of the class beside it."""
_TELLING = 4
"""A bias is kept if its chi-square is so many standard deviations above what chance gives."""


class Coverage:
    """The fragments so far, by class of GC content."""

    def __init__(self, genome: Genome) -> None:
        self._bases, self._starts = Haplotype.of(genome.bases), genome.starts
        self._seen, self._expected = np.zeros((2, GC_CLASSES + 1))

    def add(self, batch: AlignedReads) -> None:
        """A batch without proper pairs counts its reads."""
        rows, sizes = batch.found.rows, batch.fragments[batch.found.rows["read"]]
        if not sizes.any():
            sizes = rows["read_end"].astype(np.int64) - rows["read_start"]
        rows, sizes = rows[sizes > 0], sizes[sizes > 0]
        first, end = self._starts[rows["contig"]], self._starts[rows["contig"] + 1]
        starts = first + rows["start"]
        sizes = np.minimum(sizes, end - starts)
        luck = draws(int(self._seen.sum()), np.arange(len(starts)))
        low, high = np.maximum(first, starts - _REACH), np.minimum(end - sizes, starts + _REACH)
        self._seen += np.bincount(gc_classes(self._bases, starts, sizes), minlength=GC_CLASSES + 1)
        for control in range(_CONTROLS):
            places = low + (uniforms(luck, control) * (high - low + 1)).astype(np.int64)
            classes = gc_classes(self._bases, places, sizes)
            self._expected += np.bincount(classes, minlength=GC_CLASSES + 1)

    def bias(self) -> Floats | None:
        """The relative coverage of each class, or None if chance can explain the differences."""
        seen, expected = self._seen[:GC_CLASSES], self._expected[:GC_CLASSES]
        expected = expected * seen.sum() / max(1, expected.sum())
        filled = seen + expected >= 10
        variance = (seen + _CONTROLS * expected)[filled] / _CONTROLS
        excess = ((seen - expected)[filled] ** 2 / variance).sum() - filled.sum()
        if excess <= _TELLING * np.sqrt(2 * filled.sum()):
            return None
        bias, middle = np.ones(GC_CLASSES), int(expected.argmax())
        for own in (*range(middle, GC_CLASSES), *range(middle - 1, -1, -1)):
            beside = bias[own + np.sign(middle - own)]
            bias[own] = (seen[own] + _PRIOR_FRAGMENTS * beside) / (expected[own] + _PRIOR_FRAGMENTS)
        return bias
