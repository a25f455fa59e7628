"""Whole pipelines of the real programs, against their commands by hand."""

import json
import re

import pandas as pd
import pytest

import harness
from alignbench_core.measures.strata.kinds import KINDS
from experiments import FOLDER
from tests.harness.domains.lab import SIMULATE, calling
from tests.harness.lab import cli, experiment, refused, sweep
from tests.reports.test_report import text_of
from tests.support import CHROMOSOME_20, THOUSAND_GENOMES, need
from tests.variants import records_in, shell

pytestmark = pytest.mark.peer

PEOPLE, REGION = ["HG00096", "HG00097"], "20:1400001-1480000"
LIBRARY = {"paired": True, "coverage": 30, "adapter": "truseq", "pcr_duplicates": 0.2}
LIBRARY |= {"fragment_length": 220, "fragment_sd": 70}
BY_HAND = """
fastp -w 1 -i reads_1.fastq -I reads_2.fastq -o t_1.fq -O t_2.fq
bwa mem reference.fa t_1.fq t_2.fq | samtools fixmate -m - - | samtools sort -o s.bam
samtools markdup s.bam d.bam
bcftools mpileup -Ou -f reference.fa d.bam | bcftools call -mv
"""


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    """On the first 4 Mb of chromosome 20, which take bwa seconds to index and not a minute."""
    need("fastp", "bwa", "samtools", "bcftools", "bedtools", CHROMOSOME_20, THOUSAND_GENOMES)
    folder = tmp_path_factory.mktemp("people")
    (folder / "panel.bed").write_text("20\t1410000\t1420000\n20\t1450000\t1450900\n")
    shell(f"(zcat {CHROMOSOME_20} || true) | head -c 4100000 > reference.fa", folder)
    shell("bwa index reference.fa", folder)
    sample = {"vcf": str(THOUSAND_GENOMES), "name": PEOPLE}
    data = {"simulator": "illumina", "regions": REGION, "sample": sample} | LIBRARY
    harness.strata(folder / "reference.fa", folder / "beds")
    header = {"reference": "reference.fa", "strata": [*KINDS, "panel.bed"], "calling": "bcftools"}
    path = experiment(folder, data, ["bwa-mem"], steps=["fastp", "markdup"], **header)
    return folder, harness.sweep(path, folder / "out", jobs=1)


def simulated(folder, person):
    params = LIBRARY | {"regions": REGION, "sample.vcf": THOUSAND_GENOMES, "sample.name": person}
    flags = [f"-p{key}={value}" for key, value in params.items()]
    cli("simulate", "illumina", folder / "reference.fa", "-o", folder / "reads", *flags)


@pytest.mark.parametrize("cell", range(2), ids=PEOPLE)
def test_the_calls_equal_those_of_the_commands_by_hand(cell, people):
    folder, cells = people
    simulated(folder, PEOPLE[cell])
    ours = records_in(shell(f"zcat out/calls/cell-{cell}.vcf.gz", folder))
    assert ours == records_in(shell(BY_HAND, folder))
    assert len(ours) > 50
    marked = int(shell("samtools view -c -f 1024 -F 2304 d.bam", folder))
    assert cells["duplicates"][cell] == marked
    assert cells["duplicate_rate"][cell] == pytest.approx(0.2, abs=0.02)

    (command,) = json.loads((folder / "out/answer.json").read_text())[0]["command"]
    shell(command, folder)
    counted = shell(f"bcftools view -i 'QUAL>=20' out/calls/cell-{cell}.vcf.gz", folder)
    assert records_in(counted) == records_in((folder / "calls.vcf").read_text())

    harness.export(folder / "out", cell, folder / "x.bam")
    call = "bcftools mpileup -Ou -f reference.fa x.bam | bcftools call -mv"
    assert ours == records_in(shell(call, folder))


def test_counts_by_stratum_equal_those_of_bedtools(people):
    folder, _ = people
    simulated(folder, PEOPLE[0])
    reads = pd.read_parquet(folder / "out/reads").query("cell == 0")
    placed = reads[reads["outcome"] == "correct"]
    spans = {"placed": placed[["true_contig", "true_start", "true_end"]].itertuples(index=False)}
    for outcome, own in (
        pd.read_parquet(folder / "out/calls.parquet")
        .query("cell == 0")
        .groupby("outcome", observed=True)
    ):
        own = own[own["kind"] == "snv"]
        spans[outcome] = zip(own["contig"], own["position"] - 1, own["position"])
    for name in "placed", "tp", "fn":
        lines = (f"{contig}\t{a:.0f}\t{b:.0f}\n" for contig, a, b in spans.get(name, ()))
        (folder / f"{name}.bed").write_text("".join(lines))
    shell("samtools view -b reads.truth.sam | bedtools bamtobed > true.bed", folder)

    rows = pd.read_parquet(folder / "out/strata.parquet").query("cell == 0")
    rows = rows.set_index(["stratum", "measure"])[["numerator", "denominator"]]
    for bed in [*(folder / "beds").glob("*.bed"), folder / "panel.bed"]:
        placed, true, found, missed = (
            int(shell(f"bedtools intersect -u -a {name}.bed -b {bed} | wc -l", folder))
            for name in ("placed", "true", "tp", "fn")
        )
        assert rows.loc[bed.stem, "hit_rate"].tolist() == [placed, true]
        assert rows.loc[bed.stem, "call_snv_recall"].tolist() == [found, found + missed]
    assert rows.loc["panel", "call_snv_recall"].min() > 5


def test_people_are_pooled_and_shown_one_by_one(people):
    folder, cells = people
    page = text_of(folder / "out/report.html")
    pooled = 2 * cells["call_tp"].sum() / cells["call_true_and_made"].sum()
    for value in pooled, *cells["call_f1"]:
        assert f"{value:.2%}" in page
    assert all(re.search(rf"{one}\s+\d+\.\d+%", page) for one in PEOPLE)


def test_the_ready_experiment_asks_whether_to_switch(tmp_path):
    need("fastp", "bwa", "minimap2", "samtools", "bcftools")
    fewer = "--set", "replicates=1", "--set", "coverage=10"
    cells = sweep(FOLDER / "panel.yaml", tmp_path, *fewer)[0]
    (answer,) = json.loads((tmp_path / "answer.json").read_text())
    assert (answer["against"], answer["undecided"]) == (cells["setting"][0], [cells["setting"][1]])
    assert re.fullmatch(r"fastp .+ \+ minimap2 .+ markdup .+ bcftools .+", cells["pipeline"][1])


def test_trimming_costs_no_adapter_base_and_loses_no_pipeline_at_equal_calls(tmp_path):
    need("fastp", "cutadapt")
    data = {"adapter": "truseq", "fragment_length": 130, "fragment_sd": 30, "coverage": 40}
    strict = {"step": "cutadapt", "options": "-m 70"}
    margins = {"call_f1": 0.15}  # 40 windows show no more
    path = calling(tmp_path, data=data, steps=[["none", "fastp", strict]], margins=margins)
    cells = sweep(path)[0]
    assert (cells["trimmed_rate"][1] > 0.01, cells["dropped_rate"][2] > 0.01) == (True, True)
    assert cells["base_accuracy"][1] > cells["base_accuracy"][0] - 0.001
    assert cells["clipped_rate"][1] < cells["clipped_rate"][0] / 5
    (answer,) = json.loads((tmp_path / "out/answer.json").read_text())
    assert (answer["worse"], len(answer["as_good"])) == ([], 2)


@pytest.mark.parametrize(
    "rule",
    [{"min_mapq": 30}, {"min_identity": 0.97}, {"min_aligned": 0.95}, {"proper_pairs": True}],
    ids=lambda rule: next(iter(rule)),
)
def test_the_filter_keeps_what_its_samtools_command_does(rule, tmp_path):
    need("bwa", "samtools")
    data = {"simulator": "illumina", "profile": "noisy", "paired": True, "reads": 2000}
    sample = {"model": "uniform", "structural_variants": 10, "structural_length": 800}
    data |= {"contaminants": 0.05, "sample": sample}
    steps = [["none", {"step": "filter"} | rule], ["none", "markdup"]]
    cells = sweep(experiment(tmp_path, data, ["bwa-mem"], steps=steps))[0]
    for cell, name in {0: "alignments.sam", 2: "ours.sam"}.items():
        harness.export(tmp_path / "out", cell, tmp_path / name)
    line = cells["command"][2].splitlines()[-1]
    theirs = shell(f"{line} && samtools view *-filter.bam", tmp_path)
    assert theirs == shell("samtools view ours.sam", tmp_path)
    assert 0 < cells["dropped"][2] == cells["dropped"][3] < 1500
    assert cells["correct"][2] == cells["correct"][3]


def test_callers_and_their_cuts_are_axes_and_compare_takes_them_too(tmp_path):
    need("freebayes", "samtools")
    callers = [{"caller": "bcftools", "min_quality": [20, 222]}, "freebayes"]
    steps = [["none", "markdup"]]
    path = calling(tmp_path, calling=callers, steps=steps)
    cells = harness.sweep(path, tmp_path / "out", jobs=1)
    assert cells["caller_min_quality"].tolist() == [20, 222, 20] * 2
    assert cells["call_fn"][1] > cells["call_fn"][0] + 20
    assert cells["caller_seconds"][0] == cells["caller_seconds"][1]
    (parts,) = map(pd.read_csv, (tmp_path / "out/figures").glob("*pipeline-parts.csv"))
    shares = parts.groupby("part")["share_of_variation"].first()
    assert shares["caller"] > 0.99
    lower = parts[parts["choice"].str.contains("222")].iloc[0]
    f1 = cells["call_f1"]
    assert lower["difference"] == pytest.approx((f1[1] + f1[4] - f1[0] - f1[3]) / 2, abs=0.001)

    cli("simulate", "illumina", tmp_path / "g.fa", "-o", tmp_path / "s", *SIMULATE)
    bam = harness.export(tmp_path / "out", 0, tmp_path / "a.bam")
    truth = {"vcf": tmp_path / "s.truth.vcf", "regions": tmp_path / "s.truth.bed"}
    options = {"caller": callers, "steps": steps, "jobs": 1, "report": False}
    again = harness.compare([bam], tmp_path / "g.fa", tmp_path / "again", **truth, **options)
    counts = ["call_tp", "call_fp", "call_fn"]
    assert again[counts].equals(cells[counts])
    flags = "--reference", tmp_path / "g.fa", "-o", tmp_path / "no", "--step", "fastp"
    assert "these are aligned already" in refused("compare", bam, *flags)
