"""Placing contigs and finding genes."""

import gzip
import shutil

import numpy as np
import pandas as pd
import pytest

import harness
from alignbench_core.formats.fastx import read_reference, write_fasta
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from aligners.dp.search import best_scores
from contigs.genes.accuracy import accuracy
from contigs.genes.annotation import read_annotation
from contigs.genes.search import prepare
from contigs.inputs import read_sequences
from contigs.parameters import GeneParams, PlaceParams
from reports.text import duration, percent, size
from tests.benchmarks.racing import cpu_in_process, cpu_of, run
from tests.contigs.cases import mutated, named, texts
from tests.support import CHOLERA, CHROMOSOME_X, FLY_GENES, need


@pytest.fixture
def cholera(tmp_path):
    need(CHOLERA)
    for name, path in [("contigs.fa", "h1_contigs"), ("genome.fa", "references/O395")]:
        (tmp_path / name).write_bytes(gzip.decompress((CHOLERA / f"{path}.fasta.gz").read_bytes()))
    return tmp_path


def test_placing_cholera(cholera, bench):
    def ours():
        shutil.rmtree(cholera / "out", ignore_errors=True)
        return cpu_of("alignbench contigs place contigs.fa genome.fa -j 1 -o out", cholera)

    ours()
    run("makeblastdb -dbtype nucl -in genome.fa", cholera)
    own, peer = bench.medians(
        ours, lambda: cpu_of("blastn -db genome.fa -query contigs.fa -outfmt 6", cholera)
    )
    bench.ratio("contigs place: V. cholerae", own, "blastn", peer, 1 / 3)
    whole = run("alignbench contigs run contigs.fa genome.fa -o whole", cholera)
    value = f"{duration(whole.wall_seconds)}, {size(whole.peak_bytes)}"
    bench.figure(
        "contigs run: V. cholerae, wall time, one run",
        value,
        "5 min, 2 GB",
        whole.wall_seconds < 300 and whole.peak_bytes < 2e9,
    )
    assert (cholera / "whole/report.html").exists()


def test_the_size_of_garzon_alfonsos_job(ecoli, bench, tmp_path):
    """Seven chromosomes of 12.15 Mb in all, cut from three bacterial genomes."""
    need(CHOLERA)
    others = [
        read_reference(CHOLERA / f"references/{name}.fasta.gz") for name in ("O395", "O1_Inaba")
    ]
    bases = np.concatenate([one.genome.bases for one in (ecoli, *others)])[:12_150_000]
    reference = Reference.from_contigs(dict(zip("1234567", np.array_split(bases, 7))))
    with (tmp_path / "genome.fa").open("wb") as file:
        write_fasta(file, reference)
    options = "-p reads=32510 -p length=135 -p divergence=0.02 -p contaminants=0.03"
    run(f"alignbench simulate contigs genome.fa {options} -o c", tmp_path)
    done = run("alignbench contigs place c.fastq genome.fa --method exact -o out", tmp_path)
    table = pd.read_parquet(tmp_path / "out/placements.parquet")
    fair = harness.evaluate(
        tmp_path / "out/placements.paf", tmp_path / "c.truth.sam", tmp_path / "genome.fa"
    )["fair_hit_rate"]
    bench.figure(
        "contigs place --method exact: 32,510 contigs on 12.15 Mb, wall time, one run",
        f"{duration(done.wall_seconds)}, {size(done.peak_bytes)}",
        "10 min, 2 GB",
        done.wall_seconds <= 600 and done.peak_bytes < 2e9,
        f"{percent(fair)} at the origin or an equal copy",
    )
    assert (table["method"] == "exact").all()
    sample, contigs = (
        table.dropna(subset="score").index[::300],
        read_sequences(tmp_path / "c.fastq"),
    )
    batch = ReadBatch.from_arrays([contigs.contig(number) for number in sample])
    every_cell = best_scores(batch, reference.genome, PlaceParams().scoring(), "local", True)
    assert every_cell.max(axis=1).tolist() == table["score"][sample].tolist()


def test_gene_search_is_linear(bench):
    need(CHROMOSOME_X, FLY_GENES)
    bases, known = (
        read_reference(CHROMOSOME_X).genome.bases[20_000_000:],
        read_annotation(FLY_GENES),
    )
    parts = [Reference.from_contigs({"part": bases[:length]}) for length in (1_000_000, 4_000_000)]
    finder, _ = prepare(parts[0], GeneParams(), (known.sequences, known.on(known.sequences)), None)
    assert finder.find(parts[0])
    one, four = bench.medians(*(lambda p=p: cpu_in_process(lambda: finder.find(p)) for p in parts))
    bench.figure(
        "contigs genes with introns: 1 and 4 Mb of chrX",
        f"{duration(one)}, {duration(four)}",
        "60 s a Mb",
        four < 240,
    )


@pytest.mark.parametrize(
    "weight", ["coding log-odds", "alignment to other genes", "alignment to a relative's genes"]
)
def test_fly_genes(weight, bench, rng):
    """The relative is simulated: the true coding sequences with a tenth of their bases changed."""
    need(FLY_GENES)
    train, test = (read_annotation(FLY_GENES.with_suffix(end)) for end in (".train", ".test"))

    def coding(known):
        bases = known.sequences.contigs()
        genes = known.on(known.sequences)
        return Reference.from_contigs(
            {str(n): g.spliced(bases[g.sequence]) for n, g in enumerate(genes)}
        )

    similar = (
        named([mutated(rng, text, 0.1, 0) for text in texts(coding(test))])
        if "relative" in weight
        else coding(train)
    )
    params = GeneParams(weight=weight.split()[0])
    finder, _ = prepare(
        test.sequences, params, (train.sequences, train.on(train.sequences)), similar
    )
    table = accuracy(finder.find(test.sequences), test.on(test.sequences)).set_index("level")
    shares = [
        f"{level} {row.sensitivity:.0%} and {row.precision:.0%}"
        for level, row in table[:3].iterrows()
    ]
    met = table.loc["nucleotide", ["sensitivity", "precision"]].min() >= 0.8
    bench.figure(
        f"100 unseen fly loci by {weight}",
        "",
        "80% by nucleotide",
        met,
        f"sensitivity and precision: {', '.join(shares)}",
    )
    assert table["annotated"]["gene"] == 100
