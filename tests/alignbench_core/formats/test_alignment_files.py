import gzip
import re
import subprocess
from itertools import groupby
from pathlib import Path

import numpy as np
import pysam
import pytest

from alignbench_core.errors import InputError
from alignbench_core.formats.alignment_files import AlignmentWriter
from alignbench_core.formats.fastx import Records, format_fastq
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.join.whole_file import AlignmentFile
from alignbench_core.formats.names.writer import truth_names
from alignbench_core.formats.sam.writer import SamWriter
from alignbench_core.sequences.reads import Names, ReadBatch
from aligners.pairing.fragments import concordant
from tests.alignbench_core.formats.samples import (
    CONTIGS,
    REFERENCE,
    letters_of,
    sample,
    write_reference,
)
from tests.support import need, reverse_complement


def samtools(*arguments):
    need("samtools")
    done = subprocess.run(["samtools", *arguments], capture_output=True, text=True, check=True)
    assert done.stderr == ""
    return [line.split("\t") for line in done.stdout.splitlines() if line[0] != "@"]


@pytest.mark.parametrize("suffix", ["sam", "bam"])
def test_pysam_reads_back_every_field(tmp_path, suffix):
    made = sample(200)
    with pysam.AlignmentFile(made.write(tmp_path / f"out.{suffix}")) as file:
        assert file.is_bam == (suffix == "bam")
        records = list(file)
    assert [
        (int(r.query_name[1:]), r.reference_id, r.reference_start, r.reference_end, r.is_reverse,
         r.query_alignment_start, r.query_alignment_end, r.is_secondary + 2 * r.is_supplementary,
         r.mapq)
        for r in records if r.is_mapped
    ] == made.alignments.rows[
        ["read", "contig", "start", "end", "reverse", "read_start", "read_end", "kind", "mapq"]
    ].tolist()  # fmt: skip
    own = [record for record in records if record.flag < 256]
    assert [record.get_forward_sequence() for record in own] == letters_of(made.records.reads)
    qualities = [quality for record in own for quality in record.get_forward_qualities()]
    assert qualities == made.records.reads.qualities.tolist()


@pytest.mark.slow
def test_samtools_confirms_nm_and_the_mate_fields(tmp_path):
    made = sample(600, paired=True)
    path = made.write(tmp_path / "out.sam")
    ours = samtools("view", path)
    recomputed = samtools("calmd", path, write_reference(tmp_path))
    assert [line[:12] for line in recomputed] == [line[:12] for line in ours]
    fixed = samtools("fixmate", "-O", "sam", path, "-")
    assert sorted(line[:9] for line in fixed) == sorted(line[:9] for line in ours)
    assert {77, 141, 73, 133, 99, 147, 83, 163, 97, 65} <= {int(line[1]) for line in ours}


def test_a_pair_is_proper_exactly_when_it_is_concordant(tmp_path):
    made = sample(400, paired=True, extras=False)
    rows = made.alignments.rows.view(np.recarray)
    with pysam.AlignmentFile(made.write(tmp_path / "out.sam", max_fragment=500)) as file:
        proper = [record.is_proper_pair for record in file]
    assert proper == [concordant(rows[i], rows[i ^ 1], 500) for i in range(400)]
    assert 0 < sum(proper) < 400


@pytest.mark.slow
def test_paf_equals_minimap2s_own_line(tmp_path):
    need("minimap2")
    made = sample(60, extras=False)
    command = ["minimap2", "-c", "-k9", "-w1", "-m20", "-s20", "--end-bonus=30"]
    command += [write_reference(tmp_path), made.write_reads(tmp_path / "reads")]
    theirs = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    ours = gzip.decompress(made.write(tmp_path / "out.paf.gz").read_bytes()).decode()
    ours, theirs = ({tuple(x.split()[:10]) for x in text.splitlines()} for text in (ours, theirs))
    assert len(ours & theirs) >= 45
    assert {line[4] for line in ours & theirs} == {"+", "-"}


@pytest.mark.parametrize("format", ["sam", "bam"])
def test_standard_output(tmp_path, capfdbinary, format):
    made = sample(20)
    made.write(Path("-"), format=format)
    assert capfdbinary.readouterr().out == made.write(tmp_path / f"x.{format}").read_bytes()


@pytest.mark.parametrize("name", ["x" * 255, "@x"])
def test_a_name_that_sam_cannot_hold_is_refused_and_leaves_no_file(tmp_path, name):
    made = sample(1)
    made = made._replace(records=made.records._replace(names=Names.from_strings([name])))
    with pytest.raises(InputError, match="a name in SAM"):
        made.write(tmp_path / "out.bam")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "format", "message"),
    [("x", "pfa", "did you mean 'paf'"), ("x.bam.gz", None, "already"), ("x.cram", None, "CRAM")],
)
def test_impossible_formats(name, format, message):
    with pytest.raises(InputError, match=message):
        AlignmentWriter(Path(name), REFERENCE, "", "1", format)


@pytest.mark.parametrize(
    ("style", "paired", "expected"),
    [
        ("rnf", False, ["sim__000000001b__(1,2,F,0001,0070)__[]",
                        "sim__000000001c__(1,2,R,0201,0280)__[]",
                        "sim__000000001d__(0,0,N,0000,0000)__[]",
                        "sim__000000001e__(0,0,N,0000,0000)__[]"]),
        ("rnf", True, ["sim__000000000e__(1,2,F,0001,0070),(1,2,R,0201,0280)__[mates-in-order]"] * 2
         + ["sim__000000000f__(0,0,N,0000,0000),(0,0,N,0000,0000)__[mates-in-order]"] * 2),
        ("mapeval", False, ["r26!plasmid!0!70!+", "r27!plasmid!200!280!-", "r28!*!0!0!+",
                            "r29!*!0!0!+"]),
        ("mapeval", True, ["r13!plasmid!0_200!70_280!+-"] * 2 + ["r14!*!0_0!0_0!++"] * 2),
    ],
)  # fmt: skip
def test_truth_names(style, paired, expected):
    truth = sample(2, extras=False).alignments
    truth.rows[["contig", "start", "end", "reverse"]] = [(1, 0, 70, False), (1, 200, 280, True)]
    names = truth_names(style, 26, REFERENCE, truth, 4, paired)
    assert [names.at(read) for read in range(4)] == expected


def parts_by_read(path):
    with pysam.AlignmentFile(path) as file:
        reads = [list(own) for _, own in groupby(file, lambda one: (one.qname, one.is_read2))]
    assert not any(one.has_tag("SA") for own in reads for one in own if one.is_secondary)
    return [[one for one in own if not one.is_secondary] for own in reads]


def sa_entry(record):
    """As minimap2 abridges it."""
    before = record.query_alignment_start
    on_read, span = record.query_alignment_length, record.reference_length
    lengths = before, min(on_read, span), on_read - span, span - on_read
    lengths += (record.query_length - before - on_read,)
    cigar = "".join(f"{length}{letter}" for length, letter in zip(lengths, "SMIDS") if length > 0)
    place = f"{record.reference_name},{record.reference_start + 1},{'+-'[record.is_reverse]}"
    return f"{place},{cigar},{record.mapq},{record.get_tag('NM')};"


def assert_parts_list_each_other(path):
    reads = parts_by_read(path)
    for parts in reads:
        for one in parts:
            others = "".join(sa_entry(other) for other in parts if other is not one)
            assert dict(one.tags).get("SA") == (others or None)
    return max(map(len, reads))


@pytest.mark.parametrize("suffix", ["sam", "bam"])
@pytest.mark.parametrize("paired", [False, True])
def test_the_parts_of_a_split_read_list_each_other(tmp_path, suffix, paired):
    assert assert_parts_list_each_other(sample(200, paired).write(tmp_path / f"o.{suffix}")) == 2


def test_sa_tags_are_minimap2s_and_its_paf_gets_them_too(tmp_path):
    need("minimap2")
    one, two = CONTIGS.values()
    read = one[:900] + one[910:2000] + reverse_complement(two[:600] + "ACGTT" + two[600:1500])
    read += reverse_complement(one[6000:7000])
    names = Names.from_strings(["forward", "reverse"])
    reads = Records(names, ReadBatch.from_strings([read, reverse_complement(read)]), True)
    (fastq := tmp_path / "r.fq").write_bytes(format_fastq(names, reads.reads))
    for option, name in (("-aY", "theirs.sam"), ("-c", "theirs.paf")):
        command = ["minimap2", option, "-o", tmp_path / name, write_reference(tmp_path), fastq]
        subprocess.run(command, capture_output=True, check=True)
    assert assert_parts_list_each_other(tmp_path / "theirs.sam") == 3
    recorded, _ = AlignmentFile(tmp_path / "theirs.paf", Contigs(REFERENCE)).load(reads, "reads")
    lines = bytes(SamWriter(REFERENCE).records(names, reads.reads, recorded.records, True))
    ours, theirs = (
        re.findall(rb"SA:Z:\S+", text) for text in (lines, (tmp_path / "theirs.sam").read_bytes())
    )
    assert ours == theirs
