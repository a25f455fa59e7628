"""An installation from a git URL, with each dependency at the lowest version that is declared."""

import shlex
import shutil
import tomllib

import pandas as pd
import pytest

from tests.installed.installation import Installation
from tests.support import ROOT

QUICK = [
    "tests/alignbench_core/formats/test_bam_and_cram.py::test_unaligned_reads",
    "tests/alignbench_core/formats/test_read_files.py",
    "tests/alignbench_core/measures/test_statistics.py",
    "tests/alignbench_core/storage/test_files.py",
    "tests/contigs/test_genes.py::test_genbank_genes_gain_a_stop_codon_that_was_left_out",
    "tests/harness/experiment/test_experiment_files.py",
    "tests/harness/gate/test_gate.py",
    "tests/harness/run/test_faults.py::"
    "test_a_cluster_gives_the_same_placements_though_a_worker_is_killed",
    "tests/harness/store/test_stored_formats.py::test_its_store_gives_the_same_tables_again",
    "tests/harness/tune/test_tune.py",
    "tests/reports/test_report.py",
]
"""Between them and the sweep, every dependency is used."""


@pytest.fixture(scope="module")
def lowest(source, tmp_path_factory):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = [*project["dependencies"], *extras["cluster"], *extras["tune"]]
    assert all(one.count(">=") == 1 for one in declared)
    pins = [one.replace(">=", "==") for one in declared]
    installation = Installation(tmp_path_factory.mktemp("lowest"))
    installation.env.pop("NUMBA_BOUNDSCHECK", None)  # compile as users do
    wanted = shlex.join([*pins, "pytest", "pytest-timeout", "hypothesis", "psutil"])
    installation.shell(f"pip install --quiet --no-compile {wanted}", installation.folder)
    installation.install(f"git+file://{source}")
    return installation


def test_the_smoke_sweep(lowest, tmp_path):
    assert "git+file" in lowest.shell("pip freeze", tmp_path)
    lowest.shell("alignbench init", tmp_path)
    lowest.shell("alignbench sweep experiments/smoke.yaml", tmp_path)
    assert (
        list(pd.read_parquet(tmp_path / "results/smoke/results.parquet")["status"]) == ["ok"] * 18
    )
    assert "--dry-run" in lowest.shell("alignbench sweep --help", tmp_path)


def test_a_quick_set_of_tests(lowest, tmp_path):
    """Apart from the checkout, so that they import the installed package and its compiled code."""
    shutil.copytree(ROOT / "tests", tmp_path / "tests")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    command = f"python -m pytest -q -p no:warnings {shlex.join(QUICK)}"  # old libraries warn
    assert " passed" in lowest.shell(command, tmp_path)
