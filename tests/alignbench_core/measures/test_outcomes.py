import edlib
import numpy as np
import pytest

from alignbench_core.compiled.jit import kernel
from alignbench_core.measures.placement import outcomes
from alignbench_core.measures.placement.outcomes import Scoring
from alignbench_core.measures.placement.records import place
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.edit_distance import BitColumns, fit_distance
from alignbench_core.sequences.hits import Hit, from_hits
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from tests.support import random_dna, reverse_complement

UNIT, FILLER = (random_dna(np.random.default_rng(seed), 300) for seed in (1, 2))
WORSE = UNIT[:50] + reverse_complement(UNIT[50]) + UNIT[51:]
REFERENCE = Reference.from_strings(
    {"a": UNIT + FILLER + WORSE, "b": FILLER + reverse_complement(UNIT)}
)
READ = ReadBatch.from_strings([UNIT[:100]])
TRUTH = from_hits(REFERENCE, READ, [Hit(0, 0, 0, False, "100M")])


def outcome(hits, **rule):
    placed = place(REFERENCE.genome, READ, TRUTH, from_hits(REFERENCE, READ, hits)).records
    return outcomes.OUTCOMES[outcomes.outcomes(placed, Scoring(**rule))[0]]


@pytest.mark.parametrize(
    ("hits", "by_overlap", "by_position"),
    [
        ([], "unmapped", "unmapped"),
        ([Hit(0, 0, 0, False, "100M")], "correct", "correct"),
        ([Hit(0, 0, 20, False, "100M")], "correct", "correct"),
        ([Hit(0, 0, 21, False, "100M")], "correct", "wrong"),
        ([Hit(0, 0, 81, False, "100M")], "correct", "wrong"),  # 19 of 181
        ([Hit(0, 0, 82, False, "100M")], "wrong", "wrong"),  # 18 of 182
        ([Hit(0, 0, 90, False, "10M", read_start=90)], "wrong", "correct"),
        ([Hit(0, 0, 0, True, "100M")], "wrong", "wrong"),
        ([Hit(0, 1, 0, False, "100M")], "wrong", "wrong"),
        ([Hit(0, 1, 500, True, "100M")], "equivalent", "equivalent"),
        ([Hit(0, 1, 530, True, "70M", read_start=30)], "equivalent", "equivalent"),
        ([Hit(0, 0, 600, False, "100M", score=1000)], "wrong", "wrong"),
        ([Hit(0, 0, 600, False, "40M")], "wrong", "wrong"),  # clipping hides no mismatch
        ([Hit(0, 0, 600, False, "100M"), Hit(0, 0, 0, False, "100M")], "wrong", "wrong"),
    ],
)
def test_outcomes(hits, by_overlap, by_position):
    assert (outcome(hits), outcome(hits, rule="position")) == (by_overlap, by_position)


@kernel
def compiled_distance(query, target, columns):
    return fit_distance(query, target, columns)


def test_the_edit_distance_equals_edlibs(rng):
    for length in [1, 63, 64, 65, 128, 129, *rng.integers(1, 500, 100)]:
        target = random_dna(rng, length + 40)
        kept = [base for base in target[20:-20] if rng.random() > 0.1] or ["A"]
        query = "".join(base + "C" * (rng.random() < 0.1) for base in kept)
        codes = alphabet.encode(query), alphabet.encode(target)
        ours = compiled_distance(*codes, BitColumns.for_length(len(query)))
        assert ours == edlib.align(query, target, "HW")["editDistance"]
