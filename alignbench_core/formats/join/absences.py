"""Reads that a file of alignments has no record of: unmapped and left out, or lost."""

import math
from pathlib import Path

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.errors import InputError
from alignbench_core.formats.entries import NOWHERE, Entries
from alignbench_core.formats.record_warnings import NO_PLACE, NO_PRIMARY
from alignbench_core.formats.sam.header import SamHeader

_LEAST_CHANCE, _TELLING_READS = 1e-9, 20


def said_unmapped(rows: Array) -> Array:
    """Which entries the aligner left unmapped, as opposed to giving them an impossible place."""
    return (rows["contig"] == NOWHERE) & (rows["notes"] & NO_PLACE == 0)


def is_no_chance(run: int, absent: int, present: int) -> bool:
    """Whether so many in a row would not be absent, if as many of the others are as here."""
    return run * math.log((absent + 1) / (absent + present + 2)) < math.log(_LEAST_CHANCE)


class Absences:
    """Tells reads that an aligner left out because they are unmapped from those of a lost end."""

    def __init__(
        self, path: Path | str, format: str, header: SamHeader | None, paired: bool
    ) -> None:
        self.lists_unmapped = self._has_primaries = False
        self._path, self._format, self._header, self._mates = path, format, header, 1 + paired
        self._reads = self._absent = self._present_fragments = self._last_present = 0
        self._absent_fragments: list[Ints] = []

    def add(self, entries: Entries, present: Array, numbers: Ints, expected: Array) -> None:
        """For each read of a batch: whether it has one of these entries, its place in the order in
        which the reads were aligned, and whether one would expect it to map.
        """
        self.lists_unmapped |= bool(said_unmapped(entries.rows).any())
        self._has_primaries |= bool((entries.rows["notes"] & NO_PRIMARY == 0).any())
        self._reads += len(present)
        self._absent += int((~present).sum())
        numbers, expected = numbers[:: self._mates], expected[:: self._mates]
        present = present[:: self._mates] | present[self._mates - 1 :: self._mates]
        self._present_fragments += int(present.sum())
        self._last_present = max(self._last_present, numbers[present].max(initial=0))
        self._absent_fragments.append(numbers[expected & ~present])

    def finish(self, was_trimmed: bool) -> list[str]:
        """A trimmer drops the reads that become too short, and `bowtie -m` those in repeats."""
        if not self._has_primaries and self._reads - self._absent >= _TELLING_READS:
            raise InputError(f"{self._path}: has no primary record at all; is it filtered?")
        if not self._absent:
            return []
        lacks = f"{self._path} has no record of {self._absent:,} of {self._reads:,} reads"
        has_a_reason = was_trimmed or (self._header and self._header.omits_repeats)
        if self.lists_unmapped and not has_a_reason:
            raise InputError(
                f"{lacks}, though it lists unmapped ones; is it cut off or filtered? "
                "If only some reads were aligned, give those as the file of reads"
            )
        numbers = np.concatenate(self._absent_fragments)
        tail = int((numbers > self._last_present).sum())
        if is_no_chance(tail, len(numbers) - tail, self._present_fragments):
            raise InputError(f"{lacks}, among them the last {tail * self._mates:,}; is it cut off?")
        return [] if self._format != "SAM" else [f"{lacks}; they count as unmapped"]
