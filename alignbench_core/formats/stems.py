"""A name's *stem*, by which files are joined: the name without what tools add to it.

That is anything after a space, BLASR's `/0_LENGTH`, and a mate's number. One name cannot tell
whether its `/2` is a mate's number, since `frag/2` may be followed by `frag/3`. So the first names
of a file decide which *suffixes* the file has, the outermost first.
"""

import re
from collections.abc import Sequence

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, helper, inline, kernel, wide
from alignbench_core.compiled.random_streams import draw
from alignbench_core.formats.text.ascii import SPACE, ZERO, find
from alignbench_core.sequences.reads import Names, name_of

MATE_BITS = 3
SRA_READ_ID = re.compile(r".\.\d+\.[12]$")
"""What `fastq-dump --readids` writes: the run, the spot, and the read within the spot."""

_SLASH, _DOT, _BAR, _ONE, _TWO = b"/._12"
_BLASR = 0
"""A suffix is this, or the character before a mate's number."""
_BLASR_RANGE, _NUMBERED = re.compile(r"(?<=.)/0_\d+$"), re.compile(r"./(\d+)$")
_NAMES_SEEN, _MOST_SUFFIXES = 200, 4
_FNV_PRIME = np.uint64(0x100000001B3)


def suffixes_of(names: Names, mates: Array) -> Ints:
    """The suffixes of a file that begins with these names, and these mate numbers or zeros."""
    flags = mates[:_NAMES_SEEN].tolist()
    stems = [names.at(number).partition(" ")[0] for number in range(len(flags))]
    found: list[int] = []
    while len(found) < _MOST_SUFFIXES and (suffix := _outermost(stems, flags, found)) is not None:
        found.append(suffix)
        ending = _BLASR_RANGE if suffix == _BLASR else re.compile(f"(?<=.)[{suffix:c}][12]$")
        if suffix != _BLASR:
            flags = [int(one[-1]) if ending.search(one) else old for one, old in zip(stems, flags)]
        stems = [ending.sub("", stem) for stem in stems]
    return np.array(found, np.int64)


def _outermost(names: Sequence[str], mates: Sequence[int], stripped: Sequence[int]) -> int | None:
    if all(map(_BLASR_RANGE.search, names)):
        return _BLASR
    numbers = [
        (end[1], mate) for name, mate in zip(names, mates) if (end := _NUMBERED.search(name))
    ]
    # A tool may add /1 to a name that has it already, but then it does so to every name.
    if (_SLASH not in stripped or len(numbers) == len(names)) and _are_mate_numbers(numbers):
        return _SLASH
    for separator in (_DOT, _BAR):
        if all(name[-2:-1] == chr(separator) for name in names):
            is_meant = set(mates) == {1, 2} or all(map(SRA_READ_ID.search, names))
            if is_meant and _are_mate_numbers([(name[-1], m) for name, m in zip(names, mates)]):
                return separator
    return None


def _are_mate_numbers(numbers: Sequence[tuple[str, int]]) -> bool:
    return all(number in ("1", "2") and mate in (0, int(number)) for number, mate in numbers)


@inline
def mate_suffix(name: Bytes, separator: int) -> int:
    """1 or 2 for a name that ends in the separator and that number, else 0."""
    if len(name) > 2 and name[-2] == separator and _ONE <= name[-1] <= _TWO:
        return wide(name[-1]) - ZERO
    return 0


@inline
def hash_of(text: Bytes) -> int:
    """63 bits that stand for a name: FNV-1a, then a mixing step."""
    bits = np.uint64(len(text))
    for byte in text:
        bits = (bits ^ np.uint64(byte)) * _FNV_PRIME
    return draw(wide(bits), 0)


@helper
def _blasr_suffix(name: Bytes) -> int:
    """The length of a final `/0_LENGTH`, or 0."""
    at = len(name)
    while at > 0 and ZERO <= name[at - 1] <= ZERO + 9:
        at -= 1
    found = 3 < at < len(name) and name[at - 1] == _BAR
    return len(name) - at + 3 if found and name[at - 2] == ZERO and name[at - 3] == _SLASH else 0


@kernel
def note_stems(names: Names, suffixes: Ints, rows: Array) -> None:
    """Fill in each entry's `stem` and `key`, and its `mate` if only its name tells that."""
    for number in range(len(rows)):
        row, name = rows[number], name_of(names, number)
        length = find(name, 0, len(name), SPACE)
        for suffix in suffixes:
            if suffix == _BLASR:
                length -= _blasr_suffix(name[:length])
                continue
            mate = mate_suffix(name[:length], suffix)
            length -= 2 * (mate > 0)
            if row.mate == 0:
                row.mate = mate
        row.key, row.stem = hash_of(name[:length]) & ~MATE_BITS, length
