import pytest

from alignbench_core.sequences.hits import Hit, from_hits
from alignbench_core.sequences.reads import ReadBatch
from contigs.consensus import rebuild
from tests.contigs.cases import named, texts

REFERENCE = named(["GGGGGGGGGG", "CCCC"])


def laid(pieces, threshold=0):
    """Each piece is (letters, start, CIGAR), and perhaps more fields of its hit."""
    contigs = [piece[0] for piece in pieces]
    hits = [
        Hit(n, 0, start, False, cigar)._replace(**dict(*more))
        for n, (_, start, cigar, *more) in enumerate(pieces)
    ]
    placed = from_hits(REFERENCE, ReadBatch.from_strings(contigs), hits)
    new, filled, undecided = rebuild(named(contigs), REFERENCE, placed, threshold)
    assert texts(new)[1] == "CCCC"
    spans = (
        bed[bed["chromosome"] == "s0"].to_numpy()[:, 1:].tolist() for bed in (filled, undecided)
    )
    return texts(new)[0], *spans


@pytest.mark.parametrize(("threshold", "base"), [(0, "A"), (4.9, "A"), (5, "N"), (10, "N")])
def test_the_majority_must_lead_by_more_than_the_threshold(threshold, base):
    votes = [(letter, 3, "1M") for letter in "A" * 10 + "T" * 9 + "C"]
    assert laid(votes, threshold) == (
        f"GGG{base}GGGGGG",
        [[0, 3], [4, 10]],
        [[3, 4]] * (base == "N"),
    )


def test_indels_and_the_other_strand_move_the_coordinates():
    pieces = [("AATTTA", 1, "2M3I1D1M"), ("TTN", 6, "3M", {"reverse": True})]
    assert laid(pieces) == ("GAATTTAGGAAG", [[0, 1], [7, 9], [11, 12]], [])


def test_insertions_and_deletions_are_voted_on():
    plain, longer, shorter = ("AAAA", 0, "4M"), ("AACCAA", 0, "2M2I2M"), ("AAA", 0, "1M1D2M")
    assert laid([plain, plain, longer, shorter])[0] == "AAAAGGGGGG"
    assert laid([plain, longer, longer])[0] == "AACCAAGGGGGG"
    assert laid([plain, longer]) == ("AANNAAGGGGGG", [[6, 12]], [[2, 4]])
    assert laid([plain, shorter])[0] == "ANAAGGGGGG"


def test_a_contig_that_fits_elsewhere_as_well_has_no_vote():
    assert laid([("AAAA", 0, "4M", {"mapq": 0})]) == ("G" * 10, [[0, 10]], [])
