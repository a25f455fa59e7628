"""wave and blasr across inversions and long indels."""

import numpy as np
import pytest

from alignbench_core.sequences.alignments import PRIMARY, SUPPLEMENTARY
from aligners.blasr import Blasr
from aligners.wave import Wave
from tests.aligners.fm_cases import mutate
from tests.support import align_strings, random_dna, replay_all, reverse_complement

pytestmark = pytest.mark.parametrize("aligner", [Wave(), Blasr()], ids=lambda one: one.name)
GENOME = random_dna(np.random.default_rng(9), 40_000)
AT = 10_000
LEFT = GENOME[AT - 1500 : AT]


def on_both_strands(aligner, read, genome=GENOME, **params):
    """For each strand, the rows and the gaps over 20 bases, of which deletions are negative."""
    for one in (read, reverse_complement(read)):
        found = align_strings(aligner, {"g": genome}, [one], **params)
        gaps = [
            sign * gap
            for row in replay_all(*found)
            for sign, own in ((1, row.insertions), (-1, row.deletions))
            for gap in own
            if gap > 20
        ]
        yield found[2].rows, sorted(gaps)


@pytest.mark.parametrize(
    ("size", "error_rate"), [(70, 0), (130, 0), (200, 0.1), (644, 0), (1000, 0.1), (4500, 0.01)]
)
def test_an_inversion_gives_three_parts(aligner, size, error_rate, rng):
    end = AT + size
    read = LEFT + reverse_complement(GENOME[AT:end]) + GENOME[end : end + 1000]
    for rows, _ in on_both_strands(aligner, mutate(rng, read, int(error_rate * len(read)), "SID")):
        left, middle, right = rows = np.sort(rows, order="start")
        assert left["reverse"] == right["reverse"] != middle["reverse"]
        edges = [(AT - 1500, AT), (AT, end), (end, end + 1000)]
        assert np.allclose(rows[["start", "end"]].tolist(), edges, atol=25)
        assert rows["mapq"].min() >= 25


def test_an_inverted_copy_from_elsewhere_is_bridged(aligner):
    read = LEFT + reverse_complement(GENOME[30_000:30_200]) + GENOME[AT + 200 : AT + 2000]
    for rows, _ in on_both_strands(aligner, read):
        assert rows[["start", "end"]].tolist() == [(AT - 1500, AT + 2000)]


def test_a_diverged_stretch_is_bridged(aligner, rng):
    read = (
        LEFT + mutate(rng, GENOME[AT : AT + 2000], 700, "SSSSSID") + GENOME[AT + 2000 : AT + 3000]
    )
    for rows, _ in on_both_strands(aligner, read):
        assert rows[["start", "end"]].tolist() == [(AT - 1500, AT + 3000)]


@pytest.mark.parametrize(
    ("inserted", "deleted"),
    [("", 1200), ("", 20_000), (GENOME[30_000:31_500], 0), (GENOME[30_000:36_000], 0)],
    ids=["deletion", "long deletion", "copy", "copy longer than its flanks"],
)
def test_a_long_indel_is_one_gap_unless_it_is_too_long(aligner, inserted, deleted):
    end, change = AT + deleted + 1000, len(inserted) - deleted
    read = LEFT + inserted + GENOME[AT + deleted : end]
    for rows, gaps in on_both_strands(aligner, read, max_indel=abs(change)):
        assert rows[["start", "end", "kind", "mapq"]].tolist() == [(AT - 1500, end, PRIMARY, 60)]
        assert gaps == [change]
    for rows, gaps in on_both_strands(aligner, read, max_indel=abs(change) - 1):
        assert (len(rows), gaps) == (2 + bool(inserted), [])


def test_no_wave_or_link_passes_the_stretch_between_two_long_indels(aligner, rng):
    middle, right = GENOME[AT + 1400 : AT + 4000], GENOME[AT + 4000 : AT + 9000]
    for rows, gaps in on_both_strands(aligner, LEFT + middle + random_dna(rng, 1450) + right):
        assert (len(rows), gaps) == (1, [-1400, 1450])


def test_a_long_duplication_stays_split(aligner):
    for rows, _ in on_both_strands(aligner, LEFT + GENOME[AT : AT + 3000] * 2):
        assert rows["kind"].tolist() == [PRIMARY, SUPPLEMENTARY]


def test_no_gap_leads_to_a_copy_of_a_repeat(aligner):
    repeat = GENOME[15_000:15_600]
    for rows, gaps in on_both_strands(aligner, LEFT + repeat, GENOME[:20_000] + repeat):
        assert (len(rows), gaps) == (2, [])


@pytest.mark.parametrize("change", [-180, 90, 300])
def test_noisy_reads_gain_or_lose_copies_of_a_unit_in_one_gap(aligner, change, rng):
    unit = random_dna(rng, 30)
    array = "".join(mutate(rng, unit, 1, "S") for _ in range(20))
    genome = LEFT + array + GENOME[AT : AT + 1500]
    sample = genome[:1830] + genome[1830 - change :]
    for _ in range(10):
        for _, gaps in on_both_strands(aligner, mutate(rng, sample, 140, "SID"), genome):
            assert gaps == [pytest.approx(change, abs=20)]
