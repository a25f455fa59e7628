import numpy as np
import pytest

from alignbench_core.sequences.alignments import GAVE_UP, UNKNOWN_MAPQ
from alignbench_core.sequences.alphabet import N, encode
from alignbench_core.sequences.reference import Reference
from aligners.bowtie import Bowtie, BowtieParams
from aligners.bowtie.trace import Backtracking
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
from tests.support import align_strings, need, random_dna, replay_all

SETTINGS = [
    *({"policy": "mismatches", "mismatches": limit} for limit in range(4)),
    *({"mismatches": limit, "seed_length": 11 + limit} for limit in range(4)),
    {"seed_length": 5, "mismatches": 3, "max_quality_sum": 45, "round_qualities": True},
    {"sa_sample": 1},
]


def brute_force(contigs, read, qualities, params):
    """The (seed mismatches, quality sum) of each valid (contig, reverse, start)."""
    maq, valid = params.policy == "maq", {}
    if params.round_qualities:
        qualities = [0 if q < 5 else 10 if q < 15 else 20 if q < 25 else 30 for q in qualities]
    bases, qualities = encode(read), np.array(qualities)
    for contig, reverse, letters in strands(contigs):
        starts = np.arange(len(letters) - len(read) + 1)
        wrong = (encode(letters)[starts[:, None] + np.arange(len(read))] != bases) | (bases == N)
        counted = wrong[:, : params.seed_length if maq else None].sum(axis=1)
        for at in np.flatnonzero(counted <= params.mismatches).tolist():
            total = qualities[wrong[at]].sum()
            if not maq or total <= params.max_quality_sum:
                start = len(letters) - at - len(read) if reverse else at
                valid[contig, reverse, start] = counted[at], total
    return valid


def places(alignments, read):
    return rows_of(alignments, read)[["contig", "reverse", "start"]].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("setting", SETTINGS, ids=str)
def test_every_report_agrees_with_brute_force(setting, seed):
    rng = np.random.default_rng([seed, SETTINGS.index(setting)])
    contigs = repetitive_contigs(rng)
    reads, qualities = awkward_reads(rng, contigs, 40)

    def align(**report):
        result = align_strings(Bowtie(), contigs, reads, qualities, **setting, **report)
        replay_all(*result)
        return result[2]

    every, best, three = align(report="all"), align(), align(alignments=3)
    first, unrivalled = align(report="first"), align(seek_rivals=False)
    assert len(best.rows) > 3
    for number, read in enumerate(reads):
        valid = brute_force(contigs, read, qualities[number], BowtieParams(**setting))
        costs = sorted(valid.values())
        assert sorted(places(every, number)) == sorted(valid)
        assert [valid[place] for place in places(every, number)] == costs
        assert places(three, number) == places(every, number)[:3]
        assert places(best, number) == places(every, number)[:1]
        assert [valid[place] for place in places(unrivalled, number)] == costs[:1]
        assert [place in valid for place in places(first, number)] == [True] * bool(valid)
        if valid:
            mapq = rows_of(best, number)[0]["mapq"]
            assert (mapq == 0) == (costs.count(costs[0]) > 1)
            assert mapq == rows_of(every, number)[0]["mapq"]


@pytest.mark.parametrize("mismatches", range(4))
def test_the_kernel_finds_what_its_plain_twin_finds(mismatches, rng):
    unit = random_dna(rng, 90)
    contigs = {"c": "".join(mutate(rng, unit, edits) for edits in [0, 0, 1, 2, 3, 4] * 4)}
    reads = [mutate(rng, unit[at : at + 45 + at], at % 3) for at in range(20)]
    qualities = [rng.choice([3, 12, 30], len(read)).tolist() for read in reads]
    setting = {"mismatches": mismatches, "seed_length": 21, "max_quality_sum": 50}
    found = align_strings(Bowtie(), contigs, reads, qualities, report="all", **setting)[2]
    assert len(found.rows) > 100
    for number, read in enumerate(reads):
        twin = Backtracking(contigs["c"], read, qualities[number], **setting).alignments()
        costs = {one.start: one[:2] for one in twin}
        starts = rows_of(found, number)["start"].tolist()
        assert sorted(starts) == sorted(one.start for one in twin)
        assert [costs[start] for start in starts] == [one[:2] for one in twin]


def test_a_backtrack_limit_saves_steps_in_a_repeat_and_admits_the_doubt(rng):
    unit = random_dna(rng, 100)
    copies = [unit, *(unit[:28] + mutate(rng, unit[28:], 4) for _ in range(300))]
    contigs, absent = {"c": "".join(copies)}, unit[:28] + random_dna(rng, 72)
    reads, qualities = [unit, absent], [[2] * 100] * 2
    whole, limited = (
        align_strings(Bowtie(), contigs, reads, qualities, max_backtracks=limit)[2]
        for limit in (None, 20)
    )
    assert 2 * limited.work[1] < whole.work[1]
    assert (whole.notes[1], limited.notes[1]) == (0, GAVE_UP)
    few = align_strings(Bowtie(), contigs, [unit], [[2] * 100], max_backtracks=10**6)[2]
    assert few.rows.tolist() == whole.rows[:1].tolist()
    assert (limited.rows["mapq"] <= 3).all()


def test_seeking_no_rival_saves_steps_and_moves_no_read(rng):
    genome = random_dna(rng, 20_000)
    reads = [genome[at : at + 50] for at in range(0, 19_000, 500)]
    whole, hasty = (
        align_strings(Bowtie(), {"c": genome}, reads, seek_rivals=on)[2] for on in (True, False)
    )
    assert hasty.rows["start"].tolist() == whole.rows["start"].tolist()
    assert (hasty.work < whole.work).all()


def test_a_hit_with_an_exact_seed_spares_the_seeds_that_differ(rng):
    read = random_dna(rng, 60)
    variants = [mutate(rng, read[:14], 2) + read[14:28] + random_dna(rng, 32) for _ in range(400)]
    contigs = {"c": "".join([read, *variants])}
    best, every = (
        align_strings(Bowtie(), contigs, [read], seek_rivals=False, report=report)[2].work[0]
        for report in ("best", "all")
    )
    assert 10 * best < every


def test_mapq_follows_the_runner_up():
    read = random_dna(np.random.default_rng(1), 40)
    near = read[:9] + ("A" if read[9] != "A" else "C") + read[10:]

    def mapq(*contigs, **params):
        named = {str(number): letters for number, letters in enumerate(contigs)}
        return align_strings(Bowtie(), named, [read], **params)[2].rows["mapq"].tolist()

    assert [mapq(read), mapq(read, near), mapq(read, read)] == [[40], [20], [0]]
    assert mapq(near, mismatches=1) == [25]
    assert [mapq(read, other, seek_rivals=False) for other in (near, read)] == [[UNKNOWN_MAPQ], [0]]
    assert [mapq(read, report="first"), mapq(read, read, report="first")] == [[UNKNOWN_MAPQ], [0]]


@pytest.mark.peer
def test_maps_the_reads_that_real_bowtie_maps(ecoli, tmp_path):
    need("bowtie", "bowtie-build")
    reference = Reference.from_arrays(["part"], ecoli.contig(0)[:300_000], np.array([300_000]))
    reads = noisy_reads(reference, 2000, substitutions=0.025, indels=0.001)
    write_inputs(tmp_path, reference, reads)
    run_in(tmp_path, "bowtie-build -q reference.fasta index")
    index = Bowtie().index(BowtieParams()).in_memory(reference)
    for options, setting in {
        "-n 2": {"round_qualities": True},
        "-n 3 -l 20 -e 90 --nomaqround": {
            "mismatches": 3,
            "seed_length": 20,
            "max_quality_sum": 90,
        },
        "-v 2": {"policy": "mismatches"},
        "-v 3": {"policy": "mismatches", "mismatches": 3},
    }.items():
        records = run_in(tmp_path, f"bowtie {options} --best -y -S -x index reads.fastq")
        theirs = np.array([not int(fields[1]) & 4 for fields in records])
        mapped = Bowtie().align(index, reads, BowtieParams(**setting)).rows["read"]
        ours = np.isin(np.arange(reads.size), mapped)
        assert 0.3 < theirs.mean() < 0.9
        assert (ours != theirs).mean() <= 0.005, options
