"""Sweeps that call variants, with the real callers."""

import json
import re
from collections import Counter
from itertools import pairwise

import pandas as pd
import pytest

import harness
from alignbench_core.sequences import alphabet
from tests.harness.domains.lab import READS, REFERENCE, SAMPLE, SIMULATE, calling
from tests.harness.lab import cli, experiment, illumina, refused, sweep
from tests.reports.test_report import text_of
from tests.support import need
from tests.variants import applied, records_in, shell

pytestmark = pytest.mark.peer

CALL = "bcftools mpileup -Ou -f g.fa {} | bcftools call -mv --ploidy 2"
ASSESSED = "bcftools view -T s.truth.bed"


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """Cells 2 and 3 are bwa mem and wave at 30×. The same reads are in s_1.fastq and s_2.fastq."""
    need("bwa", "samtools")
    folder = tmp_path_factory.mktemp("calling")
    broken = {"aligner": "wave", "realign": False, "left_align": False}  # it breaks up indels
    path = calling(folder, ["bwa-mem", broken], {"coverage": [12, 30]})
    cli("simulate", "illumina", folder / "g.fa", "-o", folder / "s", *SIMULATE)
    return folder, harness.sweep(path, folder / "out", jobs=1)


def normalised(folder, source):
    return set(records_in(shell(f"{source} | bcftools norm -m- -f g.fa | {ASSESSED}", folder)))


def by_hand(folder, bam):
    """The true, false and missed records of the pipeline, by bcftools and sets alone."""
    true = normalised(folder, "cat s.truth.vcf")
    called = normalised(folder, f"{CALL.format(bam)} | bcftools view -i 'QUAL>=20'")
    return true & called, called - true, true - called


@pytest.mark.parametrize("cell", [2, 3], ids=["bwa mem", "wave"])
def test_counts_equal_those_of_the_pipeline_by_hand(cell, swept):
    folder, cells = swept
    harness.export(folder / "out", cell, folder / "own.bam")
    if cell == 2:
        align = "bwa index g.fa; bwa mem g.fa s_1.fastq s_2.fastq | samtools sort -o own.bam"
        shell(align, folder)
    found, false, missed = by_hand(folder, "own.bam")
    ours = {
        name: normalised(folder, f"cat out/calls/cell-{cell}.{name}.vcf")
        for name in ("false", "missed")
    }
    rows = pd.read_parquet(folder / "out/calls.parquet").query(f"cell == {cell}")
    respelled = missed - ours["missed"], false - ours["false"]
    assert (ours["missed"] <= missed, ours["false"] <= false) == (True, True)
    assert len(respelled[0]) == rows["by_haplotype"].sum()
    assert cells.loc[cell, ["call_tp", "call_fp", "call_fn"]].tolist() == [
        len(found) + len(respelled[0]),
        len(ours["false"]),
        len(ours["missed"]),
    ]
    indels = Counter(len(ref) != len(alt) for _, _, ref, alt, _ in ours["missed"])
    assert [cells[f"call_{kind}_fn"][cell] for kind in ("snv", "indel")] == [indels[0], indels[1]]
    assert len(found) > 150
    assert cell == 2 or respelled[0]
    kept = shell(f"zcat out/calls/cell-{cell}.vcf.gz", folder)
    assert records_in(kept) == records_in(shell(CALL.format("own.bam"), folder))

    # Whatever only haplotype matching credits spells the same bases on both sides.
    true, written = records_in((folder / "s.truth.vcf").read_text()), records_in(kept)
    for contig, position, *_ in respelled[0]:
        letters = alphabet.decode(REFERENCE.contigs()[contig])
        near = [
            [one for one in own if one[0] == contig and abs(one[1] - position) < 25]
            for own in (true, written)
        ]
        assert spellings(letters, near[0], at_least=position) & spellings(letters, near[1])


def spellings(letters, records, at_least=None):
    """The haplotypes that any of the records spell, other than the reference's."""
    found = set()
    for bits in range(1, 1 << len(records)):
        chosen = [one for number, one in enumerate(records) if bits >> number & 1]
        edits = []
        for _, position, ref, alt, _ in chosen:
            anchor = len(ref) != len(alt)
            edits.append((position - 1 + anchor, position - 1 + len(ref), alt[anchor:]))
        if at_least is None or at_least in [one[1] for one in chosen]:
            found.add(shortest(letters, sorted(edits)))
    return found - {None}


def shortest(letters, edits):
    """With the edits made, each without the bases at its end that it leaves as they are."""
    trimmed = []
    for start, end, allele in edits:
        while start < end and allele and letters[end - 1] == allele[-1]:
            end, allele = end - 1, allele[:-1]
        trimmed.append((start, end, allele))
    fits = all(a[1] <= b[0] for a, b in pairwise(trimmed))
    return applied(letters, trimmed) if fits else None


def test_the_answer_and_the_report_go_by_calls(swept):
    folder, cells = swept
    (answer,) = json.loads((folder / "out/answer.json").read_text())
    assert (answer["objective"], answer["best"], answer["fastest"]) == (
        "call_f1",
        *[cells["setting"][0]] * 2,
    )
    assert abs(cells["hit_rate"][2] - cells["hit_rate"][3]) < 0.002
    assert cells["call_indel_f1"][3] + 0.2 < cells["call_indel_f1"][2]
    page = text_of(folder / "out/report.html")
    for words in ("Variant calls", "homopolymers_7_to_11", "Reference bias", "worse on call F1"):
        assert words in page
    figures = folder / "out/figures"
    against = pd.read_csv(figures / "illumina-calls.csv")
    assert {"call_f1", "hit_rate", "cpu_seconds_per_read"} < set(against)
    curve = pd.read_csv(figures / "illumina-calls-by-coverage.csv").query("measure == 'call_f1'")
    assert sorted(curve["value"]) == pytest.approx(sorted(cells["call_f1"]))
    between = text_of(harness.report(folder / "out", between=("bwa", "wave")))
    assert "Indel call F1" in between


def test_reference_bias_grows_with_the_length_of_an_indel(swept):
    folder, cells = swept
    rows = pd.read_parquet(folder / "out/reference_bias.parquet").query("cell == 2")
    assert rows["alt_alleles"].sum() / rows["alleles"].sum() == pytest.approx(
        cells["alt_fraction"][2]
    )
    assert (
        cells["true_alt_fraction"][2]
        == cells["true_alt_fraction"][3]
        == pytest.approx(0.5, abs=0.02)
    )
    snvs, long = (rows[own].sum() for own in (rows["length"] == 0, rows["length"].abs() > 5))
    lost = [1 - own["alt_alleles"] / own["true_alt_alleles"] for own in (snvs, long)]
    assert lost[0] < 0.02 < 0.1 < lost[1]


def test_explain_shows_a_missed_call_with_its_reads(swept):
    out = swept[0] / "out"
    rows = pd.read_parquet(out / "calls.parquet").query("cell == 3 and outcome == 'fn'")
    row = rows[rows["length"] < -3].iloc[0]
    assert f"{len(rows)} of " in cli("explain", out, "--cell", 3).out
    shown = cli("explain", out, "--cell", 3, "--call", f"{row.contig}:{row.position}").out
    assert f"{row.contig}:{row.position} {row.ref} → {row.alt}, {row.genotype}" in shown
    right = cli("explain", out, "--cell", 2, "--call", f"{row.contig}:{row.position}").out
    assert right.count("." + "*" * -row.length + ".") > 3
    assert "needs one cell" in cli("explain", out, "--call", "c0:5", code=2).err
    assert "contig 'x' is not in" in refused("explain", out, "--cell", 3, "--call", "x:5")


def test_compare_scores_files_and_true_alignments_give_nearly_all_variants(swept):
    folder, cells = swept
    files = [folder / "s.truth.sam", harness.export(folder / "out", 3, folder / "wave.bam")]
    flags = ["--reference", folder / "g.fa", "-o", folder / "compared", "-j", 1, "--no-report"]
    assert "need the true variants" in refused("compare", *files, *flags, "--sample", "me")
    truth = "--vcf", folder / "s.truth.vcf", "--regions", folder / "s.truth.bed"
    run = cli("compare", *files, *flags, *truth)
    assert "ranked by call F1: the best is s.truth" in run.out
    compared = pd.read_parquet(folder / "compared/results.parquet")
    names = ["call_tp", "call_fp", "call_fn", "alt_fraction"]
    assert compared.loc[1, names].tolist() == cells.loc[3, names].tolist()
    assert "variants missed" in cli("explain", folder / "compared", "--cell", 1).out


def test_pairs_that_the_caller_skips_are_told_of(tmp_path):
    path = calling(tmp_path, [{"aligner": "blasr", "max_fragment": [1000, 450]}], {"coverage": 10})
    for quality in (20, 30):  # the second only scores again
        overrides = {"calling": {"caller": "bcftools", "min_quality": quality}}
        cells = harness.sweep(path, tmp_path / "out", jobs=1, overrides=overrides, report=False)
        assert ["as proper pairs" in str(one) for one in cells["remarks"]] == [False, True]
        assert cells["call_f1"][1] < cells["call_f1"][0]


@pytest.mark.parametrize("ploidy", [1, 2])
def test_true_alignments_at_30_fold_give_an_f1_above_99(ploidy, tmp_path):
    need("bcftools")
    sample = ["-psample.snp_rate=0.01", "-psample.indel_rate=0.001", f"-psample.ploidy={ploidy}"]
    reads = ["-pprofile=clean", "-plength=150", "-ppaired=true", "-pcoverage=30"]
    cli(
        "simulate",
        "illumina",
        "ecoli",
        "-o",
        tmp_path / "s",
        *sample,
        *reads,
        "-pregions=U00096.2:1-100000",
    )
    truth = tmp_path / "s.truth.sam"  # whose MAPQ of 255 bcftools would take for 20
    truth.write_text(re.sub(r"\t255(?=\t\d+[MIDS])", "\t60", truth.read_text()))
    known = {"vcf": tmp_path / "s.truth.vcf", "regions": tmp_path / "s.truth.bed"}
    cells = harness.compare(
        tmp_path / "s.truth.sam", "ecoli", tmp_path / "c", **known, jobs=1, report=False
    )
    assert cells["call_f1"][0] > 0.99
    assert cells["call_true"][0] > 1000


def test_freebayes(tmp_path):
    need("freebayes")
    cells, *_ = sweep(calling(tmp_path, data={"regions": "c1"}, calling="freebayes"))
    assert (cells["caller"][0].split()[0], cells["call_f1"][0] > 0.95) == ("freebayes", True)


def test_tune_searches_by_calls_at_full_coverage(tmp_path):
    pytest.importorskip("optuna")
    entry, data = {"aligner": "bowtie", "mismatches": [0, 2]}, {"coverage": 12}
    path = calling(tmp_path, [entry], data, objective="call_f1", tune={"trials": 2})
    tuning = harness.tune(path, tmp_path / "out", jobs=1, report=False)
    assert tuning.parameters == {"mismatches": 2}
    assert "the best call F1" in tuning.summary
    # A fragment of 500 bases can start at so many fewer places than a contig has bases.
    assert sorted(tuning.trials["reads"]) == [12 * 20_000 / 100, 12 * (40_000 - 2 * 500) / 100]


def test_noisy_reads_get_a_cut_of_their_own(tmp_path):
    need("minimap2")
    path, sample = calling(tmp_path), {"snp_rate": 0.005, "ploidy": 2, "model": "uniform"}
    noisy = {"simulator": "pacbio", "preset": "nanopore", "length": 1000, "coverage": 12}
    noisy |= {"profile": "uniform"}
    data = [one | {"sample": sample, "regions": "c0:5001-20000"} for one in (noisy, READS)]
    path = experiment(tmp_path, data, ["minimap2"], reference="g.fa", calling="bcftools")
    own = sweep(path)[0]["call_f1"]
    page = text_of(harness.report(tmp_path / "out"))
    assert "at least 3 for nanopore reads and 20 for short reads" in page
    strict = sweep(path, None, "--set", "calling.min_quality=20")[0]["call_f1"]
    assert (own[0] > strict[0] + 0.05, own[1] == strict[1]) == (True, True)


def test_what_cannot_be_called_is_said(tmp_path):
    need("minimap2")
    tools = {
        "paf": {
            "program": "minimap2",
            "align": ["{program}", "{reference}", "{reads}"],
            "output": "paf",
        }
    }
    aligners = ["blasr", {"aligner": "wave", "max_reads": 20}, "paf"]
    data = [illumina(name="thin", reads=400, length=100, sample=SAMPLE), illumina(name="plain")]
    need("bcftools")
    path = experiment(tmp_path, data, aligners, calling="bcftools", tools=tools)
    cells = harness.sweep(path, tmp_path / "out", jobs=1, report=False)
    assert cells["call_f1"].notna().tolist() == [True] + [False] * 5
    for number, words in enumerate(
        ["too low to call", "max_reads cuts", "have no CIGARs", "needs a sample"]
    ):
        assert words in cells["remarks"][number]
    caveats = " ".join(json.loads((tmp_path / "out/answer.json").read_text())[0]["caveats"])
    assert "coverage of 0.67× in the data set 'thin' is too low" in caveats
    assert "not a bad aligner" in caveats


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ({"calling": "bcftool"}, "unknown caller 'bcftool'; did you mean 'bcftools'"),
        ({"calling": []}, "'calling' is an empty list"),
        ({"calling": {"min_qual": 3}}, "did you mean 'min_quality'"),
        ({"calling": None, "objective": "call_f1"}, "no variants are called; add calling"),
        (
            {"callers": {"bcftools": {"program": "cat", "call": ["cat"]}}},
            "no argument is {alignments}",
        ),
        ({"data": {"sample": None}}, "no data set has any; give one a sample"),
    ],
)
def test_mistakes_are_refused_before_any_work(header, cause, tmp_path):
    assert cause in refused("sweep", calling(tmp_path, **header), "-o", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_missing_caller_is_named_with_how_to_install_it(tmp_path, monkeypatch):
    path = calling(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    said = refused("sweep", path, "-o", tmp_path / "out")
    assert "'bcftools' is not on the PATH; to install it: apt-get install bcftools" in said
    assert "apt-get install freebayes" in cli("list", "calling").out
