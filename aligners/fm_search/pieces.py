"""Cutting a read into pieces that the reference does not hold, or holds in one place only."""

from alignbench_core.compiled.jit import Bytes, Ints, helper, inline, wide
from alignbench_core.compiled.words import LOWEST_BITS, load_word, swap_bytes, trailing_zeros
from alignbench_core.sequences.alphabet import complement, same_base
from aligners.indexes.fm import NO_WORD, Bwt, FmIndex, locate, prepend, word_of, word_rows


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
        expected = locus + start if locus >= 0 else -1
        length, taken, place = _longest_match(index, bases[start:], expected)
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
    return prepend(bwt, wide(complement(base)), low, size)


@inline
def _longest_match(index: FmIndex, bases: Bytes, expected: int) -> tuple[int, int, int]:
    """How many of the first bases occur together in the reference, and the steps taken.

    With them comes where they start in the text, if they were followed there, or else -1. A last
    row needs no locating if the bases match as far at the `expected` start.
    """
    there = _matches_from(index.text, expected, bases) if expected >= 0 else 0
    low, size, depth = _first_steps(index, bases)
    steps = 1
    while depth < len(bases) and (size > 1 or there < depth <= index.telling_length):
        low, size = _prepend_complement(index.bwt, bases[depth], low, size)
        if size == 0:
            return depth, steps, -1
        depth, steps = depth + 1, steps + 1
    if depth == len(bases):
        return depth, steps, -1
    if depth <= there:
        return there, steps, expected if there > index.telling_length else -1
    start = len(index.text) - 1 - locate(index, low) - depth
    return _matches_from(index.text, start, bases), steps, start


@inline
def _matches_from(text: Bytes, start: int, bases: Bytes) -> int:
    """How many of the first bases match from `start` on.

    They are compared on the other strand, which is where their rows lie and were prefetched.
    """
    end = len(text) - 1 - start
    count, most = 0, min(end, len(bases))
    while count + 8 <= most:
        complements = swap_bytes(load_word(text, end - 8 - count)) ^ 3 * LOWEST_BITS
        unlike = load_word(bases, count) ^ complements
        if unlike:
            return count + (trailing_zeros(unlike) >> 3)
        count += 8
    while count < most and same_base(complement(bases[count]), text[end - 1 - count]):
        count += 1
    return count
