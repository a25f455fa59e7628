"""The deamination of ancient DNA (Briggs et al. 2007), in a double-stranded library.

Cytosine turns into uracil, which is read as T: rarely where it is paired, and mostly where it is in
a single-stranded overhang. The strand that is read shows its own damage as C to T. Repair fills in
its 3′ end, and all that follows a nick, from the other strand, whose damage then shows as G to A.
"""

import numpy as np

from alignbench_core.compiled.jit import Ints, inline, kernel, wide
from alignbench_core.compiled.random_streams import draw, uniform
from alignbench_core.sequences.ragged import Ragged, item
from simulators.distributions import failures_before

NICK_CHANCE, OVERHANG_ENDING = 0.024, 0.36
DOUBLE_STRANDED, SINGLE_STRANDED = 0.0097, 0.68
END_RATES = np.array([0.215, 0.143, 0.099, 0.067, 0.043, 0.033])
"""C to T at a fragment's first bases, as gargammel (Renaud et al. 2017) gives it for this model."""
MOST_DAMAGE = 1.47
"""At this scale, every cytosine of an overhang is deaminated."""

_IN_OVERHANG = (END_RATES - DOUBLE_STRANDED) / (SINGLE_STRANDED - DOUBLE_STRANDED)
"""The chance that an overhang reaches each of those bases. Beyond them its length is geometric."""
_A, _C, _G, _T = range(4)
_FIVE_PRIME, _THREE_PRIME, _NICK, _BASES = range(4)
"""A fragment's random streams."""


@kernel
def deaminate(molecules: Ragged, mates: int, sizes: Ints, streams: Ints, scale: float) -> None:
    """`sizes` and `streams` are the fragments'. A second mate has the other strand of its copy."""
    for fragment in range(len(sizes)):
        stream, size = streams[fragment], sizes[fragment]
        single_before = _overhang(draw(stream, _FIVE_PRIME))
        single_from = size - _overhang(draw(stream, _THREE_PRIME))
        nick, luck = failures_before(draw(stream, _NICK), NICK_CHANCE), draw(stream, _BASES)
        for mate in range(mates):
            bases, strand = item(molecules, mates * fragment + mate), _T * mate
            for i in range(min(len(bases), size)):
                at, base = size - 1 - i if mate else i, bases[i] ^ strand
                is_single = at < single_before or at >= single_from
                is_copied = at >= single_before and at >= min(single_from, nick)
                rate = SINGLE_STRANDED if is_single else DOUBLE_STRANDED
                if (uniform(draw(luck, at)) < scale * rate) & (base == (_G if is_copied else _C)):
                    bases[i] = (_A if is_copied else _T) ^ strand


@inline
def _overhang(bits: int) -> int:
    luck, length = uniform(bits), wide(0)
    while length < len(_IN_OVERHANG) and luck < _IN_OVERHANG[length]:
        length += 1
    if length == len(_IN_OVERHANG):
        length += failures_before(draw(bits, 0), OVERHANG_ENDING)
    return length
