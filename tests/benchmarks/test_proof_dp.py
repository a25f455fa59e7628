"""blasr and blast on E. coli, chromosome X and real contigs, beside the real tools."""

import subprocess

import numpy as np
import pysam
import pytest

from aligners.blasr import Blasr
from aligners.blast import Blast
from aligners.blast.statistics import gapped_statistics
from aligners.dp.scoring import Scoring
from sequences import alphabet
from sequences.fastx import read_reference, write_fasta
from sequences.reads import ReadBatch
from sequences.reference import Reference
from simulators.registry import SIMULATORS
from tests.support import CHOLERA, CHROMOSOME_X, PBSIM_MODEL, need

PLACE = np.dtype([(name, int) for name in ("contig", "reverse", "start", "end", "mapq")])


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=True).stdout


def save(folder, reference, reads=None):
    with (folder / "genome.fa").open("wb") as file:
        write_fasta(file, reference)
    if reads is not None:
        parts = np.split(reads.bases, reads.offsets[1:-1])
        text = "".join(f">{n}\n{alphabet.decode(bases)}\n" for n, bases in enumerate(parts))
        (folder / "reads.fa").write_text(text)


def align(aligner, reference, reads, **params):
    params = aligner.parameters(**params)
    return aligner.align(aligner.index(params).open(reference), reads, params)


def places_of(alignments):
    """A `PLACE` for each read. An unmapped one has an empty span."""
    places, rows = np.zeros(len(alignments.notes), PLACE), alignments.primary
    for name in PLACE.names:
        places[name][rows["read"]] = rows[name]
    return places


def places_in_sam(path, count):
    places = np.zeros(count, PLACE)
    for row in pysam.AlignmentFile(path):
        if not (row.is_unmapped or row.is_secondary or row.is_supplementary):
            places[int(row.query_name.split("/")[0])] = (
                *(row.reference_id, row.is_reverse),
                *(row.reference_start, row.reference_end, row.mapping_quality),
            )
    return places


def shared_bases(found, truth):
    shared = np.minimum(found["end"], truth["end"]) - np.maximum(found["start"], truth["start"])
    alike = (found["contig"] == truth["contig"]) & (found["reverse"] == truth["reverse"])
    return np.maximum(shared, 0) * alike


def hit_rate(label, found, truth):
    """The percentage of reads placed at their origin, by the overlap rule."""
    shared = shared_bases(found, truth)
    union = found["end"] - found["start"] + truth["end"] - truth["start"] - shared
    correct, sure = shared > 0.1 * union, found["mapq"] >= 20
    print(
        f"{label}: {correct.mean():.2%} correct, {(found['end'] == 0).mean():.2%} unmapped, "
        f"{sure.mean():.2%} with MAPQ 20 or more, of which {(sure & ~correct).sum()} wrong"
    )
    return 100 * correct.mean()


def coverage(label, found, truth):
    """The percentage of reads whose primary alignment covers 95% of their true span."""
    covered = shared_bases(found, truth) >= 0.95 * (truth["end"] - truth["start"])
    hit_rate(label, found, truth)
    print(f"{label}: {covered.mean():.2%} of {len(truth)} reads covered to 95%")
    return 100 * covered.mean()


def short_reads(reference, count, **params):
    simulator = SIMULATORS.get("illumina")
    source = simulator.open(reference, simulator.parameters(reads=count, length=100, **params), 1)
    reads, truth = source.batch(0, count)
    return reads, places_of(truth)


def pbsim_reads(folder, reference, depth):
    need("pbsim", PBSIM_MODEL)
    save(folder, reference)
    options = "--depth", str(depth), "--seed", "1", "--length-min", "1000"
    run("pbsim", *options, "--model_qc", PBSIM_MODEL, "genome.fa", cwd=folder)
    reads = ReadBatch.from_strings((folder / "sd_0001.fastq").read_text().splitlines()[1::4])
    lines = (folder / "sd_0001.maf").read_text().splitlines()
    rows = [line.split()[-5:-2] for line in lines if line.startswith("s ")]
    truth = [
        (0, strand == "-", int(start), int(start) + int(span), 0)
        for (start, span, _), (_, _, strand) in zip(rows[::2], rows[1::2])
    ]
    return reads, np.array(truth, PLACE)


def blastn(folder, *options):
    """By read: the best hit's score and place."""
    need("blastn", "makeblastdb")
    run("makeblastdb", "-in", "genome.fa", "-dbtype", "nucl", cwd=folder)
    fixed = "-db", "genome.fa", "-query", "reads.fa", "-dust", "no", "-evalue", "0.001"
    best = {}
    for line in run("blastn", *fixed, *options, "-outfmt", "6 qseqid score", cwd=folder).split(
        "\n"
    ):
        if line:
            read, score = map(int, line.split())
            best[read] = max(score, best.get(read, 0))
    return best


@pytest.fixture(scope="module")
def part_of_x():
    need(CHROMOSOME_X)
    bases = read_reference(CHROMOSOME_X).genome.bases[20_000_000:30_000_000]
    return Reference.from_arrays(["X"], bases.copy(), np.array([len(bases)]))


@pytest.mark.parametrize("genome", ["ecoli", "part_of_x"])
def test_blasr_places_short_reads_as_well_as_bwa_mem(genome, request, tmp_path):
    need("bwa")
    reference = request.getfixturevalue(genome)
    save(tmp_path, reference)
    run("bwa", "index", "genome.fa", cwd=tmp_path)
    for shift, indel_rate in [(2, 0.002), (-4, 0.01)]:
        reads, truth = short_reads(reference, 20_000, mismatch_shift=shift, indel_rate=indel_rate)
        save(tmp_path, reference, reads)
        run("bwa", "mem", "-o", "out.sam", "genome.fa", "reads.fa", cwd=tmp_path)
        print(f"\n{genome}, mismatch_shift {shift}, indel_rate {indel_rate}")
        theirs = hit_rate("bwa mem", places_in_sam(tmp_path / "out.sam", reads.size), truth)
        hit_rate("blast", places_of(align(Blast(), reference, reads)), truth)
        assert hit_rate("blasr", places_of(align(Blasr(), reference, reads)), truth) > theirs - 0.3


def test_blasr_covers_pbsim_reads(ecoli, tmp_path):
    reads, truth = pbsim_reads(tmp_path, ecoli, 2)
    assert coverage("\nblasr", places_of(align(Blasr(), ecoli, reads)), truth) > 99.5
    coverage("blast", places_of(align(Blast(), ecoli, reads)), truth)


def test_blasr_covers_pbsim_reads_as_well_as_real_blasr(ecoli, tmp_path):
    need("blasr")
    reads, truth = pbsim_reads(tmp_path, ecoli, 0.2)
    save(tmp_path, ecoli, reads)
    found = np.zeros(reads.size, PLACE)
    lines = run("blasr", "reads.fa", "genome.fa", "--bestn", "1", "-m", "4", cwd=tmp_path)
    for line in lines.splitlines():
        name, *_, reverse, start, end, length, mapq = line.split()
        span = np.array([start, end], int)
        span = int(length) - span[::-1] if reverse == "1" else span
        found[int(name.split("/")[0])] = 0, reverse == "1", *span, int(mapq)
    ours = coverage("\nblasr", places_of(align(Blasr(), ecoli, reads)), truth)
    assert ours >= coverage("BLASR", found, truth) - 0.5


@pytest.mark.parametrize("kind", ["short", "long", "contigs"])
def test_blast_scores_as_high_as_blastn(kind, ecoli, tmp_path):
    reference, word_size = ecoli, 28
    if kind == "short":
        reads = short_reads(ecoli, 5000, indel_rate=0.002)[0]
    elif kind == "long":
        reads, word_size = pbsim_reads(tmp_path, ecoli, 0.2)[0], 16
    else:
        need(CHOLERA)
        reference = read_reference(CHOLERA / "references/O395.fasta.gz")
        bases, offsets = read_reference(CHOLERA / "h1_contigs.fasta.gz").genome
        reads = ReadBatch(bases.copy(), bases.copy(), offsets.copy())
    save(tmp_path, reference, reads)
    ours, theirs = np.zeros((2, reads.size))
    best = blastn(tmp_path, "-word_size", str(word_size))
    theirs[list(best)] = list(best.values())
    rows = align(Blast(), reference, reads, word_size=word_size, retry_word_size=None).primary
    ours[rows["read"]] = np.floor(rows["score"])  # as blastn reports it
    print(
        f"\n{kind}: of {reads.size}, blast finds {len(rows)} and blastn {len(best)}; blast's best "
        f"score is equal for {(ours == theirs).sum()}, higher for {(ours > theirs).sum()} and "
        f"lower for {(ours < theirs).sum()}"
    )
    assert (ours >= theirs).mean() > 0.98


@pytest.mark.parametrize("costs", [(1, 2, 0, 2.5), (1, 3, 5, 2), (2, 3, 5, 2)])
def test_fitted_statistics_are_close_to_blastn(costs, tmp_path):
    need("blastn")
    (tmp_path / "one.fa").write_text(">one\nACGTTGCATGCCGATAGCTAGCTAGGATCGATCGA\n")
    options = f"-reward {costs[0]} -penalty -{costs[1]}"
    options += f" -task blastn -gapopen {costs[2]} -gapextend {costs[3]}" if costs[2] else ""
    text = run("blastn", "-query", "one.fa", "-subject", "one.fa", *options.split(), cwd=tmp_path)
    lambda_, k = map(float, text.split("Gapped")[1].split()[3:5])
    ours = gapped_statistics(Scoring.simple(*costs))
    print(f"\n{costs}: λ {ours.lambda_:.3f} and K {ours.k:.3f}; blastn has {lambda_} and {k}")
    assert ours.lambda_ == pytest.approx(lambda_, rel=0.03)
    assert ours.k == pytest.approx(k, rel=0.3)
