"""What tests share: finding peers, and a plain-Python reading of alignments."""

import os
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest

from alignbench_core.sequences import alphabet
from alignbench_core.sequences.alignments import PRIMARY
from alignbench_core.sequences.cigar import OPERATIONS
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference

ROOT = Path(__file__).parent.parent
ART_PROFILES = Path("/usr/share/art-nextgen-simulation-tools/Illumina_profiles")
CHOLERA = Path("/usr/share/doc/ragout/examples/V.Cholerae")
CHROMOSOME_X = Path("/usr/share/doc/smalt/test/data/hs37chrXtrunc.fa.gz")
PLASMODIUM = CHROMOSOME_X.with_name("genome_1.fa.gz")
FLY_GENES = Path("/usr/share/doc/augustus/tutorial/results/genes.gb.train")
VT_EXAMPLES = Path("/usr/share/doc/vt/examples")
CHROMOSOME_20 = VT_EXAMPLES / "ref/20.fa.gz"
THOUSAND_GENOMES = Path("/usr/share/doc/shapeit4/examples/test/reference.vcf.gz")
PACBIO_READS = Path("/usr/share/doc/wtdbg2-examples/selfSampleData.tar.gz")
NANOPORE_READS = Path("/usr/share/doc/python3-nanoget/examples/nanotest/alignment.bam.gz")
KLEBSIELLA = Path("/usr/share/doc/kleborate/examples/data/Klebs_HS11286.fna.xz")
VIRUSES = Path("/usr/share/doc/gasic/examples")
SMUT = Path("/usr/share/doc/maffilter/examples/Umaydis")
SPIKE_INS = Path("/usr/share/doc/pinfish-examples")
PBSIM_MODEL = Path("/usr/share/pbsim/models/model_qc_clr")


def need(*peers):
    """Skip unless these programs (by name) and files (by Path) are there. In CI, fail."""
    for peer in peers:
        if not (peer.exists() if isinstance(peer, Path) else shutil.which(peer)):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{peer} is not installed")


def reverse_complement(letters):
    return letters[::-1].translate(str.maketrans("ACGT", "TGCA"))


def edits(rows):
    return rows["mismatches"] + rows["insertions"] + rows["deletions"]


def random_dna(rng, length):
    return alphabet.decode(rng.integers(0, 4, length))


def align_strings(aligner, contigs, reads, qualities=None, **params):
    """Align strings to a dict of contigs. Returns the reference, the batch and the alignments."""
    reference, batch = Reference.from_strings(contigs), ReadBatch.from_strings(reads, qualities)
    params = aligner.parameters(**params)
    index = aligner.index(params).in_memory(reference)
    return reference, batch, aligner.align(index, batch, params)


class Replay(NamedTuple):
    matches: int
    mismatches: int
    insertions: list[int]
    deletions: list[int]

    def score(self, match, mismatch, gap_open, gap_extend):
        """All four are given as positive numbers; a gap of length r costs open + r * extend."""
        gaps = sum(gap_open + gap_extend * length for length in self.insertions + self.deletions)
        return match * self.matches - mismatch * self.mismatches - gaps


def replay(reference, reads, alignments, row):
    """Follow a row's CIGAR over the letters, and check the row's own fields against it."""
    read = alphabet.decode(reads.part(row["read"], row["read"] + 1).bases)
    read = reverse_complement(read) if row["reverse"] else read
    contig = reference.contig(row["contig"])
    assert 0 <= row["start"] < row["end"] <= len(contig)
    assert 0 <= row["read_start"] < row["read_end"] <= len(read) == row["read_length"]
    query = read[row["read_start"] : row["read_end"]]
    target = alphabet.decode(contig[row["start"] : row["end"]])
    i = j = matches = columns = 0
    gaps = {"I": [], "D": []}
    for element in alignments.cigar(row).tolist():
        operation, length = OPERATIONS[element & 15], element >> 4
        assert length > 0
        if operation == "M":
            matches += sum(
                a == b != "N" for a, b in zip(query[i : i + length], target[j : j + length])
            )
            columns += length
        elif operation != "N":
            gaps[operation].append(length)
        i, j = i + length * (operation in "MI"), j + length * (operation in "MDN")
    assert (i, j) == (len(query), len(target))
    counts = columns - matches, sum(gaps["I"]), sum(gaps["D"])
    assert counts == (row["mismatches"], row["insertions"], row["deletions"])
    return Replay(matches, columns - matches, gaps["I"], gaps["D"])


def replay_all(reference, reads, alignments):
    """`replay` every row, and check that rows are in read order with one leading primary each."""
    previous = -1
    for row in alignments.rows:
        assert row["read"] >= previous
        assert (row["kind"] == PRIMARY) == (row["read"] != previous)
        previous = row["read"]
    return [replay(reference, reads, alignments, row) for row in alignments.rows]
