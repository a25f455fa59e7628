"""A clean environment outside the checkout, with the built wheel installed and read-only."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, need

PACKAGES = [
    "alignbench_core",
    "aligners",
    "contigs",
    "experiments",
    "harness",
    "reports",
    "simulators",
]


class Installation:
    def __init__(self, folder):
        self.folder = folder
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        self.env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        self.env["PATH"] = f"{folder / 'bin'}{os.pathsep}{self.env['PATH']}"

    def shell(self, script, folder):
        command = ["bash", "-euo", "pipefail", "-c", script]
        done = subprocess.run(command, cwd=folder, env=self.env, capture_output=True, text=True)
        assert done.returncode == 0, f"{script}\n{done.stdout}\n{done.stderr}"
        return done.stdout + done.stderr

    def install(self, requirement):
        self._allow("u+w")
        self.shell("pip uninstall --quiet --yes alignbench", self.folder)
        self.shell(f"pip install --quiet '{requirement}'", self.folder)
        self._allow("a-w")

    def files(self):
        """When each of the package's files was written. Root could write in spite of chmod."""
        return {
            path: path.stat().st_mtime_ns for one in self._packages() for path in one.rglob("*")
        }

    def _packages(self):
        return [path for name in PACKAGES for path in self.folder.glob(f"lib/*/site-*/{name}")]

    def _allow(self, mode):
        for package in self._packages():
            subprocess.run(["chmod", "-R", mode, package], check=True)


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    """A git repository with the checkout's files as they are now, committed or not."""
    need("git")
    folder = tmp_path_factory.mktemp("source")
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes((ROOT / name).read_bytes())
    for command in ["init -q", "add .", "-c user.name=test -c user.email= commit -qm copy"]:
        subprocess.run(["git", *command.split()], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="session")
def installed(source, tmp_path_factory):
    installation = Installation(tmp_path_factory.mktemp("environment"))
    installation.shell(f"pip wheel --quiet --no-deps '{source}'", installation.folder)
    (wheel,) = Path(installation.folder).glob("*.whl")
    # Compiling all that the dependencies hold would take longer than the few imports do.
    installation.shell(f"pip install --quiet --no-compile '{wheel}[tune]'", installation.folder)
    installation.install(wheel)
    return installation
