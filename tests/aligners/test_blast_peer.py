"""blast beside the real blastn."""

import subprocess

import numpy as np
import pytest

from alignbench_core.formats.fastx import write_fasta
from aligners.blast import Blast
from aligners.blast.statistics import gapped_statistics
from aligners.dp.scoring import ScoreScheme
from tests.simulators.helpers import letters, simulate
from tests.support import need

pytestmark = pytest.mark.peer


def run(*command, cwd):
    need(command[0])
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize(
    ("simulator", "data", "word_size"),
    [("illumina", {"reads": 2000, "indel_rate": 0.002}, 28), ("pacbio", {"reads": 100}, 16)],
)
def test_scores_are_as_high_as_blastns(simulator, data, word_size, ecoli, tmp_path):
    reads = simulate(simulator, ecoli, **data).reads
    with (tmp_path / "genome.fa").open("wb") as file:
        write_fasta(file, ecoli)
    (tmp_path / "reads.fa").write_text(
        "".join(f">{n}\n{read}\n" for n, read in enumerate(letters(reads)))
    )
    run("makeblastdb", "-in", "genome.fa", "-dbtype", "nucl", cwd=tmp_path)
    options = f"-db genome.fa -query reads.fa -dust no -evalue 0.001 -word_size {word_size}"
    ours, theirs = np.zeros((2, reads.size))
    for line in run(
        "blastn", *options.split(), "-outfmt", "6 qseqid score", cwd=tmp_path
    ).splitlines():
        read, score = map(int, line.split())
        theirs[read] = max(theirs[read], score)
    params = Blast.parameters(word_size=word_size, retry_word_size=None)
    rows = Blast().align(Blast().index(params).open(ecoli), reads, params).primary
    ours[rows["read"]] = np.floor(rows["score"])  # as blastn reports it
    assert (theirs > 0).mean() > 0.9
    assert (ours >= theirs).mean() > 0.97


@pytest.mark.parametrize("costs", [(1, 2, 0, 2.5), (1, 3, 5, 2), (2, 3, 5, 2)])
def test_fitted_statistics_are_close_to_blastn(costs, tmp_path):
    (tmp_path / "one.fa").write_text(">one\nACGTTGCATGCCGATAGCTAGCTAGGATCGATCGA\n")
    options = f"-reward {costs[0]} -penalty -{costs[1]}"
    options += f" -task blastn -gapopen {costs[2]} -gapextend {costs[3]}" if costs[2] else ""
    text = run("blastn", "-query", "one.fa", "-subject", "one.fa", *options.split(), cwd=tmp_path)
    lambda_, k = map(float, text.split("Gapped")[-1].split()[3:5])
    ours = gapped_statistics(ScoreScheme.simple(*costs))
    assert ours.lambda_ == pytest.approx(lambda_, rel=0.03)
    assert ours.k == pytest.approx(k, rel=0.3)
