from collections import Counter

import numpy as np
import pytest
from pydantic import ValidationError

from aligners.dp.scoring import MATRICES, simple_matrix
from aligners.sw import SmithWaterman
from tests.aligners.dp.oracles import biopython_score, mutated
from tests.support import align_strings, random_dna, replay_all, reverse_complement

SW = SmithWaterman()


def rows_of(contigs, reads, **params):
    reference, batch, alignments = align_strings(SW, contigs, reads, **params)
    replay_all(reference, batch, alignments)
    return alignments.rows


@pytest.mark.parametrize("mode", ["local", "fit"])
@pytest.mark.parametrize("costs", [(1, 3, 5, 2), (2, 1, 0, 1.5), (5, 4, 9.5, 0.5)])
def test_every_read_gets_the_optimum(mode, costs):
    rng = np.random.default_rng(1)
    contigs = {"a": random_dna(rng, 2500), "b": "ACG", "c": "N" * 30 + random_dna(rng, 1500)}
    whole = "".join(contigs.values())
    starts = [0, 2450, len(whole) - 60, *rng.integers(0, len(whole) - 400, 9)]
    reads = [mutated(rng, whole[at : at + rng.choice([30, 100, 400])], 0.05) for at in starts]
    reads[::2] = map(reverse_complement, reads[::2])
    names = dict(zip(["match", "mismatch", "gap_open", "gap_extend"], costs))
    found = align_strings(SW, contigs, reads, mode=mode, min_score=-1e6, alignments=3, **names)
    rows = found[2].rows
    assert [walk.score(*costs) for walk in replay_all(*found)] == rows["score"].tolist()
    oracle = simple_matrix(*costs[:2]), *costs[2:]
    assert found[2].primary["score"].tolist() == [
        max(
            biopython_score(strand, contig, oracle, mode)
            for contig in contigs.values()
            for strand in (read, reverse_complement(read))
        )
        for read in reads
    ]
    assert mode == "local" or (rows["read_end"] - rows["read_start"] == rows["read_length"]).all()


def test_a_matrix_replaces_match_and_mismatch():
    genome = random_dna(np.random.default_rng(2), 900)
    read = genome[100:120] + "N" + genome[121:150]
    expected = biopython_score(read, genome, (MATRICES["EDNAFULL"], 5, 2), "local")
    assert rows_of({"a": genome}, [read], matrix="EDNAFULL")["score"].tolist() == [expected]
    with pytest.raises(ValidationError, match="either matrix"):
        SW.parameters(matrix="EDNAFULL", match=2)


@pytest.mark.slow
def test_ties_are_uniform_over_places_and_strands():
    rng = np.random.default_rng(3)
    unit = random_dna(rng, 60)
    copies = [unit, reverse_complement(unit), unit, reverse_complement(unit)]
    contigs = {str(n): random_dna(rng, 300) + copy for n, copy in enumerate(copies)}
    rows = np.concatenate([rows_of(contigs, [unit], tie_seed=seed) for seed in range(400)])
    assert (rows["mapq"] == 0).all()
    assert all(70 <= Counter(rows["contig"].tolist())[n] <= 130 for n in range(4))


def test_secondaries_and_mapq():
    rng = np.random.default_rng(4)
    unit, unique = random_dna(rng, 100), random_dna(rng, 100)
    near = unit[:50] + "N" + unit[51:]
    genome = "".join(random_dna(rng, 500) + part for part in (near, unit, unique, "ACGTTGCAT" * 20))
    rows = rows_of({"a": genome}, [unit], alignments=5)
    assert rows[["start", "score", "mapq"]].tolist() == [(1100, 100, 24), (500, 96, 0)]
    twin_ends = unique[:96] + "N" + unique[97:]  # clipping the last four bases scores the same
    rows = rows_of({"a": genome}, [unique, twin_ends, "ACGTTGCAT" * 10], alignments=2)
    assert rows[["read", "mapq"]].tolist() == [(0, 60), (1, 60), (2, 0), (2, 0)]


@pytest.mark.slow
def test_a_read_does_not_depend_on_its_batch():
    rng = np.random.default_rng(5)
    genome = "".join(mutated(rng, unit, 0.01) for unit in [random_dna(rng, 700)] * 30)
    reads = [genome[at : at + rng.integers(25, 600)] for at in rng.integers(0, 20_000, 20)]
    fields = ["start", "end", "reverse", "score", "mapq"]
    together = rows_of({"a": genome}, reads, alignments=20)[fields].tolist()
    alone = [rows_of({"a": genome}, [read], alignments=20)[fields].tolist() for read in reads]
    assert together == [row for rows in alone for row in rows]
    assert len(together) > 15 * 20


@pytest.mark.slow
def test_a_long_noisy_read():
    rng = np.random.default_rng(6)
    genome = random_dna(rng, 30_000)
    read = reverse_complement(mutated(rng, genome[9000:19_000], 0.1, 2))
    (row,) = rows_of({"a": genome}, [read], mismatch=2, gap_open=1, gap_extend=1, min_score=50)
    assert (row["reverse"], row["mapq"]) == (True, 60)
    assert abs(row["start"] - 9000) + abs(row["end"] - 19_000) < 30


def test_reads_without_an_alignment_are_unmapped():
    contigs = {"a": random_dna(np.random.default_rng(7), 300) + "N" * 100}
    assert len(rows_of(contigs, ["", "N" * 80, "ACG"])) == len(rows_of(contigs, [])) == 0
    assert len(rows_of(contigs, ["", "N" * 80], min_score=0)) == 0


def test_hopeless_jobs_are_refused():
    assert SW.refusal(SW.parameters(), 100_000, 4_639_675) is None
    assert "cells" in SW.refusal(SW.parameters(), 10_000, 70_000_000)
