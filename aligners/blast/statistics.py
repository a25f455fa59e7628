"""How often chance alone gives a score (Karlin and Altschul 1990).

Random sequences of lengths m and n hold about E = K·m·n·exp(−λS) local alignments that score S or
more. Without gaps, λ and K follow from the scores. With gaps no formula is known, so they are
fitted to the best scores of many random pairs. Bases are taken to be equally frequent.
"""

import json
import math
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.cache import ensure
from alignbench_core.compiled.jit import Bytes, Floats, Ints, kernel
from alignbench_core.compiled.random_streams import draw
from alignbench_core.errors import InputError
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Genome
from alignbench_core.storage.files import cache_folder
from alignbench_core.storage.hashes import digest, source_digest
from aligners.dp.scoring import ScoreScheme
from aligners.dp.search import best_scores

_FORMAT_VERSION = 1
_QUERIES, _TARGETS, _LENGTH = 128, 256, 512
_SERIES_TERMS = 400
_BISECTIONS = 100
_MOST_GROWTH = 1.5
"""How much faster than the theory says that chance scores may grow with length."""


class Statistics(NamedTuple):
    """λ and K, for scores in the user's units. Scores and lengths may be arrays."""

    lambda_: float
    k: float

    def bit_score(self, score: float | Floats) -> float | Floats:
        """The score on a scale that does not depend on the scoring."""
        return (self.lambda_ * score - math.log(self.k)) / math.log(2)

    def evalue(
        self, score: float | Floats, query_length: int | Ints, target_length: int | Ints
    ) -> float | Floats:
        """How many alignments this good chance gives, on one strand of the target."""
        return np.exp2(-self.bit_score(score)) * query_length * target_length


def ungapped_statistics(scoring: ScoreScheme) -> Statistics:
    """λ solves E[exp(λs)] = 1 over the score s of a random pair of bases; K is a series."""
    return _solve(tuple(scoring.matrix[:N, :N].ravel().tolist()), scoring.scale)


def gapped_statistics(scoring: ScoreScheme) -> Statistics:
    """Fitted once for each scoring, always to the same random sequences, and kept in the cache."""
    ungapped_statistics(scoring)  # it names the simpler reason why there may be no answer
    fitted = _cached_fit(tuple(map(tuple, scoring.matrix.tolist())), *scoring[1:])
    if fitted is None:
        raise InputError(
            "with costs this low, even random sequences score in proportion to their length, so "
            "local alignment means nothing: raise gap_open, gap_extend or mismatch"
        )
    return fitted


@cache
def _solve(pairs: tuple[int, ...], scale: int) -> Statistics:
    step = math.gcd(*pairs) or 1
    values, counts = np.unique(np.array(pairs) // step, return_counts=True)
    chances = counts / len(pairs)
    if values @ chances >= 0 or values[-1] <= 0:
        raise InputError(
            "a random pair of bases must score below 0 on average, and some pair above 0, or local "
            "alignment means nothing: keep match below 3 × mismatch"
        )
    low, rate = 0.0, -math.log(chances[-1]) / values[-1]
    for _ in range(_BISECTIONS):
        middle = (low + rate) / 2
        low, rate = (middle, rate) if chances @ np.exp(middle * values) < 1 else (low, middle)

    # K sums over random walks of each length, whose steps are the scores of random pairs.
    shares: Any = np.ones(1)
    sums, series = np.zeros(1, np.int64), 0.0
    for length in range(1, _SERIES_TERMS + 1):
        sums, which = np.unique(np.add.outer(sums, values).ravel(), return_inverse=True)
        shares = np.bincount(which, np.outer(shares, chances).ravel())
        series += (term := shares @ np.exp(rate * np.minimum(sums, 0)) / length)
        if term < 1e-9:
            break
    drift = chances @ (values * np.exp(rate * values))
    k = math.exp(-2 * series) / (drift * -math.expm1(-rate))
    return Statistics(float(rate * scale / step), float(k))


@cache
def _cached_fit(matrix: tuple[tuple[int, ...], ...], *rest: int) -> Statistics | None:
    def save(folder: Path) -> None:
        (folder / "fit.json").write_text(json.dumps(_fit(ScoreScheme(np.array(matrix), *rest))))

    folder = cache_folder() / "statistics" / digest(matrix, rest, source_digest(__name__))
    ensure(folder, _FORMAT_VERSION, save)
    values = json.loads((folder / "fit.json").read_text())
    return Statistics(*values) if values else None


def _fit(scoring: ScoreScheme) -> Statistics | None:
    """P(best < x) = exp(−K·m·n·exp(−λx)), so ln(−ln P) is a straight line in x."""
    scores = _chance_scores(scoring, _LENGTH)
    values, counts = np.unique(scores, return_counts=True)
    below = (np.cumsum(counts) - counts) / scores.size
    usable = below > 0.01
    heights, weights = np.log(-np.log(below[usable])), np.sqrt(counts[usable])
    slope, intercept = np.polyfit(values[usable], heights, 1, w=weights)

    # By the theory, 16 times the area adds ln(16) / λ to the mean score.
    growth = scores.mean() - _chance_scores(scoring, _LENGTH // 4).mean()
    if growth > _MOST_GROWTH * math.log(16) / -slope:
        return None
    # Gaps only add alignments, so sampling error must not put λ above its ungapped value.
    rate = min(-slope, ungapped_statistics(scoring).lambda_)
    intercept = np.average(heights + rate * values[usable], weights=counts[usable])
    return Statistics(round(float(rate), 6), float(f"{math.exp(intercept) / _LENGTH**2:.6g}"))


def _chance_scores(scoring: ScoreScheme, length: int) -> Floats:
    bases = np.empty((_QUERIES + _TARGETS) * length, np.uint8)
    _random_bases(length, bases)
    queries, targets = np.split(bases, [_QUERIES * length])
    batch = ReadBatch(queries, queries, np.arange(_QUERIES + 1) * length)
    return best_scores(batch, Genome(targets, np.arange(_TARGETS + 1) * length), scoring)


@kernel
def _random_bases(stream: int, bases: Bytes) -> None:
    """NumPy's generators may change between versions, and with them λ and K."""
    for i in range(len(bases)):
        bases[i] = draw(stream, i) & 3
