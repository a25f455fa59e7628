from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from alignbench_core.sequences import alphabet
from simulators.distributions import scatter
from simulators.genomes.synthetic import SyntheticGenome, synthesize
from tests.support import reverse_complement


def repeated_words(reference, size):
    """How often each word that is not unique occurs, on either strand."""
    contigs = [alphabet.decode(reference.contig(i)) for i in range(len(reference.names))]
    words = [text[at : at + size] for text in contigs for at in range(len(text) - size + 1)]
    counts = Counter(min(word, reverse_complement(word)) for word in words)
    return [count for count in counts.values() if count > 1]


def test_length_contigs_and_gc():
    reference = synthesize(SyntheticGenome(length="200kb", gc=0.7, contigs=3), 1)
    assert reference.names == ("contig1", "contig2", "contig3")
    assert reference.lengths.tolist() == [66_667, 66_667, 66_666]
    shares = np.bincount(reference.genome.bases) / 200_000
    assert shares == pytest.approx([0.15, 0.35, 0.35, 0.15], abs=0.004)


def test_the_seed_decides_the_genome():
    params = SyntheticGenome(length=20_000, repeat_families=1)
    assert synthesize(params, 1).digest == synthesize(params, 1).digest
    assert synthesize(params, 1).digest != synthesize(params, 2).digest
    assert repeated_words(synthesize(params.but(repeat_families=0), 1), 24) == []


def test_every_copy_is_planted_whole_even_when_they_fill_the_genome():
    params = SyntheticGenome(
        length=1230, contigs=3, repeat_families=3, repeat_length=100, repeat_copies=4
    )
    counts = repeated_words(synthesize(params.but(repeat_divergence=0), 1), 100)
    assert counts.count(4) >= 3
    assert max(counts) == 4


def test_copies_diverge_from_their_ancestor():
    params = SyntheticGenome(
        length=100_000, contigs=20, repeat_families=1, repeat_length=5000, repeat_copies=20
    )
    copies = synthesize(params.but(repeat_divergence=0.1), 1).genome.bases.reshape(20, 5000)
    flipped = (copies != copies[0]).mean(axis=1) > 0.5
    assert 0 < flipped.sum() < 20
    copies = np.where(flipped[:, None], 3 - copies[:, ::-1], copies)
    ancestor = [np.bincount(column).argmax() for column in copies.T]
    assert (copies != ancestor).mean() == pytest.approx(0.1, rel=0.04)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"length": 5, "contigs": 6}, "cannot make 6 contigs"),
        ({"length": 9999, "repeat_families": 1}, "room for 9 repeat copies of 1,000 bases, not 10"),
    ],
)
def test_impossible_genomes(params, message):
    with pytest.raises(ValidationError, match=message):
        SyntheticGenome(**params)


@given(st.lists(st.integers(1, 50), min_size=1), st.integers(1, 20), st.floats(0, 1))
def test_scattered_pieces_stay_apart_and_inside(lengths, size, fill):
    lengths, starts = np.array(lengths), 100 * np.arange(len(lengths))
    count = round(fill * (lengths // size).sum())
    places = np.sort(scatter(starts, lengths, count, size, 7))
    assert len(places) == count
    assert (np.diff(places) >= size).all()
    assert (places % 100 + size <= lengths[places // 100]).all()
