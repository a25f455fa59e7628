"""`init --reference` writes a starter that suits the case and the machine, or nothing."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import yaml

import harness
from alignbench_core.system import machine
from harness.api import plan_of
from harness.starter import PURPOSES, READS
from tests.harness.lab import cli, refused, sweep
from tests.support import need, random_dna

ALL = "bwa bowtie bowtie2 minimap2 STAR hisat2 blasr sawriter blastn makeblastdb bcftools freebayes"
ALL += " sniffles cuteSV delly mkdir rm"
RNA = "--annotation", "genes.gtf"


def fasta(path, contigs):
    Path(path).write_text("".join(f">{name}\n{bases}\n" for name, bases in contigs.items()))
    return path


@pytest.fixture(autouse=True)
def virus(tmp_path, monkeypatch):
    """The working folder has a genome of 10 kb, with twelve genes of two exons."""
    monkeypatch.chdir(tmp_path)
    bases, lines = list(random_dna(np.random.default_rng(1), 10_000)), []
    for gene in range(100, 9700, 800):
        bases[gene + 300 : gene + 302], bases[gene + 398 : gene + 400] = "GT", "AG"
        for start in (gene, gene + 400):
            names = f'gene_id "g{gene}"; transcript_id "t{gene}";'
            lines.append(f"v\t.\texon\t{start + 1}\t{start + 300}\t.\t+\t.\t{names}\n")
    Path("genes.gtf").write_text("".join(lines))
    fasta("virus.fa", {"v": "".join(bases)})
    return "".join(bases)


@pytest.fixture
def install(tmp_path_factory, monkeypatch):
    """Puts stand-ins, which only tell their version, in the place of all real programs."""

    def only(programs, version="2.24"):
        folder = tmp_path_factory.mktemp("bin")
        for name in programs.split():
            for file in (folder / name, folder / f"{name}-build"):
                file.write_text(f"#!/bin/sh\necho {version}\n")
                file.chmod(0o755)
        monkeypatch.setenv("PATH", str(folder))

    only(ALL)
    return only


def init(*flags, reference="virus.fa"):
    path = Path(cli("init", "--reference", reference, *flags).out.removesuffix("\n"))
    return path, yaml.safe_load(path.read_text())


def methods(content):
    return [one.get("tool") or f"own {one['aligner']}" for one in content["aligners"]]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ((), ["bwa-mem", "bowtie2", "minimap2"]),
        (("--reads", "Single", "--purpose", "calling"), ["bwa-mem", "bowtie2", "minimap2"]),
        (("--reads", "ont"), ["minimap2", "own blasr", "own wave"]),
        (("--reads", "clr"), ["minimap2", "blasr"]),
        (RNA, ["hisat2", "star"]),
        ((*RNA, "--reads", "pacbio"), ["minimap2", "own blasr"]),
    ],
)
def test_the_tools_suit_the_reads(flags, expected, install):
    assert methods(init(*flags)[1]) == expected


@pytest.mark.parametrize("purpose", PURPOSES)
@pytest.mark.parametrize("reads", READS)
def test_every_case_fits_a_virus(reads, purpose, install):
    if (reads, purpose) == ("single", "structural"):
        flags = "--reference", "virus.fa", "--reads", reads, "--purpose", purpose
        assert "no caller of structural variants that comes defined suits" in refused(
            "init", *flags
        )
        return
    path, _ = init("--reads", reads, "--purpose", purpose, *RNA * (purpose == "rna"))
    plan = plan_of(path, None)
    technology = "short" if reads in ("paired", "single") else reads
    kinds = {(cell.reads.kind.technology, cell.reads.kind.is_annotated) for cell in plan.cells}
    assert kinds == {(technology, purpose == "rna")}
    assert set(plan.paired.values()) == {reads == "paired"}
    assert ("calls" in plan.products) == (purpose == "variants")
    assert ("structural_calls" in plan.products) == (purpose == "structural")
    assert not any(cell.refusal for cell in plan.cells)
    assert not re.search("profile|model|accuracy", path.read_text())


def test_what_cannot_run_is_named_in_a_comment(install, monkeypatch):
    assert re.search("# - tool: minimap2 .*2.29", init("old", *RNA)[0].read_text())
    install("minimap2 STAR", version="2.30")
    path, content = init("new", *RNA)
    assert methods(content) == ["star", "minimap2"]
    assert re.search("# - tool: hisat2 .*apt-get install hisat2", path.read_text())
    monkeypatch.setattr(machine, "memory_bytes", lambda: 80_000)
    path, content = init("small", *RNA)
    assert methods(content) == ["minimap2", "own blasr"]
    assert re.search("# - tool: star .*memory", path.read_text())


def test_a_missing_caller_or_spliced_aligner_is_told(install):
    install("bwa freebayes")
    given = "init", "out", "--reference", "virus.fa"
    assert "apt-get install rna-star" in cli(*given, *RNA, code=2).err
    noisy = "--purpose", "variants", "--reads", "nanopore"
    assert "apt-get install bcftools" in cli(*given, *noisy, code=2).err
    assert not Path("out").exists()
    assert init("--purpose", "variants")[1]["calling"] == "freebayes"


def test_a_large_genome_gets_sparse_indexes(install, monkeypatch):
    install("")
    monkeypatch.setattr("harness.starter._LARGEST_DENSE_INDEX", 5000)
    plan = plan_of(init()[0], None)
    assert [cell.setting.step.params.minimizer_window for cell in plan.cells] == [10, 10]


@pytest.mark.parametrize(("count", "length"), [(1, 1_300_000), (3, 400_001), (2000, 600)])
def test_regions_are_a_megabase_without_n(count, length, install, rng):
    names = [f"~é:{number}#'\"" for number in range(count)]
    contigs = {name: "N" * 50 + random_dna(rng, length) + "NNN" + "ACGT" * 5 for name in names}
    path, content = init("--purpose", "variants", reference=fasta("big.fa", contigs))
    regions = [
        re.fullmatch(r"(.*):(\d+)-(\d+)", one) for one in content["datasets"][0]["regions"].split()
    ]
    bases = "".join(contigs[one[1]][int(one[2]) - 1 : int(one[3])] for one in regions)
    assert (len(bases), bases.count("N")) == (1_000_000, 0)
    assert plan_of(path, None).cells[0].reads.sampling.depth == pytest.approx(30, 0.01)


@pytest.mark.parametrize("folder", [".", "a b/#c: 'd'"])
@pytest.mark.parametrize(
    "name", ["a: b #c.fa", '"it\'s" é 漢.fa', "1e5", "null", "ecoli", "~x", "[a]", "a\nb\x85c"]
)
def test_a_name_stays_text_from_any_folder(name, folder, virus, install, monkeypatch):
    fasta(name, {"v": virus})
    run = cli("init", folder, "--reference", f"./{name}")
    path = Path(shlex.split(run.err)[-1]).absolute()
    monkeypatch.chdir(path.anchor)
    assert plan_of(path, None).cells[0].reads.reference.reference.names == ("v",)


def test_a_folder_moves_with_its_files(install):
    Path("old").mkdir()
    for name in ("virus.fa", "genes.gtf"):
        Path(name).rename(f"old/{name}")
    path = harness.init("old/rna.yml", reference="old/virus.fa", annotation="old/genes.gtf")
    assert path == Path("old/rna.yml")
    Path("old").rename("new")
    assert plan_of("new/rna.yml", None).cells


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--reads hifi", "need --reference"),
        ("--reference none.fa", "none.fa: cannot read"),
        ("--reference genes.gtf", "genes.gtf.*FASTA"),
        ("--reference .", "not a regular file"),
        ("--reference n.fa", "no A, C, G or T"),
        ("--reference comma.fa --purpose variants", "contig 'a,b'; rename it"),
        ("--reference tiny.fa", "not written.*do not fit"),
        ("--reference virus.fa --reads nanopor", "did you mean 'nanopore'"),
        ("--reference virus.fa --purpose fun", "choose from placement"),
        ("--reference virus.fa --purpose rna", "needs --annotation"),
        ("--reference virus.fa --purpose variants --annotation genes.gtf", "is for reads of RNA"),
        ("--reference virus.fa --annotation none.gtf", "none.gtf: cannot read"),
        ("--reference tiny.fa --annotation genes.gtf", "genes.gtf.*'v'"),
        ("--reference shifted.fa --annotation genes.gtf", "another assembly"),
    ],
)
def test_bad_input_leaves_nothing(flags, cause, virus, install):
    fasta("n.fa", {"n": "N" * 500})
    fasta("comma.fa", {"a,b": virus})
    fasta("tiny.fa", {"tiny": virus[:30]})
    fasta("shifted.fa", {"v": "ACGTA" + virus})
    assert re.search(cause, refused("init", "out", *flags.split()))
    assert not Path("out").exists()


def test_no_file_is_overwritten(install):
    Path("mine.yaml").write_text("mine")
    Path("link.yaml").symlink_to("nowhere")
    for name in ("mine.yaml", "link.yaml"):
        assert "exists" in refused("init", name, "--reference", "virus.fa")
    assert Path("mine.yaml").read_text() == "mine"
    assert not Path("nowhere").exists()


@pytest.mark.slow
def test_it_runs_without_any_tool(install):
    install("")
    cells, _, _ = sweep(init("--reads", "hifi")[0], None, "--set", "most_reads=1000")
    assert list(cells["aligner"]) == ["blasr", "wave"]
    assert cells["hit_rate"].min() > 0.95


@pytest.mark.peer
@pytest.mark.parametrize(
    ("flags", "fewer", "measure"),
    [
        (("--purpose", "variants"), "replicates=1", "call_f1"),
        (("--purpose", "variants", "--reads", "hifi"), "replicates=1", "call_f1"),
        (RNA, "reads=2000", "junction_f1"),
    ],
)
def test_it_runs_with_the_real_programs(flags, fewer, measure):
    need("bwa", "minimap2", "bcftools", "STAR", "hisat2")
    cells, _, _ = sweep(init(*flags)[0], None, "--set", fewer)
    assert set(cells["status"]) == {"ok"}
    assert len(cells) > 1
    assert cells[measure].max() > 0.8


@pytest.mark.peer
def test_variants_are_called_on_a_contig_of_an_odd_name(virus):
    need("bcftools")
    genome = fasta("it's: #1.fa", {"é:1#'\"": virus})
    path, _ = init("--purpose", "variants", "--reads", "hifi", reference=genome)
    cells, _, _ = sweep(path, None, "--set", "replicates=1")
    assert (cells["call_f1"] > 0.8).all()
