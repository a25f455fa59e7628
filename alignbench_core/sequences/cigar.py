"""CIGARs as in BAM: each element is `length << 4 | operation`.

Inside alignbench a CIGAR holds only M, I and D, in the order of the reference's forward strand.
Clipping is told by an alignment's span on the read.
"""

import re

import numpy as np
from numpy.typing import NDArray

from alignbench_core.runtime.jit import Bytes, helper, inline, wide
from alignbench_core.sequences.alphabet import same_base

Cigar = NDArray[np.uint32]

MATCH, INSERTION, DELETION = 0, 1, 2
OPERATIONS = "MID"


def to_string(cigar: Cigar) -> str:
    """The CIGAR as SAM writes it."""
    return "".join(f"{element >> 4}{OPERATIONS[element & 15]}" for element in cigar.tolist())


def from_string(text: str) -> Cigar:
    """The inverse of `to_string`."""
    pairs = re.findall(r"(\d+)(\D)", text)
    return np.array([int(n) << 4 | OPERATIONS.index(letter) for n, letter in pairs], np.uint32)


@inline
def unpack(element: int) -> tuple[int, int]:
    """An element's operation and length."""
    return wide(element) & 15, wide(element) >> 4


@inline
def append(cigar: Cigar, count: int, operation: int, length: int) -> int:
    """Add to the first `count` elements, merging with the last. Returns the new count."""
    if length == 0:
        return count
    if count and cigar[count - 1] & 15 == operation:
        cigar[count - 1] += length << 4
        return count
    cigar[count] = length << 4 | operation
    return count + 1


@inline
def flip(cigar: Cigar) -> None:
    """Reverse the order of the elements in place."""
    last = len(cigar) - 1
    for i in range(len(cigar) // 2):
        cigar[i], cigar[last - i] = cigar[last - i], cigar[i]


@helper
def measure(cigar: Cigar, query: Bytes, target: Bytes) -> tuple[int, int, int, int, int]:
    """Follow a CIGAR from the start of both sequences.

    Returns the bases used of the query and of the target, and the mismatched, inserted and
    deleted bases.
    """
    i = j = mismatches = insertions = deletions = 0
    for element in cigar:
        operation, length = unpack(element)
        if operation == MATCH:
            ours, theirs = query[i:], target[j:]
            for k in range(length):
                mismatches += not same_base(ours[k], theirs[k])
            i, j = i + length, j + length
        elif operation == INSERTION:
            i, insertions = i + length, insertions + length
        else:
            j, deletions = j + length, deletions + length
    return i, j, mismatches, insertions, deletions
