import re

import numpy as np
import pytest

from aligners.registry import ALIGNERS
from harness.explain.causes import Errors, broken_limit, count_misses
from harness.explain.cells import ExplainedSweep
from harness.steps.tool import Tool
from tests.harness.lab import cli, experiment, illumina, refused, sweep
from tests.support import need, random_dna


def read_with(mismatches=(), insertions=()):
    kinds = {**dict.fromkeys(mismatches, "X"), **dict.fromkeys(insertions, "I")}
    columns = "".join(kinds.get(at, "=") for at in range(50))
    return Errors(columns, np.array(mismatches, int), np.full(len(mismatches), 24, np.uint8))


@pytest.mark.parametrize(
    ("name", "setting", "errors", "cause"),
    [
        ("bowtie", {}, read_with([], [9]), "indel"),
        ("bowtie", {}, read_with([0, 1, 27]), "mismatches"),
        ("bowtie", {}, read_with([0, 1, 28]), "quality"),
        ("bowtie", {"round_qualities": True}, read_with([0, 1, 28]), "other"),
        ("bowtie", {"policy": "mismatches"}, read_with([0, 1, 28]), "mismatches"),
        ("bowtie", {"policy": "mismatches", "max_quality_sum": 0}, read_with([0, 1]), "other"),
        ("bwa", {}, read_with([1, 2], [9]), "other"),
        ("bwa", {}, read_with([1, 2], [9, 10]), "indel"),
        ("bwa", {"gaps": False}, read_with([], [9]), "indel"),
        ("bwa", {"seed_length": 10, "seed_differences": 1}, read_with([1, 9]), "mismatches"),
        ("bwa", {}, read_with([1, 2, 3]), "quality"),
        ("bwa", {"max_quality_sum": None}, read_with([1, 2, 3]), "other"),
        ("blasr", {}, read_with([12, 25, 38]), "no seed"),
        ("blasr", {}, read_with([13, 25, 38]), "other"),
        ("wave", {"seeds": "exact"}, read_with([12, 36], [24]), "no seed"),
        ("wave", {}, read_with([12, 36], [24]), "other"),
    ],
)
def test_the_first_limit_broken_is_the_cause(name, setting, errors, cause):
    aligner = ALIGNERS.get(name)
    assert broken_limit(errors, aligner.tracer.reach(aligner.parameters(**setting))) == cause


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explain")
    aligners = ["bowtie", {"aligner": "bwa", "max_steps": [20, 10**6]}, "wave"]
    cells, reads, _ = sweep(experiment(folder, illumina(reads=400, indel_rate=0.01), aligners))
    return folder / "out", cells, reads


@pytest.mark.slow
def test_an_exhaustive_search_misses_no_read_without_a_cause(results):
    folder, cells, _ = results
    opened = ExplainedSweep(folder)
    counts = [one.counts for one in count_misses(opened, opened.choose(None, [])).values()]
    assert [counts[n].total() for n in range(4)] == list(cells["reads"] - cells["correct"])
    assert counts[0]["other"] == counts[2]["other"] == 0
    assert counts[1]["work limit"] == cells["gave_up"][1] > 0
    assert counts[2]["repeat"] == cells["equivalent"][2] > 0
    assert "no seed" in cli("explain", folder).out


@pytest.mark.slow
@pytest.mark.drawn
def test_one_read_shows_both_alignments_and_the_search(results, tmp_path):
    folder, _, reads = results
    read = reads.query("cell == 2 and outcome == 'correct' and true_mismatches == 1").iloc[0]
    out = cli("explain", folder, "--cell", 2, "--read", read["read"], "--steps", 5000).out
    assert re.search(rf"True: \S+ \[{read['true_start']:.0f}, ", out)
    assert "Reported with MAPQ" in out
    assert f"{read['true_start']:.0f}" in out.rpartition("positions:")[2]
    plot = tmp_path / "dots.png"
    cli("explain", folder, "--where", "aligner=wave", "--read", read["read"], "--plot", plot)
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert "0 to 399" in refused("explain", folder, "--cell", 0, "--read", 400)


def test_two_words():
    lines = cli("explain", "googol", "lol").out.splitlines()
    assert (lines[0], lines[-1]) == ("D = 0 1 1", "positions: 3, 4")
    assert cli("explain", "googol", "lol", "-p", "differences=0").out.endswith("none\n")


@pytest.mark.slow
def test_a_tools_stored_alignment_is_shown_with_its_intron(tmp_path, rng, monkeypatch):
    need("minimap2")
    left, right = random_dna(rng, 1300), random_dna(rng, 1300)
    (tmp_path / "g.fa").write_text(f">chr\n{left}GT{random_dna(rng, 496)}AG{right}\n")
    line = f"r\t0\tchr\t1001\t60\t300M500N300M\t*\t0\t0\t{left[1000:]}{right[:300]}\t*\n"
    (tmp_path / "truth.sam").write_text(line)
    entry = {"tool": "minimap2", "options": {"-x": "splice"}}
    data = {"simulator": "file", "truth": "truth.sam"}
    cells, _, _ = sweep(experiment(tmp_path, data, [entry], reference="g.fa"))
    assert (cells["identity"][0], cells["mean_deletions"][0]) == (1, 0)
    monkeypatch.setattr(Tool, "start", lambda *_: pytest.fail("aligned again"))
    out = cli("explain", tmp_path / "out", "--read", 0).out
    assert out.count("300M500N300M") == out.count("500 bases of the reference are skipped") == 2
    assert out.count("0 mismatched, 0 inserted and 0 deleted") == 2
