import numpy as np
import pytest

import harness
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from aligners.blasr import Blasr
from aligners.registry import ALIGNERS
from tests.simulators.helpers import random_reference, simulate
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


def run_blasr(genome, mates, **params):
    reference, reads = Reference.from_strings({"g": genome}), ReadBatch.from_strings(mates)
    params = Blasr.parameters(**params)
    found = Blasr().run(Blasr().index(params).in_memory(reference), reads, params, True)
    replay_all(reference, reads, found)
    return found


def without_anchors(letters):
    """A mismatch at every twelfth base."""
    other = dict(zip("ACGT", "CGTA"))
    return "".join(other[base] if i % 12 == 11 else base for i, base in enumerate(letters))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("first", [True, False])
def test_a_mate_without_an_anchor_is_rescued(order, first):
    mates = [UNIQUE[1000:1100], reverse_complement(without_anchors(UNIQUE[1400:1500]))][::order]
    rows = run_blasr(UNIQUE, mates, near_mate_first=first).rows
    assert rows["start"].tolist() == [1000, 1400][::order]
    assert rows["mapq"].min() >= 20
    assert run_blasr(UNIQUE, mates, rescue_mates=False).rows["start"].tolist() == [1000]


def test_a_mate_that_lies_elsewhere_is_not_pulled_to_a_poor_copy_near_its_partner():
    genome = UNIQUE[:1400] + without_anchors(UNIQUE[7000:7100]) + UNIQUE[1500:]
    rows = run_blasr(genome, [genome[1000:1100], reverse_complement(genome[7000:7100])]).rows
    assert rows["start"].tolist() == [1000, 7000]


def test_the_fragment_length_tells_tandem_copies_apart():
    genome = UNIQUE[:1300] + REPEAT[:150] * 3 + UNIQUE[1300:]
    mates = [genome[1000:1100], reverse_complement(REPEAT[20:120])]
    assert run_blasr(genome, mates).rows["mapq"][1] == 0
    for fragment in (420, 570, 720):
        rows = run_blasr(genome, mates, fragment_mean=fragment, fragment_sd=20).rows
        assert rows["end"][1] - rows["start"][0] == fragment
        assert rows["mapq"][1] >= 20


LIBRARY = {"paired": True, "fragment_length": 320, "fragment_sd": 25, "length": 100}
LARGE = random_reference(50_000)


def test_the_fragment_length_is_learned_unless_it_is_given_or_cannot_be():
    reads = simulate("illumina", LARGE, reads=1200, **LIBRARY).reads
    index = Blasr().index(Blasr.parameters()).in_memory(LARGE)

    def learned(sample, **given):
        params = Blasr().for_library(index, sample, Blasr.parameters(**given))
        return params.fragment_mean, params.fragment_sd

    assert learned(reads) == pytest.approx((320, 25), abs=4)
    assert learned(reads, fragment_mean=500, fragment_sd=9) == (500, 9)
    assert learned(reads, learn_fragment=False) == learned(reads.part(0, 10)) == (None, None)


def test_looking_near_the_mate_first_spares_the_index_and_changes_no_placement():
    reads = simulate("illumina", LARGE, reads=600, **LIBRARY).reads
    params = Blasr.parameters(min_anchor=8, sift_hits=False)
    index = Blasr().index(params).in_memory(LARGE)
    near, anywhere = (
        Blasr().run(index, reads, params.but(near_mate_first=on), True) for on in (True, False)
    )
    assert near.rows[["read", "reverse"]].tolist() == anywhere.rows[["read", "reverse"]].tolist()
    assert np.allclose(near.rows["start"], anywhere.rows["start"], atol=10)
    assert near.work[1::2].sum() < 0.7 * anywhere.work[1::2].sum()


@pytest.mark.slow
def test_a_pair_aligns_the_same_alone_and_in_a_batch():
    reference = Reference.from_strings({"g": GENOME + REPEAT[:60] * 8})
    reads = simulate("illumina", reference, reads=400, mismatch_shift=-6, **LIBRARY).reads
    params = Blasr.parameters(fragment_mean=320, fragment_sd=25)
    index, fields = Blasr().index(params).in_memory(reference), ["start", "end", "score", "mapq"]
    together = Blasr().run(index, reads, params, True).rows
    alone = [Blasr().run(index, reads.part(i, i + 2), params, True).rows for i in range(0, 400, 2)]
    assert np.concatenate(alone)[fields].tolist() == together[fields].tolist()


@pytest.mark.slow
def test_a_sweep_learns_the_fragment_length(tmp_path):
    rng = np.random.default_rng(3)
    genome = "".join(random_dna(rng, 1500) + random_dna(rng, 200) * 3 for _ in range(10))
    (tmp_path / "g.fa").write_text(f">g\n{genome}\n")
    (tmp_path / "pairs.yaml").write_text(
        f"reference: g.fa\ndatasets: [{LIBRARY | {'simulator': 'illumina', 'reads': 3000}}]\n"
        "aligners: [{aligner: blasr, learn_fragment: [false, true]}]"
    )
    results = harness.sweep(tmp_path / "pairs.yaml", tmp_path / "out", jobs=1, report=False)
    unlearned, learned = results["hit_rate"]
    assert learned > unlearned + 0.03
