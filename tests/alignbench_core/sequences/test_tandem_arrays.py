import numpy as np
import pytest

from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.tandem_arrays import tandem_arrays
from tests.support import random_dna


def found_in(*contigs):
    reference = Reference.from_strings({str(number): one for number, one in enumerate(contigs)})
    return list(zip(*(column.tolist() for column in tandem_arrays(reference.genome))))


def worn(rng, letters, rate):
    """With substitutions, and a tenth as many insertions and deletions each."""
    edits = rng.choice(4, len(letters), p=[1 - 1.2 * rate, rate, rate / 10, rate / 10])
    return "".join(
        [one, "CGTA"["ACGT".index(one)], one + "A", ""][edit] for one, edit in zip(letters, edits)
    )


@pytest.mark.parametrize(
    ("period", "copies", "rate"),
    [(1, 40, 0), (2, 20, 0), (25, 2, 0), (480, 2, 0), (5, 40, 0.03), (37, 9, 0.04), (300, 4, 0.02)],
)
def test_a_planted_array_is_found_with_its_period(period, copies, rate):
    rng = np.random.default_rng(period)
    array = worn(rng, ("CA" + random_dna(rng, period))[:period] * copies, rate)
    ((start, end, found),) = found_in(random_dna(rng, 1000) + array + random_dna(rng, 1000))
    assert (start, end) == pytest.approx((1000, 1000 + len(array)), abs=5 + 0.1 * len(array))
    assert found == pytest.approx(period, rel=rate / 2)


def test_what_is_no_array():
    rng = np.random.default_rng(1)
    copy = random_dna(rng, 100)
    apart, short = copy + random_dna(rng, 200) + copy, "CA" * 10
    assert found_in(random_dna(rng, 1_000_000), apart, short, "N" * 100, "A", "") == []


def test_an_array_stops_at_an_n_and_at_a_contigs_end():
    array = "ACGGT" * 10
    assert found_in(array + "N" + array, array) == [(0, 50, 5), (51, 101, 5), (101, 151, 5)]


def test_an_array_takes_the_place_of_those_in_its_unit():
    rng = np.random.default_rng(2)
    assert found_in((random_dna(rng, 100) + "CA" * 20 + random_dna(rng, 100)) * 3) == [
        (0, 720, 240)
    ]


def test_a_genome_of_nothing_but_arrays():
    assert found_in(*["CAG" * 10] * 100) == [(at, at + 30, 3) for at in range(0, 3000, 30)]
