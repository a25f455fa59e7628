"""Judged variants as counts. Errors in calls cluster, so the units are windows of the genome."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.counts import Counts
from alignbench_core.measures.declarations import Unit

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
BY_LENGTH, BY_REPEAT = "variant_length", "variant_in_repeat"
REPEAT_CLASSES = [f"{kind} {side}" for kind, side in product(KINDS, ("outside", "in"))]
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


def counts_of(every: pa.Table) -> Iterator[Counts]:
    """One cell's: by window, by the bases gained, and in and out of repeats."""
    judged, outcomes = assessed(every), every["outcome"].to_numpy()
    kind = pc.index_in(judged["kind"], pa.array(KINDS)).to_numpy()
    outcome = pc.index_in(judged["outcome"], pa.array(OUTCOMES)).to_numpy()
    window = judged["window"].to_numpy()

    def counted(of_kind: str | None, classes: Array, size: int) -> dict[str, Array]:
        own = kind == KINDS.index(of_kind) if of_kind else slice(None)
        by_outcome = np.zeros((len(OUTCOMES), size), np.int64)
        np.add.at(by_outcome, (outcome[own], classes[own]), 1)
        return {count_name(of_kind, name): one @ by_outcome for name, one in WEIGHTS.items()}

    mistyped = judged["genotype_error"].to_numpy() & (outcome == OUTCOMES.index("fn"))
    by_window = {GENOTYPE_ERRORS: np.bincount(window[mistyped], minlength=WINDOW.most)}
    for name, rows in (STRAY_CALLS, outcomes == STRAY), (ALL_CALLS, outcomes != "fn"):
        by_window[name] = np.bincount(every["window"].to_numpy()[rows], minlength=WINDOW.most)
    for of_kind in (None, *KINDS):
        by_window |= counted(of_kind, window, WINDOW.most)
    yield Counts(by_window)
    lengths, by_length = np.unique(judged["length"].to_numpy(), return_inverse=True)
    for by, strata, classes in (
        (BY_LENGTH, lengths.tolist(), by_length),
        (BY_REPEAT, REPEAT_CLASSES, 2 * kind + judged["in_repeat"].to_numpy()),
    ):
        values = counted(None, classes, len(strata))
        yield Counts({name: own[:, None] for name, own in values.items()}, by, strata)
