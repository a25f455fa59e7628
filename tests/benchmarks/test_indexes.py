"""Building indexes."""

import shutil
from functools import partial

import pytest

from reports.text import duration
from tests.benchmarks.racing import cache_in, cpu_of, run


def tiny_genome(folder):
    """Indexing tiny.fa costs start-up alone."""
    (folder / "tiny.fa").write_text(">tiny\nACGTTGCAGGATCGATCGATTAGCTAGCTAGGCAT\n")
    return folder


def test_fm_index(genomes, bench, tmp_path):
    folder = tiny_genome(genomes("E. coli").folder)

    def ours(genome):
        for kind in ("indexes", "references"):
            shutil.rmtree(tmp_path / "cache" / kind, ignore_errors=True)
        return cpu_of(f"alignbench index bwa {genome}", folder)

    with cache_in(tmp_path):
        ours("tiny.fa")
        own, start, peer = bench.medians(
            partial(ours, "genome.fa"),
            partial(ours, "tiny.fa"),
            partial(cpu_of, "bwa index -p other genome.fa", folder),
        )
    bench.ratio("FM-index: E. coli", own - start, "bwa index", peer, 2)
    assert len(list(tmp_path.glob("cache/indexes/fm-*"))) == 1


@pytest.mark.parametrize(
    "name", ["bwa", "wave", "wave -p index=suffix_array", "wave -p index=minimizer"]
)
def test_indexing_chromosome_x(name, genomes, bench, tmp_path):
    genome = genomes("chrX")
    with cache_in(tmp_path):
        genome.once(f"alignbench index {name} ecoli")
        idle = run(f"alignbench index {name} tiny.fa", tiny_genome(tmp_path))
        done = run(f"alignbench index {name} genome.fa", genome.folder)
    stored = max(
        sum(f.stat().st_size for f in one.iterdir()) for one in tmp_path.glob("cache/indexes/*-v?")
    )
    bases = 70e6
    peak, added = done.peak_bytes / bases, (done.peak_bytes - idle.peak_bytes) / bases
    value = f"{duration(done.cpu_seconds)}; bytes a base: {stored / bases:.1f} stored, "
    value += f"{peak:.1f} at the peak, {added:.1f} without start-up"
    bench.figure(f"index {name}: chrX, one run", value, "12 at the peak", peak < 12)
    assert stored > bases
