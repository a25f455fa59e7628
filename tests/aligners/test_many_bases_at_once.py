"""Helpers that take 8 or 16 bases at a time, against plain strings of every length around those."""

import numpy as np
import pytest

from alignbench_core.compiled.jit import kernel
from alignbench_core.sequences import alphabet, cigar
from aligners.dp.runs import load_strands
from aligners.indexes.kmers import WORD, read_words
from tests.support import reverse_complement

DIGITS = str.maketrans("ACGT", "0123")


def with_unknowns(rng, length):
    return "".join(rng.choice(list("ACGTN"), length, p=[0.245] * 4 + [0.02]))


@kernel
def words_of(bases, k, step, words):
    return read_words(bases, k, step, words)


@kernel
def strands_of(bases, strands):
    load_strands(bases, strands)


@kernel
def mismatches_of(elements, query, target):
    return cigar.measure(elements, query, target)[2]


@pytest.mark.parametrize(("k", "step"), [(12, 3), (8, 8), (15, 8), (16, 16), (19, 19), (32, 32)])
def test_words_start_every_step_from_the_first_after_each_n(k, step, rng):
    for length in range(150):
        text, expected, at = with_unknowns(rng, length), [], 0
        for piece in text.split("N"):
            for start in range(0, len(piece) - k + 1, step):
                word = piece[start : start + k]
                own, other = (int(s.translate(DIGITS), 4) for s in (word, reverse_complement(word)))
                own, other = ((code + 2**63) % 2**64 - 2**63 for code in (own, other))
                expected.append((at + start, min(own, other), other < own))
            at += len(piece) + 1
        words = np.empty(length // step + 1, WORD)
        count = words_of(alphabet.encode(text), k, step, words)
        assert words[:count][["start", "code", "flipped"]].tolist() == expected


def test_both_strands_have_an_n_that_matches_nothing(rng):
    for length in range(70):
        text, strands = with_unknowns(rng, length), np.empty(2 * length, np.uint8)
        strands_of(alphabet.encode(text), strands)
        assert strands.tolist() == ["ACGT-N".index(x) for x in text + reverse_complement(text)]


@pytest.mark.parametrize("beyond", [0, 3, 20])
def test_mismatches_count_each_n_and_nothing_past_the_end(beyond, rng):
    for length in range(1, 70):
        query = with_unknowns(rng, length + beyond)
        target = "".join(x if rng.random() < 0.7 else rng.choice(list("ACGTN")) for x in query)
        expected = sum(x != y or x == "N" for x, y in zip(query[:length], target))
        elements = np.array([length << 4 | cigar.MATCH], np.uint32)
        assert mismatches_of(elements, alphabet.encode(query), alphabet.encode(target)) == expected
