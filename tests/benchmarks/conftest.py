"""The benchmarks' shared inputs, and the table that they fill."""

import os
import re
from pathlib import Path

import pytest

from alignbench_core.runtime import machine
from tests.benchmarks.racing import Bench, Genome
from tests.support import CHROMOSOME_X, need

HEADER = ["job", "alignbench", "peer", "speed", "target", "accuracy: ours, peer"]
ROWS = pytest.StashKey[dict]()
TABLE = re.compile(r"(?s)(?<=<!-- make bench -->\n).*(?=<!-- end -->)")


def pytest_addoption(parser):
    parser.addoption("--table", type=Path, help="A page whose table to bring up to date.")


def pytest_configure(config):
    os.environ.pop("NUMBA_BOUNDSCHECK", None)
    config.stash[ROWS] = {}


@pytest.fixture
def bench(benchmark, request):
    return Bench(benchmark, request.config.stash[ROWS])


@pytest.fixture(scope="session")
def genomes(tmp_path_factory):
    from experiments import GENOMES

    paths, made = {"E. coli": GENOMES["ecoli"], "chrX": CHROMOSOME_X}, {}

    def genome(name):
        need(paths[name])
        if name not in made:
            made[name] = Genome(name, paths[name], tmp_path_factory.mktemp("genome"))
        return made[name]

    return genome


def pytest_terminal_summary(terminalreporter, config):
    lines = {job: f"| {job} | {' | '.join(cells)} |" for job, cells in config.stash[ROWS].items()}
    terminalreporter.write_line("\n".join(lines.values()))
    if page := config.getoption("--table"):
        text = page.read_text()
        about = f"Measured on {machine.processor()}, {machine.cores()} cores."
        # Rows that were not run stay, in a table for each machine. No job is in two tables.
        tables = {about: {}}
        for part in re.split(r"(?m)^(?=Measured on )", TABLE.search(text)[0])[1:]:
            title, _, _, _, *rows = part.strip().splitlines()
            by_job = {row.split(" | ")[0][2:]: row for row in rows}
            kept = (job for job in by_job if title == about or job not in lines)
            tables[title] = {job: by_job[job] for job in kept}
        tables[about] |= lines
        head = [f"| {' | '.join(HEADER)} |", "|---" * len(HEADER) + "|"]
        largest_first = sorted(tables.items(), key=lambda table: -len(table[1]))
        parts = [
            "\n".join([title, "", *head, *rows.values()]) for title, rows in largest_first if rows
        ]
        page.write_text(TABLE.sub(lambda _: "\n\n".join([*parts, ""]), text))
