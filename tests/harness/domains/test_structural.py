"""Sweeps that call structural variants: with a stand-in, and with the real callers."""

import json
import sys

import pandas as pd
import pytest

import harness
from alignbench_core.sequences.reference import Reference
from tests.harness.lab import cli, experiment, refused, sweep
from tests.reports.test_report import text_of
from tests.simulators.helpers import random_reference
from tests.structural import NARROW, indexed, truvari
from tests.support import need
from tests.variants import chromosome_20, records_in, save_fasta, shell

pytestmark = pytest.mark.slow

REFERENCE = random_reference(150_000, 50_000)
SAMPLE = {"snp_rate": 0.001, "structural_variants": 20, "ploidy": 2}
HIFI = {"simulator": "pacbio", "preset": "hifi", "coverage": 10, "length": 4000, "max_length": 8000}
PAIRS = {"simulator": "illumina", "paired": True, "coverage": 20}
STAND_IN = """
import pathlib, sys
folder, _, *options = sys.argv[1:]
lines = pathlib.Path(folder, "s.truth.vcf").read_text().splitlines()
lost = options[1] if options else "nothing"
print(*(one for one in lines if f"SVTYPE={lost}" not in one), sep="\\n")
print(*pathlib.Path(folder, "more").read_text().splitlines(), sep="\\n")
"""


def simulate(folder, data, sample):
    flags = [f"-p{key}={value}" for key, value in data.items() if key != "simulator"]
    flags += [f"-psample.{key}={value}" for key, value in sample.items()]
    return cli("simulate", data["simulator"], folder / "g.fa", "-o", folder / "s", *flags)


@pytest.fixture
def stand_in(tmp_path):
    """Makes experiments whose caller prints the truth, less the kind that its option names."""
    save_fasta(tmp_path / "g.fa", REFERENCE)
    (tmp_path / "caller.py").write_text(STAND_IN)
    (tmp_path / "more").write_text("")
    sample = SAMPLE | {"model": "uniform", "structural_length": 500}
    simulate(tmp_path, HIFI, sample)
    call = ["{program}", "{folder}/caller.py", "{folder}", "{alignments}", "{options}"]
    small = {"program": sys.executable, "binaries": [], "call": call}
    callers = {"small": small, "mine": small | {"finds": "structural", "suits": ["hifi", "clr"]}}

    def made(data=None, **header):
        header = {"reference": "g.fa", "calling": "mine", "callers": callers} | header
        return experiment(tmp_path, data or HIFI | {"sample": sample}, ["wave"], **header)

    return made


def test_calls_rank_the_settings_and_reach_the_report_and_explain(stand_in, tmp_path):
    name = REFERENCE.names[0]
    odd = [
        f"{name}\t70000\t.\tN\t{alt}\t.\tPASS\t.\tGT\t0/1\n" for alt in ("<INS>", f"N[{name}:9[")
    ]
    (tmp_path / "more").write_text("".join(odd))
    path = stand_in(
        calling={"caller": "mine", "options": ["--lose no", "--lose DEL", "--lose INV"]}
    )
    out = tmp_path / "out"
    cells = harness.sweep(path, out, jobs=1).set_index("cell")
    truth = pd.read_parquet(out / "structural.parquet").query("cell == 0 and outcome == 'tp'")
    kinds = truth["kind"].value_counts()
    assert set(kinds.index) == {"deletion", "insertion", "duplication", "inversion"}
    assert cells["sv_fn"].tolist() == [0, kinds["deletion"], kinds["inversion"]]
    assert cells["sv_fp"].tolist() == [1, 1, 1]
    assert cells["sv_inversion_recall"].tolist() == [1, 1, 0]
    assert cells["sv_f1"][0] == 2 * len(truth) / (2 * len(truth) + 1)
    assert (cells["sv_genotype_agreement"][0], cells["sv_breakpoint_distance"][0]) == (1, 0)
    assert cells["call_f1"].isna().all()

    (answer,) = json.loads((out / "answer.json").read_text())
    assert (answer["objective"], answer["best"]) == ("sv_f1", cells["setting"][0])
    said = " ".join(answer["caveats"])
    assert "1 of the caller's structural records have no SVLEN or END" in said
    assert "1 of the caller's structural records are breakends" in said
    page = text_of(out / "report.html")
    assert f"Inversion ({kinds['inversion']})" in page
    assert "truvari bench --passonly" in page
    assert "sv_recall" in set(pd.read_parquet(out / "strata.parquet")["measure"])
    missed = records_in((out / "structural/cell-2.missed.vcf").read_text())
    assert [one[3] for one in missed] == ["<INV>"] * kinds["inversion"]

    summary = cli("explain", out, "--cell", 2).out
    assert f"{kinds['inversion']} of {len(truth)} structural variants missed" in summary
    assert "missed inversion: nothing is called near it" in summary
    shown = cli("explain", out, "--cell", 2, "--call", "{}:{}".format(*missed[0])).out
    assert "The caller wrote nothing here" in shown
    assert "are split here" in shown
    deletion = truth[truth["kind"] == "deletion"].iloc[0]
    shown = cli("explain", out, "--cell", 0, "--call", f"{deletion.contig}:{deletion.position}").out
    assert "found, 0 bases off" in shown
    assert "have a gap of about its size" in shown


def test_a_pipeline_has_a_caller_of_each_kind(stand_in, tmp_path):
    path = stand_in(calling=["small", {"caller": "mine", "options": ["--lose no", "--lose DEL"]}])
    cells = harness.sweep(path, tmp_path / "out", jobs=1)
    assert cells["call_f1"].tolist() == [1, 1]
    assert cells["sv_f1"][0] == 1 > cells["sv_f1"][1]
    assert cells["caller"].str.fullmatch(r"small \S+ \+ mine \S+").all()
    assert [cells["command"][0].count(one) for one in ("calls.vcf", "structural.vcf")] == [1, 1]
    assert json.loads((tmp_path / "out/answer.json").read_text())[0]["objective"] == "sv_f1"


def test_check_and_tune_go_by_the_calls(stand_in, tmp_path):
    path = stand_in(check={"measures": ["sv_f1", "sv_inversion_recall", "sv_recall@homopolymers"]})
    cli("check", path, "--update")
    cli("check", path)
    (tmp_path / "caller.py").write_text(STAND_IN.replace("nothing", "INV"))
    run = cli("check", path, code=1)
    assert "sv_inversion_recall" in run.out + run.err

    (tmp_path / "caller.py").write_text(STAND_IN)
    choices = {"caller": "mine", "options": ["--lose DEL", "--lose no"]}
    path = stand_in(calling=["small", choices], tune={"trials": 2})
    tuned = harness.tune(path, tmp_path / "tuned", jobs=1, report=False)
    assert tuned.parameters == {"structural caller": "mine options=--lose no"}
    assert tuned.trials["sv_f1"].max() == 1
    confirmed = pd.read_parquet(tmp_path / "tuned/results.parquet")
    assert confirmed["caller"].str.fullmatch(r"small \S+ \+ mine \S+").all()


@pytest.mark.parametrize(
    ("data", "header", "message"),
    [
        (
            PAIRS | {"sample": SAMPLE},
            {},
            "mine: it is made for hifi or clr reads, and these are sh",
        ),
        (HIFI, {}, "it has no sample with known variants; give it some"),
        (HIFI | {"sample": {"snp_rate": 0.001}}, {}, "its sample has none of 50 to 50,000 bases"),
        (HIFI | {"sample": SAMPLE | {"structural_length": 40}}, {}, "its sample has none of 50"),
        (HIFI | {"sample": {"genome": "g.fa"}}, {}, "those of its sample are not known"),
        ([HIFI | {"sample": SAMPLE}, PAIRS | {"sample": SAMPLE}], {}, "in the data set 'illumina'"),
        (None, {"calling": "small", "objective": "sv_f1"}, "no structural variants are called"),
        (None, {"objective": "call_f1"}, "no small variants are called"),
    ],
)
def test_what_cannot_be_scored_is_refused_before_any_work(
    data, header, message, stand_in, tmp_path
):
    assert message in refused("sweep", stand_in(data, **header), "-o", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("ploidy", [1, 2])
def test_the_truth_has_types_and_lengths_and_spells_the_same_sample(ploidy, tmp_path):
    save_fasta(tmp_path / "g.fa", REFERENCE)
    data = HIFI | {"coverage": 1}
    simulate(tmp_path, data, SAMPLE | {"model": "uniform", "ploidy": ploidy})
    lines = [one.split("\t") for one in (tmp_path / "s.truth.vcf").read_text().splitlines()]
    large = [one for one in lines if one[7:] and "SVTYPE" in one[7]]
    assert {(one[4][0] == "<", one[7][7:10]) for one in large} == {
        (True, "INV"), (True, "DUP"), (False, "INS"), (False, "DEL")
    }  # fmt: skip
    assert len(large) == 24  # a transposition is two
    assert all(1990 < abs(int(one[7].split(";")[1][6:])) <= 2000 for one in large)
    bases = [
        sum(
            int(f[2]) - int(f[1])
            for f in map(str.split, (tmp_path / name).read_text().splitlines())
        )
        for name in ("s.truth.bed", "s.truth.small.bed")
    ]
    assert bases[0] > bases[1] + 20_000

    (tmp_path / "first.vcf").write_bytes((tmp_path / "s.truth.vcf").read_bytes())
    reads = (tmp_path / "s.fastq").read_bytes()
    simulate(tmp_path, data, {"vcf": tmp_path / "first.vcf"})
    assert (tmp_path / "s.fastq").read_bytes() == reads
    simulate(tmp_path, data, {"snp_rate": 0.001})
    assert not [*tmp_path.glob("s.truth.vcf.*"), *tmp_path.glob("*.small.bed")]


@pytest.mark.peer
@pytest.mark.parametrize(
    ("data", "tools", "callers"),
    [
        (HIFI, ["minimap2", "ngmlr"], ["sniffles", "cutesv"]),
        (HIFI | {"preset": "nanopore"}, ["minimap2"], ["sniffles", "cutesv"]),
        (PAIRS, ["bwa-mem"], ["delly"]),
    ],
    ids=["hifi", "nanopore", "pairs"],
)
def test_the_counts_are_truvaris_for_each_caller(data, tools, callers, tmp_path):
    need("minimap2", "ngmlr", "bwa", "sniffles", "cuteSV", "delly", "bcftools", "samtools")
    bases = chromosome_20().genome.bases[2_000_000:2_400_000]
    save_fasta(tmp_path / "g.fa", Reference.from_contigs({"20": bases}))
    data, sample = data | {"regions": "20:20001-380000"}, SAMPLE | {"structural_variants": 50}
    path = experiment(tmp_path, data | {"sample": sample}, tools, reference="g.fa", calling=callers)
    cells, *_ = sweep(path)
    simulate(tmp_path, data, sample)
    for cell in cells.itertuples():
        calls = indexed(tmp_path, f"out/structural/cell-{cell.cell}.vcf.gz")
        counts, summary = truvari(tmp_path, "s.truth.vcf.gz", calls, "s.truth.bed")
        assert [cell.sv_tp, cell.sv_fp, cell.sv_fn] == counts
        ours = cell.sv_recall, cell.sv_precision, cell.sv_f1, cell.sv_genotype_agreement
        theirs = [summary[key] for key in ("recall", "precision", "f1", "gt_concordance")]
        assert ours == pytest.approx(theirs)
        assert cell.sv_tp + cell.sv_fn > 45
        assert cell.sv_recall > (0.15 if data.get("paired") else 0.5)

    # The last cell's commands, pasted beside a user's own files.
    (mine := tmp_path / "mine").mkdir()
    for file in [*tmp_path.glob("s*.fastq"), tmp_path / "g.fa"]:
        (mine / file.name.replace("s", "reads", 1).replace("g.fa", "reference.fa")).symlink_to(file)
    shell(cell.command, mine)
    assert (
        truvari(
            tmp_path, "s.truth.vcf.gz", indexed(tmp_path, "mine/structural.vcf"), "s.truth.bed"
        )[0]
        == counts
    )


@pytest.mark.peer
def test_compare_takes_a_truth_of_structural_variants_as_giab_writes_one(tmp_path):
    need("minimap2", "sniffles", "bcftools")
    save_fasta(tmp_path / "g.fa", REFERENCE)
    simulate(
        tmp_path,
        HIFI,
        {"structural_variants": 20, "ploidy": 2, "model": "uniform", "structural_length": 300},
    )
    shell("minimap2 -ax map-hifi g.fa s.fastq > a.sam", tmp_path)
    lines, name = (tmp_path / "s.truth.vcf").read_text().splitlines(), REFERENCE.names[0]
    lines.insert(1, '##FILTER=<ID=lt50bp,Description="">')
    lines[-3] = lines[-3].replace("PASS", "lt50bp")
    lines[-6] = lines[-6].rpartition("\t")[0] + "\t./1"
    (tmp_path / "giab.vcf").write_text("\n".join([*lines, ""]).replace("|", "/"))
    (tmp_path / "giab.bed").write_text(f"{name}\t10000\t80000\n{name}\t90000\t140000\n")
    truth = indexed(tmp_path, "giab.vcf")
    given = [tmp_path / "a.sam", "--reference", tmp_path / "g.fa", "--vcf", tmp_path / truth]
    given += ["--regions", tmp_path / "giab.bed", "-o", tmp_path / "out", "--no-report"]
    cli("compare", *given)
    (cell,) = pd.read_parquet(tmp_path / "out/results.parquet").itertuples()
    calls = indexed(tmp_path, "out/structural/cell-0.vcf.gz")
    assert [cell.sv_tp, cell.sv_fp, cell.sv_fn] == truvari(tmp_path, truth, calls, "giab.bed")[0]
    assert (cell.caller.split()[0], cell.sv_tp > 5) == ("sniffles", True)
    assert "did not pass their FILTER" in cell.remarks
    assert "unmapped reads are left out" not in cell.remarks
    assert "has structural variants and no SNV" in refused(
        "compare", *given, "--caller", "bcftools"
    )
    assert "it is made for short dna reads" in refused("compare", *given, "--caller", "delly")


@pytest.mark.peer
@pytest.mark.parametrize("preset", ["hifi", "nanopore"])
def test_wave_is_near_minimap2_and_a_setting_that_splits_reads_is_not_recommended(preset, tmp_path):
    need("minimap2", "sniffles", "cuteSV")
    bases = chromosome_20().genome.bases[6_000_000:8_500_000]
    save_fasta(tmp_path / "g.fa", Reference.from_contigs({"20": bases}))
    data = {"simulator": "pacbio", "preset": preset, "coverage": 15}
    narrow = {"tool": "minimap2", "options": NARROW, "calling": "sniffles"}
    aligners = ["wave", "minimap2", *[narrow] * (preset == "hifi")]
    data["sample"] = SAMPLE | {"structural_variants": 125}
    header = {"reference": "g.fa", "calling": ["sniffles", "cutesv"]}
    path = experiment(tmp_path, data, aligners, **header)
    cells = harness.sweep(path, tmp_path / "out", report=False)
    wave, minimap2 = cells["sv_f1"][:4].to_numpy().reshape(2, 2)
    assert (wave >= minimap2 - 0.02).all()
    assert minimap2.min() > 0.85
    (answer,) = json.loads((tmp_path / "out/answer.json").read_text())
    assert set(cells["setting"][4:]) <= set(answer["worse"])
