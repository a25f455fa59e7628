import gc
import json

import pandas as pd
import pytest
from scipy.stats import binomtest

import harness
from experiments import FOLDER
from harness.plan import planner as plan
from harness.store.parts import Entry
from tests.harness.lab import cli, experiment, illumina, process, reads_of, refused, sweep
from tests.support import random_dna

PROMISED_COLUMNS = """dataset simulator aligner builtin setting params status reads correct
    equivalent wrong unmapped gave_up hit_rate hit_rate_low hit_rate_high fair_hit_rate precision
    mean_mismatches mean_insertions mean_deletions cpu_seconds wall_seconds index_seconds
    index_bytes"""
GRID = illumina(mismatch_shift=[-5, 5], indel_rate={"from": 0, "to": 0.02, "step": 0.01})
BOWTIES = [{"aligner": "bowtie", "mismatches": [0, 2]}]


@pytest.mark.slow
def test_cells_add_up_from_their_reads(tmp_path):
    cells, reads, _ = sweep(experiment(tmp_path, GRID, [*BOWTIES, "blasr"]))
    assert set(PROMISED_COLUMNS.split()) <= set(cells)
    assert len(cells) == 18
    assert sorted(set(cells["indel_rate"])) == [0, 0.01, 0.02]
    assert cells["setting"].str.contains("(built-in)", regex=False).all()
    counts = pd.crosstab(reads["cell"], reads["outcome"], dropna=False)
    assert not counts.pop("dropped").any()
    for cell in cells.itertuples():
        assert counts.loc[cell.cell].to_dict() == {k: getattr(cell, k) for k in counts}
        interval = binomtest(cell.correct, 100).proportion_ci(method="wilson")
        assert (cell.hit_rate_low, cell.hit_rate_high) == pytest.approx(interval)
        assert cell.fair_hit_rate == (cell.correct + cell.equivalent) / 100
        assert cell.precision == cell.correct / (100 - cell.unmapped)
    assert cells["equivalent"].sum() > 0
    assert (reads.groupby("read")["true_contig"].nunique() == 1).all()  # the cells are paired


@pytest.mark.slow
def test_placements_depend_on_neither_workers_nor_chunks(tmp_path, monkeypatch):
    data = [GRID, illumina(name="pairs", paired=True)]
    path = experiment(tmp_path, data, [*BOWTIES, "bwa", "blasr"])
    _, alone, _ = sweep(path)
    process("sweep", path, "-j", 2, "-o", tmp_path / "two", "--no-report")
    pd.testing.assert_frame_equal(alone, reads_of(tmp_path / "two"))
    monkeypatch.setattr(plan, "CHUNK_BASES", 1500)
    pd.testing.assert_frame_equal(alone, sweep(path, tmp_path / "chunks")[1])


@pytest.mark.slow
def test_a_stored_piece_is_freed_without_the_garbage_collector(tmp_path, request):
    """It counts objects and not bytes, so it would let hundreds of megabytes lie."""
    gc.collect()
    gc.disable()
    request.addfinalizer(gc.enable)
    assert sweep(experiment(tmp_path, GRID, BOWTIES))[2] == 12
    assert sum(type(one) is Entry for one in gc.get_objects()) == 0


@pytest.mark.slow
def test_only_new_cells_are_computed(tmp_path):
    path = experiment(tmp_path, GRID, BOWTIES)
    first, _, computed = sweep(path)
    assert computed == 12
    again, _, computed = sweep(path)
    assert computed == 0
    pd.testing.assert_frame_equal(first, again)
    assert sweep(path, None, "--set", "mismatch_shift=[-5, 0, 5]")[2] == 6
    assert sweep(path, None, "--set", "scoring=position")[2] == 0
    assert sweep(path, None, "--set", "seed=2")[2] == 12
    assert sweep(path, None, "--set", "aligners.bowtie.seed_length=20")[2] == 12


@pytest.mark.slow
def test_a_changed_reference_is_not_answered_from_the_store(tmp_path, rng):
    letters, genome = random_dna(rng, 5000), tmp_path / "genome.fa"
    path = experiment(tmp_path, reference="genome.fa")
    for text, computed in [(letters, 1), (letters.lower(), 0), (letters[::-1], 1)]:
        genome.write_text(f">one\n{text}\n")
        assert sweep(path)[2] == computed


@pytest.mark.slow
def test_a_dry_run_counts_and_writes_nothing(tmp_path):
    run = cli("sweep", experiment(tmp_path, GRID, BOWTIES), "--dry-run", "-o", tmp_path / "out")
    assert "12 cells, 1,200 reads" in run.out
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["illumina", "illumina-full", "pacbio", "seeding", "optimality"])
def test_ready_experiments_plan(name, tmp_path):
    assert "cells" in cli("sweep", FOLDER / f"{name}.yaml", "--dry-run", "-o", tmp_path).out


@pytest.mark.slow
def test_all_built_ins_and_the_optimum(tmp_path):
    cells, _, _ = sweep(experiment(tmp_path, illumina(reads=40, indel_rate=0.02), "all"))
    optimal = cells.set_index("aligner")["optimal_rate"]
    assert set(optimal.index) == {"bowtie", "bwa", "bwtsw", "blast", "blasr", "wave", "sw"}
    assert optimal["sw"] == 1
    assert optimal["bowtie"] < 0.6 < optimal["bwtsw"]


@pytest.mark.slow
def test_a_pairing_that_cannot_finish_is_skipped_with_null_rates(tmp_path):
    long = {"simulator": "pacbio", "reads": 4, "length": 10_000, "length_cv": 0}
    cells, _, _ = sweep(experiment(tmp_path, long, ["bwa", "wave"]))
    assert list(cells["status"]) == ["skipped", "ok"]
    assert "exponentially" in cells["reason"][0]
    assert cells.loc[0, ["hit_rate", "correct", "cpu_seconds"]].isna().all()
    assert cells["covered_95"][1] == 1


@pytest.mark.slow
def test_giving_up_counts_as_unmapped(tmp_path):
    cells, _, _ = sweep(experiment(tmp_path, aligners=[{"aligner": "bwa", "max_steps": 1}]))
    assert 50 < cells["gave_up"][0] <= cells["unmapped"][0]


@pytest.mark.slow
def test_contaminants_are_counted_apart(tmp_path):
    lax = {"aligner": "blasr", "min_score": [10, 50], "min_anchor": 8}
    cells, reads, _ = sweep(experiment(tmp_path, illumina(contaminants=0.3), [lax]))
    assert (cells["reads"] + cells["contaminant_reads"] == 100).all()
    assert cells["false_mapping_rate"][0] > 0.5 > cells["false_mapping_rate"][1]
    assert reads["contaminant"].sum() == cells["contaminant_reads"].sum() > 30


@pytest.mark.slow
def test_a_pair_is_correct_when_both_mates_are(tmp_path):
    cells, reads, _ = sweep(experiment(tmp_path, illumina(paired=True, indel_rate=0.01)))
    both = (reads["outcome"] == "correct").groupby(reads["read"] // 2).all()
    assert 0 < cells["pair_hit_rate"][0] == both.mean() < cells["hit_rate"][0]


@pytest.mark.slow
def test_the_function_returns_the_table_and_writes_the_folder(tmp_path):
    cells = harness.sweep(experiment(tmp_path), tmp_path / "out", jobs=1, overrides={"reads": 30})
    assert list(cells["reads"]) == [30]
    run = json.loads((tmp_path / "out/run.json").read_text())
    assert {"format_version", "experiment", "versions", "hardware"} <= set(run)
    assert (tmp_path / "out/report.html").is_file()


def test_someone_elses_folder_is_left_alone(tmp_path):
    assert "did not write" in refused("sweep", experiment(tmp_path), "-o", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["e.yaml"]


@pytest.mark.slow
def test_many_cells_share_few_files(tmp_path):
    grid = illumina(reads=2, mismatch_shift={"from": 0, "to": 49}, length={"from": 40, "to": 59})
    assert sweep(experiment(tmp_path, grid))[2] == 1000
    assert len(list((tmp_path / "out").rglob("*"))) < 40
