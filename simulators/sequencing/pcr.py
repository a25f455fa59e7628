"""PCR duplicates: copies of one fragment, with the errors that the polymerase made in it.

Each fragment is, with one chance, a copy of the one before it. So the sizes of families are
geometric, and any first reads have the same share of copies. A copy has its original's random
stream until it is sequenced.
"""

import numpy as np

from alignbench_core.compiled.jit import Array, Ints, kernel, wide
from alignbench_core.compiled.random_streams import draw
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.ragged import Ragged, item
from simulators.distributions import Purpose, draws, failures_before, other_base, uniforms

_COMPLEMENT = 3


def copy_numbers(stream: int, first: int, count: int, share: float) -> Ints:
    """For so many fragments from `first` on, how far each lies behind its original."""

    def are_copies(numbers: Ints) -> Array:
        return (uniforms(draws(stream, numbers), Purpose.DUPLICATE) < share) & (numbers > 0)

    start = first
    while are_copies(np.array([start]))[0]:
        start -= 1
    numbers = np.arange(start, first + count)
    return (numbers - np.maximum.accumulate(numbers * ~are_copies(numbers)))[first - start :]


def own_streams(streams: Ints, mates: int) -> Ints:
    """Those with which reads are sequenced. The reads must begin with an original."""
    numbers = np.arange(len(streams) // mates)
    is_original = np.diff(streams[::mates], prepend=-1) != 0
    copies = np.repeat(numbers - np.maximum.accumulate(numbers * is_original), mates)
    return np.where(copies, draws(draws(streams, Purpose.DUPLICATE), copies), streams)


@kernel
def miscopy(molecules: Ragged, mates: int, sizes: Ints, streams: Ints, rate: float) -> None:
    """`sizes` and `streams` are the fragments'. Where mates overlap, both show an error."""
    for fragment in range(len(sizes)):
        stream, size, errors = streams[fragment], sizes[fragment], wide(0)
        at = failures_before(draw(stream, 0), rate)
        while at < size:
            errors += 1
            for mate in range(mates):
                bases, i = item(molecules, mates * fragment + mate), size - 1 - at if mate else at
                if i < len(bases) and bases[i] != N:
                    strand = _COMPLEMENT * mate
                    bases[i] = other_base(draw(stream, 2 * errors - 1), bases[i] ^ strand) ^ strand
            at += 1 + failures_before(draw(stream, 2 * errors), rate)
