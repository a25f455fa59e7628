"""Windows of the genome. Errors in calls cluster, so these are the independent units."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from alignbench_core.compiled.jit import Array, Ints

KINDS, OUTCOMES = ("snv", "indel"), ("tp", "fp", "fn")
WINDOWS = 2048
"""Every count has so many, of which a small genome fills only the first."""
_FEWEST, _SHORTEST, _LONGEST = 200, 1000, 10_000


COLUMNS = ("window", "kind", "outcome", "genotype_error")
"""Those of the judged variants that are counted."""


def numbers_of(table: pa.Table, columns: Iterable[str]) -> dict[str, Array]:
    """Columns of judged variants as arrays, with each kind and outcome as its index."""
    words = {"kind": pa.array(KINDS), "outcome": pa.array(OUTCOMES)}
    return {
        name: (pc.index_in(table[name], words[name]) if name in words else table[name]).to_numpy()
        for name in columns
    }


def window_bases(assessed: int) -> int:
    """The size of a window. It is longer than most repeats if that leaves enough of them."""
    return max(min(max(assessed // _FEWEST, _SHORTEST), _LONGEST), -(-assessed // WINDOWS))


class Windows(NamedTuple):
    """One cell's counts."""

    counts: Ints
    """By kind, outcome and window."""
    genotype_errors: Ints

    @classmethod
    def of(cls, table: pa.Table) -> "Windows":
        """From a cell's judged variants."""
        judged = numbers_of(table, COLUMNS)
        window = judged["window"].astype(np.int64)
        keys = (judged["kind"].astype(np.int64) * len(OUTCOMES) + judged["outcome"]) * WINDOWS
        shape = len(KINDS), len(OUTCOMES), WINDOWS
        mistyped = judged["genotype_error"] & (judged["outcome"] == OUTCOMES.index("fn"))
        return cls(
            np.bincount(keys + window, minlength=np.prod(shape)).reshape(shape),
            np.bincount(window[mistyped], minlength=WINDOWS),
        )

    def weighed(self, kind: str | None, **weights: int) -> Ints:
        """The sum of some outcomes, for one kind of variant or for both."""
        own = self.counts.sum(axis=0) if kind is None else self.counts[KINDS.index(kind)]
        return np.array([weights.get(outcome, 0) for outcome in OUTCOMES]) @ own
