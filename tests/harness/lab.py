"""Running alignbench as a user does, on small experiments."""

import contextlib
import io
import os
import re
import subprocess
import sys
from typing import NamedTuple
from unittest import mock

import pandas as pd
import yaml

from harness.cli.main import main
from harness.steps.script import Script
from tests.support import ROOT

GENOME = {"synthetic": {"length": 60_000, "contigs": 2, "repeat_families": 2, "repeat_copies": 3}}
COMMAND = [sys.executable, "-m", "harness"]
_WITHOUT_IMAGES = """
from harness.cli.main import main
from reports.figures import canvas
canvas.KINDS = ()
main()
"""


class Run(NamedTuple):
    code: int
    out: str
    err: str


def cli(*arguments, code=0):
    """Run a command in this process, where the kernels are already loaded."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["alignbench", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            out.seek(0)
            run = Run(stop.code, out.read(), err.getvalue())
    assert run.code == code, run
    return run


def refused(*arguments):
    """The messages with which a command refuses its input, a line for each."""
    lines = cli(*arguments, code=2).err.strip().splitlines()
    assert lines[-1].startswith("error: "), lines
    return "\n".join(line for line in lines if line.startswith("error: "))


def environment(**more):
    return os.environ | {"PYTHONPATH": str(ROOT)} | {key: str(v) for key, v in more.items()}


def process(*arguments, code=0, env=None, images=True, **options):
    """Run a command in a process of its own. Without `images`, a figure is only its numbers."""
    command = COMMAND if images else [sys.executable, "-c", _WITHOUT_IMAGES]
    done = subprocess.run(
        [*command, *map(str, arguments)], capture_output=True, env=env or environment(), **options
    )
    run = Run(done.returncode, done.stdout.decode(), done.stderr.decode())
    assert run.code == code, run
    assert "Traceback" not in run.err
    return run


def illumina(**params):
    return {"simulator": "illumina", "profile": "noisy", "reads": 100, "length": 60} | params


def experiment(folder, datasets=None, aligners=("bowtie",), file="e.yaml", **header):
    datasets = datasets or illumina()
    content = {"reference": GENOME, "seed": 1} | header
    content["datasets"] = datasets if isinstance(datasets, list) else [datasets]
    content["aligners"] = aligners if isinstance(aligners, str) else list(aligners)
    (folder / file).write_text(yaml.safe_dump(content, sort_keys=False))
    return folder / file


def with_former_defaults(path):
    """An experiment file of a release, with the lines that the changelog asks for."""
    text = re.sub(r"simulator: illumina,(?! profile)", r"\g<0> profile: noisy,", path.read_text())
    text = text.replace("simulator: pacbio,", "simulator: pacbio, preset: clr,")
    path.write_text(text.replace("sample: {", "sample: {model: uniform, "))
    return path


def sweep(path, output=None, *more, code=0):
    """Sweep in this process. Returns the cells, the reads, and how many cells were computed."""
    output = output or path.parent / "out"
    run = cli("sweep", path, "-o", output, "-j", 1, "--no-report", *more, code=code)
    computed = int(run.err.split(" to compute")[0].rpartition(" ")[2].replace(",", ""))
    return pd.read_parquet(output / "results.parquet"), reads_of(output), computed


def typed(step, paired=False):
    """The commands of one step."""
    step.type_into(script := Script(paired, False))
    return script.text()


def reads_of(output):
    return pd.read_parquet(output / "reads") if any((output / "reads").iterdir()) else None
