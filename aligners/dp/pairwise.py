"""The optimal alignment of two sequences, called from Python.

>>> found = align("ACGTTACC", "ACGAC", ScoreScheme.simple(1, 1, 2, 1), "global")
>>> found.score, found.cigar
(-2.0, '3M3I2M')
"""

from typing import Literal, NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Bytes, kernel
from alignbench_core.errors import InputError, unknown
from alignbench_core.sequences import alphabet
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Genome
from aligners.dp import search
from aligners.dp.rows import Rows, best_row, column_maxima, columns_of, sweep, without_goal
from aligners.dp.scalar import FIT, GLOBAL, LOCAL, MODES, NO_BAND, Band, Path
from aligners.dp.scoring import ScoreScheme, rescore
from aligners.dp.traceback import UNKNOWN_SCORE, Traceback, global_cigar, locate

__all__ = ["Alignment", "Scoring", "align", "best_score"]

Scoring = ScoreScheme
"""Its public name."""

Mode = Literal["local", "global", "fit"]

_SCAN_RATIO, _SCAN_CELLS = 16, 1 << 22
"""A target this many times the query's length, in a table this large, is better cut in pieces."""


class Alignment(NamedTuple):
    """`query[query_start:query_end]` aligned to `target[target_start:target_end]`."""

    score: float
    query_start: int
    query_end: int
    target_start: int
    target_end: int
    cigar: str


def align(
    query: str | Bytes,
    target: str | Bytes,
    scoring: ScoreScheme,
    mode: Mode = "local",
    band: tuple[int, int] | None = None,
) -> Alignment:
    """The best alignment, in memory linear in the two lengths.

    `local` aligns any part of each sequence, `global` all of both, and `fit` all of the query to
    any part of the target. With `band=(low, high)`, the target position less the query position
    stays within those limits all along the path. Of equal alignments, the one that ends first in
    the target is returned.
    """
    ours, theirs, kind, limits = _problem(query, target, mode, band)
    score, end = UNKNOWN_SCORE, len(theirs)
    if kind != GLOBAL:
        rows = Rows.sized(len(ours), len(theirs), scoring, kind, np.int16)
        score, end = _best_end(ours, theirs, scoring, kind, limits, rows)
        if kind == LOCAL and score == 0:
            return Alignment(0.0, 0, 0, 0, 0, "")
    space = Traceback.sized(len(ours), end, scoring)
    path = _trace(ours, theirs[:end], score, kind, limits, space)
    cigar = cigars.to_string(space.cigar[: path.elements])
    return Alignment(path.score / scoring.scale, *path[1:5], cigar)


def best_score(
    query: str | Bytes,
    target: str | Bytes,
    scoring: ScoreScheme,
    mode: Mode = "local",
    band: tuple[int, int] | None = None,
) -> float:
    """The score that `align` would give, for less work."""
    ours, theirs, kind, limits = _problem(query, target, mode, band)
    m, n = len(ours), len(theirs)
    if mode != "global" and band is None and n >= _SCAN_RATIO * m and m * n >= _SCAN_CELLS:
        queries, targets = ReadBatch(ours, ours, np.array([0, m])), Genome(theirs, np.array([0, n]))
        return float(search.best_scores(queries, targets, scoring, mode)[0, 0])
    rows = Rows.sized(m, n, scoring, kind, np.int16)
    return _best_end(ours, theirs, scoring, kind, limits, rows)[0] / scoring.scale


def _problem(
    query: str | Bytes, target: str | Bytes, mode: str, band: tuple[int, int] | None
) -> tuple[Bytes, Bytes, int, Band]:
    """The arguments as kernels take them."""
    if mode not in MODES:
        raise InputError(unknown("mode", mode, MODES))
    ours, theirs, kind = _codes(query), _codes(target), MODES[mode]
    if band is None:
        return ours, theirs, kind, NO_BAND
    low, high = max(int(band[0]), -len(ours)), min(int(band[1]), len(theirs))
    corner = len(theirs) - len(ours)
    holds = {
        LOCAL: True,
        FIT: high >= 0 and low <= corner,
        GLOBAL: low <= min(0, corner) and high >= max(0, corner),
    }
    if low > high or not holds[kind]:
        raise InputError(
            f"the band {band} holds no {mode} alignment of {len(ours)} to {len(theirs)} bases"
        )
    return ours, theirs, kind, Band(low, high)


def _codes(sequence: str | Bytes) -> Bytes:
    try:
        return search.checked(alphabet.encode(sequence) if isinstance(sequence, str) else sequence)
    except ValueError as error:
        raise InputError(str(error)) from None


@kernel
def _best_end(
    query: Bytes, target: Bytes, scoring: ScoreScheme, mode: int, band: Band, rows: Rows
) -> tuple[int, int]:
    """The best score, and the first column in which it is reached."""
    i = sweep(query, target, scoring, without_goal(mode, band, False), rows)
    if mode == LOCAL:
        ends, first, end = column_maxima(rows), 0, len(target) + 1
    else:
        ends, (first, end) = best_row(rows, i), columns_of(band, i, len(target))
    top, column = 0 if mode == LOCAL else rows.impossible, 0
    for j in range(len(target) if mode == GLOBAL else first, end):
        if ends[j] > top:
            top, column = ends[j], j
    return top, column


@kernel
def _trace(
    query: Bytes, target: Bytes, score: int, mode: int, band: Band, space: Traceback
) -> Path:
    """The best alignment that ends with the target."""
    query_start, query_end, start = 0, len(query), 0
    if mode != GLOBAL:
        query_start, query_end, start = locate(query, target, score, mode, band, space)
    ours, theirs, diagonal = query[query_start:query_end], target[start:], start - query_start
    band = Band(band.low - diagonal, band.high - diagonal)
    count = global_cigar(ours, theirs, score, band, space)
    score = rescore(space.cigar[:count], ours, theirs, space.scoring)
    return Path(score, query_start, query_end, start, len(target), count)
