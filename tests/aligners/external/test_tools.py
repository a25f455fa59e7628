"""The real programs, through sweeps, with each of their known traps."""

import gzip
import json
import shutil
import subprocess

import pandas as pd
import pysam
import pytest

from tests.harness.lab import cli, experiment, illumina, refused, sweep
from tests.support import CHOLERA, need

pytestmark = pytest.mark.peer

PROGRAMS = {"bwa-mem": "bwa", "bwa-aln": "bwa", "bwa-sw": "bwa"}
PROGRAMS |= {name: name for name in ("bowtie", "bowtie2", "minimap2", "blasr", "blastn")}


@pytest.fixture(scope="module")
def cholera(tmp_path_factory):
    """The start of both chromosomes, under their own names with `|` and descriptions."""
    need(CHOLERA)
    path = tmp_path_factory.mktemp("genome") / "V. cholerae.fa"
    entries = gzip.decompress((CHOLERA / "references/O395.fasta.gz").read_bytes()).split(b">")[1:]
    path.write_bytes(
        b"".join(b">" + b"\n".join(one.split(b"\n")[:1500]) + b"\n" for one in entries)
    )
    return str(path)


def tool(name, **more):
    need(PROGRAMS[name])
    return {"tool": name} | more


@pytest.mark.parametrize("name", PROGRAMS)
def test_every_tool_places_clean_reads_single_and_paired(name, cholera, tmp_path):
    clean = illumina(length=150, mismatch_shift=15)
    entry = tool(name, options={"-x": "sr"} if name == "minimap2" else {})
    data = [clean, clean | {"name": "pairs", "paired": True, "fragment_length": 700}]
    cells, reads, _ = sweep(experiment(tmp_path, data, [entry], reference=cholera))
    assert (cells["fair_hit_rate"] >= 0.97).all()
    assert cells["pair_hit_rate"][1] > 0.85  # also with fragments beyond Bowtie's own limit
    assert reads["contig"].nunique() == 2
    assert not cells["builtin"].any()
    assert cells["setting"][0].split()[1][0].isdigit()
    assert (cells[["startup_seconds", "peak_bytes", "index_seconds", "index_bytes"]] > 0).all(
        axis=None
    )
    if name == "bowtie":  # it says 255
        assert reads["mapq"].isna().all()


@pytest.mark.parametrize("name", ["minimap2", "bwa-mem"])
def test_counts_equal_those_of_a_separate_scorer(name, cholera, tmp_path):
    genome = shutil.copy(cholera, tmp_path / "g.fa")
    given = {"reads": 1000, "length": 100, "mismatch_shift": -7, "indel_rate": 0.01}
    given |= {"profile": "noisy"}
    flags = [word for key, value in given.items() for word in ("-p", f"{key}={value}")]
    cli("simulate", "illumina", genome, *flags, "-o", tmp_path / "r")
    entry = tool(name, options={"-x": "sr"} if name == "minimap2" else {})
    script = "minimap2 -ax sr g.fa" if name == "minimap2" else "bwa index g.fa && bwa mem g.fa"
    subprocess.run(f"{script} r.fastq > o.sam", shell=True, cwd=tmp_path, check=True)

    truth = {read.query_name: read for read in pysam.AlignmentFile(tmp_path / "r.truth.sam")}
    mapped = [read for read in pysam.AlignmentFile(tmp_path / "o.sam") if not read.flag & 0x904]
    correct = 0
    for read in mapped:
        true = truth[read.query_name]
        ours, theirs = (set(range(r.reference_start, r.reference_end)) for r in (read, true))
        alike = (read.reference_name, read.is_reverse) == (true.reference_name, true.is_reverse)
        correct += alike and len(ours & theirs) / len(ours | theirs) > 0.1

    files = "--truth", tmp_path / "r.truth.sam", "--reference", genome
    scores = json.loads(cli("evaluate", tmp_path / "o.sam", *files, "--json").out)
    assert (scores["correct"], scores["mapped"]) == (correct, len(mapped))
    assert 100 < correct < 1000
    cell = sweep(experiment(tmp_path, illumina(**given), [entry], reference=cholera))[0].iloc[0]
    assert cell["mapped"] == len(mapped)
    # In a sweep the reads have other names, by which a tool may choose among repeat copies.
    assert cell["correct"] + cell["equivalent"] == correct + scores["equivalent"]


def test_minimap2s_index_follows_its_options(tmp_path):
    entry = tool("minimap2", options={"-x": "sr", "-k": [11, 27], "-N": [1, 2]})
    cells, _, _ = sweep(experiment(tmp_path, illumina(mismatch_shift=-4, length=100), [entry]))
    assert cells["hit_rate"][0] > cells["hit_rate"][2] + 0.1
    assert cells["index_seconds"].nunique() == 2


@pytest.mark.parametrize("name", ["bwa-mem", "bowtie2"])
def test_threads_change_no_placement(name, tmp_path):
    data = illumina(reads=600, paired=True)
    cells, reads, _ = sweep(experiment(tmp_path, data, [tool(name, threads=[1, 2])], repeats=2))
    one, two = (own.drop(columns="cell").reset_index(drop=True) for _, own in reads.groupby("cell"))
    pd.testing.assert_frame_equal(one, two)
    assert list(cells["repeats"]) == [2, 2]


def test_paf_without_unmapped_reads_and_with_split_ones_scores_as_sam_does(tmp_path):
    paf = {"like": "minimap2", "output": "paf"}
    paf["align"] = ["{program}", "-c", "--secondary=no", "{options}", "{index}.mmi", "{reads}"]
    data = {"simulator": "pacbio", "reads": 100, "accuracy": 0.9, "contaminants": 0.2}
    data["sample"] = {"model": "uniform", "structural_variants": 8, "structural_kind": "inversion"}
    path = experiment(tmp_path, data, [tool("minimap2"), {"tool": "paf"}], tools={"paf": paf})
    cells, reads, _ = sweep(path)
    for column in ("reads", "correct", "unmapped", "false_mapped", "covered_95"):
        assert cells[column][0] == cells[column][1]
    assert reads["breaks"].map(len).sum() > 10


@pytest.mark.parametrize(
    ("data", "indels"),
    [
        ({"simulator": "art", "reads": 300, "indel_rate": 0.02}, (0.2, 2.5)),
        ({"simulator": "art", "reads": 300, "paired": True}, (0, 0.01)),
        ({"simulator": "pbsim", "reads": 40, "length": 1500}, (150, 450)),
    ],
)
def test_outside_simulators_give_usable_truth(data, indels, cholera, tmp_path):
    need("art_illumina", "pbsim")
    cells, reads, _ = sweep(experiment(tmp_path, data, ["blasr"], reference=cholera))
    assert cells["reads"][0] == data["reads"]
    assert cells["fair_hit_rate"][0] > 0.95
    assert indels[0] <= cells["mean_insertions"][0] + cells["mean_deletions"][0] <= indels[1]
    assert reads["true_contig"].nunique() == reads["true_reverse"].nunique() == 2


@pytest.mark.parametrize("truth", ["art.sam", "art.aln"])
def test_arts_own_files_are_truth_even_with_invalid_cigars(truth, cholera, tmp_path):
    need("art_illumina")
    options = "-ss HS25 -l 100 -c 100 -ir 0.05 -dr 0.05 -sam -rs 1 -o art -i".split()
    subprocess.run(["art_illumina", *options, cholera], cwd=tmp_path, check=True)
    data = {"simulator": "file", "path": "art.fq", "truth": truth}
    path = experiment(tmp_path, data, ["blasr"], reference=cholera)
    run = cli("sweep", path, "-o", tmp_path / "out", "-j", 1, "--no-report")
    assert pd.read_parquet(tmp_path / "out/results.parquet")["fair_hit_rate"][0] > 0.95
    assert "CIGAR" in run.err or truth == "art.aln"


def test_real_reads_have_no_hit_rate(cholera, tmp_path):
    cli("simulate", "illumina", cholera, "-p", "reads=200", "-o", tmp_path / "r")
    data = {"simulator": "file", "path": "r.fastq"}
    path = experiment(tmp_path, data, ["bwa", tool("bwa-mem")], reference=cholera)
    cli("sweep", path, "-o", tmp_path / "out", "-j", 1)
    cells = pd.read_parquet(tmp_path / "out/results.parquet")
    assert cells["hit_rate"].isna().all()
    assert cells["mapped_rate"][0] < cells["mapped_rate"][1]
    assert cells["identity"].between(0.95, 1).all()
    differing = pd.read_csv(tmp_path / "out/disagreements.csv")
    assert len(differing) >= cells["mapped"][1] - cells["mapped"][0]
    assert "no truth" in refused("explain", tmp_path / "out")


def test_alignments_to_another_reference_are_not_scored(cholera, tmp_path):
    cli("simulate", "illumina", cholera, "-p", "reads=50", "-o", tmp_path / "r")
    cli("align", "blasr", "ecoli", tmp_path / "r.fastq", "-o", tmp_path / "o.sam")
    files = "--truth", tmp_path / "r.truth.sam", "--reference", cholera
    assert "reference" in refused("evaluate", tmp_path / "o.sam", *files)
