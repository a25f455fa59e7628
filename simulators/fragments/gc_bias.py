"""Drawing fragments with a bias by their GC content, which is counted in classes."""

import numpy as np

from alignbench_core.compiled.intrinsics import popcount
from alignbench_core.compiled.jit import Array, Bytes, Floats, Ints, kernel, wide
from alignbench_core.compiled.words import LOWEST_BITS, load_word
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reference import READS_AHEAD
from simulators.distributions import Purpose, draws, intervals_of
from simulators.fragments.origins import Template, draw_origins
from simulators.genomes.haplotype import Haplotype, prefetch_tile, spell

GC_CLASSES = 25
"""They are equally wide. After them comes one for fragments that are mostly N."""
_MOST_TRIES = 200
_MOST_BASES = 1000
"""Of a longer fragment, only so many count."""


def draw_fragments(
    template: Template, streams: Ints, sizes: Ints, gc_bias: Floats | None
) -> tuple[Ints, Array]:
    """Each one's global start, and whether it is of the reverse strand.

    `gc_bias` has the relative coverage of each class of GC content. A fragment is then drawn anew
    until one is accepted.
    """
    starts, reverse = draw_origins(template, draws(streams, Purpose.ORIGIN), sizes)
    if gc_bias is None:
        return starts, reverse
    chances, waiting = gc_bias / gc_bias.max(), np.arange(len(sizes))
    luck = draws(streams, Purpose.GC_BIAS)
    for _ in range(_MOST_TRIES):
        classes = gc_classes(template.bases, starts[waiting], sizes[waiting])
        refused = luck * 2.0**-63 >= chances[classes]
        if not len(waiting := waiting[refused]):
            break
        starts[waiting] = draw_origins(template, luck[refused], sizes[waiting])[0]
        luck = draws(luck[refused], _MOST_TRIES)
    return starts, reverse


def gc_classes(genome: Haplotype, starts: Ints, sizes: Ints) -> Ints:
    """That of each fragment."""
    classes, scratch = np.empty(len(starts), np.int64), np.empty(_MOST_BASES, np.uint8)
    _classify(genome, intervals_of(genome.starts, starts), starts, sizes, scratch, classes)
    return classes


@kernel
def _classify(
    genome: Haplotype, tiles: Ints, starts: Ints, sizes: Ints, scratch: Bytes, classes: Ints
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
