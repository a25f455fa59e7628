"""The truth that real simulators write. On a genome without repeats, bwa mem is the judge."""

import gzip
import re
import subprocess
from pathlib import Path

import numpy as np
import pysam
import pytest

import harness
from tests.harness.lab import cli, experiment, sweep
from tests.support import need, random_dna

MASON = Path("/usr/lib/seqan/bin")
BWA_MEM = {"tool": "bwa-mem"}


@pytest.fixture(scope="module")
def genome(tmp_path_factory):
    need("bwa")
    rng, path = np.random.default_rng(3), tmp_path_factory.mktemp("genome") / "g.fa"
    path.write_text(f">chr_1_2\n{random_dna(rng, 60_000)}\n>b\n{random_dna(rng, 30_000)}\n")
    run(path.parent, "bwa index g.fa")
    return path


def run(folder, line):
    need(Path(line.split()[0]) if line.startswith("/") else line.split()[0])
    return subprocess.run(line.split(), cwd=folder, check=True, capture_output=True).stdout


def judged(genome, folder, files, truth=None):
    (folder / "found.sam").write_bytes(run(folder, f"bwa mem {genome} {files}"))
    found = harness.evaluate(folder / "found.sam", truth and folder / truth, genome)
    assert found["hit_rate"] > 0.98
    assert found["reads_unlike_origin"] <= 1
    return found


def swept(genome, folder, **files):
    path = experiment(folder, {"simulator": "file"} | files, [BWA_MEM], reference=str(genome))
    return sweep(path)[0].iloc[0]


def trim(path, first, last):
    opener = gzip.open if path.suffix == ".gz" else open
    with opener(path, "rt") as file:
        lines = file.read().splitlines()
    with opener(path, "wt") as file:
        file.writelines(f"{one[first:last] if n % 2 else one}\n" for n, one in enumerate(lines))


@pytest.mark.peer
@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ("-1 100 -2 100", (20, 90)),
        ("-1 3000 -2 3000 -d 9000 -r 0.03 -R 0.8", (0, None)),
        ("-1 100 -2 100 -r 0.02 -R 1 -X 0.6", (0, None)),
    ],
    ids=["trimmed", "long", "indels"],
)
def test_wgsims_reads_get_their_own_end_of_the_fragment(options, kept, genome, tmp_path):
    run(tmp_path, f"wgsim -S 1 -N 150 {options} {genome} 1.fq 2.fq")
    for name in ("1.fq", "2.fq"):
        trim(tmp_path / name, *kept)
    found = judged(genome, tmp_path, "1.fq 2.fq")
    assert swept(genome, tmp_path, path="1.fq", mates="2.fq")["correct"] == found["correct"]


@pytest.mark.peer
def test_one_file_of_wgsims_has_truth(genome, tmp_path):
    run(tmp_path, f"wgsim -S 1 -N 100 {genome} 1.fq 2.fq")
    for name in ("1.fq", "2.fq"):
        assert swept(genome, tmp_path, path=name)["hit_rate"] > 0.98


@pytest.mark.peer
@pytest.mark.parametrize("paired", [True, False])
def test_dwgsims_names_are_truth(paired, genome, tmp_path):
    run(tmp_path, f"dwgsim -z 1 -N 200 -y 0.1 -1 100 -2 {80 * paired} {genome} d")
    files = [f"d.bwa.read{mate}.fastq.gz" for mate in range(1, 2 + paired)]
    found = judged(genome, tmp_path, " ".join(files))
    random = gzip.decompress((tmp_path / files[0]).read_bytes()).count(b"@rand_")
    assert found["contaminant_reads"] == random * (1 + paired) > 0
    cell = swept(genome, tmp_path, **dict(zip(["path", "mates"], files)))
    assert cell["correct"] == found["correct"]


@pytest.mark.peer
def test_masons_sam_is_truth_across_structural_variants(genome, tmp_path):
    sizes = "--sv-indel-rate 0.0003 --min-sv-size 200 --max-sv-size 400"
    run(tmp_path, f"{MASON}/mason_variator -s 1 -ir {genome} -ov v.vcf {sizes}")
    files = "-o 1.fq -or 2.fq -oa t.sam"
    run(tmp_path, f"{MASON}/mason_simulator --seed 1 -ir {genome} -iv v.vcf -n 400 {files}")
    assert "uR:A:B" in (tmp_path / "t.sam").read_text()
    found = judged(genome, tmp_path, "1.fq 2.fq", "t.sam")
    assert found["false_mapped"] <= 0.1 * found["contaminant_reads"]
    cell = swept(genome, tmp_path, path="1.fq", mates="2.fq", truth="t.sam")
    assert cell["reads"] == found["reads"]
    assert "across a breakpoint" in cell["remarks"]


@pytest.mark.peer
def test_arts_error_free_sam_gives_the_identity_of_its_other(genome, tmp_path):
    run(tmp_path, f"art_illumina -ss HS20 -l 100 -c 100 -qs -8 -rs 1 -ef -i {genome} -o a")
    plain, clean = (judged(genome, tmp_path, "a.fq", name) for name in ("a.sam", "a_errFree.sam"))
    assert plain["identity"] == clean["identity"] < 0.99


@pytest.mark.peer
def test_wrong_truth_is_told_in_the_terminal_the_results_and_the_report(genome, tmp_path):
    run(tmp_path, f"wgsim -S 1 -N 50 {genome} 1.fq 2.fq")
    text = (tmp_path / "1.fq").read_text()
    (tmp_path / "1.fq").write_text(text.replace("@b_", "@chr_1_2_"))
    words = f"{text.count('@b_')} of {len(text.splitlines()) // 4} reads do not resemble"
    data = {"simulator": "file", "path": "1.fq"}
    path = experiment(tmp_path, data, [BWA_MEM], reference=str(genome))
    assert words in cli("sweep", path, "-o", tmp_path / "out", "-j", 1).err
    assert words in (tmp_path / "out/report.html").read_text()
    cell = sweep(path)[0].iloc[0]
    assert words in cell["remarks"]
    assert (cell["equivalent"], cell["wrong"]) == (0, text.count("@b_"))


@pytest.mark.peer
def test_a_sorted_bam_gives_the_reads_of_its_fastq_files(genome, tmp_path):
    run(tmp_path, f"wgsim -S 1 -N 200 {genome} 1.fq 2.fq")
    found = judged(genome, tmp_path, "1.fq 2.fq")
    pysam.sort("-o", str(tmp_path / "sorted.bam"), str(tmp_path / "found.sam"))
    cell = swept(genome, tmp_path, path="sorted.bam")
    assert (cell["pairs"], cell["correct"]) == (found["pairs"], found["correct"])
    sams = [
        sorted(line for line in out.splitlines() if line[0] != "@")
        for files in (["sorted.bam"], ["1.fq", "2.fq"])
        for out in [cli("align", "bowtie", genome, *(tmp_path / name for name in files)).out]
    ]
    assert sams[0] == sams[1]


@pytest.mark.peer
@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["SRR1.1.1", "SRR1.1.2", "SRR1.2.1", "SRR1.2.2"], ["SRR1.1"] * 2 + ["SRR1.2"] * 2),
        (["a/1", "a/2", "b/1", "b/2"], ["a", "a", "b", "b"]),
        (["frag/1", "frag/2", "frag/3", "frag/4"], None),
        (["SRR1.1", "SRR1.2", "SRR1.3", "SRR1.4"], None),
    ],
)
def test_names_lose_a_mates_number_and_nothing_else(names, expected, genome, tmp_path):
    bases = genome.read_text().split()[1]
    reads = [f"@{name}\n{bases[99 * n :][:50]}\n+\n{'I' * 50}\n" for n, name in enumerate(names)]
    for name, part in (("all.fq", reads), ("1.fq", reads[::2]), ("2.fq", reads[1::2])):
        (tmp_path / name).write_text("".join(part))
    files = [tmp_path / name for name in (["1.fq", "2.fq"] if expected else ["all.fq"])]
    lines = cli("align", "bowtie", genome, *files).out.splitlines()
    assert [line.split("\t")[0] for line in lines if line[0] != "@"] == (expected or names)
    cell = swept(genome, tmp_path, path="all.fq")
    assert (cell["mapped"], "interleaved pairs" in str(cell["remarks"])) == (4, bool(expected))


@pytest.mark.slow
def test_our_paired_names_are_valid_rnf(genome, tmp_path):
    """The specification's expressions: no `_` in a comment, and each field of one width."""
    flags = ["-p", "reads=200", "-p", "paired=true", "-p", "contaminants=0.1"]
    cli("simulate", "illumina", genome, *flags, "--names", "rnf", "-o", tmp_path / "r")
    segment = r"\(\d+,\d+,[FRN],\d+,\d+\)"
    prefix, comment = "[!-?A-^`-~]*", r"(?:[a-zA-Z0-9]+:)?\[[!-?A-Z\\^`-~]*\]"
    whole = re.compile(f"@{prefix}__[0-9a-f]+__{segment},{segment}__{comment}/1")
    names = min(tmp_path.glob("r*.fastq")).read_text().splitlines()[::4]
    assert all(map(whole.fullmatch, names))
    assert len(set(map(len, names))) == 1
