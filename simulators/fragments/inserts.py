"""The fragments of a library: how long they are, and where on the genome they lie."""

import math
from typing import Literal, NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Floats, Ints
from alignbench_core.sequences.reads import MAX_READ_LENGTH
from simulators.distributions import Purpose, draws, truncated_normal, uniforms
from simulators.fragments.gc_content import gc_classes
from simulators.fragments.lengths import Histogram
from simulators.fragments.origins import Template, draw_origins

Shape = Literal["normal", "log_normal"]

_QUANTILES = (np.arange(2000) + 0.5) / 2000
_MOST_TRIES = 200


class Fragments(NamedTuple):
    """A distribution of lengths."""

    nominal: int
    """The mean, before any limit."""
    sd: float = 0
    shape: Shape = "normal"
    learned: Histogram | None = None
    """It takes the place of all the above."""
    shortest: int | None = None
    """Without it, a fragment holds its reads whole."""

    def quantiles(self, fractions: Floats, shortest: Ints | int, longest: Ints | int) -> Ints:
        """The length below which each fraction of those between two limits lies."""
        if self.learned:
            return self.learned.quantiles_between(fractions, shortest, longest)
        if self.shape == "normal":
            lengths = truncated_normal(fractions, self.nominal, self.sd, shortest, longest)
        else:
            sigma = math.sqrt(math.log(1 + (self.sd / self.nominal) ** 2))
            mu, limits = math.log(self.nominal) - sigma**2 / 2, (np.log(shortest), np.log(longest))
            lengths = np.exp(truncated_normal(fractions, mu, sigma, *limits))
        return np.rint(lengths).astype(np.int64)

    def of_reads(self, streams: Ints, lengths: Ints, mates: int, longest: Ints | int) -> Ints:
        """The length of the fragment of each read, or of each two."""
        shortest = self.shortest or np.maximum(lengths[::mates], lengths[mates - 1 :: mates])
        fractions = uniforms(streams[::mates], Purpose.FRAGMENT)
        return self.quantiles(fractions, np.minimum(shortest, longest), longest)

    def typical(self, read_length: int) -> Ints:
        """Lengths that stand for all those of a library with such reads."""
        return self.quantiles(_QUANTILES, self.shortest or read_length, MAX_READ_LENGTH)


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
