import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from aligners.dp.pairwise import best_score
from aligners.dp.scoring import simple_matrix
from aligners.dp.search import best_scores
from tests.aligners.dp.oracles import biopython_score, mutated, random_costs, scoring_of
from tests.support import ROOT, random_dna, reverse_complement


def search(queries, targets, costs, mode, both_strands=False):
    genome = Reference.from_strings(dict(enumerate(targets))).genome
    return best_scores(
        ReadBatch.from_strings(queries), genome, scoring_of(costs), mode, both_strands
    )


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["local", "fit"])
def test_random_searches_equal_biopython(mode):
    rng = np.random.default_rng(1)
    for case in range(24):
        costs = random_costs(rng)
        lengths = [[9000], [3000, 1, 5000], rng.integers(1, 120, 70)][case % 3]
        targets = [random_dna(rng, length) for length in lengths]
        whole = "".join(targets)  # so that some queries lie across two targets
        starts = rng.integers(0, len(whole) - 100, 3)
        queries = [mutated(rng, whole[at : at + rng.integers(9, 100)], 0.1) or "A" for at in starts]
        expected = [[biopython_score(q, t, costs, mode) for t in targets] for q in queries]
        assert search(queries, targets, costs, mode) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("match", [1, 2, 99.99])
def test_lanes_widen_at_every_edge(match):
    """Scores on both sides of what 8 and 16 bits hold, in a few lanes and in all of them."""
    rng = np.random.default_rng(2)
    query = random_dna(rng, 260)
    for lengths in (range(1, 261), [20] * 100 + [253, 254, 255, 256]):
        found = search(
            [query], [query[:n] for n in lengths], (simple_matrix(match, 3), 5, 2), "local"
        )
        assert found[0] == pytest.approx([match * n for n in lengths])


def test_a_long_deletion_is_found_across_any_cut():
    rng = np.random.default_rng(3)
    target, costs = random_dna(rng, 20_000), (simple_matrix(2, 9), 4, 1)
    queries = [target[at : at + 40] + target[at + 100 : at + 140] for at in range(5000, 5700, 7)]
    assert (search(queries, [target], costs, "local") >= 2 * 80 - 64).all()


def test_strands_and_empty_sequences():
    target, costs = random_dna(np.random.default_rng(4), 500), (simple_matrix(1, 3), 5, 2)
    queries = ["", reverse_complement(target[100:150]), target[:30]]
    assert search(queries, ["", target], costs, "local", True).tolist() == [
        [0, 0],
        [0, 50],
        [0, 30],
    ]
    assert search(queries, ["", target], costs, "fit", True).tolist() == [
        [0, 0],
        [-105, 50],
        [-65, 30],
    ]
    assert search(queries, [target], costs, "local")[1, 0] < 20
    assert search([], [target], costs, "local").shape == (0, 1)


def test_one_pair_with_a_long_target():
    rng = np.random.default_rng(5)
    target, costs = random_dna(rng, 60_000), (simple_matrix(1, 3), 5, 2)
    query = mutated(rng, target[40_000:40_100], 0.05)
    expected = biopython_score(query, target, costs, "local")
    assert best_score(query, target, scoring_of(costs)) == expected


@pytest.mark.peer
@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 processors")
@pytest.mark.parametrize(("cpu", "features", "size"), [("x86-64", "", 16), ("x86-64", "+avx2", 32)])
def test_other_processors_with_the_same_cache(cpu, features, size):
    """This process has filled the cache for its own registers, and the other must not load that."""
    from alignbench_core.compiled.simd import REGISTER_BYTES

    if size > REGISTER_BYTES:
        pytest.skip("this processor cannot run that code")
    test_lanes_widen_at_every_edge(1)
    script = f"""
from alignbench_core.compiled import simd
from tests.aligners.dp import test_pairwise, test_search
from tests.alignbench_core.compiled import test_simd
assert simd.REGISTER_BYTES == {size}
test_simd.test_every_operation_equals_numpy("int8")
test_search.test_lanes_widen_at_every_edge(1)
test_search.test_random_searches_equal_biopython("local")
test_pairwise.test_scores_beyond_16_bits_equal_parasail("fit")
"""
    environment = os.environ | {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features}
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, env=environment, check=True)
