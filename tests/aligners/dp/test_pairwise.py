import doctest
import tracemalloc

import numpy as np
import parasail
import pytest
from Bio.Align import substitution_matrices
from pytest import approx  # noqa: PT013

from alignbench_core.compiled.jit import kernel
from alignbench_core.errors import InputError
from alignbench_core.sequences import alphabet, cigar
from aligners.dp import pairwise, scalar
from aligners.dp.pairwise import Alignment, align, best_score
from aligners.dp.scoring import MATRICES, ScoreScheme, simple_matrix
from tests.aligners.dp.oracles import (
    banded_score,
    biopython_score,
    follow,
    mutated,
    random_costs,
    random_pair,
    scoring_of,
)
from tests.support import random_dna

modes = pytest.mark.parametrize("mode", ["local", "global", "fit"])


@kernel
def run_gotoh(query, target, scoring, mode, band, table):
    return scalar.gotoh(query, target, scoring, mode, band, table)


def scalar_align(query, target, scoring, mode, band=scalar.NO_BAND):
    band, sizes = scalar.Band(*band), (len(query), len(target))
    table = scalar.DpTable.sized(*sizes, scalar.cells_needed(*sizes, band))
    assert scalar.fits(table, *sizes, band)
    codes = alphabet.encode(query), alphabet.encode(target)
    path = run_gotoh(*codes, scoring, scalar.MODES[mode], band, table)
    letters = cigar.to_string(table.cigar[: path.elements])
    return Alignment(path.score / scoring.scale, *path[1:5], letters)


def test_worked_examples():
    assert align("CTTCAGTAGA", "TTAATCTAGA", ScoreScheme.simple(1, 1, 0, 1), "global").score == 3
    rows = alphabet.encode("ACGTTACC"), alphabet.encode("ACGAC")
    written = np.array([3 << 4, 2 << 4 | 1, 1 << 4, 1 << 4 | 1, 1 << 4], np.uint32)  # ACG--A-C
    assert pairwise.rescore(written, *rows, ScoreScheme.simple(1, 1, 0, 3)) == -4
    assert pairwise.rescore(written, *rows, ScoreScheme.simple(1, 1, 3 - 1, 1)) == -2
    assert doctest.testmod(pairwise) == (0, 2)


def test_ednafull_is_the_published_matrix():
    published = substitution_matrices.load("NUC.4.4")
    assert MATRICES["EDNAFULL"].tolist() == [[published[a][b] for b in "ACGTN"] for a in "ACGTN"]


@pytest.mark.slow
@modes
def test_random_cases_equal_biopython(mode):
    rng = np.random.default_rng(1)
    for case in range(400):
        costs, (query, target) = random_costs(rng), random_pair(rng, 700 if case % 2 else 30)
        expected = approx(biopython_score(query, target, costs, mode))
        assert best_score(query, target, scoring_of(costs), mode) == expected
        for method in (align, scalar_align):
            found = method(query, target, scoring_of(costs), mode)
            assert found.score == expected
            assert follow(found, query, target, costs, mode)[0] == expected


@pytest.mark.slow
@modes
def test_bands_equal_the_textbook_recurrence(mode):
    rng = np.random.default_rng(2)
    for case in range(120):
        costs, (query, target) = random_costs(rng), random_pair(rng, 60 if case % 12 else 400)
        corner, (below, above) = len(target) - len(query), rng.integers(0, 20, 2).tolist()
        middle = int(rng.integers(-len(query), len(target) + 1))
        low, high = {
            "local": (middle - below, middle + above),
            "global": (min(0, corner) - below, max(0, corner) + above),
            "fit": (min(middle, corner) - below, max(0, min(middle, corner)) + above),
        }[mode]
        expected = approx(banded_score(query, target, costs, mode, low, high))
        assert best_score(query, target, scoring_of(costs), mode, (low, high)) == expected
        for method in (align, scalar_align):
            found = method(query, target, scoring_of(costs), mode, (low, high))
            score, diagonals = follow(found, query, target, costs, mode)
            assert score == expected == found.score
            assert not found.cigar or low <= min(diagonals) <= max(diagonals) <= high


@pytest.mark.slow
@modes
def test_scores_beyond_16_bits_equal_parasail(mode):
    rng = np.random.default_rng(3)
    target = random_dna(rng, 9000)
    query = mutated(rng, target[200:-200], 0.03).replace("N", "A")
    method = {"local": parasail.sw_scan_32, "global": parasail.nw_scan_32}.get(
        mode, parasail.sg_dx_scan_32
    )
    expected = method(query, target, 11 + 2, 2, parasail.matrix_create("ACGT", 9, -8)).score
    costs = simple_matrix(9, 8), 11, 2
    found = align(query, target, scoring_of(costs), mode)
    assert found.score == follow(found, query, target, costs, mode)[0] == expected > 2**16
    assert best_score(query, target, scoring_of(costs), mode) == expected


def test_scores_beyond_32_bits():
    letters = random_dna(np.random.default_rng(4), 220_000)
    scoring = ScoreScheme.simple(100, 100, 0.01, 100)
    assert best_score(letters, letters, scoring, "global", (-5, 5)) == 100 * len(letters)


@pytest.mark.slow
def test_a_long_traceback_needs_little_memory():
    rng = np.random.default_rng(5)
    target = random_dna(rng, 100_000)
    query, costs = mutated(rng, target, 0.01), (simple_matrix(1, 3), 5, 2)
    align("A", "A", scoring_of(costs), "global")
    tracemalloc.start()
    found = align(query, target, scoring_of(costs), "global", (-2000, 2000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.score == follow(found, query, target, costs, "global")[0] > 90_000
    assert peak < 20e6


def test_empty_sequences():
    scoring = ScoreScheme.simple(1, 1, 2, 1)
    assert align("", "ACG", scoring, "global") == (-5, 0, 0, 0, 3, "3D")
    assert align("ACG", "", scoring, "fit") == (-5, 0, 3, 0, 0, "3I")
    assert (
        align("", "ACG", scoring, "fit") == align("", "", scoring, "global") == (0, 0, 0, 0, 0, "")
    )
    assert align("NN", "NN", scoring).score == best_score("", "A", scoring) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: align("ACGT", "MEEP", s), "not a DNA sequence"),
        (lambda s: align(np.array([9], np.uint8), "A", s), "codes from 0 to 4"),
        (lambda s: align("A", "A", s, "glocal"), "unknown mode"),
        (lambda s: align("A", "ACGTACGT", s, "global", (-1, 1)), "holds no global"),
        (lambda s: align("A", "A", s, "local", (1, 0)), "holds no local"),
        (lambda s: ScoreScheme.simple(1, 1, 0.001, 1), "two decimals"),
        (lambda s: ScoreScheme.simple(1, 1, 1, 0), "above 0"),
        (lambda s: ScoreScheme.simple(float("nan"), 1, 1, 1), "must lie between"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(ScoreScheme.simple(1, 1, 2, 1))
