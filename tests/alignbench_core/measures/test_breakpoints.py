"""Every spelling of a structural variant scores alike, and a wrong alignment stays wrong."""

import gzip
import itertools
import subprocess

import numpy as np
import pysam
import pytest

import harness
from tests.harness.lab import cli
from tests.support import CHROMOSOME_20, need, random_dna, reverse_complement

MEASURES = "base_accuracy", "base_precision", "indel_recall", "indel_precision", "hit_rate"
_rng = np.random.default_rng(7)
UNIT, NEW = random_dna(_rng, 20), random_dna(_rng, 100)
G = random_dna(_rng, 1000) + UNIT * 10 + random_dna(_rng, 30_000)  # an array from 1000 to 1200

# A read's bases, and its true records, as their starts and CIGARs. Each lacks one base early on.
DUPLICATION = G[:50] + G[51:400] + G[300:800], [(300, "399S500M"), (0, "50M1D349M500S")]
DELETION = G[:50] + G[51:400] + G[20_000:20_500], [(20_000, "399S500M"), (0, "50M1D349M500S")]
INSERTION = G[:50] + G[51:400] + NEW + G[400:900], [(400, "499S500M"), (0, "50M1D349M600S")]
COPY = G[:50] + G[51:400] + G[5000:5100] + G[400:900], INSERTION[1]
_FLANK = G[700:750] + G[751:1000]
CONTRACTION = _FLANK + G[1060:1600], [(1060, "299S540M"), (700, "50M1D249M540S")]
EXPANSION = _FLANK + UNIT * 15 + G[1000:1600], [(1000, "599S600M"), (700, "50M1D249M900S")]
ENDS_IN_ARRAY = _FLANK + G[1060:1160], [(700, "50M1D249M100S"), (1060, "299S100M")]
AS_A_GAP = DUPLICATION[0], [(0, "50M1D249M100I500M")]
INVERSION = (
    G[:50] + G[51:400] + reverse_complement(G[400:500]) + G[500:800],
    [(0, "50M1D349M400S"), (500, "499S300M"), (400, "300S100M399S", True)],
)


@pytest.fixture(params=[False, True], ids=["forward", "reverse"])
def score(request, tmp_path):
    (tmp_path / "g.fa").write_text(f">c\n{G}\n")

    def sam(name, bases, records):
        with (tmp_path / name).open("w") as file:
            for number, (start, cigar, *turned) in enumerate(records):
                flag = 2048 * (number > 0) + 16 * (request.param != bool(turned))
                own = reverse_complement(bases) if turned else bases
                file.write(f"r\t{flag}\tc\t{start + 1}\t60\t{cigar}\t*\t0\t0\t{own}\t*\n")
        return tmp_path / name

    def run(read, records, **scoring):
        files = sam("found.sam", read[0], records), sam("truth.sam", *read), tmp_path / "g.fa"
        return harness.evaluate(*files, **scoring)

    return run


@pytest.mark.parametrize(
    ("read", "records"),
    [
        (DUPLICATION, DUPLICATION[1][::-1]),
        (DUPLICATION, [(0, "50M1D249M100I500M")]),
        (DUPLICATION, [(0, "50M1D290M100I459M")]),
        (DUPLICATION, [(0, "50M1D349M100I400M")]),
        (AS_A_GAP, DUPLICATION[1][::-1]),
        (DELETION, [(0, "50M1D349M19600D500M")]),
        (INSERTION, [(0, "50M1D349M100I500M")]),
        (COPY, [*INSERTION[1][::-1], (5000, "399S100M500S")]),
        (CONTRACTION, [(700, "50M1D349M60D440M")]),
        (CONTRACTION, [(700, "50M1D349M440S"), (1160, "399S440M")]),
        (EXPANSION, [(700, "50M1D400M300I449M")]),
        (EXPANSION, [(700, "50M1D449M700S"), (1000, "599S600M")]),
        (ENDS_IN_ARRAY, [(700, "50M1D349M")]),
    ],
)
def test_each_spelling_scores_as_the_truth_does(read, records, score):
    for rule in "overlap", "position":
        found = score(read, records, rule=rule)
        assert [found[name] for name in MEASURES] == [1] * 5
    assert found["aligned_base_rate"] == score(read, read[1])["aligned_base_rate"]


@pytest.mark.parametrize(
    ("read", "records", "lost"),
    [
        (DUPLICATION, [(0, "50M1D849M")], 500),
        (DUPLICATION, [(0, "50M1D349M500S")], 500),
        (DUPLICATION, [(0, "50M1D349M90I410M")], 500),
        (DUPLICATION, [(0, "50M1D399M100I350M")], 50),
        (DUPLICATION, [(0, "50M1D349M500S"), (400, "499S400M"), (9000, "399S100M400S")], 100),
        (DELETION, [(0, "50M1D399M19600D450M")], 50),
        (DELETION, [(0, "50M1D349M500S"), (20_050, "449S450M")], 50),
        (INSERTION, [(0, "50M1D399M100I450M")], 50),
        (CONTRACTION, [(700, "50M1D439M60D350M")], 190),
        (INVERSION, [(0, "50M1D749M")], 100),
        (INVERSION, [(0, "50M1D349M100I100D300M")], 100),
    ],
)
def test_a_wrong_alignment_loses_the_bases_that_it_misplaces(read, records, lost, score):
    true = len(read[0]) - len(NEW) * (read is INSERTION)
    # A gap that is moved to the left may pass a few bases by chance.
    assert (1 - score(read, records)["base_accuracy"]) * true == pytest.approx(lost, abs=2.5)


def test_a_misplaced_gap_is_a_false_indel(score):
    assert score(DUPLICATION, [(0, "50M1D399M100I350M")])["indel_precision"] == 0.5


@pytest.mark.peer
def test_minimap2_scores_alike_whether_it_splits_reads_at_duplications_or_not(tmp_path):
    need("minimap2", CHROMOSOME_20)
    with gzip.open(CHROMOSOME_20, "rt") as file:
        (genome := tmp_path / "g.fa").write_text(
            ">c\n" + "".join(itertools.islice(file, 17_000, 21_000))
        )
    sample = "structural_variants=12", "structural_kind=duplication", "structural_length=2000"
    given = ["-ppreset=hifi", "-pcoverage=4", *(f"-psample.{one}" for one in sample)]
    cli("simulate", "pacbio", genome, *given, "-o", tmp_path / "r")
    scores, inserted = [], []
    for options in "", "-r 50,50 -g 200 -z 50":
        command = ["minimap2", "-ax", "map-hifi", *options.split(), genome, tmp_path / "r.fastq"]
        subprocess.run([*command, "-o", tmp_path / "a.sam"], capture_output=True, check=True)
        with pysam.AlignmentFile(tmp_path / "a.sam") as file:
            gaps = [gap for record in file for gap in record.cigartuples]
        inserted.append(sum(kind == pysam.CINS and length > 1000 for kind, length in gaps))
        scores.append(harness.evaluate(tmp_path / "a.sam", tmp_path / "r.truth.sam", genome))
    assert inserted[0] > 10
    assert inserted[1] == 0
    for name, margin in zip(MEASURES, [0.001, 0.001, 0.01, 0.01, 0]):
        assert scores[0][name] == pytest.approx(scores[1][name], abs=margin)
    assert scores[0]["base_accuracy"] > 0.999
