"""On real genomes, against blastn, Prodigal and an annotation."""

import gzip
import io
import subprocess

import numpy as np
import pandas as pd
import pytest

from alignbench_core.formats.fastx import write_fasta
from contigs.inputs import read_sequences
from tests.contigs.cases import kmers
from tests.harness.lab import cli
from tests.support import CHOLERA, FLY_GENES, need

pytestmark = pytest.mark.peer


def scores(*arguments):
    text = cli("contigs", "score", *arguments).out
    print(text)
    return pd.read_csv(io.StringIO(text), sep="\t", index_col="level")[["sensitivity", "precision"]]


def test_cholera_contigs_go_where_blastn_puts_them_and_rebuild_their_own_strain(tmp_path):
    need(CHOLERA, "blastn")
    files = CHOLERA / "h1_contigs.fasta.gz", CHOLERA / "references/O395.fasta.gz"
    for step in ("place", "rebuild"):
        cli("contigs", step, *files, "-o", tmp_path / "out")
    for name, path in zip(("contigs.fa", "O395.fa"), files):
        (tmp_path / name).write_bytes(gzip.decompress(path.read_bytes()))
    command = [
        "blastn",
        "-query",
        "contigs.fa",
        "-subject",
        "O395.fa",
        "-outfmt",
        "6 qseqid sseqid score",
    ]
    text = subprocess.check_output(command, cwd=tmp_path, text=True)
    hits = pd.read_csv(io.StringIO(text), sep="\t", names=["contig", "chromosome", "score"])
    best = hits[hits["score"] == hits.groupby("contig")["score"].transform("max")]
    theirs = best.groupby("contig")["chromosome"].agg(set)
    ours = pd.read_parquet(tmp_path / "out/placements.parquet").set_index("contig")
    ours = ours[(ours["length"] >= 200) & ours.index.isin(theirs.index)]
    agree = [set(str(own).split()) <= theirs[name] for name, own in ours["candidates"].items()]
    print(f"{sum(agree)} of {len(agree)} agree; {(ours['status'] == 'tied').sum()} of them tied")
    assert np.mean(agree) >= 0.99

    finished = kmers(read_sequences(CHOLERA / "references/H1.fasta.gz"))
    before, after = (
        np.isin(finished, kmers(read_sequences(path)), assume_unique=True, invert=True).mean()
        for path in (files[1], tmp_path / "out/rebuilt.fasta")
    )
    print(
        f"25-mers of H1 that O395 lacks: {before:.2%}; that the rebuilt genome lacks: {after:.2%}"
    )
    assert after < 0.6 * before


def test_e_colis_genes_are_prodigals(ecoli, tmp_path):
    need("prodigal")
    with (tmp_path / "genome.fa").open("wb") as file:
        write_fasta(file, ecoli)
    subprocess.run("prodigal -q -i genome.fa -f gff -o known.gff".split(), cwd=tmp_path, check=True)
    assert "introns are off" in cli("contigs", "genes", "ecoli", "-o", tmp_path / "out").out
    sensitivity, precision = scores(
        tmp_path / "out/genes.gff3", tmp_path / "known.gff", "ecoli"
    ).loc["stop"]
    assert sensitivity >= 0.9
    assert precision >= 0.85


def test_fly_genes_that_were_not_trained_on(tmp_path):
    need(FLY_GENES)
    unseen = FLY_GENES.with_suffix(".test")
    run = cli("contigs", "genes", unseen, "--train", FLY_GENES, "-o", tmp_path)
    assert "486 known genes; introns are on" in run.out
    assert scores(tmp_path / "genes.gff3", unseen).loc["nucleotide"].min() >= 0.8
    proteins = (tmp_path / "proteins.fasta").read_text().splitlines()[1::2]
    assert all(protein[0] == "M" and "*" not in protein for protein in proteins)
