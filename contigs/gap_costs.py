"""Gap costs from the contigs themselves: align, collect the gaps, refit, and repeat.

Here a gap of length g costs d + (g − 1)·e, so `gap_open` is d − e and `gap_extend` is e.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from alignbench_core.compiled.jit import Array, Bytes, Ints
from alignbench_core.errors import InputError
from alignbench_core.sequences import cigar
from alignbench_core.sequences.alphabet import reverse_complement
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from aligners.blast import Blast
from aligners.blast.statistics import gapped_statistics, ungapped_statistics
from aligners.dp import pairwise
from aligners.dp.scoring import MAX_COST, ScoreScheme
from contigs.parameters import GapCostParams

_PIECE, _MARGIN = 1000, 100
_FEWEST_GAPS = 10
_SMALL_ERROR = 0.05
_STEP = 0.5
"""Costs are rounded to this, which keeps the exact search in 8-bit lanes."""


class Fit(NamedTuple):
    """A line through the gaps' costs."""

    d: float
    e: float
    r_squared: float
    error: float
    """The mean squared error."""

    def costs(self) -> tuple[float, float]:
        """`gap_open` and `gap_extend` to align with."""
        d, e = (min(max(_STEP, round(cost / _STEP) * _STEP), MAX_COST) for cost in self[:2])
        return max(0, d - e), e


class GapCosts(NamedTuple):
    """The costs at which the rounds ended."""

    gap_open: float
    gap_extend: float
    meaningful: bool
    """False if under them even random sequences score in proportion to their length."""
    ending: str
    rounds: pd.DataFrame


def fit_regression(gaps: Ints) -> Fit:
    """As in Garzón Alfonso (2012): the least-squares line through log g."""
    slope = np.polyfit(gaps - 1, np.log(gaps), 1)[0] if np.ptp(gaps) else 0.0
    return _judged(np.log(gaps).mean() - slope * (gaps - 1).mean(), slope, gaps, np.log(gaps))


def fit_log_odds(gaps: Ints, columns: int, rate: float) -> Fit:
    """A gap costs −ln of its chance, in the unit of the match scores, whose λ is `rate`.

    After an aligned pair each kind of gap opens with one chance, and goes on with another.
    """
    opening = len(gaps) / (2 * columns)
    going_on = max(gaps.sum() - len(gaps), 0.5) / gaps.sum()
    _, kind, counts = np.unique(gaps, return_inverse=True, return_counts=True)
    observed = -np.log(counts[kind] / (2 * columns)) / rate
    d, e = -math.log(opening * (1 - going_on)) / rate, -math.log(going_on) / rate
    return _judged(d, e, gaps, observed)


def _judged(d: float, e: float, gaps: Ints, observed: Array) -> Fit:
    error = float(np.mean((observed - d - (gaps - 1) * e) ** 2))
    return Fit(d, e, 1 - error / observed.var() if np.ptp(observed) else math.nan, error)


def fit_gap_costs(contigs: Reference, reference: Reference, params: GapCostParams) -> GapCosts:
    """Iterate from the costs in `params`."""
    pairs, rows = _sample(contigs, reference, params), []
    rate = ungapped_statistics(params.scoring()).lambda_
    costs, ending = (params.gap_open, params.gap_extend), f"{params.rounds} rounds passed"
    tried = set()
    for number in range(1, params.rounds + 1):
        tried.add(costs)
        gaps, columns = _gaps(pairs, ScoreScheme.simple(params.match, params.mismatch, *costs))
        if len(gaps) < _FEWEST_GAPS:
            ending = f"the alignments hold {len(gaps)} gaps, too few to fit"
            break
        regression = params.method == "regression"
        fit = fit_regression(gaps) if regression else fit_log_odds(gaps, columns, rate)
        rows.append((number, sum(costs), costs[1], len(gaps), gaps.mean(), *fit))
        costs = fit.costs()
        if regression and fit.error < _SMALL_ERROR:
            ending = f"the mean squared error fell under {_SMALL_ERROR}"
            break
        if costs in tried:
            ending = "the costs repeat themselves"
            break
    names = ["round", "aligned_with_d", "aligned_with_e", "gaps", "mean_length", *Fit._fields]
    meaningful = _is_meaningful(ScoreScheme.simple(params.match, params.mismatch, *costs))
    return GapCosts(*costs, meaningful, ending, pd.DataFrame(rows, columns=names))


def _is_meaningful(scoring: ScoreScheme) -> bool:
    try:
        gapped_statistics(scoring)
    except InputError:
        return False
    return True


def _sample(
    contigs: Reference, reference: Reference, params: GapCostParams
) -> list[tuple[Bytes, Bytes]]:
    """Pieces of contigs, each with the stretch of the reference where blast finds it."""
    pieces = [
        bases[at : at + _PIECE]
        for bases in contigs.contigs().values()
        for at in range(0, len(bases), _PIECE)
    ]
    chosen = np.random.default_rng(params.seed).permutation(len(pieces))[: params.sample]
    pieces = [pieces[number] for number in chosen]
    search = GapCostParams(
        match=params.match, mismatch=params.mismatch, gap_extend=2.5 * params.match
    ).blast()
    index = Blast().index(search).open(reference)
    pairs = []
    for row in Blast().align(index, ReadBatch.from_arrays(pieces), search).primary:
        piece = pieces[row["read"]]
        start = max(0, row["start"] - row["read_start"] - _MARGIN)
        end = row["end"] + len(piece) - row["read_end"] + _MARGIN
        window = reference.contig(row["contig"])[start:end]
        pairs.append((reverse_complement(piece) if row["reverse"] else piece, window))
    return pairs


def _gaps(pairs: list[tuple[Bytes, Bytes]], scoring: ScoreScheme) -> tuple[Ints, int]:
    """The length of every gap in the pairs' best local alignments, and the aligned columns."""
    elements = cigar.from_string("".join(pairwise.align(*pair, scoring).cigar for pair in pairs))
    lengths, is_gap = (elements >> 4).astype(np.int64), elements & 15 != cigar.MATCH
    return lengths[is_gap], int(lengths[~is_gap].sum())
