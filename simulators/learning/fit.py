"""From counts to factors, by iterative proportional fitting (Darroch and Ratcliff 1972).

Each factor is scaled in turn until the model expects as many errors as were counted. Where few are
expected, the count says little, so a factor leans on a coarser one: five bases on three, three on
the homopolymer and its base, and a homopolymer on the next shorter.
"""

import numpy as np

from alignbench_core.compiled.jit import Floats, Ints
from simulators.error_model.contexts import BASES, CONTEXTS, HOMOPOLYMERS, SHORTER, TRIPLETS
from simulators.error_model.model import PRIOR_ERRORS, ErrorModel, Rates
from simulators.error_model.states import (
    CORRECT,
    CROWDS,
    DELETION,
    DISTANCES,
    HISTORIES,
    KINDS,
    LONGEST_INDEL,
)
from simulators.learning.counts import ErrorCounts

_ROUNDS = 25


def fit(counts: ErrorCounts, bounds: Ints, reads: Ints) -> ErrorModel:
    """The sequence is fitted first, and then what is independent of it: level, crowd and cycle.

    `reads` counts those of each mate and level.
    """
    by_history, by_context = _fit_contexts(counts.by_context)
    totals = counts.by_context.sum(axis=1)
    plain = totals[:, :KINDS] / np.maximum(1, totals[:, CORRECT:])
    by_level, by_band, correction = _fit_states(counts.by_state, plain)
    steps = counts.by_state.sum(axis=(1, 2, 3))
    shares = reads * steps.any(axis=1).reshape(reads.shape)
    shares = shares / shares.sum()
    return ErrorModel(
        _rates(steps, shares.ravel(), counts.indel_lengths.sum(axis=1)),
        bounds,
        shares,
        by_level,
        by_history * correction[:, None],
        by_context,
        by_band,
        counts.substitutions,
        counts.first_inserted,
        counts.next_inserted,
        counts.indel_lengths,
        counts.qualities,
    )


def _rates(steps: Ints, shares: Floats, lengths: Ints) -> Rates:
    """From each level's steps by their outcome, and the counts of each kind of indel by length."""
    means = lengths @ np.arange(LONGEST_INDEL + 1) / np.maximum(1, lengths.sum(axis=1))
    in_error = steps[:, :KINDS] * np.append(1, means)
    bases = np.maximum(1, steps[:, CORRECT] + in_error[:, :DELETION].sum(axis=1))
    return Rates(*(shares @ (in_error / bases[:, None])).tolist())


class _Cells:
    """The filled cells of a table of counts."""

    def __init__(self, table: Ints) -> None:
        self.at = np.nonzero(table.any(axis=-1))
        self._errors, self._steps = table[self.at][:, :KINDS], table[self.at].sum(axis=1)

    def tally(self, odds: Floats, groups: Ints, factor: Floats) -> tuple[Floats, Floats]:
        """By group: the errors counted, and those expected if `odds` lacked the group's factor."""
        whole = odds * factor[groups]
        expected = odds * (self._steps / (1 + whole.sum(axis=1)))[:, None]
        return _sums(self._errors, groups, len(factor)), _sums(expected, groups, len(factor))


def _sums(values: Floats | Ints, groups: Ints, size: int) -> Floats:
    return np.column_stack([np.bincount(groups, column, size) for column in values.T])


def _leaning(counted: Floats, expected: Floats, prior: Floats | float = 1) -> Floats:
    return prior * (counted + PRIOR_ERRORS) / (expected * prior + PRIOR_ERRORS)


def _by_history(counted: Floats, expected: Floats) -> Floats:
    """A history leans on all those with its distance."""
    some, due = (own.reshape(KINDS, len(DISTANCES), -1, KINDS) for own in (counted, expected))
    overall = counted.sum(axis=0) / expected.sum(axis=0)
    by_distance = _leaning(some.sum(axis=(0, 2)), due.sum(axis=(0, 2)), overall)
    return _leaning(some, due, by_distance[:, None]).reshape(-1, KINDS)


def _fit_contexts(table: Ints) -> tuple[Floats, Floats]:
    """Factors by history and homopolymer, and by context."""
    cells = _Cells(table)
    history, context = cells.at
    by_history, by_context = np.zeros((HISTORIES, KINDS)), np.ones((CONTEXTS, KINDS))
    for _ in range(_ROUNDS):
        by_history = _by_history(*cells.tally(by_context[context], history, by_history))
        by_context = _backed_off(*cells.tally(by_history[history], context, by_context))
    both = history * len(SHORTER) + HOMOPOLYMERS[context]
    by_both = prior = np.repeat(by_history, len(SHORTER), axis=0)
    for _ in range(_ROUNDS // 5):
        by_both = _leaning(*cells.tally(by_context[context], both, by_both), prior)
    return by_both.reshape(HISTORIES, -1, KINDS), by_context


def _backed_off(counted: Floats, expected: Floats) -> Floats:
    """A factor for each context."""
    by_runs = np.ones((len(SHORTER), KINDS))
    totals = [_sums(values, HOMOPOLYMERS, len(by_runs)) for values in (counted, expected)]
    for own, shorter in enumerate(SHORTER):
        prior = by_runs[shorter] if shorter >= 0 else 1
        by_runs[own] = _leaning(totals[0][own], totals[1][own], prior)
    factor = by_runs[HOMOPOLYMERS]
    for groups in HOMOPOLYMERS * 4 + BASES, HOMOPOLYMERS * 64 + TRIPLETS, np.arange(CONTEXTS):
        sums = (_sums(values, groups, groups.max() + 1) for values in (counted, expected * factor))
        factor = factor * _leaning(*sums)[groups]
    return factor


def _fit_states(table: Ints, plain: Floats) -> tuple[Floats, Floats, Floats]:
    """Factors by level and crowd, by band and by history, on top of each history's `plain` odds."""
    cells, (levels, bands) = _Cells(table), table.shape[:2]
    level, band, crowd, history = cells.at
    state, odds = level * len(CROWDS) + crowd, plain[history]
    by_state, by_band, by_history = (
        np.ones((size, KINDS)) for size in (levels * len(CROWDS), bands, HISTORIES)
    )
    for _ in range(_ROUNDS):
        counted, expected = (
            own.reshape(levels, -1, KINDS)
            for own in cells.tally(odds * by_band[band] * by_history[history], state, by_state)
        )
        of_level = _leaning(counted.sum(axis=1), expected.sum(axis=1))[:, None]
        by_state = _leaning(counted, expected, of_level).reshape(-1, KINDS)
        by_band = _leaning(
            *cells.tally(odds * by_state[state] * by_history[history], band, by_band)
        )
        by_history = _leaning(
            *cells.tally(odds * by_state[state] * by_band[band], history, by_history)
        )
    return by_state.reshape(levels, -1, KINDS), by_band, by_history
