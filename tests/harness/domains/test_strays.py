"""Reads and calls where a second strain has no single copy of the reference."""

import json
import subprocess
from statistics import fmean

import numpy as np
import pandas as pd
import pysam
import pytest

import harness
from tests.harness.lab import cli, experiment
from tests.support import need, random_dna

pytestmark = pytest.mark.peer


def mutated(rng, text, rate):
    return "".join(rng.choice([*"ACGT".replace(x, "")]) if rng.random() < rate else x for x in text)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """The strain lacks the bases from 20,000 to 23,000, and has a distant relative of them."""
    need("bwa", "bcftools", "samtools")
    folder, rng = tmp_path_factory.mktemp("strays"), np.random.default_rng(2)
    genome = random_dna(rng, 40_000)
    island = mutated(rng, genome[20_000:23_000], 0.2)
    left, right = (mutated(rng, part, 0.01) for part in (genome[:20_000], genome[23_000:]))
    (folder / "g.fa").write_text(f">c\n{genome}\n")
    (folder / "s.fa").write_text(f">s\n{left}{right}{island}\n")
    data = {
        "simulator": "illumina",
        "profile": "clean",
        "coverage": 20,
        "sample": {"genome": "s.fa"},
    }
    eager, strict = ({"tool": "bwa-mem", "options": own} for own in ("-k 11 -B 1", "-T 60"))
    path = experiment(folder, data, [eager, strict], reference="g.fa", calling="bcftools")
    flags = "-p", "profile=clean", "-p", "coverage=20", "-p", f"sample.genome={folder / 's.fa'}"
    cli("simulate", "illumina", folder / "g.fa", *flags, "-o", folder / "r")
    return folder, harness.sweep(path, folder / "out", jobs=1)


def records(path):
    return [one for one in pysam.AlignmentFile(str(path)) if not one.flag & 0x900]


@pytest.mark.parametrize("cell", [0, 1])
def test_stray_reads_equal_a_count_by_hand_and_are_in_the_mapq_curve(cell, swept):
    folder, cells = swept
    truth = records(folder / "r.truth.sam")
    found = records(harness.export(folder / "out", cell, folder / f"{cell}.sam"))
    stray = [a.is_unmapped and b.mapping_quality >= 20 for a, b in zip(truth, found, strict=True)]
    assert cells["stray_read_rate"][cell] == fmean(stray)
    assert any(stray) == (cell == 0)
    curve = pd.read_csv(folder / "out/figures/illumina-mapq.csv")
    own = curve[(curve["setting"] == cells["setting"][cell]) & (curve["min_mapq"] >= 20)]
    assert own["misplaced"].max() == sum(stray) + cells["confident_errors"][cell]


def test_stray_calls_are_those_in_the_island_and_decide(swept):
    folder, cells = swept
    stray = [one.pos for one in pysam.VariantFile(folder / "out/calls/cell-0.stray.vcf")]
    harness.export(folder / "out", 0, folder / "a.bam")
    call = (
        "samtools sort a.bam | bcftools mpileup -f g.fa - | bcftools call -mv --ploidy 1 -o a.vcf"
    )
    subprocess.run(call, shell=True, cwd=folder, check=True, capture_output=True)
    made = [one.pos for one in pysam.VariantFile(folder / "a.vcf") if one.qual >= 20]
    inside = [position for position in made if 20_000 < position <= 23_000]
    assert len(stray) == cells["stray_calls"][0] == pytest.approx(len(inside), rel=0.02)
    assert len(set(stray) & set(inside)) > 0.98 * len(stray)
    assert cells["stray_call_rate"][0] == pytest.approx(len(inside) / len(made), rel=0.02)
    assert cells["call_precision"][0] > 0.99
    (answer,) = json.loads((folder / "out/answer.json").read_text())
    assert (answer["objective"], answer["worse"]) == ("call_f1", [cells["setting"][0]])
