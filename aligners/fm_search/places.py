"""Locating many rows at once. Each step waits for memory, so they take turns and wait together."""

import numpy as np

from alignbench_core.compiled.intrinsics import prefetch
from alignbench_core.compiled.jit import Array, Record, helper, inline
from aligners.indexes.fm import FmIndex, last_to_first, prefetch_rows, prefetch_sample, sample_at

PLACE = np.dtype([("row", np.int64), ("sample", np.int64), ("start", np.int64)])


@inline
def want_place(index: FmIndex, place: Record, row: int, offset: int) -> None:
    """Ask for the position that lies `offset` bases after the start of a row's suffix."""
    place.row, place.sample, place.start = row, -1, offset
    prefetch_sample(index, row)
    prefetch_rows(index.bwt, row, 0)


@helper
def locate_all(index: FmIndex, places: Array) -> None:
    """Set each one's `start`, and start loading the text there."""
    unsampled = len(places)
    while unsampled:
        for place in places:
            if place.sample < 0:
                place.sample = sample_at(index, place.row)
                if place.sample < 0:
                    want_place(index, place, last_to_first(index.bwt, place.row), place.start + 1)
                else:
                    prefetch(index.samples, place.sample)
                    unsampled -= 1
    for place in places:
        place.start += index.samples[place.sample]
        prefetch(index.text, place.start)
        prefetch(index.text, place.start + 48)
