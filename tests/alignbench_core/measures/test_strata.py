"""The built-in strata, and what lies in a stratum, against plain searches."""

import re

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from alignbench_core.measures.strata import mappability, membership
from alignbench_core.measures.strata.kinds import regions_of_kind
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from tests.support import random_dna, reverse_complement


def mutated(rng, letters, count):
    own = list(letters)
    for at in rng.choice(len(own), count, replace=False):
        own[at] = rng.choice([base for base in "ACGT" if base != own[at]])
    return "".join(own)


def contigs_of(rng):
    """Copies near the limit of mismatches, a family too large to be compared each with each,
    repeats near each limit of length, and all of that against Ns and the contigs' ends."""
    copy, family = random_dna(rng, 260), random_dna(rng, 110)
    parts = [mutated(rng, copy, count) for count in (0, 3, 5, 7)]
    parts += [mutated(rng, family, rng.integers(3)) for _ in range(30)]
    parts += [(random_dna(rng, unit) * 40)[: rng.integers(3, 24)] for unit in [1, 2, 3, 4] * 12]
    parts += ["A" * 130, "CA" * 70, mutated(rng, "GATTC" * 30, 2), "N", "N" * 120, copy[:99]]
    parts += [(half := random_dna(rng, 70)) + reverse_complement(half)]
    parts += ["".join(rng.choice(list(bases), 160)) for bases in ("AAATTTGC", "GGCCAT")]
    parts = [rng.choice([str, reverse_complement])(one) if "N" not in one else one for one in parts]
    parts = [one + random_dna(rng, rng.choice([0, 0, 9])) for one in rng.permutation(parts)]
    return {
        "a": "".join(parts[:40]),
        "short": "TTTT",
        "b": "".join(parts[40:]) + copy[:150],
        "c": copy[150:] + random_dna(rng, 300),
    }


def covered(contigs, spans_of):
    """For each contig, the positions of some spans, cut to its length."""
    return {
        (name, at)
        for name, letters in contigs.items()
        for start, end in spans_of(name, letters)
        for at in range(max(0, start), min(len(letters), end))
    }


def ours(contigs, kind):
    reference = Reference.from_strings(contigs)
    places = [(name, at) for name, letters in contigs.items() for at in range(len(letters))]
    found = regions_of_kind(kind, reference.genome)
    assert all((own.starts[1:] >= own.ends[:-1]).all() for own in found.values())
    return {
        name: {places[at] for start, end in zip(*own) for at in range(start, end)}
        for name, own in found.items()
    }


def windows(letters):
    return [(at, own) for at in range(len(letters) - 99) if "N" not in (own := letters[at:][:100])]


@pytest.mark.parametrize("seed", range(4))
def test_mappability_equals_a_count_over_all_pairs_of_windows(seed):
    contigs = contigs_of(np.random.default_rng(seed))
    every = [(name, *one) for name, letters in contigs.items() for one in windows(letters)]

    def one_hot(strand):
        text = "".join(strand(letters) for *_, letters in every).encode()
        codes = np.frombuffer(text, np.uint8).reshape(-1, 100, 1)
        return (codes == list(b"ACGT")).reshape(-1, 400).astype(np.float32)

    forward = one_hot(str)
    np.fill_diagonal(matches := forward @ forward.T, 0)
    best = np.maximum(matches, forward @ one_hot(reverse_complement).T).max(axis=1)
    assert min((best == count).sum() for count in (97, 98, 99, 100)) > 10
    repeated = [(name, at) for (name, at, _), own in zip(every, best) if own >= 98]

    reference = Reference.from_strings(contigs)
    first = dict(zip(reference.names, reference.genome.starts))
    found = np.flatnonzero(mappability.repeated_windows(reference.genome))
    assert found.tolist() == [first[name] + at for name, at in repeated]
    spans = covered(contigs, lambda own, _: [(at, at + 100) for c, at in repeated if c == own])
    assert ours(contigs, "low_mappability") == {"low_mappability": spans}


def test_a_copy_is_found_wherever_it_lies_in_a_large_genome(rng):
    """The genome is searched in parts of 65,536 bases."""
    copy = random_dna(rng, 100)
    for start in range(65_536 - 110, 65_536 + 10, 7):
        letters = random_dna(rng, start) + copy + "N" + mutated(rng, copy, 2)
        found = mappability.repeated_windows(Reference.from_strings({"c": letters}).genome)
        assert np.flatnonzero(found).tolist() == [start, start + 101]


@pytest.mark.parametrize("seed", range(4))
def test_simple_repeats_are_those_of_regular_expressions(seed):
    contigs = contigs_of(np.random.default_rng(seed))

    def runs(least, most=10**9):
        def spans(_, letters):
            every = (one.span() for one in re.finditer(r"([ACGT])\1*", letters))
            return [(start - 5, end + 5) for start, end in every if least <= end - start <= most]

        return covered(contigs, spans)

    assert ours(contigs, "homopolymers") == {
        "homopolymers": runs(4),
        "homopolymers_4_to_6": runs(4, 6),
        "homopolymers_7_to_11": runs(7, 11),
        "homopolymers_over_11": runs(12),
        "homopolymers_over_20": runs(21),
    }

    def tandems(_, letters):
        for unit, size in (2, 11), (3, 15), (4, 20):
            for at in range(len(letters) - size + 1):
                own = letters[at : at + size]
                if own[unit:] == own[:-unit] and len(set(own)) > 1 and "N" not in own:
                    yield at - 5, at + size + 5

    assert ours(contigs, "tandem_repeats") == {"tandem_repeats": covered(contigs, tandems)}


@pytest.mark.parametrize("seed", range(4))
def test_extreme_gc_is_that_of_counting_each_window(seed):
    contigs = contigs_of(np.random.default_rng(seed))

    def spans(_, letters):
        strong = ((at, own.count("G") + own.count("C")) for at, own in windows(letters))
        return [(at, at + 100) for at, count in strong if count < 25 or count > 65]

    assert ours(contigs, "extreme_gc") == {"extreme_gc": covered(contigs, spans)}


def test_a_span_lies_in_what_it_overlaps_and_an_insertion_needs_both_neighbours(rng):
    inside = sliding_window_view(rng.random((70, 303)) < rng.random((70, 1)) / 4, 4, 1).any(axis=2)
    inside[0], inside[69] = False, True
    strata = [Regions.covered(at := np.flatnonzero(own), at + 1) for own in inside]
    starts = rng.integers(1, 280, 400)
    ends = starts + rng.choice([0, 0, 1, 2, 20], 400)
    words = membership.of_spans(strata, starts, ends)
    for number, own in enumerate(inside):
        wanted = [own[a:b].any() if b > a else own[a - 1] & own[a] for a, b in zip(starts, ends)]
        assert membership.holds(words, number).tolist() == wanted
