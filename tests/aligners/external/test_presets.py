"""A tool's defaults follow the reads, and the genome."""

import re

import numpy as np
import pandas as pd
import pytest

import harness
from alignbench_core.sequences.alphabet import decode
from alignbench_core.sequences.read_kinds import technology_of
from alignbench_core.sequences.reads import ReadBatch
from harness.plan.planner import make_plan
from harness.plan.reading import read_experiment
from tests.harness.lab import cli, experiment, illumina, reads_of, refused, sweep, typed
from tests.simulators.helpers import random_reference, write_fastq
from tests.support import need
from tests.variants import save_fasta, shell

GENES = {"synthetic": {"length": 200_000, "genes": 10}}
PAIRS = illumina(paired=True, length=100, reads=400, profile="clean")


def long(preset, simulator="pacbio"):
    return {"simulator": simulator, "preset" if simulator == "pacbio" else "instrument": preset}


def commands(folder, data, *aligners, **header):
    plan = make_plan(read_experiment(experiment(folder, data, aligners, **header), {}))
    return [typed(cell.setting.step, plan.paired[cell.point]) for cell in plan.cells]


@pytest.mark.parametrize(
    ("data", "of_minimap2", "of_bwa"),
    [
        (PAIRS, "sr", None),
        (long("hifi"), "map-hifi", "pacbio"),
        (long("clr"), "map-pb", "pacbio"),
        (long("nanopore"), "map-ont", "ont2d"),
        ({"simulator": "pbsim"}, "map-pb", "pacbio"),
        ({"simulator": "contigs"}, "asm20", "intractg"),
        (long("hifi", "rna"), "splice:hq", "pacbio"),
        (long("nanopore", "rna"), "splice", "ont2d"),
    ],
)
def test_the_preset_is_that_of_the_reads(data, of_minimap2, of_bwa, tmp_path):
    need("minimap2", "bwa", "pbsim")
    minimap2, bwa = commands(tmp_path, data, "minimap2", "bwa-mem", reference=GENES)
    assert minimap2.count(f" -x {of_minimap2} ") == minimap2.count(" -x ") == 2
    assert ("--junc-bed" in minimap2) == (data["simulator"] == "rna")
    assert f" -x {of_bwa} " in bwa if of_bwa else " -x " not in bwa


@pytest.mark.parametrize("options", ["-x map-ont", "-ax map-ont", "-xmap-ont", {"-x": False}])
def test_a_user_s_own_preset_stands(options, tmp_path):
    need("minimap2")
    (command,) = commands(tmp_path, PAIRS, {"tool": "minimap2", "options": options})
    assert " sr " not in command


@pytest.mark.peer
def test_bare_tools_pair_mates_and_find_no_introns_in_dna(tmp_path):
    need("minimap2", "hisat2", "STAR")
    sample = {"structural_variants": 20, "structural_kind": "deletion", "structural_length": 90}
    spliced = {"tool": "hisat2", "name": "spliced", "options": {"--no-spliced-alignment": False}}
    path = experiment(tmp_path, PAIRS | {"sample": sample}, ["minimap2", "hisat2", "star", spliced])
    run = cli("sweep", path, "-o", tmp_path / "out", "-j", 1, "--no-report")
    assert "single reads" not in run.err
    introns = reads_of(tmp_path / "out").groupby("cell")["skipped"].sum()
    assert (introns > 0).tolist() == [False, False, False, True]
    for cell in range(3):
        lines = cli("export", tmp_path / "out", "--cell", cell).out.splitlines()
        flags = np.array([int(line.split("\t")[1]) for line in lines if line[0] != "@"])
        assert np.mean(flags & 2 > 0) > 0.8


def test_spliced_reads_keep_their_introns_and_get_a_preset_that_this_version_has(tmp_path):
    need("minimap2", "hisat2", "STAR")
    data = {"simulator": "rna", "paired": True}
    minimap2, *others = commands(tmp_path, data, "minimap2", "hisat2", "star", reference=GENES)
    is_new = [*map(int, shell("minimap2 --version", tmp_path).split("-")[0].split("."))] >= [2, 29]
    assert f" -x {'splice:sr' if is_new else 'splice'} " in minimap2
    assert not any("--no-spliced" in one or "--alignIntronMax" in one for one in others)


@pytest.mark.slow
def test_the_report_shows_each_command_where_the_preset_follows_an_axis(tmp_path):
    need("minimap2")
    data = long(["hifi", "clr"]) | {"reads": 10, "length": 2000}
    cells = harness.sweep(experiment(tmp_path, data, ["minimap2"]), tmp_path / "out", jobs=1)
    assert cells["technology"].tolist() == ["hifi", "clr"]
    answer = (tmp_path / "out/report.html").read_text().partition("Ranking</h2>")[0]
    assert ("-x map-hifi" in answer, "-x map-pb" in answer) == (True, True)


@pytest.mark.parametrize(("preset", "expected"), [("hifi", "map-hifi"), ("nanopore", "map-ont")])
def test_reads_from_a_file_and_a_profile_of_them_are_recognised(preset, expected, tmp_path):
    need("minimap2")
    save_fasta(tmp_path / "g.fa", reference := random_reference(30_000))
    write_fastq(tmp_path / "r.fq", "pacbio", reference, preset=preset, length=2000, reads=20)
    data = [{"simulator": "file", "path": "r.fq"}, {"simulator": "pacbio", "profile": "r.fq"}]
    for command in commands(tmp_path, data, "minimap2", reference="g.fa"):
        assert f" -x {expected} " in command


@pytest.mark.parametrize(
    ("name", "quality", "technology"),
    [
        ("m84011_220902_175841_s1/1234/ccs", 40, "hifi"),
        ("m140213_230323_42129_c100520410120000001823082509281362_s1_X0/54/0_900", 10, "clr"),
        ("0a1b2c3d-0a1b-0a1b-0a1b-0a1b2c3d4e5f", 30, "nanopore"),
        ("SRR1.1", 0, "clr"),
        ("SRR1.1", 40, "nanopore"),
    ],
)
def test_long_reads_are_told_by_their_names_and_qualities(name, quality, technology):
    reads = ReadBatch.from_strings(["A" * 900], [[quality] * 900])
    assert technology_of(reads, False, name) == technology


def test_a_user_s_tool_may_have_presets(tmp_path):
    need("minimap2")
    tools = {"mine": {"like": "minimap2", "read_presets": {"short dna": "-k 13"}}}
    assert " -k 13 " in commands(tmp_path, PAIRS, "mine", tools=tools)[0]
    tools["mine"]["read_presets"] = {"nanopre": "-k 13"}
    assert "did you mean 'nanopore'" in refused(
        "sweep", experiment(tmp_path, PAIRS, ["mine"], tools=tools)
    )


@pytest.mark.slow
@pytest.mark.parametrize("split", [{"options": "-I 20k"}, {"options": "-I20K"}, {"index": "i.mmi"}])
@pytest.mark.parametrize("paired", [False, True])
def test_an_index_in_several_parts_places_reads_as_a_whole_one_does(split, paired, tmp_path):
    need("minimap2")
    first, other = random_reference(25_000, 25_000).contigs().values()
    copy = np.where(np.arange(25_000) % 40, first, (first + 1) % 4).astype(np.uint8)
    reference = type(random_reference(1)).from_contigs({"a": first, "b": copy, "c": other})
    save_fasta(tmp_path / "g.fa", reference)
    shell("minimap2 -x sr -I 20k -d i.mmi g.fa", tmp_path)
    settings = [{"tool": "minimap2"} | split, "minimap2"]
    cells, reads, _ = sweep(
        experiment(tmp_path, PAIRS | {"paired": paired}, settings, reference="g.fa")
    )
    assert ["--split-prefix" in command for command in cells["command"]] == [True, False]
    assert cells["confident_error_rate"].tolist() == [0, 0]
    assert cells["hit_rate"][0] == pytest.approx(cells["hit_rate"][1], abs=0.01)
    assert pd.isna(cells["remarks"]).all()
    assert reads.groupby("cell")["mapq"].mean().diff().abs().max() < 10


@pytest.mark.slow
def test_reads_from_a_file_keep_their_introns_if_their_truth_has_some(tmp_path):
    need("hisat2")
    save_fasta(tmp_path / "g.fa", reference := random_reference(30_000))
    data, bases = {"simulator": "file", "path": "r.fq"}, decode(reference.genome.bases)
    for cigar, gap, is_dna in [("100M", 0, True), ("50M900N50M", 900, False)]:
        read = bases[:50] + bases[50 + gap : 100 + gap]
        (tmp_path / "r.fq").write_text(f"@r\n{read}\n+\n{'I' * 100}\n")
        record = f"r\t0\tc0\t1\t60\t{cigar}\t*\t0\t0\t*\t*\n"
        (tmp_path / "t.sam").write_text(f"@SQ\tSN:c0\tLN:30000\n{record}")
        (command,) = commands(tmp_path, data | {"truth": "t.sam"}, "hisat2", reference="g.fa")
        assert ("--no-spliced-alignment" in command) == is_dna
    for own, is_told in [(data, True), (data | {"truth": "t.sam"}, False), (PAIRS, False)]:
        path = experiment(tmp_path, own, ["hisat2"], reference="g.fa")
        assert ("taken for DNA" in cli("sweep", path, "--dry-run").err) == is_told


@pytest.mark.slow
def test_list_shows_the_presets():
    assert re.search(r"minimap2 +short +-x sr", cli("list", "minimap2").out)
    assert "Presets" not in cli("list", "bwa-aln").out


def test_bcftools_skips_the_poorest_bases_of_clr_reads_alone(tmp_path):
    need("bcftools")
    data = long(["clr", "nanopore"]) | {"sample": {"snp_rate": 0.01}}
    path = experiment(tmp_path, data, ["wave"], calling="bcftools", reference=GENES)
    callers = [cell.pipeline["calls"][0] for cell in make_plan(read_experiment(path, {})).cells]
    assert [one.definition.options for one in callers] == [{"-Q": 5}, {}]
