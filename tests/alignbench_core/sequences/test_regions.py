import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from alignbench_core.sequences.regions import Regions

INTERVALS = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 8)), max_size=6)


def made(intervals):
    starts, lengths = np.array(intervals, np.int64).reshape(-1, 2).T
    every = {at for start, length in intervals for at in range(start, start + length)}
    return Regions.covered(starts, starts + lengths), every


def bases(regions):
    assert (regions.lengths > 0).all()
    return [at for start, end in zip(*regions) for at in range(start, end)]


@given(INTERVALS, INTERVALS, st.integers(0, 48))
def test_regions_are_sets_of_bases(first, second, at):
    (ours, own), (theirs, other) = made(first), made(second)
    assert bases(ours) == bases(cut := ours.cut_at(np.array([at]))) == sorted(own)
    assert not ((cut.starts < at) & (at < cut.ends)).any()
    assert bases(cut.within(theirs)) == sorted(own & other)
    assert bases(cut.without(theirs)) == sorted(own - other)
    assert bases(ours.first(at)) == sorted(own)[:at]
    assert ours.rank(np.array([at])) == (sorted(own).index(at) if at in own else -1)
