"""Timing programs against each other: in turns, on the same files, by the median of three."""

import shlex
import sys
import time
from statistics import median

import harness
from alignbench_core.formats.fastx import read_reference, write_fasta
from alignbench_core.runtime.processes import run_program
from reports.text import duration
from tests.support import ROOT, need

ROUNDS = 3


def run(command, folder, stdout=None):
    """Run a command line that has no shell in it. `alignbench` is this checkout."""
    words = shlex.split(command)
    if words[0] == "alignbench":
        words[:1] = "env", f"PYTHONPATH={ROOT}", sys.executable, "-m", "harness"
    need(words[0])
    return run_program(words, folder=folder, stdout=stdout and folder / stdout)


def cpu_of(commands, folder, stdout=None):
    """The CPU seconds of commands joined by &&."""
    return sum(run(one, folder, stdout).cpu_seconds for one in commands.split(" && "))


def cpu_in_process(function):
    started = time.process_time()
    function()
    return time.process_time() - started


class Genome:
    """A folder with genome.fa, and with whatever the benchmarks have made from it."""

    def __init__(self, name, path, folder):
        self.name, self.folder, self._done = name, folder, set()
        with (folder / "genome.fa").open("wb") as file:
            write_fasta(file, read_reference(path))

    def once(self, command):
        if command and command not in self._done:
            run(command, self.folder)
            self._done.add(command)

    def reads(self, simulator, count, *params):
        """The stem of FASTQ, FASTA and truth files. STEM.one holds the first read alone."""
        stem = "-".join([simulator, str(count), *params]).replace("=", "")
        flags = "".join(f" -p {one}" for one in (f"reads={count}", *params))
        self.once(f"alignbench simulate {simulator} genome.fa{flags} -o {stem}")
        if not (self.folder / f"{stem}.fa").exists():
            lines = (self.folder / f"{stem}.fastq").read_text().splitlines(keepends=True)
            fasta = [f">{name[1:]}{bases}" for name, bases in zip(lines[::4], lines[1::4])]
            texts = {"fa": fasta, "one.fa": fasta[:1], "one.fastq": lines[:4]}
            for suffix, text in texts.items():
                (self.folder / f"{stem}.{suffix}").write_text("".join(text))
        return stem

    def score(self, alignments, stem):
        files = self.folder / alignments, self.folder / f"{stem}.truth.sam"
        return harness.evaluate(*files, self.folder / "genome.fa")


class Bench:
    """One benchmark's clock, and its rows in the table."""

    def __init__(self, benchmark, rows):
        self._benchmark, self._rows = benchmark, rows

    def medians(self, *contenders):
        """Each contender returns the seconds that it took."""
        rounds = []
        self._benchmark.pedantic(
            lambda: rounds.append([one() for one in contenders]), rounds=ROUNDS
        )
        return [median(own) for own in zip(*rounds)]

    def ratio(self, job, ours, peer, theirs, target=None, accuracy="", unit=duration):
        """A row for two times. A target is the least speed, as a multiple of the peer's."""
        speed = theirs / ours
        wanted = f"{target:.3g}×{'' if speed >= target else ', missed'}" if target else ""
        self._add(job, unit(ours), f"{peer}: {unit(theirs)}", f"{speed:.3g}×", wanted, accuracy)

    def figure(self, job, value, target="", met=True, accuracy=""):
        """A row without a peer."""
        self._add(job, value, "", "", target + ("" if met else ", missed"), accuracy)

    def _add(self, job, *cells):
        self._rows[job] = self._benchmark.extra_info[job] = cells
