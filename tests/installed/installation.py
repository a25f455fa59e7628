"""A clean environment outside the checkout, in which the package is installed read-only."""

import os
import subprocess
import sys

import pandas as pd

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

    def main_job(self, folder, command):
        """Every cell of the main job, on few reads, beside folders with our packages' names."""
        for name in ("reports", "experiments", "contigs"):
            (folder / name).mkdir()
            (folder / name / "__init__.py").write_text("raise SystemExit('the wrong package')")
        before = self.files()
        self.shell("alignbench init", folder)
        said = self.shell(f"{command} sweep experiments/illumina.yaml --set reads=4", folder)
        assert "results/illumina/report.html" in said
        assert set(pd.read_parquet(folder / "results/illumina/results.parquet")["status"]) == {"ok"}
        assert len(before) > 100
        assert self.files() == before
