"""A built-in against the programs that do its job: the whole process, from FASTQ to SAM.

All get the same reads, no two alike, and so many that the fastest peer works for 20 seconds.
"""

import math
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

from reports.text import duration, percent, size
from tests.benchmarks.racing import run
from tests.support import need

GENOMES = ["E. coli", "P. falciparum", "chrX"]
PEER_SECONDS, ROUNDS = 20, 2


class Peer(NamedTuple):
    """In `align`, {0} is the reads' files, and && joins commands."""

    name: str
    version: str
    index: str
    index_files: str
    align: str

    def label(self):
        said = subprocess.run(self.version.split(), capture_output=True, text=True)
        program, _, options = self.name.partition(" ")
        version = re.search(r"\d+\.\d+(\.\d+)?", said.stdout + said.stderr)[0]
        return f"{program} {version} {options and f'`{options}`'}".strip()


def minimap2(preset):
    index = f"minimap2 -x {preset} -d {preset}.mmi genome.fa"
    align = f"minimap2 -t 1 -ax {preset} {preset}.mmi {{0}}"
    return Peer(f"minimap2 -x {preset}", "minimap2 --version", index, f"{preset}.mmi", align)


def if_installed(*peers):
    """For programs that Debian does not have."""
    return [peer for peer in peers if shutil.which(peer.name.split()[0])]


class Lap(NamedTuple):
    seconds: float
    peak_bytes: int


def lap(genome, commands, stem, output):
    files = " ".join(sorted(one.name for one in genome.folder.glob(f"{stem}[._]*fastq")))
    runs = [run(one, genome.folder, output) for one in commands.format(files).split(" && ")]
    return Lap(sum(one.cpu_seconds for one in runs), max(one.peak_bytes for one in runs))


def enough_reads(genome, peers, simulator, pilot, params):
    """From each peer's time on two reads and on a few, to two digits."""
    few, none = (genome.reads(simulator, count, *params) for count in (pilot, 2))
    count = 0
    for peer in peers:
        start, whole = (lap(genome, peer.align, one, "pilot.sam").seconds for one in (none, few))
        count = max(count, 1.25 * pilot * PEER_SECONDS / (whole - start))
    step = 2 * 10 ** int(math.log10(count) - 1)
    return math.ceil(count / step) * step


def race(bench, genome, job, ours, peers, reads, target, measures):
    """Add a row for each peer. Returns the scores, ours first.

    `reads` is a simulator, a count for the pilot, and parameters. `target` is the least speed.
    """
    need(*(peer.name.split()[0] for peer in peers))
    for peer in peers:
        genome.once(peer.index)
    run(f"alignbench index {ours} genome.fa", genome.folder, "index.txt")
    own_index = Path((genome.folder / "index.txt").read_text().strip()).iterdir()
    simulator, pilot, *params = reads
    count = enough_reads(genome, peers, simulator, pilot, params)
    commands = [f"alignbench align {ours} genome.fa {{0}}", *(peer.align for peer in peers)]
    lap(genome, commands[0], genome.reads(simulator, pilot, *params), "pilot.sam")  # it compiles

    stem = genome.reads(simulator, count, *params)
    contenders = [
        lambda n=n, one=one: lap(genome, one, stem, f"{n}.sam") for n, one in enumerate(commands)
    ]
    own, *others = (min(laps) for laps in bench.rounds(ROUNDS, *contenders))
    scores = [genome.score(f"{n}.sam", stem) for n in range(len(commands))]
    own_bytes = sum(one.stat().st_size for one in own_index)
    for peer, theirs, score in zip(peers, others, scores[1:]):
        index = sum(one.stat().st_size for one in genome.folder.glob(peer.index_files))
        row = {
            "race": f"{job}, {genome.name}: {peer.label()}",
            "reads": f"{count:,}",
            "speed": f"{theirs.seconds / own.seconds:.2f}×",
            "CPU time": f"{duration(own.seconds)}, {duration(theirs.seconds)}",
            "peak memory": f"{size(own.peak_bytes)}, {size(theirs.peak_bytes)}",
            "index": f"{size(own_bytes)}, {size(index)}",
        }
        for name in measures:
            shown = str if name == "confident_errors" else percent
            row[name.replace("_", " ")] = f"{shown(scores[0][name])}, {shown(score[name])}"
        bench.add(row)
    if target:
        fastest = min(one.seconds for one in others)
        bench.target(f"{job}, {genome.name}", f"{target}×", fastest >= target * own.seconds)
    return scores
