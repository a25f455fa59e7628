"""The benchmarks' shared inputs, and what becomes of their rows. Each file is a *subject*."""

import os
from pathlib import Path

import pytest

from alignbench_core.system import machine
from tests.benchmarks import tables
from tests.benchmarks.racing import Bench, Genome
from tests.support import CHROMOSOME_X, PLASMODIUM, need

ROWS, TARGETS = pytest.StashKey[dict](), pytest.StashKey[list]()


def pytest_addoption(parser):
    parser.addoption("--docs", type=Path, help="A folder whose tables to bring up to date.")


def pytest_configure(config):
    os.environ.pop("NUMBA_BOUNDSCHECK", None)
    config.stash[ROWS], config.stash[TARGETS] = {}, []


@pytest.fixture
def bench(benchmark, request):
    subject = request.path.stem.removeprefix("test_")
    stash = request.config.stash
    return Bench(benchmark, stash[ROWS].setdefault(subject, []), stash[TARGETS])


@pytest.fixture(scope="session")
def genomes(tmp_path_factory):
    from experiments import GENOMES

    paths = {"E. coli": GENOMES["ecoli"], "P. falciparum": PLASMODIUM, "chrX": CHROMOSOME_X}
    made = {}

    def genome(name):
        need(paths[name])
        if name not in made:
            made[name] = Genome(name, paths[name], tmp_path_factory.mktemp("genome"))
        return made[name]

    return genome


def pytest_terminal_summary(terminalreporter, config):
    """The manual gets the figures. Our own targets are told here alone."""
    about = f"Measured on {machine.processor()}, {machine.cores()} cores."
    for subject, rows in config.stash[ROWS].items():
        for row in rows:
            terminalreporter.write_line(tables.line(row.values()))
        if rows and (docs := config.getoption("--docs")):
            for page in docs.rglob("*.md"):
                tables.rewrite(page, subject, about, rows)
    for job, target, met in config.stash[TARGETS]:
        terminalreporter.write_line(f"{'met' if met else 'MISSED'}: {job}: {target}")
