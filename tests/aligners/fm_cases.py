"""Small, awkward references and reads for the FM-index aligners, and reads for their peers."""

import subprocess

import numpy as np

from alignbench_core.formats.fastx import format_fastq, write_fasta
from alignbench_core.formats.text.ascii import numbered_names
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.reads import ReadBatch
from tests.support import random_dna, reverse_complement


def mutate(rng, letters, edits, operations="S"):
    letters = list(letters)
    for _ in range(edits):
        at, operation = rng.integers(len(letters)), rng.choice(list(operations))
        new = rng.choice(list("ACGTN"), p=[0.24] * 4 + [0.04])
        letters[at] = {"S": new, "I": letters[at] + new, "D": ""}[operation]
    return "".join(letters)


def repetitive_contigs(rng):
    """Diverged copies on both strands, tandem repeats, runs of N, and contigs of a few bases."""
    unit = random_dna(rng, 40)
    makers = [
        lambda: mutate(rng, unit, rng.integers(3), "SSID"),
        lambda: reverse_complement(mutate(rng, unit, rng.integers(3))),
        lambda: random_dna(rng, rng.integers(1, 4)) * rng.integers(3, 14),
        lambda: random_dna(rng, rng.integers(1, 50)),
        lambda: "N" * rng.choice([1, 1, 2, 30]),
    ]
    pieces = [[makers[kind]() for kind in rng.integers(5, size=count)] for count in (5, 1, 4)]
    contigs = ["".join(parts) for parts in pieces] + [unit, random_dna(rng, 2)]
    return {f"c{number}": contigs[at] for number, at in enumerate(rng.permutation(len(contigs)))}


def awkward_reads(rng, contigs, count, operations="S", shortest=1):
    """Reads and qualities. They are cut from the joined contigs, so some cross a boundary."""
    joined, reads = "".join(contigs.values()), []
    while len(reads) < count:
        start = rng.integers(len(joined))
        read = joined[start : start + rng.integers(shortest, 45)]
        read = mutate(rng, read, rng.integers(4), operations)
        if len(read) >= shortest and read.strip("N"):
            reads.append(reverse_complement(read) if rng.random() < 0.5 else read)
    return reads, [rng.choice([0, 4, 17, 25, 40], len(read)).tolist() for read in reads]


def strands(contigs):
    """Each contig's number, whether it is reversed, and its letters on that strand."""
    for number, letters in enumerate(contigs.values()):
        yield number, False, letters
        yield number, True, reverse_complement(letters)


def rows_of(alignments, read):
    return alignments.rows[alignments.rows["read"] == read]


def noisy_reads(reference, count, substitutions, indels=0.0, length=100, seed=0):
    """Reads of the first contig, whose errors mostly have low qualities."""
    rng, contig, reads, qualities = np.random.default_rng(seed), reference.contig(0), [], []
    for start in rng.integers(len(contig) - 2 * length, size=count):
        letters = alphabet.decode(contig[start : start + 2 * length])
        letters = reverse_complement(letters) if rng.random() < 0.5 else letters
        for at in np.flatnonzero(rng.random(length) < indels):
            inserted = random_dna(rng, 1) + letters[at] if rng.random() < 0.5 else ""
            letters = letters[:at] + inserted + letters[at + 1 :]
        bases, wrong = alphabet.encode(letters[:length]), rng.random(length) < substitutions
        bases[wrong] = (bases[wrong] + rng.integers(1, 4, wrong.sum())) % 4
        reads.append(alphabet.decode(bases))
        qualities.append(np.where(wrong, rng.integers(2, 36, length), rng.integers(20, 41, length)))
    return ReadBatch.from_strings(reads, qualities)


def write_inputs(folder, reference, reads):
    with (folder / "reference.fasta").open("wb") as file:
        write_fasta(file, reference)
    (folder / "reads.fastq").write_bytes(format_fastq(numbered_names(0, reads.size), reads))


def run_in(folder, command):
    """A peer's SAM records, split into fields."""
    done = subprocess.run(command.split(), cwd=folder, check=True, capture_output=True, text=True)
    return [line.split("\t") for line in done.stdout.splitlines() if not line.startswith("@")]
