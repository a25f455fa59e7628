"""`wave` beside minimap2 on three kinds of long read."""

import pytest

from tests.benchmarks.races import GENOMES, minimap2, race

PRESETS = {
    "HiFi": ("hifi", "map-hifi"),
    "Nanopore": ("nanopore", "map-ont"),
    "CLR": ("clr", "map-pb"),
}
SAMPLE = "sample.snp_rate=0.001", "sample.indel_rate=0.0002"


@pytest.mark.parametrize("reads", PRESETS)
@pytest.mark.parametrize("where", GENOMES)
def test_wave(where, reads, genomes, bench):
    preset, peer = PRESETS[reads]
    simulated, target = ("pacbio", 400, f"preset={preset}", *SAMPLE), 3 if where == "E. coli" else 2
    measures = "hit_rate", "base_accuracy", "indel_recall"
    peers = [minimap2(peer)]
    ours, theirs = race(bench, genomes(where), reads, "wave", peers, simulated, target, measures)
    assert ours["hit_rate"] > theirs["hit_rate"] - 0.002
    assert ours["indel_recall"] > theirs["indel_recall"] - 0.01
