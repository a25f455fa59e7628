"""Telling Phred+33 from Phred+64 by the range of characters that a file uses."""

from collections.abc import Iterator
from pathlib import Path

from alignbench_core.errors import InputError
from alignbench_core.formats.fastx import Records
from alignbench_core.formats.text.ascii import PHRED_ZERO

_OLD_ZERO = ord("@")
_LOWEST_SOLEXA = ord(";")
_HIGHEST_USUAL = ord("K")
"""Q42 in Phred+33. In Phred+64 it is Q11, and no run's best base is that poor."""
_OLD_BEST = range(ord("^"), ord("n") + 1)
"""Q30 to Q46 in Phred+64: where the best base of such a run lies."""
_OLD_SPREAD = 5
"""An instrument's qualities differ by at least this much. Flatter ones are simulated."""
_ADVICE = "give quality_offset (--quality-offset on the command line) as 33 or 64"


def with_phred_qualities(
    path: Path, batches: Iterator[Records], offset: int | None
) -> Iterator[Records]:
    """Correct, in place, qualities that were parsed as Phred+33.

    Without an `offset` the first batch decides, and each later one must bear it out.
    """
    if offset not in (None, PHRED_ZERO, _OLD_ZERO):
        raise InputError(f"the quality offset is {offset}, and must be 33 or 64")
    guessing, lowest, highest = offset is None, 255, 0
    for records in batches:
        qualities = records.reads.qualities
        if records.has_qualities and len(qualities):
            lowest = min(lowest, int(qualities.min()) + PHRED_ZERO)
            highest = max(highest, int(qualities.max()) + PHRED_ZERO)
            characters = f"{path}: quality characters run from {chr(lowest)!r} to {chr(highest)!r}"
            if guessing:
                guess = _guess(lowest, highest)
                offset = offset or guess
                if guess is None or guess != offset:
                    raise InputError(f"{characters}, so their encoding is ambiguous; {_ADVICE}")
            if offset == _OLD_ZERO:
                if lowest < _OLD_ZERO:
                    raise InputError(f"{characters}, which is not Phred+64: that starts at '@'")
                qualities -= _OLD_ZERO - PHRED_ZERO
        yield records


def _guess(lowest: int, highest: int) -> int | None:
    if lowest < _LOWEST_SOLEXA or highest <= _HIGHEST_USUAL or highest > _OLD_BEST[-1]:
        return PHRED_ZERO
    if lowest < _OLD_ZERO:
        return None if highest in _OLD_BEST else PHRED_ZERO
    return _OLD_ZERO if highest in _OLD_BEST and highest - lowest >= _OLD_SPREAD else None
