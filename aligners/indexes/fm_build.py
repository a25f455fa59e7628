"""Building the FM-index.

The suffix array is the largest thing a build holds, so the strands are sorted one after the other
(by Mori's libdivsufsort) and their transforms merged (`fm_merge`). That halves the peak.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.intrinsics import CACHE_LINE, popcount, prefetch
from alignbench_core.compiled.jit import Array, Bytes, Ints, inline, kernel, wide
from alignbench_core.sequences.alphabet import N, complement
from alignbench_core.sequences.reference import Genome, Reference
from aligners.indexes.base import ArrayIndexSpec
from aligners.indexes.fm import BLOCK_ROWS, BLOCK_WORDS, MASKS, SEPARATOR, Bwt, FmIndex, step
from aligners.indexes.fm_merge import flag_forward_rows

_SYMBOLS = SEPARATOR + 1
_SAMPLED = 8
_AHEAD = 32
_LONGEST_WORD = 12
_CHANCE_MARGIN = 3
"""Bases beyond the length at which a random string occurs once. Each makes that 4 times rarer."""


class _Column(NamedTuple):
    """A transform before packing."""

    symbols: Bytes
    """Per row: its symbol, plus `_SAMPLED` if `samples` has its position."""
    samples: Array
    separators: int


@dataclass(frozen=True)
class FmIndexSpec(ArrayIndexSpec[FmIndex]):
    """An FM-index that keeps every `sa_sample`-th text position of its suffix array."""

    kind = "fm"
    sa_sample: int
    both_strands: bool = True
    """False gives the textbook index of the forward strand, which no aligner can use."""

    def arrays(self, reference: Reference) -> Mapping[str, Array]:
        genome = reference.genome
        strand_rows = len(genome.bases) + len(reference.names)
        strands = (False, True) if self.both_strands else (False,)
        kind = _position_type(len(strands) * strand_rows)
        columns = [
            _sort_strand(genome, reverse, self.sa_sample, reverse * strand_rows, kind)
            for reverse in strands
        ]
        column = _merge(*columns) if self.both_strands else columns[0]
        del columns
        bwt, marks = _pack(column)
        text = column.symbols  # its memory is free again
        for reverse in strands:
            _lay_out(genome, reverse, text[reverse * strand_rows :][:strand_rows])
        return {
            "blocks": bwt.blocks,
            "first_rows": bwt.first_rows,
            "separator_rows": bwt.separator_rows,
            "marks": marks,
            "samples": column.samples,
            "text": text,
            "words": _word_table(bwt, kind),
            "contig_ends": genome.starts[1:] + np.arange(len(reference.names)),
        }

    def assemble(self, reference: Reference, arrays: Mapping[str, Array]) -> FmIndex:
        rows = len(arrays["text"])
        return FmIndex(
            Bwt(arrays["blocks"], arrays["first_rows"], arrays["separator_rows"], rows),
            arrays["marks"],
            arrays["samples"],
            arrays["text"],
            arrays["contig_ends"],
            reference.genome,
            telling_length=rows.bit_length() // 2 + _CHANCE_MARGIN,
            words=arrays["words"],
            word_length=len(arrays["words"]).bit_length() // 2 - 1,
        )

    def peak_bytes(self, bases: int) -> int:
        samples = 2 * np.dtype(_position_type(2 * bases)).itemsize / self.sa_sample
        suffixes = 4 if bases < 2**31 else 8
        sorting = 1 + suffixes + 2 + samples  # a strand, its suffix array and two columns
        merging = 4 + max(2.25 + samples, 2 * samples)
        return int(bases + max(bases * max(sorting, merging), self.stored_bytes(bases)))

    def stored_bytes(self, bases: int) -> int:
        position = np.dtype(_position_type(2 * bases)).itemsize
        words = 2 * position * 4 ** _word_length(2 * bases)
        return int(bases * (4.5 + 2 * position / self.sa_sample) + words)


def suffix_array(text: bytes | Bytes) -> Array:
    """The starts of the sorted suffixes of any bytes: int32 where that fits, else int64."""
    from pydivsufsort import divsufsort

    return divsufsort(text)


def _position_type(rows: int) -> type:
    return np.uint32 if rows < 2**32 else np.int64


def _word_length(rows: int) -> int:
    """The longest at which the average word still occurs."""
    return min(max((rows.bit_length() - 1) // 2, 1), _LONGEST_WORD)


def _word_table(bwt: Bwt, kind: type) -> Array:
    words: Array = np.empty(2 * 4 ** _word_length(bwt.rows), kind)
    _fill_words(bwt, words)
    return words


@kernel
def _fill_words(bwt: Bwt, words: Array) -> None:
    """From the empty word, make those one base longer again and again, in place."""
    words[0], words[1], filled = 0, bwt.rows, 2
    while filled < len(words):
        for number in range(filled):
            row = wide(words[number])
            for base in range(N):
                words[base * filled + number] = step(bwt, base, row)
        filled *= N


def _sort_strand(genome: Genome, reverse: bool, sa_sample: int, offset: int, kind: type) -> _Column:
    """The transform of one strand, which starts at `offset` in the text."""
    contigs = len(genome.starts) - 1
    keys = np.empty(len(genome.bases) + contigs, np.uint8)
    _lay_out(genome, reverse, keys)
    keys += 1
    keys[keys == _SYMBOLS] = 0  # `$` sorts first
    suffixes = suffix_array(keys)
    samples: Array = np.empty(len(keys) // sa_sample + contigs + 1, kind)
    column = _Column(np.empty_like(keys), samples, contigs)
    count = _transform(keys, suffixes, sa_sample, offset, column)
    return column._replace(samples=column.samples[:count])


@kernel
def _lay_out(genome: Genome, reverse: bool, strand: Bytes) -> None:
    """Write one strand's half of the text."""
    strand[-1] = SEPARATOR
    for contig in range(len(genome.starts) - 1):
        start, end = genome.starts[contig], genome.starts[contig + 1]
        if reverse:
            last = len(strand) - 2 - contig
            for position in range(start, end):
                strand[last - position] = complement(genome.bases[position])
            strand[last + 1 - start] = SEPARATOR
        else:
            for position in range(start, end):
                strand[position + contig] = genome.bases[position]
            strand[end + contig] = SEPARATOR


@kernel
def _transform(keys: Bytes, suffixes: Array, sa_sample: int, offset: int, column: _Column) -> int:
    """Fill a column, and return its number of samples.

    Sampling by position, unlike sampling by row, bounds `locate` even inside a run of N.
    The start of each contig is sampled too, so that it never has to step over a `$`.
    """
    count = 0
    for row in range(len(suffixes)):
        prefetch(keys, suffixes[min(row + _AHEAD, len(suffixes) - 1)])
        key = wide(keys[suffixes[row] - 1])
        sampled = (suffixes[row] % sa_sample == 0) | (key == 0)
        column.symbols[row] = (key - 1 if key else SEPARATOR) | sampled * _SAMPLED
        column.samples[count] = offset + suffixes[row]  # overwritten unless it is sampled
        count += sampled
    return count


def _merge(forward: _Column, reverse: _Column) -> _Column:
    symbols = np.zeros(2 * len(forward.symbols), np.uint8)
    flag_forward_rows(_pack(forward)[0], _pack(reverse)[0], symbols)
    samples = np.empty(len(forward.samples) + len(reverse.samples) + 1, forward.samples.dtype)
    merged = _Column(symbols, samples, forward.separators + reverse.separators)
    _interleave(forward, reverse, merged)
    return merged._replace(samples=samples[:-1])


@kernel
def _interleave(forward: _Column, reverse: _Column, merged: _Column) -> None:
    """Replace each flag in `merged.symbols` by the next row of the strand that it names.

    The flags are as good as random, so both strands are read and no branch depends on them.
    """
    rows = samples = taken = 0  # the first two count the forward strand's
    for row in range(len(merged.symbols)):
        flag = wide(merged.symbols[row])
        symbol = _either(flag, forward.symbols, rows, reverse.symbols, row - rows)
        merged.symbols[row] = symbol
        merged.samples[taken] = _either(
            flag, forward.samples, samples, reverse.samples, taken - samples
        )
        sampled = symbol // _SAMPLED
        rows, samples, taken = rows + flag, samples + (flag & sampled), taken + sampled


@inline
def _either(flag: int, first: Array, at: int, second: Array, other: int) -> int:
    one, two = wide(first[min(at, len(first) - 1)]), wide(second[min(other, len(second) - 1)])
    return two + flag * (one - two)


def _pack(column: _Column) -> tuple[Bwt, Ints]:
    """The packed transform and the marks of its sampled rows."""
    rows = len(column.symbols)
    block_count = rows // BLOCK_ROWS + 1
    padded = np.empty((block_count + 1) * BLOCK_WORDS, np.int64)
    blocks = padded[-padded.ctypes.data % CACHE_LINE // 8 :][: block_count * BLOCK_WORDS]
    marks, counts = np.empty(2 * block_count, np.int64), np.zeros(_SYMBOLS, np.int64)
    separator_rows = np.empty(column.separators, np.int64)
    _fill_blocks(column.symbols, blocks, marks, separator_rows, counts)
    first_rows = np.cumsum(np.roll(counts, 1))[:SEPARATOR]
    blocks.reshape(-1, BLOCK_WORDS)[:, :MASKS] += first_rows[:N]
    return Bwt(blocks, first_rows, separator_rows, rows), marks


@kernel
def _fill_blocks(
    symbols: Bytes, blocks: Ints, marks: Ints, separator_rows: Ints, counts: Ints
) -> None:
    samples = 0
    for number in range(len(marks) // 2):
        block, first = blocks[number * BLOCK_WORDS :], number * BLOCK_ROWS
        rows = symbols[first : first + BLOCK_ROWS]
        ones = twos = others = sampled = 0  # the symbols' bits, each as a mask over the rows
        for bit in range(len(rows)):
            symbol = wide(rows[bit])
            ones, twos = ones | (symbol & 1) << bit, twos | (symbol >> 1 & 1) << bit
            others, sampled = others | (symbol >> 2 & 1) << bit, sampled | symbol >> 3 << bit
        bases = ~others if len(rows) == BLOCK_ROWS else ~others & ((1 << len(rows)) - 1)
        for base in range(N):
            mask = bases & (ones if base & 1 else ~ones) & (twos if base & 2 else ~twos)
            block[base], block[MASKS + base] = counts[base], mask
            counts[base] += popcount(mask)
        marks[2 * number], marks[2 * number + 1] = samples, sampled
        samples += popcount(sampled)
        for bit in range(len(rows) if others else 0):
            if rows[bit] == SEPARATOR | _SAMPLED:
                separator_rows[counts[SEPARATOR]] = first + bit
                counts[SEPARATOR] += 1
