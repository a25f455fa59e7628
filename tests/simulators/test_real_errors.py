"""Reads simulated from half of a real run must look like the other half, through one aligner."""

import gzip
import lzma
import subprocess
import tarfile
from itertools import islice

import numpy as np
import pysam
import pytest

import harness
from alignbench_core.formats.fastx import read_reference
from experiments import GENOMES
from tests.harness.lab import cli
from tests.simulators.error_rates import columns_of
from tests.support import KLEBSIELLA, NANOPORE_READS, PACBIO_READS, VIRUSES, need


def pacbio(folder):
    need(PACBIO_READS, "minimap2")
    with tarfile.open(PACBIO_READS, "r|gz") as archive:
        lines = archive.extractfile(next(one for one in archive if one.name.endswith(".fastq")))
        reads = [b"".join(read).decode() for read in islice(zip(*[lines] * 4), 1000)]
    (folder / "genome.fa").write_bytes(gzip.decompress(GENOMES["ecoli"].read_bytes()))
    return reads, "minimap2 -ax map-pb genome.fa", "pacbio -p reads=600"


def nanopore(folder):
    need(NANOPORE_READS, KLEBSIELLA, "minimap2")
    (folder / "real.bam").write_bytes(gzip.decompress(NANOPORE_READS.read_bytes()))
    with pysam.AlignmentFile(str(folder / "real.bam")) as file:
        reads = [
            f"@{one.query_name}\n{one.get_forward_sequence()}\n+\n"
            f"{pysam.qualities_to_qualitystring(one.get_forward_qualities())}\n"
            for one in file
            if not one.flag & 0x900
        ]
    (folder / "genome.fa").write_bytes(lzma.decompress(KLEBSIELLA.read_bytes()))
    return reads, "minimap2 -ax map-ont genome.fa", "pacbio -p reads=600"


def illumina(folder):
    need(VIRUSES, "bwa")
    genomes = (gzip.decompress(one.read_bytes()) for one in sorted(VIRUSES.glob("genomes/*")))
    (folder / "genome.fa").write_bytes(b"".join(one.strip() + b"\n" for one in genomes))
    subprocess.run(["bwa", "index", "genome.fa"], cwd=folder, check=True, capture_output=True)
    with gzip.open(VIRUSES / "reads/SRR059298_subset.fastq.gz", "rt") as lines:
        pairs = [
            f"@{number}/1\n{own[1]}+\n{own[3]}@{number}/2\n{own[5]}+\n{own[7]}"
            for number, own in enumerate(zip(*[lines] * 8))
        ]
    return pairs, "bwa mem -p genome.fa", "illumina -p reads=50000 -p paired=true --interleaved"


def held_out(source, folder):
    """The counts and the rates of the half that was not learned from, and the simulated rates."""
    reads, aligner, simulator = source(folder)
    genome, profile = folder / "genome.fa", folder / "profile.json"

    def aligned(name):
        with (folder / f"{name}.sam").open("wb") as file:
            command = [*aligner.split(), f"{name}.fastq"]
            subprocess.run(command, cwd=folder, stdout=file, stderr=subprocess.DEVNULL, check=True)
        return folder / f"{name}.sam"

    for half, name in enumerate(("seen", "unseen")):
        (folder / f"{name}.fastq").write_text("".join(reads[half::2]))
    harness.profile(aligned("seen"), profile, reference=genome)
    name, *flags = simulator.split()
    cli("simulate", name, genome, *flags, "-p", f"profile={profile}", "-o", folder / "made")
    reference = read_reference(genome)
    real, made = (columns_of(aligned(name), reference) for name in ("unseen", "made"))
    # The viruses are a mixture. The half that is not compared says where they vary.
    kept = source is not illumina or ~columns_of(folder / "seen.sam", reference).variants(0.05)
    return real.counts(kept), real.rates(kept), made.rates(kept)


@pytest.mark.peer
@pytest.mark.parametrize("source", [pacbio, nanopore, illumina])
def test_each_kind_of_error_is_within_a_tenth(source, tmp_path):
    """So are deletions in long homopolymers. Under a thousand errors cannot tell a tenth, and those
    are held to what chance allows.
    """
    counts, real, made = held_out(source, tmp_path)
    assert (counts >= 1000).sum() == (1 if source is illumina else 4)
    allowed = np.where(counts >= 1000, 0.1, 3 * np.sqrt(3 / counts))
    assert (abs(made / real - 1) < allowed).all(), made / real
