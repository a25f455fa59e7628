from collections import Counter

import numpy as np
import pytest
from pydantic import ValidationError

from alignbench_core.sequences.alignments import GAVE_UP, PRIMARY, SECONDARY, SEEDED, SUPPLEMENTARY
from aligners.blast import Blast
from aligners.dp.pairwise import best_score
from tests.aligners.dp.oracles import mutated
from tests.support import align_strings, random_dna, replay_all, reverse_complement

BLAST = Blast()
GENOME = random_dna(np.random.default_rng(0), 150_000)


def run(reads, contigs=None, **params):
    """Align, and check that every CIGAR rescores to its score."""
    found = align_strings(BLAST, contigs or {"a": GENOME}, reads, **params)
    used = BLAST.parameters(**params)
    costs = used.match, used.mismatch, used.gap_open, used.gap_extend
    scores = [walk.score(*costs) for walk in replay_all(*found)]
    assert scores == pytest.approx(found[2].rows["score"].tolist())
    return found[2]


def broken_every(letters, period):
    return "".join("N" if i % period == period - 1 else base for i, base in enumerate(letters))


@pytest.mark.parametrize(
    "scores", [{}, {"match": 2, "mismatch": 3, "gap_open": 5, "gap_extend": 2}]
)
def test_short_reads_reach_the_optimum(scores):
    rng = np.random.default_rng(1)
    contigs = {"a": GENOME[:700], "b": GENOME[700:1500]}
    reads = [mutated(rng, GENOME[at : at + 150], 0.04) for at in rng.integers(0, 1350, 200)]
    given = [reverse_complement(read) if n % 2 else read for n, read in enumerate(reads)]
    rows, scoring = run(given, contigs, **scores).primary, BLAST.parameters(**scores).scoring()
    best = [max(best_score(read, contig, scoring) for contig in contigs.values()) for read in reads]
    assert rows["reverse"].tolist() == [n % 2 == 1 for n in range(200)]
    assert (rows["score"] <= best).all()
    assert (rows["score"] == best).mean() >= 0.98


@pytest.mark.parametrize("size", [11, 16, 17, 28, 40])
def test_a_word_of_exactly_word_size_is_needed_and_enough(size):
    rng = np.random.default_rng(2)
    other = str.maketrans("ACGT", "CATG")
    for length, expected in [(size, 60), (size - 1, 0)]:
        reads = []
        for at in range(60):
            piece = GENOME[at : at + 60 + size].translate(other)
            reads.append(piece[:at] + GENOME[2 * at : 2 * at + length] + piece[at + length :])
        reads = [reverse_complement(read) if rng.random() < 0.5 else read for read in reads]
        found = run(reads, {"a": GENOME[:200]}, word_size=size, retry_word_size=None, evalue=1)
        assert (found.notes & SEEDED > 0).sum() == len(found.primary) == expected


def test_a_read_that_finds_nothing_is_tried_with_shorter_words():
    read = broken_every(GENOME[500:600], 20)
    assert run([read]).rows["start"].tolist() == [500]
    assert len(run([read], retry_word_size=None).rows) == 0
    assert len(run([broken_every(GENOME[500:600], 16)]).rows) == 0


def test_x_drop_decides_what_is_bridged():
    read = GENOME[1000:1200] + GENOME[1215:1400]  # the gap costs 37.5, or about 70 bits
    assert run([read]).rows[["start", "end", "deletions"]].tolist() == [(1000, 1400, 15)]
    for params in ({"x_drop_gapped": 30}, {"gapped": False}):
        rows = run([read], **params).rows
        assert rows[["kind", "deletions"]].tolist() == [(PRIMARY, 0), (SUPPLEMENTARY, 0)]


def test_the_evalue_threshold():
    read = GENOME[300:320]
    evalue = BLAST.parameters().statistics().evalue(20, 20, len(GENOME))
    assert len(run([read], evalue=evalue * 1.01).rows) == 1
    rejected = run([read], evalue=evalue * 0.99)
    assert (len(rejected.rows), rejected.notes[0]) == (0, SEEDED)


@pytest.mark.slow
def test_noisy_long_reads_and_a_long_contig_align_whole():
    rng = np.random.default_rng(3)
    spans = [(1000, 9000, 0.15), (20_000, 45_000, 0.15), (5000, 139_054, 0.01)]
    reads = [mutated(rng, GENOME[start:end], rate, 1) for start, end, rate in spans]
    rows = run([*reads, reverse_complement(reads[0])]).rows
    assert len(rows) == 4
    for row, (start, end, _) in zip(rows, [*spans, spans[0]]):
        assert abs(row["start"] - start) + abs(row["end"] - end) < 50
        assert row["mapq"] == 60


def test_parts_rivals_and_mapq():
    unit = GENOME[:100]
    contigs = {"a": GENOME[:5000], "b": "ACGT" + reverse_complement(unit[:50] + "N" + unit[51:])}
    fields = ["kind", "contig", "reverse", "score", "mapq"]
    assert run([unit], contigs).rows[fields].tolist() == [(PRIMARY, 0, False, 100, 18)]
    chimera = unit + "N" * 70 + reverse_complement(GENOME[3000:3080])
    assert run([chimera], contigs, alignments=5).rows[fields].tolist() == [
        (PRIMARY, 0, False, 100, 18),
        (SECONDARY, 1, True, 97, 0),
        (SUPPLEMENTARY, 0, True, 80, 60),
    ]


def test_ties_are_uniform_over_places_and_strands():
    rng = np.random.default_rng(4)
    unit = GENOME[:700]
    contigs = {str(n): reverse_complement(unit) if n % 2 else unit for n in range(4)}
    rows = run([mutated(rng, unit[at : at + 100], 0.02) for at in range(600)], contigs).primary
    assert (rows["mapq"] == 0).all()
    assert all(110 <= Counter(rows["contig"].tolist())[n] <= 190 for n in range(4))


def test_a_read_does_not_depend_on_its_batch():
    rng = np.random.default_rng(5)
    contigs = {"a": "".join(mutated(rng, GENOME[:300], 0.02) for _ in range(60))}
    reads = [mutated(rng, contigs["a"][at : at + rng.integers(30, 3000)], 0.03) for at in range(12)]
    fields = ["kind", "start", "end", "score", "mapq"]
    alone = [run([read], contigs, alignments=9).rows[fields].tolist() for read in reads]
    assert run(reads, contigs, alignments=9).rows[fields].tolist() == sum(alone, [])  # noqa: RUF017
    assert sorted(map(len, alone))[1] >= 9  # the shortest read fits few copies


@pytest.mark.slow
@pytest.mark.parametrize("length", [100, 20_000])
@pytest.mark.parametrize("unit", ["A", "AC", "ACGTTGCAT"])
def test_low_complexity_takes_bounded_work(unit, length):
    contigs = {"a": GENOME[:1000] + unit * (100_000 // len(unit))}
    found = run([broken_every(unit * length, 97)[:length]], contigs)
    assert found.primary[["mapq", "read_start"]].tolist() == [(0, 0)]
    assert found.work[0] <= 3 * length * BLAST.parameters().max_steps_per_base
    hopeless = run([(unit * 30)[:30] + "N" * 70], contigs, evalue=1e-99)
    assert (len(hopeless.rows), hopeless.notes[0]) == (0, GAVE_UP | SEEDED)


def test_reads_without_a_word_are_unmapped():
    found = run(["", "N" * 200, GENOME[:15]], {"a": GENOME[:500] + "N" * 300}, evalue=1e9)
    assert (len(found.rows), found.notes.tolist()) == (0, [0, 0, 0])
    assert len(run([]).rows) == 0


def test_meaningless_scoring_is_refused():
    with pytest.raises(ValidationError, match="random bases"):
        BLAST.parameters(match=3, mismatch=1)
    cheap = BLAST.parameters(mismatch=1, gap_extend=0.5)
    assert "in proportion to their length" in BLAST.refusal(cheap, 100, 10_000)
    assert BLAST.refusal(BLAST.parameters(), 100, 10_000) is None
