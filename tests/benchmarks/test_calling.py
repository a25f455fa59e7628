"""What variant calling costs besides the aligner and the caller."""

import shutil
from functools import partial

import numpy as np
import pandas as pd

import harness
from alignbench_core.formats.vcf.reader import read_vcf
from alignbench_core.formats.vcf.writer import spelled, vcf_text
from alignbench_core.measures.calls.judgement import judge
from alignbench_core.sequences import ragged
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.variants import Variants
from reports.text import duration, size
from simulators.fragments.targets import target_regions
from simulators.samples import sample_of
from simulators.samples.parameters import SampleGenome
from tests.benchmarks.racing import cpu_in_process, run
from tests.harness.lab import experiment
from tests.support import CHROMOSOME_20, need
from tests.variants import chromosome_20, save_fasta

READS = {"simulator": "illumina", "profile": "clean", "length": 150, "paired": True}
SAMPLE = {"snp_rate": 0.001, "indel_rate": 0.0002, "ploidy": 2}
BY_HAND = (
    "sh -c 'bwa mem g.fa s_1.fastq s_2.fastq | samtools sort -o s.bam && samtools index s.bam && "
    "bcftools mpileup -Ou -f g.fa s.bam | bcftools call -mv -o s.vcf'"
)


def calling(folder, aligner, reference, **data):
    data = READS | {"sample": SAMPLE} | data
    return experiment(folder, data, [aligner], reference=str(reference), calling="bcftools")


def swept(folder):
    shutil.rmtree(folder / "out", ignore_errors=True)
    return run("alignbench sweep e.yaml -o out -j 1 --no-report", folder)


def test_own_work_around_bwa_and_bcftools(bench, ecoli, tmp_path):
    need("bwa", "samtools", "bcftools")
    save_fasta(tmp_path / "g.fa", Reference.from_contigs({"part": ecoli.genome.bases[: 10**6]}))
    path = calling(tmp_path, "bwa-mem", "g.fa", coverage=30)
    flags = [f"-p{key}={value}" for key, value in READS.items() if key != "simulator"]
    flags += [f"-psample.{key}={value}" for key, value in SAMPLE.items()]
    run(f"alignbench simulate illumina g.fa -pcoverage=30 {' '.join(flags)} -o s", tmp_path)
    run("bwa index g.fa", tmp_path)

    def own():
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        return cpu_in_process(lambda: harness.sweep(path, tmp_path / "out", jobs=1, report=False))

    own()
    added, whole, by_hand = bench.medians(
        own, lambda: swept(tmp_path).cpu_seconds, lambda: run(BY_HAND, tmp_path).cpu_seconds
    )
    cell = pd.read_parquet(tmp_path / "out/results.parquet").iloc[0]
    programs = cell["cpu_seconds"] + cell["caller_seconds"]
    value = f"{duration(added)}, {added / programs:.0%} of their {duration(programs)}"
    accuracy = f"call F1 {cell['call_f1']:.2%}"
    job = "a sweep's own work around bwa mem and bcftools, sorting included: 1 Mb at 30×"
    bench.figure(job, value, "20%", added < 0.2 * programs, accuracy)
    job = "that sweep as a command, start-up included"
    bench.ratio(job, whole, "bwa, samtools and bcftools by hand", by_hand, 1 / 1.2)
    assert cell["call_f1"] > 0.97


def test_scoring_a_million_variants(bench, tmp_path):
    """One call in 50 is missing, one has a wrong genotype, and neighbours come as one record."""
    reference = chromosome_20()
    params = SampleGenome(snp_rate=0.015, indel_rate=0.002, ploidy=2)
    truth = sample_of(target_regions(reference, None, 0), params, 1).truth
    calls = with_neighbours_joined(reference, truth.variants)
    calls.rows["haplotypes"][1::50] = 1 + (calls.rows["haplotypes"][1::50] != 3) * 2
    records = spelled(reference, calls.take(np.arange(len(calls.rows)) % 50 > 0), 2, False)
    with (tmp_path / "calls.vcf").open("wb") as file:
        file.writelines(vcf_text(zip(reference.names, reference.lengths), records, "me"))

    def scored():
        return judge(reference, truth, read_vcf(tmp_path / "calls.vcf", reference).variants, 20)

    rows = scored().table.to_pandas()
    (seconds,) = bench.medians(partial(cpu_in_process, scored))
    accuracy = f"{rows['by_haplotype'].sum():,} matched by haplotype"
    job = "scoring a million variants, from the caller's VCF"
    bench.figure(job, duration(seconds), "10 s", seconds < 10, accuracy)
    assert (len(rows) > 10**6, rows["by_haplotype"].sum() > 10**4) == (True, True)
    assert 0.95 < (rows["outcome"] == "tp").sum() / len(truth.variants.rows) < 0.97


def with_neighbours_joined(reference, variants):
    """As freebayes writes them: two SNVs of one genotype within five bases are one record."""
    rows, changed = variants.rows.copy(), reference.genome.bases.copy()
    is_snv = (variants.spans == 1) & (variants.sizes == 1)
    changed[rows["start"][is_snv]] = variants.bases[rows["allele_start"][is_snv]]
    joins = is_snv[:-1] & is_snv[1:] & (np.diff(rows["start"]) < 5)
    firsts = np.flatnonzero(joins & (np.diff(rows["haplotypes"]) == 0))
    firsts = firsts[np.diff(firsts, prepend=-2) > 1]
    spans = rows["start"][firsts], rows["end"][firsts + 1]
    joined = Variants.of(rows["contig"][firsts], *spans, ragged.spans(changed, *spans))
    joined.rows["haplotypes"] = rows["haplotypes"][firsts]
    alone = ~np.isin(np.arange(len(rows)), [firsts, firsts + 1])
    return Variants.concatenate([variants.take(alone), joined]).in_order()


def test_time_follows_the_regions(bench, tmp_path):
    need("bcftools")
    start, bases = 1_000_000, chromosome_20().genome.bases
    save_fasta(tmp_path / "g.fa", Reference.from_contigs({"20": bases[: 2 * start]}))

    def seconds(reference):
        calling(
            tmp_path, "blasr", reference, coverage=30, regions=f"20:{start + 1}-{start + 500_000}"
        )
        whole, cells = swept(tmp_path), pd.read_parquet(tmp_path / "out/results.parquet")
        assert cells["call_f1"][0] > 0.95
        return whole.cpu_seconds - cells["cpu_seconds"][0]

    contenders = partial(seconds, CHROMOSOME_20), partial(seconds, "g.fa")
    for index_and_compile in contenders:
        index_and_compile()
    large, small = bench.medians(*contenders)
    job = "calling 500 kb of chromosome 20, without the aligner's time: on all 63 Mb"
    bench.ratio(job, large, "on its first 2 Mb", small)


def test_memory_is_level_in_coverage(bench, ecoli, tmp_path):
    need("bcftools")
    save_fasta(tmp_path / "g.fa", Reference.from_contigs({"part": ecoli.genome.bases[: 10**6]}))
    peaks = []
    for coverage in (10, 75, 300):  # the first compiles
        calling(tmp_path, "blasr", "g.fa", coverage=coverage)
        peaks.append(swept(tmp_path).peak_bytes)
    _, low, high = peaks
    value = f"{size(low)} at 75×, {size(high)} at 300×"
    bench.figure("peak memory of a sweep that calls 1 Mb", value, "level", high < 1.25 * low)
    starts = 10**6 - 500 + 1  # of a fragment of the usual length
    assert pd.read_parquet(tmp_path / "out/results.parquet")["reads"][0] == starts * 300 // 150
