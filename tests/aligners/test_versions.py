"""A cell's key holds a built-in's `version`, so that must rise whenever its alignments change."""

import hashlib
from random import Random

import pytest

from alignbench_core.sequences import cigar
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from aligners.registry import ALIGNERS

# Add a line for each new version. Never change one: users have cells under that version.
DIGESTS = {
    ("bowtie", 1): "588781cf816e2dc0",
    ("bwa", 1): "822a4ad9b40faeab",
    ("bwtsw", 1): "27f259aa6b4de068",
    ("blast", 1): "9fceee0a32422c42",
    ("blasr", 1): "7f24ab04a20ace79",
    ("blasr", 2): "920d70b6dcecca43",
    ("blasr", 3): "9c4e74bc850fe3fd",
    ("wave", 1): "727cca7326f7d601",
    ("wave", 2): "05e8e4849cd3ad01",
    ("wave", 3): "45ba1b28f0e56e2e",
    ("sw", 1): "70a4fc72a39ad0ec",
}

SETTINGS = {
    "bowtie": [
        ("short", {}),
        ("short", {"policy": "mismatches", "mismatches": 3, "report": "all"}),
        ("short", {"report": "first", "alignments": 2, "round_qualities": True}),
        ("short", {"seek_rivals": False, "max_backtracks": 2, "max_steps": 60}),
        ("paired", {"alignments": 2}),
    ],
    "bwa": [
        ("short", {}),
        ("short", {"gaps": False, "report": "all", "max_quality_sum": None}),
        ("short", {"differences": 4, "seed_length": 20, "max_gaps": 1, "gapless_ends": 5}),
        ("short", {"lower_bound": False, "alignments": 3, "max_steps": 2000}),
        ("paired", {"learn_fragment": True}),
    ],
    "bwtsw": [
        ("short", {}),
        ("short", {"query": "dawg", "alignments": 3, "mismatch": 2.5}),
        ("short", {"prune": False, "report": "all", "max_steps": 20_000}),
        ("paired", {}),
    ],
    "blast": [
        ("short", {"alignments": 3}),
        ("short", {"gapped": False, "word_size": 11}),
        ("long", {"alignments": 2}),
        ("long", {"word_size": 11, "gap_open": 2, "gap_extend": 2, "max_steps_per_base": 500}),
        ("paired", {"left_align": False}),
    ],
    "blasr": [
        ("short", {"alignments": 3}),
        ("long", {"alignments": 2}),
        ("long", {"minimizer_window": 5, "sift_hits": False, "candidates": 2, "max_drop": 40}),
        ("short", {"max_hits": 0, "end_gap_cost": 4, "left_align": False}),
        ("paired", {}),
        ("paired", {"near_mate_first": False, "alignments": 2}),
    ],
    "wave": [
        ("long", {"alignments": 3}),
        ("long", {"index": "suffix_array", "seeds": "insertion", "join": False, "realign": False}),
        ("long", {"index": "minimizer", "skip_covered": False, "max_points": 20}),
        ("short", {"minimizer_window": 4, "max_occurrences": 3, "sift_hits": False}),
        ("paired", {}),
    ],
    "sw": [
        ("short", {"alignments": 3}),
        ("short", {"mode": "fit", "matrix": "EDNAFULL", "gap_open": 9.5}),
        ("few long", {}),
        ("paired", {}),
    ],
}


def dna(random, length):
    return "".join(random.choices("ACGT", k=length))


def other_strand(bases):
    return bases[::-1].translate(str.maketrans("ACGT", "TGCA"))


def with_errors(random, bases, rate):
    """Mostly substitutions; the rest are indels of up to four bases, and Ns."""
    changed, at = [], 0
    while at < len(bases):
        kind = random.choice("SSSSIDN") if random.random() < rate else "M"
        length = random.choice((1, 1, 1, 2, 4))
        new = {"M": bases[at], "S": dna(random, 1), "I": dna(random, length), "D": "", "N": "N"}
        changed.append(new[kind])
        at += {"I": 0, "D": length}.get(kind, 1)
    return "".join(changed)


def genome(random):
    """Exact, inverted, diverged and tandem repeats, and a run of N."""
    exact, family = dna(random, 700), dna(random, 300)
    copies = "".join(with_errors(random, family, 0.03) + dna(random, 150) for _ in range(12))
    tandem = dna(random, 23) * 20 + "A" * 40 + "CA" * 40
    return {
        "one": dna(random, 4000) + exact + copies + "N" * 30 + dna(random, 3000),
        "two": dna(random, 2000) + tandem + other_strand(exact) + dna(random, 2000) + exact,
    }


def stretch(random, contigs, length):
    contig = random.choice(list(contigs.values()))
    start = random.randrange(len(contig) - length)
    return random.choice((str, other_strand))(contig[start : start + length])


def short_reads(random, contigs):
    kinds = [(length, rate) for length in (30, 70, 120) for rate in (0, 0.01, 0.03, 0.08)]
    reads = [with_errors(random, stretch(random, contigs, n), rate) for n, rate in kinds * 15]
    return [*reads, dna(random, 80), "N" * 40, "ACGT"]


def long_reads(random, contigs):
    """Whole ones, chimeras, and some with a long insertion, a long deletion or a bad stretch."""
    reads = []
    for rate in (0.01, 0.06, 0.12, 0.2) * 2:
        bases = stretch(random, contigs, 1500)
        left, middle, right = bases[:600], bases[600:800], bases[800:]
        versions = (
            bases,
            left + stretch(random, contigs, 500),
            left + dna(random, 60) + middle,
            left + right,
            left + dna(random, 200) + right,
        )
        reads += [with_errors(random, version, rate) for version in versions]
    return [*reads, dna(random, 600)]


def paired_reads(random, contigs):
    """Every tenth pair is discordant, and some second mates are too poor to be found alone."""
    reads = []
    for number, rate in enumerate((0, 0.01, 0.03, 0.15) * 20):
        fragment = stretch(random, contigs, random.randrange(250, 400))
        second = other_strand(fragment)[:70] if number % 10 else stretch(random, contigs, 70)
        reads += [with_errors(random, fragment[:70], 0.01), with_errors(random, second, rate)]
    return reads


@pytest.fixture(scope="module")
def inputs():
    """From Python's generator, because NumPy's may change between versions."""
    random, batches = Random(1), {}
    contigs = genome(random)
    for kind, make in {"short": short_reads, "long": long_reads, "paired": paired_reads}.items():
        reads = make(random, contigs)
        qualities = [random.choices(range(2, 41), k=len(read)) for read in reads]
        batches[kind] = ReadBatch.from_strings(reads, qualities)
    batches["few long"] = batches["long"].part(10, 15)
    return Reference.from_strings(contigs), batches


def contents(found):
    """All that alignments say, whatever their layout in memory."""
    fields = sorted(set(found.rows.dtype.names) - {"cigar_start", "cigar_end"})
    cigars = [cigar.to_string(found.cigar(row)) for row in found.rows]
    return found.rows[fields].tolist(), cigars, found.notes.tolist(), found.work.tolist()


def digest_of(aligner, reference, batches):
    digest = hashlib.sha256()
    for kind, setting in SETTINGS[aligner.name]:
        params, reads, paired = aligner.parameters(**setting), batches[kind], kind == "paired"
        index = aligner.index(params).in_memory(reference)
        params = aligner.for_library(index, reads, params) if paired else params
        found = aligner.run(index, reads, params, paired)
        assert len(found.primary) > reads.size // 4
        digest.update(repr(contents(found)).encode())
    return digest.hexdigest()[:16]


@pytest.mark.parametrize("name", ALIGNERS.own)
def test_a_built_in_gives_the_alignments_of_its_version(name, inputs):
    aligner = ALIGNERS.get(name)
    digest = digest_of(aligner, *inputs)
    assert digest == DIGESTS.get((name, aligner.version)), (
        f"{name} does not give the alignments recorded for version {aligner.version}. If that is "
        f"meant, raise its `version`, so that no stored cell is reused, and record {digest}."
    )
