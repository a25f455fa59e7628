"""K-mers as two-bit codes, and what every k-mer index stores and answers.

A *word* is one k-mer of a read. It is looked up by its canonical code, the lesser of its own and
its reverse complement's, so that one look-up serves both strands:

    count = read_words(bases, index.k, 1, words)
    look_up(index, words[:count])
    for word in words[:count]:
        for nth in range(word.count):
            position, reverse = occurrence(index, word, nth)

The reference's k bases from `position` then equal `bases[word.start:word.start + k]`, or their
reverse complement if `reverse`. No k-mer holds an N or spans two contigs.

With a `window` above 1 the index is sparse: of each so many consecutive k-mers it holds only the
*minimizer*, the one with the least hash (Roberts et al. 2004). That is 2 / (window + 1) of them.
An exact match of k + window - 1 bases still holds an indexed k-mer, and a shorter one may.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from alignbench_core.compiled.intrinsics import shift_right
from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, inline, wide
from alignbench_core.compiled.words import LOWEST_BITS, load_word, packed
from alignbench_core.parameters import Whole
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reference import Genome, Reference
from aligners.indexes.base import ArrayIndexSpec

MAX_K = 32
MAX_WINDOW = 255
_EIGHT = 8
"""The bases in a machine word."""
HASH, SUFFIX_ARRAY, MINIMIZER = range(3)
_SCRAMBLERS = 0x2545F4914F6CDD1D, 0x61C8864680B583EB
_OFFSET = 0x3C6EF372FE94F82B
"""Without it a run of As would have the least hash of all."""

MinimizerWindow = Annotated[
    Whole,
    Field(
        ge=1,
        le=MAX_WINDOW,
        title="Minimizer window (k-mers)",
        description="Index only the k-mer with the least hash of each so many in a row. 1 indexes "
        "them all, and 10 fits a human genome into 9 GB.",
    ),
]

WORD = np.dtype(
    [
        ("code", np.int64),
        ("first", np.int64),  # the index's first entry for the word
        ("count", np.int64),  # occurrences on both strands together
        ("key", np.int64),  # `key` and `bucket` belong to the look-up
        ("bucket", np.int64),
        ("start", np.int32),
        ("flipped", np.bool_),  # whether `code` is that of the reverse complement
    ],
    align=True,
)


class KmerIndex(NamedTuple):
    """The arrays of a k-mer index. All layouts share this type, so a kernel compiles once."""

    genome: Genome
    directory: Ints
    """Where each bucket of entries starts."""
    entries: Ints
    """One per k-mer: its position, or a key above `place_bits` of `position << 1 | flipped`."""
    layout: int
    k: int
    bucket_bits: int
    place_bits: int
    window: int


@dataclass(frozen=True)
class KmerIndexSpec(ArrayIndexSpec[KmerIndex]):
    """An index of the reference's k-mers, or of its minimizers alone."""

    layout: ClassVar[int]
    k: int
    window: int = 1

    def __post_init__(self) -> None:
        if not 1 <= self.k <= MAX_K:
            raise ValueError(f"k must be from 1 to {MAX_K}, not {self.k}")

    def identity(self) -> Any:
        """An index of all k-mers is found under the key that it has in format 1."""
        return super().identity() if self.window > 1 else {"k": self.k}

    def kmers_of(self, bases: int) -> int:
        """About how many it holds of a reference."""
        return 2 * bases // (self.window + 1)

    def assemble(self, reference: Reference, arrays: Mapping[str, Array]) -> KmerIndex:
        return self._index(reference.genome, arrays["directory"], arrays["entries"])

    def stored_bytes(self, bases: int) -> int:
        return 8 * self.kmers_of(bases) + (8 << self._bucket_bits(bases))

    @abstractmethod
    def _bucket_bits(self, bases: int) -> int:
        """The directory has a bucket for each number of so many bits."""

    def _index(self, genome: Genome, directory: Ints, entries: Ints) -> KmerIndex:
        bucket_bits = (len(directory) - 1).bit_length() - 1
        place_bits = len(genome.bases).bit_length() + 1
        return KmerIndex(
            genome, directory, entries, self.layout, self.k, bucket_bits, place_bits, self.window
        )


@inline
def code_mask(k: int) -> int:
    """The bits that a k-mer's code may use."""
    return shift_right(-1, 64 - 2 * k)


@inline
def roll(forward: int, backward: int, base: int, k: int) -> tuple[int, int]:
    """The codes of a k-mer and of its reverse complement, moved on by one base."""
    bits = wide(base) & 3
    return (forward << 2 | bits) & code_mask(k), shift_right(backward, 2) | (3 - bits) << 2 * k - 2


@inline
def reverse_code(code: int, k: int) -> int:
    """The code of a k-mer's reverse complement."""
    code = (code & 0x3333333333333333) << 2 | code >> 2 & 0x3333333333333333
    code = (code & 0x0F0F0F0F0F0F0F0F) << 4 | code >> 4 & 0x0F0F0F0F0F0F0F0F
    code = (code & 0x00FF00FF00FF00FF) << 8 | code >> 8 & 0x00FF00FF00FF00FF
    code = (code & 0x0000FFFF0000FFFF) << 16 | code >> 16 & 0x0000FFFF0000FFFF
    return shift_right(~(code << 32 | shift_right(code, 32)), 64 - 2 * k)


@inline
def code_at(bases: Bytes, position: int, k: int) -> int:
    """The code of the k-mer at a position."""
    code = 0
    for base in bases[position : position + k]:
        code = code << 2 | wide(base)
    return code


@inline
def set_word(word: Record, start: int, forward: int, backward: int) -> None:
    """Fill in a word from the codes of its two strands."""
    word.start, word.code, word.flipped = start, min(forward, backward), backward < forward


@helper
def read_words(bases: Bytes, k: int, step: int, words: Array) -> int:
    """Write every `step`-th k-mer, from the first after each N, and return their number.

    `words` needs room for `len(bases) // step + 1` of them, or `len(bases)` if `step` exceeds k.
    """
    if _EIGHT <= step <= k:
        return _read_words_apart(bases, k, step, words)
    count = forward = backward = 0
    due = k - 1
    for i in range(len(bases)):
        forward, backward = roll(forward, backward, bases[i], k)
        if bases[i] == N:
            due = i + k
        elif i == due:
            set_word(words[np.uint64(count)], i - k + 1, forward, backward)
            count, due = count + 1, i + step
    return count


@inline
def _read_words_apart(bases: Bytes, k: int, step: int, words: Array) -> int:
    """Words that share few bases are quicker to pack afresh, eight bases at a time."""
    count = start = 0
    while start + k <= len(bases):
        code = seen = 0
        for offset in range(0, k, _EIGHT):
            first = min(offset, k - _EIGHT)
            eight = load_word(bases, start + first)
            code, seen = code | packed(eight, 2) << 2 * (k - _EIGHT - first), seen | eight
        if seen & N * LOWEST_BITS:
            while bases[start] != N:
                start += 1
            start += 1
        else:
            set_word(words[np.uint64(count)], start, code, reverse_code(code, k))
            count, start = count + 1, start + step
    return count


@helper
def keep_minimizers(words: Array, window: int) -> int:
    """Of words at every position, move the minimizers to the front, and return their number.

    Of equals in a window the last is taken. A word is rescanned only when a minimizer leaves.
    """
    count = run = least = 0
    expected = kept = -1
    for number in range(len(words)):
        word = words[number]
        word.key = _minimizer_order(word.code)
        run, expected = run + 1 if word.start == expected else 1, word.start + 1
        if run == 1 or word.key <= words[least].key:
            least = number
        elif least <= number - window:
            least = number - window + 1
            for other in range(least + 1, number + 1):
                least = other if words[other].key <= words[least].key else least
        if run >= window and least != kept:
            words[count], kept = words[least], least
            count += 1
    return count


@inline
def _minimizer_order(code: int) -> int:
    """It permutes the codes, in a way that has nothing to do with their buckets."""
    mixed = (code ^ _OFFSET) * _SCRAMBLERS[0]
    return (mixed ^ shift_right(mixed, 32)) * _SCRAMBLERS[1]


@helper
def read_indexed_words(
    index: KmerIndex, start: int, end: int, after: int, words: Array
) -> tuple[int, int]:
    """The words that the index holds from the windows that begin at `start` and on.

    `end` is that of the contig, and `after` the position of the last word that it already has.
    `words` has room for `window - 1` more than there are windows. Returns their range in it.
    """
    piece = index.genome.bases[start : min(start + len(words) + index.k - 1, end)]
    count = read_words(piece, index.k, 1, words)
    if index.window > 1:
        count = keep_minimizers(words[:count], index.window)
    return wide(count > 0 and start + words[0].start <= after), count


@helper
def read_insertion_words(bases: Bytes, k: int, words: Array) -> int:
    """Write what is left of each k + 1 bases without the middle one, and return their number."""
    count = code = 0
    due, second_half = k, code_mask(k - k // 2)
    for i in range(len(bases)):
        earlier, code = code, roll(code, 0, bases[i], k)[0]
        if bases[i] == N:
            due = i + k + 1
        elif i >= due:
            halves = earlier & ~second_half | code & second_half
            set_word(words[np.uint64(count)], i - k, halves, reverse_code(halves, k))
            count += 1
    return count


@inline
def place_of(index: KmerIndex, entry: int) -> tuple[int, int]:
    """An entry's global position, and 1 if its code is that of the reverse strand there."""
    return (entry & (1 << index.place_bits) - 1) >> 1, entry & 1


@inline
def occurrence(index: KmerIndex, word: Record, nth: int) -> tuple[int, bool]:
    """The global position of a word's `nth` occurrence, and whether it is on the reverse strand.

    A word that is its own reverse complement occurs at each of its positions on both strands.
    """
    position, flipped = place_of(index, index.entries[np.uint64(word.first + nth)])
    return position, flipped != word.flipped
