import numpy as np
import pytest

from alignbench_core.compiled.jit import kernel
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.reference import Reference
from aligners.indexes.kmers import WORD, _minimizer_order, read_insertion_words, read_words
from aligners.indexes.seed_indexes import SEED_INDEXES, look_up, occurrence
from tests.support import random_dna, reverse_complement

DIGITS = str.maketrans("ACGT", "0123")


@kernel
def hash_of(code):
    return _minimizer_order(code)


@kernel
def list_hits(index, bases, skipping, words, out):
    if skipping:
        count = read_insertion_words(bases, index.k, words)
    else:
        count = read_words(bases, index.k, 1, words)
    look_up(index, words[:count])
    hits = 0
    for word in words[:count]:
        for nth in range(word.count):
            position, reverse = occurrence(index, word, nth)
            out[hits, 0], out[hits, 1], out[hits, 2] = word.start, position, reverse
            hits += 1
    return hits


@pytest.mark.parametrize("kind", SEED_INDEXES)
@pytest.mark.parametrize("k", [5, 11, 15, 16, 31, 32])
@pytest.mark.parametrize("skipping", [False, True])
def test_every_index_finds_the_seeds_that_a_scan_finds(kind, k, skipping, rng):
    unit = random_dna(rng, 90)
    contigs = [unit + "N" + random_dna(rng, 200) + "A" * 40, "AC", reverse_complement(unit) + unit]
    read = unit[:40] + "G" + unit[40:] + "N" + contigs[0][-45:] + "AC" + contigs[2][:20]
    expected, text = set(), "".join(contigs)
    starts = np.cumsum([0, *map(len, contigs)])
    for at in range(len(read) - k - skipping + 1):
        span = read[at : at + k + skipping]
        word = span[: k // 2] + span[k // 2 + skipping :]
        strands = word, reverse_complement(word)
        for first, end in zip(starts, starts[1:]):  # noqa: RUF007
            for position in range(first, end - k + 1):
                there = text[position : position + k]
                if "N" not in span and there in strands:
                    expected.add((at, position, there != word))

    index = SEED_INDEXES[kind](k).in_memory(Reference.from_strings(dict(zip("abc", contigs))))
    out, words = np.zeros((20_000, 3), np.int64), np.zeros(len(read), WORD)
    count = list_hits(index, alphabet.encode(read), skipping, words, out)
    assert len(expected) > 2
    assert sorted(map(tuple, out[:count].tolist())) == sorted(expected)


def minimizers_of(text, k, window):
    """By the definition: of each window without an N, the last k-mer with the least hash."""

    def order(kmer):
        code = min(int(one.translate(DIGITS), 4) for one in (kmer, reverse_complement(kmer)))
        return hash_of(code)

    orders = [
        None if "N" in text[at : at + k] else order(text[at : at + k])
        for at in range(len(text) - k + 1)
    ]
    return {
        min(range(start, start + window), key=lambda at: (orders[at], -at))
        for start in range(len(orders) - window + 1)
        if None not in orders[start : start + window]
    }


@pytest.mark.slow
@pytest.mark.parametrize("kind", SEED_INDEXES)
@pytest.mark.parametrize(("k", "window"), [(7, 2), (15, 10), (21, 11), (31, 40)])
def test_a_sparse_index_holds_exactly_the_minimizers(kind, k, window, rng):
    """The first contig is longer than the blocks in which an index is built."""
    contigs = [random_dna(rng, 5500) + "N" + "AC" * 40 + random_dna(rng, 900), "ACG", "T" * 99]
    text, starts = "".join(contigs), np.cumsum([0, *map(len, contigs)])
    expected = {s + at for s, own in zip(starts, contigs) for at in minimizers_of(own, k, window)}
    spec = SEED_INDEXES[kind](k, window)
    index = spec.in_memory(Reference.from_strings(dict(zip("abc", contigs))))
    out, words = np.zeros((50_000, 3), np.int64), np.zeros(len(text), WORD)
    hits = out[: list_hits(index, alphabet.encode(text), False, words, out)]
    assert sorted(hits[hits[:, 0] == hits[:, 1], 1]) == sorted(expected)
    assert set(hits[:, 1]) == expected
    assert sum(at < 5500 for at in expected) == pytest.approx(spec.kmers_of(5500), rel=0.1)
