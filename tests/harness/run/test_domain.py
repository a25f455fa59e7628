"""A domain is one file and a line in each registry. Here those lines are entry points."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.harness.lab import environment, experiment, illumina, process
from tests.support import ROOT

POINTS = "[alignbench.measures]\ntoy = toy\n[alignbench.domains]\ntoy = toy:Toy\n"


@pytest.mark.slow
def test_a_step_evaluator_and_measure_from_one_file_reach_everything(tmp_path):
    site, folder = tmp_path / "site", tmp_path / "out"
    (site / "toy-1.dist-info").mkdir(parents=True)
    (site / "toy-1.dist-info/entry_points.txt").write_text(POINTS)
    (site / "toy-1.dist-info/METADATA").write_text("Name: toy\nVersion: 1\n")
    source = Path(shutil.copy(Path(__file__).with_name("toy.py"), site))
    env = environment(PYTHONPATH=f"{ROOT}:{site}")
    data = illumina(reads=300, mismatch_shift=[0, 3], indel_rate=[0, 0.001])
    aligners, genome = (
        [{"aligner": "bowtie", "mismatches": [0, 3]}],
        {"synthetic": {"length": 60_000}},
    )
    path = experiment(tmp_path, data, aligners, objective="breadth", reference=genome)

    run = process("sweep", path, "-o", folder, "-j", 2, env=env, images=False)
    assert "8 to compute, 8 to pile up" in run.err
    cells, reads = (pd.read_parquet(folder / name) for name in ("results.parquet", "reads"))
    for cell, own in reads.groupby("cell"):
        true, found = (set(own[column].dropna() // 100) for column in ("true_start", "start"))
        assert cells["breadth"][cell] == len(true & found) / len(true)
    assert (cells["breadth_low"] < cells["breadth"]).all()
    (answer,) = json.loads((folder / "answer.json").read_text())
    assert (answer["objective"], answer["best"]) == ("breadth", "bowtie (built-in) mismatches=3")
    ranking = re.search(r'(?s)id="ranking".*?</section>', (folder / "report.html").read_text())[0]
    assert "worse on breadth" in ranking
    drawn = pd.read_csv(folder / "figures/illumina-breadth.csv")
    assert sorted(drawn["breadth"]) == pytest.approx(sorted(cells["breadth"]))

    check = "check", path, "-o", folder, "-j", 1
    assert "0 to compute\n" in process(*check, "--update", env=env).err
    source.write_text(source.read_text().replace(".to_numpy() > 0", ".to_numpy() > 1"))
    run = process(*check, env=env, code=1)
    assert "0 to compute, 8 to pile up" in run.err
    assert "breadth fell from" in run.out
