"""The Illumina simulator beside ART."""

from functools import partial

from tests.benchmarks.racing import cpu_of


def test_simulator(genomes, bench):
    folder = genomes("E. coli").folder
    ours = "alignbench simulate illumina genome.fa -p reads={0} -p length=100 -o ours{0}"
    theirs = "art_illumina -q -ss HS25 -i genome.fa -l 100 -c {0} -sam -na -o art{0}"

    def seconds(command, reads):
        for old in [*folder.glob(f"ours{reads}.*"), *folder.glob(f"art{reads}.*")]:
            old.unlink()
        return cpu_of(command.format(reads), folder)

    seconds(ours, 1)
    peer, peer_start, own, own_start = bench.medians(
        *(partial(seconds, command, reads) for command in (theirs, ours) for reads in (10**6, 1))
    )
    job = "simulate: a million reads with truth"
    bench.ratio(job, own - own_start, "ART", peer - peer_start, 10)
    bench.ratio(f"{job}, start-up included", own, "ART", peer, 5)
    assert (folder / "ours1000000.fastq").stat().st_size > 2e8
