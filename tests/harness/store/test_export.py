"""`export` gives back what the aligner wrote."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pysam
import pytest

import harness
from alignbench_core.formats.fastx import write_fasta
from alignbench_core.formats.reads.files import read_batches
from alignbench_core.sequences.reference import Reference
from aligners.external.exchange import neutral_names, reads_text
from harness.plan import planner as plan
from simulators.genomes.synthetic import SyntheticGenome, synthesize
from tests.harness.lab import cli, experiment, illumina, refused, sweep
from tests.support import need

pytestmark = pytest.mark.slow

SHORT = {
    "profile": "noisy",
    "reads": 600,
    "length": 120,
    "mismatch_shift": -4,
    "indel_rate": 0.01,
    "contaminants": 0.05,
}
KINDS = {
    "single": ("illumina", SHORT),
    "pairs": ("illumina", SHORT | {"paired": True}),
    "long": ("pacbio", {"preset": "clr", "reads": 40, "length": 3000}),
}
BY_HAND = {
    "bwa-mem": ("bwa index g.fa", "bwa mem {of_bwa} g.fa {0} {1}", {}),
    "bowtie2": ("bowtie2-build -q g.fa g", "bowtie2 -X 1000 -k 2 -x g {flags}", {"-k": 2}),
    "minimap2": ("true", "minimap2 -a -x {preset} g.fa {0} {1}", {}),
}


def write_genome(path, **shape):
    made = synthesize(SyntheticGenome(length=80_000, contigs=2, **shape), 3)
    with path.open("wb") as file:
        write_fasta(file, Reference(("HLA-A*01:01", "gi|7|plasmid"), made.genome))
    return path


def simulate(folder, simulator, params):
    flags = [word for key, value in params.items() for word in ("-p", f"{key}={value}")]
    cli("simulate", simulator, folder / "g.fa", *flags, "-o", folder / "r")
    return sorted(folder.glob("r*.fastq"))


def by_hand(folder, tool, files, preset):
    index, align, _ = BY_HAND[tool]
    flags = "-U {}".format(*files) if len(files) == 1 else "-1 {} -2 {}".format(*files)
    of_bwa = "-x pacbio" * (preset == "map-pb")
    for command in (index, align.format(*files, "", flags=flags, preset=preset, of_bwa=of_bwa)):
        done = subprocess.run(
            command.split(), cwd=folder, capture_output=True, text=True, check=True
        )
    return fields(done.stdout)


def fields(text):
    return [line.split("\t") for line in text.splitlines() if line[0] != "@"]


def as_htslib_writes(path):
    """Floats and the mate's contig have several spellings, and htslib has one."""
    with pysam.AlignmentFile(path) as file:
        return [record.to_string().split("\t") for record in file]


@pytest.mark.peer
@pytest.mark.parametrize(
    ("tool", "kind"), [(t, k) for t in BY_HAND for k in KINDS if (t, k) != ("bowtie2", "long")]
)
def test_records_equal_those_of_the_tool_run_by_hand(tool, kind, tmp_path):
    """The genome has repeats. Tools break ties by name, so the reads are named as in a sweep."""
    need(tool.removesuffix("-mem"))
    (simulator, params), preset = KINDS[kind], "map-pb" if kind == "long" else "sr"
    write_genome(tmp_path / "g.fa", repeat_families=3, repeat_copies=4, repeat_length=4000)
    files = simulate(tmp_path, simulator, params)
    (given,) = read_batches(files[0], files[1] if kind == "pairs" else None, False, 33)
    names = neutral_names(given.reads, kind == "pairs")
    for file, text in zip(files, reads_text(names, given.reads, "fastq", len(files))):
        file.write_bytes(text)
    real = {names.at(n).partition("/")[0]: given.names.at(n) for n in range(given.reads.size)}
    theirs = by_hand(tmp_path, tool, files, preset)
    expected = [[real[name], *rest, "RG:Z:alignbench"] for name, *rest in theirs]

    entry = {"tool": tool, "options": {"-x": preset} if tool == "minimap2" else BY_HAND[tool][2]}
    sweep(experiment(tmp_path, {"simulator": simulator} | params, [entry], reference="g.fa"))
    sam = harness.export(tmp_path / "out", 0, tmp_path / "cell.sam")
    header = [line for line in sam.read_text().splitlines() if line[0] == "@"]
    (tmp_path / "hand.sam").write_text("\n".join([*header, *map("\t".join, expected), ""]))
    expected = sorted(as_htslib_writes(tmp_path / "hand.sam"))
    assert sorted(as_htslib_writes(sam)) == expected
    assert len({line[4] for line in expected}) > 2

    bam = harness.export(tmp_path / "out", 0, tmp_path / "cell.bam")
    assert sorted(as_htslib_writes(bam)) == expected
    with pysam.AlignmentFile(bam) as file:
        assert file.header["HD"]["SO"] == "coordinate"
        assert file.count("gi|7|plasmid") == sum(line[2] == "gi|7|plasmid" for line in expected) > 0


@pytest.mark.peer
@pytest.mark.parametrize("tool", BY_HAND)
def test_without_ties_the_reads_own_names_give_the_same(tool, tmp_path):
    need(tool.removesuffix("-mem"))
    write_genome(tmp_path / "g.fa")
    params = {"profile": "novaseq", "reads": 400, "length": 150, "paired": True}
    expected = by_hand(tmp_path, tool, simulate(tmp_path, "illumina", params), "sr")
    entry = {"tool": tool, "options": {"-x": "sr"} if tool == "minimap2" else BY_HAND[tool][2]}
    sweep(experiment(tmp_path, illumina(**params), [entry], reference="g.fa"))
    found = fields(cli("export", tmp_path / "out", "--cell", 0).out)
    assert [line[:11] for line in found] == [line[:11] for line in expected]


@pytest.mark.parametrize("kind", KINDS)
def test_a_built_in_gives_what_align_writes(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "CHUNK_BASES", 20_000)
    simulator, params = KINDS[kind]
    genome = write_genome(tmp_path / "g.fa", repeat_families=2, repeat_copies=3)
    files = simulate(tmp_path, simulator, params)
    aligners = [{"aligner": "blasr", "alignments": 2}]
    cells = sweep(
        experiment(tmp_path, {"simulator": simulator} | params, aligners, reference="g.fa")
    )[0]
    monkeypatch.undo()
    exported = harness.export(tmp_path / "out", 0, tmp_path / "cell.sam")
    assert fields(exported.read_text()) == fields(
        cli("align", "blasr", genome, *files, "-p", "alignments=2").out
    )
    bam = harness.export(tmp_path / "out", 0, tmp_path / "cell.bam")
    scored = harness.evaluate(bam, tmp_path / "r.truth.sam", genome)
    assert (scored.pop("remarks"), scored.pop("reads_unlike_origin")) == ([], 0)
    shared = [name for name in scored if name in cells]
    assert {"identity", "split_rate", "hit_rate"} < set(shared)
    np.testing.assert_allclose(
        pd.Series(scored)[shared].astype(float), cells.loc[0, shared].astype(float)
    )


@pytest.mark.parametrize("entry", [{"tool": "blastn"}, {"tool": "bwa-sw"}, {"tool": "paf"}])
def test_any_tools_records_are_measured_alike_from_the_store(entry, tmp_path):
    """These leave out unmapped reads, mark no primary, or give no CIGAR; two take mates apart."""
    need("blastn", "bwa", "minimap2")
    paf = {"program": "minimap2", "version": ["{program}", "--version"], "output": "paf"}
    paf["align"] = ["{program}", "{reference}", "{reads}"]
    data = illumina(reads=200, length=250, paired=True, fragment_length=700, contaminants=0.1)
    path = experiment(tmp_path, data, [entry], tools={"paf": paf})
    cells, reads, _ = sweep(path)
    shutil.rmtree(tmp_path / "out/store/measured")
    cells_again, reads_again, computed = sweep(path)
    assert computed == 0
    pd.testing.assert_frame_equal(cells_again, cells)
    pd.testing.assert_frame_equal(reads_again, reads)
    lines = as_htslib_writes(harness.export(tmp_path / "out", 0, tmp_path / "cell.bam"))
    primaries = [(name, int(flag) & 0xC0) for name, flag, *_ in lines if not int(flag) & 0x900]
    assert len(primaries) == len(set(primaries)) == 200


@pytest.mark.parametrize("entry", ["wave", {"tool": "paf"}])
def test_the_parts_of_a_chimera_name_each_others_places(entry, tmp_path):
    need("minimap2")
    paf = {"program": "minimap2", "output": "paf", "align": ["{program}", "{reference}", "{reads}"]}
    data = {"simulator": "pacbio", "reads": 12, "length": 2000, "chimeras": 1}
    sweep(experiment(tmp_path, data, [entry], tools={"paf": paf}))
    with pysam.AlignmentFile(harness.export(tmp_path / "out", 0, tmp_path / "cell.bam")) as file:
        parts = [one for one in file if one.has_tag("SA")]
    places = {(one.qname, one.reference_name, str(one.reference_start + 1)) for one in parts}
    named = [(one.qname, entry) for one in parts for entry in one.get_tag("SA").split(";")[:-1]]
    assert {(name, *entry.split(",")[:2]) for name, entry in named} == places
    assert len(places) > 12


@pytest.fixture
def from_file(tmp_path):
    write_genome(tmp_path / "g.fa")
    simulate(tmp_path, "illumina", {"reads": 30, "length": 1200})
    data = {"simulator": "file", "path": "r.fastq"}
    sweep(experiment(tmp_path, data, ["wave", "bowtie"], reference="g.fa"))
    return tmp_path / "out"


@pytest.mark.parametrize("change", ["deleted", "edited"])
def test_other_reads_are_never_passed_off_as_the_cells(change, from_file, tmp_path):
    whole, reads = fields(cli("export", from_file, "--cell", 0).out), tmp_path / "r.fastq"
    reads.unlink() if change == "deleted" else reads.write_text(
        reads.read_text().replace("ACGT", "TGCA", 1)
    )
    assert "--no-bases" in refused("export", from_file, "--cell", 0, "-o", tmp_path / "x.bam")
    assert not list(tmp_path.glob("x.bam*")) + list(tmp_path.glob(".sort*"))
    bare = fields(cli("export", from_file, "--cell", 0, "--no-bases").out)
    assert bare == [[*line[:9], "*", "*", *line[11:]] for line in whole]


def test_what_cannot_be_exported_is_said(from_file, tmp_path):
    assert "0 to 1" in refused("export", from_file, "--cell", 2)
    assert "skipped" in refused("export", from_file, "--cell", 1)
    assert "not a result folder" in refused("export", tmp_path, "--cell", 0)
    for name in ("x.cram", "x.paf", "x.bam.gz", "out/results.parquet"):
        assert ".sam or .bam" in refused("export", from_file, "--cell", 0, "-o", tmp_path / name)
    (part,) = from_file.glob("store/part-*")
    part.write_bytes(part.read_bytes()[:-9])
    assert "missing or damaged" in refused("export", from_file, "--cell", 0)
