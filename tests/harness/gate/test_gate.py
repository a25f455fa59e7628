"""`check` as a whole, on aligners that are broken on purpose."""

import json
import re
import shutil
from xml.etree import ElementTree

import pytest

import harness
from aligners.base import Aligner
from aligners.bowtie import Bowtie
from simulators.illumina import Illumina
from tests.harness.lab import cli, experiment, illumina, refused, with_former_defaults
from tests.simulators.helpers import random_reference, write_fastq
from tests.support import ROOT, need
from tests.variants import save_fasta

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def updated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gate")
    path = experiment(folder, illumina(mismatch_shift=[-5, 30]), name="<a & b>")
    cli("check", path, "--update", "-j", 1)
    return folder


@pytest.fixture
def gated(updated, tmp_path):
    return shutil.copytree(updated, tmp_path / "gated") / "e.yaml"


def weaken(monkeypatch):
    align = Bowtie.align
    monkeypatch.setattr(
        Bowtie, "align", lambda *given: align(*given[:3], given[3].but(mismatches=0))
    )


def test_an_unchanged_aligner_passes_and_rewrites_the_same_baseline(gated):
    before = gated.with_suffix(".baseline.json").read_text()
    assert "passed (2 same)" in cli("check", gated, "-j", 1).out
    cli("check", gated, "--update", "-j", 1)
    assert gated.with_suffix(".baseline.json").read_text() == before


def test_a_weakened_aligner_fails_with_the_reads_it_lost(gated, tmp_path, monkeypatch):
    weaken(monkeypatch)
    files = "--junit", tmp_path / "gate.xml", "--markdown", tmp_path / "gate.md"
    out = cli("check", gated, "-j", 1, *files, code=1).out
    assert out.count("FAIL worse") == 1
    assert all(words in out for words in ["mismatch_shift=-5", "points", "correct → unmapped"])
    suite = ElementTree.parse(tmp_path / "gate.xml").getroot()
    assert (suite.get("name"), suite.get("tests"), suite.get("failures")) == ("<a & b>", "2", "1")
    assert r"\<a \& b\>" in (tmp_path / "gate.md").read_text()
    assert harness.check(gated, jobs=1, overrides={"check.tolerance": 0.9}).passed


def test_a_missing_cell_fails(gated):
    out = cli("check", gated, "-j", 1, "--set", "mismatch_shift=[-5, 20]", code=1).out
    assert "FAIL missing" in out
    assert "ok   new" in out


def test_a_crash_fails_and_never_becomes_the_baseline(gated, monkeypatch):
    before = gated.with_suffix(".baseline.json").read_text()
    monkeypatch.setattr(Bowtie, "align", lambda *_: 1 / 0)
    assert "ZeroDivisionError" in cli("check", gated, "-j", 1, code=1).out
    cli("check", gated, "--update", "-j", 1, code=1)
    assert gated.with_suffix(".baseline.json").read_text() == before


def test_an_unusable_baseline_is_refused(gated):
    baseline = gated.with_suffix(".baseline.json")
    content = json.loads(baseline.read_text())
    assert "another scoring" in refused("check", gated, "--set", "scoring=position")
    assert "not overwritten" in refused("check", gated, "--update", "--baseline", gated)
    baseline.write_text(json.dumps(content | {"format_version": 99}))
    assert "newer" in refused("check", gated)
    baseline.write_text(json.dumps(content)[:200])
    assert baseline.name in refused("check", gated)
    baseline.unlink()
    assert "--update" in refused("check", gated)


def clip_60_percent(found):
    """Bowtie's CIGARs are one M, so each alignment keeps its start and its first 40%."""
    rows, kept = found.rows, found.rows["read_length"] * 2 // 5
    rows["end"], rows["read_end"] = rows["start"] + kept, kept
    found.cigars[rows["cigar_start"]] = kept << 4


def invert_mapq(found):
    found.rows["mapq"] = 60 - found.rows["mapq"]


def drop_mapq(found):
    found.rows["mapq"] = 255


def break_bowtie(monkeypatch, damage):
    align = Bowtie.align

    def broken(*given):
        damage(found := align(*given))
        return found

    monkeypatch.setattr(Bowtie, "align", broken)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (clip_60_percent, "base_accuracy fell from"),
        (invert_mapq, "confident_error_rate rose from"),
        (drop_mapq, "confident_hit_rate can no longer be measured"),
    ],
)
def test_a_build_that_keeps_its_hit_rate_fails_on_what_it_broke(damage, words, gated, monkeypatch):
    break_bowtie(monkeypatch, damage)
    out = cli("check", gated, "-j", 1, code=1).out
    assert out.count(words) == 2
    assert f"{words.split()[0]} in 2 cells" in out.splitlines()[-1]
    verdict = harness.check(gated, jobs=1, overrides={"check.measures": ["hit_rate"]})
    assert verdict.passed
    assert all(cell.before == cell.after for cell in verdict.cells)


def test_a_released_baseline_gates_the_hit_rate_and_says_what_it_leaves_out(tmp_path, monkeypatch):
    path = shutil.copytree(ROOT / "tests/stored/v1", tmp_path / "v1") / "e.yaml"
    baseline = with_former_defaults(path).with_suffix(".baseline.json")
    content = json.loads(baseline.read_text())
    content["cells"] = [one for one in content["cells"] if not one["data"].startswith("long")]
    baseline.write_text(json.dumps(content))
    assert "holds no confident_error_rate" in cli("check", path, "-j", 1).err
    assert "holds no base_accuracy" in refused(
        "check", path, "--set", "check.measures=base_accuracy"
    )
    run = Aligner.run

    def lose_half(*given):
        found = run(*given)
        return found._replace(rows=found.rows[found.rows["read"] % 2 == 0])

    monkeypatch.setattr(Aligner, "run", lose_half)
    assert "hit_rate fell" in cli("check", path, "-j", 1, code=1).out


@pytest.mark.peer
def test_a_released_baseline_gates_once_a_moved_default_is_written_out(tmp_path):
    data = {"simulator": "rna", "hidden_junctions": 0, "profile": "noisy", "reads": 1000}
    genome = {"synthetic": {"length": 20_000, "genes": 3, "intron_length": 300}}
    need("hisat2")
    path = experiment(tmp_path, data, ["hisat2"], reference=genome)
    cli("check", path, "--update", "-j", 1)
    saved = path.with_suffix(".baseline.json")
    old = json.loads(saved.read_text().replace(" hidden_junctions=0 profile=noisy reads=1000", ""))
    old["conditions"]["edition"] = 3
    saved.write_text(json.dumps(old))
    assert "passed (1 same)" in cli("check", path, "-j", 1).out
    experiment(tmp_path, {"simulator": "rna"}, ["hisat2"], reference=genome)
    lines = "add 'hidden_junctions: 0' and 'profile: noisy' to the data set 'rna'"
    assert lines in refused("check", path, "-j", 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "line", "words"),
    [
        ({}, {"preset": "clr"}, "'preset: clr'"),
        (
            {"preset": "nanopore", "accuracy": [0.9, 0.95]},
            {"profile": "uniform"},
            "'profile: uniform'",
        ),
        ({"accuracy": 0.9}, {}, None),
        (
            {"accuracy": 0.9, "sample": {"structural_variants": 1, "ploidy": 2}},
            {"sample": {"structural_variants": 1, "ploidy": 2, "model": "uniform"}},
            "'model: uniform' under 'sample'",
        ),
        (
            {"preset": "clr", "sample": {"snp_rate": 0.01}},
            {"sample": {"snp_rate": 0.01, "model": "uniform"}},
            "'model: uniform' under 'sample'",
        ),
    ],
)
def test_long_reads_of_a_released_baseline_take_one_line_at_most(old, line, words, tmp_path):
    data = {"simulator": "pacbio", "reads": 20, "length": 500} | old
    path = experiment(tmp_path, data | line, ["wave"])
    cli("check", path, "--update", "-j", 1)
    saved = path.with_suffix(".baseline.json")
    added = " profile=uniform| sample.model=uniform" + "| preset=clr" * ("preset" in line)
    content = json.loads(re.sub(added, "", saved.read_text()))
    content["conditions"]["edition"] = 3
    saved.write_text(json.dumps(content))
    assert re.search(r"passed \(\d same\)", cli("check", path, "-j", 1).out)
    if words:
        message = refused("check", experiment(tmp_path, data, ["wave"]), "-j", 1)
        assert f"add {words} to the data set 'pacbio'. " in message


@pytest.mark.slow
def test_a_released_baseline_of_planted_variants_names_its_line_and_knows_its_genome(tmp_path):
    genome = save_fasta(tmp_path / "g.fa", reference := random_reference(20_000))
    write_fastq(tmp_path / "r.fq", "illumina", reference, reads=100)

    def planted(**more):
        data = {"simulator": "anchored", "path": "r.fq", "plant": {"snp_rate": 0.01, **more}}
        return experiment(tmp_path, data, reference="g.fa")

    cli("check", planted(model="uniform"), "--update", "-j", 1)
    saved = tmp_path / "e.baseline.json"
    content = json.loads(saved.read_text().replace(" plant.model=uniform", ""))
    assert "reference 'g.fa planted with snp_rate=0.01'" in content["conditions"]  # as released
    content["conditions"]["edition"] = 3
    saved.write_text(json.dumps(content))
    assert "add 'model: uniform' under 'plant'" in refused("check", planted(), "-j", 1)
    assert "passed (1 same)" in cli("check", planted(model="uniform"), "-j", 1).out
    genome.write_text(genome.read_text() + "ACGT\n")
    assert "made with another reference" in refused("check", tmp_path / "e.yaml", "-j", 1)


def test_a_named_measure_is_gated_and_damage_to_its_reads_is_noticed(tmp_path, monkeypatch):
    path = experiment(tmp_path, check={"measures": ["clipped_rate"]})
    assert "no cell has indel_recall" in refused(
        "check", path, "--update", "-j", 1, "--set", "check.measures=indel_recall"
    )
    cli("check", path, "--update", "-j", 1)
    break_bowtie(monkeypatch, clip_60_percent)
    assert "clipped_rate rose from 0.00% to 60.00%" in cli("check", path, "-j", 1, code=1).out
    assert "another scoring" in refused("check", path, "--set", "scoring.min_mapq=5")
    baseline = path.with_suffix(".baseline.json")
    baseline.write_text(baseline.read_text().replace('"counts": "Q', '"counts": "A'))
    assert "do not agree" in refused("check", path)


@pytest.mark.peer
def test_a_change_behind_a_wrapper_script_fails_the_gate(tmp_path):
    need("minimap2")

    def script(name, line):
        (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
        (tmp_path / name).chmod(0o755)

    script("mine.sh", f'exec "{tmp_path}/inner.sh" "$@"')
    script("inner.sh", 'exec minimap2 -x sr "$@"')
    tools = {"mine": {"like": "minimap2", "program": "./mine.sh"}}
    path = experiment(tmp_path, illumina(length=100), [{"tool": "mine"}], tools=tools)
    assert "mine runs mine.sh" in cli("sweep", path, "--dry-run").err
    cli("check", path, "--update", "-j", 1)
    said = cli("check", path, "-j", 1).err
    assert "the reads have no indels" in said
    assert "--update" not in said
    script("inner.sh", 'case "$*" in *"-d "*) set -- -k 28 -w 60 "$@";; esac; minimap2 -x sr "$@"')
    assert "hit_rate fell" in cli("check", path, "-j", 1, code=1).out
    script("inner.sh", "echo panic >&2; exit 3")
    assert "-o DIR keeps its log" in cli("check", path, "-j", 1, code=1).out
    out = cli("check", path, "-j", 1, "-o", tmp_path / "kept", code=1).out
    assert str(next((tmp_path / "kept/logs").iterdir())) in out


@pytest.mark.parametrize("is_released", [False, True])
def test_a_correction_to_a_simulator_does_not_pass_for_a_change_in_an_aligner(
    is_released, gated, tmp_path, monkeypatch
):
    path = (
        shutil.copytree(ROOT / "tests/stored/v3", tmp_path / "v3") / "e.yaml"
        if is_released
        else gated
    )
    monkeypatch.setattr(Illumina, "version", Illumina.version + 1)
    assert "another version of the simulator 'illumina'" in refused("check", path)
