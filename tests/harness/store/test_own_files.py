"""No command loses a user's file, and no folder shows results that disagree."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import harness
from alignbench_core.storage.files import cache_folder
from alignbench_core.storage.scratch import scratch_folder
from tests.harness.domains.lab import calling
from tests.harness.lab import cli, environment, experiment, illumina, refused, sweep
from tests.simulators.helpers import random_reference
from tests.support import ROOT
from tests.variants import save_fasta

pytestmark = pytest.mark.slow


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def shown(folder):
    """The files of a result folder, without its store."""
    names = (str(path.relative_to(folder)) for path in contents(folder))
    return {name for name in names if not name.startswith(("store/", "."))}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("own"))
        save_fasta(folder / "g.fa", random_reference(20_000))
        cli("simulate", "illumina", "g.fa", "-p", "sample.snp_rate=0.01", "-o", "run")
        cli("align", "bowtie", "g.fa", "run.fastq", "-o", "given.bam")
        cli("compare", "given.bam", "--reference", "g.fa", "--truth", "run.truth.sam", "-o",
            "compared", "--no-report", "-j", 1)  # fmt: skip
        known = {"simulator": "file", "path": "run.fastq", "truth": "run.truth.sam"}
        sweep(experiment(folder, known, reference="g.fa"), "swept" / Path())
        cli("check", "e.yaml", "--update", "-j", 1)
        shutil.copy("e.yaml", "plain")
        sweep(Path("plain"), Path("from-plain"))
        shutil.copy("g.fa", "x.fastq")
        Path("link.sam").symlink_to("run.fastq")
        os.link("given.bam", "hard.bam")
    return folder


@pytest.mark.parametrize(
    "line",
    [
        "simulate illumina g.fa -p profile=run.fastq -o run",
        "simulate file g.fa -p path=run.fastq -p truth=run.truth.sam -o ./compared/../run",
        "simulate illumina g.fa -p sample.vcf=run.truth.vcf -o run",
        "simulate illumina g.fa -p regions=run.truth.bed -o run",
        "simulate illumina x.fastq -o x",
        "simulate illumina g.fa -p contaminants=0.1 -p contaminant_genome=x.fastq -o x",
        "align bowtie g.fa run.fastq -o link.sam",
        "align bowtie g.fa run.fastq -o g.fa",
        "profile run.fastq -o run.fastq",
        "export compared --cell 0 -o given.bam",
        "export compared --cell 0 -o hard.bam --no-bases",
        "export compared --cell 0 -o run.truth.sam --no-bases",
        "export swept --cell 0 -o run.truth.sam",
        "export from-plain --cell 0 -o plain",
        "check e.yaml -j 1 --markdown e.yaml",
        "check e.yaml -j 1 --junit run.fastq",
        "check e.yaml -j 1 --markdown e.baseline.json",
        "check e.yaml -j 1 --update --junit e.baseline.json",
    ],
)
def test_no_command_writes_over_what_it_or_its_folder_reads(line, made, monkeypatch):
    monkeypatch.chdir(made)
    before = contents(made)
    assert "so it is not overwritten" in refused(*line.split())
    assert contents(made) == before


def test_the_functions_are_as_safe_as_the_commands(made, tmp_path):
    with pytest.raises(harness.InputError, match="is an input of"):
        harness.export(made / "compared", 0, made / "given.bam")
    for _ in range(2):  # what an earlier call wrote may be replaced
        harness.export(made / "compared", 0, tmp_path / "new.bam")


def test_reads_are_not_left_beside_the_truth_of_others(made, tmp_path):
    given = "simulate", "illumina", made / "g.fa", "-o", tmp_path / "r"
    cli(*given, "-p", "sample.snp_rate=0.01")
    assert shown(tmp_path) == {"r.fastq", "r.truth.sam", "r.truth.vcf", "r.truth.bed"}
    cli(*given)
    assert shown(tmp_path) == {"r.fastq", "r.truth.sam"}
    (tmp_path / "r.truth.vcf").write_text("mine")
    cli(*given)
    assert (tmp_path / "r.truth.vcf").read_text() == "mine"


def test_a_sweep_removes_only_what_it_wrote(tmp_path):
    path, out = calling(tmp_path, data={"coverage": [5, 6]}), tmp_path / "out"
    sweep(path)
    mine = ["calls/cell-0.filtered.vcf", "calls/cell-7.vcf.gz", "logs/cell-0.txt", "logs/a/b"]
    mine += ["reads/mine.parquet", "reads/r.fastq", "comparison.csv", "figures/mine.png"]
    for name in mine:
        (out / name).parent.mkdir(exist_ok=True)
        (out / name).write_text(name)
    cli("sweep", path, "-o", out, "-j", 1, "--no-report", "--set", "coverage=5")
    assert [(out / name).read_text() for name in mine] == mine
    assert sorted(out.glob("calls/cell-1.*")) == []
    assert "missed" in cli("explain", out, "--cell", 0).out
    assert "Reported" in cli("explain", out, "--cell", 0, "--read", 1).out

    before = contents(out)
    own = "--set", "sample={vcf: out/calls/cell-0.vcf.gz}"
    assert "is an input too" in refused("sweep", path, "-o", out, *own)
    assert contents(out) == before
    (out / "calls/cell-1.false.vcf").write_text("mine")
    assert "did not write this file" in refused("sweep", path, "-o", out, "-j", 1, "--no-report")
    assert (out / "calls/cell-1.false.vcf").read_text() == "mine"


@pytest.mark.parametrize("is_released", [False, True])
def test_new_tables_take_away_all_that_was_made_from_the_old(is_released, tmp_path):
    path, out = experiment(tmp_path, aligners=["bowtie", "blasr"]), tmp_path / "out"
    if is_released:
        shutil.copytree(ROOT / "tests/stored/v3/sweep", out)
    else:
        sweep(path)
    harness.report(out, out)
    harness.report(out)
    (out / "figures/mine.png").write_text("mine")
    if not is_released:
        reported = shown(out)
        assert {"report.html", "results.csv", "comparison.html"} < reported
        sweep(path)
        assert shown(out) == reported
    sweep(path, out, "--set", "reads=50")
    tables = {
        "results.parquet",
        "counts.parquet",
        "strata.parquet",
        "reads/reads-00000.parquet",
        "run.json",
        "answer.json",
    }
    assert shown(out) == tables | {"figures/mine.png"}


def test_trials_go_with_the_results_that_confirm_them(tmp_path):
    path = experiment(tmp_path, aligners=[{"aligner": "bowtie", "mismatches": [1, 2]}])
    harness.tune(path, out := tmp_path / "out", jobs=1, report=False)
    (out / "results.parquet").unlink()
    harness.export(out, 0, tmp_path / "x.sam")
    assert len(pd.read_parquet(out / "trials.parquet")) == 2
    sweep(path)
    assert not (out / "trials.parquet").exists()


KILLED = """
import os, pathlib, sys
from alignbench_core.storage.scratch import scratch_folder
with scratch_folder(), scratch_folder(pathlib.Path(sys.argv[1])) as own:
    (own / "part").write_text("x")
    print(own, flush=True)
    os.kill(os.getpid(), 9)
"""


def test_what_a_killed_run_left_is_cleared_and_what_is_in_use_is_not(tmp_path, monkeypatch):
    (temporary := tmp_path / "tmp").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    sweep(path := experiment(tmp_path, illumina(reads=10)))
    (mine := temporary / "alignbench-results").mkdir()
    left = [tmp_path / "out/reads/.reads-00000.parquet.0123abcd.partial"]
    left[0].write_text("x")
    with scratch_folder() as used:
        for parent in (cache_folder(), tmp_path / "out/store"):
            command, env = [sys.executable, "-c", KILLED, parent], environment(TMPDIR=temporary)
            done = subprocess.run(command, env=env, capture_output=True, text=True)
            assert done.returncode == -signal.SIGKILL
            left.append(Path(done.stdout.strip()).parent)
        assert len(list(temporary.iterdir())) == 3
        sweep(path)
        assert set(temporary.iterdir()) == {mine, used.parent}
    assert [one for one in left if one.exists()] == []
