import json

import pandas as pd
import pytest

from alignbench_core.sequences import alphabet
from contigs.placement import Placer
from harness.contigs import chromosome_steps
from tests.harness.lab import cli, experiment, refused, sweep
from tests.support import random_dna

pytestmark = pytest.mark.slow
ODD = "<b>=1"


@pytest.fixture(scope="module")
def files(tmp_path_factory, ecoli):
    """Contigs, and two files with a chromosome each."""
    folder, genome = tmp_path_factory.mktemp("contigs"), alphabet.decode(ecoli.contig(0)[:70_000])
    entries = f">007\n{genome[:45_000]}\n", f">{ODD}\n{genome[45_000:]}\n"
    for name, text in zip(("1.fa", "2.fa", "all.fa"), (*entries, "".join(entries))):
        (folder / name).write_text(text)
    given = "-p", "reads=200", "-p", "contaminants=0.05"
    cli("simulate", "contigs", folder / "all.fa", *given, "-o", folder / "c")
    return folder / "c.fastq", folder / "1.fa", folder / "2.fa"


@pytest.mark.drawn
def test_a_whole_run_is_right_and_resumes(files, tmp_path):
    command = "contigs", "run", *files, "-o", tmp_path, "-p", "significance.max_cells=1e8"
    first = cli(*command)
    truth = (
        "--truth",
        files[0].with_name("c.truth.sam"),
        "--reference",
        files[0].with_name("all.fa"),
    )
    scores = json.loads(cli("evaluate", tmp_path / "placements.paf", *truth, "--json").out)
    assert (scores["fair_hit_rate"], scores["false_mapped"]) == (1, 0)
    page = (tmp_path / "report.html").read_text()
    assert ODD not in page
    assert "&lt;b&gt;=1" in page
    assert {path.stem for path in tmp_path.glob("figures/*.svg")} == {
        "gap-costs",
        "chance-scores",
        "coverage",
        "genes",
    }
    assert (pd.read_csv(tmp_path / "support.tsv", sep="\t")["gene_hits"] > 0).mean() > 0.7

    rebuilt = (tmp_path / "rebuilt.fasta").read_bytes()
    (tmp_path / "rebuilt.fasta").write_bytes(rebuilt[:100])
    again = cli(*command)
    assert (again.out, again.err.count("done before")) == (first.out, 6)
    assert (tmp_path / "rebuilt.fasta").read_bytes() == rebuilt
    cli("contigs", "place", *files, "-o", tmp_path, "-p", "seed=5")
    assert [*tmp_path.glob("report.html"), *tmp_path.glob("figures/*")] == []
    assert "another command" in refused("sweep", experiment(files[0].parent), "-o", tmp_path)


def test_interrupted_placing_keeps_its_chunks(files, tmp_path, monkeypatch):
    monkeypatch.setattr(chromosome_steps, "_CHUNK_BASES", 20_000)
    calls, place = [], Placer.place

    def counted(placer, contigs):
        calls.append(len(contigs))
        if len(calls) == 4:
            raise KeyboardInterrupt
        return place(placer, contigs)

    cli("contigs", "place", *files, "-o", tmp_path / "whole", "-j", 2)
    monkeypatch.setattr(Placer, "place", counted)
    for code in (130, 0):
        cli("contigs", "place", *files, "-o", tmp_path / "parts", "-j", 1, code=code)
    assert sum(calls) == 200 + calls[3]
    for name in ("placements.tsv", "placements.paf"):
        assert (tmp_path / "parts" / name).read_text() == (tmp_path / "whole" / name).read_text()


def test_each_step_runs_alone(files, tmp_path):
    out = "-o", tmp_path
    assert (
        "means nothing" in cli("contigs", "gap-costs", *files, *out, "-p", "method=regression").out
    )
    assert "Gumbel" in cli("contigs", "significance", *files, *out, "-p", "max_cells=1e8").out
    cli("align", "blasr", files[0].with_name("all.fa"), files[0], "-o", tmp_path / "other.bam")
    assert (
        "from contigs"
        in cli("contigs", "rebuild", *files, *out, "--placements", tmp_path / "other.bam").out
    )
    cli("contigs", "genes", files[1], *out)
    genes = pd.read_csv(tmp_path / "genes.tsv", sep="\t", dtype={"chromosome": str})
    known = (tmp_path / "genes.fasta").rename(tmp_path / "known.fa")
    assert (
        f"{len(genes)} hit a known gene"
        in cli("contigs", "support", known, "--known", known, *out).out
    )

    gene = genes[genes["strand"] == "-"].iloc[0]
    window = "--window", f"007:{gene['start'] + 1}-{gene['end']}:-", "-p", "introns=true"
    similarity = "-p", "weight=alignment", "--similar", known, "-p", "max_length=5000"
    cli("contigs", "genes", files[1], *out, *window, *similarity)
    assert "color=red" in (tmp_path / "window.dot").read_text()
    similar = pd.read_csv(tmp_path / "genes.tsv", sep="\t")
    assert similar["coding_bases"].sum() > 0.85 * genes["coding_bases"].sum()


def test_an_unrelated_organism_stays_unplaced(files, tmp_path, rng):
    (tmp_path / "c.fa").write_text("".join(f">{n}\n{random_dna(rng, 200)}\n" for n in range(30)))
    (tmp_path / "g.fa").write_text(f">g\n{random_dna(rng, 3000)}\n")
    run = cli("contigs", "run", tmp_path / "c.fa", tmp_path / "g.fa", "-o", tmp_path / "out")
    assert "0 are placed, 0 tied and 30 unplaced" in run.out


def test_bad_input_is_named(files, tmp_path):
    out, bad = ("-o", tmp_path / "out"), tmp_path / "bad.fa"
    for text, words in [("", "empty"), (">a\nACGT\n>a\nACGT\n", "named 'a'")]:
        bad.write_text(text)
        assert words in refused("contigs", "run", bad, files[1], *out)
    assert "also the name" in refused("contigs", "run", *files, files[1], *out)
    assert "means nothing" in refused("contigs", "run", *files, *out, "-p", "place.gap_extend=0.5")
    assert "random bases" in refused("contigs", "place", *files, *out, "-p", "match=7")
    assert not (tmp_path / "out").exists()


def test_a_sweep_shows_placement_falling_with_divergence(tmp_path):
    data = {"simulator": "contigs", "reads": 60, "length": 80, "divergence": [0, 0.25]}
    cells, _, _ = sweep(experiment(tmp_path, data, ["blast"]))
    assert cells["fair_hit_rate"][0] == 1 > 0.6 > cells["fair_hit_rate"][1]
    assert cells["mean_mismatches"].tolist() == [0, pytest.approx(18, abs=4)]
