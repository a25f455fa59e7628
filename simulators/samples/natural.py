"""Small variants of the kinds that people have, in the places where they have them.

Each variant is first told *what* it is: a transition or a transversion, or an indel of some length.
So the rates, the share of transitions and the lengths are the same on any genome. Darts then decide
*where* it goes. A dart sticks with a chance that follows the sequence under it, and never where
another variant is in the way. So a genome whose hot spots are few, or all taken, gets the rest
elsewhere. A window of the genome is done at a time, and only the bases under the darts are read.

- A CpG site draws SNPs, and above all transitions.
- A repeat draws the indels that can slide along it, as the polymerase's slips do (Montgomery et al.
  2013). Such a deletion takes whole units, and such an insertion copies them.
- Darts favour some patches of each window, and a few land beside an earlier variant, as the changes
  of one multinucleotide mutation do (Schrider, Hourmozdi and Hahn 2011).

The constants are fitted to 297 Europeans of the 1000 Genomes Project, on bases 1 to 4 million of
chromosome 20. They are those of SHAPEIT4's example, less HG00096, HG00341 and NA06986.
"""

import math

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Floats, Ints, Record, inline, kernel, wide
from alignbench_core.compiled.random_streams import draw, uniform
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.variants import STRUCTURAL_BASES
from simulators.distributions import below, other_bits, substream, uniforms

CHANGE = np.dtype(
    [("start", np.int64), ("removed", np.int16), ("added", np.int16), ("flip", np.int8)], align=True
)
"""The added bases are the reference's from `start` on, each with the bits of `flip` turned over."""
RANDOM = -1
"""In place of a flip: the added bases are random."""
_TRANSITION = 2
"""The flip between A and G, and between C and T. The flips 1 and 3 are the transversions."""
_C, _G = 1, 2

_TRANSITION_SHARE = 0.7
_CPG_TRANSITION, _CPG_TRANSVERSION = 11.0, 3.0
"""The weights of a base in a CpG, where any other has 1."""
_COPIES = 0.3
"""The share of insertions outside repeats that copy the bases beside them."""
_REPEAT_SLIDE, _LONGEST_SLIDE = 3, 48
"""The least slide that makes a repeat, and the furthest that is followed to either side."""
_BY_SLIDE = np.array(
    [
        np.interp(np.arange(_LONGEST_SLIDE + 1), [2, 4, 5, 7, 10, 13, 17, 20, 24, 36, 48], weights)
        for weights in [
            [1, 3, 15, 90, 420, 550, 170, 20, 1, 1, 1],  # one base
            [1, 4, 5, 30, 80, 110, 110, 25, 1, 1, 1],  # several bases of a homopolymer
            [1, 12, 18, 52, 150, 230, 500, 550, 480, 360, 1],  # any other
        ]
    ]
)
"""An indel's weight at a place, by how many bases it can slide there. The fall in the longest
repeats is the call set's, which short reads gave."""
_SLIPS = np.array(
    [
        _BY_SLIDE * np.interp(np.arange(_LONGEST_SLIDE + 1), [7, 13, 17], factors)
        for factors in ([1, 1.3, 2], [1, 0.7, 0.42])
    ]
)
"""For deletions, and for insertions: a long repeat shrinks more often than it grows."""
_HOTTEST = float(_SLIPS.max())
_SHORT_SLIDE_WEIGHT = float(_SLIPS[..., : 2 * _REPEAT_SLIDE - 1].max())
_APART = 4
"""The bases between two repeats that both have an indel. Nearer ones are called as one variant."""
_DARTS_A_BASE = 0.25
"""So many find nearly every repeat. At rates that would need more, the weights are capped."""

_WINDOW = 1 << 16
_BASES_A_PATCH, _NARROWEST_PATCH, _WIDEST_PATCH = 8000, 1000, 20_000
_IN_PATCHES, _BESIDE, _FURTHEST_BESIDE = 0.72, 0.025, 10
"""The shares of darts that are aimed at a patch, and to within so many bases of a variant."""
_CROWDED = 0.01
"""Above this rate the patches fade, or they would hold far more divergence than was asked for."""
_LINKED = 0.62
"""The chance that a variant takes the haplotypes of the one before it."""

_VOLLEY, _MOST_VOLLEYS = 8, 4096
"""The darts that share an aim, and the volleys after which a variant is given up."""
_SLIPPED, _SPOKEN_FOR = 1, 2
"""Marks on a base: an indel can slide over it; it is changed, or is an indel's anchor in VCF."""

_WINDOW_ROW = np.dtype(
    [(name, np.int64) for name in ("start", "length", "indels", "snps")] + [("rate", np.float64)]
)


def length_shares(mean: float) -> Floats:
    """The share of each length from 1 on: a power law, cut off where structural variants begin.

    The power is found by bisection. A mean of over half that limit moves it to twice the mean.
    """
    lengths = np.arange(1.0, max(STRUCTURAL_BASES, math.ceil(2 * mean) + 1))
    low, high = 0.0, 64.0
    for _ in range(50):
        power = (low + high) / 2
        shares = (lengths + 1) ** -power
        shares /= shares.sum()
        low, high = (power, high) if shares @ lengths > mean else (low, power)
    return shares


def linked(haplotypes: Ints, stream: int) -> Ints:
    """Independent genotypes of variants in order, made into runs, as neighbours are inherited."""
    numbers = np.arange(len(haplotypes))
    return haplotypes[np.maximum.accumulate(numbers * (uniforms(stream, numbers) >= _LINKED))]


def natural_changes(
    bases: Bytes, parts: Array, indel_length: float, stream: int
) -> tuple[Array, Ints]:
    """The `CHANGE`s of all parts, each part's in the reference's order, and their offsets."""
    windows, firsts = _windows(parts, stream)
    changes = np.zeros((windows["indels"] + windows["snps"]).sum(), CHANGE)
    longer = 1 - np.cumsum(length_shares(indel_length))[:-1]
    marks, ends = np.empty(_WINDOW, np.uint8), np.zeros(len(windows) + 1, np.int64)
    _place(bases, windows, longer, substream(stream, 2), marks, changes, ends)
    changes = changes[: ends[-1]]
    keys = changes["start"] + np.repeat(
        np.arange(len(windows)) * _WINDOW - windows["start"], np.diff(ends)
    )
    # An insertion was placed before the SNP that starts where it does, and stays before it.
    return changes.take(np.argsort(keys, kind="stable")), ends[firsts]


def _windows(parts: Array, stream: int) -> tuple[Array, Ints]:
    """Each part cut evenly, with the variants that each window is due; and the parts' offsets."""
    counts = -(-parts["length"] // _WINDOW) * (parts["snp_rate"] + parts["indel_rate"] > 0)
    firsts, own = np.append(0, np.cumsum(counts)), np.repeat(parts, counts)
    numbers, windows = np.arange(len(own)), np.zeros(len(own), _WINDOW_ROW)
    turns, among = numbers - np.repeat(firsts[:-1], counts), np.repeat(counts, counts)
    passed = own["length"] * turns // among
    windows["start"] = own["origin"] + passed
    windows["length"] = own["length"] * (turns + 1) // among - passed
    windows["rate"] = own["snp_rate"] + own["indel_rate"]
    for number, kind in enumerate(["indel", "snp"]):
        rounding = uniforms(substream(stream, number), numbers)
        windows[f"{kind}s"] = own[f"{kind}_rate"] * windows["length"] + rounding
    return windows, firsts


@kernel
def _place(
    reference: Bytes,
    windows: Array,
    longer: Floats,
    stream: int,
    marks: Bytes,
    out: Array,
    ends: Ints,
) -> None:
    """`longer` has the share of indels over each length. `ends` gets each window's end in `out`."""
    count = wide(0)
    for number in range(len(windows)):
        window, choices = windows[number], draw(stream, number)
        bases = reference[window.start : window.start + window.length]
        for i in range(len(bases)):
            marks[i] = 0
        first, patches, phase = count, draw(choices, 0), uniform(draw(choices, 1))
        patience, length = _MOST_VOLLEYS, len(longer) + 1
        for turn in range(window.indels + window.snps):
            event, change = draw(choices, 2 + turn), out[count]
            if turn < window.indels:
                # Evenly spaced quantiles, with the longest first, while there is room for them.
                while length > 1 and longer[length - 2] * window.indels <= turn + phase:
                    length -= 1
                change.added = length * (draw(event, 0) & 1)
                change.removed = length - change.added
                change.flip = 0 if uniform(draw(event, 1)) < _COPIES else RANDOM
            else:
                change.removed = change.added = 1
                is_transition = (phase + turn * _TRANSITION_SHARE) % 1 < _TRANSITION_SHARE
                change.flip = _TRANSITION if is_transition else 1 | draw(event, 0) & 2
                patience = _MOST_VOLLEYS if turn == window.indels else patience
            if bases[below(draw(event, 2), len(bases))] == N:
                continue  # the rates are those of the bases that can be read
            if _throw(
                bases, marks, window, patches, out[first:count], change, draw(event, 3), patience
            ):
                count += 1
            else:
                patience = max(1, patience // 2)  # the window is filling up
        ends[number + 1] = count


@inline
def _throw(
    bases: Bytes,
    marks: Bytes,
    window: Record,
    patches: int,
    earlier: Array,
    change: Record,
    stream: int,
    volleys: int,
) -> bool:
    """Whether one of so many volleys had a dart that stuck, and the change has its start."""
    size, is_snp = len(bases), change.removed == change.added
    if is_snp:
        hottest = _CPG_TRANSITION if change.flip == _TRANSITION else _CPG_TRANSVERSION
    else:
        hottest = min(_HOTTEST, _DARTS_A_BASE * size / window.indels)
    for volley in range(volleys):
        darts = draw(stream, volley)
        low, width = _aim(window, patches, earlier, draw(darts, _VOLLEY))
        for turn in range(_VOLLEY):
            dart = draw(darts, turn)
            at, needed = low + below(dart, width), other_bits(dart) * 2.0**-32 * hottest
            at -= size * (at >= size)
            if not is_snp:
                at = _slip(bases, marks, at, change, needed)
            elif (needed < 1) | _is_cpg(bases, at) and bases[at] != N and marks[at] != _SPOKEN_FOR:
                marks[at] = _SPOKEN_FOR
            else:
                continue
            if at >= 0:
                change.start = window.start + at
                return True
    return False


@inline
def _aim(window: Record, patches: int, earlier: Array, bits: int) -> tuple[int, int]:
    """The start and the width of a volley's target. It may go round the window's end."""
    size, chance, choice = window.length, uniform(bits), draw(bits, 0)
    if chance < _BESIDE and len(earlier):
        reach = 1 + wide(uniform(draw(bits, 1)) ** 2 * _FURTHEST_BESIDE)
        low = max(0, earlier[below(choice, len(earlier))].start - window.start - reach)
        return low, min(2 * reach + 1, size - low)
    if 1 - chance < _IN_PATCHES * min(1.0, _CROWDED / window.rate) * min(
        1.0, size / _BASES_A_PATCH
    ):
        patch = draw(patches, below(choice, max(1, size // _BASES_A_PATCH)))
        width = _NARROWEST_PATCH + wide(uniform(draw(patch, 0)) ** 2 * _WIDEST_PATCH)
        return below(patch, size), min(width, size)
    return 0, size


@inline
def _is_cpg(bases: Bytes, at: int) -> bool:
    first = min(max(0, at - (bases[at] == _G)), len(bases) - 1)
    return (bases[first] == _C) & (bases[min(first + 1, len(bases) - 1)] == _G)


@inline
def _slip(bases: Bytes, marks: Bytes, at: int, change: Record, needed: float) -> int:
    """The leftmost start of an indel that has the `needed` weight and room at `at`, or else -1.

    A repeat takes one indel, because two could cancel out, or be the same once they are normalised.
    """
    length = change.removed + change.added
    left, right = at, at
    if at < 1 or at + length >= len(bases):
        return -1
    if needed >= _SHORT_SLIDE_WEIGHT and not _may_slide_far(bases, at, length):
        return -1
    while left > max(1, at - _LONGEST_SLIDE) and bases[left - 1] == bases[left - 1 + length]:
        left -= 1
    last = min(len(bases) - length - 1, at + _LONGEST_SLIDE)
    while right < last and bases[right] == bases[right + length]:
        right += 1
    alike = 1
    while alike < length and bases[at + alike] == bases[at]:
        alike += 1
    row = 0 if length == 1 else 1 if alike == length else 2
    if needed >= _SLIPS[wide(change.added > 0), row, min(right - left, _LONGEST_SLIDE)]:
        return -1
    for i in range(left - 1, right + length):
        if bases[i] == N or (marks[i] and i < right + change.removed):
            return -1
    for i in range(max(0, left - _APART), min(len(bases), right + change.removed + _APART)):
        if marks[i] == _SLIPPED:
            return -1
    for i in range(left - 1, right + change.removed):
        marks[i] = _SPOKEN_FOR if i < left + change.removed else _SLIPPED
    if right - left >= max(_REPEAT_SLIDE, length):  # the repeat holds as much again
        change.flip = 0
    return left


@inline
def _may_slide_far(bases: Bytes, at: int, length: int) -> bool:
    """Whether it may slide `_REPEAT_SLIDE` bases to one side. It turns most darts away cheaply."""
    if at < _REPEAT_SLIDE or at + length + _REPEAT_SLIDE > len(bases):
        return True
    before = after = 0
    for i in range(_REPEAT_SLIDE):
        before |= bases[at - 1 - i] ^ bases[at - 1 - i + length]
        after |= bases[at + i] ^ bases[at + i + length]
    return before * after == 0
