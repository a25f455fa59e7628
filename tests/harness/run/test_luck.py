"""Luck among equally good copies of a repeat decides nothing."""

import json

import numpy as np
import pandas as pd
import pytest

import harness
from tests.harness.lab import cli, experiment, illumina
from tests.support import random_dna, reverse_complement

REPEAT, SPACER, LENGTH = 3000, 1000, 100
SECOND = REPEAT + SPACER


def write_sam(path, records):
    lines = [f"@SQ\tSN:c\tLN:{2 * SECOND}"]
    for name, flag, start, mapq, cigar, bases in records:
        lines.append(f"{name}\t{flag}\tc\t{start + 1}\t{mapq}\t{cigar}\t*\t0\t0\t{bases}\t*")
    path.write_text("\n".join([*lines, ""]))
    return path


def genome_in(folder, rng, inverted=False):
    repeat = random_dna(rng, REPEAT)
    copy = reverse_complement(repeat) if inverted else repeat
    letters = repeat + random_dna(rng, SPACER) + copy + random_dna(rng, SPACER)
    (folder / "g.fa").write_text(f">c\n{letters}\n")
    return letters


def compared(folder, truth, **files):
    paths = [write_sam(folder / f"{name}.sam", records) for name, records in files.items()]
    truth = write_sam(folder / "truth.sam", truth)
    margins = {"hit_rate": 0.05, "base_accuracy": 0.05, "indel_recall": 0.05}
    margins |= {"confident_error_rate": 0.05, "confident_hit_rate": 0.05}
    cells = harness.compare(
        paths, folder / "g.fa", folder / "out", truth=truth, margins=margins, jobs=1
    )
    return cells.set_index("setting"), json.loads((folder / "out/answer.json").read_text())[0]


@pytest.mark.slow
@pytest.mark.parametrize(("inverted", "mapq"), [(False, 0), (True, 0), (False, 60)])
def test_the_same_alignments_in_another_copy_score_the_same(inverted, mapq, rng, tmp_path):
    """Both files write a third of the deletions too far along, and one is never at the origin."""
    letters, truth, lucky, unlucky = genome_in(tmp_path, rng, inverted), [], [], []
    for number, start in enumerate(rng.integers(0, REPEAT - 110, 300).tolist()):
        bases = letters[start : start + 30] + letters[start + 32 : start + 102]
        before = 30 + 9 * (number % 3 == 0)
        truth.append((number, 0, start, 255, "30M2D70M", bases))
        lucky.append((number, 0, start, mapq, f"{before}M2D{100 - before}M", bases))
        other = (0, SECOND + start, mapq, *lucky[-1][-2:])
        if inverted:
            cigar = f"{100 - before}M2D{before}M"
            other = (16, SECOND + REPEAT - start - 102, mapq, cigar, reverse_complement(bases))
        unlucky.append((number, *other))
    cells, answer = compared(tmp_path, truth, unlucky=unlucky, lucky=lucky)
    assert list(cells["hit_rate"]) == [0, 1]
    assert 0.6 < cells["indel_recall"]["lucky"] < 0.7
    for name in ("hit_rate", "base_accuracy", "indel_recall", "base_precision", "indel_precision"):
        assert list(cells[f"fair_{name}"]) == [cells[name]["lucky"]] * 2
    assert list(cells["fair_confident_error_rate"]) == [mapq / 60] * 2
    assert (answer["objective"], answer["settled"], answer["worse"]) == ("hit_rate", True, [])


@pytest.mark.slow
def test_to_be_sure_of_a_lucky_guess_is_worse_than_to_admit_the_doubt(rng, tmp_path):
    letters = genome_in(tmp_path, rng)

    def placed(shift, mapq):
        return [(n, 0, n + shift, mapq, "100M", letters[n : n + LENGTH]) for n in range(300)]

    _, answer = compared(tmp_path, placed(0, 255), sure=placed(0, 60), honest=placed(SECOND, 0))
    assert (answer["best"], answer["worse"]) == ("honest", ["sure"])


@pytest.mark.slow
def test_a_mate_that_its_pair_places_is_no_luck(rng, tmp_path):
    """The first 100 pairs lie within the repeat. The others have their second mate beyond it."""
    letters, starts = genome_in(tmp_path, rng), np.r_[0:100, REPEAT - 250 : REPEAT - 150].tolist()

    def placed(first, second):
        return [
            (start, flag, at + shift(start), 0, "100M", letters[at : at + LENGTH])
            for start in starts
            for flag, at, shift in ((0x63, start, first), (0x93, start + 300, second))
        ]

    home, away, away_within = (lambda _: 0), (lambda _: SECOND), (lambda n: SECOND * (n < 100))
    files = {"pairing": placed(away_within, away_within), "single": placed(away, away_within)}
    cells, answer = compared(tmp_path, placed(home, home), **files)
    assert list(cells["equivalent"]) == [200, 200]
    assert list(cells["wrong"]) == [0, 100]
    assert (answer["best"], answer["worse"]) == ("pairing", ["single"])
    arguments = "--truth", tmp_path / "truth.sam", "--reference", tmp_path / "g.fa", "--json"
    alone = json.loads(cli("evaluate", tmp_path / "single.sam", *arguments).out)
    assert alone["fair_base_accuracy"] == cells["fair_base_accuracy"]["single"] == 0.75


@pytest.mark.slow
def test_repeats_are_no_floor_in_the_figure_of_misses(tmp_path):
    reads = illumina(reads=300, mismatch_shift=[40, 50], length=[80, 100])
    genome = {"length": 20_000, "repeat_families": 2, "repeat_copies": 4, "repeat_divergence": 0}
    path = experiment(tmp_path, reads, ["blasr"], reference={"synthetic": genome})
    assert harness.sweep(path, tmp_path / "out", jobs=1)["miss_rate"].min() > 0.02
    assert not pd.read_csv(tmp_path / "out/figures/illumina-miss-rate.csv")["fair_miss_rate"].any()
