import numpy as np
import parasail
import pytest

from alignbench_core.compiled.jit import kernel
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.reference import Reference
from aligners.bwtsw import Bwtsw, BwtswParams
from aligners.bwtsw.graph import ROOT, ReadGraph, build
from tests.aligners.fm_cases import (
    awkward_reads,
    mutate,
    noisy_reads,
    repetitive_contigs,
    rows_of,
    strands,
)
from tests.support import align_strings, random_dna, replay_all, reverse_complement

SCORES = [(1, 3, 5, 2), (2, 3, 3, 1), (1, 1, 0, 2), (5, 4, 1, 3), (1, 9, 0.5, 0.5)]
NAMES = "match", "mismatch", "gap_open", "gap_extend"


def smith_waterman(read, letters, scores):
    """Parasail's best local score."""
    match, mismatch, gap_open, gap_extend = (round(2 * score) for score in scores)
    matrix = parasail.matrix_create("ACGTN", match, -mismatch)
    matrix[4, 4] = -mismatch
    return parasail.sw(read, letters, gap_open + gap_extend, gap_extend, matrix).score / 2


def align(contigs, reads, scores=SCORES[0], **options):
    result = align_strings(Bwtsw(), contigs, reads, **dict(zip(NAMES, scores)), **options)
    rescored = [replayed.score(*scores) for replayed in replay_all(*result)]
    assert rescored == result[2].rows["score"].tolist()
    return result[2]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("scores", SCORES, ids=str)
def test_every_mode_reaches_the_smith_waterman_score(scores, seed):
    rng = np.random.default_rng([seed, SCORES.index(scores)])
    contigs = repetitive_contigs(rng)
    reads = awkward_reads(rng, contigs, 30, "SID")[0]
    joined = "".join(contigs.values())
    reads += [mutate(rng, joined[at : at + 150], 12, "SID") for at in (0, 30, 60)]
    expected = [
        max(smith_waterman(read, letters, scores) for *_, letters in strands(contigs))
        for read in reads
    ]
    results = [
        align(contigs, reads, scores, min_score=4, query=query, prune=prune).rows
        for query in ("linear", "dawg")
        for prune in (True, False)
    ]
    for rows in results:
        assert rows[["read", "score"]].tolist() == [p for p in enumerate(expected) if p[1] >= 4]
        assert rows.tolist() == results[0].tolist()


@pytest.mark.parametrize("query", ["linear", "dawg"])
@pytest.mark.parametrize("seed", range(4))
def test_reporting_all_gives_the_best_of_every_strand_of_every_contig(query, seed):
    rng = np.random.default_rng(seed)
    contigs = repetitive_contigs(rng)
    reads = awkward_reads(rng, contigs, 30, "SID", shortest=15)[0]
    every = align(contigs, reads, min_score=8, report="all", query=query)
    best = align(contigs, reads, min_score=8, query=query)
    assert len(every.rows) > len(best.rows) > 0
    assert every.primary[["start", "mapq"]].tolist() == best.rows[["start", "mapq"]].tolist()
    for number, read in enumerate(reads):
        rows = rows_of(every, number)
        assert rows["score"].tolist() == sorted(rows["score"], reverse=True)
        for contig, reverse, letters in strands(contigs):
            expected = smith_waterman(read, letters, SCORES[0])
            here = rows["score"][(rows["contig"] == contig) & (rows["reverse"] == reverse)]
            assert here[:1].tolist() == [expected] * (expected >= 8)


def test_each_copy_is_reported_once_and_the_runner_up_sets_mapq():
    rng = np.random.default_rng(5)
    read = random_dna(rng, 60)
    near, far = read[:30] + "N" + read[31:], reverse_complement(read[10:40])
    spacer = "N" * 20

    def found(*copies, **options):
        contigs = {"c": spacer.join(copies)}
        return align(contigs, [read], **options).rows[["score", "mapq"]].tolist()

    assert found(far, read, near, report="all") == [(60, 20), (56, 0), (30, 0)]
    assert found(far, read, near, alignments=5) == [(60, 20), (56, 0)]
    assert found(far, read) == [(60, 40)]
    assert found(read, read) == [(60, 0)]
    assert found(far, min_score=30) == [(30, 5)]
    assert found(far, min_score=31) == []


def test_pruning_saves_steps():
    reference = Reference.from_strings({"c": random_dna(np.random.default_rng(3), 50_000)})
    reads = noisy_reads(reference, 10, 0.02)
    index = Bwtsw().index(BwtswParams()).in_memory(reference)
    pruned, whole = (
        Bwtsw().align(index, reads, BwtswParams(prune=prune)).work.sum() for prune in (True, False)
    )
    assert 10 * pruned < whole


@pytest.mark.slow
@pytest.mark.parametrize("scores", SCORES[:2], ids=str)
def test_the_bounds_from_a_first_alignment_lose_no_rival(scores, rng):
    unit = random_dna(rng, 400)
    copies = (mutate(rng, unit, edits, "SSID") + random_dna(rng, 300) for edits in (0, 3, 8, 30))
    contigs = dict(zip("abcd", copies))
    reads = [mutate(rng, unit[at : at + 90], at % 11, "SSID") for at in range(0, 320, 8)]
    pruned, whole = (align(contigs, reads, scores, alignments=4, prune=on) for on in (True, False))
    assert pruned.rows.tolist() == whole.rows.tolist()
    assert len(whole.rows) > 1.5 * len(reads)


def test_more_lone_cells_than_their_queue_holds_lose_nothing(rng):
    """With cheap mismatches and dear gaps, nearly the whole walk is of lone cells."""
    contigs, scores = {"c": random_dna(rng, 20_000)}, (2, 1, 90, 5)
    reads = [random_dna(rng, 30) for _ in range(3)]
    linear, dawg = (align(contigs, reads, scores, query=query) for query in ("linear", "dawg"))
    assert linear.rows.tolist() == dawg.rows.tolist()
    assert linear.rows["score"].tolist() == [
        max(smith_waterman(read, letters, scores) for *_, letters in strands(contigs))
        for read in reads
    ]


@kernel
def build_dawg(graph, read):
    return build(graph, read, True)


@pytest.mark.parametrize("read", ["A", "AAAAAA", "ACATGCA", "GTGTGTANGTGTN", "CAAAAAAG"])
def test_the_dawg_has_a_node_for_each_set_of_starts(read):
    graph = ReadGraph.sized(len(read))
    nodes = graph.nodes.view(np.recarray)
    count = build_dawg(graph, alphabet.encode(read))
    reached, pending = {}, [("", ROOT)]
    while pending:
        word, number = pending.pop()
        reached[word] = number
        for child in graph.edges[nodes[number].first_edge : nodes[number].end_edge]:
            assert child > number
            pending.append(("ACGTN"[nodes[child]["base"]] + word, child))
    ends = range(len(read) + 1)
    starts = {
        word: tuple(at for at in ends if read.startswith(word, at))
        for word in {read[i:j] for i in ends for j in ends}
    }
    assert reached.keys() == starts.keys()
    assert len({(starts[word], reached[word]) for word in starts}) == count
    assert len(set(starts.values())) == count
    assert all(nodes[reached[word]].position == starts[word][-1] for word in starts)
