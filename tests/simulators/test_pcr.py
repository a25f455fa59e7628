"""PCR duplicates."""

from collections import Counter
from itertools import groupby

import numpy as np
import pytest

from tests.simulators.helpers import (
    FLAWLESS,
    described,
    letters,
    open_source,
    random_reference,
    simulate,
)

REFERENCE = random_reference(2_000_000)
PAIRS = {"paired": True, "length": 100, "reads": 20_000}


def families(batch):
    """The numbers of the pairs in a row that have the same ends and strand."""
    rows = batch.truth.primary[["start", "end", "reverse"]].tolist()
    return [list(own) for _, own in groupby(range(10_000), lambda n: rows[2 * n : 2 * n + 2])]


@pytest.mark.parametrize("share", [0, 0.1, 0.6])
def test_the_share_of_copies_is_that_asked_for_and_each_is_numbered(share):
    source = open_source("illumina", REFERENCE, pcr_duplicates=share, **PAIRS, **FLAWLESS)
    found = families(source.batch(0, source.size))
    assert 1 - len(found) / 10_000 == pytest.approx(share, abs=0.015)
    alone = Counter(map(len, found))[1] / len(found)
    assert alone == pytest.approx(1 - share, abs=0.02)
    if share:
        assert source.copies(0, source.size)[::2].tolist() == [
            number for own in found for number in range(len(own))
        ]


def test_copies_share_the_polymerases_errors_and_not_the_sequencers():
    sample = {"snp_rate": 0.01, "indel_rate": 0.002, "ploidy": 2}
    library = PAIRS | {"pcr_duplicates": 0.5, "polymerase_errors": 0.01}
    for more in {}, {"sample": sample, "damage": 1}:
        batch = simulate("illumina", REFERENCE, **library, **FLAWLESS, **more)
        reads = letters(batch.reads)
        assert {
            len({(reads[2 * n], reads[2 * n + 1]) for n in own}) for own in families(batch)
        } == {1}
        if not more:
            assert batch.truth.primary["mismatches"].mean() == pytest.approx(1, rel=0.05)
    batch = simulate("illumina", REFERENCE, **library, profile="noisy")
    reads, twins = letters(batch.reads), [own for own in families(batch) if own[1:]]
    assert np.mean([reads[2 * own[0]] == reads[2 * own[1]] for own in twins]) < 0.05


def test_a_batch_may_begin_within_a_family():
    library = PAIRS | {"reads": 200, "pcr_duplicates": 0.8, "adapter": "truseq"}
    source = open_source("illumina", REFERENCE, **library, fragment_length=120)
    pieces = [one for first in range(0, 200, 4) for one in described(source.batch(first, 4))]
    assert pieces == described(source.batch(0, 200))
