import numpy as np
import pytest

from alignbench_core.compiled.jit import kernel
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.cigar import OPERATIONS
from aligners.dp.runs import load_strands
from aligners.dp.waves import UNLIMITED, Ray, Rules, Waves, extend, trace
from aligners.wave import Wave
from aligners.wave import trace as twin
from aligners.wave.parameters import Settings
from tests.aligners.fm_cases import mutate
from tests.support import align_strings, random_dna

RULES = [Rules(60, 24, 30, UNLIMITED, 10), Rules(12, 4, 6, UNLIMITED, 0), Rules(60, 60, 80, 25, 10)]


@kernel
def extended(waves, query, strands, target, step, rules, script):
    load_strands(query, strands)
    ours = Ray(strands, len(query) * (step < 0), len(query))
    end = extend(
        waves, ours, Ray(target, len(target) * (step < 0), len(target)), step, rules, 10**6
    )
    return trace(waves, end, script)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("rules", RULES, ids=str)
def test_the_kernel_extends_as_its_plain_twin_does(rules, step, rng):
    waves, script, stopped_early = Waves.for_points(10**6), np.empty(2000, np.uint32), 0
    for _ in range(60):
        shared = random_dna(rng, rng.integers(20, 150)) + "AT" * rng.integers(9)
        query = mutate(rng, shared, rng.integers(15), "SID") + random_dna(
            rng, rng.choice([0, 5, 90])
        )
        target = mutate(rng, shared, 1) + random_dna(rng, rng.choice([0, 90]))
        codes = [alphabet.encode(letters[::step]) for letters in (query, target)]
        strands = np.empty(2 * len(query), np.uint8)
        count = extended(waves, codes[0], strands, codes[1], step, rules, script)
        columns = "".join(OPERATIONS[one & 15] * (one >> 4) for one in script[:count].tolist())
        expected = twin.extend(query, target, rules)
        assert columns == expected.columns
        stopped_early += expected.i < len(query) and expected.j < len(target)
    assert 5 < stopped_early < 55


def test_wave_scores_what_its_plain_twin_scores(rng):
    reference, plain = random_dna(rng, 1500), {"join": False, "realign": False}
    reads = [mutate(rng, reference[at : at + 150], 12, "SID") for at in range(100, 1300, 200)]
    rows = align_strings(Wave(), {"c": reference}, reads, **plain)[2].rows
    rules = Settings.of(Wave.parameters()).seed_rules
    expected = [twin.align(reference, read, 15, rules) for read in reads]
    assert rows["score"].tolist() == [piece.score for piece in expected]
    assert np.allclose(rows["start"], [piece.start for piece in expected], atol=2)
