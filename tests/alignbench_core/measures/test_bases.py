"""The measures of MAPQ, bases and indels: on real aligners' output, and on constructed cases."""

import subprocess

import numpy as np
import pytest
from scipy import stats

import harness
from tests.alignbench_core.measures import pysam_scorer
from tests.harness.lab import cli
from tests.support import need, random_dna

_rng = np.random.default_rng(13)
LEFT, RIGHT = random_dna(_rng, 239) + "G", "T" + random_dna(_rng, 299)
REPEAT = "CA" * 6  # from position 240
SHORT = (
    "illumina -p reads=1500 -p length=120 -p paired=true -p indel_rate=0.01 -p contaminants=0.05"
)
LONG = "pacbio -p reads=80 -p length=2500 -p sample.structural_variants=14 -p sample.model=uniform"


@pytest.fixture(scope="module")
def genome(tmp_path_factory):
    """Two contigs, with copies of one stretch and with short tandem repeats."""
    need("bwa", "minimap2")
    rng, path = np.random.default_rng(3), tmp_path_factory.mktemp("bases") / "g.fa"
    copy = random_dna(rng, 900)
    with path.open("w") as file:
        for name in ("one", "two"):
            parts = [random_dna(rng, 150) + random_dna(rng, 1 + n % 3) * 6 for n in range(250)]
            parts[40] = parts[200] = copy
            file.write(f">{name}\n{''.join(parts)}\n")
    subprocess.run(["bwa", "index", path], check=True, capture_output=True)
    return path


@pytest.mark.peer
@pytest.mark.parametrize(
    ("reads", "command"),
    [
        (SHORT, "bwa mem"),
        (SHORT, "minimap2 -ax sr"),
        (LONG, "bwa mem -x pacbio"),
        (LONG, "minimap2 -ax map-pb --eqx"),
    ],
    ids=["short bwa", "short minimap2", "long bwa", "long minimap2"],
)
def test_each_measure_equals_a_scorer_built_on_pysam(reads, command, genome, tmp_path):
    simulator, *params = reads.split()
    cli("simulate", simulator, genome, *params, "-p", "sample.snp_rate=0.02", "-o", tmp_path / "r")
    found, truth = tmp_path / "found.sam", tmp_path / "r.truth.sam"
    with found.open("w") as file:
        arguments = [*command.split(), genome, *sorted(tmp_path.glob("*.fastq"))]
        subprocess.run(arguments, stdout=file, stderr=subprocess.DEVNULL, check=True)
    whole = pysam_scorer.measures(found, truth, genome)
    assert reads == SHORT or whole["split_rate"] > 0.05
    ours = harness.evaluate(found, truth, genome)
    for name in "confident_hit_rate", "clipped_rate", "split_rate":
        assert ours[name] == pytest.approx(whole[name], abs=1e-12)
    # That scorer knows only the true spelling of a structural variant.
    broken = {name for (name, _), own in pysam_scorer.by_read(truth).items() if len(own) > 1}
    for path in found, truth:
        lines = path.read_text().splitlines(keepends=True)
        path.write_text("".join(line for line in lines if line.split("\t")[0] not in broken))
    for min_mapq in (0, 30):
        expected = pysam_scorer.measures(found, truth, genome, min_mapq)
        ours = harness.evaluate(found, truth, genome, min_mapq=min_mapq)
        assert {name: ours[name] for name in expected} == pytest.approx(expected, abs=1e-12)
    assert all(0 < expected[name] < 1 for name in ("base_accuracy", "indel_recall", "clipped_rate"))
    assert all(ours[f"{name}_low"] <= ours[name] <= ours[f"{name}_high"] for name in expected)
    cells = harness.compare(
        found, genome, tmp_path / "out", truth=truth, min_mapq=30, jobs=1, report=False
    )
    assert dict(cells.loc[0, list(expected)]) == pytest.approx(expected, abs=1e-12)


@pytest.fixture
def score(tmp_path):
    """Evaluate records of one read, as (flag, start, CIGAR, MAPQ), against its true CIGAR."""
    (tmp_path / "g.fa").write_text(f">c\n{LEFT}{REPEAT}{RIGHT}\n")

    def sam(name, bases, records):
        lines = [
            f"r\t{flag}\tc\t{start + 1}\t{mapq}\t{cigar}\t*\t0\t0\t{bases}\t*\n"
            for flag, start, cigar, mapq in records
        ]
        (tmp_path / name).write_text("".join(lines))
        return tmp_path / name

    def run(bases, true_cigar, *records):
        truth = sam("truth.sam", bases, [(0, 200, true_cigar, 60)])
        return harness.evaluate(sam("found.sam", bases, records), truth, tmp_path / "g.fa")

    return run


@pytest.mark.parametrize(
    ("units", "true_cigar", "cigar", "credit"),
    [
        (4, "40M4D48M", "48M4D40M", 1),
        (4, "45M4D43M", "42M4D46M", 1),
        (4, "44M4D44M", "42M2D2M2D44M", 0),
        (4, "44M4D44M", "39M4D49M", 0),
        (4, "44M4D44M", "49M4D39M", 0),
        (8, "40M4I52M", "52M4I40M", 1),
        (8, "47M4I45M", "43M2I4M2I45M", 0),
    ],
)
def test_an_indel_counts_anywhere_in_its_repeat_but_only_whole(
    units, true_cigar, cigar, credit, score
):
    found = score(LEFT[200:] + "CA" * units + RIGHT[:40], true_cigar, (0, 200, cigar, 60))
    assert (found["indel_recall"], found["indel_precision"]) == (credit, credit)
    assert not credit or (found["base_accuracy"], found["base_precision"]) == (1, 1)


def test_a_base_counts_once_over_the_primary_and_supplementary_records(score):
    bases = (LEFT + REPEAT + RIGHT)[200:300]
    records = (0, 200, "60M40S", 60), (2048, 250, "50S30M20S", 60), (256, 280, "80S20M", 0)
    found = score(bases, "100M", *records)
    names = "base_accuracy", "base_precision", "aligned_base_rate", "clipped_rate", "split_rate"
    assert [found[name] for name in names] == [0.8, 1, 0.8, 0.4, 1]


def test_a_measure_without_its_input_is_null_and_not_zero(score):
    bases = (LEFT + REPEAT + RIGHT)[200:300]
    unrated, bare = (
        score(bases, "100M", (0, 200, "100M", 255)),
        score(bases, "100M", (0, 200, "*", 60)),
    )
    assert (unrated["confident_hit_rate"], unrated["confident_error_rate"]) == (None, None)
    assert (unrated["base_accuracy"], unrated["indel_recall"]) == (1, None)
    assert (bare["base_accuracy"], bare["aligned_base_rate"], bare["hit_rate"]) == (None, None, 1)
    assert score(bases, "*", (0, 200, "100M", 60))["base_precision"] is None


@pytest.mark.slow
def test_mates_that_fail_together_widen_the_interval(genome, tmp_path):
    cli(
        "simulate", "illumina", genome, "-p", "reads=400", "-p", "paired=true", "-o", tmp_path / "r"
    )
    truth = tmp_path / "r.truth.sam"
    lines = [line.split("\t") for line in truth.read_text().splitlines() if line[0] != "@"]
    for number, fields in enumerate(lines):
        fields[4] = "0" if number < 80 else "60"
    (tmp_path / "found.sam").write_text("".join("\t".join(fields) + "\n" for fields in lines))
    found = harness.evaluate(tmp_path / "found.sam", truth, genome)
    ends = found["confident_hit_rate_low"], found["confident_hit_rate_high"]
    assert ends == pytest.approx(tuple(stats.binomtest(160, 200).proportion_ci(method="wilson")))
    text = cli("evaluate", tmp_path / "found.sam", "--truth", truth, "--reference", genome).out
    assert "400 reads in 200 pairs" in text
    assert "Confident hit rate" in text
    assert "_" not in text
