"""The GC content of fragments, in classes."""

import numpy as np

from alignbench_core.compiled.intrinsics import popcount
from alignbench_core.compiled.jit import Bytes, Ints, kernel, wide
from alignbench_core.compiled.words import LOWEST_BITS, load_word
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reference import READS_AHEAD
from simulators.distributions import intervals_of
from simulators.samples.haplotype import Mosaic, prefetch_tile, spell

GC_CLASSES = 25
"""They are equally wide. After them comes one for fragments that are mostly N."""
_MOST_BASES = 1000
"""Of a longer fragment, only so many count."""


def gc_classes(genome: Mosaic, starts: Ints, sizes: Ints) -> Ints:
    """That of each fragment."""
    classes, scratch = np.empty(len(starts), np.int64), np.empty(_MOST_BASES, np.uint8)
    _classify(genome, intervals_of(genome.starts, starts), starts, sizes, scratch, classes)
    return classes


@kernel
def _classify(
    genome: Mosaic, tiles: Ints, starts: Ints, sizes: Ints, scratch: Bytes, classes: Ints
) -> None:
    for number in range(len(starts)):
        ahead = min(number + READS_AHEAD, len(starts) - 1)
        prefetch_tile(genome, tiles[ahead], starts[ahead])
        bases = scratch[: sizes[number]]
        spell(genome, tiles[number], starts[number], bases)
        strong, known = wide(0), len(bases)
        for i in range(0, len(bases) - 7, 8):  # C and G are the bases whose two low bits differ
            eight = load_word(bases, i)
            strong += popcount((eight ^ eight >> 1) & LOWEST_BITS)
            known -= popcount(eight & N * LOWEST_BITS)
        for base in bases[len(bases) & -8 :]:
            strong, known = strong + (wide(base ^ base >> 1) & 1), known - (base == N)
        own = min(GC_CLASSES * strong // max(1, known), GC_CLASSES - 1)
        classes[number] = own if 2 * known > len(bases) else GC_CLASSES
