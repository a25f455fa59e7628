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

from alignbench_core.runtime.intrinsics import popcount, prefetch, shift_right
from alignbench_core.runtime.jit import Array, Bytes, Ints, helper, inline, kernel, wide
from alignbench_core.sequences.alphabet import N, complement, same_base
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


@helper
def count_absent_pieces(index: FmIndex, bases: Bytes, counts: Ints) -> tuple[int, int]:
    """Cut `bases`, from the left, into the shortest pieces that occur nowhere in the reference.

    An alignment has a difference in each piece that it covers. `counts[i]` becomes the number of
    whole pieces in `bases[:i]`: BWA's D, one place later. Returns the index steps taken, and where
    `bases` would start in the text by their longest unique match, or -1.
    """
    start = steps = longest = counts[0] = 0
    locus = -1
    while start < len(bases):
        length, taken, place = _longest_match(index, bases[start:])
        end, pieces = start + length, counts[start]
        for i in range(start + 1, min(end + 1, len(bases)) + 1):
            counts[i] = pieces + (i > end)
        if length > longest and start <= place <= len(index.text) - len(bases) + start:
            longest, locus = length, place - start
        start, steps = end + 1, steps + taken
    return steps, locus


@helper
def count_private_pieces(index: FmIndex, bases: Bytes, start: int, wanted: int) -> tuple[int, int]:
    """Cut `bases`, which align at `start` in the text, into pieces that occur nowhere else.

    An alignment elsewhere has a difference in each. Returns their number, up to `wanted`, and the
    index steps taken. Elsewhere is any other diagonal.
    """
    pieces = steps = first = 0
    while pieces < wanted and first < len(bases):
        low, size, depth = _first_steps(index, bases[first:])
        here = True  # whether the piece also matches at `start`, which accounts for one row
        for i in range(first, first + depth):
            here &= bases[i] == index.text[start + i]
        while size > here and first + depth < len(bases):
            low, size = _prepend_complement(index.bwt, bases[first + depth], low, size)
            here &= same_base(bases[first + depth], index.text[start + first + depth])
            depth, steps = depth + 1, steps + 1
        pieces, first, steps = pieces + (size <= here), first + max(depth, 1), steps + 1
    return pieces, steps


@inline
def _first_steps(index: FmIndex, bases: Bytes) -> tuple[int, int, int]:
    """The rows of the reverse complement of the first word, if it occurs, and its length."""
    word = word_of(index, bases, 0, 1, True)
    if word != NO_WORD:
        low, size = word_rows(index, word)
        if size:
            return low, size, index.word_length
    return 0, index.bwt.rows, 0


@inline
def _prepend_complement(bwt: Bwt, base: int, low: int, size: int) -> tuple[int, int]:
    first = step(bwt, 3 - wide(base), low)
    return first, (step(bwt, 3 - wide(base), low + size) - first) * (base != N)


@helper
def _longest_match(index: FmIndex, bases: Bytes) -> tuple[int, int, int]:
    """How many of the first bases occur together in the reference, and the steps taken.

    With them comes where they start in the text, if they were followed there, or else -1.
    """
    low, size, depth = _first_steps(index, bases)
    steps = 1
    while depth < len(bases) and (size > 1 or depth <= index.telling_length):
        low, size = _prepend_complement(index.bwt, bases[depth], low, size)
        if size == 0:
            return depth, steps, -1
        depth, steps = depth + 1, steps + 1
    if depth == len(bases):
        return depth, steps, -1
    at = locate(index, low)
    while at and depth < len(bases) and same_base(complement(bases[depth]), index.text[at - 1]):
        at, depth = at - 1, depth + 1
    return depth, steps, len(index.text) - 1 - at - depth


def suffix_positions(index: FmIndex, low: int, high: int) -> Ints:
    """The suffix array from row `low` to `high`."""
    if not 0 <= low <= high <= index.bwt.rows:
        raise IndexError(f"no rows [{low}, {high}) in an index of {index.bwt.rows}")
    positions = np.empty(high - low, np.int64)
    _locate_rows(index, low, positions)
    return positions


@kernel
def _locate_rows(index: FmIndex, low: int, positions: Ints) -> None:
    for i in range(len(positions)):
        positions[i] = locate(index, low + i)
