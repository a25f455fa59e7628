"""Low mappability: the windows of 100 bases that occur again with up to two mismatches.

Both strands count, and the search is exact. Two such windows have 33 bases in a row in common, and
so share a minimizer of 21 bases, the *anchor* (Roberts et al. 2004). The other 79 bases of a window
hold four whole blocks of 16 around the anchor, a *quartet*, of which two must be equal. So the
occurrences of a common anchor are sorted by each two blocks, and compared where those agree.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.intrinsics import popcount
from alignbench_core.compiled.jit import Array, Bytes, Ints, helper, inline, kernel, wide
from alignbench_core.compiled.random_streams import draw
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reference import Genome, contig_at, prefetch_bases

WINDOW, MISMATCHES = 100, 2
_ANCHOR, _BLOCK, _SIDE = 21, 16, 5
"""An anchor has so many blocks on either side."""
_ANCHORS_IN_A_ROW = WINDOW // (MISMATCHES + 1) - _ANCHOR + 1
_FLANK = _BLOCK * _SIDE
_CHUNK, _FEW, _AHEAD = 1 << 16, 24, 8
"""The second is how many occurrences are quicker compared each with each than sorted."""
_NO_HASH, _LOW_BITS = np.uint32(0xFFFFFFFF), 0x55555555
_TWO_OF_FOUR = np.array([(i, j) for j in range(4) for i in range(j)])


class _Occurrences(NamedTuple):
    """Those of one anchor, each turned to the strand on which the anchor has its lesser code."""

    anchors: Ints
    blocks: Array
    """Two bits a base. A block's lowest are those of the base that is nearest to the anchor."""
    whole: Array
    """For each quartet, a bit for each of its 16 windows that has no N and lies in one contig."""
    unmatched: Array
    """The same for those of them that are not yet known to occur again."""
    heads: Array
    following: Array
    """With `heads`, a hash table with chains."""


def repeated_windows(genome: Genome) -> Array:
    """For each position, whether the window that starts there occurs again."""
    position_bits = len(genome.bases).bit_length() + 1
    entries = _anchors(genome, position_bits)
    entries.sort()
    size = _largest_group(entries, position_bits)
    room = _Occurrences(
        np.empty(size, np.int64),
        np.empty((size, 2 * _SIDE), np.uint32),
        np.empty((size, _SIDE), np.uint16),
        np.empty((size, _SIDE), np.uint16),
        np.empty(1 << (2 * size).bit_length(), np.int32),
        np.empty(size, np.int32),
    )
    repeated = np.zeros(len(genome.bases), bool)
    _compare_groups(genome, entries, position_bits, room, repeated)
    return repeated


def _anchors(genome: Genome, position_bits: int) -> Ints:
    """For each minimizer: a hash of its code, and below that its position and its strand."""
    entries, count = np.empty(len(genome.bases) // 6 + _CHUNK, np.int64), 0
    codes = np.empty(_CHUNK + 2 * _ANCHORS_IN_A_ROW, np.int64)
    hashes, lowest, highest = np.empty((3, len(codes)), np.uint32)
    scratch = codes, hashes, lowest, highest
    for first in range(0, len(genome.bases), _CHUNK):
        if count + _CHUNK > len(entries):  # in a simple repeat, every position is a minimizer
            entries = np.resize(entries, len(entries) * 5 // 4 + _CHUNK)
        count += _find_anchors(genome.bases, first, position_bits, *scratch, entries[count:])
    return entries[:count]


@kernel
def _find_anchors(
    bases: Bytes,
    first: int,
    position_bits: int,
    codes: Ints,
    hashes: Array,
    lowest: Array,
    highest: Array,
    out: Ints,
) -> int:
    """Those of one chunk. All that tie are taken, so that both strands choose alike."""
    start, forward, backward, known = first - _ANCHORS_IN_A_ROW + 1, wide(0), wide(0), wide(0)
    for i in range(1 - _ANCHOR, len(codes)):
        at = start + i + _ANCHOR - 1
        base = wide(bases[at]) if 0 <= at < len(bases) else N
        forward = (forward << 2 | base & 3) & (1 << 2 * _ANCHOR) - 1
        backward = backward >> 2 | 3 - (base & 3) << 2 * _ANCHOR - 2
        known = 0 if base == N else known + 1
        if i >= 0:
            bits = draw(min(forward, backward), 0)
            codes[i] = bits >> position_bits << position_bits | (backward < forward)
            hashes[i] = bits & 0x7FFFFFFF if known >= _ANCHOR else _NO_HASH
    rows = _CHUNK + _ANCHORS_IN_A_ROW - 1
    lowest[:], highest[:] = _NO_HASH, 0
    for shift in range(_ANCHORS_IN_A_ROW):
        shifted = hashes[shift:]
        for i in range(rows):
            lowest[i] = min(lowest[i], shifted[i])
    for shift in range(_ANCHORS_IN_A_ROW):
        shifted = lowest[shift:]
        for i in range(_CHUNK):
            highest[i] = max(highest[i], shifted[i])
    count, own = wide(0), _ANCHORS_IN_A_ROW - 1
    for i in range(_CHUNK):
        out[count] = codes[own + i] | first + i << 1
        count += (hashes[own + i] == highest[i]) & (highest[i] != _NO_HASH)
    return count


@inline
def _end_of_group(entries: Ints, first: int, position_bits: int) -> int:
    end = first + 1
    while end < len(entries) and (entries[end] ^ entries[first]) >> position_bits == 0:
        end += 1
    return end


@kernel
def _largest_group(entries: Ints, position_bits: int) -> int:
    first = largest = wide(0)
    while first < len(entries):
        end = _end_of_group(entries, first, position_bits)
        first, largest = end, max(largest, end - first)
    return largest


@kernel
def _compare_groups(
    genome: Genome, entries: Ints, position_bits: int, room: _Occurrences, repeated: Array
) -> None:
    end, mask = wide(0), (1 << position_bits) - 1
    while end < len(entries):
        first, end = end, _end_of_group(entries, end, position_bits)
        size = end - first
        if size == 1:
            continue
        for one in range(size):
            coming = entries[min(first + one + _AHEAD, len(entries) - 1)] & mask
            prefetch_bases(genome, max(0, (coming >> 1) - _FLANK))
            _gather(genome, entries[first + one] & mask, repeated, room, one)
        for quartet in range(_SIDE):
            for pair in range(len(_TWO_OF_FOUR) if size > _FEW else 1):
                _compare(room, size, quartet, pair)
        for one in range(size):
            for quartet in range(_SIDE):
                found = room.whole[one, quartet] & ~room.unmatched[one, quartet]
                for extra in range(_BLOCK if found else 0):
                    if found >> extra & 1:
                        place, before = entries[first + one] & mask, _before(quartet, extra)
                        repeated[_window_start(place, before)] = True


@inline
def _before(quartet: int, extra: int) -> int:
    """The bases before the anchor, in the window that has so many `extra` before its quartet."""
    return _BLOCK * (_SIDE - 1 - quartet) + extra


@inline
def _window_start(place: int, before: int) -> int:
    """`place` is an anchor's position and strand."""
    return (place >> 1) - (WINDOW - _ANCHOR - before if place & 1 else before)


@helper
def _gather(genome: Genome, place: int, repeated: Array, room: _Occurrences, one: int) -> None:
    position, strand = place >> 1, 3 * (place & 1)
    contig, anchor = contig_at(genome, position), wide(0)
    first, end = genome.starts[contig], genome.starts[contig + 1]
    for i in range(_ANCHOR):
        anchor = anchor << 2 | genome.bases[position + (_ANCHOR - 1 - i if strand else i)] ^ strand
    lowest, highest = max(first, position - _FLANK), min(end, position + _ANCHOR + _FLANK)
    for block in range(_SIDE):
        left = right = wide(0)
        for i in range(_BLOCK):
            earlier, later = (
                position - 1 - _BLOCK * block - i,
                position + _ANCHOR + _BLOCK * block + i,
            )
            if earlier >= lowest and genome.bases[earlier] == N:
                lowest = earlier + 1
            if later < highest and genome.bases[later] == N:
                highest = later
            left |= (genome.bases[max(earlier, lowest)] & 3 ^ strand) << 2 * i
            right |= (genome.bases[min(later, highest - 1)] & 3 ^ strand) << 2 * i
        room.blocks[one, _SIDE - 1 - block] = right if strand else left
        room.blocks[one, _SIDE + block] = left if strand else right
    room.anchors[one] = anchor
    for quartet in range(_SIDE):
        whole = unmatched = wide(0)
        for extra in range(_BLOCK):
            start = _window_start(place, _before(quartet, extra))
            if lowest <= start <= highest - WINDOW:
                whole, unmatched = whole | 1 << extra, unmatched | (not repeated[start]) << extra
        room.whole[one, quartet], room.unmatched[one, quartet] = whole, unmatched


@inline
def _slot(room: _Occurrences, one: int, size: int, quartet: int, pair: int, slots: int) -> int:
    if size <= _FEW:
        return wide(0)
    first, second = quartet + 1 + _TWO_OF_FOUR[pair, 0], quartet + 1 + _TWO_OF_FOUR[pair, 1]
    return draw(wide(room.blocks[one, first]) << 31, wide(room.blocks[one, second])) & slots - 1


@helper
def _compare(room: _Occurrences, size: int, quartet: int, pair: int) -> None:
    """Each occurrence with those that have two of the quartet's blocks in common with it."""
    slots = wide(1)
    while slots < 2 * size:
        slots *= 2
    room.heads[:slots] = -1
    for one in range(size):
        if room.whole[one, quartet]:
            slot = _slot(room, one, size, quartet, pair, slots)
            room.following[one], room.heads[slot] = room.heads[slot], one
    for one in range(size):
        left = wide(room.unmatched[one, quartet])
        other = room.heads[_slot(room, one, size, quartet, pair, slots)] if left else -1
        while left and other >= 0:
            if other != one and room.anchors[one] == room.anchors[other]:
                left &= ~(_matching(room, one, other, quartet) & room.whole[other, quartet])
            other = room.following[other]
        room.unmatched[one, quartet] = left


@inline
def _differing(room: _Occurrences, one: int, other: int, block: int) -> int:
    bits = wide(room.blocks[one, block] ^ room.blocks[other, block])
    return (bits | bits >> 1) & _LOW_BITS


@inline
def _matching(room: _Occurrences, one: int, other: int, quartet: int) -> int:
    """A bit for each of the quartet's windows in which the two have few enough mismatches."""
    spare = MISMATCHES
    for block in range(quartet + 1, quartet + 5):
        spare -= popcount(_differing(room, one, other, block))
    if spare < 0:
        return wide(0)
    before, after = _differing(room, one, other, quartet), _differing(room, one, other, quartet + 5)
    found = wide(0)
    for extra in range(_BLOCK):
        outer = popcount(before & (1 << 2 * extra) - 1)
        outer += popcount(after & (1 << 2 * (_BLOCK - 1 - extra)) - 1)
        found |= (outer <= spare) << extra
    return found
