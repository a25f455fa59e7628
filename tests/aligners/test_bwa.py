from functools import cache
from itertools import islice

import edlib
import numpy as np
import pytest

from alignbench_core.errors import InputError
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.reference import Reference
from aligners.bwa import Bwa, BwaParams
from aligners.bwa.trace import FOUND, Trace
from tests.aligners.fm_cases import (
    awkward_reads,
    mutate,
    noisy_reads,
    repetitive_contigs,
    rows_of,
    run_in,
    strands,
    write_inputs,
)
from tests.support import align_strings, edits, need, random_dna, replay_all, reverse_complement

EXAMPLE = "TTGAAGAAGCAGGCTGCCATGTTGCAAGCTGCCTCATGGAGGGGATCAGCTGCGAGGAGCTAAGAGCCCC"
LOCUS = [(name, int) for name in ("contig", "reverse", "start", "end", "cost")]
SETTINGS = [
    {"differences": 0},
    {"differences": 1},
    {"differences": 2, "max_quality_sum": 30},
    {"differences": 3, "max_quality_sum": None},
    {"differences": 3, "gaps": False},
    {"differences": 3, "seed_length": 12, "seed_differences": 1},
    {"differences": 2, "seed_length": 9, "seed_differences": 0, "sa_sample": 32},
    {"differences": 3, "mismatch": 7, "gap_open": 0, "gap_extend": 2},
    {"differences": 3, "max_gaps": 1, "max_quality_sum": None},
    {"differences": 3, "gapless_ends": 5},
]


def brute_force(contigs, read, qualities, params):
    """The least cost of a valid alignment to each (contig, reverse, start, end)."""
    valid = {}
    for contig, reverse, letters in strands(contigs):
        for start in range(len(letters)):
            if edlib.align(read, letters[start:], "SHW")["editDistance"] > params.differences:
                continue
            for end, cost in alignments_from(letters, start, read, qualities, params).items():
                span = (len(letters) - end, len(letters) - start) if reverse else (start, end)
                valid[contig, reverse, *span] = cost
    return valid


def alignments_from(letters, start, read, qualities, params):
    costs, pending = {}, [(0, start, "M", 0, 0, 0, 0)]
    while pending:
        i, j, last, differences, quality, cost, gaps = pending.pop()
        if i == len(read):
            if j > start:
                costs[j] = min(cost, costs.get(j, cost))
            continue
        matches = j < len(letters) and read[i] == letters[j] != "N"
        if matches:
            pending.append((i + 1, j + 1, "M", differences, quality, cost, gaps))
        in_seed = i < params.seed_length
        if differences == params.differences or (
            in_seed and differences == params.seed_differences
        ):
            continue
        dearer = quality + qualities[i]
        if j < len(letters) and not matches and dearer <= (params.max_quality_sum or dearer):
            pending.append(
                (i + 1, j + 1, "M", differences + 1, dearer, cost + params.mismatch, gaps)
            )
        gapped = cost + params.gap_extend + params.gap_open * (last == "M")
        gaps += last == "M"
        may_gap = params.gaps and gaps <= (params.max_gaps or gaps)
        before, after, ends = i, len(read) - i, params.gapless_ends
        if may_gap and last != "D" and min(before, after - 1) >= ends:
            pending.append((i + 1, j, "I", differences + 1, quality, gapped, gaps))
        if may_gap and last != "I" and min(before, after) >= max(ends, 1) and j < len(letters):
            pending.append((i, j + 1, "D", differences + 1, quality, gapped, gaps))
    return costs


def places(alignments, read):
    return rows_of(alignments, read)[["contig", "reverse", "start", "end"]].tolist()


def same_locus(these, chosen, valid):
    """A row for each of these places, and a column for each chosen one."""
    ours, theirs = (np.array([(*at, valid[at]) for at in own], LOCUS) for own in (these, chosen))
    ours = ours[:, None]
    same_strand = (ours["contig"] == theirs["contig"]) & (ours["reverse"] == theirs["reverse"])
    overlap = (ours["start"] < theirs["end"]) & (theirs["start"] < ours["end"])
    shared_end = (ours["start"] == theirs["start"]) | (ours["end"] == theirs["end"])
    return same_strand & (shared_end | overlap & (theirs["cost"] < ours["cost"]))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("setting", SETTINGS, ids=str)
def test_finds_what_brute_force_finds(setting, seed):
    rng, params = np.random.default_rng([seed, SETTINGS.index(setting)]), BwaParams(**setting)
    contigs = repetitive_contigs(rng)
    reads, qualities = awkward_reads(rng, contigs, 25, "SSID")

    def align(**options):
        result = align_strings(Bwa(), contigs, reads, qualities, **setting, **options)
        costs = params.mismatch, params.gap_open, params.gap_extend
        scores = [replayed.score(0, *costs) for replayed in replay_all(*result)]
        assert scores == result[2].rows["score"].tolist()
        assert (edits(result[2].rows) <= params.differences).all()
        return result[2]

    every, best, unbounded = align(report="all"), align(), align(lower_bound=False)
    assert len(best.rows) > 1
    for number, read in enumerate(reads):
        valid, found = brute_force(contigs, read, qualities[number], params), places(every, number)
        costs = [valid[place] for place in found]
        assert costs == (-rows_of(every, number)["score"]).tolist() == sorted(costs)
        if params.gaps:
            assert same_locus(valid, found, valid).any(axis=1).all()
            assert not np.tril(same_locus(found, found, valid), -1).any()
        else:
            assert sorted(found) == sorted(valid)
        assert places(best, number) == places(unbounded, number) == found[:1]
        if valid:
            assert costs[0] == min(valid.values())
            mapq = rows_of(best, number)[0]["mapq"]
            assert (mapq == 0) == (costs.count(costs[0]) > 1)
            assert mapq == rows_of(every, number)[0]["mapq"]


def test_a_gap_that_can_move_is_still_one_confident_placement():
    rng = np.random.default_rng(2)
    left, right = random_dna(rng, 30), random_dna(rng, 30)
    found = align_strings(Bwa(), {"c": left + "A" * 9 + right}, [left + "A" * 8 + right])[2]
    assert found.rows[["deletions", "mapq"]].tolist() == [(1, 40)]


@pytest.mark.parametrize(
    ("run", "before", "gapless_ends", "cigar"),
    [(8, 30, 0, "30M1D38M"), (10, 30, 0, "30M1I39M"), (8, 2, 5, "5M1D35M")],
)
def test_a_gap_lies_as_far_left_as_it_may_on_both_strands(run, before, gapless_ends, cigar, rng):
    left, right = random_dna(rng, 38) + "CG", "C" + random_dna(rng, 29)
    contigs, read = {"c": left + "A" * 9 + right}, left[-before:] + "A" * run + right
    reads = [read, reverse_complement(read)]
    setting = {"gapless_ends": gapless_ends, "mismatch": 20}
    found = align_strings(Bwa(), contigs, reads, **setting)[2]
    assert [cigars.to_string(found.cigar(row)) for row in found.rows] == [cigar, cigar]


def test_the_lower_bound_saves_steps():
    reference = Reference.from_strings({"c": random_dna(np.random.default_rng(3), 50_000)})
    reads, index = noisy_reads(reference, 50, 0.02), Bwa().index(BwaParams()).in_memory(reference)
    with_bound, without = (
        Bwa().align(index, reads, BwaParams(lower_bound=switch)).work.sum()
        for switch in (True, False)
    )
    assert 5 * with_bound < without


@pytest.mark.parametrize("setting", [{}, {"gaps": False}, {"seed_length": 32}], ids=str)
def test_pieces_that_occur_once_tie_a_read_to_its_locus_and_change_nothing(setting, rng):
    unique = random_dna(rng, 20_000)
    copies = "".join(mutate(rng, unique[:2000], 30, "SSID") for _ in range(5))
    reference = Reference.from_strings({"c": unique + copies})
    reads, index = noisy_reads(reference, 300, 0.012, 0.006), Bwa().index(BwaParams())
    with_bound, without = (
        Bwa().align(index.in_memory(reference), reads, BwaParams(lower_bound=switch, **setting))
        for switch in (True, False)
    )
    fields = ["read", "start", "end", "reverse", "score", "mapq"]
    assert with_bound.rows[fields].tolist() == without.rows[fields].tolist()
    assert len(with_bound.rows) > 120


@pytest.mark.peer
def test_agrees_with_bwa_aln(ecoli, tmp_path):
    need("bwa")
    reference = Reference.from_arrays(["part"], ecoli.contig(0)[:300_000], np.array([300_000]))
    reads = noisy_reads(reference, 2000, substitutions=0.02, indels=0.002)
    write_inputs(tmp_path, reference, reads)
    run_in(tmp_path, "bwa index reference.fasta")
    # Without its seed, and with gaps as free as ours: up to three, and close to the read's ends.
    run_in(tmp_path, "bwa aln -n 3 -o 3 -e 3 -i 0 -l 1000 -f reads.sai reference.fasta reads.fastq")
    records = run_in(tmp_path, "bwa samse reference.fasta reads.sai reads.fastq")
    theirs = np.array([(int(f[1]), int(f[3]) - 1, int(f[4])) for f in records])
    params = BwaParams(max_quality_sum=None)
    rows = Bwa().align(Bwa().index(params).in_memory(reference), reads, params).rows
    mapped = theirs[:, 0] & 4 == 0
    assert 0.6 < mapped.mean() < 0.9
    assert (np.isin(np.arange(reads.size), rows["read"]) != mapped).mean() <= 0.005
    flags, starts, mapqs = theirs[rows["read"]].T
    agree = (rows["reverse"] == (flags == 16)) & (abs(rows["start"] - starts) <= 3)
    assert agree[mapqs > 0].mean() >= 0.999


@pytest.mark.parametrize(
    ("reference", "read", "bound", "positions"),
    [
        ("googol", "lol", [0, 1, 1], [3, 4]),
        ("BANANA", "ANA", [0, 0, 0], [1, 2, 3, 4]),
        (EXAMPLE, "GATA", [0, 0, 0, 1], [2, 5, 43, 58]),
    ],
)
def test_trace_worked_examples(reference, read, bound, positions):
    trace = Trace(reference, read, 1)
    assert (trace.bound, trace.positions()) == (bound, positions)
    assert Trace(reference, read, 1, lower_bound=False).positions() == positions


def test_trace_of_googol():
    trace = Trace("googol", "lol")
    assert {(step.low, step.high) for step in trace if step.outcome == FOUND} == {(1, 2), (5, 6)}
    lines = list(trace.lines(offset=100))
    assert lines[:2] == ["D = 0 1 1", "start  i=2 left=1 rows [0, 7)"]
    assert "  mismatch g  i=1 left=0 rows [1, 3)  pruned: D[1] = 1" in lines
    assert "      mismatch g  i=-1 left=0 rows [1, 2)  found at 103" in lines
    assert lines[-1] == "positions: 103, 104"


def test_trace_finds_the_starts_that_edit_distance_allows():
    rng = np.random.default_rng(4)
    for _ in range(30):
        reference = mutate(rng, random_dna(rng, 6) * 4, 6)
        read = mutate(rng, reference[5:13], 2, "SID")

        @cache
        def distance(i, j, reference=reference, read=read):
            if i == len(read) or j == len(reference):
                return len(read) - i
            differs = not read[i] == reference[j] != "N"
            deletion = 1 + distance(i, j + 1) if i else len(read)
            return min(differs + distance(i + 1, j + 1), 1 + distance(i + 1, j), deletion)

        expected = [start for start in range(len(reference)) if distance(0, start) <= 2]
        assert Trace(reference, read, 2, unknown="N").positions() == expected


def test_trace_is_lazy_and_says_when_it_stops():
    rng = np.random.default_rng(5)
    trace = Trace(random_dna(rng, 5000), random_dna(rng, 2000), 1000)
    assert len(list(islice(trace, 3000))) == 3000
    assert list(trace.lines(max_steps=5))[-2:] == ["stopped after 5 steps", "positions: none"]


@pytest.mark.parametrize("arguments", [("", "a"), ("a", ""), ("a", "a", -1)])
def test_trace_refuses_nonsense(arguments):
    with pytest.raises(InputError):
        Trace(*arguments)
