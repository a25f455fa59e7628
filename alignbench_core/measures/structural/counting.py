"""Judged structural variants as counts, in all and by class, for each window of the genome."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.calls.counting import OUTCOMES, WEIGHTS, in_each_stratum
from alignbench_core.measures.counts import Counts
from alignbench_core.measures.declarations import Unit

JUDGED_FILE = "structural.parquet"
SITE = Unit("site", "structural_calls", most=2048, more="structural variants", most_lost=6)
"""A variant and the calls around it. Chance spoils no more than about three at a time."""
WINDOW_BASES = 5000
KINDS = "deletion", "insertion", "duplication", "inversion", "breakend", "other"
RIGHT_GENOTYPES, PRECISE, DISTANCES = "sv_right_genotypes", "sv_precise", "sv_distances"
PRECISE_BASES = 10


class Class(NamedTuple):
    """Some variants. A call that is right goes with its true variant, and any other by itself."""

    name: str
    label: str
    noun: str
    holds: pc.Expression


def _of_kind(kind: str) -> Class:
    is_it = pc.field("kind") == kind
    return Class(kind, kind.capitalize(), f"{kind}s", is_it)


def _of_size(name: str, label: str, least: int, end: float) -> Class:
    is_it = (pc.field("size") >= least) & (pc.field("size") < end)
    return Class(name, label, f"structural variants of {label}", is_it)


CLASSES = {
    "kind": [_of_kind(kind) for kind in KINDS[:4]],
    "size": [
        _of_size("50_to_99", "50–99 bases", 50, 100),
        _of_size("100_to_999", "100–999 bases", 100, 1000),
        _of_size("1_to_10_kb", "1–10 kb", 1000, 10_000),
        _of_size("over_10_kb", "10 kb or more", 10_000, math.inf),
    ],
    "tandem repeat": [
        Class(
            name,
            f"{word.capitalize()} tandem repeats",
            f"structural variants {word} tandem repeats",
            is_it,
        )
        for name, word, is_it in [
            ("tandem", "in", pc.field("in_tandem_repeat")),
            ("non_tandem", "outside", ~pc.field("in_tandem_repeat")),
        ]
    ],
}
"""By the way in which they divide the variants."""
EVERY_CLASS = [one for own in CLASSES.values() for one in own]


def count_name(among: Class | None, name: str) -> str:
    """That of a count or a measure, for one class or for all variants."""
    return f"sv_{among.name}_{name}" if among else f"sv_{name}"


def counts_of(judged: pa.Table) -> Iterator[Counts]:
    """One cell's: by window, and by window in each stratum."""
    outcomes = pc.index_in(judged["outcome"], pa.array(OUTCOMES)).to_numpy()
    rows = judged.select(["kind", "size", "in_tandem_repeat"])
    rows = rows.append_column("row", pa.array(np.arange(len(judged))))
    distances = judged["distance"].fill_null(-1).to_numpy()
    added = {
        RIGHT_GENOTYPES: (outcomes == 0) & ~judged["genotype_error"].to_numpy(),
        PRECISE: (distances >= 0) & (distances <= PRECISE_BASES),
        DISTANCES: distances.clip(0),
    }
    for among in (None, *EVERY_CLASS):
        is_in = np.zeros(len(judged), bool)
        is_in[(rows.filter(among.holds) if among else rows)["row"].to_numpy()] = True
        for name, weights in WEIGHTS.items():
            added[count_name(among, name)] = np.take(weights, outcomes) * is_in

    def counted(rows: Array | slice, classes: Array, *shape: int) -> dict[str, Array]:
        size = math.prod(shape)
        return {
            name: np.bincount(classes, own[rows], size).astype(np.int64).reshape(shape)
            for name, own in added.items()
        }

    yield Counts(counted(slice(None), judged["window"].to_numpy(), SITE.most))
    yield in_each_stratum(judged, counted)
