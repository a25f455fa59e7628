"""What steps and strata cost."""

import json
import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest

import harness
from alignbench_core.formats.bed import bed_text
from alignbench_core.measures.strata.kinds import KINDS
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from reports.text import duration, size
from tests.benchmarks.racing import cache_in, cpu_in_process, run
from tests.benchmarks.test_calling import SAMPLE, swept
from tests.harness.lab import experiment
from tests.support import CHROMOSOME_20, PLASMODIUM, need
from tests.variants import chromosome_20, save_fasta

LIBRARY = {"paired": True, "coverage": 30, "adapter": "truseq", "pcr_duplicates": 0.1}
LIBRARY |= {"fragment_length": 250}


@pytest.mark.parametrize(
    ("aligner", "genome", "region"),
    [
        ("bwa-mem", "chromosome 20", "20:1000001-3000000"),
        ("minimap2", "chromosome 20", "20:1000001-3000000"),
        ("minimap2", "E. coli", "U00096.2:1-1000000"),
    ],
)
def test_a_pipeline_against_its_commands(aligner, genome, region, bench, ecoli, tmp_path):
    need("fastp", "bwa", "minimap2", "samtools", "bcftools")
    save_fasta(tmp_path / "reference.fa", ecoli if genome == "E. coli" else chromosome_20())
    data = LIBRARY | {"regions": region}
    flags = [f"-p{key}={value}" for key, value in data.items()]
    flags += [f"-psample.{key}={value}" for key, value in SAMPLE.items()]
    run(f"alignbench simulate illumina reference.fa {' '.join(flags)} -o reads", tmp_path)
    header = {"reference": "reference.fa", "steps": ["fastp", "markdup"], "calling": "bcftools"}
    experiment(tmp_path, data | {"simulator": "illumina", "sample": SAMPLE}, [aligner], **header)
    swept(tmp_path)
    (command,) = json.loads((tmp_path / "out/answer.json").read_text())[0]["command"]
    trimming, aligning, *others = command.splitlines()
    indexing, aligning = aligning.split(" && ", 1)
    run(indexing, tmp_path)
    (tmp_path / "by_hand.sh").write_text("\n".join([trimming, aligning, *others]))
    ours, by_hand = bench.medians(
        lambda: swept(tmp_path).cpu_seconds, lambda: run("sh by_hand.sh", tmp_path).cpu_seconds
    )
    cell = pd.read_parquet(tmp_path / "out/results.parquet").iloc[0]
    job = f"a sweep of fastp, {aligner}, markdup and bcftools: {cell['reads']:,} reads of {genome}"
    accuracy = f"call F1 {cell['call_f1']:.2%}"
    bench.ratio(job, ours, "its commands by hand", by_hand, 1 / 1.2, accuracy)
    assert cell["call_f1"] > 0.95


def test_finding_the_strata(bench, tmp_path):
    need(PLASMODIUM)
    bases = chromosome_20().genome.bases
    part = Reference.from_contigs({"20": bases[: len(bases) // 4]})
    genomes = {"chromosome 20": CHROMOSOME_20, "P. falciparum": PLASMODIUM}
    genomes["a quarter of chromosome 20"] = save_fasta(tmp_path / "part.fa", part)
    peaks = {}

    def found(name):
        for folder in "beds", "cache/strata":
            shutil.rmtree(tmp_path / folder, ignore_errors=True)
        done = run(f"alignbench strata {genomes[name]} -o beds", tmp_path)
        peaks[name] = done.peak_bytes
        return done.cpu_seconds

    with cache_in(tmp_path):
        cold = found("chromosome 20")
        value = f"{duration(cold)} and {size(peaks['chromosome 20'])}"
        is_met = cold < 60 and peaks["chromosome 20"] < 2e9
        bench.figure("`strata` of chromosome 20, cold", value, "a minute and 2 GB", is_met)
        seconds = bench.medians(*(partial(found, name) for name in genomes))
    for name, own in zip(genomes, seconds):
        bench.figure(f"`strata` of {name}", f"{duration(own)} and {size(peaks[name])}")
    is_met = seconds[0] < 4.4 * seconds[2]
    bench.target("four times the genome", "four times the time", is_met)


@pytest.mark.parametrize("share", [0.01, 0.2])
def test_scoring_in_many_strata(share, bench, ecoli, tmp_path, rng):
    """Each file covers a share of the genome, in intervals of 200 bases."""
    files, length = 200, len(ecoli.genome.bases)
    for number in range(files):
        starts = np.sort(rng.integers(0, length - 200, int(share * length / 200)))
        text = bed_text(ecoli, Regions.covered(starts, starts + 200))
        (tmp_path / f"{number}.bed").write_bytes(text)
    (tmp_path / "t.tsv").write_text("".join(f"s{n}\t{n}.bed\n" for n in range(files)))
    data = {"simulator": "illumina", "paired": True, "reads": 1_000_000}
    path = experiment(tmp_path, data, ["blasr"], reference="ecoli")

    def scored(strata):
        """The store has the alignments, with the measurements of other strata."""
        shutil.rmtree(out := tmp_path / "out", ignore_errors=True)
        shutil.copytree(tmp_path / "aligned", out)
        options = {"jobs": 1, "report": False, "overrides": {"strata": strata}}
        return cpu_in_process(lambda: harness.sweep(path, out, **options))

    other = {"strata": ["extreme_gc"]}
    harness.sweep(path, tmp_path / "aligned", jobs=1, report=False, overrides=other)
    contenders = [partial(scored, one) for one in ([*KINDS, "t.tsv"], [*KINDS], "t.tsv", [])]
    for compile_and_parse in contenders:
        compile_and_parse()
    both, built_in, alone, none = bench.medians(*contenders)
    job = f"scoring a million stored reads in {files} BED files, each of {share:.0%} of the genome"
    bench.ratio(job, alone, "in no stratum", none, 1 / 1.2)
    bench.ratio("the same with the built-in strata", both, "in those alone", built_in, 1 / 1.2)
