import numpy as np
import pytest

from alignbench_core.compiled.jit import kernel
from alignbench_core.sequences import alphabet, cigar
from aligners.dp.pairwise import Alignment
from aligners.dp.scalar import trace
from aligners.dp.scoring import simple_matrix
from aligners.dp.xdrop import Strip, extend_gapped, extend_ungapped
from tests.aligners.dp.oracles import follow, mutated, scoring_of
from tests.support import random_dna


@kernel
def extend(query, target, backward, drop, known, strip):
    found = extend_gapped(query, target, backward, drop, known, 1 << 40, strip)
    elements = trace(strip.table, found.query, found.target, 0)[2] if found.cells >= 0 else 0
    return found, elements


def naive_x_drop(query, target, costs, drop):
    """The best score and its first cell, over a dictionary of the live cells."""
    matrix, gap_open, gap_extend = (cost.tolist() for cost in costs)  # Python's are quicker
    cells, nothing, top = {}, (-np.inf,) * 3, (0, 0, 0)
    for i in range(len(query) + 1):
        floor = top[0] - drop
        for j in range(len(target) + 1):
            up, left = cells.get((i - 1, j), nothing), cells.get((i, j - 1), nothing)
            insertion = max(up[1], up[0] - gap_open) - gap_extend
            deletion = max(left[2], left[0] - gap_open) - gap_extend
            best = max(insertion, deletion) if i or j else 0
            if (i - 1, j - 1) in cells:
                best = max(best, cells[i - 1, j - 1][0] + matrix[query[i - 1]][target[j - 1]])
            if best >= floor:
                cells[i, j] = best, insertion, deletion
                top = max(top, (best, i, j), key=lambda cell: cell[0])
    return top


@pytest.mark.slow
def test_gapped_extension_equals_its_naive_twin():
    rng = np.random.default_rng(1)
    for case in range(150):
        costs = simple_matrix(*rng.integers(1, 4, 2)), rng.choice([0, 4]), rng.integers(1, 4)
        scoring, drop, backward = scoring_of(costs), int(rng.integers(1, 70)), case % 2 == 1
        target = mutated(rng, random_dna(rng, rng.integers(0, 90)), 0.05)
        query = mutated(rng, target, rng.choice([0.03, 0.2]), rng.choice([3, 25])) + random_dna(
            rng, 9
        )
        codes = alphabet.encode(query), alphabet.encode(target)
        given = [bases[::-1].copy() if backward else bases for bases in codes]
        strip = Strip.sized(len(query), scoring, 1)
        expected = naive_x_drop(codes[0].tolist(), codes[1].tolist(), costs, drop)
        for known in (0, int(expected[0])):
            found, elements = extend(*given, backward, drop, known, strip)
            assert found[:3] == expected
            letters = cigar.to_string(strip.table.cigar[:elements][::-1])
            path = Alignment(found.score, 0, found.query, 0, found.target, letters)
            assert follow(path, query, target, costs, "local")[0] == found.score


def test_a_full_strip_is_reported():
    bases, scoring = np.zeros(2000, np.uint8), scoring_of((simple_matrix(1, 1), 0, 1))
    assert extend(bases, bases, False, 900, 0, Strip.sized(2000, scoring, 1))[0].cells == -1
    assert extend(bases, bases, False, 900, 0, Strip.sized(2000, scoring, 8))[0].score == 2000


def test_ungapped_extension_crosses_only_shallow_dips():
    query, target = alphabet.encode("AAACCAAAAAAA"), alphabet.encode("AAAAAAAAAAAA")
    scoring = scoring_of((simple_matrix(1, 2), 0, 1))
    assert extend_ungapped(query, target, False, scoring, 3)[:2] == (3, 3)
    assert extend_ungapped(query, target, False, scoring, 4)[:2] == (6, 12)
    assert extend_ungapped(query, target, True, scoring, 4)[:2] == (7, 7)
