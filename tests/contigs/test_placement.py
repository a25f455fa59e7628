import numpy as np
import parasail
import pytest

from alignbench_core.errors import InputError
from alignbench_core.sequences.hits import from_hits
from alignbench_core.sequences.reads import ReadBatch
from contigs import exact
from contigs.parameters import PlaceParams
from contigs.placement import Placer, break_tie, placement_table
from tests.contigs.cases import mutated, named
from tests.support import random_dna, replay_all, reverse_complement


def place(contigs, chromosomes, **params):
    contigs, reference = named(contigs), named(chromosomes)
    placer = Placer(reference, PlaceParams(**params))
    found = placer.place(list(contigs.contigs().values()))
    return placement_table(contigs, reference, found, placer), found


@pytest.mark.slow
@pytest.mark.parametrize("gaps", [(5, 2), (6, 1), (0, 3)])
def test_exact_scores_equal_parasails_on_every_chromosome(gaps, rng):
    unit = random_dna(rng, 2000)
    chromosomes = [random_dna(rng, 9000) + unit, mutated(rng, unit, 0.03) + random_dna(rng, 3000)]
    contigs = []
    for rate in np.repeat([0, 0.02, 0.05, 0.1, 0.15, 0.25, 0.6], 12):
        start = rng.integers(8000, 11_000)  # some run from one chromosome into the next
        text = mutated(rng, "".join(chromosomes)[start : start + rng.integers(40, 400)], rate)
        contigs.append(reverse_complement(text) if rng.random() < 0.5 else text)
    table, found = place(contigs, chromosomes, method="exact", gap_open=gaps[0], gap_extend=gaps[1])

    matrix = parasail.matrix_create("ACGT", 1, -2)
    for contig, row, one in zip(contigs, table.itertuples(), found, strict=True):
        strands = contig, reverse_complement(contig)
        scores = [
            max(parasail.sw_striped_16(s, whole, sum(gaps), gaps[1], matrix).score for s in strands)
            for whole in chromosomes
        ]
        if row.status == "unplaced":
            assert max(scores) < 25
        else:
            assert row.score == max(scores)
            assert one.exact_best == [n for n in (0, 1) if scores[n] == max(scores)]
    assert set(table["status"]) == {"placed", "tied", "unplaced"}
    assert (table["score"] > table["blast_score"].fillna(0)).any()
    reads, reference = ReadBatch.from_strings(contigs), named(chromosomes)
    alignments = from_hits(
        reference, reads, [h._replace(read=n) for n, one in enumerate(found) for h in one.hits]
    )
    scores = [one.score(1, 2, *gaps) for one in replay_all(reference, reads, alignments)]
    assert scores == alignments.rows["score"].tolist()


def test_the_guaranteed_run_is_tight():
    scoring = PlaceParams(gap_open=5).scoring()
    assert exact.guaranteed_run(101, scoring.whole(101), scoring) == 101
    assert exact.guaranteed_run(101, scoring.whole(98), scoring) == 50  # one mismatch, midway


def test_ties_go_to_blasts_choice_or_stay():
    assert break_tie([0, 1], {1: 50, 2: 50}) == [1]
    assert break_tie([0, 1], {0: 40, 1: 45, 2: 50}) == [1]
    assert break_tie([0, 1], {0: 50, 1: 50}) == break_tie([0, 1], {}) == [0, 1]


@pytest.mark.parametrize("method", ["blast", "exact"])
def test_placed_tied_split_and_unrelated_contigs(method, rng):
    one, two, shared = (random_dna(rng, length) for length in (5000, 5000, 300))
    contigs = [reverse_complement(two[100:400]), shared, one[:600] + two[3000:3200], "N" * 50, "A"]
    contigs += [random_dna(rng, 300) for _ in range(100)]
    table, found = place(contigs, [one + shared, two + shared], method=method)
    assert table.iloc[0, :6].tolist() == ["s0", "s1", 100, 400, "-", 300]
    assert table["status"].tolist() == ["placed", "tied", "placed", *["unplaced"] * 102]
    assert table["candidates"][1] == "s0 s1"
    assert [hit.contig for hit in found[2].hits] == [0, 1]
    assert table["method"][0] == method


def test_costs_without_meaning_are_refused(rng):
    with pytest.raises(InputError, match="in proportion to their length"):
        place(["ACGT"], [random_dna(rng, 100)], gap_extend=0.5)
