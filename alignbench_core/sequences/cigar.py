"""CIGARs as in BAM: each element is `length << 4 | operation`, with BAM's nine operations.

A record of a file keeps its CIGAR whole. A row of `Alignments` keeps the part between the clips, in
the order of the reference's forward strand, and tells the clipping by its span on the read.
`N` is a skip, such as an intron: it is no deletion and no edit.
"""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignbench_core.compiled.intrinsics import popcount
from alignbench_core.compiled.jit import Bytes, helper, inline, wide
from alignbench_core.compiled.words import LOWEST_BITS, load_word
from alignbench_core.sequences.alphabet import N, same_base

Cigar = NDArray[np.uint32]

MATCH, INSERTION, DELETION, SKIP, SOFT_CLIP, HARD_CLIP, PADDING, EQUAL, DIFFERENT = range(9)
_CONSUMES = {  # bases of the read, and of the reference
    "M": (1, 1),
    "I": (1, 0),
    "D": (0, 1),
    "N": (0, 1),
    "S": (1, 0),
    "H": (0, 0),
    "P": (0, 0),
    "=": (1, 1),
    "X": (1, 1),
}
OPERATIONS = "".join(_CONSUMES)
LONGEST_ELEMENT = (1 << 28) - 1
_ON_READ, _ON_REFERENCE = (
    sum(bit << code for code, bit in enumerate(bits)) for bits in zip(*_CONSUMES.values())
)


@inline
def on_read(operation: int) -> int:
    """1 if the operation consumes bases of the read, else 0."""
    return _ON_READ >> operation & 1


@inline
def on_reference(operation: int) -> int:
    """1 if the operation consumes bases of the reference, else 0."""
    return _ON_REFERENCE >> operation & 1


@inline
def is_aligned(operation: int) -> int:
    """1 for M, = and X, which set a base of the read against one of the reference, else 0."""
    return on_read(operation) & on_reference(operation)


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
        if is_aligned(operation):
            mismatches += _mismatches(query[i:], target[j:], length)
        insertions += length * (operation == INSERTION)
        deletions += length * (operation == DELETION)
        i, j = i + length * on_read(operation), j + length * on_reference(operation)
    return i, j, mismatches, insertions, deletions


@inline
def _mismatches(query: Bytes, target: Bytes, length: int) -> int:
    """Among so many first bases. They are compared eight at a time, as far as both go."""
    count = done = 0
    while done < length and done + 8 <= min(len(query), len(target)):
        ours = load_word(query, done)
        unlike = ours ^ load_word(target, done) | ours & N * LOWEST_BITS
        unlike = (unlike | unlike >> 1 | unlike >> 2) & LOWEST_BITS
        count, done = count + popcount(unlike << 8 * max(0, done + 8 - length)), done + 8
    for k in range(done, length):
        count += not same_base(query[k], target[k])
    return count


class Summary(NamedTuple):
    """What a whole CIGAR says. Places on the read count hard-clipped bases too."""

    valid: bool
    span: int
    """The bases of the reference that it covers."""
    read_start: int
    read_end: int
    read_length: int
    hard_clipped: int
    claimed: int
    """The bases under X, or -1 if an M leaves the mismatches open."""


@helper
def summarize(cigar: Cigar) -> Summary:
    """A CIGAR is valid if its operations are BAM's, and it has clips at its ends only."""
    span = leading = aligned = trailing = hard = claimed = 0
    valid = explicit = True
    for element in cigar:
        operation, length = unpack(element)
        if operation in (SOFT_CLIP, HARD_CLIP):
            hard += length * (operation == HARD_CLIP)
            if span + aligned:
                trailing += length
            else:
                leading += length
        elif operation != PADDING:
            span += length * on_reference(operation)
            aligned += length * on_read(operation)
            claimed += length * (operation == DIFFERENT)
            explicit &= operation != MATCH
            valid &= operation <= DIFFERENT and trailing == 0 and span <= LONGEST_ELEMENT
    end = leading + aligned
    return Summary(valid, span, leading, end, end + trailing, hard, claimed if explicit else -1)


@helper
def aligned_part(cigar: Cigar, out: Cigar) -> int:
    """Write a CIGAR without clips and padding, and with M for = and X. Returns its elements.

    `out` may be the CIGAR itself.
    """
    count = wide(0)
    for i in range(len(cigar)):
        operation, length = unpack(cigar[i])
        if operation not in (SOFT_CLIP, HARD_CLIP, PADDING):
            count = append(out, count, MATCH if is_aligned(operation) else operation, length)
    return count
