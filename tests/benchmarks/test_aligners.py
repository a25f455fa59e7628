"""Each built-in beside its peer: one thread, reads in and SAM out, with the index built.

Times are CPU time for the whole process, less that of the same command on one read.
"""

import shutil
from functools import partial
from typing import NamedTuple

import parasail
import pytest

from alignbench_core.sequences import alphabet
from alignbench_core.sequences.reference import Reference
from aligners.dp.scoring import Scoring
from aligners.dp.search import best_scores
from reports.text import duration, percent
from tests.benchmarks.racing import cpu_in_process, cpu_of, run
from tests.simulators.helpers import letters, simulate

SHORT = "illumina", "length=100", "mismatch_shift=2", "indel_rate=0.002"
LONG = ("pbsim",)


class Peer(NamedTuple):
    name: str
    index: str
    align: str
    output: str = "peer.out"


def bowtie(options):
    align = f"bowtie -S {options} -x bt {{}}.fastq"
    return Peer(f"bowtie {options}", "bowtie-build -q genome.fa bt", align)


def minimap2(preset):
    index = f"minimap2 -x {preset} -d {preset}.mmi genome.fa"
    return Peer(
        f"minimap2 -ax {preset}", index, f"minimap2 -t 1 -ax {preset} {preset}.mmi {{}}.fastq"
    )


def blastn(word):
    index = "makeblastdb -dbtype nucl -parse_seqids -in genome.fa -out db"
    align = f"blastn -db db -query {{}}.fa -word_size {word} -evalue 0.001 -outfmt '6 qseqid'"
    return Peer(f"blastn -word_size {word}", index, align, None)


BWA_ALN = Peer(
    "bwa aln -n 3, samse",
    "bwa index genome.fa",
    "bwa aln -n 3 -f r.sai genome.fa {0}.fastq && bwa samse genome.fa r.sai {0}.fastq",
)
BWA_MEM = Peer("bwa mem", "bwa index genome.fa", "bwa mem genome.fa {}.fastq")
BLASR = Peer(
    "BLASR", "sawriter genome.sa genome.fa", "blasr {}.fa genome.fa --sa genome.sa --bestn 1 -m 5"
)
BWA_LIMITS = "bwa -p max_quality_sum=null -p seed_length=32"
ONE_WORD = "blast -p retry_word_size=null -p word_size="

RACES = {  # ours, the reads, how many on E. coli, the peer, the target
    "bowtie, maq": ("bowtie -p round_qualities=true", SHORT, 200_000, bowtie("-n 2 --best"), 5),
    "bowtie, 3 mismatches": (
        *("bowtie -p policy=mismatches -p mismatches=3", SHORT, 200_000),
        *(bowtie("-v 3 --best"), 5),
    ),
    "bwa": (BWA_LIMITS, SHORT, 200_000, BWA_ALN, 4),
    "blasr, short": ("blasr", SHORT, 200_000, minimap2("sr"), 1.5),
    "blasr, short, beside bwa mem": ("blasr", SHORT, 200_000, BWA_MEM, None),
    "blast, short": (f"{ONE_WORD}28", SHORT, 100_000, blastn(28), 1),
    "wave": ("wave", LONG, 3000, minimap2("map-pb"), 2),
    "wave, beside BLASR": ("wave", LONG, 1000, BLASR, 10),
    "blasr, long": ("blasr", LONG, 1000, BLASR, 5),
    "blast, long": (f"{ONE_WORD}16", LONG, 1000, blastn(16), 1),
}
ON_X = [
    "bowtie, maq",
    "bowtie, 3 mismatches",
    "bwa",
    "blasr, short",
    "blasr, short, beside bwa mem",
    "wave",
]


LEAST_SECONDS = 3  # of aligning: start-up varies by tenths of a second, and would drown less


def lengthened(genome, command, stem, count):
    """The stem and count of as many copies of the reads as keep a command busy for long enough."""
    reads, copies = (genome.folder / f"{stem}.fastq").read_bytes(), 1
    shutil.copyfile(genome.folder / f"{stem}.one.fastq", genome.folder / "copies.one.fastq")
    while True:
        (genome.folder / "copies.fastq").write_bytes(reads * copies)
        total = count * copies
        if per_read(genome, command, "copies", total, "copies.sam") * total > LEAST_SECONDS:
            return "copies", total
        copies *= 3


def per_read(genome, command, stem, count, output):
    startup = cpu_of(command.format(f"{stem}.one"), genome.folder, "one.out")
    return (cpu_of(command.format(stem), genome.folder, output) - startup) / (count - 1)


@pytest.mark.parametrize(
    ("where", "name"), [*(("E. coli", name) for name in RACES), *(("chrX", name) for name in ON_X)]
)
def test_race(where, name, genomes, bench):
    aligner, (simulator, *params), count, peer, target = RACES[name]
    genome, count = genomes(where), count // 2 if where == "chrX" else count
    simulator = "pacbio" if where == "chrX" and simulator == "pbsim" else simulator  # pbsim reads N
    stem, ours = (
        genome.reads(simulator, count, *params),
        f"alignbench align {aligner} genome.fa {{}}.fastq",
    )
    genome.once(peer.index)
    run(ours.format(stem), genome.folder, "ours.sam")
    times = bench.medians(
        partial(per_read, genome, ours, *lengthened(genome, ours, stem, count), "copies.sam"),
        partial(per_read, genome, peer.align, stem, count, "peer.out"),
    )
    measure, label = (
        ("hit_rate", "correct") if simulator == "illumina" else ("covered_95", "covered to 95%")
    )
    if peer.output:
        rates = [genome.score(file, stem)[measure] for file in ("ours.sam", "peer.out")]
    else:
        found = set((genome.folder / "peer.out").read_text().split())
        rates, label = [genome.score("ours.sam", stem)["mapped_rate"], len(found) / count], "mapped"
    accuracy = f"{percent(rates[0])}, {percent(rates[1])} {label}"
    bench.ratio(f"{name}: {where}", times[0], peer.name, times[1], target, accuracy)
    assert rates[0] > rates[1] - (0.003 if peer is BWA_MEM else 0.005)


def test_bwtsw(genomes, bench):
    genome, count = genomes("E. coli"), 1000
    stem = genome.reads("illumina", count, "length=100", "mismatch_shift=-12", "indel_rate=0.01")
    command = "alignbench align bwtsw genome.fa {}.fastq"
    genome.once(command.format(f"{stem}.one"))
    (seconds,) = bench.medians(partial(per_read, genome, command, stem, count, "ours.sam"))
    scores = genome.score("ours.sam", stem)
    errors = sum(scores[f"mean_{kind}"] for kind in ("mismatches", "insertions", "deletions"))
    accuracy = f"{percent(scores['hit_rate'])} correct at {errors:.1f}% errors"
    bench.figure("bwtsw: E. coli", duration(seconds), "about 5 ms", seconds < 0.0055, accuracy)
    assert errors > 14


def test_sw(ecoli, bench):
    """Best local scores of 100-base reads in 1 Mb, against the fastest of parasail's kernels."""
    bases = ecoli.contig(0)[:1_000_000]
    part = Reference.from_contigs({"part": bases})
    reads = simulate("illumina", part, reads=200, length=100).reads
    target, matrix, scoring = (
        alphabet.decode(bases),
        parasail.matrix_create("ACGT", 1, -3),
        Scoring.simple(1, 3, 5, 2),
    )
    found = {}

    def ours():
        found["ours"] = best_scores(reads, part.genome, scoring)[:, 0].tolist()

    def theirs(name):
        function = getattr(parasail, name)
        found[name] = [function(read, target, 7, 2, matrix).score for read in letters(reads)]

    ours()
    kernels = [f"sw_{kind}_{bits}" for kind in ("striped", "scan") for bits in (8, 16)]
    runs = [ours, *(partial(theirs, name) for name in kernels)]
    own, *others = bench.medians(*(partial(cpu_in_process, one) for one in runs))
    best, name = min(zip(others, kernels))
    cells = len(reads.bases) * len(bases) / 1e9
    bench.ratio(
        "sw: 100 bases in 1 Mb",
        own,
        f"parasail {name}",
        best,
        2,
        "equal scores",
        lambda s: f"{cells / s:.3g} G cells/s",
    )
    assert found["ours"] == found[name]


@pytest.mark.parametrize("aligner", ["wave", "blasr", "blast"])
def test_time_is_linear_in_read_length(aligner, genomes, bench):
    genome, runs = genomes("E. coli"), []
    command = f"alignbench align {aligner} genome.fa {{}}.fastq"
    for length in (1000, 100_000):
        count = 30_000_000 // length
        stem = genome.reads("pacbio", count, f"length={length}", "length_cv=0", "accuracy=0.87")
        runs.append(partial(per_read, genome, command, stem, count, "ours.sam"))
    peak = run(command.format(stem), genome.folder).peak_bytes
    short, long = bench.medians(*runs)
    value = f"{long / short:.0f}× the time, {peak / 1e6:.0f} MB"
    covered = genome.score("ours.sam", stem)["covered_95"]
    job = f"{aligner}: reads of 100,000 bases against 1,000"
    bench.figure(
        job,
        value,
        "about 100×, 1 GB",
        long < 150 * short and peak < 1e9,
        f"{percent(covered)} covered to 95%",
    )
    assert covered > 0.9
