"""`compare`, on files that real aligners wrote."""

import json
import subprocess

import numpy as np
import pandas as pd
import pysam
import pytest

import harness
from alignbench_core.formats.join import pieces
from alignbench_core.measures import table
from harness.plan import planner as plan
from tests.harness.lab import cli, refused
from tests.reports.test_report import text_of
from tests.support import need, random_dna

pytestmark = pytest.mark.slow

NAMES = ["bwa.bam", "bowtie2.sam", "minimap2.sam.gz"]
MEASURES = ["hit_rate", "confident_hit_rate", "base_accuracy", "indel_recall", "clipped_rate"]
READS = (
    "-p profile=noisy -p reads=1200 -p paired=true -p indel_rate=0.005 -p contaminants=0.05"
).split()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    need("bwa", "bowtie2", "minimap2", "samtools")
    folder, rng = tmp_path_factory.mktemp("compare"), np.random.default_rng(4)
    for name, sizes in (
        ("g", (30_000, 20_000)),
        ("longer", (30_000, 20_001)),
        ("other", (30_000, 20_000)),
    ):
        contigs = (f">c{number}\n{random_dna(rng, size)}\n" for number, size in enumerate(sizes))
        (folder / f"{name}.fa").write_text("".join(contigs))
    cli("simulate", "illumina", folder / "g.fa", *READS, "-o", folder / "r")
    cli("simulate", "illumina", folder / "g.fa", *READS, "--seed", 2, "-o", folder / "again")
    script = """
        bwa index g.fa; bowtie2-build g.fa g
        bwa mem g.fa r_1.fastq r_2.fastq | tee bwa.sam | samtools sort -o bwa.bam
        bowtie2 -x g -1 r_1.fastq -2 r_2.fastq --no-unal -S bowtie2.sam
        minimap2 -ax sr g.fa r_1.fastq r_2.fastq | gzip > minimap2.sam.gz
        minimap2 -cx sr g.fa r_1.fastq r_2.fastq > minimap2.paf
        bwa mem g.fa again_1.fastq again_2.fastq > again.sam
        sed 's/^r/x/' bwa.sam > renamed.sam
        head -700 bwa.sam > cut.sam; head -400 bowtie2.sam > cut-mapped.sam
    """
    subprocess.run(["bash", "-ec", script], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(autouse=True)
def small_pieces(files, monkeypatch):
    monkeypatch.chdir(files)
    monkeypatch.setattr(plan, "CHUNK_BASES", 30_000)
    monkeypatch.setattr(pieces, "MEMORY_BYTES", 1)


@pytest.mark.peer
def test_three_files_give_what_evaluate_gives_and_a_whole_result_folder(tmp_path):
    out = cli(
        "compare", *NAMES, "--reference", "g.fa", "--truth", "r.truth.sam", "-o", tmp_path, "-j", 1
    ).out
    cells = pd.read_parquet(tmp_path / "results.parquet")
    assert list(cells["setting"]) == ["bwa", "bowtie2", "minimap2"]
    for name, (_, cell) in zip(NAMES, cells.iterrows()):
        alone = harness.evaluate(name, "r.truth.sam", "g.fa")
        assert list(cell[MEASURES]) == pytest.approx([alone[measure] for measure in MEASURES])
    assert cells["command"][0].startswith("bwa mem g.fa")
    assert cells["cpu_seconds"].isna().all()
    (answer,) = json.loads((tmp_path / "answer.json").read_text())
    assert f"the best is {answer['best']}" in out
    assert answer["fastest"] is None
    assert any("bowtie2.sam has no record of" in caveat for caveat in answer["caveats"])
    text = text_of(tmp_path / "report.html")
    assert f"{cells['pairs'][0]} pairs ({cells['reads'][0]:,} reads)" in text
    assert not any(words in text for words in ("too short to time", "CPU time", "fastest"))
    assert "missed" in cli("explain", tmp_path, "--cell", 1).out
    assert "Reported" in cli("explain", tmp_path, "--cell", 1, "--read", 4).out
    with (
        pysam.AlignmentFile(harness.export(tmp_path, 0, tmp_path / "x.bam")) as ours,
        pysam.AlignmentFile("bwa.bam") as theirs,
    ):
        expected = sorted(f"{one.to_string()}\tRG:Z:alignbench" for one in theirs)
        assert sorted(one.to_string() for one in ours) == expected


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["bowtie2.sam", "bwa.bam"], {}),
        (["bowtie2.sam", "bwa.sam"], {}),
        (["bowtie2.sam", "bwa.sam", "minimap2.paf"], {"reads": "r_1.fastq", "mates": "r_2.fastq"}),
    ],
)
def test_without_truth_any_order_gives_the_same_aligned_bases(names, options, tmp_path):
    cells = harness.compare(names, "g.fa", tmp_path, jobs=1, report=False, **options)
    for name, rate in zip(names[:2], cells["aligned_base_rate"]):
        with pysam.AlignmentFile(name) as file:
            aligned = sum(len(one.get_aligned_pairs(matches_only=True)) for one in file)
        assert rate == pytest.approx(aligned / 120_000, abs=1e-4)
    assert (list(cells["pairs"]), cells["hit_rate"].isna().all()) == ([600] * len(names), True)
    (answer,) = json.loads((tmp_path / "answer.json").read_text())
    assert (answer["objective"], answer["best"]) == ("aligned_base_rate", "bwa")


def test_a_second_run_reads_no_file_again(tmp_path, monkeypatch):
    given = NAMES[:2], "g.fa", tmp_path
    first = harness.compare(*given, truth="r.truth.sam", jobs=1, report=False)
    monkeypatch.setattr(pieces, "deal", None)
    again = harness.compare(*given, truth="r.truth.sam", min_mapq=50, jobs=1, report=False)
    assert again["confident_hit_rate"][1] == 0 < first["confident_hit_rate"][1]


def test_files_of_one_name_are_told_apart_and_a_lone_filtered_one_is_doubted(tmp_path):
    paths = [tmp_path / name / "out.sam" for name in ("old", "new")]
    for path in paths:
        path.parent.mkdir()
        path.write_bytes(pysam.view("-h", "-F", "12", "bwa.sam").encode())
    cells = harness.compare(paths, "g.fa", tmp_path / "out", jobs=1, report=False)
    assert list(cells["setting"]) == ["old/out", "new/out"]
    assert "every rate is too high" in (tmp_path / "out/answer.json").read_text()


def test_files_that_are_known_to_lack_their_unmapped_reads_are_not_ranked(tmp_path):
    (tmp_path / "bwa.sam").write_bytes(pysam.view("-h", "-F", "4", "bwa.sam").encode())
    paths = [tmp_path / "bwa.sam", "bowtie2.sam"]
    harness.compare(paths, "g.fa", tmp_path / "out", jobs=1, report=False)
    (answer,) = json.loads((tmp_path / "out/answer.json").read_text())
    assert (answer["best"], answer["settled"], answer["worse"]) == (None, False, [])
    assert "every rate is too high" in answer["caveats"][0]
    commands = pd.read_parquet(tmp_path / "out/results.parquet")["command"]
    assert [line.split()[:2] for line in commands[0].splitlines()] == [
        ["bwa", "mem"],
        ["samtools", "view"],
    ]
    assert "No setting is ranked" in text_of(harness.report(tmp_path / "out"))


def test_a_file_in_use_gets_an_answer_for_each_rival(tmp_path):
    given = "bwa.bam", "bwa.sam", "bowtie2.sam", "--reference", "g.fa", "--truth", "r.truth.sam"
    flags = ["-o", tmp_path, "-j", 1, "--no-report", "--against"]
    margins = [word for one in table.headline() for word in ("--margin", f"{one.name}=0.2")]
    assert "\n  Undecided: bwa.sam could be" in cli("compare", *given, *flags, "bwa.bam").out
    assert "\n  Yes: bwa.sam is" in cli("compare", *given, *flags, "bwa.bam", *margins).out
    assert "choose 'bwa.bam', " in refused("compare", *given, *flags, "star")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("bwa.bam again.sam", "other reads under the same names"),
        ("bwa.bam renamed.sam", "files are of different reads"),
        ("bwa.sam cut.sam", "cut.sam has no record of"),
        ("bwa.sam cut-mapped.sam", "is it cut off?"),
        ("bwa.bam --truth again.truth.sam", "other reads under the same names"),
        ("bwa.bam --reference longer.fa", "bwa.bam, header: contig 'c1' has 20,000 bases"),
        ("bwa.bam --reference other.fa", "made with another reference"),
        ("bwa.bam --objective base_accuracy", "the reads have no truth"),
        ("bwa.bam --objective base_acuracy", "did you mean 'base_accuracy'"),
        ("minimap2.paf", "give the file of reads with --reads"),
        ("bwa.bam r_1.fastq", "holds no alignments"),
        ("bwa.bam ./bwa.bam", "given twice"),
        ("bwa.bam absent.bam", "absent.bam: no such file"),
        ("bwa.bam -", "no pipe"),
    ],
)
def test_files_that_do_not_belong_together_are_refused_before_any_work(arguments, words, tmp_path):
    assert words in refused(
        "compare", "--reference", "g.fa", *arguments.split(), "-o", tmp_path / "o"
    )
    assert not (tmp_path / "o").exists()
