"""The real programs on what comes with a human genome: streams, ready indexes, and odd contigs."""

import shlex
import subprocess

import numpy as np
import pandas as pd
import pysam
import pytest

import harness
from harness.plan import planner as plan
from tests.aligners.external.test_tools import PROGRAMS, tool
from tests.harness.lab import cli, experiment, illumina, reads_of, refused, sweep
from tests.support import need, random_dna

pytestmark = pytest.mark.peer

CLEAN = illumina(length=100, mismatch_shift=15)
INDEXING = {
    "minimap2": ("minimap2 -x sr -d my.idx g.fa", "my.idx"),
    "bwa-mem": ("bwa index g.fa", "g.fa"),
    "bowtie2": ("bowtie2-build -q g.fa my", "my.rev.1.bt2"),
    "bowtie": ("bowtie-build -q --large-index g.fa my", "my"),
}


def save(path, contigs):
    path.write_text("".join(f">{name}\n{bases}\n" for name, bases in contigs.items()))


@pytest.fixture(scope="module")
def contigs():
    rng = np.random.default_rng(15)
    first = "N" * 300 + random_dna(rng, 9001) + "N" * 2000 + random_dna(rng, 6000) + "NNN"
    return {
        "gap": "N" * 30,
        "chr6": first,
        "chrN": "N" * 500,
        "HLA-A*01:01": random_dna(rng, 3503),
        "chrUn": "R" + random_dna(rng, 3502),
        "last": "N" * 70,
    }


def entry(name, **more):
    return tool(name, options="-x sr" if name == "minimap2" else {}) | more


@pytest.mark.parametrize("name", [name for name in PROGRAMS if name != "blasr"])
def test_pipes_give_what_files_give(name, tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "TOOL_CHUNK_BASES", 8000)
    tools = {"on-files": {"like": name, "pipes": False}}
    settings = [entry(name), entry(name, tool="on-files")]
    path = experiment(tmp_path, illumina(reads=400, length=100, paired=True), settings, tools=tools)
    run = cli("sweep", path, "-o", tmp_path / "out", "-j", 1, "--no-report")
    assert "started again" not in run.err
    reads = reads_of(tmp_path / "out")
    piped, filed = (
        own.drop(columns="cell").reset_index(drop=True) for _, own in reads.groupby("cell")
    )
    pd.testing.assert_frame_equal(piped, filed)
    assert (piped["outcome"] == "correct").mean() > 0.4


def test_an_index_in_parts_that_are_not_merged_gets_all_reads_for_each(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "TOOL_CHUNK_BASES", 8000)
    options = {"-I": "20k", "--split-prefix": False}
    path = experiment(tmp_path, CLEAN | {"reads": 400}, [tool("minimap2", options=options)])
    run = cli("sweep", path, "-o", tmp_path / "out", "-j", 1, "--no-report")
    assert "of 800 records" in run.err
    assert (reads_of(tmp_path / "out")["outcome"] != "unmapped").all()


@pytest.mark.parametrize("name", INDEXING)
def test_a_named_index_is_used_and_must_have_every_base(name, contigs, tmp_path):
    command, index = INDEXING[name]
    settings = [entry(name, index=index), entry(name)]
    save(tmp_path / "g.fa", dict(reversed(contigs.items())))
    subprocess.run(shlex.split(command), cwd=tmp_path, check=True, capture_output=True)
    built = [file.read_bytes() for file in tmp_path.iterdir() if file.name != "g.fa"]
    save(tmp_path / "reference.fa", contigs)
    cells, reads, _ = sweep(experiment(tmp_path, CLEAN, settings, reference="reference.fa"))
    assert list(cells["hit_rate"] > 0.97) == [True, True]
    assert list(cells["index_seconds"].isna()) == [True, False]
    assert cells["index_bytes"][0] == sum(map(len, built))
    assert set(reads["contig"].dropna()) == {"chr6", "HLA-A*01:01", "chrUn"}
    assert (str(tmp_path) in cells["command"][0], "&&" in cells["command"][0]) == (True, False)

    masked = contigs["chr6"][:12_000] + "N" + contigs["chr6"][12_001:]
    for changed, words in [
        (contigs | {"chr6": masked}, "at base 12,001 in the index, and N in the reference"),
        (contigs | {"chrM": "ACGT" * 99}, "lacks the contig 'chrM'"),
        (contigs | {"chr6": contigs["chr6"] + "A"}, "17,304 bases"),
        ({f"x{key}": one for key, one in contigs.items()}, "is not in the reference"),
    ]:
        save(tmp_path / "reference.fa", changed)
        path = experiment(tmp_path, CLEAN, settings[:1], reference="reference.fa")
        assert words in sweep(path, code=1)[0]["reason"][0]


def test_a_named_index_that_is_missing_cut_off_or_built_otherwise(contigs, tmp_path):
    def with_index(**more):
        return experiment(
            tmp_path, CLEAN, [entry("minimap2", index="my", **more)], reference="g.fa"
        )

    save(tmp_path / "g.fa", contigs)
    assert "no such index" in refused("sweep", with_index())
    subprocess.run("minimap2 -x sr -d my.mmi g.fa".split(), cwd=tmp_path, check=True)
    cells, _, _ = sweep(with_index(options=["-x sr", "-x sr -k 15"]), code=1)
    assert list(cells["status"]) == ["ok", "failed"]
    assert "built with other options" in cells["reason"][1]
    (tmp_path / "my.mmi").write_bytes((tmp_path / "my.mmi").read_bytes()[:-100])
    assert "cut off" in sweep(with_index(), code=1)[0]["reason"][0]


def test_an_index_of_another_format_is_used_with_a_remark(contigs, tmp_path):
    need("makeblastdb")
    save(tmp_path / "g.fa", {"one": contigs["chr6"]})
    command = "makeblastdb -dbtype nucl -parse_seqids -in g.fa -out db"
    subprocess.run(command.split(), cwd=tmp_path, check=True)
    cells, _, _ = sweep(experiment(tmp_path, CLEAN, [tool("blastn", index="db")], reference="g.fa"))
    assert cells["hit_rate"][0] > 0.97
    assert "cannot be compared" in cells["remarks"][0]


def test_thousands_of_contigs_with_alternates_and_runs_of_n(contigs, rng, tmp_path):
    need("bcftools")
    many = contigs | {"chr6_GL000250v2_alt": contigs["chr6"][300:6300], "gap": "N" * 500}
    many |= {f"HLA-B*{n // 99:02}:{n % 99:02}:01": random_dna(rng, 120) for n in range(3000)}
    save(tmp_path / "g.fa", many)
    person = {"coverage": 20, "reads": None, "sample": {"snp_rate": 0.01, "ploidy": 2}}
    data = [CLEAN | {"reads": 3000}, CLEAN | person | {"name": "hla", "regions": "HLA-A*01:01"}]
    data.append(data[1] | {"name": "part", "regions": "HLA-A*01:01:1001-3000"})
    settings = [entry("minimap2"), {"aligner": "blasr", "minimizer_window": 5}, "bwa"]
    path = experiment(tmp_path, data, settings, reference="g.fa", calling="bcftools")
    cells = harness.sweep(path, tmp_path / "out", jobs=1, report=False)
    reads = reads_of(tmp_path / "out")
    assert (cells["fair_hit_rate"] > np.where(cells["aligner"] == "bwa", 0.9, 0.97)).all()
    assert (cells["call_f1"][3:] > 0.8).all()
    twins = reads[reads["outcome"] == "equivalent"]
    assert set(twins["true_contig"]) == {"chr6", "chr6_GL000250v2_alt"}
    assert "gap" not in set(reads["true_contig"])
    with pysam.AlignmentFile(harness.export(tmp_path / "out", 3, tmp_path / "a.bam")) as file:
        assert file.count("HLA-A*01:01") == cells["mapped"][3]
