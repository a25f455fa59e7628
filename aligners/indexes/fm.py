"""The FM-index (Ferragina and Manzini 2000), over both strands at once (Li 2012).

The *text* is `c1$…cN$rc(cN)$…rc(c1)$`. Its suffixes, sorted with `$ < A < C < G < T < N`, are the
*rows*, and the symbol before each row's suffix is the Burrows-Wheeler transform (BWT). The
suffixes that start with a pattern are one half-open interval of rows, and counting symbols in the
BWT turns that into the interval of the pattern with one more symbol in front.

The text is its own reverse complement. So one search covers both strands, and a pattern grows to
the right when its reverse complement grows to the left. A *bi-interval* follows the two together:
`size` rows from `low` hold the pattern, and as many from `mirror` hold its reverse complement.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.intrinsics import popcount, prefetch, shift_right
from alignbench_core.compiled.jit import Array, Bytes, Ints, helper, inline, wide
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reference import Genome, count_below

A, C, G, T = range(4)
SEPARATOR = N + 1
"""The code of `$`. No search steps over one, so no match crosses the end of a contig."""

NO_WORD = -1

BLOCK_ROWS = 64
BLOCK_WORDS = 8
MASKS = 4
"""Where a block's masks start."""

BRANCH = np.dtype([("low", np.int64), ("mirror", np.int64), ("size", np.int64)])


class Bwt(NamedTuple):
    """The transform, packed so that a rank costs one cache line and one popcount."""

    blocks: Ints
    """Eight words per 64 rows: for each base its C entry plus its count in all earlier blocks,
    then for each base a mask of the rows that hold it."""
    first_rows: Ints
    """The C table: the first row that starts with each of A, C, G, T and N."""
    separator_rows: Ints
    """The rows that hold `$`, ascending. A row that is neither here nor in a mask holds N."""
    rows: int


class FmIndex(NamedTuple):
    """The transform, and what turns its rows into places in the genome."""

    bwt: Bwt
    marks: Ints
    """Two words per 64 rows: the number of sampled rows before them, and a mask of their own."""
    samples: Array
    """The suffix array at the sampled rows."""
    text: Bytes
    contig_ends: Ints
    """Where the text has each forward contig's `$`."""
    genome: Genome
    telling_length: int
    """A match this long is seldom chance: it pays to locate it and go on in the text."""
    words: Array
    """The interval of every pattern of `word_length` bases, as two numbers. A search that has no
    choice to make in its first steps takes them all at once."""
    word_length: int


@inline
def _block_of(row: int) -> int:
    return shift_right(row, 6) * BLOCK_WORDS


@inline
def _rows_before(row: int) -> int:
    """A mask of the earlier rows in a row's block."""
    return (1 << (row & 63)) - 1


@inline
def step(bwt: Bwt, base: int, row: int) -> int:
    """C[base] + rank(base, row). Applied to both ends of an interval, it prepends the base."""
    word = _block_of(row) + (base & 3)
    return bwt.blocks[word] + popcount(bwt.blocks[word + MASKS] & _rows_before(row))


@inline
def prepend(bwt: Bwt, base: int, low: int, size: int) -> tuple[int, int]:
    """The first row and the number of rows with a read's `base` before these. N matches none."""
    first = step(bwt, base, low)
    return first, (step(bwt, base, low + size) - first) * (base != N)


@helper
def step_over_n(bwt: Bwt, row: int) -> int:
    """`step` for N, whose rank is what the other symbols leave over."""
    rank = row - count_below(bwt.separator_rows, row)
    for base in range(N):
        rank -= step(bwt, base, row) - bwt.first_rows[base]
    return bwt.first_rows[N] + rank


@inline
def prefetch_rows(bwt: Bwt, low: int, size: int) -> None:
    """Start loading what a step from this interval will read."""
    prefetch(bwt.blocks, _block_of(low))
    prefetch(bwt.blocks, _block_of(low + size))


@inline
def word_of(index: FmIndex, bases: Bytes, first: int, direction: int, complemented: bool) -> int:
    """The pattern made by prepending `word_length` bases from `first` on, or `NO_WORD`.

    Each base has two bits, and the one prepended first has the lowest.
    """
    last = first + direction * (index.word_length - 1)
    if not 0 <= last < len(bases):
        return NO_WORD
    word = unknown = 0
    for depth in range(index.word_length):
        base = wide(bases[first + direction * depth])
        word, unknown = word | ((base ^ 3 * complemented) & 3) << 2 * depth, unknown | base & N
    return NO_WORD if unknown else word


@inline
def word_rows(index: FmIndex, word: int) -> tuple[int, int]:
    """The first row of a word, and how many it has."""
    low = wide(index.words[2 * word])
    return low, wide(index.words[2 * word + 1]) - low


@inline
def prefetch_word(index: FmIndex, word: int) -> None:
    """Start loading what `word_rows` will read."""
    prefetch(index.words, 2 * word)


@inline
def branch_out(bwt: Bwt, low: int, mirror: int, size: int, branches: Array) -> None:
    """Fill five `BRANCH`es with the bi-interval after prepending each of A, C, G, T and N."""
    high, others = low + size, size
    for base in range(N):
        branches[base].low = step(bwt, base, low)
        branches[base].size = step(bwt, base, high) - branches[base].low
        others -= branches[base].size
    branches[N].size = 0
    if others:
        branches[N].low = step_over_n(bwt, low)
        branches[N].size = step_over_n(bwt, high) - branches[N].low
    # The mirror's rows are sorted by the complement of the new symbol: $, T, G, C, A, N.
    end = branches[N].mirror = mirror + size - branches[N].size
    for base in range(N):
        end = branches[base].mirror = end - branches[base].size


@inline
def base_at(bwt: Bwt, row: int) -> int:
    """The BWT's base in a row, or N if it has none."""
    masks, bit = _block_of(row) + MASKS, row & 63
    a, c = bwt.blocks[masks + A] >> bit & 1, bwt.blocks[masks + C] >> bit & 1
    g, t = bwt.blocks[masks + G] >> bit & 1, bwt.blocks[masks + T] >> bit & 1
    return N - (N - A) * a - (N - C) * c - (N - G) * g - (N - T) * t


@inline
def last_to_first(bwt: Bwt, row: int) -> int:
    """LF: the row of the suffix that starts one symbol earlier. That symbol must not be `$`."""
    base = base_at(bwt, row)
    return step_over_n(bwt, row) if base == N else step(bwt, base, row)


@inline
def symbol_at(bwt: Bwt, row: int) -> int:
    """The BWT's symbol in a row: a base, N or `SEPARATOR`."""
    base, separators = base_at(bwt, row), bwt.separator_rows
    if base == N and count_below(separators, row + 1) > count_below(separators, row):
        return SEPARATOR
    return base


@inline
def sample_at(index: FmIndex, row: int) -> int:
    """Where `samples` has a row's position, or -1 if it has not."""
    word = 2 * shift_right(row, 6)
    sampled = index.marks[word + 1]
    if sampled >> (row & 63) & 1:
        return index.marks[word] + popcount(sampled & _rows_before(row))
    return -1


@inline
def prefetch_sample(index: FmIndex, row: int) -> None:
    """Start loading what `sample_at` will read."""
    prefetch(index.marks, 2 * shift_right(row, 6))


@helper
def locate(index: FmIndex, row: int) -> int:
    """Where a row's suffix starts in the text, in fewer than `sa_sample` steps of LF."""
    steps, sample = 0, sample_at(index, row)
    while sample < 0:
        row, steps = last_to_first(index.bwt, row), steps + 1
        sample = sample_at(index, row)
    return wide(index.samples[sample]) + steps


@inline
def to_genome(index: FmIndex, start: int, span: int) -> tuple[int, bool]:
    """The global position of a stretch of the text, and whether it is on the reverse strand."""
    reverse = start > index.contig_ends[-1]
    if reverse:
        start = len(index.text) - 1 - start - span
    return start - count_below(index.contig_ends, start), reverse
