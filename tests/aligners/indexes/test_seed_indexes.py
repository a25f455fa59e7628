import numpy as np
import pytest

from alignbench_core.runtime.jit import kernel
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.reference import Reference
from aligners.indexes.kmers import WORD, read_insertion_words, read_words
from aligners.indexes.seed_indexes import SEED_INDEXES, look_up, occurrence
from tests.support import random_dna, reverse_complement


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
        for first, end in zip(starts, starts[1:]):  # noqa: RUF007
            for position in range(first, end - k + 1):
                there = text[position : position + k]
                if "N" not in span and there in (word, reverse_complement(word)):
                    expected.add((at, position, there != word))

    index = SEED_INDEXES[kind](k).in_memory(Reference.from_strings(dict(zip("abc", contigs))))
    out, words = np.zeros((20_000, 3), np.int64), np.zeros(len(read), WORD)
    count = list_hits(index, alphabet.encode(read), skipping, words, out)
    assert len(expected) > 2
    assert sorted(map(tuple, out[:count].tolist())) == sorted(expected)
