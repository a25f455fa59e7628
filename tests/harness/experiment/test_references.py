"""A data set's own reference, alone or as an axis."""

import json

import pandas as pd
import pysam
import pytest

import harness
from tests.harness.lab import cli, experiment, illumina, process, reads_of, refused, sweep
from tests.support import need, random_dna


@pytest.fixture
def genomes(tmp_path, rng):
    """Both have a contig `shared`, at another place. Half of b.fasta is an exact repeat."""
    repeat = random_dna(rng, 5000)
    (tmp_path / "a.fasta").write_text(
        f">shared\n{random_dna(rng, 9000)}\n>a\n{random_dna(rng, 4000)}\n"
    )
    (tmp_path / "b.fasta").write_text(f">b\n{repeat * 2}\n>shared\n{random_dna(rng, 10_000)}\n")
    return ["a.fasta", "b.fasta"]


def plain(reads):
    return (
        reads.drop(columns="cell")
        .astype({"contig": object, "true_contig": object})
        .reset_index(drop=True)
    )


@pytest.mark.peer
def test_each_genome_gives_what_it_gives_alone(genomes, tmp_path):
    need("minimap2")
    aligners = ["blasr", {"tool": "minimap2", "options": {"-x": "sr"}}]
    path = experiment(
        tmp_path, illumina(reads=200, length=100, reference=genomes), aligners, reference=None
    )
    cells, reads, _ = sweep(path)
    assert list(cells["reference"]) == ["a.fasta", "a.fasta", "b.fasta", "b.fasta"]
    assert list(cells["equivalent"] > 10) == [False, False, True, True]
    for number, name in enumerate(genomes):
        one = experiment(
            tmp_path, illumina(reads=200, length=100), aligners, "one.yaml", reference=name
        )
        alone = sweep(one, tmp_path / f"alone{number}")[1]
        pd.testing.assert_frame_equal(plain(reads[reads["cell"] // 2 == number]), plain(alone))
    process("sweep", path, "-j", 2, "-o", tmp_path / "two", "--no-report")
    pd.testing.assert_frame_equal(reads_of(tmp_path / "two"), reads)

    with pysam.AlignmentFile(harness.export(tmp_path / "out", 3, tmp_path / "b.bam")) as file:
        assert dict(zip(file.references, file.lengths)) == {"b": 10_000, "shared": 10_000}
    assert (
        "repeat"
        in cli("explain", tmp_path / "out", "--where", "reference=b.fasta", "--cell", 2).out
    )
    missed = reads.query("cell == 3 and outcome == 'equivalent'")["read"].iloc[0]
    assert "True: b [" in cli("explain", tmp_path / "out", "--cell", 3, "--read", missed).out
    page = harness.report(tmp_path / "out").read_text()
    assert "on the references a.fasta (13,000 bases in 2 contigs) and b.fasta (20,000" in page
    assert "(built-in) on b.fasta" in page  # where its misses fall


@pytest.mark.slow
def test_only_the_cells_of_a_changed_genome_are_computed_or_refused(genomes, tmp_path, rng):
    path = experiment(tmp_path, [illumina(name="own", reference=genomes), illumina(name="default")])
    cells, _, computed = sweep(path)
    assert (list(cells["reference"]), computed) == ([*genomes, "synthetic"], 3)
    assert harness.check(path, update=True, jobs=1).passed
    assert harness.check(path, jobs=1).passed
    (tmp_path / "b.fasta").write_text(f">b\n{random_dna(rng, 3000)}\n")
    assert "another reference 'b.fasta'" in refused("check", path)
    assert "b.fasta" in refused("explain", tmp_path / "out")
    assert sweep(path)[2] == 1


@pytest.mark.slow
@pytest.mark.drawn
def test_a_synthetic_genomes_parameters_are_axes(tmp_path):
    genome = {
        "synthetic": {"length": [20_000, "40kb"], "repeat_families": 1, "repeat_copies": [1, 9]}
    }
    path = experiment(tmp_path, illumina(reference=genome))
    run = cli("sweep", path, "-o", tmp_path / "out", "-j", 1)
    assert "line 1: the experiment's reference is not used" in run.err
    cells = pd.read_parquet(tmp_path / "out/results.parquet")
    assert list(cells["reference.synthetic.length"]) == [20_000, 20_000, 40_000, 40_000]
    assert cells["reference_digest"].nunique() == cells["reference"].nunique() == 4
    assert "Genome length (bases)" in (tmp_path / "out/figures/illumina-hit-rate.svg").read_text()


@pytest.mark.slow
def test_regions_of_two_genomes_go_to_two_files(tmp_path):
    data = {
        "simulator": "pacbio",
        "reads": 150,
        "length": 3000,
        "sample": {"model": "uniform", "structural_variants": 2},
    }
    data["reference"] = {"synthetic": {"length": [30_000, 40_000]}}
    harness.sweep(experiment(tmp_path, data, ["wave"], reference=None), tmp_path / "out", jobs=1)
    beds = sorted((tmp_path / "out").glob("*.bed"))
    assert len(beds) == 2
    for bed, length in zip(beds, ("30000", "40000")):
        assert all(f"length={length}|" in line for line in bed.read_text().splitlines())


@pytest.mark.slow
def test_a_tuning_is_confirmed_on_the_same_genomes(tmp_path):
    data = illumina(reference={"synthetic": {"length": [20_000, 30_000]}})
    path = experiment(tmp_path, data, [{"aligner": "bowtie", "mismatches": [0, 2]}], reference=None)
    harness.tune(path, tmp_path / "tuned", jobs=1, report=False)
    confirmed = pd.read_parquet(tmp_path / "tuned/results.parquet")
    assert json.loads((tmp_path / "tuned/run.json").read_text())["experiment"]["seed"] == 2
    assert set(confirmed["reference_digest"]) == set(sweep(path)[0]["reference_digest"])


@pytest.mark.parametrize(
    ("top", "own", "message"),
    [
        (None, None, "line 4: 'reference' is missing"),
        (["ecoli", "a.fasta"], None, "line 1: only a data set's 'reference' may be a list"),
        (None, ["a.fasta", "c.fasta"], "c.fasta: cannot read"),
        (None, [], "empty list"),
        (None, 5, "line 8: a reference is"),
        (None, {"synthetic": {"lenght": 5}}, "did you mean 'length'"),
        (None, ["a.fasta", {"synthetic": {"length": 20}}], "on synthetic length=20: "),
    ],
)
def test_mistakes(top, own, message, genomes, tmp_path):
    path = experiment(tmp_path, illumina(reference=own), reference=top)
    (only,) = refused("sweep", path, "--dry-run").splitlines()
    assert message in only
