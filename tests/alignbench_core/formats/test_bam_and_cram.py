"""Files that htslib wrote, with every CIGAR operation and type of tag."""

import gzip
import re
import subprocess

import numpy as np
import pysam
import pytest

import harness
from alignbench_core.errors import InputError
from alignbench_core.formats.bam import bgzf
from alignbench_core.formats.bam.writer import BamWriter
from alignbench_core.formats.fastx import Records
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.join.whole_file import AlignmentFile
from alignbench_core.formats.reads.files import read_batches
from alignbench_core.formats.sam.header import header_text
from alignbench_core.formats.sam.writer import SamWriter
from alignbench_core.sequences import cigar
from alignbench_core.sequences.reads import Names, ReadBatch
from alignbench_core.sequences.reference import Reference
from harness.store import alignments
from tests.alignbench_core.formats.samples import letters_of, per_read, sample, write_reference
from tests.support import need, random_dna, reverse_complement

GENOME = random_dna(np.random.default_rng(3), 120_000)
REFERENCE = Reference.from_strings({"chr": GENOME})
HEADER = f"@SQ\tSN:chr\tLN:{len(GENOME)}\n"
TAGS = (
    "XA:A:q\tXB:i:-200\tXC:i:4000000000\tXD:f:0.25\tXE:Z:a b\tXF:H:1AE3\tXG:B:s,-1,300\tXH:B:f,1.5"
)
CIGARS = [
    "40M400N40M",
    "3S20=1X10=2I5=3D9=4S",
    "10M1P2I10M",
    "15M1D20N1I15M",
    "1M1I" * 35_000 + "1M",
]


def read_for(text, start):
    """The letters that a CIGAR describes, with a mismatch under each X and nowhere else."""
    letters = []
    for length, operation in re.findall(r"(\d+)(\D)", text):
        length, under = int(length), GENOME[start : start + int(length)]
        changed = under.translate(str.maketrans("ACGT", "CGTA"))
        letters.append(
            {"M": under, "=": under, "X": changed, "I": changed, "S": changed}.get(operation, "")
        )
        start += length * (operation in "MDN=X")
    return "".join(letters)


def convert(source, target, *options):
    pysam.view("--no-PG", "-h", *options, "-o", str(target), str(source), catch_stdout=False)
    return target


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("htslib")
    (folder / "ref.fa").write_text(f">chr\n{GENOME}\n")
    lines, reads = [], []
    for number, text in enumerate(CIGARS):
        bases, flag = read_for(text, 100 * number), 16 * (number % 2)
        lines.append(
            f"r{number}\t{flag}\tchr\t{100 * number + 1}\t9\t{text}\t*\t0\t0\t"
            f"{bases}\t{'I' * len(bases)}\t{TAGS}\n"
        )
        reads.append(reverse_complement(bases) if flag else bases)
    (folder / "a.sam").write_text(HEADER + "".join(lines))
    convert(folder / "a.sam", folder / "a.bam", "-b")
    convert(folder / "a.sam", folder / "a.cram", "-C", "-T", str(folder / "ref.fa"))
    names = Names.from_strings([f"r{number}" for number in range(len(CIGARS))])
    return folder, Records(names, ReadBatch.from_strings(reads), True)


def load(path, reads):
    return AlignmentFile(path, Contigs(REFERENCE)).load(reads, "the test")[0]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["sam", "bam", "cram"])
def test_spans_and_edits_equal_pysams(suffix, files):
    folder, reads = files
    with pysam.AlignmentFile(folder / "a.sam") as file:
        expected = [
            (
                one.reference_start,
                one.reference_end,
                one.query_alignment_start,
                one.query_alignment_end,
                *(one.get_cigar_stats()[0][code] for code in (pysam.CDIFF, pysam.CINS, pysam.CDEL)),
            )
            for one in file
        ]
    found = load(folder / f"a.{suffix}", reads).alignments
    fields = ["start", "end", "read_start", "read_end", "mismatches", "insertions", "deletions"]
    assert found.rows[fields].tolist() == expected
    assert cigar.to_string(found.cigar(found.rows[0])) == "40M400N40M"


def test_the_codes_are_bams():
    assert cigar.OPERATIONS[pysam.CREF_SKIP] == "N"
    record = pysam.AlignedSegment()
    record.cigarstring = text = "1H2S3M4I5D6N7P8=9X"
    assert [
        (element & 15, element >> 4) for element in cigar.from_string(text)
    ] == record.cigartuples


@pytest.mark.parametrize("source", ["sam", "bam"])
@pytest.mark.parametrize("target", ["sam", "bam"])
def test_records_come_through_the_store_unchanged(source, target, files, tmp_path):
    folder, reads = files
    assert b"CGBI" in gzip.decompress((folder / "a.bam").read_bytes())
    loaded = load(folder / f"a.{source}", reads)
    stored = alignments.from_table(alignments.to_table(loaded), [])
    assert per_read(stored.alignments) == per_read(loaded.alignments)
    writer = BamWriter(REFERENCE, tmp_path) if target == "bam" else SamWriter(REFERENCE)
    body = bytes(writer.records(reads.names, reads.reads, stored.records, True))
    (tmp_path / "ours").write_bytes(
        writer.header(header_text(REFERENCE, "", "1")) + body + writer.ending
    )
    assert pysam.view(str(tmp_path / "ours")) == (folder / "a.sam").read_text().removeprefix(HEADER)


def test_a_cigar_in_the_cg_tag_of_sam_text(files, tmp_path):
    """As `minimap2 -L` writes it."""
    folder, reads = files
    *others, last = (folder / "a.sam").read_text().splitlines()
    fields = last.split("\t")
    fields.append("CG:B:I," + ",".join(map(str, cigar.from_string(fields[5]))))
    fields[5] = "70001S35001N"
    (tmp_path / "long.sam").write_text("\n".join([*others, "\t".join(fields), ""]))
    assert per_read(load(tmp_path / "long.sam", reads).alignments) == per_read(
        load(folder / "a.sam", reads).alignments
    )


def test_an_intron_is_no_edit(files, tmp_path):
    folder, _ = files
    spliced = tmp_path / "spliced.sam"
    spliced.write_text("".join((folder / "a.sam").read_text().splitlines(True)[:2]))
    result = harness.evaluate(spliced, spliced, folder / "ref.fa")
    assert (result["identity"], result["alignment_columns"], result["mean_deletions"]) == (1, 80, 0)


@pytest.fixture
def cram(tmp_path):
    made, reference = sample(200, paired=True), write_reference(tmp_path)
    sam = made.write(tmp_path / "a.sam")
    pysam.sort(
        "-O", "cram", "--reference", str(reference), "-o", str(tmp_path / "a.cram"), str(sam)
    )
    (tmp_path / "reference.fa.fai").unlink()
    return tmp_path / "a.cram", sam, reference


@pytest.mark.slow
def test_a_sorted_cram_scores_as_its_sam_does(cram, tmp_path):
    path, sam, reference = cram
    packed = tmp_path / "moved.fa.gz"
    packed.write_bytes(gzip.compress(reference.read_bytes().replace(b"\n", b"\r\n")))
    reference.unlink()
    expected = harness.evaluate(sam, sam, packed)
    assert harness.evaluate(path, sam, packed) == harness.evaluate(sam, path, packed) == expected
    assert 0 < expected["split_rate"] < expected["hit_rate"]


@pytest.mark.slow
def test_a_cram_of_another_reference_or_cut_off_is_refused(cram, tmp_path):
    path, sam, reference = cram
    other = tmp_path / "other.fa"
    other.write_text(reference.read_text().replace("ACG", "TTT").replace("chr_TTT", "chr_A"))
    with pytest.raises(InputError, match=r"a\.cram: .*another reference"):
        harness.evaluate(path, sam, other)
    whole = path.read_bytes()
    for kept in (len(whole) // 2, len(whole) - 38):  # the second lacks only the end marker
        path.write_bytes(whole[:kept])
        with pytest.raises(InputError, match=r"a\.cram: .*cut off"):
            harness.evaluate(path, sam, reference)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["bam", "cram"])
def test_unaligned_reads(suffix, tmp_path):
    need("samtools")
    made = sample(50)
    fastq, path = made.write_reads(tmp_path / "r.fastq"), tmp_path / f"r.{suffix}"
    subprocess.run(["samtools", "import", "-0", fastq, "-o", path], check=True)
    (found,) = read_batches(path, None, False, None)
    assert letters_of(found.reads) == letters_of(made.records.reads)
    assert found.reads.qualities.tolist() == made.records.reads.qualities.tolist()


@pytest.mark.slow
def test_bam_that_is_damaged_under_its_compression_is_refused_or_read(tmp_path, rng):
    made, reference = sample(12), write_reference(tmp_path)
    truth, path = made.write(tmp_path / "truth.sam"), made.write(tmp_path / "a.bam")
    whole, messages = gzip.decompress(path.read_bytes()), []
    for _ in range(300):
        content = bytearray(whole)
        content[rng.integers(4, len(whole))] = rng.choice([0, 1, 127, 128, 255])
        path.write_bytes(bgzf.compress(bytes(content), 1) + bgzf.END_MARKER)
        try:
            harness.evaluate(path, truth, reference)
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > 30
    assert all("a.bam" in message for message in messages)
