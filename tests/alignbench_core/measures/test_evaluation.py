"""Scoring files that are written here by hand, with the record_warnings of real programs."""

import re

import numpy as np
import pytest

import harness
from alignbench_core.errors import InputError
from alignbench_core.sequences import alphabet
from tests.harness.lab import cli
from tests.support import random_dna, reverse_complement

_rng = np.random.default_rng(12)
CONTIGS = {"one": random_dna(_rng, 6000), "two": random_dna(_rng, 4000)}
ONE, STARTS = CONTIGS["one"], range(100, 2100, 200)
HEADER = "".join(f"@SQ\tSN:{name}\tLN:{len(bases)}\n" for name, bases in CONTIGS.items())


def record(name, start, flag=0, cigar="100M", bases=None, mapq=60, contig="one", tags=()):
    bases = bases or CONTIGS[contig][start : start + 100]
    fields = name, flag, contig, start + 1, mapq, cigar, "*", 0, 0, bases, "*", *tags
    return "\t".join(map(str, fields))


def unmapped(name, bases, *tags, flag=4):
    return "\t".join([name, str(flag), "*", "0", "0", "*", "*", "0", "0", bases, "*", *tags])


def perfect():
    return [record(f"r{start}", start) for start in STARTS]


def paf(name, start, length, strand="+"):
    place = "one", len(ONE), start, start + length
    return "\t".join(map(str, [name, length, 0, length, strand, *place, 0, length, 60])) + "\n"


def fastq(reads):
    return "".join(f"@{name}\n{bases}\n+\n{'I' * len(bases)}\n" for name, bases in reads)


@pytest.fixture
def score(tmp_path):
    """Evaluate lines of SAM against more such lines, or against the text of another format."""
    genome = tmp_path / "g.fa"
    genome.write_text("".join(f">{name}\n{bases}\n" for name, bases in CONTIGS.items()))

    def save(name, content):
        if content is None:
            return None
        is_sam = isinstance(content, list)
        (tmp_path / name).write_text(HEADER + "\n".join([*content, ""]) if is_sam else content)
        return tmp_path / name

    def run(alignments, truth=None, reads=None, mates=None):
        files = {"reads": save("reads", reads), "mates": save("mates", mates)}
        found = harness.evaluate(save("found", alignments), save("truth", truth), genome, **files)
        return found | {"said": " ".join(found["remarks"])}

    return run


def test_clean_files_bring_no_remark(score):
    found = score(perfect(), perfect())
    assert (found["hit_rate"], found["reads_unlike_origin"], found["remarks"]) == (1, 0, [])


@pytest.mark.slow
def test_reads_that_are_unlike_their_origin_are_counted_and_are_no_repeats(score, tmp_path):
    """Every other read's truth counts from the contig's end."""
    reads, lines, truth = [], [], ""
    for number, start in enumerate(STARTS):
        bases, minus = ONE[start : start + 100], number % 2
        reads.append((f"r{start}", reverse_complement(bases) if minus else bases))
        lines.append(record(f"r{start}", start, 16 * minus))
        truth += paf(f"r{start}", len(ONE) - start - 100 if minus else start, 100, "+-"[minus])
    found = score(lines, truth, fastq(reads))
    assert [found[key] for key in ("correct", "equivalent", "wrong")] == [5, 0, 5]
    assert (found["fair_hit_rate"], found["reads_unlike_origin"]) == (0.5, 5)
    files = [tmp_path / name for name in ("found", "truth", "reads", "g.fa")]
    flags = [
        word for pair in zip(["--truth", "--reads", "--reference"], files[1:]) for word in pair
    ]
    run = cli("evaluate", files[0], *flags)
    assert "5 of 10 reads do not resemble their stated origin" in run.out + run.err


def test_a_true_cigar_does_not_vouch_for_a_wrong_origin(score):
    moved = [record(f"r{at}", at + 3000, bases=ONE[at : at + 100]) for at in STARTS]
    found = score(perfect(), moved[:3] + perfect()[3:])
    assert (found["fair_hit_rate"], found["reads_unlike_origin"]) == (0.7, 3)
    with pytest.raises(InputError, match="another reference"):
        score(perfect(), moved)


@pytest.mark.parametrize("length", [36, 100, 250, 2000])
def test_noisy_reads_resemble_their_origin_and_others_hardly_ever(length, score, rng):
    def unlike(strangers):
        lines, truth = [], ""
        for number, start in enumerate(rng.integers(len(ONE) - length, size=600)):
            bases = alphabet.encode(ONE[start : start + length])
            bases[rng.random(length) < 0.12] ^= 1
            is_stranger = strangers and number % 3 == 0
            read = random_dna(rng, length) if is_stranger else alphabet.decode(bases)
            lines.append(unmapped(f"r{number}", read))
            truth += paf(f"r{number}", start, length)
        return score(lines, truth)["reads_unlike_origin"]

    assert unlike(strangers=False) <= 3
    assert 195 <= unlike(strangers=True) <= 203


def test_identity_is_of_the_aligned_bases_though_the_truth_is_error_free(score):
    def with_error(start):  # a base is inserted, so the CIGAR misfits the error-free bases
        bases = ONE[start : start + 50] + "A" + ONE[start + 50 : start + 99]
        return record(f"r{start}", start, cigar="50M1I49M", bases=bases)

    found = score(list(map(with_error, STARTS)), perfect())
    assert (found["hit_rate"], found["identity"], found["mean_mismatches"]) == (1, 0.99, None)
    assert "bases" in found["said"]


def test_a_skip_is_no_edit(score):
    spliced = record("s", 3000, cigar="40M400N60M", bases=ONE[3000:3040] + ONE[3440:3500])
    found = score([*perfect(), spliced], [*perfect(), spliced])
    assert (found["identity"], found["hit_rate"], found["reads_unlike_origin"]) == (1, 1, 0)


def test_masons_reads_across_breakpoints_are_no_contaminants(score):
    across, inserted = ONE[3000:3060] + ONE[3500:3540], CONTIGS["two"][::-1][:100]
    origin = "oR:Z:one", "oP:i:3000", "oH:i:1", "oS:A:F"
    truth = [unmapped("b", across, "uR:A:B", *origin), unmapped("i", inserted, "uR:A:I", *origin)]
    lines = [record("b", 3000, cigar="60M40S", bases=across), unmapped("i", inserted)]
    found = score(perfect() + lines, perfect() + truth)
    assert (found["reads"], found["contaminant_reads"], found["false_mapped"]) == (10, 1, 0)
    assert "1 of 12 records are of reads across a breakpoint" in found["said"]


def test_the_reads_of_a_second_rnf_genome_are_told_of(score):
    names = [f"x__{n}__({1 + n % 2},1,F,{at + 1},{at + 100})__" for n, at in enumerate(STARTS)]
    found = score([record(name, start) for name, start in zip(names, STARTS)])
    assert (found["correct"], found["contaminant_reads"]) == (5, 5)
    assert re.search("5 .*genome.*contaminants", found["said"])


@pytest.mark.parametrize("is_apart", [False, True])
@pytest.mark.parametrize("is_first", [False, True])
def test_of_several_primaries_the_best_is_scored(is_first, is_apart, score):
    lines = [record(f"r{start}", start, tags=["AS:i:100"]) for start in STARTS]
    worse = record("r500", 4000, cigar="30M70S", bases=ONE[500:600], tags=["AS:i:30"])
    lines.insert((0 if is_first else 10) if is_apart else 3 - is_first, worse)
    found = score(lines, perfect())
    assert (found["reads"], found["correct"]) == (10, 10)
    assert "1 of 11 records are further primary records" in found["said"]


@pytest.mark.parametrize("flag", [0, 16])
def test_trimmed_reads_are_scored_against_their_whole_truth(flag, score):
    lines = [record(f"r{at}", at + 7, flag, "80M", ONE[at + 7 : at + 87]) for at in STARTS]
    found = score(lines, [record(f"r{at}", at, flag) for at in STARTS])
    assert (found["hit_rate"], found["identity"]) == (1, 1)
    assert "10 of 10 records are of trimmed reads" in found["said"]


ODD = {
    "MAPQ": ({"mapq": -2147483648}, 10),
    "CIGARs": ({"cigar": "97M"}, 10),
    "no contig": ({"start": 7000, "bases": ONE[100:200]}, 9),
}


@pytest.mark.parametrize("words", ODD)
def test_a_few_odd_records_are_told_of_and_many_are_refused(words, score):
    change, correct = ODD[words]
    found = score([record("r100", **{"start": 100} | change), *perfect()[1:]], perfect())
    assert found["correct"] == correct
    assert re.search(f"1 of 10 records [^;]*{words}", found["said"])
    if words != "CIGARs":  # ART's own SAM has many
        with pytest.raises(InputError, match="found, line 3"):
            score([record(f"r{at}", **{"start": at} | change) for at in STARTS], perfect())


def test_names_that_count_on_are_not_taken_for_mates(score):
    lines = [record(f"frag/{number}", start) for number, start in enumerate(STARTS, 1)]
    found = score(lines[::-1], lines)
    assert (found["correct"], found["pairs"]) == (10, None)


def test_wgsim_names_are_matched_to_trimmed_reads(score):
    lines, files = [], ([], [])
    for number, start in enumerate(STARTS):
        name, left, right = (
            f"one_{start + 1}_{start + 500}_0:0:0_0:0:0_{number}",
            start + 15,
            start + 400,
        )
        ends = [(left, 0, ONE[left : left + 85]), (right, 16, ONE[right : right + 85])]
        for mate, (at, flag, bases) in enumerate(ends[::-1] if number % 2 else ends):
            lines.append(record(name, at, 1 | flag | 64 << mate, "85M", bases))
            files[mate].append((f"{name}/{mate + 1}", reverse_complement(bases) if flag else bases))
    for found in (score(lines), score(lines, None, *map(fastq, files))):
        assert (found["reads"], found["correct"], found["reads_unlike_origin"]) == (20, 20, 0)


def test_badreads_headers_are_truth(score):
    junk, wrapped = "AC" * 50, ONE[-70:] + ONE[:30]
    reads = [
        ("a one,+strand,100-200", ONE[100:200]),
        ("b one,-strand,1000-1100", reverse_complement(ONE[4900:5000])),
        ("c one,+strand,5930-6030", wrapped),
        ("d junk_seq", junk),
    ]
    ending = " length=100 error-free_length=100 read_identity=100.000%"
    lines = [record("a", 100), record("b", 4900, 16), record("c", 5930, 0, "70M30S", wrapped)]
    found = score([*lines, unmapped("d", junk)], fastq((a + ending, b) for a, b in reads))
    assert [found[key] for key in ("reads", "correct", "contaminant_reads")] == [3, 3, 1]
    assert "Badread" in found["said"]


@pytest.mark.parametrize(("prefix", "contig"), [("hapA1", "one"), ("S1", "two"), ("S2", "two")])
def test_pbsims_ref_is_the_contig_of_its_length(prefix, contig, score):
    """With --id-prefix a name does not number its contig, nor in a run on one contig."""
    bases, truth = CONTIGS[contig], ""
    for start in STARTS:
        read = bases[start : start + 100]
        truth += f"a\ns ref {start} 100 + {len(bases)} {read}\n"
        truth += f"s {prefix}_{start} 0 100 + 100 {read}\n\n"
    found = score([record(f"{prefix}_{start}", start, contig=contig) for start in STARTS], truth)
    assert found["correct"] == 10
