"""Judged variants as counts. Errors in calls cluster, so the units are windows of the genome."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.counts import BY_REGION, STRATUM_COLUMNS, Counts
from alignbench_core.measures.declarations import Unit
from alignbench_core.measures.strata import membership

JUDGED_FILE = "calls.parquet"
WINDOW = Unit("window", "calls", most=2048, more="genome", most_lost=20)
"""A small genome fills only the first. Chance spoils no more than about ten calls at a time."""
KINDS, OUTCOMES = ("snv", "indel"), ("tp", "fp", "fn")
STRAY, UNASSESSED = "stray", "unassessed"
"""The outcomes of calls where the sample has no single copy, and of others that have no truth."""
STRAY_CALLS, ALL_CALLS = "stray_calls", "all_calls"
WEIGHTS = {
    "tp": (1, 0, 0),
    "fp": (0, 1, 0),
    "fn": (0, 0, 1),
    "twice_tp": (2, 0, 0),
    "true_and_made": (2, 1, 1),
    "true": (1, 0, 1),
    "made": (1, 1, 0),
}
"""What each of the `OUTCOMES` adds to a count."""
GENOTYPE_ERRORS = "call_genotype_errors"
BY_LENGTH = "variant_length"
_FEWEST, _SHORTEST, _LONGEST = 200, 1000, 10_000


def count_name(kind: str | None, name: str) -> str:
    """That of a count or a measure, for one kind of variant or for both."""
    return "_".join(filter(None, ["call", kind, name]))


def window_bases(assessed: int) -> int:
    """The size of a window. It is longer than most repeats if that leaves enough of them."""
    return max(min(max(assessed // _FEWEST, _SHORTEST), _LONGEST), -(-assessed // WINDOW.most))


def assessed(judged: pa.Table) -> pa.Table:
    """The rows that have one of the `OUTCOMES`."""
    return judged.filter(pc.field("outcome").isin(OUTCOMES))


def counts_of(judged: pa.Table) -> Iterator[Counts]:
    """One cell's: by window, by the bases gained, and by window in each stratum."""
    outcomes = pc.index_in(judged["outcome"], pa.array([*OUTCOMES, STRAY, UNASSESSED])).to_numpy()
    kinds, windows = pc.index_in(judged["kind"], pa.array(KINDS)).to_numpy(), judged["window"]
    is_mistyped = judged["genotype_error"].to_numpy() & (outcomes == OUTCOMES.index("fn"))

    def counted(rows: Array | slice, classes: Array, *shape: int) -> dict[str, Array]:
        size, cases = math.prod(shape), (kinds * (len(OUTCOMES) + 2) + outcomes)[rows]
        seen = np.bincount(
            cases * size + classes, minlength=len(KINDS) * (len(OUTCOMES) + 2) * size
        )
        by_kind = seen.reshape(len(KINDS), len(OUTCOMES) + 2, *shape)
        both, values = by_kind.sum(axis=0), {}
        for kind, own in zip((None, *KINDS), (both, *by_kind)):
            for name, weights in WEIGHTS.items():
                values[count_name(kind, name)] = np.tensordot(weights, own[: len(OUTCOMES)], 1)
        return values | {
            GENOTYPE_ERRORS: np.bincount(classes[is_mistyped[rows]], minlength=size).reshape(shape),
            STRAY_CALLS: both[len(OUTCOMES)],
            ALL_CALLS: both.sum(axis=0) - both[OUTCOMES.index("fn")],
        }

    yield Counts(counted(slice(None), windows.to_numpy(), WINDOW.most))
    rows = np.flatnonzero(outcomes < len(OUTCOMES))
    lengths, classes = np.unique(judged["length"].to_numpy()[rows], return_inverse=True)
    values, names = counted(rows, classes, len(lengths), 1), (count_name(None, n) for n in WEIGHTS)
    yield Counts({name: values[name] for name in names}, BY_LENGTH, lengths.tolist())
    yield in_each_stratum(judged, counted)


def in_each_stratum(judged: pa.Table, counted: Callable[..., Mapping[str, Array]]) -> Counts:
    """`counted` is given the numbers of some rows, the place of each in a matrix, and its shape."""
    lists = judged[membership.COLUMN].combine_chunks()
    rows, strata = pc.list_parent_indices(lists).to_numpy(), lists.flatten().dictionary_encode()
    columns = judged["window"].to_numpy()[rows] % STRATUM_COLUMNS
    places = strata.indices.to_numpy() * STRATUM_COLUMNS + columns
    values = counted(rows, places, len(strata.dictionary), STRATUM_COLUMNS)
    return Counts(values, BY_REGION, strata.dictionary.to_pylist())
