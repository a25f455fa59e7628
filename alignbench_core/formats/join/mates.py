"""Bringing together the mates that a file holds apart, as one sorted by coordinate does."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.errors import InputError
from alignbench_core.formats.entries import Entries
from alignbench_core.formats.join.groups import duplicate
from alignbench_core.formats.join.spill import Spill, bucket_ranges


def paired_up(path: Path, blocks: Iterator[Entries], remarks: list[str]) -> Iterator[Entries]:
    """Whole pairs, the first mate first, in about constant memory.

    They keep the file's order for as long as mates adjoin. The rest come in the order of their
    names' hashes, which is as good as random. A read without its mate is left out.
    """
    waiting = Entries.none()
    for block in blocks:
        waiting = Entries.concatenate([waiting, block])
        even = waiting.size - waiting.size % 2
        if not _begins_pair(waiting.rows[:even])[::2].all():
            break
        if even:
            yield waiting.part(0, even)
        waiting = waiting.part(even, waiting.size)
    lone = 0
    with ExitStack() as cleanup:
        spill = Spill(Entries.concatenate, cleanup)
        spill.add(waiting)
        for block in blocks:
            spill.add(block)
        for buckets in bucket_ranges(spill.nbytes):
            entries = spill.part(buckets)
            identities = entries.rows["key"] + entries.rows["mate"]
            order = identities.argsort()
            if len(again := order[1:][np.diff(identities[order]) == 0]):
                raise InputError(duplicate(path, entries.names.at(again[0])))
            firsts = np.flatnonzero(_begins_pair(entries.rows[order]))
            lone += entries.size - 2 * len(firsts)
            if len(firsts):
                yield entries.take(np.column_stack([order[firsts], order[firsts + 1]]).ravel())
    if lone:
        remarks.append(f"{lone:,} reads of {path.name} have no mate in it, and are left out")


def _begins_pair(rows: Array) -> Array:
    """For each entry but the last, whether it is a first mate and the next one is its second."""
    keys, mates = rows["key"], rows["mate"]
    return (keys[:-1] == keys[1:]) & (mates[:-1] == 1) & (mates[1:] == 2)
