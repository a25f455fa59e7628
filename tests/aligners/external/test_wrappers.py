"""What may have changed unseen is not used again."""

import os

import pytest

from alignbench_core.storage.files import cache_folder
from tests.harness.domains.lab import calling
from tests.harness.lab import cli, experiment, illumina, sweep
from tests.support import need

pytestmark = pytest.mark.slow

WORSE = 'case "$*" in *"-d "*) set -- "$@" -k 28 -w 200;; esac; /usr/bin/minimap2 "$@"'
THROUGH_SH = {
    "index": ["sh", "{folder}/mine.sh", "-x", "sr", "-d", "{index}.mmi", "{reference}"],
    "align": ["sh", "{folder}/mine.sh", "-ax", "sr", "{index}.mmi", "{reads}"],
}


def script(path, line):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{line}\n")
    path.chmod(0o755)


@pytest.mark.peer
@pytest.mark.parametrize(
    ("fields", "is_reused"),
    [
        ({"like": "minimap2", "program": "./mine.sh"}, False),
        ({"like": "minimap2", "program": "./mine.sh", "binaries": ["mistyped"]}, False),
        ({"program": "sh", **THROUGH_SH}, False),
        (None, False),
        ({"like": "minimap2", "program": "./mine.sh", "binaries": ["build/*"]}, True),
    ],
)
def test_a_rebuilt_program_is_never_answered_for(fields, is_reused, tmp_path, monkeypatch):
    need("minimap2")
    script(tmp_path / "build/real", 'exec /usr/bin/minimap2 "$@"')
    for name in ("mine.sh", "bin/minimap2"):
        script(tmp_path / name, f'exec "{tmp_path}/build/real" "$@"')
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    tools, name = ({"mine": fields}, "mine") if fields else ({}, "minimap2")
    path = experiment(tmp_path, illumina(length=100), [name, "bowtie"], tools=tools)
    assert ("name those programs" in cli("sweep", path, "--dry-run").err) != is_reused
    before = sweep(path)[0]["hit_rate"][0]
    assert sweep(path)[2] == (not is_reused)
    script(tmp_path / "build/real", WORSE)
    assert sweep(path)[0]["hit_rate"][0] < before - 0.3


@pytest.mark.peer
def test_its_index_serves_one_command_and_is_not_kept(tmp_path):
    need("minimap2")
    script(
        tmp_path / "mine.sh", f'case "$*" in *"-d "*) pwd >> {tmp_path}/built;; esac; minimap2 "$@"'
    )
    tools = {"mine": {"like": "minimap2", "program": "./mine.sh"}}
    settings = ["mine", {"tool": "mine", "options": "-N 1"}]
    cli(
        "sweep",
        experiment(tmp_path, None, settings, tools=tools),
        "-o",
        tmp_path / "out",
        "-j",
        2,
        "--no-report",
    )
    (folder,) = (tmp_path / "built").read_text().split()
    assert folder.startswith(str(cache_folder()))
    assert not os.path.exists(os.path.dirname(folder))  # noqa: PTH110, PTH120


def test_the_scripts_of_tools_that_come_defined_are_vouched_for(tmp_path):
    need("bowtie2", "hisat2", "STAR")
    path = experiment(tmp_path, None, ["bowtie2", "hisat2", "star", {"tool": "bowtie"}])
    assert "name those programs" not in cli("sweep", path, "--dry-run").err


def test_a_caller_behind_a_script_calls_again(tmp_path):
    script(tmp_path / "real", 'exec bcftools "$@"')
    script(tmp_path / "mine.sh", f'exec "{tmp_path}/real" "$@"')
    callers = {"mine": {"like": "bcftools", "program": "./mine.sh"}}
    path = calling(tmp_path, data={"coverage": 12}, calling="mine", callers=callers)
    cells = sweep(path)[0]
    assert (cells["call_indel_tp"][0] > 20, "no indel" in str(cells["remarks"][0])) == (True, False)
    script(tmp_path / "real", 'test "$1" = mpileup && set -- "$@" -I; exec bcftools "$@"')
    cells, _, aligned = sweep(path)
    assert (aligned, cells["call_indel_tp"][0]) == (0, 0)
    assert "called no indel at all" in cells["remarks"][0]
