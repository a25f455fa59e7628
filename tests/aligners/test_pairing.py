import numpy as np
import pytest

from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from aligners.registry import ALIGNERS
from tests.support import random_dna, replay_all, reverse_complement

REPEAT, UNIQUE = (random_dna(np.random.default_rng(seed), n) for seed, n in [(1, 300), (2, 9000)])
GENOME = REPEAT + UNIQUE[:3000] + REPEAT + UNIQUE[3000:6000] + REPEAT + UNIQUE[6000:]


def pair(name, forward, backward, **params):
    aligner, reference = ALIGNERS.get(name), Reference.from_strings({"g": GENOME})
    mates = GENOME[forward : forward + 80], reverse_complement(GENOME[backward : backward + 80])
    reads, params = ReadBatch.from_strings(mates), aligner.parameters(**params)
    found = aligner.run(aligner.index(params).in_memory(reference), reads, params, True)
    replay_all(reference, reads, found)
    return found.rows


@pytest.mark.parametrize("name", ALIGNERS.own)
def test_a_unique_mate_settles_a_repeat(name):
    for copy in (0, 3300, 6600):
        rows = pair(name, copy + 100, copy + 500)
        assert rows["start"].tolist() == [copy + 100, copy + 500]
        assert rows["mapq"].min() >= 20


def test_a_pair_inside_a_repeat_stays_together_and_unsure():
    for seed in range(5):
        rows = pair("bwa", 0, 200, tie_seed=seed)
        assert rows["start"][1] - rows["start"][0] == 200
        assert rows["mapq"].tolist() == [0, 0]


def test_mates_too_far_apart_lend_each_other_nothing():
    assert pair("bwa", 100, 500, max_fragment=400)["mapq"].tolist()[0] == 0
    assert pair("bwa", 400, 8000)["start"].tolist() == [400, 8000]


def test_an_unknown_mapq_is_no_confidence(monkeypatch):
    aligner = type(ALIGNERS.get("bwa"))
    align = aligner.align

    def unknown_for(reads):
        def changed(*arguments):
            found = align(*arguments)
            found.rows["mapq"][np.isin(found.rows["read"], reads)] = 255
            return found

        monkeypatch.setattr(aligner, "align", changed)
        return pair("bwa", 100, 500)["mapq"].tolist()

    assert unknown_for([1]) == [0, 255]
    assert unknown_for([0, 1]) == [255, 255]
