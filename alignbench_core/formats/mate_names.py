"""`/1` and `/2`, by which names tell mates apart where no flag does."""

import numpy as np

from alignbench_core.formats.text import ZERO, put_byte, put_text
from alignbench_core.runtime.jit import Array, Bytes, Ints, inline, kernel, wide
from alignbench_core.sequences.reads import Names, name_of

_SLASH, _ONE, _TWO = b"/12"


@inline
def mate_suffix(name: Bytes) -> int:
    """1 or 2 for a name that ends in /1 or /2, else 0."""
    if len(name) > 2 and name[-2] == _SLASH and _ONE <= name[-1] <= _TWO:
        return wide(name[-1]) - ZERO
    return 0


def with_mate_numbers(names: Names, mates: Array | None = None) -> Names:
    """Each name ending in its mate's number, unless that is 0. By default they take turns."""
    size = len(names.offsets) - 1
    mates = 1 + np.arange(size) % 2 if mates is None else mates.astype(np.int64)
    text, offsets = np.empty(len(names.text) + 2 * size, np.uint8), np.zeros(size + 1, np.int64)
    _number(names, mates, text, offsets)
    return Names(text[: offsets[-1]], offsets)


@kernel
def _number(names: Names, mates: Ints, text: Bytes, offsets: Ints) -> None:
    for read in range(len(mates)):
        name = name_of(names, read)
        at = put_text(text, offsets[read], name)
        if mates[read]:
            at -= 2 * (mate_suffix(name) > 0)
            at = put_byte(text, put_byte(text, at, _SLASH), ZERO + mates[read])
        offsets[read + 1] = at
