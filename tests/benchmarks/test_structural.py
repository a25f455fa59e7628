"""Structural variants: scoring beside Truvari, and the built-ins beside minimap2."""

from functools import partial

import pytest

import harness
from alignbench_core.formats.vcf.structural import read_structural
from alignbench_core.measures.strata.definition import built_in
from alignbench_core.measures.structural.counting import counts_of
from alignbench_core.measures.structural.judgement import judge
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from tests.benchmarks.racing import cpu_in_process, fresh, run
from tests.harness.lab import experiment
from tests.structural import BENCH, NARROW, indexed, truvari, write_truth_and_calls
from tests.support import CHROMOSOME_20, need
from tests.variants import chromosome_20, save_fasta

DATA = {"coverage": 15, "regions": "20:1000001-5000000"}
SAMPLE = {"snp_rate": 0.001, "indel_rate": 0.0001, "structural_variants": 200, "ploidy": 2}


@pytest.mark.parametrize("copies", [1, 5])
def test_scoring_30_000_calls(copies, bench, tmp_path):
    """Truvari compares all pairs in a cluster, so it is at its best where they are sparse."""
    need("truvari", "bcftools")
    bases = chromosome_20().genome.bases
    reference = Reference.from_contigs({f"c{number}": bases for number in range(copies)})
    write_truth_and_calls(tmp_path, reference, 28_600, seed=1)
    truth, calls = (indexed(tmp_path, name) for name in ("truth.vcf", "calls.vcf"))
    strata = {}
    for stratum in built_in():
        starts, ends = stratum.regions(chromosome_20())
        shifts = reference.genome.starts[:-1, None]
        strata[stratum.name] = Regions((starts + shifts).ravel(), (ends + shifts).ravel())

    def scored():
        stated = read_structural(tmp_path / truth, reference).rows
        called = read_structural(tmp_path / calls, reference, is_by_program=True).rows
        everywhere = Regions.whole(len(reference.genome.bases))
        return [*counts_of(judge(reference, stated, everywhere, called, 0, strata).table)]

    counts = [scored()[0].values[f"sv_{one}"].sum() for one in ("tp", "fp", "fn")]
    ours, theirs = bench.medians(
        partial(cpu_in_process, scored),
        lambda: fresh(f"{BENCH} -b {truth} -c {calls} -o bench", tmp_path, "bench").cpu_seconds,
    )
    size = len((tmp_path / "calls.vcf").read_text().split("\n#CHROM")[1].splitlines()) - 1
    job = f"scoring {size:,} calls on {copies * len(bases) / 1e6:.0f} Mb, from both VCF files"
    bench.ratio(job, ours, "Truvari", theirs, 10, "TP {:,}, FP {:,}, FN {:,}".format(*counts))
    assert counts == truvari(tmp_path, truth, calls)[0]


@pytest.mark.timeout(3000)
@pytest.mark.parametrize(("preset", "option"), [("hifi", "map-hifi"), ("nanopore", "map-ont")])
def test_the_built_ins_beside_minimap2(preset, option, bench, tmp_path):
    need("minimap2", "sniffles", "cuteSV")
    data = DATA | {"simulator": "pacbio", "preset": preset, "sample": SAMPLE}
    aligners = ["wave", "blasr", "minimap2"]
    aligners += [{"tool": "minimap2", "name": "narrow", "options": NARROW}] * (preset == "hifi")
    header = {"reference": str(CHROMOSOME_20), "calling": ["sniffles", "cutesv"], "replicates": 2}
    cells = harness.sweep(
        experiment(tmp_path, data, aligners, **header), tmp_path / "out", report=False
    )
    sums = cells.groupby("setting", sort=False)[["sv_tp", "sv_true_and_made"]].sum()
    scores = (2 * sums["sv_tp"] / sums["sv_true_and_made"]).to_numpy().reshape(-1, 2)
    words = ["SV F1 {:.3f} with Sniffles, {:.3f} with cuteSV".format(*own) for own in scores]

    save_fasta(tmp_path / "g.fa", chromosome_20())
    flags = [f"-p{key}={value}" for key, value in (DATA | {"preset": preset}).items()]
    flags += [f"-psample.{key}={value}" for key, value in SAMPLE.items()]
    run(f"alignbench simulate pacbio g.fa -o s {' '.join(flags)}", tmp_path)
    run(f"minimap2 -x {option} -d g.mmi g.fa", tmp_path)
    commands = [f"alignbench align {name} g.fa s.fastq -o a.sam" for name in aligners[:2]]
    for command in commands:  # to build the index
        fresh(command, tmp_path, "a.sam")
    commands.append(f"minimap2 -t 1 -ax {option} -o a.sam g.mmi s.fastq")
    *ours, theirs = bench.medians(
        *(lambda own=own: fresh(own, tmp_path, "a.sam").cpu_seconds for own in commands)
    )
    for name, seconds, accuracy, target in zip(aligners, ours, words, (3, None)):
        bench.ratio(f"`{name}` on {preset} reads", seconds, "minimap2", theirs, target, accuracy)
    for name, accuracy in zip((f"`-x {option}`", f"`-x {option} {NARROW}`"), words[2:]):
        bench.figure(f"minimap2 {name}", "", accuracy=accuracy)
    is_met = (scores[0] >= scores[2] - 0.02).all()
    bench.target(f"wave's SV F1 on {preset} reads", "at most 0.02 below minimap2's", is_met)
    assert scores.min() > 0.3
