"""From counts to factors, by iterative proportional fitting (Darroch and Ratcliff 1972).

Each factor is scaled in turn until the model expects as many errors as were counted. Where few are
expected, the count says little, so a factor leans on a coarser one: five bases on three, three on
the homopolymer and its base, and a homopolymer on the next shorter.
"""

import numpy as np

from alignbench_core.runtime.jit import Floats, Ints
from simulators.error_model.counts import Counts
from simulators.error_model.model import ErrorModel, Rates
from simulators.error_model.states import (
    BASES,
    CONTEXTS,
    CORRECT,
    CROWDS,
    HISTORIES,
    KINDS,
    LONGEST_INDEL,
    LONGEST_RUN,
    RUNS,
    RUNS_AHEAD,
    TRIPLETS,
)

_ROUNDS = 25
PRIOR_ERRORS = 4
"""A coarser estimate weighs as much as so many counted errors."""
_HOMOPOLYMERS = RUNS_AHEAD - 1 + LONGEST_RUN * (RUNS == 0)
"""For each context: the lengths of runs that start at it, and then of those that go on."""


def fit(counts: Counts, bounds: Ints, mates: int) -> ErrorModel:
    """The sequence is fitted first, and then what is independent of it: level, crowd and cycle."""
    by_history, by_context = _fit_contexts(counts.by_context)
    totals = counts.by_context.sum(axis=1)
    plain = totals[:, :KINDS] / np.maximum(1, totals[:, CORRECT:])
    by_level, by_band, correction = _fit_states(counts.by_state, plain)
    bases = counts.qualities.sum(axis=(1, 2, 3))
    indels = counts.indel_lengths.sum(axis=1) @ np.arange(LONGEST_INDEL + 1)
    return ErrorModel(
        Rates(*(np.append(counts.substitutions.sum(), indels) / bases.sum()).tolist()),
        bounds,
        bases.reshape(mates, -1) / bases.sum(),
        by_level,
        by_history * correction,
        by_context,
        by_band,
        counts.substitutions,
        counts.first_inserted,
        counts.next_inserted,
        counts.indel_lengths,
        counts.qualities,
    )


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


def _exact(counted: Floats, expected: Floats) -> Floats:
    return counted / np.where(expected > 0, expected, np.inf)


def _fit_contexts(table: Ints) -> tuple[Floats, Floats]:
    cells = _Cells(table)
    history, context = cells.at
    by_history, by_context = np.zeros((HISTORIES, KINDS)), np.ones((CONTEXTS, KINDS))
    for _ in range(_ROUNDS):
        by_history = _exact(*cells.tally(by_context[context], history, by_history))
        by_context = _backed_off(*cells.tally(by_history[history], context, by_context))
    return _exact(*cells.tally(by_context[context], history, by_history)), by_context


def _backed_off(counted: Floats, expected: Floats) -> Floats:
    """A factor for each context."""
    by_run = np.ones((2 * LONGEST_RUN, KINDS))
    totals = [_sums(values, _HOMOPOLYMERS, len(by_run)) for values in (counted, expected)]
    for run in range(len(by_run)):
        shorter = by_run[run - 1] if run % LONGEST_RUN else 1
        by_run[run] = _leaning(totals[0][run], totals[1][run], shorter)
    factor = by_run[_HOMOPOLYMERS]
    for groups in _HOMOPOLYMERS * 4 + BASES, _HOMOPOLYMERS * 64 + TRIPLETS, np.arange(CONTEXTS):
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
        by_history = _exact(
            *cells.tally(odds * by_state[state] * by_band[band], history, by_history)
        )
    return by_state.reshape(levels, -1, KINDS), by_band, by_history
