"""What a valid alignment is, and the cases into which the search for one is divided.

Backtracking is slow near the root of the index, where every substitution occurs somewhere. So the
*seed*, the part of the read in which mismatches are counted, is cut in halves. Each way to share
the mismatches between them is a *case*, searched from the half that has fewer. The cases are
disjoint, so no alignment is found twice. The *tail*, the rest of the read, comes last.

An alignment's cost orders it by its mismatches in the seed, and then by its quality sum.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Bytes, inline

CASES = np.array(
    [
        # leftwards, mismatches in the first half searched, fewest and most in the second
        (True, 0, 0, 3),  # (0-3, 0) as (left, right)
        (False, 0, 1, 3),  # (0, 1-3)
        (True, 1, 1, 2),  # (1-2, 1)
        (False, 1, 2, 2),  # (1, 2)
    ],
    np.int64,
)
SEED_MISMATCH = 1 << 40
"""What a mismatch in the seed adds to the cost: more than any quality sum."""


class Policy(NamedTuple):
    """The parameters. A limit on the whole read's mismatches is a seed of unlimited length."""

    mismatches: int
    seed_length: int
    max_quality_sum: int
    wanted: int
    stop_early: bool
    seek_rivals: bool
    max_backtracks: int
    max_steps: int
    tie_seed: int


class Case(NamedTuple):
    """A row of `CASES`, laid over one read."""

    leftwards: bool
    first_length: int
    seed_length: int
    in_first: int
    fewest: int
    """Like `most`, for the whole seed."""
    most: int


class Query(NamedTuple):
    """The search for one read in one case."""

    bases: Bytes
    qualities: Bytes
    policy: Policy
    case: Case


@inline
def lay_case(number: int, seed_length: int) -> Case:
    """A case for a seed of this length."""
    row = CASES[number]
    leftwards, in_first, left_length = row[0] != 0, row[1], seed_length // 2
    first_length = seed_length - left_length if leftwards else left_length
    return Case(
        leftwards, first_length, seed_length, in_first, in_first + row[2], in_first + row[3]
    )


@inline
def is_possible(case: Case) -> bool:
    """Whether each half is long enough for its mismatches."""
    second_length = case.seed_length - case.first_length
    return case.in_first <= case.first_length and case.fewest - case.in_first <= second_length


@inline
def allowed_at(case: Case, depth: int, mismatches: int) -> tuple[bool, bool]:
    """Whether the case lets the next base match, and whether it lets it differ."""
    if depth < case.first_length:
        can_catch_up = mismatches + case.first_length - 1 - depth >= case.in_first
        return can_catch_up, mismatches < case.in_first
    if depth < case.seed_length:
        return mismatches + case.seed_length - 1 - depth >= case.fewest, mismatches < case.most
    return True, True


@inline
def rival_horizon(best: int) -> int:
    """A runner-up lowers MAPQ if it has at most one more mismatch in the seed."""
    return (best // SEED_MISMATCH + 2) * SEED_MISMATCH - 1
