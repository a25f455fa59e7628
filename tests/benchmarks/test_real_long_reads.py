"""The accuracy of `wave` on reads that we did not make: pbsim's, and real PacBio ones."""

import subprocess
import tarfile
from itertools import islice

import edlib
import numpy as np

from alignbench_core.formats.fastx import write_fasta
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.alignments import SECONDARY
from alignbench_core.sequences.reads import ReadBatch
from aligners.wave import Wave
from tests.support import PACBIO_READS, PBSIM_MODEL, need, reverse_complement

DEVELOPMENT_READS = 2000
"""The first real reads, on which the defaults were chosen. The proof uses all the others."""
TIE = 200


def align(reference, reads, **settings):
    params = Wave.parameters(**settings)
    return Wave().align(Wave().index(params).open(reference), ReadBatch.from_strings(reads), params)


def save(reference, folder):
    with (folder / "genome.fa").open("wb") as file:
        write_fasta(file, reference)


def pbsim_reads(reference, folder, depth, seed):
    """CLR reads of at least 1,000 bases of one contig, and each one's (start, end, reverse)."""
    save(reference, folder)
    options = f"--data-type CLR --depth {depth} --seed {seed} --model_qc {PBSIM_MODEL} genome.fa"
    subprocess.run(["pbsim", *options.split()], cwd=folder, check=True, capture_output=True)
    with (folder / "sd_0001.maf").open() as file:
        lines = [line.split()[-5:] for line in file if line.startswith("s ")]
    reads, origins = [], []
    for (start, span, *_), (_, _, strand, _, letters) in zip(lines[::2], lines[1::2], strict=True):
        read = letters.replace("-", "")
        if len(read) >= 1000:
            reads.append(reverse_complement(read) if strand == "-" else read)
            origins.append((int(start), int(start) + int(span), strand == "-"))
    return reads, origins


def coverages(reference, reads, origins, found):
    """Per read, the share of its true span in one alignment, without and with repeat copies.

    The primary alignment is in an equally good copy if edlib fits the whole read there with no
    more edits than at its origin. Then the share of the read that it holds counts.
    """
    genome = alphabet.decode(reference.genome.bases)

    def distance(read, start, end, reverse):
        window = genome[max(start - TIE, 0) : end + TIE]
        return edlib.align(reverse_complement(read) if reverse else read, window, "HW")[
            "editDistance"
        ]

    strict = np.zeros(len(reads))
    for row in found.rows[found.rows["kind"] != SECONDARY]:
        start, end, reverse = origins[row["read"]]
        shared = (min(end, row["end"]) - max(start, row["start"])) * (row["reverse"] == reverse)
        strict[row["read"]] = max(strict[row["read"]], shared / (end - start))
    fair = strict.copy()
    for row in found.primary:
        number, read = row["read"], reads[row["read"]]
        if strict[number] == 0 and distance(
            read, row["start"], row["end"], row["reverse"]
        ) <= distance(read, *origins[number]):
            fair[number] = (row["read_end"] - row["read_start"]) / len(read)
    return strict, fair


def real_reads(first, end):
    with tarfile.open(PACBIO_READS, "r|gz") as archive:
        member = next(member for member in archive if member.name.endswith(".fastq"))
        lines = islice(archive.extractfile(member), 4 * first + 1, end and 4 * end, 4)
        return [line.decode().strip() for line in lines]


def longest_of_minimap2(reference, reads, folder):
    """Per read, the read bases in its longest alignment. `-c` aligns exactly as `-a` does."""
    save(reference, folder)
    (folder / "reads.fa").write_text("".join(f">{n}\n{read}\n" for n, read in enumerate(reads)))
    command = ["minimap2", "-cx", "map-pb", "-t1", "genome.fa", "reads.fa"]
    paf = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout
    longest = np.zeros(len(reads), np.int64)
    for line in paf.splitlines():
        read, _, start, end = map(int, line.split("\t", 4)[:4])
        longest[read] = max(longest[read], end - start)
    return longest


def longest_of(found):
    longest = np.zeros(len(found.notes), np.int64)
    np.maximum.at(longest, found.rows["read"], found.rows["read_end"] - found.rows["read_start"])
    return longest


def test_pbsim_reads_are_covered_to_95_percent(ecoli, bench, tmp_path):
    need("pbsim", PBSIM_MODEL)
    reads, origins = pbsim_reads(ecoli, tmp_path, depth=20, seed=2014)
    found = align(ecoli, reads)
    strict, fair = coverages(ecoli, reads, origins, found)
    origin, anywhere = (strict >= 0.95).mean(), (fair >= 0.95).mean()
    accuracy = f"{anywhere:.3%} covered to 95%; {origin:.3%} without repeat copies"
    bench.figure(
        "wave: pbsim's CLR reads of 1,000 bases or more",
        f"{len(reads):,} reads",
        "99.9%",
        anywhere >= 0.999,
        accuracy,
    )
    assert len(reads) > 25_000
    assert (fair >= 0.95).mean() >= 0.999


def test_minimap2_seldom_aligns_more_of_a_real_read(ecoli, bench, tmp_path):
    need("minimap2", PACBIO_READS)
    reads = real_reads(DEVELOPMENT_READS, None)
    ours, theirs = longest_of(align(ecoli, reads)), longest_of_minimap2(ecoli, reads, tmp_path)
    lost, won, bases = theirs - ours >= TIE, ours - theirs >= TIE, sum(map(len, reads))
    accuracy = (
        f"Ours is longer on {won.mean():.2%} of the reads, and minimap2's on {lost.mean():.2%}. "
        f"They hold {ours.sum() / bases:.2%} and {theirs.sum() / bases:.2%} of the bases."
    )
    bench.figure(
        "wave beside minimap2: real PacBio reads",
        f"{len(reads):,} reads",
        "minimap2 longer on under 2%",
        lost.mean() < 0.02,
        accuracy,
    )
    assert len(reads) > 10_000
    assert lost.mean() < 0.02
