"""What bowtie, bwa and bwtsw promise alike."""

from collections import Counter

import numpy as np
import pytest

from alignbench_core.sequences.alignments import GAVE_UP
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from aligners.bowtie import Bowtie
from aligners.bwa import Bwa
from aligners.bwtsw import Bwtsw
from tests.aligners.fm_cases import awkward_reads, mutate, repetitive_contigs
from tests.support import align_strings, random_dna, replay_all, reverse_complement

pytestmark = pytest.mark.parametrize("aligner", [Bowtie(), Bwa(), Bwtsw()], ids=lambda a: a.name)


def test_empty_and_all_n_reads_are_unmapped(aligner):
    contigs = {"c": "ACGT" * 10 + "N" * 100}
    found = align_strings(aligner, contigs, ["", "N", "NN", "N" * 50], [[], [0], [0, 0], [0] * 50])[
        2
    ]
    assert (len(found.rows), found.notes.tolist()) == (0, [0] * 4)
    assert len(align_strings(aligner, contigs, [])[2].rows) == 0


@pytest.mark.slow
def test_ties_fall_evenly_on_copies_and_strands(aligner):
    rng = np.random.default_rng(1)
    read = random_dna(rng, 40)
    first, second = read[:15] + "N" + read[16:], read[:20] + "N" + read[21:]
    copies = [first, first, reverse_complement(first), reverse_complement(second)]
    reference = Reference.from_strings({str(number): copy for number, copy in enumerate(copies)})
    index = aligner.index(aligner.parameters()).in_memory(reference)
    reads, chosen = ReadBatch.from_strings([read]), Counter()
    for seed in range(4000):
        (row,) = aligner.align(index, reads, aligner.parameters(tie_seed=seed)).rows
        assert row["mapq"] == 0
        chosen[row["contig"]] += 1
    assert all(900 < chosen[contig] < 1100 for contig in range(4))


def test_shifted_copies_in_a_tandem_repeat_are_ties(aligner):
    found = align_strings(aligner, {"c": "GG" + "AC" * 21 + "GG"}, ["AC" * 20], alignments=2)[2]
    assert sorted(found.rows[["start", "mapq"]].tolist()) == [(2, 0), (4, 0)]


@pytest.mark.slow
def test_a_read_does_not_depend_on_its_batch_or_the_sampling(aligner):
    rng = np.random.default_rng(2)
    contigs = repetitive_contigs(rng)
    reads = awkward_reads(rng, contigs, 60, "SSID", shortest=25)[0]
    together = align_strings(aligner, contigs, reads, alignments=3)[2].rows
    fields = ["contig", "start", "end", "reverse", "score", "mapq", "kind"]
    assert len(together) > 10
    for number, read in enumerate(reads):
        alone = align_strings(aligner, contigs, [read], alignments=3, sa_sample=number + 1)[2].rows
        assert alone[fields].tolist() == together[together["read"] == number][fields].tolist()


@pytest.mark.slow
def test_thousands_of_places_outgrow_the_first_scratch(aligner):
    rng = np.random.default_rng(3)
    read = random_dna(rng, 30)
    changes = [(i, j) for i in range(4, 26) for j in range(i + 1, 26)]
    copies = [
        read[:i] + a + read[i + 1 : j] + b + read[j + 1 :]
        for i, j in changes
        for a in "ACGT".replace(read[i], "")
        for b in "ACGT".replace(read[j], "")
    ]
    contigs = {str(number): copy for number, copy in enumerate(copies)}
    result = align_strings(aligner, contigs, [read] * 2, [[10] * 30] * 2, report="all")
    replay_all(*result)
    assert result[2].rows["contig"].size == 2 * len(copies) > 4000
    assert set(result[2].rows["contig"]) == set(range(len(copies)))


def test_the_step_limit_ends_one_read_as_gave_up(aligner):
    rng = np.random.default_rng(4)
    contigs = {"c": random_dna(rng, 3000)}
    reads = [contigs["c"][100:160], ""]
    (steps, _) = align_strings(aligner, contigs, reads)[2].work
    found = align_strings(aligner, contigs, reads, max_steps=int(steps) // 4)[2]
    assert (len(found.rows), found.notes.tolist()) == (0, [GAVE_UP, 0])
    found = align_strings(aligner, contigs, reads, max_steps=int(steps))[2]
    assert (len(found.rows), found.notes.tolist()) == (1, [0, 0])


def test_long_runs_of_n_or_one_base_cost_no_more_than_short_ones(aligner):
    flank = random_dna(np.random.default_rng(5), 100)
    reads = [flank[:60], flank[40:], "A" * 60, "N" * 2 + flank[:58]]

    def work(run):
        contigs = {"c": "N" * run + flank + "N" * run, "a": "A" * run}
        found = align_strings(aligner, contigs, reads, [[2] * 60] * 4)[2]
        assert found.rows["read"].tolist() == [0, 1, 2, 3]
        return found.work.sum()

    assert work(200_000) < 1.5 * work(500)


def test_long_reads_are_refused_and_never_hang(aligner):
    params, rng = aligner.parameters(), np.random.default_rng(6)
    assert aligner.refusal(params, 1000, 10**6) is None
    assert "10,000" in aligner.refusal(params, 10_000, 10**6)
    contig = random_dna(rng, 20_000)
    reads = [mutate(rng, contig[:10_000], 1500, "SID"), contig[5000:6000]]
    found = align_strings(aligner, {"c": contig}, reads)[2]
    assert found.rows[["read", "start", "end"]].tolist() == [(1, 5000, 6000)]


def test_a_mate_settles_a_repeat(aligner):
    rng = np.random.default_rng(7)
    repeat, unique = random_dna(rng, 50), random_dna(rng, 50)
    reference = Reference.from_strings({"a": repeat, "b": repeat + "A" * 99 + unique, "c": repeat})
    index = aligner.index(aligner.parameters()).in_memory(reference)
    reads = ReadBatch.from_strings([repeat, reverse_complement(unique)])
    rows = aligner.run(index, reads, aligner.parameters(), paired=True).rows
    assert rows[["contig", "start", "mapq"]].tolist() == [(1, 0, 40), (1, 149, 40)]
