import tracemalloc

import numpy as np
import pytest

from alignbench_core.compiled.jit import kernel
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reference import Reference
from aligners.fm_search import pieces
from aligners.indexes import fm
from aligners.indexes.fm import SEPARATOR, base_at, last_to_first, step, symbol_at
from aligners.indexes.fm_build import FmIndexSpec, _position_type, _sort_strand, suffix_array
from tests.aligners.fm_cases import awkward_reads, repetitive_contigs
from tests.support import random_dna, reverse_complement

SYMBOLS = "ACGTN$"


def index_of(contigs, sa_sample=4, both_strands=True):
    return FmIndexSpec(sa_sample, both_strands).in_memory(Reference.from_strings(contigs))


def letters(symbols):
    return "".join(SYMBOLS[symbol] for symbol in symbols)


@kernel
def backward_search(bwt, pattern):
    """The interval of rows that start with a pattern. It is empty if the pattern is absent."""
    low, high = 0, bwt.rows
    for base in pattern[::-1]:
        if base == N:
            return 0, 0
        low, high = step(bwt, base, low), step(bwt, base, high)
    return low, high


def suffix_positions(index, low, high):
    """The suffix array from row `low` to `high`."""
    return np.array([locate(index, row) for row in range(low, high)], np.int64)


@kernel
def locate(index, row):
    return fm.locate(index, row)


def inverse_bwt(index):
    """The text, read back out of the transform."""
    text = np.full(index.bwt.rows, SEPARATOR, np.uint8)
    _unwind(index.bwt, suffix_positions(index, 0, len(index.bwt.separator_rows)), text)
    return text


@kernel
def _unwind(bwt, ends, text):
    # The first rows start with `$`, and LF leads from each through the contig before it.
    for first_row in range(len(ends)):
        row, position = first_row, ends[first_row]
        while symbol_at(bwt, row) != SEPARATOR:
            text[position - 1] = base_at(bwt, row)
            row, position = last_to_first(bwt, row), position - 1


def search(index, pattern):
    return backward_search(index.bwt, alphabet.encode(pattern))


def positions(index, low, high):
    return sorted(suffix_positions(index, low, high).tolist())


def occurrences(text, pattern):
    return [at for at in range(len(text)) if text.startswith(pattern, at)]


@kernel
def symbol_and_lf(bwt, row):
    symbol = fm.symbol_at(bwt, row)
    return symbol, -1 if symbol == fm.SEPARATOR else fm.last_to_first(bwt, row)


@kernel
def branch_out(bwt, low, mirror, size, branches):
    fm.branch_out(bwt, low, mirror, size, branches)


@kernel
def count_absent_pieces(index, bases, counts):
    pieces.count_absent_pieces(index, bases, counts)


@kernel
def to_genome(index, start, span):
    return fm.to_genome(index, start, span)


@pytest.mark.parametrize("sa_sample", [1, 3, 32])
def test_worked_example(sa_sample):
    index = index_of({"c": "ACATGCA"}, sa_sample, both_strands=False)
    assert letters(symbol_and_lf(index.bwt, row)[0] for row in range(8)) == "AC$CGATA"
    assert suffix_positions(index, 0, 8).tolist() == [7, 6, 0, 2, 5, 1, 4, 3]
    assert index.bwt.first_rows[:4].tolist() == [1, 4, 6, 7]
    assert search(index, "CA") == (4, 6)
    assert positions(index, 4, 6) == [1, 5]
    assert positions(index, *search(index, "GCA")) == [4]
    assert positions(index, *search(index, "CGA")) == []
    assert letters(inverse_bwt(index)) == "ACATGCA$"


def test_suffix_array_of_mississippi():
    assert suffix_array(b"mississippi$").tolist() == [11, 10, 7, 4, 1, 0, 9, 8, 6, 3, 5, 2]


def text_of(contigs):
    forward = "$".join(contigs.values())
    return f"{forward}${reverse_complement(forward)}$"


@pytest.mark.parametrize("seed", range(6))
def test_the_rows_are_the_sorted_suffixes_of_both_strands(seed):
    rng = np.random.default_rng(seed)
    edge_cases = [{"c": "A"}, {"c": "ACGT" * 7 + "AAA"}, {"c": "N" * 63}]
    contigs = edge_cases[seed] if seed < len(edge_cases) else repetitive_contigs(rng)
    index, text = index_of(contigs, int(rng.integers(1, 40))), text_of(contigs)
    assert letters(index.text) == letters(inverse_bwt(index)) == text
    suffixes = suffix_positions(index, 0, len(text)).tolist()
    assert sorted(suffixes) == list(range(len(text)))
    keys = [text[at:].partition("$")[0].replace("N", "Z") for at in suffixes]
    assert keys == sorted(keys)
    for row, at in enumerate(suffixes):
        symbol, earlier = symbol_and_lf(index.bwt, row)
        assert SYMBOLS[symbol] == text[at - 1]
        assert symbol == fm.SEPARATOR or suffixes[earlier] == at - 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_bi_interval_grows_both_ways_even_over_n(seed):
    rng = np.random.default_rng(seed)
    contigs = repetitive_contigs(rng)
    index, text, branches = index_of(contigs), text_of(contigs), np.empty(5, fm.BRANCH)
    for _ in range(30):
        pattern, (low, mirror, size) = "", (0, 0, len(text))
        for _ in range(12):
            branch_out(index.bwt, low, mirror, size, branches)
            assert branches["size"].tolist() == [
                len(occurrences(text, s + pattern)) for s in "ACGTN"
            ]
            if not branches["size"].any():
                break
            symbol = rng.choice(np.flatnonzero(branches["size"]))
            pattern, (low, mirror, size) = SYMBOLS[symbol] + pattern, branches[symbol].tolist()
            assert positions(index, low, low + size) == occurrences(text, pattern)
            if rng.random() < 0.5:
                pattern, low, mirror = reverse_complement(pattern), mirror, low


@pytest.mark.parametrize("seed", range(3))
def test_absent_pieces(seed):
    rng = np.random.default_rng(seed)
    contigs = repetitive_contigs(rng)
    index, text = index_of(contigs), text_of(contigs)
    for read in awkward_reads(rng, contigs, 100, "SID")[0]:
        expected, piece = [0], ""
        for base in read:
            piece += base
            absent = base == "N" or piece not in text
            expected.append(expected[-1] + absent)
            piece = "" if absent else piece
        counts = np.empty(len(read) + 1, np.int64)
        count_absent_pieces(index, alphabet.encode(read), counts)
        assert counts.tolist() == expected


def test_a_cached_index_is_mapped_and_aligned_to_cache_lines(tmp_path, monkeypatch):
    monkeypatch.setattr("aligners.indexes.base.cache_folder", lambda: tmp_path)
    contigs = repetitive_contigs(np.random.default_rng(7))
    index = FmIndexSpec(8).open(Reference.from_strings(contigs))
    assert isinstance(index.bwt.blocks.base, np.memmap)
    assert index.bwt.blocks.ctypes.data % 64 == 0
    assert letters(inverse_bwt(index)) == text_of(contigs)


@pytest.mark.slow
@pytest.mark.parametrize("sa_sample", [1, 2, 8, 32])
def test_peak_bytes_is_close_to_what_a_build_allocates(sa_sample):
    reference = Reference.from_strings({"c": random_dna(np.random.default_rng(8), 500_000)})
    spec = FmIndexSpec(sa_sample)
    index_of({"warm": "ACGT"})
    tracemalloc.start()
    stored = sum(array.nbytes for array in spec.arrays(reference).values())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak + 500_000 == pytest.approx(spec.peak_bytes(500_000), rel=0.1)
    assert stored == pytest.approx(spec.stored_bytes(500_000), rel=0.02)


def test_rows_and_positions_past_32_bits(tmp_path):
    """A small index, moved as if 2^32 other rows and symbols came first. Sparse files hold them."""
    shift, contigs = 2**32, repetitive_contigs(np.random.default_rng(9))
    small, text = index_of(contigs), text_of(contigs)

    def after_hole(name, hole, array):
        moved = np.memmap(tmp_path / name, array.dtype, "w+", shape=hole + len(array))
        moved[hole:] = array
        return np.asarray(moved)

    blocks = small.bwt.blocks.reshape(-1, 8) + np.array([shift] * 4 + [0] * 4)
    first_rows = small.bwt.first_rows + np.array([shift] * 4 + [0])  # the hole counts as N
    bwt = fm.Bwt(
        after_hole("blocks", shift // 8, blocks.ravel()),
        first_rows,
        small.bwt.separator_rows + shift,
        shift + len(text),
    )
    large = small._replace(
        bwt=bwt,
        marks=after_hole("marks", shift // 32, small.marks),
        samples=small.samples.astype(np.int64) + shift,
        text=after_hole("text", 2 * shift, small.text),
        contig_ends=small.contig_ends + shift,
    )
    expected = suffix_positions(small, 0, len(text)) + shift
    assert suffix_positions(large, shift, bwt.rows).tolist() == expected.tolist()
    ours, theirs = np.empty((2, 5), fm.BRANCH)
    branch_out(large.bwt, shift + 7, shift, 200, ours)
    branch_out(small.bwt, 7, 0, 200, theirs)
    assert ours.tolist() == [(low + shift, at + shift, n) for low, at, n in theirs.tolist()]
    for start in (0, len(text) // 2 - 2, len(text) // 2, len(text) - 2):
        position, reverse = to_genome(small, start, 1)
        assert to_genome(large, shift + start, 1) == (shift + position, reverse)


def test_samples_widen_past_32_bits():
    genome = Reference.from_strings({"c": "ACATGCA"}).genome
    assert _position_type(2**32 - 1) == np.uint32
    column = _sort_strand(genome, False, 1, 2**32, _position_type(2**32 + 8))
    assert (column.samples - 2**32).tolist() == [7, 6, 0, 2, 5, 1, 4, 3]
