"""The reads of which a file has only secondary records, as segemehl writes those in repeats."""

from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from alignbench_core.formats.entries import Entries
from alignbench_core.formats.join.spill import Keys, Spill, bucket_ranges
from alignbench_core.sequences.alignments import PRIMARY


def one_for_each_read(blocks: Iterator[Entries]) -> Iterator[Entries]:
    """Of keyed entries, the primaries, and after them one secondary of each read that has none."""
    with ExitStack() as cleanup:
        led, others = Spill(Keys.concatenate, cleanup), Spill(Entries.concatenate, cleanup)
        for entries in blocks:
            if not (is_primary := entries.rows["kind"] == PRIMARY).all():
                others.add(entries.take(np.flatnonzero(~is_primary)))
                entries = entries.take(np.flatnonzero(is_primary))
            led.add(Keys.of(entries.rows))
            if entries.size:
                yield entries
        for buckets in bucket_ranges(led.nbytes + others.nbytes) if others.nbytes else ():
            entries = others.part(buckets)
            keys, firsts = np.unique(Keys.of(entries.rows).rows["key"], return_index=True)
            if len(firsts := firsts[~np.isin(keys, led.part(buckets).rows["key"])]):
                yield entries.take(np.sort(firsts))
