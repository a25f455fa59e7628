import json
from xml.etree import ElementTree

import pytest

import harness
from aligners.bowtie import Bowtie
from tests.harness.lab import cli, experiment, illumina, refused


@pytest.fixture
def gated(tmp_path):
    path = experiment(tmp_path, illumina(mismatch_shift=[-5, 30]), name="<a & b>")
    cli("check", path, "--update", "-j", 1)
    return path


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


def test_an_improvement_passes_and_is_shown(gated, monkeypatch):
    with monkeypatch.context() as patch:
        weaken(patch)
        cli("check", gated, "--update", "-j", 1)
    assert "ok   better" in cli("check", gated, "-j", 1).out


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
