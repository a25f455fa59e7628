"""RNA-seq from end to end, with the real STAR, HISAT2 and minimap2."""

import json
import re
import subprocess
from statistics import harmonic_mean
from typing import NamedTuple

import pandas as pd
import pysam
import pytest

import harness
from alignbench_core.formats.fastx import read_reference
from harness.plan import planner as plan
from harness.plan.reading import read_experiment
from reports.analysis.findings import analyse
from reports.analysis.results import Results
from simulators.genomes.synthetic import SyntheticGenome, gene_layout
from tests import rna
from tests.harness.lab import cli, experiment, illumina, refused, sweep, typed
from tests.support import SPIKE_INS, need

pytestmark = pytest.mark.peer

GENES = {"length": 100_000, "genes": 20, "intron_length": 300}
GENOME = {"synthetic": GENES}
READS = {"simulator": "rna", "reads": 600, "mismatch_shift": 8, "expression_skew": 0.5}
LIBRARY = {"reads": 3000, "length": 100, "paired": True, "mismatch_shift": -5, "indel_rate": 0.001}
TWO_PASSES = "--twopassMode Basic"


def run(*command, folder):
    return subprocess.run(
        list(map(str, command)), cwd=folder, capture_output=True, check=True
    ).stdout


class Smut(NamedTuple):
    folder: object
    genome: object
    genes: object
    cells: pd.DataFrame
    known: set


@pytest.fixture(scope="module")
def smut(tmp_path_factory):
    """Each cell is in several pieces, and a third of the junctions are hidden."""
    need("STAR", "hisat2", "bwa")
    genome, genes = rna.smut(folder := tmp_path_factory.mktemp("smut"), ["chr22", "chr23"])
    flags = [word for key, value in LIBRARY.items() for word in ("-p", f"{key}={value}")]
    cli("simulate", "rna", genome, "-p", f"annotation={genes}", *flags, "-o", folder / "r")
    data = {"simulator": "rna", "annotation": genes.name, "hidden_junctions": 0.33, **LIBRARY}
    both = {"annotation": [False, True]}
    tools = [{"tool": "star"} | both, {"tool": "hisat2"} | both]
    tools += [{"tool": "star", "annotation": False, "options": TWO_PASSES}, "bwa-mem", "bowtie"]
    path = experiment(folder, data, tools, reference=genome.name)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "TOOL_CHUNK_BASES", 100_000)
        cells = sweep(path)[0]
        first = plan.make_plan(read_experiment(path, {})).cells[0]
    assert len(first.aligning.pieces()) == 3
    reference = read_reference(genome)
    told = first.point.simulator.annotation(reference, first.point.params, 1).transcripts
    edge = reference.genome.starts[1]
    known = {
        ("chr23", a - edge, b - edge) if a > edge else ("chr22", a, b)
        for a, b in zip(*told.introns()[1:])
    }
    assert known < rna.introns_by_gffread(genes)
    return Smut(folder, genome, genes, cells, known)


@pytest.mark.parametrize("cell", range(5))
def test_counts_equal_those_of_a_separate_scorer(smut, cell):
    exported = harness.export(smut.folder / "out", cell, smut.folder / f"{cell}.sam")
    expected = rna.expected_results(rna.scored(smut.folder / "r.truth.sam", exported, smut.known))
    assert smut.cells.loc[cell, list(expected)].to_dict() == expected
    assert expected["junction_recall"] > 0.7
    shares = expected["junction_recall"], expected["junction_precision"]
    assert smut.cells["junction_f1"][cell] == pytest.approx(harmonic_mean(shares))
    assert smut.cells["confident_hit_rate"][cell] > 0.9
    rows = pd.read_parquet(smut.folder / "out/junctions.parquet").query(f"cell == {cell}")
    sums = rows.groupby("by")[["true", "found", "checked", "correct"]].sum()
    found = round(expected["junction_recall"] * expected["true_junctions"])
    counts = [expected["true_junctions"], found, expected["checked_junctions"], found]
    assert sums.to_numpy().tolist() == [counts] * 4


def test_the_annotation_helps_with_the_junctions_that_it_has(smut):
    assert smut.cells["given_annotation"].tolist() == [False, True, False, True] + [False] * 3
    rows = pd.read_parquet(smut.folder / "out/junctions.parquet").set_index(["class", "cell"])
    recall = rows["found"] / rows["true"]
    for without in (0, 2):
        assert recall["known", without + 1] > recall["known", without] + 0.02
        assert recall["new", without + 1] == pytest.approx(recall["new", without], abs=0.02)


@pytest.fixture(scope="module")
def by_hand(smut):
    """STAR's two passes on all the reads, with its own MAPQs and without the unmapped reads."""
    index = [
        "--genomeFastaFiles",
        smut.genome,
        "--genomeSAindexNbases",
        8,
        "--genomeChrBinNbits",
        18,
    ]
    run("STAR", "--runMode", "genomeGenerate", "--genomeDir", "star", *index, folder=smut.folder)
    reads = ["--readFilesIn", "r_1.fastq", "r_2.fastq", *TWO_PASSES.split()]
    run("STAR", "--genomeDir", "star", *reads, folder=smut.folder)
    return smut.folder / "Aligned.out.sam"


def test_two_passes_see_a_whole_cell_and_evaluate_agrees(smut, by_hand):
    truth = smut.folder / "r.truth.sam"
    result = harness.evaluate(by_hand, truth, smut.genome, annotation=smut.genes)
    same = ["correct", "junction_recall", "junction_precision", "confident_hit_rate"]
    assert [result[name] for name in same] == smut.cells.loc[4, same].tolist()
    assert result["junction_recall"] > smut.cells["junction_recall"][0] + 0.03
    counts = rna.scored(truth, by_hand, rna.introns_by_gffread(smut.genes))
    assert (
        result["annotated_junction_rate"]
        == counts["annotated_junctions"] / counts["checked_junctions"]
    )
    printed = cli("evaluate", by_hand, "--truth", truth, "--reference", smut.genome)
    assert "STAR's MAPQ of 255" in printed.err
    assert re.search(r"Overhang \(bases\) +1–3 +\d.*% of \d+", printed.out)


def test_the_answer_is_not_an_aligner_that_only_clips(smut):
    (answer,) = json.loads((smut.folder / "out/answer.json").read_text())
    assert smut.cells["hit_rate"][5] > smut.cells["hit_rate"][2] + 0.002
    assert analyse(Results(smut.folder / "out"))[0].order[-2:] == [5, 6]
    assert (answer["objective"], answer["best"][:4]) == ("junction_f1", "star")
    assert smut.cells["setting"][6] == "bowtie (built-in) [unspliced baseline]"
    assert smut.cells["junction_recall"][5:].tolist() == [0, 0]
    assert set(smut.cells["setting"][5:]) <= set(answer["worse"])
    assert any("find no intron" in caveat for caveat in answer["caveats"])
    assert not any(
        "CIGARs" in caveat and "junction" in caveat.lower() for caveat in answer["caveats"]
    )


def test_explain_accounts_for_every_junction(smut):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "TOOL_CHUNK_BASES", 100_000)
        text, row = cli("explain", smut.folder / "out", "--cell", 0).out, smut.cells.loc[0]
        missed = round(row["true_junctions"] * (1 - row["junction_recall"]))
        assert f"{missed} of {row['true_junctions']:,.0f} true junctions missed" in text
        read = re.search(r"clipped: .*\n.*--read (\d+)", text)[1]
        one = cli("explain", smut.folder / "out", "--cell", 0, "--read", read).out
        assert re.search(r"overhang \d+, (known|new); missed: the alignment stops short", one)
        assert "intron: the read crosses" in cli("explain", smut.folder / "out", "--cell", 6).out


def write_spike_in_reads(path, step):
    with pysam.AlignmentFile(SPIKE_INS / "sirv_e0_sorted.sam.gz") as file:
        records = [record for record in file if not record.flag & 0x900][::step]
    path.write_text(
        "".join(f">{one.query_name}\n{one.get_forward_sequence()}\n" for one in records)
    )


def test_real_spike_in_reads_favour_no_splice_flank(tmp_path):
    need("minimap2")
    genome, genes = rna.spike_ins(tmp_path)
    write_spike_in_reads(tmp_path / "reads.fa", 56)
    options = {"plain": [], "no-flank": ["--splice-flank=no"]}
    for name, own in options.items():
        aligned = run("minimap2", "-ax", "splice", *own, genome, "reads.fa", folder=tmp_path)
        (tmp_path / f"{name}.sam").write_bytes(aligned)
    files = [tmp_path / f"{name}.sam" for name in options]
    cells = harness.compare(files, genome, tmp_path / "out", annotation=genes, jobs=1)
    known = rna.introns_by_gffread(genes)
    for path, rate, published in zip(files, cells["annotated_junction_rate"], (0.869, 0.901)):
        found = [one for record in rna.primaries(path).values() for one in rna.introns(record)]
        assert rate == sum(one in known for one in found) / len(found)
        assert rate == pytest.approx(published, abs=0.01)
        assert (
            harness.evaluate(path, None, genome, annotation=genes)["annotated_junction_rate"]
            == rate
        )
    (answer,) = json.loads((tmp_path / "out/answer.json").read_text())
    assert answer["best"] == "no-flank"
    assert (tmp_path / "out/figures/reads-junctions-by-overhang.png").exists()


def test_the_annotation_gives_no_setting_a_lead_on_real_reads(tmp_path):
    need("minimap2")
    genome, genes = rna.spike_ins(tmp_path)
    write_spike_in_reads(tmp_path / "reads.fa", 100)
    data = {"simulator": "file", "path": "reads.fa", "annotation": str(genes)}
    entry = {"tool": "minimap2", "options": "-x splice", "annotation": [False, True]}
    cells = sweep(experiment(tmp_path, data, [entry], reference=str(genome)))[0]
    assert cells["annotated_junction_rate"][1] > cells["annotated_junction_rate"][0] + 0.02
    (findings,) = analyse(Results(tmp_path / "out"))
    assert "annotated_junction_rate" not in [one.name for one in findings.ranking.deciding]


def test_the_intervals_of_one_draw_of_abundances_hold_for_others(tmp_path):
    need("hisat2")
    data = READS | {"reads": 6000, "expression_skew": 1, "hidden_junctions": 0.5}
    cells = sweep(experiment(tmp_path, data, ["hisat2"], reference=GENOME, replicates=6))[0]
    values, low, high = (cells[f"junction_recall{end}"] for end in ("", "_low", "_high"))
    by_read = 2 * (values * (1 - values) / cells["true_junctions"]) ** 0.5
    assert values.nunique() == 6
    assert ((low < values.mean()) & (values.mean() < high)).sum() >= 5
    assert (high - low > 3 * by_read).all()


def test_an_own_tool_gets_the_annotation_where_there_is_one(tmp_path):
    need("minimap2")
    script = 'cat "${3:-/dev/null}" > "$0/seen-$#.gtf"; exec minimap2 -ax splice "$1" reads.fastq'
    command = ["sh", "-c", script, "{folder}", "{reference}", "-g", "{annotation}", "{reads}"]
    tools = {"own": {"program": "sh", "align": command}}
    data = [READS | {"reads": 50, "hidden_junctions": 0.5}, illumina(reads=10)]
    path = experiment(tmp_path, data, ["own"], reference=GENOME, tools=tools)
    cells = sweep(path)[0]
    assert cells["given_annotation"].tolist() == [True, None]
    assert cells["junction_recall"].isna().tolist() == [False, True]
    assert (tmp_path / "seen-2.gtf").read_text() == ""
    true = gene_layout(SyntheticGenome(**GENES), 1).annotation.introns
    assert len(rna.introns_by_gffread(tmp_path / "seen-4.gtf")) == len(true) - round(len(true) / 2)


def test_the_gate_and_tune_go_by_junctions(tmp_path):
    need("hisat2")
    tools = {"mine": {"like": "hisat2"}}
    path = experiment(tmp_path, READS, ["mine"], reference=GENOME, tools=tools)
    assert "holds every true junction" not in cli("check", path, "--update", "-j", 1).err
    told = cli("sweep", path, "--dry-run", "--set", "hidden_junctions=0")
    assert "holds every true junction" in told.out + told.err
    tools["mine"]["options"] = "--max-intronlen 200"
    path = experiment(tmp_path, READS, ["mine"], reference=GENOME, tools=tools)
    assert "junction_recall in 1 cell" in cli("check", path, "-j", 1, code=1).out

    entry = {"tool": "hisat2", "annotation": False, "options": {"--max-intronlen": [100, 5000]}}
    header = {"reference": GENOME, "tune": {"trials": 2}}
    tuned = harness.tune(
        experiment(tmp_path, READS, [entry], **header), tmp_path / "t", jobs=1, report=False
    )
    assert "--max-intronlen 5000" in tuned.command
    assert "junction_f1" in (tmp_path / "t/answer.json").read_text()


def test_inventing_junctions_wins_nothing_where_the_reads_have_none(smut, tmp_path):
    data = {"simulator": "rna", "annotation": str(smut.genes), "unspliced": 1, "reads": 2000}
    cells = sweep(experiment(tmp_path, data, ["hisat2", "bwa-mem"], reference=str(smut.genome)))[0]
    assert cells["checked_junctions"][0] > cells["checked_junctions"][1] == 0
    (findings,) = analyse(Results(tmp_path / "out"))
    assert not any(measure.special_needs for measure in findings.ranking.deciding)
    assert not findings.ranking.unfit


def planned(folder, data, aligners, overrides=None, **header):
    path = experiment(folder, data, aligners, **{"reference": GENOME} | header)
    return plan.make_plan(read_experiment(path, overrides or {})).cells


def test_minimap2_gets_the_annotation_only_where_it_splices(tmp_path):
    need("minimap2")
    entry = {"tool": "minimap2", "options": ["-x sr", "-x splice:hq", "-x splice:sr"]}
    cells = planned(tmp_path, READS, [entry])
    taken = [re.findall(r"(\S+) annotation.bed", typed(cell.setting.step)) for cell in cells]
    assert taken == [[], ["--junc-bed"], ["-j"]]
    is_old = cells[0].setting.step.label() < "minimap2 2.29"
    assert [bool(cell.refusal) for cell in cells] == [False, False, is_old]
    without = planned(tmp_path, READS, [entry], {"annotation": False})
    assert not any("annotation" in typed(cell.setting.step) for cell in without)


def test_intron_length_is_an_axis_and_each_genome_has_its_own_index(tmp_path):
    need("STAR")
    data = READS | {"reference": {"synthetic": GENES | {"intron_length": [100, 500]}}}
    entry = {"tool": "star", "annotation": [False, True], "options": "--sjdbOverhang 99"}
    cells = planned(tmp_path, data, [entry])
    specs = [cell.setting.step.index() for cell in cells]
    assert (
        len({spec.folder(cell.reads.reference.reference) for spec, cell in zip(specs, cells)}) == 4
    )
    assert ["--sjdbOverhang" in spec.commands[0] for spec in specs] == [False, True] * 2


@pytest.mark.parametrize(
    ("data", "header", "message"),
    [
        (READS, {"reference": {"synthetic": {"length": 9000}}}, "'annotation' is missing"),
        (READS, {"reference": {"synthetic": GENES | {"genes": 900}}}, "900 genes .* need a genome"),
        (READS, {"objective": "junction_recall"}, "built-in aligners do not splice"),
        (illumina(), {"objective": "annotated_junction_rate"}, "the reads have no annotation"),
    ],
)
def test_an_experiment_that_cannot_work_is_refused(data, header, message, tmp_path):
    path = experiment(tmp_path, data, **{"reference": GENOME} | header)
    assert re.search(rf"e.yaml, line \d+.*{message}", refused("sweep", path, "--dry-run"))


def test_an_axis_of_length_that_molecules_cut_short_is_told_as_a_limit(tmp_path):
    data = {"simulator": "rna", "instrument": "hifi", "reads": 200, "length": [120, 20_000]}
    cells = sweep(experiment(tmp_path, data, ["blasr"], reference=GENOME))[0]
    assert cells["mean_length"][0] == pytest.approx(120, rel=0.1)
    told = re.search(r"from 20,000 to about ([\d,]+)", str(cells["remarks"][1]))[1]
    assert int(told.replace(",", "")) == pytest.approx(cells["mean_length"][1], rel=0.1)
    (dataset,) = Results(tmp_path / "out").datasets
    assert [axis.label for axis in dataset.axes] == ["Limit on read length (bases)"]
