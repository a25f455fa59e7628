"""An error model as JSON values.

A table is its shape, and its values with the last axis changing fastest.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from alignbench_core.compiled.jit import Array
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reads import MAX_QUALITY, MAX_READ_LENGTH
from simulators.error_model.contexts import CONTEXTS, GAPS, SHORTER
from simulators.error_model.model import ErrorModel, Rates
from simulators.error_model.states import CALLS, CROWDS, HISTORIES, KINDS, LONGEST_INDEL

_DIGITS, _MOST_LEVELS, _MOST_BANDS = 4, 50, 100
_Number = Annotated[float, Field(ge=0, le=1e15, allow_inf_nan=False)]
_Share = Annotated[float, Field(ge=0, le=1)]


class Strict(BaseModel):
    """A part of a profile's file."""

    model_config = ConfigDict(extra="forbid")


class _Table(Strict):
    shape: list[int]
    at: list[Annotated[int, Field(ge=0, le=10**9)]] | None = None
    """Where each value stands. Without it, all are there."""
    values: list[_Number]


class _Rates(Strict):
    mismatches: _Share
    insertions: Annotated[float, Field(ge=0, lt=1)]
    deletions: Annotated[float, Field(ge=0, le=LONGEST_INDEL)]


class SavedErrors(Strict):
    """The section `errors` of a profile."""

    rates: _Rates
    bounds: list[Annotated[int, Field(ge=0, le=MAX_READ_LENGTH)]] = Field(
        min_length=2, max_length=_MOST_BANDS
    )
    shares: list[Annotated[list[_Share], Field(max_length=_MOST_LEVELS)]] = Field(
        min_length=1, max_length=2
    )
    by_level: _Table
    by_history: _Table
    by_context: _Table
    by_band: _Table
    substitutions: _Table
    first_inserted: _Table
    next_inserted: _Table
    indel_lengths: _Table
    qualities: _Table

    def model(self) -> ErrorModel:
        """Raises ValueError, with the place first, if the tables do not fit together."""
        if self.bounds[0] or (np.diff(self.bounds) <= 0).any():
            raise ValueError("bounds: expected cycles that rise from 0")
        if len({*map(len, self.shares)}) > 1 or not all(map(sum, self.shares)):
            raise ValueError("shares: expected as many for each mate, and not all 0")
        shares = np.array(self.shares)
        shapes = _shapes(shares.size, len(self.bounds) - 1)
        tables = {name: _dense(name, getattr(self, name), shape) for name, shape in shapes.items()}
        model = ErrorModel(
            Rates(**self.rates.model_dump()), np.array(self.bounds), shares, **tables
        )
        if not model.qualities.any():
            raise ValueError("qualities: there are none")
        if model.indel_lengths[..., 0].any():
            raise ValueError("indel_lengths: an indel has no bases")
        if model.substitutions[np.arange(64), np.arange(64) >> 2 & 3].any():
            raise ValueError("substitutions: a base is read as itself")
        return model


def _shapes(levels: int, bands: int) -> dict[str, list[int]]:
    return {
        "by_level": [levels, len(CROWDS), KINDS],
        "by_history": [HISTORIES, len(SHORTER), KINDS],
        "by_context": [CONTEXTS, KINDS],
        "by_band": [bands, KINDS],
        "substitutions": [64, N + 1],
        "first_inserted": [64, 4],
        "next_inserted": [4, 4],
        "indel_lengths": [2, GAPS, LONGEST_INDEL + 1],
        "qualities": [levels, bands, CALLS, MAX_QUALITY + 1],
    }


def _dense(name: str, table: _Table, shape: list[int]) -> Array:
    dense = np.zeros(shape, float if name.startswith("by_") else np.int64)
    at = range(dense.size) if table.at is None else table.at
    if table.shape != shape or len(at) != len(table.values) or max(at, default=0) >= dense.size:
        raise ValueError(f"{name}: expected the values of a table of shape {shape}")
    dense.flat[list(at)] = table.values
    return dense


def as_values(model: ErrorModel) -> dict[str, Any]:
    """What `SavedErrors` reads."""
    values = {
        "rates": dict(zip(Rates._fields, _rounded(np.array(model.rates)))),
        "bounds": model.bounds.tolist(),
        "shares": list(map(_rounded, model.shares)),
    }
    for name, shape in _shapes(model.shares.size, len(model.bounds) - 1).items():
        flat = getattr(model, name).ravel()
        if flat.dtype.kind == "f":
            values[name] = {"shape": shape, "values": _rounded(flat)}
        else:
            at = np.flatnonzero(flat)
            values[name] = {"shape": shape, "at": at.tolist(), "values": flat[at].tolist()}
    return values


def _rounded(values: Array) -> list[float]:
    return [float(f"{value:.{_DIGITS}g}") for value in values.tolist()]
