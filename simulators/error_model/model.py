"""The model: a multinomial logit for each step's outcome, and counts for what an error is like.

The odds of each kind of error against a correct base are a product of four factors. Qualities are
drawn afterwards, given the outcome, so each quality is wrong as often as it really was.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Bytes, Floats, Ints
from simulators.error_model.states import NO_CALL, SUBSTITUTION

PRIOR_ERRORS = 4
"""A coarser estimate weighs as much as so many counted errors."""


class Rates(NamedTuple):
    """Bases in error, for each base that is read."""

    mismatches: float
    insertions: float
    deletions: float

    @property
    def span_a_base(self) -> float:
        """The bases of a molecule that one base of a read takes."""
        return 1 - self.insertions + self.deletions


def bands_of(bounds: Ints, cycles: int, pace: float = 1) -> Bytes:
    """The band of each cycle. At a pace below 1 they are stretched, and the last never ends."""
    along = (np.arange(cycles) + 0.5) * min(1, pace)
    return np.searchsorted(bounds[1:-1], along, "right").astype(np.uint8)


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The factors have a last axis for the kinds of error. `states.py` defines the others."""

    rates: Rates
    """Those of an average read."""
    bounds: Ints
    """Band `b` holds cycles `bounds[b]` to `bounds[b + 1]`."""
    shares: Floats
    """By mate and level: the share of the reads. A level holds reads that are about as good."""
    by_level: Floats
    """By level and crowd. The second mates' levels follow the first mates'."""
    by_history: Floats
    """By history and `HOMOPOLYMERS`."""
    by_context: Floats
    by_band: Floats
    substitutions: Ints
    """By triplet: how often its middle was read as A, C, G, T or N."""
    first_inserted: Ints
    """By triplet: how often each base was the first to be inserted before its middle."""
    next_inserted: Ints
    """By inserted base: how often each base was inserted after it."""
    indel_lengths: Ints
    """For insertions and deletions, by `GAP_CLASSES` and by length."""
    qualities: Ints
    """By level, band and call: how often each quality was given."""

    @property
    def cycles(self) -> int:
        """How many cycles it describes."""
        return int(self.bounds[-1])

    def bands(self, cycles: int, longest: int, stretches: bool) -> Bytes:
        """The band of each of the first cycles, among reads that are this long at most."""
        return bands_of(self.bounds, cycles, self.cycles / longest if stretches else 1)

    @cached_property
    def mismatches_by_band(self) -> Floats:
        """For each base that is read."""
        calls = self.qualities.sum(axis=(0, 3))
        return calls[:, [SUBSTITUTION, NO_CALL]].sum(axis=1) / np.maximum(1, calls.sum(axis=1))
