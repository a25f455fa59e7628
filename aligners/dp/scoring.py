"""How alignments are scored.

A gap of length r costs `gap_open + r * gap_extend`. The literature's other convention,
d + (r − 1)·e, is the same with `gap_open = d − e`. Linear gaps have `gap_open = 0`.

Kernels work in whole numbers. Fractional costs are multiplied by `ScoreScheme.scale`, so a kernel
divides its score by that before it reports it.
"""

import math
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field

from alignbench_core.compiled.jit import Bytes, Floats, Ints, helper, inline
from alignbench_core.errors import InputError
from alignbench_core.parameters import Parameters, Real
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.cigar import (
    DELETION,
    INSERTION,
    Cigar,
    is_aligned,
    on_read,
    on_reference,
    unpack,
)

MAX_COST = 100
_HUNDREDTHS = 100


def simple_matrix(match: float, mismatch: float) -> Floats:
    """`match` for equal bases and `−mismatch` for all other pairs, N with N among them."""
    matrix = np.full((N + 1, N + 1), -float(mismatch))
    matrix[range(N), range(N)] = match
    return matrix


MATRICES = {"EDNASIMPLE": simple_matrix(1, 1), "EDNAFULL": simple_matrix(5, 4)}
MATRICES["EDNAFULL"][N, :] = MATRICES["EDNAFULL"][:, N] = -2
MATRICES["EDNAFULL"][N, N] = -1


class ScoreScheme(NamedTuple):
    """Scores and costs as whole numbers, `scale` times what the user gave."""

    matrix: Ints
    """`matrix[query base, target base]`, 5 × 5."""
    gap_open: int
    gap_extend: int
    match: int
    """The highest score in the matrix."""
    scale: int

    @classmethod
    def from_matrix(cls, matrix: ArrayLike, gap_open: float, gap_extend: float) -> "ScoreScheme":
        """From a 5 × 5 matrix over ACGTN and two costs, each with at most two decimals."""
        scores = np.asarray(matrix, float)
        if scores.shape != (N + 1, N + 1):
            raise InputError("a scoring matrix has 5 rows and 5 columns, for A, C, G, T and N")
        values = np.append(scores, [gap_open, gap_extend]) * _HUNDREDTHS
        if not (np.abs(values) <= MAX_COST * _HUNDREDTHS).all():
            raise InputError(f"scores and costs must lie between -{MAX_COST} and {MAX_COST}")
        if np.abs(values - values.round()).max() > 1e-6:
            raise InputError("scores and costs may have at most two decimals")
        whole = values.round().astype(np.int64)
        if whole[:-2].max() <= 0 or whole[-2] < 0 or whole[-1] <= 0:
            raise InputError("a match and gap_extend must be above 0, and gap_open at least 0")
        common = math.gcd(_HUNDREDTHS, *whole.tolist())
        *cells, opening, extension = (whole // common).tolist()
        table = np.array(cells).reshape(scores.shape)
        return cls(table, opening, extension, max(cells), _HUNDREDTHS // common)

    @classmethod
    @lru_cache(maxsize=256)
    def simple(
        cls, match: float, mismatch: float, gap_open: float, gap_extend: float
    ) -> "ScoreScheme":
        """From four positive numbers."""
        return cls.from_matrix(simple_matrix(match, mismatch), gap_open, gap_extend)

    def whole(self, score: float) -> int:
        """The least score in kernel units that is at least the user's `score`."""
        return math.ceil(round(score * self.scale, 6))


def _in_hundredths(value: float) -> float:
    if abs(value - round(value, 2)) > 1e-9:
        raise ValueError("at most two decimals are allowed")
    return value


_Cost = Annotated[Real, Field(le=MAX_COST), AfterValidator(_in_hundredths)]
Match = Annotated[_Cost, Field(gt=0, title="Match score", description="The score of a match.")]
Mismatch = Annotated[
    _Cost, Field(gt=0, title="Mismatch cost", description="The cost of a mismatch or an N.")
]
GapOpen = Annotated[
    _Cost,
    Field(
        ge=0,
        title="Gap opening cost",
        description="A gap of r bases costs gap_open + r × gap_extend. 0 gives linear gaps.",
    ),
]
GapExtend = Annotated[
    _Cost, Field(gt=0, title="Gap cost per base", description="The cost of each base of a gap.")
]


class ScoringParams(Parameters):
    """A mixin for an aligner's parameters. `mismatch: Mismatch = 2` changes just a default."""

    match: Match = 1
    mismatch: Mismatch = 3
    gap_open: GapOpen = 5
    gap_extend: GapExtend = 2

    def scoring(self) -> ScoreScheme:
        """What kernels take."""
        return ScoreScheme.simple(self.match, self.mismatch, self.gap_open, self.gap_extend)


@inline
def gap_cost(scoring: ScoreScheme, length: int) -> int:
    """What a gap costs, which is nothing if it has no length."""
    return scoring.gap_open + length * scoring.gap_extend if length else 0


@helper
def rescore(cigar: Cigar, query: Bytes, target: Bytes, scoring: ScoreScheme) -> int:
    """The score of a CIGAR that begins at the start of both sequences."""
    i = j = score = 0
    for element in cigar:
        operation, length = unpack(element)
        if is_aligned(operation):
            for k in range(length):
                score += scoring.matrix[query[i + k], target[j + k]]
        elif operation in (INSERTION, DELETION):
            score -= gap_cost(scoring, length)
        i, j = i + length * on_read(operation), j + length * on_reference(operation)
    return score
