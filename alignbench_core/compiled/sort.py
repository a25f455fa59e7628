"""Sorting without allocation. A key holds a value above the number of the item it belongs to."""

import numpy as np

from alignbench_core.compiled.jit import Ints, helper, inline
from alignbench_core.compiled.random_streams import draw

ITEM_BITS = 26
MAX_ITEMS = 1 << ITEM_BITS
_LOT_BITS = 13
_MAX_SCORE = (1 << 63 - ITEM_BITS - _LOT_BITS) - 1
_DIGIT_BITS = 8
DIGITS = 1 << _DIGIT_BITS
_FEW = 48


@inline
def key_of(value: int, item: int) -> int:
    """A key that sorts by a value of up to 37 bits."""
    return value << ITEM_BITS | item


@inline
def rank_key(score: int, tie: int, item: int) -> int:
    """A key that puts high scores first, and equal ones in an order drawn from `tie`.

    Each ranking needs a `tie` of its own: the same shuffle done twice can undo itself.
    """
    lot = draw(tie, item) >> 63 - _LOT_BITS
    return key_of((_MAX_SCORE - min(score, _MAX_SCORE)) << _LOT_BITS | lot, item)


@inline
def score_of(key: int) -> int:
    """The score in a `rank_key`."""
    return _MAX_SCORE - (key >> ITEM_BITS + _LOT_BITS)


@inline
def item_of(key: int) -> int:
    """The item that a key belongs to."""
    return key & MAX_ITEMS - 1


@helper
def sort_keys(keys: Ints, spare: Ints) -> None:
    """Sort by value, in place. `spare` needs room for `DIGITS` more numbers than there are keys."""
    if len(keys) <= _FEW:
        for i in range(1, len(keys)):
            key, j = keys[i], i
            while j > 0 and keys[j - 1] > key:
                keys[j] = keys[j - 1]
                j -= 1
            keys[j] = key
        return
    varying = 0
    for key in keys:
        varying |= key ^ keys[0]
    shift = ITEM_BITS
    while shift < 63 and varying >> shift:
        if varying >> shift & 1:
            _sort_by_digit(keys, shift, spare[:DIGITS], spare[DIGITS:])
            shift += _DIGIT_BITS
        else:
            shift += 1


@inline
def _sort_by_digit(keys: Ints, shift: int, places: Ints, out: Ints) -> None:
    """One pass of radix sort."""
    for digit in range(DIGITS):
        places[digit] = 0
    for key in keys:
        places[key >> shift & DIGITS - 1] += 1
    total = 0
    for digit in range(DIGITS):
        places[digit], total = total, total + places[digit]
    for key in keys:
        digit = key >> shift & DIGITS - 1
        out[np.uint64(places[digit])] = key
        places[digit] += 1
    for i in range(len(keys)):
        keys[i] = out[i]
